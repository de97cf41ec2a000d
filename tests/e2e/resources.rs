//! Memory, the cache's size, and other people's caches.

use crate::lab::{COPY, Lab, STUDY, edf, scripted_study};

#[test]
fn a_colleagues_cache_is_read_and_never_changed() {
    let (colleague, lab) = (Lab::with(STUDY), Lab::with(STUDY));
    colleague.run("");
    let (theirs, flag) = (colleague.files(".kymo"), format!("--read-cache {}", colleague.path(".kymo").display()));
    lab.run(&flag).computed("");
    assert!(lab.outputs("results") == colleague.outputs("results"));
    lab.add_subject("11");
    lab.run(&flag).computed("alpha 4, clean 2, raw 2, retest 1");
    assert!(colleague.files(".kymo") == theirs);

    for name in theirs.keys().filter(|name| name.starts_with("values")) {
        colleague.change_bytes(&format!(".kymo/{name}"), |bytes| bytes[20] ^= 1);
    }
    lab.run(&format!("{flag} --set lowpass=20")).computed("alpha 16, clean 8, raw 6, retest 1");
    lab.assert_equals_cold_run("--set lowpass=20");
    lab.try_run("--read-cache data").exits(2).says("no cache at data");
}

#[test]
fn without_a_cache_the_results_are_the_same_and_nothing_is_stored() {
    let lab = Lab::with(STUDY);
    lab.run("--no-cache").computed("alpha 12, clean 6, raw 6, retest 1");
    assert!(!lab.path(".kymo").exists());
    assert!(lab.read("results/report.html").contains("ci_low"));
    lab.assert_equals_cold_run("");
}

#[test]
fn the_cache_stays_in_its_budget_by_dropping_what_is_bulky_and_cheap() {
    let lab = Lab::new();
    lab.write("study.yaml", scripted_study().split("  \"clean").next().unwrap());
    // The result must differ from its input, or the two would be one value.
    lab.write(
        "step.sh",
        format!("sleep 0.7; {COPY}; printf aaaA | dd of=$(ls out/*.npy) bs=1 seek=1024 conv=notrunc\n"),
    );
    for name in ["1_1", "1_2", "2_1", "2_2"] {
        lab.write(&format!("data/{name}.edf"), edf(name, 100));
    }
    lab.run("--trust --cache-size 650kB");
    assert!(lab.kymo("cache stats --json").exits(0).json()["bytes"].as_u64().unwrap() <= 650_000);
    lab.run("").computed("");
    lab.edit("study.yaml", "      - psd\n", "      - psd: {seconds: 4}\n");
    lab.run("").computed("alpha 8, retest 1");
}

#[test]
fn memory_decides_how_many_tasks_run_at_once() {
    let lab = Lab::with(&scripted_study());
    let log = lab.path("log").display().to_string();
    lab.write("step.sh", format!("echo start >>{log}; sleep 0.2; {COPY}; echo end >>{log}\n"));
    lab.run("--trust --jobs 4 --memory 60kB");
    assert_eq!(lab.read("log"), "start\nend\n".repeat(6));

    // Here no script ends until a second one has started.
    lab.write("log", "");
    let wait = format!("for i in $(seq 600); do [ $(wc -l <{log}) -gt 1 ] && {{ {COPY}; exit; }}; sleep 0.1; done");
    lab.write("step.sh", format!("echo start >>{log}; {wait}; exit 1\n"));
    lab.run("--trust --jobs 4 --memory 1GB");
}

#[test]
#[cfg(unix)]
fn a_script_that_never_repeats_itself_still_ends_under_a_small_cache() {
    let lab = Lab::new();
    let calls = lab.path("calls").display().to_string();
    lab.write(
        "draw.sh",
        format!("echo >>{calls}; n=$(wc -l <{calls}); {{ echo value; seq $n $((n + 20000)); }} >out/output.csv"),
    );
    let draw =
        "draw: {sweep: {subject: [a, b, c]}, do: [script: {file: draw.sh, command: sh, params: {of: \"${subject}\"}}]}";
    lab.write("study.yaml", format!("kymo: 1\nsteps:\n  {draw}\n  mean: {{in: draw, over: [subject], do: aggregate}}\noutputs: {{mean.csv: mean}}"));
    lab.run("--trust --jobs 1 --cache-size 100kB").says("gave other bytes").says("--cache-size");
    assert!(lab.read("calls").lines().count() <= 6 && lab.path("results/mean.csv").is_file());
}

/// Each recording is resampled to 48 MB, of which little is kept.
fn upsampling(rate: u32, recordings: usize) -> Lab {
    let lab = Lab::new();
    (0..recordings).for_each(|index| lab.write(&format!("data/{index}.edf"), edf(&index.to_string(), 40)));
    let large = format!(
        "large: {{in: eeg, do: [read, resample: {{rate: {rate}}}, crop: {{stop: 0.01}}, psd: {{seconds: 0.001}}]}}"
    );
    let steps = format!(
        "steps:\n  {large}\n  small: {{in: eeg, do: [read, psd]}}\noutputs: {{large.csv: large, small.csv: small}}"
    );
    lab.write("study.yaml", format!("kymo: 1\ninputs: {{eeg: {{files: \"data/{{subject}}.edf\"}}}}\n{steps}"));
    lab
}

#[test]
#[cfg(target_os = "linux")]
fn the_process_stays_near_its_memory_although_parameters_make_the_results_large() {
    let lab = upsampling(100_000, 8);
    for flags in ["--no-cache", "--cache-size 1MB"] {
        let mut child = lab.start(&format!("run study.yaml --jobs 8 --memory 150MB {flags}"));
        let (status, mut peak) = (format!("/proc/{}/status", child.id()), 0);
        crate::lab::wait_until(|| {
            let status = std::fs::read_to_string(&status).unwrap_or_default();
            let kilobytes =
                status.lines().find_map(|line| line.strip_prefix("VmHWM:")?.split_whitespace().next()?.parse().ok());
            peak = peak.max(kilobytes.unwrap_or(0));
            child.try_wait().unwrap().is_some()
        });
        crate::lab::Ran::from(child).exits(0);
        // All eight at once take 400 MB, and kymo itself about 50.
        assert!((48_000..220_000).contains(&peak), "{flags}: {peak} kB");
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_task_that_cannot_have_its_memory_fails_alone() {
    let lab = upsampling(10_000_000, 1);
    for (flags, words) in [("", "the limit is"), ("--memory 1TB", "the system refuses")] {
        let ran = lab.shell(&format!("ulimit -v 2000000; \"$0\" run study.yaml --jobs 1 {flags}"));
        ran.exits(1).says("large: resample: it needs about").says(words);
        assert_eq!(lab.output_names(), ["small.csv"]);
    }
}

#[test]
#[cfg(unix)]
#[ignore = "needs root, to act as two users"]
fn a_group_shares_a_cache_and_an_output_folder_whatever_its_umask() {
    let lab = Lab::with(STUDY);
    lab.shell("chmod -R a+rX . && install -d -m 2775 -g 61000 cache results").exits(0);
    for (user, lowpass) in [(61001, 30), (61002, 20), (61001, 12)] {
        lab.shell_as(user, 61000, &format!("umask 077; ./kymo run study.yaml --cache cache --set lowpass={lowpass}"))
            .exits(0);
    }
    lab.shell_as(61002, 61000, "./kymo run study.yaml --cache cache --json").exits(0).computed("");
    lab.shell_as(61002, 61000, "./kymo history restore 3 old && ./kymo cache gc --cache cache --max-size 0").exits(0);
}
