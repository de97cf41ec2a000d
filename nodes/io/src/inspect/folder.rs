//! The recordings in a folder.

use std::fs;
use std::path::{Path, PathBuf};

use kymo_sdk::prelude::*;
use kymo_sdk::text;

/// A kind is taken only if there is none of an earlier one, since beside recordings a `.mat` or `.csv` is a log.
const KINDS: [&[&str]; 3] = [
    &["edf", "bdf", "vhdr", "ahdr", "set", "cnt", "fif", "rhd", "gdf", "xdf", "xdfz", "raw"],
    &["npy", "mat"],
    &["csv", "tsv", "txt", "asc"],
];
/// The ends of names that describe recordings, and folders that hold no raw ones.
const DESCRIPTIONS: [&str; 9] =
    ["readme", "license", "licence", "participants", "events", "channels", "electrodes", "scans", "sessions"];
const ASIDE: [&str; 4] = ["derivatives", "sourcedata", "code", "stimuli"];
const DEEPEST: usize = 12;

#[derive(Default)]
pub struct Listing {
    /// In natural order.
    pub recordings: Vec<PathBuf>,
    pub others: Vec<PathBuf>,
}

impl Listing {
    pub fn of(folder: &Path) -> Result<Self> {
        let (mut folders, mut files) = (Vec::new(), Vec::new());
        walk(folder, 0, &mut folders, &mut files)?;
        let present = |kind: &&[&str]| files.iter().any(|file| is_of(kind, file));
        let kind = if folders.is_empty() { KINDS.into_iter().find(present).unwrap_or_default() } else { KINDS[0] };
        let (mut recordings, others): (Vec<_>, _) = files.into_iter().partition(|file| is_of(kind, file));
        recordings.append(&mut folders);
        recordings.sort_by(|a, b| text::natural_order(&a.to_string_lossy(), &b.to_string_lossy()));
        Ok(Self { recordings, others })
    }

    /// Whether the folder is one recording, which may have it in a folder further down.
    pub fn is_one_recording(&self) -> bool {
        matches!(&self.recordings[..], [only] if only.is_dir() && !has_extension(only, "mff"))
    }
}

fn has_extension(path: &Path, wanted: &str) -> bool {
    path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case(wanted))
}

fn is_of(kind: &[&str], file: &Path) -> bool {
    let name = file.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    let Some((stem, extension)) = name.trim_end_matches(".gz").rsplit_once('.') else { return false };
    kind.contains(&extension) && !(KINDS[2].contains(&extension) && DESCRIPTIONS.iter().any(|end| stem.ends_with(end)))
}

fn walk(folder: &Path, depth: usize, folders: &mut Vec<PathBuf>, files: &mut Vec<PathBuf>) -> Result<()> {
    let unreadable = |error| {
        Error::new(format!("cannot list {}: {error}", folder.display())).hint("ask its owner for the right to read it")
    };
    let entries: Vec<_> = fs::read_dir(folder).and_then(Iterator::collect).map_err(unreadable)?;
    let named = |wanted: &str| entries.iter().any(|entry: &fs::DirEntry| entry.file_name() == wanted);
    if named("structure.oebin") || entries.iter().any(|entry| has_extension(&entry.path(), "continuous")) {
        folders.push(folder.to_owned());
        return Ok(());
    }
    if depth > 0 && named("report.html") {
        return Ok(());
    }
    for entry in &entries {
        let (name, path) = (entry.file_name().to_string_lossy().into_owned(), entry.path());
        match path.is_dir() {
            _ if name.starts_with('.') => {}
            true if has_extension(&path, "mff") => folders.push(path),
            true if depth < DEEPEST && !ASIDE.contains(&name.as_str()) => walk(&path, depth + 1, folders, files)?,
            true => {}
            false => files.push(path),
        }
    }
    Ok(())
}
