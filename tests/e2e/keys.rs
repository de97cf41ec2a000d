//! Every declared parameter of every node, and the node's code, is in the cache key.

use std::collections::BTreeSet;

use kymo_cache::Store;
use kymo_runtime::{
    Code, Conventions, Diagnostics, Gate, Observer, Plan, Registry, Resources, RunOptions, Selection, State, TaskId,
    Workflow,
};
use kymo_sdk::prelude::*;
use kymo_sdk::{Bounds, Family, Json, Random, json};

use crate::lab::Lab;

/// A real node's parameters without its work, so that any values will do. The runtime makes its key the same way.
struct Shell(Declaration);

impl Node for Shell {
    fn declare(&self) -> Declaration {
        let mut shell = Declaration::new(&self.0.name, "A shell.").output(Port::new("table", Kind::Table, ""));
        shell.params = self.0.params.clone();
        shell
    }

    fn run(&self, _: &Task) -> Result<Outputs> {
        Ok(Outputs::new("table", Table::new(vec![Column::numbers("value", [])])?))
    }
}

struct Quiet;

impl Observer for Quiet {
    fn tell(&self, _: &str) {}

    fn started(&self, _: TaskId) {}
    fn progress(&self, _: TaskId, _: f64) {}
    fn stopped(&self, _: TaskId) {}
    fn settled(&self, _: TaskId, _: State) {}
    fn cancelled(&self) -> bool {
        false
    }
}

impl Gate for Quiet {
    fn allow(&self, _: &Code) -> Result<()> {
        Ok(())
    }
}

fn is_computed(lab: &Lab, node: &Declaration, identity: &str, params: &Json) -> bool {
    let mut registry = Registry::default();
    registry.add(Family::new("test", identity, vec![Box::new(Shell(node.clone()))])).unwrap();
    lab.write("study.yaml", json!({"kymo": 1, "steps": {"step": {"do": {&node.name: params}}}}).to_string());
    let mut diagnostics = Diagnostics::default();
    let workflow = Workflow::load(&lab.path("study.yaml"), &[], &mut diagnostics).unwrap();
    let conventions = Conventions {
        read_sheet: |_| Err(Error::new("no sheets")),
        read_marks: |_, _| Err(Error::new("no marks")),
        bids_datatypes: &[],
        bids_extensions: &[],
        bids_other_extensions: &[],
        person_keys: &[],
    };
    let plan =
        Plan::new(&workflow, &registry, &conventions, &Selection::default(), &lab.path("results"), &mut diagnostics);
    let plan = plan.unwrap_or_else(|| panic!("{:?}", diagnostics.sorted()));
    let store = Store::at(lab.path(".kymo"));
    let transfer = |_: &str| Err("no network".to_owned());
    let resources = Resources { store: &store, memory: u64::MAX, cache_size: u64::MAX, transfer, observer: &Quiet };
    let options = RunOptions { resources, jobs: 1, slurm: None, gate: &Quiet, publishing: None };
    let counts = kymo_runtime::run(&plan, &options).unwrap().tasks;
    assert_eq!(counts.computed + counts.cached, 1);
    counts.computed == 1
}

fn draw(kind: &Type, random: &mut Random) -> Json {
    let mut number = |bounds: &Bounds| {
        let low = bounds.at_least.or(bounds.above).unwrap_or(0.0);
        low + (0.01 + 0.98 * random.uniform()) * (bounds.at_most.or(bounds.below).unwrap_or(low + 1e6) - low)
    };
    match kind {
        Type::Number(bounds) => number(bounds).into(),
        Type::Integer(bounds) => (number(bounds).round() as i64).into(),
        Type::Span(bounds) => {
            let (a, b) = (number(bounds), number(bounds));
            json!([a.min(b), a.max(b)])
        }
        Type::Flag => (random.below(2) == 0).into(),
        Type::Choice { choices } => choices[random.below(choices.len())].as_str().into(),
        Type::List { item } => (0..=random.below(2)).map(|_| draw(item, random)).collect(),
        Type::Map { item } => json!({format!("name{}", random.below(9)): draw(item, random)}),
        Type::Record { fields } => {
            Json::Object(fields.iter().map(|field| (field.name.clone(), draw(&field.kind, random))).collect())
        }
        Type::Either { options } => draw(&options[random.below(options.len())], random),
        Type::File | Type::Files => format!("file{}", random.below(9)).into(),
        _ => format!("text{}", random.bits()).into(),
    }
}

#[test]
fn every_parameter_and_the_code_change_the_key() {
    let (lab, mut random) = (Lab::new(), Random::new(4));
    (0..9).for_each(|index| lab.write(&format!("file{index}"), index.to_string()));
    let nodes: Vec<Declaration> = serde_json::from_str(&lab.kymo("nodes --json").stdout).unwrap();
    assert!(nodes.iter().map(|node| node.params.len()).sum::<usize>() > 80);
    for node in &nodes {
        let base = draw(&Type::record(node.params.clone()), &mut random);
        assert!(is_computed(&lab, node, "one", &base) && !is_computed(&lab, node, "one", &base));
        assert!(is_computed(&lab, node, "other", &base), "the code of {}", node.name);
        for param in &node.params {
            let drawn: BTreeSet<String> = (0..30).map(|_| draw(&param.kind, &mut random).to_string()).collect();
            let other =
                drawn.iter().map(|text| text.parse::<Json>().unwrap()).find(|value| *value != base[&param.name]);
            let mut changed = base.clone();
            changed[&param.name] = other.unwrap_or(Json::Null);
            assert!(is_computed(&lab, node, "one", &changed), "`{}` of {}", param.name, node.name);
        }
    }
}
