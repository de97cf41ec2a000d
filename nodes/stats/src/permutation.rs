//! The distribution of Student's or Welch's t over relabellings of the subjects.
//!
//! A relabelling is a weight for each subject: a sign for a paired difference, and 1 or 0 for being in the first of
//! two groups. The weighted sum of suitably scaled values is a correlation r, from which Student's t
//! follows. Welch's needs the weighted sum of their squares too.

use kymo_sdk::{Random, Result, Task};
use rayon::prelude::*;

use crate::moments::{mean, scatter, variance};

/// Values of r this close are a tie that rounding has split.
const TIE: f64 = 1e-11;

#[derive(Clone, Copy)]
pub enum Scheme {
    Signs { subjects: usize },
    Splits { first: usize, subjects: usize },
}

/// All relabellings if there are at most `limit`, and otherwise the observed one and `limit` random ones.
#[derive(Clone, Copy)]
pub struct Relabellings {
    pub scheme: Scheme,
    pub limit: usize,
    pub seed: u64,
}

impl Relabellings {
    pub fn are_exact(self) -> bool {
        self.possible() <= self.limit as f64
    }

    /// The smallest p that they can give. A relabelling ties with its opposite, where it has one.
    pub fn least_p(self) -> f64 {
        let mirrored = !matches!(self.scheme, Scheme::Splits { first, subjects } if 2 * first != subjects);
        ((1.0 + f64::from(mirrored)) / self.possible()).max(1.0 / (self.limit + 1) as f64)
    }

    fn possible(self) -> f64 {
        match self.scheme {
            Scheme::Signs { subjects } => (subjects as f64).exp2(),
            Scheme::Splits { first, subjects } => {
                (1..=first).fold(1.0, |count, step| count * (subjects - first + step) as f64 / step as f64)
            }
        }
    }

    /// Applies `measure` to the weights of each relabelling, beginning with the observed one.
    pub fn map<T>(self, mut measure: impl FnMut(&[f64]) -> T) -> Vec<T> {
        let mut weights: Vec<f64> = match self.scheme {
            Scheme::Signs { subjects } => vec![1.0; subjects],
            Scheme::Splits { first, subjects } => (0..subjects).map(|subject| f64::from(subject < first)).collect(),
        };
        let mut results = vec![measure(&weights)];
        if self.are_exact() {
            while self.scheme.advance(&mut weights).is_some() {
                results.push(measure(&weights));
            }
        } else {
            let mut random = Random::stream(self.seed, "relabellings");
            for _ in 0..self.limit {
                match self.scheme {
                    Scheme::Signs { .. } => weights.fill_with(|| [1.0, -1.0][random.below(2)]),
                    Scheme::Splits { .. } => random.shuffle(&mut weights),
                }
                results.push(measure(&weights));
            }
        }
        results
    }
}

impl Scheme {
    /// Steps to the next relabelling in descending dictionary order, if there is one.
    fn advance(self, weights: &mut [f64]) -> Option<()> {
        match self {
            Self::Signs { .. } => {
                let last = weights.iter().rposition(|&weight| weight > 0.0)?;
                weights[last] = -1.0;
                weights[last + 1..].fill(1.0);
            }
            Self::Splits { .. } => {
                let last = weights.windows(2).rposition(|pair| pair[0] > pair[1])?;
                weights.swap(last, last + 1);
                weights[last + 1..].sort_by(|a, b| b.total_cmp(a));
            }
        }
        Some(())
    }
}

/// The values of one comparison.
pub struct Sample {
    pub scheme: Scheme,
    pub t: f64,
    scaled: Vec<f64>,
    freedom: f64,
    /// The sizes of the two groups, if each has its own variance.
    welch: Option<[f64; 2]>,
}

impl Sample {
    /// `None` when no relabelling makes any difference.
    pub fn new(a: &[f64], b: &[f64], paired: bool) -> Option<Self> {
        let (n_a, n_b) = (a.len() as f64, b.len() as f64);
        let (scheme, values, size, freedom, spread): (_, Vec<f64>, _, _, _) = if paired {
            let differences: Vec<f64> = a.iter().zip(b).map(|(a, b)| a - b).collect();
            let spread = scatter(&differences);
            (Scheme::Signs { subjects: a.len() }, differences, n_a, n_a - 1.0, spread)
        } else {
            let (all, scheme) = ([a, b].concat(), Scheme::Splits { first: a.len(), subjects: a.len() + b.len() });
            let centre = mean(&all);
            let centred = all.iter().map(|value| value - centre).collect();
            (scheme, centred, n_a * n_b / (n_a + n_b), n_a + n_b - 2.0, scatter(a) + scatter(b))
        };
        let norm = (size * values.iter().map(|value| value * value).sum::<f64>()).sqrt();
        let t = (mean(a) - mean(b)) / (spread / freedom / size).sqrt();
        let scaled = values.iter().map(|value| value / norm).collect();
        (norm > 0.0).then_some(Self { scheme, t, scaled, freedom, welch: None })
    }

    /// For independent groups whose variances may differ. With equal sizes, the two statistics are one.
    pub fn welch(a: &[f64], b: &[f64]) -> Option<Self> {
        let (student, sizes) = (Self::new(a, b, false)?, [a.len() as f64, b.len() as f64]);
        let t = (mean(a) - mean(b)) / (variance(a) / sizes[0] + variance(b) / sizes[1]).sqrt();
        Some(if a.len() == b.len() { student } else { Self { t, welch: Some(sizes), ..student } })
    }

    /// The same pairs as part of a larger set of subjects, at these places in it.
    pub fn among(&self, subjects: usize, places: impl Iterator<Item = usize>) -> Self {
        let mut scaled = vec![0.0; subjects];
        places.zip(&self.scaled).for_each(|(place, value)| scaled[place] = *value);
        Self { scheme: Scheme::Signs { subjects }, scaled, ..*self }
    }

    /// The size of t, brought into the range from 0 to 1, where rounding is the same everywhere.
    fn r(&self, weights: &[f64]) -> f64 {
        let weighted = || self.scaled.iter().zip(weights).map(|(value, weight)| value * weight);
        let sum: f64 = weighted().sum();
        let Some([n_a, n_b]) = self.welch else { return sum.abs() };
        // The values add up to 0, and their squares to this.
        let all_squares = 1.0 / n_a + 1.0 / n_b;
        let squares: f64 = weighted().map(|value| value * value).sum();
        let error = |squares: f64, n: f64| (squares - sum * sum / n).max(0.0) / (n * (n - 1.0));
        let difference = (sum / n_a + sum / n_b).powi(2);
        (difference / (difference + self.freedom * (error(squares, n_a) + error(all_squares - squares, n_b)))).sqrt()
    }

    /// With its sign.
    pub fn t_under(&self, weights: &[f64]) -> f64 {
        let sum: f64 = self.scaled.iter().zip(weights).map(|(value, weight)| value * weight).sum();
        let r = if self.welch.is_some() { self.r(weights) } else { sum.abs() };
        self.t_squared(r).sqrt().copysign(sum)
    }

    fn t_squared(&self, r: f64) -> f64 {
        self.freedom * r * r / (1.0 - r * r).max(0.0)
    }

    /// The t² that a relabelling must reach to count as at least as extreme as what was observed.
    fn threshold(&self) -> f64 {
        let (Scheme::Signs { subjects: first } | Scheme::Splits { first, .. }) = self.scheme;
        self.t_squared((self.r(&vec![1.0; first]) - TIE).max(0.0))
    }

    pub fn p(&self, relabellings: Relabellings) -> f64 {
        self.share_reaching(&relabellings.map(|weights| self.t_squared(self.r(weights))))
    }

    pub fn share_reaching(&self, t_squares: &[f64]) -> f64 {
        let threshold = self.threshold();
        t_squares.iter().filter(|&&square| square >= threshold).count() as f64 / t_squares.len() as f64
    }
}

/// For each relabelling, the largest t² among samples of the same subjects.
pub fn maxima(task: &Task, samples: &[&Sample], relabellings: Relabellings) -> Result<Vec<f64>> {
    let of_chunk = |chunk: &[&Sample]| {
        task.progress(1.0)?;
        let largest = |weights: &[f64]| chunk.iter().map(|one| one.t_squared(one.r(weights))).fold(0.0, f64::max);
        Ok(relabellings.map(largest))
    };
    let larger = |a: Vec<f64>, b: Vec<f64>| Ok(a.into_iter().zip(b).map(|(a, b)| a.max(b)).collect());
    samples.par_chunks(64).map(of_chunk).try_reduce_with(larger).unwrap_or(Ok(Vec::new()))
}
