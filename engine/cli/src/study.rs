//! From command-line arguments to a workflow, its nodes and its plan.

use std::path::{Path, PathBuf};

use kymo_cache::Store;
use kymo_runtime::plugin::{Loader, Worker};
use kymo_runtime::{Diagnostics, Plan, Registry, Selection, Severity, Workflow};
use kymo_sdk::{Error, text};

use crate::arguments::{Plugins, Resources, Run, Study};
use crate::failure::{Failure, Outcome};
use crate::trust::{self, Trust};
use crate::{builtin, console};

/// More threads than this only cost memory.
const MOST_JOBS: usize = 1024;

pub const DEFAULT_CACHE: &str = ".kymo";
pub const DEFAULT_OUT: &str = "results";

impl Study {
    pub fn folder(&self) -> &Path {
        self.file.parent().unwrap_or(Path::new(""))
    }

    pub fn workflow(&self, diagnostics: &mut Diagnostics) -> Option<Workflow> {
        let mut workflow = Workflow::load(&self.file, &self.overrides, diagnostics)?;
        self.seed.into_iter().for_each(|seed| workflow.reseed(seed, diagnostics));
        self.search_path.iter().for_each(|path| workflow.search_path.clone_from(path));
        Some(workflow)
    }

    /// A folder beside the workflow. It came with the workflow, so it may not point somewhere else.
    fn beside(&self, name: &str, flag: &str) -> Outcome<PathBuf> {
        let path = self.folder().join(name);
        if path.is_symlink() {
            let error = Error::new(format!("{} is a link, so writing there could reach any folder", path.display()));
            return Err(Failure::usage(error.hint(format!("if you made the link, pass {flag} {}", path.display()))));
        }
        Ok(path)
    }
}

/// A workflow that has been read and planned without a mistake.
pub struct Planned {
    pub workflow: Workflow,
    pub plan: Plan,
}

impl Run {
    pub fn jobs(&self) -> usize {
        self.resources.jobs.or_else(|| std::thread::available_parallelism().ok()).map_or(1, usize::from).min(MOST_JOBS)
    }

    pub fn out(&self) -> Outcome<PathBuf> {
        self.resources.out.clone().map_or_else(|| self.study.beside(DEFAULT_OUT, "--out"), Ok)
    }

    pub fn store(&self) -> Outcome<Store> {
        let Resources { cache, read_cache, no_cache, .. } = &self.resources;
        if let Some(absent) = read_cache.iter().find(|root| !Store::at(root).exists()) {
            let error = Error::new(format!("--read-cache: there is no cache at {}", absent.display()));
            return Err(Failure::usage(error.hint("name the folder .kymo of a workflow that has been run")));
        }
        let root = cache.clone().map_or_else(|| self.study.beside(DEFAULT_CACHE, "--cache"), Ok)?;
        let store = Store::at(root).borrowing(read_cache.clone());
        Ok(if *no_cache { store.forgetful() } else { store })
    }

    /// `None` if `diagnostics` holds an error afterwards.
    pub fn try_plan(&self, diagnostics: &mut Diagnostics) -> Outcome<Option<Planned>> {
        let Some(workflow) = self.study.workflow(diagnostics) else { return Ok(None) };
        let Some(registry) = registry(&self.study.plugins, Some(&workflow), self.jobs(), diagnostics)? else {
            return Ok(None);
        };
        let selection = Selection { steps: self.steps.clone(), only: self.only.clone() };
        let out = self.resources.out.clone().unwrap_or_else(|| self.study.folder().join(DEFAULT_OUT));
        let plan = Plan::new(&workflow, &registry, &builtin::CONVENTIONS, &selection, &out, diagnostics);
        Ok(plan.map(|plan| Planned { workflow, plan }))
    }
}

pub fn worker(threads: usize) -> Worker {
    let program = std::env::current_exe().unwrap_or_else(|_| "kymo".into());
    Worker { program, arguments: vec!["plugin".to_owned(), "worker".to_owned()], threads }
}

/// The built-in nodes and those of all plugins. `None` if one that the workflow names cannot be had, since each of
/// its nodes would then be reported as unknown too.
pub fn registry(
    plugins: &Plugins,
    workflow: Option<&Workflow>,
    threads: usize,
    diagnostics: &mut Diagnostics,
) -> Outcome<Option<Registry>> {
    let (mut registry, worker) = (builtin::registry().map_err(Failure::work)?, worker(threads));
    let mut loader = Loader::new(&mut registry, &worker);
    let installed = trust::installed_plugins();
    installed.iter().chain(&plugins.chosen).try_for_each(|path| loader.load_chosen(path)).map_err(Failure::usage)?;
    let whole =
        workflow.is_none_or(|workflow| loader.load_named(workflow, &Trust { granted: plugins.trust }, diagnostics));
    Ok(whole.then_some(registry))
}

/// Prints the diagnostics, and hands `result` on only if none of them is an error.
pub fn reported<T>(result: Option<T>, diagnostics: &Diagnostics) -> Outcome<T> {
    let diagnostics = diagnostics.sorted();
    diagnostics.iter().for_each(|diagnostic| console::say(format!("{diagnostic}\n")));
    let errors = diagnostics.iter().filter(|diagnostic| diagnostic.severity == Severity::Error).count();
    result.filter(|_| errors == 0).ok_or_else(|| {
        console::say(format!("{}; nothing was computed", text::count(errors, "error")));
        Failure::Usage(None)
    })
}
