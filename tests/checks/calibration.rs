//! Without an effect, a p-value is small no more often than it says.

use kymo_sdk::prelude::*;
use kymo_sdk::testing::Outcome;

use crate::bench::Inputs;
use crate::variation::Variation;

const COHORTS: u64 = 200;

/// The port and name of each column `p` or `p_…` that the node made itself.
pub fn p_columns(inputs: &Inputs, outcome: &Outcome) -> Vec<(String, String)> {
    let is_given =
        |name: &str| inputs.values().any(|input| matches!(input, Value::Table(own) if own.column(name).is_ok()));
    let mut columns = Vec::new();
    for (port, value) in &outcome.outputs {
        let Value::Table(table) = value else { continue };
        let is_p = |name: &&str| (*name == "p" || name.starts_with("p_")) && !is_given(name);
        columns.extend(
            table
                .names()
                .filter(is_p)
                .filter(|name| !present(table, name).is_empty())
                .map(|name| (port.clone(), name.to_owned())),
        );
    }
    columns
}

fn present(table: &Table, name: &str) -> Vec<f64> {
    table
        .column(name)
        .and_then(Column::to_numbers)
        .iter()
        .flat_map(|p| p.iter().copied())
        .filter(|p| !p.is_nan())
        .collect()
}

pub fn check(columns: &[(String, String)], run: impl Fn(Variation) -> Result<Option<Outcome>>) -> Result<()> {
    if columns.is_empty() {
        return Ok(());
    }
    let outcomes: Option<Vec<Outcome>> =
        (1..=COHORTS).map(|seed| run(Variation::Redrawn(seed))).collect::<Result<_>>()?;
    let outcomes = outcomes.ok_or_else(|| Error::new("its p-values do not come from a fixture"))?;
    for (port, name) in columns {
        let cohorts: Vec<Vec<f64>> = outcomes.iter().map(|outcome| present(outcome.table(port), name)).collect();
        let ((small, error), (lower_half, _)) = (share(&cohorts, 0.05), share(&cohorts, 0.5));
        if cohorts.iter().flatten().any(|&p| p <= 0.0 || p > 1.0) {
            return Err(Error::new(format!("`{name}` at `{port}` is 0, or no probability")));
        }
        // Even wholly correlated tests scatter no more than a single one. A corrected p is meant to be large.
        let error = error.min((0.05 * 0.95 / COHORTS as f64).sqrt());
        if small > 0.05 + 3.0 * error || (name != "p_corrected" && lower_half < 0.3) {
            let [small, lower_half] = [small, lower_half].map(|share| 100.0 * share);
            return Err(Error::new(format!(
                "`{name}` at `{port}` is at most 0.05 in {small:.1} % of tests, and at most 0.5 in {lower_half:.1} %"
            )));
        }
    }
    Ok(())
}

/// The share of p-values up to `level`, and its standard error over cohorts, since one cohort's are correlated.
fn share(cohorts: &[Vec<f64>], level: f64) -> (f64, f64) {
    let of_one = |p: &Vec<f64>| p.iter().filter(|&&p| p <= level).count() as f64 / p.len().max(1) as f64;
    // A cohort in which no cluster formed has no p, and is no false positive.
    let shares: Vec<f64> = cohorts.iter().map(of_one).collect();
    let count = shares.len() as f64;
    let mean = shares.iter().sum::<f64>() / count;
    (mean, (shares.iter().map(|share| (share - mean).powi(2)).sum::<f64>() / (count - 1.0) / count).sqrt())
}
