//! Newton's method on differences, for the few parameters of a covariance.
//!
//! The criterion is even in each column of Λ, so a variance of zero is an ordinary minimum and no bounds are needed.

use kymo_dsp::matrix::Matrix;

use super::coding::dot;

const MOST_STEPS: usize = 200;
/// The fall of the criterion that a further step must promise.
const WORTH_A_STEP: f64 = 1e-10;
/// A direction with less curvature than this, in the sizes of the parameters, is flat.
const FLAT: f64 = 1e-4;

pub struct Minimum {
    pub place: Vec<f64>,
    /// The directions in which the criterion curves, each scaled so that together they square to the inverse Hessian.
    pub directions: Vec<Vec<f64>>,
}

/// What a parameter's steps are measured in.
pub fn size(parameter: f64) -> f64 {
    parameter.abs().max(0.25)
}

/// `None` if it does not converge.
pub fn minimise(criterion: impl Fn(&[f64]) -> f64, mut place: Vec<f64>) -> Option<Minimum> {
    let (count, mut value) = (place.len(), criterion(&place));
    for _ in 0..MOST_STEPS {
        let sizes: Vec<f64> = place.iter().map(|&parameter| size(parameter)).collect();
        let moved = |step: &[f64], share: f64| {
            (0..count).map(|at| place[at] + share * step[at] * sizes[at]).collect::<Vec<_>>()
        };
        let (gradient, hessian) = derivatives(|step| criterion(&moved(step, 1.0)), value, count);
        let (curvatures, vectors) = hessian.symmetric_eigen()?;
        let axes: Vec<Vec<f64>> = (0..count).map(|axis| (0..count).map(|at| vectors[(at, axis)]).collect()).collect();
        let (mut step, mut promise) = (vec![0.0; count], 0.0);
        for (axis, &curvature) in axes.iter().zip(&curvatures) {
            let slope = dot(axis, &gradient);
            // On a ridge there is no slope to follow, and either way leads down.
            let length = if curvature < -FLAT {
                (slope / curvature).abs().clamp(0.5, 1.0)
            } else {
                (slope.abs() / curvature.max(FLAT)).min(1.0)
            };
            promise += length * slope.abs() / 2.0 + if curvature < -FLAT { -curvature } else { 0.0 };
            step.iter_mut().zip(axis).for_each(|(step, own)| *step -= length.copysign(slope) * own);
        }
        let trials = (0..24).map(|halvings| moved(&step, 0.5_f64.powi(halvings)));
        let lower = trials
            .take_while(|_| promise > WORTH_A_STEP)
            .map(|trial| (criterion(&trial), trial))
            .find(|trial| trial.0 < value);
        if let Some(lower) = lower {
            (value, place) = lower;
            continue;
        }
        let curved = axes.iter().zip(&curvatures).filter(|(_, curvature)| **curvature > FLAT);
        let directions =
            curved.map(|(axis, own)| axis.iter().zip(&sizes).map(|(part, size)| part * size / own.sqrt()).collect());
        return (promise < 1e-3).then(|| Minimum { directions: directions.collect(), place });
    }
    None
}

/// At zero, where the function has the `value`.
fn derivatives(function: impl Fn(&[f64]) -> f64, value: f64, count: usize) -> (Vec<f64>, Matrix) {
    const STEP: f64 = 3e-4;
    let both_ways = |axes: &[usize]| {
        [STEP, -STEP]
            .map(|step| function(&(0..count).map(|at| if axes.contains(&at) { step } else { 0.0 }).collect::<Vec<_>>()))
    };
    let bend = |[up, down]: [f64; 2]| (up + down - 2.0 * value) / (STEP * STEP);
    let singles: Vec<[f64; 2]> = (0..count).map(|axis| both_ways(&[axis])).collect();
    let mut hessian = Matrix::identity(count);
    for a in 0..count {
        hessian[(a, a)] = bend(singles[a]);
        for b in 0..a {
            let mixed = (bend(both_ways(&[a, b])) - bend(singles[a]) - bend(singles[b])) / 2.0;
            (hessian[(a, b)], hessian[(b, a)]) = (mixed, mixed);
        }
    }
    (singles.iter().map(|[up, down]| (up - down) / (2.0 * STEP)).collect(), hessian)
}
