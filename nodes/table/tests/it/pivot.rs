use kymo_sdk::json;
use kymo_table::Pivot;

use crate::{assert_refused, lines, run};

#[test]
fn long_undoes_wide() {
    let (long, wide) = ("s,band,value a,theta,1 a,alpha,2 b,theta,3 b,alpha,4", "s,theta,alpha a,1,2 b,3,4");
    assert_eq!(lines(&run(&Pivot, long, json!({"wide": "band"})).unwrap()), wide);
    assert_eq!(lines(&run(&Pivot, wide, json!({"long": ["theta", "alpha"], "into": "band"})).unwrap()), long);
}

#[test]
fn names_gaps_and_refuses_duplicates() {
    let rows = "s,area,feature,value a,M1,Po,1 a,M1,D2,2 b,M1,Po,3";
    let result = run(&Pivot, rows, json!({"wide": ["area", "feature"]})).unwrap();
    assert_eq!(lines(&result), "s,M1_Po,M1_D2 a,1,2 b,3,");
    assert!(result.warned("s=b"));
    assert_refused(run(&Pivot, rows, json!({"wide": "area", "by": "s"})), &["more than one row for s=a area=M1"]);
    assert_refused(run(&Pivot, rows, json!({})), &["either `wide` or `long`"]);
}

#[test]
fn a_port_tells_what_the_new_names_are_made_of() {
    let outcome =
        run(&Pivot, "rat,area,band,value a,M_1,low,1 a,VPL,low,2", json!({"wide": ["area", "band"]})).unwrap();
    let names = String::from_utf8(crate::written(&kymo_table::WriteCsv, outcome.table("columns"))).unwrap();
    assert_eq!(names, "column,area,band\nM_1_low,M_1,low\nVPL_low,VPL,low\n");
}
