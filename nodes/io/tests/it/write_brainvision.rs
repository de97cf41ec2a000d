use kymo_io::WriteBrainVision;
use kymo_sdk::json;
use kymo_sdk::prelude::*;
use kymo_sdk::testing::{Outcome, Trial};

use crate::common::*;
use crate::write_edf::{assert_restored, epoched, marked, varied};

pub fn write(signal: &Signal, stem: &str) -> Outcome {
    Trial::new(&WriteBrainVision).params(json!({"stem": stem})).input("signal", signal.clone()).run().unwrap()
}

fn round_trip(signal: &Signal) -> Signal {
    let folder = tempfile::tempdir().unwrap();
    read(&File::open(&save(write(signal, "s 1.é").file("file"), folder.path(), "s 1.é")).unwrap())
}

#[test]
fn everything_comes_back_exactly() {
    for signal in [marked(), epoched(), varied(600.614_990_234_375, vec![Segment::new(0.0, 2051)], None)] {
        assert_restored(&signal, &round_trip(&signal), 0.0);
    }
}

#[test]
fn rounding_keeps_events_before_their_gap_and_bad_samples_bad() {
    let mut signal = marked();
    (signal.events, signal.bad_spans) = (vec![Event::new(12.498, 0.0, "late")], vec![Event::new(10.107, 0.004, "pop")]);
    let back = round_trip(&signal);
    assert_eq!((marks(&back.events), back.good_ranges()), (vec![(12.49, 0.0, "late")], signal.good_ranges()));
}
