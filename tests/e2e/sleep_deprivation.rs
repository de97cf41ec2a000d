//! The bundled `sleep-deprivation` study, on a smaller simulated cohort.

use crate::coupling::{
    BACK, FRONT, assert_at_chance, assert_shows_the_planted_pairs, assert_the_drowsy_epoch_is_rejected, bundled, leads,
    mean, rows, simulate,
};
use crate::lab::number;

const COHORT: &str = "people=[S1,S2,S3,S4,S5,S6,S7,S8] times=[0,3,9,18,36] seconds=45 drowsy=[35]";

#[test]
fn it_finds_the_fading_drive_and_its_direction_and_nothing_in_a_null_cohort() {
    let lab = bundled("sleep-deprivation");
    simulate(&lab, COHORT);
    assert_eq!(lab.run("--set epochs=7").json()["warnings"], kymo_sdk::json!([]));
    assert_shows_the_planted_pairs(&rows(&lab, "tests", "hours=36"), -1.0);
    let change = |hours: u32, from, to| {
        let tests = rows(&lab, "tests", &format!("hours={hours}"));
        mean(tests.iter().filter(|row| leads(row, from, to)).map(|row| number(row, "difference")))
    };
    let (forth, back) = ([3, 9, 18, 36].map(|hours| change(hours, FRONT, BACK)), change(36, BACK, FRONT));
    println!("change from front to back {forth:.4?}, and in the end from back to front {back:.4}");
    assert!(forth[0] < 0.0 && forth.is_sorted_by(|a, b| a > b) && back.abs() < forth[3].abs() / 4.0);

    let map = |direction| rows(&lab, "counts", &format!("hours=36 direction={direction}")).remove(0);
    assert_eq!([&map("either")["criterion"], &map("either")["n"]], ["45", "342"]);
    assert!(number(&map("decrease"), "p_permutation") < 0.05 && number(&map("increase"), "p_permutation") > 0.05);
    let r = number(&rows(&lab, "correlation", "")[0], "r");
    println!("r = {r:.2} with theta power");
    assert!(r < -0.8, "{r}");
    assert_the_drowsy_epoch_is_rejected(&lab, "35");

    simulate(&lab, &format!("{COHORT} effect=0 theta=0"));
    lab.run("tests counts --set epochs=7");
    assert_at_chance(&rows(&lab, "tests", ""), &rows(&lab, "counts", "direction=either"));
}
