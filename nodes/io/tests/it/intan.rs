use kymo_sdk::json;
use kymo_sdk::prelude::*;

use crate::common::*;

fn string(text: &str) -> Vec<u8> {
    (2 * text.len() as u32).to_le_bytes().into_iter().chain(text.bytes().flat_map(|byte| [byte, 0])).collect()
}

fn header(major: u8) -> Vec<u8> {
    let mut header =
        [&[2, 0x27, 0x91, 0xC6, major, 0, 5, 0][..], &1000_f32.to_le_bytes(), &[0; 36], &[0xFF; 12], &[0, 0, 13, 0]]
            .concat();
    header.extend(if major > 1 { string("n/a") } else { Vec::new() });
    header.extend([vec![1, 0], string("Port A"), string("A"), vec![1, 0, 5, 0, 2, 0]].concat());
    for (name, kind, enabled) in [("off", 0, 0), ("M1", 0, 1), ("tilt", 1, 1), ("lick", 3, 1), ("in", 4, 1)] {
        header.extend([string("A-000"), string(name), vec![0, 0, 0, 0, kind, 0, enabled, 0], vec![0; 20]].concat());
    }
    header
}

/// Two blocks, with 100 samples dropped before the ninth of the second.
pub fn recording(major: u8) -> File {
    let (mut content, length) = (header(major), if major > 1 { 128 } else { 60 });
    for first in [0, length] {
        content.extend(
            (first..first + length)
                .flat_map(|at| (i32::from(at) - 7 + if at >= length + 8 { 100 } else { 0 }).to_le_bytes()),
        );
        let amplifier = (first..first + length).map(|at: u16| 32768 + at);
        let digital = (first..first + length).map(|at| if at == length + 10 { 4 } else { 0 });
        let others = [vec![1000; length as usize / 4], vec![32770; length.into()]].concat();
        content.extend(amplifier.chain(others).chain(digital).flat_map(u16::to_le_bytes));
    }
    File::new("rhd", content)
}

#[test]
fn both_versions_give_scaled_channels_gaps_and_digital_events() {
    for (major, length) in [(1, 60), (3, 128)] {
        let (signal, warnings) = read_with(&recording(major), json!({}));
        assert_eq!(
            (names(&signal), types(&signal).as_str()),
            (vec!["M1", "tilt", "lick", "DIGITAL-IN"], "lfp misc misc stim")
        );
        assert_eq!(signal.channels()[0].position, None);
        close(&[0, 1, 2].map(|channel| signal.row(channel)[100]), &[19.5, 37_400.0, 625.0], 1e-3);
        assert_eq!(segments(&signal), [(0.0, length + 8), ((length + 108) as f64 / 1e3, length - 8)]);
        assert_eq!(marks(&signal.events), [((length + 110) as f64 / 1e3, 0.0, "4")]);
        has(&warnings, "1 gap");
    }
}

#[test]
fn a_header_alone_takes_its_samples_from_beside_it() {
    let alone = File::new("rhd", header(3));
    refused(&alone, json!({}), "header only");
    let folder = tempfile::tempdir().unwrap();
    let whole = alone
        .with_companion("amplifier.dat", vec![100, 0, 156, 255])
        .with_companion("time.dat", vec![0, 0, 0, 0, 1, 0, 0, 0]);
    let (signal, _) = read_with(&File::open(&save(&whole, folder.path(), "info")).unwrap(), json!({}));
    assert_eq!(signal.samples(), [19.5, -19.5]);
}
