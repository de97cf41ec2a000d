use kymo_sdk::json;
use kymo_sdk::prelude::*;

use crate::common::*;

fn tag(kind: i32, data_type: i32, body: &[u8]) -> Vec<u8> {
    [[kind, data_type, body.len() as i32, 0].map(i32::to_be_bytes).as_flattened(), body].concat()
}

fn whole(kind: i32, value: i32) -> Vec<u8> {
    tag(kind, 3, &value.to_be_bytes())
}

fn floats(kind: i32, values: &[f32]) -> Vec<u8> {
    tag(kind, 4, &values.iter().flat_map(|value| value.to_be_bytes()).collect::<Vec<_>>())
}

fn block(kind: i32, tags: &[Vec<u8>]) -> Vec<u8> {
    [whole(104, kind), tags.concat(), whole(105, kind)].concat()
}

fn channel(name: &str, kind: u8) -> Vec<u8> {
    let mut info = [0; 96];
    (info[11], info[75]) = (kind, 107);
    put(&mut info, 12, [2.0, 1e-6, 0.0, 0.01, 0.02, 0.09].map(f32::to_be_bytes).as_flattened());
    put(&mut info, 80, name.as_bytes());
    tag(203, 30, &info)
}

/// At 10 Hz from sample 50: two samples, two skipped buffers, two samples, one sample.
pub fn recording() -> File {
    let buffer =
        |samples: &[i16]| tag(300, 2, &samples.iter().flat_map(|sample| sample.to_be_bytes()).collect::<Vec<_>>());
    let bad = block(359, &[tag(3507, 10, b"eye")]);
    let info = block(101, &[floats(201, &[10.0]), floats(223, &[0.5]), channel("Cz", 2), channel("eye", 202), bad]);
    let labels = tag(206, 10, b"a{COLON}b:BAD_move");
    let annotations = block(3810, &[floats(3568, &[5.1, 5.7]), floats(3569, &[5.1, 5.9]), labels]);
    let raw = block(
        102,
        &[whole(208, 50), buffer(&[1, -1, 2, -2]), whole(301, 2), buffer(&[3, -3, 4, -4]), buffer(&[5, -5])],
    );
    File::new("fif", [tag(100, 31, &[0; 20]), block(100, &[info, annotations, raw])].concat())
}

#[test]
fn skipped_buffers_are_gaps_and_annotations_count_from_the_first_sample() {
    let signal = read(&recording());
    close(signal.samples(), &[2.0, 4.0, 6.0, 8.0, 10.0, -2.0, -4.0, -6.0, -8.0, -10.0], 1e-5);
    assert_eq!((types(&signal).as_str(), signal.channels()[1].bad, signal.highpass), ("eeg eog", true, Some(0.5)));
    close(&signal.channels()[0].position.unwrap(), &[10.0, 20.0, 90.0], 1e-4);
    assert_eq!(segments(&signal), [(0.0, 2), (0.6, 3)]);
    assert_eq!((marks(&signal.events), marks(&signal.bad_spans)), (vec![(0.1, 0.0, "a:b")], vec![(0.7, 0.2, "move")]));
}

#[test]
fn a_truncated_file_gives_its_whole_buffers() {
    let content = bytes(&recording());
    let (signal, warnings) = read_with(&File::new("fif", content[..content.len() - 42].into()), json!({}));
    assert_eq!(signal.length(), 4);
    has(&warnings, "truncated");
    refused(&File::new("fif", content[..200].into()), json!({}), "cut off");
}

#[test]
fn recordings_that_mne_joined_are_split_again() {
    let annotations = vec![&b"+0\x14\x14"[..], b"+1\x14\x14\0+1\x14BAD boundary\x14EDGE boundary\x14"];
    let signal =
        read(&crate::edf::Edf { annotations, ..crate::edf::Edf::new(vec![crate::edf::trace("Cz", 2, 0..4)]) }.file());
    assert_eq!((segments(&signal), signal.events.len(), signal.bad_spans.len()), (vec![(0.0, 2), (1.0, 2)], 0, 0));
}

#[test]
fn zeros_that_mne_stored_for_a_skip_are_a_gap() {
    let annotations = vec![&b"+0\x14\x14"[..], b"+1\x14\x14\0+0.75\x150.5\x14BAD_ACQ_SKIP\x14\0+1.5\x14go\x14"];
    let file = crate::edf::Edf { annotations, ..crate::edf::Edf::new(vec![crate::edf::trace("Cz", 4, 0..8)]) }.file();
    let (whole, late) = (read(&file), read_with(&file, json!({"start": 1})).0);
    assert_eq!((segments(&whole), marks(&whole.events)), (vec![(0.0, 3), (1.25, 3)], vec![(1.5, 0.0, "go")]));
    assert!(whole.bad_spans.is_empty() && whole.samples()[3..] == *late.samples() && segments(&late) == [(1.25, 3)]);
}

/// Three epochs of two channels at 10 Hz, from -0.1 to 0.2 s.
pub fn epochs() -> File {
    let wholes = |numbers: &[i32]| numbers.iter().flat_map(|number| number.to_be_bytes()).collect::<Vec<_>>();
    let events = [tag(3561, 3, &wholes(&[70, 0, 2, 72, 0, 1, 400, 0, 9])), tag(206, 10, b"ear:left:1;ear:right:2")];
    let numbers: Vec<u8> = (0..24_u8).flat_map(|number| f32::from(number).to_be_bytes()).collect();
    let array = tag(302, 1 << 30 | 4, &[numbers, wholes(&[4, 2, 3, 3])].concat());
    let epochs = block(373, &[block(361, &events), whole(208, -1), whole(209, 2), array]);
    let info = block(101, &[floats(201, &[10.0]), channel("Cz", 2), channel("eye", 202)]);
    File::new("fif", [tag(100, 31, &[0; 20]), block(100, &[info, block(103, &[epochs])])].concat())
}

#[test]
fn epochs_have_their_labels_and_no_range_of_raw_data() {
    let signal = read(&epochs());
    close(signal.row(1), &[4.0, 5.0, 6.0, 7.0, 12.0, 13.0, 14.0, 15.0, 20.0, 21.0, 22.0, 23.0], 1e-5);
    assert_eq!((signal.epoch_offset(), segment_labels(&signal)), (Some(-0.1), vec!["ear:right", "ear:left", "9"]));
    assert_eq!(marks(&signal.events), [(0.1, 0.0, "ear:right"), (0.5, 0.0, "ear:left"), (0.9, 0.0, "9")]);
    let (signal, warnings) = read_with(&cut(&epochs(), 80), json!({}));
    assert_eq!(signal.segments().len(), 2);
    has(&warnings, "whole epochs");
}
