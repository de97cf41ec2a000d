//! Turns a workflow and the files that exist into a graph of tasks, finding every mistake that shows on the way.

mod attributes;
mod columns;
mod lineage;
mod links;
mod marks;
mod outputs;
mod passes;
mod planner;
mod programs;
mod recordings;
mod step_graph;
mod steps;
mod stream;
mod tasks;

pub(crate) use links::linkable_files;
pub use marks::{MarkTable, MarkedLink};
pub use recordings::{Recording, RecordingTask};
pub use step_graph::{StepGraph, StepNode};
pub(crate) use tasks::{Call, Owner, PlannedOutput, Source};
pub use tasks::{Plan, PlannedChain, Selection, TaskId};
