//! What crosses between kymo and a plugin, and what does not.

use super::{compile, rust_plugin};
use crate::lab::{Lab, Ran, STUDY, interrupt, wait_until};

#[test]
fn a_built_in_family_gives_the_same_bytes_as_a_plugin() {
    let study = STUDY.replace("- psd", "- psd: {method: multitaper}");
    let lab = Lab::with(&study);
    lab.run("");
    let values = || lab.files(".kymo/values-v1");
    let (outputs, stored) = (lab.outputs("results"), values());
    lab.write("study.yaml", study.replace("- psd", "- plugged_psd").replace("- band_power", "- plugged_band_power"));
    lab.run(&rust_plugin()).computed("alpha 12");
    assert!(lab.outputs("results") == outputs && values() == stored);

    lab.edit("study.yaml", "multitaper", "multitaper, tapers: 3");
    lab.run(&rust_plugin()).computed("");
    lab.edit("study.yaml", "tapers: 3", "tapers: 3, nw: -1");
    lab.try_run(&rust_plugin()).exits(2).says("study.yaml:17:").says("`nw` must be");
}

#[test]
fn every_kind_of_value_and_a_warning_cross_both_ways() {
    let lab = Lab::new();
    let kinds = ["file", "signal", "array", "table", "figure", "model"];
    let variants = kinds.map(|kind| format!("{kind}: [echo: {{in: {{value: made.{kind}}}}}, echo]")).join(", ");
    let steps = format!("steps:\n  made: {{do: samples}}\n  back: {{variants: {{{variants}}}}}");
    lab.write("study.yaml", format!("kymo: 1\n{steps}\noutputs: {{seen.csv: back.seen}}"));
    // Each second echo is a hit, so the first one returned exactly the bytes that it was given.
    lab.run(&rust_plugin()).computed("back 6, made 1").says("a warning from the plugin");
    let seen = lab.read("results/seen.csv");
    for part in [
        "[0, 255]",
        "{stem}.more",
        "[1.5, NaN, -2.0]",
        "start: 5.0",
        "quoted",
        "[0.1, NaN]",
        "µV",
        "<svg",
        "version: 3",
    ] {
        assert!(seen.contains(part), "{part} is not in {seen}");
    }
    lab.run(&rust_plugin()).computed("").says("a warning from the plugin");
    assert!(
        lab.files(".kymo/records-v1").values().any(|record| String::from_utf8_lossy(record).contains("\"chosen\":4"))
    );
}

#[test]
fn companions_that_a_plugin_names_are_in_the_key() {
    let lab = Lab::new();
    lab.write(
        "study.yaml",
        "kymo: 1\ninputs: {x: {files: a.main}}\nsteps: {s: {in: x, do: echo}}\noutputs: {seen.csv: s.seen}",
    );
    lab.write("a.main", "main");
    lab.run(&rust_plugin()).computed("s 1");
    for side in ["first", "other"] {
        lab.write("a.side", side);
        lab.run(&rust_plugin()).computed("s 1");
        assert_eq!(lab.distinct("results/seen.csv", "seen"), [side]);
    }
}

/// Runs `node` once for each way of going wrong and once properly, and checks that only the former fail.
fn assert_contained(lab: &Lab, node: &str, plugin: &str, library: &str, ways: &[(&str, &str)]) {
    let names: Vec<&str> = ways.iter().map(|(how, _)| *how).collect();
    let step = format!("{{sweep: {{how: [{}, chatter]}}, do: [{node}: {{how: \"${{how}}\"}}]}}", names.join(", "));
    lab.write("study.yaml", format!("kymo: 1\nsteps: {{s: {step}}}\noutputs: {{\"{{how}}.csv\": s}}"));
    for computed in ["s 1", ""] {
        let ran = lab.try_run(plugin).exits(1).computed(computed);
        assert_eq!((ran.count("failed"), lab.output_names()), (ways.len() as u64, vec!["chatter.csv".to_owned()]));
        for failure in ran.json()["failures"].as_array().unwrap() {
            let (_, words) = ways.iter().find(|(how, _)| failure["keys"]["how"] == *how).unwrap();
            let message = failure["message"].as_str().unwrap();
            assert!(message.contains(words) && (message.contains(library) || message.contains(node)), "{failure}");
        }
    }
}

#[test]
fn a_rust_plugin_that_fails_panics_or_aborts_fails_its_own_task_only() {
    let ways = [
        ("error", "this input will not do"),
        ("panic", "panicked: an index was out of range"),
        ("abort", "SIGABRT"),
        ("exit", "crashed"),
        ("undeclared", "does not declare the output extra"),
    ];
    assert_contained(&Lab::new(), "misbehave", &rust_plugin(), "kymo_test_plugin", &ways);
}

#[test]
fn a_c_plugin_that_segfaults_or_gives_malformed_values_fails_its_own_task_only() {
    let lab = Lab::new();
    compile(&lab, "c.so", &[]);
    let ways = [
        ("segfault", "about to write through NULL"),
        ("status", "status 7"),
        ("nothing", "output `table` is missing"),
        ("no_buffer", "no buffer 0"),
        ("odd_buffer", "whole 8-byte items"),
        ("ragged", "has 1 rows, not 2"),
        ("bad_json", "not JSON"),
        ("wrong_kind", "is a figure and not a table"),
    ];
    assert_contained(&lab, "faulty", "--plugin c.so", "c.so", &ways);
}

#[test]
fn ctrl_c_reaches_the_plugin_and_keeps_what_finished() {
    let lab = Lab::new();
    let marker = lab.path("marker");
    let steps =
        "  a: {sweep: {n: 1}, do: misbehave}\n  b: {sweep: {n: 2}, do: [misbehave: {how: wait, marker: MARKER}]}";
    lab.write("study.yaml", format!("kymo: 1\nsteps:\n{}", steps.replace("MARKER", marker.to_str().unwrap())));
    let child = lab.start(&format!("run study.yaml --jobs 1 {}", rust_plugin()));
    wait_until(|| marker.exists());
    interrupt(&child);
    Ran::from(child).exits(130).says("interrupted");
    assert_eq!(lab.read("marker"), "cancelled");
    // The plugin returned a value after it was cancelled, which must not have been kept.
    lab.kymo(&format!("plan study.yaml {}", rust_plugin())).prints("a: 1 cached").prints("b: 1 to compute");
}

#[test]
#[ignore = "needs KYMO_TEST_PYTHON"]
fn on_a_terminal_a_plugins_progress_shows_and_trust_is_asked_for() {
    let lab = Lab::new();
    let link = format!("misbehave: {{how: wait, marker: {}}}", lab.path("marker").display());
    lab.write(
        "study.yaml",
        format!("kymo: 1\nplugins: [{}]\nsteps: {{s: {{do: [{link}]}}}}", super::built("kymo_test_plugin").display()),
    );
    let code = r#"
import pexpect, sys
for answer, then, status in [("n", "is not trusted", 2), ("y", "s: misbehave 50%", 130)]:
    kymo = pexpect.spawn(sys.argv[1], ["run", "study.yaml"], timeout=100, dimensions=(24, 120))
    kymo.expect_exact("Trust it? [y/N]")
    kymo.sendline(answer)
    kymo.expect_exact(then)
    if answer == "y":
        kymo.sendintr()
    kymo.expect(pexpect.EOF)
    assert kymo.wait() == status
"#;
    let mut python = lab.program(crate::lab::required("KYMO_TEST_PYTHON"));
    Ran::from(python.args(["-c", code, crate::lab::KYMO]).env("TERM", "xterm").spawn().unwrap()).exits(0);
    lab.kymo("check study.yaml").exits(0);
}
