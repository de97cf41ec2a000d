//! The Infomax likelihood, maximised by L-BFGS in relative steps, `W ← (I + step) W`, with Picard's preconditioner.
//!
//! A component's negative log density is ln cosh y or, in the extended model, y²/2 ± ln cosh y, with the sign that
//! makes the solution stable: plus for a super-Gaussian component, minus for a sub-Gaussian one.

use std::collections::VecDeque;

use kymo_dsp::logcosh::{Moments, Tiles};
use kymo_dsp::matrix::Matrix;
use kymo_sdk::prelude::*;

use super::whiten::Whitened;
use super::{Solution, thinning};

/// How many past steps shape the next.
const MEMORY: usize = 30;
/// The preconditioner costs half as much as an iteration and changes slowly, so it serves this many.
const REFRESH: usize = 12;
/// The least curvature that the preconditioner assumes, times √samples. Between nearly Gaussian components it sees
/// none, but sampling leaves some, and a step that ignores it overshoots.
const FLATTEST: f64 = 15.0;
const HALVINGS: i32 = 10;
/// Rounding makes the loss uncertain by about this much. Smaller changes are judged by the gradient.
const LOSS_NOISE: f64 = 1e-6;
/// The tolerance of the first fit, to a part of the samples.
const ROUGH: f64 = 1e-3;
/// The iterations over which the gain in likelihood is judged.
const RECENT: usize = 5;
/// In log likelihood for each sample and component.
const LEAST_GAIN: f64 = 1e-4;
/// Each part of the samples is this many times as large as the one before.
const GROWTH: usize = 3;

/// Without a `tolerance`, the fit stops within its sampling error.
pub fn solve(task: &Task, whitened: &Whitened, start: Matrix, tolerance: Option<f64>, most: usize) -> Result<Solution> {
    let (extended, rows) = (task.param("extended")?, &whitened.rows);
    task.record("density", if extended { "extended (sub- and super-Gaussian)" } else { "super-Gaussian" });
    let fit = |tiles: Tiles, start: Matrix, stop: Stop| descend(task, &tiles, start, extended, stop, most);
    // Most iterations go into finding the right valley, for which a part of a long recording is enough.
    let (length, weights, mut start) = (rows[0].len(), whitened.count().pow(2), start);
    let Some(tolerance) = tolerance else {
        let parts = std::iter::successors(Some(length / GROWTH), |part| Some(part / GROWTH));
        let parts: Vec<usize> = parts.take_while(|&part| part >= (4 * weights).max(1000)).collect();
        for &part in parts.iter().rev() {
            let kept = thinning::spread(length, part);
            let some: Vec<Vec<f32>> = rows.iter().map(|row| kept.iter().map(|&at| row[at]).collect()).collect();
            start = fit(Tiles::new(&some, 1), start, Stop::at_sampling_error(part, 3.0 * LEAST_GAIN))?.unmixing;
        }
        return fit(Tiles::new(rows, 1), start, Stop::at_sampling_error(length, LEAST_GAIN));
    };
    let step = length / (10 * weights).max(10_000);
    if step >= 3 {
        // An odd step is less likely to keep time with the mains.
        start = fit(Tiles::new(rows, (step - 1) | 1), start, Stop::at(tolerance.max(ROUGH)))?.unmixing;
    }
    fit(Tiles::new(rows, 1), start, Stop::at(tolerance))
}

#[derive(Clone, Copy)]
struct Stop {
    /// For the largest entry of the gradient.
    tolerance: f64,
    /// The likelihood has plateaus, on which a gradient within its sampling error still leads a long way up.
    least_gain: Option<f64>,
}

impl Stop {
    fn at(tolerance: f64) -> Self {
        Self { tolerance, least_gain: None }
    }

    fn at_sampling_error(samples: usize, least_gain: f64) -> Self {
        Self { tolerance: (samples as f64).sqrt().recip(), least_gain: Some(least_gain) }
    }

    /// `gains` are those of all iterations so far, for each component.
    fn is_reached(self, residual: f64, gains: &[f64]) -> bool {
        let has_levelled =
            |least| gains.last_chunk::<RECENT>().is_some_and(|recent| recent.iter().sum::<f64>() <= least);
        residual < self.tolerance && self.least_gain.is_none_or(has_levelled)
    }
}

struct Problem<'a> {
    tiles: &'a Tiles,
    covariance: Matrix,
    /// The weight of y²/2 in the density: 1 or 0.
    gaussian: f64,
    signs: Vec<f64>,
}

/// An unmixing matrix with all that is known of it whatever the signs.
struct Point {
    unmixing: Matrix,
    log_determinant: f64,
    covariance: Matrix,
    moments: Moments,
}

impl Problem<'_> {
    fn at(&self, unmixing: Matrix, with_curvature: bool) -> Point {
        let covariance = unmixing.times(&self.covariance).times(&unmixing.transposed());
        let moments = self.tiles.moments(&unmixing, with_curvature);
        Point { log_determinant: unmixing.log_determinant(), unmixing, covariance, moments }
    }

    fn loss(&self, point: &Point) -> f64 {
        let term = |row: usize| {
            self.signs[row] * point.moments.contrast[row] + self.gaussian * point.covariance[(row, row)] / 2.0
        };
        (0..self.signs.len()).map(term).sum::<f64>() - point.log_determinant
    }

    /// Row after row.
    fn gradient(&self, point: &Point) -> Vec<f64> {
        let entry = |row: usize, column| {
            self.signs[row] * point.moments.score[(row, column)] + self.gaussian * point.covariance[(row, column)]
                - f64::from(row == column)
        };
        Matrix::from_fn(self.signs.len(), self.signs.len(), entry).to_rows()
    }

    fn stable_signs(&self, point: &Point) -> Vec<f64> {
        let margin =
            |row: usize| point.moments.slope[row] * point.covariance[(row, row)] - point.moments.score[(row, row)];
        (0..self.signs.len()).map(|row| if self.gaussian * margin(row) < 0.0 { -1.0 } else { 1.0 }).collect()
    }

    /// The mean of ψ′(yᵢ)·yⱼ², where ψ is the derivative of the negative log density.
    fn curvature(&self, point: &Point) -> Option<Matrix> {
        let (squares, size) = (point.moments.curvature.as_ref()?, self.signs.len());
        Some(Matrix::from_fn(size, size, |row, column| {
            let variance = point.covariance[(column, column)];
            self.signs[row] * (variance - squares[(row, column)]) + self.gaussian * variance
        }))
    }

    /// The first of ever shorter steps along a direction that lowers the loss, and where it leads.
    fn search(&self, from: &Point, direction: &[f64], with_curvature: bool) -> Option<(Vec<f64>, Point)> {
        let (size, slope) = (self.signs.len(), dot(&self.gradient(from), direction));
        let longest = direction.iter().fold(1.0, |longest: f64, entry| longest.max(entry.abs()));
        (0..HALVINGS).find_map(|halvings| {
            let step: Vec<f64> = direction.iter().map(|entry| entry * 0.5f64.powi(halvings) / longest).collect();
            let change =
                Matrix::from_fn(size, size, |row, column| f64::from(row == column) + step[row * size + column]);
            let point = self.at(change.times(&from.unmixing), with_curvature);
            let rise = self.loss(&point) - self.loss(from);
            // On a parabola, the loss has fallen if the slope has not turned round by more than its size.
            let fell = rise < -LOSS_NOISE || (rise < LOSS_NOISE && dot(&self.gradient(&point), direction) < -slope);
            fell.then_some((step, point))
        })
    }
}

fn descend(task: &Task, tiles: &Tiles, start: Matrix, extended: bool, stop: Stop, most: usize) -> Result<Solution> {
    let size = start.rows();
    let mut problem =
        Problem { tiles, covariance: tiles.covariance(), gaussian: f64::from(extended), signs: vec![1.0; size] };
    let mut point = problem.at(start, true);
    let mut curvature = Matrix::identity(size);
    let mut history: VecDeque<Update> = VecDeque::new();
    let flattest = (FLATTEST / (tiles.length() as f64).sqrt()).clamp(0.01, 0.1);
    let (mut iterations, mut gains) = (0, Vec::new());
    loop {
        let signs = problem.stable_signs(&point);
        if signs != problem.signs {
            problem.signs = signs;
            history.clear();
            point = problem.at(point.unmixing, true);
        }
        curvature = problem.curvature(&point).unwrap_or(curvature);
        let gradient = problem.gradient(&point);
        let residual = gradient.iter().fold(0.0, |largest: f64, entry| largest.max(entry.abs()));
        task.progress(iterations as f64 / most as f64)?;
        let end = |unmixing, iterations| Solution { unmixing, iterations, residual, tolerance: stop.tolerance };
        if stop.is_reached(residual, &gains) || iterations == most {
            return Ok(end(point.unmixing, iterations));
        }
        iterations += 1;
        let direction = direction(&gradient, &history, |vector| precondition(vector, &curvature, flattest));
        let Some((step, next)) = problem.search(&point, &direction, iterations % REFRESH == 0) else {
            if history.is_empty() {
                return Ok(end(point.unmixing, iterations));
            }
            history.clear();
            continue;
        };
        gains.push((problem.loss(&point) - problem.loss(&next)) / size as f64);
        let change: Vec<f64> = problem.gradient(&next).iter().zip(&gradient).map(|(new, old)| new - old).collect();
        let overlap = dot(&step, &change);
        if overlap > 0.0 {
            history.push_front(Update { step, change, overlap });
            history.truncate(MEMORY);
        }
        point = next;
    }
}

/// A past step, the change of the gradient over it, and their product.
struct Update {
    step: Vec<f64>,
    change: Vec<f64>,
    overlap: f64,
}

/// The two loops of L-BFGS, over updates from the newest to the oldest.
fn direction(gradient: &[f64], history: &VecDeque<Update>, precondition: impl Fn(&[f64]) -> Vec<f64>) -> Vec<f64> {
    let add =
        |to: &mut [f64], factor: f64, from: &[f64]| to.iter_mut().zip(from).for_each(|(to, from)| *to += factor * from);
    let mut downhill: Vec<f64> = gradient.iter().map(|entry| -entry).collect();
    let mut shares = Vec::new();
    for update in history {
        let share = dot(&update.step, &downhill) / update.overlap;
        add(&mut downhill, -share, &update.change);
        shares.push(share);
    }
    let mut direction = precondition(&downhill);
    for (update, share) in history.iter().zip(shares).rev() {
        let excess = dot(&update.change, &direction) / update.overlap;
        add(&mut direction, share - excess, &update.step);
    }
    direction
}

/// Solves with the Hessian that independent components would have. It couples entry (i, j) only to (j, i).
fn precondition(vector: &[f64], curvature: &Matrix, flattest: f64) -> Vec<f64> {
    let size = curvature.rows();
    let entry = |row: usize, column: usize| {
        let (own, twin) = (curvature[(row, column)], curvature[(column, row)]);
        if row == column {
            return vector[row * size + row] / (own + 1.0);
        }
        let lift = (flattest - (own + twin - ((own - twin).powi(2) + 4.0).sqrt()) / 2.0).max(0.0);
        let (own, twin) = (own + lift, twin + lift);
        (twin * vector[row * size + column] - vector[column * size + row]) / (own * twin - 1.0)
    };
    Matrix::from_fn(size, size, entry).to_rows()
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}
