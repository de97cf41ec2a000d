//! Linear inverse operators.

use kymo_dsp::matrix::Matrix;
use kymo_sdk::{Error, Result, Task};
use serde::Deserialize;

/// eLORETA's weights count as settled when they change by less than this share.
const SETTLED: f64 = 1e-6;
const MOST_ROUNDS: usize = 100;

#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Method {
    Wmne,
    Mne,
    Dspm,
    Sloreta,
    Eloreta,
}

#[derive(Deserialize)]
pub struct Settings {
    pub method: Method,
    snr: f64,
    depth: f64,
    depth_limit: f64,
}

/// The matrix that turns the channels into the sources. `noise` is their covariance, of full rank.
pub fn operator(task: &Task, settings: &Settings, gain: &Matrix, noise: &Matrix) -> Result<Matrix> {
    let whitener = whitener(noise)?;
    let gain = whitener.times(gain);
    let problem = Problem { transposed: gain.transposed(), gain, lambda2: settings.snr.powi(-2) };
    let mut prior = match settings.method {
        Method::Mne => vec![1.0; problem.gain.columns()],
        Method::Eloreta => problem.exact_prior(task)?,
        _ => problem.depth_prior(settings.depth, settings.depth_limit),
    };
    let filters = problem.filters(&mut prior)?;
    let scales: Vec<f64> = match settings.method {
        Method::Dspm => inverse_roots(column_products(&filters, &filters)),
        Method::Sloreta => {
            inverse_roots(column_products(&filters, &problem.gain).into_iter().map(|x| x / problem.lambda2).collect())
        }
        _ => prior,
    };
    Ok(scale_columns(&filters, &scales).transposed().times(&whitener))
}

/// Takes the channels to the average reference and to uncorrelated noise of variance 1, in one dimension fewer.
fn whitener(noise: &Matrix) -> Result<Matrix> {
    // Helmert's contrasts are an orthonormal basis of everything that does not depend on the reference.
    let contrasts = Matrix::from_fn(noise.rows() - 1, noise.rows(), |row, column| {
        let before = (row + 1) as f64;
        let weight = if column <= row { 1.0 } else { -before * f64::from(column == row + 1) };
        weight / (before * (before + 1.0)).sqrt()
    });
    let eigen = contrasts.times(noise).times(&contrasts.transposed()).symmetric_eigen();
    let (values, vectors) =
        eigen.filter(|(values, _)| values[values.len() - 1] > 1e-10 * values[0]).ok_or_else(|| {
            Error::new("the covariance of `noise` is singular")
                .hint("raise `shrinkage`, and check that the noise is not flat")
                .param("shrinkage")
        })?;
    Ok(scale_columns(&vectors, &inverse_roots(values)).transposed().times(&contrasts))
}

struct Problem {
    /// The whitened lead field L.
    gain: Matrix,
    transposed: Matrix,
    lambda2: f64,
}

impl Problem {
    fn depth_prior(&self, depth: f64, limit: f64) -> Vec<f64> {
        let squares = column_products(&self.gain, &self.gain);
        let largest = squares.iter().copied().fold(0.0, f64::max);
        squares.into_iter().map(|square| (largest / square).min(limit * limit).powf(depth)).collect()
    }

    /// The fixed point of R = diag(Lᵀ(L R Lᵀ + λ²)⁻¹L)^−½.
    fn exact_prior(&self, task: &Task) -> Result<Vec<f64>> {
        let mut prior = vec![1.0; self.gain.columns()];
        for round in 1..=MOST_ROUNDS {
            task.progress(round as f64 / MOST_ROUNDS as f64)?;
            let mut next = inverse_roots(column_products(&self.filters(&mut prior)?, &self.gain));
            self.normalise(&mut next);
            let change: f64 = next.iter().zip(&prior).map(|(next, last)| (next - last).powi(2)).sum();
            if change < SETTLED * SETTLED * prior.iter().map(|last| last * last).sum::<f64>() {
                task.record("iterations", round);
                return Ok(next);
            }
            prior = next;
        }
        task.warn(format!("the weights of eLORETA did not converge in {MOST_ROUNDS} iterations"));
        Ok(prior)
    }

    /// Scales R so that L R Lᵀ has the trace of the whitened noise, which gives `snr` its meaning.
    fn normalise(&self, prior: &mut [f64]) {
        let trace: f64 =
            column_products(&self.gain, &self.gain).iter().zip(&*prior).map(|(square, r)| square * r).sum();
        prior.iter_mut().for_each(|variance| *variance *= self.gain.rows() as f64 / trace);
    }

    /// (L R Lᵀ + λ²)⁻¹L, once R is normalised.
    fn filters(&self, prior: &mut [f64]) -> Result<Matrix> {
        self.normalise(prior);
        let mut covariance = scale_columns(&self.gain, prior).times(&self.transposed);
        (0..covariance.rows()).for_each(|index| covariance[(index, index)] += self.lambda2);
        let inverse = covariance.inverse().ok_or_else(|| {
            Error::new("the lead field is the same at every electrode").hint("check the electrodes' positions")
        })?;
        Ok(inverse.times(&self.gain))
    }
}

/// The dot product of each column of one matrix with the same column of another.
fn column_products(a: &Matrix, b: &Matrix) -> Vec<f64> {
    (0..a.columns()).map(|column| (0..a.rows()).map(|row| a[(row, column)] * b[(row, column)]).sum()).collect()
}

fn scale_columns(matrix: &Matrix, scales: &[f64]) -> Matrix {
    Matrix::from_fn(matrix.rows(), matrix.columns(), |row, column| matrix[(row, column)] * scales[column])
}

/// A source that no electrode sees keeps a weight of 0.
fn inverse_roots(values: Vec<f64>) -> Vec<f64> {
    values.into_iter().map(|value| if value > 0.0 { value.sqrt().recip() } else { 0.0 }).collect()
}
