use kymo_sdk::json;
use kymo_table::Aggregate;

use crate::{assert_refused, lines, run};

const POWER: &str = "subject,channel,value a,F3,1 a,F4,2 a,O1,6 b,F3,4 b,F4, b,O1,8";

#[test]
fn over_and_by_are_two_ways_to_say_the_same() {
    for params in [json!({"over": "channel"}), json!({"by": "subject"})] {
        let result = run(&Aggregate, POWER, params).unwrap();
        assert_eq!(lines(&result), "subject,value a,3 b,6");
        assert!(result.warned("left out 1 missing value"));
    }
    assert_refused(run(&Aggregate, POWER, json!({"over": "channel", "by": "subject"})), &["both"]);
}

#[test]
fn computes_every_function() {
    let all = json!({"function": ["mean", "median", "sum", "min", "max", "sd", "sem", "count"]});
    let result = run(&Aggregate, "value 1 1 9 1", all).unwrap();
    assert_eq!(lines(&result), "mean,median,sum,min,max,sd,sem,count 3,1,12,1,9,4,2,4");
    let several = run(&Aggregate, "x,y 1,5 2,9", json!({"value": ["x", "y"], "function": ["median", "max"]}));
    assert_eq!(lines(&several.unwrap()), "x_median,x_max,y_median,y_max 1.5,2,7,9");
}

#[test]
fn what_is_undefined_is_missing_and_not_zero() {
    let result = run(&Aggregate, "s,value a,1 b,", json!({"by": "s", "function": ["sum", "sd", "count"]})).unwrap();
    assert_eq!(lines(&result), "s,sum,sd,count a,1,,1 b,,,0");
    assert!(result.warned("the sum of `value` is missing, for want of values, for s=b"));
}

#[test]
fn sets_may_overlap_or_be_empty() {
    let sets =
        json!({"ends": [{"channel": "F3"}, {"channel": "O1"}], "large": {"value": {"above": 7}}, "whole": "all"});
    let result = run(&Aggregate, POWER, json!({"over": "channel", "sets": sets, "function": ["count", "sum"]}));
    let expected = "subject,set,count,sum a,ends,2,7 a,large,0, a,whole,3,9 b,ends,2,12 b,large,1,8 b,whole,2,12";
    assert_eq!(lines(&result.unwrap()), expected);
}

#[test]
fn results_of_statistics_do_not_split_groups_but_age_does() {
    let icc = "clean,channel,icc,p,n x,F3,0.5,0.1,9 x,F4,1,0.2,8";
    assert_eq!(lines(&run(&Aggregate, icc, json!({"over": "channel", "value": "icc"})).unwrap()), "clean,icc x,0.75");
    let aged = run(&Aggregate, "subject,age,value a,20,1 b,30,2", json!({"over": "subject"})).unwrap();
    assert!(aged.warned("`age` varies with `subject`"));
}

#[test]
fn a_summary_can_be_appended_to_its_rows() {
    let scores = "subject,test,value a,x,1 a,y,3 b,x,2 b,y,6";
    let appended = run(&Aggregate, scores, json!({"over": "test", "append": "both"})).unwrap();
    assert_eq!(lines(&appended), format!("{scores} a,both,2 b,both,4"));
    assert_refused(run(&Aggregate, scores, json!({"over": "test", "append": "x"})), &["has `x` already"]);
    assert_refused(run(&Aggregate, scores, json!({"by": "test", "append": "all"})), &["one column in `over`"]);
}
