//! `sheet:` inputs: a table with a `path` column, whose other columns are keys or attributes.

use std::collections::HashSet;
use std::path::Path;

use kymo_sdk::host::Place;
use kymo_sdk::{Error, File};

use super::found::{Conventions, Found, InputFile, Sheet};
use crate::diagnostic::{Diagnostics, resolve_path};
use crate::keys::{self, Text};
use crate::paths::missing;
use crate::workflow::{Name, Workflow};

/// Reads a table and turns its headings into the names of keys.
pub fn read(path: &Path, place: Place, conventions: &Conventions, diagnostics: &mut Diagnostics) -> Option<Sheet> {
    let in_file = |mut error: Error| {
        error.message = format!("{}: {}", path.display(), error.message);
        error
    };
    let file = File::open(path).map_err(|error| if path.exists() { in_file(error.into()) } else { missing(path) });
    let sheet = file.and_then(|file| (conventions.read_sheet)(&file).map_err(in_file));
    let mut sheet = sheet.map_err(|error| diagnostics.error(place, error)).ok()?;
    sheet.warnings.drain(..).for_each(|warning| diagnostics.warning(place, in_file(Error::new(warning))));
    let headings = sheet.names.clone();
    sheet.names = headings.iter().map(|heading| keys::from_heading(heading)).collect();
    let unusable = |&index: &usize| sheet.names[index].is_empty() || sheet.names[..index].contains(&sheet.names[index]);
    if let Some(index) = (0..headings.len()).find(unusable) {
        let error =
            Error::new(format!("the heading `{}` of column {} gives no name of its own", headings[index], index + 1));
        diagnostics.error(place, in_file(error.hint("give each column a different heading of letters and digits")));
        return None;
    }
    Some(sheet)
}

/// `#N/A`, `#REF!`, `#NAME?` and their translations.
fn is_formula_error(cell: &str) -> bool {
    cell.starts_with('#') && (cell.ends_with(['!', '?']) || cell.starts_with("#N/") || cell == "#NV")
}

/// The columns that follow from the others. Of two that follow from each other, the likelier key stays one.
fn derived_columns(names: &[String], rows: &[(usize, Vec<String>)], is_likely_key: impl Fn(&str) -> u8) -> Vec<usize> {
    let mut kept: Vec<usize> = (0..names.len()).filter(|&column| names[column] != "path").collect();
    let distinct = |columns: &[usize]| {
        let cells = rows.iter().map(|(_, cells)| columns.iter().map(|&column| &cells[column]).collect::<Vec<_>>());
        cells.collect::<HashSet<_>>().len()
    };
    let mut candidates: Vec<usize> = kept.iter().rev().copied().collect();
    candidates.sort_by_key(|&column| is_likely_key(&names[column]));
    let all = distinct(&kept);
    candidates.retain(|&column| {
        let others: Vec<usize> = kept.iter().copied().filter(|&other| other != column).collect();
        let follows = !others.is_empty() && distinct(&others) == all;
        if follows {
            kept = others;
        }
        follows
    });
    candidates.sort();
    candidates
}

pub fn find(
    written: &Name,
    named_keys: &[Name],
    workflow: &Workflow,
    conventions: &Conventions,
    diagnostics: &mut Diagnostics,
) -> Found {
    let path = diagnostics.path(written.place, &written.text);
    let Some(Sheet { mut names, rows, .. }) = read(&path, written.place, conventions, diagnostics) else {
        return Found::default();
    };
    let Some(path_column) = names.iter().position(|name| name == "path") else {
        let error = Error::new(format!("{} has no column `path`", path.display()));
        let hint = format!("name the column of file paths `path`; the columns are {}", kymo_sdk::text::list(&names));
        diagnostics.error(written.place, error.hint(hint));
        return Found::default();
    };
    if rows.is_empty() {
        let error = Error::new(format!("{} lists no files", path.display()));
        diagnostics.error(written.place, error.hint("add a row for each recording"));
    }
    let all_names: Vec<Text> = names.iter().map(|name| name.as_str().into()).collect();
    let key_columns = named_keys.iter().filter_map(|key| {
        let column = keys::position(&all_names, &key.text).filter(|&column| column != path_column);
        if column.is_none() {
            let known = names.iter().filter(|name| *name != "path");
            diagnostics
                .error(key.place, Error::unknown(&format!("column in {} named", path.display()), &key.text, known));
        }
        column
    });
    let key_columns: Vec<usize> = key_columns.collect();
    if key_columns.len() < named_keys.len() {
        return Found::default();
    }
    let is_likely_key = |name: &str| {
        let gathered =
            workflow.steps.iter().flat_map(|step| &step.over).any(|key| keys::from_heading(&key.text) == name);
        u8::from(gathered) + 2 * u8::from(conventions.person_keys.contains(&name))
    };
    let (attributes, redundant) = match (named_keys, workflow.format) {
        ([], 1) => (Vec::new(), derived_columns(&names, &rows, is_likely_key)),
        ([], _) => {
            let mut derived = derived_columns(&names, &rows, is_likely_key);
            derived.retain(|&column| !conventions.person_keys.contains(&names[column].as_str()));
            (derived, Vec::new())
        }
        _ => (
            (0..names.len()).filter(|column| *column != path_column && !key_columns.contains(column)).collect(),
            Vec::new(),
        ),
    };
    // Paths are relative to the workflow. A sheet in which none of them fits that is read from its own folder.
    let finds_any = |folder: &Path| {
        let relative = rows.iter().map(|(_, cells)| &cells[path_column]).filter(|cell| Path::new(cell).is_relative());
        relative.filter(|cell| !cell.is_empty()).any(|cell| resolve_path(folder, cell).exists())
    };
    let workflow_folder = diagnostics.folder(written.place).to_owned();
    let own_folder = path.parent().filter(|own| !finds_any(&workflow_folder) && finds_any(own));
    let mut files = Vec::new();
    for (line, mut cells) in rows.iter().cloned() {
        let mut refuse = |mut error: Error| {
            error.message = format!("{}, line {line}: {}", path.display(), error.message);
            diagnostics.error(written.place, error);
        };
        for &column in &attributes {
            if cells[column].is_empty() {
                keys::BLANK.clone_into(&mut cells[column]);
            }
        }
        if let Some(empty) = cells.iter().position(String::is_empty) {
            let more = if empty == path_column {
                ""
            } else {
                "; a column may have empty cells if the input's `keys` leave it out"
            };
            let error = Error::new(format!("`{}` is empty", names[empty]));
            refuse(error.hint(format!("fill in the cell, or remove the row{more}")));
            continue;
        }
        if let Some(failed) = cells.iter().position(|cell| is_formula_error(cell)) {
            let error = Error::new(format!("`{}` is the spreadsheet error {}", names[failed], cells[failed]));
            refuse(error.hint("mend the formula, or remove the row"));
            continue;
        }
        let file = resolve_path(own_folder.unwrap_or(&workflow_folder), &cells.remove(path_column));
        if file.symlink_metadata().is_err() {
            refuse(missing(&file));
        }
        files.push((cells.into_iter().map(Text::from).collect(), InputFile::at(file)));
    }
    let [attributes, redundant] =
        [attributes, redundant].map(|columns| columns.iter().map(|&column| all_names[column].clone()).collect());
    names.remove(path_column);
    Found {
        keys: Some(names.into_iter().map(Text::from).collect()),
        attributes,
        redundant,
        files,
        consulted: vec![path],
        ..Found::default()
    }
}
