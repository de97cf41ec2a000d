//! On the real Slurm of `tests/slurm/with-cluster`, whose arrays hold at most 10 elements.

#![cfg(unix)]

use std::process::Command;

use crate::lab::{COPY, KYMO, Lab, Ran, STUDY, interrupt, required, scripted_study, wait_until};

const ON_SLURM: &str = "--executor slurm --profile site.yaml --trust";

/// Each job notes its node and id in `jobs`.
fn write_profile(lab: &Lab, more: &str) {
    required("SLURM_CONF");
    let note = format!("echo $SLURMD_NODENAME $SLURM_JOB_ID $SLURM_ARRAY_JOB_ID >>{}", lab.path("jobs").display());
    let site = "partition: test\ntime: \"10:00\"\nmemory: 500M\npoll: 0.2\nlatency: 0.5";
    lab.write("site.yaml", format!("{site}\nsetup: [\"{note}\"]\n{more}\n"));
    lab.write("jobs", "");
}

fn column(lab: &Lab, file: &str, index: usize) -> Vec<String> {
    let mut values: Vec<String> =
        lab.read(file).lines().map(|line| line.split(' ').nth(index).unwrap().into()).collect();
    values.sort();
    values.dedup();
    values
}

fn is_queued(job: &str) -> bool {
    let listed = Command::new("squeue").args(["--noheader", "--format=%A"]).output().unwrap().stdout;
    String::from_utf8(listed).unwrap().lines().any(|line| line == job)
}

/// The study with a shell script after each recording's filter.
fn scripted(script: &str) -> Lab {
    let lab = Lab::with(&scripted_study());
    lab.write("step.sh", format!("{}\n{COPY}\n", script.replace("LAB/", &lab.path("").display().to_string())));
    lab
}

#[test]
#[ignore = "needs tests/slurm/with-cluster"]
fn the_test_retest_study_gives_the_local_bytes_although_a_job_is_cancelled() {
    let lab = Lab::new();
    lab.kymo("init test-retest . --simulate").exits(0);
    for (name, _) in lab.files("recordings").iter().filter(|(name, _)| name.as_str() >= "S07") {
        std::fs::remove_file(lab.path(&format!("recordings/{name}"))).unwrap();
    }
    std::fs::remove_dir_all(lab.path("recordings/replication")).unwrap();
    std::fs::rename(lab.path("test-retest.yaml"), lab.path("study.yaml")).unwrap();
    write_profile(&lab, "cpus: 2");
    let run = lab.start(&format!("run study.yaml --json {ON_SLURM}"));
    let is_midway = |events: &[u8]| String::from_utf8_lossy(events).contains("Finished");
    wait_until(|| {
        let folders = std::fs::read_dir(lab.path(".kymo/partial")).into_iter().flatten().flatten();
        folders
            .filter_map(|folder| std::fs::read(folder.path().join("wave-1.0.events")).ok())
            .any(|events| is_midway(&events))
    });
    let array = column(&lab, "jobs", 2).into_iter().min_by_key(|id| id.parse::<u32>().unwrap()).unwrap();
    assert!(Command::new("scancel").arg(format!("{array}_0")).status().unwrap().success());

    let ran = Ran::from(run).exits(0).says("submitting 12 jobs").says("trying again");
    assert_eq!(column(&lab, "jobs", 0), ["n1", "n2"]);
    assert!(lab.read("jobs").lines().count() <= 16, "{}", lab.read("jobs"));
    let local = lab.assert_equals_cold_run("").exits(0);
    assert_eq!(ran.json()["warnings"], local.json()["warnings"]);
    assert!(ran.count("computed") + 2 >= local.count("computed"));
}

#[test]
#[ignore = "needs tests/slurm/with-cluster"]
fn only_what_is_missing_is_submitted_and_a_bad_recording_fails_alone() {
    let lab = Lab::with(&STUDY.replace("    over:", "    allow_missing: true\n    over:"));
    write_profile(&lab, "array_limit: 2\nmax_jobs: 4");
    // Text that a shell would run, and that sbatch would expand.
    let flags = format!("{ON_SLURM} --cache $(touch${{IFS}}run);%j'");
    lab.run(&flags).computed("alpha 12, clean 6, raw 6, retest 1");
    assert_eq!(column(&lab, "jobs", 1).len(), 6 + 1);
    assert!(column(&lab, "jobs", 2).len() >= 4 && !lab.path("run").exists());
    lab.assert_equals_cold_run("");

    lab.write("jobs", "");
    lab.run(&flags).computed("");
    assert_eq!(lab.read("jobs"), "");
    lab.add_subject("11");
    lab.write("data/11_2.edf", "0       ");
    let ran = lab.try_run(&flags).exits(1).says("data/11_2.edf").says("goes on without subject=11 session=2");
    assert_eq!(ran.computed("alpha 2, clean 1, raw 1, retest 1").count("failed"), 1);
    assert_eq!(column(&lab, "jobs", 1).len(), 2 + 1);
}

#[test]
#[ignore = "needs tests/slurm/with-cluster"]
fn a_job_that_keeps_dying_is_tried_a_bounded_number_of_times_and_reported_with_its_log() {
    let lab = scripted("scancel $SLURM_JOB_ID; sleep 60");
    write_profile(&lab, "retries: 1");
    let ran = lab.try_run(&format!("{ON_SLURM} --only subject=2 --only session=1")).exits(1);
    ran.says("alpha: script: 2 Slurm jobs ended without finishing it")
        .says("CANCELLED: somebody cancelled it")
        .computed("clean 1, raw 1");
    assert_eq!(column(&lab, "jobs", 1).len(), 2);
}

#[test]
#[ignore = "needs tests/slurm/with-cluster"]
fn an_interrupt_cancels_the_jobs_and_a_rerun_resumes() {
    let lab = scripted("echo $SLURM_JOB_ID >>LAB/waiting; while [ ! -e LAB/go ]; do sleep 0.1; done");
    write_profile(&lab, "");
    let flags = format!("{ON_SLURM} --only subject=2");
    // Set by users for their own work. Each would hide the jobs from kymo, spare them, or make it wait.
    let variables = [
        ("SCANCEL_PARTITION", "other"),
        ("SCANCEL_STATE", "PENDING"),
        ("SQUEUE_STATES", "FAILED"),
        ("SBATCH_WAIT", "1"),
    ];
    let run =
        lab.program(KYMO).envs(variables).args(format!("run study.yaml alpha {flags}").split(' ')).spawn().unwrap();
    wait_until(|| lab.path("waiting").exists() && lab.read("waiting").lines().count() == 2);
    interrupt(&run);
    Ran::from(run).exits(130);
    wait_until(|| !column(&lab, "waiting", 0).iter().any(|job| is_queued(job)));
    lab.write("go", "");
    lab.run(&format!("alpha {flags}")).computed("alpha 6");
}

#[test]
#[ignore = "needs tests/slurm/with-cluster"]
fn results_that_appear_late_are_waited_for() {
    let lab = Lab::with(STUDY);
    write_profile(&lab, "");
    // The job hides its records as it ends. They come back once it has left the queue.
    let wrapper = "batch=$1; shift 2; \"$@\" \"$batch\" 0; mv .kymo/records-v1 late; exit";
    lab.edit("site.yaml", "latency: 0.5", "latency: 60");
    lab.edit("site.yaml", "\"]", &format!("\", '{wrapper}']"));
    let run = lab.start(&format!("run study.yaml raw --json --only subject=2 --only session=1 {ON_SLURM}"));
    wait_until(|| lab.path("late").exists() && !is_queued(&column(&lab, "jobs", 1)[0]));
    std::thread::sleep(std::time::Duration::from_secs(1));
    lab.shell("mkdir -p .kymo/records-v1; cp -r late/. .kymo/records-v1").exits(0);
    Ran::from(run).exits(0).computed("raw 1");
    assert_eq!(column(&lab, "jobs", 1).len(), 1);
}

#[test]
#[ignore = "needs tests/slurm/with-cluster"]
fn a_refused_job_says_why() {
    let lab = Lab::with(STUDY);
    write_profile(&lab, "");
    lab.edit("site.yaml", "partition: test", "partition: absent");
    lab.try_run(ON_SLURM).exits(1).says("sbatch failed").says("nvalid partition").says("site profile");
}

#[test]
#[ignore = "needs tests/slurm/with-cluster"]
fn a_held_job_is_named_and_not_awaited_for_ever() {
    let lab = Lab::with(STUDY);
    write_profile(&lab, "options: [--hold]\npatience: 1");
    let ran = lab.try_run(ON_SLURM).exits(1).says("will not start by itself: JobHeld").says("scontrol show job");
    let name = ran.stderr.split("jobs as ").nth(1).unwrap().lines().next().unwrap();
    wait_until(|| lab.shell(&format!("squeue --noheader --name={name}")).exits(0).stdout.is_empty());
}

#[test]
#[ignore = "needs tests/slurm/with-cluster"]
fn a_suspended_job_is_not_taken_for_lost() {
    let lab = scripted("echo $SLURM_JOB_ID >LAB/id; mv LAB/id LAB/waiting; while [ ! -e LAB/go ]; do sleep 0.1; done");
    write_profile(&lab, "retries: 0");
    let run = lab.start(&format!("run study.yaml alpha --only subject=2 --only session=1 {ON_SLURM}"));
    wait_until(|| lab.path("waiting").exists());
    lab.shell("scontrol suspend $(cat waiting) && sleep 3 && touch go && scontrol resume $(cat waiting)").exits(0);
    Ran::from(run).exits(0);
}

#[test]
#[ignore = "needs tests/slurm/with-cluster"]
fn a_job_whose_setup_changes_the_path_gives_its_tasks_the_same_keys() {
    let lab = scripted("");
    write_profile(&lab, "retries: 0");
    lab.edit("site.yaml", "setup: [", "setup: ['PATH=$PWD/module:$PATH', ");
    lab.shell("install -D /bin/sh module/sh").exits(0);
    lab.run(&format!("alpha --only subject=2 --only session=1 {ON_SLURM}")).computed("alpha 3, clean 1, raw 1");
}

#[test]
fn a_mistake_in_the_profile_has_a_place_and_a_missing_slurm_a_remedy() {
    let lab = Lab::with(STUDY);
    lab.write("site.yaml", "partiton: short\ncpus: 0\n");
    lab.try_run(ON_SLURM).exits(2).says("site.yaml:1:1").says("did you mean `partition`?").says("site.yaml:2:7");
    lab.shell("PATH= \"$0\" run study.yaml --executor slurm").exits(1).says("cannot start sbatch").says("login node");
}
