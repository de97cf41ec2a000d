//! `kymo lock`, `kymo pack` and `kymo unpack`.

use std::path::{Path, PathBuf};
use std::time::Instant;

use kymo_runtime::{Diagnostic, Lock, StudyFiles, Summary};
use kymo_sdk::{Error, text};

use super::run;
use crate::arguments::{Packing, Run};
use crate::failure::{Failure, Outcome};
use crate::pack::{self, Contents};
use crate::session::{Publish, Session};
use crate::{console, size, trust};

pub const EXTENSION: &str = "lock";

pub fn lock(arguments: &Run, path: Option<PathBuf>) -> Outcome {
    let path = path.unwrap_or_else(|| arguments.study.file.with_extension(EXTENSION));
    if path.symlink_metadata().is_ok() && Lock::read(&path).is_err() {
        let error = Error::new(format!("{} is in the way, and is no lock that this kymo reads", path.display()));
        return Err(Failure::usage(error.hint("move it away, or name another file with --lock")));
    }
    let (summary, lock) = run_whole(&Session::open(arguments)?, arguments)?;
    kymo_cache::replace_file(&path, pack::folder_of(&path), &[lock.to_text()]).map_err(|error| {
        Failure::work(
            Error::new(format!("cannot write {}: {error}", path.display())).hint("name another file with --lock"),
        )
    })?;
    console::say(format!("wrote {}; `kymo verify {}` checks it", path.display(), arguments.study.file.display()));
    run::conclude(&summary)
}

/// Failures that the workflow allows for are part of the study. Missing results are not.
fn run_whole(session: &Session, arguments: &Run) -> Outcome<(Summary, Lock)> {
    let start = Instant::now();
    let (summary, lock) = session.run_and_lock(Publish::WithReport)?;
    run::say_summary(&summary, &arguments.out()?, start);
    match lock.filter(|_| summary.outputs.as_ref().is_some_and(|outputs| outputs.missing.is_empty())) {
        Some(lock) => Ok((summary, lock)),
        None => {
            console::say("nothing more was written, since some results are missing");
            run::conclude(&summary).and(Err(Failure::Work(None)))
        }
    }
}

pub fn pack(arguments: &Run, packing: &Packing) -> Outcome {
    let path = packing.to.clone().unwrap_or_else(|| arguments.study.file.with_extension("crate.zip"));
    if path.symlink_metadata().is_ok() && !pack::is_pack(&path) {
        let error = Error::new(format!("{} is in the way, and is no kymo pack", path.display()));
        return Err(Failure::usage(error.hint("move it away, or name another file with --to")));
    }
    let session = Session::open(arguments)?;
    let (summary, lock) = run_whole(&session, arguments)?;
    let study_files = StudyFiles::of(&session.workflow, &session.plan, &session.diagnostics, &session.store);
    let chosen = arguments.study.plugins.chosen.iter().filter_map(|path| kymo_runtime::plugin::Library::locate(path));
    let mut plugins: Vec<PathBuf> = chosen.chain(trust::installed_plugins()).collect();
    plugins.retain(|path| lock.families().any(|family| path.ends_with(family)));

    let mut study_files = study_files.map_err(Failure::work)?;
    let asked_for = take_data(&mut study_files, &packing.with_file).map_err(Failure::usage)?;
    let withheld = text::list(study_files.script_data.iter().map(|path| path.display().to_string()));
    let mut contents =
        Contents::new(&session.workflow, study_files, packing.with_recordings).map_err(Failure::usage)?;
    contents.add_plugins(&plugins);
    let published = summary.outputs.iter().flat_map(|outputs| outputs.written.iter().chain(&outputs.unchanged));
    let report = summary.outputs.as_ref().and_then(|outputs| outputs.report.as_ref());
    let left_out = contents.add_results(&arguments.out()?, published, report);
    let bytes = contents.write(&path, lock, &session.plan, &packing.license).map_err(Failure::work)?;

    console::say(format!("wrote {} ({})", path.display(), size::show(bytes)));
    if !left_out.is_empty() {
        console::say(format!("left out for being signals or large: {}", text::list(left_out)));
    }
    if packing.with_recordings {
        console::say("it holds the input data as it is, with any names and dates in the headers");
        return run::conclude(&summary);
    }
    if !withheld.is_empty() {
        let warning =
            Error::new(format!("scripts read these files, which are left out as they may be data: {withheld}"));
        console::say(Diagnostic::warning(warning.hint("add those that may be shared with --with-file FILE")));
    }
    let but = if asked_for.is_empty() { String::new() } else { format!(" but {}", text::list(asked_for)) };
    console::say(format!("it holds no input data{but}; its results and report do name each recording's file and keys"));
    run::conclude(&summary)
}

/// Has these files of data packed as code is, and returns their names.
fn take_data(files: &mut StudyFiles, wanted: &[PathBuf]) -> Result<Vec<String>, Error> {
    let mut taken = Vec::new();
    for path in wanted {
        let real = path.canonicalize().ok();
        let is_it = |own: &PathBuf| real.is_some() && own.canonicalize().ok() == real;
        let found: Vec<PathBuf> = files.data.iter().filter(|own| is_it(own)).cloned().collect();
        if found.is_empty() && !files.code.iter().any(is_it) {
            let error = Error::new(format!("--with-file: the workflow does not read {}", path.display()));
            return Err(error.hint("name one of its files, by its path from this folder"));
        }
        files.script_data.retain(|own| !is_it(own));
        taken.extend(found.iter().map(|own| own.display().to_string()));
        files.code.extend(found);
    }
    Ok(taken)
}

pub fn unpack(archive: &Path, folder: Option<PathBuf>) -> Outcome {
    let name = archive.file_stem().unwrap_or_default().to_string_lossy();
    let folder = folder.unwrap_or_else(|| name.trim_end_matches(".crate").into());
    let index = pack::unpack(archive, &folder).map_err(Failure::usage)?;
    let plugins: String =
        index.plugins.iter().map(|path| format!(" --plugin {}", folder.join(path).display())).collect();
    console::say(format!("unpacked {} into {}", text::count(index.files.len(), "file"), folder.display()));
    if !plugins.is_empty() {
        console::say("its plugins can do anything that you can, and --plugin runs them without asking");
    }
    console::say(format!("next: kymo verify {}{plugins}", folder.join(&index.workflow).display()));
    Ok(())
}
