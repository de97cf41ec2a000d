//! Balanced accuracy and the area under the ROC curve, with intervals over people.
//!
//! Both are means over strata of a score for each held-out row, so a person's influence is a sum over their rows
//! (DeLong et al. 1988; Obuchowski 1997).

use std::collections::{BTreeMap, BTreeSet};

use kymo_sdk::prelude::*;
use statrs::distribution::{ContinuousCDF, StudentsT};

use super::folds::Fold;
use super::validation::{Fitted, Learner};

/// Each person is tested once and also trains the others' machines. Without an effect, two people then err together
/// as much as each varies alone, which the spread of the held-out scores cannot show.
const SHARED_TRAINING: f64 = 2.0;

pub struct Performance {
    pub balanced_accuracy: Estimate,
    pub auc: Estimate,
    /// How many people, groups or rows were tested.
    pub units: usize,
    /// The column that names them, unless they are rows.
    pub column: Option<String>,
}

pub struct Estimate {
    pub value: f64,
    pub interval: [f64; 2],
    pub chance: f64,
}

/// For each held-out row of one class or side, whose it is and a number.
type Stratum = Vec<(usize, f64)>;

impl Performance {
    pub fn new(learner: &Learner, folds: &[Fold], fits: &[Fitted], confidence: f64) -> Self {
        let examples = learner.examples;
        let people = examples.table.people().filter(|people| people.name != examples.label);
        let column = learner.folding.group.or(people);
        let mut unit_of: Vec<usize> = (0..examples.labels.len()).collect();
        for group in column.iter().flat_map(|column| examples.table.groups(&[column])) {
            group.rows.iter().for_each(|&row| unit_of[row] = group.rows[0]);
        }

        let mut hits = vec![Stratum::new(); examples.classes.len()];
        let mut decisions = BTreeMap::<[String; 2], [Stratum; 2]>::new();
        for (fold, fitted) in folds.iter().zip(fits) {
            for &row in &fold.test {
                let (class, point) = (examples.labels[row], learner.point(&fitted.features, row).collect::<Vec<_>>());
                hits[class].push((unit_of[row], f64::from(fitted.tree.classify(fitted.gamma, &point) == class)));
                for verdict in fitted.tree.verdicts(fitted.gamma, &point, class, &examples.classes) {
                    let sides = decisions.entry(verdict.sides).or_default();
                    sides[usize::from(verdict.is_second)].push((unit_of[row], verdict.decision));
                }
            }
        }
        hits.retain(|stratum| !stratum.is_empty());
        let machines = decisions.values().filter(|sides| sides.iter().all(|side| !side.is_empty()));
        let placed: Vec<Stratum> = machines
            .flat_map(|[first, second]| [placements(first, second, -1.0), placements(second, first, 1.0)])
            .collect();
        Self {
            balanced_accuracy: Estimate::new(&hits, 1.0, 1.0 / examples.classes.len() as f64, confidence),
            // Either side's placements give the whole area, and both move it.
            auc: Estimate::new(&placed, 2.0, 0.5, confidence),
            units: count_units(hits.iter().flatten()),
            column: column.map(|column| column.name.clone()),
        }
    }

    pub fn table(&self) -> Result<Table> {
        let numbers =
            |name, of: fn(&Estimate) -> f64| Column::numbers(name, [&self.balanced_accuracy, &self.auc].map(of));
        crate::examples::results(vec![
            Column::text("measure", ["balanced_accuracy", "auc"]),
            numbers("value", |own| own.value),
            numbers("ci_low", |own| own.interval[0]),
            numbers("ci_high", |own| own.interval[1]),
            numbers("chance", |own| own.chance),
            Column::numbers("n", [self.units as f64; 2]),
        ])
    }
}

/// For each of `own`, the share of `others` that it lies beyond in this `direction`. A tie counts half.
fn placements(own: &Stratum, others: &Stratum, direction: f64) -> Stratum {
    let mut sorted: Vec<f64> = others.iter().map(|(_, decision)| direction * decision).collect();
    sorted.sort_by(f64::total_cmp);
    let share = |place: f64| {
        let passed = sorted.partition_point(|&other| other < place) + sorted.partition_point(|&other| other <= place);
        passed as f64 / (2 * sorted.len()) as f64
    };
    own.iter().map(|&(unit, decision)| (unit, share(direction * decision))).collect()
}

fn count_units<'a>(rows: impl IntoIterator<Item = &'a (usize, f64)>) -> usize {
    rows.into_iter().map(|(unit, _)| unit).collect::<BTreeSet<_>>().len()
}

impl Estimate {
    /// The mean of the strata's means, on which a row has `leverage` times the influence that its score shows.
    fn new(strata: &[Stratum], leverage: f64, chance: f64, confidence: f64) -> Self {
        let (count, mut value, mut influences) = (strata.len() as f64, 0.0, BTreeMap::<usize, f64>::new());
        for stratum in strata {
            let rows = stratum.len() as f64;
            let mean = stratum.iter().map(|(_, score)| score).sum::<f64>() / rows;
            value += mean;
            for (unit, score) in stratum {
                *influences.entry(*unit).or_default() += leverage * (score - mean) / (rows * count);
            }
        }
        let (value, units) = (value / count, influences.len() as f64);
        let Ok(student) = StudentsT::new(0.0, 1.0, units - 1.0) else {
            return Self { value, interval: [f64::NAN; 2], chance };
        };
        let variance = SHARED_TRAINING * influences.values().map(|own| own * own).sum::<f64>() * units / (units - 1.0);
        // Where nobody errs there is no spread, and yet only so many people have been seen. One doubtful person among
        // them leads to that limit smoothly.
        let seen = units.min(count * count / strata.iter().map(|own| 1.0 / count_units(own) as f64).sum::<f64>());
        let doubt = 0.25 / seen;
        let trials = (value * (1.0 - value) + doubt) / (variance + doubt / seen);
        let critical = student.inverse_cdf(0.5 + confidence / 2.0);
        let [low, high] = wilson(value, trials, critical);
        // Holding someone out leaves their class short, so the scores err low: a useless classifier falls below chance,
        // and the upper end of a good one must not lean towards it as Wilson's does.
        let even = (value + critical * (value * (1.0 - value) / trials).sqrt()).min(1.0);
        Self { value, interval: [low, high.max(even).max(chance)], chance }
    }

    /// `0.81 [0.70, 0.89]`.
    pub fn describe(&self) -> String {
        let (value, [low, high]) = (self.value, self.interval);
        if low.is_nan() { format!("{value:.2}") } else { format!("{value:.2} [{low:.2}, {high:.2}]") }
    }
}

/// The score interval of a proportion, which stays within 0 and 1 and has a width at both.
fn wilson(share: f64, trials: f64, critical: f64) -> [f64; 2] {
    let pull = critical * critical / trials;
    let reach = (pull * share * (1.0 - share) + pull * pull / 4.0).sqrt();
    let [low, high] = [-reach, reach].map(|reach| (share + pull / 2.0 + reach) / (1.0 + pull));
    [low.clamp(0.0, share), high.clamp(share, 1.0)]
}
