//! The samples, row by row.

use kymo_sdk::prelude::*;
use kymo_sdk::text;

use super::columns::{Heading, Role};
use super::times::Times;
use crate::sheet::{self, is_missing, number};

pub struct Rows {
    pub columns: Vec<Heading>,
    /// Of the stored columns, instant after instant.
    pub samples: Vec<u8>,
    pub times: Times,
    /// Empty without such a column.
    pub counter: Vec<f64>,
    pub length: usize,
    first_line: usize,
    last_line: usize,
    /// The file's last line that is not empty.
    end_line: usize,
    ends_in_summary: bool,
    skipped_lines: usize,
    /// For each column, its last marker.
    held: Vec<String>,
    commas: Commas,
    /// A row with too few cells. It is an error unless it is the last.
    short: Option<Error>,
}

/// The evidence on whether commas in numbers are decimal commas or group thousands.
#[derive(Default)]
struct Commas {
    first: Option<(usize, String)>,
    surely_decimal: bool,
    plain_numbers: bool,
}

/// A file with fewer rows than this is typed, and a short last row is a mistake and no sign of a cut.
const FEWEST_RECORDED: usize = 100;

impl Rows {
    pub fn new(columns: Vec<Heading>, first_line: usize, end_line: usize) -> Self {
        let (samples, times, counter, commas) = Default::default();
        let (held, last_line) = (vec![String::new(); columns.len()], first_line - 1);
        Self {
            columns,
            samples,
            times,
            counter,
            length: 0,
            first_line,
            last_line,
            end_line,
            ends_in_summary: false,
            skipped_lines: 0,
            held,
            commas,
            short: None,
        }
    }

    pub fn add(&mut self, line: usize, cells: &[&str]) -> Result<()> {
        if line < self.first_line || sheet::is_comment(cells[0]) {
            return Ok(());
        }
        self.short.take().map_or(Ok(()), Err)?;
        self.skipped_lines += line - std::mem::replace(&mut self.last_line, line) - 1;
        let is_needed = |column: &Heading| matches!(column.role, Role::Time | Role::Channel);
        let needed = self.columns.iter().rposition(is_needed).map_or(0, |last| last + 1);
        let is_stray = |at: usize| {
            let is_nameless = |column: &Heading| at >= needed && column.label.is_empty();
            !cells[at].is_empty() && self.columns.get(at).is_none_or(is_nameless)
        };
        if cells.len() < needed || (needed..cells.len()).any(is_stray) {
            let count = text::count(cells.len(), "cell");
            let error = Error::new(format!("line {line} has {count}, but the first sample has {needed}"));
            let error = error.hint("complete or remove that line");
            if cells.len() >= needed || self.length < FEWEST_RECORDED {
                return Err(error);
            }
            self.short = Some(error);
            return Ok(());
        }
        if line == self.end_line && self.is_summary(cells) {
            self.ends_in_summary = true;
            return Ok(());
        }
        let cell = |index: usize| cells.get(index).copied().unwrap_or_default();
        let is_note = self.is_note(cells);
        for (index, column) in self.columns.iter_mut().enumerate() {
            let (cell, value) = (cell(index), number(cell(index)));
            if column.role == Role::Markers {
                mark(column, &mut self.held[index], (self.length, line), cell, is_note);
            }
            if is_note {
                continue;
            }
            if column.counts {
                self.counter.push(value.unwrap_or(f64::NAN));
            }
            match column.role {
                Role::Ignored => continue,
                Role::Time => self.times.push(line, cell),
                Role::Markers => self.samples.extend((value.unwrap_or(0.0) as f32).to_le_bytes()),
                Role::Channel => {
                    self.samples.extend((value.unwrap_or(f64::NAN) as f32).to_le_bytes());
                    count(column, index, (self.length, line), cell, value.is_some())?;
                }
            }
            value.inspect(|_| self.commas.see(line, cell));
        }
        self.length += usize::from(!is_note);
        Ok(())
    }

    /// Whether a word such as `Total` stands in place of the time or the number of the sample.
    fn is_summary(&self, cells: &[&str]) -> bool {
        let mut places =
            self.columns.iter().zip(cells).filter(|(column, _)| column.role == Role::Time || column.counts);
        places.any(|(_, cell)| cell.starts_with(char::is_alphabetic) && !is_missing(cell))
    }

    /// Whether the row holds a marker and no sample, as Mind Monitor writes a blink.
    fn is_note(&self, cells: &[&str]) -> bool {
        let of = |role: Role| {
            self.columns.iter().zip(cells).filter(move |(column, _)| column.role == role).map(|(_, cell)| *cell)
        };
        of(Role::Channel).all(str::is_empty)
            && of(Role::Markers).any(|cell| !is_missing(cell) && number(cell).is_none())
    }

    pub fn finish(&mut self, warnings: &mut Vec<String>) -> Result<()> {
        self.commas.check()?;
        if self.short.is_some() {
            let line = self.last_line;
            warnings.push(format!("the last line, {line}, is cut off and was left out; the file may be truncated"));
        }
        if self.ends_in_summary {
            warnings.push(format!("the last line, {}, is no sample and was left out", self.end_line));
        }
        if self.skipped_lines > 0 {
            let lines = text::count(self.skipped_lines, "empty or comment line");
            warnings.push(format!("passed over {lines} between samples; write NaN for a missing sample"));
        }
        Ok(())
    }
}

/// A marker that fills the following rows too is one event. `place` is the row and the line.
fn mark(column: &mut Heading, held: &mut String, place: (usize, usize), cell: &str, stands_alone: bool) {
    if cell == held && !stands_alone {
        return;
    }
    cell.clone_into(held);
    match number(cell) {
        Some(0.0) => {}
        Some(code) => column.codes.push((place.0, text::number(code))),
        None if is_missing(cell) || cell == "-" => {}
        None => column.words.push((place.0, place.1, cell.to_owned())),
    }
}

/// A named column holds numbers or words, such as notes, but not both.
fn count(column: &mut Heading, index: usize, place: (usize, usize), cell: &str, is_number: bool) -> Result<()> {
    column.numbers += usize::from(is_number);
    if !is_number && column.words.is_empty() && !is_missing(cell) {
        column.words.push((place.0, place.1, cell.to_owned()));
    }
    let is_numeric = |word: &str| word.trim_start_matches(['-', '(']).starts_with(|first: char| first.is_ascii_digit());
    let is_fault =
        |word: &str| column.numbers > 0 || column.label.is_empty() || (is_numeric(word) && !word.contains(':'));
    let Some((_, line, word)) = column.words.first().filter(|(.., word)| is_fault(word)) else { return Ok(()) };
    let name = if column.label.is_empty() { (index + 1).to_string() } else { format!("`{}`", column.label) };
    Err(Error::new(format!("line {line}: `{word}` in column {name} is no number")).hint(
        "write plain numbers, without units or thousands separators, and NaN for a missing one; if the column holds \
         markers, name it in `events_from`",
    ))
}

impl Commas {
    fn see(&mut self, line: usize, cell: &str) {
        if cell.contains(',') {
            self.surely_decimal |= !sheet::may_group(cell);
            self.first.get_or_insert_with(|| (line, cell.to_owned()));
        } else {
            self.plain_numbers = true;
        }
    }

    fn check(&self) -> Result<()> {
        let unclear = self.first.as_ref().filter(|_| !self.surely_decimal && self.plain_numbers);
        unclear.map_or(Ok(()), |(line, cell)| Err(sheet::unclear_comma(*line, cell)))
    }
}
