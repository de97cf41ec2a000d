//! Carries out a [`Plan`], computing only what the cache does not have.

mod budget;
mod download;
mod engine;
mod finished;
mod flow;
mod forecast;
mod history;
mod manifest;
mod pantry;
mod publish;
mod recipe;
mod record;
mod schedule;
pub mod slurm;
mod summary;
mod trust;

use std::panic::{AssertUnwindSafe, catch_unwind};

use kymo_cache::Store;
use kymo_sdk::{Error, Result};

use crate::lock::Lock;
use crate::plan::{Plan, TaskId};
use crate::workflow::Workflow;
pub use download::Transfer;
pub(crate) use engine::Engine;
pub use finished::{Finished, FinishedTask, OutputFile, Reporter};
pub use flow::{Fate, Flow, Loss};
pub use forecast::{Expectation, Forecast, forecast};
pub(crate) use pantry::{Pantry, Seen};
pub use publish::Published;
pub(crate) use recipe::{Ingredient, to_json};
pub use record::record_costs;
pub use summary::{Assessment, Conclusion, Counts, Notice, State, Summary};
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
    /// News of the run that belongs to no task.
    fn tell(&self, message: &str);
    /// Whether the user has asked to stop.
    fn cancelled(&self) -> bool;
}

#[derive(Clone, Copy)]
pub struct RunOptions<'a> {
    pub store: &'a Store,
    /// Threads for tasks and the work inside them together.
    pub jobs: usize,
    /// In bytes. Tasks wait for each other rather than pass it together.
    pub memory: u64,
    /// In bytes. Values are dropped from the store to stay below it.
    pub cache_size: u64,
    /// Where tasks are computed, if not here.
    pub slurm: Option<&'a slurm::Slurm>,
    pub transfer: Transfer,
    /// Whether to bring the output folder up to date.
    pub publish: bool,
    pub observer: &'a dyn Observer,
    pub gate: &'a dyn Gate,
    pub reporter: Option<&'a dyn Reporter>,
    /// Whether another workflow of this file name still lies beside this one, and so keeps its results.
    pub sibling_exists: &'a (dyn Fn(&str) -> bool + Sync),
}

/// Runs the tasks and brings the output folder up to date. An error means that nothing was started.
pub fn run(plan: &Plan, options: &RunOptions) -> Result<Summary> {
    run_and_then(plan, options, |_| ()).map(|(summary, _)| summary)
}

/// The same, and a lock of the run unless it stopped early.
pub fn run_and_lock(workflow: &Workflow, plan: &Plan, options: &RunOptions) -> Result<(Summary, Option<Lock>)> {
    run_and_then(plan, options, |engine| Lock::capture(workflow, engine))
}

/// A lock of what the cache has of the plan. Computes nothing.
pub fn lock_from_cache(workflow: &Workflow, plan: &Plan, options: &RunOptions) -> Lock {
    let engine = Engine::new(plan, options);
    engine.stop_computing();
    engine.settle_cached();
    Lock::capture(workflow, &engine)
}

fn run_and_then<T: Send>(
    plan: &Plan,
    options: &RunOptions,
    look: impl FnOnce(&Engine) -> T + Send,
) -> Result<(Summary, Option<T>)> {
    let mut engine = Engine::new(plan, options);
    engine.trusted = trust::ask(plan, &engine.pantry, options.gate)?;
    let pool = schedule::pool(options.jobs)?;
    options.slurm.into_iter().for_each(|slurm| slurm::run_all(&engine, slurm));
    schedule::run_some(&engine, &pool, &|_| true, &|_| {});
    let seen = (!engine.is_stopped()).then(|| pool.install(|| look(&engine))).filter(|_| !engine.is_stopped());
    let published = (options.publish && !engine.is_stopped()).then(|| pool.install(|| publish::publish(&engine)));
    // Notes only save time and explain, so a cache that cannot take them is no reason to fail.
    let _ = history::save(&engine);
    let _ = engine.pantry.stamps.save();
    engine.budget.enforce(options);
    Ok((Summary::of(&engine, published.as_ref()), seen))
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
