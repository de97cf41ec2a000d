//! What the search for an input is told, and what it gives.

use std::collections::BTreeMap;
use std::path::PathBuf;

use kymo_sdk::{File, Result, text};

use super::marks::ReadMarks;
use crate::keys::Text;
use crate::workflow::Remote;

/// What the runtime must be told about the field's files.
#[derive(Clone, Copy)]
pub struct Conventions {
    /// Reads the table of a `sheet:` input, or a BIDS `participants.tsv`.
    pub read_sheet: fn(&File) -> Result<Sheet>,
    /// Reads the table that `marks:` names.
    pub read_marks: ReadMarks,
    /// The BIDS data types that hold recordings. Each names both a folder and a file's suffix.
    pub bids_datatypes: &'static [&'static str],
    /// The extensions of the recordings' main files there.
    pub bids_extensions: &'static [&'static str],
    /// Those of formats that BIDS does not name. Such a file counts unless the recording is there in another format.
    pub bids_other_extensions: &'static [&'static str],
    /// The usual names of the key that says whose recording it is.
    pub person_keys: &'static [&'static str],
}

/// A table with every cell as text.
pub struct Sheet {
    pub names: Vec<String>,
    /// Each with its line in the file.
    pub rows: Vec<(usize, Vec<String>)>,
    pub warnings: Vec<String>,
}

/// A file or folder that a task reads.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct InputFile {
    /// `None` for a download, and for a folder that is made of the companions alone.
    pub path: Option<PathBuf>,
    pub remote: Option<Remote>,
    /// Companions that the input names, whatever node reads it.
    pub companions: BTreeMap<String, PathBuf>,
}

#[derive(Default)]
pub(crate) struct Found {
    /// `None` when a mistake hides them.
    pub keys: Option<Vec<Text>>,
    /// Those of the `keys` that only describe a file.
    pub attributes: Vec<Text>,
    /// Those that follow from the others, and are keys only because format 1 takes every column for one.
    pub redundant: Vec<Text>,
    /// Empty after a mistake.
    pub files: Vec<(Vec<Text>, InputFile)>,
    /// Further files that steps can read as `input.port`.
    pub ports: BTreeMap<String, InputFile>,
    /// Files that were read to find the others.
    pub consulted: Vec<PathBuf>,
}

impl InputFile {
    pub fn at(path: PathBuf) -> Self {
        Self { path: Some(path), ..Self::default() }
    }

    /// For messages.
    pub fn name(&self) -> String {
        match (&self.path, &self.remote) {
            (Some(path), _) => path.display().to_string(),
            (None, Some(remote)) => remote.shown().to_owned(),
            (None, None) => text::list(self.companions.keys()),
        }
    }
}
