//! What one recording must share with the rest of its cohort, from its header and a few seconds of it.

use std::collections::BTreeSet;

use kymo_sdk::prelude::*;
use kymo_sdk::text;
use serde::Serialize;

use crate::formats::{self, Hints};
use crate::recording::identify::{self, Corrections};
use crate::recording::units::{self, Unit};
use crate::recording::{Recording, amplitude, labels};

#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Glance {
    pub format: String,
    /// Of the EEG or LFP. `None` when the file holds none and none was given.
    pub rate: Option<f64>,
    pub seconds: Option<f64>,
    pub samples: usize,
    /// The names of the EEG and LFP channels.
    pub channels: Vec<String>,
    /// As the file states it for them.
    pub unit: String,
    /// Their typical variation within a second, in µV.
    pub amplitude: Option<f64>,
    pub reference: String,
    pub gaps: usize,
}

impl Glance {
    /// `params` are those of the node `read`.
    pub fn of(file: &File, rate: Option<f64>, params: Option<&Params>) -> Result<Self> {
        let file = file.clone().with_siblings(&formats::companions(file));
        let mut hints: Hints = params.map_or_else(|| Ok(Hints::default()), Params::parse)?;
        let corrections: Corrections = params.map_or_else(|| Ok(Corrections::default()), Params::parse)?;
        let mut recording = formats::open(&file, &hints)?;
        if recording.rate_unknown && rate.is_some() {
            hints.rate = rate;
            recording = formats::open(&file, &hints)?;
        }
        let units: Vec<_> = recording.tracks.iter().map(|track| track.unit.clone().unwrap_or_default()).collect();
        let (channels, _) = identify::identify(&mut recording, &corrections)?;
        let is_brain = |index: &usize| matches!(channels[*index].kind, ChannelType::Eeg | ChannelType::Lfp);
        let brain: Vec<usize> = (0..channels.len()).filter(is_brain).collect();
        let lanes = amplitude::brain_lanes(&recording, &channels);
        let per_record = lanes.iter().map(|lane| lane.per_record).max().unwrap_or(recording.per_record());
        let units: BTreeSet<&str> = brain.iter().map(|&index| usual_spelling(&units[index])).collect();
        let timed = |value: f64| (!recording.rate_unknown).then_some(value);
        Ok(Self {
            rate: timed(recording.rate_of(per_record)),
            seconds: timed(recording.length() as f64 / recording.rate),
            samples: recording.length(),
            channels: brain.iter().map(|&index| channels[index].name.clone()).collect(),
            unit: text::list(units),
            amplitude: amplitude::typical(&recording, &lanes)?,
            reference: reference(&recording, &channels, &brain)?,
            gaps: if recording.epoch_offset.is_some() { 0 } else { recording.pieces.len() - 1 },
            format: recording.format,
        })
    }
}

fn usual_spelling(unit: &str) -> &str {
    match units::parse(unit) {
        Unit::Voltage(1.0) => "µV",
        Unit::Voltage(1e3) => "mV",
        Unit::Voltage(1e6) => "V",
        Unit::Voltage(_) => "nV",
        _ => "not stated",
    }
}

/// From the labels or, where they name none, from channels that add up to zero or one that is zero.
fn reference(recording: &Recording, channels: &[Channel], brain: &[usize]) -> Result<String> {
    let readings = brain.iter().map(|&index| labels::read(&recording.tracks[index].label));
    let named: BTreeSet<String> =
        readings.filter_map(|reading| reading.reference.or(reading.common_reference)).collect();
    if named.len() > 2 {
        return Ok("bipolar".to_owned());
    }
    let lanes = amplitude::brain_lanes(recording, channels);
    if lanes.len() >= 4 && lanes.iter().all(|lane| lane.per_record == lanes[0].per_record) {
        let excerpts = amplitude::excerpts(recording, &lanes)?;
        // Of differences, so that offsets do not count.
        let power = |row: &[f32]| row.windows(2).map(|pair| f64::from(pair[1] - pair[0]).powi(2)).sum::<f64>();
        let own = |channel: usize| excerpts.iter().map(|rows| power(&rows[channel])).sum::<f64>();
        let sum = |rows: &Vec<Vec<f32>>| {
            (0..rows[0].len()).map(|at| rows.iter().map(|row| row[at]).sum()).collect::<Vec<f32>>()
        };
        let (together, apart) =
            (excerpts.iter().map(|rows| power(&sum(rows))).sum::<f64>(), (0..lanes.len()).map(own).sum::<f64>());
        if together < 0.01 * apart {
            return Ok("average".to_owned());
        }
        let is_zero =
            |channel: &usize| excerpts.iter().all(|rows| rows[*channel].iter().all(|sample| sample.abs() < 0.05));
        if let ([only], true) = (&(0..lanes.len()).filter(is_zero).collect::<Vec<_>>()[..], named.is_empty()) {
            return Ok(channels[brain[*only]].name.clone());
        }
    }
    Ok(if named.is_empty() { "not stated".to_owned() } else { text::list(named) })
}
