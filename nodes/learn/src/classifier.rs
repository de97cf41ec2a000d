//! A tree of support vector machines. One against one is the tree whose root has a branch for each class.

use std::sync::atomic::{AtomicBool, Ordering};

use kymo_sdk::prelude::*;
use serde::{Deserialize, Serialize};

use crate::examples::extended;
use crate::settings::{self, Feature, damaged};
use crate::solver::solve;

/// The content of an `svm` model.
#[derive(Serialize, Deserialize)]
pub struct Classifier {
    pub classes: Vec<String>,
    pub features: Vec<Feature>,
    /// Of the radial kernel; without it the kernel is linear.
    pub gamma: Option<f64>,
    pub tree: Tree,
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(untagged)]
pub enum Tree {
    Class(usize),
    /// The machines vote for a branch. A tree that is only a plan has none.
    Fork {
        branches: Vec<Tree>,
        machines: Vec<Machine>,
    },
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Machine {
    /// Two branches. A negative decision is for the first.
    between: [usize; 2],
    intercept: f64,
    /// One for each feature or, with a radial kernel, for each of the support vectors.
    weights: Vec<f64>,
    vectors: Vec<Vec<f64>>,
}

/// One machine's decision for a point whose class is known.
pub struct Verdict {
    pub sides: [String; 2],
    /// The point belongs on the positive side.
    pub is_second: bool,
    pub decision: f64,
}

/// Fits machines to standardised points.
pub struct Trainer<'a> {
    pub task: &'a Task<'a>,
    pub cost: f64,
    pub balanced: bool,
    /// Set once any machine fails to converge.
    pub stalled: AtomicBool,
}

fn kernel(gamma: Option<f64>, a: &[f64], b: &[f64]) -> f64 {
    match gamma {
        None => a.iter().zip(b).map(|(a, b)| a * b).sum(),
        Some(gamma) => (-gamma * a.iter().zip(b).map(|(a, b)| (a - b) * (a - b)).sum::<f64>()).exp(),
    }
}

impl Trainer<'_> {
    /// The plan with its machines, and without the classes that have no point. Each point comes with its class.
    pub fn fit(&self, plan: &Tree, gamma: Option<f64>, points: &[(&[f64], usize)]) -> Tree {
        let Tree::Fork { branches, .. } = plan else { return plan.clone() };
        let sides = branches.iter().map(|branch| {
            (branch, points.iter().copied().filter(|&(_, class)| branch.holds(class)).collect::<Vec<_>>())
        });
        let sides: Vec<_> = sides.filter(|(_, own)| !own.is_empty()).collect();
        let mut branches: Vec<Tree> = sides.iter().map(|(branch, own)| self.fit(branch, gamma, own)).collect();
        if branches.len() == 1 {
            return branches.remove(0);
        }
        let even_share = points.len() as f64 / sides.len() as f64;
        let cost = |side: usize| self.cost * if self.balanced { even_share / sides[side].1.len() as f64 } else { 1.0 };
        let machine = |between: [usize; 2]| {
            let side = |side: usize, sign: f64| sides[side].1.iter().map(move |&(point, _)| (point, sign * cost(side)));
            let (points, limits): (Vec<&[f64]>, Vec<f64>) = side(between[0], -1.0).chain(side(between[1], 1.0)).unzip();
            self.machine(between, gamma, &points, &limits)
        };
        let pairs = (0..sides.len()).flat_map(|first| (first + 1..sides.len()).map(move |second| [first, second]));
        Tree::Fork { machines: pairs.map(machine).collect(), branches }
    }

    fn machine(&self, between: [usize; 2], gamma: Option<f64>, points: &[&[f64]], limits: &[f64]) -> Machine {
        let solution = solve(limits, |a, b| kernel(gamma, points[a], points[b]), &|| self.task.cancelled());
        if !solution.converged {
            self.stalled.store(true, Ordering::Relaxed);
        }
        let support = solution.coefficients.iter().zip(points).filter(|(weight, _)| **weight != 0.0);
        let (weights, vectors) = if gamma.is_some() {
            support.map(|(&weight, point)| (weight, point.to_vec())).unzip()
        } else {
            let weight = |feature: usize| support.clone().map(|(weight, point)| weight * point[feature]).sum();
            ((0..points[0].len()).map(weight).collect(), Vec::new())
        };
        Machine { between, intercept: solution.intercept, weights, vectors }
    }
}

impl Machine {
    fn decide(&self, gamma: Option<f64>, point: &[f64]) -> f64 {
        let terms =
            self.weights.iter().zip(&self.vectors).map(|(weight, vector)| weight * kernel(gamma, vector, point));
        self.intercept + if gamma.is_some() { terms.sum() } else { kernel(None, &self.weights, point) }
    }
}

impl Tree {
    pub fn fork(branches: Vec<Tree>) -> Self {
        Self::Fork { branches, machines: Vec::new() }
    }

    fn holds(&self, class: usize) -> bool {
        match self {
            Self::Class(own) => *own == class,
            Self::Fork { branches, .. } => branches.iter().any(|branch| branch.holds(class)),
        }
    }

    /// Among branches with equally many votes the first wins, as in LIBSVM.
    pub fn classify(&self, gamma: Option<f64>, point: &[f64]) -> usize {
        match self {
            Self::Class(class) => *class,
            Self::Fork { branches, machines } => {
                let mut votes = vec![0; branches.len()];
                machines.iter().for_each(|it| votes[it.between[usize::from(it.decide(gamma, point) >= 0.0)]] += 1);
                let winner = (0..votes.len()).rev().max_by_key(|&branch| votes[branch]).unwrap_or(0);
                branches[winner].classify(gamma, point)
            }
        }
    }

    fn name(&self, classes: &[String]) -> String {
        match self {
            Self::Class(class) => classes[*class].clone(),
            Self::Fork { branches, .. } => branches.iter().map(|it| it.name(classes)).collect::<Vec<_>>().join(" + "),
        }
    }

    /// Every machine with the names of its two sides, from the root down.
    fn machines(&self, classes: &[String]) -> Vec<([String; 2], &Machine)> {
        let Self::Fork { branches, machines } = self else { return Vec::new() };
        let own = machines.iter().map(|machine| (machine.between.map(|side| branches[side].name(classes)), machine));
        own.chain(branches.iter().flat_map(|branch| branch.machines(classes))).collect()
    }

    /// What the machines that should tell this class from others make of one of its points.
    pub fn verdicts(&self, gamma: Option<f64>, point: &[f64], class: usize, classes: &[String]) -> Vec<Verdict> {
        let Self::Fork { branches, machines } = self else { return Vec::new() };
        let Some(own) = branches.iter().position(|branch| branch.holds(class)) else { return Vec::new() };
        let verdict = |machine: &Machine| Verdict {
            sides: machine.between.map(|side| branches[side].name(classes)),
            is_second: machine.between[1] == own,
            decision: machine.decide(gamma, point),
        };
        let here = machines.iter().filter(|machine| machine.between.contains(&own)).map(verdict);
        here.chain(branches[own].verdicts(gamma, point, class, classes)).collect()
    }

    fn fits(&self, classifier: &Classifier) -> bool {
        let Self::Fork { branches, machines } = self else {
            return (0..classifier.classes.len()).any(|class| self.holds(class));
        };
        let (sides, features) = (branches.len(), classifier.features.len());
        let sound = |machine: &Machine| {
            let weights = if classifier.gamma.is_some() { machine.vectors.len() } else { features };
            machine.between.iter().all(|&side| side < sides)
                && machine.weights.len() == weights
                && machine.vectors.iter().all(|vector| vector.len() == features)
        };
        sides > 1
            && machines.len() == sides * (sides - 1) / 2
            && machines.iter().all(sound)
            && branches.iter().all(|branch| branch.fits(classifier))
    }
}

impl Classifier {
    pub fn from_model(model: &Model) -> Result<Self> {
        let classifier: Self = settings::unpack(model)?;
        if classifier.tree.fits(&classifier) && classifier.gamma.is_none_or(|gamma| gamma > 0.0) {
            Ok(classifier)
        } else {
            Err(damaged("its machines do not fit its classes and features"))
        }
    }
}

/// The rows of the port `decisions`.
#[derive(Default)]
pub struct Decisions {
    rows: Vec<usize>,
    sides: Vec<[String; 2]>,
    values: Vec<f64>,
}

impl Decisions {
    pub const PORT: &str = "Each machine's `decision` for each row, after the row's columns of text: negative for the \
                            classes in `first`, positive for those in `second`, and ±1 at the margins.";

    pub fn add(&mut self, row: usize, point: &[f64], tree: &Tree, gamma: Option<f64>, classes: &[String]) {
        for (sides, machine) in tree.machines(classes) {
            self.rows.push(row);
            self.sides.push(sides);
            self.values.push(machine.decide(gamma, point));
        }
    }

    pub fn table(self, table: &Table) -> Result<Table> {
        let texts = table.columns().iter().filter(|column| matches!(column.cells, Cells::Text(_)));
        let side = |name, side: usize| {
            Column::text(name, self.sides.iter().map(|sides| &sides[side])).with_role(kymo_sdk::Role::Key)
        };
        let more = vec![side("first", 0), side("second", 1), Column::numbers("decision", self.values)];
        extended(texts.map(|column| column.take(self.rows.iter().copied())).collect(), more)
    }
}
