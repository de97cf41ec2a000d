//! Carries out a [`Plan`], computing only what the cache does not have.

mod engine;
mod finished;
mod forecast;
mod history;
mod manifest;
mod pantry;
mod publish;
mod recipe;
mod record;
mod schedule;
mod summary;
mod trust;

use std::panic::{AssertUnwindSafe, catch_unwind};

use kymo_cache::Store;
use kymo_sdk::{Error, Result};

use crate::plan::{Plan, TaskId};
use engine::Engine;
pub use finished::{Finished, FinishedTask, OutputFile, Reporter};
pub use forecast::{Expectation, Forecast, forecast};
pub use publish::Published;
pub use summary::{Counts, Notice, State, Summary};
pub use trust::{Code, Gate};

/// Watches a run. Called from many threads.
pub trait Observer: Sync {
    /// The task was not in the cache and is now being computed.
    fn started(&self, task: TaskId);
    fn progress(&self, task: TaskId, fraction: f64);
    /// The computing has ended, for better or worse.
    fn stopped(&self, task: TaskId);
    /// Once for each task.
    fn settled(&self, task: TaskId, state: State);
    /// Whether the user has asked to stop.
    fn cancelled(&self) -> bool;
}

pub struct RunOptions<'a> {
    pub store: &'a Store,
    /// Threads for tasks and the work inside them together.
    pub jobs: usize,
    pub observer: &'a dyn Observer,
    pub gate: &'a dyn Gate,
    pub reporter: Option<&'a dyn Reporter>,
    /// Whether another workflow of this file name still lies beside this one, and so keeps its results.
    pub sibling_exists: &'a (dyn Fn(&str) -> bool + Sync),
}

/// Runs the tasks and brings the output folder up to date. An error means that nothing was started.
pub fn run(plan: &Plan, options: &RunOptions) -> Result<Summary> {
    let mut engine = Engine::new(plan, options);
    engine.trusted = trust::ask(plan, &engine.pantry, options.gate)?;
    let pool = schedule::pool(options.jobs)?;
    schedule::run_all(&engine, &pool);
    let published = (!engine.is_stopped()).then(|| pool.install(|| publish::publish(&engine)));
    // Notes only save time and explain, so a cache that cannot take them is no reason to fail.
    let _ = history::save(&engine);
    let _ = engine.pantry.stamps.save();
    Ok(Summary::of(&engine, published.as_ref()))
}

/// Calls into a node, turning a panic into that node's error.
pub(crate) fn guarded<T>(call: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(call)).unwrap_or_else(|panic| Err(kymo_sdk::host::panic_error(&*panic)))
}

fn storage_error(what: &str, folder: &std::path::Path, error: &std::io::Error, flag: &str) -> Error {
    use std::io::ErrorKind::{FileTooLarge, QuotaExceeded, StorageFull};
    let hint = match error.kind() {
        StorageFull | QuotaExceeded | FileTooLarge => "free some space (`kymo cache gc` helps)",
        _ => "make the folder writable",
    };
    Error::new(format!("cannot write to {what} {}: {error}", folder.display()))
        .hint(format!("{hint}, or choose another with {flag}; what had finished is kept"))
}
