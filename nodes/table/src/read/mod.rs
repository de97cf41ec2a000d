//! Tables as people save them: bytes become rows of cells, then a header and a body, then typed columns.

mod cohort;
mod columns;
mod delimited;
mod extras;
mod layout;
mod node;
mod number;
mod workbook;

use std::borrow::Cow;

use kymo_sdk::{Error, File, Result, text};
pub use node::ReadTable;
use serde::Deserialize;
use unicode_normalization::UnicodeNormalization;

use crate::write::formula;
use delimited::Separator;
use number::Decimal;

/// A table with every cell as trimmed text.
#[derive(Clone, Debug, PartialEq)]
pub struct Sheet<Cell = String> {
    pub names: Vec<String>,
    /// Each row's line in the file, counted from 1, and one cell for each name.
    pub rows: Vec<(usize, Vec<Cell>)>,
    pub warnings: Vec<String>,
}

/// Borrowed from the file's text wherever it stands there as it is, since a long table has millions.
type Cell<'a> = Cow<'a, str>;

/// The parameters of `read_table`. What is unset is found out from the file.
#[derive(Default, Deserialize)]
struct Options {
    separator: Option<Separator>,
    decimal: Option<Decimal>,
    encoding: Option<String>,
    header: Option<usize>,
    missing: Option<Vec<String>>,
    worksheet: Option<String>,
}

/// A line that is not empty.
struct Row<'a> {
    line: usize,
    cells: Vec<Cell<'a>>,
}

impl Row<'_> {
    fn filled(&self) -> impl Iterator<Item = &str> {
        self.cells.iter().map(|cell| &**cell).filter(|cell| !cell.is_empty())
    }

    /// The number of cells up to the last that is filled.
    fn extent(&self) -> usize {
        self.cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1)
    }

    fn is_words(&self) -> bool {
        self.filled().all(|cell| !number::is_number(cell) && !columns::marks_missing(cell, true))
    }

    fn is_comment(&self) -> bool {
        self.cells[0].starts_with("# ") || (self.cells[0].starts_with('#') && self.cells.len() == 1)
    }
}

/// How a file spells its numbers.
#[derive(Clone, Copy, PartialEq)]
enum Origin {
    /// Semicolons are the separator of countries that write a decimal comma.
    Semicolons,
    Other,
}

/// Reads a file as `read_table` does, but leaves every cell as text.
pub fn read_sheet(file: &File) -> Result<Sheet> {
    with_cells(file, &Options::default(), |Sheet { names, rows, warnings }, _| {
        // File systems tell apart what looks the same.
        let spell = |(cell, name): (&Cell, &String)| {
            if name.eq_ignore_ascii_case("path") { plain(cell).to_owned() } else { tidy(plain(cell)).into_owned() }
        };
        let rows = rows.iter().map(|(line, cells)| (*line, cells.iter().zip(&names).map(spell).collect())).collect();
        Ok(Sheet { names, rows, warnings })
    })
}

/// The names of the columns. Of a long file only the beginning is read, where that decides them.
fn column_names(file: &File, options: &Options) -> Result<Vec<String>> {
    const BEGINNING: u64 = 1 << 16;
    // A column without a name is kept if any row has a cell in it, and any byte can tell that the file is not UTF-8.
    let decided = |sheet: Sheet<Cell>, _| {
        let is_decided = sheet.rows.len() > delimited::SAMPLE && sheet.names.iter().all(|name| name.is_ascii());
        Ok((is_decided && sheet.warnings.is_empty() && sheet.rows[0].0 == 2).then_some(sheet.names))
    };
    let beginning = file.content()?.range(0, BEGINNING)?;
    if beginning.len() as u64 == BEGINNING {
        let lines = &beginning[..beginning.iter().rposition(|byte| b"\r\n".contains(byte)).unwrap_or(0)];
        let head = &lines[..lines.iter().position(|byte| b"\r\n".contains(byte)).unwrap_or(0)];
        let marks = || head.iter().filter(|byte| b",;\t|".contains(byte)).count();
        if let Ok(Some(names)) = with_cells(&File::new(file.extension(), lines.to_vec()), options, decided)
            && names.len() == marks() + 1
        {
            return Ok(names);
        }
    }
    with_cells(file, options, |sheet, _| Ok(sheet.names))
}

fn with_cells<T>(file: &File, options: &Options, then: impl FnOnce(Sheet<Cell>, Origin) -> Result<T>) -> Result<T> {
    let bytes = file.content()?.bytes()?;
    let not_a_table = |what: &str| Error::new(format!("this is {what}")).hint("save the table as CSV or .xlsx");
    if bytes.starts_with(b"\xD0\xCF\x11\xE0") {
        return Err(not_a_table("an Excel file in the old .xls format, or one with a password"));
    }
    if bytes.starts_with(b"PK\x03\x04") {
        let (rows, mut warnings) = workbook::rows(&bytes, options.worksheet.as_deref())?;
        let mut sheet = layout::arrange(rows, options.header, false)?;
        sheet.warnings.append(&mut warnings);
        return then(sheet, Origin::Other);
    }
    let decoded = text::decode(&bytes, options.encoding.as_deref())?;
    if file.extension() == "json" {
        return Err(not_a_table("JSON, and neither separated text nor a workbook"));
    }
    if let Some((before, _)) = decoded.text.split_once('\0') {
        let line = before.matches('\n').count() + 1;
        return Err(not_a_table(&format!("damaged, or no text: line {line} has a zero byte")));
    }
    if decoded.guessed {
        refuse_damaged_unicode(&bytes)?;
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
    then(sheet, if separator == Some(Separator::Semicolon) { Origin::Semicolons } else { Origin::Other })
}

/// Text that is UTF-8 but for a stray byte would have all its other accents garbled by a code page.
fn refuse_damaged_unicode(bytes: &[u8]) -> Result<()> {
    let sound: usize = bytes.utf8_chunks().map(|chunk| chunk.valid().chars().filter(|c| !c.is_ascii()).count()).sum();
    if sound < bytes.utf8_chunks().map(|chunk| chunk.invalid().len()).sum() {
        return Ok(());
    }
    let line = 1 + bytes.utf8_chunks().next().map_or(0, |chunk| chunk.valid().matches('\n').count());
    Err(Error::new(format!("line {line} has a character that is not UTF-8, unlike others in the file"))
        .hint("type it again and save the file as UTF-8, or give `read_table` the file's `encoding`"))
}

/// One spelling for text that looks the same: accents composed, and no-break spaces as plain ones.
fn tidy(cell: &str) -> Cow<'_, str> {
    let space = |character| if matches!(character, '\u{a0}' | '\u{202f}') { ' ' } else { character };
    if cell.is_ascii() { cell.into() } else { cell.nfc().map(space).collect() }
}

/// Without the spaces and invisible marks that copying and pasting leaves around a cell.
fn trim(cell: &str) -> &str {
    if cell.bytes().all(|byte| byte.is_ascii_graphic()) {
        return cell;
    }
    cell.trim_matches(|c: char| c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}'..='\u{200f}' | '\u{1a}'))
}

/// Without the wrapping that keeps a cell text in a spreadsheet: `'=a` or `="007"`; and without
/// the mark of a stored number.
fn plain(cell: &str) -> &str {
    let cell = cell.trim_start_matches(number::STORED);
    let wrapped = cell.strip_prefix("=\"").and_then(|rest| rest.strip_suffix('"'));
    wrapped.filter(|inner| !inner.contains('"')).unwrap_or_else(|| formula::restore(cell))
}

/// A cell, cut to a length that suits a message.
fn brief(cell: &str) -> String {
    let cell = cell.trim_start_matches(number::STORED);
    cell.char_indices().nth(60).map_or_else(|| cell.to_owned(), |(end, _)| format!("{}…", &cell[..end]))
}
