//! Decides which task runs when. It knows of a task only its id, what waits for it and what it costs.
//!
//! Ready tasks form a stack, so a finished task's successors go first and one recording's chain ends before the next
//! begins. Only those successors hold its values; anything that runs later loads them from the cache. Memory therefore
//! depends on the number of threads and the depth of the workflow, not on the size of the cohort.
//!
//! Tasks are not rayon jobs themselves. They are taken by *lanes*, at most one on each thread of the pool. A thread
//! without a lane helps with the parallel work inside the tasks that are running.
//!
//! A task learns its cost as it goes, and asks for the memory then. If that does not fit beside the running tasks and
//! the values handed on, it goes back to its place in the stack with its cost known, and nothing below it starts until
//! it has. When no other task is under way, the top one runs whatever it costs.

use std::cell::Cell;
use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use kymo_cache::RecordKey;
use kymo_sdk::{Error, Result};
use rayon::{Scope, ThreadPool, ThreadPoolBuilder};

use crate::plan::TaskId;
use crate::sync::lock;

/// Recomputing lost values recurses once for each link. Untouched stack costs no memory.
const STACK_BYTES: usize = 64 << 20;

thread_local! {
    static IN_LANE: Cell<bool> = const { Cell::new(false) };
}

pub trait Work: Sync {
    /// What a task leaves in memory for those that it makes ready.
    type Values: Send + Sync;

    fn dependents(&self, id: TaskId) -> impl Iterator<Item = TaskId>;
    fn is_stopped(&self) -> bool;
    fn attempt(&self, id: TaskId, turn: &mut dyn Turn) -> Attempt<Self::Values>;
}

/// What a task may ask for while it is attempted. After a refusal it must end as [`Attempt::Unsettled`].
pub trait Turn {
    /// Refused while an equal task is under way, whose result this one will then find.
    fn claim(&mut self, key: RecordKey) -> bool;
    /// This many bytes in all.
    fn reserve(&mut self, bytes: u64) -> bool;
}

pub enum Attempt<V> {
    Settled {
        values: V,
        bytes: u64,
    },
    /// Something was refused, or the run has stopped.
    Unsettled,
}

/// Values that count against the memory for as long as a ready task holds them.
struct HandedOn<V> {
    _values: V,
    bytes: u64,
    total: Arc<AtomicU64>,
}

impl<V> Drop for HandedOn<V> {
    fn drop(&mut self) {
        self.total.fetch_sub(self.bytes, Ordering::Relaxed);
    }
}

struct Ready<V> {
    id: TaskId,
    /// Its place in the stack; the highest is the top.
    rank: usize,
    /// As far as it is known.
    cost: u64,
    handed_on: Option<Arc<HandedOn<V>>>,
}

struct Queue<V> {
    /// By rank.
    ready: Vec<Ready<V>>,
    ranks: usize,
    /// How many unsettled tasks each task waits for.
    waiting: Vec<usize>,
    /// The keys being worked on, with the equal tasks that wait to find the result in the cache.
    claimed: HashMap<RecordKey, Vec<Ready<V>>>,
    lanes: usize,
    under_way: usize,
    /// The memory of the tasks that are under way.
    reserved: u64,
}

struct Scheduler<'a, W: Work> {
    work: &'a W,
    most_lanes: usize,
    memory: u64,
    handed_on: Arc<AtomicU64>,
    queue: Mutex<Queue<W::Values>>,
}

struct OpenTurn<'a, W: Work> {
    scheduler: &'a Scheduler<'a, W>,
    task: Ready<W::Values>,
    reserved: u64,
    claimed: Option<RecordKey>,
    /// The key of the equal task that was first.
    behind: Option<RecordKey>,
}

pub fn pool(jobs: usize) -> Result<ThreadPool> {
    let pool = ThreadPoolBuilder::new().num_threads(jobs).stack_size(STACK_BYTES).build();
    pool.map_err(|error| Error::new(format!("cannot start {jobs} threads: {error}")).hint("ask for fewer with --jobs"))
}

/// Settles `first`, in that order as far as threads allow, and all that becomes ready. `waiting` says for each task
/// how many others it waits for.
pub fn run(work: &impl Work, first: Vec<TaskId>, waiting: Vec<usize>, pool: &ThreadPool, memory: u64) {
    let (ready, claimed) = Default::default();
    let mut queue = Queue { ready, ranks: 0, waiting, claimed, lanes: 1, under_way: 0, reserved: 0 };
    first.into_iter().rev().for_each(|id| queue.push(id, None));
    let most_lanes = pool.current_num_threads();
    let scheduler = Scheduler { work, most_lanes, memory, handed_on: Arc::default(), queue: Mutex::new(queue) };
    pool.scope(|scope| scheduler.lane(scope));
}

impl<V> Queue<V> {
    fn push(&mut self, id: TaskId, handed_on: Option<Arc<HandedOn<V>>>) {
        self.ranks += 1;
        self.ready.push(Ready { id, rank: self.ranks, cost: 0, handed_on });
    }

    fn put_back(&mut self, task: Ready<V>) {
        self.ready.insert(self.ready.partition_point(|other| other.rank < task.rank), task);
    }
}

impl<W: Work> Scheduler<'_, W> {
    fn lane<'s>(&'s self, scope: &Scope<'s>) {
        if IN_LANE.replace(true) {
            // This thread picked the lane up while its own task waits for inner work. Running a second task here
            // would hold up the first, so leave the lane to a free thread.
            scope.spawn(|scope| self.lane(scope));
            return std::thread::sleep(Duration::from_micros(200));
        }
        while let Some(task) = self.next(scope) {
            let (id, reserved) = (task.id, task.cost);
            let mut turn = OpenTurn { scheduler: self, task, reserved, claimed: None, behind: None };
            let attempt = self.work.attempt(id, &mut turn);
            turn.end(attempt);
        }
        IN_LANE.set(false);
    }

    /// Whether there is room for `more` bytes for this task. What was handed on to it is part of its cost.
    fn fits(&self, queue: &Queue<W::Values>, task: &Ready<W::Values>, more: u64) -> bool {
        let own = task.handed_on.as_ref().map_or(0, |values| values.bytes);
        let others = self.handed_on.load(Ordering::Relaxed) - own;
        more == 0 || queue.reserved.saturating_add(others).saturating_add(more) <= self.memory
    }

    /// Takes a task, and opens further lanes for those that remain. `None` closes the caller's lane.
    fn next<'s>(&'s self, scope: &Scope<'s>) -> Option<Ready<W::Values>> {
        let mut queue = lock(&self.queue);
        let may_start = queue.ready.last().is_some_and(|top| queue.under_way == 0 || self.fits(&queue, top, top.cost));
        let Some(task) = queue.ready.pop_if(|_| may_start && !self.work.is_stopped()) else {
            queue.lanes -= 1;
            return None;
        };
        queue.under_way += 1;
        queue.reserved += task.cost;
        for _ in 0..queue.ready.len().min(self.most_lanes.saturating_sub(queue.lanes)) {
            queue.lanes += 1;
            scope.spawn(|scope| self.lane(scope));
        }
        Some(task)
    }
}

impl<W: Work> Turn for OpenTurn<'_, W> {
    fn claim(&mut self, key: RecordKey) -> bool {
        match lock(&self.scheduler.queue).claimed.entry(key) {
            Entry::Occupied(_) => self.behind = Some(key),
            Entry::Vacant(free) => {
                free.insert(Vec::new());
                self.claimed = Some(key);
            }
        }
        self.behind.is_none()
    }

    fn reserve(&mut self, bytes: u64) -> bool {
        // No sum of reservations can overflow.
        self.task.cost = self.task.cost.max(bytes.min(1 << 50));
        let (more, mut queue) = (self.task.cost - self.reserved, lock(&self.scheduler.queue));
        let goes_first = queue.under_way == 1 && queue.ready.last().is_none_or(|top| top.rank < self.task.rank);
        let granted = goes_first || self.scheduler.fits(&queue, &self.task, more);
        if granted {
            queue.reserved += more;
            self.reserved += more;
        }
        granted
    }
}

impl<W: Work> OpenTurn<'_, W> {
    fn end(self, attempt: Attempt<W::Values>) {
        let Self { scheduler, mut task, reserved, claimed, behind } = self;
        if let Attempt::Settled { .. } = attempt {
            // Freeing a large value takes time, so not under the lock.
            task.handed_on = None;
        }
        let mut queue = lock(&scheduler.queue);
        queue.under_way -= 1;
        queue.reserved -= reserved;
        match (attempt, behind.and_then(|key| queue.claimed.get_mut(&key))) {
            (Attempt::Unsettled, Some(equal)) => equal.push(task),
            (Attempt::Unsettled, None) => queue.put_back(task),
            (Attempt::Settled { values, bytes }, _) => {
                scheduler.handed_on.fetch_add(bytes, Ordering::Relaxed);
                let handed_on = Arc::new(HandedOn { _values: values, bytes, total: scheduler.handed_on.clone() });
                for dependent in scheduler.work.dependents(task.id) {
                    queue.waiting[dependent.index()] -= 1;
                    if queue.waiting[dependent.index()] == 0 {
                        queue.push(dependent, Some(handed_on.clone()));
                    }
                }
            }
        }
        let equal = claimed.and_then(|key| queue.claimed.remove(&key));
        equal.into_iter().flatten().for_each(|task| queue.put_back(task));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Pairs of tasks: an even one makes 100 bytes from nothing, and the next one reads them.
    #[derive(Default)]
    struct Pairs {
        /// Now and at most.
        held: Arc<Mutex<(u64, u64)>>,
        settled: AtomicU64,
    }

    struct Made(Arc<Mutex<(u64, u64)>>);

    impl Drop for Made {
        fn drop(&mut self) {
            lock(&self.0).0 -= 100;
        }
    }

    impl Work for Pairs {
        type Values = Option<Made>;

        fn dependents(&self, id: TaskId) -> impl Iterator<Item = TaskId> {
            id.0.is_multiple_of(2).then_some(TaskId(id.0 + 1)).into_iter()
        }

        fn is_stopped(&self) -> bool {
            false
        }

        fn attempt(&self, id: TaskId, turn: &mut dyn Turn) -> Attempt<Option<Made>> {
            let makes = id.0.is_multiple_of(2);
            if !turn.reserve(1) || !turn.reserve(if makes { 100 } else { 500 }) {
                return Attempt::Unsettled;
            }
            let values = makes.then(|| {
                let mut held = lock(&self.held);
                *held = (held.0 + 100, held.1.max(held.0 + 100));
                Made(self.held.clone())
            });
            std::thread::yield_now();
            self.settled.fetch_add(1, Ordering::Relaxed);
            Attempt::Settled { values, bytes: if makes { 100 } else { 0 } }
        }
    }

    #[test]
    fn values_that_wait_for_their_readers_count_against_the_memory() {
        let (work, pool) = (Pairs::default(), pool(8).unwrap());
        run(&work, (0..400).step_by(2).map(TaskId).collect(), (0..400).map(|id| id % 2).collect(), &pool, 250);
        assert_eq!(work.settled.load(Ordering::Relaxed), 400);
        let (now, most) = *lock(&work.held);
        assert!(now == 0 && most <= 200, "{now} and {most}");
    }
}
