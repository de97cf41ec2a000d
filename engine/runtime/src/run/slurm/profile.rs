//! What a site asks of its jobs. It lies outside the workflow, so that the workflow runs anywhere.

use std::path::Path;
use std::time::Duration;

use kymo_sdk::{Param, Type};
use serde::Deserialize;

use crate::diagnostic::Diagnostics;

#[derive(Deserialize)]
pub struct Profile {
    pub(super) partition: Option<String>,
    pub(super) account: Option<String>,
    pub(super) qos: Option<String>,
    pub(super) time: Option<String>,
    pub(super) memory: Option<String>,
    pub cpus: usize,
    pub(super) array_limit: Option<usize>,
    pub(super) max_jobs: Option<usize>,
    pub(super) retries: usize,
    pub(super) poll: f64,
    latency: f64,
    patience: f64,
    pub(super) setup: Option<Vec<String>>,
    pub(super) options: Option<Vec<String>>,
}

impl Profile {
    /// Without a file, the cluster's defaults apply. `None` if `diagnostics` holds an error afterwards.
    pub fn load(path: Option<&Path>, diagnostics: &mut Diagnostics) -> Option<Self> {
        let count = || Type::integer().at_least(1.0);
        let seconds = |least| Type::number().at_least(least).at_most(86_400.0);
        let mut fields = vec![
            Param::new("kymo", Type::integer().at_least(1.0).at_most(1.0), "The version of the format."),
            Param::new("cpus", count(), "For each job.").default(1),
            Param::new("array_limit", count(), "The most elements in one array."),
            Param::new("max_jobs", count(), "The most jobs in the queue at once."),
            Param::new("retries", Type::integer().at_least(0.0), "How often a lost job is submitted again.").default(2),
            Param::new("poll", seconds(0.1), "Seconds between looks at the queue.").default(5),
            Param::new("latency", seconds(0.0), "Seconds that a file may take to appear.").default(60),
            Param::new("patience", seconds(0.0), "Seconds to wait while Slurm is silent, refuses or holds a job.")
                .default(600),
            Param::new("setup", Type::list(Type::Text), "Shell lines that start each job."),
            Param::new("options", Type::list(Type::Text), "Further arguments of sbatch."),
        ];
        let passed_on = ["partition", "account", "qos", "time", "memory"];
        fields.extend(passed_on.map(|name| Param::new(name, Type::Text, "As sbatch takes it.")));
        let settings = crate::workflow::read_settings(path, "a site profile", &fields, diagnostics)?;
        settings.parse().map_err(|error| diagnostics.error(None, error)).ok()
    }

    pub(super) fn patience(&self) -> Duration {
        Duration::from_secs_f64(self.patience)
    }

    pub(super) fn latency(&self) -> Duration {
        Duration::from_secs_f64(self.latency)
    }
}
