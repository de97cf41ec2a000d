//! Decides what a finished run changes in the output folder.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use kymo_cache::Digest;
use kymo_sdk::{Error, Kind, Result, Value, text};

use super::commit::{Commit, Exclusive};
use super::entry::Entry;
use super::folder::{Folder, refusal};
use super::manifest::{self, Manifest, Written};
use super::wanted::{Wanted, wanted_files};
use crate::finished::{Finished, Published, Reporter};
use crate::history::{FileKind, History};
use crate::plan::{Plan, PlannedOutput, Source};
use crate::settle::Settler;
use crate::sync::lock;
use crate::workflow::Workflow;

#[derive(Clone, Copy)]
pub struct Publishing<'a> {
    pub workflow: &'a Workflow,
    pub reporter: Option<&'a dyn Reporter>,
    /// Held while the files are renamed into place. Whoever would end the process takes it first.
    pub unbroken: &'a Mutex<()>,
}

struct Publisher<'a> {
    settler: &'a Settler<'a>,
    plan: &'a Plan,
    out: &'a Path,
    /// This workflow, as the manifest names it.
    own: &'a str,
    folder: Folder<'a>,
    history: &'a History,
    before: &'a Manifest,
    /// The files that will be this workflow's afterwards.
    files: BTreeMap<String, Written>,
    /// In lower case.
    claimed: BTreeSet<String>,
    /// Where the new files lie until the commit.
    staged: HashMap<String, PathBuf>,
    commit: Commit<'a>,
    published: Published,
}

/// `None` if the run was stopped, or something has stopped it now. The folder is then as it was.
pub fn publish(settler: &Settler, publishing: Publishing) -> Option<Published> {
    try_publish(settler, publishing).map_err(|error| settler.abort(error)).ok().flatten()
}

fn try_publish(settler: &Settler, publishing: Publishing) -> Result<Option<Published>> {
    let (plan, out) = (settler.plan(), &settler.plan().out);
    let (history, mut told) = (History::at(out)?, false);
    let keep_waiting = || {
        if !std::mem::replace(&mut told, true) {
            settler.resources().observer.tell(&format!("waiting for another run that is writing to {}", out.display()));
        }
        !settler.is_stopped()
    };
    let Some(exclusive) = Exclusive::take(&history, keep_waiting) else { return Ok(None) };
    exclusive.recover(&history)?;
    exclusive.clear_leftovers(&history);

    let mut published = Published::default();
    let mut before = Manifest::load(out).unwrap_or_else(|| {
        let warning = Error::new(format!("{} cannot be understood", out.join(manifest::FILE_NAME).display()));
        published
            .warnings
            .push(warning.hint("results of earlier runs may be left in that folder; remove them by hand"));
        Manifest::empty()
    });
    let own = manifest::identity(out, &plan.folder, &plan.workflow_name);
    before.inherit(out, &own);
    let (folder, commit, history) = (Folder::new(settler.preparer()), Commit::new(&history), &history);
    let (files, claimed, staged) = Default::default();
    let (own, before) = (own.as_str(), &before);
    Publisher { settler, plan, out, own, folder, history, before, files, claimed, staged, commit, published }
        .run(publishing)
}

impl Publisher<'_> {
    fn run(mut self, publishing: Publishing) -> Result<Option<Published>> {
        let (settler, plan) = (self.settler, self.plan);
        self.set_aside_excluded();
        for output in plan.outputs.iter().take_while(|_| !settler.is_stopped()) {
            self.add_output(output)?;
        }
        if settler.is_stopped() {
            return Ok(None);
        }
        // Neither a report nor the history is worth computing for.
        settler.stop_computing();
        let (workflow, last) = (publishing.workflow, Default::default());
        let entry = Entry { settler, workflow, history: self.history, own: self.own, before: self.before, last };
        let finished = Finished::new(settler, &self.published, self.staged.clone());
        let about = finished.digest(publishing.reporter);
        if let Some(reporter) = publishing.reporter {
            self.add_report(reporter, finished, about, &entry)?;
        }
        self.sweep();

        let Self { own, before, files, staged, mut commit, mut published, .. } = self;
        let mut after = before.clone();
        after.files.retain(|_, file| file.workflow != own);
        after.files.extend(files);
        let last = entry.runs();
        published.run = last.map(|runs| runs.last);
        if commit.is_empty() && after == *before && last.is_some_and(|runs| runs.about == about) {
            return Ok(Some(published));
        }
        entry.add_run(about, &staged, &mut after, &mut commit, &mut published)?;
        let _unbroken = lock(publishing.unbroken);
        if settler.is_stopped() {
            return Ok(None);
        }
        commit.apply(&after).map(|()| Some(published))
    }

    /// An exclusion is no failure, unless it leaves nothing at all of an output.
    fn set_aside_excluded(&mut self) {
        for outputs in self.plan.outputs.chunk_by(|a, b| a.template == b.template) {
            let reason = |task| self.settler.exclusion(task)?.excluded.clone();
            let excluded: Vec<_> =
                outputs.iter().filter_map(|output| Some((output.path.clone(), reason(output.task)?))).collect();
            if excluded.len() < outputs.len() {
                self.published.excluded.extend(excluded.into_iter().map(|(path, _)| path));
                continue;
            }
            let message = format!(
                "{} is not written, since every recording for it is excluded; the first because {}",
                outputs[0].template, excluded[0].1
            );
            let error = Error::new(message).hint("check the limits, and the unit of the recordings");
            self.published.failures.push((None, error));
            self.published.missing.extend(excluded.into_iter().map(|(path, _)| path));
        }
    }

    fn entry(&self, digest: Digest, kind: FileKind, narrowed: bool) -> Written {
        Written { workflow: self.own.to_owned(), blake3: vec![digest], about: None, kind, narrowed }
    }

    /// Whether a file that was not made by `--only` is at `path`.
    fn holds_whole(&self, path: &str) -> bool {
        self.before.files.get(path).is_some_and(|file| file.workflow == self.own && !file.narrowed)
            && self.out.join(path).is_file()
    }

    /// The other workflow that has a file at `path`.
    fn other_owner(&self, path: &str) -> Option<&str> {
        let other = &self.before.files.get(path).filter(|file| file.workflow != self.own)?.workflow;
        (self.out.join(path).exists() && manifest::workflow_exists(self.out, other)).then_some(other)
    }

    /// An output is written with all its companions, or not at all. An error ends the publishing.
    fn add_output(&mut self, output: &PlannedOutput) -> Result<()> {
        if output.is_narrowed && self.holds_whole(&output.path) {
            self.published.missing.retain(|path| *path != output.path);
            self.published.excluded.retain(|path| *path != output.path);
            self.published.withheld.push(output.path.clone());
            return Ok(());
        }
        let Some(record) = self.settler.record(output.task) else {
            self.published.missing.extend(self.settler.exclusion(output.task).is_none().then(|| output.path.clone()));
            return Ok(());
        };
        let wanted = wanted_files(&output.path, &record);
        let found = match wanted.iter().map(|file| self.claim(file)).collect::<Result<Vec<_>>>() {
            Ok(found) => found,
            Err(error) => {
                self.published.missing.push(output.path.clone());
                self.published.failures.push((Some(output.task), error));
                return Ok(());
            }
        };
        let kind = self.kind_of(output);
        if wanted.iter().zip(&found).all(|(file, found)| Some(file.digest) == *found) {
            for file in wanted {
                self.files.insert(file.path.clone(), self.entry(file.digest, kind, output.is_narrowed));
                self.published.unchanged.push(file.path);
            }
            return Ok(());
        }
        // If it has to be computed again and that fails, the task has the error.
        let value = self.settler.value(output.task, 0);
        let Some(Value::File(made)) = value.as_deref() else {
            self.published.missing.push(output.path.clone());
            return Ok(());
        };
        for (file, found) in wanted.into_iter().zip(found) {
            let content = if file.part.is_empty() { made.content().ok() } else { made.companion(&file.part) };
            let Some(content) = content else { continue };
            self.write(file.path, found, &content.bytes()?, kind, output.is_narrowed)?;
        }
        Ok(())
    }

    fn kind_of(&self, output: &PlannedOutput) -> FileKind {
        let kind = match self.plan.task(output.task).inputs[0].1 {
            Source::Port(task, port) => self.settler.record(task).map(|record| record.outputs[port].kind),
            Source::File(_) => Some(Kind::File),
            Source::Gather(_) | Source::Unknown => None,
        };
        if matches!(kind, Some(Kind::Signal | Kind::File)) { FileKind::Signal } else { FileKind::Result }
    }

    /// The digest of what is in the file's place, if this run may replace that.
    fn claim(&mut self, file: &Wanted) -> Result<Option<Digest>> {
        let shown = || self.out.join(&file.path).display().to_string();
        if !self.claimed.insert(file.path.to_lowercase()) {
            return Err(Error::new(format!("two outputs would write {}", file.path)).hint("rename one"));
        }
        let found = self.folder.look_at(&file.path)?;
        if let Some(other) = self.other_owner(&file.path) {
            let other = crate::paths::real_path(&self.out.join(other));
            let error = Error::new(format!("{} is a result of another workflow, {}", shown(), other.display()));
            return Err(error.hint("rename one of the two outputs, or choose another folder with --out; if that workflow no longer gives the file, delete it"));
        }
        if found.is_some_and(|found| found != file.digest) && !self.before.files.contains_key(&file.path) {
            let error = Error::new(format!("{} is in the way, and kymo did not write it", shown()));
            return Err(error.hint("move or delete it, or choose another folder with --out"));
        }
        Ok(found)
    }

    fn write(
        &mut self,
        path: String,
        found: Option<Digest>,
        bytes: &[u8],
        kind: FileKind,
        narrowed: bool,
    ) -> Result<()> {
        let digest = Digest::of(bytes);
        self.files.insert(path.clone(), self.entry(digest, kind, narrowed));
        if found == Some(digest) {
            self.published.unchanged.push(path);
            return Ok(());
        }
        let is_known = |found: &Digest| self.before.files.get(&path).is_some_and(|file| file.blake3.contains(found));
        if let Some(unknown) = found.filter(|found| !is_known(found)) {
            let full = self.out.join(&path);
            let kept = self.history.keep_file(&path, unknown, &full)?;
            let warning = Error::new(format!("{} had been edited and is now replaced", full.display()));
            let hint = format!("your version is kept as {}; save edited results under another name", kept.display());
            self.published.warnings.extend(self.before.files.contains_key(&path).then(|| warning.hint(hint)));
        }
        self.staged.insert(path.clone(), self.commit.write(&path, found, bytes)?);
        self.published.written.push(path);
        Ok(())
    }

    /// The usual name, unless another workflow's report has it, or that of the whole cohort.
    fn report_path(&self, usual: &str) -> String {
        let (stem, extension) = usual.rsplit_once('.').unwrap_or((usual, ""));
        let workflow = Path::new(&self.plan.workflow_name).file_stem().unwrap_or_default().to_string_lossy();
        let workflow = workflow.replace(|letter: char| !letter.is_alphanumeric() && letter != '_', "-");
        let is_free = |stem: &String| {
            let path = format!("{stem}.{extension}");
            self.other_owner(&path).is_none() && !self.claimed.contains(&path.to_lowercase())
        };
        let first_free = |stem: String| {
            let numbered = (2..).map(|number| format!("{stem}-{number}"));
            std::iter::once(stem.clone()).chain(numbered).find(is_free).unwrap_or_default()
        };
        let mut stem =
            Some(stem.to_owned()).filter(is_free).unwrap_or_else(|| first_free(format!("{stem}-{workflow}")));
        if self.plan.is_narrowed && self.holds_whole(&format!("{stem}.{extension}")) {
            stem = first_free(format!("{stem}-selection"));
        }
        format!("{stem}.{extension}")
    }

    /// Writes the report, unless the one that is there tells of the same results.
    fn add_report(
        &mut self,
        reporter: &dyn Reporter,
        mut finished: Finished,
        about: Digest,
        entry: &Entry,
    ) -> Result<()> {
        let (path, narrowed) = (self.report_path(reporter.file_name()), self.plan.is_narrowed);
        let is_foreign = || {
            let is_unedited = || fs::read(self.out.join(&path)).is_ok_and(|page| reporter.is_unedited(&page));
            !self.before.files.contains_key(&path) && !is_unedited()
        };
        let found = self.folder.look_at(&path).and_then(|found| match found.is_some() && is_foreign() {
            true => {
                Err(refusal(format!("{} is in the way, and kymo did not write it", self.out.join(&path).display())))
            }
            false => Ok(found),
        });
        let found = match found {
            Ok(found) => found,
            Err(error) => {
                self.published.missing.push(path);
                self.published.failures.push((None, error));
                return Ok(());
            }
        };
        let in_place =
            found.map(|found| Written { about: Some(about), ..self.entry(found, FileKind::Report, narrowed) });
        match in_place.filter(|in_place| self.before.files.get(&path) == Some(in_place)) {
            Some(in_place) => {
                self.files.insert(path.clone(), in_place);
                self.published.unchanged.push(path.clone());
            }
            None => {
                finished.summary.cohort = entry.cohort_change(about)?;
                self.write(path.clone(), found, reporter.render(&finished).as_bytes(), FileKind::Report, narrowed)?;
                self.files.entry(path.clone()).and_modify(|file| file.about = Some(about));
            }
        }
        self.published.report = Some(path);
        Ok(())
    }

    /// Removes this workflow's earlier files that it does not give now.
    fn sweep(&mut self) {
        let lost = self.published.missing.iter().chain(&self.published.excluded);
        let stem = |path: &str| path.rsplit_once('.').map_or(path, |(stem, _)| stem).to_owned();
        let (lost, lost_stems): (BTreeSet<String>, BTreeSet<String>) =
            lost.map(|path| (path.clone(), stem(path))).unzip();
        let mut unchecked = Vec::new();
        for (path, written) in self.before.files.iter().filter(|(_, written)| written.workflow == self.own) {
            if self.files.contains_key(path) {
                continue;
            }
            let Ok(Some(found)) = self.folder.look_at(path) else { continue };
            // The samples of a signal may lie in a companion.
            let is_lost = lost.contains(path) || (written.kind == FileKind::Signal && lost_stems.contains(&stem(path)));
            if self.plan.is_partial && !is_lost {
                unchecked.extend((!self.published.withheld.contains(path)).then_some(path));
            } else if !written.blake3.contains(&found) {
                let message =
                    format!("{} is out of date, but stays because it was edited", self.out.join(path).display());
                self.published.warnings.push(Error::new(message).hint("move it out of the results, or delete it"));
            } else {
                self.commit.remove(path, found);
                self.published.removed.push(path.clone());
                continue;
            }
            self.files.insert(path.clone(), written.clone());
        }
        if !self.published.withheld.is_empty() {
            let paths = text::list(&self.published.withheld);
            let warning = Error::new(format!("left as they are, since they cover more than --only selects: {paths}"));
            let hint =
                "run the whole workflow to bring them up to date; for those of the selection, name another --out";
            self.published.warnings.push(warning.hint(hint));
        }
        if !unchecked.is_empty() {
            let warning =
                Error::new(format!("outside the selection, and perhaps out of date: {}", text::list(unchecked)));
            self.published.warnings.push(warning.hint("run the whole workflow to bring every result up to date"));
        }
    }
}
