use kymo_learn::{Predict, Svm};
use kymo_sdk::prelude::*;
use kymo_sdk::testing::{Outcome, Trial};
use kymo_sdk::{Json, Random};

/// From `tests/reference/svm.py`.
pub fn reference() -> Json {
    serde_json::from_str(include_str!("../../../../tests/reference/svm.json")).unwrap()
}

/// Its simulated input: eight subjects with six rows each, in the classes `a` to `d`, and the features `f0` to `f3`.
pub fn cohort() -> Table {
    let features: Vec<Vec<f64>> = serde_json::from_value(reference()["features"].clone()).unwrap();
    let mut columns = vec![
        Column::text("subject", (0..48).map(|row| format!("S{}", row / 6))),
        Column::text("class", ["a", "b", "c", "d", "a", "c"].repeat(8)),
    ];
    columns.extend(features.into_iter().enumerate().map(|(index, own)| Column::numbers(format!("f{index}"), own)));
    Table::new(columns).unwrap()
}

/// Rows of two classes in turn, whose features are noise.
pub fn noise(rows: usize, features: usize, seed: u64) -> Table {
    let mut random = Random::new(seed);
    let feature = |index| Column::numbers(format!("f{index}"), (0..rows).map(|_| random.normal()));
    Table::new((0..features).map(feature).chain([Column::text("class", ["a", "b"].repeat(rows / 2))]).collect())
        .unwrap()
}

/// With this column in place of the one of its name, or added.
pub fn with(table: &Table, column: Column) -> Table {
    let others = table.columns().iter().filter(|other| other.name != column.name).cloned();
    Table::new(others.chain([column.clone()]).collect()).unwrap()
}

pub fn svm(table: &Table, mut params: Json) -> Result<Outcome> {
    params["label"] = "class".into();
    Trial::new(&Svm).params(params).input("table", table.clone()).run()
}

pub fn predict(table: &Table, model: &Model) -> Result<Outcome> {
    Trial::new(&Predict).input("table", table.clone()).input("model", model.clone()).run()
}

pub fn numbers(table: &Table, column: &str) -> Vec<f64> {
    table.column(column).unwrap().to_numbers().unwrap().into_owned()
}

pub fn texts(table: &Table, column: &str) -> Vec<String> {
    (0..table.row_count()).map(|row| table.column(column).unwrap().text_at(row).into_owned()).collect()
}

pub fn summary(outcome: &Outcome, column: &str) -> f64 {
    numbers(outcome.table("summary"), column)[0]
}

#[track_caller]
pub fn refused(outcome: Result<Outcome>, words: &str) {
    let error = outcome.map(drop).expect_err(words);
    assert!(error.to_string().contains(words) && error.hint.is_some(), "{error}");
}

#[track_caller]
pub fn warns(outcome: &Outcome, words: &str) {
    assert!(outcome.warned(words), "{:?}", outcome.warnings);
}

/// Returns the largest difference.
#[track_caller]
pub fn close(found: &[f64], expected: &[f64], tolerance: f64) -> f64 {
    assert_eq!(found.len(), expected.len());
    let differences = || found.iter().zip(expected).map(|(found, expected)| (found - expected).abs());
    assert!(differences().all(|difference| difference < tolerance), "{found:?} is not {expected:?}");
    differences().fold(0.0, f64::max)
}
