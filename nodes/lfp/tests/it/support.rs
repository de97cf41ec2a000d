use kymo_sdk::Json;
use kymo_sdk::prelude::*;
use kymo_sdk::testing::{Outcome, Trial};

/// A row of `noise(…, 1000)` in `tests/reference/noise.py`.
pub fn noise(row: usize) -> Vec<f32> {
    (1000 * (row + 1)..1000 * (row + 2)).map(|index| (index.pow(3) % 65521) as f32 / 512.0 + 100.0).collect()
}

/// The same without its offset, times a gain.
pub fn centred(row: usize, gain: f32) -> Vec<f32> {
    noise(row).iter().map(|sample| gain * (sample - 164.0)).collect()
}

/// Simulated channels that see one source with these gains, beside shared noise and their own.
pub fn seeing(gains: &[f32]) -> Vec<Vec<f32>> {
    let (source, shared) = (noise(5), noise(6));
    let channel = |(row, gain): (usize, &f32)| {
        noise(row).iter().enumerate().map(|(at, own)| gain * source[at] + shared[at] + 0.5 * own).collect()
    };
    gains.iter().enumerate().map(channel).collect()
}

/// At 100 Hz, in the channels `CH1`, `CH2` and so on.
pub fn signal(rows: &[Vec<f32>]) -> Signal {
    let channels = (1..=rows.len()).map(|number| Channel::new(format!("CH{number}"), ChannelType::Lfp)).collect();
    Signal::new(100.0, channels, rows.concat()).unwrap()
}

/// Runs a node with one letter for the area of each channel.
pub fn in_areas(node: &dyn Node, signal: Signal, areas: &str, params: Json) -> Result<Outcome> {
    let channels = Column::text("channel", (1..=areas.len()).map(|number| format!("CH{number}")));
    let table = Table::new(vec![channels, Column::text("area", areas.chars().map(String::from))]).unwrap();
    Trial::new(node).params(params).input("signal", signal).input("areas", table).run()
}

/// Their starts and stops, in hundredths of a second.
pub fn spans(signal: &Signal) -> Vec<[i64; 2]> {
    let ends = |span: &Event| [span.onset, span.onset + span.duration].map(|time| (time * 100.0).round() as i64);
    signal.bad_spans.iter().map(ends).collect()
}

#[track_caller]
pub fn refused(outcome: Result<Outcome>, words: &str) {
    let error = outcome.map(drop).expect_err(words);
    assert!(error.to_string().contains(words) && error.hint.is_some(), "{error}");
}
