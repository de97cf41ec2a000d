use kymo_sdk::json;
use kymo_spectra::{Psd, SpectralSlope};

use crate::support::*;

#[test]
fn the_line_matches_numpy() {
    let spectrum = run(&Psd, json!({}), long_noise());
    let outcome = attempt(&SpectralSlope, json!({"bands": {"beta": [10, 20]}}), spectrum).unwrap();
    let line = [outcome.array("array").values()[0], outcome.array("intercept").values()[0]];
    assert!(worst(&line, &irasa_reference("/line")) < 1e-7, "{line:?}");
}

#[test]
fn a_flat_channel_has_no_slope_and_one_bin_is_too_few() {
    let mut signal = noise(2);
    signal.samples_mut()[1000..].fill(1.0);
    let spectrum = run(&Psd, json!({}), signal);
    let outcome = attempt(&SpectralSlope, json!({"bands": {"low": [2, 20]}}), spectrum.clone()).unwrap();
    assert!(outcome.array("array").values()[0].is_finite() && outcome.array("array").values()[1].is_nan());
    assert!(outcome.warned("not above 0: channel E2"));
    assert_error(attempt(&SpectralSlope, json!({"bands": {"thin": [2, 2.5]}}), spectrum), "`thin` holds one bin");
}
