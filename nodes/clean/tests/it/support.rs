use std::collections::BTreeMap;

use kymo_sdk::Json;
use kymo_sdk::prelude::*;
use kymo_sdk::testing::{Outcome, Trial};
use serde::Deserialize;

pub fn channels(names: &[&str]) -> Vec<Channel> {
    let kind = |name: &str| name.parse().unwrap_or(ChannelType::Eeg);
    names.iter().map(|name| Channel::new(*name, kind(name))).collect()
}

/// The simulated input of `tests/reference/noise.py`. A channel named like a type has that type, others are EEG.
pub fn noise(rate: f64, names: &[&str], length: usize) -> Signal {
    let indices = (1..=names.len()).flat_map(|row| (0..length).map(move |index| index + 1000 * row));
    let samples = indices.map(|index| (index * index % 65521 * index % 65521) as f32 / 512.0 + 100.0);
    Signal::new(rate, channels(names), samples.collect()).unwrap()
}

/// One channel that holds each sample's index, in segments given as start and length.
pub fn ramp(rate: f64, segments: &[(f64, usize)]) -> Signal {
    let samples = (0..segments.iter().map(|segment| segment.1).sum::<usize>()).map(|index| index as f32).collect();
    let segments = segments.iter().map(|&(start, length)| Segment::new(start, length)).collect();
    Signal::from_segments(rate, channels(&["Cz"]), segments, None, samples).unwrap()
}

/// The samples `first..first + length` as a signal of their own.
pub fn piece(signal: &Signal, first: usize, length: usize) -> Signal {
    signal.take_segments(vec![(first, Segment::new(0.0, length))], None).unwrap()
}

/// The same samples with a gap before the index `at`.
pub fn with_gap(signal: &Signal, at: usize) -> Signal {
    let pieces = vec![(0, Segment::new(0.0, at)), (at, Segment::new(1000.0, signal.length() - at))];
    signal.take_segments(pieces, None).unwrap()
}

pub fn attempt(node: &dyn Node, params: Json, signal: &Signal) -> Result<Outcome> {
    Trial::new(node).params(params).input("signal", signal.clone()).run()
}

#[track_caller]
pub fn run(node: &dyn Node, params: Json, signal: &Signal) -> Signal {
    attempt(node, params, signal).unwrap().signal("signal").clone()
}

#[track_caller]
pub fn assert_refused(node: &dyn Node, signal: &Signal, cases: &[(Json, &str)]) {
    for (params, words) in cases {
        let error = attempt(node, params.clone(), signal).err().unwrap_or_else(|| panic!("{params} was accepted"));
        assert!(error.to_string().contains(words) && error.hint.is_some(), "{params}: {error}");
    }
}

pub fn names(signal: &Signal) -> Vec<&str> {
    signal.channels().iter().map(|channel| channel.name.as_str()).collect()
}

pub fn starts(signal: &Signal) -> Vec<f64> {
    signal.segments().iter().map(|segment| (segment.start * 1e9).round() / 1e9).collect()
}

#[derive(Deserialize)]
struct Case {
    rate: f64,
    length: usize,
    params: Json,
    size: usize,
    at: Vec<usize>,
    values: Vec<f64>,
    poles: Option<usize>,
}

/// Runs the cases of `tests/reference/filtering.py` whose names begin with `prefix`.
pub fn assert_matches_peer(node: &dyn Node, prefix: &str) {
    // A few steps of f32 at the samples' size, which is up to 230 µV.
    const TOLERANCE: f64 = 5e-5;
    let cases: BTreeMap<String, Case> =
        serde_json::from_str(include_str!("../../../../tests/reference/filtering.json")).unwrap();
    let cases: Vec<_> = cases.iter().filter(|(name, _)| name.starts_with(prefix)).collect();
    assert!(!cases.is_empty());
    let mut faults = Vec::new();
    for (name, case) in cases {
        let outcome = attempt(node, case.params.clone(), &noise(case.rate, &["Cz"], case.length)).unwrap();
        let samples = outcome.signal("signal").samples();
        assert_eq!(samples.len(), case.size, "{name}");
        assert_eq!(outcome.recorded.get("poles"), case.poles.map(Json::from).as_ref(), "{name}");
        let errors = case.at.iter().zip(&case.values).map(|(&at, value)| (f64::from(samples[at]) - value).abs());
        faults
            .extend(errors.max_by(f64::total_cmp).filter(|worst| !(..TOLERANCE).contains(worst)).map(|by| (name, by)));
    }
    assert!(faults.is_empty(), "{faults:?}");
}
