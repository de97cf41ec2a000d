use kymo_learn::{ReadModel, SeverityIndex, WriteModel};
use kymo_sdk::prelude::*;
use kymo_sdk::testing::{Outcome, Trial};
use kymo_sdk::{Random, json};

use crate::support::*;

const SVM_FORMAT_1: &str = include_str!("../../../../tests/fixtures/svm-format-1.model");
const SEVERITY_FORMAT_1: &str = include_str!("../../../../tests/fixtures/severity-format-1.model");

fn read(bytes: impl Into<Vec<u8>>) -> Result<Outcome> {
    Trial::new(&ReadModel).input("file", File::new("model", bytes.into())).run()
}

fn write(model: &Model) -> Vec<u8> {
    let outcome = Trial::new(&WriteModel).input("model", model.clone()).run().unwrap();
    outcome.file("file").content().unwrap().bytes().unwrap().into_owned()
}

fn rows(f0: &[f64], f1: &[f64]) -> Table {
    Table::new(vec![Column::numbers("f0", f0.to_vec()), Column::numbers("f1", f1.to_vec())]).unwrap()
}

fn apply(file: impl Into<Vec<u8>>) -> Result<Outcome> {
    predict(&rows(&[0.0, 12.0, 12.0], &[2.0, 0.0, 2.0]), read(file)?.model("model"))
}

fn severity(f0: &[f64], f1: &[f64]) -> Result<Outcome> {
    let table = with(&rows(f0, f1), Column::text("class", ["ill", "ill", "well", "well"]));
    Trial::new(&SeverityIndex).params(json!({"label": "class"})).input("table", table).run()
}

#[test]
fn files_of_format_1_still_give_their_results() {
    let classes = apply(SVM_FORMAT_1).unwrap();
    assert_eq!(texts(classes.table("table"), "predicted"), ["control", "early", "late"]);
    assert_eq!(numbers(classes.table("decisions"), "decision"), [-4.5, 3.0, 1.5, -1.0, 1.5, 3.0]);
    let indices = apply(SEVERITY_FORMAT_1).unwrap();
    assert_eq!(numbers(indices.table("table"), "index"), [4.0, 3.0, 5.0]);
    assert_eq!(numbers(indices.table("table"), "percent"), [200.0, 150.0, 250.0]);
}

#[test]
fn a_model_comes_back_exactly() {
    let mut model =
        svm(&cohort(), json!({"kernel": "rbf", "tree": ["a", ["b", "c", "d"]]})).unwrap().model("model").clone();
    let dimensions = vec![Dimension::text("row", ["x"]), Dimension::numbers("time", [0.1, 0.2]).with_unit("s")];
    model.arrays.insert("extra".into(), Array::new(dimensions, vec![1.0 / 3.0, f64::NAN]).unwrap().with_unit("µV"));
    assert_eq!(read(write(&model)).unwrap().model("model"), &model);
}

#[test]
fn a_damaged_or_newer_file_is_refused() {
    refused(apply("subject,value\n"), "no model file");
    refused(apply(&SVM_FORMAT_1[..200]), "line 8");
    for (from, to, words) in [
        ("\"kymo_model\": 1", "\"kymo_model\": 2", "has format 2"),
        ("\"version\": 1", "\"version\": 2", "has layout 2"),
        ("[1, 2]", "[1, 3]", "do not fit"),
        ("[1.0, 0.0]", "[1.0]", "do not fit"),
        ("\"gamma\": null", "\"gamma\": 1", "do not fit"),
        ("\"scale\": 2.0", "\"scale\": 0", "not above 0"),
    ] {
        refused(apply(SVM_FORMAT_1.replace(from, to)), words);
    }
    let mut random = Random::new(1);
    let mut changed = |file: &str| {
        let mut bytes = file.as_bytes().to_vec();
        bytes[random.below(file.len())] = b"0127-[]\", "[random.below(10)];
        apply(bytes).is_err()
    };
    // None may panic.
    assert!([SVM_FORMAT_1, SEVERITY_FORMAT_1].repeat(500).into_iter().filter(|file| changed(file)).count() > 500);
}

#[test]
fn the_index_is_the_norm_of_features_over_their_largest_class_means() {
    // The divisors are 10 and, as a slope is negative, |−5|.
    let outcome = severity(&[12.0, 8.0, 3.0, 0.0], &[-2.5, -7.5, -2.0, -1.0]).unwrap();
    assert_eq!(outcome.warnings, [""; 0]);
    close(&numbers(outcome.table("table"), "index"), &[1.3, 1.7, 0.5, 0.2], 1e-12);
    let ranges = outcome.table("ranges");
    assert_eq!(texts(ranges, "class"), ["well", "ill"]);
    let found = ["mean", "low", "high", "high_percent", "n"].map(|column| numbers(ranges, column)).concat();
    close(&found, &[0.35, 1.5, 0.2, 1.3, 0.5, 1.7, 50.0 / 1.7, 100.0, 2.0, 2.0], 1e-12);
    let applied = predict(&rows(&[16.0], &[15.0]), outcome.model("model")).unwrap();
    close(&numbers(applied.table("table"), "percent"), &[200.0], 1e-12);

    warns(
        &severity(&[9.0, 8.0, 1.0, 2.0], &[1.0, 2.0, 8.0, 9.0]).unwrap(),
        "`f0` and `f1` grow toward different classes",
    );
    refused(severity(&[1.0, -1.0, 2.0, -2.0], &[1.0, 2.0, 3.0, 4.0]), "every class mean of `f0` is 0");
}

#[test]
fn the_index_can_take_the_features_that_a_classifier_selected() {
    let classifier = svm(&cohort(), json!({"select": 1})).unwrap();
    let index = |params| Trial::new(&SeverityIndex).params(params).input("table", cohort());
    let taken = index(json!({"label": "class"})).input("classifier", classifier.model("model").clone()).run().unwrap();
    let named = index(json!({"label": "class", "features": texts(classifier.table("ranking"), "feature")[0]})).run();
    assert_eq!(taken.table("table"), named.unwrap().table("table"));
}

#[test]
fn a_held_out_index_is_that_of_a_model_which_never_saw_the_subject() {
    let (table, grouped) = (cohort(), json!({"label": "class", "group": "subject"}));
    let classifier = svm(&table, json!({"group": "subject", "select": 2})).unwrap();
    let index = |table: &Table| Trial::new(&SeverityIndex).params(grouped.clone()).input("table", table.clone());
    let whole = index(&table).input("chosen", classifier.table("chosen").clone()).run().unwrap();
    for subject in 0..8 {
        let (own, others): (Vec<usize>, Vec<usize>) = (0..48).partition(|row| row / 6 == subject);
        let chooser = svm(&table.take(&others), json!({"group": "subject", "select": 2})).unwrap();
        let fitted = index(&table.take(&others)).input("classifier", chooser.model("model").clone()).run().unwrap();
        let expected = numbers(predict(&table.take(&own), fitted.model("model")).unwrap().table("table"), "index");
        close(&numbers(&whole.table("held_out").take(&own), "index"), &expected, 1e-12);
    }
    let pooled = svm(&table, json!({"group": "subject", "select": 2, "count": 2})).unwrap();
    refused(index(&table).input("chosen", pooled.table("chosen").clone()).run(), "no fold that holds out S0");
}

#[test]
fn the_ranking_by_class_is_the_accuracy_of_each_feature_alone() {
    let ranked = svm(&cohort(), json!({"group": "subject"})).unwrap();
    let alone = ["f0", "f1", "f2", "f3"].map(|feature| {
        numbers(svm(&cohort(), json!({"group": "subject", "features": feature})).unwrap().table("accuracy"), "accuracy")
    });
    assert_eq!(numbers(ranked.table("class_ranking"), "accuracy"), alone.concat());
}
