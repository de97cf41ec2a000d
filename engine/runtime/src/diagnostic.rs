//! Mistakes in a workflow, and where they are.

use std::collections::BTreeMap;
use std::fmt;
use std::path::{Path, PathBuf};

use kymo_sdk::Error;
use kymo_sdk::host::{Place, Problem};
use serde::Serialize;

/// More would scroll the first ones, which often cause the rest, off the screen.
const MOST_DIAGNOSTICS: usize = 200;
const WIDEST_EXCERPT: usize = 120;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Severity {
    Error,
    Warning,
}

#[derive(Clone, Debug, Serialize)]
pub struct Diagnostic {
    pub severity: Severity,
    pub message: String,
    pub hint: Option<String>,
    #[serde(flatten)]
    pub location: Option<Location>,
}

/// Lines and columns count from 1.
#[derive(Clone, Debug, Serialize)]
pub struct Location {
    pub file: String,
    pub line: usize,
    pub column: usize,
    #[serde(skip)]
    excerpt: String,
    #[serde(skip)]
    underline: String,
}

impl Diagnostic {
    pub fn error(error: Error) -> Self {
        Self { severity: Severity::Error, message: error.message, hint: error.hint, location: None }
    }

    pub fn warning(error: Error) -> Self {
        Self { severity: Severity::Warning, ..Self::error(error) }
    }
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}: {}", if self.severity == Severity::Error { "error" } else { "warning" }, self.message)?;
        if let Some(Location { file, line, column, excerpt, underline }) = &self.location {
            let margin = " ".repeat(line.to_string().len());
            write!(f, "\n{margin}--> {file}:{line}:{column}\n{line} | {excerpt}\n{margin} | {underline}")?;
        }
        self.hint.iter().try_for_each(|hint| write!(f, "\nhint: {hint}"))
    }
}

/// A text that places point into: the workflow, a file of chains, or a `--set` argument.
struct Source {
    name: String,
    /// What paths written in it are relative to.
    folder: PathBuf,
    text: String,
}

/// The texts read so far and what is wrong with them. Collecting lets one pass report every mistake.
#[derive(Default)]
pub struct Diagnostics {
    sources: Vec<Source>,
    /// Sorted by place, and once each however many recordings or variants run into it.
    found: BTreeMap<(Severity, Option<Place>, String), Option<String>>,
    error_count: usize,
}

impl Diagnostics {
    pub(crate) fn add_source(&mut self, name: String, folder: &Path, text: String) -> u32 {
        self.sources.push(Source { name, folder: folder.to_owned(), text });
        self.sources.len() as u32 - 1
    }

    /// The name and text of each file and `--set` argument that was read.
    pub fn sources(&self) -> impl Iterator<Item = (&str, &str)> {
        self.sources.iter().map(|source| (source.name.as_str(), source.text.as_str()))
    }

    pub(crate) fn text(&self, file: u32) -> &str {
        &self.sources[file as usize].text
    }

    pub(crate) fn folder(&self, place: Place) -> &Path {
        &self.sources[place.file as usize].folder
    }

    /// A path written at `place`. Backslashes are taken for Windows' separators, and `~/` for the home folder.
    pub(crate) fn path(&self, place: Place, written: &str) -> PathBuf {
        resolve_path(self.folder(place), written)
    }

    pub(crate) fn error(&mut self, place: impl Into<Option<Place>>, error: Error) {
        self.error_count += 1;
        self.add(Severity::Error, place.into(), error);
    }

    /// Marks the part being read as faulty for a reason that has been reported already.
    pub(crate) fn note_repeated_error(&mut self) {
        self.error_count += 1;
    }

    pub(crate) fn warning(&mut self, place: impl Into<Option<Place>>, error: Error) {
        self.add(Severity::Warning, place.into(), error);
    }

    /// Notes the problem, if there is one.
    pub(crate) fn take<T>(&mut self, result: Result<T, Problem>) -> Option<T> {
        result.map_err(|problem| self.error(problem.place, problem.error)).ok()
    }

    fn add(&mut self, severity: Severity, place: Option<Place>, error: Error) {
        let first_error = severity == Severity::Error && self.error_count == 1;
        if self.found.len() < MOST_DIAGNOSTICS || first_error {
            self.found.insert((severity, place, error.message), error.hint);
        }
    }

    /// Grows with every error, so a part of the work can tell whether it found one.
    pub(crate) fn error_count(&self) -> usize {
        self.error_count
    }

    pub fn sorted(&self) -> Vec<Diagnostic> {
        let diagnostic = |((severity, place, message), hint): (&(Severity, Option<Place>, String), &Option<String>)| {
            let location = place.map(|place| self.locate(place));
            Diagnostic { severity: *severity, message: message.clone(), hint: hint.clone(), location }
        };
        self.found.iter().map(diagnostic).collect()
    }

    fn locate(&self, place: Place) -> Location {
        let Source { name, text, .. } = &self.sources[place.file as usize];
        let (before, after) = text.split_at(text.floor_char_boundary(place.offset as usize));
        let left = before.rsplit('\n').next().unwrap_or_default();
        let right = after.split('\n').next().unwrap_or_default();
        let column = left.chars().count();
        let shown_left = column.min(WIDEST_EXCERPT / 2);
        let excerpt = left.chars().skip(column - shown_left).chain(right.chars()).take(WIDEST_EXCERPT);
        let marked = right[..right.floor_char_boundary(place.length as usize)].chars().count();
        Location {
            file: name.clone(),
            line: before.matches('\n').count() + 1,
            column: column + 1,
            excerpt: excerpt.map(|letter| if letter.is_control() { ' ' } else { letter }).collect(),
            underline: " ".repeat(shown_left) + &"^".repeat(marked.clamp(1, WIDEST_EXCERPT - shown_left)),
        }
    }
}

pub(crate) fn resolve_path(folder: &Path, written: &str) -> PathBuf {
    let written = written.replace('\\', "/");
    match written.strip_prefix("~/").zip(std::env::home_dir()) {
        Some((rest, home)) => home.join(rest),
        None => folder.join(written),
    }
}

pub(crate) fn problem(place: Place, message: impl Into<String>, hint: impl Into<String>) -> Problem {
    Problem { place, error: Error::new(message).hint(hint) }
}
