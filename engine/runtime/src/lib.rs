//! From a workflow file to results: [`Workflow`] → [`Plan`] → [`run`].
//!
//! This crate knows nothing of EEG and names no node; the caller brings both, in a [`Registry`] and [`Conventions`].
//! Imports point one way: `run → publish → history → finished → lock → settle → plan → inputs → workflow`.

mod calendar;
mod diagnostic;
mod finished;
mod gate;
mod history;
mod inputs;
mod json;
mod keys;
mod limits;
mod lock;
mod paths;
mod plan;
pub mod plugin;
mod publish;
mod registry;
mod run;
mod schema;
mod settle;
mod study_files;
mod sync;
mod workflow;

pub use calendar::Moment;
pub use diagnostic::{Diagnostic, Diagnostics, Location, Severity};
pub use finished::{
    Assessment, CohortChange, Conclusion, Counts, Fate, Finished, FinishedTask, Flow, Loss, Member, Notice, OutputFile,
    Published, Reporter, Summary,
};
pub use gate::{Code, Gate};
pub use history::{FileKind, History, Moved, PastRun, Restored, RunComparison, RunFile, TableChanges};
pub use inputs::{Address, Conventions, KeyValues, MarkRow, MarkRows, Sheet};
pub use keys::Keys;
pub use lock::{Comparison, Lock, OutputVerdict, Verdict};
pub use paths::{check_relative_path, what_is_near};
pub use plan::{
    MarkTable, MarkedLink, Plan, PlannedChain, Recording, RecordingTask, Selection, StepGraph, StepNode, TaskId,
};
pub use publish::{Publishing, finish_interrupted};
pub use registry::{Registered, Registry};
pub use run::{
    Browser, Expectation, Forecast, RunOptions, TaskReport, forecast, lock_from_cache, run, run_and_lock, slurm,
};
pub use schema::json_schema;
pub use settle::{Observer, Resources, State, Transfer, record_costs};
pub use study_files::StudyFiles;
pub use workflow::Workflow;
