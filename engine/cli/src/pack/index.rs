//! `kymo-pack.json`.

use std::collections::BTreeMap;
use std::path::Path;

use kymo_cache::Digest;
use serde::{Deserialize, Serialize};

pub const INDEX_FILE: &str = "kymo-pack.json";
pub const FORMAT_VERSION: u64 = 1;

/// Lists every other file of the pack. Paths have `/` between names.
#[derive(Serialize, Deserialize)]
pub struct Index {
    pub kymo_pack: u64,
    pub workflow: String,
    /// Those that were loaded without the workflow naming them.
    pub plugins: Vec<String>,
    pub files: BTreeMap<String, Listed>,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Listed {
    pub bytes: u64,
    pub blake3: Digest,
}

pub fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}
