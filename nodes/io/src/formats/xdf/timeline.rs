//! The even stretches behind a stream's time stamps, which jitter, come in bursts and skip what was lost.

use std::ops::Range;

use kymo_sdk::prelude::*;

use super::line::{Line, median, quantile};
use crate::recording::damaged;

/// A stretch at least this long, in seconds, shows its own rate better than the others do.
const OWN_RATE_FROM: f64 = 30.0;
/// How long late samples may take to catch up, in seconds and at most in samples.
const LONGEST_STALL: (f64, usize) = (30.0, 1 << 15);
/// The share of a stream that is counted on to be free of losses.
const UNDISTURBED: f64 = 0.1;

pub struct Timeline {
    pub stretches: Vec<Stretch>,
    /// The seconds from one sample to the next, on the recorder's clock.
    pub period: f64,
    /// How far the stamps of some second lie from where the stretches put them.
    pub stray: f64,
}

pub struct Stretch {
    pub samples: Range<usize>,
    /// From a sample's index to its time.
    line: Line,
    /// The latest end of this stretch and those before.
    reached: f64,
}

impl Stretch {
    fn begin(&self) -> f64 {
        self.line.at(self.samples.start as f64)
    }

    fn end(&self) -> f64 {
        self.line.at(self.samples.end as f64)
    }
}

impl Timeline {
    /// Of at least one stamp. A stretch also starts at each of the samples `forced`.
    pub fn new(stamps: &[f64], nominal: f64, forced: &[usize]) -> Result<Self> {
        let second = (nominal as usize).clamp(8, LONGEST_STALL.1);
        let went_back = (1..stamps.len()).filter(|&index| stamps[index] < stamps[index - 1] - 1.0);
        let mut starts: Vec<usize> = went_back.chain(forced.iter().copied()).chain([0]).collect();
        let steps = Steps::new(stamps, nominal, second);
        let most = 1000 + stamps.len() / 256;
        for run in ranges(&mut starts, stamps.len()) {
            let found = (run.start + 1..run.end).filter(|&index| steps.is_gap(index, &run));
            starts.extend(found.take((most + 1).saturating_sub(starts.len())));
        }
        if starts.len() > most {
            return Err(damaged("the time stamps jump about too often for lost samples"));
        }

        let fit = |samples: Range<usize>| {
            let line = Line::fit(samples.clone().map(|index| (index as f64, stamps[index], 1.0)));
            Stretch { samples, line, reached: 0.0 }
        };
        let mut stretches: Vec<Stretch> = ranges(&mut starts, stamps.len()).into_iter().map(fit).collect();
        let sum = |term: fn(&Line) -> f64| stretches.iter().map(|stretch| term(&stretch.line)).sum::<f64>();
        let pooled = sum(|line| line.slope * line.leverage) / sum(|line| line.leverage);
        let period = if (1e-9..1e6).contains(&pooled) { pooled } else { nominal.recip() };
        let (mut reached, mut stray) = (f64::NEG_INFINITY, 0.0_f64);
        for stretch in &mut stretches {
            if stretch.end() - stretch.begin() < OWN_RATE_FROM {
                stretch.line.slope = period;
            }
            reached = reached.max(stretch.end());
            stretch.reached = reached;
            for first in stretch.samples.clone().step_by(second).filter(|first| first + second <= stretch.samples.end) {
                let errors = (first..first + second).map(|index| stamps[index] - stretch.line.at(index as f64));
                stray = stray.max(median(errors).abs());
            }
        }
        Ok(Self { stretches, period, stray })
    }

    /// The first sample of each stretch but the first, and the seconds since the one before ended.
    pub fn pauses(&self) -> impl Iterator<Item = (usize, f64)> {
        self.stretches.windows(2).map(|pair| (pair[1].samples.start, pair[1].begin() - pair[0].end()))
    }

    /// The stretch that a time belongs to, how many of its samples come before that time, and the seconds by which
    /// the time lies outside it. Where times repeat, their first turn counts.
    pub fn locate(&self, time: f64) -> (usize, f64, f64) {
        let index = self.stretches.partition_point(|stretch| stretch.reached <= time).min(self.stretches.len() - 1);
        let stretch = &self.stretches[index];
        let inside = time.max(stretch.begin()).min(stretch.end());
        (index, (inside - stretch.begin()) / stretch.line.slope, time - inside)
    }
}

/// A single stamp far from two neighbours that agree with each other is a fault of the stamp, and no gap.
pub fn mend_outliers(stamps: &mut [f64], nominal: f64) {
    let far = 1.0 + 2.0 / nominal;
    for index in 1..stamps.len().saturating_sub(1) {
        let (before, after) = (stamps[index - 1], stamps[index + 1]);
        if (after - before).abs() < far && (stamps[index] - before.midpoint(after)).abs() > far {
            stamps[index] = before.midpoint(after);
        }
    }
}

fn ranges(starts: &mut Vec<usize>, length: usize) -> Vec<Range<usize>> {
    starts.retain(|&start| start < length);
    starts.sort_unstable();
    starts.dedup();
    starts.iter().zip(starts.iter().skip(1).chain([&length])).map(|(&start, &end)| start..end).collect()
}

/// Tells lost samples from late ones: after a loss every stamp is later than an even rate would have it.
struct Steps<'a> {
    stamps: &'a [f64],
    period: f64,
    /// How much the lateness of stamps varies within an undisturbed window.
    jitter: f64,
    /// The samples of a second, or of enough packets to show their jitter.
    window: usize,
}

impl<'a> Steps<'a> {
    fn new(stamps: &'a [f64], nominal: f64, second: usize) -> Self {
        // Jitter also makes stamps come too soon, which no loss does. That happens at about every other packet.
        let too_soon = stamps.windows(2).map(|pair| nominal.recip() - (pair[1] - pair[0]));
        let too_soon = too_soon.filter(|&seconds| (0.25 / nominal..1.0).contains(&seconds));
        let (window, least_jitter) = match too_soon.clone().count() {
            0..3 => (second, 0.0),
            count => (10 * stamps.len() / count, 2.0 * median(too_soon)),
        };
        let window = window.min(LONGEST_STALL.0 as usize * second).clamp(second, LONGEST_STALL.1);
        let slopes = stamps.windows(window + 1).map(|block| (block[window] - block[0]) / window as f64);
        // Losses only lengthen a window, so the nominal rate holds if the undisturbed ones bear it out.
        let measured = nominal.recip().max(quantile(slopes.clone(), UNDISTURBED)).min(median(slopes));
        let measured = Some(measured).filter(|&period| period > 0.0 && stamps.len() > 4 * window);
        let mut steps = Self { stamps, period: measured.unwrap_or(nominal.recip()), jitter: least_jitter, window };
        let spread = |block: usize| {
            let (least, most) = steps.extremes(block * window..(block + 1) * window);
            most - least
        };
        let blocks = stamps.len() / window;
        if blocks > 2 {
            steps.jitter = quantile((0..blocks).map(spread), UNDISTURBED).max(least_jitter);
        }
        steps
    }

    fn lateness(&self, index: usize) -> f64 {
        self.stamps[index] - index as f64 * self.period
    }

    fn extremes(&self, samples: Range<usize>) -> (f64, f64) {
        let both = |(least, most): (f64, f64), late: f64| (least.min(late), most.max(late));
        samples.map(|index| self.lateness(index)).fold((f64::INFINITY, f64::NEG_INFINITY), both)
    }

    /// Whether samples are missing before the one at `index`, which lies in `run`.
    fn is_gap(&self, index: usize, run: &Range<usize>) -> bool {
        let (jump, margin) = (self.lateness(index) - self.lateness(index - 1), 0.5 * self.period + self.jitter);
        if jump <= margin {
            return false;
        }
        let wait = (((2.0 * jump).min(LONGEST_STALL.0) / self.period) as usize).clamp(self.window, LONGEST_STALL.1);
        let (before, after) =
            (index.saturating_sub(self.window).max(run.start)..index, index..(index + wait).min(run.end));
        // Near an end too few stamps are left to tell a small step from jitter.
        if self.jitter > 0.5 * self.period
            && before.len().min(after.len()) < self.window
            && jump < (8.0 * self.jitter).min(1.0)
        {
            return false;
        }
        let stays_above = |level: f64| after.clone().all(|later| self.lateness(later) > level + margin);
        // A long step is a loss even if some stamp before it was later still.
        stays_above(self.lateness(index - 1)) && (jump > 1.0 || stays_above(self.extremes(before).1))
    }
}
