use std::collections::BTreeMap;

use kymo_sdk::Json;
use kymo_sdk::prelude::*;
use kymo_sdk::testing::{Outcome, Trial};
use serde::Deserialize;

/// The simulated input of `tests/reference/spectra.py`: 20 s at 50 Hz, in channels `E1`, `E2` and so on.
pub fn noise(rows: usize) -> Signal {
    let channels = (1..=rows).map(|row| Channel::new(format!("E{row}"), ChannelType::Eeg)).collect();
    let sample = |index: usize| (index.pow(3) % 65521) as f32 / 512.0 + 100.0;
    Signal::new(50.0, channels, (1000..1000 * (rows + 1)).map(sample).collect()).unwrap()
}

/// The simulated input of `tests/reference/irasa.py`: 60 s at 200 Hz.
pub fn long_noise() -> Signal {
    one_channel(200.0, noise(12).samples().to_vec())
}

pub fn one_channel(rate: f64, samples: Vec<f32>) -> Signal {
    Signal::new(rate, vec![Channel::new("E1", ChannelType::Lfp)], samples).unwrap()
}

/// The numbers at a JSON pointer into that script's results.
pub fn irasa_reference(pointer: &str) -> Vec<f64> {
    let all: Json = serde_json::from_str(include_str!("../../../../tests/reference/irasa.json")).unwrap();
    let found = all.pointer(pointer).unwrap();
    found.as_f64().map_or_else(|| Vec::deserialize(found).unwrap(), |number| vec![number])
}

/// The largest relative difference; NaN if any value is missing.
#[track_caller]
pub fn worst(found: &[f64], expected: &[f64]) -> f64 {
    assert_eq!(found.len(), expected.len());
    found.iter().zip(expected).map(|(found, expected)| (found / expected - 1.0).abs()).max_by(f64::total_cmp).unwrap()
}

/// Stretches given as first sample and length, which keep their times.
pub fn cut(signal: &Signal, stretches: &[(usize, usize)], epoch_offset: Option<f64>) -> Signal {
    let pieces = stretches.iter().map(|&(first, length)| (first, Segment::new(first as f64 / signal.rate(), length)));
    signal.take_segments(pieces.collect(), epoch_offset).unwrap()
}

pub fn attempt(node: &dyn Node, params: Json, input: impl Into<Value>) -> Result<Outcome> {
    let input = input.into();
    Trial::new(node).params(params).input(input.kind().name(), input).run()
}

#[track_caller]
pub fn run(node: &dyn Node, params: Json, input: impl Into<Value>) -> Array {
    attempt(node, params, input).unwrap().array("array").clone()
}

#[track_caller]
pub fn assert_error(outcome: Result<Outcome>, words: &str) {
    let error = outcome.expect_err(words);
    assert!(error.to_string().contains(words) && error.hint.is_some(), "{error}");
}

#[derive(Deserialize)]
struct Case {
    params: Json,
    epoch: Option<usize>,
    values: Vec<f64>,
}

/// Runs the node's cases from `tests/reference/spectra.py`, each on as many channels as it has values for.
pub fn assert_matches_scipy(node: &dyn Node) {
    let mut cases: BTreeMap<String, Case> =
        serde_json::from_str(include_str!("../../../../tests/reference/spectra.json")).unwrap();
    cases.retain(|name, _| name.starts_with(&node.declare().name));
    assert!(!cases.is_empty());
    for (name, case) in cases {
        let mut signal = noise(2);
        if let Some(length) = case.epoch {
            signal =
                cut(&signal, &(0..1000).step_by(length).map(|first| (first, length)).collect::<Vec<_>>(), Some(0.0));
        }
        let array = run(node, case.params, signal);
        assert!([array.stride(0), 2 * array.stride(0)].contains(&case.values.len()), "{name}");
        for (value, expected) in array.values().iter().zip(case.values) {
            assert!((value / expected - 1.0).abs() < 1e-8, "{name}: {value} is not {expected}");
        }
    }
}
