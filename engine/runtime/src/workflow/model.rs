//! The plain data that a workflow is read into.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use kymo_cache::Digest;
use kymo_sdk::Error;
use kymo_sdk::host::{Place, Written};

use super::remote::Remote;
use crate::diagnostic::Diagnostics;

/// The latest version of the language that `kymo:` names. Versions differ only in defaults.
pub const FORMAT_VERSION: u32 = 2;

pub struct Workflow {
    pub path: PathBuf,
    pub name: Option<String>,
    pub description: Option<String>,
    pub plugins: Vec<PluginRequest>,
    /// The workflow file and the files of chains that it uses.
    pub files: Vec<PathBuf>,
    /// The `--set` arguments.
    pub overrides: Vec<(String, String)>,
    /// The `--seed` argument.
    pub given_seed: Option<u64>,
    /// Where the programs that it names are looked for. At first, `PATH`.
    pub search_path: std::ffi::OsString,
    /// The text of each of the `files`, as it was read.
    pub(crate) texts: Vec<(PathBuf, String)>,
    pub(crate) format: u32,
    pub(crate) seed: Option<Written>,
    /// The file name of the table of marks.
    pub(crate) marks: Option<Name>,
    pub(crate) params: BTreeMap<String, Written>,
    pub(crate) inputs: Vec<Input>,
    pub(crate) steps: Vec<Step>,
    pub(crate) outputs: Vec<Output>,
}

/// Text with the place where it stands.
#[derive(Clone, Debug)]
pub(crate) struct Name {
    pub text: String,
    pub place: Place,
}

pub struct PluginRequest {
    pub(crate) path: Name,
    pub(crate) pinned: Option<Digest>,
}

/// A `where:` entry.
#[derive(Clone)]
pub(crate) struct Filter {
    pub key: Name,
    pub values: Vec<Name>,
    /// The values are those to leave out.
    pub negated: bool,
}

pub(crate) struct Input {
    pub name: Name,
    /// Keys, each with its value for the files that do not give one.
    pub defaults: Vec<(Name, Name)>,
    /// `None` after a mistake, which has been reported.
    pub origin: Option<Origin>,
    pub filters: Vec<Filter>,
}

pub(crate) enum Origin {
    Pattern(Name),
    /// `keys` is empty if the workflow does not name them.
    Sheet {
        path: Name,
        keys: Vec<Name>,
    },
    Url(Remote),
    Bids {
        root: Name,
        participants: Vec<Name>,
    },
}

pub(crate) struct Step {
    pub name: Name,
    pub input: Option<Reference>,
    /// One chain without a name, unless the step has `variants:`.
    pub variants: Vec<Variant>,
    /// Sorted by key, as the order in the file must not matter.
    pub sweeps: Vec<Sweep>,
    pub over: Vec<Name>,
    pub filters: Vec<Filter>,
    pub allow_missing: bool,
    /// No mistake was found in it, so all that it says is here.
    pub whole: bool,
}

pub(crate) struct Variant {
    pub name: Option<String>,
    pub chain: Vec<Link>,
}

pub(crate) struct Sweep {
    pub key: Name,
    /// Each value with its text as a key.
    pub values: Vec<(String, Written)>,
}

#[derive(Clone)]
pub(crate) struct Link {
    pub node: Name,
    /// That of the file in which it is written.
    pub format: u32,
    pub params: Vec<(String, Place, Written)>,
    pub inputs: Vec<(Name, Reference)>,
}

/// `step` or `step.port`.
#[derive(Clone)]
pub(crate) struct Reference {
    pub step: String,
    pub port: Option<String>,
    pub place: Place,
}

pub(crate) struct Output {
    pub path: Name,
    pub source: Reference,
    pub allow_missing: bool,
    /// For the node that writes the format.
    pub params: Vec<(String, Place, Written)>,
}

impl Workflow {
    /// Replaces the file's `seed:`.
    pub fn reseed(&mut self, seed: u64, diagnostics: &mut Diagnostics) {
        let file = diagnostics.add_source("--seed".to_owned(), self.folder(), seed.to_string());
        let place = Place { file, offset: 0, length: seed.to_string().len() as u32 };
        (self.given_seed, self.seed) = (Some(seed), Some(Written::from_json(&seed.into(), place)));
    }

    pub fn folder(&self) -> &Path {
        folder_of(&self.path)
    }

    /// The params whose values are text, such as paths.
    pub fn text_params(&self) -> impl Iterator<Item = (&str, &str)> {
        self.params.iter().filter_map(|(name, value)| Some((name.as_str(), value.text()?)))
    }

    /// Everything that its steps and outputs read.
    pub(crate) fn references(&self) -> impl Iterator<Item = &Reference> {
        self.steps.iter().flat_map(Step::references).chain(self.outputs.iter().map(|output| &output.source))
    }

    /// Identifies the workflow among others in its folder, and stays the same when the folder moves.
    pub fn file_name(&self) -> String {
        self.path.file_name().unwrap_or_default().to_string_lossy().into_owned()
    }
}

impl Step {
    /// Its own name if it has variants, then the keys that it sweeps.
    pub fn added_keys(&self) -> impl Iterator<Item = &Name> {
        let variant_key = self.variants.iter().any(|variant| variant.name.is_some()).then_some(&self.name);
        variant_key.into_iter().chain(self.sweeps.iter().map(|sweep| &sweep.key))
    }

    /// Everything that the step reads.
    pub fn references(&self) -> impl Iterator<Item = &Reference> {
        self.input.iter().chain(self.variants.iter().flat_map(Variant::references))
    }
}

impl Variant {
    pub fn references(&self) -> impl Iterator<Item = &Reference> {
        self.chain.iter().flat_map(|link| &link.inputs).map(|(_, reference)| reference)
    }
}

impl Reference {
    pub fn text(&self) -> String {
        self.port.as_ref().map_or_else(|| self.step.clone(), |port| format!("{}.{port}", self.step))
    }
}

pub(super) fn folder_of(path: &Path) -> &Path {
    path.parent().unwrap_or(Path::new(""))
}

/// Names of steps, inputs, params and keys appear in `${…}`, `{…}` and `step.port`, so they avoid that punctuation.
pub(crate) fn check_name(what: &str, name: &str) -> Result<(), Error> {
    if name.is_empty() || !name.chars().all(|letter| letter.is_alphanumeric() || matches!(letter, '_' | '-')) {
        return Err(Error::new(format!("`{name}` cannot name {what}")).hint("use only letters, digits, `_` and `-`"));
    }
    Ok(())
}
