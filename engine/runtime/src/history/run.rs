use std::collections::BTreeMap;

use kymo_cache::Digest;
use serde::{Deserialize, Serialize};

use crate::calendar::Moment;
use crate::finished::{CohortChange, Member};
use crate::lock::Lock;

pub const FORMAT_VERSION: u64 = 1;

/// One workflow's results as a run left them.
#[derive(Serialize, Deserialize)]
pub struct PastRun {
    kymo_run: u64,
    /// Counts from 1, over all workflows of the folder.
    pub run: u64,
    pub time: Moment,
    /// The path to it from the output folder.
    pub workflow: String,
    pub is_partial: bool,
    pub failures: usize,
    pub cohort: Vec<Member>,
    pub cohort_change: Option<CohortChange>,
    pub files: BTreeMap<String, RunFile>,
    /// The workflow, its files of chains and its scripts.
    pub sources: BTreeMap<String, Digest>,
    /// Without the tasks. `None` for results that were found in the folder.
    pub lock: Option<Lock>,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct RunFile {
    pub blake3: Digest,
    pub kind: FileKind,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum FileKind {
    /// A table, an array, a figure or a model.
    #[default]
    Result,
    /// As large as a recording, and so not kept as a rule.
    Signal,
    Report,
}

impl FileKind {
    pub fn is_result(&self) -> bool {
        *self == Self::Result
    }
}

impl PastRun {
    pub(crate) fn new(workflow: &str) -> Self {
        let (time, cohort, cohort_change, files, sources) = Default::default();
        let (kymo_run, workflow) = (FORMAT_VERSION, workflow.to_owned());
        Self {
            kymo_run,
            run: 0,
            time,
            workflow,
            is_partial: false,
            failures: 0,
            cohort,
            cohort_change,
            files,
            sources,
            lock: None,
        }
    }

    pub fn workflow_name(&self) -> &str {
        self.workflow.rsplit('/').next().unwrap_or_default()
    }
}
