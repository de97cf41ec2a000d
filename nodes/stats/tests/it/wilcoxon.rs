use kymo_sdk::prelude::*;
use kymo_sdk::testing::{Outcome, Trial};
use kymo_sdk::{Json, json};
use kymo_stats::Wilcoxon;
use serde::Deserialize;

use crate::{assert_close, numbers, reference};

fn changes(values: &[f64]) -> Table {
    let subjects = Column::text("subject", (1..=values.len()).map(|subject| format!("S{subject}")));
    Table::new(vec![subjects, Column::numbers("value", values.to_vec())]).unwrap()
}

fn stack<const N: usize>(key: &str, parts: [(&str, Table); N]) -> Table {
    Table::stack(&[key.to_owned()], parts.map(|(name, part)| Ok((vec![name.to_owned()], part)))).unwrap()
}

fn wilcoxon(table: Table, mut params: Json) -> Result<Outcome> {
    params["subjects"] = json!("subject");
    Trial::new(&Wilcoxon).params(params).input("table", table).run()
}

fn crossover(drug: &[f64], placebo: &[f64]) -> Outcome {
    let table = stack("day", [("placebo", changes(placebo)), ("drug", changes(drug))]);
    wilcoxon(table, json!({"between": "day", "levels": ["drug", "placebo"]})).unwrap()
}

#[test]
fn agrees_with_scipy_with_and_without_ties_and_zeros() {
    #[derive(Deserialize)]
    struct Case {
        a: Vec<f64>,
        b: Vec<f64>,
        expected: [f64; 4],
    }
    for case in reference::<Vec<Case>>("wilcoxon") {
        let result = crossover(&case.a, &case.b);
        for (name, expected) in ["statistic", "p", "effect", "difference"].into_iter().zip(case.expected) {
            assert_close(
                numbers(result.table("table"), name)[0],
                expected,
                1e-9,
                &format!("{name}, n={}", case.a.len()),
            );
        }
    }
}

#[test]
fn gives_the_published_p_values_for_nine_people() {
    let p = |against: i32| {
        let values: Vec<f64> = (1..=9).map(|rank| f64::from(if rank == against { -rank } else { rank })).collect();
        format!("{:.3}", numbers(wilcoxon(changes(&values), json!({})).unwrap().table("table"), "p")[0])
    };
    assert_eq!([0, 1, 2, 3, 4, 5].map(p), ["0.004", "0.008", "0.012", "0.020", "0.027", "0.039"]);
}

#[test]
fn rounding_splits_no_tie_and_hides_no_zero() {
    let whole = crossover(&[3.0, 7.0, 1.0, 3.0, 9.0, 8.0], &[2.0, 8.0, 2.0, 3.0, 5.0, 7.0]);
    let tenths = crossover(&[0.3, 0.7, 0.1, 0.1 + 0.2, 0.9, 0.8], &[0.2, 0.8, 0.2, 0.3, 0.5, 0.7]);
    for name in ["statistic", "p", "effect"] {
        assert_eq!(numbers(tenths.table("table"), name), numbers(whole.table("table"), name));
    }
}

#[test]
fn ratios_are_tested_against_one() {
    let result = wilcoxon(changes(&[0.9, 0.8, 0.7, 0.6, 0.5]), json!({"against": 1})).unwrap();
    assert_eq!([numbers(result.table("table"), "p"), numbers(result.table("table"), "effect")], [[0.0625], [-1.0]]);
}

#[test]
fn all_zero_differences_give_a_missing_test() {
    let result = crossover(&[1.0, 2.0, 3.0], &[1.0, 2.0, 3.0]);
    assert!(numbers(result.table("table"), "p")[0].is_nan());
    assert_eq!(result.warnings, ["every subject's difference is zero, so the test is undefined"]);
}

#[test]
fn names_the_person_and_the_time_that_is_missing() {
    let channels = |values: &[f64]| stack("channel", [("Cz", changes(values)), ("Pz", changes(values))]);
    let times =
        [("30", channels(&[1.0, 2.0, 3.0])), ("60", channels(&[1.0, 2.0])), ("90", channels(&[f64::NAN, 2.0, 3.0]))];
    let result = wilcoxon(stack("minutes", times), json!({})).unwrap();
    let expected = [
        "left out subject S1 for minutes=90: the value is missing",
        "left out subject S3 for minutes=60: there is no such row",
    ];
    assert_eq!(result.warnings, expected);
    assert_eq!(numbers(result.table("table"), "n"), [3.0, 3.0, 2.0, 2.0, 2.0, 2.0]);
    assert!(crossover(&[1.0, 2.0, 3.0], &[0.0, 0.0]).warned("S3: the value for `day` drug or placebo is missing"));
}

#[test]
fn nobody_is_missed_in_another_cohort() {
    let all = changes(&[1.0, 2.0, 3.0, 4.0]);
    let table = stack("group", [("patient", all.take(&[0, 1])), ("control", all.take(&[2, 3]))]);
    assert!(wilcoxon(table, json!({"by": "group"})).unwrap().warnings.is_empty());
}

#[test]
fn differences_that_are_all_zero_can_count_as_a_test() {
    let table = stack("pair", [("same", changes(&[0.0; 6])), ("up", changes(&[1.0; 6]))]);
    let tests = wilcoxon(table.clone(), json!({"unchanged": "tested"})).unwrap();
    assert_eq!(["p", "effect"].map(|column| numbers(tests.table("table"), column)), [[1.0, 2.0 / 64.0], [0.0, 1.0]]);
    let params = json!({"subjects": "subject", "across": "pair", "unchanged": "tested"});
    let map = Trial::new(&kymo_stats::BinomialCriterion).params(params).input("table", table).run().unwrap();
    assert_eq!(
        ["statistic", "n", "p_permutation"].map(|column| numbers(map.table("table"), column)[0]),
        [1.0, 2.0, 2.0 / 64.0]
    );
    assert!(tests.warnings.is_empty() && map.warnings.is_empty(), "{:?} {:?}", tests.warnings, map.warnings);
}
