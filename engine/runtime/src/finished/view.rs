//! A finished run, as a report sees it.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::path::PathBuf;
use std::sync::Arc;

use kymo_cache::Digest;
use kymo_sdk::{Declaration, Json, Kind, Params, QualityFigure, Value};
use rayon::prelude::*;

use super::published::Published;
use super::summary::Summary;
use crate::json::to_json;
use crate::keys::Keys;
use crate::plan::{Plan, TaskId};
use crate::registry::Registered;
use crate::settle::{Record, Settler, State};

/// Makes one more file for the output folder, about the run as a whole.
pub trait Reporter: Sync {
    fn file_name(&self) -> &str;
    /// Changes whenever the same run would be rendered differently.
    fn identity(&self) -> Digest;
    fn render(&self, run: &Finished) -> String;
    /// Whether this is just as some run rendered it.
    fn is_unedited(&self, page: &[u8]) -> bool;
}

pub struct Finished<'a> {
    pub plan: &'a Plan,
    pub summary: Summary,
    settler: &'a Settler<'a>,
    /// Where the outputs lie that are not in their places yet.
    staged: HashMap<String, PathBuf>,
}

pub struct FinishedTask<'a> {
    pub id: TaskId,
    pub step: &'a str,
    pub node: &'a Registered,
    pub params: &'a Params,
    pub keys: &'a Keys,
    pub state: State,
    /// The task that its main input goes back to, without passing a gather; perhaps itself.
    pub first_of_chain: TaskId,
    record: Option<Arc<Record>>,
}

pub struct OutputFile<'a> {
    pub path: &'a str,
    /// The path as the workflow writes it.
    pub template: &'a str,
    pub keys: &'a Keys,
    /// `None` if it could not be written.
    pub digest: Option<Digest>,
    /// What it was written from.
    pub kinds: &'a [Kind],
    task: TaskId,
}

impl FinishedTask<'_> {
    pub fn declaration(&self) -> &Declaration {
        &self.node.declaration
    }

    /// What the node chose or measured; `None` without a result.
    pub fn recorded(&self) -> Option<&BTreeMap<String, Json>> {
        self.record.as_ref().map(|record| &record.remarks.recorded)
    }

    pub fn quality(&self) -> Vec<QualityFigure> {
        self.record.as_ref().map_or_else(Vec::new, |record| record.remarks.quality_figures())
    }

    /// Whether this very task took its recording out of the study.
    pub fn excludes(&self) -> bool {
        self.record.as_ref().is_some_and(|record| record.excluded.is_some())
    }

    pub fn warning_count(&self) -> usize {
        self.record.as_ref().map_or(0, |record| record.remarks.warnings.len())
    }
}

impl<'a> Finished<'a> {
    pub(crate) fn new(settler: &'a Settler<'a>, published: &Published, staged: HashMap<String, PathBuf>) -> Self {
        let mut summary = Summary::of(settler, Some(published));
        // Warnings about the output folder describe one run's tidying, not the results.
        summary.warnings.retain(|warning| warning.step.is_some());
        for notice in summary.warnings.iter_mut().chain(&mut summary.failures).chain(&mut summary.exclusions) {
            notice.file = notice.file.take().map(|file| settler.plan().shown(file));
        }
        Self { plan: settler.plan(), summary, settler, staged }
    }

    pub fn task(&self, id: TaskId) -> FinishedTask<'a> {
        let (task, outcome) = (self.plan.task(id), self.settler.outcome(id));
        FinishedTask {
            id,
            step: self.plan.owner_name(id),
            node: &task.call.node,
            params: &task.call.params,
            keys: &task.keys,
            state: outcome.state.unwrap_or(State::Skipped),
            first_of_chain: self.plan.first_of_chain(id),
            record: outcome.result.as_ref().map(|(_, record)| record.clone()),
        }
    }

    /// The tasks of the steps, each after those that it needs.
    pub fn tasks(&self) -> impl Iterator<Item = FinishedTask<'a>> {
        self.plan.ids().filter(|&id| !self.plan.is_output(id)).map(|id| self.task(id))
    }

    /// The file that a task goes back to.
    pub fn origin(&self, task: TaskId) -> Option<String> {
        self.plan.origin(task).map(|file| self.plan.shown(file.name()))
    }

    /// A task's main output. `None` if it has left the cache: a report is not worth computing for.
    pub fn value(&self, task: TaskId) -> Option<Arc<Value>> {
        self.settler.value(task, 0)
    }

    /// Each file or folder that was read, with its digest if it is a file.
    pub fn inputs(&self) -> impl Iterator<Item = (String, Option<Digest>)> {
        let paths = self.plan.files.iter().flat_map(|file| file.path.iter().chain(file.companions.values()));
        let downloads = self.plan.files.iter().filter_map(|file| file.remote.as_ref());
        (paths.map(|path| (self.plan.shown(path), self.settler.preparer().digest_of(path).ok())))
            .chain(downloads.map(|remote| (remote.shown().to_owned(), Some(remote.digest))))
    }

    pub fn outputs(&self) -> impl Iterator<Item = OutputFile<'a>> {
        let published = self.summary.outputs.iter();
        let missing: HashSet<&String> = published.clone().flat_map(|published| &published.missing).collect();
        let excluded: HashSet<&String> = published.flat_map(|published| &published.excluded).collect();
        self.plan.outputs.iter().filter(move |output| !excluded.contains(&output.path)).map(move |output| {
            let (task, record) = (self.plan.task(output.task), self.settler.record(output.task));
            let record = record.filter(|_| !missing.contains(&output.path));
            OutputFile {
                path: &output.path,
                template: &output.template,
                keys: &task.keys,
                digest: record.and_then(|record| record.outputs[0].parts.get("").copied()),
                kinds: self.plan.kinds(task.inputs[0].1),
                task: output.task,
            }
        })
    }

    /// The value that an output was written from. `None` if it has left the cache.
    pub fn source(&self, output: &OutputFile) -> Option<Arc<Value>> {
        output.digest.and_then(|_| self.settler.input(output.task, 0))
    }

    pub fn bytes(&self, output: &OutputFile) -> Option<Vec<u8>> {
        let path = self.staged.get(output.path).cloned().unwrap_or_else(|| self.plan.out.join(output.path));
        std::fs::read(path).ok().filter(|bytes| Some(Digest::of(bytes)) == output.digest)
    }

    /// Covers all that a report can tell, except whether results were computed or found in the cache.
    pub(crate) fn digest(&self, reporter: Option<&dyn Reporter>) -> Digest {
        let (plan, settler) = (self.plan, self.settler);
        let task = |id| {
            let result = settler.outcome(id).result;
            (plan.label(id), result.map(|(key, record)| (key, record.outputs.first().map(|stored| stored.digest))))
        };
        let tasks: Vec<_> = plan.ids().collect::<Vec<_>>().into_par_iter().map(task).collect();
        let files: Vec<_> = self.plan.files.iter().map(|file| self.plan.shown(file.name())).collect();
        let Summary { warnings, failures, flows, .. } = &self.summary;
        Digest::of(&to_json(&(
            reporter.map(Reporter::identity),
            self.plan.is_partial,
            tasks,
            files,
            warnings,
            failures,
            flows,
        )))
    }
}
