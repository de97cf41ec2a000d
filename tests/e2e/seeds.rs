//! The seed, from the command line and as a key.

use crate::lab::Lab;

const STUDY: &str = "\
kymo: 2
seed: 1
inputs: {eeg: {files: data/01_1.edf}}
steps:
  epochs: {in: eeg, do: [read, epoch: {seconds: 1}]}
  alpha:
    in: epochs
    do: [select_epochs: {count: 3, method: random}, psd: {seconds: 1}, band_power: {bands: {alpha: [8, 13]}}]
outputs: {alpha.csv: alpha}
";

#[test]
fn the_flag_replaces_the_workflows_seed_and_goes_into_the_lock() {
    let lab = Lab::with(STUDY);
    let values = |arguments: &str| (lab.run(arguments), lab.distinct("results/alpha.csv", "value")).1;
    let (own, other) = (values(""), values("--seed 2"));
    assert!(own != other && values("--seed 1") == own);
    lab.kymo("lock study.yaml --seed 2").exits(0);
    lab.kymo("verify study.yaml").exits(0);
    lab.kymo("verify study.yaml --seed 1").exits(1).prints("`seed` 2 → 1");

    // A swept seed reaches the later steps too, and what draws no random numbers is shared.
    lab.edit("study.yaml", "{in: eeg, do", "{in: eeg, sweep: {seed: [1, 2]}, do");
    assert_eq!(lab.run("").computed("").json()["steps"]["epochs"]["cached"], 2);
    assert_eq!(lab.distinct("results/alpha.csv", "value"), [own.clone(), other].concat());

    lab.edit("study.yaml", "kymo: 2", "kymo: 1");
    lab.run("").says("no node uses the swept `seed`");
    assert_eq!(lab.distinct("results/alpha.csv", "value"), own);
    lab.edit("study.yaml", "seed: 1\n", "seed: [1, 2]\n");
    lab.try_run("").exits(2).says("`sweep: {seed: [1, 2, 3]}`");
}
