//! Brings one task to an end: finds its record, or fetches its inputs and computes it.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError, Weak};
use std::time::Instant;

use kymo_cache::{Digest, RecordKey};
use kymo_sdk::host::{self, Monitor};
use kymo_sdk::{Error, File, Result, Role, Table, Task, Value, text};

use super::budget::Budget;
use super::pantry::{Needed, Pantry, Prepared, Unprepared};
use super::record::{Record, Stored};
use super::summary::State;
use super::{RunOptions, download, guarded, storage_error, trust};
use crate::inputs::Remote;
use crate::keys::{self, Keys};
use crate::plan::{Plan, TaskId};

/// What became of a task.
#[derive(Clone, Default)]
pub struct Outcome {
    /// `None` until it is settled.
    pub state: Option<State>,
    pub result: Option<(RecordKey, Arc<Record>)>,
    pub error: Option<Error>,
    /// The record of the task, this or an earlier one, that took its recording out of the study.
    pub exclusion: Option<Arc<Record>>,
    /// About this run and not about the result, so they are not stored with it.
    pub warnings: Vec<Error>,
}

/// A task's outputs. Whoever holds this keeps them in memory.
pub type Values = Vec<Arc<Value>>;

/// The outputs of a task that some other task still holds, by digest.
type InMemory = Vec<(Digest, Weak<Value>)>;

pub struct Engine<'a> {
    pub plan: &'a Plan,
    pub options: &'a RunOptions<'a>,
    pub pantry: Pantry<'a>,
    /// The digests of the programs that the user has allowed.
    pub trusted: HashSet<Digest>,
    outcomes: Vec<Mutex<Outcome>>,
    /// Locked while a task's value is loaded or made again, so that this happens once. A holder only ever waits for
    /// tasks before its own, so there is no deadlock.
    in_memory: Vec<Mutex<InMemory>>,
    pub downloads: Mutex<HashMap<Remote, Result<File>>>,
    pub budget: Budget,
    /// What a store that keeps nothing would otherwise have, for as long as it is needed.
    pub held: Mutex<HashMap<TaskId, Values>>,
    writable: OnceLock<bool>,
    computing: AtomicBool,
    /// Why the run cannot go on.
    pub fatal: OnceLock<Error>,
}

enum Unfetched {
    /// An earlier task failed or came out differently when it was computed again, so the recipe no longer holds.
    Outdated,
    Failed(Error),
}

pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl<'a> Engine<'a> {
    pub fn new(plan: &'a Plan, options: &'a RunOptions<'a>) -> Self {
        Self {
            plan,
            options,
            pantry: Pantry::new(plan, options.store, true),
            trusted: HashSet::new(),
            outcomes: plan.ids().map(|_| Mutex::default()).collect(),
            in_memory: plan.ids().map(|_| Mutex::default()).collect(),
            downloads: Mutex::default(),
            budget: Budget::default(),
            held: Mutex::default(),
            writable: OnceLock::new(),
            computing: true.into(),
            fatal: OnceLock::new(),
        }
    }

    pub fn is_stopped(&self) -> bool {
        self.fatal.get().is_some() || self.options.observer.cancelled()
    }

    pub fn outcome(&self, id: TaskId) -> MutexGuard<'_, Outcome> {
        lock(&self.outcomes[id.index()])
    }

    /// The record of a task that has outputs.
    pub fn record(&self, id: TaskId) -> Option<Arc<Record>> {
        self.record_or_exclusion(id).filter(|record| record.excluded.is_none())
    }

    fn record_or_exclusion(&self, id: TaskId) -> Option<Arc<Record>> {
        let outcome = self.outcome(id);
        outcome.exclusion.clone().or_else(|| outcome.result.as_ref().map(|(_, record)| record.clone()))
    }

    /// The task's recipe or, with its outcome set, `None`.
    pub fn prepare(&self, id: TaskId) -> Option<Prepared> {
        let who = |members: &[Keys]| text::list(members.iter().map(Keys::to_string));
        let (state, error, warning) = match self.pantry.prepare(id, &|earlier| self.record_or_exclusion(earlier)) {
            Ok(prepared) => {
                let warning = || Error::new(format!("goes on without {}, which failed", who(&prepared.left_out)));
                self.outcome(id).warnings = (!prepared.left_out.is_empty()).then(warning).into_iter().collect();
                return Some(prepared);
            }
            Err(Unprepared::Excluded(record)) => {
                *self.outcome(id) =
                    Outcome { state: Some(State::Excluded), exclusion: Some(record), ..Outcome::default() };
                return None;
            }
            Err(Unprepared::Upstream(_)) => (State::Skipped, None, None),
            Err(Unprepared::Members(missing, _)) => {
                let warning = Error::new(format!("skipped, because {} failed", who(&missing)));
                (State::Skipped, None, Some(warning.hint("mend that, or say `allow_missing: true` to go on without")))
            }
            Err(Unprepared::Unreadable(error)) => (State::Failed, Some(error), None),
        };
        *self.outcome(id) =
            Outcome { state: Some(state), error, warnings: warning.into_iter().collect(), ..Outcome::default() };
        None
    }

    pub fn is_settled(&self, id: TaskId) -> bool {
        self.outcome(id).state.is_some()
    }

    /// Not settled, but all that it needs is.
    pub fn is_ready(&self, id: TaskId) -> bool {
        !self.is_settled(id) && self.plan.dependencies(id).all(|needed| self.is_settled(needed))
    }

    /// Whether the cache has the task's result, which is then its outcome.
    pub fn look_up(&self, id: TaskId, key: RecordKey) -> bool {
        let outputs = self.plan.task(id).call.declaration.outputs.len();
        let found = Record::load(self.options.store, key)
            .filter(|found| found.outputs.len() == outputs || found.excluded.is_some());
        found.map(|record| self.succeed(id, State::Cached, key, record)).is_some()
    }

    /// Settles every task that can be settled without computing.
    pub fn settle_cached(&self) {
        for id in self.plan.ids().filter(|&id| !self.is_stopped() && self.is_ready(id)) {
            if let Some(prepared) = self.prepare(id) {
                self.look_up(id, prepared.key);
            }
        }
    }

    /// Sets the task's outcome by computing it, unless the run stops first.
    pub fn settle(&self, id: TaskId, prepared: Prepared) -> Values {
        self.compute(id, prepared, &mut lock(&self.in_memory[id.index()]))
    }

    pub fn fail(&self, id: TaskId, error: Error) {
        *self.outcome(id) = Outcome { state: Some(State::Failed), error: Some(error), ..Outcome::default() };
    }

    fn succeed(&self, id: TaskId, state: State, key: RecordKey, record: Record) {
        let (mut outcome, record) = (self.outcome(id), Arc::new(record));
        outcome.exclusion = record.excluded.is_some().then(|| record.clone());
        (outcome.state, outcome.result) = (Some(state), Some((key, record)));
    }

    fn compute(&self, id: TaskId, mut prepared: Prepared, in_memory: &mut InMemory) -> Values {
        let computed = loop {
            if !self.ensure_writable() || self.is_stopped() {
                return Values::new();
            }
            let fetch = |(name, needed): &(Arc<str>, Needed)| Ok((name.to_string(), self.fetch(needed)?));
            match prepared.inputs.iter().map(fetch).collect() {
                Ok(inputs) => break self.call_node(id, &prepared, inputs),
                Err(Unfetched::Failed(error)) => break Err(error),
                Err(Unfetched::Outdated) => match self.prepare(id) {
                    Some(again) => prepared = again,
                    None => return Values::new(),
                },
            }
        };
        match computed {
            Ok((record, values)) => {
                let digests = record.outputs.iter().map(|stored| stored.digest);
                *in_memory = digests.zip(values.iter().map(Arc::downgrade)).collect();
                self.succeed(id, State::Computed, prepared.key, record);
                values
            }
            // The error is then only the echo of the stop.
            Err(_) if self.is_stopped() => Values::new(),
            Err(error) => {
                self.fail(id, error);
                Values::new()
            }
        }
    }

    /// Checked at the first miss and not at the start, so that a read-only cache that has everything is enough.
    fn ensure_writable(&self) -> bool {
        *self.writable.get_or_init(|| self.options.store.prepare().map_err(|error| self.give_up(&error)).is_ok())
    }

    fn give_up(&self, error: &std::io::Error) -> Error {
        self.fatal.get_or_init(|| storage_error("the cache", self.options.store.root(), error, "--cache")).clone()
    }

    fn call_node(
        &self,
        id: TaskId,
        prepared: &Prepared,
        inputs: BTreeMap<String, Arc<Value>>,
    ) -> Result<(Record, Values)> {
        let (call, observer) = (&self.plan.task(id).call, self.options.observer);
        trust::check(call, &prepared.recipe, &self.trusted)?;
        let (monitor, start) = (TaskMonitor { engine: self, id }, Instant::now());
        observer.started(id);
        let ran = guarded(|| {
            let task = Task::new(&call.declaration, &call.params, inputs, &monitor)?
                .with_absent(prepared.recipe.absent.clone());
            match call.node.node.run(&task) {
                Err(error) if error.is_exclusion => Ok((Vec::new(), Some(error.message), task.into_remarks())),
                ran => Ok((host::check_outputs(&call.declaration, ran?)?, None, task.into_remarks())),
            }
        });
        observer.stopped(id);
        self.pantry.check_unchanged(&prepared.seen)?;
        let (values, excluded, remarks) = ran?;
        if monitor.cancelled() {
            // A node that saw the cancellation may have returned early with part of its work.
            return Err(Error::new("cancelled"));
        }
        let milliseconds = start.elapsed().as_millis() as u64;
        let stored = call.declaration.outputs.iter().zip(&values).map(|(port, value)| self.store(&port.name, value));
        let record = Record { outputs: stored.collect::<Result<_>>()?, excluded, remarks, milliseconds };
        // The values first: a record must not be found before they can be.
        record.save(self.options.store, prepared.key, &prepared.recipe).map_err(|error| self.give_up(&error))?;
        self.budget.spend(record.bytes(), self.options);
        Ok((record, values.into_iter().map(Arc::new).collect()))
    }

    fn store(&self, port: &str, value: &Value) -> Result<Stored> {
        let encoded = host::encode(value)?;
        let pieces = encoded.framed();
        let digest = self.options.store.put_value(&pieces).map_err(|error| self.give_up(&error))?;
        let mut parts = BTreeMap::new();
        if let Value::File(file) = value {
            for (name, content) in file.content().map(|content| ("", content)).into_iter().chain(file.companions()) {
                parts.insert(name.to_owned(), Digest::of(&content.bytes()?));
            }
        }
        let bytes = pieces.iter().map(|piece| piece.len() as u64).sum();
        Ok(Stored { port: port.to_owned(), kind: value.kind(), digest, bytes, parts })
    }

    /// The value at a task's main input.
    pub fn main_input(&self, id: TaskId) -> Option<Arc<Value>> {
        self.input(id, 0)
    }

    pub fn input(&self, id: TaskId, index: usize) -> Option<Arc<Value>> {
        let prepared = self.pantry.prepare(id, &|earlier| self.record_or_exclusion(earlier)).ok()?;
        self.fetch(&prepared.inputs.get(index)?.1).ok()
    }

    /// From now on, values that have left the cache stay lost.
    pub fn stop_computing(&self) {
        self.computing.store(false, Ordering::Relaxed);
    }

    fn fetch(&self, needed: &Needed) -> Result<Arc<Value>, Unfetched> {
        match needed {
            Needed::File(file) => Ok(Arc::new(file.clone().into())),
            Needed::Download(remote) => Ok(Arc::new(download::fetch(self, remote).map_err(Unfetched::Failed)?.into())),
            Needed::Value { task, port, digest, .. } => {
                let found = self.value(*task, *port).filter(|(found, _)| found == digest);
                found.map(|(_, value)| value).ok_or(Unfetched::Outdated)
            }
            Needed::Gathered { keys, attributes, members } => {
                let mut outdated = false;
                let keys: Vec<String> = keys.iter().map(|key| key.to_string()).collect();
                let is_attribute = |key: &str| attributes.iter().any(|attribute| **attribute == *key);
                let parts = members.iter().map(|(values, member)| {
                    let table = match self.fetch(member) {
                        Ok(value) => as_table(value),
                        Err(Unfetched::Failed(error)) => Err(error),
                        Err(Unfetched::Outdated) => {
                            outdated = true;
                            Err(Error::new("outdated"))
                        }
                    };
                    let cell = |(key, value): (&String, &Arc<str>)| {
                        if is_attribute(key) && **value == *keys::BLANK { String::new() } else { value.to_string() }
                    };
                    Ok((keys.iter().zip(values).map(cell).collect(), table?))
                });
                let stacked = Table::stack(&keys, parts).and_then(|table| {
                    let mut columns = table.into_columns();
                    columns
                        .iter_mut()
                        .filter(|column| is_attribute(&column.name))
                        .for_each(|column| column.role = Some(Role::Attribute));
                    Ok(Arc::new(Table::new(columns)?.into()))
                });
                stacked.map_err(|error| if outdated { Unfetched::Outdated } else { Unfetched::Failed(error) })
            }
        }
    }

    /// An output of a settled task: from memory, from the cache or, if it was collected or damaged, computed again.
    pub fn value(&self, id: TaskId, port: usize) -> Option<(Digest, Arc<Value>)> {
        let mut in_memory = lock(&self.in_memory[id.index()]);
        let (key, record) = self.outcome(id).result.clone()?;
        let digest = record.outputs.get(port)?.digest;
        if let Some(value) = in_memory.iter().filter(|(held, _)| *held == digest).find_map(|(_, value)| value.upgrade())
        {
            return Some((digest, value));
        }
        if let Some(value) = self.options.store.value(digest).and_then(|bytes| host::decode(&bytes).ok()) {
            let value = Arc::new(value);
            in_memory.retain(|(held, _)| *held != digest);
            in_memory.push((digest, Arc::downgrade(&value)));
            return Some((digest, value));
        }
        if !self.computing.load(Ordering::Relaxed) {
            return None;
        }
        let value = self.compute(id, self.prepare(id)?, &mut in_memory).get(port)?.clone();
        let (new_key, new_record) = self.outcome(id).result.clone()?;
        if new_key == key && new_record.outputs[port].digest != digest {
            let warning = Error::new("gave other bytes when it was computed again from the same inputs");
            self.outcome(id).warnings.push(warning.hint("run once more, so that everything builds on the new result"));
        }
        Some((new_record.outputs[port].digest, value))
    }
}

fn as_table(value: Arc<Value>) -> Result<Table> {
    match Arc::unwrap_or_clone(value) {
        Value::Table(table) => Ok(table),
        Value::Array(array) => array.to_table(),
        other => {
            Err(Error::new(format!("only tables and arrays can be gathered, not {}", other.kind().with_article()))
                .hint("name every key in the output's path, or compute a table first"))
        }
    }
}

struct TaskMonitor<'a> {
    engine: &'a Engine<'a>,
    id: TaskId,
}

impl Monitor for TaskMonitor<'_> {
    fn progress(&self, fraction: f64) {
        self.engine.options.observer.progress(self.id, fraction);
    }

    fn cancelled(&self) -> bool {
        self.engine.is_stopped()
    }
}
