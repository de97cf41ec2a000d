//! Polyphase resampling by a rational factor.

use pulp::{Simd, WithSimd};

use crate::fir::windowed_sinc;
use crate::samples::{all_finite, copy_extended, finite_ranges, mean};
use crate::window::kaiser;

/// Each phase's taps are padded to a multiple of this, so that whole vectors cover them.
const WIDEST_VECTOR: usize = 16;

/// `up` samples out for every `down` in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Ratio {
    pub up: usize,
    pub down: usize,
}

impl Ratio {
    /// The filter has twenty taps for each unit of the larger term.
    pub const LARGEST_TERM: usize = 1 << 17;

    /// The simplest fraction within a billionth of `factor` or, failing that, a close one with terms up to
    /// [`LARGEST_TERM`](Self::LARGEST_TERM). `None` when the factor or its inverse is larger than that.
    pub fn near(factor: f64) -> Option<Self> {
        // The convergents of the continued fraction.
        let (mut older, mut newer, mut rest) = ([0.0, 1.0], [1.0, 0.0], factor);
        loop {
            let next = [0, 1].map(|term| rest.floor() * newer[term] + older[term]);
            if !next.iter().all(|&term| term <= Self::LARGEST_TERM as f64) {
                break;
            }
            (older, newer, rest) = (newer, next, rest.fract().recip());
            if (newer[0] / newer[1] / factor - 1.0).abs() < 1e-9 {
                break;
            }
        }
        newer.iter().all(|&term| term > 0.0).then(|| Self { up: newer[0] as usize, down: newer[1] as usize })
    }

    pub fn factor(self) -> f64 {
        self.up as f64 / self.down as f64
    }

    /// How many output samples come before the time of this input sample: the output's length, given the input's.
    pub fn outputs_before(self, input: usize) -> usize {
        (input * self.up).div_ceil(self.down)
    }

    /// Resamples trigger codes: each new sample takes the first code other than 0 in its period.
    pub fn carry_codes(self, input: &[f32], output: &mut [f32]) {
        for (index, out) in output.iter_mut().enumerate() {
            let first = index * self.down / self.up;
            let period = &input[first..((index + 1) * self.down / self.up).clamp(first + 1, input.len())];
            *out = period.iter().copied().find(|&code| code != 0.0).unwrap_or(0.0);
        }
    }
}

/// The filter of SciPy's `resample_poly`, split into its phases. May be shared between threads.
pub struct Resampler {
    ratio: Ratio,
    /// Half the filter's order, at the rate in between.
    delay: usize,
    /// Taps per phase.
    width: usize,
    /// Phase after phase, each in the order of the samples that it meets.
    phases: Vec<f32>,
}

impl Resampler {
    pub fn new(ratio: Ratio) -> Self {
        let larger = ratio.up.max(ratio.down);
        let delay = 10 * larger;
        let taps = windowed_sinc(0.5 / larger as f64, kaiser(2 * delay + 1, 5.0));
        let width = taps.len().div_ceil(ratio.up).next_multiple_of(WIDEST_VECTOR);
        let mut phases = vec![0.0; width * ratio.up];
        for (index, tap) in taps.iter().enumerate() {
            phases[(index % ratio.up + 1) * width - 1 - index / ratio.up] = (tap * ratio.up as f64) as f32;
        }
        Self { ratio, delay, width, phases }
    }

    /// Fills `output` from a run of finite samples, the first of both being at the same time.
    /// The run is extended by point reflection, and its mean bypasses the filter, whose phases differ slightly in gain.
    pub fn apply(&self, input: &[f32], output: &mut [f32]) {
        let Ratio { up, down } = self.ratio;
        let level = mean(input);
        let block = ((1 << 15).max(self.width) * up / down).max(1);
        let mut samples = Vec::new();
        for (index, output) in output.chunks_mut(block).enumerate() {
            let place = index * block * down + self.delay;
            samples.resize((place % up + (output.len() - 1) * down) / up + self.width, 0.0);
            let first = (place / up + 1) as isize - self.width as isize;
            copy_extended(input, first, &mut samples, move |sample| (sample - level) as f32);
            crate::simd::arch().dispatch(Block {
                resampler: self,
                phase: place % up,
                samples: &samples,
                level,
                output,
            });
        }
    }

    /// [`apply`](Self::apply) for any run. It bridges each hole with a straight line, and blanks the new samples whose
    /// periods overlap one. Tells whether the run was complete.
    pub fn apply_around_missing(&self, input: &[f32], output: &mut [f32]) -> bool {
        if all_finite(input) {
            self.apply(input, output);
            return true;
        }
        let (finite, ratio) = (finite_ranges(input), self.ratio);
        let starts = std::iter::once(0).chain(finite.iter().map(|range| range.end));
        let ends = finite.iter().map(|range| range.start).chain([input.len()]);
        let holes = starts.zip(ends).filter(|(start, end)| start < end);
        let mut bridged = input.to_vec();
        for (start, end) in holes.clone() {
            let (before, after) = (input[..start].last(), input.get(end));
            let [from, to] = [before.or(after), after.or(before)].map(|value| value.copied().unwrap_or(0.0));
            for (step, sample) in bridged[start..end].iter_mut().enumerate() {
                *sample = from + (to - from) * (step + 1) as f32 / (end - start + 1) as f32;
            }
        }
        self.apply(&bridged, output);
        holes.for_each(|(start, end)| output[start * ratio.up / ratio.down..ratio.outputs_before(end)].fill(f32::NAN));
        false
    }
}

struct Block<'a> {
    resampler: &'a Resampler,
    phase: usize,
    samples: &'a [f32],
    level: f64,
    output: &'a mut [f32],
}

impl WithSimd for Block<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Resampler { ratio: Ratio { up, down }, width, ref phases, .. } = *self.resampler;
        let (whole_step, phase_step) = (down / up, down % up);
        let (mut first, mut phase) = (0, self.phase);
        for out in self.output {
            let taps = S::as_simd_f32s(&phases[phase * width..][..width]).0;
            let samples = S::as_simd_f32s(&self.samples[first..][..width]).0;
            // Several partial sums, so that additions need not wait for each other.
            let mut sums = [simd.splat_f32s(0.0); 4];
            let ((tap_blocks, taps), (sample_blocks, samples)) = (taps.as_chunks::<4>(), samples.as_chunks::<4>());
            for (taps, samples) in tap_blocks.iter().zip(sample_blocks) {
                for part in 0..4 {
                    sums[part] = simd.mul_add_e_f32s(taps[part], samples[part], sums[part]);
                }
            }
            let mut sum = simd.add_f32s(simd.add_f32s(sums[0], sums[1]), simd.add_f32s(sums[2], sums[3]));
            for (&tap, &sample) in taps.iter().zip(samples) {
                sum = simd.mul_add_e_f32s(tap, sample, sum);
            }
            *out = (f64::from(simd.reduce_sum_f32s(sum)) + self.level) as f32;
            (first, phase) = (first + whole_step, phase + phase_step);
            if phase >= up {
                (first, phase) = (first + 1, phase - up);
            }
        }
    }
}
