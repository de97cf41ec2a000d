use std::io::Write;

use kymo_sdk::json;
use kymo_sdk::prelude::*;

use crate::common::*;

#[derive(Clone)]
pub enum Mat {
    Numbers(usize, Vec<f64>),
    Text(&'static str),
    /// The names of the fields, then their values element after element.
    Struct(Vec<&'static str>, Vec<Mat>),
}
use Mat::{Numbers, Struct, Text};

fn one(number: f64) -> Mat {
    Numbers(1, vec![number])
}

fn element(kind: u32, body: &[u8]) -> Vec<u8> {
    [
        &kind.to_le_bytes(),
        &(body.len() as u32).to_le_bytes(),
        body,
        &[0; 8][..body.len().next_multiple_of(8) - body.len()],
    ]
    .concat()
}

pub fn matrix(name: &str, value: &Mat) -> Vec<u8> {
    let (class, shape, body) = match value {
        Numbers(rows, values) => (
            6,
            [*rows, values.len() / rows],
            element(9, &values.iter().flat_map(|x| x.to_le_bytes()).collect::<Vec<_>>()),
        ),
        Text(text) => (4, [1, text.len()], element(4, &text.bytes().flat_map(|byte| [byte, 0]).collect::<Vec<_>>())),
        Struct(fields, values) => {
            let names: String = fields.iter().map(|field| format!("{field:\0<16}")).collect();
            let elements = values.iter().flat_map(|value| matrix("", value)).collect();
            (
                2,
                [1, values.len() / fields.len()],
                [vec![5, 0, 4, 0, 16, 0, 0, 0], element(1, names.as_bytes()), elements].concat(),
            )
        }
    };
    let shape = shape.map(|size| (size as u32).to_le_bytes());
    element(
        14,
        &[
            element(6, &[class, 0, 0, 0, 0, 0, 0, 0]),
            element(5, shape.as_flattened()),
            element(1, name.as_bytes()),
            body,
        ]
        .concat(),
    )
}

/// Two channels of six samples in all. `flat` is the layout of 2021, and is compressed here.
pub fn dataset(data: Mat, trials: f64, flat: bool) -> File {
    let none = || Numbers(1, Vec::new());
    let locations =
        vec![Text("CZ"), none(), one(0.0), one(1.0), one(9.0), Text("eye"), Text("EOG"), none(), none(), none()];
    let events = vec![Text("boundary"), one(4.5), one(20.0), one(7.0), one(6.0), none()];
    let (names, values): (Vec<_>, Vec<_>) = [
        ("subject", Text("Secret")),
        ("nbchan", one(2.0)),
        ("pnts", one(6.0 / trials)),
        ("trials", one(trials)),
        ("srate", one(2.0)),
        ("xmin", one(if trials > 1.0 { -1.0 } else { 0.0 })),
        ("data", data),
        ("chanlocs", Struct(vec!["labels", "type", "X", "Y", "Z"], locations)),
        ("event", Struct(vec!["type", "latency", "duration"], events)),
    ]
    .into_iter()
    .unzip();
    let mut content = format!("{:124}\0\x01IM", "MATLAB 5.0 MAT-file").into_bytes();
    for (name, value) in names.iter().zip(&values).filter(|_| flat) {
        let mut encoder = flate2::write::ZlibEncoder::new(Vec::new(), flate2::Compression::fast());
        encoder.write_all(&matrix(name, value)).unwrap();
        let packed = encoder.finish().unwrap();
        content.extend(&element(15, &packed)[..8 + packed.len()]);
    }
    content.extend(if flat { Vec::new() } else { matrix("EEG", &Struct(names, values)) });
    File::new("set", content)
}

pub fn embedded() -> Mat {
    Numbers(2, (0..12).map(f64::from).collect())
}

fn fdt(count: u8) -> Vec<u8> {
    (0..count).flat_map(|value| f32::from(value).to_le_bytes()).collect()
}

pub fn separate() -> File {
    dataset(Text("old.fdt"), 1.0, false).with_companion("old.fdt", fdt(12))
}

pub fn version_7_3() -> File {
    File::new("set", include_bytes!("../../../../tests/reference/eeglab_v73.set").to_vec())
}

#[test]
fn every_layout_gives_the_same_signal() {
    for file in [dataset(embedded(), 1.0, false), dataset(embedded(), 1.0, true), separate(), version_7_3()] {
        let signal = read(&file);
        assert_eq!(signal.samples(), [0.0, 2.0, 4.0, 6.0, 8.0, 10.0, 1.0, 3.0, 5.0, 7.0, 9.0, 11.0]);
        assert_eq!((names(&signal), types(&signal).as_str()), (vec!["Cz", "eye"], "eeg eog"));
        close(&signal.channels()[0].position.unwrap(), &[-10.0, 0.0, 90.0], 1e-9);
        assert_eq!((segments(&signal), marks(&signal.events)), (vec![(0.0, 4), (12.0, 2)], vec![(12.5, 0.0, "7")]));
    }
}

#[test]
fn trials_are_epochs_labelled_by_their_event() {
    let signal = read(&dataset(embedded(), 2.0, false));
    assert_eq!((signal.epoch_offset(), segments(&signal)), (Some(-1.0), vec![(0.0, 3), (1.5, 3)]));
    assert_eq!(signal.segments()[1].label, "7");
}

#[test]
fn a_renamed_fdt_stands_in_but_one_of_another_size_does_not() {
    let folder = tempfile::tempdir().unwrap();
    let with = |count| dataset(Text("old.fdt"), 1.0, false).with_companion("{stem}.fdt", fdt(count));
    let (signal, warnings) = read_with(&File::open(&save(&with(12), folder.path(), "renamed")).unwrap(), json!({}));
    assert_eq!(signal.samples(), read(&separate()).samples());
    has(&warnings, "names `old.fdt`, which is not there");
    has(&read_with(&with(8), json!({})).1, "truncated");
    refused(&with(18), json!({}), "does not fit its 18 values");
    refused(&File::new("set", bytes(&separate())[..500].into()), json!({}), "cut off");
}
