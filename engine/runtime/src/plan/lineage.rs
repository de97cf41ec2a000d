//! Which keys of a step say what recording it works on. The others are choices of the analysis.

use std::collections::BTreeSet;

use super::step_graph::Order;
use crate::inputs::{Found, KeyValues};
use crate::keys::{self, Keys, Text};
use crate::workflow::{Step, Workflow, template};

#[derive(Clone, Default)]
pub struct Lineage {
    /// The input that the recordings come from, or the step that simulates or joins them.
    pub origin: String,
    pub keys: Vec<Text>,
}

impl Lineage {
    /// One for each node of the step graph. `sorted` has each after those that it reads.
    pub fn of_all(workflow: &Workflow, found: &[Found], order: &Order, sorted: &[usize]) -> Vec<Self> {
        let inputs = workflow.inputs.iter().zip(found).map(|(input, found)| {
            let keys = found.keys.iter().flatten().filter(|key| !found.attributes.contains(key));
            Self { origin: input.name.text.clone(), keys: keys.cloned().collect() }
        });
        let mut all: Vec<Self> = inputs.chain(workflow.steps.iter().map(|_| Self::default())).collect();
        for &index in sorted.iter().filter(|&&index| index >= found.len()) {
            let step = &workflow.steps[index - found.len()];
            let read = main_input(step).and_then(|name| order.index.get(name)).copied();
            let mut own = read.map(|read| all[read].clone()).unwrap_or_default();
            if read.is_none() || !step.over.is_empty() {
                own.origin.clone_from(&step.name.text);
            }
            own.keys.retain(|key| {
                step.over.iter().all(|over| keys::position(std::slice::from_ref(key), &over.text).is_none())
            });
            // What is swept to make a recording, or to choose one within a file, tells recordings apart.
            let used = first_variables(step);
            let is_telling = |key: &&String| read.is_none_or(|read| read < found.len() && used.contains(*key));
            own.keys.extend(step.added_keys().map(|key| &key.text).filter(is_telling).map(|key| key.as_str().into()));
            all[index] = own;
        }
        all
    }

    /// A task's keys as those of its recording, and the rest.
    pub fn split(&self, keys: &Keys) -> (Keys, Keys) {
        let (recording, choices) = keys.0.iter().cloned().partition(|(key, _)| self.keys.contains(key));
        (Keys(recording), Keys(choices))
    }
}

fn main_input(step: &Step) -> Option<&String> {
    let named = || Some(&step.variants.first()?.chain.first()?.inputs.first()?.1);
    step.input.as_ref().or_else(named).map(|reference| &reference.step)
}

fn first_variables(step: &Step) -> BTreeSet<String> {
    let mut names = BTreeSet::new();
    let params = step.variants.iter().filter_map(|variant| variant.chain.first()).flat_map(|link| &link.params);
    params.for_each(|(_, _, value)| template::names(value, &mut names));
    names
}

/// The values of all keys that tell recordings apart, before any `where`.
pub fn key_values(workflow: &Workflow, found: &[Found], lineages: &[Lineage]) -> KeyValues {
    let keys = lineages.iter().flat_map(|lineage| &lineage.keys);
    let mut all: KeyValues = keys.map(|key| (key.to_string(), BTreeSet::new())).collect();
    let mut add = |key: &str, value: &str| _ = all.get_mut(key).map(|values| values.insert(value.to_owned()));
    for found in found {
        let cells = found.files.iter().flat_map(|(values, _)| found.keys.iter().flatten().zip(values));
        cells.for_each(|(key, value)| add(key, value));
    }
    for step in &workflow.steps {
        step.variants.iter().flat_map(|variant| &variant.name).for_each(|name| add(&step.name.text, name));
        for sweep in &step.sweeps {
            sweep.values.iter().for_each(|(value, _)| add(&sweep.key.text, value));
        }
    }
    all
}
