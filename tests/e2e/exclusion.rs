//! Recordings that a rule takes out of the study, and the flow of people.

use kymo_sdk::json;

use crate::lab::Lab;

const STUDY: &str = "\
kymo: 2
params: {least: 30}
inputs:
  eeg: {files: 'data/{subject}_{session}.edf'}
  checks: {files: 'checks/{subject}_{session}.csv'}
steps:
  figures: {in: checks, do: [read_table]}
  kept:
    in: eeg
    do: [read, exclude: {in: {quality: figures}, when: {seconds_kept: {below: '${least}'}}}]
  alpha: {in: kept, do: [psd, band_power: {bands: {alpha: [8, 13]}}]}
  retest: {in: alpha, over: [subject, session], do: [icc: {subjects: subject, repeats: session}]}
outputs:
  icc.csv: retest
  alpha.csv: alpha
  'clean/{subject}_{session}.edf': kept
";

/// Four people, of whom 2 has too little at one visit.
fn cohort() -> Lab {
    let lab = Lab::with(STUDY);
    lab.add_subject("3");
    for (subject, seconds) in [("01", [60.0, 61.0]), ("2", [50.0, 29.9996]), ("3", [45.0, 44.0]), ("10", [70.0, 80.0])]
    {
        for (session, seconds) in (1..).zip(seconds) {
            lab.write(
                &format!("checks/{subject}_{session}.csv"),
                format!("measure,value\nseconds_kept,{seconds:.4}\n"),
            );
        }
    }
    lab
}

#[test]
fn an_exclusion_is_no_failure_and_is_cached_with_its_reason() {
    let lab = cohort();
    lab.run("--set least=0");
    assert!(lab.path("results/clean/2_2.edf").exists());
    for computed in ["kept 8, retest 1", ""] {
        let ran = lab.run("").computed(computed).says("excluded: kept: exclude: seconds kept 29.9996, below 30");
        assert_eq!(ran.json()["exclusions"][0]["keys"], json!({"subject": "2", "session": "2"}));
        assert_eq!((ran.count("excluded"), ran.count("skipped")), (2, 0));
        let flow = &ran.json()["flows"][0];
        assert_eq!((&flow["found"], &flow["analysed"]), (&json!(4), &json!(["01", "3", "10"])));
        let reason = "session=2: seconds kept 29.9996, below 30";
        assert_eq!(flow["lost"], json!([{"who": "2", "fate": "excluded", "reason": reason, "in_part": false}]));
        ran.says("`subject` in retest: 4 found, 1 excluded, 3 analysed");
    }
    assert!(!lab.path("results/clean/2_2.edf").exists() && lab.path("results/clean/2_1.edf").exists());
    assert_eq!(lab.distinct("results/icc.csv", "n"), ["3"]);
    lab.assert_equals_cold_run("");
    lab.run("--no-cache --out uncached");
    assert!(lab.outputs("uncached") == lab.outputs("results"));
    lab.kymo("plan study.yaml").exits(0).prints("nothing to do");
    lab.kymo("lock study.yaml").exits(0);
    lab.kymo("verify study.yaml").exits(0);
    lab.kymo("pack study.yaml").exits(0);
}

#[test]
fn excluding_everybody_is_a_failure_that_leaves_no_stale_table() {
    let lab = cohort();
    lab.run("");
    lab.try_run("--set least=100").exits(1).says("icc.csv is not written, since every recording for it is excluded");
    assert_eq!(lab.output_names(), [""; 0]);
}

#[test]
fn the_flow_tells_failure_from_exclusion_and_selection() {
    let lab = cohort();
    lab.add_subject("4");
    lab.add_subject("5");
    for name in ["4_1", "4_2", "5_1", "5_2"] {
        lab.write(&format!("checks/{name}.csv"), "seconds_kept\n99\n");
    }
    lab.write("data/4_1.edf", "damaged");
    lab.edit(
        "study.yaml",
        "over: [subject, session]",
        "where: {subject: {not: 5}}, allow_missing: true, over: [subject, session]",
    );
    lab.try_run("").exits(1).says("in retest: 6 found, 1 not selected, 1 failed, 1 excluded, 3 analysed");
}

#[test]
fn a_rule_that_cannot_be_applied_is_named() {
    let lab = cohort();
    lab.write("checks/3_1.csv", "measure,value\nseconds_kept,\nother,1\n");
    lab.run("").says("`seconds_kept` is missing, so its limit could not be applied");
    lab.edit("study.yaml", "{seconds_kept:", "{second_kept:");
    lab.try_run("").exits(1).says("did you mean `seconds_kept`?");
}

#[test]
fn where_takes_not() {
    let lab = cohort();
    lab.edit("study.yaml", "{in: kept, do", "{in: kept, where: {subject: {not: [3, S10]}}, do");
    lab.run("").says("`subject` is never `S10`");
    assert_eq!(lab.distinct("results/alpha.csv", "subject"), ["01", "2", "10"]);
    lab.kymo("lock study.yaml").exits(0);
    lab.edit("study.yaml", "{not: [3, S10]}", "[3, S10]");
    lab.kymo("diff study.lock study.yaml").exits(1).prints("`where`");
    lab.edit("study.yaml", "[3, S10]", "{above: 3}");
    lab.try_run("").exits(2).says("the condition on `subject` has no `above:`");
}
