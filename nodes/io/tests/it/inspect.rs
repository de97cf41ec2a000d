use kymo_io::{InspectOptions, Inspection, inspect};
use kymo_sdk::{File, json};

use crate::common::*;
use crate::edf::{Edf, paused, trace};
use crate::npy::npy;

fn inspected(file: &File) -> Inspection {
    let folder = tempfile::tempdir().unwrap();
    inspect(&save(file, folder.path(), "a"), InspectOptions::default()).unwrap()
}

#[test]
fn it_describes_channels_events_and_gaps() {
    let inspection = inspected(&paused().file());
    let (page, data) = (inspection.to_string(), serde_json::to_value(&inspection).unwrap());
    for words in ["EDF+D", "8 Hz", "1.5 s, 12 samples", "2 (2 eeg)", "1 × go", "2 s at 1 s", "differ in rate"] {
        has(&page, words);
    }
    assert_eq!(data["gaps"], json!([{"onset": 1.0, "duration": 2.0}]));
    let pz = &data["channels"][1];
    assert_eq!(
        [&pz["name"], &pz["type"], &pz["rate"], &pz["range"]],
        [&json!("Pz"), &json!("eeg"), &json!(4.0), &json!([0.0, 5.0])]
    );
}

#[test]
fn it_reports_what_is_odd() {
    let ramp = |gain: i32| (0..100).map(move |index| if index < 80 { (gain * (index + 1)).min(1000) } else { 0 });
    let traces = vec![trace("Cz", 10, ramp(1)), trace("Pz", 10, ramp(20)), trace("Oz", 10, ramp(0))];
    let tail = "the last 20 samples are flat on every channel; `stop: 8` leaves them out";
    let expected = ["Oz: flat throughout", "Pz: clipped at the limit of the stored range", tail];
    assert_eq!(inspected(&Edf::new(traces).file()).warnings, expected);

    let values = [1.0, f32::NAN, 2.0].into_iter().flat_map(f32::to_le_bytes);
    let inspection = inspected(&File::new("npy", npy("<f4", "False", "3,", values)));
    assert_eq!((inspection.rate, inspection.samples), (None, 3));
    has(&inspection.to_string(), "ch1: some samples are missing");
}
