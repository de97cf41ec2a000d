//! Tables as people save them: bytes become rows of cells, then a header and a body, then typed columns.

mod columns;
mod delimited;
mod layout;
mod node;
mod number;

use kymo_sdk::{Error, File, Result, text};
pub use node::ReadTable;
use serde::Deserialize;

use crate::write::formula;
use delimited::Separator;
use number::Decimal;

/// A table with every cell as trimmed text.
#[derive(Clone, Debug, PartialEq)]
pub struct Sheet {
    pub names: Vec<String>,
    /// Each row's line in the file, counted from 1, and one cell for each name.
    pub rows: Vec<(usize, Vec<String>)>,
    pub warnings: Vec<String>,
}

/// The parameters of `read_table`. What is unset is found out from the file.
#[derive(Default, Deserialize)]
struct Options {
    separator: Option<Separator>,
    decimal: Option<Decimal>,
    encoding: Option<String>,
    header: Option<usize>,
    missing: Option<Vec<String>>,
}

/// A line that is not empty.
struct Row {
    line: usize,
    cells: Vec<String>,
}

/// How a file spells its numbers.
#[derive(Clone, Copy, PartialEq)]
enum Origin {
    /// Semicolons are the separator of countries that write a decimal comma.
    Semicolons,
    OtherText,
}

/// Reads a file as `read_table` does, but leaves every cell as text.
pub fn read_sheet(file: &File) -> Result<Sheet> {
    let (mut sheet, _) = read_cells(file, &Options::default())?;
    sheet.rows.iter_mut().flat_map(|(_, cells)| cells).for_each(|cell| *cell = plain(cell).to_owned());
    Ok(sheet)
}

fn read_cells(file: &File, options: &Options) -> Result<(Sheet, Origin)> {
    let bytes = file.content()?.bytes()?;
    let not_a_table = |what: &str| Error::new(format!("this is {what}")).hint("save the table as CSV or .xlsx");
    if bytes.starts_with(b"\xD0\xCF\x11\xE0") {
        return Err(not_a_table("an Excel file in the old .xls format, or one with a password"));
    }
    let decoded = text::decode(&bytes, options.encoding.as_deref())?;
    if decoded.text.contains('\0') || file.extension() == "json" {
        return Err(not_a_table("neither a table of separated text nor an .xlsx workbook"));
    }
    let (rows, separator) = delimited::split(&decoded.text, options)?;
    let mut sheet = layout::arrange(rows, options.header, true)?;
    if decoded.guessed {
        let example = decoded.text.split([',', ';', '\t', '\n']).find(|cell| !cell.is_ascii()).unwrap_or_default();
        sheet.warnings.push(format!(
            "the file is not Unicode and was read as Windows-1252; if `{}` is wrong, save it as UTF-8 or give \
             `read_table` its `encoding`",
            brief(example)
        ));
    }
    Ok((sheet, if separator == Some(Separator::Semicolon) { Origin::Semicolons } else { Origin::OtherText }))
}

/// Without the spaces and invisible marks that copying and pasting leaves around a cell.
fn trim(cell: &str) -> &str {
    cell.trim_matches(|c: char| c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}'..='\u{200f}' | '\u{1a}'))
}

/// Without the wrapping that keeps a cell text in a spreadsheet: `'=a` or `="007"`.
fn plain(cell: &str) -> &str {
    let wrapped = cell.strip_prefix("=\"").and_then(|rest| rest.strip_suffix('"'));
    wrapped.filter(|inner| !inner.contains('"')).unwrap_or_else(|| formula::restore(cell))
}

/// A cell, cut to a length that suits a message.
fn brief(cell: &str) -> String {
    cell.char_indices().nth(60).map_or_else(|| cell.to_owned(), |(end, _)| format!("{}…", &cell[..end]))
}
