//! Finding, trusting and checking plugins.

use std::fs;

use super::compile;
use crate::lab::{Lab, Ran};

const WORKFLOW: &str = "\
kymo: 1
plugins: [mine]
steps:
  plugged: {do: faulty}
  built_in: {do: [simulate: {seconds: 2}]}
outputs: {value.csv: plugged}
";
const LIBRARY: &str = if cfg!(target_os = "macos") { "libmine.dylib" } else { "libmine.so" };

fn with_plugin(flags: &[&str]) -> Lab {
    let lab = Lab::new();
    lab.write("study.yaml", WORKFLOW);
    compile(&lab, LIBRARY, flags);
    lab
}

#[test]
fn no_command_opens_a_library_until_it_is_trusted() {
    let lab = with_plugin(&["-DMARKER=\"opened\""]);
    for command in ["run", "check", "plan", "nodes --workflow", "schema --workflow"] {
        lab.kymo(&format!("{command} study.yaml")).exits(2).says("study.yaml:2:11").says("--trust").says("\n1 error;");
    }
    lab.kymo("graph study.yaml").exits(0);
    assert!(!lab.path("opened").exists());

    lab.kymo("check study.yaml --trust").exits(0);
    assert_eq!(lab.files("").into_keys().collect::<Vec<_>>(), [LIBRARY, "opened", "study.yaml"]);
    lab.run("");
    lab.kymo("nodes --workflow study.yaml").prints("Fails on request.");
    lab.kymo("schema --workflow study.yaml").prints("Fails on request.");

    // Trust belongs to the user: a colleague who gets the whole folder has none, whatever lies in it.
    fs::rename(lab.configuration(), lab.path("kymo")).unwrap();
    let mut colleague = lab.program(crate::lab::KYMO);
    colleague.args(["run", "study.yaml"]).env("XDG_CONFIG_HOME", ".").env("HOME", lab.configuration());
    Ran::from(colleague.spawn().unwrap()).exits(2).says("is not trusted");
}

#[test]
fn a_rebuilt_library_needs_trust_again_and_invalidates_its_own_tasks_only() {
    let lab = with_plugin(&[]);
    lab.run("--trust").computed("built_in 1, plugged 1");
    compile(&lab, LIBRARY, &["-DVALUE=5"]);
    lab.try_run("").exits(2).says("is new or has changed");
    lab.kymo("plan study.yaml --trust").prints("the code of `faulty` changed");
    lab.run("").computed("plugged 1");
    assert_eq!(lab.distinct("results/value.csv", "value"), ["5", "2"]);
}

#[test]
fn a_pinned_digest_must_match() {
    let lab = with_plugin(&[]);
    let digest = kymo_cache::Digest::of_file(&lab.path(LIBRARY)).unwrap();
    lab.kymo("plugin check mine").exits(0).prints(&format!("blake3: {digest}"));
    lab.edit("study.yaml", "[mine]", &format!("[{{path: mine, blake3: {digest}}}]"));
    lab.run("--trust");
    compile(&lab, LIBRARY, &["-DMARKER=\"opened\""]);
    lab.try_run("--trust").exits(2).says("is not the pinned file");
    assert!(!lab.path("opened").exists());
}

#[test]
fn plugins_that_the_user_chose_need_no_trust() {
    let lab = with_plugin(&[]);
    lab.run("--plugin mine");
    lab.edit("study.yaml", "plugins: [mine]\n", "");
    lab.try_run("").exits(2).says("there is no node `faulty`");
    fs::create_dir_all(lab.configuration().join("plugins")).unwrap();
    fs::rename(lab.path(LIBRARY), lab.configuration().join("plugins").join(LIBRARY)).unwrap();
    lab.run("").computed("");
    lab.kymo("nodes faulty").exits(0).prints("how: text");
}

#[test]
fn each_way_of_being_no_usable_plugin_has_its_own_message() {
    let cases = [
        ("-DNO_ENTRY", "is a library, but no kymo plugin"),
        ("-DVERSION=99", "built for ABI version 99, but this kymo has version 1"),
        ("-DNAME=\"filter\"", "have a node named `filter`"),
        ("-DNAME=\"Not A Name\"", "the declaration of `Not A Name` is faulty"),
        ("-DMARKER=\"no/such/folder\"", "crashed"),
    ];
    for (flag, words) in cases {
        let lab = with_plugin(&[flag]);
        lab.try_run("--trust").exits(2).says(words).says("hint:");
        lab.kymo("plugin check mine").exits(1).says(words);
    }
    let lab = with_plugin(&[]);
    lab.write(LIBRARY, "just text");
    lab.try_run("--trust").exits(2).says("is not a library that this machine can load");
    fs::remove_file(lab.path(LIBRARY)).unwrap();
    lab.try_run("--trust").exits(2).says("there is no plugin file mine");
}

#[test]
#[cfg(target_os = "linux")]
fn the_entry_may_be_shorter_or_longer_than_this_kymos() {
    for flag in ["-DOLDER", "-DNEWER"] {
        let lab = with_plugin(&[flag]);
        lab.run("--trust");
        assert_eq!(lab.distinct("results/value.csv", "value"), ["1", "2"]);
    }
}

#[test]
fn check_finds_crashes_malformed_values_and_results_that_do_not_repeat() {
    let lab = with_plugin(&[]);
    for (how, words) in [("clock", "different results"), ("segfault", "SIGSEGV"), ("ragged", "malformed")] {
        lab.kymo(&format!("plugin check mine --set how={how}")).exits(1).prints("failed: `faulty`").prints(words);
    }
}
