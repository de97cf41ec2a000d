//! A sheet's columns that describe a recording, such as an age, and do not tell it from the others.
//!
//! They travel as keys, so that `where`, `${name}` and output paths can use them, but never split what `over` gathers.

use std::collections::{BTreeMap, HashMap, HashSet};

use kymo_sdk::{Error, text};

use super::stream::Stream;
use crate::inputs::Found;
use crate::keys::{self, Text};
use crate::workflow::Workflow;

#[derive(Default)]
pub struct Attributes {
    /// Each with the keys of its input.
    declared: HashMap<Text, Vec<Text>>,
    /// Those that format 2 would take for attributes, and that the workflow never mentions.
    unnoticed: HashMap<Text, Vec<Text>>,
}

impl Attributes {
    pub fn of(workflow: &Workflow, found: &[Found]) -> Self {
        let (mut all, mut true_keys) = (Self::default(), HashSet::new());
        let is_mentioned = |name: &Text| {
            let filters = workflow.steps.iter().flat_map(|step| &step.filters).map(|filter| &filter.key);
            let mut named = workflow.steps.iter().flat_map(|step| &step.over).chain(filters);
            named.any(|named| keys::position(std::slice::from_ref(name), &named.text).is_some())
                || workflow.outputs.iter().any(|output| output.path.text.contains(&format!("{{{name}}}")))
        };
        for found in found {
            let own = found.keys.iter().flatten().filter(|key| !found.attributes.contains(key));
            let own: Vec<Text> = own.cloned().collect();
            all.declared.extend(found.attributes.iter().map(|name| (name.clone(), own.clone())));
            let unnoticed = found.redundant.iter().filter(|name| !is_mentioned(name));
            let needed: Vec<Text> = own.iter().filter(|key| !found.redundant.contains(key)).cloned().collect();
            all.unnoticed.extend(unnoticed.map(|name| (name.clone(), needed.clone())));
            true_keys.extend(own);
        }
        all.declared.retain(|name, _| !true_keys.contains(name));
        all
    }

    pub fn contains(&self, name: &str) -> bool {
        self.declared.contains_key(name)
    }

    /// The indices of the attributes that must be gathered along with the keys at the indices `over`.
    pub fn carried(&self, stream: &Stream, over: &[usize]) -> Vec<usize> {
        following(&self.declared, stream, over)
    }

    /// For format 1, where such columns are keys like any other.
    pub fn warn_of_splitting(&mut self, stream: &Stream, over: &[usize]) -> Option<Error> {
        let varies = |&index: &usize| stream.rows.iter().any(|(row, _)| row[index] != stream.rows[0].0[index]);
        let splitting = following(&self.unnoticed, stream, over).into_iter().filter(varies);
        let splitting: Vec<&Text> = splitting.map(|index| &stream.keys[index]).collect();
        let needed = text::list(&self.unnoticed[*splitting.first()?]);
        splitting.iter().for_each(|name| _ = self.unnoticed.remove(*name));
        let names = text::list(splitting.iter().map(|name| format!("`{name}`")));
        let error =
            Error::new(format!("every column of a sheet is a key, so {names} will split the results into groups"));
        Some(
            error.hint(format!(
                "give the input `keys: [{needed}]`, and list there too any column that should split them"
            )),
        )
    }
}

/// The `candidates` whose own keys are all gathered, or that vary within what is gathered.
fn following(candidates: &HashMap<Text, Vec<Text>>, stream: &Stream, over: &[usize]) -> Vec<usize> {
    let left = (0..stream.keys.len()).filter(|index| !over.contains(index));
    let (open, kept): (Vec<usize>, Vec<usize>) = left.partition(|&index| candidates.contains_key(&stream.keys[index]));
    let follows = |&index: &usize| {
        let mut seen = BTreeMap::new();
        let varies = stream.rows.iter().any(|(row, _)| {
            *seen.entry(kept.iter().map(|&key| &row[key]).collect::<Vec<_>>()).or_insert(&row[index]) != &row[index]
        });
        varies || !kept.iter().any(|&key| candidates[&stream.keys[index]].contains(&stream.keys[key]))
    };
    open.into_iter().filter(follows).collect()
}
