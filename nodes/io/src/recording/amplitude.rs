//! Whether the brain channels are of a size that their unit makes possible.

use kymo_dsp::order::{median, median_spread};
use kymo_sdk::prelude::*;
use kymo_sdk::text;

use super::Recording;
use super::store::{Lane, Request};

const MOST_CHANNELS: usize = 8;
const WINDOWS: usize = 5;
const FEWEST_SAMPLES: usize = 100;
/// In µV. EEG lies within 2 to 100, so a wrong prefix takes it past one of these. Field potentials are larger.
const SMALLEST: f64 = 0.15;
const LARGEST_EEG: f64 = 1500.0;
const LARGEST_LFP: f64 = 15_000.0;

pub fn brain_lanes(recording: &Recording, channels: &[Channel]) -> Vec<Lane> {
    let tracks = recording.tracks.iter().zip(channels);
    tracks
        .filter(|(_, own)| matches!(own.kind, ChannelType::Eeg | ChannelType::Lfp))
        .map(|(track, _)| track.lane)
        .collect()
}

/// A few stretches of about a second, spread over the recording: for each, a row for each lane.
pub fn excerpts(recording: &Recording, lanes: &[Lane]) -> Result<Vec<Vec<Vec<f32>>>> {
    let excerpt = |window: usize| {
        let place = |lane: &Lane| {
            let total = recording.length() * lane.per_record / recording.per_record();
            let length = (recording.rate_of(lane.per_record) as usize).clamp(FEWEST_SAMPLES, 4096).min(total);
            ((total - length) * (2 * window + 1) / (2 * WINDOWS), length)
        };
        let mut rows: Vec<Vec<f32>> = lanes.iter().map(|lane| vec![0.0; place(lane).1]).collect();
        let requests = lanes.iter().zip(&mut rows).map(|(&lane, row)| Request { lane, first: place(&lane).0, row });
        recording.decode(requests.collect(), &|_| Ok(()))?;
        Ok(rows)
    };
    (0..WINDOWS).map(excerpt).collect()
}

/// The robust standard deviation within a second, which offsets and drifts do not raise. `None` if there is too little
/// that is not flat.
pub fn typical(recording: &Recording, lanes: &[Lane]) -> Result<Option<f64>> {
    let lanes: Vec<Lane> = lanes.iter().copied().step_by(lanes.len().div_ceil(MOST_CHANNELS).max(1)).collect();
    let spread = |mut row: Vec<f32>| {
        row.retain(|sample| sample.is_finite());
        (row.len() >= FEWEST_SAMPLES).then(|| median_spread(&mut row) as f32).filter(|spread| *spread > 0.0)
    };
    let mut spreads: Vec<f32> = excerpts(recording, &lanes)?.into_iter().flatten().filter_map(spread).collect();
    Ok((!spreads.is_empty()).then(|| median(&mut spreads)))
}

pub fn is_possible(microvolts: f64, channels: &[Channel]) -> bool {
    let has_lfp = channels.iter().any(|channel| channel.kind == ChannelType::Lfp);
    (SMALLEST..if has_lfp { LARGEST_LFP } else { LARGEST_EEG }).contains(&microvolts)
}

/// A warning if the size is not possible.
pub fn doubt(recording: &Recording, channels: &[Channel]) -> Result<Option<String>> {
    let lanes = brain_lanes(recording, channels);
    let size = match typical(recording, &lanes)? {
        // A few samples can show that they are too small, though not that they are too large.
        None if recording.length() < FEWEST_SAMPLES => {
            let samples = excerpts(recording, &lanes)?.into_iter().flatten().flatten();
            Some(f64::from(samples.fold(0.0, |peak: f32, own| peak.max(own.abs()))))
                .filter(|peak| (1e-30..0.05).contains(peak))
        }
        size => size.filter(|size| !is_possible(*size, channels)),
    };
    Ok(size.map(|size| {
        let (fault, cause) = match size {
            ..SMALLEST => ("little", "If the numbers are volts or millivolts, set `unit: V` or `unit: mV`"),
            _ => ("much", "Unless the electrodes were off, set `unit: uV`, or `scale` if the numbers are counts"),
        };
        let size = text::number(format!("{size:.1e}").parse().unwrap_or(size));
        format!("the signal varies by {size} µV within a second, which is too {fault}; is the unit right? {cause}")
    }))
}
