//! Recursive filters as second-order sections, run forward and back.

mod design;

pub use design::{Band, Design, Shape};
use pulp::{Simd, WithSimd};

use crate::samples::extended;
use crate::simd::vectorised;

/// How many runs of equal length are filtered at once. A run's result does not depend on its companions.
pub const LANES: usize = 8;

/// Samples per lane that are held in `f64` at a time: few enough to stay in the first-level cache.
const BLOCK: usize = 256;

/// One instant of every lane.
type Frame = [f64; LANES];

/// `(b₀ + b₁z⁻¹ + b₂z⁻²) / (1 + a₁z⁻¹ + a₂z⁻²)`, with `a` holding all three coefficients of the denominator.
#[derive(Clone, Copy, Debug)]
struct Section {
    b: [f64; 3],
    a: [f64; 3],
}

/// A cascade of sections, from [`Design::build`].
#[derive(Clone, Debug)]
pub struct Iir {
    sections: Vec<Section>,
    poles: usize,
    slowest_pole: f64,
}

impl Iir {
    pub fn poles(&self) -> usize {
        self.poles
    }

    /// The samples that the slowest pole takes to decay to a hundredth.
    pub fn ringing(&self) -> f64 {
        0.01f64.ln() / self.slowest_pole.ln()
    }

    /// Filters runs of finite samples in place, forward and back, with the padding and starting state of SciPy's
    /// `sosfiltfilt`. Neighbours of equal length share vectors, so pass [`LANES`] of those at a time for speed.
    pub fn apply(&self, runs: &mut [&mut [f32]]) {
        for alike in runs.chunk_by_mut(|a, b| a.len() == b.len()).filter(|alike| !alike[0].is_empty()) {
            alike.chunks_mut(LANES).for_each(|lanes| self.apply_to_lanes(lanes));
        }
    }

    fn apply_to_lanes(&self, runs: &mut [&mut [f32]]) {
        let length = runs[0].len();
        let padding = (3 * (self.poles + 1)).min(length - 1) as isize;
        let frame = |index: isize| -> Frame {
            std::array::from_fn(|lane| runs.get(lane).map_or(0.0, |run| extended(run, index)))
        };
        // Starting in the steady state for a level is the same as taking it off, starting at rest, and adding its
        // response afterwards. The forward pass is stored without it, which spares the precision of `f32`.
        let start = frame(-padding);
        let relative = |index: isize| combine(frame(index), start, |value, start| value - start);
        let mut before: Vec<Frame> = (-padding..0).map(relative).collect();
        // Begins with the last sample, so that it is never empty.
        let mut after: Vec<Frame> = (-1..padding).map(|index| relative(length as isize + index)).collect();
        let blocks = (0..length).step_by(BLOCK).map(|first| first..length.min(first + BLOCK));
        let mut buffer = [[0.0; LANES]; BLOCK];

        let mut cascade = Cascade::at_rest(&self.sections);
        cascade.run(&mut before);
        for block in blocks.clone() {
            let frames = &mut buffer[..block.len()];
            vectorised(
                #[inline(always)]
                || gather(runs, block.start, start, frames),
            );
            cascade.run(frames);
            vectorised(
                #[inline(always)]
                || stash(frames, runs, block.start),
            );
            after[0] = frames[block.len() - 1];
        }
        cascade.run(&mut after[1..]);

        let end = after[after.len() - 1];
        let gain: f64 = self.sections.iter().map(|s| s.b.iter().sum::<f64>() / s.a.iter().sum::<f64>()).product();
        let level = combine(start, end, |start, end| (start * gain + end) * gain);
        let mut after: Vec<Frame> = after[1..].iter().rev().map(|&frame| combine(frame, end, |a, b| a - b)).collect();
        let mut cascade = Cascade::at_rest(&self.sections);
        cascade.run(&mut after);
        for block in blocks.rev() {
            let frames = &mut buffer[..block.len()];
            vectorised(
                #[inline(always)]
                || {
                    unstash(runs, block.start, end, frames);
                    frames.reverse();
                },
            );
            cascade.run(frames);
            vectorised(
                #[inline(always)]
                || {
                    frames.reverse();
                    scatter(frames, level, runs, block.start);
                },
            );
        }
    }
}

fn combine(a: Frame, b: Frame, operation: impl Fn(f64, f64) -> f64) -> Frame {
    std::array::from_fn(|lane| operation(a[lane], b[lane]))
}

#[inline(always)]
fn gather(runs: &[&mut [f32]], first: usize, minus: Frame, frames: &mut [Frame]) {
    // Spare lanes repeat the last run, so that every frame is written whole.
    let runs: [&[f32]; LANES] = std::array::from_fn(|lane| &runs[lane.min(runs.len() - 1)][first..][..frames.len()]);
    for (index, frame) in frames.iter_mut().enumerate() {
        for lane in 0..LANES {
            frame[lane] = f64::from(runs[lane][index]) - minus[lane];
        }
    }
}

#[inline(always)]
fn scatter(frames: &[Frame], plus: Frame, runs: &mut [&mut [f32]], first: usize) {
    for (lane, (run, plus)) in runs.iter_mut().zip(plus).enumerate().take(LANES) {
        run[first..].iter_mut().zip(frames).for_each(|(sample, frame)| *sample = (frame[lane] + plus) as f32);
    }
}

/// Keeps a block between the passes. With every lane in use, it fits into the runs without being transposed.
#[inline(always)]
fn stash(frames: &[Frame], runs: &mut [&mut [f32]], first: usize) {
    if runs.len() < LANES || frames.len() < BLOCK {
        return scatter(frames, [0.0; LANES], runs, first);
    }
    for (run, values) in runs.iter_mut().zip(frames.as_flattened().chunks_exact(BLOCK)) {
        run[first..].iter_mut().zip(values).for_each(|(slot, &value)| *slot = value as f32);
    }
}

#[inline(always)]
fn unstash(runs: &[&mut [f32]], first: usize, minus: Frame, frames: &mut [Frame]) {
    if runs.len() < LANES || frames.len() < BLOCK {
        return gather(runs, first, minus, frames);
    }
    for (run, frames) in runs.iter().zip(frames.chunks_exact_mut(BLOCK / LANES)) {
        for (frame, values) in frames.iter_mut().zip(run[first..].as_chunks::<LANES>().0) {
            for lane in 0..LANES {
                frame[lane] = f64::from(values[lane]) - minus[lane];
            }
        }
    }
}

/// Sections with their state, in transposed direct form II.
struct Cascade<'a> {
    sections: &'a [Section],
    states: Vec<[Frame; 2]>,
}

impl<'a> Cascade<'a> {
    fn at_rest(sections: &'a [Section]) -> Self {
        Self { sections, states: vec![[[0.0; LANES]; 2]; sections.len()] }
    }

    fn run(&mut self, frames: &mut [Frame]) {
        crate::simd::arch().dispatch(Recursion { cascade: self, frames });
        // In silence the state would decay into subnormal numbers, which are a hundred times slower.
        let states = self.states.as_flattened_mut().as_flattened_mut();
        states.iter_mut().filter(|state| state.abs() < 1e-100).for_each(|state| *state = 0.0);
    }
}

struct Recursion<'a, 'b> {
    cascade: &'a mut Cascade<'b>,
    frames: &'a mut [Frame],
}

impl WithSimd for Recursion<'_, '_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let (pairs, last) = self.cascade.sections.as_chunks::<2>();
        let (pair_states, last_state) = self.cascade.states.as_chunks_mut::<2>();
        for (sections, states) in pairs.iter().zip(pair_states) {
            recur(simd, *sections, states, self.frames);
        }
        if let ([section], [state]) = (last, last_state) {
            recur(simd, [*section], std::array::from_mut(state), self.frames);
        }
    }
}

/// Two sections at a time keep the multipliers busy, and their state still fits in registers.
#[inline(always)]
fn recur<S: Simd, const N: usize>(simd: S, sections: [Section; N], kept: &mut [[Frame; 2]; N], frames: &mut [Frame]) {
    let mut states = *kept;
    for frame in frames {
        let values = S::as_mut_simd_f64s(frame).0;
        for (Section { b, a }, [near, far]) in sections.iter().zip(&mut states) {
            let (b0, b1, b2) = (simd.splat_f64s(b[0]), simd.splat_f64s(b[1]), simd.splat_f64s(b[2]));
            let (a1, a2) = (simd.splat_f64s(-a[1]), simd.splat_f64s(-a[2]));
            let (near, far) = (S::as_mut_simd_f64s(near).0, S::as_mut_simd_f64s(far).0);
            for vector in 0..values.len() {
                let input = values[vector];
                let output = simd.mul_add_e_f64s(b0, input, near[vector]);
                near[vector] = simd.mul_add_e_f64s(a1, output, simd.mul_add_e_f64s(b1, input, far[vector]));
                far[vector] = simd.mul_add_e_f64s(a2, output, simd.mul_f64s(b2, input));
                values[vector] = output;
            }
        }
    }
    *kept = states;
}
