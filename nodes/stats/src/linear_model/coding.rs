//! The columns of a design matrix, with R's treatment contrasts.

use kymo_sdk::prelude::*;

use super::formula::{Formula, Term};
use super::frame::{Frame, Values};

const MOST_COLUMNS: usize = 500;
/// A column of which less than this share is new lies in the span of those before it, as in R.
const ALIASED: f64 = 1e-7;

/// A product of variables. A factor takes part by one of its levels.
pub struct Regressor {
    pub term: usize,
    pub parts: Vec<(usize, Option<usize>)>,
}

/// X = QR for the columns that are not aliased.
pub struct Basis {
    /// Orthonormal.
    pub columns: Vec<Vec<f64>>,
    /// For each column of X, its coordinates in those.
    pub coordinates: Vec<Vec<f64>>,
    /// The column of X that brought each.
    pub kept: Vec<usize>,
}

pub fn regressors(formula: &Formula, terms: &[Term], frame: &Frame) -> Result<Vec<Regressor>> {
    let (mut regressors, mut has_constant) = (Vec::new(), terms.iter().any(Term::is_empty));
    for (index, term) in terms.iter().enumerate() {
        let mut products = vec![Vec::new()];
        for &variable in term {
            let levels = frame.levels(variable).len();
            if levels == 1 {
                let (name, only) = (formula.variables[variable].name(), &frame.levels(variable)[0]);
                return Err(Error::new(format!("`{name}` is `{only}` in every row"))
                    .hint("take it out of the formula, or gather its other values with `over`"));
            }
            // A factor loses its first level if the term without it is in the model already.
            let rest: Term = term.iter().copied().filter(|other| *other != variable).collect();
            let is_spanned =
                if rest.is_empty() { has_constant } else { terms[..index].iter().any(|own| own.is_superset(&rest)) };
            has_constant |= levels > 0 && rest.is_empty();
            let choices: Vec<_> =
                if levels == 0 { vec![None] } else { (usize::from(is_spanned)..levels).map(Some).collect() };
            if regressors.len() + products.len() * choices.len() > MOST_COLUMNS {
                return Err(Error::new(format!(
                    "`{}` takes the model past {MOST_COLUMNS} coefficients",
                    formula.term_name(term)
                ))
                .hint("give a factor of many levels a random term, as in `(1 | subject)`"));
            }
            let extended =
                |&choice| products.iter().map(move |parts: &Vec<_>| [&parts[..], &[(variable, choice)]].concat());
            products = choices.iter().flat_map(extended).collect();
        }
        regressors.extend(products.into_iter().map(|parts| Regressor { term: index, parts }));
    }
    Ok(regressors)
}

impl Regressor {
    pub fn name(&self, formula: &Formula, frame: &Frame) -> String {
        let part = |&(variable, level): &(usize, Option<usize>)| {
            formula.variables[variable].name() + level.map_or("", |level| &frame.levels(variable)[level])
        };
        if self.parts.is_empty() {
            formula.term_name(&[])
        } else {
            self.parts.iter().map(part).collect::<Vec<_>>().join(":")
        }
    }

    pub fn column(&self, frame: &Frame) -> Vec<f64> {
        let at = |row: usize| {
            let part = |&(variable, level): &(usize, Option<usize>)| match &frame.variables[variable] {
                Values::Numbers(numbers, _) => numbers[row],
                Values::Factor(places, _) => f64::from(Some(places[row]) == level),
            };
            self.parts.iter().map(part).product()
        };
        (0..frame.rows.len()).map(at).collect()
    }
}

pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

impl Basis {
    pub fn of(regressors: &[Regressor], frame: &Frame) -> Self {
        let mut basis = Self { columns: Vec::new(), coordinates: Vec::new(), kept: Vec::new() };
        for (index, regressor) in regressors.iter().enumerate() {
            let mut column = regressor.column(frame);
            let length = dot(&column, &column).sqrt();
            let mut coordinates = basis.project_out(&mut column);
            let left = dot(&column, &column).sqrt();
            if left > ALIASED * length {
                coordinates.push(left);
                basis.columns.push(column.iter().map(|value| value / left).collect());
                basis.kept.push(index);
            }
            basis.coordinates.push(coordinates);
        }
        basis
    }

    /// Leaves the residual, and returns the coordinates of the rest. Twice over, to keep what rounding loses.
    pub fn project_out(&self, values: &mut [f64]) -> Vec<f64> {
        let mut coordinates = vec![0.0; self.columns.len()];
        for _ in 0..2 {
            for (column, coordinate) in self.columns.iter().zip(&mut coordinates) {
                let along = dot(column, values);
                values.iter_mut().zip(column).for_each(|(value, own)| *value -= along * own);
                *coordinate += along;
            }
        }
        coordinates
    }

    /// From weights of the coefficients of X to weights of the coordinates. Aliased coefficients count as zero.
    pub fn carry(&self, weights: &[f64]) -> Vec<f64> {
        let mut carried = Vec::new();
        for (place, &column) in self.kept.iter().enumerate() {
            let coordinates = &self.coordinates[column];
            carried.push((weights[column] - dot(coordinates, &carried)) / coordinates[place]);
        }
        carried
    }

    /// Likewise, if the sum would be the same whichever of the aliased columns were dropped.
    pub fn carry_estimable(&self, weights: &[f64]) -> Option<Vec<f64>> {
        let carried = self.carry(weights);
        let agrees = |(own, weight): (&Vec<f64>, &f64)| {
            let size = (dot(own, own) * dot(&carried, &carried)).sqrt();
            (dot(own, &carried) - weight).abs() <= 1e-6 * (size + weight.abs())
        };
        self.coordinates.iter().zip(weights).all(agrees).then_some(carried)
    }
}
