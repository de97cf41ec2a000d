//! The commands besides `run`.

use std::fs;

use crate::lab::{Lab, Ran, STUDY, repository, required};

#[test]
fn init_writes_a_workflow_and_never_overwrites_an_edited_one() {
    let lab = Lab::new();
    lab.kymo("init").exits(0).prints("split-half");
    lab.kymo("init split-hlaf").exits(2).says("did you mean `split-half`?");
    lab.kymo("init split-half mine").exits(0).says("kymo run mine/split-half.yaml");
    lab.kymo("check mine/split-half.yaml").exits(2).says("no file matches").says("\n1 error;");
    lab.edit("mine/split-half.yaml", "lowpass: 30", "lowpass: 40");
    lab.kymo("init split-half mine --simulate").exits(2).says("is there already");
    assert_eq!(lab.files("mine").len(), 1);
}

#[test]
fn check_plan_and_graph_write_nothing() {
    let lab = Lab::with(STUDY);
    let before = lab.files("");
    lab.kymo("check study.yaml").exits(0).says("study.yaml is sound: 25 tasks, 8 outputs");
    let plan = lab.kymo("plan study.yaml clean").exits(0).stdout;
    let expected = "raw: 6 to compute\n  read (6 tasks): new\nclean: 6 waiting\n  filter (6 tasks): waits on `raw`\n";
    assert!(plan.starts_with(expected), "{plan}");
    assert_eq!(lab.kymo("plan study.yaml --json").json()["tasks"][0]["expected"], "compute");
    lab.kymo("graph study.yaml").exits(0).prints("\"clean\" -> \"alpha\";").prints("alpha\\npsd → band_power");
    lab.kymo("graph study.yaml --format mermaid").exits(0).prints("flowchart TD").prints("s2 --> s3");
    assert!(lab.files("") == before);
}

#[test]
fn progress_is_plain_lines_off_a_terminal_and_stays_off_standard_output() {
    let ran = Lab::with(STUDY)
        .kymo("run study.yaml")
        .exits(0)
        .says("[0/25] raw: read (subject=")
        .says("results are in results");
    assert!(ran.stdout.is_empty() && !ran.stderr.contains(['\r', '\u{1b}']));
}

#[test]
fn nodes_are_listed_and_described() {
    let lab = Lab::new();
    lab.kymo("nodes").exits(0).prints("band_power");
    lab.kymo("nodes filter").exits(0).prints("lowpass: a number > 0 (Hz)").prints("[fir]");
    lab.kymo("nodes fliter").exits(2).says("did you mean `filter`?");
}

#[test]
fn the_node_reference_is_current() {
    let current = Lab::new().kymo("nodes --markdown").exits(0).stdout;
    let committed = fs::read_to_string(repository("docs/nodes.md")).unwrap();
    assert!(committed == current, "run `cargo run -- nodes --markdown > docs/nodes.md`");
}

#[test]
#[ignore = "needs KYMO_TEST_PYTHON"]
fn the_schema_accepts_the_bundled_workflows_and_refuses_mistakes() {
    let lab = Lab::new();
    lab.write("schema.json", lab.kymo("schema").exits(0).stdout);
    let validate = |workflow: &str| {
        lab.write("study.yaml", workflow);
        let code = "import json, jsonschema, yaml; jsonschema.validate(yaml.safe_load(open('study.yaml')), json.load(open('schema.json')))";
        Ran::from(lab.program(required("KYMO_TEST_PYTHON")).args(["-c", code]).spawn().unwrap())
    };
    for workflow in kymo_workflows::BUNDLED.iter().flat_map(|study| [study.workflow, study.cohort]).chain([STUDY]) {
        validate(workflow).exits(0);
    }
    for (from, to) in [("highpass", "hihgpass"), ("highpass: 2", "highpass: -2"), ("[read]", "[raed]")] {
        validate(&STUDY.replace(from, to)).exits(1).says("ValidationError");
    }
}

#[test]
fn inspect_describes_a_recording_or_says_why_not() {
    let lab = Lab::with(STUDY);
    lab.kymo("inspect data/2_1.edf").exits(0).prints("100 Hz").prints("O1");
    assert_eq!(lab.kymo("inspect data/2_1.edf --json").json()["seconds"], 8.0);
    lab.kymo("inspect data/2_3.edf").exits(2).says("2_2.edf");
    lab.change_bytes("data/2_1.edf", |bytes| bytes.truncate(300));
    lab.kymo("inspect data/2_1.edf").exits(1).says("data/2_1.edf: ").says("hint:");
}

#[test]
fn completions_and_bad_usage() {
    let lab = Lab::new();
    for shell in ["bash", "zsh", "fish", "powershell"] {
        lab.kymo(&format!("completions {shell}")).exits(0).prints("max-size");
    }
    lab.kymo("run missing.yaml").exits(2).says("cannot read missing.yaml");
    lab.kymo("run study.yaml --jobs 0").exits(2);
    lab.kymo("cache stats").exits(2).says("there is no cache at .kymo");
    lab.kymo("cache gc --max-size lots").exits(2).says("such as 500MB");
}
