//! Which wavelet coefficients of a component are artefact.

use std::ops::Range;

use kymo_dsp::order::{NORMAL_MAD, median};
use kymo_dsp::samples::{finite_ranges, mean};
use kymo_dsp::wavelet::Wavelets;

/// A level whose median is below this share of its mean size is silent most of the time, and has no background
/// against which an artefact could stand out.
const SILENT: f64 = 1e-3;
/// Times of artefacts are kept in slots, this many to the second.
const SLOTS: usize = 8;
/// The least share of a recording that can stand for its background.
const LEAST_QUIET: f64 = 0.1;
/// How much larger than in the slower levels an artefact can be in a spared one. Even a single spike stays below this,
/// while what a rhythm leaks into them is far smaller. Only what passes their thresholds counts, or a chance wave of
/// the background would give away the burst that rides on it.
const SPIKE: f32 = 4.0;
/// This many coefficients fix a median to within about 1 %.
const ENOUGH: usize = 30_000;

pub struct Rule {
    pub rate: f64,
    pub segments: Vec<Range<usize>>,
    /// The samples that enter the medians.
    pub good: Vec<Range<usize>>,
    /// How many levels of detail there are. Level 0 is the finest, and the approximation comes last.
    pub details: usize,
    pub factor: f64,
    pub spared: Range<usize>,
    pub quiet_background: bool,
}

/// The transform of each unbroken run of a component.
struct Runs(Vec<(Range<usize>, Wavelets)>);

impl Rule {
    /// Reduces a component to its artefacts. False, with none found, if it is flat most of the time.
    pub fn keep_artefacts(&self, course: &mut [f32]) -> bool {
        let mut runs = Runs::new(course, &self.segments, self.details);
        let Some(thresholds) = self.settle_thresholds(&runs, course.len()) else {
            runs.0.into_iter().for_each(|(run, _)| course[run].fill(0.0));
            return false;
        };
        let slower = self.peaks(&runs, &thresholds, self.spared.end..self.details + 1, course.len());
        let (slower, slot) = (widen(&slower, 1), self.slot());
        for (run, wavelets) in &mut runs.0 {
            for (level, coefficients) in wavelets.levels.iter_mut().enumerate() {
                let threshold = thresholds[level];
                coefficients.iter_mut().for_each(|value| *value = if value.abs() > threshold { *value } else { 0.0 });
                if self.spared.contains(&level) {
                    let circle = coefficients.len();
                    for (place, value) in coefficients.iter_mut().enumerate().filter(|(_, value)| **value != 0.0) {
                        if value.abs() > SPIKE * slower[(run.start + unmirror(place, run.len(), circle)) / slot] {
                            *value = 0.0;
                        }
                    }
                }
            }
        }
        runs.0.into_iter().for_each(|(run, wavelets)| course[run].copy_from_slice(&wavelets.into_samples()));
        true
    }

    fn slot(&self) -> usize {
        (self.rate as usize / SLOTS).max(1)
    }

    fn settle_thresholds(&self, runs: &Runs, length: usize) -> Option<Vec<f32>> {
        let whole = self.thresholds(runs, &self.good)?;
        if !self.quiet_background {
            return Some(whole);
        }
        // Frequent blinks fill the slow levels and raise their medians, but they still stand out in a faster one.
        let peaks = self.peaks(runs, &whole, 0..self.details + 1, length);
        let mut candidates = [SLOTS, SLOTS / 2, SLOTS / 4].into_iter().map(|reach| self.apart(&widen(&peaks, reach)));
        let quiet = candidates.find(|quiet| count(quiet) as f64 >= LEAST_QUIET * count(&self.good) as f64);
        let lower =
            quiet.filter(|_| peaks.iter().any(|&peak| peak > 0.0)).and_then(|quiet| self.thresholds(runs, &quiet));
        Some(whole.iter().zip(lower.as_ref().unwrap_or(&whole)).map(|(whole, lower)| whole.min(*lower)).collect())
    }

    /// Of each level, by its median within some ranges. `None` if a level is silent there.
    fn thresholds(&self, runs: &Runs, ranges: &[Range<usize>]) -> Option<Vec<f32>> {
        let scale = self.factor * (2.0 * (count(&self.good) as f64).ln()).sqrt() / NORMAL_MAD;
        // Such a step does not keep time with the mains.
        let odd = |step: &usize| [2, 3, 5].iter().all(|&prime| !step.is_multiple_of(prime));
        let step = (1..=count(ranges) / ENOUGH).rev().find(odd).unwrap_or(1);
        let mut sizes = Vec::new();
        let of_level = |level: usize| {
            sizes.clear();
            for range in ranges {
                sizes.extend(runs.piece(level, range).iter().step_by(step).map(|coefficient| coefficient.abs()));
            }
            let typical = median(&mut sizes);
            (typical > SILENT * mean(&sizes)).then_some((scale * typical) as f32)
        };
        (0..=self.details).map(of_level).collect()
    }

    /// For each slot, the most by which a coefficient of these levels exceeds its threshold, or 0.
    fn peaks(&self, runs: &Runs, thresholds: &[f32], levels: Range<usize>, length: usize) -> Vec<f32> {
        let mut peaks = vec![0.0; length.div_ceil(self.slot())];
        for level in levels {
            let exceeds = |found: bool, value: &f32| found | (value.abs() > thresholds[level]);
            for (run, wavelets) in &runs.0 {
                for (slot, part) in self.slots(run) {
                    let part = &wavelets.levels[level][part.start - run.start..part.end - run.start];
                    if part.iter().fold(false, exceeds) {
                        peaks[slot] =
                            part.iter().map(|value| value.abs() - thresholds[level]).fold(peaks[slot], f32::max);
                    }
                }
            }
        }
        peaks
    }

    /// The good samples in the slots without a peak.
    fn apart(&self, peaks: &[f32]) -> Vec<Range<usize>> {
        let mut ranges: Vec<Range<usize>> = Vec::new();
        for range in &self.good {
            for (_, part) in self.slots(range).filter(|(slot, _)| peaks[*slot] == 0.0) {
                match ranges.last_mut() {
                    Some(last) if last.end == part.start && part.start > range.start => last.end = part.end,
                    _ => ranges.push(part),
                }
            }
        }
        ranges
    }

    /// The slots that a range touches, each with its part of the range.
    fn slots(&self, &Range { start, end }: &Range<usize>) -> impl Iterator<Item = (usize, Range<usize>)> + use<> {
        let size = self.slot();
        (start / size..end.div_ceil(size)).map(move |slot| (slot, start.max(slot * size)..end.min((slot + 1) * size)))
    }
}

impl Runs {
    fn new(course: &[f32], segments: &[Range<usize>], details: usize) -> Self {
        let runs = segments.iter().flat_map(|segment| {
            let parts = finite_ranges(&course[segment.clone()]).into_iter();
            parts.map(|part| segment.start + part.start..segment.start + part.end)
        });
        Self(runs.map(|run| (run.clone(), Wavelets::new(&course[run], details))).collect())
    }

    /// A level's coefficients for a range that lies within one run.
    fn piece(&self, level: usize, range: &Range<usize>) -> &[f32] {
        self.0.get(self.0.partition_point(|(run, _)| run.end < range.end)).map_or(&[], |(run, wavelets)| {
            &wavelets.levels[level][range.start.saturating_sub(run.start)..range.end.saturating_sub(run.start)]
        })
    }
}

/// The sample that a place on the circle of a run and its mirror images shows.
fn unmirror(place: usize, length: usize, circle: usize) -> usize {
    match place.checked_sub(length) {
        None => place,
        Some(beyond) if beyond < circle - place => length - 1 - beyond,
        Some(_) => circle - 1 - place,
    }
}

fn widen(peaks: &[f32], reach: usize) -> Vec<f32> {
    let near = |slot: usize| &peaks[slot.saturating_sub(reach)..peaks.len().min(slot + reach + 1)];
    (0..peaks.len()).map(|slot| near(slot).iter().copied().fold(0.0, f32::max)).collect()
}

fn count(ranges: &[Range<usize>]) -> usize {
    ranges.iter().map(Range::len).sum()
}
