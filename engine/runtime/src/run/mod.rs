//! Carries out a [`Plan`], computing only what the cache does not have.

mod browse;
mod forecast;
mod local;
mod options;
mod schedule;
pub mod slurm;

use kymo_sdk::Result;

use crate::finished::Summary;
use crate::lock::Lock;
use crate::plan::Plan;
use crate::publish;
use crate::settle::{Resources, Settler};
use crate::workflow::Workflow;
pub use browse::{Browser, TaskReport};
pub use forecast::{Expectation, Forecast, forecast};
pub use options::RunOptions;

/// Runs the tasks and brings the output folder up to date. An error means that nothing was started.
pub fn run(plan: &Plan, options: &RunOptions) -> Result<Summary> {
    run_and_then(plan, options, |_| ()).map(|(summary, _)| summary)
}

/// The same, and a lock of the run unless it stopped early.
pub fn run_and_lock(workflow: &Workflow, plan: &Plan, options: &RunOptions) -> Result<(Summary, Option<Lock>)> {
    run_and_then(plan, options, |settler| Lock::capture(workflow, settler))
}

/// A lock of what the cache has of the plan. Computes nothing.
pub fn lock_from_cache(workflow: &Workflow, plan: &Plan, resources: Resources) -> Lock {
    let settler = Settler::new(plan, resources);
    settler.stop_computing();
    settler.settle_cached();
    Lock::capture(workflow, &settler)
}

fn run_and_then<T: Send>(
    plan: &Plan,
    options: &RunOptions,
    look: impl FnOnce(&Settler) -> T + Send,
) -> Result<(Summary, Option<T>)> {
    let settler = Settler::new(plan, options.resources).allowed_by(options.gate)?;
    let pool = schedule::pool(options.jobs)?;
    options.slurm.into_iter().for_each(|slurm| slurm::run_all(&settler, slurm));
    local::run_some(&settler, &pool, &|_| true, &|_| {});
    let seen = (!settler.is_stopped()).then(|| pool.install(|| look(&settler))).filter(|_| !settler.is_stopped());
    let publishing = options.publishing.filter(|_| !settler.is_stopped());
    let published = publishing.and_then(|publishing| pool.install(|| publish::publish(&settler, publishing)));
    let ((), summary) = pool.join(|| settler.tidy_cache(), || Summary::of(&settler, published.as_ref()));
    Ok((summary, seen))
}
