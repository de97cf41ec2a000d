//! Hyvärinen's fixed-point iteration, for all components at once.

use kymo_dsp::logcosh::Tiles;
use kymo_dsp::matrix::Matrix;
use kymo_sdk::prelude::*;

use super::whiten::Whitened;
use super::{Limits, Solution, nearest_rotation};

/// After this many iterations without a smaller turn than before, the steps are halved.
const PATIENCE: usize = 30;
const SHORTEST_STEP: f64 = 0.125;

pub fn solve(task: &Task, whitened: &Whitened, mut unmixing: Matrix, limits: Limits) -> Result<Solution> {
    let (size, tiles) = (whitened.count(), Tiles::new(&whitened.rows, 1));
    let (mut step, mut best, mut best_at) = (1.0, f64::INFINITY, 0);
    let (mut iterations, mut residual) = (0, f64::INFINITY);
    while residual >= limits.tolerance && iterations < limits.max_iterations {
        task.progress(iterations as f64 / limits.max_iterations as f64)?;
        iterations += 1;
        let moments = tiles.moments(&unmixing, false);
        // The update in the components' own coordinates, with each row's sign such that it stays near itself.
        let own = |row: usize| moments.score[(row, row)] - moments.slope[row];
        let mut turn = nearest_rotation(&Matrix::from_fn(size, size, |row, column| {
            if row == column { own(row).abs() } else { own(row).signum() * moments.score[(row, column)] }
        }))?;
        residual = (0..size).map(|row| 1.0 - turn[(row, row)].abs()).fold(0.0, f64::max);
        if residual < best {
            (best, best_at) = (residual, iterations);
        } else if iterations - best_at >= PATIENCE {
            (step, best, best_at) = (SHORTEST_STEP.max(step / 2.0), residual, iterations);
        }
        if step < 1.0 {
            let damped = |row, column| step * turn[(row, column)] + (1.0 - step) * f64::from(row == column);
            turn = nearest_rotation(&Matrix::from_fn(size, size, damped)).unwrap_or(turn);
        }
        unmixing = nearest_rotation(&turn.times(&unmixing))?;
    }
    Ok(Solution { unmixing, iterations, residual, tolerance: limits.tolerance })
}
