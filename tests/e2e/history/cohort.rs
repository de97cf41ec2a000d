use std::fs;

use kymo_sdk::json;

use super::restored;
use crate::lab::{Lab, STUDY};

#[test]
fn a_run_names_who_came_and_went_and_what_they_had_is_kept() {
    let lab = Lab::with(STUDY);
    assert!(lab.run("").json().get("cohort").is_none());
    let before = lab.outputs("results");
    fs::rename(lab.path("data/2_2.edf"), lab.path("archived.edf")).unwrap();
    lab.add_subject("11");
    let ran = lab.run("").says("went: eeg (subject=2 session=2)").says("kymo history restore 1 DIR");
    let ran = ran.says("came: eeg (subject=11 session=1), eeg (subject=11 session=2)");
    assert_eq!(ran.json()["cohort"]["went"], json!([{"who": "eeg (subject=2 session=2)", "file": "data/2_2.edf"}]));
    assert!(!lab.path("results/clean/2_2.edf").exists());
    assert!(lab.read("results/report.html").contains("eeg (subject=2 session=2)"));

    let settled = lab.files("results");
    assert!(lab.run("").json().get("cohort").is_none());
    assert!(lab.files("results") == settled, "a run with nothing to do changed the folder");
    lab.kymo("history").exits(0).prints("went: eeg (subject=2 session=2)");
    fs::remove_dir_all(lab.path(".kymo")).unwrap();
    assert!(restored(&lab, 1) == before);
}

#[test]
fn moving_the_data_or_running_a_selection_makes_nobody_come_or_go() {
    let lab = Lab::with(STUDY);
    lab.run("");
    fs::rename(lab.path("data"), lab.path("moved")).unwrap();
    for arguments in ["", "alpha --only subject=2", "raw", ""] {
        assert!(lab.run(&format!("--set data=moved {arguments}")).json().get("cohort").is_none(), "{arguments}");
    }
    // What is compared with is the last whole run, not the selection after it.
    fs::remove_file(lab.path("moved/10_1.edf")).unwrap();
    lab.run("--set data=moved alpha --only subject=2");
    lab.run("--set data=moved").says("went: eeg (subject=10 session=1)");
}

#[test]
fn only_leaves_alone_whatever_covers_more_than_it_selects() {
    let outputs = "outputs:\n  \"each/{subject}.csv\": alpha\n  box.svg: box";
    let lab =
        Lab::with(&STUDY.replace("outputs:", &format!("  box: {{in: retest, do: [plot_box: {{y: icc}}]}}\n{outputs}")));
    lab.run("");
    let (whole, report) = (lab.outputs("results"), lab.read("results/report.html"));
    let ran = lab.run("--only subject=2 --only subject=10 --set lowpass=20").says("cover more than --only selects");
    assert_eq!(ran.json()["outputs"]["withheld"], json!(["box.svg", "icc.csv", "alpha.csv"]));
    let now = lab.outputs("results");
    let changed: Vec<&String> = whole.keys().filter(|name| whole[*name] != now[*name]).collect();
    let expected = ["clean/10_1.edf", "clean/10_2.edf", "clean/2_1.edf", "clean/2_2.edf", "each/10.csv", "each/2.csv"];
    assert_eq!(changed, expected);
    assert_eq!(lab.read("results/report.html"), report);
    assert!(lab.path("results/report-selection.html").is_file());

    // One session is only part of a person's table, and a statistic that fails on it removes nothing.
    lab.try_run("--only session=1");
    assert!(["each/01.csv", "icc.csv", "box.svg"].iter().all(|name| lab.outputs("results")[*name] == whole[*name]));
    lab.run("");
    assert!(lab.outputs("results") == whole);
}

#[test]
fn only_writes_its_own_table_where_there_is_none_of_the_cohort() {
    let lab = Lab::with(STUDY);
    for subject in ["2", "10"] {
        lab.run(&format!("alpha --only subject={subject}"));
        assert_eq!(lab.distinct("results/alpha.csv", "subject"), [subject]);
    }
    lab.run("");
    lab.assert_equals_cold_run("");
}

#[test]
#[cfg(unix)]
fn somebody_who_cannot_be_reached_has_not_left() {
    let lab = Lab::new();
    lab.write("study.yaml", STUDY.replace("{subject}_{session}.edf\nsteps", "{subject}/{session}.edf\nsteps"));
    for name in ["1/1", "1/2", "2/1", "2/2", "3/1", "3/2"] {
        lab.write(&format!("data/{name}.edf"), crate::lab::edf(name, 8));
    }
    lab.shell("mkdir disk; mv data/3 disk; ln -s ../disk/3 data/3").exits(0);
    lab.run("");
    let before = lab.files("results");
    fs::rename(lab.path("disk"), lab.path("unmounted")).unwrap();
    lab.try_run("").exits(1).says("eeg (subject=3 session=1) was in the last run").says("data/3 is a link to nothing");
    assert!(lab.files("results") == before);
    fs::remove_file(lab.path("data/3")).unwrap();
    lab.run("").says("went: eeg (subject=3 session=1), eeg (subject=3 session=2)");
}
