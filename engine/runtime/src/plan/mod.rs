//! Turns a workflow and the files that exist into a graph of tasks, finding every mistake that shows on the way.

mod attributes;
mod columns;
mod links;
mod outputs;
mod passes;
mod planner;
mod programs;
mod step_graph;
mod steps;
mod stream;
mod tasks;

pub(crate) use links::linkable_files;
pub use step_graph::{StepGraph, StepNode};
pub(crate) use tasks::{Call, Owner, PlannedOutput, Source};
pub use tasks::{Plan, PlannedChain, Selection, TaskId};
