use kymo_sdk::json;
use kymo_sdk::prelude::*;

use crate::common::*;

fn shorts(numbers: &[i16]) -> Vec<u8> {
    numbers.iter().flat_map(|number| number.to_be_bytes()).collect()
}

/// Two channels at 100 Hz. Whole numbers count 0.5 µV.
fn header(version: u8) -> Vec<u8> {
    let (bits, range) = if version < 4 { (12, 2048) } else { (0, 0) };
    [vec![0, 0, 0, version], shorts(&[2020, 2, 29, 23, 59, 1, 0, 500, 100, 2, 1, bits, range])].concat()
}

fn frames(version: u8, frames: &[[i16; 4]]) -> Vec<u8> {
    let number = |&number: &i16| match version / 2 {
        1 => (2 * number).to_be_bytes().to_vec(),
        2 => f32::from(number).to_be_bytes().to_vec(),
        _ => f64::from(number).to_be_bytes().to_vec(),
    };
    frames.as_flattened().iter().flat_map(number).collect()
}

const FRAMES: [[i16; 4]; 6] =
    [[1, -1, 0, 1], [2, -2, 1, 0], [3, -3, 1, 0], [4, -4, 1, 0], [5, -5, 0, 1], [6, -6, 1, 0]];

pub fn continuous(version: u8) -> File {
    File::new("raw", [header(version), shorts(&[0, 6, 2]), b"stimepoc".into(), frames(version, &FRAMES)].concat())
}

pub fn segmented(version: u8) -> File {
    let segment = |category, part| [shorts(&[category, 0, 40]), frames(version, part)].concat();
    let categories = [shorts(&[2]), b"\x04left\x05right".into(), shorts(&[2, 0, 3, 2]), b"stimresp".into()].concat();
    File::new("raw", [header(version), categories, segment(2, &FRAMES[..3]), segment(1, &FRAMES[3..])].concat())
}

#[test]
fn all_three_precisions_give_microvolts_events_and_breaks() {
    for version in [2, 4, 6] {
        let signal = read(&continuous(version));
        assert_eq!((signal.rate(), names(&signal), types(&signal).as_str()), (100.0, vec!["E1", "E2"], "eeg eeg"));
        assert_eq!(signal.row(1), [-1.0, -2.0, -3.0, -4.0, -5.0, -6.0]);
        let events = [(0.0, 0.0, "epoc"), (0.01, 0.03, "stim"), (0.04, 0.0, "epoc"), (0.05, 0.0, "stim")];
        assert_eq!((marks(&signal.events), segments(&signal)), (events.into(), vec![(0.0, 4), (0.04, 2)]));
    }
}

#[test]
fn segments_are_epochs_labelled_by_their_category() {
    for version in [3, 5, 7] {
        let (signal, warnings) = read_with(&segmented(version), json!({}));
        has(&warnings, "times count from each segment's start");
        assert_eq!((signal.epoch_offset(), signal.row(0)), (Some(0.0), &[1.0, 2.0, 3.0, 4.0, 5.0, 6.0][..]));
        assert_eq!(segment_labels(&signal), ["right", "left"]);
        assert_eq!(marks(&signal.events)[1..3], [(0.01, 0.02, "stim"), (0.03, 0.0, "stim")]);
    }
}

#[test]
fn a_truncated_file_gives_its_whole_instants_or_segments() {
    for (file, length) in [(continuous(4), 5), (segmented(5), 3)] {
        let (signal, warnings) = read_with(&cut(&file, 3), json!({}));
        has(&warnings, "truncated");
        assert_eq!(signal.length(), length);
    }
    refused(&File::new("raw", header(4)), json!({}), "cut off within its header");
}
