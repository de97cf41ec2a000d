//! Decides which columns hold numbers, and by which decimal mark.

use std::collections::{HashMap, HashSet};

use kymo_sdk::prelude::*;
use rayon::prelude::*;
use unicode_normalization::UnicodeNormalization;

use super::number::{self, Decimal};
use super::{Cell, Options, Origin, Sheet, brief, plain, tidy};

const MISSING: [&str; 5] = ["na", "n/a", "#n/a", "nan", "null"];
/// These could be meant as they stand in a column of text.
const MISSING_NUMBER: [&str; 12] =
    ["none", "-", "–", "—", "--", ".", "?", "#div/0!", "#value!", "#num!", "#ref!", "#name?"];

pub fn marks_missing(cell: &str, among_numbers: bool) -> bool {
    let among = |markers: &[&str]| markers.iter().any(|marker| marker.eq_ignore_ascii_case(cell));
    !cell.ends_with(|last: char| last.is_ascii_digit())
        && (among(&MISSING) || (among_numbers && among(&MISSING_NUMBER)))
}

/// One column of a sheet.
struct Source<'a> {
    sheet: &'a Sheet<Cell<'a>>,
    index: usize,
    options: &'a Options,
}

/// What a column holds, going by its own cells alone.
enum Reading<'a> {
    Text,
    /// Numbers, with the mark that they prove if they prove one.
    Numbers(Option<Decimal>),
    /// Numbers by either mark, but different ones, as in this line and cell.
    Ambiguous(usize, &'a str),
}

pub fn typed(task: &Task, sheet: &Sheet<Cell>, origin: Origin, options: &Options) -> Result<Table> {
    let headings = Table::new(sheet.names.iter().map(|name| Column::numbers(name, [])).collect())?;
    let as_text = crate::labels::named(task, &headings, "text")?;
    let sources: Vec<Source> = (0..sheet.names.len()).map(|index| Source { sheet, index, options }).collect();
    let forced = |source: &Source| crate::labels::holds(&as_text, &headings.columns()[source.index]);
    let readings: Vec<Reading> =
        sources.par_iter().map(|source| if forced(source) { Reading::Text } else { source.reading(task) }).collect();
    let proven = |mark| readings.iter().any(|reading| matches!(reading, Reading::Numbers(Some(own)) if *own == mark));
    let (point, comma) = (proven(Decimal::Point), proven(Decimal::Comma));

    let columns = sources.par_iter().zip(&readings).map(|(source, reading)| match *reading {
        Reading::Text => Ok(source.text(task)),
        Reading::Numbers(mark) => Ok(source.numbers(task, mark.unwrap_or(Decimal::Point))),
        // Other columns can show that a mark is the decimal one. That it sets off thousands is never assumed.
        Reading::Ambiguous(_, cell) if cell.contains('.') && !comma && (point || origin != Origin::Semicolons) => {
            Ok(source.numbers(task, Decimal::Point))
        }
        Reading::Ambiguous(_, cell) if cell.contains(',') && comma && !point => {
            Ok(source.numbers(task, Decimal::Comma))
        }
        Reading::Ambiguous(line, cell) => Err(source.ambiguous(line, cell)),
    });
    // In two steps, so that the error is that of the first column, whichever thread is quicker.
    Table::new(columns.collect::<Vec<_>>().into_iter().collect::<Result<_>>()?)
}

impl<'a> Source<'a> {
    fn name(&self) -> &'a str {
        &self.sheet.names[self.index]
    }

    fn cells(&self) -> impl Iterator<Item = (usize, &'a str)> {
        self.sheet.rows.iter().map(|(line, cells)| (*line, &*cells[self.index]))
    }

    fn is_missing(&self, cell: &str, among_numbers: bool) -> bool {
        match &self.options.missing {
            Some(markers) => cell.is_empty() || markers.iter().any(|marker| marker == plain(cell)),
            None => cell.is_empty() || marks_missing(cell, among_numbers),
        }
    }

    fn present(&self) -> impl Iterator<Item = (usize, &'a str)> {
        self.cells().filter(|(_, cell)| !self.is_missing(cell, true))
    }

    /// The cells whose reading depends on the decimal mark.
    fn spelled(&self) -> impl Iterator<Item = (usize, &'a str)> {
        self.present().filter(|(_, cell)| !cell.starts_with(number::STORED))
    }

    fn reading(&self, task: &Task) -> Reading<'a> {
        if self.cells().all(|(_, cell)| number::is_count(cell)) {
            return Reading::Numbers(None);
        }
        let only_words = self.present().next().is_none() && self.cells().any(|(_, cell)| !self.is_missing(cell, false));
        if only_words || self.present().any(|(_, cell)| number::is_identifier(cell)) {
            return Reading::Text;
        }
        let fits = |mark| {
            self.options.decimal.is_none_or(|given| given == mark)
                && self.present().all(|(_, cell)| number::parse(cell, mark).is_some())
        };
        let marked = self.spelled().find(|(_, cell)| cell.contains(['.', ',', '．', '，']));
        match (fits(Decimal::Point), fits(Decimal::Comma), marked) {
            (false, false, _) => {
                self.warn_if_nearly_numbers(task);
                Reading::Text
            }
            (_, _, None) => Reading::Numbers(None),
            (true, true, Some((line, cell))) => Reading::Ambiguous(line, cell),
            (point, ..) => Reading::Numbers(Some(if point { Decimal::Point } else { Decimal::Comma })),
        }
    }

    fn warn_if_nearly_numbers(&self, task: &Task) {
        let misfits = |mark| self.present().filter(move |(_, cell)| number::parse(cell, mark).is_none());
        let marks = [Decimal::Point, Decimal::Comma].into_iter();
        let marks = marks.filter(|&mark| self.options.decimal.is_none_or(|given| given == mark));
        let mostly = self.present().filter(|(_, cell)| number::is_number(cell)).count() * 2 > self.present().count();
        let nearest = marks.min_by_key(|&mark| misfits(mark).count());
        if let Some((line, cell)) = nearest.filter(|_| mostly).and_then(|mark| misfits(mark).next()) {
            task.warn(format!(
                "column `{}` is read as text because of `{}` in line {line}; correct that cell, or list it under \
                 `missing`, or the column under `text`",
                self.name(),
                brief(cell)
            ));
        }
    }

    fn numbers(&self, task: &Task, mark: Decimal) -> Column {
        let other = if mark == Decimal::Point { Decimal::Comma } else { Decimal::Point };
        let grouped = |cell: &str| cell.contains(if mark == Decimal::Point { ',' } else { '.' });
        let doubtful = self.spelled().find(|(_, cell)| grouped(cell) && number::parse(cell, other).is_some());
        if let Some((line, cell)) = doubtful.filter(|_| self.options.decimal.is_none()) {
            task.warn(format!(
                "`{cell}` in line {line} is read as {}, going by the rest of column `{}`; `decimal` settles \
                 it",
                cell.replace(['.', ','], ""),
                self.name()
            ));
        }
        let read = |cell| number::parse(cell, mark).filter(|_| !self.is_missing(cell, true)).unwrap_or(f64::NAN);
        Column::numbers(self.name(), self.cells().map(|(_, cell)| read(cell)))
    }

    fn text(&self, task: &Task) -> Column {
        // Initials, for one, can spell a marker.
        let doubtful = self.cells().find(|(_, cell)| marks_missing(cell, false) && !cell.contains('/'));
        if let Some((line, cell)) = doubtful.filter(|_| self.options.missing.is_none()) {
            task.warn(format!(
                "`{cell}` in line {line} of column `{}` is read as missing; `missing` says which cells are",
                self.name()
            ));
        }
        let read = |cell| if self.is_missing(cell, false) { "" } else { plain(cell) };
        let column = Column::text(self.name(), self.cells().map(|(_, cell)| tidy(read(cell))));
        self.warn_of_two_spellings(task, &column);
        column
    }

    /// `control` and `Control` would form two groups.
    fn warn_of_two_spellings(&self, task: &Task, column: &Column) {
        let (mut seen, mut first_rows) = (HashSet::new(), HashMap::new());
        for (row, (line, _)) in self.cells().enumerate().filter(|(_, (_, typed))| seen.insert(*typed)) {
            let cell = column.text_at(row);
            let loose = cell.trim_end_matches('.').nfkc().collect::<String>().to_lowercase();
            let first = column.text_at(*first_rows.entry(loose).or_insert(row));
            if first != cell {
                let (name, first, cell) = (self.name(), brief(&first), brief(&cell));
                return task.warn(format!(
                    "column `{name}` has `{first}` and, in line {line}, `{cell}`; they count as different"
                ));
            }
        }
    }

    fn ambiguous(&self, line: usize, cell: &str) -> Error {
        let [point, comma] = [Decimal::Point, Decimal::Comma]
            .map(|mark| kymo_sdk::text::number(number::parse(cell, mark).unwrap_or(f64::NAN)));
        Error::new(format!("`{cell}` in line {line}, column `{}`, could be {point} or {comma}", self.name()))
            .hint(format!("give `decimal: point` for {point}, or `decimal: comma` for {comma}"))
            .param("decimal")
    }
}
