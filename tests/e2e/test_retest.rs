//! The bundled `test-retest` study, which is also the demo.

use crate::coupling::mean;
use crate::lab::{Lab, number, required};

fn iccs(lab: &Lab, cohort: &str, clean: &str) -> Vec<f64> {
    let rows = lab.table("results/icc.csv");
    let own = rows.iter().filter(|row| row["cohort"] == cohort && row["clean"] == clean);
    let iccs: Vec<f64> = own.map(|row| number(row, "icc")).collect();
    assert_eq!(iccs.len(), 19);
    iccs
}

fn mean_icc(lab: &Lab, clean: &str) -> f64 {
    mean(iccs(lab, "main", clean).into_iter())
}

fn assert_the_cohorts_are_summarised_apart(lab: &Lab) {
    let summary = lab.table("results/summary.csv");
    assert_eq!(summary.len(), 4);
    for row in &summary {
        let mut own = iccs(lab, &row["cohort"], &row["clean"]);
        own.sort_by(f64::total_cmp);
        let centre = mean(own.iter().copied());
        let sd = (own.iter().map(|icc| (icc - centre).powi(2)).sum::<f64>() / 18.0).sqrt();
        for (column, expected) in [("mean", centre), ("sd", sd), ("min", own[0]), ("max", own[18])] {
            assert!((number(row, column) - expected).abs() < 1e-12, "{column} of {row:?}");
        }
    }
    let replication = &lab.table("results/differences.csv")[1];
    assert!(replication["n"] == "10" && number(replication, "difference") > 0.1, "{replication:?}");
}

/// The ICCs of the full and the minimal cleaning on a cohort simulated with these settings, in a minute each.
/// The third number is the p of their difference.
fn iccs_with(settings: &str) -> (f64, f64, f64) {
    let lab = Lab::new();
    lab.kymo("init test-retest .").exits(0);
    lab.write("simulate.yaml", kymo_workflows::DEMO.cohort);
    lab.kymo(&format!("run simulate.yaml eeg --out recordings --set seconds=60 {settings}")).exits(0);
    lab.kymo("run test-retest.yaml retest comparison --set epochs=25").exits(0);
    let comparison = &lab.table("results/differences.csv")[0];
    (mean_icc(&lab, "full"), mean_icc(&lab, "minimal"), number(comparison, "p"))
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
    assert!(number(comparison, "ci_low") > 0.0 && comparison["n"] == "17", "{comparison:?}");
    assert!(lab.table("results/interpolated_channels.csv").iter().all(|row| number(row, "interpolated") >= 1.0));
    assert_the_cohorts_are_summarised_apart(&lab);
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
    // Its filter is that of the minimal cleaning, so two of its three links are new for each of the 54 recordings.
    let expected = "alpha 54, clean 108, comparison 2, icc_boxes 1, icc_maps 1, quality 54, retest 2, spectra 1, \
                    spectrum 162, summary 2, verdict 1";
    lab.kymo("run test-retest.yaml --json").exits(0).computed(expected);
}

#[test]
fn without_artefacts_the_full_cleaning_does_no_harm() {
    let (full, minimal, _) = iccs_with("--set blinks=0 --set noisy=0");
    println!("mean ICC without artefacts: {full:.3} full, {minimal:.3} minimal");
    assert!(full > 0.7 && full > minimal - 0.05, "{full} against {minimal}");
}

#[test]
fn a_cohort_without_stable_traits_is_not_repeatable() {
    let (full, minimal, p) = iccs_with("--set trait=0");
    // With 17 people one ICC has a standard error of 0.25, and the channels share their sources.
    assert!(full.abs() < 0.5 && minimal.abs() < 0.5 && p > 0.05, "{full} and {minimal}, p = {p}");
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
