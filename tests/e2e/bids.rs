//! `bids:` inputs.

use crate::lab::{Lab, edf};

const WORKFLOW: &str = r#"kymo: 1
inputs:
  eeg:
    bids: {root: set, task: rest, participants: [group]}
steps:
  raw: {in: eeg, do: read}
  power: {in: raw, do: [pick: {types: [eeg]}, psd, band_power: {bands: {alpha: [8, 13]}}]}
  people: {in: eeg.participants, do: read_table}
outputs: {power.csv: power, people.csv: people}
"#;

fn dataset() -> Lab {
    let lab = Lab::new();
    lab.write("study.yaml", WORKFLOW);
    for stem in
        ["01/ses-a/eeg/sub-01_ses-a_task-rest_run-1", "01/ses-a/eeg/sub-01_ses-a_task-count", "02/eeg/sub-02_task-rest"]
    {
        lab.write(&format!("set/sub-{stem}_eeg.edf"), edf(stem, 4));
    }
    lab.write("set/derivatives/sub-03/eeg/sub-03_task-rest_eeg.edf", "not a recording of the study");
    lab.write("set/participants.tsv", "participant_id\tgroup\tage\nsub-01\tcontrol\t30\nsub-02\tn/a\t41\n");
    lab
}

fn channels(types: [&str; 3], status_of_cz: &str) -> String {
    let [fz, cz, o1] = types;
    format!("name\ttype\tunits\tstatus\nFz\t{fz}\tuV\tgood\nCz\t{cz}\tuV\t{status_of_cz}\nO1\t{o1}\tuV\tgood\n")
}

#[test]
fn entities_and_chosen_participant_columns_become_keys() {
    let lab = dataset();
    lab.run("").computed("people 1, power 6, raw 2");
    assert_eq!(lab.header("results/power.csv"), "subject,session,task,run,group,channel,band,value");
    let column = |name| lab.distinct("results/power.csv", name);
    assert_eq!(
        [column("subject"), column("session"), column("group")],
        [["01", "02"], ["a", "none"], ["control", "none"]]
    );
    assert_eq!(lab.distinct("results/people.csv", "age"), ["30", "41"]);

    lab.edit("study.yaml", "task: rest", "task: sleep");
    lab.try_run("").exits(2).says("has the values count, rest");
    lab.write("study.yaml", WORKFLOW);
    lab.edit("set/participants.tsv", "sub-02", "sub-2");
    lab.try_run("").exits(2).says("no row for sub-02");
}

#[test]
fn sidecars_are_inherited_and_in_the_key() {
    let lab = dataset();
    let usable = |subject: &str| {
        let rows = lab.table("results/power.csv").into_iter();
        rows.filter(|row| row["subject"] == subject && !row["value"].is_empty())
            .map(|row| row["channel"].clone())
            .collect::<Vec<_>>()
    };
    lab.run("");
    lab.write("set/task-count_channels.tsv", channels(["EOG", "EOG", "EEG"], "good"));
    lab.run("").computed("");
    lab.write("set/task-rest_channels.tsv", channels(["EOG", "EEG", "EEG"], "good"));
    lab.kymo("plan study.yaml").prints("bids:channels.tsv of set/sub-02/eeg/sub-02_task-rest_eeg.edf changed");
    lab.run("");
    assert_eq!([usable("01"), usable("02")], [["Cz", "O1"], ["Cz", "O1"]]);
    lab.write("set/sub-02/eeg/sub-02_task-rest_channels.tsv", channels(["EEG"; 3], "bad"));
    lab.run("").computed("power 3, raw 1");
    assert_eq!([usable("01"), usable("02")], [["Cz", "O1"], ["Fz", "O1"]]);
}

#[test]
fn a_folder_that_is_no_dataset_shows_what_it_holds() {
    let lab = dataset();
    lab.edit("study.yaml", "root: set", "root: set/sub-01");
    lab.try_run("").exits(2).says("there are no recordings in set/sub-01").says("holds ses-a/");
}
