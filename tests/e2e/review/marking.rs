//! From a mark on the page to the results.

use kymo_sdk::json;

use super::{HEADER, Reviewer, adding, channel, marked_study, span};
use crate::lab::{Lab, STUDY};

const ONE_RECORDING: &str = "alpha 2, clean 1, raw 1, retest 1";

#[test]
fn the_first_mark_and_every_later_one_recompute_their_recording_alone() {
    let lab = Lab::with(&marked_study());
    lab.run("").says("marks.csv: there is no such file yet");
    let unmarked = lab.outputs("results");
    let reviewer = Reviewer::start(&lab, "");
    let (first, second) = (reviewer.code("subject=01 session=2"), reviewer.code("subject=10 session=1"));
    assert!(!lab.path("marks.csv").exists());

    reviewer.ask(adding(&first, channel("cz")));
    assert_eq!(lab.read("marks.csv"), format!("{HEADER}01,2,bad_channel,Cz,,,,,,\n"));
    lab.run("").computed(ONE_RECORDING);
    let has_cz = |subject: &str, session: &str| {
        let is_it =
            |row: &&crate::lab::Row| [&row["subject"], &row["session"], &row["channel"]] == [subject, session, "Cz"];
        lab.table("results/alpha.csv").iter().filter(is_it).any(|row| !row["value"].is_empty())
    };
    assert!(!has_cz("01", "2") && has_cz("01", "1"));

    reviewer.ask(adding(&second, span(1.004, 2.5)));
    assert!(lab.read("marks.csv").ends_with("10,1,bad_span,,1,2.5,,,,\n"));
    lab.run("").computed(ONE_RECORDING);
    reviewer.ask(adding(&second, json!({"mark": "include"})));
    lab.run("").computed("");
    lab.assert_equals_cold_run("");

    reviewer.ask(json!({"ask": "mark", "recording": first, "remove": [channel("Cz")]}));
    reviewer.ask(json!({"ask": "mark", "recording": second, "remove": [span(1.0, 2.5)]}));
    lab.run("").computed("");
    assert_eq!(lab.outputs("results"), unmarked);
    reviewer.end().exits(0).says("the marks are in marks.csv");
}

#[test]
fn an_excluded_recording_is_named_with_the_reason_until_it_is_included() {
    let lab = Lab::with(&marked_study());
    let reviewer = Reviewer::start(&lab, "");
    let recording = reviewer.code("subject=2 session=1");
    reviewer.ask(adding(&recording, json!({"mark": "exclude", "reason": "=asleep,\n \"again\""})));
    assert!(lab.read("marks.csv").ends_with("2,1,exclude,,,,,\"'=asleep, \"\"again\"\"\",,\n"));
    lab.run("").says("excluded on visual inspection: =asleep, \"again\"");
    assert!(!lab.path("results/clean/2_1.edf").exists());
    assert_eq!(reviewer.open(&recording)["views"].as_array().unwrap().len(), 1, "what was read is still there to see");

    reviewer.ask(adding(&recording, json!({"mark": "include"})));
    assert_eq!(lab.read("marks.csv"), format!("{HEADER}2,1,include,,,,,,,\n"));
    lab.run("");
    assert!(lab.path("results/clean/2_1.edf").exists());
}

#[test]
fn a_workflow_that_reads_no_marks_is_told_what_to_add_and_takes_none_till_then() {
    let lab = Lab::with(STUDY);
    lab.run("");
    let reviewer = Reviewer::start(&lab, "");
    let recording = reviewer.code("subject=01 session=1");
    let advice = || {
        reviewer.ask(json!({"ask": "open", "recording": recording, "afresh": true}));
        reviewer.ask(json!({"ask": "list"}))["advice"].to_string()
    };
    let link = "in the step `raw`, right after `read`";
    assert!(advice().contains("`marks: marks.csv`") && advice().contains(link));
    reviewer.is_refused(adding(&recording, channel("Cz")), "would not act on this mark");

    // In a step that nothing reads, the link would change no result.
    lab.edit("study.yaml", "steps:\n", "marks: marks.csv\nsteps:\n  aside: {in: raw, do: [apply_marks]}\n");
    assert!(advice().contains("`aside` leads to no output") && !advice().contains("marks.csv"));
    reviewer.is_refused(adding(&recording, channel("Cz")), "would not act on this mark");
    assert!(!lab.path("marks.csv").exists());

    lab.write("study.yaml", marked_study());
    assert_eq!(advice(), "[]");
    reviewer.ask(adding(&recording, channel("Cz")));
    let ran = lab.run("");
    assert_eq!(ran.json()["steps"]["clean"]["computed"], 1, "the new link leaves the other recordings as they were");
    reviewer.end().says(link);
}

#[test]
fn a_mark_that_would_do_nothing_or_break_the_run_is_not_taken() {
    let lab = Lab::with(&marked_study().replace("[read, ", "[read, pick: {channels: [Fz, Cz]}, "));
    lab.write("data/2_2.edf", "no recording");
    let reviewer = Reviewer::start(&lab, "");
    let recording = reviewer.code("subject=01 session=1");
    reviewer.is_refused(adding(&recording, channel("O1")), "no channel `O1` where the marks are applied");
    for [start, stop] in [[9.0, 10.0], [2.0, 2.001], [3.0, 1.0]] {
        reviewer.is_refused(adding(&recording, span(start, stop)), "covers nothing");
    }
    reviewer.is_refused(adding(&reviewer.code("subject=2 session=2"), json!({"mark": "exclude"})), "`where:`");
    assert!(!lab.path("marks.csv").exists());
}

#[test]
fn the_lock_and_the_pack_cover_the_marks() {
    let lab = Lab::with(&marked_study());
    lab.write("marks.csv", format!("{HEADER}01,2,bad_span,,1,2,,,,\n"));
    lab.kymo("pack study.yaml").exits(0);
    lab.kymo("unpack study.crate.zip copy").exits(0);
    assert_eq!(lab.read("copy/marks.csv"), lab.read("marks.csv"));
    lab.kymo("lock study.yaml").exits(0);
    lab.kymo("verify study.yaml").exits(0);
    lab.edit("marks.csv", "01,2,", "01,1,");
    lab.kymo("verify study.yaml").exits(1).prints("marks.csv");
}

#[test]
fn runs_are_marked_before_they_are_joined_and_their_components_after() {
    let lab = Lab::new();
    let runs = "sweep: {subject: [A], run: [1, 2]}, do: [simulate: {session: '${run}', seconds: 20}, apply_marks]";
    let chain = "[concatenate, filter: {highpass: 1}, ica: {method: sobi, lags: 5, components: 4}, wica, psd]";
    let steps = format!("steps: {{runs: {{{runs}}}, visit: {{in: runs, over: [run], do: {chain}}}}}");
    lab.write("study.yaml", format!("kymo: 2\nmarks: marks.csv\n{steps}\noutputs: {{power.csv: visit}}"));
    let reviewer = Reviewer::start(&lab, "");
    assert_eq!(reviewer.ask(json!({"ask": "list"}))["advice"], json!([]));
    let visit = reviewer.code("visit subject=A");
    reviewer.is_refused(adding(&visit, span(1.0, 2.0)), "would not act on this mark");
    reviewer.ask(adding(&reviewer.code("runs run=2 subject=A"), span(1.0, 2.0)));
    let view = reviewer.view(&visit, "visit", "wica", true);
    let name = reviewer.ask(json!({"ask": "components", "recording": visit, "view": view}))["decomposition"].clone();
    let mark = json!({"mark": "remove_component", "component": 1, "decomposition": name});
    reviewer.ask(json!({"ask": "mark", "recording": visit, "view": view, "add": [mark]}));
    lab.run("").computed("visit 2");
}

#[test]
fn two_inputs_with_the_same_keys_keep_their_marks_apart() {
    let inputs = "inputs: {rest: {files: 'data/{subject}_1.edf'}, task: {files: 'data/{subject}_2.edf'}}";
    let steps = "steps: {a: {in: rest, do: [read, apply_marks, psd]}, b: {in: task, do: [read, apply_marks, psd]}}";
    let lab = Lab::with(&format!("kymo: 2\nmarks: marks.csv\n{inputs}\n{steps}\noutputs: {{a.csv: a, b.csv: b}}"));
    lab.run("");
    let reviewer = Reviewer::start(&lab, "");
    reviewer.ask(adding(&reviewer.code("task subject=2"), channel("Fz")));
    assert_eq!(lab.table("marks.csv")[0]["from_input"], "task");
    lab.run("").computed("b 2");
    lab.write("marks.csv", "subject,mark,channel\n2,bad_channel,Fz\n");
    lab.try_run("").exits(2).says("line 2: the row does not say which recording").says("`from_input`");
}
