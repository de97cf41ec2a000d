//! The arithmetic of the intraclass correlation.

use kymo_sdk::{Param, Result, Task, Type};

use crate::distribution::F;
use crate::moments::{mean, scatter, variance};

pub const REFERENCE: &str = "McGraw KO, Wong SP (1996). Forming inferences about some intraclass correlation \
                             coefficients. Psychological Methods 1(1):30–46.";

#[derive(Clone, Copy, PartialEq)]
enum Model {
    OneWay,
    Consistency,
    Agreement,
}

#[derive(Clone, Copy)]
pub struct Form {
    model: Model,
    /// For the mean of the repeats, and not for one of them.
    pub of_mean: bool,
}

const FORMS: [(&str, Model, bool); 6] = [
    ("ICC(A,1)", Model::Agreement, false),
    ("ICC(A,k)", Model::Agreement, true),
    ("ICC(C,1)", Model::Consistency, false),
    ("ICC(C,k)", Model::Consistency, true),
    ("ICC(1,1)", Model::OneWay, false),
    ("ICC(1,k)", Model::OneWay, true),
];

impl Form {
    pub fn param() -> Param {
        let summary = "`A` asks for absolute agreement, `C` forgives a shift common to all subjects, and `1` treats the \
                       repeats as unordered. After the comma, `1` is for one measurement and `k` for the mean of the \
                       repeats. Inside braces it needs quotes: `{form: \"ICC(C,1)\"}`.";
        Param::new("form", Type::choice(FORMS.map(|form| form.0)), summary).default("ICC(A,1)")
    }

    pub fn of(task: &Task) -> Result<Self> {
        let name: String = task.param("form")?;
        let (_, model, of_mean) = FORMS.into_iter().find(|form| form.0 == name).unwrap_or(FORMS[0]);
        Ok(Self { model, of_mean })
    }
}

/// The mean squares of a two-way analysis of variance, for `n` subjects and `k` repeats.
pub struct Variances {
    n: f64,
    k: f64,
    subjects: f64,
    repeats: f64,
    error: f64,
}

impl Variances {
    pub fn of(rows: &[Vec<f64>]) -> Self {
        let (n, k) = (rows.len() as f64, rows[0].len() as f64);
        // Measured from the first subject, so that equal subjects differ by exactly zero and not by rounding.
        let shifted: Vec<Vec<f64>> =
            rows.iter().map(|row| row.iter().zip(&rows[0]).map(|(a, b)| a - b).collect()).collect();
        let row_means: Vec<f64> = shifted.iter().map(|row| row.iter().sum::<f64>() / k).collect();
        let column_means: Vec<f64> =
            (0..rows[0].len()).map(|j| shifted.iter().map(|row| row[j]).sum::<f64>() / n).collect();
        let grand = row_means.iter().sum::<f64>() / n;
        let residuals = shifted.iter().zip(&row_means).flat_map(|(row, row_mean)| {
            row.iter().zip(&column_means).map(move |(value, column_mean)| value - row_mean - column_mean + grand)
        });
        let repeat_means: Vec<f64> =
            column_means.iter().zip(&rows[0]).map(|(mean, b)| mean + (b - rows[0][0])).collect();
        Self {
            n,
            k,
            subjects: k * variance(&row_means),
            repeats: n * variance(&repeat_means),
            error: residuals.map(|residual| residual * residual).sum::<f64>() / ((n - 1.0) * (k - 1.0)),
        }
    }

    /// Those of the rows without the first subject, without the second, and so on. It takes each one's share off the
    /// sums, so the work does not grow with the square of the cohort.
    pub fn without_each(rows: &[Vec<f64>]) -> Vec<Self> {
        let (n, k) = (rows.len() as f64, rows[0].len() as f64);
        let means: Vec<f64> = rows.iter().map(|row| mean(row)).collect();
        let offset = |repeat: usize| rows.iter().zip(&means).map(|(row, mean)| row[repeat] - mean).sum::<f64>() / n;
        let offsets: Vec<f64> = (0..rows[0].len()).map(offset).collect();
        let residuals = |subject: usize| {
            let own_mean = means[subject];
            rows[subject].iter().zip(&offsets).map(move |(value, offset)| value - own_mean - offset)
        };
        let own_error = |subject: usize| residuals(subject).map(|residual| residual * residual).sum::<f64>();
        let (grand, between, error) = (mean(&means), scatter(&means), (0..rows.len()).map(own_error).sum::<f64>());
        // What is left of a sum that one subject made alone is rounding.
        let less =
            |sum: f64, own: f64| Some(sum - own * n / (n - 1.0)).filter(|left| *left > 1e-13 * sum).unwrap_or(0.0);
        let without = |subject: usize| {
            let offsets = offsets.iter().zip(residuals(subject)).map(|(offset, own)| offset - own / (n - 1.0));
            Self {
                n: n - 1.0,
                k,
                subjects: k * less(between, (means[subject] - grand).powi(2)) / (n - 2.0),
                repeats: (n - 1.0) * offsets.map(|offset| offset * offset).sum::<f64>() / (k - 1.0),
                error: less(error, own_error(subject)) / ((n - 2.0) * (k - 1.0)),
            }
        };
        (0..rows.len()).map(without).collect()
    }

    /// The mean square that the form counts as error, its degrees of freedom, and the variance between the repeats.
    fn error(&self, model: Model) -> (f64, f64, f64) {
        let Self { n, k, repeats, error, .. } = *self;
        match model {
            Model::OneWay => ((repeats + (n - 1.0) * error) / n, n * (k - 1.0), 0.0),
            Model::Consistency => (error, (n - 1.0) * (k - 1.0), 0.0),
            Model::Agreement => (error, (n - 1.0) * (k - 1.0), (repeats - error) / n),
        }
    }

    /// The square of the standard error of measurement.
    pub fn error_variance(&self, form: Form) -> f64 {
        let (error, _, shift) = self.error(form.model);
        (error + shift) / if form.of_mean { self.k } else { 1.0 }
    }

    /// Not finite where it is undefined.
    pub fn estimate(&self, form: Form) -> f64 {
        self.estimate_at(form, self.subjects)
    }

    fn estimate_at(&self, form: Form, subjects: f64) -> f64 {
        let (error, _, shift) = self.error(form.model);
        if form.of_mean {
            (subjects - error) / (subjects + shift).max(0.0)
        } else {
            (subjects - error) / (subjects + (self.k - 1.0) * error + self.k * shift)
        }
    }

    /// The estimate, the two ends of its interval, and p.
    pub fn icc(&self, form: Form, confidence: f64) -> [f64; 4] {
        let Self { n, k, subjects, repeats, .. } = *self;
        let (error, error_freedom, shift) = self.error(form.model);
        // The ends of the interval are the estimate with the subjects' mean square scaled by a quantile of F.
        let estimate = |subjects: f64| self.estimate_at(form, subjects);
        let p = F(n - 1.0, error_freedom).above(subjects / error);
        let icc = estimate(subjects);
        if !icc.is_finite() {
            return [f64::NAN, f64::NAN, f64::NAN, p];
        }
        let freedom = if shift == 0.0 && error == 0.0 || form.model != Model::Agreement {
            error_freedom
        } else {
            // Satterthwaite's approximation, multiplied through by n(1 − ICC) to stay finite near 1.
            let rho = self.estimate(Form { of_mean: false, ..form });
            let (a, b) = (k * rho * repeats, (n * (1.0 - rho) + k * rho * (n - 1.0)) * error);
            (a + b).powi(2) / (a * a / (k - 1.0) + b * b / error_freedom)
        };
        let tail = (1.0 - confidence) / 2.0;
        let low = estimate(subjects / F(n - 1.0, freedom).critical(tail));
        [icc, low, estimate(subjects * F(freedom, n - 1.0).critical(tail)), p]
    }
}
