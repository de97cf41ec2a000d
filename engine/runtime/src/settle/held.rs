//! Keeps values that are not in the cache in memory, for readers whose turn has not come yet.

use std::collections::{HashMap, VecDeque};

use kymo_cache::BULKY_BYTES;

use super::outcome::Values;
use crate::plan::{Plan, TaskId};

/// With a cache, holding only saves making a cheap value again, so it gets little room.
const MOST_BYTES: u64 = 512 << 20;
const SHARE_OF_MEMORY: u64 = 8;

pub struct Held {
    by_task: HashMap<TaskId, Entry>,
    /// The oldest first, and with some that have been let go.
    order: VecDeque<TaskId>,
    bytes: u64,
    /// `None` in place of a store that keeps nothing.
    room: Option<u64>,
}

struct Entry {
    _values: Values,
    bytes: u64,
    /// How many unsettled tasks still need them.
    readers: usize,
}

impl Held {
    pub fn new(has_cache: bool, memory: u64) -> Self {
        let room = has_cache.then_some(MOST_BYTES.min(memory / SHARE_OF_MEMORY));
        Self { by_task: HashMap::new(), order: VecDeque::new(), bytes: 0, room }
    }

    pub fn hold(&mut self, id: TaskId, values: Values, bytes: u64, readers: usize) {
        self.let_go(id);
        let entry = Entry { _values: values, bytes, readers };
        if !self.is_wanted(&entry) || self.room.is_some_and(|room| bytes > room) {
            return;
        }
        self.bytes += bytes;
        self.by_task.insert(id, entry);
        let Some(room) = self.room else { return };
        self.order.push_back(id);
        while let Some(oldest) =
            self.order.pop_front_if(|oldest| self.bytes > room || !self.by_task.contains_key(oldest))
        {
            self.let_go(oldest);
        }
    }

    /// Lets go of what this settled task was the last to need.
    pub fn release_inputs(&mut self, plan: &Plan, id: TaskId) {
        // Without a cache, what an output was written from is still needed for the report.
        if self.by_task.is_empty() || (self.room.is_none() && plan.is_output(id)) {
            return;
        }
        for task in plan.dependencies(id) {
            self.by_task.entry(task).and_modify(|entry| entry.readers = entry.readers.saturating_sub(1));
            if self.by_task.get(&task).is_some_and(|entry| !self.is_wanted(entry)) {
                self.let_go(task);
            }
        }
    }

    fn is_wanted(&self, entry: &Entry) -> bool {
        entry.readers > 0 || (self.room.is_none() && entry.bytes <= BULKY_BYTES)
    }

    fn let_go(&mut self, id: TaskId) {
        self.bytes -= self.by_task.remove(&id).map_or(0, |entry| entry.bytes);
    }
}
