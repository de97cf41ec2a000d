use kymo_sdk::json;
use kymo_sdk::prelude::*;

use crate::common::*;
use crate::edf::{Edf, trace};

fn with(sidecars: &[(&str, &str)]) -> File {
    let traces = ["EEG FP1", "EEG T3", "X1", "X2"].map(|label| trace(label, 2, 0..4)).into();
    let edf = Edf { annotations: vec![b"+0\x14\x14own\x14", b"+1\x14\x14BAD_pop\x14"], ..Edf::new(traces) }.file();
    sidecars.iter().fold(edf, |file, (name, text)| file.with_companion(&format!("bids:{name}"), Vec::from(*text)))
}

pub fn complete() -> File {
    with(&[
        (
            "channels.tsv",
            "\u{feff}name\ttype\tunits\tstatus\nFp1\tEEG\tmicroV\tgood\nT7\tEEG\tuV\tbad\nX1\tVEOG\tn/a\tn/a\nX2\tGSR\tuV\tgood\n",
        ),
        (
            "events.tsv",
            "onset\tduration\ttrial_type\tvalue\n0.5\tn/a\tgo\t1\n1\t0.5\ttone\t2\n1.25\t0\ttone\t3\n1.5\t0\tn/a\t007\n",
        ),
        ("electrodes.tsv", "name\tx\ty\tz\nFp1\t9\t3\t0\nT7\t0\t8\t1\nX1\tn/a\tn/a\tn/a\n"),
        ("coordsystem.json", r#"{"EEGCoordinateSystem": "CTF", "EEGCoordinateUnits": "cm"}"#),
        ("recording.json", r#"{"SamplingFrequency": 2}"#),
        ("recording.json.1", r#"{"SamplingFrequency": 99, "RecordingType": "continuous"}"#),
    ])
}

#[test]
fn sidecars_give_types_status_positions_and_events() {
    let signal = read(&complete());
    assert_eq!(
        (types(&signal).as_str(), signal.channels()[0].bad, signal.channels()[1].bad),
        ("eeg eeg eog misc", false, true)
    );
    let positions: Vec<_> = signal.channels().iter().map(|channel| channel.position).collect();
    assert_eq!(positions, [Some([-30.0, 90.0, 0.0]), Some([-80.0, 0.0, 10.0]), None, None]);
    assert_eq!(
        marks(&signal.events),
        [(0.5, 0.0, "go"), (1.0, 0.5, "tone/2"), (1.25, 0.0, "tone/3"), (1.5, 0.0, "007")]
    );
    assert_eq!(marks(&signal.bad_spans), [(1.0, 0.0, "pop")]);
}

#[test]
fn disagreements_are_told() {
    let (signal, warnings) = read_with(
        &with(&[
            ("channels.tsv", "name\tunits\nFp1\tmV\nOz\tuV\n"),
            ("electrodes.tsv", "name\tx\ty\tz\nFp1\t-0.03\t0.09\t0\n"),
            ("coordsystem.json", r#"{"EEGCoordinateSystem": "CapTrak", "EEGCoordinateUnits": "mm"}"#),
            ("recording.json", r#"{"RecordingType": "epoched"}"#),
            ("recording.json.1", r#"{"SamplingFrequency": 99, "EpochLength": 1}"#),
        ]),
        json!({}),
    );
    for words in ["says 99 Hz", "Fp1: channels.tsv says mV", "lacks: Oz", "T3, X1, X2: not listed", "taken as metres"] {
        has(&warnings, words);
    }
    assert_eq!(
        (signal.rate(), signal.is_epoched(), signal.channels()[0].position),
        (2.0, true, Some([-30.0, 90.0, 0.0]))
    );
    let spread = "name\tdescription\tstatus\nFp1\t\"loose,\n\"\"very\"\"\"\tbad";
    assert!(read_with(&with(&[("channels.tsv", spread)]), json!({})).0.channels()[0].bad);
    assert_eq!(marks(&read_with(&with(&[("events.tsv", "onset\tduration")]), json!({})).0.events), [(0.0, 0.0, "own")]);
    refused(&with(&[("events.tsv", "onset\tduration\n0.5\t0\n1,200\t0")]), json!({}), "decimals or thousands");
    refused(&with(&[("events.tsv", "onset\nsoon")]), json!({}), "in events.tsv: line 2: `soon`");
    refused(&with(&[("channels.tsv", "name\tstatus\nFp1\tbda")]), json!({}), "the status is `bda`");
}
