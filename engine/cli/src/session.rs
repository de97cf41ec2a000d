//! A planned workflow with all that running it takes.

use std::ffi::OsString;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

use kymo_cache::Store;
use kymo_report::Report;
use kymo_runtime::slurm::{Profile, Slurm};
use kymo_runtime::{Diagnostics, Lock, Notice, Plan, Publishing, Reporter, RunOptions, Severity, Summary, Workflow};
use kymo_sdk::{Error, Result};
use serde::{Deserialize, Serialize};

use crate::arguments::{Executor, Plugins, Resources, Run, Study};
use crate::failure::{Failure, Outcome};
use crate::notices::say_notices;
use crate::progress::Progress;
use crate::study::{self, Planned};
use crate::trust::{self, Trust};
use crate::{console, download, interrupt, memory};

const DEFAULT_CACHE_SIZE: u64 = 100_000_000_000;

pub struct Session<'a> {
    arguments: &'a Run,
    pub workflow: Workflow,
    pub plan: Plan,
    pub diagnostics: Diagnostics,
    pub store: Store,
}

/// What goes to the output folder.
#[derive(Clone, Copy, PartialEq)]
pub enum Publish {
    Nothing,
    Outputs,
    WithReport,
}

/// What a cluster job needs to make the same plan. It starts in the same folder, and has the user's own trust.
#[derive(Serialize, Deserialize)]
pub struct JobArguments {
    file: PathBuf,
    overrides: Vec<(String, String)>,
    seed: Option<u64>,
    /// A job's own may differ, and would give its tasks other keys.
    search_path: OsString,
    plugins: Vec<PathBuf>,
    steps: Vec<String>,
    only: Vec<(String, String)>,
    out: Option<PathBuf>,
    cache: PathBuf,
    read_cache: Vec<PathBuf>,
    cache_size: Option<u64>,
    memory: Option<u64>,
    jobs: usize,
}

impl From<JobArguments> for Run {
    fn from(job: JobArguments) -> Self {
        let JobArguments {
            file,
            overrides,
            seed,
            search_path,
            plugins,
            steps,
            only,
            out,
            cache,
            read_cache,
            cache_size,
            memory,
            jobs,
        } = job;
        let study = Study {
            file,
            overrides,
            seed,
            search_path: Some(search_path),
            plugins: Plugins { chosen: plugins, trust: false },
        };
        let (cache, jobs) = (Some(cache), NonZeroUsize::new(jobs));
        let resources = Resources { out, cache, read_cache, cache_size, memory, jobs, ..Resources::default() };
        Self { study, steps, only, resources, json: false }
    }
}

impl<'a> Session<'a> {
    /// Prints what is wrong with the workflow.
    pub fn open(arguments: &'a Run) -> Outcome<Self> {
        let (store, mut diagnostics) = (arguments.store()?, Diagnostics::default());
        arguments.out()?;
        let Planned { workflow, plan } = study::reported(arguments.try_plan(&mut diagnostics)?, &diagnostics)?;
        Ok(Self { arguments, workflow, plan, diagnostics, store })
    }

    /// The same for the files as they are now. Prints nothing, and gives the first mistake as the error.
    pub fn reopen(&self) -> Result<Self> {
        let (arguments, mut diagnostics) = (self.arguments, Diagnostics::default());
        match (arguments.store(), arguments.try_plan(&mut diagnostics)) {
            (Ok(store), Ok(Some(Planned { workflow, plan }))) => {
                Ok(Self { arguments, workflow, plan, diagnostics, store })
            }
            _ => {
                let first = diagnostics.sorted().into_iter().find(|found| found.severity == Severity::Error);
                let cause = first.map_or_else(|| "the workflow cannot be read".to_owned(), |found| found.to_string());
                Err(Error::new(cause))
            }
        }
    }

    /// Runs the workflow and prints its warnings and failures, and all of it as JSON if that was asked for.
    pub fn run(&self, publish: Publish) -> Outcome<Summary> {
        self.tell(self.with_options(publish, |options| kymo_runtime::run(&self.plan, options))?)
    }

    /// The same, with a lock unless the run stopped early.
    pub fn run_and_lock(&self, publish: Publish) -> Outcome<(Summary, Option<Lock>)> {
        let (summary, lock) =
            self.with_options(publish, |options| kymo_runtime::run_and_lock(&self.workflow, &self.plan, options))?;
        Ok((self.tell(summary)?, lock))
    }

    pub fn with_options<T>(&self, publish: Publish, action: impl FnOnce(&RunOptions) -> Result<T>) -> Outcome<T> {
        let (Run { study, resources, .. }, slurm) = (self.arguments, self.slurm()?);
        interrupt::listen(slurm.is_some());
        let (progress, report) = (Progress::new(&self.plan), self.report());
        let reporter = (publish == Publish::WithReport).then_some(&report as &dyn Reporter);
        let publishing = Publishing { workflow: &self.workflow, reporter, unbroken: &interrupt::UNBROKEN };
        let outcome = action(&RunOptions {
            resources: kymo_runtime::Resources {
                store: &self.store,
                memory: resources.memory.unwrap_or_else(memory::default_limit),
                cache_size: resources.cache_size.unwrap_or(DEFAULT_CACHE_SIZE),
                transfer: download::open,
                observer: &progress,
            },
            jobs: self.arguments.jobs(),
            slurm: slurm.as_ref(),
            gate: &Trust { granted: study.plugins.trust },
            publishing: (publish != Publish::Nothing).then_some(publishing),
        });
        progress.finish();
        outcome.map_err(Failure::usage)
    }

    fn report(&self) -> Report {
        // Not the folder, so that the report is the same from wherever kymo is started.
        let source = |(name, text): (&str, &str)| {
            let own = Path::new(name).strip_prefix(self.arguments.study.folder());
            (own.map_or(name.into(), |own| own.display().to_string()), text.to_owned())
        };
        let remarks = self.diagnostics.sorted().into_iter().map(|warning| warning.message).collect();
        Report { sources: self.diagnostics.sources().map(source).collect(), remarks }
    }

    fn slurm(&self) -> Outcome<Option<Slurm>> {
        let Run { study, steps, only, resources, .. } = self.arguments;
        if resources.executor != Some(Executor::Slurm) {
            return Ok(None);
        }
        let usual = || trust::configuration().map(|folder| folder.join("slurm.yaml")).filter(|path| path.exists());
        let mut diagnostics = Diagnostics::default();
        let profile = Profile::load(resources.profile.clone().or_else(usual).as_deref(), &mut diagnostics);
        let profile = study::reported(profile, &diagnostics)?;
        let job = JobArguments {
            file: study.file.clone(),
            overrides: study.overrides.clone(),
            seed: study.seed,
            search_path: self.workflow.search_path.clone(),
            plugins: study.plugins.chosen.clone(),
            steps: steps.clone(),
            only: only.clone(),
            out: resources.out.clone(),
            cache: self.store.root().to_owned(),
            read_cache: resources.read_cache.clone(),
            cache_size: resources.cache_size,
            memory: resources.memory,
            jobs: profile.cpus,
        };
        let study = serde_json::to_value(job).map_err(|error| {
            Failure::usage(Error::new(format!("cannot describe the run to Slurm: {error}")).hint("rename the path"))
        })?;
        Ok(Some(Slurm { profile, study, job_command: vec![study::worker(1).program.into(), "job".into()] }))
    }

    fn tell(&self, mut summary: Summary) -> Outcome<Summary> {
        say_notices("warning", &summary.warnings);
        say_notices("excluded", &summary.exclusions);
        say_notices("error", &summary.failures);
        if self.arguments.json {
            let earlier = self.diagnostics.sorted().into_iter();
            let earlier = earlier.map(|found| Notice { message: found.message, hint: found.hint, ..Notice::default() });
            summary.warnings.splice(..0, earlier);
            console::print_json(&summary)?;
        }
        Ok(summary)
    }
}
