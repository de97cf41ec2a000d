//! Changes the output folder in one step.
//!
//! All new files are first written to a staging folder. Then a journal is written, the files are renamed into place,
//! and the journal is removed. Ctrl-C waits for the renames, a rename that fails undoes those before it, and after a
//! kill among them the next command that opens the folder does the rest.

use std::fs::{self, TryLockError};
use std::io;
use std::path::PathBuf;
use std::time::Duration;

use kymo_cache::{Digest, PARTIAL_PREFIX, Sharing};
use kymo_sdk::Result;
use serde::{Deserialize, Serialize};

use super::folder::check_inside;
use super::manifest::{self, Manifest};
use crate::history::{History, PastRun};
use crate::json::to_json;
use crate::paths::{check_relative_path, storage_error};

const JOURNAL: &str = "journal.json";
const STAGING_PREFIX: &str = "staging-";
const LOCK_POLL: Duration = Duration::from_millis(20);
/// Without a lock to ask, a partial file untouched for this long was left by a run that was killed.
const ABANDONED_AFTER: Duration = Duration::from_secs(60);

/// Only one run at a time changes an output folder. The system lets go of this when the process ends.
pub struct Exclusive(Option<fs::File>);

#[derive(Default, Serialize, Deserialize)]
struct Journal {
    staging: String,
    /// With the digest of what is there.
    removals: Vec<(String, Digest)>,
    /// The new content of each lies in the staging folder under its index.
    writes: Vec<(String, Option<Digest>)>,
    runs: Vec<u64>,
}

pub struct Commit<'a> {
    history: &'a History,
    sharing: Sharing,
    journal: Journal,
    staging: Option<tempfile::TempDir>,
}

/// One rename; without `from`, a removal.
struct Step {
    from: Option<PathBuf>,
    to: PathBuf,
}

impl Exclusive {
    /// Calls `keep_waiting` while another run has the folder. A folder that cannot be locked, as a read-only one, is
    /// used without.
    pub fn take(history: &History, mut keep_waiting: impl FnMut() -> bool) -> Option<Self> {
        let Ok(file) = history.open_lock() else { return Some(Self(None)) };
        loop {
            match file.try_lock() {
                Ok(()) => return Some(Self(Some(file))),
                Err(TryLockError::Error(_)) => return Some(Self(None)),
                Err(TryLockError::WouldBlock) if keep_waiting() => std::thread::sleep(LOCK_POLL),
                Err(TryLockError::WouldBlock) => return None,
            }
        }
    }

    /// Finishes the commit of a run that was killed within it.
    pub fn recover(&self, history: &History) -> Result<()> {
        let path = history.folder().join(JOURNAL);
        let Ok(bytes) = fs::read(&path) else { return Ok(()) };
        let failed = |error: io::Error| history.unwritable(&error);
        // The folder may have come from a stranger, and the user may have changed files since.
        let is_staging =
            |name: &str| name.starts_with(STAGING_PREFIX) && !name.contains('/') && check_relative_path(name).is_ok();
        let journal = serde_json::from_slice::<Journal>(&bytes).ok();
        if let Some(journal) =
            journal.filter(|at| is_staging(&at.staging) && !history.folder().join(&at.staging).is_symlink())
        {
            let is_as_it_was = |path: &str, before: Option<Digest>| {
                let full = history.out().join(path);
                check_inside(history.out(), path).is_ok()
                    && (!full.exists() || before.is_some() && Digest::of_file(&full).ok() == before)
            };
            for step in journal.steps(history, is_as_it_was) {
                if step.from.as_ref().unwrap_or(&step.to).symlink_metadata().is_ok_and(|file| file.is_file()) {
                    step.take(history).map_err(failed)?;
                }
            }
        }
        fs::remove_file(path).map_err(failed)?;
        self.clear_leftovers(history);
        Ok(())
    }

    /// Removes what killed runs had staged.
    pub fn clear_leftovers(&self, history: &History) {
        for entry in
            [history.out(), history.folder()].into_iter().filter_map(|at| fs::read_dir(at).ok()).flatten().flatten()
        {
            let (name, path) = (entry.file_name().to_string_lossy().into_owned(), entry.path());
            let age = entry.metadata().and_then(|metadata| metadata.modified()).ok().and_then(|at| at.elapsed().ok());
            let is_locked = self.0.is_some() && path.starts_with(history.folder());
            if name.starts_with(STAGING_PREFIX) && is_locked {
                let _ = fs::remove_dir_all(path);
            } else if name.starts_with(PARTIAL_PREFIX) && (is_locked || age > Some(ABANDONED_AFTER)) {
                let _ = fs::remove_file(path);
            }
        }
    }
}

/// For commands that only read the history.
pub fn finish_interrupted(history: &History) -> Result<()> {
    let pending = history.folder().join(JOURNAL).exists();
    pending.then(|| Exclusive::take(history, || true)).flatten().map_or(Ok(()), |exclusive| exclusive.recover(history))
}

impl Journal {
    /// Removals first, since an old file may stand where a new folder is to be.
    fn steps(&self, history: &History, wanted: impl Fn(&str, Option<Digest>) -> bool) -> Vec<Step> {
        let staged = |name: &str| Some(history.folder().join(&self.staging).join(name));
        let removals = self.removals.iter().filter(|(path, before)| wanted(path, Some(*before)));
        let mut steps: Vec<Step> =
            removals.map(|(path, _)| Step { from: None, to: history.out().join(path) }).collect();
        let writes = self.writes.iter().enumerate();
        // Judged with the removals still to come, so a folder in the way is left to the rename.
        let writes = writes.filter(|(_, (path, before))| {
            wanted(path, *before) || history.out().join(path).is_dir() && check_inside(history.out(), path).is_ok()
        });
        steps.extend(
            writes.map(|(index, (path, _))| Step { from: staged(&index.to_string()), to: history.out().join(path) }),
        );
        steps.extend(
            self.runs.iter().map(|&run| Step { from: staged(&format!("run-{run}")), to: history.run_path(run) }),
        );
        steps.push(Step { from: staged("manifest"), to: history.out().join(manifest::FILE_NAME) });
        steps
    }
}

impl Step {
    fn take(&self, history: &History) -> io::Result<()> {
        let Some(from) = &self.from else {
            fs::remove_file(&self.to).or_else(|error| if self.to.exists() { Err(error) } else { Ok(()) })?;
            // Removing a folder fails unless it is empty.
            let _ =
                self.to.ancestors().skip(1).take_while(|folder| *folder != history.out()).try_for_each(fs::remove_dir);
            return Ok(());
        };
        self.to.parent().map_or(Ok(()), |folder| Sharing::of(history.out()).create_folder(folder))?;
        fs::rename(from, &self.to)
    }
}

impl<'a> Commit<'a> {
    pub fn new(history: &'a History) -> Self {
        Self { history, sharing: Sharing::of(history.out()), journal: Journal::default(), staging: None }
    }

    pub fn is_empty(&self) -> bool {
        self.journal.removals.is_empty() && self.journal.writes.is_empty()
    }

    /// The paths that will lose their present content, with its digest.
    pub fn displaced(&self) -> impl Iterator<Item = (&str, Digest)> {
        let replaced = self.journal.writes.iter().filter_map(|(path, before)| Some((path.as_str(), (*before)?)));
        self.removed().chain(replaced)
    }

    pub fn removed(&self) -> impl Iterator<Item = (&str, Digest)> {
        self.journal.removals.iter().map(|(path, before)| (path.as_str(), *before))
    }

    fn stage(&mut self, name: &str, bytes: &[u8]) -> io::Result<PathBuf> {
        let staging = match &mut self.staging {
            Some(staging) => staging,
            none => {
                self.history.prepare()?;
                let staging = tempfile::Builder::new().prefix(STAGING_PREFIX).tempdir_in(self.history.folder())?;
                self.sharing.open(staging.path(), true);
                self.journal.staging = staging.path().file_name().unwrap_or_default().to_string_lossy().into_owned();
                none.insert(staging)
            }
        };
        let path = self.history.folder().join(&self.journal.staging).join(name);
        self.sharing.replace_file(&path, staging.path(), &[bytes]).map(|()| path)
    }

    /// Returns where the new content lies until then.
    pub fn write(&mut self, path: &str, before: Option<Digest>, bytes: &[u8]) -> Result<PathBuf> {
        let staged = self.stage(&self.journal.writes.len().to_string(), bytes);
        self.journal.writes.push((path.to_owned(), before));
        staged.map_err(|error| storage_error("the file", &self.history.out().join(path), &error, "--out"))
    }

    pub fn remove(&mut self, path: &str, before: Digest) {
        self.journal.removals.push((path.to_owned(), before));
    }

    pub fn add_run(&mut self, run: &PastRun) -> Result<()> {
        self.journal.runs.push(run.run);
        self.stage(&format!("run-{}", run.run), &to_json(run))
            .map(drop)
            .map_err(|error| self.history.unwritable(&error))
    }

    /// After an error the folder is as it was.
    pub fn apply(mut self, manifest: &Manifest) -> Result<()> {
        let (history, journal) = (self.history, self.history.folder().join(JOURNAL));
        let listing = serde_json::to_vec_pretty(manifest).map_err(io::Error::from);
        let staged = listing
            .and_then(|listing| self.stage("manifest", &listing))
            .map_err(|error| self.history.unwritable(&error))?;
        let steps = self.journal.steps(history, |_, _| true);
        // Second names for the old files, so that the renames can be undone.
        let mut old = Vec::new();
        for (index, step) in steps.iter().enumerate() {
            let copy = step.to.is_file().then(|| staged.with_file_name(format!("old-{index}")));
            if let Some(copy) = &copy {
                let copied = fs::hard_link(&step.to, copy).or_else(|_| fs::copy(&step.to, copy).map(drop));
                copied.map_err(|error| self.history.unwritable(&error))?;
            }
            old.push(copy);
        }
        let announced = self.sharing.replace_file(&journal, history.folder(), &[to_json(&self.journal)]);
        announced.map_err(|error| self.history.unwritable(&error))?;
        let failure = steps.iter().enumerate().find_map(|(index, step)| Some((index, step.take(history).err()?)));
        let _ = fs::remove_file(journal);
        let Some((failed, error)) = failure else { return Ok(()) };
        for (step, from) in steps[..failed].iter().zip(old).rev() {
            let _ = Step { from, to: step.to.clone() }.take(history);
        }
        Err(storage_error("the file", &steps[failed].to, &error, "--out"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_kill_between_any_two_renames_is_made_good() {
        for taken in 0..=4 {
            let out = tempfile::tempdir().unwrap();
            let (history, read) =
                (History::at(out.path()).unwrap(), |name| fs::read_to_string(out.path().join(name)).ok());
            ["gone", "replaced", "edited"].iter().for_each(|name| fs::write(out.path().join(name), "old").unwrap());
            let (mut commit, old) = (Commit::new(&history), Digest::of(b"old"));
            commit.remove("gone", old);
            commit.write("replaced", Some(old), b"new").unwrap();
            commit.write("gone/inner", None, b"new").unwrap();
            commit.write("edited", Some(old), b"new").unwrap();
            commit.stage("manifest", b"{}").unwrap();
            fs::write(history.folder().join(JOURNAL), to_json(&commit.journal)).unwrap();
            commit.journal.steps(&history, |_, _| true)[..taken].iter().for_each(|step| step.take(&history).unwrap());
            std::mem::forget(commit);
            fs::write(out.path().join("edited"), "mine").unwrap();

            finish_interrupted(&history).unwrap();
            let found = ["replaced", "gone/inner", "edited", manifest::FILE_NAME].map(|name| read(name).unwrap());
            assert_eq!(found, ["new", "new", "mine", "{}"]);
            assert!(fs::read_dir(history.folder()).unwrap().all(|entry| !entry.unwrap().path().is_dir()));
        }
    }
}
