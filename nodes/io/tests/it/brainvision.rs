use kymo_sdk::json;
use kymo_sdk::prelude::*;

use crate::common::*;

const BINARY: &str = "DataFormat=BINARY\n[Binary Infos]\nBinaryFormat=INT_16";
pub const ASCII: &str =
    "DataFormat=ASCII\nDataOrientation=VECTORIZED\n[ASCII Infos]\nDecimalSymbol=,\nSkipLines=1\nSkipColumns=1";
pub const ASCII_DATA: &str = "title\nFP1 1,0 2 3 4\nEOG 5 6 7 -8,0\n";
const SAMPLES: [f32; 8] = [0.5, 1.0, 1.5, 2.0, 5e3, 6e3, 7e3, -8e3];
const MARKERS: &str = "Brain Vision Data Exchange Marker File, Version 1.0\n[Marker Infos]\n";

pub fn recording(settings: &str, data: Vec<u8>, markers: &str) -> File {
    let header = format!(
        "Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\nDataFile=old.eeg\nMarkerFile=old.vmrk\n\
         NumberOfChannels=2\nSamplingInterval=500000\n{settings}\n[Channel Infos]\nCh1=FP1,,0.5,\nCh2=EOG\\1 left,,,mV,new\n\
         [Coordinates]\nCh1=1,-90,-72\nCh2=0,0,0\n[Comment]\nCh1=free text"
    );
    text_file("vhdr", &header).with_companion("old.eeg", data).with_companion("old.vmrk", Vec::from(markers))
}

fn multiplexed() -> Vec<u8> {
    [1, 5, 2, 6, 3, 7, 4, -8].into_iter().flat_map(i16::to_le_bytes).collect()
}

pub fn paused() -> File {
    let markers = "Mk1=New Segment,,1,1,0,20240229235959000000\nMk2=Stimulus,S  1,2,1,0,,visible,more\n\
                   Mk3=New Segment,,3,1,0,20240301000009000000\nMk4=Bad Interval,User,3,2,0\nMk5=Comment,a\\1b,4,1,0";
    recording(BINARY, multiplexed(), &format!("{MARKERS}{markers}"))
}

#[test]
fn every_layout_gives_the_same_samples() {
    let in_order = [1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0, -8.0].into_iter().flat_map(f32::to_le_bytes).collect();
    let swapped = multiplexed().chunks(2).flat_map(|word| [word[1], word[0]]).collect();
    for (settings, data) in [
        (BINARY, multiplexed()),
        (&format!("{BINARY}\nUseBigEndianOrder=YES"), swapped),
        ("DataOrientation=VECTORIZED\n[Binary Infos]\nBinaryFormat=IEEE_FLOAT_32", in_order),
        (ASCII, ASCII_DATA.into()),
        ("DataFormat=ASCII\nDataOrientation=MULTIPLEXED", "1.0 5\r\n2 6\r\n3 7\r\n4 -8".into()),
    ] {
        let signal = read(&recording(settings, data, MARKERS));
        assert_eq!((signal.rate(), signal.samples(), names(&signal)), (2.0, &SAMPLES[..], vec!["Fp1", "EOG, left"]));
        close(&signal.channels()[0].position.unwrap(), &kymo_dsp::sites::position("Fp1").unwrap(), 1e-9);
    }
}

#[test]
fn new_segments_are_gaps_timed_by_their_dates() {
    let signal = read(&paused());
    assert_eq!(segments(&signal), [(0.0, 2), (10.0, 2)]);
    assert_eq!(marks(&signal.events), [(0.5, 0.0, "Stimulus/S  1"), (10.5, 0.0, "Comment/a,b")]);
    assert_eq!(marks(&signal.bad_spans), [(10.0, 1.0, "User")]);
}

#[test]
fn segmented_data_are_epochs() {
    let settings = format!("SegmentationType=MARKERBASED\nSegmentDataPoints=2\n{BINARY}");
    // Without the first line and the heading.
    let signal =
        read(&recording(&settings, multiplexed(), "Mk1=New Segment,,1,1,0\nMk2=Time 0,,2,1,0\nMk3=Stimulus,S1,4,1,0"));
    assert_eq!((signal.epoch_offset(), segments(&signal)), (Some(-0.5), vec![(0.0, 2), (1.0, 2)]));
    assert_eq!(signal.segments()[1].label, "Stimulus/S1");
}

#[test]
fn renamed_and_missing_files_are_told() {
    let folder = tempfile::tempdir().unwrap();
    let file = File::open(&save(&paused(), folder.path(), "renamed")).unwrap();
    std::fs::write(folder.path().join("renamed.eeg"), [0; 16]).unwrap();
    has(&read_with(&file, json!({})).1, "not the different .eeg");
    std::fs::rename(folder.path().join("old.eeg"), folder.path().join("renamed.eeg")).unwrap();
    std::fs::remove_file(folder.path().join("old.vmrk")).unwrap();
    let (signal, warnings) = read_with(&file, json!({}));
    assert_eq!(signal.samples(), SAMPLES);
    has(&warnings, "names `old.eeg`, which is not there");
    has(&warnings, "no marker file");
    assert!(!warnings.contains("renamed"));
    std::fs::remove_file(folder.path().join("renamed.eeg")).unwrap();
    refused(&file, json!({}), "not beside the header");
}

#[test]
fn a_short_data_file_is_read_only_if_its_order_allows() {
    let short = |order| {
        recording(&format!("DataPoints=4\nDataOrientation={order}\n{BINARY}"), multiplexed()[..13].into(), MARKERS)
    };
    let (signal, warnings) = read_with(&short("MULTIPLEXED"), json!({}));
    assert_eq!(signal.row(0), &SAMPLES[..3]);
    has(&warnings, "truncated");
    refused(&short("VECTORIZED"), json!({}), "borders are unknown");
    refused(
        &recording(&format!("DataType=FREQUENCYDOMAIN\n{BINARY}"), multiplexed(), MARKERS),
        json!({}),
        "not samples in time",
    );
}
