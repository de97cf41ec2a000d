use std::fs;

use kymo_sdk::json;

use super::{restored, tables};
use crate::lab::{Lab, STUDY, edf, number, repository};

#[test]
fn a_diff_says_which_numbers_moved_by_how_much_and_why() {
    let lab = Lab::with(STUDY);
    lab.run("");
    let before = lab.table("results/alpha.csv");
    lab.kymo("diff").exits(2).says("no two runs");
    lab.write("data/2_1.edf", edf("recorded again", 8));
    lab.run("").says("`kymo diff 1 2`");
    let diff = lab.kymo("diff 1 2 --json").exits(1).json();
    assert_eq!(diff["inputs"], json!(["data/2_1.edf has other content: eeg (subject=2 session=1)"]));
    assert_eq!([&diff["workflow"], &diff["software"]], [&json!([]); 2]);
    let moved = diff["tables"]["alpha.csv"]["moved"].as_array().unwrap();
    assert_eq!(moved.len(), 6);
    for (old, new) in before.iter().zip(lab.table("results/alpha.csv")).filter(|(old, new)| *old != new) {
        let row = format!("subject=2 session=1 channel={} band={}", old["channel"], old["band"]);
        let cell = moved.iter().find(|cell| cell["row"] == row).unwrap_or_else(|| panic!("{row}: {moved:?}"));
        assert_eq!(cell["difference"], number(&new, "value") - number(old, "value"));
    }

    lab.run("--set lowpass=12");
    for arguments in ["diff", "diff 2", "diff study.yaml", "diff 2 3 --out results"] {
        let ran =
            lab.kymo(arguments).exits(1).says("from run 2").prints("`lowpass` 30 → 12").prints("36 of 36 cells moved");
        assert!(!ran.stdout.contains("the inputs differ"));
    }
    lab.run("");
    lab.kymo("diff 2 4").exits(0).prints("they agree");
    lab.kymo("diff 4 study.yaml").exits(0);
    lab.kymo("diff 4 9").exits(2).says("has no run 9");
    assert_eq!(lab.kymo("history --json").exits(0).json().as_array().unwrap().len(), 4);
}

#[test]
fn a_restored_run_brings_the_workflow_that_gave_it() {
    let lab = Lab::with(STUDY);
    lab.kymo("history").exits(2).says("remembers no run");
    lab.run("");
    let (first, report) = (lab.outputs("results"), lab.read("results/report.html"));
    lab.edit("study.yaml", "lowpass: 30", "lowpass: 12");
    lab.run("");
    lab.kymo("cache gc --max-size 0").exits(0);
    lab.kymo("history restore 1 submitted").exits(0).says("these signals were not kept: clean/01_1.edf");
    assert!(lab.outputs("submitted") == tables(first.clone()) && lab.read("submitted/report.html") == report);
    lab.kymo("history restore 2 submitted").exits(2).says("there already");

    let data = format!("--set data={}", lab.path("data").display());
    lab.kymo(&format!("verify submitted/.kymo-run/study.yaml {data}")).exits(0);
    lab.kymo(&format!("run submitted/.kymo-run/study.yaml {data} --out again")).exits(0);
    assert!(lab.outputs("again") == first);
}

#[test]
fn damage_to_the_history_is_named_and_never_handed_out() {
    let lab = Lab::with(STUDY);
    lab.run("");
    let first = tables(lab.outputs("results"));
    let kept = format!("results/.kymo-history/files/{}.csv", kymo_cache::Digest::of(&first["icc.csv"]));
    // While the table is still in place, the copy is mended before it is needed.
    lab.change_bytes(&kept, |bytes| bytes[40] ^= 1);
    lab.run("--set lowpass=12");
    assert!(restored(&lab, 1) == first);

    lab.change_bytes(&kept, |bytes| bytes[40] ^= 1);
    lab.kymo("history restore 1 partly").exits(1).says("gone or damaged: icc.csv");
    assert_eq!(lab.outputs("partly").into_keys().collect::<Vec<_>>(), ["alpha.csv"]);
    lab.write("results/.kymo-history/runs/000001.json", "{\"kymo_run\": 2}");
    lab.write("results/.kymo-history/runs/000002.json", "{");
    lab.kymo("history").exits(0).says("update kymo").says("cannot read results/.kymo-history/runs/000002.json");
    lab.run("");
    assert!(tables(restored(&lab, 3)) == first);
}

#[test]
fn an_edited_result_is_kept_when_it_is_replaced() {
    let lab = Lab::with(STUDY);
    lab.run("");
    lab.write("results/icc.csv", "with my notes");
    let ran = lab.run("").says("your version is kept as ");
    let path = ran.stderr.split("your version is kept as ").nth(1).unwrap().split(';').next().unwrap();
    assert_eq!(lab.read(path), "with my notes");
}

/// The study of the first release, with an output folder from `tests/fixtures`. Those must never be made anew.
fn with_stored(results: &str) -> Lab {
    let (lab, fixtures) = (Lab::new(), repository("tests/fixtures"));
    lab.shell(&format!(
        "cp -r '{0}'/format-1/. . && mv cache .kymo && cp -r '{0}'/{results} results",
        fixtures.display()
    ))
    .exits(0);
    lab
}

#[test]
fn the_folder_and_cache_of_the_first_release_are_taken_over_whole() {
    let lab = with_stored("results-1");
    let (before, report) = (lab.outputs("results"), lab.read("results/report.html"));
    let recording = lab.files("data").pop_last().unwrap().0;
    fs::remove_file(lab.path(&format!("data/{recording}"))).unwrap();
    let ran = lab.run("--set lowpass=12").says("went: subject=c session=2\n").says("kept as run 1");
    assert!(!ran.stderr.contains("edited"), "{}", ran.stderr);
    lab.assert_equals_cold_run("--set lowpass=12");
    lab.kymo("history").exits(0).prints("found in the folder");
    lab.kymo("history restore 1 old").exits(0);
    assert!(tables(lab.outputs("old")) == tables(before) && lab.read("old/report.html") == report);
    lab.kymo("diff 1 2").exits(1).says("are not known").prints("cells moved");
}

#[test]
fn the_first_history_opens_and_goes_on() {
    let lab = with_stored("results-2");
    lab.kymo("diff 1 2").exits(1).prints("`lowpass` 12 → 30").prints("cells moved");
    let second = lab.outputs("results");
    assert!(restored(&lab, 2) == second && tables(restored(&lab, 1)).keys().eq(tables(second.clone()).keys()));
    assert_eq!(lab.run("--set lowpass=20").json()["outputs"]["run"], 3);
    assert!(tables(restored(&lab, 2)) == tables(second));
    // The fixture is from another build, which is one of the things that can move a number.
    lab.edit("results/.kymo-history/runs/000002.json", "\"kymo\":\"", "\"kymo\":\"before ");
    lab.kymo("diff 2 3").exits(1).prints("the software differs").prints("kymo before 0.1.0 →");
}
