use kymo_sdk::json;
use kymo_sdk::prelude::*;

use crate::support::*;

#[test]
fn decisions_and_held_out_classes_match_scikit_learn() {
    let cases = [
        ("linear", json!({})),
        ("rbf", json!({"kernel": "rbf"})),
        ("tuned", json!({"kernel": "rbf", "c": 10, "gamma": 0.7})),
        ("balanced", json!({"c": 0.1, "balance": true})),
        ("tree", json!({"tree": [["a", "b"], ["c", "d"]]})),
        ("selected", json!({"select": 2})),
    ];
    for (name, mut params) in cases {
        params["group"] = "subject".into();
        let (outcome, expected) = (svm(&cohort(), params).unwrap(), &reference()[name]);
        assert_eq!(outcome.warnings, [""; 0], "{name}");
        assert_eq!(texts(outcome.table("table"), "predicted").concat(), expected["predicted"], "{name}");
        close(&[summary(&outcome, "balanced_accuracy")], &[expected["balanced"].as_f64().unwrap()], 1e-12);
        let applied = predict(&cohort().take(&[0, 1, 2, 3, 4, 5, 6, 7]), outcome.model("model")).unwrap();
        let decisions: Vec<f64> = serde_json::from_value(expected["decisions"].clone()).unwrap();
        println!("{name}: {:e}", close(&numbers(applied.table("decisions"), "decision"), &decisions, 1e-4));
    }
}

#[test]
fn the_tables_agree_with_the_predictions_and_follow_the_tree() {
    let outcome = svm(&cohort(), json!({"group": "subject", "tree": ["d", ["c", "b", "a"]], "select": 1})).unwrap();
    let pairs = |port: &str, truth: &str| {
        texts(outcome.table(port), truth).into_iter().zip(texts(outcome.table(port), "predicted"))
    };
    let counted =
        pairs("confusion", "true").map(|pair| pairs("table", "class").filter(|own| *own == pair).count() as f64);
    let counts = numbers(outcome.table("confusion"), "count");
    assert_eq!(counts, counted.collect::<Vec<_>>());
    assert_eq!(texts(outcome.table("accuracy"), "class"), ["d", "c", "b", "a"]);
    let expected = [counts[0] / 8.0, counts[5] / 16.0, counts[10] / 8.0, counts[15] / 16.0];
    assert_eq!(numbers(outcome.table("accuracy"), "accuracy"), expected);
    assert_eq!(summary(&outcome, "accuracy"), numbers(outcome.table("table"), "correct").iter().sum::<f64>() / 48.0);
    assert_eq!(texts(outcome.table("decisions"), "second")[..4], ["c + b + a", "b", "a", "a"]);
    assert_eq!(numbers(outcome.table("ranking"), "selected"), [1.0, 0.0, 0.0, 0.0]);
    close(&[numbers(outcome.table("ranking"), "share_of_folds").iter().sum()], &[1.0], 1e-12);
}

#[test]
fn among_many_noise_features_accuracy_stays_at_chance_unless_the_test_folds_select() {
    let mean_accuracy = |selection: &str| {
        let outcomes =
            (0..10).map(|seed| svm(&noise(20, 200, seed), json!({"select": 5, "selection": selection})).unwrap());
        let outcomes: Vec<_> = outcomes.collect();
        assert_eq!(outcomes[0].warned("selected on the test folds, which flatters"), selection == "test_folds");
        outcomes.iter().map(|outcome| summary(outcome, "balanced_accuracy")).sum::<f64>() / 10.0
    };
    let (honest, flattered) = (mean_accuracy("training_rows"), mean_accuracy("test_folds"));
    println!("{honest:.3} inside the folds, {flattered:.3} on the test folds");
    // The mean of ten such accuracies has a standard error of about 0.045.
    assert!((honest - 0.5).abs() < 0.12 && flattered > 0.75, "{honest} and {flattered}");
}

#[test]
fn a_tested_row_has_no_say_in_its_own_fold() {
    let params = json!({"group": "subject", "select": 2, "kernel": "rbf"});
    let decisions = |table: &Table| numbers(svm(table, params.clone()).unwrap().table("decisions"), "decision");
    let (mut values, mut classes) = (numbers(&cohort(), "f0"), texts(&cohort(), "class"));
    (values[1], classes[1]) = (1e6, "d".to_owned());
    let changed = with(&with(&cohort(), Column::text("class", classes)), Column::numbers("f0", values));
    // Row 0 shares the fold of row 1, and row 6 is in one that trains on it.
    close(&decisions(&changed)[..6], &decisions(&cohort())[..6], 1e-9);
    assert!((decisions(&changed)[36] - decisions(&cohort())[36]).abs() > 1e-3);
}

#[test]
fn the_permutation_p_is_small_for_an_effect_and_uniform_without_one() {
    assert_eq!(summary(&svm(&cohort(), json!({"group": "subject", "permutations": 39})).unwrap(), "p"), 0.025);
    assert!(summary(&svm(&cohort(), json!({})).unwrap(), "p").is_nan());
    // Each subject has one class and four equal rows, so shuffling rows would not do.
    let p = |seed| {
        let rows: Vec<usize> = (0..48).map(|row| row / 4).collect();
        let table =
            with(&noise(12, 3, seed).take(&rows), Column::numbers("subject", rows.iter().map(|&row| row as f64)));
        summary(&svm(&table, json!({"group": "subject", "count": 3, "permutations": 19, "seed": seed})).unwrap(), "p")
    };
    let values: Vec<f64> = (0..40).map(p).collect();
    let mean = values.iter().sum::<f64>() / 40.0;
    assert!((0.42..0.75).contains(&mean) && values.iter().filter(|&&p| p <= 0.1).count() <= 8, "{values:?}");
}
