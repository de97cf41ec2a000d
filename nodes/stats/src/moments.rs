//! Means and variances. Equal values have exactly their own mean and no variance, whatever their rounding.

pub fn mean(values: &[f64]) -> f64 {
    let origin = values.first().copied().unwrap_or(f64::NAN);
    origin + values.iter().map(|value| value - origin).sum::<f64>() / values.len() as f64
}

/// The sum of the squared deviations from the mean.
pub fn scatter(values: &[f64]) -> f64 {
    let mean = mean(values);
    values.iter().map(|value| (value - mean).powi(2)).sum()
}

pub fn variance(values: &[f64]) -> f64 {
    scatter(values) / (values.len() as f64 - 1.0)
}
