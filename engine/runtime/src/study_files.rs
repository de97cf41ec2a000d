//! The files that a study is made of.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use kymo_cache::Store;
use kymo_sdk::{Content, Kind, Result};

use crate::diagnostic::Diagnostics;
use crate::plan::{Call, Plan, Source};
use crate::plugin::Library;
use crate::settle::{Preparer, Seen};
use crate::workflow::Workflow;

/// Of the further files that a script brings along, only these are taken for code. Any other may be participants' data.
const SOURCE_EXTENSIONS: [&str; 8] = ["py", "r", "m", "jl", "sh", "bash", "pl", "awk"];

#[derive(Default)]
pub struct StudyFiles {
    /// The workflow, its files of chains, its table of marks, its scripts and its plugins.
    pub code: BTreeSet<PathBuf>,
    /// All else that it reads from disk, with companions, sidecars and sheets.
    pub data: BTreeSet<PathBuf>,
    /// Those of the `data` that come with a script.
    pub script_data: BTreeSet<PathBuf>,
    /// The outputs that hold signals, and so are recordings themselves.
    pub signal_outputs: BTreeSet<String>,
}

impl StudyFiles {
    pub fn of(workflow: &Workflow, plan: &Plan, diagnostics: &Diagnostics, store: &Store) -> Result<Self> {
        let (mut found, preparer) = (Self::default(), Preparer::new(plan, store, false));
        found.code.extend(workflow.files.iter().cloned());
        found.code.extend(plan.mark_table().filter(|table| table.digest.is_some()).map(|table| table.path.clone()));
        let plugins = workflow.plugins.iter().map(|plugin| diagnostics.path(plugin.path.place, &plugin.path.text));
        found.code.extend(plugins.filter_map(|path| Library::locate(&path)));
        found.data.extend(plan.consulted.iter().cloned());
        for task in &plan.tasks {
            for (port, source) in &task.inputs {
                let Source::File(index) = *source else { continue };
                if plan.files[index].remote.is_some() {
                    continue;
                }
                let (_, file) = preparer.open(&plan.files[index], &task.call, &mut Seen::default())?;
                let contents = file.content().into_iter().chain(file.companions().map(|(_, content)| content));
                let paths = contents.filter_map(|content| match content {
                    Content::Disk(path) => Some(path.clone()),
                    _ => None,
                });
                let paths: Vec<PathBuf> = paths.collect();
                found.script_data.extend(paths.iter().filter(|_| holds_code(&task.call, port)).cloned());
                found.data.extend(paths);
            }
        }
        for script in scripts(plan) {
            found.data.remove(script);
            found.script_data.remove(script);
            found.code.insert(script.to_owned());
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

fn holds_code(call: &Call, param: &str) -> bool {
    call.declaration.code.iter().any(|code| code == param)
}

/// The plan's scripts, and the source files that they bring along.
pub(crate) fn scripts(plan: &Plan) -> BTreeSet<&Path> {
    let is_source = |path: &&PathBuf| {
        path.extension().is_some_and(|own| SOURCE_EXTENSIONS.iter().any(|source| own.eq_ignore_ascii_case(source)))
    };
    let calls = plan.tasks.iter().map(|task| &task.call);
    let files = calls.flat_map(|call| call.files.iter().filter(|(param, _)| holds_code(call, param)));
    let files = files.map(|&(_, index)| &plan.files[index]);
    files
        .flat_map(|file| file.path.iter().chain(file.companions.values().filter(is_source)))
        .map(PathBuf::as_path)
        .collect()
}
