//! What happens in the output folder.

use std::fs;

use kymo_sdk::Json;

use crate::lab::{Lab, STUDY, number};

#[test]
fn old_outputs_go_and_other_files_stay() {
    let lab = Lab::with(STUDY);
    lab.run("");
    lab.write("results/notes.txt", "mine");
    lab.edit("study.yaml", "clean/{subject}_{session}.edf\": clean", "mean.tsv\": retest");
    lab.edit("results/icc.csv", "alpha", "edited");
    lab.edit("study.yaml", "  icc.csv: retest\n", "");
    lab.run("").says("results/icc.csv is out of date, but stays because it was edited");
    assert_eq!(lab.output_names(), ["alpha.csv", "icc.csv", "mean.tsv", "notes.txt"]);
    assert!(!lab.path("results/clean").exists());
}

#[test]
fn a_deleted_or_edited_output_is_restored() {
    let lab = Lab::with(STUDY);
    lab.run("");
    fs::remove_file(lab.path("results/alpha.csv")).unwrap();
    lab.edit("results/icc.csv", "alpha", "gamma");
    lab.kymo("plan study.yaml").prints("outputs that may change: icc.csv, alpha.csv");
    lab.run("").computed("").says("results/icc.csv had been edited");
    lab.assert_equals_cold_run("");
}

#[test]
fn a_file_of_the_users_is_not_overwritten() {
    let lab = Lab::with(STUDY);
    lab.write("results/icc.csv", "mine");
    lab.try_run("").exits(1).says("results/icc.csv is in the way");
    assert_eq!(lab.read("results/icc.csv"), "mine");
    assert_eq!(lab.output_names().len(), 8);
}

#[test]
fn workflows_side_by_side_keep_each_others_results() {
    let lab = Lab::with(STUDY);
    lab.write("other.yaml", STUDY.split("outputs:").next().unwrap().to_owned() + "outputs: {other.csv: retest}");
    lab.kymo("run other.yaml").exits(0);
    lab.run("");
    assert!(lab.path("results/other.csv").exists());
    fs::remove_file(lab.path("other.yaml")).unwrap();
    lab.run("");
    assert!(!lab.path("results/other.csv").exists());
}

#[test]
fn inputs_are_never_written_to() {
    let lab = Lab::with(&STUDY.replace("clean/", "data/"));
    let before = lab.files("data");
    lab.try_run("--out .").exits(2).says("would change an input");
    assert!(lab.files("data") == before);

    // An earlier result that has become an input is not swept away either.
    let lab = Lab::with(STUDY);
    lab.run("");
    lab.edit("study.yaml", "  \"clean/{subject}_{session}.edf\": clean\n", "");
    lab.run("--set data=results/clean");
    assert_eq!(lab.files("results/clean").len(), 6);
}

#[test]
fn a_key_cannot_lead_out_of_the_output_folder() {
    let lab = Lab::with(
        &STUDY.replace("files: ${data}/{subject}_{session}.edf", "sheet: cohort.csv").replace("t}_{", "t}/{"),
    );
    for subject in ["..", "../../x", "c:"] {
        lab.write("cohort.csv", format!("subject,session,path\n{subject},1,data/2_1.edf\n"));
        lab.try_run("").exits(2).says("study.yaml:27:4");
    }
}

#[test]
#[cfg(unix)]
fn a_strangers_links_and_lists_reach_nothing_outside() {
    use std::os::unix::fs::symlink;

    let lab = Lab::with(STUDY);
    lab.write("private/thesis.csv", "years of work");
    let untouched = lab.files("private");
    for default in ["results", ".kymo"] {
        symlink("private", lab.path(default)).unwrap();
        lab.try_run("").exits(2).says("is a link");
        fs::remove_file(lab.path(default)).unwrap();
    }
    let entry = kymo_sdk::json!({"workflow": "study.yaml", "blake3": [kymo_cache::Digest::of(b"years of work")]});
    let files = kymo_sdk::json!({"../private/thesis.csv": entry, "clean/thesis.csv": entry, "icc.csv": entry});
    lab.write("results/.kymo-outputs.json", kymo_sdk::json!({"version": 1, "files": files}).to_string());
    symlink("../private", lab.path("results/clean")).unwrap();
    symlink("../private/thesis.csv", lab.path("results/icc.csv")).unwrap();
    lab.try_run("").exits(1).says("results/clean is a link").says("results/icc.csv is a link");
    assert!(lab.files("private") == untouched);
}

#[test]
fn an_output_passes_parameters_to_its_writer() {
    let lab =
        Lab::with(&STUDY.replace(
            "outputs:",
            "  box: {in: retest, do: [plot_box: {y: icc}]}\noutputs:\n  a.png: {in: box, dpi: 50}",
        ));
    let width = || u32::from_be_bytes(lab.outputs("results")["a.png"][16..20].try_into().unwrap());
    lab.run("");
    let coarse = width();
    lab.edit("study.yaml", "dpi: 50", "dpi: 100");
    lab.run("").computed("");
    assert!(width().abs_diff(2 * coarse) <= 2, "{coarse} and {}", width());
    lab.edit("study.yaml", "dpi", "dip");
    lab.try_run("").exits(2).says("did you mean `dpi`?");
}

#[test]
fn every_table_format_holds_the_same_numbers_and_text_stays_text() {
    let lab = Lab::with(&STUDY.replace("icc.csv: retest", "alpha.tsv: alpha\n  alpha.json: alpha"));
    lab.add_subject("=1+1");
    lab.run("");
    assert_eq!(lab.read("results/alpha.tsv").replace('\t', ","), lab.read("results/alpha.csv"));
    let json: Vec<Json> = serde_json::from_str(&lab.read("results/alpha.json")).unwrap();
    let table = lab.table("results/alpha.csv");
    assert_eq!((json.len(), &json[0]["subject"]), (48, &"01".into()));
    assert!(json.iter().zip(&table).all(|(object, row)| object["value"] == number(row, "value")));
    assert!(table.iter().all(|row| !row["subject"].starts_with('=')));
}
