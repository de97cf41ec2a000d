//! Second-order blind identification: the rotation that makes all lagged covariances as diagonal as can be.

use kymo_dsp::matrix::Matrix;
use kymo_dsp::product::add_row_products;
use kymo_sdk::prelude::*;
use rayon::prelude::*;

use super::whiten::Whitened;
use super::{Limits, Solution};

pub fn solve(task: &Task, whitened: &Whitened, lags: usize, limits: Limits) -> Result<Solution> {
    let size = whitened.count();
    let mut stack = Stack::new(task, whitened, lags)?;
    let mut unmixing = Matrix::identity(size);
    let (mut iterations, mut residual) = (0, f64::INFINITY);
    while residual >= limits.tolerance && iterations < limits.max_iterations {
        task.progress(iterations as f64 / limits.max_iterations as f64)?;
        (iterations, residual) = (iterations + 1, 0.0);
        for (p, q) in (0..size).flat_map(|p| (p + 1..size).map(move |q| (p, q))) {
            let (sin, cos) = stack.best_angle(p, q).sin_cos();
            residual = residual.max(sin.abs());
            if sin.abs() >= limits.tolerance {
                stack.rotate(p, q, sin, cos);
                for column in 0..size {
                    let (a, b) = (unmixing[(p, column)], unmixing[(q, column)]);
                    (unmixing[(p, column)], unmixing[(q, column)]) = (cos * a + sin * b, cos * b - sin * a);
                }
            }
        }
    }
    Ok(Solution { unmixing, iterations, residual, tolerance: limits.tolerance })
}

/// Symmetric matrices, one for each lag: for every entry of the lower triangle, its values at all lags.
struct Stack {
    size: usize,
    entries: Vec<Vec<f64>>,
}

fn place(a: usize, b: usize) -> usize {
    a.max(b) * (a.max(b) + 1) / 2 + a.min(b)
}

impl Stack {
    fn new(task: &Task, whitened: &Whitened, lags: usize) -> Result<Self> {
        let (size, longest) = (whitened.count(), whitened.runs.iter().map(|run| run.len()).max().unwrap_or(0));
        if lags >= longest {
            let error =
                Error::new(format!("{lags} lags do not fit in the longest unbroken stretch, of {longest} samples"));
            return Err(error.hint("lower `lags`, or put `ica` before `epoch`").param("lags"));
        }
        let covariance = |lag: usize| {
            task.progress(0.0)?;
            let from = |first: usize| whitened.rows.iter().map(|row| &row[first..]).collect::<Vec<_>>();
            let (early, late) = (from(0), from(lag));
            let (mut sums, mut pairs) = (vec![0.0; size * size], 0);
            for run in whitened.runs.iter().filter(|run| run.len() > lag) {
                add_row_products(&early, &late, run.start..run.end - lag, &mut sums);
                pairs += run.len() - lag;
            }
            Ok(sums.into_iter().map(|sum| sum / pairs as f64).collect())
        };
        let matrices = (1..=lags).into_par_iter().map(covariance).collect::<Result<Vec<Vec<f64>>>>()?;
        let over_lags =
            |(a, b): (usize, usize)| matrices.iter().map(|at| (at[a * size + b] + at[b * size + a]) / 2.0).collect();
        Ok(Self { size, entries: (0..size).flat_map(|a| (0..=a).map(move |b| (a, b))).map(over_lags).collect() })
    }

    /// The Jacobi angle of Cardoso and Souloumiac, which minimises the squares of entry (p, q).
    fn best_angle(&self, p: usize, q: usize) -> f64 {
        let [pp, qq, pq] = [place(p, p), place(q, q), place(p, q)].map(|place| &self.entries[place]);
        let (mut along, mut across) = (0.0, 0.0);
        for ((pp, qq), pq) in pp.iter().zip(qq).zip(pq) {
            let (difference, off) = (pp - qq, 2.0 * pq);
            along += difference * difference - off * off;
            across += 2.0 * difference * off;
        }
        across.atan2(along) / 4.0
    }

    fn rotate(&mut self, p: usize, q: usize, sin: f64, cos: f64) {
        const DISTINCT: &str = "different entries have different places";
        for other in (0..self.size).filter(|&other| other != p && other != q) {
            let [first, second] = self.entries.get_disjoint_mut([place(p, other), place(q, other)]).expect(DISTINCT);
            first.iter_mut().zip(second).for_each(|(a, b)| (*a, *b) = (cos * *a + sin * *b, cos * *b - sin * *a));
        }
        let [pp, qq, pq] = self.entries.get_disjoint_mut([place(p, p), place(q, q), place(p, q)]).expect(DISTINCT);
        for ((pp, qq), pq) in pp.iter_mut().zip(qq).zip(pq) {
            let moved = sin * sin * (*qq - *pp) + 2.0 * sin * cos * *pq;
            *pq = (cos * cos - sin * sin) * *pq + sin * cos * (*qq - *pp);
            (*pp, *qq) = (*pp + moved, *qq - moved);
        }
    }
}
