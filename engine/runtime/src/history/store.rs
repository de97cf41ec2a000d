//! The folder `.kymo-history`. Its runs and kept files are only ever added to.

use std::fs;
use std::io;
use std::path::{Path, PathBuf};

use kymo_cache::{Digest, PARTIAL_PREFIX, Sharing};
use kymo_sdk::{Error, Json, Result};

use super::run::{FORMAT_VERSION, FileKind, PastRun};
use crate::paths::{check_relative_path, or_here, storage_error};

const FOLDER: &str = ".kymo-history";
const RUNS: &str = "runs";
const FILES: &str = "files";
const LOCK: &str = "lock";
/// Where a restored run has its workflow and lock. No output can have a hidden name.
const RESTORED_SOURCES: &str = ".kymo-run";

pub struct History {
    out: PathBuf,
    folder: PathBuf,
}

#[derive(Default)]
pub struct Restored {
    pub files: Vec<String>,
    /// Signals that were not kept.
    pub not_kept: Vec<String>,
    /// Files that were kept, and have since been deleted or damaged.
    pub lost: Vec<String>,
    /// The folder with the workflow and the lock, if the run has them.
    pub sources: Option<PathBuf>,
}

impl History {
    /// That of this output folder. Touches nothing.
    pub fn at(out: &Path) -> Result<Self> {
        let folder = out.join(FOLDER);
        // The folder may have come from a stranger.
        let link = [folder.clone(), folder.join(RUNS), folder.join(FILES), folder.join(LOCK)]
            .into_iter()
            .find(|path| path.is_symlink());
        match link {
            Some(link) => {
                Err(Error::new(format!("{} is a link, which could lead out of the output folder", link.display()))
                    .hint("put what it leads to in its place, or choose another folder with --out"))
            }
            None => Ok(Self { out: out.to_owned(), folder }),
        }
    }

    pub fn out(&self) -> &Path {
        &self.out
    }

    pub fn folder(&self) -> &Path {
        &self.folder
    }

    /// Makes the folder, and hides it from git: it still has the people who have left the study.
    pub(crate) fn prepare(&self) -> io::Result<()> {
        let ignore = self.folder.join(".gitignore");
        if ignore.exists() { Ok(()) } else { Sharing::of(&self.out).replace_file(&ignore, &self.folder, &["*\n"]) }
    }

    pub(crate) fn open_lock(&self) -> io::Result<fs::File> {
        let path = self.folder.join(LOCK);
        // NFS locks only a file that is open for writing; a local one may be another user's.
        fs::File::options().write(true).open(&path).or_else(|_| fs::File::open(&path)).or_else(|_| {
            self.prepare()?;
            let file = fs::File::options().append(true).create(true).open(&path)?;
            Sharing::of(&self.out).open(&path, false);
            Ok(file)
        })
    }

    pub(crate) fn run_path(&self, number: u64) -> PathBuf {
        self.folder.join(RUNS).join(format!("{number:06}.json"))
    }

    pub(crate) fn has_run(&self, number: u64) -> bool {
        self.run_path(number).is_file()
    }

    /// In ascending order.
    pub fn numbers(&self) -> Result<Vec<u64>> {
        let folder = self.folder.join(RUNS);
        let entries = match fs::read_dir(&folder) {
            Ok(entries) => entries.flatten(),
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(Vec::new()),
            Err(error) => {
                return Err(Error::new(format!("cannot read {}: {error}", folder.display())).hint("allow reading it"));
            }
        };
        let number = |entry: fs::DirEntry| entry.file_name().to_str()?.strip_suffix(".json")?.parse::<u32>().ok();
        let mut numbers: Vec<u64> = entries.filter_map(number).map(u64::from).collect();
        numbers.sort();
        Ok(numbers)
    }

    pub(crate) fn next_number(&self) -> Result<u64> {
        Ok(self.numbers()?.last().map_or(1, |last| last + 1))
    }

    pub fn run(&self, number: u64) -> Result<PastRun> {
        let path = self.run_path(number);
        let damaged = |fault: String| {
            Error::new(format!("cannot read {}: {fault}", path.display())).hint("get it back from a backup")
        };
        let bytes = fs::read(&path).map_err(|error| match error.kind() {
            io::ErrorKind::NotFound => {
                Error::new(format!("{} has no run {number}", self.out.display())).hint("`kymo history` lists its runs")
            }
            _ => damaged(error.to_string()),
        })?;
        let run: Json = serde_json::from_slice(&bytes).map_err(|error| damaged(error.to_string()))?;
        if let Some(version) = run["kymo_run"].as_u64().filter(|&version| version != FORMAT_VERSION) {
            return Err(
                damaged(format!("this kymo reads runs of version {FORMAT_VERSION}, not {version}")).hint("update kymo")
            );
        }
        serde_json::from_value(run).map_err(|error| damaged(error.to_string()))
    }

    /// It keeps its extension, so that it can be opened without kymo.
    fn place_of(&self, name: &str, digest: Digest) -> PathBuf {
        let extension = name
            .rsplit_once('.')
            .map(|(_, end)| end)
            .filter(|end| end.len() <= 16 && end.bytes().all(|byte| byte.is_ascii_alphanumeric()));
        self.folder.join(FILES).join(format!("{digest}.{}", extension.unwrap_or("bin")))
    }

    pub(crate) fn unwritable(&self, error: &io::Error) -> Error {
        storage_error("the output folder", &self.out, error, "--out")
    }

    /// Keeps a copy of `source`, and returns where.
    pub(crate) fn keep_file(&self, name: &str, digest: Digest, source: &Path) -> Result<PathBuf> {
        let (place, size) = (self.place_of(name, digest), |path: &Path| path.metadata().ok().map(|file| file.len()));
        if size(&place).is_none() || size(&place) != size(source) {
            let copy = |file: &mut io::BufWriter<&fs::File>| io::copy(&mut fs::File::open(source)?, file).map(drop);
            Sharing::of(&self.out)
                .replace_file_with(&place, &self.folder, copy)
                .map_err(|error| self.unwritable(&error))?;
        }
        Ok(place)
    }

    /// Makes sure of a sound copy of a result that is about to be replaced or removed.
    pub(crate) fn keep_displaced(&self, name: &str, digest: Digest) -> Result<()> {
        let place = self.place_of(name, digest);
        if Digest::of_file(&place).is_ok_and(|found| found != digest) {
            fs::remove_file(&place).map_err(|error| self.unwritable(&error))?;
        }
        self.keep_file(name, digest, &self.out.join(name)).map(drop)
    }

    /// The same for a signal that is about to be removed, which needs no copy.
    pub(crate) fn keep_removed(&self, name: &str, digest: Digest) -> Result<()> {
        let source = self.out.join(name);
        let _ = Sharing::of(&self.out).create_folder(&self.folder.join(FILES));
        let _ = fs::hard_link(&source, self.place_of(name, digest));
        self.keep_file(name, digest, &source).map(drop)
    }

    pub(crate) fn keep_bytes(&self, name: &str, bytes: &[u8]) -> Result<Digest> {
        let digest = Digest::of(bytes);
        if self.find(name, digest).is_none_or(|found| !found.starts_with(&self.folder)) {
            let kept = Sharing::of(&self.out).replace_file(&self.place_of(name, digest), &self.folder, &[bytes]);
            kept.map_err(|error| self.unwritable(&error))?;
        }
        Ok(digest)
    }

    /// A sound copy of a run's file: the kept one, or the one that is still among the results.
    pub(crate) fn find(&self, name: &str, digest: Digest) -> Option<PathBuf> {
        check_relative_path(name).ok()?;
        let places = [self.place_of(name, digest), self.out.join(name)];
        places.into_iter().find(|place| place.is_file() && Digest::of_file(place).is_ok_and(|found| found == digest))
    }

    /// Writes a run's files to a new or empty folder, where they appear all at once.
    pub fn restore(&self, run: &PastRun, target: &Path) -> Result<Restored> {
        if target.symlink_metadata().is_ok() && !fs::read_dir(target).is_ok_and(|mut entries| entries.next().is_none())
        {
            return Err(Error::new(format!("{} is there already", target.display())).hint("name a new or empty folder"));
        }
        self.write_out(run, target).map_err(|error| {
            Error::new(format!("cannot write to {}: {error}", target.display()))
                .hint("free some space, or name another folder")
        })
    }

    fn write_out(&self, run: &PastRun, target: &Path) -> io::Result<Restored> {
        let parent = or_here(target.parent().unwrap_or(target));
        fs::create_dir_all(parent)?;
        let staging = tempfile::Builder::new().prefix(PARTIAL_PREFIX).tempdir_in(if target.is_dir() {
            target
        } else {
            parent
        })?;
        let copy = |name: &str, digest: Digest, folder: &Path| -> io::Result<bool> {
            let Some(source) = self.find(name, digest) else { return Ok(false) };
            fs::create_dir_all(folder.join(name).parent().unwrap_or(folder))?;
            io::copy(&mut fs::File::open(source)?, &mut fs::File::create(folder.join(name))?).map(|_| true)
        };
        let mut restored = Restored::default();
        for (name, file) in &run.files {
            match copy(name, file.blake3, staging.path())? {
                true => &mut restored.files,
                false if file.kind == FileKind::Signal => &mut restored.not_kept,
                false => &mut restored.lost,
            }
            .push(name.clone());
        }
        if let Some(lock) = &run.lock {
            let sources = staging.path().join(RESTORED_SOURCES);
            fs::create_dir(&sources)?;
            for (name, digest) in &run.sources {
                restored.lost.extend((!copy(name, *digest, &sources)?).then(|| name.clone()));
            }
            let name = Path::new(run.workflow_name()).with_extension("lock");
            fs::write(sources.join(name.file_name().unwrap_or("run.lock".as_ref())), lock.to_text())?;
            restored.sources = Some(target.join(RESTORED_SOURCES));
        }
        // A folder that is there may be somebody's working folder, and so is not replaced.
        if target.is_dir() {
            fs::read_dir(staging.path())?.try_for_each(|entry| {
                entry.and_then(|entry| fs::rename(entry.path(), target.join(entry.file_name())))
            })?;
        } else {
            fs::rename(staging.path(), target)?;
        }
        Ok(restored)
    }
}
