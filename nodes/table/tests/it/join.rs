use kymo_sdk::prelude::*;
use kymo_sdk::testing::{Outcome, Trial};
use kymo_sdk::{Json, json};
use kymo_table::Join;

use crate::{assert_refused, lines, table};

/// The main table has its subjects as text, as keys are.
fn join(with: &str, params: Json) -> Result<Outcome> {
    let main = vec![Column::text("subject", ["1", "2", "1"]), Column::numbers("value", [5.0, 6.0, 7.0])];
    Trial::new(&Join).params(params).input("table", Table::new(main)?).input("with", table(with)).run()
}

#[test]
fn keys_match_numbers_and_names_match_in_any_case() {
    let result = join("Subject,age 2,30 1,20", json!({})).unwrap();
    assert_eq!(lines(&result), "subject,value,age 1,5,20 2,6,30 1,7,20");
    assert!(result.warnings.is_empty());
    assert_refused(join("subject,age 01,20 02,30", json!({})), &["subject=1", "subject=01", "leading zeros"]);
}

#[test]
fn says_which_rows_it_loses() {
    let result = join("subject,age 2,30 3,40", json!({})).unwrap();
    assert_eq!(lines(&result), "subject,value,age 2,6,30");
    assert!(result.warned("2 rows without a partner in `with`, dropped: subject=1"));
    assert!(result.warned("1 row of `with` matched nothing: subject=3"));
    assert_eq!(lines(&join("subject,age 2,30", json!({"keep": "all"})).unwrap()), "subject,value,age 1,5, 2,6,30 1,7,");
}

#[test]
fn repeats_rows_only_when_asked() {
    let with = "subject,set 1,x 2,x 2,y";
    assert_refused(join(with, json!({})), &["2 rows for subject=2", "multiple"]);
    assert_eq!(lines(&join(with, json!({"multiple": true})).unwrap()), "subject,value,set 1,5,x 2,6,x 2,6,y 1,7,x");
}

#[test]
fn values_are_never_matched_on_or_overwritten() {
    assert_refused(join("subject,value 1,5 2,9", json!({})), &["both tables have a column `value`", "rename"]);
    let result = join("id,value 1,5 2,9", json!({"rename": {"id": "subject", "value": "score"}})).unwrap();
    assert_eq!(lines(&result), "subject,value,score 1,5,5 2,6,9 1,7,5");
}

#[test]
fn only_the_rows_that_a_short_list_lacks_can_be_expected() {
    let trial = kymo_sdk::testing::Trial::new(&Join).params(json!({"unmatched": "expected"}));
    let trial = trial.input("table", crate::table("subject,value a,1 b,2")).input("with", crate::table("subject b c"));
    let outcome = trial.run().unwrap();
    assert_eq!(lines(&outcome), "subject,value b,2");
    assert!(outcome.warnings.len() == 1 && outcome.warned("matched nothing"), "{:?}", outcome.warnings);
}
