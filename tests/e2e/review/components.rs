//! Marks of components belong to one decomposition.

use kymo_sdk::{Json, json};

use super::{Reviewer, adding, span};
use crate::lab::Lab;

pub const STUDY: &str = "\
kymo: 2
marks: marks.csv
steps:
  raw:
    sweep: {subject: [A, B]}
    do:
      - simulate: {subject: '${subject}', seconds: 40, rate: 128, blinks: 20}
      - apply_marks
      - filter: {highpass: 1}
  clean:
    in: raw
    variants:
      few: [ica: {method: sobi, lags: 10, components: 5}, remove_components]
      many: [ica: {method: sobi, lags: 10, components: 8}, wica]
  power: {in: clean, do: [psd]}
  choice: {in: clean.components}
outputs:
  power.csv: power
  choice.csv: choice
";

fn marking(recording: &Json, view: &Json, kind: &str, component: usize, decomposition: &Json) -> Json {
    let mark = json!({"mark": kind, "component": component, "decomposition": decomposition});
    json!({"ask": "mark", "recording": recording, "view": view, "add": [mark]})
}

fn removed(lab: &Lab) -> Vec<String> {
    let rows = lab.table("results/choice.csv").into_iter().filter(|row| row["subject"] == "A" && row["removed"] == "1");
    rows.map(|row| row["component"].clone()).collect()
}

#[test]
fn a_mark_overrules_the_choice_in_its_own_variant_until_the_decomposition_changes() {
    let lab = Lab::new();
    lab.write("study.yaml", STUDY);
    lab.run("");
    let reviewer = Reviewer::start(&lab, "");
    let recording = reviewer.code("subject=A");
    let view = reviewer.view(&recording, "clean (few)", "remove_components", true);
    let look = || reviewer.ask(json!({"ask": "components", "recording": recording, "view": view}));
    let (name, cards) = (look()["decomposition"].clone(), look()["cards"].as_array().unwrap().clone());
    let ocular = 1 + cards.iter().position(|card| card["removed"] == true).unwrap();
    assert_eq!(removed(&lab), [format!("IC{ocular}")]);
    let map: Vec<i64> = serde_json::from_value(cards[ocular - 1]["map"].clone()).unwrap();
    let peak = (0..map.len()).max_by_key(|&point| map[point].abs()).unwrap();
    assert!(peak < map.len() / 4, "the planted blinks are at the top of the map, by the nose");

    reviewer.ask(marking(&recording, &view, "keep_component", ocular, &name));
    reviewer.ask(marking(&recording, &view, "remove_component", 5, &name));
    reviewer.is_refused(marking(&recording, &view, "remove_component", 6, &name), "not saved");
    lab.run("").computed("clean 1, power 1");
    assert_eq!(removed(&lab), ["IC5"]);
    let marked = lab.outputs("results");

    reviewer.ask(adding(&recording, span(3.0, 9.0)));
    let ran = lab.try_run("").exits(1).says("was marked in the decomposition");
    assert_eq!(ran.json()["failures"].as_array().unwrap().len(), 1);
    reviewer.is_refused(marking(&recording, &view, "remove_component", 4, &name), "the decomposition has changed");
    assert_ne!(look()["decomposition"], name);

    reviewer.ask(json!({"ask": "mark", "recording": recording, "remove": [span(3.0, 9.0)]}));
    lab.run("").computed("");
    assert_eq!(lab.outputs("results"), marked);

    lab.edit("study.yaml", "few:", "five:");
    lab.try_run("").exits(2).says("no analysis `clean: remove_components (clean=few)`").says("(clean=five)");
}

#[test]
fn wica_removes_a_marked_component_whole_and_leaves_a_kept_one_alone() {
    let lab = Lab::new();
    let few = "components: 5}, remove_components]";
    lab.write("study.yaml", STUDY.replace(few, "components: 8}, remove_components: {components: [2]}]"));
    let reviewer = Reviewer::start(&lab, "");
    let recording = reviewer.code("subject=A");
    let view = reviewer.view(&recording, "clean (many)", "wica", true);
    let name =
        reviewer.ask(json!({"ask": "components", "recording": recording, "view": view}))["decomposition"].clone();
    for component in 1..=8 {
        let kind = if component == 2 { "remove_component" } else { "keep_component" };
        reviewer.ask(marking(&recording, &view, kind, component, &name));
    }
    lab.run("");
    let power = |subject: &str, variant: &str| -> Vec<String> {
        let rows = lab.table("results/power.csv").into_iter();
        rows.filter(|row| row["subject"] == subject && row["clean"] == variant)
            .map(|row| row["value"].clone())
            .collect()
    };
    assert!(power("A", "many") == power("A", "few") && power("B", "many") != power("B", "few"));
}
