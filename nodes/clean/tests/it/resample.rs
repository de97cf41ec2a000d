use std::f64::consts::TAU;

use kymo_clean::Resample;
use kymo_sdk::json;
use kymo_sdk::prelude::*;

use crate::support::*;

#[test]
fn matches_scipy() {
    assert_matches_peer(&Resample, "resample");
}

#[test]
fn keeps_time_and_the_pass_band_and_drops_aliases_at_a_rate_without_a_simple_ratio() {
    let rate = 600.614_990_234_375;
    let wave = |frequency: f64, time: f64| (TAU * frequency * time).sin();
    let samples = (0..60_000).map(|at| at as f64 / rate).map(|time| (wave(41.0, time) + wave(70.0, time)) as f32);
    let signal = Signal::new(rate, channels(&["Cz"]), samples.collect()).unwrap();
    let resampled = run(&Resample, json!({"rate": 100}), &signal);
    assert_eq!((resampled.rate(), resampled.lowpass), (100.0, Some(50.0)));
    assert!((20..9950).all(|at| (f64::from(resampled.samples()[at]) - wave(41.0, at as f64 / 100.0)).abs() < 0.005));
}

#[test]
fn segments_are_resampled_apart() {
    let (whole, params) = (noise(250.0, &["Cz"], 1000), json!({"rate": 100}));
    let resampled = run(&Resample, params.clone(), &with_gap(&whole, 999));
    let alone = |first, length| run(&Resample, params.clone(), &piece(&whole, first, length));
    assert_eq!(resampled.samples(), [alone(0, 999).samples(), alone(999, 1).samples()].concat());
    assert_eq!(starts(&resampled), [0.0, 1000.0]);
}

#[test]
fn the_same_rate_changes_nothing() {
    let signal = noise(250.0, &["Cz"], 100);
    assert_eq!(run(&Resample, json!({"rate": 250}), &signal), signal);
}

#[test]
fn trigger_codes_survive() {
    let signal = Signal::new(4.0, channels(&["stim"]), vec![0.0, 0.0, 7.0, 0.0, 0.0, 0.0, 0.0, 0.0, 3.0]).unwrap();
    assert_eq!(run(&Resample, json!({"rate": 1}), &signal).samples(), [7.0, 0.0, 3.0]);
    assert_eq!(run(&Resample, json!({"rate": 8}), &signal).samples()[3..7], [0.0, 7.0, 7.0, 0.0]);
}

#[test]
fn missing_samples_neither_spread_nor_vanish() {
    let mut signal = ramp(100.0, &[(0.0, 400)]);
    signal.samples_mut()[201] = f32::NAN;
    let outcome = attempt(&Resample, json!({"rate": 25}), &signal).unwrap();
    assert!(outcome.warned("missing in Cz"));
    for (at, sample) in outcome.signal("signal").samples().iter().enumerate() {
        assert!(if at == 50 { sample.is_nan() } else { (sample - 4.0 * at as f32).abs() < 1e-3 }, "{at}: {sample}");
    }
}

#[test]
fn refuses_absurd_rates() {
    let cases =
        [(json!({"rate": 1e300}), "too far"), (json!({"rate": 1e-300}), "too far"), (json!({"rate": 1e7}), "GB")];
    assert_refused(&Resample, &noise(100.0, &["Cz"], 30_000), &cases);
}
