//! Keeps values in memory in place of a store that keeps nothing.

use std::collections::HashMap;

use kymo_cache::BULKY_BYTES;

use super::outcome::Values;
use crate::plan::{Plan, TaskId};

#[derive(Default)]
pub struct Uncached(HashMap<TaskId, Held>);

struct Held {
    _values: Values,
    bytes: u64,
    /// How many unsettled tasks still need them.
    readers: usize,
}

impl Uncached {
    /// Takes a settled task's values, and lets go of bulky ones that nothing needs any more.
    pub fn hold(&mut self, plan: &Plan, id: TaskId, values: Values, bytes: u64) {
        let is_wanted = |held: &Held| held.readers > 0 || held.bytes <= BULKY_BYTES;
        self.0.insert(id, Held { _values: values, bytes, readers: plan.dependents(id).count() });
        // An output is yet to be published, and what it was written from goes into the report.
        if plan.is_output(id) {
            return;
        }
        for task in plan.dependencies(id).chain([id]) {
            let Some(held) = self.0.get_mut(&task) else { continue };
            held.readers = held.readers.saturating_sub(usize::from(task != id));
            if !is_wanted(held) {
                self.0.remove(&task);
            }
        }
    }
}
