//! Splitting a table into panels.

use std::collections::BTreeSet;

use kymo_sdk::prelude::*;

use super::levels::Levels;
use super::{Data, and};
use crate::draw::page::Grid;
use crate::draw::scale::Extent;

const MOST_PANELS: usize = 400;

pub struct Panels<'a> {
    pub grid: Grid,
    /// The table's rows in each panel.
    pub rows: Vec<Vec<usize>>,
    /// What sets each panel apart, for a caption.
    pub titles: Vec<String>,
    pub columns: Vec<&'a Column>,
    /// How many panels in a row share their scales.
    sharing: usize,
}

impl<'a> Panels<'a> {
    /// By the parameters `row` and `column`. Unless `wrap` is set, at most `widest` lie side by side without `row`.
    pub fn new(data: &Data<'a>, widest: usize) -> Result<Self> {
        Self::by(data, data.columns("row")?, data.columns("column")?, widest)
    }

    pub fn by(data: &Data<'a>, down: Vec<&'a Column>, across: Vec<&'a Column>, widest: usize) -> Result<Self> {
        let (down, across) = (Levels::new(data, down)?, Levels::new(data, across)?);
        let columns = [&down.columns[..], &across.columns].concat();
        let count = down.count() * across.count();
        if count > MOST_PANELS {
            let names = super::quoted(&columns.iter().map(|column| column.name.as_str()).collect::<Vec<_>>());
            return Err(Error::new(format!("splitting by {names} gives {count} panels; the most is {MOST_PANELS}"))
                .hint("keep some with `select`, or leave the key ungathered to get a figure for each"));
        }
        let mut rows = vec![Vec::new(); count];
        data.rows().for_each(|row| rows[down.of_row[row] * across.count() + across.of_row[row]].push(row));
        let grid = if down.columns.is_empty() {
            let even = count.div_ceil(count.div_ceil(widest.max(count.isqrt())));
            let columns = data.task.param::<Option<usize>>("wrap")?.unwrap_or(even).min(count);
            Grid { columns, titles: across.titles(), row_titles: Vec::new() }
        } else if across.columns.is_empty() {
            Grid { columns: 1, titles: down.titles(), row_titles: Vec::new() }
        } else {
            let mut titles = across.titles();
            titles.resize(count, String::new());
            Grid { columns: across.count(), titles, row_titles: down.titles() }
        };
        let sharing = match data.task.params().json("scales").and_then(|scales| scales.as_str()) {
            Some("free") => 1,
            Some("rows") => grid.columns,
            _ => count,
        };
        let (firsts, seconds) = (down.titles(), across.titles());
        let titles = firsts
            .iter()
            .flat_map(|first| seconds.iter().map(move |second| format!("{first} {second}").trim().to_owned()));
        Ok(Self { grid, rows, titles: titles.collect(), columns, sharing })
    }

    /// Makes an axis or a colour scale for each panel from the extent of its numbers, and of those that share its scales.
    pub fn scales<Numbers: IntoIterator<Item = f64>, Made>(
        &self,
        numbers: impl Fn(usize) -> Numbers,
        make: impl Fn(Extent) -> Made,
    ) -> Vec<Made> {
        let own: Vec<Extent> = (0..self.rows.len()).map(|panel| numbers(panel).into_iter().collect()).collect();
        let shared = own.chunks(self.sharing).flat_map(|alike| {
            let whole: Extent = alike.iter().flat_map(|extent| [extent.low, extent.high]).collect();
            std::iter::repeat_n(whole, alike.len())
        });
        shared.map(make).collect()
    }

    /// For each panel, the rows of another table that agree with one of its own in those of `columns` that both have.
    pub fn matching(&self, other: &Table, columns: &[&Column]) -> Vec<Vec<usize>> {
        let pairs = columns.iter().filter_map(|own| Some((*own, other.column(&own.name).ok()?)));
        let (own, theirs): (Vec<&Column>, Vec<&Column>) = pairs.unzip();
        let cells = |columns: &[&Column], row: usize| -> Vec<String> {
            columns.iter().map(|column| column.text_at(row).into_owned()).collect()
        };
        let matches = |rows: &Vec<usize>| {
            let present: BTreeSet<Vec<String>> = rows.iter().map(|&row| cells(&own, row)).collect();
            (0..other.row_count()).filter(|&row| present.contains(&cells(&theirs, row))).collect()
        };
        self.rows.iter().map(matches).collect()
    }

    /// For the caption.
    pub fn words(&self) -> String {
        if self.rows.len() == 1 {
            return String::new();
        }
        let names: Vec<&String> = self.columns.iter().map(|column| &column.name).collect();
        let scales = match self.sharing {
            1 => ", each with its own scale",
            some if some < self.rows.len() => ", each row with its own scale",
            _ => "",
        };
        format!("One panel for each {}{scales}.", and(&names))
    }
}
