use kymo_sdk::json;
use kymo_sdk::prelude::*;
use kymo_spectra::Spectrogram;

use crate::support::*;

#[test]
fn matches_scipy() {
    assert_matches_scipy(&Spectrogram);
}

#[test]
fn time_runs_through_gaps_and_bad_spans_are_missing() {
    let mut signal = cut(&noise(1), &[(50, 150), (500, 200)], None);
    signal.bad_spans.push(Event::new(10.5, 0.5, "blink"));
    let outcome = attempt(&Spectrogram, json!({}), signal).unwrap();
    let array = outcome.array("array");
    assert_eq!(array.dimensions()[2], Dimension::numbers("time", [2.0, 3.0, 11.0, 12.0, 13.0]).with_unit("s"));
    assert!(array.values().iter().enumerate().all(|(index, value)| value.is_nan() == (index % 5 == 2)));
    assert!(outcome.warned("1 of the 5 times"));
}

#[test]
fn time_in_epochs_counts_from_the_event() {
    let array = run(&Spectrogram, json!({"seconds": 1}), cut(&noise(1), &[(50, 100), (500, 100)], Some(-0.6)));
    assert_eq!(*array.dimensions()[2].to_numbers().unwrap(), [-0.1, 0.4, 0.9]);
}
