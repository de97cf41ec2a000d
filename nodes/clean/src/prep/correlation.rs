//! Correlations of channels, window by window.

use std::ops::Range;

use kymo_dsp::product::row_products;
use kymo_dsp::samples::mean;
use rayon::prelude::*;

/// For each channel, the share of one or more windows in which its correlation is below `least`.
pub fn failing_shares(
    windows: &[Range<usize>],
    least: f64,
    correlations: impl Fn(&Range<usize>) -> Vec<f64> + Sync + Send,
) -> Vec<f64> {
    let all: Vec<Vec<f64>> = windows.par_iter().map(correlations).collect();
    let failures = |channel: usize| all.iter().filter(|window| window[channel] < least).count();
    (0..all[0].len()).map(|channel| failures(channel) as f64 / all.len() as f64).collect()
}

/// Pearson's correlation of every row with every row; 0 where one is flat.
pub fn correlations(rows: &[&[f32]]) -> Vec<f64> {
    let (count, length) = (rows.len(), rows[0].len() as f64);
    let (products, means): (_, Vec<f64>) = (row_products(rows, rows), rows.iter().map(|row| mean(row)).collect());
    let covariance = |a: usize, b: usize| products[a * count + b] - length * means[a] * means[b];
    let scales: Vec<f64> =
        (0..count).map(|a| if covariance(a, a) > 0.0 { covariance(a, a).sqrt().recip() } else { 0.0 }).collect();
    (0..count)
        .flat_map(|a| (0..count).map(move |b| (a, b)))
        .map(|(a, b)| covariance(a, b) * scales[a] * scales[b])
        .collect()
}
