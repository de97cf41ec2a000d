//! Cross-products of all pairs of channels, in blocks that fill the processor's vectors.

use kymo_dsp::fft::Complex64;
use pulp::{Simd, WithSimd};
use rayon::prelude::*;

use super::Measure;

/// Channels that are stored side by side: a whole number of vectors on every processor.
const BLOCK: usize = 8;
/// From this many terms on, a panel is worth sharing between threads.
const LONG: usize = 4096;

/// The real and the imaginary parts of a block of channels.
type Term = [[f64; BLOCK]; 2];

/// What is made of the cross-products Z of a pair's observations.
#[derive(Clone, Copy)]
pub enum Estimate {
    Coherence,
    RealCoherency,
    ImaginaryCoherency,
    /// E Im(Z/|Z|).
    MeanSine,
    Plv,
    Pli,
    Wpli,
    WpliDebiased,
}

impl From<Measure> for Estimate {
    fn from(measure: Measure) -> Self {
        match measure {
            Measure::Coherence => Self::Coherence,
            Measure::ImaginaryCoherency => Self::ImaginaryCoherency,
            Measure::Plv => Self::Plv,
            Measure::Pli => Self::Pli,
            Measure::Wpli => Self::Wpli,
            Measure::WpliDebiased => Self::WpliDebiased,
            Measure::Correlation | Measure::EnvelopeCorrelation => Self::RealCoherency,
        }
    }
}

/// The length of a row of sums.
pub fn stride(channels: usize) -> usize {
    channels.next_multiple_of(BLOCK)
}

/// The coefficients behind one estimate for each pair. An observation's Z is the sum over `tapers` terms in a row.
pub struct Panel {
    channels: usize,
    length: usize,
    tapers: usize,
    /// All terms of the first block of channels, then all of the second.
    terms: Vec<Term>,
    /// For each channel, one over the root of its power.
    scales: Vec<f64>,
}

impl Panel {
    pub fn new(channels: usize, observations: usize, tapers: usize) -> Self {
        let length = observations * tapers;
        let terms = vec![[[0.0; BLOCK]; 2]; channels.div_ceil(BLOCK) * length];
        Self { channels, length, tapers, terms, scales: vec![0.0; stride(channels)] }
    }

    /// Takes the coefficient of each term and channel.
    pub fn fill(&mut self, coefficient: impl Fn(usize, usize) -> Complex64) {
        for (block, terms) in self.terms.chunks_exact_mut(self.length).enumerate() {
            let (first, mut powers) = (block * BLOCK, [0.0; BLOCK]);
            for (index, [re, im]) in terms.iter_mut().enumerate() {
                for lane in 0..BLOCK.min(self.channels - first) {
                    let value = coefficient(index, first + lane);
                    (re[lane], im[lane]) = (value.re, value.im);
                    powers[lane] += value.norm_sqr();
                }
            }
            self.scales[first..first + BLOCK].copy_from_slice(&powers.map(|power: f64| power.sqrt().recip()));
        }
    }

    /// Adds `weight` times the estimate to `sums[from * stride + to]` for all `from > to`. The other sums are spoilt.
    pub fn add(&self, estimate: Estimate, weight: f64, sums: &mut [f64]) {
        let stride = stride(self.channels);
        let add = |(first, sums)| kymo_dsp::simd::arch().dispatch(Rows { panel: self, estimate, weight, first, sums });
        if self.length < LONG {
            add((0, sums));
        } else {
            sums.par_chunks_mut(stride).enumerate().for_each(add);
        }
    }
}

/// The work on some rows of sums.
struct Rows<'a> {
    panel: &'a Panel,
    estimate: Estimate,
    weight: f64,
    first: usize,
    sums: &'a mut [f64],
}

impl WithSimd for Rows<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { panel, estimate, weight, first, sums } = self;
        let Panel { length, tapers, .. } = *panel;
        let (zero, one, weight) = (simd.splat_f64s(0.0), simd.splat_f64s(1.0), simd.splat_f64s(weight));
        let share = simd.splat_f64s(tapers as f64 / length as f64);
        let (lanes, scales) = (size_of::<S::f64s>() / size_of::<f64>(), S::as_simd_f64s(&panel.scales).0);
        // A macro, since a closure might be compiled without the vector instructions.
        macro_rules! each_pair {
            (|$re:ident, $im:ident, $a:ident, $b:ident, $c:ident, $scale:ident| $step:expr => $result:expr) => {
                for (from, sums) in (first..).zip(sums.chunks_exact_mut(stride(panel.channels))) {
                    let (own, lane) = (&panel.terms[from / BLOCK * length..][..length], from % BLOCK);
                    let own_scale = simd.splat_f64s(panel.scales[from]);
                    for (vector, sum) in S::as_mut_simd_f64s(sums).0[..from.div_ceil(lanes)].iter_mut().enumerate() {
                        let others = &panel.terms[vector * lanes / BLOCK * length..][..length];
                        let part = vector % (BLOCK / lanes);
                        let (mut totals, mut term) = ((zero, zero, zero), 0);
                        while term < length {
                            let (mut re, mut im, end) = (zero, zero, term + tapers);
                            while term < end {
                                let (x, y) = (simd.splat_f64s(own[term][0][lane]), simd.splat_f64s(own[term][1][lane]));
                                let u = S::as_simd_f64s(&others[term][0]).0[part];
                                let v = S::as_simd_f64s(&others[term][1]).0[part];
                                re = simd.add_f64s(re, simd.mul_add_e_f64s(x, u, simd.mul_f64s(y, v)));
                                // Not fused, so that copies of a channel have exactly no imaginary part.
                                im = simd.add_f64s(im, simd.sub_f64s(simd.mul_f64s(y, u), simd.mul_f64s(x, v)));
                                term += 1;
                            }
                            let ($re, $im, ($a, $b, $c)) = (re, im, totals);
                            totals = $step;
                        }
                        #[allow(unused_variables, reason = "few estimates need all three sums")]
                        let (($a, $b, $c), $scale) = (totals, simd.mul_f64s(own_scale, scales[vector]));
                        *sum = simd.mul_add_e_f64s($result, weight, *sum);
                    }
                }
            };
        }
        match estimate {
            Estimate::Coherence => each_pair!(|re, im, a, b, c, scale|
                (simd.add_f64s(a, re), simd.add_f64s(b, im), c)
                => square(simd, simd.mul_f64s(a, scale), simd.mul_f64s(b, scale))),
            Estimate::RealCoherency => each_pair!(|re, _im, a, b, c, scale|
                (simd.add_f64s(a, re), b, c) => simd.mul_f64s(a, scale)),
            Estimate::ImaginaryCoherency => each_pair!(|_re, im, a, b, c, scale|
                (simd.add_f64s(a, im), b, c) => simd.mul_f64s(a, scale)),
            Estimate::MeanSine => each_pair!(|re, im, a, b, c, scale|
                (simd.add_f64s(a, simd.div_f64s(im, simd.sqrt_f64s(square(simd, re, im)))), b, c)
                => simd.mul_f64s(a, share)),
            Estimate::Plv => each_pair!(|re, im, a, b, c, scale| {
                let shrink = simd.div_f64s(one, simd.sqrt_f64s(square(simd, re, im)));
                (simd.mul_add_e_f64s(re, shrink, a), simd.mul_add_e_f64s(im, shrink, b), c)
            } => simd.mul_f64s(simd.sqrt_f64s(square(simd, a, b)), share)),
            Estimate::Pli => each_pair!(|_re, im, leads, lags, c, scale| (
                simd.add_f64s(leads, simd.select_f64s(simd.less_than_f64s(zero, im), one, zero)),
                simd.add_f64s(lags, simd.select_f64s(simd.less_than_f64s(im, zero), one, zero)),
                c,
            ) => simd.mul_f64s(simd.abs_f64s(simd.sub_f64s(leads, lags)), share)),
            Estimate::Wpli => each_pair!(|_re, im, net, gross, c, scale|
                (simd.add_f64s(net, im), simd.add_f64s(gross, simd.abs_f64s(im)), c)
                => simd.div_f64s(simd.abs_f64s(net), gross)),
            Estimate::WpliDebiased => each_pair!(|_re, im, net, gross, squares, scale|
            (simd.add_f64s(net, im), simd.add_f64s(gross, simd.abs_f64s(im)), simd.mul_add_e_f64s(im, im, squares))
            => simd.div_f64s(
                simd.sub_f64s(simd.mul_f64s(net, net), squares),
                simd.sub_f64s(simd.mul_f64s(gross, gross), squares),
            )),
        }
    }
}

#[inline(always)]
fn square<S: Simd>(simd: S, re: S::f64s, im: S::f64s) -> S::f64s {
    simd.mul_add_e_f64s(re, re, simd.mul_f64s(im, im))
}
