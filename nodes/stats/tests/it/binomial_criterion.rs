use kymo_sdk::prelude::*;
use kymo_sdk::testing::{Outcome, Trial};
use kymo_sdk::{Json, Random, json};
use kymo_stats::BinomialCriterion;
use serde::Deserialize;

use crate::{assert_close, numbers, reference};

/// Each subject's change for the pairs of `channels` that pass `keep`.
fn pairs(
    subjects: usize,
    channels: usize,
    keep: fn(usize, usize) -> bool,
    mut value: impl FnMut(usize, usize, usize) -> f64,
) -> Table {
    let cells =
        (0..subjects * channels * channels).map(|i| [i / channels / channels, i / channels % channels, i % channels]);
    let cells: Vec<[usize; 3]> = cells.filter(|cell| keep(cell[1], cell[2])).collect();
    let label = |name, axis: usize| Column::text(name, cells.iter().map(|cell| format!("N{}", cell[axis])));
    let values = Column::numbers("value", cells.iter().map(|cell| value(cell[0], cell[1], cell[2])));
    Table::new(vec![label("subject", 0), label("from", 1), label("to", 2), values]).unwrap()
}

fn criterion(table: Table, mut params: Json) -> Result<Outcome> {
    params["subjects"] = json!("subject");
    Trial::new(&BinomialCriterion).params(params).input("table", table).run()
}

#[test]
fn gives_the_published_criteria() {
    let mut random = Random::new(1);
    let mut found = |keep| {
        let result = criterion(pairs(9, 19, keep, |_, _, _| random.normal()), json!({})).unwrap();
        ["criterion", "n"].map(|name| numbers(result.table("table"), name)[0])
    };
    assert_eq!(found(|from, to| from < to), [25.0, 171.0]);
    assert_eq!(found(|from, to| from != to), [45.0, 342.0]);
}

#[test]
fn agrees_with_scipy_on_every_sign_flip() {
    #[derive(Deserialize)]
    struct Case {
        changes: Vec<Vec<Vec<f64>>>,
        expected: Vec<[f64; 5]>,
    }
    let case: Case = reference("binomial_criterion");
    let table = pairs(7, 5, |from, to| from != to, |subject, from, to| case.changes[subject][from][to]);
    let result = criterion(table, json!({"direction": ["either", "increase", "decrease", "majority"]})).unwrap();
    for (row, expected) in case.expected.into_iter().enumerate() {
        for (name, expected) in ["statistic", "criterion", "p", "p_permutation", "difference"].into_iter().zip(expected)
        {
            assert_close(numbers(result.table("table"), name)[row], expected, 1e-9, &format!("{name} of row {row}"));
        }
    }
}

#[test]
fn dependent_tests_fool_the_binomial_but_not_the_sign_flips() {
    let (mut random, mut alarms) = (Random::new(2), [0, 0]);
    for _ in 0..200 {
        let shared: Vec<f64> = (0..8).map(|_| random.normal()).collect();
        let table = pairs(8, 12, |from, to| from < to, |subject, _, _| shared[subject] + random.normal());
        let result = criterion(table, json!({})).unwrap();
        for (alarms, name) in alarms.iter_mut().zip(["p", "p_permutation"]) {
            *alarms += usize::from(numbers(result.table("table"), name)[0] < 0.05);
        }
    }
    // Of 200 null maps, 10 are expected, and more than 18 have a chance below 1 %.
    assert!(alarms[0] > 18 && (1..=18).contains(&alarms[1]), "{alarms:?}");
}

#[test]
fn refuses_to_count_a_pair_twice_or_a_channel_with_itself() {
    let symmetric = pairs(5, 4, |_, _| true, |subject, from, to| (subject + from * to) as f64);
    assert!(criterion(symmetric, json!({})).unwrap_err().to_string().contains("pairs: undirected"));
    let directed = pairs(5, 4, |_, _| true, |subject, from, to| (subject + from + 2 * to) as f64);
    assert!(criterion(directed, json!({})).unwrap_err().to_string().contains("pairs: directed"));
}

#[test]
fn tests_without_differences_are_not_counted() {
    let table = pairs(6, 4, |from, to| from < to, |subject, from, _| (from * (subject + 1)) as f64);
    let result = criterion(table, json!({})).unwrap();
    assert_eq!(["statistic", "n"].map(|name| numbers(result.table("table"), name)[0]), [3.0, 3.0]);
    assert!(result.warned("missing or all zero"));
}
