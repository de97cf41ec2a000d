//! `--blind`.

use std::collections::BTreeSet;

use kymo_sdk::json;

use super::{Reviewer, adding, channel};
use crate::lab::{Lab, edf};

const STUDY: &str = "\
kymo: 2
marks: marks.csv
inputs:
  eeg: {files: 'data/{group}/{subject}_{visit}.edf'}
steps:
  raw:
    in: eeg
    do: [read, apply_marks, mark_bad: {spans: [[1, 2]], label: '${visit}'}]
  only_for_patients:
    in: raw
    where: {group: patients}
    do: [pick: {channels: ['${subject}']}]
";
const TELLING: [&str; 7] = ["patients", "controls", "Alma", "Bruno", "pretest", "followup", ".edf"];

/// All that the server sends about every recording.
fn everything(reviewer: &Reviewer) -> String {
    let mut sent = reviewer.ask(json!({"ask": "list"})).to_string();
    for code in reviewer.recordings().iter().map(|row| &row["code"]) {
        let opened = reviewer.open(code);
        sent += &opened.to_string();
        for view in opened["views"].as_array().unwrap() {
            sent += &reviewer.ask(json!({"ask": "signal", "recording": code, "view": view["code"]})).to_string();
        }
        sent += &String::from_utf8(reviewer.post(&adding(code, channel("Fz"))).1).unwrap();
    }
    sent
}

#[test]
fn nothing_that_is_sent_tells_the_person_the_group_or_the_visit() {
    let lab = Lab::new();
    lab.write("study.yaml", STUDY);
    for name in ["patients/Alma_pretest", "patients/Alma_followup", "controls/Bruno_pretest"] {
        lab.write(&format!("data/{name}.edf"), edf(name, 8));
    }
    lab.write("data/controls/Bruno_followup.edf", "no recording");
    let header = "group,subject,visit,mark,channel,start,stop,reason\n";
    lab.write("marks.csv", format!("{header}controls,Bruno,pretest,exclude,,,,Bruno moved\n"));
    let open = everything(&Reviewer::start(&lab, ""));
    assert!(TELLING.iter().all(|word| open.contains(word)));

    let reviewer = Reviewer::start(&lab, "--blind");
    let mut sent = everything(&reviewer);
    lab.edit("marks.csv", "controls,Bruno", "controls,bruno");
    for request in [json!({"ask": "list"}), json!({"ask": "open", "recording": "any"})] {
        let (status, body) = reviewer.post(&request);
        assert_eq!(status, 409);
        sent += &String::from_utf8(body).unwrap();
    }
    sent += &reviewer.end().stderr;
    assert!(TELLING.iter().all(|word| !sent.contains(word)), "{sent}");
}

#[test]
fn equally_good_recordings_come_in_another_order_each_time() {
    let lab = Lab::with(&super::marked_study());
    (0..4).for_each(|subject| lab.add_subject(&format!("more{subject}")));
    let order = || {
        let reviewer = Reviewer::start(&lab, "--blind");
        for row in reviewer.recordings() {
            reviewer.ask(adding(&row["code"], json!({"mark": "include"})));
        }
        lab.table("marks.csv").iter().map(|row| format!("{} {}", row["subject"], row["session"])).collect::<Vec<_>>()
    };
    // Two of the 14! orders.
    let (first, second) = (order(), order());
    assert_ne!(first, second);
    assert_eq!(first.iter().collect::<BTreeSet<_>>().len(), 14);
}
