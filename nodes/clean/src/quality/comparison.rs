//! The spectra of the same windows before and after a cleaning.

use std::ops::Range;

use kymo_dsp::order::median;
use kymo_dsp::rate::nominal;
use kymo_dsp::spectrum::{Periodogram, bins_within};
use kymo_sdk::prelude::*;
use rayon::prelude::*;

use super::windows::{Windows, periodogram, timed_stretches};
use crate::common::{is_absent, is_flat, list_channels, rows};

/// A Hann taper mixes what lies this many bins to either side into a bin.
const MAIN_LOBE: f64 = 2.0;
/// The share of the Nyquist frequency up to which resampling changes nothing.
const RESAMPLED_FLAT: f64 = 0.84;

pub struct Comparison {
    pub passband: Span,
    /// The share of the power in the pass band that is gone, over all windows.
    pub removed: f64,
    /// The frequencies that no filter's edge reaches.
    frequencies: Vec<f64>,
    /// For each channel, its mean spectrum at those frequencies in the quiet windows.
    after: Vec<Vec<f64>>,
    before: Vec<Vec<f64>>,
}

/// The compared channels of one of the two signals.
struct Side<'a> {
    rows: Vec<&'a [f32]>,
    length: usize,
    periodogram: Periodogram,
}

impl Comparison {
    pub fn new(task: &Task, after: &Signal, before: &Signal, channels: &[usize], windows: &Windows) -> Result<Self> {
        let (own, earlier) = shared_channels(task, after, before, channels)?;
        let length = (windows.length as f64 * before.rate() / after.rate()).round().max(2.0) as usize;
        let (new, old) = (Side::new(after, &own, windows.length), Side::new(before, &earlier, length));
        let pairs = shared_windows(windows, before, &earlier, &old)?;

        let (passband, all) = (passband(after, before), new.periodogram.frequencies());
        let margin = MAIN_LOBE * all[1];
        let low = if passband.low > 0.0 { passband.low + margin } else { margin };
        let bins = bins_within(&all, low, (passband.high - margin + 0.5 * all[1]).max(low));
        if bins.is_empty() || bins.end > length / 2 {
            let Span { low, high } = passband;
            let error = Error::new(format!("the {low}–{high} Hz that are left are too narrow for windows this short"));
            return Err(error.hint("put `quality` before a narrow filter, or cut longer epochs"));
        }
        let total = |side: &Side, first| side.spectra(&[first], &bins).iter().flatten().sum::<f64>();
        let powers =
            pairs.par_iter().map(|&(now, then)| task.progress(0.5).map(|()| (total(&new, now), total(&old, then))));
        let powers: Vec<(f64, f64)> = powers.collect::<Result<_>>()?;
        let (left, there) = powers.iter().fold((0.0, 0.0), |sums, power| (sums.0 + power.0, sums.1 + power.1));
        if there <= 0.0 {
            let error = Error::new("the channels of `before` are all alike, so nothing is left on their average");
            return Err(error.hint("look at the recording with `kymo inspect`"));
        }
        let mut order: Vec<usize> = (0..pairs.len()).collect();
        order.sort_by(|&a, &b| powers[a].1.total_cmp(&powers[b].1));
        let (now, then): (Vec<_>, Vec<_>) = order[..pairs.len().div_ceil(4)].iter().map(|&index| pairs[index]).unzip();
        Ok(Self {
            passband,
            removed: 1.0 - left / there,
            after: new.spectra(&now, &bins),
            before: old.spectra(&then, &bins),
            frequencies: all[bins].to_vec(),
        })
    }

    /// `None` for a band that the filters did not leave whole.
    pub fn retained(&self, band: Span) -> Option<f64> {
        let bins = bins_within(&self.frequencies, band.low, band.high);
        if band.low < self.passband.low || band.high > self.passband.high || bins.is_empty() {
            return None;
        }
        let power = |density: &Vec<f64>| density[bins.clone()].iter().sum::<f64>();
        let shares = self.after.iter().zip(&self.before).map(|(after, before)| (power(after) / power(before)) as f32);
        Some(median(&mut shares.filter(|share| share.is_finite()).collect::<Vec<_>>()))
    }
}

impl<'a> Side<'a> {
    fn new(signal: &'a Signal, channels: &[usize], length: usize) -> Self {
        Self { rows: rows(signal, channels), length, periodogram: periodogram(length, signal.rate()) }
    }

    /// Of each channel on the average reference, summed over the windows that begin at `firsts`.
    fn spectra(&self, firsts: &[usize], bins: &Range<usize>) -> Vec<Vec<f64>> {
        let (mut periodogram, mut density) = (self.periodogram.clone(), vec![0.0; self.length / 2 + 1]);
        let mut sums = vec![vec![0.0; bins.len()]; self.rows.len()];
        for &first in firsts {
            let pieces = || self.rows.iter().map(|row| &row[first..first + self.length]);
            let mut average = vec![0.0; self.length];
            // A lone channel has no average to go to.
            for piece in pieces().filter(|_| self.rows.len() > 1) {
                let share = |sample: f32| f64::from(sample) / self.rows.len() as f64;
                average.iter_mut().zip(piece).for_each(|(sum, &sample)| *sum += share(sample));
            }
            for (piece, sums) in pieces().zip(&mut sums) {
                let referenced = piece.iter().zip(&average).map(|(&own, mean)| (f64::from(own) - mean) as f32);
                periodogram.mean_density([&referenced.collect::<Vec<_>>()[..]], &mut density);
                sums.iter_mut().zip(&density[bins.clone()]).for_each(|(sum, density)| *sum += density);
            }
        }
        sums
    }
}

fn passband(after: &Signal, before: &Signal) -> Span {
    let nyquist = nominal(after.rate().min(before.rate())) / 2.0;
    let top = if after.rate() == before.rate() { nyquist } else { (RESAMPLED_FLAT * nyquist).floor() };
    Span {
        low: after.highpass.into_iter().chain(before.highpass).fold(0.0, f64::max),
        high: after.lowpass.into_iter().chain(before.lowpass).fold(top, f64::min),
    }
}

/// The indices, in each signal, of the channels that hold their own recording in both.
fn shared_channels(
    task: &Task,
    after: &Signal,
    before: &Signal,
    channels: &[usize],
) -> Result<(Vec<usize>, Vec<usize>)> {
    let named = |&index: &usize| Some((index, before.find_channel(&after.channels()[index].name).ok()?));
    let mut pairs: Vec<(usize, usize)> = channels.iter().filter_map(named).collect();
    if pairs.is_empty() {
        let names = list_channels(after, channels.iter().copied());
        return Err(Error::new(format!("`before` has none of the cleaned signal's channels: {names}"))
            .hint("put `quality` before a bipolar `reference` or `inverse`, or give `before` the same montage"));
    }
    pairs.retain(|&(own, earlier)| {
        let (row, then) = (before.row(earlier), &before.channels()[earlier]);
        !(after.channels()[own].interpolated || then.bad || is_flat(row) || is_absent(row))
    });
    let both = |&(own, earlier): &(usize, usize)| (&after.channels()[own], &before.channels()[earlier]);
    let Some((first_now, first_then)) = pairs.first().map(both) else {
        return Err(Error::exclusion("no channel is good both before and after the cleaning"));
    };
    if let Some((now, then)) = pairs.iter().map(both).find(|(now, then)| now.unit != then.unit) {
        let message = format!("`{}` is in {} now, and was in {} before", now.name, now.unit, then.unit);
        return Err(Error::new(message).hint("put `quality` before `laplacian`, or give `before` the same step"));
    }
    let unchanged = pairs.iter().map(both).all(|(now, then)| now.reference == then.reference);
    let common = |(now, then): (&Channel, &Channel)| {
        now.reference == first_now.reference && then.reference == first_then.reference
    };
    if !unchanged && (pairs.len() == 1 || !pairs.iter().map(both).all(common)) {
        task.warn(
            "no average undoes the change of reference, so it counts as removed; give `before` the same `reference`",
        );
    }
    Ok(pairs.into_iter().unzip())
}

/// The first sample, after and before, of each window in which `before` was good and recording.
fn shared_windows(windows: &Windows, before: &Signal, channels: &[usize], side: &Side) -> Result<Vec<(usize, usize)>> {
    let (rate, stretches) = (before.rate(), timed_stretches(before, channels));
    let find = |&(time, own): &(f64, usize)| {
        let begun = stretches.partition_point(|(start, _)| (start - time) * rate < 0.5);
        let (start, range) = &stretches[begun.checked_sub(1)?];
        let first = range.start + ((time - start) * rate).round() as usize;
        // Resampling can lengthen a stretch by a sample.
        let first = if first + side.length == range.end + 1 && first > range.start { first - 1 } else { first };
        let flat = || side.rows.iter().filter(|row| is_flat(&row[first..first + side.length])).count();
        (first + side.length <= range.end && 2 * flat() < side.rows.len()).then_some((own, first))
    };
    let pairs: Vec<_> = windows.starts.iter().filter_map(find).collect();
    if pairs.is_empty() {
        return Err(Error::new("no window of the cleaned signal lies within a good stretch of `before`")
            .hint("`before` must be an earlier step of the same recording, best the continuous one"));
    }
    Ok(pairs)
}
