//! The little statistics that figures show.

use serde::Deserialize;
use statrs::distribution::{ContinuousCDF, StudentsT};

use crate::draw::scale::Extent;

/// NaN if there are no numbers.
pub fn mean(numbers: &[f64]) -> f64 {
    numbers.iter().sum::<f64>() / numbers.len() as f64
}

/// Of sorted numbers, by linear interpolation, as NumPy and R do by default.
pub fn quantile(sorted: &[f64], share: f64) -> f64 {
    let place = share * (sorted.len() - 1) as f64;
    let (below, above) = (sorted[place.floor() as usize], sorted[place.ceil() as usize]);
    below + place.fract() * (above - below)
}

/// The standard errors that a 95 % interval reaches to each side; NaN without degrees of freedom.
fn t_95(freedom: f64) -> f64 {
    StudentsT::new(0.0, 1.0, freedom).map_or(f64::NAN, |t| t.inverse_cdf(0.975))
}

#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Spread {
    Sd,
    Sem,
    Ci,
    Range,
    None,
}

impl Spread {
    pub const NAMES: [&str; 5] = ["sd", "sem", "ci", "range", "none"];

    /// Its lower and upper end; NaN for fewer than two numbers.
    pub fn of(self, numbers: &[f64]) -> [f64; 2] {
        let (center, count) = (mean(numbers), numbers.len() as f64);
        let deviation = (numbers.iter().map(|number| (number - center).powi(2)).sum::<f64>() / (count - 1.0)).sqrt();
        let reach = match self {
            _ if numbers.len() < 2 => f64::NAN,
            Self::None => f64::NAN,
            Self::Sd => deviation,
            Self::Sem => deviation / count.sqrt(),
            Self::Ci => t_95(count - 1.0) * deviation / count.sqrt(),
            Self::Range => {
                let extent: Extent = numbers.iter().copied().collect();
                return [extent.low, extent.high];
            }
        };
        [center - reach, center + reach]
    }

    pub fn words(self) -> Option<&'static str> {
        match self {
            Self::Sd => Some("± 1 standard deviation"),
            Self::Sem => Some("± 1 standard error"),
            Self::Ci => Some("the 95 % confidence interval"),
            Self::Range => Some("the range"),
            Self::None => None,
        }
    }
}

/// A least-squares line.
pub struct Fit {
    pub slope: f64,
    /// Pearson's; NaN if y is constant.
    pub r: f64,
    pub count: usize,
    pub span: Extent,
    center: [f64; 2],
    x_squares: f64,
    /// The residual standard deviation times Student's t.
    margin: f64,
}

impl Fit {
    /// `None` unless x takes two values.
    pub fn new(x: &[f64], y: &[f64]) -> Option<Self> {
        let (center, span) = ([mean(x), mean(y)], x.iter().copied().collect::<Extent>());
        let sum = |term: fn(f64, f64) -> f64| x.iter().zip(y).map(|(x, y)| term(x - center[0], y - center[1])).sum();
        let (x_squares, y_squares, products): (f64, f64, f64) =
            (sum(|x, _| x * x), sum(|_, y| y * y), sum(|x, y| x * y));
        let (slope, freedom) = (products / x_squares, x.len() as f64 - 2.0);
        let margin = t_95(freedom) * ((y_squares - slope * products).max(0.0) / freedom).sqrt();
        let varies = y.iter().any(|other| *other != y[0]);
        let r = if varies { products / x_squares.sqrt() / y_squares.sqrt() } else { f64::NAN };
        (span.low < span.high && slope.is_finite()).then_some(Self {
            slope,
            r,
            count: x.len(),
            span,
            center,
            x_squares,
            margin,
        })
    }

    /// The line at `x`, between the ends of its 95 % confidence band.
    pub fn at(&self, x: f64) -> [f64; 3] {
        let y = self.center[1] + self.slope * (x - self.center[0]);
        let reach = self.margin * (1.0 / self.count as f64 + (x - self.center[0]).powi(2) / self.x_squares).sqrt();
        [y - reach, y, y + reach]
    }
}
