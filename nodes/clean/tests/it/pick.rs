use kymo_clean::Pick;
use kymo_sdk::json;

use crate::support::*;

#[test]
fn listed_channels_come_in_the_order_asked() {
    let signal = noise(100.0, &["Fp1", "T3", "ecg", "O1"], 10);
    let picked = run(&Pick, json!({"channels": ["o1", "T7"]}), &signal);
    assert_eq!(names(&picked), ["O1", "T3"]);
    assert_eq!(picked.samples(), [signal.row(3), signal.row(1)].concat());
}

#[test]
fn types_exclusions_and_bad_channels_combine() {
    let mut signal = noise(100.0, &["eog", "Fp1", "T3", "ecg", "O1"], 10);
    signal.channels_mut()[4].bad = true;
    assert_eq!(names(&run(&Pick, json!({"types": ["eeg", "eog"]}), &signal)), ["eog", "Fp1", "T3", "O1"]);
    let outcome = attempt(&Pick, json!({"types": "eeg", "exclude": ["T3", "A9"], "drop_bad": true}), &signal).unwrap();
    assert_eq!(names(outcome.signal("signal")), ["Fp1"]);
    assert!(outcome.warned("no channel `A9` to exclude"));
}

#[test]
fn refuses_what_cannot_work() {
    let cases = [
        (json!({}), "not told"),
        (json!({"channels": "Fpp1"}), "did you mean `Fp1`"),
        (json!({"channels": ["T3", "T7"]}), "twice"),
        (json!({"channels": "T3", "types": "eeg"}), "both"),
        (json!({"types": "lfp"}), "Fp1 (eeg)"),
    ];
    assert_refused(&Pick, &noise(100.0, &["Fp1", "T3"], 10), &cases);
}
