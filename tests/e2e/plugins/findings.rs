//! A plugin's findings, exclusions and defaults are treated as those of a built-in node.

use kymo_sdk::json;

use super::rust_plugin;
use crate::lab::Lab;

const STUDY: &str = "\
kymo: 2
steps:
  each:
    sweep: {subject: [a, b, c]}
    do: [judge: {who: '${subject}'}]
  verdict: {in: each, over: subject, do: [judge]}
outputs: {verdict.csv: verdict}
";

#[test]
fn findings_cross_the_boundary_and_are_cached() {
    let lab = Lab::new();
    lab.write("study.yaml", STUDY);
    for computed in ["each 3, verdict 1", ""] {
        let ran = lab.run(&rust_plugin()).computed(computed).says("excluded: each: judge: b slept");
        let (all, answer) = (ran.json(), "Judged <strictly>, without b: b slept.");
        let texts: Vec<_> = all["findings"].as_array().unwrap().iter().map(|finding| &finding["text"]).collect();
        assert_eq!(texts, [answer, "Few people."]);
        assert_eq!(all["quality"][1]["figures"], json!([{"name": "alertness", "value": 0, "at_least": 0.5}]));
        assert!(ran.stderr.trim_end().ends_with(&format!("{answer}\n  caution: Few people.")), "{}", ran.stderr);
        ran.says("`subject` in verdict: 3 found, 1 excluded, 2 analysed");
    }
}

#[test]
fn each_file_has_the_defaults_of_its_own_format() {
    let lab = Lab::new();
    let judged = |workflow: &str, manner: &str, warnings: usize| {
        lab.write("study.yaml", workflow);
        let ran = lab.run(&rust_plugin()).says(&format!("Judged <{manner}>"));
        assert_eq!(ran.json()["warnings"].as_array().unwrap().len(), warnings, "{}", ran.stderr);
        ran
    };
    let old = STUDY.replace("kymo: 2", "kymo: 1");
    judged(STUDY, "strictly", 0);
    // One for each of the two steps, and not for each task.
    judged(&old, "loosely", 2).says("write `manner: strictly`").says("`manner: loosely` keeps the result");
    judged(
        &old.replace("judge: {", "judge: {manner: loosely, ").replace("[judge]", "[judge: {manner: loosely}]"),
        "loosely",
        0,
    )
    .computed("");

    let borrowing = STUDY.replace("[judge]", "[use: {file: chains.yaml, chain: last}]");
    for (first_line, manner, warnings) in [("", "loosely", 1), ("kymo: 1", "loosely", 1), ("kymo: 2", "strictly", 0)] {
        lab.write("chains.yaml", format!("{first_line}\nchains: {{last: [judge]}}"));
        judged(&borrowing, manner, warnings);
    }
}
