//! The `script` node. Shell scripts stand in for Python here, so that these tests need nothing installed.
#![cfg(unix)]

use std::fs;

use crate::lab::{COPY, KYMO, Lab, Ran, interrupt, number, repository, required, signal, wait_until};

/// One recording through `links`, with `script` as `step.sh`.
fn study(script: &str, links: &str, outputs: &str) -> Lab {
    let links = links.replace("SCRIPT", "script: {file: step.sh, command: sh");
    let steps = format!("steps:\n  raw: {{in: eeg, do: read}}\n  s: {{in: raw, do: [{links}]}}");
    let lab =
        Lab::with(&format!("kymo: 1\ninputs: {{eeg: {{files: data/2_1.edf}}}}\n{steps}\noutputs: {{{outputs}}}\n"));
    lab.write("step.sh", script.replace("LAB/", lab.path("").to_str().unwrap()));
    lab
}

const TABLE: &str = "printf 'id,value\\n007,1.5\\n010,NA\\n' > out/output.csv";

#[test]
fn signals_epochs_arrays_and_tables_come_back_unchanged() {
    for first in ["crop: {start: 1}", "epoch: {seconds: 2}", "psd", "psd, select: {columns: [channel, value]}"] {
        let lab = study(COPY, &format!("{first}, SCRIPT}}, SCRIPT}}"), "");
        // The second script is a hit only if the first gave back the very bytes that it got.
        assert_eq!(lab.run("--trust").count("cached"), 1, "{first}");
    }
}

#[test]
fn parameters_further_ports_and_warnings_are_exchanged() {
    let script = format!("{TABLE}; cp in/other.npy out/more.npy; cp task.json out/warnings.txt");
    let links = "SCRIPT, params: {band: [8, 13.0]}, outputs: [more], in: {other: raw}}";
    let lab = study(&script, links, "t.json: s, more.npy: s.more, raw.npy: raw");
    lab.run("--trust").says(r#""params":{"band":[8,13]}"#);
    let rows: kymo_sdk::Json = lab.read("results/t.json").parse().unwrap();
    assert_eq!(rows, kymo_sdk::json!([{"id": "007", "value": 1.5}, {"id": "010", "value": null}]));
    assert!(lab.outputs("results")["more.npy"] == lab.outputs("results")["raw.npy"]);
}

#[test]
fn the_script_its_files_and_its_command_are_in_the_key_and_need_trust() {
    let lab = study("touch LAB/ran; . ./helper.sh", "SCRIPT, files: [lib/helper.sh], params: {a: 1}}", "t.csv: s");
    lab.write("lib/helper.sh", TABLE);
    lab.kymo("check study.yaml").exits(0);
    lab.kymo("plan study.yaml").exits(0);
    lab.try_run("").exits(2).says("step.sh").says("--trust");
    assert!(!lab.path("ran").exists());
    lab.run("--trust").computed("raw 1, s 1");

    let edits = [
        ("lib/helper.sh", "1.5", "2.5"),
        ("step.sh", "touch", "rm"),
        ("study.yaml", "command: sh", "command: [sh, -e]"),
    ];
    for (file, from, to) in edits {
        lab.write("ran", "");
        lab.edit(file, from, to);
        lab.try_run("").exits(2).says("is not trusted");
        lab.run("--trust").computed("s 1");
    }
    assert_eq!(lab.distinct("results/t.csv", "value"), ["2.5", ""]);
    fs::rename(lab.path("step.sh"), lab.path("renamed.sh")).unwrap();
    lab.edit("study.yaml", "step.sh", "renamed.sh");
    lab.run("").computed("");
    lab.write("ran", "");
    lab.edit("study.yaml", "a: 1", "a: 2");
    lab.run("").computed("s 1");

    // A file that is not listed is not there, so it cannot go stale.
    lab.edit("study.yaml", "files: [lib/helper.sh], ", "");
    lab.write("helper.sh", TABLE);
    lab.write("ran", "");
    lab.try_run("--trust").exits(1).says("helper.sh");
}

#[test]
fn a_program_of_the_users_own_is_in_the_key_and_needs_trust() {
    for command in ["[./bin/tool]", "[tool]", "[LAB/bin/tool]", "[sh, LAB/bin/tool]", "[env, tool]"] {
        let lab = study("", "SCRIPT}", "t.csv: s");
        lab.edit(
            "study.yaml",
            "command: sh",
            &format!("command: {}", command.replace("LAB/", lab.path("").to_str().unwrap())),
        );
        let run = |flags: &str| {
            lab.shell(&format!("install -D tool bin/tool; PATH=$PWD/bin:$PATH \"$0\" run study.yaml --json {flags}"))
        };
        lab.write("tool", format!("#!/bin/sh\n{TABLE}\n"));
        run("--trust").exits(0);
        run("").exits(0).computed("");
        lab.edit("tool", "1.5", "2.5");
        run("").exits(2).says("bin/tool").says("is not trusted");
        run("--trust").exits(0).computed("s 1");
        assert_eq!(lab.distinct("results/t.csv", "value"), ["2.5", ""], "{command}");
        lab.kymo("diff").exits(1).prints("another version or build of the nodes of tool");
    }
}

#[test]
fn a_bare_na_is_missing_only_in_a_table_that_is_quoted_as_by_r() {
    for (table, expected) in [(r#""who"\n"NA"\nNA\n"b""#, ["NA", "", "b"]), (r"who\nNA\nNA\nb", ["NA", "NA", "b"])] {
        let lab = study(&format!("printf '{table}' >out/output.csv"), "SCRIPT}", "t.csv: s");
        lab.run("--trust");
        assert_eq!(lab.table("results/t.csv").iter().map(|row| &row["who"]).collect::<Vec<_>>(), expected);
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_hang_up_ends_a_run_unless_it_was_started_to_ignore_that() {
    for (prelude, status) in [("trap '' HUP;", 0), ("", 130)] {
        let lab = study("", "SCRIPT}", "t.csv: s");
        lab.write_pausing_script("step.sh");
        lab.write("pause", "");
        // The tests may themselves be running under nohup.
        let line = format!("{prelude} exec \"$0\" run study.yaml --trust");
        let child = lab.program("env").args(["--default-signal=HUP", "sh", "-c", &line, KYMO]).spawn().unwrap();
        wait_until(|| lab.path("paused").exists());
        signal(&child, "HUP");
        if status == 0 {
            fs::remove_file(lab.path("paused")).unwrap();
            wait_until(|| lab.path("paused").exists());
            fs::remove_file(lab.path("pause")).unwrap();
        }
        Ran::from(child).exits(status);
    }
}

#[test]
fn the_interpreter_follows_the_extension_and_no_shell_is_involved() {
    let lab = study("", "script: {file: step.EXTENSION}", "t.csv: s");
    let template = lab.read("study.yaml");
    for (extension, program, arguments) in
        [("py", "python3", "kymo_script.py"), ("R", "Rscript", "kymo_script.r"), ("m", "matlab", "-batch kymo_script")]
    {
        lab.write(&format!("step.{extension}"), extension);
        lab.write(&format!("bin/{program}"), "#!/bin/sh\nprintf 'arguments\\n%s\\n' \"$*\" > out/output.csv");
        lab.write("study.yaml", template.replace("EXTENSION", extension).replace("t.csv", "t.json"));
        // Copied by another process, since a file that this one has just written may not yet be runnable.
        lab.shell("mkdir -p path; install bin/* path; PATH=$PWD/path \"$0\" run study.yaml --trust").exits(0);
        assert!(lab.read("results/t.json").contains(arguments));
    }
    lab.write(
        "study.yaml",
        template.replace("EXTENSION", &format!("py, command: \"touch {}; sh\"", lab.path("ran").display())),
    );
    lab.try_run("--trust").exits(1).says("cannot start");
    assert!(!lab.path("ran").exists());
}

#[test]
fn a_failing_script_or_a_malformed_result_is_an_error_and_not_cached() {
    let cases = [
        ("echo 'ValueError: too short' >&2; exit 3", "ValueError: too short"),
        ("kill -SEGV $$", "SIGSEGV"),
        ("true", "left none of out/output.csv"),
        ("printf 'a,b\\n1\\n' > out/output.csv", "out/output.csv is malformed"),
        ("head -c 900 in/input.npy > out/output.npy", "not a whole .npy file"),
        ("cp in/input.npy out/output.npy; echo '{\"segments\": []}' > out/output.json", "its shape is (3, 800)"),
    ];
    for (script, words) in cases {
        let lab = study(script, "SCRIPT}", "");
        lab.try_run("--trust").exits(1).says(words).says("data/2_1.edf");
        assert_eq!(lab.try_run("").count("failed"), 1);
    }
}

const HANG: &str = "sleep 1000 & echo $! > LAB/started; mv LAB/started LAB/child; wait";

fn assert_child_ends(lab: &Lab) {
    let is_running = format!("ps -o stat= -p {} | grep -qv Z", lab.read("child").trim());
    wait_until(|| lab.shell(&is_running).status == Some(1));
}

#[test]
fn a_timeout_ends_a_hung_script_and_what_it_started() {
    let lab = study(HANG, "SCRIPT, timeout: 2}", "");
    lab.try_run("--trust").exits(1).says("ended at its timeout of 2 s");
    assert_child_ends(&lab);
}

#[test]
fn ctrl_c_ends_a_script_and_keeps_what_finished() {
    let lab = study(HANG, "SCRIPT}", "raw.npy: raw");
    let child = lab.start("run study.yaml --trust");
    wait_until(|| lab.path("child").exists());
    interrupt(&child);
    Ran::from(child).exits(130).says("finished tasks are kept");
    assert_child_ends(&lab);
    lab.run("raw").computed("");
}

#[test]
#[ignore = "needs KYMO_TEST_PYTHON"]
fn the_mne_example_finds_the_planted_alpha_peak() {
    let lab = Lab::new();
    let mut command = lab.program(KYMO);
    command
        .arg("run")
        .arg(repository("examples/mne-script/workflow.yaml"))
        .args(["--trust", "--out", "out", "--cache", "cache"]);
    Ran::from(command.args(["--set", &format!("python={}", required("KYMO_TEST_PYTHON"))]).spawn().unwrap()).exits(0);
    let (planted, peaks) = (lab.table("out/planted.csv"), lab.table("out/peak.csv"));
    assert_eq!(peaks.len(), 6);
    for peak in peaks {
        let truth = planted
            .iter()
            .find(|row| row["subject"] == peak["subject"] && row["measure"] == "frequency" && row["name"] == "alpha")
            .unwrap();
        assert!((number(&peak, "value") - number(truth, "value")).abs() <= 1.0, "{peak:?} {truth:?}");
    }
}

#[test]
#[ignore = "needs KYMO_TEST_PYTHON"]
fn numpy_reads_the_inputs_and_either_memory_order_is_read_back() {
    let lab = study(
        "",
        &format!("epoch: {{seconds: 2}}, script: {{file: step.py, command: {}}}", required("KYMO_TEST_PYTHON")),
        "s.npy: s",
    );
    let code = "import numpy\nx = numpy.load('in/input.npy')\nassert x.shape == (4, 3, 200)\nnumpy.save('out/output.npy', numpy.asfortranarray(x, float))";
    lab.write("step.py", code);
    lab.run("--trust");
    let through_script = lab.outputs("results");
    lab.write(
        "study.yaml",
        lab.read("study.yaml").split(", script").next().unwrap().to_owned() + "]}\noutputs: {s.npy: s}",
    );
    lab.run("");
    assert!(lab.outputs("results") == through_script);
}
