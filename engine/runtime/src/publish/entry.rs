//! Enters a run in the history, and before it whatever it displaces that the history does not have yet.

use std::cell::OnceCell;
use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::path::{Path, PathBuf};

use kymo_cache::Digest;
use kymo_sdk::Result;

use super::cohort;
use super::commit::Commit;
use super::manifest::{self, LastRuns, Manifest};
use crate::calendar::Moment;
use crate::finished::{CohortChange, Member, Published};
use crate::history::{self, FileKind, History, PastRun, RunFile};
use crate::lock::Lock;
use crate::paths::check_relative_path;
use crate::settle::{LastKeys, Settler};
use crate::study_files;
use crate::workflow::Workflow;

pub struct Entry<'a> {
    pub settler: &'a Settler<'a>,
    pub workflow: &'a Workflow,
    pub history: &'a History,
    /// This workflow, as the manifest names it.
    pub own: &'a str,
    pub before: &'a Manifest,
    /// Read only when asked for, which a run with nothing to do never does.
    pub last: OnceCell<Option<PastRun>>,
}

impl Entry<'_> {
    pub fn runs(&self) -> Option<&LastRuns> {
        self.before.runs.get(self.own).filter(|runs| self.history.has_run(runs.last))
    }

    fn last(&self) -> Option<&PastRun> {
        self.last.get_or_init(|| self.history.run(self.runs()?.last).ok()).as_ref()
    }

    /// Looks at the last run without a selection.
    fn with_whole<T>(&self, look: impl FnOnce(&PastRun) -> T) -> Option<T> {
        let runs = self.runs()?;
        if runs.whole? == runs.last {
            self.last().map(look)
        } else {
            self.history.run(runs.whole?).ok().as_ref().map(look)
        }
    }

    /// When the results that the history has never seen were written.
    fn found_at(&self) -> Moment {
        let written = self.history.out().join(manifest::FILE_NAME).metadata().and_then(|listing| listing.modified());
        written.map(Moment::from).unwrap_or_default()
    }

    /// Who came and went with the run whose results have the digest `about`: this one, or the last if it gave the same.
    pub fn cohort_change(&self, about: Digest) -> Result<Option<CohortChange>> {
        let (plan, store) = (self.settler.plan(), self.settler.resources().store);
        let change = match self.runs() {
            _ if plan.is_partial => None,
            Some(runs) if runs.about == about => return Ok(self.last().and_then(|last| last.cohort_change.clone())),
            Some(_) => self.with_whole(|whole| {
                let now = cohort::members(plan);
                let (came, went) = (cohort::not_among(&now, &whole.cohort), cohort::not_among(&whole.cohort, &now));
                CohortChange { since_run: whole.run, since: whole.time, came, went }
            }),
            // The folder is from before there was a history, but the cache knows who was gathered.
            None if self.before.files.values().any(|file| file.workflow == self.own) => {
                let [came, went] = LastKeys::load(plan, store)
                    .newly_and_no_longer_gathered(plan, store)
                    .map(|names| names.into_iter().map(|who| Member { who, file: String::new() }).collect());
                Some(CohortChange { since_run: self.history.next_number()?, since: self.found_at(), came, went })
            }
            None => None,
        };
        change.iter().try_for_each(|change| cohort::check_really_gone(plan, &change.went))?;
        Ok(change.filter(|change| !change.came.is_empty() || !change.went.is_empty()))
    }

    pub fn add_run(
        &self,
        about: Digest,
        staged: &HashMap<String, PathBuf>,
        after: &mut Manifest,
        commit: &mut Commit,
        published: &mut Published,
    ) -> Result<()> {
        let (plan, history) = (self.settler.plan(), self.history);
        let (runs, last, cohort_change) = (self.runs(), self.last(), self.cohort_change(about)?);
        let mut run = PastRun::new(self.own);
        (run.cohort, run.is_partial) = (cohort::members(plan), plan.is_partial);
        let needs_sketch = |path: &str| {
            !history::is_delimited(path) && after.files.get(path).is_some_and(|file| file.kind.is_result())
        };
        let lock = Lock::outline(self.workflow, self.settler, last.and_then(|last| last.lock.as_ref()), needs_sketch);
        let reads_all_of = |run: &PastRun| run.lock.as_ref().is_some_and(|earlier| earlier.inputs_are_all_in(&lock));
        // A signal is too large to keep if it can be made again, but it cannot once its recording is gone.
        if self.with_whole(reads_all_of).or(last.map(reads_all_of)) != Some(true) {
            commit.removed().try_for_each(|(path, digest)| history.keep_removed(path, digest))?;
        }
        let is_signal = |path: &str| {
            after.files.get(path).or(self.before.files.get(path)).is_some_and(|file| file.kind == FileKind::Signal)
        };
        commit
            .displaced()
            .filter(|(path, _)| !is_signal(path))
            .try_for_each(|(path, digest)| history.keep_displaced(path, digest))?;
        let taken_over;
        (taken_over, run.run) = self.take_over(after, commit)?;
        for (path, written) in after.files.iter().filter(|(_, written)| written.workflow == self.own) {
            let source = staged.get(path).cloned().unwrap_or_else(|| history.out().join(path));
            let found =
                if staged.contains_key(path) { written.blake3.first().copied() } else { self.digest_of(&source) };
            let Some(digest) = found.filter(|found| written.blake3.contains(found)) else { continue };
            self.add_file(&mut run, path, RunFile { blake3: digest, kind: written.kind }, &source)?;
        }
        // Putting back a file that the user had deleted makes no new run.
        let is_same = runs.is_some_and(|runs| runs.about == about) && last.is_some_and(|last| last.files == run.files);
        if is_same {
            return Ok(());
        }
        (run.time, run.lock, run.sources) = (Moment::now(), Some(lock), self.keep_sources()?);
        run.cohort_change = cohort_change.filter(|_| runs.is_none_or(|runs| runs.about != about));
        published.cohort = run.cohort_change.clone();
        let displaces_results = commit.displaced().any(|(path, _)| Some(path) != published.report.as_deref());
        published.replaced_run = runs.map(|runs| runs.last).or(taken_over).filter(|_| displaces_results);
        run.failures =
            published.failures.len() + plan.ids().filter(|&id| self.settler.outcome(id).error.is_some()).count();
        let whole = if plan.is_partial { runs.and_then(|runs| runs.whole) } else { Some(run.run) };
        after.runs.insert(self.own.to_owned(), LastRuns { last: run.run, whole, about });
        published.run = Some(run.run);
        commit.add_run(&run)
    }

    fn digest_of(&self, path: &Path) -> Option<Digest> {
        self.settler.preparer().digest_of(path).ok()
    }

    fn add_file(&self, run: &mut PastRun, path: &str, file: RunFile, source: &Path) -> Result<()> {
        if file.kind != FileKind::Signal {
            self.history.keep_file(path, file.blake3, source)?;
        }
        run.files.insert(path.to_owned(), file);
        Ok(())
    }

    /// Makes a run of the results of each workflow that this run touches and the history has never seen, such as those
    /// of an earlier kymo. Returns the number of this workflow's, and the next free one.
    fn take_over(&self, after: &Manifest, commit: &mut Commit) -> Result<(Option<u64>, u64)> {
        let (history, mut number) = (self.history, self.history.next_number()?);
        let displaced = commit.displaced().filter_map(|(path, _)| Some(self.before.files.get(path)?.workflow.as_str()));
        let others: BTreeSet<&str> = displaced.filter(|workflow| *workflow != self.own).collect();
        let (mut workflows, mut own): (Vec<&str>, _) = ([self.own].into_iter().chain(others).collect(), None);
        workflows.retain(|workflow| self.before.runs.get(*workflow).is_none_or(|runs| !history.has_run(runs.last)));
        for workflow in workflows {
            let mut run = PastRun::new(workflow);
            (run.run, run.time) = (number, self.found_at());
            for (path, written) in self.before.files.iter().filter(|(_, written)| written.workflow == workflow) {
                let source = history.out().join(path);
                let found =
                    super::folder::check_inside(history.out(), path).ok().and_then(|()| self.digest_of(&source));
                let Some(blake3) = found.filter(|found| written.blake3.contains(found)) else { continue };
                let kind = after.files.get(path).map_or(written.kind, |now| now.kind);
                self.add_file(&mut run, path, RunFile { blake3, kind }, &source)?;
            }
            if !run.files.is_empty() {
                commit.add_run(&run)?;
                own = own.or((workflow == self.own).then_some(number));
                number += 1;
            }
        }
        Ok((own, number))
    }

    /// The workflow and its files of chains as they were read, and its scripts.
    fn keep_sources(&self) -> Result<BTreeMap<String, Digest>> {
        let (plan, mut kept) = (self.settler.plan(), BTreeMap::new());
        let texts = self.workflow.texts.iter().map(|(path, text)| (path.clone(), text.clone().into_bytes()));
        let scripts = study_files::scripts(plan)
            .into_iter()
            .filter_map(|path| Some((path.to_owned(), std::fs::read(path).ok()?)));
        for (path, bytes) in texts.chain(scripts) {
            let inside = plan.shown(&path).replace('\\', "/");
            let outside = || {
                format!("elsewhere/{}", path.file_name().unwrap_or_default().to_string_lossy().trim_start_matches('.'))
            };
            let name = if check_relative_path(&inside).is_ok() { inside } else { outside() };
            kept.insert(name.clone(), self.history.keep_bytes(&name, &bytes)?);
        }
        Ok(kept)
    }
}
