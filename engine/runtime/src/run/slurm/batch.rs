//! The files through which a run and its jobs talk. They last for one run, so they have no version.

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use kymo_cache::{Digest, RecordKey};
use kymo_sdk::{Error, Json, Result};
use serde::{Deserialize, Serialize};

use crate::json::to_json;
use crate::plan::{Plan, TaskId};
use crate::settle::{Record, Settler, State};

/// How often a wait looks whether the user has asked to stop.
pub const GLANCE: Duration = Duration::from_millis(50);

/// One wave's work.
#[derive(Serialize, Deserialize)]
pub struct Batch {
    pub study: Json,
    /// Task numbers mean the same to a job only if it makes the same plan.
    pub(super) plan: Digest,
    pub(super) latency: f64,
    /// Not to be tried again by a job that comes after them.
    pub(super) failed: Vec<TaskId>,
    pub(super) units: Vec<Unit>,
}

#[derive(Serialize, Deserialize)]
pub struct Unit {
    pub tasks: Vec<TaskId>,
    /// The results that it builds on.
    pub awaited: Vec<RecordKey>,
}

/// One line of the file that a job appends to.
#[derive(Serialize, Deserialize)]
pub enum Event {
    Started(TaskId),
    Progress(TaskId, f64),
    Finished(TaskId, State, RecordKey),
    Failed(TaskId, Error),
    Done,
}

impl Batch {
    pub fn read(path: &Path) -> Result<Self> {
        let batch = std::fs::read(path).and_then(|bytes| Ok(serde_json::from_slice(&bytes)?));
        batch.map_err(|error| {
            Error::new(format!("cannot read {}: {error}", path.display()))
                .hint("put the cache on a file system that all nodes share")
        })
    }
}

pub fn events_path(batch: &Path, unit: usize) -> PathBuf {
    batch.with_extension(format!("{unit}.events"))
}

pub fn plan_digest(plan: &Plan) -> Digest {
    let task = |id| (plan.label(id), &plan.task(id).call.params, &plan.task(id).call.node.identity);
    Digest::of(&to_json(&plan.ids().map(task).collect::<Vec<_>>()))
}

/// A shared file system may show a file some time after another machine wrote it.
pub fn await_record(settler: &Settler, key: RecordKey, due: Instant) {
    let store = settler.resources().store;
    while Record::load(store, key).is_none() && Instant::now() < due && !settler.is_stopped() {
        std::thread::sleep(GLANCE);
    }
}
