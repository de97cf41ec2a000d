//! Decides which task runs when.
//!
//! Ready tasks form a stack, so a finished task's successors go first and one recording's chain ends before the next
//! begins. Only those successors hold its values; anything that runs later loads them from the cache. Memory therefore
//! depends on the number of threads and the depth of the workflow, not on the size of the cohort.
//!
//! Tasks are not rayon jobs themselves. They are taken by *lanes*, at most one on each thread of the pool. A thread
//! without a lane helps with the parallel work inside the tasks that are running. A lane closes when its task
//! would not fit in memory beside those, and the first of them to end opens it again.

use std::cell::Cell;
use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::sync::Mutex;
use std::time::Duration;

use kymo_cache::{BULKY_BYTES, RecordKey};
use kymo_sdk::{Error, Result};
use rayon::{Scope, ThreadPool, ThreadPoolBuilder};

use super::budget::memory_for;
use super::engine::{Engine, Values, lock};
use crate::plan::TaskId;

/// Recomputing lost values recurses once for each link. Untouched stack costs no memory.
const STACK_BYTES: usize = 64 << 20;

thread_local! {
    static IN_LANE: Cell<bool> = const { Cell::new(false) };
}

struct Ready {
    id: TaskId,
    /// The values of the task that made this one ready, kept in memory for it.
    _handed_on: Values,
}

struct Queue {
    ready: Vec<Ready>,
    /// How many unsettled tasks each task waits for.
    waiting: Vec<usize>,
    /// The keys being worked on, with the equal tasks that wait to find the result in the cache.
    claimed: HashMap<RecordKey, Vec<Ready>>,
    lanes: usize,
    /// The memory that the tasks being computed are expected to take.
    reserved: u64,
    /// For a store that keeps nothing, how many unsettled tasks still need each task's values.
    readers: HashMap<TaskId, usize>,
}

struct Scheduler<'a> {
    engine: &'a Engine<'a>,
    queue: Mutex<Queue>,
    on_settled: &'a (dyn Fn(TaskId) + Sync),
}

pub fn pool(jobs: usize) -> Result<ThreadPool> {
    let pool = ThreadPoolBuilder::new().num_threads(jobs).stack_size(STACK_BYTES).build();
    pool.map_err(|error| Error::new(format!("cannot start {jobs} threads: {error}")).hint("ask for fewer with --jobs"))
}

/// Settles the `wanted` tasks that are not settled yet. All that they need must be wanted too.
pub fn run_some(
    engine: &Engine,
    pool: &ThreadPool,
    wanted: &dyn Fn(TaskId) -> bool,
    on_settled: &(dyn Fn(TaskId) + Sync),
) {
    let plan = engine.plan;
    let open: Vec<bool> = plan.ids().map(|id| wanted(id) && !engine.is_settled(id)).collect();
    // The others wait for ever.
    let waits_for = |id: TaskId| match open[id.index()] {
        true => plan.dependencies(id).filter(|needed| open[needed.index()]).count(),
        false => usize::MAX,
    };
    let waiting: Vec<usize> = plan.ids().map(waits_for).collect();
    let mut roots: Vec<TaskId> = plan.ids().filter(|id| waiting[id.index()] == 0).collect();
    // By keys, so that the files of one recording are opened together, and what all recordings share comes first.
    roots.sort_by(|&a, &b| plan.task(a).keys.order(&plan.task(b).keys));
    let ready = roots.into_iter().rev().map(|id| Ready { id, _handed_on: Values::new() }).collect();
    let queue = Queue { ready, waiting, claimed: HashMap::new(), lanes: 1, reserved: 0, readers: HashMap::new() };
    let scheduler = Scheduler { engine, queue: Mutex::new(queue), on_settled };
    pool.scope(|scope| scheduler.lane(scope));
}

impl<'a> Scheduler<'a> {
    fn lane<'s>(&'s self, scope: &Scope<'s>) {
        if IN_LANE.replace(true) {
            // This thread picked the lane up while its own task waits for inner work. Running a second task here
            // would hold up the first, so leave the lane to a free thread.
            scope.spawn(|scope| self.lane(scope));
            return std::thread::sleep(Duration::from_micros(200));
        }
        while self.next(scope).is_some_and(|ready| self.work_on(ready)) {}
        IN_LANE.set(false);
    }

    /// Takes a task, and opens further lanes for those that remain. `None` closes the caller's lane.
    fn next<'s>(&'s self, scope: &Scope<'s>) -> Option<Ready> {
        let mut queue = lock(&self.queue);
        let Some(ready) = queue.ready.pop().filter(|_| !self.engine.is_stopped()) else {
            queue.lanes -= 1;
            return None;
        };
        for _ in 0..queue.ready.len().min(self.engine.options.jobs.saturating_sub(queue.lanes)) {
            queue.lanes += 1;
            scope.spawn(|scope| self.lane(scope));
        }
        Some(ready)
    }

    /// Whether the lane stays open.
    fn work_on(&self, ready: Ready) -> bool {
        let (engine, id) = (self.engine, ready.id);
        let prepared = engine.prepare(id);
        let key = prepared.as_ref().map(|prepared| prepared.key);
        if let Some(key) = key {
            match lock(&self.queue).claimed.entry(key) {
                Entry::Occupied(mut equal) => {
                    equal.get_mut().push(ready);
                    return true;
                }
                Entry::Vacant(free) => _ = free.insert(Vec::new()),
            }
        }
        let mut values = Values::new();
        if let Some(prepared) = prepared.filter(|prepared| !engine.look_up(id, prepared.key)) {
            let (memory, mut queue) = (memory_for(&prepared), lock(&self.queue));
            if queue.reserved > 0 && queue.reserved.saturating_add(memory) > engine.options.memory {
                let equal = queue.claimed.remove(&prepared.key);
                queue.ready.extend(equal.into_iter().flatten().chain([ready]));
                queue.lanes -= 1;
                return false;
            }
            queue.reserved += memory;
            drop(queue);
            values = engine.settle(id, prepared);
            lock(&self.queue).reserved -= memory;
        }
        drop(ready);
        let Some(state) = engine.outcome(id).state else { return true };
        engine.options.observer.settled(id, state);
        (self.on_settled)(id);

        let mut queue = lock(&self.queue);
        if !engine.options.store.keeps_results() {
            self.hold(id, &values, &mut queue.readers);
        }
        for dependent in engine.plan.dependents(id) {
            queue.waiting[dependent.index()] -= 1;
            if queue.waiting[dependent.index()] == 0 {
                queue.ready.push(Ready { id: dependent, _handed_on: values.clone() });
            }
        }
        let equal = key.and_then(|key| queue.claimed.remove(&key));
        queue.ready.extend(equal.into_iter().flatten());
        true
    }

    /// Keeps a task's values in memory in place of the cache, and lets go of bulky ones that nothing needs any more.
    fn hold(&self, id: TaskId, values: &Values, readers: &mut HashMap<TaskId, usize>) {
        let (engine, plan) = (self.engine, self.engine.plan);
        let mut held = lock(&engine.held);
        held.insert(id, values.clone());
        readers.insert(id, plan.dependents(id).count());
        // What an output was written from goes into the report.
        for needed in plan.dependencies(id).filter(|_| !plan.is_output(id)) {
            let left = readers.entry(needed).and_modify(|left| *left = left.saturating_sub(1)).or_default();
            if *left == 0 && engine.record(needed).is_some_and(|record| record.bytes() > BULKY_BYTES) {
                held.remove(&needed);
            }
        }
    }
}
