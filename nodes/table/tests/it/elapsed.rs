use kymo_sdk::json;
use kymo_table::Elapsed;

use crate::{assert_refused, run};

fn times(lines: &str, params: kymo_sdk::Json) -> Vec<f64> {
    let outcome = run(&Elapsed, lines, params).unwrap();
    outcome.table("table").columns().last().unwrap().to_numbers().unwrap().into_owned()
}

#[test]
fn each_person_counts_from_their_earliest_date_through_leap_years() {
    let visits = "subject,date a,2024-03-01 b,1999-12-31T23:00 a,2024-02-28 b,2000-03-01 b,2100-03-01";
    assert_eq!(times(visits, json!({"unit": "days"})), [2.0, 0.0, 0.0, 61.0, 61.0 + 36_524.0]);
    assert!((times("subject,date a,2023-01-10 a,2024-01-10", json!({}))[1] - 12.0).abs() < 0.01);
    let born = "subject,date,born a,03/04/2024,03/02/2024";
    let days = |order| times(born, json!({"since": "born", "unit": "days", "order": order}));
    assert_eq!([days("day_first"), days("month_first")], [[60.0], [2.0]]);
}

#[test]
fn a_date_that_is_unclear_or_impossible_is_refused_by_its_row() {
    assert_refused(run(&Elapsed, "subject,date a,03/04/2024", json!({})), &["row 1", "`order: day_first`"]);
    assert_refused(
        run(&Elapsed, "subject,date a,2024-01-01 a,2023-02-29", json!({})),
        &["row 2", "no day of the calendar"],
    );
    assert_refused(run(&Elapsed, "subject,date a,3/4/24", json!({})), &["four digits"]);
    assert!(run(&Elapsed, "subject,date a,2024-01-01 a,", json!({})).unwrap().warned("1 of 2 rows have no date"));
}
