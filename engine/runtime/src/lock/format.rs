//! The file of a lock.

use std::collections::BTreeMap;
use std::path::Path;

use kymo_cache::Digest;
use kymo_sdk::{Error, Json, Result};
use serde::{Deserialize, Serialize};

use super::sketch::Sketch;

const FORMAT_VERSION: u64 = 1;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Lock {
    pub kymo: String,
    pub platform: String,
    /// Its file name.
    pub workflow: String,
    /// The `--set` arguments. One that was an absolute path is `None`.
    pub set: BTreeMap<String, Option<String>>,
    /// The `--seed` argument.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub seed: Option<u64>,
    pub(super) code: Vec<LockedCode>,
    pub(super) steps: Vec<LockedStep>,
    pub(super) links: Vec<LockedLink>,
    pub(super) inputs: Vec<LockedInput>,
    pub(super) tasks: Vec<LockedTask>,
    pub(super) outputs: Vec<LockedOutput>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct LockedCode {
    /// A built-in family, or the file name of a plugin or of a script's program.
    pub(super) family: String,
    pub(super) nodes: Vec<String>,
    /// For the latter, the digest of its file.
    pub(super) identity: String,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct LockedStep {
    pub(super) step: String,
    /// `in`, `over`, `where`, `sweep` and `allow_missing`.
    #[serde(flatten)]
    pub(super) fields: BTreeMap<String, Json>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct LockedLink {
    /// The step with its variant, or an output's path as the workflow writes it.
    pub(super) chain: String,
    pub(super) node: String,
    /// With defaults filled in. One that differs between tasks is `{"one of": […]}`.
    pub(super) params: BTreeMap<String, Json>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct LockedInput {
    /// What the file is to the workflow. Locks are matched by this, so files may move.
    pub(super) role: String,
    pub(super) file: String,
    /// `None` for a folder.
    pub(super) blake3: Option<Digest>,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub(super) companions: BTreeMap<String, Digest>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct LockedTask {
    pub(super) task: String,
    /// One for each port; none if it has no result.
    pub(super) results: Vec<Digest>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct LockedOutput {
    pub(super) path: String,
    /// `None` if it was not made.
    pub(super) blake3: Option<Digest>,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub(super) companions: BTreeMap<String, Digest>,
    pub(super) sketch: Option<Sketch>,
}

impl Lock {
    /// JSON with one entry to a line, so that a change shows as a few changed lines.
    pub fn to_text(&self) -> String {
        fn line(value: &impl Serialize) -> String {
            String::from_utf8_lossy(&crate::json::to_json(value)).into_owned()
        }
        fn lines(items: &[impl Serialize]) -> String {
            format!("[{}\n  ]", items.iter().map(|item| format!("\n    {}", line(item))).collect::<Vec<_>>().join(","))
        }
        let Self { kymo, platform, workflow, set, seed, code, steps, links, inputs, tasks, outputs } = self;
        let members = [
            ("kymo_lock", line(&FORMAT_VERSION)),
            ("kymo", line(kymo)),
            ("platform", line(platform)),
            ("workflow", line(workflow)),
            ("set", line(set)),
            ("seed", line(seed)),
            ("code", lines(code)),
            ("steps", lines(steps)),
            ("links", lines(links)),
            ("inputs", lines(inputs)),
            ("tasks", lines(tasks)),
            ("outputs", lines(outputs)),
        ];
        let members =
            members.iter().filter(|(_, value)| value != "null").map(|(name, value)| format!("  \"{name}\": {value}"));
        format!("{{\n{}\n}}\n", members.collect::<Vec<_>>().join(",\n"))
    }

    pub fn read(path: &Path) -> Result<Self> {
        let faulty = |fault: String, hint: &str| Error::new(format!("{}: {fault}", path.display())).hint(hint);
        let bytes = std::fs::read(path).map_err(|error| faulty(error.to_string(), "write one with `kymo lock`"))?;
        let damaged = |fault: String| {
            faulty(format!("not a whole kymo lock: {fault}"), "get it again, or write one with `kymo lock`")
        };
        // Mail and version control change encodings and line endings.
        let text = kymo_sdk::text::decode(&bytes, None).map_err(|error| damaged(error.message))?;
        if text.guessed {
            return Err(damaged("it is not UTF-8".to_owned()));
        }
        let text = text.text;
        #[derive(Deserialize)]
        struct Versioned {
            kymo_lock: u64,
        }
        match serde_json::from_str(&text).map_err(|error| damaged(error.to_string()))? {
            Versioned { kymo_lock: FORMAT_VERSION } => {
                serde_json::from_str(&text).map_err(|error| damaged(error.to_string()))
            }
            Versioned { kymo_lock } => Err(faulty(
                format!("this kymo reads locks of version {FORMAT_VERSION}, not {kymo_lock}"),
                "update kymo",
            )),
        }
    }

    /// Whether `other` reads all that this does, under whatever name.
    pub(crate) fn inputs_are_all_in(&self, other: &Self) -> bool {
        let present: std::collections::HashSet<_> =
            other.inputs.iter().map(|input| (input.blake3, &input.companions)).collect();
        self.inputs.iter().all(|input| present.contains(&(input.blake3, &input.companions)))
    }

    /// The built-in families and the file names of the plugins whose nodes were used.
    pub fn families(&self) -> impl Iterator<Item = &str> {
        self.code.iter().map(|code| code.family.as_str())
    }
}

/// On any system, since a lock travels.
pub(super) fn is_absolute(text: &str) -> bool {
    matches!(text.as_bytes(), [b'/' | b'\\', _, ..] | [b'~', b'/' | b'\\', ..] | [_, b':', b'/' | b'\\', ..])
}
