//! What becomes of a task, and who hears of it.

use std::sync::Arc;

use kymo_cache::RecordKey;
use kymo_sdk::{Error, Value};
use serde::{Deserialize, Serialize};

use super::record::Record;
use crate::plan::TaskId;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum State {
    Computed,
    Cached,
    Failed,
    Skipped,
    /// Not run, because an earlier task took its recording out of the study.
    Excluded,
}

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

/// Watches a run. Called from many threads.
pub trait Observer: Sync {
    /// The task was not in the cache and is now being computed.
    fn started(&self, task: TaskId);
    fn progress(&self, task: TaskId, fraction: f64);
    /// The computing has ended, for better or worse.
    fn stopped(&self, task: TaskId);
    /// Once for each task.
    fn settled(&self, task: TaskId, state: State);
    /// News of the run that belongs to no task.
    fn tell(&self, message: &str);
    /// Whether the user has asked to stop.
    fn cancelled(&self) -> bool;
}
