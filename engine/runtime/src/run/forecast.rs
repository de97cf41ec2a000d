//! What a run would do, and why. Computes nothing and writes nothing.

use std::collections::HashMap;
use std::sync::Arc;

use kymo_cache::{RecordKey, Store};
use rayon::prelude::*;
use serde::Serialize;

use crate::keys::Keys;
use crate::plan::{Plan, Source, TaskId};
use crate::publish;
use crate::settle::{LastKeys, Prepared, Preparer, Record, Unprepared, param_changes};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Expectation {
    Fail,
    Compute,
    /// Runs only if what comes before it turns out differently.
    Wait,
    Cached,
}

#[derive(Clone, Debug, Serialize)]
pub struct Forecast {
    /// The step or, for an output, its path.
    pub step: String,
    #[serde(skip)]
    pub is_output: bool,
    pub node: String,
    pub keys: Keys,
    pub expected: Expectation,
    pub reason: String,
}

struct Forecaster<'a> {
    plan: &'a Plan,
    preparer: Preparer<'a>,
    last_keys: LastKeys,
    records: Vec<Option<Arc<Record>>>,
    /// The tasks to be computed, by key.
    first_with: HashMap<RecordKey, TaskId>,
}

/// One forecast for each task, in an order in which they could run.
pub fn forecast(plan: &Plan, store: &Store) -> Vec<Forecast> {
    let (preparer, last_keys) = (Preparer::new(plan, store, false), LastKeys::load(plan, store));
    // Reading changed files is the slow part, and the stamps keep what is learned.
    let roots: Vec<TaskId> = plan.ids().filter(|&id| plan.dependencies(id).next().is_none()).collect();
    roots.par_iter().for_each(|&id| drop(preparer.prepare(id, &|_| None)));

    let mut forecaster = Forecaster { plan, preparer, last_keys, records: Vec::new(), first_with: HashMap::new() };
    let mut forecasts: Vec<Forecast> = plan.ids().map(|id| forecaster.next(id)).collect();
    forecaster.add_lost_values(&mut forecasts);
    forecasts
}

impl Forecaster<'_> {
    /// A task that runs needs its inputs' values. A cheap one is made again without counting, but needs its own.
    fn add_lost_values(&self, forecasts: &mut [Forecast]) {
        let plan = self.plan;
        // For each cheap task that is made again, the task that it is for.
        let mut remade_for: HashMap<TaskId, TaskId> = HashMap::new();
        for id in plan.ids().rev() {
            let computed = (forecasts[id.index()].expected == Expectation::Compute).then_some(id);
            let Some(reader) = computed.or(remade_for.get(&id).copied()) else { continue };
            for needed in plan.dependencies(id) {
                let record = self.records[needed.index()].as_ref().filter(|record| record.excluded.is_none());
                let port = plan.task(id).inputs.iter().find_map(|&(_, source)| match source {
                    Source::Port(task, port) if task == needed => Some(port),
                    _ => None,
                });
                let stored = record.map(|record| &record.outputs[port.unwrap_or(0)]);
                let Some(stored) = stored.filter(|stored| !self.preparer.store().holds_value(stored.digest)) else {
                    continue;
                };
                if stored.remade_from.is_some() {
                    remade_for.insert(needed, reader);
                    continue;
                }
                let lost = match plan.task(needed).call.declaration.outputs[port.unwrap_or(0)].seldom_read {
                    true => format!("its output `{}` is not in the cache", stored.port),
                    false => "its value was dropped from the cache".to_owned(),
                };
                let reason = format!("{lost}, and `{}` needs it", plan.owner_name(reader));
                (forecasts[needed.index()].expected, forecasts[needed.index()].reason) = (Expectation::Compute, reason);
            }
        }
    }

    fn next(&mut self, id: TaskId) -> Forecast {
        let (plan, task) = (self.plan, self.plan.task(id));
        let unsettled = plan.dependencies(id).filter(|earlier| self.records[earlier.index()].is_none()).min();
        let prepared = match unsettled {
            Some(earlier) => Err(Unprepared::Upstream(earlier)),
            None => self.preparer.prepare(id, &|earlier| self.records[earlier.index()].clone()),
        };
        let record = match &prepared {
            Ok(prepared) => Record::load(self.preparer.store(), prepared.key).map(Arc::new),
            Err(Unprepared::Excluded(record)) => Some(record.clone()),
            Err(_) => None,
        };
        let exclusion = record.as_ref().and_then(|record| record.excluded.as_ref());
        let (expected, reason) = match (prepared, &record) {
            _ if let Some(reason) = exclusion => (Expectation::Cached, format!("excluded: {reason}")),
            (_, Some(record)) if plan.is_output(id) && !publish::is_in_place(&self.preparer, id, record) => {
                (Expectation::Compute, "the file is missing or differs".to_owned())
            }
            (_, Some(_)) | (Err(Unprepared::Excluded(_)), _) => (Expectation::Cached, String::new()),
            (Ok(prepared), None) => match *self.first_with.entry(prepared.key).or_insert(id) {
                first if first == id || plan.is_output(id) => (Expectation::Compute, self.why(id, &prepared)),
                first => (Expectation::Wait, format!("the same as a task of `{}`", plan.owner_name(first))),
            },
            (Err(Unprepared::Unreadable(error)), None) => (Expectation::Fail, error.message),
            (Err(Unprepared::Upstream(earlier) | Unprepared::Members(_, earlier)), None) => {
                let before = self.last_keys.recipe(plan, self.preparer.store(), id);
                let mut reasons =
                    before.map_or_else(Vec::new, |before| param_changes(&before.params, &task.call.params));
                reasons.push(format!("waits on {}", self.name_of(earlier, id)));
                (Expectation::Wait, reasons.join(", "))
            }
        };
        self.records.push(record);
        let (step, node) = (plan.owner_name(id).to_owned(), task.call.declaration.name.clone());
        Forecast { step, is_output: plan.is_output(id), node, keys: task.keys.clone(), expected, reason }
    }

    fn why(&self, id: TaskId, prepared: &Prepared) -> String {
        let Some(before) = self.last_keys.recipe(self.plan, self.preparer.store(), id) else { return "new".to_owned() };
        let describe = |port: &str| match self.plan.task(id).inputs.iter().find(|(name, _)| **name == *port) {
            Some((_, Source::File(file))) => self.plan.files[*file].name(),
            Some((_, Source::Port(earlier, _))) => format!("the result of {}", self.name_of(*earlier, id)),
            _ => "what it gathers".to_owned(),
        };
        prepared.recipe.changes(&before, describe).join(", ")
    }

    /// The step of an earlier task or, within one step, its node.
    fn name_of(&self, earlier: TaskId, from: TaskId) -> String {
        match self.plan.task(earlier) {
            task if task.owner == self.plan.task(from).owner => format!("`{}`", task.call.declaration.name),
            _ => format!("`{}`", self.plan.owner_name(earlier)),
        }
    }
}
