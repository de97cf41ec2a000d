//! Finds the files that an input stands for, and their keys.

mod bids;
mod pattern;
mod remote;
mod sheet;

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use kymo_sdk::{Error, File, Result, text};

use crate::diagnostic::Findings;
use crate::keys::{Keys, Text};
use crate::workflow::{Input, Origin, Workflow};
pub(crate) use remote::Remote;

/// What the runtime must be told about the field's files.
#[derive(Clone, Copy)]
pub struct Conventions {
    /// Reads the table of a `sheet:` input, or a BIDS `participants.tsv`.
    pub read_sheet: fn(&File) -> Result<Sheet>,
    /// The BIDS data types that hold recordings. Each names both a folder and a file's suffix.
    pub bids_datatypes: &'static [&'static str],
    /// The extensions of the recordings' main files there.
    pub bids_extensions: &'static [&'static str],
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

/// Wildcards do not enter the folder `out`, so that results are never taken for recordings.
pub(crate) fn find(
    input: &Input,
    workflow: &Workflow,
    out: &Path,
    conventions: &Conventions,
    findings: &mut Findings,
) -> Found {
    let before = findings.error_count();
    let mut found = match &input.origin {
        Some(Origin::Pattern(pattern)) => pattern::find(pattern, out, findings),
        Some(Origin::Sheet { path, keys }) => sheet::find(path, keys, workflow, conventions, findings),
        Some(Origin::Bids { root, participants }) => {
            bids::find(root, participants, workflow.format >= 2, conventions, findings)
        }
        Some(Origin::Url(remote)) => {
            let files = vec![(Vec::new(), InputFile { remote: Some(remote.clone()), ..InputFile::default() })];
            Found { keys: Some(Vec::new()), files, ..Found::default() }
        }
        None => Found::default(),
    };
    let telling = |values: &[Text]| {
        let mut keys = Keys::new(found.keys.as_deref().unwrap_or_default(), values);
        keys.0.retain(|(name, _)| !found.attributes.contains(name));
        keys
    };
    let mut files: Vec<_> = found.files.drain(..).map(|(values, file)| (telling(&values), values, file)).collect();
    files.sort_by(|a, b| a.0.order(&b.0).then_with(|| a.2.path.cmp(&b.2.path)));
    if let Some(pair) = files.windows(2).find(|pair| pair[0].0 == pair[1].0) {
        let keys = &pair[0].0;
        let same =
            if keys.is_empty() { "no keys to tell them apart".to_owned() } else { format!("the same keys, {keys}") };
        let error = Error::new(format!("{} and {} have {same}", pair[0].2.name(), pair[1].2.name()));
        let hint = "give what differs a key of its own (a {placeholder} or a column), or leave one of them out";
        findings.error(input.name.place, error.hint(hint));
    }
    found.files = files.into_iter().map(|(_, values, file)| (values, file)).collect();
    for (index, key) in found.keys.iter().flatten().enumerate() {
        if let Some((one, other)) = look_alikes(found.files.iter().map(|(values, _)| &values[index])) {
            let warning = Error::new(format!("`{one}` and `{other}` count as different values of `{key}`"));
            findings.warning(input.name.place, warning.hint("if they mean the same, spell them the same"));
        }
    }
    if findings.error_count() > before {
        found.files.clear();
    }
    found
}

/// Two values that differ only in case, or are one number in two spellings. They would split a group unnoticed.
fn look_alikes<'a>(mut values: impl Iterator<Item = &'a Text>) -> Option<(&'a Text, &'a Text)> {
    let mut spellings = BTreeMap::new();
    values.find_map(|value| {
        let widened = |letter| match letter {
            '０'..='９' => char::from(b'0' + (letter as u32 - '０' as u32) as u8),
            other => other,
        };
        let plain: String = value.to_lowercase().chars().map(widened).collect();
        let first = *spellings.entry(plain.parse::<f64>().map_or(plain, |number| number.to_string())).or_insert(value);
        (first != value).then_some((first, value))
    })
}

/// The entries of a folder that are not hidden, in natural order.
fn listing(folder: &Path) -> std::io::Result<Vec<(String, PathBuf)>> {
    let mut entries = Vec::new();
    for entry in fs::read_dir(or_here(folder))? {
        let name = entry?.file_name();
        entries.push((name.to_string_lossy().into_owned(), folder.join(name)));
    }
    entries.retain(|(name, _)| !name.starts_with('.'));
    entries.sort_by(|(a, _), (b, _)| text::natural_order(a, b));
    Ok(entries)
}

/// The empty path means the working folder, but the system does not take it so.
pub(crate) fn or_here(folder: &Path) -> &Path {
    if folder.as_os_str().is_empty() { Path::new(".") } else { folder }
}

/// What the nearest existing folder on the way to `path` holds.
pub fn what_is_near(path: &Path) -> String {
    let nearest = path.ancestors().find_map(|folder| Some((folder, listing(folder).ok()?)));
    let Some((folder, entries)) = nearest else { return "check the path".to_owned() };
    let shown = std::path::absolute(or_here(folder)).unwrap_or_else(|_| folder.to_owned());
    if entries.is_empty() {
        return format!("the folder {} is empty", shown.display());
    }
    let names = entries.iter().map(|(name, path)| format!("{name}{}", if path.is_dir() { "/" } else { "" }));
    format!("the folder {} holds {}", shown.display(), text::list(names))
}

/// The error for a file that a workflow names and that is not there.
pub(crate) fn missing(path: &Path) -> Error {
    Error::new(format!("there is no file {}", path.display())).hint(what_is_near(path))
}
