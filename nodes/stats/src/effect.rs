//! Hedges' g and its bootstrap interval.

use kymo_sdk::Random;
use statrs::distribution::{ContinuousCDF, Normal};

use crate::moments::{mean, scatter};

/// The difference of the means over the pooled standard deviation; NaN if that is zero.
pub fn hedges_g(a: &[f64], b: &[f64]) -> f64 {
    let freedom = (a.len() + b.len()) as f64 - 2.0;
    let g = (mean(a) - mean(b)) / ((scatter(a) + scatter(b)) / freedom).sqrt() * (1.0 - 3.0 / (4.0 * freedom - 1.0));
    if g.is_finite() { g } else { f64::NAN }
}

/// The bias-corrected and accelerated interval (Efron 1987). Pairs are drawn together.
pub fn interval(sides: [&[f64]; 2], paired: bool, confidence: f64, resamples: usize, seed: u64) -> [f64; 2] {
    let [a, b] = sides;
    let mut random = Random::stream(seed, "bootstrap");
    let (mut drawn_a, mut drawn_b) = (a.to_vec(), b.to_vec());
    let resample = |_| {
        if paired {
            for (first, second) in drawn_a.iter_mut().zip(&mut drawn_b) {
                let pair = random.below(a.len());
                (*first, *second) = (a[pair], b[pair]);
            }
        } else {
            drawn_a.fill_with(|| a[random.below(a.len())]);
            drawn_b.fill_with(|| b[random.below(b.len())]);
        }
        Some(hedges_g(&drawn_a, &drawn_b)).filter(|g| !g.is_nan())
    };
    let mut draws: Vec<f64> = (0..resamples).filter_map(resample).collect();
    draws.sort_unstable_by(f64::total_cmp);

    let (observed, normal) = (hedges_g(a, b), Normal::standard());
    // A draw of the original values in another order differs from the estimate by rounding only.
    let count_below = |margin: f64| draws.partition_point(|&g| g < observed + margin) as f64;
    let below = count_below(-1e-10).midpoint(count_below(1e-10)) / draws.len() as f64;
    let acceleration = acceleration(a, b, paired);
    if !(below > 0.0 && below < 1.0 && acceleration.is_finite()) {
        return [f64::NAN; 2];
    }
    let bias = normal.inverse_cdf(below);
    let reach = -normal.inverse_cdf((1.0 - confidence) / 2.0);
    [bias - reach, bias + reach].map(|z| {
        let place = normal.cdf(bias + z / (1.0 - acceleration * z).max(1e-9)) * (draws.len() - 1) as f64;
        let (low, high) = (draws[place.floor() as usize], draws[place.ceil() as usize]);
        low + (high - low) * place.fract()
    })
}

/// From the skewness of the estimates that leave out one subject each.
fn acceleration(a: &[f64], b: &[f64], paired: bool) -> f64 {
    let without = |values: &[f64], index: usize| [&values[..index], &values[index + 1..]].concat();
    let jackknives: Vec<Vec<f64>> = if paired {
        vec![(0..a.len()).map(|index| hedges_g(&without(a, index), &without(b, index))).collect()]
    } else {
        let of_a = (0..a.len()).map(|index| hedges_g(&without(a, index), b));
        vec![of_a.collect(), (0..b.len()).map(|index| hedges_g(a, &without(b, index))).collect()]
    };
    let moment = |power: i32| -> f64 {
        let of_one = |estimates: &Vec<f64>| {
            let (centre, n) = (mean(estimates), estimates.len() as f64);
            estimates.iter().map(|estimate| ((n - 1.0) / n * (centre - estimate)).powi(power)).sum::<f64>()
        };
        jackknives.iter().map(of_one).sum()
    };
    moment(3) / (6.0 * moment(2).powf(1.5))
}
