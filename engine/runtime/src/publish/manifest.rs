//! The list, kept in the output folder, of the files there that kymo wrote. No other file is ever changed.

use std::collections::{BTreeMap, BTreeSet};
use std::io::ErrorKind;
use std::path::Path;

use kymo_cache::Digest;
use serde::{Deserialize, Serialize};

use crate::history::FileKind;
use crate::paths::{check_relative_path, real_path};

pub const FILE_NAME: &str = ".kymo-outputs.json";
const FORMAT_VERSION: u32 = 2;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Manifest {
    version: u32,
    pub files: BTreeMap<String, Written>,
    /// By workflow.
    #[serde(default)]
    pub runs: BTreeMap<String, LastRuns>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Written {
    /// The path to the workflow from the output folder. Version 1 has only the file name.
    pub workflow: String,
    /// What the file holds. Version 1 has both the old and the new digest while it is being replaced.
    pub blake3: Vec<Digest>,
    /// For the report, the digest of all that it tells.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub about: Option<Digest>,
    #[serde(default, skip_serializing_if = "FileKind::is_result")]
    pub kind: FileKind,
    /// It covers only what `--only` selected.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub narrowed: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct LastRuns {
    pub last: u64,
    /// The last one without a selection.
    pub whole: Option<u64>,
    /// The digest of all that the last one computed.
    pub about: Digest,
}

/// How the workflow in `folder` is known in the output folder. It stays the same when both are moved together.
pub fn identity(out: &Path, folder: &Path, file_name: &str) -> String {
    let (out, folder) = (real_path(out), real_path(folder));
    let common = out.components().zip(folder.components()).take_while(|(a, b)| a == b).count();
    let up = out.components().skip(common).map(|_| "..".into());
    let down = folder.components().skip(common).map(|name| name.as_os_str().to_string_lossy());
    let route: Vec<_> = up.chain(down).collect();
    format!("{}/{file_name}", if route.is_empty() { ".".to_owned() } else { route.join("/") })
}

fn split(identity: &str) -> (&str, &str) {
    identity.rsplit_once('/').unwrap_or(("", identity))
}

/// A workflow that cannot be looked at, as in a colleague's home folder, is taken to be there.
pub fn workflow_exists(out: &Path, identity: &str) -> bool {
    identity.contains('/') && !out.join(identity).metadata().is_err_and(|error| error.kind() == ErrorKind::NotFound)
}

impl Manifest {
    pub fn empty() -> Self {
        Self { version: FORMAT_VERSION, files: BTreeMap::new(), runs: BTreeMap::new() }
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
        manifest.files.values_mut().filter(|file| file.about.is_some()).for_each(|file| file.kind = FileKind::Report);
        (1..=FORMAT_VERSION).contains(&manifest.version).then_some(Self { version: FORMAT_VERSION, ..manifest })
    }

    /// Gives `own` the files of a workflow that is gone and was evidently the same: renamed in its folder, or moved.
    /// Names of version 1 become paths if there is such a workflow beside `own`.
    pub fn inherit(&mut self, out: &Path, own: &str) {
        let (folder, name) = split(own);
        let others =
            self.files.values().map(|file| &file.workflow).chain(self.runs.keys()).filter(|other| *other != own);
        for other in others.cloned().collect::<BTreeSet<_>>() {
            let beside = format!("{folder}/{other}");
            let heir = match split(&other) {
                ("", _) if workflow_exists(out, &beside) => &beside,
                (its_folder, its_name)
                    if (its_folder == folder || its_name == name) && !workflow_exists(out, &other) =>
                {
                    own
                }
                _ => continue,
            };
            self.files
                .values_mut()
                .filter(|file| file.workflow == other)
                .for_each(|file| file.workflow = heir.to_owned());
            if let Some(runs) = self.runs.remove(&other) {
                self.runs.entry(heir.to_owned()).or_insert(runs);
            }
        }
    }
}
