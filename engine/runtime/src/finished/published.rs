use kymo_sdk::Error;
use serde::{Deserialize, Serialize};

use crate::calendar::Moment;
use crate::plan::TaskId;

/// What happened in the output folder, by path within it.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Published {
    pub written: Vec<String>,
    pub unchanged: Vec<String>,
    pub removed: Vec<String>,
    /// Outputs that could not be made.
    pub missing: Vec<String>,
    /// Outputs of recordings that were taken out of the study.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub excluded: Vec<String>,
    /// Results of a selection that were not written, since those of the whole cohort are in their place.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub withheld: Vec<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub report: Option<String>,
    /// The number under which the history has these results.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub run: Option<u64>,
    /// The run before it, if this one replaced or removed any of its files.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub replaced_run: Option<u64>,
    #[serde(skip)]
    pub(crate) cohort: Option<CohortChange>,
    #[serde(skip)]
    pub(crate) failures: Vec<(Option<TaskId>, Error)>,
    #[serde(skip)]
    pub(crate) warnings: Vec<Error>,
}

/// How a cohort differs from that of the workflow's last whole run.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct CohortChange {
    /// That run's number in the history.
    pub since_run: u64,
    pub since: Moment,
    pub came: Vec<Member>,
    pub went: Vec<Member>,
}

/// One file of an input.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Member {
    /// The input's name with the keys.
    pub who: String,
    /// Relative to the workflow. Empty where it is not known.
    pub file: String,
}
