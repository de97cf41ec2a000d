//! Expected values from `tests/reference/compare_reliability.py`.

use std::collections::BTreeMap;

use kymo_sdk::json;
use serde::Deserialize;

use super::{Values, long, texts, trial, with_column};
use crate::{assert_close, numbers};

#[derive(Deserialize)]
struct Case {
    variants: [Variant; 2],
    p: BTreeMap<String, f64>,
}

#[derive(Deserialize)]
struct Variant {
    values: Values,
    icc: BTreeMap<String, f64>,
    discriminability: f64,
    sem: f64,
    effect: f64,
}

fn cases() -> Vec<Case> {
    serde_json::from_str(include_str!("../../../../../tests/reference/compare_reliability.json")).unwrap()
}

#[test]
fn every_form_agrees_with_pingouin_and_a_jackknife_by_brute_force() {
    for Case { variants: [a, b], p } in cases() {
        for (form, p) in p {
            let result = trial(long(&[("b", &b.values), ("a", &a.values)]), json!({"form": form})).run().unwrap();
            let (table, pairs) = (result.table("table"), result.table("pairs"));
            assert_eq!(texts(table, "clean"), ["a", "b"]);
            assert_close(numbers(table, "icc")[0], a.icc[&form], 1e-10, &form);
            assert_close(numbers(table, "icc")[1], b.icc[&form], 1e-10, &form);
            assert_close(numbers(pairs, "difference")[0], a.icc[&form] - b.icc[&form], 1e-9, &form);
            assert_close(numbers(pairs, "p")[0], p, 1e-8, &form);
            assert_eq!(numbers(pairs, "ci_low")[0] > 0.0, p < 0.05, "the interval contradicts p for {form}");
            assert!(result.warnings.is_empty(), "{:?}", result.warnings);
        }
    }
}

#[test]
fn discriminability_error_and_known_effect_agree_with_hyppo_numpy_and_pingouin() {
    for Case { variants, .. } in cases() {
        let group = |subject: &str| ["b", "a"][subject[1..].parse::<usize>().unwrap() % 2].to_owned();
        let table =
            with_column(long(&[("a", &variants[0].values), ("b", &variants[1].values)]), "group", "subject", group);
        let result = trial(table, json!({"known": "group"})).run().unwrap();
        for (row, variant) in variants.iter().enumerate() {
            let found = |name: &str| numbers(result.table("table"), name)[row];
            assert_close(found("discriminability"), variant.discriminability, 1e-12, "discriminability");
            assert_close(found("sem"), variant.sem, 1e-12, "sem");
            assert_close(found("mdc"), 1.96 * 2_f64.sqrt() * variant.sem, 1e-12, "mdc");
            assert_close(found("effect"), variant.effect, 1e-10, "effect");
        }
        assert!(result.found("The known contrast in `group`, a less b"));
    }
}
