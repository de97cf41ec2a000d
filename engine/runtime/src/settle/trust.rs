//! Nothing that a workflow brings along is run until the user has allowed it.

use std::collections::{BTreeMap, HashSet};
use std::sync::Arc;

use kymo_cache::Digest;
use kymo_sdk::{Error, Result};

use super::prepare::{Preparer, Seen};
use super::recipe::{InputDigest, Recipe};
use crate::gate::{Code, Gate};
use crate::json::to_json;
use crate::keys::Text;
use crate::plan::{Call, Plan};

/// Asks about every program in the plan before any task starts.
pub fn ask(plan: &Plan, preparer: &Preparer, gate: &dyn Gate) -> Result<HashSet<Digest>> {
    let (mut visited, mut trusted) = (HashSet::new(), HashSet::new());
    let calls = plan.tasks.iter().map(|task| &task.call).filter(|call| !call.declaration.code.is_empty());
    for call in calls.filter(|call| visited.insert(Arc::as_ptr(call))) {
        let (mut files, mut shown) = (BTreeMap::new(), Vec::new());
        for name in &call.declaration.code {
            if let Some((name, file)) = call.files.iter().find(|(param, _)| **param == **name) {
                files.insert(name.clone(), preparer.open(&plan.files[*file], call, &mut Seen::default())?.0);
                shown.push(format!("{name}: {}", plan.files[*file].name()));
            } else if let Some(value) = call.params.json(name) {
                shown.push(format!("{name}: {value}"));
            }
        }
        shown.extend(call.programs.iter().map(|path| format!("program: {}", path.display())));
        let digest = digest(call, &files, &preparer.programs(call, &mut Seen::default())?);
        if trusted.insert(digest) {
            gate.allow(&Code { description: format!("{} ({})", call.declaration.name, shown.join(", ")), digest })?;
        }
    }
    Ok(trusted)
}

/// Refuses a program that has been swapped since the user allowed it.
pub fn check(call: &Call, recipe: &Recipe, trusted: &HashSet<Digest>) -> Result<()> {
    if call.declaration.code.is_empty() || trusted.contains(&digest(call, &recipe.inputs, &recipe.programs)) {
        return Ok(());
    }
    Err(Error::new("its code changed after the run had started").hint("run again"))
}

fn digest(call: &Call, inputs: &BTreeMap<Text, InputDigest>, programs: &[Digest]) -> Digest {
    let parts = call.declaration.code.iter().map(|name| (name, call.params.json(name), inputs.get(name.as_str())));
    let parts: Vec<_> = parts.filter(|(_, value, _)| value.is_some()).collect();
    // Without programs it is the digest under which earlier releases noted the trust.
    let programs = if programs.is_empty() { Vec::new() } else { to_json(&programs) };
    Digest::of_pieces(&[to_json(&(&call.declaration.name, parts)), programs])
}
