//! Which key each place in a workflow had when it last ran. Used only to explain; never to decide.

use std::collections::BTreeMap;
use std::io;

use kymo_cache::{Digest, RecordKey, Store};

use super::engine::Engine;
use super::recipe::Recipe;
use super::record::Record;
use crate::plan::{Plan, TaskId};

/// Lines of an address and a key.
pub struct History(BTreeMap<String, String>);

fn subject(plan: &Plan) -> String {
    format!("history of {}", plan.workflow_name)
}

/// Stays the same when parameters change or other links come and go.
fn address(plan: &Plan, id: TaskId) -> String {
    format!("{:.16}", Digest::of(format!("{} {}", plan.label(id), plan.task(id).repeat).as_bytes()))
}

impl History {
    pub fn load(plan: &Plan, store: &Store) -> Self {
        let text = store.note(&subject(plan)).and_then(|bytes| String::from_utf8(bytes).ok()).unwrap_or_default();
        Self(text.lines().filter_map(|line| line.split_once(' ')).map(|(at, key)| (at.into(), key.into())).collect())
    }

    pub fn recipe(&self, plan: &Plan, store: &Store, id: TaskId) -> Option<Recipe> {
        Record::load_recipe(store, RecordKey(self.0.get(&address(plan, id))?.parse().ok()?))
    }
}

pub fn save(engine: &Engine) -> io::Result<()> {
    let (plan, store) = (engine.plan, engine.options.store);
    let History(before) = History::load(plan, store);
    let mut now = if plan.is_partial { before.clone() } else { BTreeMap::new() };
    for id in plan.ids() {
        let address = address(plan, id);
        let key = engine.outcome(id).result.as_ref().map(|(key, _)| key.0.to_string());
        now.extend(key.or_else(|| before.get(&address).cloned()).map(|key| (address, key)));
    }
    if now == before {
        return Ok(());
    }
    store.put_note(&subject(plan), now.iter().flat_map(|(at, key)| [at, " ", key, "\n"]).collect::<String>().as_bytes())
}
