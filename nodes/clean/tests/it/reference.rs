use kymo_clean::Reference;
use kymo_sdk::json;
use kymo_sdk::prelude::*;

use crate::support::*;

/// One instant of five EEG channels, of which `e` is bad, and an ECG.
fn instant() -> Signal {
    let mut channels = channels(&["a", "b", "c", "d", "e", "ecg"]);
    channels[4].bad = true;
    Signal::new(100.0, channels, vec![1.0, 3.0, 8.0, 12.0, 1000.0, 77.0]).unwrap()
}

#[test]
fn the_average_is_of_good_channels_of_one_type() {
    assert_eq!(run(&Reference, json!({"to": "average"}), &instant()).samples(), [-5.0, -3.0, 2.0, 6.0, 994.0, 77.0]);
    let mut mixed = instant();
    mixed.channels_mut()[..2].iter_mut().for_each(|channel| channel.kind = ChannelType::Lfp);
    assert_eq!(run(&Reference, json!({}), &mixed).samples(), [-1.0, 1.0, -2.0, 2.0, 990.0, 77.0]);
}

#[test]
fn every_instant_of_a_long_signal_has_its_own_reference() {
    let signal = noise(100.0, &["a", "b"], 10_000);
    let referenced = run(&Reference, json!({"to": "b"}), &signal);
    assert!((0..10_000).all(|at| referenced.row(0)[at] == signal.row(0)[at] - signal.row(1)[at]));
}

#[test]
fn listed_channels_are_averaged() {
    assert_eq!(run(&Reference, json!({"to": ["a", "B"]}), &instant()).samples(), [-1.0, 1.0, 6.0, 10.0, 998.0, 77.0]);
}

#[test]
fn each_group_has_its_own_average() {
    let outcome =
        attempt(&Reference, json!({"groups": {"left": ["a", "b"], "right": ["c", "d"]}}), &instant()).unwrap();
    assert_eq!(outcome.signal("signal").samples(), [-1.0, 1.0, -2.0, 2.0, 1000.0, 77.0]);
    assert!(outcome.warned("old reference: e;"));
}

#[test]
fn pairs_become_bipolar_channels() {
    let bipolar = run(&Reference, json!({"pairs": [["a", "b"], ["b", "c"], ["d", "e"]]}), &instant());
    assert_eq!(
        (names(&bipolar), bipolar.samples()),
        (vec!["a-b", "b-c", "d-e", "ecg"], &[-2.0, -5.0, -988.0, 77.0][..])
    );
    assert_eq!(bipolar.channels().iter().map(|channel| channel.bad).collect::<Vec<_>>(), [false, false, true, false]);
}

#[test]
fn missing_samples_do_not_spread_in_silence() {
    let mut signal = noise(100.0, &["a", "b"], 3);
    signal.samples_mut()[4] = f32::NAN;
    assert!(attempt(&Reference, json!({}), &signal).unwrap().warned("missing in b"));
    signal.samples_mut()[3..].fill(f32::NAN);
    assert_refused(&Reference, &signal, &[(json!({}), "mark_bad")]);
}

#[test]
fn refuses_what_cannot_work() {
    let cases = [
        (json!({"to": "avrage"}), "such as `average`"),
        (json!({"to": ["a", "e"]}), "marked bad"),
        (json!({"to": "bipolar"}), "only with each other"),
        (json!({"pairs": ["a", "b"]}), "even for one pair"),
        (json!({"to": "a", "groups": {"one": ["a", "b"]}}), "only with `to: average`"),
        (json!({"groups": {"one": ["a", "b"], "two": ["b", "c"]}}), "twice"),
        (json!({"groups": {"one": ["a", "e"]}}), "group `one` has 1"),
    ];
    assert_refused(&Reference, &instant(), &cases);
    let cases = [(json!({"to": "stim"}), "trigger codes"), (json!({"to": "misc"}), "differ in unit")];
    assert_refused(&Reference, &noise(100.0, &["a", "stim", "misc"], 3), &cases);
}
