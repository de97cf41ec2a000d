//! Placing the channels that a table names on the head.

use std::collections::BTreeSet;

use kymo_sdk::prelude::*;
use kymo_sdk::text;

use super::Data;
use crate::draw::head;
use crate::draw::path::Point;

/// The channels that some columns name. Two names for one site, such as T3 and T7, are one channel.
pub struct Channels {
    pub sites: Vec<Point>,
    /// For each of the columns and each row, the index of its site.
    pub of_row: Vec<Vec<Option<usize>>>,
}

impl Channels {
    /// Warns of names that are no sites, and fails if none is.
    pub fn new(data: &Data, columns: &[&Column]) -> Result<Self> {
        let (mut sites, mut of_row, mut unplaced) = (Vec::new(), Vec::new(), BTreeSet::new());
        for column in columns {
            let mut indices = vec![None; column.len()];
            for group in data.table.groups(&[column]) {
                let name = column.text_at(group.rows[0]);
                let Some(site) = head::site(&name) else {
                    unplaced.insert(name.into_owned());
                    continue;
                };
                let index = sites.iter().position(|known| *known == site).unwrap_or(sites.len());
                sites.extend((index == sites.len()).then_some(site));
                group.rows.iter().for_each(|&row| indices[row] = Some(index));
            }
            of_row.push(indices);
        }
        if sites.is_empty() {
            return Err(Error::new(format!("no channel is a site of the 10-05 system: {}", text::list(&unplaced)))
                .hint("give the channels names such as Fp1 and Cz, or draw them with `plot_bars` or `plot_matrix`"));
        }
        if !unplaced.is_empty() {
            data.task.warn(format!("left out, as they are not sites of the 10-05 system: {}", text::list(&unplaced)));
        }
        Ok(Self { sites, of_row })
    }

    pub fn reach(&self) -> f64 {
        head::reach(self.sites.iter().copied())
    }
}
