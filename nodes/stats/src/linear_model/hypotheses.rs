//! Marginal means, their differences and type III hypotheses, as weights of the coefficients.

use super::coding::Regressor;
use super::formula::{Formula, Term};
use super::frame::{Frame, Values};

/// A term with more cells than this gets means, and no differences of each pair.
const MOST_COMPARED: usize = 12;

/// What is done with one variable.
#[derive(Clone, Copy)]
enum Setting {
    /// Over a factor's levels, with equal weights.
    Average,
    Level(usize),
    /// One level less another.
    Difference(usize, usize),
    At(f64),
    Slope,
}

pub struct Hypotheses<'a> {
    pub formula: &'a Formula,
    pub frame: &'a Frame,
    pub regressors: &'a [Regressor],
}

/// A row of the port `means`.
pub struct Marginal {
    pub term: String,
    pub kind: &'static str,
    pub level: String,
    pub weights: Vec<f64>,
}

impl Hypotheses<'_> {
    /// The model is a sum of products, so each coefficient's weight is a product over the variables.
    fn weights(&self, settings: &[Setting]) -> Vec<f64> {
        let weight = |regressor: &Regressor| {
            let part = |(variable, setting): (usize, &Setting)| {
                let own = regressor.parts.iter().find(|(own, _)| *own == variable).map(|(_, level)| *level);
                match (*setting, own) {
                    (Setting::Difference(..) | Setting::Slope, None) => 0.0,
                    (_, None) | (Setting::Slope, _) => 1.0,
                    (Setting::Average, _) => 1.0 / self.frame.levels(variable).len() as f64,
                    (Setting::Level(level), Some(own)) => f64::from(own == Some(level)),
                    (Setting::Difference(a, b), Some(own)) => f64::from(own == Some(a)) - f64::from(own == Some(b)),
                    (Setting::At(value), _) => value,
                }
            };
            settings.iter().enumerate().map(part).product()
        };
        self.regressors.iter().map(weight).collect()
    }

    /// Every way of giving the variables of a term one of their `choices`. Other numbers are at their mean, or at 0.
    fn grid(&self, term: &Term, at_mean: bool, choices: impl Fn(usize) -> Vec<Setting>) -> Vec<Vec<Setting>> {
        let rest = self.frame.variables.iter().map(|values| match values {
            Values::Numbers(_, centre) => Setting::At(if at_mean { *centre } else { 0.0 }),
            Values::Factor(..) => Setting::Average,
        });
        let mut grid = vec![rest.collect::<Vec<_>>()];
        for &variable in term {
            let set = |choice: Setting| {
                grid.iter().cloned().map(move |mut settings| {
                    settings[variable] = choice;
                    settings
                })
            };
            grid = choices(variable).into_iter().flat_map(set).collect();
        }
        grid
    }

    /// The sums that are all zero if the term at this index has no effect.
    pub fn type_three(&self, index: usize) -> Vec<Vec<f64>> {
        let choices = |variable: usize| {
            let own = self.regressors.iter().filter(|regressor| regressor.term == index);
            let has_all_levels = own.flat_map(|regressor| &regressor.parts).any(|part| *part == (variable, Some(0)));
            match self.frame.levels(variable).len() {
                0 => vec![Setting::Slope],
                levels if has_all_levels => (0..levels).map(Setting::Level).collect(),
                levels => (1..levels).map(|level| Setting::Difference(level, 0)).collect(),
            }
        };
        self.grid(&self.formula.fixed[index], false, choices).iter().map(|settings| self.weights(settings)).collect()
    }

    /// For each term with a factor: its means or, if it has a number too, its slopes; and their differences along each
    /// factor.
    pub fn marginals(&self) -> Vec<Marginal> {
        let mut marginals = Vec::new();
        for term in &self.formula.fixed {
            let count = |variable: usize| self.frame.levels(variable).len();
            let (factors, numbers): (Vec<usize>, Vec<usize>) = term.iter().partition(|&&variable| count(variable) > 0);
            if factors.is_empty() || numbers.len() > 1 {
                continue;
            }
            let is_small = factors.iter().map(|&factor| count(factor)).product::<usize>() <= MOST_COMPARED;
            for compared in [None].into_iter().chain(factors.iter().copied().filter(|_| is_small).map(Some)) {
                let choices = |variable: usize| match count(variable) {
                    0 => vec![Setting::Slope],
                    levels if Some(variable) == compared => {
                        (0..levels).flat_map(|b| (b + 1..levels).map(move |a| Setting::Difference(a, b))).collect()
                    }
                    levels => (0..levels).map(Setting::Level).collect(),
                };
                let kind = [["mean", "difference"], ["slope", "slope difference"]][numbers.len()]
                    [usize::from(compared.is_some())];
                marginals.extend(self.grid(term, true, choices).iter().map(|settings| {
                    Marginal {
                        term: self.formula.term_name(term),
                        kind,
                        level: factors
                            .iter()
                            .map(|&factor| self.words(factor, settings[factor]))
                            .collect::<Vec<_>>()
                            .join(", "),
                        weights: self.weights(settings),
                    }
                }));
            }
        }
        marginals
    }

    fn words(&self, factor: usize, setting: Setting) -> String {
        let levels = self.frame.levels(factor);
        match setting {
            Setting::Level(level) => levels[level].clone(),
            Setting::Difference(a, b) => format!("{} - {}", levels[a], levels[b]),
            _ => String::new(),
        }
    }
}
