//! The folder in which a script runs. It holds a participant's data, so it is closed to other users.

use std::fs;
use std::io;
use std::path::{Path, PathBuf};

pub struct Scratch {
    /// Locked for as long as this process lives, which tells `kymo cache gc` that the folder is not abandoned.
    _in_use: fs::File,
    _outer: tempfile::TempDir,
    path: PathBuf,
}

impl Scratch {
    pub fn new() -> io::Result<Self> {
        let mut builder = tempfile::Builder::new();
        #[cfg(unix)]
        builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o700));
        let outer = builder.prefix("kymo-script-").tempdir()?;
        let (unnamed, path) = (outer.path().join("new"), outer.path().join("work"));
        let in_use = fs::File::create(&unnamed)?;
        if in_use.try_lock().is_ok() {
            fs::rename(unnamed, outer.path().join("in-use"))?;
        }
        fs::create_dir(&path)?;
        Ok(Self { _in_use: in_use, _outer: outer, path })
    }

    pub fn path(&self) -> &Path {
        &self.path
    }
}
