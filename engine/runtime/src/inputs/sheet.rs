//! `sheet:` inputs: a table with a `path` column, whose other columns are keys.

use std::path::Path;

use kymo_sdk::host::Place;
use kymo_sdk::{Error, File};

use super::{Conventions, Found, InputFile, Sheet, missing};
use crate::diagnostic::{Findings, resolve_path};
use crate::keys::{self, Text};
use crate::workflow::Name;

/// Reads a table and turns its headings into the names of keys.
pub fn read(path: &Path, place: Place, conventions: &Conventions, findings: &mut Findings) -> Option<Sheet> {
    let in_file = |mut error: Error| {
        error.message = format!("{}: {}", path.display(), error.message);
        error
    };
    let file = File::open(path).map_err(|error| if path.exists() { in_file(error.into()) } else { missing(path) });
    let sheet = file.and_then(|file| (conventions.read_sheet)(&file).map_err(in_file));
    let mut sheet = sheet.map_err(|error| findings.error(place, error)).ok()?;
    sheet.warnings.drain(..).for_each(|warning| findings.warning(place, in_file(Error::new(warning))));
    let headings = sheet.names.clone();
    sheet.names = headings.iter().map(|heading| keys::from_heading(heading)).collect();
    let unusable = |&index: &usize| sheet.names[index].is_empty() || sheet.names[..index].contains(&sheet.names[index]);
    if let Some(index) = (0..headings.len()).find(unusable) {
        let error =
            Error::new(format!("the heading `{}` of column {} gives no name of its own", headings[index], index + 1));
        findings.error(place, in_file(error.hint("give each column a different heading of letters and digits")));
        return None;
    }
    Some(sheet)
}

/// `#N/A`, `#REF!`, `#NAME?` and their translations.
fn is_formula_error(cell: &str) -> bool {
    cell.starts_with('#') && (cell.ends_with(['!', '?']) || cell.starts_with("#N/") || cell == "#NV")
}

pub fn find(written: &Name, conventions: &Conventions, findings: &mut Findings) -> Found {
    let path = findings.path(written.place, &written.text);
    let Some(Sheet { mut names, rows, .. }) = read(&path, written.place, conventions, findings) else {
        return Found::default();
    };
    let Some(path_column) = names.iter().position(|name| name == "path") else {
        let error = Error::new(format!("{} has no column `path`", path.display()));
        let hint = format!("name the column of file paths `path`; the columns are {}", kymo_sdk::text::list(&names));
        findings.error(written.place, error.hint(hint));
        return Found::default();
    };
    if rows.is_empty() {
        let error = Error::new(format!("{} lists no files", path.display()));
        findings.error(written.place, error.hint("add a row for each recording"));
    }
    // Paths are relative to the workflow. A sheet in which none of them fits that is read from its own folder.
    let finds_any = |folder: &Path| {
        let relative = rows.iter().map(|(_, cells)| &cells[path_column]).filter(|cell| Path::new(cell).is_relative());
        relative.filter(|cell| !cell.is_empty()).any(|cell| resolve_path(folder, cell).exists())
    };
    let workflow_folder = findings.folder(written.place).to_owned();
    let own_folder = path.parent().filter(|own| !finds_any(&workflow_folder) && finds_any(own));
    let mut files = Vec::new();
    for (line, mut cells) in rows.iter().cloned() {
        let mut refuse = |mut error: Error| {
            error.message = format!("{}, line {line}: {}", path.display(), error.message);
            findings.error(written.place, error);
        };
        if let Some(empty) = cells.iter().position(String::is_empty) {
            refuse(Error::new(format!("`{}` is empty", names[empty])).hint("fill in the cell, or remove the row"));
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
    names.remove(path_column);
    Found { keys: Some(names.into_iter().map(Text::from).collect()), files, consulted: vec![path], ..Found::default() }
}
