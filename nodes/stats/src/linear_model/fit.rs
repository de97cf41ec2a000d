//! One group's model, from its rows to all that is reported of it.

use kymo_sdk::prelude::*;

use super::coding::{self, Basis, dot};
use super::formula::Formula;
use super::frame::{Frame, Source};
use super::hypotheses::{CurvePoint, Hypotheses, Marginal};
use super::inference::{Estimate, Inference, JointTest};
use super::newton;
use super::random::{Component, Random};
use super::reml::Problem;

pub struct Fit {
    /// The rows of the table that were used.
    pub rows: Vec<usize>,
    pub coefficients: Vec<Coefficient>,
    /// For each fixed term but the intercept, by its index in the formula.
    pub tests: Vec<(usize, JointTest)>,
    pub marginals: Vec<(Marginal, Estimate, [f64; 2])>,
    pub curves: Vec<(CurvePoint, Estimate, [f64; 2])>,
    pub components: Vec<Component>,
    /// For each row: the response, the fit of the fixed effects alone, the whole fit, and the residual.
    pub fitted: Vec<[f64; 4]>,
    pub is_singular: bool,
}

pub struct Coefficient {
    pub name: String,
    /// Its index in the formula.
    pub term: usize,
    /// Missing if the column is aliased.
    pub estimate: Estimate,
    pub interval: [f64; 2],
}

impl Fit {
    pub fn new(
        formula: &Formula,
        sources: &[Source],
        rows: &[usize],
        confidence: f64,
        along: Option<&str>,
    ) -> Result<Self> {
        let frame = Frame::new(formula, sources, rows)?;
        let regressors = coding::regressors(formula, &formula.fixed, &frame)?;
        let (basis, random) = (Basis::of(&regressors, &frame), Random::new(formula, &frame)?);
        if frame.rows.len() <= basis.kept.len() {
            let message = format!("{} rows are too few for {} coefficients", frame.rows.len(), regressors.len());
            return Err(Error::new(message).hint("simplify the formula, or gather more rows with `over`"));
        }
        // Fitting what least squares leaves keeps a large mean from cancelling the digits of the residual.
        let (response, mut left) = (frame.response(), frame.response().to_vec());
        let offset = basis.project_out(&mut left);
        if dot(&left, &left) <= 1e-24 * dot(response, response) {
            return Err(Error::new("the fixed effects leave no residual, so nothing can be tested")
                .hint("check that the response varies, and that no predictor is a copy of it"));
        }
        let problem = Problem::new(&random.factors, &basis.columns, &left);
        let minimum = newton::minimise(|theta| problem.solve(theta).deviance, random.start());
        let minimum = minimum
            .filter(|found| problem.solve(&found.place).variance > 1e-11 * dot(&left, &left) / problem.freedom());
        let minimum = minimum.ok_or_else(|| {
            Error::new("the fit does not converge")
                .hint("simplify the random terms; check that a person's values are no copies")
        })?;
        let inference = Inference::new(&problem, &minimum, &offset);

        let coefficient = |(index, regressor): (usize, &coding::Regressor)| {
            let unit: Vec<f64> = (0..regressors.len()).map(|at| f64::from(at == index)).collect();
            let estimate =
                if basis.kept.contains(&index) { inference.estimate(&basis.carry(&unit)) } else { Estimate::MISSING };
            Coefficient {
                name: regressor.name(formula, &frame),
                term: regressor.term,
                estimate,
                interval: estimate.interval(confidence),
            }
        };
        let hypotheses = Hypotheses { formula, frame: &frame, regressors: &regressors };
        let test = |term: usize| {
            let sums: Option<Vec<_>> =
                hypotheses.type_three(term).iter().map(|own| basis.carry_estimable(own)).collect();
            (term, sums.and_then(|sums| inference.joint_test(&sums)).unwrap_or(JointTest::MISSING))
        };
        let estimable =
            |weights: &[f64]| basis.carry_estimable(weights).map_or(Estimate::MISSING, |own| inference.estimate(&own));
        let marginal = |marginal: Marginal| {
            let estimate = estimable(&marginal.weights);
            (marginal, estimate, estimate.interval(confidence))
        };
        let point = |point: CurvePoint| {
            let estimate = estimable(&point.weights);
            (point, estimate, estimate.interval(confidence))
        };
        let fitted = |(row, random): (usize, f64)| {
            let fixed: f64 =
                basis.columns.iter().zip(&inference.effects).map(|(column, effect)| column[row] * effect).sum();
            [response[row], fixed, fixed + random, response[row] - fixed - random]
        };
        Ok(Self {
            coefficients: regressors.iter().enumerate().map(coefficient).collect(),
            tests: (0..formula.fixed.len()).filter(|&term| !formula.fixed[term].is_empty()).map(test).collect(),
            marginals: hypotheses.marginals().into_iter().map(marginal).collect(),
            curves: along.into_iter().flat_map(|along| hypotheses.curves(along)).map(point).collect(),
            components: random.components(&problem.lambdas(&minimum.place), inference.solution.variance),
            fitted: problem
                .random_part(&minimum.place, &inference.solution)
                .into_iter()
                .enumerate()
                .map(fitted)
                .collect(),
            is_singular: random.is_singular(&minimum.place),
            rows: frame.rows.clone(),
        })
    }
}
