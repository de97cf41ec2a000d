//! Writing the files of a new project.

use std::fs;
use std::path::Path;

use kymo_sdk::Error;

use crate::failure::{Failure, Outcome};

/// Writes all of the files, or none if that would replace something different.
pub fn create(folder: &Path, files: &[(String, String)]) -> Outcome {
    for (name, text) in files {
        let path = folder.join(name);
        if path.symlink_metadata().is_ok() && fs::read_to_string(&path).ok().as_ref() != Some(text) {
            let error = Error::new(format!("{} is there already, with other content", path.display()));
            return Err(Failure::usage(error.hint("name another folder, or move the file away")));
        }
    }
    for (name, text) in files.iter().filter(|(name, _)| !folder.join(name).exists()) {
        let path = folder.join(name);
        kymo_cache::replace_file(&path, folder, &[text]).map_err(|error| {
            Failure::work(Error::new(format!("cannot write {}: {error}", path.display())).hint("name another folder"))
        })?;
    }
    Ok(())
}
