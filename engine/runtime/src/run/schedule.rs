//! Decides which task runs when.
//!
//! Ready tasks form a stack, so a finished task's successors go first and one recording's chain ends before the next
//! begins. Only those successors hold its values; anything that runs later loads them from the cache. Memory therefore
//! depends on the number of threads and the depth of the workflow, not on the size of the cohort.
//!
//! Tasks are not rayon jobs themselves. They are taken by *lanes*, at most one on each thread of the pool. A thread
//! without a lane helps with the parallel work inside the tasks that are running.

use std::cell::Cell;
use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::sync::Mutex;
use std::time::Duration;

use kymo_cache::RecordKey;
use kymo_sdk::{Error, Result};
use rayon::{Scope, ThreadPool, ThreadPoolBuilder};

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
}

struct Scheduler<'a> {
    engine: &'a Engine<'a>,
    queue: Mutex<Queue>,
}

pub fn pool(jobs: usize) -> Result<ThreadPool> {
    let pool = ThreadPoolBuilder::new().num_threads(jobs).stack_size(STACK_BYTES).build();
    pool.map_err(|error| Error::new(format!("cannot start {jobs} threads: {error}")).hint("ask for fewer with --jobs"))
}

pub fn run_all(engine: &Engine, pool: &ThreadPool) {
    let plan = engine.plan;
    let waiting: Vec<usize> = plan.ids().map(|id| plan.dependencies(id).count()).collect();
    let mut roots: Vec<TaskId> = plan.ids().filter(|id| waiting[id.index()] == 0).collect();
    // By keys, so that the files of one recording are opened together, and what all recordings share comes first.
    roots.sort_by(|&a, &b| plan.task(a).keys.order(&plan.task(b).keys));
    let ready = roots.into_iter().rev().map(|id| Ready { id, _handed_on: Values::new() }).collect();
    let scheduler =
        Scheduler { engine, queue: Mutex::new(Queue { ready, waiting, claimed: HashMap::new(), lanes: 1 }) };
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
        while let Some(ready) = self.next(scope) {
            self.work_on(ready);
        }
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

    fn work_on(&self, ready: Ready) {
        let (engine, id) = (self.engine, ready.id);
        let prepared = engine.prepare(id);
        let key = prepared.as_ref().map(|prepared| prepared.key);
        if let Some(key) = key {
            match lock(&self.queue).claimed.entry(key) {
                Entry::Occupied(mut equal) => return equal.get_mut().push(ready),
                Entry::Vacant(free) => _ = free.insert(Vec::new()),
            }
        }
        let values = prepared.map_or_else(Values::new, |prepared| engine.settle(id, prepared));
        drop(ready);
        let Some(state) = engine.outcome(id).state else { return };
        engine.options.observer.settled(id, state);

        let mut queue = lock(&self.queue);
        for dependent in engine.plan.dependents(id) {
            queue.waiting[dependent.index()] -= 1;
            if queue.waiting[dependent.index()] == 0 {
                queue.ready.push(Ready { id: dependent, _handed_on: values.clone() });
            }
        }
        let equal = key.and_then(|key| queue.claimed.remove(&key));
        queue.ready.extend(equal.into_iter().flatten());
    }
}
