use kymo_sdk::prelude::*;
use kymo_sdk::testing::{Outcome, Trial};
use kymo_sdk::{Json, json};
use kymo_stats::Correlate;
use serde::Deserialize;

use crate::{assert_close, numbers, reference};

fn table(x: &[f64], y: &[f64]) -> Table {
    let subjects = Column::text("subject", (1..=x.len()).map(|subject| format!("S{subject}")));
    Table::new(vec![subjects, Column::numbers("score", x.to_vec()), Column::numbers("value", y.to_vec())]).unwrap()
}

fn correlate(table: Table, mut params: Json) -> Result<Outcome> {
    (params["x"], params["across"]) = (json!("score"), json!("subject"));
    Trial::new(&Correlate).params(params).input("table", table).run()
}

#[test]
fn agrees_with_scipy() {
    #[derive(Deserialize)]
    struct Case {
        x: Vec<f64>,
        y: Vec<f64>,
        pearson: Vec<f64>,
        spearman: Vec<f64>,
    }
    for case in reference::<Vec<Case>>("correlate") {
        for (method, expected) in [("pearson", case.pearson), ("spearman", case.spearman)] {
            let result = correlate(table(&case.x, &case.y), json!({"method": method})).unwrap();
            for (name, expected) in ["r", "p", "ci_low", "ci_high"].into_iter().zip(expected) {
                assert_close(numbers(result.table("table"), name)[0], expected, 1e-9, &format!("{method} {name}"));
            }
        }
    }
}

#[test]
fn gives_the_published_p_for_ten_people() {
    let x: Vec<f64> = (1..=10).map(f64::from).collect();
    // Both methods take p from r in one way, and Pearson's r can be set to the published 0.7515.
    let (r, across) = (0.7515_f64, [1.0, -1.0, -1.0, 1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0]);
    let y = x.iter().zip(across).map(|(x, across)| r * x / 82.5_f64.sqrt() + (1.0 - r * r).sqrt() * across / 2.0);
    let result = correlate(table(&x, &y.collect::<Vec<_>>()), json!({})).unwrap();
    assert_eq!(format!("{:.4}", numbers(result.table("table"), "p")[0]), "0.0122");
}

#[test]
fn names_who_lacks_a_number_and_what_is_constant() {
    let x = [1.0, f64::NAN, 3.0, 4.0, 5.0];
    let parts =
        [("alpha", table(&x, &[2.0, 9.0, 6.0, 8.0, 10.0])), ("beta", table(&x, &[0.3, 0.3, 0.1 + 0.2, 0.3, 0.3]))];
    let both = Table::stack(&["band".to_owned()], parts.map(|(name, part)| Ok((vec![name.to_owned()], part))));
    let result = correlate(both.unwrap(), json!({})).unwrap();
    let column = |name| numbers(result.table("table"), name);
    assert!(column("r")[0] == 1.0 && column("p")[0] == 0.0 && column("ci_low")[0] == 1.0 && column("r")[1].is_nan());
    assert_eq!(column("n"), [4.0, 4.0]);
    assert!(result.warned("left out subject S2: `score` or `value` is missing"));
    assert!(result.warned("is constant, so the correlation is undefined for band=beta"));
}

#[test]
fn refuses_too_few_and_repeated_observations() {
    let error = correlate(table(&[1.0, 2.0], &[3.0, 5.0]), json!({})).unwrap_err();
    assert!(error.message.contains("three observations"), "{error}");
    let error = correlate(table(&[1.0, 2.0, 3.0], &[3.0, 5.0, 4.0]).take(&[0, 1, 2, 1]), json!({})).unwrap_err();
    assert_eq!(error.message, "there is more than one value for subject=S2");
}

#[test]
fn ranks_in_perfect_order_are_no_certainty() {
    for (count, orders) in [(3, 6.0), (4, 24.0), (9, 362_880.0), (11, 39_916_800.0)] {
        let x: Vec<f64> = (0..count).map(f64::from).collect();
        let result = correlate(table(&x, &Vec::from_iter(x.iter().map(|x| (-x).exp()))), json!({"method": "spearman"}));
        let result = result.unwrap();
        assert_close(numbers(result.table("table"), "p")[0], 2.0 / orders, 1e-12, "p");
        assert!(numbers(result.table("table"), "ci_low")[0].is_nan());
        assert_eq!(result.found("p cannot be below"), count < 5);
    }
}

#[test]
fn rounding_splits_a_tie_only_in_format_1() {
    let run = |first: f64, ties: &str| {
        let table = table(&[first, 0.3, 1.0, 2.0, 3.0], &[1.0, 2.0, 3.0, 5.0, 4.0]);
        let result = correlate(table, json!({"method": "spearman", "ties": ties})).unwrap();
        (numbers(result.table("table"), "r")[0], result.cautions.contains_key("ties"))
    };
    assert_eq!(run(0.1 + 0.2, "rounded"), run(0.3, "exact"));
    assert_eq!(run(0.1 + 0.2, "exact"), (0.8, true));
}
