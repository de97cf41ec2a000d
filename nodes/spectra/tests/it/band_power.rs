use std::f64::consts::TAU;

use kymo_sdk::json;
use kymo_sdk::prelude::*;
use kymo_spectra::{BandPower, Psd};

use crate::support::*;

fn spectrum(frequencies: impl IntoIterator<Item = f64>) -> Array {
    let frequency = Dimension::numbers("frequency", frequencies);
    Array::new(vec![frequency.clone()], vec![1.0; frequency.len()]).unwrap()
}

#[test]
fn recovers_the_power_of_planted_waves() {
    let wave = |frequency: f64, at: usize| (TAU * frequency * at as f64 / 100.0).sin();
    let waves = (0..2000).map(|at| (4.0 * wave(10.0, at) + 2.0 * wave(6.0, at)) as f32);
    let channels = ["Oz", "flat"].map(|name| Channel::new(name, ChannelType::Eeg)).to_vec();
    let psd = run(&Psd, json!({}), Signal::new(100.0, channels, waves.chain([0.1; 2000]).collect()).unwrap());
    let near = |array: &Array, expected: &[f64]| array.values().iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-5);

    let bands = json!({"alpha": [8, 13], "theta": [4, 8]});
    let absolute = run(&BandPower, json!({"bands": bands}), psd.clone());
    assert_eq!(absolute.dimensions()[1], Dimension::text("band", ["theta", "alpha"]));
    assert!(near(&absolute, &[2.0, 8.0, 0.0, 0.0]) && absolute.unit == "µV²");

    let outcome = attempt(&BandPower, json!({"bands": bands, "relative_to": [1, 30]}), psd).unwrap();
    let relative = outcome.array("array");
    assert!(near(relative, &[0.2, 0.8]) && relative.unit.is_empty());
    assert!(relative.values()[2..].iter().all(|value| value.is_nan()) && outcome.warned("channel flat"));
}

#[test]
fn other_dimensions_stay() {
    let axes = [("channel", 2), ("frequency", 3), ("time", 2)];
    let dimensions = axes.map(|(name, size)| Dimension::numbers(name, (0..size).map(f64::from))).to_vec();
    let array = Array::new(dimensions, (0..12).map(f64::from).collect()).unwrap();
    let power = run(&BandPower, json!({"bands": {"low": [0, 1], "high": [1, 3]}}), array);
    assert_eq!((power.shape(), power.values()), (vec![2; 3], &[0.0, 1.0, 6.0, 8.0, 6.0, 7.0, 18.0, 20.0][..]));
}

#[test]
fn bins_that_miss_an_edge_by_rounding_count_as_on_it() {
    for error in [-1e-12, 1e-12] {
        let mut array = spectrum((0..20).map(|bin| f64::from(bin) * (1.0 + error)));
        array.values_mut()[8] = 100.0;
        array.values_mut()[13] = 1000.0;
        assert_eq!(run(&BandPower, json!({"bands": {"alpha": [8, 13]}}), array).values()[0].round(), 104.0);
    }
}

#[test]
fn refuses_what_cannot_work() {
    for (params, words) in [
        (json!({"bands": {"narrow": [2.2, 2.8]}}), "`narrow` (2.2 to 2.8 Hz) holds none"),
        (json!({"bands": {"gamma": [3, 5.5]}}), "runs from 2 to 4 Hz"),
        (json!({"bands": {"far": [30, 50]}}), "beyond the spectrum"),
        (json!({"bands": {"all": [2, 5]}, "relative_to": [1, 4]}), "`relative_to` (1 to 4 Hz) reaches beyond"),
    ] {
        assert_error(attempt(&BandPower, params, spectrum([2.0, 3.0, 4.0])), words);
    }
    for frequencies in [&[1.0, 2.0, 4.0][..], &[2.0, 1.0], &[1.0], &[]] {
        let outcome = attempt(&BandPower, json!({"bands": {"any": [1, 2]}}), spectrum(frequencies.to_vec()));
        assert_error(outcome, "equal steps");
    }
}
