//! Whose rows they are: what may be shuffled, split and learnt from.

use kymo_learn::Svm;
use kymo_sdk::prelude::*;
use kymo_sdk::testing::{Outcome, Trial};
use kymo_sdk::{Json, Random, Role, json};

use crate::support::*;

/// Sixteen people with two visits. `is_ill` takes the row, and illness adds `shift` to the one feature.
fn visits(is_ill: impl Fn(usize) -> bool, shift: f64, seed: u64) -> Table {
    let mut random = Random::new(seed);
    let traits: Vec<f64> = (0..16).map(|_| random.normal()).collect();
    let feature = (0..32).map(|row| traits[row / 2] + 0.3 * random.normal() + shift * f64::from(is_ill(row)));
    let columns = vec![
        Column::text("participant_id", (0..32).map(|row| format!("P{}", row / 2))),
        Column::text("class", (0..32).map(|row| if is_ill(row) { "ill" } else { "well" })),
        Column::numbers("T7_theta", feature),
    ];
    Table::new(columns).unwrap()
}

fn in_format_2(table: &Table, mut params: Json) -> Result<Outcome> {
    params["label"] = "class".into();
    Trial::new(&Svm).format(2).params(params).input("table", table.clone()).run()
}

#[test]
fn one_who_changes_class_neither_hides_an_effect_nor_makes_one() {
    let params = json!({"group": "participant_id", "count": 4, "permutations": 39});
    let p = |shift, seed| summary(&svm(&visits(|row| row >= 15, shift, seed), params.clone()).unwrap(), "p");
    assert!(p(10.0, 0) <= 0.05);
    let false_positives = (1..=200).filter(|&seed| p(0.0, seed) <= 0.05).count();
    assert!((2..=19).contains(&false_positives), "{false_positives} of 200");
}

#[test]
fn too_few_relabellings_are_pointed_out() {
    let result =
        svm(&visits(|row| [1, 3, 5].contains(&row), 10.0, 0), json!({"group": "participant_id", "permutations": 9}));
    warns(&result.unwrap(), "in only 8 ways");
}

#[test]
fn format_2_refuses_a_person_on_both_sides_of_a_fold() {
    let table = visits(|row| row >= 16, 0.0, 0);
    refused(in_format_2(&table, json!({})), "`group: participant_id`");
    let allowed = svm(&table, json!({"permutations": 9})).unwrap();
    assert!(allowed.warned("both sides") && allowed.cautions["if_invalid"].contains("p is too small"));
    let grouped = in_format_2(&table, json!({"group": "participant_id"})).unwrap();
    assert!(grouped.found("in 32 held-out rows, where chance is 0.50") && grouped.roll.unwrap().analysed.len() == 16);
}

#[test]
fn an_attribute_is_no_feature_unless_it_is_named() {
    let age = Column::numbers("age", (0..32).map(|row| f64::from(row / 2))).with_role(Role::Attribute);
    let table = with(&visits(|row| row >= 16, 0.0, 0), age);
    let unnamed = in_format_2(&table, json!({"group": "participant_id", "select": 5})).unwrap();
    assert!(unnamed.recorded["feature_names"] == "T7_theta" && unnamed.found("`age`"));
    assert!(unnamed.recorded["select"].is_null(), "the methods must claim no selection");
    let named = in_format_2(&table, json!({"group": "participant_id", "features": ["age", "T3_theta"]})).unwrap();
    assert_eq!(named.recorded["feature_names"], "age, T7_theta");
}

#[test]
fn a_model_finds_its_sites_under_their_other_names() {
    let table = visits(|row| row >= 16, 10.0, 0);
    let fitted = svm(&table, json!({"group": "participant_id"})).unwrap();
    let old = Table::new(vec![Column::numbers("T3_theta", numbers(&table, "T7_theta"))]).unwrap();
    assert_eq!(
        texts(predict(&old, fitted.model("model")).unwrap().table("table"), "predicted"),
        texts(&table, "class")
    );
}
