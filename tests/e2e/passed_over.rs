//! Whatever may be somebody's recording, and is not taken for one, is named.

use crate::lab::{Lab, edf};

fn study(input: &str, files: &[&str]) -> Lab {
    let lab = Lab::new();
    lab.write("study.yaml", format!("kymo: 1\ninputs: {{eeg: {{{input}}}}}\nsteps: {{raw: {{in: eeg, do: read}}}}\n"));
    files.iter().for_each(|name| lab.write(&format!("data/{name}"), edf(name, 2)));
    lab
}

/// The paths below `data` that the warnings list.
fn named(lab: &Lab) -> Vec<String> {
    let checked = lab.kymo("check study.yaml --json").exits(0).json();
    let messages =
        checked["diagnostics"].as_array().unwrap().iter().map(|warning| warning["message"].as_str().unwrap());
    let lists =
        messages.filter(|message| message.starts_with("left out")).map(|message| message.split_once(": ").unwrap().1);
    lists.flat_map(|list| list.split(", ")).map(|path| path["data/".len()..].to_owned()).collect()
}

#[test]
fn a_slip_in_a_name_is_named_and_a_file_of_another_kind_is_not() {
    // The pattern; what fits it or is plainly something else; the slips.
    let cases: [(&str, &[&str], &[&str]); 5] = [
        (
            "{subject}_{session}.edf",
            &["P01_1.edf", "P01_1.edf.bak", "P01_1.json", "read-me.edf", "cohort2024.edf", "P01-1.edf"],
            &["P02-1.edf", "P03 1.edf", "P041.edf", "P05_1.efd", "P06_1.edf.gz", "P07_1.EDF"],
        ),
        (
            "{subject}_rest.edf",
            &["ann_rest.edf", "ann_test.edf", "bob_task.edf"],
            &["bob_rset.edf", "cy-rest.edf", "di_rests.edf"],
        ),
        ("{subject}_1.edf", &["S1_1.edf", "S1_2.edf", "S2_2.edf"], &[]),
        (
            "{subject}/rest.edf",
            &["P01/rest.edf", "P01/task.edf", "docs/protocol.pdf"],
            &["P02/rset.edf", "P03/old/rest.edf"],
        ),
        ("sub-{subject}/*.edf", &["sub-01/a.edf", "stimuli/a.edf"], &["sub_02/a.edf", "Sub-03/a.edf", "sub04/a.edf"]),
    ];
    for (pattern, quiet, slips) in cases {
        let mut found = named(&study(&format!("files: \"data/{pattern}\""), &[quiet, slips].concat()));
        let mut expected: Vec<_> = slips.iter().map(|path| path.split('/').next().unwrap()).collect();
        found.sort();
        expected.sort();
        assert_eq!(found, expected, "{pattern}");
    }
}

#[test]
fn a_recording_that_bids_would_name_or_place_otherwise_is_named() {
    let quiet = ["sub-01/eeg/sub-01_task-rest_eeg.edf", "sub-01/meg/sub-01_task-rest_meg.fif", "sourcedata/raw.edf"];
    let slips = [
        "Sub-08/eeg/sub-08_task-rest_eeg.edf",
        "sub-02/eeg/sub-02_task_rest_eeg.edf",
        "sub-03/eeg/sub-03_task-rest_EEG.edf",
        "sub-04/eeg/sub-04_task-rest.edf",
        "sub-05/EEG/sub-05_task-rest_eeg.edf",
        "sub-06/ses_1/eeg/sub-06_ses-1_task-rest_eeg.edf",
        "sub-07/sub-07_task-rest_eeg.edf",
        "sub-09/eeg/task-rest_eeg.edf",
    ];
    let lab = study("bids: data", &[&quiet[..], &slips, &["sub-10/eeg/sub-11_task-rest_eeg.edf"]].concat());
    assert_eq!(named(&lab), slips);
    lab.write("data/sub-12/eeg/sub-12_task-rest_eeg.json", "{}");
    lab.run("").says("counts as sub-11, but lies in sub-10").says("nothing in these folders matches: data/sub-12/eeg");
}

#[test]
fn a_key_with_a_default_may_be_absent() {
    let with_default = |pattern: &str| format!("files: \"data/{pattern}\", defaults: {{other: 1}}");
    let found = |input: &str, files: &[&str], slips: &[&str]| {
        let lab = study(input, &[files, slips].concat());
        assert_eq!(named(&lab), slips, "{input}");
        lab.write("study.yaml", lab.read("study.yaml") + "outputs: {\"{subject}-{other}.edf\": raw}");
        lab.run("");
        lab.output_names()
    };
    let folders = found(&with_default("{other}/{subject}.edf"), &["P1.edf", "2/P2.edf"], &["2/P4.efd", "P3.efd"]);
    assert_eq!(folders, ["P1-1.edf", "P2-2.edf"]);
    let takes = found(&with_default("{subject}_take{other}.edf"), &["P1.edf", "P1_take2.edf", "P2.edf"], &["P3.efd"]);
    assert_eq!(takes, ["P1-1.edf", "P1-2.edf", "P2-1.edf"]);
    assert_eq!(found("bids: data, defaults: {other: 1}", &["sub-01/eeg/sub-01_task-rest_eeg.edf"], &[]), ["01-1.edf"]);

    study(&with_default("{subject}_{other}.edf"), &["P1.edf", "P1_1.edf"]).try_run("").exits(2).says("the same keys");
    for pattern in ["{other}", "{other}_{b}.edf", "{a}{other}.edf", "{other}/{a}_{other}.edf"] {
        study(&with_default(pattern), &["P1.edf"]).try_run("").exits(2).says("cannot be left out");
    }
    for defaults in ["{other: \"\"}", "{other: [1, 2]}", "{\"a b\": 1}", "3"] {
        study(&format!("files: data/P1.edf, defaults: {defaults}"), &["P1.edf"]).try_run("").exits(2);
    }
}

#[cfg(unix)]
const LAYOUTS: [&str; 4] = [
    "files: \"data/{subject}/eeg/{name}.edf\"",
    "files: \"data/sub-{subject}/eeg/sub-{subject}_eeg.edf\"",
    "files: \"data/**/{subject}_eeg.edf\"",
    "bids: data",
];

#[test]
#[cfg(unix)]
fn a_folder_that_may_not_be_entered_is_named() {
    for (input, mode) in LAYOUTS.iter().flat_map(|input| ["000", "444"].map(|mode| (input, mode))) {
        let lab = study(input, &["sub-01/eeg/sub-01_eeg.edf", "sub-02/eeg/sub-02_eeg.edf"]);
        lab.shell(&format!("chmod -R a+rX . && chmod {mode} data/sub-02")).exits(0);
        let ran = lab.shell_as(65534, 65534, "./kymo check study.yaml");
        lab.shell("chmod 755 data/sub-02").exits(0);
        let ran = ran.says("data/sub-02");
        assert!(ran.stderr.contains("look into"), "{input} {mode}: {}", ran.stderr);
    }
}

#[test]
#[cfg(unix)]
fn a_link_to_a_folder_that_is_not_there_is_named() {
    for input in LAYOUTS {
        let lab = study(input, &["sub-01/eeg/sub-01_eeg.edf"]);
        lab.shell("ln -s ../unmounted/sub-02 data/sub-02").exits(0);
        assert_eq!(named(&lab), ["sub-02"], "{input}");
    }
}

#[test]
#[cfg(unix)]
fn a_companion_that_has_not_been_fetched_fails_its_recording() {
    let lab = study("files: data/a.edf", &["a.edf"]);
    lab.write("study.yaml", lab.read("study.yaml") + "outputs: {a.vhdr: raw}");
    lab.run("--out written");
    let lab_study = "kymo: 1\ninputs: {eeg: {files: written/a.vhdr}}\nsteps: {raw: {in: eeg, do: read}}\n";
    lab.write("study.yaml", lab_study);
    lab.shell(
        "mkdir annex; for name in a.vhdr a.eeg a.vmrk; do mv written/$name annex; ln -s ../annex/$name written; done",
    )
    .exits(0);
    lab.run("");
    // The markers are optional, so without this their absence would pass unnoticed.
    for name in ["a.eeg", "a.vmrk"] {
        lab.shell(&format!("mv annex/{name} .")).exits(0);
        lab.try_run("")
            .exits(1)
            .says(&format!("cannot read written/{name}"))
            .says("is a link to ../annex/")
            .says("datalad get");
        lab.shell(&format!("mv {name} annex")).exits(0);
    }
    lab.shell("mkdir folder; ln -s ../annex/samples.dat folder").exits(0);
    lab.write("study.yaml", lab_study.replace("written/a.vhdr", "folder"));
    lab.try_run("").exits(1).says("cannot read folder/samples.dat").says("datalad get");
}
