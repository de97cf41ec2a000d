//! What the tests' real Slurm cannot be made to do at will: it has no accounts, and is never busy. The messages are
//! those of Slurm 22.05.
#![cfg(unix)]

use crate::lab::{Lab, Ran, STUDY};

/// Unless `trouble.sh` ends it, `sbatch` runs its whole array before it returns.
const PROGRAM: &str = r#"#!/bin/sh
program=${0##*/}
for word; do case $word in --array=*) last=${word##*-} ;; esac; done
echo "$program $last" >>calls
count=$(grep -c "^$program" calls)
refuse() { echo "$program: error: $1" >&2; exit 1; }
run_array() {
    while [ "${1#--}" != "$1" ]; do shift; done
    for index in $(seq 0 $last); do SLURM_ARRAY_TASK_ID=$index bash "$@" >/dev/null 2>&1; done
}
. ./trouble.sh
if [ $program = sbatch ]; then run_array "$@"; echo $count; fi
"#;

const BUSY: &str = "refuse 'Batch job submission failed: Socket timed out on send/recv operation'";
const FULL: &str = "refuse 'QOSMaxSubmitJobPerUserLimit: Job violates accounting/QOS policy (job submit limit, ...)'";

/// `troubles` are the branches of a shell's `case` on the program's name and how often it has been called.
fn run(troubles: &str, profile: &str) -> (Ran, Vec<usize>) {
    let lab = Lab::with(STUDY);
    lab.write("program", PROGRAM);
    lab.write("trouble.sh", format!("case \"$program $count $*\" in {troubles} esac"));
    lab.write("site.yaml", format!("poll: 0.1\nlatency: 0\n{profile}"));
    let install = "for name in sbatch squeue scancel scontrol sacct; do install -D program bin/$name; done";
    let ran = lab
        .shell(&format!("{install}; PATH=$PWD/bin:$PATH \"$0\" run study.yaml --executor slurm --profile site.yaml"));
    if ran.status == Some(0) {
        lab.assert_equals_cold_run("");
    }
    let calls = lab.read("calls");
    (ran, calls.lines().filter_map(|call| Some(call.strip_prefix("sbatch ")?.parse::<usize>().unwrap() + 1)).collect())
}

#[test]
fn a_busy_controller_is_asked_again_and_an_array_that_it_took_is_not_submitted_twice() {
    let (ran, arrays) = run(&format!("'sbatch 1'*|'squeue 1'*) {BUSY} ;;"), "");
    ran.exits(0).says("Socket timed out");
    assert_eq!(arrays, [6, 6, 1]);
    let (ran, arrays) = run(&format!("'sbatch 1'*) run_array \"$@\"; {BUSY} ;; 'squeue 1 '*) echo 1_5 None ;;"), "");
    ran.exits(0);
    assert_eq!(arrays, [6, 1]);
    run(&format!("sbatch*) {BUSY} ;;"), "patience: 0.3").0.exits(1).says("once the controller answers");
}

#[test]
fn arrays_shrink_to_what_the_site_takes() {
    let (ran, arrays) = run(&format!("sbatch*) [ $last -lt 3 ] || {FULL} ;;"), "");
    ran.exits(0);
    assert_eq!(arrays, [6, 3, 3, 1]);
    run(&format!("sbatch*) {FULL} ;;"), "patience: 0.3").0.exits(1).says("`max_jobs`");
}

#[test]
fn a_lost_job_is_explained_by_its_end_state() {
    let cases = [
        ("squeue*--states=all*) seq -f '1_%g TIMEOUT' 0 5 ;;", "it ran out of time", "raise `time`"),
        ("sacct*) seq -f '1_%g|OUT_OF_MEMORY' 0 5 ;;", "it ran out of memory", "raise `memory`"),
        ("sacct*) seq -f '1_%g|PREEMPTED' 0 5 ;;", "give way", "`partition`"),
        (
            "sacct*) refuse 'Slurm accounting storage is disabled' ;;",
            "without finishing it;",
            "if time or memory ran out",
        ),
    ];
    for (answer, cause, remedy) in cases {
        run(&format!("sbatch*) echo $count; exit ;; {answer}"), "retries: 0").0.exits(1).says(cause).says(remedy);
    }
}
