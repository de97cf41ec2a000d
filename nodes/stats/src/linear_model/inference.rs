//! Tests of weighted sums of the fixed effects, with Satterthwaite's degrees of freedom (Kuznetsova et al. 2017).

use kymo_dsp::matrix::Matrix;

use super::coding::dot;
use super::newton::{self, Minimum};
use super::reml::{Problem, Solution};
use crate::distribution::F;

pub struct Inference<'a> {
    problem: &'a Problem<'a>,
    pub solution: Solution,
    pub effects: Vec<f64>,
    /// For each direction in which θ is uncertain: the solutions a step to each side, and that step.
    neighbours: Vec<([Solution; 2], f64)>,
}

#[derive(Clone, Copy)]
pub struct Estimate {
    pub value: f64,
    pub error: f64,
    pub freedom: f64,
}

#[derive(Clone, Copy)]
pub struct JointTest {
    pub statistic: f64,
    pub freedom: [f64; 2],
}

impl<'a> Inference<'a> {
    /// `offset` is what was taken off the response before the fit, as fixed effects.
    pub fn new(problem: &'a Problem, minimum: &Minimum, offset: &[f64]) -> Self {
        let Minimum { place, directions } = minimum;
        let neighbour = |direction: &Vec<f64>| {
            let reach =
                direction.iter().zip(place).map(|(part, own)| part.abs() / newton::size(*own)).fold(0.0, f64::max);
            let step = 1e-4 / reach;
            let moved =
                |step: f64| place.iter().zip(direction).map(|(own, part)| own + step * part).collect::<Vec<_>>();
            ([step, -step].map(|step| problem.solve(&moved(step))), step)
        };
        let solution = problem.solve(place);
        let effects =
            problem.fixed_effects(&solution).iter().zip(offset).map(|(effect, offset)| effect + offset).collect();
        Self { problem, solution, effects, neighbours: directions.iter().map(neighbour).collect() }
    }

    pub fn estimate(&self, weights: &[f64]) -> Estimate {
        let variance = |solution: &Solution| {
            let spread = self.problem.spread(solution, weights);
            dot(&spread, &spread)
        };
        // With σ² profiled out, its own uncertainty is the first term, and that of θ the rest.
        let slope = |([up, down], step): &([Solution; 2], f64)| (variance(up) / variance(down)).ln() / (2.0 * step);
        let doubt = self.problem.freedom().recip() + self.neighbours.iter().map(|own| slope(own).powi(2)).sum::<f64>();
        Estimate { value: dot(weights, &self.effects), error: variance(&self.solution).sqrt(), freedom: doubt.recip() }
    }

    /// That all these sums are zero. They are turned into uncorrelated ones, whose degrees of freedom are combined.
    pub fn joint_test(&self, sums: &[Vec<f64>]) -> Option<JointTest> {
        let spreads: Vec<Vec<f64>> = sums.iter().map(|weights| self.problem.spread(&self.solution, weights)).collect();
        let covariance = Matrix::from_fn(sums.len(), sums.len(), |a, b| dot(&spreads[a], &spreads[b]));
        let (variances, vectors) = covariance.symmetric_eigen()?;
        let part = |axis: usize| {
            let weight = |effect: usize| (0..sums.len()).map(|sum| vectors[(sum, axis)] * sums[sum][effect]).sum();
            self.estimate(&(0..self.effects.len()).map(weight).collect::<Vec<f64>>())
        };
        let parts: Vec<Estimate> =
            (0..sums.len()).filter(|&axis| variances[axis] > 1e-12 * variances[0]).map(part).collect();
        let (count, first) = (parts.len() as f64, parts.first()?.freedom);
        let expected: f64 = parts.iter().map(|part| part.freedom / (part.freedom - 2.0)).sum();
        let freedom = match () {
            () if parts.iter().all(|part| (part.freedom - first).abs() < 1e-8) => first,
            () if parts.iter().any(|part| part.freedom <= 2.0) => 2.0,
            () => 2.0 * expected / (expected - count),
        };
        let statistic = parts.iter().map(|part| part.statistic().powi(2)).sum::<f64>() / count;
        Some(JointTest { statistic, freedom: [count, freedom] })
    }
}

impl Estimate {
    pub const MISSING: Self = Self { value: f64::NAN, error: f64::NAN, freedom: f64::NAN };

    pub fn statistic(self) -> f64 {
        self.value / self.error
    }

    pub fn p(self) -> f64 {
        JointTest { statistic: self.statistic().powi(2), freedom: [1.0, self.freedom] }.p()
    }

    pub fn interval(self, confidence: f64) -> [f64; 2] {
        let reach = self.error * crate::distribution::student_critical(self.freedom, 1.0 - confidence);
        [self.value - reach, self.value + reach]
    }
}

impl JointTest {
    pub const MISSING: Self = Self { statistic: f64::NAN, freedom: [f64::NAN; 2] };

    /// Never zero, however far out the statistic is.
    pub fn p(self) -> f64 {
        F(self.freedom[0], self.freedom[1]).above(self.statistic).clamp(f64::MIN_POSITIVE, 1.0)
    }
}
