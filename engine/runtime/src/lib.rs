//! Workflow, plan, run.
