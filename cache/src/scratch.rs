//! Folders that last for one piece of work, and may hold participants' signals meanwhile.
//!
//! Their maker keeps a lock on the file [`IN_USE`] inside. The system drops it when the process ends, however it ends,
//! so what a killed run has left can be told from what is still in use.

use std::fs;
use std::io;
use std::path::Path;
use std::time::Duration;

use crate::listing::{Tally, age_of, children};

const IN_USE: &str = "in-use";
/// The `script` node keeps the same rules for its folders.
const PREFIXES: [&str; 2] = ["kymo-verify-", "kymo-script-"];
/// Where there is no lock to ask, a folder in which nothing has changed for this long is taken for abandoned.
const QUIET_FOR: Duration = Duration::from_secs(23 * 3600);

/// Closed to other users, and removed when it is dropped.
pub struct Scratch {
    _in_use: fs::File,
    folder: tempfile::TempDir,
}

impl Scratch {
    pub fn new(parent: &Path) -> io::Result<Self> {
        let mut builder = tempfile::Builder::new();
        #[cfg(unix)]
        builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o700));
        let folder = builder.prefix(PREFIXES[0]).rand_bytes(10).tempdir_in(parent)?;
        // It gets its name only once it is locked.
        let unnamed = folder.path().join("new");
        let in_use = fs::File::create(&unnamed)?;
        if in_use.try_lock().is_ok() {
            fs::rename(unnamed, folder.path().join(IN_USE))?;
        }
        Ok(Self { _in_use: in_use, folder })
    }

    pub fn path(&self) -> &Path {
        self.folder.path()
    }

    /// Removes the scratch folders in `parent` that killed runs have left. Other users' are passed over.
    pub fn remove_abandoned(parent: &Path) -> Tally {
        let mut removed = Tally::default();
        for entry in fs::read_dir(parent).into_iter().flatten().flatten() {
            let is_scratch = PREFIXES.iter().any(|prefix| entry.file_name().to_string_lossy().starts_with(prefix));
            if !is_scratch || !entry.file_type().is_ok_and(|kind| kind.is_dir()) {
                continue;
            }
            let lock = fs::File::options().write(true).open(entry.path().join(IN_USE)).map(|file| file.try_lock());
            if matches!(lock, Ok(Err(fs::TryLockError::WouldBlock))) {
                continue;
            }
            let (mut held, mut quiet) = (Tally::default(), entry.metadata().map(|at| age_of(&at)).unwrap_or_default());
            measure(&entry.path(), &mut held, &mut quiet);
            if (matches!(lock, Ok(Ok(()))) || quiet > QUIET_FOR) && fs::remove_dir_all(entry.path()).is_ok() {
                removed += held;
            }
        }
        removed
    }
}

fn measure(folder: &Path, held: &mut Tally, quiet: &mut Duration) {
    for (path, metadata) in children(folder).unwrap_or_default() {
        *quiet = age_of(&metadata).min(*quiet);
        if metadata.is_dir() { measure(&path, held, quiet) } else { held.add(metadata.len()) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_folder_goes_once_nobody_holds_it() {
        let parent = tempfile::tempdir().unwrap();
        let Scratch { _in_use: lock, folder } = Scratch::new(parent.path()).unwrap();
        fs::write(folder.path().join("signal"), [0; 100]).unwrap();
        fs::create_dir(parent.path().join("kymo-verify-new-and-without-a-lock")).unwrap();
        assert_eq!(Scratch::remove_abandoned(parent.path()).bytes, 0);
        drop(lock);
        assert_eq!(Scratch::remove_abandoned(parent.path()).bytes, 100);
        assert_eq!(children(parent.path()).unwrap().len(), 1);
    }
}
