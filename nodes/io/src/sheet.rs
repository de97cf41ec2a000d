//! Rows and columns of text, as programs and people save them.

use kymo_sdk::prelude::*;
use kymo_sdk::{Content, text};

/// The text of a file, with a warning if its encoding is a guess.
pub fn decode(content: &Content, warnings: &mut Vec<String>) -> Result<String> {
    let decoded = text::decode(&content.bytes()?, None)?;
    if decoded.text.trim_end_matches('\0').contains('\0') {
        return Err(Error::new("the file is not text").hint("save it as text, in UTF-8"));
    }
    // These two are the same in the code pages that amplifiers' software uses.
    if decoded.guessed && decoded.text.contains(|c: char| !c.is_ascii() && !"µ°".contains(c)) {
        warnings
            .push("some text is not Unicode and was read as Windows-1252; save it as UTF-8 if names look wrong".into());
    }
    let mut text = decoded.text;
    text.truncate(text.trim_end_matches(['\0', '\x1A']).len());
    Ok(text)
}

/// A finite number, with a decimal point or comma.
pub fn number(text: &str) -> Option<f64> {
    let parsed = text.parse().or_else(|_| text.trim().replace(',', ".").replace('−', "-").parse());
    parsed.ok().filter(|number: &f64| number.is_finite())
}

pub fn is_missing(cell: &str) -> bool {
    ["", "n/a", "na", "nan", "-nan", "null", "none", "#n/a"].iter().any(|word| cell.eq_ignore_ascii_case(word))
}

/// By a row's first cell. A spreadsheet's error value, such as `#DIV/0!`, is no comment.
pub fn is_comment(cell: &str) -> bool {
    let is_error =
        ["#N/A", "#DIV/0", "#NAME?", "#NULL!", "#NUM!", "#REF!", "#VALUE!"].iter().any(|error| cell.starts_with(error));
    cell.starts_with(['#', '%']) && !is_error
}

/// Whether the comma in a number such as `1,200` may group thousands.
pub fn may_group(cell: &str) -> bool {
    let parts = cell.trim_start_matches(['-', '+', '−']).split_once(',');
    parts.is_some_and(|(whole, rest)| rest.len() == 3 && whole.len() <= 3 && !whole.starts_with('0'))
}

pub fn unclear_comma(line: usize, cell: &str) -> Error {
    Error::new(format!("line {line}: the comma in `{cell}` may mark decimals or thousands"))
        .hint("save the numbers without thousands separators and with a decimal point")
}

/// The separator of most of the first lines, or `None` for runs of spaces.
fn separator(text: &str) -> Option<u8> {
    let lines: Vec<&str> = text
        .lines()
        .map(|line| line.trim_matches(' '))
        .filter(|line| !line.is_empty() && !is_comment(line))
        .take(200)
        .collect();
    let most = |holds: &dyn Fn(&str) -> bool| 2 * lines.iter().filter(|line| holds(line)).count() >= lines.len();
    // The commas of `1,5 2,5` are decimal commas.
    let spaced = |line: &str| {
        line.split_whitespace().filter(|word| word.trim_matches(',') == *word && number(word).is_some()).count() > 1
    };
    let found = [b'\t', b';', b'|'].into_iter().find(|&separator| most(&|line| line.contains(char::from(separator))));
    found.or_else(|| most(&|line| line.contains(',') && !spaced(line)).then_some(b','))
}

/// Shows `visit` each row that is not empty: the number of its line, and its trimmed cells.
pub fn each_row(text: &str, mut visit: impl FnMut(usize, &[&str]) -> Result<()>) -> Result<()> {
    rows_while(text, |line, cells| visit(line, cells).map(|()| true))
}

/// Likewise, for as long as `visit` asks for more.
pub fn rows_while(text: &str, mut visit: impl FnMut(usize, &[&str]) -> Result<bool>) -> Result<()> {
    let separator = separator(text);
    let ends_cell =
        |byte: u8| byte == b'\n' || separator.map_or(byte.is_ascii_whitespace(), |separator| byte == separator);
    let (mut rest, mut line, mut cells) = (text, 1, Vec::new());
    while !rest.is_empty() {
        let row = rest;
        cells.clear();
        loop {
            rest = rest.trim_start_matches(' ');
            let plain = || rest.split_at(rest.bytes().position(ends_cell).unwrap_or(rest.len()));
            let (cell, after) = quoted(rest, ends_cell).unwrap_or_else(plain);
            cells.extend(Some(unquoted(cell.trim())).filter(|cell| separator.is_some() || !cell.is_empty()));
            rest = after.get(1..).unwrap_or_default();
            if after.bytes().next().is_none_or(|byte| byte == b'\n') {
                break;
            }
        }
        if cells.iter().any(|cell| !cell.is_empty()) && !cells[0].starts_with("sep=") && !visit(line, &cells)? {
            break;
        }
        line += row[..row.len() - rest.len()].bytes().filter(|&byte| byte == b'\n').count();
    }
    Ok(())
}

/// PhysioNet and MATLAB put text in single quotes.
fn unquoted(cell: &str) -> &str {
    cell.strip_prefix('\'').and_then(|rest| rest.strip_suffix('\'')).map_or(cell, str::trim)
}

/// A cell in quotation marks, and the text after it. A mark that is not soon closed is an ordinary character.
fn quoted(text: &str, ends_cell: impl Fn(u8) -> bool) -> Option<(&str, &str)> {
    const LONGEST: usize = 4096;
    let inside = text.strip_prefix('"')?;
    let mut marks = inside.bytes().take(LONGEST).enumerate().filter(|&(_, byte)| byte == b'"').map(|(at, _)| at);
    // Two marks in a row stand for one.
    let end = loop {
        let at = marks.next()?;
        if !inside[at + 1..].starts_with('"') {
            break at;
        }
        marks.next();
    };
    let mut rests = [&inside[end + 1..], inside[end + 1..].trim_start_matches(' ')].into_iter();
    rests.find(|rest| rest.bytes().next().is_none_or(&ends_cell)).map(|rest| (&inside[..end], rest))
}

/// One row of a table with a header.
pub struct Row<'a> {
    pub line: usize,
    header: &'a [String],
    cells: &'a [&'a str],
    /// Some numbers of the table have a decimal point.
    points: bool,
}

impl Row<'_> {
    /// `None` if the column is absent or the cell is missing.
    pub fn text(&self, column: &str) -> Option<&str> {
        let cell = self.cells.get(self.header.iter().position(|name| name == column)?)?;
        Some(*cell).filter(|cell| !cell.is_empty() && !cell.eq_ignore_ascii_case("n/a"))
    }

    pub fn number(&self, column: &str) -> Result<Option<f64>> {
        let Some(cell) = self.text(column).filter(|cell| !is_missing(cell)) else { return Ok(None) };
        match number(cell) {
            Some(_) if self.points && may_group(cell) => Err(unclear_comma(self.line, cell)),
            Some(number) => Ok(Some(number)),
            None => Err(Error::new(format!("line {}: `{cell}` in column `{column}` is no number", self.line))
                .hint("correct it, or write n/a")),
        }
    }
}

/// Shows `visit` the rows below the first one that has all the `required` column names, which are in lower case.
pub fn each_record(text: &str, required: &[&str], mut visit: impl FnMut(Row) -> Result<()>) -> Result<()> {
    let filled = |cells: &[&str]| cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1);
    let plain = |cell: &&str| cell.to_lowercase().replace([' ', '-'], "_");
    let points = text.as_bytes().windows(3).any(|three| matches!(three, [b'0'..=b'9', b'.', b'0'..=b'9']));
    let mut header: Vec<String> = Vec::new();
    each_row(text, |line, cells| {
        if required.iter().all(|name| cells.iter().any(|cell| cell.eq_ignore_ascii_case(name))) {
            header = cells[..filled(cells)].iter().map(plain).collect();
            return match required.iter().find(|name| header.iter().filter(|own| own == name).count() > 1) {
                Some(name) => {
                    Err(Error::new(format!("line {line}: there are two columns `{name}`")).hint("remove one"))
                }
                None => Ok(()),
            };
        }
        match header.len() {
            0 => Ok(()),
            _ if is_comment(cells[0]) => Ok(()),
            width if filled(cells) > width => {
                Err(Error::new(format!("line {line} has {} cells, but the header has {width}", filled(cells)))
                    .hint("separate the cells of every line by tabs"))
            }
            _ => visit(Row { line, header: &header, cells, points }),
        }
    })?;
    if header.is_empty() {
        return Err(Error::new(format!("no line has the column names {}", text::list(required)))
            .hint("put them above the rows, separated by tabs"));
    }
    Ok(())
}
