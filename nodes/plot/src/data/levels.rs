//! The distinct values of some columns, in the order in which a figure shows them.

use kymo_sdk::prelude::*;

use super::{Data, and, heading};
use crate::draw::color::{self, Rgb};
use crate::draw::key::{Legend, Sample};
use crate::draw::scale::readable;
use crate::params::setting;

/// A legend names no more groups than this.
const MOST_NAMED: usize = 20;

/// Without columns there is one level, which holds every row.
pub struct Levels<'a> {
    pub columns: Vec<&'a Column>,
    pub of_row: Vec<usize>,
    /// A row of each level.
    examples: Vec<usize>,
}

impl<'a> Levels<'a> {
    pub fn new(data: &Data<'a>, columns: Vec<&'a Column>) -> Result<Self> {
        let order = setting::<Vec<String>>(data.task.params(), "order")?.unwrap_or_default();
        let ranks: Vec<Vec<usize>> = columns.iter().map(|column| ranks(data.table, column, &order)).collect();
        let mut groups = data.table.groups(&columns);
        groups.sort_by_cached_key(|group| ranks.iter().map(|rank| rank[group.rows[0]]).collect::<Vec<_>>());
        let examples = groups.iter().map(|group| group.rows[0]).collect();
        Ok(Self { columns, of_row: number_rows(data.table, &groups), examples })
    }

    /// Of the columns that a parameter lists.
    pub fn of(data: &Data<'a>, param: &str) -> Result<Self> {
        Self::new(data, data.columns(param)?)
    }

    /// Puts the levels in the order of a number for each: the largest first, and missing ones last.
    pub fn sort_by_descending(&mut self, numbers: &[f64]) {
        let mut order: Vec<usize> = (0..self.count()).collect();
        order.sort_by(|&a, &b| numbers[b].max(f64::MIN).total_cmp(&numbers[a].max(f64::MIN)));
        let mut places = vec![0; order.len()];
        order.iter().enumerate().for_each(|(place, &level)| places[level] = place);
        self.of_row.iter_mut().for_each(|level| *level = places[*level]);
        self.examples = order.iter().map(|&level| self.examples[level]).collect();
    }

    pub fn count(&self) -> usize {
        self.examples.len()
    }

    /// For where the column's name is shown beside them.
    pub fn labels(&self) -> Vec<String> {
        match self.columns[..] {
            [column] => self.examples.iter().map(|&row| label(column, row)).collect(),
            _ => self.titles(),
        }
    }

    /// For where they stand alone: a bare number gets its column's name.
    pub fn titles(&self) -> Vec<String> {
        let part = |column: &Column, row: usize| match column.text_at(row).parse::<f64>() {
            Ok(_) if column.unit.is_empty() => format!("{} {}", heading(&column.name), label(column, row)),
            Ok(_) => format!("{} {}", label(column, row), column.unit),
            Err(_) => label(column, row),
        };
        let title = |&row: &usize| self.columns.iter().map(|column| part(column, row)).collect::<Vec<_>>().join(", ");
        self.examples.iter().map(title).collect()
    }

    /// The columns' names, for a sentence.
    pub fn names(&self) -> String {
        and(&self.columns.iter().map(|column| &column.name).collect::<Vec<_>>())
    }

    pub fn color(&self, level: usize) -> Rgb {
        color::of_group(level, self.count())
    }

    pub fn legend(&self, sample: impl Fn(Rgb) -> Sample) -> Option<Legend> {
        let title = match self.columns[..] {
            [] => return None,
            [column] => with_unit(heading(&column.name), &column.unit),
            _ => String::new(),
        };
        let (labels, last) = (self.labels(), self.count() - 1);
        let named: Vec<usize> =
            if last < MOST_NAMED { (0..=last).collect() } else { (0..10).map(|tenth| tenth * last / 9).collect() };
        Some(Legend::new(&title, named.into_iter().map(|level| (sample(self.color(level)), &labels[level]))))
    }

    /// What colour means, for the caption.
    pub fn color_words(&self) -> String {
        match self.count() {
            _ if self.columns.is_empty() => String::new(),
            count if count <= MOST_NAMED => format!("Colour shows {}.", self.names()),
            count => format!("Colour runs through the {count} values of {}; the legend names ten.", self.names()),
        }
    }
}

/// Adds the unit, unless the label already ends with one.
pub fn with_unit(label: String, unit: &str) -> String {
    if unit.is_empty() || label.is_empty() || label.ends_with([')', ']']) { label } else { format!("{label} ({unit})") }
}

fn label(column: &Column, row: usize) -> String {
    match &column.cells {
        _ if column.text_at(row).trim().is_empty() => "(missing)".to_owned(),
        Cells::Numbers(numbers) => readable(numbers[row], 10),
        Cells::Text(texts) => texts[row].to_string(),
    }
}

/// For each row, the place of its cell among the column's distinct cells.
fn ranks(table: &Table, column: &Column, order: &[String]) -> Vec<usize> {
    let mut groups = table.groups(&[column]);
    if let Ok(numbers) = column.to_numbers() {
        groups.sort_by(|a, b| numbers[a.rows[0]].total_cmp(&numbers[b.rows[0]]));
    }
    groups.sort_by_cached_key(|group| place_in(order, &column.text_at(group.rows[0])));
    number_rows(table, &groups)
}

/// Sorts the labels that `order` lists before all others.
pub fn place_in(order: &[String], label: &str) -> usize {
    order.iter().position(|listed| listed == label).unwrap_or(usize::MAX)
}

fn number_rows(table: &Table, groups: &[kymo_sdk::Group]) -> Vec<usize> {
    let mut numbers = vec![0; table.row_count()];
    for (number, group) in groups.iter().enumerate() {
        group.rows.iter().for_each(|&row| numbers[row] = number);
    }
    numbers
}
