//! Participants' data goes nowhere that the user has not sent it.
#![cfg(unix)]

use crate::lab::{COPY, KYMO, Lab, Ran, STUDY, edf, scripted_study, wait_until};

#[test]
fn a_pack_holds_a_scripts_code_and_its_data_only_when_asked() {
    let lab = Lab::new();
    let files = "files: [helper.sh, people.csv, notes.txt]";
    lab.write(
        "study.yaml",
        format!(
            "kymo: 1\nsteps: {{n: {{do: [script: {{file: count.txt, command: sh, {files}}}]}}}}\noutputs: {{n.csv: n}}"
        ),
    );
    lab.write("count.txt", ". ./helper.sh");
    lab.write("helper.sh", "{ echo lines; wc -l <people.csv; } >out/output.csv");
    lab.write("people.csv", "name\nQuintilla\n");
    lab.write("notes.txt", "Quintilla slept");
    let packed = |flags: &str, words: &str| {
        lab.kymo(&format!("pack study.yaml --trust {flags}")).exits(0).says(words);
        lab.shell("rm -rf opened; \"$0\" unpack study.crate.zip opened").exits(0);
        let mut files = lab.files("opened");
        assert!(files.contains_key("count.txt") && files.contains_key("helper.sh"));
        files.retain(|_, bytes| String::from_utf8_lossy(bytes).contains("Quintilla"));
        files.into_keys().collect::<Vec<_>>()
    };
    assert!(packed("", "may be data: notes.txt, people.csv").is_empty());
    assert_eq!(packed("--with-file people.csv", "no input data but people.csv"), ["people.csv"]);
    assert_eq!(packed("--with-recordings", "holds the input data"), ["notes.txt", "people.csv"]);
    lab.kymo("verify opened/study.yaml").exits(0);
    lab.kymo("pack study.yaml --with-file peple.csv").exits(2).says("does not read peple.csv");
    assert!(lab.files("results").values().all(|bytes| !String::from_utf8_lossy(bytes).contains("Quintilla")));
}

#[test]
fn a_scripts_copy_of_a_signal_is_closed_to_other_users() {
    let lab = Lab::with(&scripted_study());
    lab.write("step.sh", format!("ls -ld .. | cut -c1-10 >{}; {COPY}", lab.path("mode").display()));
    lab.shell("umask 000; \"$0\" run study.yaml alpha --only subject=2 --trust").exits(0);
    assert_eq!(lab.read("mode"), "drwx------\n");
}

#[test]
#[ignore = "needs git"]
fn git_stages_neither_the_cache_nor_the_history() {
    let lab = Lab::with(STUDY);
    lab.run("");
    // A cache may also lie in a folder that holds other things, and rules of the user's.
    lab.write("mixed/.gitignore", "*.log\n");
    lab.write("mixed/notes.txt", "mine");
    lab.run("--cache mixed");
    let staged =
        lab.shell("git init -q . && git add . && git ls-files .kymo mixed results/.kymo-history").exits(0).stdout;
    assert_eq!(staged, "mixed/.gitignore\nmixed/notes.txt\n");
}

#[test]
fn collection_removes_the_signals_that_a_killed_command_left_and_not_those_in_use() {
    let lab = Lab::new();
    lab.write_pausing_script("table.sh");
    lab.write("a.edf", edf("a", 100));
    let steps = "steps: {s: {in: eeg, do: [read, ica, script: {file: table.sh, command: sh}, aggregate]}}";
    lab.write("study.yaml", format!("kymo: 1\ninputs: {{eeg: {{files: a.edf}}}}\n{steps}\noutputs: {{s.csv: s}}"));
    lab.write("tmp/other", "");
    let start =
        |arguments: &str| lab.program(KYMO).env("TMPDIR", lab.path("tmp")).args(arguments.split(' ')).spawn().unwrap();
    let signals = || {
        Ran::from(start("cache gc")).exits(0);
        [".kymo", "tmp"].map(|folder| lab.files(folder).values().filter(|bytes| bytes.len() > 100_000).count())
    };
    Ran::from(start("lock study.yaml --trust")).exits(0);
    lab.write("pause", "");
    let mut verify = start("verify study.yaml");
    wait_until(|| lab.path("paused").exists());
    assert_eq!(signals(), [1, 1]);
    verify.kill().unwrap();
    verify.wait().unwrap();
    assert_eq!(signals(), [0, 0]);
    std::fs::remove_file(lab.path("pause")).unwrap();
    assert!(lab.path("tmp/other").exists());
}
