//! The bundled `test-retest` study, which is also the demo.

use crate::lab::{Lab, number, required};

fn mean_icc(lab: &Lab, clean: &str) -> f64 {
    let rows = lab.table("results/icc.csv");
    let iccs: Vec<f64> = rows.iter().filter(|row| row["clean"] == clean).map(|row| number(row, "icc")).collect();
    assert_eq!(iccs.len(), 19);
    iccs.iter().sum::<f64>() / 19.0
}

/// The ICCs of the full and the minimal cleaning on a cohort simulated with these settings, in a minute each.
fn iccs_with(settings: &str) -> (f64, f64) {
    let lab = Lab::new();
    lab.kymo("init test-retest .").exits(0);
    lab.write("simulate.yaml", kymo_workflows::DEMO.cohort);
    lab.kymo(&format!("run simulate.yaml --out recordings --set seconds=60 {settings}")).exits(0);
    lab.kymo("run test-retest.yaml retest --set epochs=25").exits(0);
    (mean_icc(&lab, "full"), mean_icc(&lab, "minimal"))
}

#[test]
fn the_full_cleaning_wins_in_the_demo_and_a_third_one_computes_only_itself() {
    let lab = Lab::new();
    let ran = lab.kymo("demo .").exits(0).says("report.html").says("`full` is more repeatable than `minimal`");
    assert!(!ran.stderr.contains("warning"), "{}", ran.stderr);
    let (full, minimal) = (mean_icc(&lab, "full"), mean_icc(&lab, "minimal"));
    let comparison = &lab.table("results/differences.csv")[0];
    println!("mean ICC with artefacts: {full:.3} full, {minimal:.3} minimal");
    assert!(full > 0.7 && full > minimal + 0.1, "{full} against {minimal}");
    assert!((number(comparison, "difference") - (full - minimal)).abs() < 1e-12, "{comparison:?}");
    assert!(number(comparison, "ci_low") > 0.0 && comparison["n"] == "12", "{comparison:?}");
    assert!(lab.table("results/interpolated_channels.csv").iter().all(|row| number(row, "interpolated") >= 1.0));
    let report = lab.read("results/report.html");
    for part in [
        "recordings are simulated",
        "<b>full</b> is more repeatable than <b>minimal</b>",
        "bad channels",
        "rejected epochs",
        "Castellanos",
    ] {
        assert!(report.contains(part), "the report lacks {part}");
    }

    let third = "      average:\n        - filter: {highpass: 1, lowpass: 30, transition: 1}\n        - reference: {to: average}\n        - epoch: {seconds: 2}\n      full:";
    lab.edit("test-retest.yaml", "      full:", third);
    // Its filter is that of the minimal cleaning, so two of its three links are new for each of the 24 recordings.
    let expected = "alpha 24, clean 48, comparison 1, icc_boxes 1, icc_maps 1, quality 24, retest 1, spectra 1, spectrum 72, verdict 1";
    lab.kymo("run test-retest.yaml --json").exits(0).computed(expected);
}

#[test]
fn without_artefacts_the_full_cleaning_does_no_harm() {
    let (full, minimal) = iccs_with("--set blinks=0 --set noisy=0");
    println!("mean ICC without artefacts: {full:.3} full, {minimal:.3} minimal");
    assert!(full > 0.7 && full > minimal - 0.05, "{full} against {minimal}");
}

#[test]
fn a_cohort_without_stable_traits_is_not_repeatable() {
    let (full, minimal) = iccs_with("--set trait=0");
    // With 12 people one ICC has a standard error of 0.3, and the channels share their sources.
    assert!(full.abs() < 0.5 && minimal.abs() < 0.5, "{full} and {minimal}");
}

#[test]
#[ignore = "needs KYMO_TEST_DATA"]
fn the_same_workflow_runs_on_eegmat() {
    let (lab, data) = (Lab::new(), required("KYMO_TEST_DATA"));
    lab.kymo("init test-retest .").exits(0);
    for name in (2..8).flat_map(|person| [1, 2].map(|visit| format!("Subject{person:02}_{visit}.edf"))) {
        lab.write(&format!("recordings/{name}"), std::fs::read(format!("{data}/eegmat/{name}")).unwrap());
    }
    // The second recording, of mental arithmetic, lasts a minute.
    lab.kymo("run test-retest.yaml --set epochs=20").exits(0);
    assert_eq!(lab.distinct("results/icc.csv", "n"), ["6"]);
    let (full, minimal) = (mean_icc(&lab, "full"), mean_icc(&lab, "minimal"));
    println!("mean ICC on eegmat: {full:.3} full, {minimal:.3} minimal");
    assert!(full > 0.3 && minimal > 0.3, "{full} and {minimal}");
}
