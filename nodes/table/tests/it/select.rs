use kymo_sdk::json;
use kymo_table::Select;

use crate::{assert_refused, lines, run};

const TESTS: &str = "channel,hz,p E10,8,0.05 E2,10,0.01 E1,10, E3,12,0.2";

#[test]
fn keeps_rows_that_meet_every_condition() {
    let kept = |conditions| lines(&run(&Select, TESTS, json!({"where": conditions, "columns": "channel"})).unwrap());
    assert_eq!(kept(json!({"p": {"below": 0.05}})), "channel E2");
    assert_eq!(kept(json!({"p": {"at_most": 0.05}, "hz": ["8.0", 12]})), "channel E10");
    assert_eq!(kept(json!({"hz": {"above": 8, "not": 12}})), "channel E2 E1");
    assert_eq!(kept(json!({"hz": {"at_least": 10}, "p": {"not": ""}})), "channel E2 E3");
}

#[test]
fn points_out_misspellings() {
    assert!(run(&Select, TESTS, json!({"where": {"channel": ["E1", "e2"]}})).unwrap().warned("did you mean `E2`"));
    assert_refused(run(&Select, TESTS, json!({"where": {"chanel": "E1"}})), &["did you mean `channel`"]);
}

#[test]
fn sorts_drops_and_renames() {
    let params = json!({"sort": "channel", "exclude": "p", "rename": {"hz": "channel", "channel": "site"}});
    assert_eq!(lines(&run(&Select, TESTS, params).unwrap()), "site,channel E1,10 E2,10 E3,12 E10,8");
    let by_two = run(&Select, TESTS, json!({"sort": ["hz", "p"], "columns": "channel"}));
    assert_eq!(lines(&by_two.unwrap()), "channel E10 E2 E1 E3");
}

#[test]
fn keeps_each_pair_once() {
    let matrix = "from,to z,z z,a a,z a,a b,z";
    assert_eq!(lines(&run(&Select, matrix, json!({"pairs": "directed"})).unwrap()), "from,to z,a a,z b,z");
    assert_eq!(lines(&run(&Select, matrix, json!({"pairs": "undirected"})).unwrap()), "from,to z,a b,z");
}

#[test]
fn a_channel_at_only_one_end_of_the_pairs_is_no_misspelling() {
    let within = |names| run(&Select, "from,to a,b a,c b,c", json!({"where": {"from": names, "to": names}})).unwrap();
    assert!(within(["a", "c"]).warnings.is_empty() && within(["a", "d"]).warned("never has `d`"));
}

#[test]
fn the_first_rows_are_taken_after_sorting() {
    let first =
        |count| lines(&run(&Select, TESTS, json!({"sort": "p", "first": count, "columns": "channel"})).unwrap());
    assert_eq!([first(2), first(9)], ["channel E2 E10", "channel E2 E10 E3 E1"]);
}
