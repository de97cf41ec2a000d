//! The tables that `svm` gives.

use kymo_sdk::prelude::*;

use super::folds::Fold;
use super::validation::{Confusion, Fitted, Learner, Ranking};
use crate::classifier::Decisions;
use crate::examples::{Examples, extended, results};

/// The held-out predictions, and the decisions behind them.
pub fn predictions(learner: &Learner, folds: &[Fold], fits: &[Fitted]) -> Result<(Table, Table)> {
    let (examples, mut decisions) = (learner.examples, Decisions::default());
    let tests = folds.iter().enumerate().flat_map(|(fold, own)| own.test.iter().map(move |&row| (row, fold)));
    let mut tests: Vec<(usize, usize)> = tests.collect();
    tests.sort_unstable();
    let mut predicted = Vec::new();
    for (place, &(row, fold)) in tests.iter().enumerate() {
        let Fitted { features, gamma, tree } = &fits[fold];
        decisions.add(place, &learner.point(features, row).collect::<Vec<_>>(), tree, *gamma, &examples.classes);
        predicted.push(learner.classify(&fits[fold], row));
    }
    let rows: Vec<usize> = tests.iter().map(|&(row, _)| row).collect();
    let correct = rows.iter().zip(&predicted).map(|(&row, &class)| f64::from(examples.labels[row] == class));
    let more = vec![
        Column::text("fold", tests.iter().map(|&(_, fold)| &folds[fold].name)),
        Column::text("predicted", predicted.iter().map(|&class| &examples.classes[class])),
        Column::numbers("correct", correct),
    ];
    let table = extended(examples.table.take(&rows).into_columns(), more)?;
    decisions.table(&table).map(|decisions| (table, decisions))
}

pub fn accuracy(classes: &[String], confusion: &Confusion) -> Result<Table> {
    results(vec![
        Column::text("class", classes),
        Column::numbers("accuracy", (0..classes.len()).map(|class| confusion.of_class(class))),
        Column::numbers("n", (0..classes.len()).map(|class| confusion.tested(class) as f64)),
    ])
}

pub fn confusion(classes: &[String], confusion: &Confusion) -> Result<Table> {
    let cells = || 0..classes.len() * classes.len();
    results(vec![
        Column::text("true", cells().map(|cell| &classes[cell / classes.len()])),
        Column::text("predicted", cells().map(|cell| &classes[cell % classes.len()])),
        Column::numbers("count", confusion.0.iter().flatten().map(|&count| count as f64)),
    ])
}

pub fn summary(confusion: &Confusion, permutations: usize, p: f64) -> Result<Table> {
    let tested: usize = confusion.tested_classes().map(|class| confusion.tested(class)).sum();
    let correct: usize = confusion.tested_classes().map(|class| confusion.0[class][class]).sum();
    let cells = [
        ("accuracy", correct as f64 / tested as f64),
        ("balanced_accuracy", confusion.balanced()),
        ("chance", 1.0 / confusion.0.len() as f64),
        ("p", p),
        ("permutations", permutations as f64),
        ("n", tested as f64),
    ];
    results(cells.map(|(name, value)| Column::numbers(name, [value])).into())
}

pub fn ranking(learner: &Learner, ranking: &Ranking, fits: &[Fitted]) -> Result<Table> {
    let (best, features) = (learner.best(ranking), || ranking.iter().map(|&(feature, _)| feature));
    let chosen = |feature| fits.iter().filter(|fitted| fitted.features.iter().any(|it| it.0 == feature)).count();
    results(vec![
        Column::text("feature", features().map(|feature| &learner.examples.features[feature].name)),
        Column::numbers("rank", (1..=ranking.len()).map(|rank| rank as f64)),
        Column::numbers("accuracy", ranking.iter().map(|&(_, accuracy)| accuracy)),
        Column::numbers("selected", features().map(|feature| f64::from(best.binary_search(&feature).is_ok()))),
        Column::numbers("share_of_folds", features().map(|feature| chosen(feature) as f64 / fits.len() as f64)),
    ])
}

pub fn class_ranking(learner: &Learner, folds: &[Fold]) -> Result<Table> {
    let Examples { features, classes, labels, .. } = learner.examples;
    let alone = learner.each_alone(labels, folds)?;
    let cells = || (0..features.len()).flat_map(|feature| (0..classes.len()).map(move |class| (feature, class)));
    results(vec![
        Column::text("feature", cells().map(|(feature, _)| &features[feature].name)),
        Column::text("class", cells().map(|(_, class)| &classes[class])),
        Column::numbers("accuracy", cells().map(|(feature, class)| alone[feature].of_class(class))),
    ])
}

pub fn chosen(examples: &Examples, folds: &[Fold], fits: &[Fitted]) -> Result<Table> {
    let used = || folds.iter().zip(fits).flat_map(|(fold, fit)| fit.features.iter().map(move |it| (fold, it.0)));
    results(vec![
        Column::text("fold", used().map(|(fold, _)| &fold.name)),
        Column::text("feature", used().map(|(_, feature)| &examples.features[feature].name)),
    ])
}
