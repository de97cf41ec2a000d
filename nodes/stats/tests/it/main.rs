mod icc;
mod permutation_test;

use kymo_sdk::Table;

fn numbers(table: &Table, name: &str) -> Vec<f64> {
    table.column(name).unwrap().to_numbers().unwrap().into_owned()
}

#[track_caller]
fn assert_close(actual: f64, expected: f64, tolerance: f64, what: &str) {
    assert!((actual - expected).abs() <= tolerance * expected.abs(), "{what}: {actual} is not {expected}");
}
