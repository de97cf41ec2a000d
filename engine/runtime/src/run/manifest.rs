//! The list, kept in the output folder, of the files there that kymo wrote. No other file is ever changed.

use std::collections::BTreeMap;
use std::io;
use std::path::Path;

use kymo_cache::{Digest, replace_file};
use serde::{Deserialize, Serialize};

use crate::plan::check_relative_path;

pub const FILE_NAME: &str = ".kymo-outputs.json";
const FORMAT_VERSION: u32 = 1;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Manifest {
    version: u32,
    pub files: BTreeMap<String, Written>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Written {
    /// The file name of the workflow.
    pub workflow: String,
    /// What the file holds. While it is being replaced, both the old and the new digest.
    pub blake3: Vec<Digest>,
    /// For the report, the digest of all that it tells.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub about: Option<Digest>,
}

impl Manifest {
    pub fn empty() -> Self {
        Self { version: FORMAT_VERSION, files: BTreeMap::new() }
    }

    /// `None` if there is one that cannot be understood.
    pub fn load(out: &Path) -> Option<Self> {
        let path = out.join(FILE_NAME);
        if !path.is_file() {
            return Some(Self::empty());
        }
        let mut manifest: Self = serde_json::from_slice(&std::fs::read(path).ok()?).ok()?;
        // The folder may have come from a stranger.
        manifest.files.retain(|path, _| check_relative_path(path).is_ok());
        (manifest.version == FORMAT_VERSION).then_some(manifest)
    }

    /// Claims a file that is about to be written, without giving up the claim to what it replaces.
    pub fn announce(&mut self, path: &str, coming: Written) {
        let known = self.files.entry(path.to_owned()).and_modify(|known| known.blake3.extend(&coming.blake3));
        known.or_insert(coming);
    }

    pub fn save(&self, out: &Path) -> io::Result<()> {
        replace_file(&out.join(FILE_NAME), out, &[serde_json::to_vec_pretty(self)?])
    }
}
