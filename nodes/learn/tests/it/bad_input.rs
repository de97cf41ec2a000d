use kymo_sdk::json;
use kymo_sdk::prelude::*;

use crate::support::*;

fn relabelled(rows: &[usize], class: &str) -> Table {
    let mut classes = texts(&cohort(), "class");
    rows.iter().for_each(|&row| classes[row] = class.to_owned());
    with(&cohort(), Column::text("class", classes))
}

#[test]
fn a_class_with_one_member_is_named() {
    refused(svm(&relabelled(&[7], "B"), json!({})), "the class `B` has one member, row 8 (subject=S1, class=B)");
    refused(svm(&cohort().take(&[0, 4, 6]), json!({})), "fewer than two classes: a");
}

#[test]
fn a_class_that_a_fold_cannot_learn_is_named_and_counts_as_wrong() {
    for tree in [json!(null), json!([["a", "e"], ["b", "c", "d"]])] {
        let outcome = svm(&relabelled(&[0, 4], "e"), json!({"group": "subject", "tree": tree, "select": 2})).unwrap();
        warns(&outcome, "the class `e` is missing from the training rows of fold S0");
        let place = texts(outcome.table("accuracy"), "class").iter().position(|class| class == "e").unwrap();
        assert_eq!(numbers(outcome.table("accuracy"), "accuracy")[place], 0.0);
    }
    refused(
        svm(&cohort().take(&[0, 4, 8, 11]), json!({"group": "subject"})),
        "`S0` leaves only the class `c` to train on",
    );
}

#[test]
fn missing_features_are_refused_and_unlabelled_rows_left_out() {
    for hole in [f64::NAN, f64::INFINITY] {
        let mut values = numbers(&cohort(), "f2");
        values[9] = hole;
        let table = with(&cohort(), Column::numbers("f2", values));
        refused(svm(&table, json!({})), "`f2` is missing or infinite in row 10 (subject=S1, class=d)");
        assert_eq!(svm(&table, json!({"exclude": "f2"})).unwrap().table("ranking").row_count(), 3);
    }
    let outcome = svm(&relabelled(&[3], ""), json!({})).unwrap();
    warns(&outcome, "no `class`: row 4");
    assert_eq!(summary(&outcome, "n"), 47.0);
    refused(svm(&cohort(), json!({"features": ["f0", "f9"]})), "no column `f9`");
    refused(svm(&cohort(), json!({"features": ["f0", "class"]})), "`class` is named as a feature and once more");
    refused(svm(&with(&cohort(), Column::numbers("value", [1.0; 48])), json!({})), "pivot");
    refused(svm(&with(&cohort(), Column::text("fold", ["1"; 48])), json!({})), "a column `fold` already");
}

#[test]
fn constant_features_change_nothing() {
    let params = json!({"group": "subject", "kernel": "rbf"});
    let table = with(&cohort(), Column::numbers("level", [0.1; 48]));
    let (plain, outcome) = (svm(&cohort(), params.clone()).unwrap(), svm(&table, params).unwrap());
    warns(&outcome, "constant: level");
    assert_eq!(outcome.table("decisions"), plain.table("decisions"));
    refused(svm(&table, json!({"features": "level"})), "every feature is constant: level");

    // Constant only where the first fold trains.
    let table = with(&cohort(), Column::numbers("level", (0..48).map(|row| if row == 0 { 5.0 } else { 0.1 })));
    let decisions = |table| numbers(svm(table, json!({"group": "subject"})).unwrap().table("decisions"), "decision");
    close(&decisions(&table)[..36], &decisions(&cohort())[..36], 1e-9);
}

#[test]
fn a_tree_must_hold_each_label_once() {
    let with_tree = |tree| svm(&cohort(), json!({"tree": tree}));
    refused(with_tree(json!([["a", "b"], "d"])), "`tree` omits `c`");
    refused(with_tree(json!([["a", "b"], ["c", "D"]])), "`tree` names `D`, which no row has");
    refused(with_tree(json!([["a", "b"], ["c", "d", "a"]])), "names `a` twice");
    refused(with_tree(json!([["a", "b"], []])), "neither a class nor a list");
    refused(with_tree(json!("a")), "at least two classes");
}

#[test]
fn a_model_given_other_features_names_them() {
    let table = with(&cohort(), cohort().column("f1").unwrap().clone().with_unit("µV²"));
    let outcome = svm(&table, json!({})).unwrap();
    let model = outcome.model("model");
    refused(predict(&noise(4, 2, 1), model), "the model needs `f2`, `f3`, but the table has f0, f1, class");
    let volts = with(&table, table.column("f1").unwrap().clone().with_unit("V²"));
    refused(predict(&volts, model), "learnt `f1` in µV², but the table has it in V²");
    warns(&predict(&noise(4, 4, 1), model).unwrap(), "over 10 standard deviations from the training rows");
    refused(predict(&table, &Model::new("ica", 1)), "a `ica` model does not read features");

    // The order of the columns does not matter, and a hole spoils only its own row.
    let mut expected = texts(predict(&table, model).unwrap().table("table"), "predicted");
    let mut values = numbers(&table, "f0");
    (values[2], expected[2]) = (f64::NAN, String::new());
    let outcome = predict(&with(&table, Column::numbers("f0", values)), model).unwrap();
    warns(&outcome, "so is the result, in row 3");
    assert_eq!(texts(outcome.table("table"), "predicted"), expected);
}

#[test]
fn numbers_that_identify_a_row_are_no_features() {
    for name in ["Rat", "id", "subject_id"] {
        let table = with(&noise(12, 2, 1), Column::numbers(name, (0..12).map(f64::from)));
        assert_eq!(svm(&table, json!({})).unwrap().recorded["feature_names"], "f0, f1");
    }
}

#[test]
fn permutations_survive_folds_with_almost_nothing_to_train_on() {
    let table = with(&noise(6, 3, 1).take(&[0, 1, 2, 3, 4]), Column::text("subject", ["A", "A", "B", "B", "C"]));
    let attempt =
        |seed| svm(&table, json!({"group": "subject", "count": 2, "select": 1, "permutations": 50, "seed": seed}));
    let results: Vec<f64> = (0..8).filter_map(|seed| attempt(seed).ok()).map(|it| summary(&it, "p")).collect();
    assert!(!results.is_empty() && results.iter().all(|p| (0.0..=1.0).contains(p)), "{results:?}");
}
