mod binomial_criterion;
mod cluster_test;
mod compare_reliability;
mod correlate;
mod design;
mod icc;
mod linear_model;
mod multiverse;
mod permutation_test;
mod reliable_change;
mod wilcoxon;

use kymo_sdk::Table;

fn numbers(table: &Table, name: &str) -> Vec<f64> {
    table.column(name).unwrap().to_numbers().unwrap().into_owned()
}

#[track_caller]
fn assert_close(actual: f64, expected: f64, tolerance: f64, what: &str) {
    assert!((actual - expected).abs() <= tolerance * expected.abs(), "{what}: {actual} is not {expected}");
}

/// Expected values from `tests/reference/rank_tests.py`.
fn reference<T: serde::de::DeserializeOwned>(name: &str) -> T {
    let all: kymo_sdk::Json =
        serde_json::from_str(include_str!("../../../../tests/reference/rank_tests.json")).unwrap();
    T::deserialize(&all[name]).unwrap()
}
