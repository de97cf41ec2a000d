//! The files that a study is made of.

use std::collections::BTreeSet;
use std::path::PathBuf;

use kymo_cache::Store;
use kymo_sdk::{Content, Kind, Result};

use super::{Plan, Source};
use crate::diagnostic::Findings;
use crate::plugin::Library;
use crate::run::{Pantry, Seen};
use crate::workflow::Workflow;

#[derive(Default)]
pub struct Belongings {
    /// The workflow, its files of chains, its scripts and its plugins.
    pub code: BTreeSet<PathBuf>,
    /// All else that it reads from disk, with companions, sidecars and sheets.
    pub data: BTreeSet<PathBuf>,
    /// The outputs that hold signals, and so are recordings themselves.
    pub signal_outputs: BTreeSet<String>,
}

impl Belongings {
    pub fn of(workflow: &Workflow, plan: &Plan, findings: &Findings, store: &Store) -> Result<Self> {
        let (mut found, pantry) = (Self::default(), Pantry::new(plan, store, false));
        found.code.extend(workflow.files.iter().cloned());
        let plugins = workflow.plugins.iter().map(|plugin| findings.path(plugin.path.place, &plugin.path.text));
        found.code.extend(plugins.filter_map(|path| Library::locate(&path)));
        found.data.extend(plan.consulted.iter().cloned());
        for task in &plan.tasks {
            for (port, source) in &task.inputs {
                let Source::File(index) = *source else { continue };
                if plan.files[index].remote.is_some() {
                    continue;
                }
                let (_, file) = pantry.open(&plan.files[index], &task.call, &mut Seen::default())?;
                let contents = file.content().into_iter().chain(file.companions().map(|(_, content)| content));
                let paths = contents.filter_map(|content| match content {
                    Content::Disk(path) => Some(path.clone()),
                    _ => None,
                });
                let is_code = task.call.declaration.code.iter().any(|param| **param == **port);
                if is_code { &mut found.code } else { &mut found.data }.extend(paths);
            }
        }
        let has_samples = |kinds: &[Kind]| kinds.iter().any(|kind| matches!(kind, Kind::Signal | Kind::File));
        let signals = plan.outputs.iter().filter(|output| {
            // A script may give anything, so the format decides too.
            let writer = plan.task(output.task);
            has_samples(plan.kinds(writer.inputs[0].1)) && has_samples(&writer.call.declaration.inputs[0].kinds)
        });
        found.signal_outputs = signals.map(|output| output.path.clone()).collect();
        Ok(found)
    }
}
