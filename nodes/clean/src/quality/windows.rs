//! The good time of a signal, on the recording's clock.

use std::ops::Range;

use kymo_dsp::rate::whole_samples;
use kymo_dsp::spectrum::Periodogram;
use kymo_dsp::window::hann;
use kymo_sdk::prelude::*;

use crate::common::{complete_ranges, rows};

const SECONDS: f64 = 2.0;
/// Fewer samples have no spectrum to speak of.
const SHORTEST: usize = 8;

/// Windows that follow each other without overlap.
pub struct Windows {
    pub length: usize,
    /// The time of each one's first sample, and that sample's index in a row.
    pub starts: Vec<(f64, usize)>,
    /// Also counts what is too short for a window.
    pub good_seconds: f64,
}

impl Windows {
    pub fn new(signal: &Signal, channels: &[usize]) -> Result<Self> {
        let (rate, stretches) = (signal.rate(), timed_stretches(signal, channels));
        let longest = stretches.iter().map(|(_, range)| range.len()).max().unwrap_or(0);
        let length = longest.min(whole_samples(SECONDS, rate));
        if length < SHORTEST {
            return Err(Error::exclusion("no good stretch is left after the cleaning"));
        }
        let (mut starts, mut good_seconds) = (Vec::new(), 0.0);
        let (mut counted_to, mut covered_to) = (f64::NEG_INFINITY, f64::NEG_INFINITY);
        for (start, range) in stretches {
            // Epochs may overlap.
            let first_after = |time: f64| ((time - start) * rate).round().clamp(0.0, range.len() as f64) as usize;
            good_seconds += (range.len() - first_after(counted_to)) as f64 / rate;
            counted_to = counted_to.max(start + range.len() as f64 / rate);
            for offset in (first_after(covered_to)..(range.len() + 1).saturating_sub(length)).step_by(length) {
                starts.push((start + offset as f64 / rate, range.start + offset));
                covered_to = start + (offset + length) as f64 / rate;
            }
        }
        Ok(Self { length, starts, good_seconds: (good_seconds * 1e6).round() / 1e6 })
    }

    pub fn ranges(&self) -> impl Iterator<Item = Range<usize>> {
        self.starts.iter().map(|&(_, first)| first..first + self.length)
    }
}

pub fn periodogram(length: usize, rate: f64) -> Periodogram {
    Periodogram::new(vec![hann(length)], rate)
}

/// The stretches in which these channels are good and complete, each with its first sample's time, in that order.
pub fn timed_stretches(signal: &Signal, channels: &[usize]) -> Vec<(f64, Range<usize>)> {
    let segments: Vec<Range<usize>> = signal.ranges().collect();
    let timed = |range: Range<usize>| {
        let index = segments.partition_point(|segment| segment.end <= range.start);
        (signal.segments()[index].start + (range.start - segments[index].start) as f64 / signal.rate(), range)
    };
    let mut stretches: Vec<_> = complete_ranges(signal, &rows(signal, channels), 0).into_iter().map(timed).collect();
    stretches.sort_by(|a, b| a.0.total_cmp(&b.0));
    stretches
}
