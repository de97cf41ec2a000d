//! `over` with signals, which only a node that joins them takes.

use crate::lab::{Lab, edf};

const STUDY: &str = "\
kymo: 2
inputs:
  eeg: {files: \"data/{subject}_{run}.edf\"}
steps:
  raw: {in: eeg, do: [read]}
  visit: {in: raw, over: [run], do: [concatenate]}
outputs:
  \"raw/{subject}_{run}.npy\": raw
  \"{subject}.npy\": visit
";

/// The first channel of a `.npy` file of three.
fn first_channel(lab: &Lab, name: &str) -> Vec<u8> {
    let bytes = std::fs::read(lab.path(&format!("results/{name}.npy"))).unwrap();
    let samples = &bytes[10 + usize::from(u16::from_le_bytes([bytes[8], bytes[9]]))..];
    samples[..samples.len() / 3].to_vec()
}

#[test]
fn the_runs_of_each_person_are_joined_in_order_and_a_new_one_changes_only_its_visit() {
    let lab = Lab::with(STUDY);
    lab.run("").computed("raw 6, visit 3");
    lab.write("data/2_10.edf", edf("tenth", 4));
    lab.run("").computed("raw 1, visit 1");
    let runs = ["1", "2", "10"].map(|run| first_channel(&lab, &format!("raw/2_{run}")));
    assert!(first_channel(&lab, "2") == runs.concat());

    lab.write("data/2_10.edf", "no recording");
    lab.try_run("").exits(1).says("skipped, because run=10 failed");
    lab.edit("study.yaml", "over: [run]", "over: [run], allow_missing: true");
    lab.try_run("").says("joined without run=10");
    assert!(first_channel(&lab, "2") == runs[..2].concat());
}

#[test]
fn no_other_node_is_handed_several_signals() {
    for step in ["do: [psd]", "variants: {joined: [concatenate], apart: []}"] {
        let lab = Lab::with(&STUDY.replace("do: [concatenate]", step));
        lab.kymo("check study.yaml").exits(2).says("`raw` gives a signal").says("a node that joins signals");
    }
}
