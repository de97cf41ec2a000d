use kymo_sdk::json;
use kymo_sdk::prelude::*;
use kymo_spectra::Psd;

use crate::support::*;

#[test]
fn matches_scipy() {
    assert_matches_scipy(&Psd);
}

#[test]
fn labels_its_result() {
    let array = run(&Psd, json!({"frequencies": [8, 9.5]}), noise(2));
    let frequency = Dimension::numbers("frequency", [8.0, 8.5, 9.0]).with_unit("Hz");
    assert_eq!(array.dimensions(), [Dimension::text("channel", ["E1", "E2"]), frequency]);
    assert_eq!(array.unit, "µV²/Hz");
    assert_eq!(array.values()[..3], run(&Psd, json!({}), noise(2)).values()[16..19]);
}

#[test]
fn gaps_bad_spans_and_missing_samples_are_left_out() {
    let windows: Vec<_> =
        (0..=300).chain(450..=750).chain([900]).filter(|at| at % 50 == 0).map(|at| (at, 100)).collect();
    let expected = run(&Psd, json!({}), cut(&noise(1), &windows, Some(0.0)));
    assert_eq!(run(&Psd, json!({}), cut(&noise(1), &[(0, 430), (450, 400), (900, 100)], None)), expected);

    let mut spoilt = noise(1);
    spoilt.samples_mut()[400..450].fill(f32::NAN);
    spoilt.samples_mut()[899] = f32::INFINITY;
    let outcome = attempt(&Psd, json!({}), spoilt.clone()).unwrap();
    assert!(outcome.warned("missing in E1"));
    assert_eq!(outcome.array("array"), &expected);

    spoilt.bad_spans = vec![Event::new(8.0, 1.0, "lost"), Event::new(17.0, 1.0, "lost")];
    let outcome = attempt(&Psd, json!({}), spoilt).unwrap();
    assert_eq!((outcome.array("array"), outcome.warnings.len()), (&expected, 0));
}

#[test]
fn bad_and_empty_channels_are_missing_and_stim_channels_absent() {
    let mut signal = noise(4);
    signal.channels_mut()[0].kind = ChannelType::Stim;
    signal.channels_mut()[1].bad = true;
    signal.samples_mut()[3000..].fill(f32::NAN);
    let outcome = attempt(&Psd, json!({}), signal).unwrap();
    let missing = outcome.array("array").values().chunks(51).map(|row| row.iter().filter(|it| it.is_nan()).count());
    assert_eq!(missing.collect::<Vec<_>>(), [51, 0, 51]);
    assert!(outcome.warned("bad channels are missing: E2") && outcome.warned("missing in E4"));
}

#[test]
fn refuses_what_cannot_work() {
    for (params, words) in [
        (json!({"seconds": 1e300}), "lasts 20 s"),
        (json!({"seconds": 0.01}), "fewer than two samples"),
        (json!({"overlap": 50}), "percentage"),
        (json!({"method": "multitaper", "overlap": 2}), "whole window"),
        (json!({"method": "multitaper", "tapers": 5}), "first 4 tapers"),
        (json!({"method": "multitaper", "nw": 50}), "whole spectrum"),
        (json!({"frequencies": [30, 40]}), "up to 25 Hz"),
    ] {
        assert_error(attempt(&Psd, params, noise(1)), words);
    }
    let mut signal = noise(1);
    signal.bad_spans.push(Event::new(1.0, 18.0, "moved"));
    assert_error(attempt(&Psd, json!({}), signal), "free of bad spans");
}
