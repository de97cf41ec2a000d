//! From a workflow file to results: [`Workflow`] → [`Plan`] → [`run`].
//!
//! This crate knows nothing of EEG and names no node; the caller brings both, in a [`Registry`] and [`Conventions`].

mod diagnostic;
mod inputs;
mod keys;
mod limits;
mod plan;
pub mod plugin;
mod registry;
mod run;
mod schema;
mod workflow;

pub use diagnostic::{Diagnostic, Findings, Location, Severity};
pub use inputs::{Conventions, Sheet, what_is_near};
pub use keys::Keys;
pub use plan::{Plan, PlannedChain, Selection, StepGraph, StepNode, TaskId};
pub use registry::{Registered, Registry};
pub use run::{
    Code, Counts, Expectation, Finished, FinishedTask, Forecast, Gate, Notice, Observer, OutputFile, Published,
    Reporter, RunOptions, State, Summary, forecast, run,
};
pub use schema::json_schema;
pub use workflow::Workflow;
