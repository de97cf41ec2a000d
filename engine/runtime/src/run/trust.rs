//! Nothing that a workflow brings along is run until the user has allowed it.

use std::collections::{BTreeMap, HashSet};
use std::sync::Arc;

use kymo_cache::Digest;
use kymo_sdk::{Error, Result};

use super::pantry::{Pantry, Seen};
use super::recipe::{Ingredient, Recipe, to_json};
use crate::keys::Text;
use crate::plan::{Call, Plan};

/// A plugin, or a script with the command that runs it.
#[derive(Clone, Debug)]
pub struct Code {
    /// For the user to decide by.
    pub description: String,
    pub digest: Digest,
}

/// Knows or asks what the user trusts.
pub trait Gate: Sync {
    /// The error says what was refused and how to allow it.
    fn allow(&self, code: &Code) -> Result<()>;
}

/// Asks about every program in the plan before any task starts.
pub fn ask(plan: &Plan, pantry: &Pantry, gate: &dyn Gate) -> Result<HashSet<Digest>> {
    let (mut visited, mut trusted) = (HashSet::new(), HashSet::new());
    let calls = plan.tasks.iter().map(|task| &task.call).filter(|call| !call.declaration.code.is_empty());
    for call in calls.filter(|call| visited.insert(Arc::as_ptr(call))) {
        let (mut files, mut shown) = (BTreeMap::new(), Vec::new());
        for name in &call.declaration.code {
            if let Some((name, file)) = call.files.iter().find(|(param, _)| **param == **name) {
                files.insert(name.clone(), pantry.open(&plan.files[*file], call, &mut Seen::default())?.0);
                shown.push(format!("{name}: {}", plan.files[*file].name()));
            } else if let Some(value) = call.params.json(name) {
                shown.push(format!("{name}: {value}"));
            }
        }
        let digest = digest(call, &files);
        if trusted.insert(digest) {
            gate.allow(&Code { description: format!("{} ({})", call.declaration.name, shown.join(", ")), digest })?;
        }
    }
    Ok(trusted)
}

/// Refuses a program that has been swapped since the user allowed it.
pub fn check(call: &Call, recipe: &Recipe, trusted: &HashSet<Digest>) -> Result<()> {
    if call.declaration.code.is_empty() || trusted.contains(&digest(call, &recipe.inputs)) {
        return Ok(());
    }
    Err(Error::new("its code changed after the run had started").hint("run again"))
}

fn digest(call: &Call, inputs: &BTreeMap<Text, Ingredient>) -> Digest {
    let parts = call.declaration.code.iter().map(|name| (name, call.params.json(name), inputs.get(name.as_str())));
    let parts: Vec<_> = parts.filter(|(_, value, _)| value.is_some()).collect();
    Digest::of(&to_json(&(&call.declaration.name, parts)))
}
