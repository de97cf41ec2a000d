//! What one element of a job array does.

use std::collections::HashSet;
use std::io::Write;
use std::path::Path;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use kymo_sdk::{Error, Result};

use super::batch::{self, Batch, Event};
use crate::gate::Gate;
use crate::json::to_json;
use crate::paths::storage_error;
use crate::plan::{Plan, TaskId};
use crate::run::{local, schedule};
use crate::settle::{Observer, Resources, Settler, State};
use crate::sync::lock;

/// Events go to a shared file system, so progress is written sparingly.
const PROGRESS_INTERVAL: Duration = Duration::from_secs(2);

/// Slurm signals a job's processes one by one. A script that it killed first has not failed, and must be tried again.
const SIGNAL_DELAY: Duration = Duration::from_millis(500);

struct Journal<'a> {
    file: Mutex<std::fs::File>,
    last_progress: Mutex<Instant>,
    inner: &'a dyn Observer,
}

/// Runs one unit of the batch that was read from `path`. Failed tasks are no error: the events tell of them.
pub fn run_job(
    plan: &Plan,
    resources: Resources,
    gate: &dyn Gate,
    threads: usize,
    batch: &Batch,
    path: &Path,
    unit: usize,
) -> Result<()> {
    let Some(work) = batch.units.get(unit).filter(|_| batch.plan == batch::plan_digest(plan)) else {
        let error =
            Error::new("the workflow, its list of files or kymo itself has changed since the job was submitted");
        return Err(error.hint("leave them alone while a run is going on, and run again"));
    };
    let events = batch::events_path(path, unit);
    let file =
        std::fs::File::create(&events).map_err(|error| storage_error("the cache", &events, &error, "--cache"))?;
    let journal = Journal { file: file.into(), last_progress: Instant::now().into(), inner: resources.observer };
    let settler = Settler::new(plan, Resources { observer: &journal, ..resources }).allowed_by(gate)?;
    let due = Instant::now() + Duration::from_secs_f64(batch.latency);
    work.awaited.iter().for_each(|&key| batch::await_record(&settler, key, due));
    batch.failed.iter().for_each(|&id| settler.fail(id, Error::new("it failed in another job")));

    let own: HashSet<TaskId> = work.tasks.iter().copied().collect();
    let report = |id: TaskId| {
        let outcome = settler.outcome(id);
        match (outcome.state.zip(outcome.result), outcome.error) {
            _ if !own.contains(&id) => {}
            (Some((state, (key, _))), _) => journal.write(&Event::Finished(id, state, key)),
            (None, Some(error)) => {
                std::thread::sleep(SIGNAL_DELAY);
                if !settler.is_stopped() {
                    journal.write(&Event::Failed(id, error));
                }
            }
            (None, None) => {}
        }
    };
    let needed = plan.with_ancestors(&work.tasks);
    local::run_some(&settler, &schedule::pool(threads)?, &|id| needed.binary_search(&id).is_ok(), &report);
    match settler.fatal() {
        Some(error) => Err(error.clone()),
        None if settler.is_stopped() => Err(Error::new("the job was stopped")),
        None => {
            journal.write(&Event::Done);
            Ok(())
        }
    }
}

impl Journal<'_> {
    /// If this fails, the run takes the job for lost and finds in the cache what it did.
    fn write(&self, event: &Event) {
        let _ = lock(&self.file).write_all(&[to_json(event), b"\n".to_vec()].concat());
    }
}

impl Observer for Journal<'_> {
    fn started(&self, task: TaskId) {
        self.write(&Event::Started(task));
        self.inner.started(task);
    }

    fn progress(&self, task: TaskId, fraction: f64) {
        let mut last = lock(&self.last_progress);
        if last.elapsed() >= PROGRESS_INTERVAL && fraction.is_finite() {
            *last = Instant::now();
            self.write(&Event::Progress(task, fraction));
        }
    }

    fn stopped(&self, task: TaskId) {
        self.inner.stopped(task);
    }

    fn settled(&self, task: TaskId, state: State) {
        self.inner.settled(task, state);
    }

    fn tell(&self, message: &str) {
        self.inner.tell(message);
    }

    fn cancelled(&self) -> bool {
        self.inner.cancelled()
    }
}
