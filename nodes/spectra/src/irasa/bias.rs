//! How far below the true density IRASA's median lies when each spectrum comes from a single window.

const STEP: f64 = 0.02;

/// The expected median of `count` independent geometric means of two bins of Gaussian noise, as a share of the true
/// density. Such a bin is exponentially distributed.
pub fn of_median(count: usize) -> f64 {
    let middle = [count / 2 + 1, count.div_ceil(2)];
    let exceeds = |level: f64| {
        let one = chance_above(level);
        middle.iter().map(|&needed| at_least(needed, count, one)).sum::<f64>() / 2.0
    };
    // The mean of a positive quantity is the integral of the chance that it exceeds each level.
    (0..250).map(|step| exceeds((f64::from(step) + 0.5) * STEP) * STEP).sum()
}

/// That √(E₁E₂) exceeds a level: x·K₁(x) at twice the level, from the integral of the Bessel function.
fn chance_above(level: f64) -> f64 {
    let x = 2.0 * level;
    let term = |step: u32| {
        let cosh = ((f64::from(step) + 0.5) * 0.25).cosh();
        (-x * cosh).exp() * cosh * 0.25
    };
    x * (0..40).map(term).sum::<f64>()
}

/// The upper tail of the binomial distribution.
fn at_least(needed: usize, count: usize, chance: f64) -> f64 {
    let (mut ways, mut tail) = (1.0, 0.0);
    for hits in (needed..=count).rev() {
        tail += ways * chance.powi(hits as i32) * (1.0 - chance).powi((count - hits) as i32);
        ways *= hits as f64 / (count - hits + 1) as f64;
    }
    tail
}
