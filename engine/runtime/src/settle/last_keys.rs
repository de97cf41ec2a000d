//! Which key each place in a workflow had when it last ran. Used only to explain; never to decide.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::io;

use kymo_cache::{Digest, RecordKey, Store};

use super::recipe::{InputDigest, Recipe};
use super::record::Record;
use crate::keys::Keys;
use crate::plan::{Plan, Source, TaskId};

/// Lines of an address and a key.
pub struct LastKeys(BTreeMap<String, String>);

fn subject(plan: &Plan) -> String {
    format!("history of {}", plan.workflow_name)
}

/// Stays the same when parameters change or other links come and go.
fn address(plan: &Plan, id: TaskId) -> String {
    let (label, repeat) = (plan.label(id), plan.task(id).repeat.to_string());
    Digest::of_pieces(&[&label, " ", &repeat]).with_hex(|hex| hex[..16].to_owned())
}

impl LastKeys {
    pub fn load(plan: &Plan, store: &Store) -> Self {
        let text = store.note(&subject(plan)).and_then(|bytes| String::from_utf8(bytes).ok()).unwrap_or_default();
        Self(text.lines().filter_map(|line| line.split_once(' ')).map(|(at, key)| (at.into(), key.into())).collect())
    }

    pub fn recipe(&self, plan: &Plan, store: &Store, id: TaskId) -> Option<Recipe> {
        Record::load_recipe(store, RecordKey(self.0.get(&address(plan, id))?.parse().ok()?))
    }

    /// The members that the plan's gathers have gained and lost since then.
    pub fn newly_and_no_longer_gathered(&self, plan: &Plan, store: &Store) -> [BTreeSet<String>; 2] {
        let [mut new, mut gone] = <[BTreeSet<String>; 2]>::default();
        for id in plan.ids() {
            for (port, source) in &plan.task(id).inputs {
                let &Source::Gather(index) = source else { continue };
                let (gather, earlier) = (&plan.gathers[index], self.recipe(plan, store, id));
                if let Some(InputDigest::Gathered { keys, members, .. }) =
                    earlier.as_ref().and_then(|at| at.inputs.get(port))
                    && *keys == gather.keys
                {
                    let present: HashSet<_> = gather.members.iter().map(|(values, _)| values).collect();
                    let then: HashSet<_> = members.iter().map(|(values, _)| values).collect();
                    let name = |values: &&Vec<_>| Keys::new(keys, values).to_string();
                    new.extend(present.difference(&then).map(name));
                    gone.extend(then.difference(&present).map(name));
                }
            }
        }
        // A member comes again for each variant, with more keys.
        [new, gone].map(|names| {
            let is_repeat = |name: &str| name.match_indices(' ').any(|(end, _)| names.contains(&name[..end]));
            names.iter().filter(|name| !is_repeat(name)).cloned().collect()
        })
    }

    pub(super) fn save(plan: &Plan, store: &Store, key_of: impl Fn(TaskId) -> Option<RecordKey>) -> io::Result<()> {
        let Self(before) = Self::load(plan, store);
        let entry = |id: TaskId| {
            let address = address(plan, id);
            let key = key_of(id).map(|key| key.0.with_hex(str::to_owned)).or_else(|| before.get(&address).cloned())?;
            Some((address, key))
        };
        let kept = before.iter().filter(|_| plan.is_partial).map(|(at, key)| (at.clone(), key.clone()));
        let now: BTreeMap<String, String> = kept.chain(plan.ids().filter_map(entry)).collect();
        if now == before {
            return Ok(());
        }
        let lines: String = now.iter().flat_map(|(at, key)| [at, " ", key, "\n"]).collect();
        store.put_note(&subject(plan), lines.as_bytes())
    }
}
