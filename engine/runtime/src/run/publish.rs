//! Brings the output folder up to date once all tasks have ended.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};
use std::time::Duration;

use kymo_cache::{Digest, PARTIAL_PREFIX, replace_file};
use kymo_sdk::{Error, Result, Value, text};
use serde::Serialize;

use super::engine::Engine;
use super::finished::{Finished, Reporter};
use super::manifest::{self, Manifest, Written};
use super::pantry::Pantry;
use super::record::Record;
use super::storage_error;
use crate::plan::{TaskId, check_relative_path, real_path};

/// A partial file untouched for this long was left by a run that was killed.
const ABANDONED_AFTER: Duration = Duration::from_secs(60);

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
    #[serde(skip)]
    pub(super) failures: Vec<(Option<TaskId>, Error)>,
    #[serde(skip)]
    pub(super) warnings: Vec<Error>,
}

/// One file that should be there. An output is several if its format has companions.
struct Wanted {
    path: String,
    digest: Digest,
    task: TaskId,
    part: String,
}

struct Publisher<'a> {
    engine: &'a Engine<'a>,
    out: &'a Path,
    real_out: PathBuf,
    /// As it is on disk.
    manifest: Manifest,
    published: Published,
}

fn wanted_files(path: &str, task: TaskId, record: &Record) -> Vec<Wanted> {
    let stem = path.rsplit_once('.').map_or(path, |(stem, _)| stem);
    let wanted = |(part, digest): (&String, &Digest)| {
        let path = match part.strip_prefix("{stem}") {
            _ if part.is_empty() => path.to_owned(),
            Some(ending) => format!("{stem}{ending}"),
            None => format!("{stem}.{part}"),
        };
        Wanted { path, digest: *digest, task, part: part.clone() }
    };
    record.outputs[0].parts.iter().map(wanted).collect()
}

/// Whether the files of an output task are there as they should be.
pub fn is_in_place(pantry: &Pantry, task: TaskId, record: &Record) -> bool {
    let holds = |file: &Wanted| {
        pantry.stamps.see(&pantry.plan.out.join(&file.path)).is_ok_and(|seen| seen.digest == file.digest)
    };
    wanted_files(pantry.plan.owner_name(task), task, record).iter().all(holds)
}

pub fn publish(engine: &Engine) -> Published {
    let (out, mut published) = (&engine.plan.out, Published::default());
    let manifest = Manifest::load(out).unwrap_or_else(|| {
        let warning = Error::new(format!("{} cannot be understood", out.join(manifest::FILE_NAME).display()));
        published
            .warnings
            .push(warning.hint("results of earlier runs may be left in that folder; remove them by hand"));
        Manifest::empty()
    });
    let mut publisher = Publisher { engine, out, real_out: real_path(out), manifest, published };
    if let Err(error) = publisher.update() {
        publisher.published.failures.push((None, error));
    }
    publisher.published
}

impl Publisher<'_> {
    fn update(&mut self) -> Result<()> {
        let (mut current, to_write) = self.survey();
        let report = self.engine.options.reporter.map(Reporter::file_name);
        // Announce the files first, so that a run killed among them still knows them for its own.
        let mut announced = self.manifest.clone();
        to_write.iter().for_each(|file| announced.announce(&file.path, self.own(file.digest)));
        // Before writing, since an old file may stand where a new folder is to be.
        let due: BTreeSet<&str> = to_write.iter().map(|file| file.path.as_str()).chain(report).collect();
        let mut kept = self.sweep(|path| !current.contains_key(path) && !due.contains(path));
        let announcing = self.save(announced);
        for file in &to_write {
            match announcing.clone().map_err(Some).and_then(|()| self.write(file)) {
                Ok(digest) => {
                    current.insert(file.path.clone(), self.own(digest));
                    self.published.written.push(file.path.clone());
                }
                Err(error) => self.fail(file, error.filter(|_| announcing.is_ok())),
            }
        }
        if let Some(reporter) = self.engine.options.reporter.filter(|_| announcing.is_ok()) {
            match self.report(reporter) {
                Ok(written) => _ = current.insert(reporter.file_name().to_owned(), written),
                Err(error) => {
                    self.published.missing.push(reporter.file_name().to_owned());
                    self.published.failures.push((None, error));
                }
            }
        }
        kept.append(&mut self.sweep(|path| due.contains(path) && !current.contains_key(path)));
        announcing?;
        let mut manifest = Manifest::empty();
        manifest.files = kept.into_iter().chain(current).collect();
        self.save(manifest)
    }

    /// The files that are in place already, and those that have to be written.
    fn survey(&mut self) -> (BTreeMap<String, Written>, Vec<Wanted>) {
        let (mut in_place, mut to_write, mut claimed) = (BTreeMap::new(), Vec::new(), BTreeSet::new());
        self.set_aside_excluded();
        for output in
            self.engine.plan.outputs.iter().filter(|output| self.engine.outcome(output.task).exclusion.is_none())
        {
            let Some(record) = self.engine.record(output.task) else {
                self.published.missing.push(output.path.clone());
                continue;
            };
            for file in wanted_files(&output.path, output.task, &record) {
                let due = match claimed.insert(file.path.to_lowercase()) {
                    true => self.is_due(&file.path, file.digest),
                    false => Err(Error::new(format!("two outputs would write {}", file.path)).hint("rename one")),
                };
                match due {
                    Ok(true) => to_write.push(file),
                    Ok(false) => {
                        in_place.insert(file.path.clone(), self.own(file.digest));
                        self.published.unchanged.push(file.path);
                    }
                    Err(error) => self.fail(&file, Some(error)),
                }
            }
        }
        (in_place, to_write)
    }

    /// An exclusion is no failure, unless it leaves nothing at all of an output.
    fn set_aside_excluded(&mut self) {
        for outputs in self.engine.plan.outputs.chunk_by(|a, b| a.template == b.template) {
            let reason = |task| self.engine.outcome(task).exclusion.as_ref()?.excluded.clone();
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
            self.published
                .failures
                .push((None, Error::new(message).hint("check the limits, and the unit of the recordings")));
            self.published.missing.extend(excluded.into_iter().map(|(path, _)| path));
        }
    }

    /// Writes the report, unless the one that is there tells of the same results.
    fn report(&mut self, reporter: &dyn Reporter) -> Result<Written> {
        let (engine, path) = (self.engine, reporter.file_name());
        engine.stop_computing();
        let run = Finished::new(engine, &self.published);
        let about = Some(run.digest(reporter));
        let in_place = self.look_at(path)?.map(|digest| Written { about, ..self.own(digest) });
        if let Some(in_place) = in_place.filter(|found| self.manifest.files.get(path) == Some(found)) {
            self.published.unchanged.push(path.to_owned());
            return Ok(in_place);
        }
        let page = reporter.render(&run);
        let written = self.own(Digest::of(page.as_bytes()));
        // Runs that end together write different pages, so the manifest may not know the one that is there.
        let is_ours = fs::read(self.out.join(path)).is_ok_and(|found| reporter.is_unedited(&found));
        if is_ours || self.is_due(path, written.blake3[0])? {
            let mut announced = self.manifest.clone();
            announced.announce(path, written.clone());
            self.save(announced)?;
            self.replace(path, page.as_bytes())?;
        }
        self.published.written.push(path.to_owned());
        Ok(Written { about, ..written })
    }

    fn own(&self, digest: Digest) -> Written {
        Written { workflow: self.engine.plan.workflow_name.clone(), blake3: vec![digest], about: None }
    }

    fn fail(&mut self, file: &Wanted, error: Option<Error>) {
        self.published.missing.push(file.path.clone());
        self.published.failures.extend(error.map(|error| (Some(file.task), error)));
    }

    fn save(&mut self, manifest: Manifest) -> Result<()> {
        if manifest != self.manifest {
            manifest.save(self.out).map_err(|error| storage_error("the output folder", self.out, &error, "--out"))?;
            self.manifest = manifest;
            self.remove_abandoned();
        }
        Ok(())
    }

    /// The digest of the file at `path`, if there is one. Refuses a path that kymo must not touch.
    fn look_at(&self, path: &str) -> Result<Option<Digest>> {
        check_relative_path(path)?;
        let full = self.out.join(path);
        let refuse = |fault: String| Err(Error::new(fault).hint("move it away, or choose another folder with --out"));
        for inner in Path::new(path).ancestors().filter(|inner| !inner.as_os_str().is_empty()) {
            if self.out.join(inner).is_symlink() {
                return refuse(format!(
                    "{} is a link, which could lead out of the output folder",
                    self.out.join(inner).display()
                ));
            }
        }
        if self.engine.plan.protects(&self.real_out.join(path)) {
            return refuse(format!("{} is an input of this workflow", full.display()));
        }
        match self.engine.pantry.stamps.see(&full) {
            Ok(seen) => Ok(Some(seen.digest)),
            Err(_) if !full.is_file() => Ok(None),
            Err(error) => refuse(format!("cannot read {}: {error}", full.display())),
        }
    }

    /// Whether the file has to be written.
    fn is_due(&mut self, path: &str, digest: Digest) -> Result<bool> {
        let Some(found) = self.look_at(path)? else { return Ok(true) };
        let shown = self.out.join(path).display().to_string();
        match self.manifest.files.get(path) {
            _ if found == digest => return Ok(false),
            None => {
                let error = Error::new(format!("{shown} is in the way, and kymo did not write it"));
                return Err(error.hint("move or delete it, or choose another folder with --out"));
            }
            Some(written) if !written.blake3.contains(&found) => {
                let warning = Error::new(format!("{shown} had been edited and is now replaced"));
                self.published.warnings.push(warning.hint("save edited results under another name"));
            }
            Some(_) => {}
        }
        Ok(true)
    }

    /// The error is `None` if a task has it.
    fn write(&self, file: &Wanted) -> Result<Digest, Option<Error>> {
        let (_, value) = self.engine.value(file.task, 0).ok_or(None)?;
        let Value::File(made) = &*value else { return Err(None) };
        let content = if file.part.is_empty() { made.content().ok() } else { made.companion(&file.part) };
        let bytes = content.ok_or(None)?.bytes().map_err(Error::from)?;
        self.replace(&file.path, &bytes)?;
        Ok(Digest::of(&bytes))
    }

    fn replace(&self, path: &str, bytes: &[u8]) -> Result<()> {
        let path = self.out.join(path);
        replace_file(&path, self.out, &[bytes]).map_err(|error| storage_error("the file", &path, &error, "--out"))
    }

    /// Removes the files of earlier runs that `is_stale` picks, and returns those of them that have to stay.
    fn sweep(&mut self, is_stale: impl Fn(&str) -> bool) -> BTreeMap<String, Written> {
        let plan = self.engine.plan;
        let failed: BTreeSet<String> = self.published.missing.iter().chain(&self.published.excluded).cloned().collect();
        let (mut kept, mut unchecked) = (BTreeMap::new(), Vec::new());
        for (path, written) in self.manifest.files.clone().into_iter().filter(|(path, _)| is_stale(path)) {
            let Ok(Some(found)) = self.look_at(&path) else { continue };
            let full = self.out.join(&path);
            let is_anothers =
                written.workflow != plan.workflow_name && (self.engine.options.sibling_exists)(&written.workflow);
            if is_anothers || (plan.is_partial && !failed.contains(&path)) {
                unchecked.extend((!is_anothers).then(|| path.clone()));
                kept.insert(path, written);
            } else if !written.blake3.contains(&found) {
                let warning = Error::new(format!("{} is out of date, but stays because it was edited", full.display()));
                self.published.warnings.push(warning.hint("move it out of the results, or delete it"));
                kept.insert(path, written);
            } else if let Err(error) =
                fs::remove_file(&full).or_else(|error| if full.exists() { Err(error) } else { Ok(()) })
            {
                let error = Error::new(format!("{} is out of date and cannot be removed: {error}", full.display()));
                self.published.failures.push((None, error.hint("delete it by hand, and do not use it")));
                kept.insert(path, written);
            } else {
                // Removing a folder fails unless it is empty.
                let folders = Path::new(&path).ancestors().skip(1).filter(|folder| !folder.as_os_str().is_empty());
                let _ = folders.map(|folder| self.out.join(folder)).try_for_each(fs::remove_dir);
                self.published.removed.push(path);
            }
        }
        if !unchecked.is_empty() {
            let warning =
                Error::new(format!("outside the selection, and perhaps out of date: {}", text::list(unchecked)));
            self.published.warnings.push(warning.hint("run the whole workflow to bring every result up to date"));
        }
        kept
    }

    fn remove_abandoned(&self) {
        for entry in fs::read_dir(self.out).into_iter().flatten().flatten() {
            let age = entry.metadata().and_then(|metadata| metadata.modified()).ok().and_then(|at| at.elapsed().ok());
            if entry.file_name().to_string_lossy().starts_with(PARTIAL_PREFIX) && age > Some(ABANDONED_AFTER) {
                let _ = fs::remove_file(entry.path());
            }
        }
    }
}
