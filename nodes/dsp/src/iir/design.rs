//! Butterworth and Chebyshev II filters, by the bilinear transform of an analogue low-pass prototype.

use std::f64::consts::PI;

use super::{Iir, Section};
use crate::fft::Complex64;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Shape {
    Butterworth,
    Chebyshev2,
}

/// Edges in Hz, above 0 and below the Nyquist frequency, the lower one first.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Band {
    Lowpass(f64),
    Highpass(f64),
    Bandpass(f64, f64),
    Bandstop(f64, f64),
}

/// A filter chosen but not yet built, so that its order can be judged first.
#[derive(Clone, Copy, Debug)]
pub struct Design {
    /// Of the prototype: a band-pass or band-stop filter has twice as many poles.
    pub order: usize,
    shape: Shape,
    attenuation: f64,
    mapping: Mapping,
    /// The prototype's own edge, on the axis where `mapping` puts the band's edges at 1.
    edge: f64,
}

/// How frequencies, warped for the bilinear transform, map to those of the prototype.
#[derive(Clone, Copy, Debug)]
struct Mapping {
    /// The product of the two edges; 0 when there is only one.
    centre_squared: f64,
    /// Their distance, or the only edge.
    width: f64,
    /// High-pass or band-stop.
    inverted: bool,
}

impl Mapping {
    fn new(band: Band, rate: f64) -> Self {
        let [low, high] = warped_edges(band, rate);
        let inverted = matches!(band, Band::Highpass(_) | Band::Bandstop(..));
        Self { centre_squared: low * high, width: high - low, inverted }
    }

    /// The width of the band about the same centre that has an edge at `frequency`.
    fn width_at(self, frequency: f64) -> f64 {
        (frequency - self.centre_squared / frequency).abs()
    }

    /// The least such width among the edges of `band`.
    fn narrowest(self, band: Band, rate: f64) -> f64 {
        let edges = warped_edges(band, rate).into_iter().filter(|&edge| edge > 0.0);
        edges.map(|edge| self.width_at(edge)).fold(f64::INFINITY, f64::min)
    }

    /// The digital roots that a root of the prototype becomes, `None` being one at infinity: one, or for a band two
    /// with the lower frequency first.
    fn roots(self, root: Option<Complex64>) -> Vec<Complex64> {
        let bilinear = |analogue: Complex64| (1.0 + analogue) / (1.0 - analogue);
        let root = if self.inverted { Some(root.map_or(Complex64::ZERO, |root| root.inv())) } else { root };
        match (root.map(|root| root * self.width), self.centre_squared > 0.0) {
            (None, false) => vec![-Complex64::ONE],
            (None, true) => vec![Complex64::ONE, -Complex64::ONE],
            (Some(root), false) => vec![bilinear(root)],
            (Some(root), true) => {
                let spread = (root * root / 4.0 - self.centre_squared).sqrt();
                // The smaller root comes from the product of the two, as their difference would cancel.
                let larger = root / 2.0 + if (root.conj() * spread).re < 0.0 { -spread } else { spread };
                vec![bilinear(self.centre_squared / larger), bilinear(larger)]
            }
        }
    }
}

fn warped_edges(band: Band, rate: f64) -> [f64; 2] {
    let edges = match band {
        Band::Lowpass(edge) | Band::Highpass(edge) => [0.0, edge],
        Band::Bandpass(low, high) | Band::Bandstop(low, high) => [low, high],
    };
    edges.map(|edge| (PI * edge / rate).tan())
}

/// How far 1/gain² exceeds 1 at a loss of so many decibels.
fn excess(decibels: f64) -> f64 {
    (decibels * 10f64.ln() / 10.0).exp_m1()
}

impl Design {
    /// As SciPy's `butter` and `cheby2`: at the band's edges a Butterworth filter is down by 3 dB, and a
    /// Chebyshev II filter reaches its `attenuation` (dB).
    pub fn by_order(shape: Shape, band: Band, order: usize, attenuation: f64, rate: f64) -> Self {
        Self { order, shape, attenuation, mapping: Mapping::new(band, rate), edge: 1.0 }
    }

    /// As SciPy's `buttord` and `cheb2ord`: the lowest order that loses exactly `ripple` dB at the edges of `pass`
    /// and at least `attenuation` dB, which must be more, at those of `stop`. Both are the same kind of band.
    pub fn by_specification(shape: Shape, pass: Band, stop: Band, ripple: f64, attenuation: f64, rate: f64) -> Self {
        // The inner pair of edges sets the centre, and the tighter of the outer ones the steepness.
        let (inner, outer) = match pass {
            Band::Lowpass(_) | Band::Bandpass(..) => (pass, stop),
            Band::Highpass(_) | Band::Bandstop(..) => (stop, pass),
        };
        let mut mapping = Mapping::new(inner, rate);
        let steepness = (mapping.narrowest(outer, rate) / mapping.width).max(1.0);
        if mapping.inverted {
            mapping.width *= steepness;
        }
        let contrast = (excess(attenuation) / excess(ripple)).sqrt();
        let (order, edge);
        match shape {
            Shape::Butterworth => {
                order = (contrast.ln() / steepness.ln()).ceil().max(1.0);
                edge = excess(ripple).powf(-0.5 / order);
            }
            Shape::Chebyshev2 => {
                order = (contrast.acosh() / steepness.acosh()).ceil().max(1.0);
                edge = (contrast.acosh() / order).cosh();
            }
        }
        Self { order: order as usize, shape, attenuation, mapping, edge }
    }

    /// `None` when an edge is so close to 0 Hz, the Nyquist frequency or the other edge that `f64` cannot hold it.
    pub fn build(&self) -> Option<Iir> {
        // Bit-reversed order mixes sharp sections with blunt ones, so no part of the cascade has a huge gain.
        let mut pairs: Vec<usize> = (0..self.order.div_ceil(2)).collect();
        pairs.sort_by_key(|pair| pair.reverse_bits());
        // The prototype's gain is 1 at 0 Hz, which inversion sends to infinity.
        let upright = Mapping { inverted: false, ..self.mapping };
        let unit_gain_at = upright.roots((!self.mapping.inverted).then_some(Complex64::ZERO))[0];
        let mut iir = Iir { sections: Vec::new(), poles: 0, slowest_pole: 0.0 };
        for pair in pairs {
            let (zero, pole) = self.prototype(pair);
            let (zeros, poles) = (self.mapping.roots(zero), self.mapping.roots(Some(pole)));
            let mut add = |zeros: &[Complex64], poles: &[Complex64]| {
                iir.sections.push(Section::new(zeros, poles, unit_gain_at));
                iir.poles += poles.len();
                iir.slowest_pole = poles.iter().fold(iir.slowest_pole, |slowest, pole| slowest.max(pole.norm()));
            };
            if 2 * pair + 1 == self.order {
                add(&zeros, &poles);
            } else {
                zeros.iter().zip(&poles).for_each(|(&zero, &pole)| add(&[zero, zero.conj()], &[pole, pole.conj()]));
            }
        }
        iir.sections.iter().all(Section::is_sound).then_some(iir)
    }

    /// One zero and pole of each conjugate pair. The last pole of an odd order is real and stands alone.
    fn prototype(&self, pair: usize) -> (Option<Complex64>, Complex64) {
        let alone = 2 * pair + 1 == self.order;
        let (sine, cosine) = if alone { (1.0, 0.0) } else { (PI * (pair as f64 + 0.5) / self.order as f64).sin_cos() };
        match self.shape {
            Shape::Butterworth => (None, Complex64::new(-sine, cosine) * self.edge),
            Shape::Chebyshev2 => {
                let spread = excess(self.attenuation).sqrt().asinh() / self.order as f64;
                let pole = self.edge / Complex64::new(-spread.sinh() * sine, spread.cosh() * cosine);
                ((!alone).then(|| self.edge / Complex64::new(0.0, cosine)), pole)
            }
        }
    }
}

impl Section {
    /// From one or two zeros and as many poles, with a gain of 1 at a point of the unit circle.
    fn new(zeros: &[Complex64], poles: &[Complex64], unit_gain_at: Complex64) -> Self {
        let polynomial = |roots: &[Complex64]| {
            let second = roots.get(1).copied().unwrap_or_default();
            [1.0, -(roots[0] + second).re, (roots[0] * second).re]
        };
        let size = |roots: &[Complex64]| roots.iter().map(|root| (unit_gain_at - root).norm()).product::<f64>();
        let gain = size(poles) / size(zeros);
        Self { b: polynomial(zeros).map(|coefficient| coefficient * gain), a: polynomial(poles) }
    }

    /// Whether the poles lie inside the unit circle by a margin well above the rounding of the coefficients.
    fn is_sound(&self) -> bool {
        const MARGIN: f64 = 1e-12;
        let [_, a1, a2] = self.a;
        self.b.iter().all(|b| b.is_finite()) && 1.0 - a2 > MARGIN && 1.0 + a2 - a1.abs() > MARGIN
    }
}
