//! Tables with a row for each pair of channels.

use std::borrow::Cow;
use std::collections::{HashMap, HashSet};

use kymo_sdk::Role;
use kymo_sdk::prelude::*;

/// The columns `from` and `to`.
#[derive(Clone, Copy)]
pub struct Ends<'a> {
    table: &'a Table,
    pub from: &'a Column,
    pub to: &'a Column,
}

impl<'a> Ends<'a> {
    pub fn of(table: &'a Table) -> Option<Self> {
        Self::required(table).ok()
    }

    pub fn required(table: &'a Table) -> Result<Self> {
        Ok(Self { table, from: table.column("from")?, to: table.column("to")? })
    }

    pub fn at(&self, row: usize) -> (Cow<'a, str>, Cow<'a, str>) {
        (self.from.text_at(row), self.to.text_at(row))
    }

    /// For each row, whether its pair is nowhere in the table the other way round.
    pub fn listed_once(&self) -> Vec<bool> {
        let all: HashSet<_> = (0..self.from.len()).map(|row| self.at(row)).collect();
        (0..self.from.len()).map(|row| self.at(row)).map(|(from, to)| !all.contains(&(to, from))).collect()
    }

    /// For each of these rows, the one among them that has the opposite pair and agrees in the `keys`.
    pub fn opposites(&self, keys: &[&Column], rows: &[usize]) -> HashMap<usize, usize> {
        let keys = keys.iter().copied().filter(|key| key.name != self.from.name && key.name != self.to.name);
        let mut group_of = vec![0; self.from.len()];
        for (index, group) in self.table.groups(&keys.collect::<Vec<_>>()).iter().enumerate() {
            group.rows.iter().for_each(|&row| group_of[row] = index);
        }
        let places: HashMap<_, usize> = rows.iter().map(|&row| ((group_of[row], self.at(row)), row)).collect();
        let opposite = |&row: &usize| {
            let (from, to) = self.at(row);
            Some((row, *places.get(&(group_of[row], (to, from)))?)).filter(|(row, other)| row != other)
        };
        rows.iter().filter_map(opposite).collect()
    }

    /// The table with the ends of these rows swapped, and with the other sign in what depends on their order.
    pub fn turned(&self, rows: &[usize]) -> Result<Table> {
        let mut columns = self.table.columns().to_vec();
        for column in &mut columns {
            let other =
                [(self.from, self.to), (self.to, self.from)].into_iter().find(|(own, _)| own.name == column.name);
            let symmetry = column.symmetry.filter(|_| column.role() == Role::Measurement);
            let negates =
                |row: &&usize| symmetry.and_then(|own| own.negates(self.table.columns(), **row)) == Some(true);
            match (&mut column.cells, other.map(|(_, other)| other)) {
                (Cells::Text(cells), Some(other)) => {
                    rows.iter().for_each(|&row| cells[row] = other.text_at(row).into())
                }
                (Cells::Numbers(cells), Some(other)) => {
                    let other = other.to_numbers()?;
                    rows.iter().for_each(|&row| cells[row] = other[row]);
                }
                (Cells::Numbers(cells), None) => {
                    rows.iter().filter(negates).for_each(|&row| cells[row] = 0.0 - cells[row])
                }
                _ => {}
            }
        }
        Table::new(columns)
    }
}
