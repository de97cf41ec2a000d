use std::collections::HashMap;
use std::sync::Arc;

use super::unique_names;
use crate::{Cells, Column, Error, Result, text};

/// Named columns of equal length.
#[derive(Clone, Debug, PartialEq)]
pub struct Table {
    columns: Vec<Column>,
}

/// Rows that agree in some columns.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Group {
    /// In ascending order; never empty.
    pub rows: Vec<usize>,
}

impl Table {
    pub fn new(columns: Vec<Column>) -> Result<Self> {
        let table = Self { columns };
        table.validate().map(|()| table)
    }

    pub fn columns(&self) -> &[Column] {
        &self.columns
    }

    pub fn into_columns(self) -> Vec<Column> {
        self.columns
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.columns.iter().map(|column| column.name.as_str())
    }

    pub fn row_count(&self) -> usize {
        self.columns.first().map_or(0, Column::len)
    }

    /// The column of this name or, failing that, the only one that differs from it in case alone.
    pub fn column(&self, name: &str) -> Result<&Column> {
        let exact = self.columns.iter().find(|column| column.name == name);
        let loose = || {
            let mut alike = self.columns.iter().filter(|column| column.name.to_lowercase() == name.to_lowercase());
            alike.next().filter(|_| alike.next().is_none())
        };
        exact.or_else(loose).ok_or_else(|| Error::unknown("column", name, self.names()))
    }

    /// These rows, in this order.
    pub fn take(&self, rows: &[usize]) -> Self {
        Self { columns: self.columns.iter().map(|column| column.take(rows.iter().copied())).collect() }
    }

    /// Splits the rows by their cells in the columns `by`, in the order of first appearance.
    pub fn groups(&self, by: &[&Column]) -> Vec<Group> {
        let mut ids = vec![0; self.row_count()];
        for column in by {
            match &column.cells {
                Cells::Text(texts) => refine(&mut ids, texts.iter()),
                Cells::Numbers(numbers) => {
                    refine(&mut ids, numbers.iter().map(|number| (!number.is_nan()).then(|| (number + 0.0).to_bits())));
                }
            }
        }
        let mut groups = vec![Group { rows: Vec::new() }; ids.iter().max().map_or(0, |last| last + 1)];
        ids.iter().enumerate().for_each(|(row, &id)| groups[id].rows.push(row));
        groups
    }

    /// Stacks tables that have the same columns, putting `keys` in front with each part's own values for them.
    pub fn stack(keys: &[String], parts: impl IntoIterator<Item = Result<(Vec<String>, Table)>>) -> Result<Self> {
        let mut key_cells = vec![Vec::<Arc<str>>::new(); keys.len()];
        let mut stacked: Option<(String, Table)> = None;
        for part in parts {
            let (values, table) = part?;
            let who = text::list(keys.iter().zip(&values).map(|(key, value)| format!("{key}={value}")));
            for (cells, value) in key_cells.iter_mut().zip(&values) {
                cells.extend(std::iter::repeat_n(Arc::from(value.as_str()), table.row_count()));
            }
            match &mut stacked {
                Some((first, all)) => all.append(first, &table, &who)?,
                None => stacked = Some((who, table)),
            }
        }
        let (_, mut all) = stacked.ok_or_else(|| Error::new("there is nothing to gather"))?;
        let mut columns = Vec::new();
        for (key, cells) in keys.iter().zip(key_cells) {
            let column = Column::new(key, Cells::Text(cells));
            // A table may already say whose it is, as long as it agrees with the key.
            if let Some(index) = all.columns.iter().position(|own| own.name == *key) {
                let own = all.columns.remove(index);
                if let Some(row) = (0..own.len()).find(|&row| own.text_at(row) != column.text_at(row)) {
                    let (said, actual) = (own.text_at(row), column.text_at(row));
                    let message = format!("the table for {key}={actual} has its own column `{key}`, with `{said}`");
                    return Err(Error::new(message).hint("give the key another name than the column"));
                }
            }
            columns.push(column);
        }
        columns.append(&mut all.columns);
        Self::new(columns)
    }

    fn append(&mut self, own_label: &str, more: &Table, label: &str) -> Result<()> {
        let differ = |own: String, other: String| {
            Error::new(format!("cannot gather tables that differ: {own_label} has {own} but {label} has {other}"))
                .hint("make them alike, or write them to separate files by naming the key in the output's path")
        };
        let columns = |table: &Table| format!("the columns {}", text::list(table.names()));
        let find = |name: &str| more.columns.iter().find(|column| column.name == name);
        let matched: Option<Vec<&Column>> = self.names().map(find).collect();
        let matched = matched.filter(|matched| matched.len() == more.columns.len());
        let matched = matched.ok_or_else(|| differ(columns(self), columns(more)))?;
        for (column, other) in self.columns.iter_mut().zip(matched) {
            if column.unit != other.unit {
                // Variants may rightly differ in unit (absolute against relative power); no one unit is then true.
                column.unit.clear();
            }
            column.cells.append(&other.cells);
        }
        Ok(())
    }

    pub(super) fn validate(&self) -> Result<()> {
        if self.columns.is_empty() {
            return Err(Error::new("the table has no columns"));
        }
        unique_names("column", self.names())?;
        match self.columns.iter().find(|column| column.len() != self.row_count()) {
            Some(odd) => {
                Err(Error::new(format!("column `{}` has {} rows, not {}", odd.name, odd.len(), self.row_count())))
            }
            None => Ok(()),
        }
    }
}

/// Splits groups further by one more column, numbering them in the order of first appearance.
fn refine<Cell: std::hash::Hash + Eq>(ids: &mut [usize], cells: impl Iterator<Item = Cell>) {
    let mut known = HashMap::new();
    for (id, cell) in ids.iter_mut().zip(cells) {
        let next = known.len();
        *id = *known.entry((*id, cell)).or_insert(next);
    }
}
