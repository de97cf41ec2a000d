//! From a workflow file to results: [`Workflow`] → [`Plan`] → [`run`].
//!
//! This crate knows nothing of EEG and names no node; the caller brings both, in a [`Registry`] and [`Conventions`].

mod diagnostic;
mod inputs;
mod keys;
mod limits;
mod lock;
mod plan;
pub mod plugin;
mod registry;
mod run;
mod schema;
mod workflow;

pub use diagnostic::{Diagnostic, Findings, Location, Severity};
pub use inputs::{Conventions, Sheet, what_is_near};
pub use keys::Keys;
pub use lock::{Comparison, Lock, OutputVerdict, Verdict};
pub use plan::{Belongings, Plan, PlannedChain, Selection, StepGraph, StepNode, TaskId, check_relative_path};
pub use registry::{Registered, Registry};
pub use run::{
    Assessment, Code, Conclusion, Counts, Expectation, Fate, Finished, FinishedTask, Flow, Forecast, Gate, Loss,
    Notice, Observer, OutputFile, Published, Reporter, RunOptions, State, Summary, Transfer, forecast, lock_from_cache,
    record_costs, run, run_and_lock, slurm,
};
pub use schema::json_schema;
pub use workflow::Workflow;
