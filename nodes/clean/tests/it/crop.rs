use kymo_clean::{Crop, Epoch};
use kymo_sdk::json;
use kymo_sdk::prelude::*;

use crate::support::*;

#[test]
fn spans_are_half_open_despite_rounding() {
    // In f64, 0.07 × 100 is above 7 and 0.29 × 100 is below 29.
    let cropped = run(&Crop, json!({"start": 0.07, "stop": 0.29}), &ramp(100.0, &[(0.0, 100)]));
    assert_eq!((cropped.samples()[0], cropped.length(), starts(&cropped)), (7.0, 22, vec![0.07]));
}

#[test]
fn seconds_count_from_the_first_sample_and_through_gaps() {
    let mut signal = ramp(1.0, &[(100.0, 4), (110.0, 4)]);
    signal.events = [101.0, 102.0, 111.0, 112.0].map(|onset| Event::new(onset, 0.0, "go")).to_vec();
    signal.bad_spans = vec![Event::new(100.0, 2.5, "into"), Event::new(113.0, 1.0, "after")];
    let cropped = run(&Crop, json!({"start": 2, "stop": 12}), &signal);
    assert_eq!((cropped.samples(), starts(&cropped)), (&[2.0, 3.0, 4.0, 5.0][..], vec![102.0, 110.0]));
    assert_eq!((&cropped.events[..], &cropped.bad_spans[..]), (&signal.events[1..3], &signal.bad_spans[..1]));
}

#[test]
fn halves_share_nothing_and_lose_nothing() {
    let signal = ramp(1.0, &[(0.0, 2), (50.0, 5)]);
    assert_eq!(run(&Crop, json!({"fraction": [0, 0.5]}), &signal).samples(), [0.0, 1.0, 2.0]);
    assert_eq!(run(&Crop, json!({"fraction": [0.5, 1]}), &signal).samples(), [3.0, 4.0, 5.0, 6.0]);
}

#[test]
fn a_stop_past_the_end_warns() {
    let signal = ramp(10.0, &[(0.1, 30)]);
    assert!(attempt(&Crop, json!({"stop": 3}), &signal).unwrap().warnings.is_empty());
    let outcome = attempt(&Crop, json!({"start": 1, "stop": 5}), &signal).unwrap();
    assert!(outcome.warned("only 2 s of the 4 s"));
    assert_eq!(outcome.signal("signal").length(), 20);
}

#[test]
fn refuses_what_cannot_work() {
    let signal = ramp(1.0, &[(0.0, 4), (10.0, 4)]);
    let cases = [
        (json!({"start": 14}), "lasts only 14 s"),
        (json!({"start": 5, "stop": 9}), "no samples"),
        (json!({"start": 2, "stop": 2}), "empty"),
        (json!({"stop": 2, "fraction": [0, 1]}), "both"),
    ];
    assert_refused(&Crop, &signal, &cases);
    assert_refused(&Crop, &run(&Epoch, json!({"seconds": 2}), &signal), &[(json!({"stop": 1}), "in epochs")]);
}
