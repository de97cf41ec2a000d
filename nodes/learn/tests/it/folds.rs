use kymo_learn::Svm;
use kymo_sdk::json;
use kymo_sdk::prelude::*;
use kymo_sdk::testing::{Outcome, Trial};

use crate::support::*;

fn sizes(outcome: &Outcome, by: &[&str]) -> Vec<usize> {
    let table = outcome.table("table");
    let by: Vec<&Column> = by.iter().map(|name| table.column(name).unwrap()).collect();
    table.groups(&by).iter().map(|group| group.rows.len()).collect()
}

fn listed(folds: &[&str], subjects: &[&str]) -> Result<Outcome> {
    let folds = Table::new(vec![Column::text("fold", folds), Column::text("subject", subjects)]).unwrap();
    Trial::new(&Svm).params(json!({"label": "class"})).input("table", cohort()).input("folds", folds).run()
}

#[test]
fn groups_stay_together_and_strata_stay_even() {
    let grouped = svm(&cohort(), json!({"group": "subject", "count": 4})).unwrap();
    assert_eq!((sizes(&grouped, &["fold"]), sizes(&grouped, &["fold", "subject"])), (vec![12; 4], vec![6; 8]));
    let stratified = |seed| svm(&cohort(), json!({"count": 4, "seed": seed})).unwrap();
    let mut cells = sizes(&stratified(1), &["fold", "class"]);
    cells.sort_unstable();
    assert_eq!(cells, [[2; 8], [4; 8]].concat());
    assert_ne!(texts(stratified(1).table("table"), "fold"), texts(stratified(2).table("table"), "fold"));
    refused(svm(&cohort(), json!({"group": "subject", "count": 9})), "8 groups cannot fill 9 folds");
    refused(svm(&cohort(), json!({"folds": "group"})), "needs `group`");
    refused(svm(&cohort(), json!({"folds": "table"})), "go together");
}

#[test]
fn a_table_can_test_a_row_twice_or_never() {
    let outcome = listed(&["x", "y", "y"], &["S0", "S0", "S1"]).unwrap();
    assert_eq!(texts(outcome.table("table"), "fold").concat(), "xy".repeat(6) + "yyyyyy");
    warns(&outcome, "only used for training: row 13 (subject=S2");
    let by_group = numbers(svm(&cohort(), json!({"group": "subject"})).unwrap().table("decisions"), "decision");
    assert_eq!(numbers(outcome.table("decisions"), "decision")[..6], by_group[..6]);
    refused(listed(&["x"], &["s0"]), "row 1 (fold=x, subject=s0) of the table of folds");
}

#[test]
fn an_animal_on_both_sides_of_a_fold_gets_a_warning() {
    warns(&svm(&cohort(), json!({})).unwrap(), "subject S0, S1, S2, S3, S4, S5, S6, S7 is on both sides of a fold");
    let litters = with(&noise(12, 2, 1), Column::text("litter", "AAAAAABCDEFG".chars().map(String::from)));
    warns(&svm(&litters, json!({"group": "litter", "folds": "stratified"})).unwrap(), "litter A is on both sides");
    assert!(!svm(&litters, json!({"group": "litter"})).unwrap().warned("both sides"));
}
