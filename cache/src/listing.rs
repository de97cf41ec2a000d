//! What a folder holds, how much and since when.

use std::path::{Path, PathBuf};
use std::time::Duration;
use std::{fs, io};

use serde::Serialize;

#[derive(Clone, Copy, Debug, Default, Serialize)]
pub struct Tally {
    pub files: usize,
    pub bytes: u64,
}

impl Tally {
    pub(crate) fn add(&mut self, bytes: u64) {
        self.files += 1;
        self.bytes += bytes;
    }
}

impl std::ops::AddAssign for Tally {
    fn add_assign(&mut self, other: Self) {
        self.files += other.files;
        self.bytes += other.bytes;
    }
}

/// Leaves out what vanishes while it is listed.
pub(crate) fn children(folder: &Path) -> io::Result<Vec<(PathBuf, fs::Metadata)>> {
    match fs::read_dir(folder) {
        Ok(entries) => Ok(entries.flatten().filter_map(|entry| Some((entry.path(), entry.metadata().ok()?))).collect()),
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(Vec::new()),
        Err(error) => Err(error),
    }
}

/// Zero when it cannot be told, so that nothing passes for abandoned by mistake.
pub(crate) fn age_of(metadata: &fs::Metadata) -> Duration {
    metadata.modified().ok().and_then(|time| time.elapsed().ok()).unwrap_or_default()
}
