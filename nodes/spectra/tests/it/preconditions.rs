//! What the spectral nodes assume of their input.

use std::f64::consts::TAU;

use kymo_sdk::prelude::*;
use kymo_sdk::testing::{Outcome, Trial};
use kymo_sdk::{Json, json};
use kymo_spectra::{BandPower, Irasa, Psd, SpectralSlope, Spectrogram};

use crate::support::*;

fn in_format_2(node: &dyn Node, params: Json, input: impl Into<Value>) -> Result<Outcome> {
    let input = input.into();
    Trial::new(node).format(2).params(params).input(input.kind().name(), input).run()
}

#[test]
fn a_clock_that_is_slightly_off_moves_no_bin_across_an_edge() {
    // A Hann taper leaves a sixth of a wave's power of 18 in the bin below its own.
    let wave: Vec<f32> = (0..6000).map(|at| (6.0 * (TAU * 4.0 * f64::from(at) / 200.0).sin()) as f32).collect();
    for rate in [200.0, 199.9998, 199.999, 199.97, 200.001, 200.03] {
        for node in [&Psd as &dyn Node, &Spectrogram, &Irasa] {
            let spectrum = run(node, json!({"seconds": 2, "frequencies": [1, 8]}), one_channel(rate, wave.clone()));
            let power = run(&BandPower, json!({"bands": {"delta": [1, 4], "theta": [4, 8]}}), spectrum);
            let found = [power.values()[0], power.values()[power.stride(power.axis("band").unwrap())]];
            assert!(worst(&found, &[3.0, 15.0]) < 1e-3, "{} at {rate} Hz: {found:?}", node.declare().name);
        }
    }
}

#[test]
fn only_brain_channels_are_measured_in_format_2() {
    let mut signal = noise(3);
    signal.channels_mut()[1].kind = ChannelType::Ecg;
    let measured = |outcome: &Outcome| outcome.array("array").dimensions()[0].clone();
    for node in [&Psd as &dyn Node, &Spectrogram, &Irasa] {
        let old = attempt(node, json!({}), signal.clone()).unwrap();
        assert!(measured(&old).len() == 3 && old.cautions["types"].ends_with(": E2"));
        let new = in_format_2(node, json!({}), signal.clone()).unwrap();
        assert_eq!(
            (measured(&new), &new.recorded["types_taken"]),
            (Dimension::text("channel", ["E1", "E3"]), &json!("eeg"))
        );
        let heart = in_format_2(node, json!({"types": "ecg"}), signal.clone()).unwrap();
        assert_eq!(measured(&heart), Dimension::text("channel", ["E2"]));
        let alone = in_format_2(node, json!({}), signal.take_channels(&[1]).unwrap()).unwrap();
        assert!(measured(&alone) == measured(&heart) && alone.cautions.is_empty());
        assert_error(in_format_2(node, json!({"types": "emg"}), signal.clone()), "there are eeg, ecg");
    }
}

#[test]
fn a_negative_spectrum_has_no_shares() {
    let parts = run(&Irasa, json!({"frequencies": [1, 30]}), long_noise());
    let bands = json!({"low": [1, 10], "high": [10, 30]});
    let outcome = attempt(&BandPower, json!({"bands": bands, "relative_to": [1, 30]}), parts.clone()).unwrap();
    let shares = outcome.array("array").values();
    assert!(shares[..4].chunks(2).all(|two| (two[0] + two[1] - 1.0).abs() < 1e-12), "mixed and fractal: {shares:?}");
    assert!(shares[4..].iter().all(|share| share.is_nan()) && outcome.warned("negative"));
    assert!(run(&BandPower, json!({"bands": bands}), parts).values().iter().all(|power| power.is_finite()));
}

#[test]
fn bands_that_a_filter_has_taken_are_objected_to() {
    let mut signal = long_noise();
    (signal.highpass, signal.lowpass) = (Some(1.0), Some(30.0));
    let spectrum = run(&Psd, json!({}), signal.clone());
    let power = |params| in_format_2(&BandPower, params, spectrum.clone());
    assert!(power(json!({"bands": {"all": [1, 30]}, "relative_to": [1, 30]})).unwrap().warnings.is_empty());
    assert!(power(json!({"bands": {"beta": [13, 35]}})).unwrap().warned("its power is too low"));
    assert!(power(json!({"bands": {"beta": [13, 30]}, "relative_to": [1, 45]})).unwrap().warned("of that band only"));
    assert_error(power(json!({"bands": {"gamma": [30, 45]}})), "`gamma` reaches outside the 1 to 30 Hz");
    let old = attempt(&BandPower, json!({"bands": {"gamma": [30, 45]}}), spectrum.clone()).unwrap();
    assert!(old.array("array").values()[0] > 0.0 && old.cautions["if_invalid"].contains("`gamma`"));
    for spectrum in [spectrum, run(&Irasa, json!({"frequencies": [1, 45]}), signal)] {
        assert_error(in_format_2(&SpectralSlope, json!({"bands": {"all": [2, 40]}}), spectrum), "the filter's");
    }
}

#[test]
fn decibels_are_not_summed() {
    let levels = run(&Psd, json!({}), noise(1)).with_unit("dB");
    assert_error(attempt(&BandPower, json!({"bands": {"alpha": [8, 13]}}), levels), "not a density");
}

#[test]
fn an_overlap_is_recorded_only_where_windows_overlapped() {
    let overlap = |signal| attempt(&Psd, json!({"seconds": 2}), signal).unwrap().recorded["overlap_seconds"].clone();
    assert_eq!(overlap(cut(&noise(1), &[(0, 150), (200, 150)], Some(0.0))), json!(1.0));
    assert_eq!(overlap(cut(&noise(1), &[(0, 149), (200, 149)], Some(0.0))), Json::Null);
}

#[test]
fn a_dropout_that_nobody_marked_is_pointed_out() {
    let mut signal = noise(2);
    signal.samples_mut()[1500..1700].fill(0.0);
    for node in [&Psd as &dyn Node, &Irasa] {
        assert!(attempt(node, json!({}), signal.clone()).unwrap().warned("E2: flat"));
    }
    signal.bad_spans.push(Event::new(10.0, 4.0, "dropout"));
    assert_eq!(attempt(&Psd, json!({}), signal).unwrap().warnings, [""; 0]);
}
