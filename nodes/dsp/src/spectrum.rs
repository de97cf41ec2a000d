//! Tapered spectra of short stretches: the step that Welch's method, multitaper estimates and cross-spectra share.

use std::sync::Arc;

use crate::fft::{Complex64, RealFft};
use crate::rate;
use crate::samples::mean;
use crate::simd::vectorised;

/// Spectra of stretches of one length, with their mean removed. Clone it for each thread.
#[derive(Clone)]
pub struct Periodogram {
    /// Each of unit energy.
    tapers: Arc<[Vec<f64>]>,
    rate: f64,
    fft: RealFft,
}

impl Periodogram {
    /// Takes one or more tapers of the stretches' length, at any scale.
    pub fn new(tapers: Vec<Vec<f64>>, rate: f64) -> Self {
        let length = tapers[0].len();
        Self::padded(tapers, rate, length)
    }

    /// Like [`new`](Self::new), with zeros added to make `size` samples.
    pub fn padded(mut tapers: Vec<Vec<f64>>, rate: f64, size: usize) -> Self {
        for taper in &mut tapers {
            let norm = taper.iter().map(|weight| weight * weight).sum::<f64>().sqrt();
            taper.iter_mut().for_each(|weight| *weight /= norm);
        }
        Self { tapers: tapers.into(), rate: rate::of_bins(size, rate), fft: RealFft::new(size) }
    }

    /// The frequency of each bin in Hz, from 0 up to the Nyquist frequency.
    pub fn frequencies(&self) -> Vec<f64> {
        (0..self.fft.spectrum.len()).map(|bin| bin as f64 * self.rate / self.fft.time.len() as f64).collect()
    }

    /// Calls `visit` with the Fourier coefficients of the stretch under each taper in turn.
    pub fn transform(&mut self, stretch: &[f32], mut visit: impl FnMut(&[Complex64])) {
        let level = mean(stretch);
        for taper in self.tapers.iter() {
            let (used, padding) = self.fft.time.split_at_mut(taper.len());
            vectorised(
                #[inline(always)]
                move || {
                    for ((slot, &sample), weight) in used.iter_mut().zip(stretch).zip(taper) {
                        *slot = (f64::from(sample) - level) * weight;
                    }
                },
            );
            padding.fill(0.0);
            self.fft.forward();
            visit(&self.fft.spectrum);
        }
    }

    /// Writes the one-sided power spectral density, averaged over the tapers with equal weights and over the
    /// stretches, to `density`, which has a place for each bin. Without stretches it is NaN.
    pub fn mean_density<'a>(&mut self, stretches: impl IntoIterator<Item = &'a [f32]>, density: &mut [f64]) {
        density.fill(0.0);
        let mut count = 0.0;
        for stretch in stretches {
            self.transform(stretch, |spectrum| {
                density.iter_mut().zip(spectrum).for_each(|(sum, bin)| *sum += bin.norm_sqr());
                count += 1.0;
            });
        }
        let scale = if count > 0.0 { 1.0 / (count * self.rate) } else { f64::NAN };
        for (bin, value) in density.iter_mut().enumerate() {
            // Only 0 Hz and the Nyquist frequency have no negative twin.
            *value *= if bin == 0 || 2 * bin == self.fft.time.len() { scale } else { 2.0 * scale };
        }
    }
}

/// Which of some ascending frequencies lie in `[low, high)`. One that misses an edge by rounding, or by a clock's
/// error and a tiny part of a bin, counts as on it.
pub fn bins_within(frequencies: &[f64], low: f64, high: f64) -> std::ops::Range<usize> {
    let width = if let [first, second, ..] = frequencies { second - first } else { 0.0 };
    let slack = |edge: f64| (5e-5 * edge).min(1e-3 * width).max(1e-7 * edge);
    let before = |edge: f64| frequencies.partition_point(|&frequency| frequency < edge - slack(edge.abs()));
    before(low)..before(high)
}
