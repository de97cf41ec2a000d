//! `kymo history`: the runs that an output folder remembers.

use std::path::{Path, PathBuf};

use kymo_runtime::{Diagnostic, History, Member, PastRun};
use kymo_sdk::{Error, Json, json, text};

use crate::arguments::{self, HistoryCommand};
use crate::console;
use crate::failure::{Failure, Outcome};
use crate::study::DEFAULT_OUT;

pub fn history(arguments: &arguments::History) -> Outcome {
    let workflow = arguments.file.as_deref();
    let history = open(workflow, arguments.out.as_deref())?;
    match &arguments.command {
        Some(HistoryCommand::Restore { run, dir }) => restore(&history, *run, dir),
        None if arguments.json => console::print_json(&runs(&history, workflow)?.map(describe).collect::<Json>()),
        None => list(&history, workflow),
    }
}

/// `workflow` may also be the folder of a study.
pub fn open(workflow: Option<&Path>, out: Option<&Path>) -> Outcome<History> {
    if let Some(absent) = workflow.filter(|path| !path.exists() && out.is_none()) {
        let error = Error::new(format!("there is no file {}", absent.display()));
        return Err(Failure::usage(error.hint(kymo_runtime::what_is_near(absent))));
    }
    let folder = workflow.and_then(|file| if file.is_dir() { Some(file) } else { file.parent() });
    let out = out.map_or_else(|| folder.unwrap_or(Path::new("")).join(DEFAULT_OUT), PathBuf::from);
    let history = History::at(&out).map_err(Failure::usage)?;
    kymo_runtime::finish_interrupted(&history).map_err(Failure::work)?;
    if history.numbers().map_err(Failure::work)?.is_empty() {
        let error = Error::new(format!("{} remembers no run", out.display()));
        let hint =
            "name the workflow, or its output folder with --out; results of an earlier kymo enter with the next run";
        return Err(Failure::usage(error.hint(hint)));
    }
    Ok(history)
}

/// Oldest first. One that cannot be read gets a warning.
pub fn runs(history: &History, workflow: Option<&Path>) -> Outcome<impl DoubleEndedIterator<Item = PastRun>> {
    let name = workflow.filter(|path| !path.is_dir()).and_then(Path::file_name);
    let read = |number| history.run(number).map_err(|error| console::say(Diagnostic::warning(error))).ok();
    let runs = history.numbers().map_err(Failure::work)?.into_iter().filter_map(read);
    Ok(runs.filter(move |run| name.is_none_or(|name| name == run.workflow_name())))
}

fn describe(run: PastRun) -> Json {
    let mut object = json!(run);
    object["time"] = run.time.to_string().into();
    object.as_object_mut().into_iter().for_each(|members| members.retain(|name, _| name != "lock"));
    object
}

fn list(history: &History, workflow: Option<&Path>) -> Outcome {
    let mut rows = vec![["run", "time", "workflow", "inputs", "files", "notes"].map(str::to_owned).to_vec()];
    for run in runs(history, workflow)? {
        let inputs = if run.lock.is_some() { run.cohort.len().to_string() } else { "?".to_owned() };
        let (number, time, files) = (run.run.to_string(), run.time.to_string(), run.files.len().to_string());
        rows.push(vec![number, time, run.workflow_name().to_owned(), inputs, files, notes(&run).join("; ")]);
    }
    console::print(console::columns(&rows))
}

fn notes(run: &PastRun) -> Vec<String> {
    let mut notes = Vec::new();
    notes.extend(run.lock.is_none().then(|| "found in the folder".to_owned()));
    notes.extend(run.is_partial.then(|| "a selection".to_owned()));
    notes.extend((run.failures > 0).then(|| text::count(run.failures, "failure")));
    let set = run.lock.iter().flat_map(|lock| &lock.set);
    notes.extend(set.map(|(name, value)| format!("--set {name}={}", value.as_deref().unwrap_or("…"))));
    let names = |verb: &str, members: &[Member]| {
        (!members.is_empty()).then(|| format!("{verb}: {}", text::list(members.iter().map(|member| &member.who))))
    };
    let changes =
        run.cohort_change.iter().flat_map(|change| [names("came", &change.came), names("went", &change.went)]);
    notes.extend(changes.flatten());
    notes
}

fn restore(history: &History, number: u64, folder: &Path) -> Outcome {
    let run = history.run(number).map_err(Failure::usage)?;
    let restored = history.restore(&run, folder).map_err(Failure::usage)?;
    let files = text::count(restored.files.len(), "file");
    console::say(format!(
        "wrote {files} of run {number} ({}, {}) to {}",
        run.workflow_name(),
        run.time,
        folder.display()
    ));
    if let Some(sources) = &restored.sources {
        console::say(format!("its workflow, scripts and lock are in {}", sources.display()));
    }
    if !restored.not_kept.is_empty() {
        let warning = Error::new(format!("these signals were not kept: {}", text::list(&restored.not_kept)));
        console::say(Diagnostic::warning(
            warning.hint("running that workflow on the same recordings makes them again"),
        ));
    }
    if restored.lost.is_empty() {
        return Ok(());
    }
    let error = Error::new(format!("the kept copies of these are gone or damaged: {}", text::list(&restored.lost)));
    Err(Failure::work(error.hint(format!("get {} back from a backup", history.folder().display()))))
}
