//! The Fourier transform of real sequences.

use std::cell::RefCell;
use std::sync::Arc;

use realfft::{ComplexToReal, RealFftPlanner, RealToComplex};
pub use rustfft::num_complex::Complex64;

thread_local! {
    // A planner remembers its twiddle factors, which the next recording of a study will want again.
    static PLANNER: RefCell<RealFftPlanner<f64>> = RefCell::new(RealFftPlanner::new());
}

/// Transforms of one length, with their buffers. Clone it for each thread.
#[derive(Clone)]
pub struct RealFft {
    /// `length` samples.
    pub time: Vec<f64>,
    /// `length / 2 + 1` bins, from 0 Hz up.
    pub spectrum: Vec<Complex64>,
    forward: Arc<dyn RealToComplex<f64>>,
    inverse: Arc<dyn ComplexToReal<f64>>,
    scratch: Vec<Complex64>,
}

impl RealFft {
    pub fn new(length: usize) -> Self {
        let plan =
            |planner: &mut RealFftPlanner<f64>| (planner.plan_fft_forward(length), planner.plan_fft_inverse(length));
        // Very long plans are rare, and too large to keep.
        let (forward, inverse) =
            if length <= 1 << 17 { PLANNER.with_borrow_mut(plan) } else { plan(&mut RealFftPlanner::new()) };
        let scratch = vec![Complex64::ZERO; forward.get_scratch_len().max(inverse.get_scratch_len())];
        Self { time: forward.make_input_vec(), spectrum: forward.make_output_vec(), forward, inverse, scratch }
    }

    /// From `time` to `spectrum`. Leaves `time` undefined.
    pub fn forward(&mut self) {
        let outcome = self.forward.process_with_scratch(&mut self.time, &mut self.spectrum, &mut self.scratch);
        outcome.expect("the buffers keep the plan's length");
    }

    /// From `spectrum` to `time`, not divided by the length. Leaves `spectrum` undefined.
    pub fn inverse(&mut self) {
        // A real sequence has no imaginary part at 0 Hz or at the Nyquist frequency.
        self.spectrum[0].im = 0.0;
        if self.time.len().is_multiple_of(2) {
            self.spectrum[self.time.len() / 2].im = 0.0;
        }
        let outcome = self.inverse.process_with_scratch(&mut self.spectrum, &mut self.time, &mut self.scratch);
        outcome.expect("the buffers keep the plan's length");
    }
}
