//! Intervals and tests for ICCs, by leaving out one person at a time.
//!
//! The work is done on Fisher's z scale, where an ICC's error hardly depends on its size. Skewed values make the
//! jackknife's own variance unsteady, so its degrees of freedom fall with the kurtosis of the estimates.

use crate::distribution::{F, student_critical};
use crate::moments::{mean, scatter};

/// ICCs that differ by less than this, whoever is left out, differ by the rounding of 32-bit samples.
pub const ROUNDING: f64 = 1e-6;
/// Keeps z finite at the ends of the ICC's range.
const EDGE: f64 = 1e-12;
const POWER: f64 = 0.8;
/// A smaller difference between ICCs is not worth planning a study for.
pub const NEGLIGIBLE: f64 = 0.05;

/// A statistic of all people, and without each of them.
#[derive(Clone)]
pub struct Jackknife {
    pub whole: f64,
    pub without: Vec<f64>,
}

/// Fisher's z for one form of the ICC.
#[derive(Clone, Copy)]
pub enum Fisher {
    Single { repeats: usize },
    OfMean,
}

/// One ICC less another, of the same people.
pub struct Difference {
    pub estimate: f64,
    pub interval: [f64; 2],
    pub p: f64,
    /// The estimate, or `NEGLIGIBLE` if that is more: on the z scale, in standard deviations of one person.
    size: f64,
    /// With which that standard deviation is known.
    freedom: f64,
}

impl Jackknife {
    fn map(&self, change: impl Fn(f64) -> f64) -> Self {
        Self { whole: change(self.whole), without: self.without.iter().map(|&value| change(value)).collect() }
    }

    fn zip(&self, other: &Self, join: impl Fn(f64, f64) -> f64) -> Self {
        let without = self.without.iter().zip(&other.without).map(|(&a, &b)| join(a, b)).collect();
        Self { whole: join(self.whole, other.whole), without }
    }

    fn people(&self) -> f64 {
        self.without.len() as f64
    }

    fn standard_error(&self) -> f64 {
        (scatter(&self.without) * (1.0 - 1.0 / self.people())).sqrt()
    }

    /// Satterthwaite's: twice the squared variance over the variance of that variance.
    fn freedom(&self) -> f64 {
        let (n, centre) = (self.people(), mean(&self.without));
        let fourth: f64 = self.without.iter().map(|value| (value - centre).powi(4)).sum();
        let excess = n * fourth / scatter(&self.without).powi(2) - 3.0;
        let unbiased = ((n + 1.0) * excess + 6.0) * (n - 1.0) / ((n - 2.0) * (n - 3.0));
        2.0 / (2.0 / (n - 1.0) + unbiased.max(0.0) / n)
    }

    /// Half the width of the interval.
    fn reach(&self, confidence: f64) -> f64 {
        student_critical(self.freedom(), 1.0 - confidence) * self.standard_error()
    }

    /// Two-sided, for a true value of zero.
    fn p(&self) -> f64 {
        if self.whole == 0.0 { 1.0 } else { F(1.0, self.freedom()).above((self.whole / self.standard_error()).powi(2)) }
    }
}

impl Fisher {
    /// Half the length of the range of a single measurement's ICC, which is from −1/(k − 1) to 1.
    fn half_range(repeats: usize) -> f64 {
        repeats as f64 / (2.0 * (repeats as f64 - 1.0))
    }

    fn z(self, icc: f64) -> f64 {
        match self {
            Self::Single { repeats } => {
                (1.0 - (1.0 - icc) / Self::half_range(repeats)).clamp(EDGE - 1.0, 1.0 - EDGE).atanh()
            }
            Self::OfMean => -0.5 * (1.0 - icc).max(EDGE).ln(),
        }
    }

    fn icc(self, z: f64) -> f64 {
        match self {
            Self::Single { repeats } => 1.0 - Self::half_range(repeats) * (1.0 - z.tanh()),
            Self::OfMean => 1.0 - (-2.0 * z).exp(),
        }
    }

    /// The difference in z of two ICCs that differ by `difference` and whose z add up to `sum`.
    fn gap(self, difference: f64, sum: f64) -> f64 {
        match self {
            Self::Single { repeats } => {
                let half = (difference / Self::half_range(repeats) / 2.0).clamp(EDGE - 1.0, 1.0 - EDGE);
                half.atanh() + (half * sum.cosh() / (1.0 - half * half).sqrt()).asinh()
            }
            Self::OfMean => (difference * sum.exp() / 2.0).asinh(),
        }
    }

    /// Reaches around both the estimate and the estimate less its bias, since with few people neither alone covers.
    pub fn interval(self, icc: &Jackknife, confidence: f64) -> [f64; 2] {
        let z = icc.map(|icc| self.z(icc));
        let reach = z.reach(confidence);
        let corrected = z.whole + (z.people() - 1.0) * (z.whole - mean(&z.without));
        let [low, high] = [z.whole.min(corrected) - reach, z.whole.max(corrected) + reach].map(|z| self.icc(z));
        [low.min(icc.whole), high.max(icc.whole)]
    }

    /// The furthest that two ICCs can differ while the `gap` and the `sum` of their z keep within their intervals. Where
    /// the variants are alike and the ICC itself is uncertain, the test alone would reject next to nothing.
    fn bounds(self, gap: &Jackknife, sum: &Jackknife, confidence: f64) -> [f64; 2] {
        let [gaps, [least, most]] =
            [gap, sum].map(|own| [-1.0, 1.0].map(|side| own.whole + side * own.reach(confidence)));
        let differences = |gap: f64| {
            [least, most, 0_f64.max(least).min(most)]
                .map(|sum| self.icc((sum + gap) / 2.0) - self.icc((sum - gap) / 2.0))
        };
        [
            differences(gaps[0]).into_iter().fold(f64::NAN, f64::min),
            differences(gaps[1]).into_iter().fold(f64::NAN, f64::max),
        ]
    }

    /// The interval holds the differences that the test does not reject, so the two never contradict each other.
    pub fn difference(self, a: &Jackknife, b: &Jackknife, confidence: f64) -> Difference {
        let plain = a.zip(b, |a, b| a - b);
        let estimate = plain.whole;
        if plain.without.iter().chain([&estimate]).all(|difference| difference.abs() < ROUNDING) {
            return Difference { estimate, interval: [-ROUNDING, ROUNDING], p: 1.0, size: 0.0, freedom: 1.0 };
        }
        let (a, b) = (a.map(|icc| self.z(icc)), b.map(|icc| self.z(icc)));
        let beyond = |difference: f64| a.zip(&b, |a, b| a - b - self.gap(difference, a + b));
        let stands = |difference: f64| beyond(difference).p() > 1.0 - confidence;
        let furthest = match self {
            Self::Single { repeats } => 2.0 * Self::half_range(repeats),
            Self::OfMean => 1e6,
        };
        let end = |side: f64| {
            let (mut inside, mut step) = (estimate, plain.standard_error().max(ROUNDING));
            while stands(inside + side * step) {
                (inside, step) = (inside + side * step, 1.5 * step);
                if side * inside >= furthest {
                    return side * furthest;
                }
            }
            for _ in 0..36 {
                step /= 2.0;
                inside += if stands(inside + side * step) { side * step } else { 0.0 };
            }
            inside.clamp(-furthest, furthest)
        };
        let null = beyond(0.0);
        let size = self.gap(estimate.abs().max(NEGLIGIBLE), a.whole + b.whole)
            / (null.standard_error() * null.people().sqrt());
        let [low, high] = self.bounds(&null, &a.zip(&b, |a, b| a + b), confidence);
        Difference {
            estimate,
            interval: [end(-1.0).max(low), end(1.0).min(high)],
            p: null.p(),
            size,
            freedom: null.freedom(),
        }
    }
}

impl Difference {
    /// With how many people a true difference of this size is found at the level `alpha` in four studies of five.
    pub fn people_needed(&self, alpha: f64) -> f64 {
        // Quantiles of t, since a standard deviation from few people is too small more often than not.
        let quantile = |tails: f64| student_critical(self.freedom, tails);
        let critical = quantile(alpha);
        ((critical + quantile(2.0 * (1.0 - POWER))) / self.size).powi(2) + critical * critical / 2.0
    }
}
