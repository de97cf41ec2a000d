use kymo_sdk::prelude::*;
use kymo_sdk::testing::{Outcome, Trial};
use kymo_sdk::{Json, Random};
use serde::Deserialize;

#[derive(Deserialize)]
pub struct Case {
    pub params: Json,
    pub epoch: Option<usize>,
    pub values: Vec<f64>,
}

/// Channels `R1`, `R2` and so on, of the type that has no unit.
pub fn signal(rate: f64, rows: &[Vec<f64>]) -> Signal {
    let channels = (1..=rows.len()).map(|row| Channel::new(format!("R{row}"), ChannelType::Misc)).collect();
    Signal::new(rate, channels, rows.iter().flatten().map(|&sample| sample as f32).collect()).unwrap()
}

pub fn in_epochs(signal: &Signal, length: usize) -> Signal {
    let firsts = (0..signal.length() / length).map(|epoch| epoch * length);
    let pieces = firsts.map(|first| (first, Segment::new(first as f64 / signal.rate(), length)));
    signal.take_segments(pieces.collect(), Some(0.0)).unwrap()
}

/// The simulated input of `tests/reference/connectivity.py`.
pub fn coupled(channels: usize, length: usize) -> Vec<Vec<f64>> {
    let noise = |row: usize, time: usize| ((time + 1000 * (row + 1)).pow(3) % 65521) as f64 / 512.0 + 100.0;
    (0..channels).map(|k| (0..length).map(|t| noise(k + 1, t) + noise(0, t + channels - k)).collect()).collect()
}

pub fn white(channels: usize, length: usize) -> Vec<Vec<f64>> {
    let mut random = Random::new(5);
    (0..channels).map(|_| (0..length).map(|_| random.normal()).collect()).collect()
}

pub fn attempt(node: &dyn Node, params: Json, signal: &Signal) -> Result<Outcome> {
    Trial::new(node).params(params).input("signal", signal.clone()).run()
}

#[track_caller]
pub fn values(node: &dyn Node, params: Json, signal: &Signal) -> Vec<f64> {
    attempt(node, params, signal).unwrap().array("array").values().to_vec()
}

pub fn column(table: &Table) -> Vec<f64> {
    table.column("value").unwrap().to_numbers().unwrap().into_owned()
}

/// Infinite where only one of two values is missing.
#[track_caller]
pub fn largest_difference(ours: &[f64], theirs: &[f64]) -> f64 {
    assert_eq!(ours.len(), theirs.len());
    let difference = |(a, b): (&f64, &f64)| if a.is_nan() == b.is_nan() { (a - b).abs() } else { f64::INFINITY };
    ours.iter().zip(theirs).map(difference).fold(0.0, f64::max)
}
