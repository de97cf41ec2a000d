//! Probability distributions, in forms that give NaN instead of failing.

use statrs::function::beta::checked_beta_reg;
use statrs::function::erf::erfc_inv;
use statrs::function::gamma::ln_gamma;

/// Snedecor's F, by the degrees of freedom of its numerator and denominator.
#[derive(Clone, Copy)]
pub struct F(pub f64, pub f64);

impl F {
    /// The probability of a larger value.
    pub fn above(self, value: f64) -> f64 {
        checked_beta_reg(self.1 / 2.0, self.0 / 2.0, self.1 / (self.1 + self.0 * value)).unwrap_or(f64::NAN)
    }

    /// The value that is exceeded with this probability.
    pub fn critical(self, probability: f64) -> f64 {
        if self.above(1.0).is_nan() {
            return f64::NAN;
        }
        // Bisects the logarithm, since few degrees of freedom put the answer very far out.
        let (mut low, mut high) = (-200.0_f64, 200.0);
        for _ in 0..60 {
            let middle = low.midpoint(high);
            if self.above(middle.exp()) > probability { low = middle } else { high = middle }
        }
        low.midpoint(high).exp()
    }
}

/// The size that Student's t exceeds with this probability, which is at most a half.
pub fn student_critical(freedom: f64, probability: f64) -> f64 {
    if freedom.is_nan() || freedom < 2.0 {
        return F(1.0, freedom).critical(probability).sqrt();
    }
    // The tail is convex, so from below Newton's method never overshoots.
    let peak = ln_gamma((freedom + 1.0) / 2.0) - ln_gamma(freedom / 2.0) - (freedom * std::f64::consts::PI).ln() / 2.0;
    let mut size = std::f64::consts::SQRT_2 * erfc_inv(probability);
    for _ in 0..100 {
        let density = (peak - (freedom + 1.0) / 2.0 * (size * size / freedom).ln_1p()).exp();
        let step = (F(1.0, freedom).above(size * size) - probability) / (2.0 * density);
        size += step;
        if step.abs() < 1e-7 * size {
            break;
        }
    }
    size
}

/// The probability of at least `count` successes in `trials`.
pub fn binomial_at_least(count: usize, trials: usize, chance: f64) -> f64 {
    match count {
        0 => 1.0,
        _ if count > trials => 0.0,
        _ => checked_beta_reg(count as f64, (trials - count + 1) as f64, chance).unwrap_or(f64::NAN),
    }
}
