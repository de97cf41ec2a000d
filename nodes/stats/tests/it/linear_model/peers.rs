//! Expected values from `tests/reference/linear_model.R`.

use std::collections::BTreeMap;

use kymo_sdk::prelude::*;
use kymo_sdk::{Json, json};
use serde::Deserialize;

use super::{cells, fit};
use crate::numbers;

#[derive(Deserialize)]
struct Reference {
    cohorts: BTreeMap<String, BTreeMap<String, Vec<Json>>>,
    cases: Vec<Case>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Case {
    cohort: String,
    formula: String,
    terms: Vec<String>,
    coefficients: Vec<Vec<f64>>,
    fitted: Vec<f64>,
    anova: Vec<Vec<f64>>,
    variances: Vec<f64>,
    singular: bool,
    means_of: String,
    means: Vec<Vec<f64>>,
    differences: Vec<Vec<f64>>,
}

fn table(columns: &BTreeMap<String, Vec<Json>>) -> Table {
    let column = |(name, cells): (&String, &Vec<Json>)| match cells[0] {
        Json::String(_) => Column::text(name, cells.iter().map(|cell| cell.as_str().unwrap())),
        _ => Column::numbers(name, cells.iter().map(|cell| cell.as_f64().unwrap())),
    };
    Table::new(columns.iter().map(column).collect()).unwrap()
}

/// Returns the largest relative difference. A p is compared by its logarithm.
fn difference(table: &Table, wanted: &[(&str, &str)], names: &[&str], expected: &[Vec<f64>]) -> f64 {
    let mut largest = 0.0_f64;
    for (at, name) in names.iter().enumerate().filter(|_| !expected.is_empty()) {
        let found = cells(table, name, wanted);
        assert_eq!(found.len(), expected.len(), "{name} of {wanted:?}");
        for (found, row) in found.into_iter().zip(expected) {
            let [found, expected] = [found, row[at]].map(|own| if *name == "p" { 1.0 - own.ln() } else { own });
            assert!(found.is_finite(), "{name} is {found}");
            largest = largest.max((found / expected - 1.0).abs());
        }
    }
    largest
}

#[test]
fn every_design_agrees_with_lmertest_and_emmeans() {
    let reference: Reference =
        serde_json::from_str(include_str!("../../../../../tests/reference/linear_model.json")).unwrap();
    let mut faults = Vec::new();
    for case in reference.cases {
        let result = fit(&table(&reference.cohorts[&case.cohort]), &case.formula, json!({"by": "none"})).unwrap();
        let (main, means) = (result.table("table"), result.table("means"));
        let terms = (0..main.row_count()).map(|row| main.column("term").unwrap().text_at(row));
        assert_eq!(terms.collect::<Vec<_>>(), case.terms);
        assert_eq!(result.warned("singular"), case.singular, "{}", case.formula);

        let mut variances = numbers(result.table("variance"), "variance");
        variances.sort_by(f64::total_cmp);
        let apart = |found: &[f64], expected: &[f64]| {
            let size = expected.iter().fold(0.0, |size: f64, own| size.max(own.abs()));
            found.iter().zip(expected).map(|(found, expected)| (found - expected).abs() / size).fold(0.0, f64::max)
        };
        let kinds =
            if case.means_of.ends_with("months") { ["slope", "slope difference"] } else { ["mean", "difference"] };
        let marginal = |kind, expected| {
            difference(means, &[("term", &case.means_of), ("kind", kind)], &["estimate", "se", "df"], expected)
        };
        let differences = [
            difference(main, &[], &["estimate", "se", "df", "statistic", "p"], &case.coefficients),
            difference(result.table("anova"), &[], &["df_term", "df", "statistic", "p"], &case.anova),
            marginal(kinds[0], &case.means),
            marginal(kinds[1], &case.differences),
            apart(&variances, &case.variances),
            apart(&numbers(result.table("residuals"), "fitted"), &case.fitted),
        ];
        println!("{}: {:?}", case.formula, differences.map(|own| format!("{own:.0e}")));
        faults.extend(differences.iter().any(|own| *own > 1e-4).then_some(case.formula));
    }
    assert_eq!(faults, [""; 0]);
}
