use kymo_sdk::json;
use kymo_table::{Baseline, Contrast};

use crate::{assert_refused, lines, run};

const COURSE: &str = "subject,minutes,value a,0,2 a,30,20 b,30,4 b,0,40";

#[test]
fn each_subject_has_its_own_baseline() {
    let cases = [("difference", "18", "-36"), ("ratio", "10", "0.1"), ("relative_change", "9", "-0.9")];
    for (method, a, b) in cases.into_iter().chain([("decibels", "10", "-10")]) {
        let result = run(&Baseline, COURSE, json!({"along": "minutes", "at": 0, "method": method})).unwrap();
        assert_eq!(lines(&result), format!("subject,minutes,value a,30,{a} b,30,{b}"));
    }
}

#[test]
fn a_baseline_of_several_rows_is_their_mean() {
    let result = run(&Baseline, "t,value -2,1 -1,3 0,7", json!({"along": "t", "at": {"below": 0}, "keep": true}));
    assert_eq!(lines(&result.unwrap()), "t,value -2,-1 -1,1 0,5");
}

#[test]
fn a_lacking_or_zero_baseline_gives_missing_values() {
    let rows = "subject,channel,t,value a,Cz,0,0 a,Cz,1,2 a,Pz,0,1 a,Pz,1,2 b,Cz,1,5 b,Pz,1,5";
    let result = run(&Baseline, rows, json!({"along": "t", "at": 0, "method": "ratio"})).unwrap();
    assert_eq!(lines(&result), "subject,channel,t,value a,Cz,1, a,Pz,1,2 b,Cz,1, b,Pz,1,");
    assert!(result.warnings.iter().any(|warning| warning.ends_with("for subject=b")));
    assert!(result.warned("missing in 1 row where the comparison is undefined"));
    assert_refused(run(&Baseline, COURSE, json!({"along": "minutes", "at": 5})), &["no row", "0, 30"]);
    let twice = run(&Baseline, COURSE, json!({"along": "minutes", "at": 0, "by": "none"}));
    assert_refused(twice, &["more than one row for minutes=0"]);
}

#[test]
fn a_contrast_is_the_first_level_minus_the_second() {
    let rows = format!("{COURSE} c,0,1 d,60,1");
    let result = run(&Contrast, &rows, json!({"between": "minutes", "levels": [30, 0]})).unwrap();
    assert_eq!(lines(&result), "subject,value a,18 b,-36 c,");
    assert!(result.warned("subject=c"));
    assert_refused(run(&Contrast, COURSE, json!({"between": "minutes", "levels": [3, 0]})), &["no minutes `3`"]);
    assert_refused(run(&Contrast, COURSE, json!({"between": "minutes", "levels": [0]})), &["two different"]);
}

#[test]
fn a_column_that_changes_with_the_visit_is_pointed_out() {
    let rows = "subject,visit,month,value a,1,May,1 a,2,June,4";
    let params = json!({"between": "visit", "levels": [2, 1]});
    assert_refused(run(&Contrast, rows, params), &["`month`", "`by`"]);
    assert_refused(run(&Baseline, rows, json!({"along": "visit", "at": 1})), &["`month`", "`by`"]);
    let result = run(&Contrast, rows, json!({"between": "visit", "levels": [2, 1], "by": "subject"}));
    assert_eq!(lines(&result.unwrap()), "subject,value a,3");
}
