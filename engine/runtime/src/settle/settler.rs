//! Brings one task to an end: finds its record, or fetches its inputs and computes it.

use std::collections::HashSet;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, Weak};
use std::time::Instant;

use kymo_cache::{Digest, RecordKey};
use kymo_sdk::host::{self, Monitor, Remarks};
use kymo_sdk::{Error, Result, Task, Value, text};

use super::download::Downloads;
use super::eviction::Eviction;
use super::held::Held;
use super::last_keys::LastKeys;
use super::memory::{self, Postponed, Reserve};
use super::outcome::{Outcome, State, Values};
use super::prepare::{Needed, Prepared, Preparer, Unprepared};
use super::record::Record;
use super::resources::Resources;
use super::{gathering, storing, trust};
use crate::gate::Gate;
use crate::keys::{Keys, Text};
use crate::paths::storage_error;
use crate::plan::{Plan, TaskId};
use crate::registry::guarded;
use crate::sync::lock;

/// The outputs of a task that some other task still holds, by digest.
type InMemory = Vec<(Digest, Weak<Value>)>;

pub struct Settler<'a> {
    plan: &'a Plan,
    resources: Resources<'a>,
    preparer: Preparer<'a>,
    /// The digests of the programs that the user has allowed.
    trusted: HashSet<Digest>,
    outcomes: Vec<Mutex<Outcome>>,
    /// Locked while a task's value is loaded or made again, so that this happens once. A holder only ever waits for
    /// tasks before its own, so there is no deadlock.
    in_memory: Vec<Mutex<InMemory>>,
    downloads: Downloads,
    eviction: Eviction<'a>,
    held: Mutex<Held>,
    writable: OnceLock<bool>,
    computing: AtomicBool,
    /// Why the run cannot go on.
    fatal: OnceLock<Error>,
}

/// The fetching of one task's inputs.
struct Fetching<'a> {
    reserve: Reserve<'a>,
    /// What had to be computed again. It may come out differently each time and not stay in the cache, so it is held
    /// until the task has all its inputs; else that might never be.
    remade: Values,
}

/// What a node gave.
struct Made {
    values: Vec<Value>,
    excluded: Option<String>,
    remarks: Remarks,
    milliseconds: u64,
}

enum Unmade {
    /// An earlier task failed or came out differently when it was computed again, so the recipe no longer holds.
    Outdated,
    Postponed,
    Failed(Error),
}

impl From<Error> for Unmade {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}

impl<'a> Settler<'a> {
    pub fn new(plan: &'a Plan, resources: Resources<'a>) -> Self {
        Self {
            plan,
            resources,
            preparer: Preparer::new(plan, resources.store, true),
            trusted: HashSet::new(),
            outcomes: plan.ids().map(|_| Mutex::default()).collect(),
            in_memory: plan.ids().map(|_| Mutex::default()).collect(),
            downloads: Downloads::default(),
            eviction: Eviction::new(resources.store, resources.cache_size),
            held: Mutex::new(Held::new(resources.store.keeps_results(), resources.memory)),
            writable: OnceLock::new(),
            computing: true.into(),
            fatal: OnceLock::new(),
        }
    }

    /// Asks about all code in the plan. Without this, none of it runs.
    pub fn allowed_by(self, gate: &dyn Gate) -> Result<Self> {
        Ok(Self { trusted: trust::ask(self.plan, &self.preparer, gate)?, ..self })
    }

    pub fn plan(&self) -> &'a Plan {
        self.plan
    }

    pub fn resources(&self) -> Resources<'a> {
        self.resources
    }

    pub fn preparer(&self) -> &Preparer<'a> {
        &self.preparer
    }

    /// Stops the run. The first reason is the one that is told.
    pub fn abort(&self, error: Error) -> &Error {
        self.fatal.get_or_init(|| error)
    }

    pub fn fatal(&self) -> Option<&Error> {
        self.fatal.get()
    }

    pub fn is_stopped(&self) -> bool {
        self.fatal.get().is_some() || self.resources.observer.cancelled()
    }

    fn slot(&self, id: TaskId) -> MutexGuard<'_, Outcome> {
        lock(&self.outcomes[id.index()])
    }

    pub fn outcome(&self, id: TaskId) -> Outcome {
        self.slot(id).clone()
    }

    pub fn state(&self, id: TaskId) -> Option<State> {
        self.slot(id).state
    }

    pub fn key(&self, id: TaskId) -> Option<RecordKey> {
        self.slot(id).result.as_ref().map(|(key, _)| *key)
    }

    /// The record of the task, this or an earlier one, that took its recording out of the study.
    pub fn exclusion(&self, id: TaskId) -> Option<Arc<Record>> {
        self.slot(id).exclusion.clone()
    }

    /// For a result that is in the cache because this run had it computed elsewhere.
    pub fn count_as_computed(&self, id: TaskId) {
        self.slot(id)
            .state
            .iter_mut()
            .filter(|state| **state == State::Cached)
            .for_each(|state| *state = State::Computed);
    }

    /// The record of a task that has outputs.
    pub fn record(&self, id: TaskId) -> Option<Arc<Record>> {
        self.record_or_exclusion(id).filter(|record| record.excluded.is_none())
    }

    fn record_or_exclusion(&self, id: TaskId) -> Option<Arc<Record>> {
        let outcome = self.slot(id);
        outcome.exclusion.clone().or_else(|| outcome.result.as_ref().map(|(_, record)| record.clone()))
    }

    /// The task's recipe or, with its outcome set, `None`.
    pub fn prepare(&self, id: TaskId) -> Option<Prepared> {
        let who = |members: &[Keys]| text::list(members.iter().map(Keys::to_string));
        let (state, error, warning) = match self.preparer.prepare(id, &|earlier| self.record_or_exclusion(earlier)) {
            Ok(prepared) => {
                let warning = || Error::new(format!("goes on without {}, which failed", who(&prepared.left_out)));
                self.slot(id).warnings = (!prepared.left_out.is_empty()).then(warning).into_iter().collect();
                return Some(prepared);
            }
            Err(Unprepared::Excluded(record)) => {
                *self.slot(id) =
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
        *self.slot(id) =
            Outcome { state: Some(state), error, warnings: warning.into_iter().collect(), ..Outcome::default() };
        None
    }

    pub fn is_settled(&self, id: TaskId) -> bool {
        self.slot(id).state.is_some()
    }

    /// Not settled, but all that it needs is.
    pub fn is_ready(&self, id: TaskId) -> bool {
        !self.is_settled(id) && self.plan.dependencies(id).all(|needed| self.is_settled(needed))
    }

    /// Whether the cache has the task's result, which is then its outcome.
    pub fn look_up(&self, id: TaskId, key: RecordKey) -> bool {
        let outputs = self.plan.task(id).call.declaration.outputs.len();
        let found = Record::load(self.resources.store, key)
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
    pub fn settle(&self, id: TaskId, prepared: Prepared, reserve: Reserve) -> Result<Values, Postponed> {
        let values = self.compute(id, prepared, &mut lock(&self.in_memory[id.index()]), reserve)?;
        let ports = self.plan.task(id).call.declaration.outputs.iter().enumerate();
        let is_wanted = ports.map(|(index, port)| !port.seldom_read || self.plan.is_read(id, index));
        Ok(values.into_iter().zip(is_wanted).filter_map(|(value, is_wanted)| is_wanted.then_some(value)).collect())
    }

    /// To be called once for each task that has been settled.
    pub fn hold_if_uncached(&self, id: TaskId, values: &Values) {
        let is_uncached = |record: &Arc<Record>| !self.resources.store.keeps_results() || record.leaves_out();
        let record = self.record(id).filter(|_| !values.is_empty()).filter(is_uncached);
        let mut held = lock(&self.held);
        held.release_inputs(self.plan, id);
        if let Some(record) = record {
            // An output is read once more, to be published.
            let readers = self.plan.dependents(id).count() + usize::from(self.plan.is_output(id));
            held.hold(id, values.clone(), record.bytes(), readers);
        }
    }

    /// Notes only save time and explain, so a cache that cannot take them is no reason to fail.
    pub fn tidy_cache(&self) {
        let _ = LastKeys::save(self.plan, self.resources.store, |id| self.key(id));
        let _ = self.preparer.stamps().save();
        self.eviction.enforce();
    }

    pub fn fail(&self, id: TaskId, error: Error) {
        *self.slot(id) = Outcome { state: Some(State::Failed), error: Some(error), ..Outcome::default() };
    }

    fn succeed(&self, id: TaskId, state: State, key: RecordKey, record: Record) {
        let (mut outcome, record) = (self.slot(id), Arc::new(record));
        outcome.exclusion = record.excluded.is_some().then(|| record.clone());
        (outcome.state, outcome.result) = (Some(state), Some((key, record)));
    }

    fn compute(
        &self,
        id: TaskId,
        mut prepared: Prepared,
        in_memory: &mut InMemory,
        reserve: Reserve,
    ) -> Result<Values, Postponed> {
        let mut fetching = Fetching { reserve, remade: Values::new() };
        while self.ensure_writable() && !self.is_stopped() {
            let made = self.attempt(id, &prepared, &mut fetching);
            match made.and_then(|made| Ok(self.store(id, &prepared, made)?)) {
                Ok((record, values)) => {
                    let digests = record.outputs.iter().map(|stored| stored.digest);
                    *in_memory = digests.zip(values.iter().map(Arc::downgrade)).collect();
                    self.succeed(id, State::Computed, prepared.key, record);
                    return Ok(values);
                }
                Err(Unmade::Postponed) => return Err(Postponed),
                Err(Unmade::Outdated) => match self.prepare(id) {
                    Some(again) => prepared = again,
                    None => break,
                },
                // The error is then only the echo of the stop.
                Err(Unmade::Failed(_)) if self.is_stopped() => break,
                Err(Unmade::Failed(error)) => {
                    self.fail(id, error);
                    break;
                }
            }
        }
        Ok(Values::new())
    }

    /// Checked at the first miss and not at the start, so that a read-only cache that has everything is enough.
    fn ensure_writable(&self) -> bool {
        *self.writable.get_or_init(|| self.resources.store.prepare().map_err(|error| self.give_up(&error)).is_ok())
    }

    fn give_up(&self, error: &std::io::Error) -> Error {
        self.abort(storage_error("the cache", self.resources.store.root(), error, "--cache")).clone()
    }

    fn attempt(&self, id: TaskId, prepared: &Prepared, fetching: &mut Fetching) -> Result<Made, Unmade> {
        let (call, input_bytes) = (&self.plan.task(id).call, memory::input_bytes(prepared));
        trust::check(call, &prepared.recipe, &self.trusted)?;
        // A value is held twice while it is decoded.
        if !(fetching.reserve)(input_bytes.saturating_mul(2)) {
            return Err(Unmade::Postponed);
        }
        let fetch = |(name, needed): &(Text, Needed)| Ok((name.to_string(), self.fetch(needed, fetching)?));
        let inputs = prepared.inputs.iter().map(fetch).collect::<Result<_, Unmade>>()?;
        fetching.remade.clear();
        let monitor = TaskMonitor { settler: self, id };
        let task = guarded(|| Task::new(&call.declaration, &call.params, inputs, &monitor))?;
        let task = task.with_absent(prepared.recipe.absent.clone());

        // Only a node's own word can fail a task. A guess from the inputs just makes it wait.
        let estimate = guarded(|| Ok(call.node.node.memory(&task)))?;
        estimate.map_or(Ok(()), |bytes| memory::check_limit(bytes, self.resources.memory))?;
        let working = estimate.unwrap_or(input_bytes.saturating_mul(memory::PER_INPUT_BYTE));
        if !(fetching.reserve)(input_bytes.saturating_add(working)) {
            return Err(Unmade::Postponed);
        }
        estimate.map_or(Ok(()), memory::check_system)?;
        Ok(self.call_node(id, prepared, task)?)
    }

    fn call_node(&self, id: TaskId, prepared: &Prepared, task: Task) -> Result<Made> {
        let (call, observer, start) = (&self.plan.task(id).call, self.resources.observer, Instant::now());
        observer.started(id);
        let ran = guarded(|| match call.node.node.run(&task) {
            Err(error) if error.is_exclusion => Ok((Vec::new(), Some(error.message), task.into_remarks())),
            ran => Ok((host::check_outputs(&call.declaration, ran?)?, None, task.into_remarks())),
        });
        observer.stopped(id);
        self.preparer.check_unchanged(&prepared.seen)?;
        let (values, excluded, remarks) = ran?;
        if self.is_stopped() {
            // A node that saw the cancellation may have returned early with part of its work.
            return Err(Error::new("cancelled"));
        }
        Ok(Made { values, excluded, remarks, milliseconds: start.elapsed().as_millis() as u64 })
    }

    fn store(&self, id: TaskId, prepared: &Prepared, made: Made) -> Result<(Record, Values)> {
        let Made { values, excluded, remarks, milliseconds } = made;
        let (store, mut outputs, mut bytes) = (self.resources.store, Vec::new(), 0);
        for (index, (port, value)) in self.plan.task(id).call.declaration.outputs.iter().zip(&values).enumerate() {
            let encoded = host::encode(value)?;
            let pieces = encoded.framed();
            let stored = storing::describe(port, value, &pieces, prepared)?;
            if storing::is_worth_storing(port, &stored, || self.plan.is_read(id, index)) {
                store.put_digested(stored.digest, &pieces).map_err(|error| self.give_up(&error))?;
                bytes += stored.bytes;
            }
            outputs.push(stored);
        }
        let record = Record { outputs, excluded, remarks, milliseconds };
        // The values first: a record must not be found before they can be.
        record.save(store, prepared.key, &prepared.recipe).map_err(|error| self.give_up(&error))?;
        self.eviction.note_stored(bytes);
        Ok((record, values.into_iter().map(Arc::new).collect()))
    }

    /// The value at one of a task's inputs; the main one is 0. For after the run, when no task waits for memory.
    pub fn input(&self, id: TaskId, index: usize) -> Option<Arc<Value>> {
        let prepared = self.preparer.prepare(id, &|earlier| self.record_or_exclusion(earlier)).ok()?;
        self.fetch(&prepared.inputs.get(index)?.1, &mut Fetching { reserve: &mut |_| true, remade: Values::new() }).ok()
    }

    /// The same for one of its outputs.
    pub fn value(&self, id: TaskId, port: usize) -> Option<Arc<Value>> {
        let found = self.output(id, port, &mut Fetching { reserve: &mut |_| true, remade: Values::new() });
        found.ok().map(|(_, value)| value)
    }

    /// From now on, values that have left the cache stay lost. Cheap ones are still made from those that have not.
    pub fn stop_computing(&self) {
        self.computing.store(false, Ordering::Relaxed);
    }

    fn fetch(&self, needed: &Needed, fetching: &mut Fetching) -> Result<Arc<Value>, Unmade> {
        match needed {
            Needed::File(file) => Ok(Arc::new(file.clone().into())),
            Needed::Download(remote) => {
                let file = self.downloads.fetch(remote, &self.resources, self.preparer.stamps(), &|| self.is_stopped());
                Ok(Arc::new(file?.into()))
            }
            Needed::Value { task, port, digest, .. } => match self.output(*task, *port, fetching)? {
                (found, value) if found == *digest => Ok(value),
                _ => Err(Unmade::Outdated),
            },
            Needed::Gathered { keys, attributes, members } => {
                let mut obstacle = None;
                let members = members.iter().map(|(values, member)| {
                    let value = self.fetch(member, fetching).map_err(|unmade| {
                        obstacle.get_or_insert(unmade);
                        Error::new("a member is missing")
                    });
                    (&values[..], value)
                });
                let table = gathering::stack(keys, attributes, members);
                obstacle.map_or_else(|| Ok(Arc::new(table?.into())), Err)
            }
        }
    }

    /// An output of a settled task: from memory, from the cache or, if it was collected or damaged, computed again.
    fn output(&self, id: TaskId, port: usize, fetching: &mut Fetching) -> Result<(Digest, Arc<Value>), Unmade> {
        let mut in_memory = lock(&self.in_memory[id.index()]);
        let result = || {
            let (key, record) = self.slot(id).result.clone()?;
            Some((key, record.outputs.get(port)?.digest))
        };
        let (key, digest) = result().ok_or(Unmade::Outdated)?;
        if let Some(value) = in_memory.iter().filter(|(held, _)| *held == digest).find_map(|(_, value)| value.upgrade())
        {
            return Ok((digest, value));
        }
        let stored = self.resources.store.value(digest).and_then(|bytes| host::decode(&bytes).ok());
        if let Some(value) =
            stored.map_or_else(|| self.remake_cheap(id, port, fetching), |it| Ok(Some(Arc::new(it))))?
        {
            in_memory.retain(|(held, _)| *held != digest);
            in_memory.push((digest, Arc::downgrade(&value)));
            return Ok((digest, value));
        }
        let prepared =
            self.computing.load(Ordering::Relaxed).then(|| self.prepare(id)).flatten().ok_or(Unmade::Outdated)?;
        let values =
            self.compute(id, prepared, &mut in_memory, fetching.reserve).map_err(|Postponed| Unmade::Postponed)?;
        let (value, (new_key, new_digest)) = values.get(port).cloned().zip(result()).ok_or(Unmade::Outdated)?;
        fetching.remade.extend(values);
        if new_key == key && new_digest != digest {
            let warning = Error::new("gave other bytes when it was computed again from the same inputs");
            let hint = "run once more, so that everything builds on the new result; a script should draw its random \
                        numbers from `seed`, and a larger --cache-size keeps what it gave";
            self.slot(id).warnings.push(warning.hint(hint));
        }
        Ok((new_digest, value))
    }

    /// Stands in for loading a value that was left out of the cache, so it stores nothing and the task stays a hit.
    /// `None` unless the very same bytes come out; the task is then computed like any whose value is lost.
    fn remake_cheap(&self, id: TaskId, port: usize, fetching: &mut Fetching) -> Result<Option<Arc<Value>>, Unmade> {
        let Some((key, record)) = self.slot(id).result.clone() else { return Ok(None) };
        let Some(stored) = record.outputs.get(port).filter(|stored| stored.remade_from.is_some()) else {
            return Ok(None);
        };
        let prepared = self.preparer.prepare(id, &|earlier| self.record_or_exclusion(earlier));
        let Some(prepared) = prepared.ok().filter(|prepared| prepared.key == key) else { return Ok(None) };
        let mut own = Fetching { reserve: &mut *fetching.reserve, remade: Values::new() };
        let made = self.attempt(id, &prepared, &mut own);
        fetching.remade.append(&mut own.remade);
        let value = match made {
            Err(Unmade::Postponed) => return Err(Unmade::Postponed),
            made => made.ok().and_then(|made| made.values.into_iter().nth(port)),
        };
        let is_same =
            |value: &Value| host::encode(value).is_ok_and(|it| Digest::of_pieces(&it.framed()) == stored.digest);
        let value = value.filter(is_same).map(Arc::new);
        // The reader that asked is one of them, and holds it anyway.
        let readers = self.plan.dependents(id).filter(|&reader| !self.is_settled(reader)).count();
        if let Some(value) = value.as_ref().filter(|_| readers > 1) {
            lock(&self.held).hold(id, vec![value.clone()], stored.bytes, readers);
        }
        Ok(value)
    }
}

struct TaskMonitor<'a> {
    settler: &'a Settler<'a>,
    id: TaskId,
}

impl Monitor for TaskMonitor<'_> {
    fn progress(&self, fraction: f64) {
        self.settler.resources.observer.progress(self.id, fraction);
    }

    fn cancelled(&self) -> bool {
        self.settler.is_stopped()
    }
}
