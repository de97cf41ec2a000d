//! The lines above the samples: titles, comments, the names and units of the columns, and a stated rate.

use kymo_sdk::prelude::*;

use super::times;
use crate::recording::MOST_CHANNELS;
use crate::recording::units::{self, Unit};
use crate::sheet::{self, is_missing, number};

/// A header further down than this many rows of numbers is not looked for.
const MOST_NUMERIC_TITLES: usize = 20;
/// In lower case, without spaces, `_` and `-`.
const RATE_KEYS: [&str; 9] = [
    "samplingrate",
    "samplerate",
    "samplingfrequency",
    "samplefrequency",
    "samplingfreq",
    "sampling",
    "srate",
    "sfreq",
    "fs",
];

#[derive(Clone, Default)]
struct Row {
    line: usize,
    cells: Vec<String>,
}

pub struct Preamble {
    /// The line and the cells of the first sample.
    pub first_line: usize,
    pub first: Vec<String>,
    /// Empty if the columns have none.
    pub names: Vec<String>,
    pub names_line: usize,
    pub units: Vec<String>,
    /// Of all voltages, as a title states it.
    pub unit: Option<String>,
    pub rate: Option<f64>,
}

pub fn no_samples() -> Error {
    Error::new("the file has no rows of samples").hint("give each sample a row of numbers, and each channel a column")
}

impl Row {
    fn filled(&self) -> impl Iterator<Item = &str> {
        self.cells.iter().map(String::as_str).filter(|cell| !is_missing(cell))
    }

    /// Up to its last cell that is not empty.
    fn width(&self) -> usize {
        self.cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1)
    }

    fn numbers(&self) -> usize {
        self.filled().filter(|cell| number(cell).is_some()).count()
    }

    fn words(&self) -> usize {
        self.filled().filter(|cell| number(cell).is_none() && times::clock(cell).is_none()).count()
    }

    fn is_comment(&self) -> bool {
        sheet::is_comment(&self.cells[0])
    }

    fn counts_from(&self, first: usize) -> bool {
        (first..)
            .zip(self.filled().skip_while(|cell| number(cell).is_none()))
            .all(|(count, cell)| cell == count.to_string())
    }

    fn is_names(&self) -> bool {
        self.words() == self.filled().count() && self.words() > 0
    }

    /// `above` is the row before it, if that is no sample.
    fn is_sample(&self, above: Option<&Row>) -> bool {
        let (numbers, words) = (self.numbers(), self.words());
        let header = above.filter(|header| header.cells.len() == self.cells.len());
        // Lines such as `rate, 250` are not samples; a mistake in the first sample must not turn it into a header.
        let names = header.filter(|header| header.cells.iter().all(|cell| number(cell).is_none() && !cell.is_empty()));
        let is_timed = names
            .is_some_and(|names| times::unit_of(&names.cells[0]).is_some() && times::value(&self.cells[0]).is_some());
        match words {
            0 => numbers > 0 || header.is_some(),
            _ => is_timed || (numbers >= words && names.is_some()) || (numbers > words && !self.counts_from(1)),
        }
    }
}

impl Preamble {
    pub fn of(text: &str, warnings: &mut Vec<String>) -> Result<Self> {
        let head = head(text)?;
        let rows: Vec<&Row> = head.iter().filter(|row| !row.is_comment()).collect();
        // Titles may hold numbers or a date, but they are narrower than the names below them.
        let is_header = |at: usize| {
            let is_wider = |title: &&Row| title.is_names() || title.numbers() == 0 || title.width() < rows[at].width();
            let fits = rows
                .get(at + 1)
                .is_some_and(|below| below.width() <= rows[at].width() && below.words() < below.width());
            rows[at].is_names() && rows[at].words() > 1 && fits && rows[..at].iter().all(is_wider)
        };
        let header = (0..rows.len()).rfind(|&at| is_header(at));
        let counts = |row: &Row| row.numbers() >= 2 && (row.counts_from(0) || row.counts_from(1));
        let numbered = header.is_none() && rows.first().is_some_and(|row| counts(row));
        if numbered {
            warnings.push("the first row only counts the columns, and was taken for their names".to_owned());
        }
        let from = header.map_or(usize::from(numbered), |at| at + 1);
        let first = (from..rows.len()).find(|&at| rows[at].is_sample(at.checked_sub(1).map(|above| rows[above])));
        let first = first.ok_or_else(no_samples)?;

        let (mut above, first) = (rows[..first].to_vec(), rows[first]);
        let titles: Vec<&Row> = head.iter().take_while(|row| row.line < first.line).collect();
        let has_names = above.len() > 1;
        let units = above.pop_if(|row| has_names && is_units(row)).map(|row| row.cells.clone()).unwrap_or_default();
        let names = listed_labels(&titles).or_else(|| above.pop().cloned()).or_else(|| commented_names(&titles, first));
        let Row { line: names_line, cells: names } =
            names.or_else(|| open_bci_names(&titles, first)).unwrap_or_default();
        let (rate, unit) = (stated_rate(&titles), stated_unit(&titles));
        Ok(Self { first_line: first.line, first: first.cells.clone(), names, names_line, units, unit, rate })
    }
}

/// The rows down to some that are surely samples.
fn head(text: &str) -> Result<Vec<Row>> {
    let (mut rows, mut numeric) = (Vec::new(), 0);
    sheet::rows_while(text, |line, cells| {
        if cells.len() > MOST_CHANNELS {
            return Err(Error::new(format!("line {line} has {} cells, so the file seems transposed", cells.len()))
                .hint("give each sample a row, and each channel a column"));
        }
        let row = Row { line, cells: cells.iter().map(|&cell| cell.to_owned()).collect() };
        numeric += usize::from(!row.is_comment() && row.numbers() > row.words());
        rows.push(row);
        Ok(numeric <= MOST_NUMERIC_TITLES && rows.len() < 10_000)
    })?;
    Ok(rows)
}

fn is_units(row: &Row) -> bool {
    let is_voltage = |cell: &String| matches!(units::parse(cell.trim_matches(['(', ')', '[', ']'])), Unit::Voltage(_));
    let is_blank = |cell: &String| is_missing(cell) || cell == "-" || times::seconds_in(cell).is_some();
    row.cells.iter().any(is_voltage) || row.cells.iter().all(is_blank)
}

/// NumPy writes the header as the last comment.
fn commented_names(titles: &[&Row], first: &Row) -> Option<Row> {
    let mut cells = titles.last()?.cells.clone();
    cells[0] = cells[0].get(1..)?.trim().to_owned();
    let extra = cells.len().checked_sub(first.cells.len())?;
    let fits = first.cells.len() > 1 && cells[..extra].iter().all(String::is_empty);
    fits.then(|| Row { line: 0, cells: cells.split_off(extra) })
}

/// Emotiv's TestBench has them in one cell of its title: `labels:COUNTER INTERPOLATED AF3 …`.
fn listed_labels(titles: &[&Row]) -> Option<Row> {
    titles.iter().find_map(|row| {
        let labels = row.cells.iter().find_map(|cell| cell.strip_prefix("labels:"))?;
        Some(Row { line: row.line, cells: labels.split_whitespace().map(str::to_owned).collect() })
    })
}

/// Before version 5, OpenBCI's GUI named no columns. They get the names that it gives them now.
fn open_bci_names(titles: &[&Row], first: &Row) -> Option<Row> {
    titles.iter().find(|row| row.cells[0].starts_with("%OpenBCI"))?;
    let width = first.width();
    let is_time =
        |at: &usize| times::clock(&first.cells[*at]).is_some() || number(&first.cells[*at]).is_some_and(|n| n > 1e9);
    let times = (1..width).rev().take_while(is_time).count();
    let stated = stated(titles, &["numberofchannels"]).and_then(|value| leading_number(&value));
    // The oldest files have the accelerometer's three columns after the channels, and do not count those.
    let channels = stated.map_or(width.saturating_sub(4 + times), |count| count as usize);
    let name = |at: usize| match at {
        0 => "Sample Index".to_owned(),
        _ if at + times >= width => "Timestamp".to_owned(),
        _ if at <= channels => format!("EXG Channel {}", at - 1),
        _ => format!("Aux Channel {}", at - 1 - channels),
    };
    Some(Row { line: 0, cells: (0..width).map(name).collect() })
}

/// What follows one of the `keys` in a title: after `=` or `:`, in the next cell, or in the cell below.
fn stated(titles: &[&Row], keys: &[&str]) -> Option<String> {
    for (at, row) in titles.iter().enumerate() {
        // Where cells are parted by spaces, a key spans several.
        let whole = [row.cells.join(" ")];
        for (column, cell) in row.cells.iter().enumerate().chain(whole.iter().map(|cell| (row.cells.len(), cell))) {
            let (key, rest) = cell.split_once(['=', ':']).unwrap_or((cell, ""));
            let key = key.split(['(', '[']).next().unwrap_or_default().to_lowercase();
            if !keys.contains(&key.replace(['%', '#', ' ', '_', '-'], "").as_str()) {
                continue;
            }
            let below = titles.get(at + 1).and_then(|below| below.cells.get(column)).filter(|_| row.is_names());
            let values = [Some(rest), below.map(String::as_str).filter(|cell| leading_number(cell).is_some())];
            let mut values = values.into_iter().flatten().chain(row.cells.get(column + 1).map(String::as_str));
            return values.find(|value| !value.trim().is_empty()).map(|value| value.trim().to_owned());
        }
    }
    None
}

fn leading_number(text: &str) -> Option<f64> {
    number(text.split(|c: char| !c.is_ascii_digit() && c != '.' && c != ',').next()?)
}

fn stated_rate(titles: &[&Row]) -> Option<f64> {
    let value = stated(titles, &RATE_KEYS)?.to_lowercase();
    // EmotivPRO lists a rate for each kind of sensor: `eeg_128;mot_32`.
    let own = value.split(';').find_map(|part| part.strip_prefix("eeg_")).unwrap_or(&value);
    let is_grouped = own.split(' ').next().is_some_and(sheet::may_group);
    let rate = leading_number(own).filter(|_| !is_grouped)? * if own.contains("khz") { 1e3 } else { 1.0 };
    (1.0..1e9).contains(&rate).then_some(rate)
}

fn stated_unit(titles: &[&Row]) -> Option<String> {
    stated(titles, &["unit", "units", "sensordataunits"]).filter(|unit| matches!(units::parse(unit), Unit::Voltage(_)))
}
