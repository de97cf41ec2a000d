//! Keys, attributes and measurements, through the table nodes.

use kymo_sdk::prelude::*;
use kymo_sdk::testing::{Outcome, Trial};
use kymo_sdk::{Json, Role, json};
use kymo_table::{Aggregate, Baseline, Contrast, Join, Pivot};

use crate::{assert_refused, in_format_2, lines, read, run, run_2, table, typed};

const VISITS: &str = "group,name,date,wave,age,value,sd x,a,May1,1,61,1,0.5 x,a,May2,2,61,3,0.7 \
                      x,b,May3,1,70,2,0.1 x,b,May4,2,70,8,0.2 y,c,May5,1,55,3,0.3 y,c,May6,2,55,7,0.4";
const N_BACK: &str = "subject,n,value a,1,1 a,2,10 b,1,3 b,2,30";

/// A letter for each column: key, attribute, measurement, or `-` for none.
fn roles(outcome: Result<Outcome>) -> String {
    let letter = |role: Role| format!("{role:?}").remove(0);
    outcome.unwrap().table("table").columns().iter().map(|column| column.role.map_or('-', letter)).collect()
}

fn join(main: &str, with: &str, params: Json) -> Result<Outcome> {
    let [main, with] = [main, with].map(|lines| typed(lines, json!({})).unwrap().table("table").clone());
    Trial::new(&Join).format(2).params(params).input("table", main).input("with", with).run()
}

#[test]
fn a_typed_table_has_the_keys_that_it_needs() {
    assert_eq!(roles(typed(VISITS, json!({}))), "AKA-AMM");
    assert_eq!(roles(typed(&VISITS.replace("name", "subject"), json!({}))), "AKAKAMM");
    assert_eq!(roles(typed(VISITS, json!({"keys": ["name", "date"]}))), "AKKMAMM");
    assert_eq!(roles(typed("group,subject,value x,1,5 x,2,6 y,1,7 y,2,8", json!({}))), "KKM");
    assert_eq!(roles(typed("channel,band,p Cz,alpha,0.01 Pz,beta,0.02", json!({}))), "KKM");
    assert_eq!(roles(read(VISITS.replace(' ', "\n"), json!({}))), "-------");
    assert_eq!(roles(read(N_BACK.replace(' ', "\n"), json!({"keys": ["subject", "n"]}))), "KKM");
    assert_refused(typed(VISITS, json!({"keys": "name"})), &["2 rows have name=a", "`keys`"]);
}

#[test]
fn an_attribute_splits_nothing_and_stays_where_it_is_constant() {
    let result = |node: &dyn Node, params| {
        let outcome = run_2(node, VISITS, params).unwrap();
        assert!(outcome.warnings.is_empty(), "{:?}", outcome.warnings);
        lines(&outcome)
    };
    assert_eq!(result(&Aggregate, json!({"over": "name"})), "wave,value 1,2 2,6");
    assert_eq!(result(&Aggregate, json!({"over": "wave"})), "group,name,age,value x,a,61,2 x,b,70,5 y,c,55,5");
    assert_eq!(result(&Aggregate, json!({"by": "group"})), "group,value x,3.5 y,5");
    let change = "group,name,age,value x,a,61,2 x,b,70,6 y,c,55,4";
    assert_eq!(result(&Contrast, json!({"between": "wave", "levels": [2, 1]})), change);
    assert!(result(&Baseline, json!({"along": "wave", "at": 1})).ends_with("y,c,May6,2,55,4,0.4"));
    assert_eq!(result(&Pivot, json!({"wide": "wave"})), "group,name,age,1,2 x,a,61,1,3 x,b,70,2,8 y,c,55,3,7");
    assert!(run_2(&Aggregate, VISITS, json!({"over": "group"})).unwrap().warned("nothing is reduced"));
}

#[test]
fn a_users_column_named_like_a_result_does_not_vanish() {
    assert_eq!(lines(&run_2(&Aggregate, N_BACK, json!({"over": "subject"})).unwrap()), "n,value 1,2 2,20");
    assert_eq!(lines(&run(&Aggregate, N_BACK, json!({"over": "subject"})).unwrap()), "value 11");
    assert!(read(N_BACK.replace(' ', "\n"), json!({})).unwrap().cautions["attributes"].contains("`n`"));

    let joined = join("subject,t,value a,0,1 a,1,3 b,0,2 b,1,7", "subject,p a,4 b,5", json!({})).unwrap();
    let change = in_format_2(&Baseline, joined.table("table"), json!({"along": "t", "at": 0})).unwrap();
    assert_eq!(lines(&change), "subject,t,value,p a,1,2,4 b,1,5,5");

    let scores = "subject,value,memory,fluency a,1,2,3 b,4,5,6";
    assert_refused(run_2(&Pivot, scores, json!({"long": ["memory", "fluency"]})), &["`value` occurs twice", "`into`"]);
    assert!(
        run(&Pivot, scores, json!({"long": ["memory", "fluency"]})).unwrap().cautions["attributes"].contains("`value`")
    );
    assert_refused(
        run_2(&Aggregate, "count,value x,1 y,2", json!({"by": "count", "function": ["sum", "count"]})),
        &["rename"],
    );
}

#[test]
fn what_is_joined_is_an_attribute_unless_it_tells_rows_apart() {
    let main = "subject,session,value a,1,1 a,2,2 b,1,3 b,2,4";
    assert_eq!(roles(join(main, "subject,group,age a,x,60 b,y,70", json!({}))), "KKMAA");
    assert_eq!(roles(join(main, "subject,set a,x a,y b,x b,y", json!({"multiple": true}))), "KKMK");
    let old = Trial::new(&Join).input("table", table(main)).input("with", table("subject,n a,60 b,70")).run();
    assert!(old.as_ref().unwrap().cautions["attributes"].contains("`n`") && roles(old) == "----");
}

#[test]
fn an_attribute_of_both_tables_loses_no_row_and_must_agree() {
    let main = "subject,note,value a,,1 b,tired,2";
    assert_eq!(
        lines(&join(main, "subject,note,age a,,60 b,tired,70", json!({})).unwrap()),
        "subject,note,value,age a,,1,60 b,tired,2,70"
    );
    assert_refused(
        join(main, "subject,note a, b,fresh", json!({})),
        &["`tired` in one and `fresh` in the other for subject=b"],
    );
}

#[test]
fn a_person_counts_once() {
    let rows = "subject,session,value a,1,1 a,2,2 b,1,3 b,2,4 c,1,5";
    assert_refused(
        run_2(&Aggregate, rows, json!({"function": "sem"})),
        &["`subject` a has several rows", "`aggregate`"],
    );
    assert!(run(&Aggregate, rows, json!({"function": "sem"})).unwrap().cautions["if_invalid"].contains("too small"));
    assert!(run_2(&Aggregate, rows, json!({"function": "sem", "by": "session"})).unwrap().warnings.is_empty());
    assert!(run_2(&Aggregate, rows, json!({})).unwrap().warned("have more rows than others"));
    assert!(
        run_2(&Aggregate, "channel,value Cz,1 Pz,2", json!({"function": "sem"})).unwrap().warned("not independent")
    );
}

#[test]
fn a_ratio_needs_values_that_have_one() {
    let in_unit = |unit: &str, values: [f64; 2]| {
        Table::new(vec![Column::text("t", ["0", "1"]), Column::numbers("value", values).with_unit(unit)]).unwrap()
    };
    let change =
        |table: Table, method| in_format_2(&Baseline, &table, json!({"along": "t", "at": 0, "method": method}));
    assert_refused(change(in_unit("dB", [3.0, 6.0]), "ratio"), &["in decibels", "`method: difference`"]);
    assert!(change(in_unit("µV", [3.0, 6.0]), "decibels").unwrap().warned("is an amplitude"));
    assert!(change(in_unit("", [-2.0, -1.0]), "relative_change").unwrap().warned("a rise looks like a fall"));
    assert_eq!(change(in_unit("dB", [-2.0, -1.0]), "difference").unwrap().recorded["baseline"], "the value at t 0");
}
