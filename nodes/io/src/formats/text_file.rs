//! CSV and other text: a row for each sample, a column for each channel.

use kymo_sdk::prelude::*;
use kymo_sdk::{Content, text};

use super::text_times;
use crate::recording::store::{Encoding, Matrix};
use crate::recording::units::{self, Unit};
use crate::recording::{MOST_CHANNELS, Recording, Track};
use crate::sheet::{self, is_missing, number};

const COUNTERS: [&str; 7] =
    ["index", "sample", "samples", "sample index", "sample_index", "sample number", "sample_number"];

#[derive(Default)]
struct Parser {
    /// The rows above the numbers, with their lines; only the last two are kept.
    above: Vec<(usize, Vec<String>)>,
    /// The last comment above the numbers, which is where NumPy writes a header.
    comment: Vec<String>,
    columns: Vec<Heading>,
    /// Of the channels, instant after instant.
    samples: Vec<u8>,
    times: Vec<f64>,
    rows: usize,
    last_line: usize,
    skipped_lines: usize,
    commas: Commas,
    warnings: Vec<String>,
}

struct Heading {
    label: String,
    unit: Option<String>,
    role: Role,
    numbers: usize,
    /// The first cell that is neither a number nor missing, with its line.
    word: Option<(usize, String)>,
}

#[derive(Clone, Copy, PartialEq)]
enum Role {
    Channel,
    Time,
    Ignored,
}

/// The evidence on whether commas in numbers are decimal commas or group thousands.
#[derive(Default)]
struct Commas {
    first: Option<(usize, String)>,
    surely_decimal: bool,
    plain_numbers: bool,
}

pub fn open(content: &Content, rate: Option<f64>) -> Result<Recording> {
    let mut parser = Parser::default();
    let text = sheet::decode(content, &mut parser.warnings)?;
    sheet::each_row(&text, |line, cells| parser.row(line, cells))?;
    drop(text);
    parser.commas.check()?;
    let Parser { columns, samples, times, rows: length, mut warnings, .. } = parser;
    let channels: Vec<_> = columns.iter().filter(|column| column.role == Role::Channel).collect();
    let (worded, numeric): (Vec<&Heading>, Vec<_>) = channels.iter().partition(|column| column.word.is_some());
    if numeric.is_empty() {
        return Err(Error::new("the file has no rows of samples")
            .hint("give each sample a row of numbers, and each channel a column"));
    }
    if !worded.is_empty() {
        warnings.push(format!(
            "passed over columns without numbers: {}",
            text::list(worded.iter().map(|column| &column.label))
        ));
    }
    let missing = numeric.iter().map(|column| length - column.numbers).sum();
    if missing > 0 {
        warnings.push(format!("{} without a value became missing (NaN)", text::count(missing, "cell")));
    }
    if parser.skipped_lines > 0 {
        warnings.push(format!(
            "passed over {} between samples; write NaN for a missing sample",
            text::count(parser.skipped_lines, "empty or comment line")
        ));
    }
    if channels.len() > length {
        warnings
            .push(format!("the file has more columns ({}) than rows ({length}); is it transposed?", channels.len()));
    }
    let content = &samples.into();
    let matrix =
        Matrix { content, offset: 0, encoding: Encoding::F32, big_endian: false, channels: channels.len(), length };
    let (stores, lanes) = matrix.multiplexed();
    let tracks = channels
        .iter()
        .zip(lanes)
        .filter(|(column, _)| column.word.is_none())
        .map(|(column, lane)| Track::new(&column.label, column.unit.as_deref(), lane));
    let timing = match columns.iter().find(|column| column.role == Role::Time) {
        Some(column) => text_times::timing(&times, column.unit.as_deref(), rate, &mut warnings)?,
        None => text_times::Timing { rate, pauses: Vec::new() },
    };
    let mut recording = Recording::new("text", timing.rate.unwrap_or(1.0), length, stores, tracks.collect())?;
    recording.pause(timing.pauses);
    (recording.rate_unknown, recording.warnings) = (timing.rate.is_none(), warnings);
    Ok(recording)
}

impl Parser {
    fn row(&mut self, line: usize, cells: &[&str]) -> Result<()> {
        if sheet::is_comment(cells[0]) {
            let first = cells[0][1..].trim();
            self.comment = std::iter::once(first).chain(cells[1..].iter().copied()).map(str::to_owned).collect();
            return Ok(());
        }
        if cells.len() > MOST_CHANNELS {
            return Err(Error::new(format!("line {line} has {} cells, so the file seems transposed", cells.len()))
                .hint("give each sample a row, and each channel a column"));
        }
        if self.columns.is_empty() {
            if !self.is_first_sample(cells) {
                self.above.drain(..self.above.len().saturating_sub(1));
                self.above.push((line, cells.iter().map(|&cell| cell.to_owned()).collect()));
                return Ok(());
            }
            self.columns = self.headings(cells)?;
        } else {
            self.skipped_lines += line - self.last_line - 1;
        }
        let needed = self.columns.iter().rposition(|column| column.role != Role::Ignored).map_or(0, |last| last + 1);
        let stray = |at: usize| {
            !cells[at].is_empty() && (at >= self.columns.len() || (at >= needed && self.columns[at].label.is_empty()))
        };
        if cells.len() < needed || (0..cells.len()).any(stray) {
            return Err(Error::new(format!(
                "line {line} has {}, but the first sample has {needed}",
                text::count(cells.len(), "cell")
            ))
            .hint("complete or remove that line"));
        }
        for (index, (cell, column)) in cells.iter().zip(&mut self.columns).enumerate() {
            let value = number(cell);
            match column.role {
                Role::Ignored => continue,
                Role::Time => self.times.push(value.unwrap_or(f64::NAN)),
                Role::Channel => {
                    self.samples.extend((value.unwrap_or(f64::NAN) as f32).to_le_bytes());
                    column.count(index, line, cell, value.is_some())?;
                }
            }
            value.inspect(|_| self.commas.see(line, cell));
        }
        (self.rows, self.last_line) = (self.rows + 1, line);
        Ok(())
    }

    fn is_first_sample(&mut self, cells: &[&str]) -> bool {
        let filled = || cells.iter().filter(|cell| !is_missing(cell));
        let numbers = filled().filter(|cell| number(cell).is_some()).count();
        let counts_from = |first: usize| {
            (first..)
                .zip(filled().skip_while(|cell| number(cell).is_none()))
                .all(|(count, cell)| **cell == count.to_string())
        };
        if self.above.is_empty() && numbers >= 2 && (counts_from(0) || counts_from(1)) {
            self.warnings.push("the first row only counts the columns, and was taken for their names".to_owned());
            return false;
        }
        let below_header = self.above.last().is_some_and(|(_, header)| header.len() == cells.len());
        let clock = |cell: &&&str| cell.starts_with(|first: char| first.is_ascii_digit()) && cell.contains(':');
        let words = filled().count() - numbers - filled().filter(clock).count();
        // Lines such as `rate, 250` are not samples; a mistake in the first sample must not turn it into a header.
        let below_names = below_header
            && self
                .above
                .last()
                .is_some_and(|(_, header)| header.iter().all(|cell| number(cell).is_none() && !cell.is_empty()));
        if words == 0 {
            numbers > 0 || below_header
        } else {
            (numbers >= words && below_names) || (numbers > words && !counts_from(1))
        }
    }

    fn headings(&mut self, first: &[&str]) -> Result<Vec<Heading>> {
        let is_unit = |cell: &String| matches!(units::parse(cell.trim_matches(['(', ')', '[', ']'])), Unit::Voltage(_));
        let is_blank = |cell: &String| is_missing(cell) || cell == "-" || text_times::seconds_in(cell).is_some();
        let has_units =
            self.above.len() == 2 && (self.above[1].1.iter().any(is_unit) || self.above[1].1.iter().all(is_blank));
        let units = self.above.pop_if(|_| has_units).map(|(_, units)| units).unwrap_or_default();
        let filled = first.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1);
        let commented = &self.comment[self.comment.len().saturating_sub(first.len())..];
        let fits = commented.len() == first.len()
            && first.len() > 1
            && self.comment[..self.comment.len() - first.len()].iter().all(String::is_empty);
        let (line, mut labels) = self.above.pop().or(fits.then(|| (0, commented.to_vec()))).unwrap_or_default();
        let named = labels.iter().filter(|label| !label.is_empty()).count();
        if named == 1 && filled > 2 {
            labels.clear();
        } else if !labels.is_empty() && (labels.len() < filled || named > first.len()) {
            return Err(Error::new(format!(
                "line {line} has {}, but the row below has {}",
                text::count(named, "name"),
                text::count(filled, "cell")
            ))
            .hint("give each column one name; with decimal commas, separate columns by tabs or semicolons"));
        }
        let mut timed = false;
        let heading = |index: usize| {
            let (label, unit) = split_unit(labels.get(index).map_or("", String::as_str));
            let below =
                units.get(index).map(|unit| unit.trim_matches(['(', ')', '[', ']'])).filter(|unit| !unit.is_empty());
            let mut unit = unit.or(below).map(str::to_owned);
            // pandas leaves its row numbers without a name; spreadsheets add empty columns.
            let nameless =
                label.is_empty() && (index >= filled || first[index].is_empty() || (index == 0 && !labels.is_empty()));
            let role = match text_times::unit_of(label) {
                Some(own) if !std::mem::replace(&mut timed, true) => {
                    unit = unit.or((!own.is_empty()).then_some(own));
                    Role::Time
                }
                Some(_) => Role::Ignored,
                None if nameless && (!labels.is_empty() || index >= filled) => Role::Ignored,
                None if COUNTERS.contains(&label.to_lowercase().as_str()) => Role::Ignored,
                None => Role::Channel,
            };
            Heading { label: label.to_owned(), unit, role, numbers: 0, word: None }
        };
        Ok((0..first.len()).map(heading).collect())
    }
}

/// `Cz` and `mV` from `Cz (mV)` or `Cz [mV]`.
fn split_unit(heading: &str) -> (&str, Option<&str>) {
    match heading.strip_suffix([')', ']']).and_then(|rest| rest.rsplit_once(['(', '['])) {
        Some((label, unit)) if !label.trim().is_empty() => (label.trim(), Some(unit.trim())),
        _ => (heading, None),
    }
}

impl Heading {
    /// A named column holds numbers or words, such as notes, but not both.
    fn count(&mut self, index: usize, line: usize, cell: &str, is_number: bool) -> Result<()> {
        self.numbers += usize::from(is_number);
        if !is_number && self.word.is_none() && !is_missing(cell) {
            self.word = Some((line, cell.to_owned()));
        }
        let numeric =
            |word: &str| word.trim_start_matches(['-', '(']).starts_with(|first: char| first.is_ascii_digit());
        let Some((line, word)) =
            self.word.as_ref().filter(|(_, word)| self.numbers > 0 || self.label.is_empty() || numeric(word))
        else {
            return Ok(());
        };
        let column = if self.label.is_empty() { (index + 1).to_string() } else { format!("`{}`", self.label) };
        Err(Error::new(format!("line {line}: `{word}` in column {column} is no number"))
            .hint("write plain numbers, without units or thousands separators, and NaN for a missing one"))
    }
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
