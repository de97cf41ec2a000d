//! The dual problem of a two-class support vector machine, by sequential minimal optimisation with the second-order
//! choice of pairs of Fan, Chen and Lin (2005).

/// How far the conditions of the optimum may be violated.
const TOLERANCE: f64 = 1e-6;
const MOST_STEPS: usize = 2_000_000;
/// Stands in for the curvature between two equal points.
const LEAST_CURVATURE: f64 = 1e-12;

pub struct Solution {
    /// For each point, its multiplier with the sign of its side.
    pub coefficients: Vec<f64>,
    pub intercept: f64,
    pub converged: bool,
}

/// `limits` holds each point's cost C with the sign of its side, and both signs occur.
pub fn solve(limits: &[f64], kernel: impl Fn(usize, usize) -> f64, cancelled: &dyn Fn() -> bool) -> Solution {
    let count = limits.len();
    let diagonal: Vec<f64> = (0..count).map(|point| kernel(point, point)).collect();
    // Rows of the kernel matrix are computed when first needed, and most never are.
    let (mut known, mut places) = (Vec::new(), vec![usize::MAX; count]);
    let mut row_of = |point: usize, known: &mut Vec<f64>| {
        if places[point] == usize::MAX {
            places[point] = known.len();
            known.extend((0..count).map(|other| kernel(point, other)));
        }
        places[point]..places[point] + count
    };
    let (lows, highs): (Vec<f64>, Vec<f64>) = limits.iter().map(|limit| (limit.min(0.0), limit.max(0.0))).unzip();
    let mut coefficients = vec![0.0; count];
    // The side of each point, less the decision without the intercept.
    let mut residuals: Vec<f64> = limits.iter().map(|limit| limit.signum()).collect();
    let mut steps = 0;
    loop {
        let (mut rising, mut top, mut bottom) = (0, f64::NEG_INFINITY, f64::INFINITY);
        for point in 0..count {
            if coefficients[point] < highs[point] && residuals[point] > top {
                (rising, top) = (point, residuals[point]);
            }
            if coefficients[point] > lows[point] && residuals[point] < bottom {
                bottom = residuals[point];
            }
        }
        let converged = top - bottom < TOLERANCE;
        if converged || steps == MOST_STEPS || (steps % 1024 == 1023 && cancelled()) {
            return Solution { coefficients, intercept: (top + bottom) / 2.0, converged };
        }
        steps += 1;

        let first = row_of(rising, &mut known);
        let (mut falling, mut gain, mut step) = (0, -1.0, 0.0);
        for (point, product) in known[first.clone()].iter().enumerate() {
            let gap = top - residuals[point];
            if coefficients[point] > lows[point] && gap > 0.0 {
                let own = gap / (diagonal[rising] + diagonal[point] - 2.0 * product).max(LEAST_CURVATURE);
                if own * gap > gain {
                    (falling, gain, step) = (point, own * gap, own);
                }
            }
        }
        let second = row_of(falling, &mut known);
        let (room_up, room_down) = (highs[rising] - coefficients[rising], coefficients[falling] - lows[falling]);
        let step = step.min(room_up).min(room_down);
        // Set exactly, so that a point on its bound is known to be there.
        coefficients[rising] = if step == room_up { highs[rising] } else { coefficients[rising] + step };
        coefficients[falling] = if step == room_down { lows[falling] } else { coefficients[falling] - step };
        for (residual, (up, down)) in residuals.iter_mut().zip(known[first].iter().zip(&known[second])) {
            *residual -= step * (up - down);
        }
    }
}
