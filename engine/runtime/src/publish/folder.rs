//! What is in the output folder, and what of it a run must not touch.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use kymo_cache::Digest;
use kymo_sdk::{Error, Result};

use crate::paths::{check_relative_path, real_path};
use crate::settle::Preparer;

pub struct Folder<'a> {
    preparer: &'a Preparer<'a>,
    out: &'a Path,
    real_out: PathBuf,
    /// The real paths of the companions of the inputs that lie in the folder. The plan knows only their main files.
    companions: HashSet<PathBuf>,
}

pub fn refusal(fault: String) -> Error {
    Error::new(fault).hint("move it away, or choose another folder with --out")
}

/// Refuses a path that could lead out of `out`.
pub fn check_inside(out: &Path, path: &str) -> Result<()> {
    check_relative_path(path)?;
    let inner = Path::new(path).ancestors().filter(|inner| !inner.as_os_str().is_empty());
    match inner.map(|inner| out.join(inner)).find(|inner| inner.is_symlink()) {
        Some(link) => Err(refusal(format!("{} is a link, which could lead out of the output folder", link.display()))),
        None => Ok(()),
    }
}

impl<'a> Folder<'a> {
    pub fn new(preparer: &'a Preparer<'a>) -> Self {
        let plan = preparer.plan();
        let companions = plan.read_in_out.iter().flat_map(|(path, call)| preparer.companions_of(path, call));
        let companions = companions.map(|path| real_path(&path)).collect();
        Self { preparer, out: &plan.out, real_out: real_path(&plan.out), companions }
    }

    /// The digest of the file at `path`, if there is one. Refuses a path that kymo must not touch.
    pub fn look_at(&self, path: &str) -> Result<Option<Digest>> {
        check_inside(self.out, path)?;
        let (full, real) = (self.out.join(path), self.real_out.join(path));
        if self.preparer.plan().protects(&real) || self.companions.contains(&real) {
            return Err(refusal(format!("{} is an input of this workflow", full.display())));
        }
        match self.preparer.digest_of(&full) {
            Ok(digest) => Ok(Some(digest)),
            Err(_) if !full.is_file() => Ok(None),
            Err(error) => Err(refusal(format!("cannot read {}: {error}", full.display()))),
        }
    }
}
