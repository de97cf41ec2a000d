//! The arithmetic of IRASA, on runs of finite samples.

use std::ops::Range;

use kymo_dsp::fft::RealFft;
use kymo_dsp::order::{COLUMNS, Medians};
use kymo_dsp::resample::{Ratio, Resampler};
use kymo_dsp::samples::mean;
use kymo_dsp::window::hann;
use rayon::prelude::*;

/// The share of the Nyquist frequency up to which the resampling filter is flat.
pub const FLAT_SHARE: f64 = 0.84;

/// One-sided densities in the wanted bins.
pub struct Spectra {
    pub mixed: Vec<f64>,
    pub fractal: Vec<f64>,
}

pub struct Separator {
    /// The taper of a window of the original.
    taper: Vec<f64>,
    /// The samples of a window after resampling. Where only low frequencies are wanted, each resampling also thins
    /// the signal, which shortens every transform and leaves its bins where they are.
    size: usize,
    bins: Range<usize>,
    rate: f64,
    /// By h and by 1/h, for each factor in turn.
    versions: Vec<(Ratio, Resampler)>,
    medians: Medians,
}

impl Separator {
    pub fn new(factors: &[f64], length: usize, bins: Range<usize>, rate: f64) -> Self {
        let most = ((FLAT_SHARE * length as f64 / 2.0 / bins.end as f64) as usize).min(32);
        let thinning = (2..=most).rfind(|thinning| length.is_multiple_of(2 * thinning)).unwrap_or(1);
        let version = |factor: f64| {
            let ratio = Ratio::near(factor / thinning as f64).expect("the factors and the thinning are bounded");
            (ratio, Resampler::new(ratio))
        };
        let versions = factors.iter().flat_map(|&factor| [factor, factor.recip()]).map(version).collect();
        let medians = Medians::new(factors.len());
        Self { taper: hann(length), size: length / thinning, bins, rate, versions, medians }
    }

    pub fn factor_count(&self) -> usize {
        self.versions.len() / 2
    }

    /// The fewest samples that fill a window in every version.
    pub fn shortest_stretch(&self) -> usize {
        self.versions.iter().map(|(ratio, _)| (self.size * ratio.down).div_ceil(ratio.up)).max().unwrap_or(0)
    }

    /// From Welch's spectra of stretches, none of them too short.
    pub fn whole(&self, stretches: &[&[f32]]) -> Spectra {
        let thin_taper = hann(self.size);
        let welch = |version: Option<&(Ratio, Resampler)>| {
            let taper = if version.is_some() { &thin_taper } else { &self.taper };
            let mut transform = Transform::new(self, taper, taper.len());
            let (mut sums, mut count, mut buffer) = (vec![0.0; self.bins.len()], 0.0, Vec::new());
            for &stretch in stretches {
                let samples = version.map_or(stretch, |version| resampled(version, stretch, &mut buffer));
                for window in samples.windows(taper.len()).step_by(taper.len().div_ceil(2)) {
                    transform.add_density(window, &mut sums);
                    count += 1.0;
                }
            }
            sums.into_iter().map(|sum| sum / count).collect::<Vec<f64>>()
        };
        let densities: Vec<Vec<f64>> = self.versions.par_iter().map(|version| welch(Some(version))).collect();
        Spectra { mixed: welch(None), fractal: self.fractal(&densities, 0) }
    }

    /// For each window that begins at one of the `offsets`, from the same stretch of time in every version.
    pub fn each_window(&self, stretch: &[f32], offsets: &[usize]) -> Vec<Spectra> {
        let (bins, length, mut buffer) = (self.bins.len(), self.taper.len(), Vec::new());
        let of_windows = |samples: &[f32], factor: f64, taper: &[f64], size: usize| {
            let (mut transform, mut densities) = (Transform::new(self, taper, size), vec![0.0; offsets.len() * bins]);
            for (&offset, density) in offsets.iter().zip(densities.chunks_exact_mut(bins)) {
                let first = ((offset as f64 * factor).round() as usize).min(samples.len() - taper.len());
                transform.add_density(&samples[first..][..taper.len()], density);
            }
            densities
        };
        let of_version = |version: &(Ratio, Resampler)| {
            let taper = hann(version.0.outputs_before(length));
            of_windows(resampled(version, stretch, &mut buffer), version.0.factor(), &taper, self.size)
        };
        let densities: Vec<Vec<f64>> = self.versions.iter().map(of_version).collect();
        let mixed = of_windows(stretch, 1.0, &self.taper, length);
        let spectra = |(window, mixed): (usize, &[f64])| Spectra {
            mixed: mixed.to_vec(),
            fractal: self.fractal(&densities, window * bins),
        };
        mixed.chunks_exact(bins).enumerate().map(spectra).collect()
    }

    /// The median of the geometric means, for the spectrum that begins at `first` in each version's densities.
    fn fractal(&self, densities: &[Vec<f64>], first: usize) -> Vec<f64> {
        let (mut rows, mut medians) = (vec![[0.0; COLUMNS]; self.factor_count()], vec![0.0; self.bins.len()]);
        for (start, medians) in (first..).step_by(COLUMNS).zip(medians.chunks_mut(COLUMNS)) {
            for (row, [up, down]) in rows.iter_mut().zip(densities.as_chunks::<2>().0) {
                let pairs = up[start..].iter().zip(&down[start..]);
                row.iter_mut().zip(pairs).for_each(|(slot, (up, down))| *slot = (up * down).sqrt() as f32);
            }
            self.medians.take(&mut rows, medians);
        }
        medians.into_iter().map(f64::from).collect()
    }
}

fn resampled<'a>((ratio, resampler): &(Ratio, Resampler), samples: &[f32], buffer: &'a mut Vec<f32>) -> &'a [f32] {
    buffer.resize(ratio.outputs_before(samples.len()), 0.0);
    resampler.apply(samples, buffer);
    buffer
}

/// A periodogram whose window may be shorter or longer than its transform.
struct Transform<'a> {
    fft: RealFft,
    taper: &'a [f64],
    bins: Range<usize>,
    scale: f64,
}

impl<'a> Transform<'a> {
    /// Takes the samples to be at the rate at which `size` of them last one window.
    fn new(separator: &Separator, taper: &'a [f64], size: usize) -> Self {
        let rate = separator.rate * size as f64 / separator.taper.len() as f64;
        let scale = 2.0 / (rate * taper.iter().map(|weight| weight * weight).sum::<f64>());
        Self { fft: RealFft::new(size), taper, bins: separator.bins.clone(), scale }
    }

    fn add_density(&mut self, window: &[f32], sums: &mut [f64]) {
        let (level, size) = (mean(window), self.fft.time.len());
        self.fft.time.fill(0.0);
        // Wrapping a long window around gives exactly the bins of the short transform.
        for (samples, weights) in window.chunks(size).zip(self.taper.chunks(size)) {
            for ((slot, &sample), weight) in self.fft.time.iter_mut().zip(samples).zip(weights) {
                *slot += (f64::from(sample) - level) * weight;
            }
        }
        self.fft.forward();
        if size.is_multiple_of(2) {
            // The Nyquist frequency has no negative twin.
            self.fft.spectrum[size / 2] *= std::f64::consts::FRAC_1_SQRT_2;
        }
        for (sum, bin) in sums.iter_mut().zip(&self.fft.spectrum[self.bins.clone()]) {
            *sum += (bin.re * bin.re + bin.im * bin.im) * self.scale;
        }
    }
}
