use kymo_io::WriteNpy;
use kymo_sdk::json;
use kymo_sdk::prelude::*;
use kymo_sdk::testing::Trial;

use crate::common::*;

pub fn npy(dtype: &str, fortran_order: &str, shape: &str, values: impl IntoIterator<Item = u8>) -> Vec<u8> {
    let text = format!("{{'descr': '{dtype}', 'fortran_order': {fortran_order}, 'shape': ({shape}), }}\n");
    [b"\x93NUMPY\x01\0", &[text.len() as u8, 0][..], text.as_bytes(), &values.into_iter().collect::<Vec<_>>()].concat()
}

#[test]
fn every_order_and_byte_order_gives_the_same_rows() {
    let plain = npy("<f8", "False", "2, 3", [1.0, 2.0, 3.0, 4.0, 5.0, -6.0].into_iter().flat_map(f64::to_le_bytes));
    let fortran = npy(">i2", "True", "2, 3", [1, 4, 2, 5, 3, -6].into_iter().flat_map(i16::to_be_bytes));
    for content in [plain, fortran] {
        let (signal, _) =
            read_with(&File::new("npy", content), json!({"rate": 10, "names": ["CZ", "VEOG"], "unit": "mV"}));
        assert_eq!(signal.samples(), [1e3, 2e3, 3e3, 4e3, 5e3, -6e3]);
        assert_eq!((names(&signal), types(&signal).as_str()), (vec!["Cz", "VEOG"], "eeg eog"));
    }
    for (order, values) in [("False", [1, 2, 3, 4, 5, 6, 7, 8]), ("True", [1, 5, 3, 7, 2, 6, 4, 8])] {
        let (signal, _) = read_with(&File::new("npy", npy("|u1", order, "2, 2, 2", values)), json!({"rate": 2}));
        assert_eq!((signal.is_epoched(), signal.samples()), (true, &[1.0, 2.0, 5.0, 6.0, 3.0, 4.0, 7.0, 8.0][..]));
    }
}

#[test]
fn mistakes_are_named() {
    let file = |dtype, shape| File::new("npy", npy(dtype, "False", shape, [0; 2000]));
    refused(&file("|u1", "2, 3"), json!({}), "sampling rate");
    refused(&file("|u1", "2, 3"), json!({"rate": 1, "names": "Cz"}), "1 name, but the file has 2 channels");
    refused(&file("|u1", "1000, 2"), json!({"rate": 1}), "transposed");
    refused(&file("<f4", "2, 99999999999999"), json!({"rate": 1}), "cut off within its samples");
    refused(&file("|O", "2,"), json!({"rate": 1}), "type is `|O`");
    let volts = File::new("npy", npy("<f4", "False", "2,", [2e-5, -1e-5].into_iter().flat_map(f32::to_le_bytes)));
    let (signal, warnings) = read_with(&volts, json!({"rate": 1, "default_type": "lfp"}));
    has(&warnings, "unit: V");
    assert_eq!((names(&signal), types(&signal).as_str()), (vec!["ch1"], "lfp"));
}

#[test]
fn signals_and_arrays_are_written_in_their_shapes() {
    let write = |value: Value| Trial::new(&WriteNpy).input("value", value).run().unwrap();
    let channels = vec![Channel::new("a", ChannelType::Eeg), Channel::new("b", ChannelType::Eeg)];
    for (epochs, shape) in [(Some(0.0), "(2, 2, 3, )"), (None, "(2, 6, )")] {
        let segments = vec![Segment::new(0.0, 3), Segment::new(5.0, 3)];
        let samples = (0..12_u8).map(f32::from).collect();
        let signal = Signal::from_segments(1.0, channels.clone(), segments, epochs, samples).unwrap();
        let outcome = write(signal.clone().into());
        has(&String::from_utf8_lossy(&bytes(outcome.file("file"))), shape);
        assert_eq!(outcome.warned("1 gap"), epochs.is_none());
        assert_eq!(read_with(outcome.file("file"), json!({"rate": 1})).0.samples(), signal.samples());
    }
    let array = Array::new(vec![Column::text("band", ["alpha", "beta"])], vec![0.1, 0.2]).unwrap();
    let written = bytes(write(array.into()).file("file"));
    has(&String::from_utf8_lossy(&written), "'<f8', 'fortran_order': False, 'shape': (2, )");
    assert_eq!(written[128..], [0.1_f64.to_le_bytes(), 0.2_f64.to_le_bytes()].concat());
}
