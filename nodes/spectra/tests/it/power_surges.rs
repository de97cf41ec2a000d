use kymo_sdk::prelude::*;
use kymo_sdk::testing::Outcome;
use kymo_sdk::{Json, json};
use kymo_spectra::{PowerSurges, Psd};

use crate::support::*;

/// Simulated spectra from 1 to 100 Hz with these powers in the default bands. The fractal exponent is 2 while its
/// power is above 150, and else 1.
fn surges(oscillatory: &[f64], fractal: &[f64], params: Json) -> Outcome {
    let law = |hertz: u8, power: f64| f64::from(hertz).powf(if power > 150.0 { -2.0 } else { -1.0 });
    let scaled = |hertz, &power: &f64| power * law(hertz, power) / (1..100).map(|hertz| law(hertz, power)).sum::<f64>();
    let fractals = (1..=100).flat_map(|hertz| fractal.iter().map(move |power| scaled(hertz, power)));
    let rhythms = (1..=100).flat_map(|hertz| oscillatory.iter().map(move |power| power * f64::from(hertz == 20)));
    let dimensions = vec![
        Dimension::text("channel", ["M1"]),
        Dimension::text("component", ["fractal", "oscillatory"]),
        Dimension::numbers("frequency", (1..=100).map(f64::from)),
        Dimension::numbers("time", (0..fractal.len()).map(|at| at as f64 + 0.5)),
    ];
    attempt(&PowerSurges, params, Array::new(dimensions, fractals.chain(rhythms).collect()).unwrap()).unwrap()
}

fn column(outcome: &Outcome, port: &str, name: &str) -> Vec<f64> {
    outcome.table(port).column(name).unwrap().to_numbers().unwrap().into_owned()
}

#[test]
fn change_points_equal_those_of_ruptures() {
    for case in 0..2 {
        let expected = |name: &str| irasa_reference(&format!("/surges/cases/{case}/{name}"));
        let outcome =
            surges(&irasa_reference("/surges/trace"), &[50.0; 90], json!({"changes": expected("changes")[0]}));
        // The constant fractal trace is one further stretch.
        assert_eq!(column(&outcome, "stretches", "start"), [expected("starts"), vec![0.0]].concat());
        assert!(worst(&outcome.array("array").values()[..1], &expected("mean")) < 1e-12);
        assert!(worst(&column(&outcome, "summary", "threshold")[..1], &irasa_reference("/surges/threshold")) < 1e-6);
    }
}

#[test]
fn slopes_come_from_fractal_surges_and_a_calm_trace_is_flagged() {
    let mut fractal = [100.0; 60];
    fractal[20..40].fill(400.0);
    let mut oscillatory = [20.0; 60];
    for masked in [5, 6, 30] {
        (fractal[masked], oscillatory[masked]) = (f64::NAN, f64::NAN);
    }
    // Each step bends the trace at the time before it and the time after it, and those two are a stretch of mean 250.
    let outcome = surges(&oscillatory, &fractal, json!({"floor": {"fractal": 200}}));
    assert!(worst(outcome.array("array").values(), &[20.0, 400.0, -2.0, -2.0, -2.0]) < 1e-12);
    assert_eq!(outcome.array("array").dimensions()[1], Dimension::text("feature", ["Po", "Psf", "D2", "D3", "D4"]));
    assert_eq!(
        (column(&outcome, "summary", "whole_trace"), column(&outcome, "summary", "surges")),
        (vec![1.0, 0.0], vec![0.0, 1.0])
    );
    let at = |time: usize| Vec::from_iter(outcome.array("courses").values().iter().copied().skip(time).step_by(60));
    assert!(worst(&at(0), &[20.0, 100.0, -1.0, -1.0, -1.0]) < 1e-12 && at(5).iter().all(|value| value.is_nan()));
    assert!(worst(&at(25), &[20.0, 400.0, -2.0, -2.0, -2.0]) < 1e-12);
    assert!(outcome.warned("no oscillatory surge in M1") && !outcome.warned("no fractal"));
}

#[test]
fn a_wholly_masked_channel_is_missing_and_other_arrays_are_refused() {
    let outcome = surges(&[f64::NAN; 9], &[f64::NAN; 9], json!({}));
    assert!(outcome.array("array").values().iter().all(|value| value.is_nan()));
    assert_eq!(outcome.warnings, ["features are missing for M1, where the spectra are missing or zero"]);
    assert_error(attempt(&PowerSurges, json!({}), run(&Psd, json!({}), noise(1))), "irasa: {step: 1}");
}
