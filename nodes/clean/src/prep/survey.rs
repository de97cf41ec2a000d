//! The copy of the signal on which channels are judged.

use std::collections::BTreeSet;
use std::ops::Range;

use kymo_dsp::fir::{self, Edge, Fir};
use kymo_dsp::order::{COLUMNS, Medians};
use kymo_dsp::rate::nominal;
use kymo_dsp::samples::all_finite;
use kymo_sdk::prelude::*;
use rayon::prelude::*;

use super::findings::{Findings, Reason};
use crate::common::{complete_ranges, is_flat, rows, windows};

const SPLIT: Edge = Edge { pass: 45.0, stop: 50.0 };
/// Every statistic is a correlation below 50 Hz or a quantile, so samples beyond this rate would add only work.
const SUFFICIENT_RATE: f64 = 125.0;

/// The good stretches one after another, high-passed and thinned out. Unusable channels are zero.
pub struct Survey {
    pub rate: f64,
    pub stretches: Vec<Range<usize>>,
    /// For each channel, the part below 50 Hz.
    pub slow: Vec<Vec<f32>>,
    /// The part above. Without rows when the sampling rate leaves none.
    pub fast: Vec<Vec<f32>>,
}

impl Survey {
    /// Also gives the channels that cannot be judged at all. Those are sought in `original`, as no filter has
    /// smeared its flat stretches.
    pub fn new(task: &Task, original: &Signal, signal: &Signal, eeg: &[usize]) -> Result<(Self, Findings)> {
        let (ranges, unusable) = screen(original, eeg, task.param("correlation_share")?)?;
        let rate = nominal(signal.rate());
        let step = ((rate / SUFFICIENT_RATE) as usize).max(1);
        let longest = ranges.iter().map(Range::len).max().unwrap_or(0);
        let filter = |edge| Fir::new(&fir::design(&[edge], rate), longest);
        let highpass = filter(Edge::default_highpass(1.0));
        let lowpass = (rate > 2.0 * SPLIT.stop).then(|| filter(SPLIT));
        task.record("noisy_above", lowpass.as_ref().map(|_| SPLIT.stop));
        let mut stretches: Vec<Range<usize>> = Vec::new();
        for range in &ranges {
            let start = stretches.last().map_or(0, |last| last.end);
            stretches.push(start..start + range.len().div_ceil(step));
        }
        let split = |(&index, reasons): (&usize, &BTreeSet<Reason>)| {
            task.progress(0.0)?;
            let (mut slow, mut fast) = (Vec::new(), Vec::new());
            for range in ranges.iter().filter(|_| reasons.is_empty()) {
                let mut run = signal.row(index)[range.clone()].to_vec();
                highpass.apply(&mut [&mut run]);
                fast.extend(run.iter().step_by(step));
                lowpass.iter().for_each(|lowpass| lowpass.apply(&mut [&mut run]));
                slow.extend(run.iter().step_by(step));
            }
            fast.iter_mut().zip(&slow).for_each(|(whole, slow): (&mut f32, _)| *whole -= slow);
            let length = stretches[stretches.len() - 1].end;
            slow.resize(length, 0.0);
            fast.resize(length, 0.0);
            Ok((slow, fast))
        };
        let parts: Result<Vec<_>> = eeg.par_iter().zip(&unusable).map(split).collect();
        let (slow, mut fast): (Vec<_>, Vec<_>) = parts?.into_iter().unzip();
        fast.retain(|_| lowpass.is_some());
        Ok((Self { rate: rate / step as f64, stretches, slow, fast }, unusable))
    }

    pub fn windows(&self, seconds: f64) -> Vec<Range<usize>> {
        windows(&self.stretches, (seconds * self.rate) as usize)
    }

    /// The same against a reference, which `reference` computes from the rows of either part.
    pub fn against(&self, reference: impl Fn(&[Vec<f32>]) -> Vec<f32>) -> Self {
        let subtract = |rows: &[Vec<f32>]| {
            let reference = if rows.is_empty() { Vec::new() } else { reference(rows) };
            rows.par_iter().map(|row| row.iter().zip(&reference).map(|(own, common)| own - common).collect()).collect()
        };
        Self {
            rate: self.rate,
            stretches: self.stretches.clone(),
            slow: subtract(&self.slow),
            fast: subtract(&self.fast),
        }
    }
}

/// The median of some channels at each instant.
pub fn median_of(rows: &[Vec<f32>], channels: &[usize]) -> Vec<f32> {
    let medians = Medians::new(channels.len());
    let mut result = vec![0.0; rows[0].len()];
    result.par_chunks_mut(COLUMNS).enumerate().for_each(|(index, out)| {
        let mut block = vec![[0.0; COLUMNS]; channels.len()];
        for (copy, &channel) in block.iter_mut().zip(channels) {
            copy[..out.len()].copy_from_slice(&rows[channel][index * COLUMNS..][..out.len()]);
        }
        medians.take(&mut block, out);
    });
    result
}

/// The stretches in which the amplifier was recording, and the channels that are marked, incomplete or flat in them.
fn screen(signal: &Signal, eeg: &[usize], flat_share: f64) -> Result<(Vec<Range<usize>>, Findings)> {
    let rows = rows(signal, eeg);
    let present: Vec<&[f32]> = rows.iter().copied().filter(|row| !is_flat(row)).collect();
    let mut seconds = Vec::new();
    let mut stretches = Vec::new();
    for range in complete_ranges(signal, &present, present.len() / 2) {
        let mut live = windows(&[range], nominal(signal.rate()) as usize);
        live.retain(|second| 2 * present.iter().filter(|row| is_flat(&row[second.clone()])).count() < present.len());
        stretches.extend(live.chunk_by(|a, b| a.end == b.start).map(|run| run[0].start..run[run.len() - 1].end));
        seconds.extend(live);
    }
    if seconds.is_empty() {
        let error = Error::exclusion("there is no whole second in which the EEG is not flat, missing or marked bad");
        return Err(error.hint("look at the recording with `kymo inspect`"));
    }
    let reasons = |(&index, row): (&usize, &&[f32])| {
        let missing = !stretches.iter().all(|range| all_finite(&row[range.clone()]));
        let flat = seconds.iter().filter(|&second| is_flat(&row[second.clone()])).count();
        let flat = !missing && (flat == seconds.len() || flat as f64 > flat_share * seconds.len() as f64);
        let tests = [(Reason::Marked, signal.channels()[index].bad), (Reason::Missing, missing), (Reason::Flat, flat)];
        tests.into_iter().filter_map(|(reason, holds)| holds.then_some(reason)).collect()
    };
    let findings = eeg.iter().zip(&rows).map(reasons).collect();
    Ok((stretches, findings))
}
