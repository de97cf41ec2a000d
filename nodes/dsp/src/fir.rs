//! Zero-phase FIR filters: windowed-sinc design, and convolution by FFT.

use std::f64::consts::PI;

use crate::fft::{Complex64, RealFft};
use crate::rate;
use crate::samples::{copy_extended, mean};
use crate::window::hamming;

/// A Hamming window needs this many seconds for a transition band of 1 Hz.
pub const SECONDS_PER_TRANSITION: f64 = 3.3;

/// A change of gain between 0 and 1. Frequencies are in Hz.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Edge {
    /// Where the pass band ends.
    pub pass: f64,
    /// Where the stop band begins: below `pass` for a high-pass edge, above it for a low-pass edge.
    pub stop: f64,
}

impl Edge {
    pub fn highpass(pass: f64, transition: f64) -> Self {
        Self { pass, stop: pass - transition }
    }

    pub fn lowpass(pass: f64, transition: f64) -> Self {
        Self { pass, stop: pass + transition }
    }

    /// With MNE's transition: a quarter of the frequency, at least 2 Hz, as far as there is room.
    pub fn default_highpass(pass: f64) -> Self {
        Self::highpass(pass, (pass / 4.0).max(2.0).min(pass))
    }

    /// With the same rule as [`default_highpass`](Self::default_highpass).
    pub fn default_lowpass(pass: f64, rate: f64) -> Self {
        Self { pass, stop: (pass + (pass / 4.0).max(2.0)).min(rate / 2.0) }
    }

    pub fn transition(self) -> f64 {
        (self.stop - self.pass).abs()
    }

    /// The even order that this edge needs.
    pub fn order(self, rate: f64) -> usize {
        // Rounding must not turn an exact 3300 into 3302.
        let order = rate::samples(SECONDS_PER_TRANSITION / self.transition(), rate) * (1.0 - 1e-9);
        ((order / 2.0).ceil() as usize).saturating_mul(2)
    }

    fn rises(self) -> bool {
        self.stop < self.pass
    }
}

/// The low-pass filter of a window's length that has gain 1 at 0 Hz and ½ at `cutoff` cycles per sample.
pub fn windowed_sinc(cutoff: f64, mut window: Vec<f64>) -> Vec<f64> {
    let middle = (window.len() as f64 - 1.0) / 2.0;
    for (index, tap) in window.iter_mut().enumerate() {
        let angle = 2.0 * PI * cutoff * (index as f64 - middle);
        *tap *= if angle == 0.0 { 1.0 } else { angle.sin() / angle };
    }
    let gain: f64 = window.iter().sum();
    window.iter_mut().for_each(|tap| *tap /= gain);
    window
}

/// The taps of the filter with these edges, which go up in frequency and rise and fall by turns.
/// Each edge has the order that its own transition needs; the longest sets the filter's.
pub fn design(edges: &[Edge], rate: f64) -> Vec<f64> {
    let order = edges.iter().map(|edge| edge.order(rate)).max().unwrap_or(0);
    let mut taps = vec![0.0; order + 1];
    if edges.last().is_none_or(|edge| edge.rises()) {
        taps[order / 2] = 1.0;
    }
    for edge in edges {
        let lowpass = windowed_sinc((edge.pass + edge.stop) / 2.0 / rate, hamming(edge.order(rate) + 1));
        let sign = if edge.rises() { -1.0 } else { 1.0 };
        let centred = &mut taps[(order + 1 - lowpass.len()) / 2..];
        centred.iter_mut().zip(lowpass).for_each(|(tap, part)| *tap += sign * part);
    }
    taps
}

/// A symmetric filter of even order, ready to run without delay. May be shared between threads.
pub struct Fir {
    order: usize,
    dc_gain: f64,
    response: Vec<Complex64>,
    fft: RealFft,
}

impl Fir {
    /// `longest` is the most samples that will be filtered at once. It only tunes the block size.
    pub fn new(taps: &[f64], longest: usize) -> Self {
        let size = (4 * taps.len()).max(1024).min(taps.len() + longest).next_power_of_two();
        let mut fft = RealFft::new(size);
        fft.time.iter_mut().zip(taps).for_each(|(slot, tap)| *slot = tap / size as f64);
        fft.forward();
        Self { order: taps.len() - 1, dc_gain: taps.iter().sum(), response: fft.spectrum.clone(), fft }
    }

    /// Filters runs of finite samples in place, each extended at its ends by point reflection.
    pub fn apply(&self, runs: &mut [&mut [f32]]) {
        let mut fft = self.fft.clone();
        let step = fft.time.len() - self.order;
        for run in runs {
            let input = run.to_vec();
            // Taking the level round the FFT keeps a flat channel exactly flat.
            let level = mean(&input);
            for (block, out) in run.chunks_mut(step).enumerate() {
                let first = (block * step) as isize - (self.order / 2) as isize;
                let (needed, unused) = fft.time.split_at_mut(out.len() + self.order);
                copy_extended(&input, first, needed, move |sample| sample - level);
                unused.fill(0.0);
                fft.forward();
                fft.spectrum.iter_mut().zip(&self.response).for_each(|(bin, gain)| *bin *= gain);
                fft.inverse();
                for (out, value) in out.iter_mut().zip(&fft.time[self.order..]) {
                    *out = (value + level * self.dc_gain) as f32;
                }
            }
        }
    }
}
