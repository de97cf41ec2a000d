//! The artefacts that are still in a signal, on its own reference.

use kymo_dsp::samples::mean;
use kymo_dsp::spectrum::bins_within;
use kymo_sdk::prelude::*;
use rayon::prelude::*;

use super::windows::{Windows, periodogram};

/// Of the power of all channels together. It is 0 where the rate is too low to hold the mains.
pub fn mains_share(signal: &Signal, channels: &[usize], windows: &Windows, mains: Option<f64>) -> f64 {
    let periodogram = periodogram(windows.length, signal.rate());
    let frequencies = periodogram.frequencies();
    let spectrum = |&channel: &usize| {
        let mut density = vec![0.0; frequencies.len()];
        periodogram.clone().mean_density(windows.ranges().map(|range| &signal.row(channel)[range]), &mut density);
        density
    };
    let spectra: Vec<Vec<f64>> = channels.par_iter().map(spectrum).collect();
    let power = |low: f64, high: f64| -> f64 {
        spectra.iter().map(|density| density[bins_within(&frequencies, low, high)].iter().sum::<f64>()).sum()
    };
    // Short windows spread a line further.
    let reach = frequencies[1].max(1.0);
    let candidates = mains.map_or(vec![50.0, 60.0], |mains| vec![mains]);
    let line = candidates.into_iter().map(|at| power(at - reach, at + reach + 0.1 * frequencies[1]));
    line.fold(0.0, f64::max) / power(0.0, signal.rate())
}

pub fn high_amplitude_share(signal: &Signal, channels: &[usize], windows: &Windows, limit: f64) -> f64 {
    let mut count = 0;
    for range in windows.ranges() {
        let mut high = vec![false; range.len()];
        for piece in channels.iter().map(|&channel| &signal.row(channel)[range.clone()]) {
            let level = mean(piece);
            high.iter_mut().zip(piece).for_each(|(high, &sample)| *high |= (f64::from(sample) - level).abs() > limit);
        }
        count += high.into_iter().filter(|&high| high).count();
    }
    count as f64 / (windows.length * windows.starts.len()) as f64
}
