use std::collections::BTreeMap;

use kymo_sdk::prelude::*;
use kymo_sdk::testing::{Outcome, Trial};
use kymo_sdk::{Json, json};
use kymo_stats::Icc;
use serde::Deserialize;

use crate::{assert_close, numbers};

const RATINGS: [[f64; 2]; 4] = [[1.0, 2.0], [4.0, 3.0], [6.0, 7.0], [9.0, 9.5]];

fn long(ratings: &[impl AsRef<[f64]>]) -> Table {
    let k = ratings[0].as_ref().len();
    let cells = || 0..ratings.len() * k;
    let subjects = Column::text("subject", cells().map(|cell| format!("S{}", cell / k + 1)));
    let values = Column::numbers("value", ratings.iter().flat_map(|row| row.as_ref().to_vec()));
    Table::new(vec![subjects, Column::numbers("session", cells().map(|cell| (cell % k) as f64)), values]).unwrap()
}

fn with(column: Column) -> Table {
    Table::new([long(&RATINGS).into_columns(), vec![column]].concat()).unwrap()
}

fn icc(table: Table, mut params: Json) -> Result<Outcome> {
    (params["subjects"], params["repeats"]) = (json!("subject"), json!("session"));
    Trial::new(&Icc).params(params).input("table", table).run()
}

#[test]
fn every_form_agrees_with_pingouin_and_scipy() {
    #[derive(Deserialize)]
    struct Case {
        ratings: Vec<Vec<f64>>,
        confidence: f64,
        forms: BTreeMap<String, [f64; 4]>,
    }
    let cases: Vec<Case> = serde_json::from_str(include_str!("../../../../tests/reference/icc.json")).unwrap();
    for case in cases {
        for (form, expected) in case.forms {
            let result = icc(long(&case.ratings), json!({"form": form, "confidence": case.confidence})).unwrap();
            for (name, expected) in ["icc", "ci_low", "ci_high", "p"].into_iter().zip(expected) {
                assert_close(numbers(result.table("table"), name)[0], expected, 1e-8, &format!("{name} of {form}"));
            }
            assert!(result.warnings.is_empty());
        }
    }
}

#[test]
fn runs_once_for_each_group_and_leaves_out_incomplete_subjects_by_name() {
    let mut gap = RATINGS;
    gap[3][0] = f64::NAN;
    let parts = [("Cz", long(&RATINGS)), ("Pz", long(&gap)), ("Oz", long(&RATINGS).take(&[6, 5, 4, 3, 2, 1, 0]))];
    let table = Table::stack(&["channel".to_owned()], parts.map(|(name, part)| Ok((vec![name.to_owned()], part))));
    let result = icc(table.unwrap(), json!({})).unwrap();
    let table = result.table("table");
    assert_eq!(table.names().collect::<Vec<_>>(), ["channel", "icc", "ci_low", "ci_high", "p", "n"]);
    assert_eq!(numbers(table, "n"), [4.0, 3.0, 3.0]);
    let alone = numbers(icc(long(&RATINGS[..3]), json!({})).unwrap().table("table"), "icc")[0];
    assert_eq!(numbers(table, "icc")[1..], [alone, alone]);
    assert_eq!(result.warnings, ["left out subject S4 for channel=Pz, channel=Oz: no value for some `session`"]);
}

#[test]
fn refuses_two_values_in_one_cell() {
    let error = icc(long(&RATINGS).take(&[0, 1, 2, 3, 2]), json!({})).unwrap_err();
    assert_eq!(error.message, "there is more than one value for subject=S2 session=0");
}

#[test]
fn a_column_that_varies_with_subject_or_visit_is_pointed_out() {
    let age = Column::numbers("age", [20.0, 20.0, 31.0, 31.0, 45.0, 45.0, 50.0, 50.0]);
    for column in [age, Column::text("month", ["May", "June"].repeat(4))] {
        let message = icc(with(column.clone()), json!({})).unwrap_err().to_string();
        assert!(
            message.contains(&format!("split by `{}`", column.name)) && message.contains("`by: none`"),
            "{message}"
        );
        assert_eq!(numbers(icc(with(column), json!({"by": "none"})).unwrap().table("table"), "n"), [4.0]);
    }
    let groups = with(Column::text("group", ["a", "a", "a", "a", "b", "b", "b", "b"]));
    assert!(icc(groups.clone(), json!({})).unwrap().warned("split by `group`"));
    assert!(icc(groups, json!({"by": "group"})).unwrap().warnings.is_empty());
}

#[test]
fn perfect_agreement_is_one_and_no_variance_is_undefined() {
    for form in ["ICC(A,1)", "ICC(C,k)", "ICC(1,1)"] {
        let perfect = icc(long(&[[0.1, 0.1], [0.7, 0.7], [0.3, 0.3]]), json!({"form": form})).unwrap();
        for name in ["icc", "ci_low", "ci_high"] {
            assert_close(numbers(perfect.table("table"), name)[0], 1.0, 1e-12, name);
        }
        let flat = icc(long(&[[0.1; 3]; 7]), json!({"form": form})).unwrap();
        assert!(numbers(flat.table("table"), "icc")[0].is_nan() && flat.warned("differ too little"));
    }
}
