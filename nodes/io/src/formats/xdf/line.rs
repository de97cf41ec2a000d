//! Straight lines through times.

/// Kept by a point near its data, since clocks show large numbers.
#[derive(Clone, Copy)]
pub struct Line {
    x: f64,
    y: f64,
    pub slope: f64,
    /// The weighted sum of squares of x about its mean: how well the data fix the slope.
    pub leverage: f64,
}

impl Line {
    pub fn level(y: f64) -> Self {
        Self { x: 0.0, y, slope: 0.0, leverage: 0.0 }
    }

    /// Least squares through points given as x, y and weight.
    pub fn fit(points: impl Iterator<Item = (f64, f64, f64)> + Clone) -> Self {
        let (x0, y0, _) = points.clone().next().unwrap_or_default();
        let sum =
            |term: &dyn Fn(f64, f64) -> f64| points.clone().map(|(x, y, weight)| weight * term(x, y)).sum::<f64>();
        let total = sum(&|_, _| 1.0);
        let (x, y) = (x0 + sum(&|x, _| x - x0) / total, y0 + sum(&|_, y| y - y0) / total);
        let leverage = sum(&|own, _| (own - x) * (own - x));
        let slope = if leverage > 0.0 { sum(&|own_x, own_y| (own_x - x) * (own_y - y)) / leverage } else { 0.0 };
        Self { x, y, slope, leverage }
    }

    pub fn at(&self, x: f64) -> f64 {
        self.y + self.slope * (x - self.x)
    }
}

pub fn median(values: impl Iterator<Item = f64>) -> f64 {
    quantile(values, 0.5)
}

/// The value that a `share` below 1 of the values lie under, and 0 of nothing.
pub fn quantile(values: impl Iterator<Item = f64>, share: f64) -> f64 {
    let mut values: Vec<f64> = values.collect();
    let rank = (values.len() as f64 * share) as usize;
    if values.is_empty() { 0.0 } else { *values.select_nth_unstable_by(rank, f64::total_cmp).1 }
}
