//! `bids:` inputs: entities become keys, and each recording gets the sidecars that it inherits as companions.

use std::collections::{BTreeMap, HashMap};
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use kymo_sdk::{Error, Result, text};

use super::found::{Conventions, Found, InputFile};
use super::passed_over::{Cause, PassedOver};
use super::sheet;
use crate::diagnostic::Diagnostics;
use crate::keys::{self, Text};
use crate::paths::{listing, what_is_near};
use crate::workflow::Name;

/// Entities in the order that the specification gives them, with their full names.
const ENTITIES: [(&str, &str); 7] = [
    ("sub", "subject"),
    ("ses", "session"),
    ("task", "task"),
    ("acq", "acquisition"),
    ("run", "run"),
    ("rec", "reconstruction"),
    ("proc", "processing"),
];
const SIDECARS: [&str; 4] = ["channels.tsv", "events.tsv", "electrodes.tsv", "coordsystem.json"];
/// The specification's folders for other kinds of data, in which no recording is missed.
const OTHER_DATATYPES: [&str; 13] =
    ["anat", "beh", "dwi", "emg", "fmap", "func", "meg", "micr", "motion", "mrs", "nirs", "perf", "pet"];
/// The value of a key for a recording that lacks the entity.
const ABSENT: &str = "none";

/// A file named `sub-01_task-rest_suffix.extension`.
#[derive(Clone)]
struct Named {
    path: PathBuf,
    entities: BTreeMap<String, String>,
    /// `suffix.extension`.
    ending: String,
    /// Folders below the root.
    depth: usize,
}

impl Named {
    fn parse(name: &str, path: PathBuf, depth: usize) -> Option<Self> {
        let mut parts: Vec<&str> = name.split('_').collect();
        let ending = parts.pop()?.to_owned();
        let entity = |part: &&str| part.split_once('-').map(|(name, value)| (name.to_owned(), value.to_owned()));
        Some(Self { path, entities: parts.iter().map(entity).collect::<Option<_>>()?, ending, depth })
    }
}

pub fn find(
    root: &Name,
    participants: &[Name],
    as_attributes: bool,
    conventions: &Conventions,
    diagnostics: &mut Diagnostics,
) -> Found {
    let folder = diagnostics.path(root.place, &root.text);
    let mut dataset =
        Dataset { conventions, recordings: Vec::new(), warnings: Vec::new(), passed_over: PassedOver::default() };
    let walked = dataset.walk(&folder, None, 0, &[]);
    dataset.warnings.into_iter().for_each(|warning| diagnostics.warning(root.place, warning));
    dataset.passed_over.warn(root.place, diagnostics);
    let recordings = dataset.recordings;
    if walked.is_err() || recordings.is_empty() {
        let layout = format!("sub-*/[ses-*/]{}/", conventions.bids_datatypes.join("|"));
        let none = Error::new(format!("there are no recordings in {}/{layout}", folder.display()));
        diagnostics.error(root.place, walked.err().unwrap_or_else(|| none.hint(what_is_near(&folder))));
        return Found::default();
    }

    let mut used: Vec<&String> = recordings.iter().flat_map(|(named, _)| named.entities.keys()).collect();
    used.sort_by_key(|&entity| (ENTITIES.iter().position(|(short, _)| short == entity).unwrap_or(usize::MAX), entity));
    used.dedup();
    let full_name =
        |entity: &str| ENTITIES.iter().find(|(short, _)| *short == entity).map(|(_, full)| Text::from(*full));
    let keys = used.iter().map(|entity| full_name(entity).unwrap_or_else(|| entity.as_str().into())).collect();
    let values =
        |named: &Named| used.iter().map(|&entity| named.entities.get(entity).map_or(ABSENT, |v| v).into()).collect();
    let files = recordings.iter().map(|(named, file)| (values(named), file.clone())).collect();
    let mut found = Found { keys: Some(keys), files, ..Found::default() };

    let table = folder.join("participants.tsv");
    if !participants.is_empty()
        && add_participants(&mut found, &table, participants, as_attributes, conventions, diagnostics).is_none()
    {
        return Found::default();
    }
    if table.exists() {
        found.ports.insert("participants".to_owned(), InputFile::at(table.clone()));
        found.consulted.push(table);
    }
    found
}

/// Adds the wanted columns of `participants.tsv`.
fn add_participants(
    found: &mut Found,
    path: &Path,
    wanted: &[Name],
    as_attributes: bool,
    conventions: &Conventions,
    diagnostics: &mut Diagnostics,
) -> Option<()> {
    let place = wanted[0].place;
    let table = sheet::read(path, place, conventions, diagnostics)?;
    let mut column = |name: &str, place| {
        let index = table.names.iter().position(|own| *own == keys::from_heading(name));
        let unknown = || Error::unknown(&format!("column in {} named", path.display()), name, &table.names);
        index.ok_or_else(unknown).map_err(|error| diagnostics.error(place, error)).ok()
    };
    let id = column("participant_id", place)?;
    let columns: Vec<usize> = wanted.iter().map(|name| column(&name.text, name.place)).collect::<Option<_>>()?;
    let mut people = HashMap::new();
    for (line, cells) in &table.rows {
        if people.insert(cells[id].trim_start_matches("sub-"), cells).is_some() {
            let error = Error::new(format!("{}, line {line}: {} is listed twice", path.display(), cells[id]));
            diagnostics.error(place, error.hint("keep one row for each participant"));
        }
    }
    let blank = if as_attributes { keys::BLANK } else { ABSENT };
    for (values, _) in &mut found.files {
        let Some(cells) = people.get(&*values[0]) else {
            let error = Error::new(format!("{} has no row for sub-{}", path.display(), values[0]));
            diagnostics.error(place, error.hint("add the participant to it"));
            values.extend(columns.iter().map(|_| blank.into()));
            continue;
        };
        let cell = |&column: &usize| if matches!(&*cells[column], "" | "n/a") { blank } else { &cells[column] }.into();
        values.extend(columns.iter().map(cell));
    }
    let names: Vec<Text> = columns.iter().map(|&column| table.names[column].as_str().into()).collect();
    found.keys.as_mut()?.extend(names.iter().cloned());
    found.attributes = if as_attributes { names } else { Vec::new() };
    Some(())
}

struct Dataset<'a> {
    conventions: &'a Conventions,
    recordings: Vec<(Named, InputFile)>,
    warnings: Vec<Error>,
    passed_over: PassedOver,
}

impl Dataset<'_> {
    /// `datatype` is the folder's name if it holds recordings; `inherited` are the files in the folders above.
    fn walk(&mut self, folder: &Path, datatype: Option<&str>, depth: usize, inherited: &[Named]) -> Result<()> {
        let entries = listing(folder).map_err(|error| {
            let hint = if error.kind() == ErrorKind::PermissionDenied {
                "allow reading it".into()
            } else {
                what_is_near(folder)
            };
            Error::new(format!("cannot look into {}: {error}", folder.display())).hint(hint)
        })?;
        let own: Vec<Named> =
            entries.iter().filter_map(|(name, path)| Named::parse(name, path.clone(), depth)).collect();
        let sidecars = own.iter().filter(|file| file.ending.ends_with(".json") || SIDECARS.contains(&&*file.ending));
        let visible: Vec<Named> = inherited.iter().chain(sidecars).cloned().collect();
        if let Some(datatype) = datatype {
            let (first, warned) = (self.recordings.len(), self.warnings.len());
            let Conventions { bids_extensions, bids_other_extensions, .. } = *self.conventions;
            let has = |file: &Named, extensions: &[&str]| {
                let extension = file.ending.strip_prefix(datatype).and_then(|rest| rest.strip_prefix('.'));
                extension.is_some_and(|extension| extensions.contains(&&*extension.to_lowercase()))
            };
            for file in &own {
                let converted =
                    || own.iter().any(|other| other.entities == file.entities && has(other, bids_extensions));
                let readable = has(file, bids_extensions) || (has(file, bids_other_extensions) && !converted());
                if readable && file.entities.contains_key("sub") {
                    let companions = self.sidecars(file, datatype, &visible)?;
                    self.recordings.push((file.clone(), InputFile { companions, ..InputFile::at(file.path.clone()) }));
                }
            }
            let found = |file: &Named| self.recordings.iter().rev().any(|(named, _)| named.entities == file.entities);
            let data = own.iter().filter(|file| file.ending.starts_with(&format!("{datatype}.")));
            for file in data.filter(|file| !file.ending.ends_with(".json") && !found(file)) {
                let warning =
                    Error::new(format!("{} is left out: it is not a recording's main file", file.path.display()));
                let formats = text::list([bids_extensions, bids_other_extensions].concat());
                self.warnings.push(warning.hint(format!("BIDS recordings are read from {formats} files")));
            }
            let owner =
                folder.ancestors().nth(depth - 1).and_then(Path::file_name).unwrap_or_default().to_string_lossy();
            for (named, _) in
                self.recordings[first..].iter().filter(|(named, _)| named.entities["sub"] != owner["sub-".len()..])
            {
                let message =
                    format!("{} counts as sub-{}, but lies in {owner}", named.path.display(), named.entities["sub"]);
                self.warnings.push(Error::new(message).hint("rename or move it"));
            }
            let is_taken = |path: &PathBuf| self.recordings[first..].iter().any(|(named, _)| named.path == *path);
            let others: Vec<_> =
                entries.iter().filter(|(name, path)| self.is_recording(name) && !is_taken(path)).collect();
            if others.is_empty() && (self.recordings.len(), self.warnings.len()) == (first, warned) {
                self.passed_over.note(Cause::NothingInside, folder);
            }
            others.into_iter().for_each(|(_, path)| self.passed_over.note(Cause::NotBids, path));
            return Ok(());
        }
        let of_people = |name: &str| depth > 0 || name.to_lowercase().starts_with("sub");
        for (name, path) in
            entries.iter().filter(|(name, _)| of_people(name) && !OTHER_DATATYPES.contains(&name.as_str()))
        {
            if !path.is_dir() {
                self.look_for_strays(name, path, 0);
            } else if (depth == 0 && name.starts_with("sub-")) || (depth == 1 && name.starts_with("ses-")) {
                self.walk(path, None, depth + 1, &visible)?;
            } else if depth > 0 && self.conventions.bids_datatypes.contains(&name.as_str()) {
                self.walk(path, Some(name), depth + 1, &visible)?;
            } else {
                self.look_for_strays(name, path, 3);
            }
        }
        Ok(())
    }

    fn is_recording(&self, name: &str) -> bool {
        name.rsplit_once('.').is_some_and(|(_, end)| self.conventions.bids_extensions.contains(&&*end.to_lowercase()))
    }

    /// Notes the recordings at or up to `levels` below a path that is no part of the layout.
    fn look_for_strays(&mut self, name: &str, path: &Path, levels: usize) {
        if self.is_recording(name) {
            self.passed_over.note(Cause::NotBids, path);
        } else if !name.contains('.') && !self.passed_over.note_unreachable(path) && levels > 0 {
            listing(path)
                .unwrap_or_default()
                .iter()
                .for_each(|(name, path)| self.look_for_strays(name, path, levels - 1));
        }
    }

    fn sidecars(&mut self, recording: &Named, datatype: &str, visible: &[Named]) -> Result<BTreeMap<String, PathBuf>> {
        let mut companions = BTreeMap::new();
        for (level, file) in applicable(recording, &format!("{datatype}.json"), visible).iter().enumerate() {
            let suffix = if level == 0 { String::new() } else { format!(".{level}") };
            companions.insert(format!("bids:recording.json{suffix}"), file.path.clone());
        }
        let mut space = None;
        for ending in SIDECARS {
            let mut files = applicable(recording, ending, visible);
            if ending == "coordsystem.json" {
                files.retain(|file| file.entities.get("space").is_none_or(|own| Some(own) == space));
                files.sort_by_key(|file| !file.entities.contains_key("space"));
            }
            let Some(chosen) = files.first() else { continue };
            if let Some(rival) = files.get(1).filter(|rival| rank(rival) == rank(chosen)) {
                let (chosen_path, rival_path) = (chosen.path.display(), rival.path.display());
                let error = Error::new(format!("both {chosen_path} and {rival_path} apply to one recording"));
                if chosen.entities.get("space") == rival.entities.get("space") {
                    return Err(error.hint("remove one of them, or name its recordings more exactly"));
                }
                self.warnings.push(error.hint("the first is used; `montage` can put in the other"));
            }
            space = space.or(chosen.entities.get("space"));
            companions.insert(format!("bids:{ending}"), chosen.path.clone());
        }
        Ok(companions)
    }
}

/// The sidecars whose entities the recording has too, most specific first.
fn applicable<'a>(recording: &Named, ending: &str, visible: &'a [Named]) -> Vec<&'a Named> {
    let shares = |(name, value): (&String, &String)| name == "space" || recording.entities.get(name) == Some(value);
    let mut files: Vec<_> =
        visible.iter().filter(|file| file.ending == ending && file.entities.iter().all(shares)).collect();
    files.sort_by_key(|file| std::cmp::Reverse(rank(file)));
    files
}

/// Nearer and more exactly named files win; positions in the recording's own space win over transformed ones.
fn rank(file: &Named) -> (usize, usize, bool) {
    let transformed = file.entities.contains_key("space");
    (file.depth, file.entities.len() - usize::from(transformed), !transformed)
}
