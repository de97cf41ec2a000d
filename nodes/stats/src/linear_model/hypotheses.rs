//! Marginal means, their differences and type III hypotheses, as weights of the coefficients.

use super::coding::Regressor;
use super::formula::{Formula, Term};
use super::frame::{Frame, Values};

/// A term with more cells than this gets means, and no differences of each pair.
const MOST_COMPARED: usize = 12;
const CURVE_STEPS: u32 = 20;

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

/// A row of the port `curves`.
pub struct CurvePoint {
    /// Of the factors that the curves are of.
    pub levels: Vec<String>,
    pub place: f64,
    pub weights: Vec<f64>,
}

/// The variables that are made of the column `along`, and the factors that are in a term with one of them.
pub fn curve_variables(formula: &Formula, along: &str, is_factor: impl Fn(usize) -> bool) -> [Term; 2] {
    let own: Term =
        (1..formula.variables.len()).filter(|&at| formula.variables[at].column == along && !is_factor(at)).collect();
    let partners = formula.fixed.iter().filter(|term| !term.is_disjoint(&own)).flatten().copied();
    let factors = partners.filter(|&variable| is_factor(variable)).collect();
    [own, factors]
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
            Values::Numbers(_, scale) => Setting::At(if at_mean { scale.apply(scale.mean) } else { 0.0 }),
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

    /// The marginal means over the range of a column.
    pub fn curves(&self, along: &str) -> Vec<CurvePoint> {
        let [own, factors] = curve_variables(self.formula, along, |variable| !self.frame.levels(variable).is_empty());
        let scale = |&variable: &usize| match self.frame.variables[variable] {
            Values::Numbers(_, scale) => Some((variable, scale)),
            Values::Factor(..) => None,
        };
        let scales: Vec<_> = own.iter().filter_map(scale).collect();
        let Some([first, last]) = scales.first().map(|(_, scale)| scale.range) else { return Vec::new() };
        let mut points = Vec::new();
        for mut settings in
            self.grid(&factors, true, |factor| (0..self.frame.levels(factor).len()).map(Setting::Level).collect())
        {
            for place in (0..=CURVE_STEPS).map(|step| first + (last - first) * f64::from(step) / f64::from(CURVE_STEPS))
            {
                scales.iter().for_each(|(variable, scale)| settings[*variable] = Setting::At(scale.apply(place)));
                let levels = factors.iter().map(|&factor| self.words(factor, settings[factor])).collect();
                points.push(CurvePoint { levels, place, weights: self.weights(&settings) });
            }
        }
        points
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
