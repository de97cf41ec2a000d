//! One site under two names, and one pair in two orders.

use kymo_sdk::testing::Trial;
use kymo_sdk::{Symmetry, json};
use kymo_table::{Aggregate, Contrast, Join, Select};

use crate::{assert_refused, in_format_2, lines, run, run_2, table, typed};

#[test]
fn a_typed_cohort_has_one_name_for_a_site() {
    let mixed = "subject,channel,value a,T3,1 a,Cz,2 b,T7,3 b,Cz,4";
    assert_eq!(lines(&run(&Aggregate, mixed, json!({"over": "subject"})).unwrap()), "channel,value T7,2 Cz,3");
    for same in ["subject,channel a,T3 a,T7 b,T3", "channel,area T3,left T7,left", "subject,visit a,T3 b,T7"] {
        assert_eq!(lines(&typed(same, json!({})).unwrap()), same);
    }
}

#[test]
fn the_old_name_finds_the_new() {
    let rows = "channel,value T7,5 T8,2";
    let kept = run(&Select, rows, json!({"where": {"channel": "T3"}})).unwrap();
    assert!(lines(&kept) == "channel,value T7,5" && kept.warnings.is_empty());
    let contrast = |levels| run(&Contrast, rows, json!({"between": "channel", "levels": levels}));
    assert_eq!(lines(&contrast(["T3", "T4"]).unwrap()), "value 3");
    assert_refused(contrast(["T3", "T7"]), &["both levels are `T7`"]);
    let joined = Trial::new(&Join).input("table", table(rows)).input("with", table("channel,side T3,left T4,right"));
    assert_eq!(lines(&joined.run().unwrap()), "channel,value,side T7,5,left T8,2,right");
}

#[test]
fn people_who_list_a_pair_the_other_way_round_are_not_dropped() {
    let rows = "subject,from,to,value a,Fz,Cz,1 b,Cz,Fz,3";
    assert!(typed(rows, json!({})).unwrap().warned("`select: {pairs: undirected}`"));
    let once = run(&Select, rows, json!({"pairs": "undirected"})).unwrap();
    assert_eq!(lines(&once), "subject,from,to,value a,Fz,Cz,1 b,Fz,Cz,3");
}

#[test]
fn half_a_matrix_says_how_the_other_half_follows() {
    let half =
        |back: i32| run_2(&Select, &format!("from,to,value Fz,Cz,2 Cz,Fz,{back}"), json!({"pairs": "undirected"}));
    assert_eq!(half(2).unwrap().table("table").symmetry(), Some(Symmetry::Symmetric));
    assert_eq!(half(-2).unwrap().table("table").symmetry(), Some(Symmetry::Antisymmetric));
    assert_refused(half(1), &["differs between the two directions", "`pairs: directed`"]);
}

#[test]
fn a_condition_finds_an_undirected_pair_in_either_order() {
    let pairs = |symmetry| table("from,to,value F3,F4,1 F4,P3,2 F3,P3,4").with_symmetry(symmetry);
    let sets = json!({"function": "sum", "sets": {"across": {"from": ["F3", "P3"], "to": "F4"}}});
    let sum = |symmetry| in_format_2(&Aggregate, &pairs(symmetry), sets.clone()).unwrap();
    assert_eq!(lines(&sum(Symmetry::Symmetric)), "set,value across,3");
    assert!(sum(Symmetry::Antisymmetric).warned("pairs such as F4–P3 are left out"));
    let one_end = in_format_2(&Select, &pairs(Symmetry::Symmetric), json!({"where": {"from": "F4"}})).unwrap();
    assert!(one_end.warned("depends on the order of the channels"));
}

#[test]
fn the_diagonal_in_a_mean_is_pointed_out() {
    let warns = |rows| run(&Aggregate, rows, json!({"over": ["from", "to"]})).unwrap().warned("pair with itself");
    assert!(warns("from,to,value a,a,1 a,b,0.2") && !warns("from,to,value a,a, a,b,0.2"));
}
