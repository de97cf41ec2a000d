//! The two curves that ICLabel takes from a component's time course. No window spans a gap or touches a bad span.

use std::ops::Range;

use kymo_dsp::fft::{Complex64, RealFft};
use kymo_dsp::fir::windowed_sinc;
use kymo_dsp::order::median;
use kymo_dsp::resample::Ratio;
use kymo_dsp::window::{hamming, kaiser};

/// Of each curve: 1 to 100 Hz, and lags of 10 ms to 1 s.
pub const POINTS: usize = 100;
const MAINS: [usize; 2] = [50, 60];
/// A mains frequency that lies this far below both its neighbours has been notched out.
const NOTCH_DEPTH: f64 = 5.0;
/// In seconds: the windows of a continuous signal's autocorrelation, and the duration above which they are used.
const LAG_WINDOW: f64 = 3.0;
const LONG_ENOUGH: f64 = 5.0;

pub struct Curves {
    rate: f64,
    /// The whole samples in a second.
    second: usize,
    taper: Vec<f64>,
    seconds: Vec<Range<usize>>,
    /// What the autocorrelation is taken of, by length.
    pieces: Vec<Range<usize>>,
    /// Windows of a longer signal, so that long lags are made up for having fewer products. Epochs are not.
    unbiased: bool,
    to_points: Ratio,
    lowpass: Vec<f64>,
}

impl Curves {
    /// `None` if no good range lasts a second.
    pub fn new(good: &[Range<usize>], rate: f64, is_epoched: bool) -> Option<Self> {
        let (second, window) = (rate as usize, (LAG_WINDOW * rate) as usize);
        let samples = |least: usize| good.iter().map(Range::len).filter(|&length| length >= least).sum::<usize>();
        let is_long = samples(second) as f64 > LONG_ENOUGH * rate;
        let unbiased = !is_epoched && is_long && 2 * samples(window) >= samples(second);
        let mut pieces = match unbiased {
            true => half_overlapping(good, window),
            false => good.iter().filter(|range| range.len() >= second).cloned().collect(),
        };
        pieces.sort_by_key(Range::len);
        let to_points = Ratio::near(POINTS as f64 / second as f64)?;
        let larger = to_points.up.max(to_points.down);
        let lowpass = windowed_sinc(0.5 / larger as f64, kaiser(20 * larger + 1, 5.0));
        let (taper, seconds) = (hamming(second), half_overlapping(good, second));
        (!seconds.is_empty()).then_some(Self { rate, second, taper, seconds, pieces, unbiased, to_points, lowpass })
    }

    /// The frequency from which on the spectrum only repeats its last value.
    pub fn highest(&self) -> usize {
        POINTS.min(self.second / 2)
    }

    /// The median spectrum, as 20·log₁₀ of the power density, scaled to at most 1 in size.
    pub fn spectrum(&self, course: &[f32]) -> Vec<f64> {
        let (mut fft, mut powers) = (RealFft::new(self.second), vec![Vec::new(); self.highest()]);
        let to_density = 2.0 / (self.rate * self.taper.iter().map(|weight| weight * weight).sum::<f64>());
        for window in &self.seconds {
            for ((slot, &sample), weight) in fft.time.iter_mut().zip(&course[window.clone()]).zip(&self.taper) {
                *slot = f64::from(sample) * weight;
            }
            fft.forward();
            powers
                .iter_mut()
                .zip(&fft.spectrum[1..])
                .for_each(|(all, bin)| all.push((to_density * bin.norm_sqr()) as f32));
        }
        let level = |(index, all): (usize, &mut Vec<f32>)| {
            20.0 * (median(all) * if index + 1 == self.second / 2 { 0.5 } else { 1.0 }).log10()
        };
        let mut levels: Vec<f64> = powers.iter_mut().enumerate().map(level).collect();
        levels.resize(POINTS, levels[levels.len() - 1]);
        for at in MAINS.map(|frequency| frequency - 1) {
            let (below, above) = (levels[at - 1], levels[at + 1]);
            if below.min(above) - levels[at] > NOTCH_DEPTH {
                levels[at] = below.midpoint(above);
            }
        }
        super::scaled_to_one(&levels)
    }

    pub fn autocorrelation(&self, course: &[f32]) -> Vec<f64> {
        let (products, window) = (self.lagged_products(course), self.pieces[0].len() as f64);
        let share = |lag: usize| if self.unbiased { 1.0 - lag as f64 / window } else { 1.0 };
        let correlations: Vec<f64> = (0..=self.second).map(|lag| products[lag] / products[0] / share(lag)).collect();
        // The network learnt on curves that were resampled with zeros beyond both ends, ripple and all.
        let (Ratio { up, down }, middle) = (self.to_points, self.lowpass.len() / 2);
        let resampled = |point: usize| {
            let tap = |lag: usize| self.lowpass.get((point * down + middle).checked_sub(lag * up)?);
            let terms = correlations.iter().enumerate().filter_map(|(lag, value)| Some(value * tap(lag)?));
            up as f64 * terms.sum::<f64>()
        };
        (1..=POINTS).map(resampled).collect()
    }

    /// For each lag up to a second, summed over the pieces.
    fn lagged_products(&self, course: &[f32]) -> Vec<f64> {
        let size = |piece: &Range<usize>| (piece.len() + self.second).next_power_of_two();
        let mut products = vec![0.0; self.second + 1];
        for alike in self.pieces.chunk_by(|a, b| size(a) == size(b)) {
            let mut fft = RealFft::new(size(&alike[0]));
            let mut power = vec![Complex64::ZERO; fft.spectrum.len()];
            for piece in alike {
                fft.time.fill(0.0);
                fft.time.iter_mut().zip(&course[piece.clone()]).for_each(|(slot, &sample)| *slot = sample.into());
                fft.forward();
                power.iter_mut().zip(&fft.spectrum).for_each(|(sum, bin)| sum.re += bin.norm_sqr());
            }
            fft.spectrum = power;
            fft.inverse();
            products.iter_mut().zip(&fft.time).for_each(|(sum, own)| *sum += own / fft.time.len() as f64);
        }
        products
    }
}

/// The whole windows that fit in each range, and those that straddle two of them.
fn half_overlapping(ranges: &[Range<usize>], length: usize) -> Vec<Range<usize>> {
    let starts = ranges.iter().flat_map(|range| {
        let count = (2 * (range.len() / length)).saturating_sub(1);
        (0..count).map(move |index| range.start + (index * length).div_ceil(2))
    });
    starts.map(|start| start..start + length).collect()
}
