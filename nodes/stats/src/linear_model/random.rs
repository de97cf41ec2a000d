//! A formula's random terms, as the factors of a fit and as the variances that it reports.

use kymo_sdk::prelude::*;

use super::coding::{self, Basis, dot};
use super::formula::Formula;
use super::frame::Frame;
use super::reml::Factor;

/// The work of a fit grows with the cube of the first, and with the square of the second.
const MOST_DENSE: usize = 1000;
const MOST_PARAMETERS: usize = 60;
/// lme4's limit for a standard deviation, over the residual's, that counts as zero.
const SINGULAR: f64 = 1e-4;

pub struct Random {
    /// The one with the most effects first. Each term's effects are made orthonormal, so that one start suits all.
    pub factors: Vec<Factor>,
    labels: Vec<Labels>,
}

struct Labels {
    grouping: String,
    /// For each effect: its name, and its weights of the orthonormal ones.
    effects: Vec<(String, Vec<f64>)>,
}

/// A variance or, with `other`, a covariance.
pub struct Component {
    pub grouping: String,
    pub effect: String,
    pub other: String,
    pub variance: f64,
    pub correlation: f64,
}

impl Random {
    pub fn new(formula: &Formula, frame: &Frame) -> Result<Self> {
        let (rows, mut all) = (frame.rows.len(), Vec::<(Factor, Labels)>::new());
        for term in &formula.random {
            let (grouping, (level_of, levels)) =
                (formula.term_name(&term.grouping), frame.combinations(&term.grouping));
            let regressors = coding::regressors(formula, &term.effects, frame)?;
            let (basis, count) = (Basis::of(&regressors, frame), regressors.len());
            let refuse = |cause: String, remedy: &str| Err(Error::new(cause).hint(remedy));
            if levels < 2 {
                return refuse(
                    format!("`{grouping}` has one value only, so nothing varies with it"),
                    "gather its values with `over`",
                );
            } else if levels * count >= rows {
                return refuse(
                    format!(
                        "{rows} rows cannot tell {} random effects of `{grouping}` from the residual",
                        levels * count
                    ),
                    "a random intercept needs two rows for most people, and a random slope three; simplify the term",
                );
            } else if basis.kept.len() < count {
                return refuse(format!("the random effects of `{grouping}` repeat each other"), "take one of them out");
            }
            let place = all.iter().position(|(_, labels)| labels.grouping == grouping).unwrap_or(all.len());
            if place == all.len() {
                let factor = Factor { level_of, levels, effects: Vec::new(), terms: Vec::new() };
                all.push((factor, Labels { grouping, effects: Vec::new() }));
            }
            let ((factor, labels), length) = (&mut all[place], (rows as f64).sqrt());
            for (index, regressor) in regressors.iter().enumerate() {
                let unit: Vec<f64> = (0..count).map(|at| if at == index { length } else { 0.0 }).collect();
                let weights = [vec![0.0; factor.effects.len()], basis.carry(&unit)].concat();
                labels.effects.push((regressor.name(formula, frame), weights));
            }
            factor
                .effects
                .extend(basis.columns.iter().map(|column| column.iter().map(|value| value * length).collect()));
            factor.terms.push(count);
        }
        all.sort_by_key(|(factor, _)| std::cmp::Reverse(factor.levels * factor.effects.len()));
        let (factors, labels): (Vec<Factor>, _) = all.into_iter().unzip();
        let dense: usize = factors.iter().skip(1).map(|factor| factor.levels * factor.effects.len()).sum();
        if dense > MOST_DENSE || factors.iter().map(Factor::parameters).sum::<usize>() > MOST_PARAMETERS {
            return Err(Error::new(format!(
                "the random terms have over {MOST_PARAMETERS} variances and covariances, or over {MOST_DENSE} effects \
                 outside their largest grouping"
            ))
            .hint("simplify them"));
        }
        Ok(Self { factors, labels })
    }

    /// Each effect as large as the residual, and uncorrelated.
    pub fn start(&self) -> Vec<f64> {
        self.factors.iter().flat_map(Factor::places).map(|(row, column)| f64::from(row == column)).collect()
    }

    pub fn is_singular(&self, theta: &[f64]) -> bool {
        self.start().iter().zip(theta).any(|(is_diagonal, value)| *is_diagonal == 1.0 && value.abs() < SINGULAR)
    }

    /// With the residual last.
    pub fn components(&self, lambdas: &[Vec<f64>], residual: f64) -> Vec<Component> {
        let mut components = Vec::new();
        for ((factor, labels), lambda) in self.factors.iter().zip(&self.labels).zip(lambdas) {
            let size = factor.effects.len();
            let root = |effect: usize| -> Vec<f64> {
                let weights = labels.effects[effect].1.iter().enumerate();
                (0..size)
                    .map(|column| weights.clone().map(|(row, weight)| weight * lambda[row * size + column]).sum())
                    .collect()
            };
            let covariance = |a: usize, b: usize| residual * dot(&root(a), &root(b));
            let mut places: Vec<_> = factor.places().collect();
            places.sort_by_key(|(row, column)| row != column);
            components.extend(places.into_iter().map(|(b, a)| Component {
                grouping: labels.grouping.clone(),
                effect: labels.effects[a].0.clone(),
                other: if a == b { String::new() } else { labels.effects[b].0.clone() },
                variance: covariance(a, b),
                correlation: if a == b {
                    f64::NAN
                } else {
                    covariance(a, b) / (covariance(a, a) * covariance(b, b)).sqrt()
                },
            }));
        }
        let (grouping, [effect, other]) = ("Residual".to_owned(), Default::default());
        components.push(Component { grouping, effect, other, variance: residual, correlation: f64::NAN });
        components
    }
}
