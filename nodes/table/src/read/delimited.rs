//! Splits separated text into cells. Unlike the `csv` crate it allows spaces around a quoted cell, and refuses a
//! quote that never closes, which would swallow the rest of the file.

use std::collections::BTreeMap;

use kymo_sdk::{Error, Result};
use serde::Deserialize;

use super::{Cell, Options, Row, number, trim};

/// How many rows the separator is chosen from.
pub const SAMPLE: usize = 200;

#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Separator {
    Comma,
    Semicolon,
    Tab,
    Pipe,
    Space,
}

impl Separator {
    /// Those that are found without being named. In a tie the later wins, since commas also occur inside cells.
    const USUAL: [Self; 4] = [Self::Comma, Self::Pipe, Self::Semicolon, Self::Tab];

    fn is(self, character: char) -> bool {
        match self {
            Self::Comma => character == ',',
            Self::Semicolon => character == ';',
            Self::Tab => character == '\t',
            Self::Pipe => character == '|',
            Self::Space => character == ' ' || character == '\t',
        }
    }
}

/// The rows, and their separator unless there is one column only.
pub fn split<'a>(text: &'a str, options: &Options) -> Result<(Vec<Row<'a>>, Option<Separator>)> {
    let (declared, rest) = declared_separator(text);
    let mut start = Rows { rest, line: 1 + usize::from(declared.is_some()), separator: None, width: 0 };
    while options.header.is_some_and(|header| start.line < header) && !start.rest.is_empty() {
        start.rest = start.rest.split_once('\n').map_or("", |(_, rest)| rest);
        start.line += 1;
    }
    let separator = options.separator.or(declared).or_else(|| detect(start));
    Ok((Rows { separator, ..start }.collect::<Result<_>>()?, separator))
}

/// Excel's first line `sep=;`, and the text after it.
fn declared_separator(text: &str) -> (Option<Separator>, &str) {
    let found = text.split_once('\n').and_then(|(first, rest)| {
        let mark = first.trim_matches('"').strip_prefix("sep=")?.chars().next()?;
        Some((Some(Separator::USUAL.into_iter().find(|separator| separator.is(mark))?), rest))
    });
    found.unwrap_or((None, text))
}

/// The separator that gives most rows the same number of cells.
fn detect(start: Rows) -> Option<Separator> {
    let score = |separator| {
        let rows: Vec<Row> = Rows { separator: Some(separator), ..start }.take(SAMPLE).map_while(Result::ok).collect();
        let first = rows.iter().position(|row| row.cells.len() > 1)?;
        // Below a lone name, `1,5` is a number and `Smith, J` a person; neither is a header under a title.
        let body = &rows[first..];
        let numbers_only = body[0].cells.iter().all(|cell| number::is_number(cell));
        let split = body.iter().filter(|row| row.cells.len() > 1).count();
        if first > 0 && (numbers_only || split < 2 || split * 2 <= body.len()) {
            return None;
        }
        let mut widths = BTreeMap::new();
        body.iter().filter(|row| row.cells.len() > 1).for_each(|row| *widths.entry(row.cells.len()).or_insert(0) += 1);
        Some((split, widths.into_values().max()))
    };
    let scored = Separator::USUAL.into_iter().filter_map(|separator| Some((score(separator)?, separator)));
    scored.max_by_key(|(score, _)| *score).map(|(_, separator)| separator)
}

#[derive(Clone, Copy)]
struct Rows<'a> {
    rest: &'a str,
    line: usize,
    separator: Option<Separator>,
    /// Of the row before.
    width: usize,
}

impl<'a> Rows<'a> {
    fn ends_cell(&self, character: char) -> bool {
        character == '\n' || self.separator.is_some_and(|separator| separator.is(character))
    }

    fn row(&mut self) -> Result<Row<'a>> {
        let mut row = Row { line: self.line, cells: Vec::with_capacity(self.width) };
        loop {
            if self.separator == Some(Separator::Space) {
                self.rest = self.rest.trim_start_matches([' ', '\t']);
            }
            row.cells.push(self.cell()?);
            let mut characters = self.rest.chars();
            let end = characters.next();
            self.rest = characters.as_str();
            if matches!(end, None | Some('\n')) {
                (self.line, self.width) = (self.line + 1, row.cells.len());
                return Ok(row);
            }
        }
    }

    /// Reads up to the separator or the end of the line.
    fn cell(&mut self) -> Result<Cell<'a>> {
        let end_of = |text: &str| text.bytes().position(|byte| self.ends_cell(byte.into())).unwrap_or(text.len());
        let (bare, after_bare) = self.rest.split_at(end_of(self.rest));
        let trimmed = trim(bare);
        if trimmed.starts_with('"') {
            let inside = self.rest.split_once('"').map_or("", |(_, inside)| inside);
            let unclosed = || {
                Error::new(format!("line {} opens a quotation mark that is not closed at the cell's end", self.line))
                    .hint("close or remove it")
            };
            let quoted = &inside[..closing_quote(inside).ok_or_else(unclosed)?];
            let after = &inside[quoted.len() + 1..];
            let (trailing, rest) = after.split_at(end_of(after));
            if trim(trailing).is_empty() {
                self.rest = rest;
                self.line += quoted.matches('\n').count();
                let cell = trim(quoted);
                return Ok(if cell.contains('"') { cell.replace("\"\"", "\"").into() } else { cell.into() });
            }
            // `"Bob" Smith` is plain text, but a quote that runs on into other lines is a mistake.
            if quoted.contains('\n') {
                return Err(unclosed());
            }
        }
        self.rest = after_bare;
        Ok(trimmed.into())
    }
}

/// The first quotation mark that is not doubled.
fn closing_quote(text: &str) -> Option<usize> {
    let mut from = 0;
    loop {
        let at = from + text[from..].find('"')?;
        if !text[at + 1..].starts_with('"') {
            return Some(at);
        }
        from = at + 2;
    }
}

impl<'a> Iterator for Rows<'a> {
    type Item = Result<Row<'a>>;

    fn next(&mut self) -> Option<Self::Item> {
        while !self.rest.is_empty() {
            match self.row() {
                Ok(row) if row.cells.iter().all(|cell| cell.is_empty()) => {}
                row => return Some(row),
            }
        }
        None
    }
}
