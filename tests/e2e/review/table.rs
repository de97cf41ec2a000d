//! The table as other programs and people leave it.

use std::fs;

use kymo_sdk::json;

use super::{HEADER, Reviewer, adding, channel, marked_study, span};
use crate::lab::{Lab, repository};

#[test]
fn the_first_version_of_the_table_keeps_its_meaning() {
    let lab = Lab::new();
    for name in ["study.yaml", "marks.csv"] {
        lab.write(name, fs::read(repository("tests/fixtures/marks-1").join(name)).unwrap());
    }
    // Its components are of a decomposition that no kymo gives.
    let ran = lab.try_run("").exits(1).says("excluded on visual inspection: fell asleep");
    let ran = ran.says("IC2 was marked in the decomposition ica-0123456789ab");
    assert_eq!(ran.json()["failures"].as_array().unwrap().len(), 1);
    assert_eq!(ran.json()["failures"][0]["keys"], json!({"subject": "04", "clean": "ica"}));
    let outputs = lab.outputs("results");
    assert_eq!(outputs["marked/01.csv"], outputs["typed/01.csv"]);
    assert_ne!(outputs["marked/03.csv"], outputs["typed/03.csv"]);
}

#[test]
fn a_table_means_the_same_however_it_was_saved() {
    let lab = Lab::with(&marked_study());
    lab.write("marks.csv", format!("{HEADER}01,2,bad_span,,1.5,2.25,,,,\n01,2,bad_channel,Cz,,,,,,\n"));
    lab.run("");
    for table in [
        "\u{feff}subject;session;mark;channel;start;stop\r\n1;2;bad_channel;Cz;;\r\n1;2;bad_span;;1,5;2,25\r\n",
        "Mark\tStop\tStart\tSession\tSubject\tChannel\tWho\nBad span\t2.25\t1.50\t2\t01\t\tme\nbad_channel\t\t\t2\t01\tCz\t\n",
        "subject,session,mark,channel,start,stop,reason\n1.0,2.0,bad_span,NA,1.5,2.25,NA\n\n01,2,bad_channel,Cz,NA,NA,NA\n",
    ] {
        lab.write("marks.csv", table);
        lab.run("").computed("");
        lab.assert_equals_cold_run("");
    }
}

#[test]
fn no_row_is_passed_over_in_silence() {
    let lab = Lab::with(&marked_study());
    let check = |table: &str| {
        lab.write("marks.csv", table);
        lab.kymo("check study.yaml")
    };
    for (rows, complaint) in [
        ("01,1,bad_chanel,Cz,,,,,,", "line 2: there is no kind of mark `bad_chanel`"),
        ("01,1,bad_span,,2,1,,,,", "line 2: the span does not end"),
        ("01,1,bad_span,,1,,,,,", "line 2: `stop` is empty"),
        ("01,1,bad_span,,0:01,2,,,,", "`0:01`, which is no time"),
        ("01,1,bad_span,,1,\"1,250\",,,,", "may be thousands"),
        ("01,1,bad_span,Cz,1,2,,,,", "`bad_span` takes no `channel`"),
        ("01,,exclude,,,,,,,", "does not say which recording"),
        ("sub-01,1,exclude,,,,,,,", "but some have 01"),
        ("01,01.02.2024,exclude,,,,,,,", "reach no recording"),
        ("01,1,remove_component,,,,IC1,,clean: wica,ica-0", "no link on the way to an output acts on"),
    ] {
        check(&format!("{HEADER}{rows}\n")).exits(2).says("marks.csv").says(complaint);
    }
    check("subject,session,run,mark\n01,1,2,exclude\n").exits(2).says("`run` is no key");
    check("subject,age\n01,40\n").exits(2).says("no column `mark`");
    check("").exits(2).says("holds no table");
    check(HEADER).exits(0);
    check("subject,session,mark\n01,1,exclude\n77,1,exclude\n")
        .exits(0)
        .says("session=1 subject=77 reach no recording");

    lab.edit("study.yaml", ", apply_marks", "");
    lab.kymo("check study.yaml").exits(2).says("add `apply_marks`");
    lab.write("study.yaml", marked_study().replace("marks: marks.csv\n", ""));
    lab.kymo("check study.yaml").exits(2).says("write `marks: marks.csv` at the top");
    for elsewhere in ["../marks.csv", "data/marks.csv", "study.yaml", ".marks.csv"] {
        lab.write("study.yaml", marked_study().replace("marks.csv", elsewhere));
        lab.kymo("review study.yaml").exits(2).says("is not the name of a .csv file beside the workflow");
    }
}

#[test]
fn what_another_program_has_saved_is_never_overwritten() {
    let lab = Lab::with(&marked_study());
    let reviewer = Reviewer::start(&lab, "");
    let recording = reviewer.code("subject=01 session=1");
    reviewer.ask(adding(&recording, channel("Fz")));

    let head = "Our marks\r\nsubject;session;mark;channel;start;stop;who\r\n";
    let (first, second) = ("1;1;bad_channel;Fz;;;\"Ann\nand Bo\"\r\n", "2;2;exclude;;;;Cy\r\n");
    let saved = format!("{head}{first}{second}");
    lab.write("marks.csv", &saved);
    reviewer.is_refused(adding(&recording, span(1.5, 2.0)), "changed by another program");
    assert_eq!(lab.read("marks.csv"), saved);
    reviewer.ask(json!({"ask": "mark", "recording": recording, "add": [span(1.5, 2.0)], "remove": [channel("Fz")]}));
    assert_eq!(lab.read("marks.csv"), format!("{head}{second}01;1;bad_span;;1,5;2;\r\n"));
    reviewer.is_refused(adding(&recording, json!({"mark": "exclude", "reason": "asleep"})), "no column `reason`");

    lab.write(".~lock.marks.csv#", "");
    reviewer.is_refused(adding(&recording, channel("Cz")), "open in a spreadsheet");
    fs::remove_file(lab.path(".~lock.marks.csv#")).unwrap();

    let halfway = format!("{HEADER}01,1,bad_span,,3,,,,,\n");
    lab.write("marks.csv", &halfway);
    for _ in 0..2 {
        reviewer.is_refused(adding(&recording, channel("Cz")), "line 2: `stop` is empty");
    }
    reviewer.is_refused(json!({"ask": "open", "recording": recording}), "line 2: `stop` is empty");
    assert_eq!(lab.read("marks.csv"), halfway);
    lab.edit("marks.csv", ",3,,", ",3,4,");
    assert_eq!(reviewer.open(&recording)["marked"]["marks"][0]["mark"]["stop"], 4.0);
}

#[cfg(unix)]
#[test]
fn a_link_in_the_tables_place_is_not_written_through() {
    let lab = Lab::with(&marked_study());
    lab.write("other/table.csv", HEADER);
    std::os::unix::fs::symlink("other/table.csv", lab.path("marks.csv")).unwrap();
    let reviewer = Reviewer::start(&lab, "");
    reviewer.is_refused(adding(&reviewer.code("subject=01 session=1"), channel("Fz")), "it is a link");
    assert_eq!(lab.read("other/table.csv"), HEADER);
}
