//! Gives the values of single tasks to somebody who wants to look at them. Nothing is published.

use std::sync::Arc;

use kymo_sdk::{Error, Kind, QualityFigure, Result, Value};
use rayon::ThreadPool;

use super::options::RunOptions;
use super::{local, schedule};
use crate::plan::{Plan, TaskId};
use crate::settle::Settler;

pub struct Browser<'a> {
    settler: Settler<'a>,
    pool: ThreadPool,
}

/// What is known of a task without loading a value.
#[derive(Default)]
pub struct TaskReport {
    /// The kind of its main output, if it has a result.
    pub gives: Option<Kind>,
    pub error: Option<Error>,
    /// Why this task or an earlier one took the recording out of the study.
    pub exclusion: Option<String>,
    pub quality: Vec<QualityFigure>,
    pub warnings: Vec<String>,
}

impl<'a> Browser<'a> {
    /// Computes on this machine, whatever executor the options name.
    pub fn new(plan: &'a Plan, options: &RunOptions<'a>) -> Result<Self> {
        let settler = Settler::new(plan, options.resources).allowed_by(options.gate)?;
        Ok(Self { settler, pool: schedule::pool(options.jobs)? })
    }

    /// Finds or computes these tasks and all that they need. An error means that the work stopped early.
    pub fn settle(&self, tasks: &[TaskId]) -> Result<()> {
        if tasks.iter().any(|&id| !self.settler.is_settled(id)) {
            let wanted = self.settler.plan().with_ancestors(tasks);
            local::run_some(&self.settler, &self.pool, &|id| wanted.binary_search(&id).is_ok(), &|_| {});
            self.settler.tidy_cache();
        }
        let interrupted = || self.settler.is_stopped().then(|| Error::new("interrupted"));
        self.settler.fatal().cloned().or_else(interrupted).map_or(Ok(()), Err)
    }

    /// Empty for a task that has not been settled.
    pub fn report(&self, id: TaskId) -> TaskReport {
        let outcome = self.settler.outcome(id);
        let record = outcome.result.as_ref().map(|(_, record)| record);
        TaskReport {
            gives: record.and_then(|record| record.outputs.first()).map(|stored| stored.kind),
            exclusion: outcome.exclusion.as_ref().and_then(|record| record.excluded.clone()),
            quality: record.map(|record| record.remarks.quality_figures()).unwrap_or_default(),
            warnings: record.iter().flat_map(|record| record.remarks.warnings.iter().cloned()).collect(),
            error: outcome.error,
        }
    }

    /// One of a task's outputs, made again if the cache does not have it. The main one is 0.
    pub fn value(&self, id: TaskId, port: usize) -> Result<Arc<Value>> {
        self.settle(&[id])?;
        self.pool.install(|| self.settler.value(id, port)).ok_or_else(|| {
            let mut reports = self.settler.plan().with_ancestors(&[id]).into_iter().map(|id| self.report(id));
            let cause = reports.find_map(|report| report.error.or(report.exclusion.map(Error::exclusion)));
            cause.unwrap_or_else(|| Error::new("its value cannot be made again").hint("run the workflow, to see why"))
        })
    }
}
