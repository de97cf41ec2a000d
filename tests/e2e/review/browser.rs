//! The page in Chromium.

use super::{Reviewer, components, marked_study};
use crate::lab::{Lab, Ran, number, repository, required};

const MARKUP: &str = "<img src=x onerror=alert(1)>";

fn use_page(lab: &Lab, scene: &str) {
    let (reviewer, mut python) = (Reviewer::start(lab, ""), lab.program(required("KYMO_TEST_PYTHON")));
    python.arg(repository("tests/browser/check_review.py")).args([scene, &reviewer.address, MARKUP]);
    Ran::from(python.spawn().unwrap()).exits(0);
}

#[test]
#[ignore = "needs KYMO_TEST_PYTHON and Chromium"]
fn a_channel_and_a_span_that_are_marked_in_a_browser_recompute_that_recording_alone() {
    let lab = Lab::with(&format!("name: {MARKUP}\n{}", marked_study()));
    lab.add_subject(MARKUP);
    lab.run("");
    use_page(&lab, "signal");
    let marks = lab.table("marks.csv");
    assert!(marks.len() == 2 && marks.iter().all(|row| row["subject"] == MARKUP && row["session"] == "2"), "{marks:?}");
    assert_eq!([&marks[0]["channel"], &marks[1]["reason"]], ["Cz", MARKUP]);
    assert!((number(&marks[1], "start") - 4.0).abs() < 0.02 && (number(&marks[1], "stop") - 5.0).abs() < 0.02);
    lab.run("").computed("alpha 2, clean 1, raw 1, retest 1");
    lab.assert_equals_cold_run("");
}

#[test]
#[ignore = "needs KYMO_TEST_PYTHON and Chromium"]
fn components_are_marked_in_a_browser_and_marked_anew_after_their_decomposition_has_changed() {
    let lab = Lab::new();
    lab.write("study.yaml", components::STUDY);
    use_page(&lab, "components");
    let marks: Vec<String> = lab.table("marks.csv").iter().map(|row| row["mark"].clone() + &row["component"]).collect();
    assert_eq!(marks, ["bad_span", "remove_componentIC4"]);
    lab.run("");
}
