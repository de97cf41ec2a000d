//! Reading a long table in the terms of the shared parameters.

pub mod channels;
pub mod components;
pub mod coordinate;
pub mod curves;
pub mod levels;
pub mod links;
pub mod panels;
pub mod slots;
pub mod summary;

use std::collections::BTreeSet;

use kymo_sdk::prelude::*;
use kymo_sdk::{Role, text};

use crate::draw::scale::Extent;
use crate::params::{LARGEST, setting};

/// A table, and the task whose parameters name its columns.
#[derive(Clone, Copy)]
pub struct Data<'a> {
    pub task: &'a Task<'a>,
    pub table: &'a Table,
}

impl<'a> Data<'a> {
    /// The main input.
    pub fn new(task: &'a Task<'a>) -> Result<Self> {
        let table = task.table("table")?;
        if table.row_count() == 0 {
            return Err(Error::new("the table has no rows to draw").hint("check what the steps before it select"));
        }
        for label in setting::<Vec<String>>(task.params(), "order")?.unwrap_or_default() {
            if !table.columns().iter().any(|column| (0..column.len()).any(|row| column.text_at(row) == label)) {
                task.warn(format!("`order` names `{label}`, which is nowhere in the table"));
            }
        }
        Ok(Self { task, table })
    }

    /// A further input, if it is connected.
    pub fn further(&self, port: &str) -> Result<Option<Self>> {
        self.task.input(port).map(|_| Ok(Self { table: self.task.table(port)?, ..*self })).transpose()
    }

    /// A column that the further input at `port` must have.
    pub fn required(&self, port: &str, name: &str) -> Result<&'a Column> {
        self.table.column(name).map_err(|_| {
            Error::new(format!("the input `{port}` has no column `{name}`"))
                .hint(text::suggest(name, self.table.names()))
        })
    }

    pub fn rows(&self) -> std::ops::Range<usize> {
        0..self.table.row_count()
    }

    /// The column that a parameter names.
    pub fn column(&self, param: &str) -> Result<&'a Column> {
        self.table.column(&self.task.param::<String>(param)?).map_err(|error| error.param(param))
    }

    pub fn optional(&self, param: &str) -> Result<Option<&'a Column>> {
        self.task.params().json(param).map(|_| self.column(param)).transpose()
    }

    /// The columns that a parameter lists; none if it is unset.
    pub fn columns(&self, param: &str) -> Result<Vec<&'a Column>> {
        let names = setting::<Vec<String>>(self.task.params(), param)?.unwrap_or_default();
        names.iter().map(|name| self.table.column(name).map_err(|error| error.param(param))).collect()
    }

    /// Like [`columns`](Self::columns), but if unset, those of the `usual` that are there and have no other use.
    pub fn columns_or(&self, param: &str, usual: &[&str]) -> Result<Vec<&'a Column>> {
        if self.task.params().json(param).is_some() {
            return self.columns(param);
        }
        let taken = [self.columns("row")?, self.columns("column")?].concat();
        let present = usual.iter().filter_map(|name| self.table.column(name).ok());
        Ok(present.filter(|column| taken.iter().all(|other| other.name != column.name)).collect())
    }

    /// A column's numbers, with NaN for those that cannot be drawn. Warns of such among the `counted` rows.
    pub fn numbers(&self, column: &Column, log: bool, counted: &dyn Fn(usize) -> bool) -> Result<Vec<f64>> {
        let mut numbers = column.to_numbers()?.into_owned();
        let (mut missing, mut negative, mut all) = (0, 0, 0);
        for (row, number) in numbers.iter_mut().enumerate() {
            let weight = usize::from(counted(row));
            all += weight;
            if number.is_nan() || number.abs() > LARGEST {
                (missing, *number) = (missing + weight, f64::NAN);
            } else if log && *number <= 0.0 {
                (negative, *number) = (negative + weight, f64::NAN);
            }
        }
        let name = &column.name;
        if missing > 0 && self.task.params().json("missing").is_none_or(|choice| choice == "warn") {
            self.task.warn(format!("`{name}` is missing or infinite in {missing} of {}", text::count(all, "row")));
        }
        if negative > 0 {
            let rows = text::count(all, "row");
            self.task
                .warn(format!("`{name}` is not above 0 in {negative} of {rows}, so a log scale has it as missing"));
        }
        Ok(numbers)
    }

    /// The keys, other than the `drawn` ones, in which rows that fall on one mark differ.
    pub fn telling_apart(&self, marks: &[&[usize]], drawn: &[&Column]) -> Vec<&'a str> {
        let is_key = |column: &&Column| column.role.is_none_or(|role| role == Role::Key);
        let others = self.table.columns().iter().filter(is_key);
        let others = others.filter(|column| drawn.iter().all(|own| own.name != column.name));
        let (texts, numbers): (Vec<&Column>, Vec<&Column>) =
            others.partition(|column| matches!(column.cells, Cells::Text(_)));
        let varies = |column: &&Column| {
            marks.iter().any(|rows| rows.iter().any(|&row| column.text_at(row) != column.text_at(rows[0])))
        };
        let mut found: Vec<&Column> = texts.into_iter().filter(varies).collect();
        // Other results, such as `p`, differ too. So a column of numbers is named only if it tells more rows apart.
        let fullest = marks.iter().copied().max_by_key(|rows| rows.len()).unwrap_or_default();
        let distinct = |columns: &[&Column]| {
            let cells = |&row: &usize| columns.iter().map(|column| column.text_at(row).into_owned()).collect();
            fullest.iter().map(cells).collect::<BTreeSet<Vec<String>>>().len()
        };
        for column in numbers {
            let is_label = column.role.is_some() || self.labels_rows(column);
            if is_label && distinct(&[&found[..], &[column]].concat()) > distinct(&found) {
                found.push(column);
            }
        }
        found.iter().map(|column| column.name.as_str()).collect()
    }

    /// Whether a column of numbers looks like labels (whole, or much repeated) and not like results.
    fn labels_rows(&self, column: &Column) -> bool {
        column.to_numbers().is_ok_and(|numbers| numbers.iter().all(|number| number.fract() == 0.0))
            || 2 * self.table.groups(&[column]).len() <= column.len()
    }

    /// For the caption of a figure with a point for each row: what tells apart the points that have the same `key`.
    pub fn point_words<Key: Ord>(
        &self,
        panels: &[Vec<usize>],
        drawn: &[&Column],
        key: impl Fn(usize) -> Key,
    ) -> String {
        let mut sorted = panels.to_vec();
        sorted.iter_mut().for_each(|rows| rows.sort_by_key(|&row| key(row)));
        let groups: Vec<&[usize]> = sorted.iter().flat_map(|rows| rows.chunk_by(|&a, &b| key(a) == key(b))).collect();
        let names = self.telling_apart(&groups, drawn);
        let sizes = how_many(groups.iter().map(|rows| rows.len() as f64).collect());
        match names[..] {
            _ if groups.is_empty() => String::new(),
            [] => format!("One point for each row ({sizes})."),
            _ => format!("One point for each {} ({sizes}).", and(&names)),
        }
    }

    /// Refuses rows of one panel that have the same `key`, and so would be drawn on top of each other.
    pub fn one_row_each<Key: Ord>(
        &self,
        mark: &str,
        rows: &[usize],
        drawn: &[&Column],
        key: impl Fn(usize) -> Key,
    ) -> Result<()> {
        let mut rows = rows.to_vec();
        rows.sort_by_key(|&row| key(row));
        let crowded: Vec<&[usize]> = rows.chunk_by(|&a, &b| key(a) == key(b)).filter(|rows| rows.len() > 1).collect();
        let Some(first) = crowded.first() else { return Ok(()) };
        let names = self.telling_apart(&crowded, drawn);
        let problem = format!("{} rows fall on one {mark}", first.len());
        Err(match names.first() {
            Some(name) => Error::new(format!("{problem}; they differ in {}", quoted(&names))).hint(format!(
                "give each a panel with `column: {name}` or `row: {name}`, keep one with `select`, or average them \
                 with `aggregate`"
            )),
            None => Error::new(format!("{problem}, such as rows {} and {}", first[0] + 1, first[1] + 1))
                .hint("remove the repeats, or average them with `aggregate`"),
        })
    }
}

/// `n = 8`, or `n = 8 to 10`.
fn how_many(Extent { low, high }: Extent) -> String {
    if low == high { format!("n = {low}") } else { format!("n = {low} to {high}") }
}

fn quoted(names: &[&str]) -> String {
    and(&names.iter().map(|name| format!("`{name}`")).collect::<Vec<_>>())
}

/// `a, b and c`.
pub fn and(words: &[impl AsRef<str>]) -> String {
    match words {
        [most @ .., last] if !most.is_empty() => format!("{} and {}", text::list(most), last.as_ref()),
        _ => text::list(words),
    }
}

/// A column's name as a heading: `alpha_power` gives `Alpha power`.
pub fn heading(name: &str) -> String {
    let abbreviation = ["ICC", "PLI", "wPLI", "PLV", "SNR"].into_iter().find(|known| known.eq_ignore_ascii_case(name));
    let mut words = name.replace('_', " ");
    if name.len() > 2 && name.starts_with(|first: char| first.is_ascii_lowercase()) && name == name.to_lowercase() {
        words[..1].make_ascii_uppercase();
    }
    abbreviation.map_or(words, str::to_owned)
}

/// A heading within a sentence.
pub fn in_sentence(heading: &str) -> String {
    let mut words = heading.to_owned();
    let mut letters = heading.chars();
    if letters.next().is_some_and(|first| first.is_ascii())
        && letters.take(2).filter(|next| next.is_lowercase()).count() == 2
    {
        words[..1].make_ascii_lowercase();
    }
    words
}
