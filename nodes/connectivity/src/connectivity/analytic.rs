//! Estimates over time, from the analytic signal of a band.

use std::ops::Range;

use kymo_dsp::fft::{Complex64, RealFft};
use kymo_dsp::fir::{Edge, Fir, design};
use kymo_dsp::rate::nominal;
use kymo_dsp::samples::mean;
use kymo_sdk::prelude::*;
use rayon::prelude::*;

use super::panel::{Panel, stride};
use super::{Band, Measure, sum_parts};
use crate::recording::Recording;

/// For each band, the sums of [`Panel::add`].
pub fn estimate(task: &Task, recording: &Recording, measure: Measure, bands: &[Band]) -> Result<Vec<f64>> {
    let stretches = stretches(task, recording)?;
    let sets: Vec<_> = stretches.chunks(if recording.signal.is_epoched() { 1 } else { stretches.len() }).collect();
    let orthogonalize = measure == Measure::EnvelopeCorrelation && task.param("orthogonalize")?;
    let (channels, weight, mut triangles) = (recording.rows.len(), 1.0 / sets.len() as f64, Vec::new());
    for band in bands {
        let fir = band_pass(task, band, recording.signal.rate(), &stretches)?;
        triangles.extend(sum_parts(task, sets.len(), channels * stride(channels), |set, sums| {
            let rows = recording.rows.par_iter().map(|row| {
                sets[set].iter().flat_map(|stretch| analytic(&row[stretch.clone()], fir.as_ref())).collect()
            });
            let mut rows: Vec<Vec<Complex64>> = rows.collect();
            match measure {
                _ if orthogonalize => return add_orthogonalized(&rows, weight, sums),
                Measure::Correlation => rows.iter_mut().for_each(|row| centre(row, |value| value.re)),
                Measure::EnvelopeCorrelation => rows.iter_mut().for_each(|row| centre(row, amplitude)),
                _ => {}
            }
            let mut panel = Panel::new(channels, rows[0].len(), 1);
            panel.fill(|sample, channel| rows[channel][sample]);
            panel.add(measure.into(), weight, sums);
        })?);
    }
    Ok(triangles)
}

/// Whole epochs, or the stretches of a continuous signal. At least one.
fn stretches(task: &Task, recording: &Recording) -> Result<Vec<Range<usize>>> {
    let (signal, mut stretches) = (recording.signal, recording.stretches.clone());
    let least = if signal.is_epoched() { signal.segments()[0].length.max(5) } else { 5 };
    stretches.retain(|stretch| stretch.len() >= least);
    if stretches.is_empty() {
        let error = recording.too_short(least, format!("no epoch or stretch has {least} good samples in a row"));
        return Err(error.hint("check the epochs' length, and what was marked bad"));
    }
    let possible = signal.segments().len();
    if signal.is_epoched() && stretches.len() < possible {
        let lost = possible - stretches.len();
        task.warn(format!("left out {lost} of {possible} epochs, for bad spans or missing samples"));
    }
    recording.without_flat(task, stretches)
}

/// `None` for a band that holds all frequencies.
fn band_pass(task: &Task, band: &Band, rate: f64, stretches: &[Range<usize>]) -> Result<Option<Fir>> {
    let Span { low, high } = band.span;
    let highpass = (low > 0.0).then(|| Edge::default_highpass(low));
    let lowpass = (high < nominal(rate) / 2.0).then(|| Edge::default_lowpass(high, nominal(rate)));
    let edges: Vec<Edge> = highpass.into_iter().chain(lowpass).collect();
    let Some(order) = edges.iter().map(|edge| edge.order(rate)).max() else { return Ok(None) };
    let longest = stretches.iter().map(Range::len).max().unwrap_or(0);
    let [needed, available] = [order, longest].map(|samples| samples as f64 / rate);
    let fault =
        band.error(&format!("needs a filter of {needed:.2} s, but no epoch or stretch outlasts {available:.2} s"));
    if order > 10 * longest {
        return Err(fault.hint("use longer epochs, or `filter` the continuous signal and leave `bands` out"));
    }
    if order > longest {
        task.warn(format!("{}; it is better to `filter` the continuous signal and leave `bands` out", fault.message));
    }
    Ok(Some(Fir::new(&design(&edges, rate), longest)))
}

/// Of the stretch without its mean, and filtered.
fn analytic(stretch: &[f32], fir: Option<&Fir>) -> Vec<Complex64> {
    let level = mean(stretch);
    let mut real: Vec<f32> = stretch.iter().map(|&sample| (f64::from(sample) - level) as f32).collect();
    if let Some(fir) = fir {
        fir.apply(&mut [&mut real]);
    }
    let mut fft = RealFft::new(real.len());
    fft.time.iter_mut().zip(&real).for_each(|(slot, &sample)| *slot = sample.into());
    fft.forward();
    let turn = Complex64::new(0.0, -1.0 / real.len() as f64);
    fft.spectrum.iter_mut().for_each(|bin| *bin *= turn);
    fft.inverse();
    // Reflection pins both ends of a filtered stretch to zero, where rounding alone would decide who leads.
    let pinned = usize::from(fir.is_some());
    real[..real.len() - pinned]
        .iter()
        .zip(&fft.time)
        .skip(pinned)
        .map(|(&re, &im)| Complex64::new(re.into(), im))
        .collect()
}

fn amplitude(value: &Complex64) -> f64 {
    value.norm_sqr().sqrt()
}

/// Replaces each value by a real part of it, less the mean of those.
fn centre(row: &mut [Complex64], part: fn(&Complex64) -> f64) {
    row.iter_mut().for_each(|value| *value = part(value).into());
    let level = row.iter().map(|value| value.re).sum::<f64>() / row.len() as f64;
    row.iter_mut().for_each(|value| value.re -= level);
}

/// Correlates each channel's amplitude with that of the part of the other that is at right angles to it.
fn add_orthogonalized(rows: &[Vec<Complex64>], weight: f64, sums: &mut [f64]) {
    let count = rows[0].len() as f64;
    let each = rows.par_iter().map(|own| {
        let amplitudes: Vec<f64> = own.iter().map(amplitude).collect();
        let level = amplitudes.iter().sum::<f64>() / count;
        let scatter: f64 = amplitudes.iter().map(|amplitude| (amplitude - level).powi(2)).sum();
        let shrinks: Vec<f64> = amplitudes.iter().map(|amplitude| amplitude.recip()).collect();
        let correlation = |other: &Vec<Complex64>| {
            let (mut sum, mut squares, mut products) = (0.0, 0.0, 0.0);
            for ((x, y), shrink) in own.iter().zip(other).zip(&shrinks) {
                let product = (x.re * y.im - x.im * y.re).abs();
                let upright = product * shrink;
                (sum, squares, products) = (sum + upright, squares + upright * upright, products + product);
            }
            (products - level * sum).abs() / (scatter * (squares - sum * sum / count)).sqrt()
        };
        rows.iter().map(correlation).collect()
    });
    let each: Vec<Vec<f64>> = each.collect();
    for (from, sums) in sums.chunks_exact_mut(stride(rows.len())).enumerate() {
        (0..from).for_each(|to| sums[to] += weight * each[from][to].midpoint(each[to][from]));
    }
}
