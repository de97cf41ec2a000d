use std::fs;

use crate::lab::{Lab, Ran, STUDY, interrupt, wait_until};

fn giving(outputs: &str) -> String {
    format!("{}outputs: {{{outputs}}}\n", STUDY.split("outputs:").next().unwrap())
}

#[test]
fn two_workflows_never_share_or_remove_a_file() {
    for other in ["copy.yaml", "elsewhere/study.yaml"] {
        let lab = Lab::with(&giving("icc.csv: retest"));
        lab.run("");
        let ours = (lab.read("results/icc.csv"), lab.read("results/report.html"));
        let run_other = |outputs: &str| {
            lab.write(other, giving(outputs));
            lab.kymo(&format!("run {other} --out results --set lowpass=12 --set data={}", lab.path("data").display()))
        };
        run_other("icc.csv: retest").exits(1).says("icc.csv is a result of another workflow").says("study.yaml");
        run_other("theirs.csv: alpha").exits(0).says("start with results/report-");
        assert!((lab.read("results/icc.csv"), lab.read("results/report.html")) == ours);
        let both = lab.files("results");
        lab.run("");
        assert!(lab.files("results") == both);
    }
}

#[test]
fn a_renamed_or_moved_study_keeps_its_results_and_history() {
    let lab = Lab::with(STUDY);
    lab.run("");
    lab.shell("mkdir moved; mv data results .kymo moved; mv study.yaml moved/final.yaml; rm moved/data/2_2.edf")
        .exits(0);
    lab.kymo("run moved/final.yaml").exits(0).says("went: eeg (subject=2 session=2)").says("--out moved/results");
    assert!(!lab.path("moved/results/clean/2_2.edf").exists() && !lab.path("moved/results/report-final.html").exists());
}

#[test]
fn what_a_workflow_has_come_to_read_is_never_removed() {
    let lab = Lab::with(&giving("\"clean/{subject}_{session}.vhdr\": clean"));
    lab.run("");
    let recordings = lab.files("results/clean");
    assert_eq!(recordings.len(), 18);
    // Neither those that `where` leaves out, nor those outside a selection.
    let input = "files: results/clean/{subject}_{session}.vhdr\n    where: {subject: [2, 10]}";
    lab.write("study.yaml", giving("alpha.csv: alpha").replace("files: ${data}/{subject}_{session}.edf", input));
    for arguments in ["alpha --only subject=2", "", ""] {
        lab.run(arguments);
        assert!(lab.files("results/clean") == recordings, "{arguments}");
    }
}

/// `large.csv` has to be computed again when it is to be written, so the script can hold a run just then.
fn held_while_publishing(lab: &Lab) -> std::process::Child {
    lab.write_pausing_script("table.sh");
    let steps = "  large: {do: [script: {file: table.sh, command: sh, params: {n: \"${n}\"}}]}\n  mean: {in: large, do: aggregate}";
    lab.write(
        "slow.yaml",
        format!("kymo: 1\nparams: {{n: 1}}\nsteps:\n{steps}\noutputs: {{a.csv: mean, large.csv: large}}\n"),
    );
    lab.kymo("run slow.yaml --trust").exits(0);
    lab.kymo("run slow.yaml --set n=2").exits(0);
    lab.kymo("cache gc").exits(0);
    lab.write("pause", "");
    let child = lab.start("run slow.yaml");
    wait_until(|| lab.path("paused").exists());
    child
}

#[test]
#[cfg(unix)]
fn a_run_that_is_stopped_while_it_publishes_leaves_the_old_results() {
    for is_killed in [false, true] {
        let lab = Lab::new();
        let mut child = held_while_publishing(&lab);
        let old = super::restored(&lab, 2);
        if is_killed {
            child.kill().unwrap()
        } else {
            interrupt(&child)
        }
        assert_eq!(Ran::from(child).status, (!is_killed).then_some(130));
        assert!(lab.outputs("results") == old);
        fs::remove_file(lab.path("pause")).unwrap();
        lab.kymo("run slow.yaml").exits(0);
        assert!(lab.outputs("results") == super::restored(&lab, 1) && lab.outputs("results") != old);
        assert!(lab.files("results").keys().all(|name| !name.contains("staging")));
    }
}

#[test]
#[cfg(unix)]
fn two_runs_at_once_take_turns_and_both_know_their_files_afterwards() {
    let lab = Lab::with(STUDY);
    let slow = held_while_publishing(&lab);
    let quick = lab.program("sh").args(["-c", "\"$0\" run study.yaml 2>log", crate::lab::KYMO]).spawn().unwrap();
    wait_until(|| fs::read_to_string(lab.path("log")).is_ok_and(|log| log.contains("waiting for another run")));
    fs::remove_file(lab.path("pause")).unwrap();
    [slow, quick].into_iter().for_each(|child| drop(Ran::from(child).exits(0)));
    lab.run("--set lowpass=12");
    lab.kymo("run slow.yaml --set n=3").exits(0);
    assert_eq!((lab.kymo("history --json").json().as_array().unwrap().len(), lab.output_names().len()), (6, 11));
}

#[test]
fn a_file_that_cannot_be_put_in_place_leaves_all_the_old_results() {
    let lab = Lab::with(&giving("a.csv: retest"));
    lab.run("");
    lab.write("results/b.csv/mine.txt", "a folder of mine is in the way");
    let before = lab.outputs("results");
    lab.write("study.yaml", giving("a.csv: retest, b.csv: alpha"));
    lab.try_run("--set lowpass=12").exits(1).says("results/b.csv");
    assert!(lab.outputs("results") == before);
}
