use kymo_sdk::prelude::*;

use crate::data::Data;
use crate::data::coordinate::Coordinate;
use crate::data::links::{self, Names};
use crate::data::panels::Panels;
use crate::draw::axis::Axis;
use crate::draw::cells::{self, Cells};
use crate::draw::key::Legend;
use crate::draw::page::Page;
use crate::params::{self, Shared};

pub struct PlotMatrix;

impl Node for PlotMatrix {
    fn declare(&self) -> Declaration {
        let diagonal = "Shows the diagonal, which is otherwise grey and left out of the colour scale.";
        params::of_table("plot_matrix", "Draws a connectivity matrix for each band.", "One row for each pair.")
            .describe(
                "`from` runs down and `to` across, both in the table's order. Each panel has the names that occur in \
                 it, so networks of different regions can stand side by side. Unless `column` is set or `row` names \
                 it, each `band` gets a panel. Pairs without a value are grey, and several rows for one pair are \
                 refused.",
            )
            .with(links::ends())
            .color_bar()
            .param(params::flag("diagonal", false, diagonal))
            .scaled_panels()
            .figure()
            .example(kymo_sdk::json!({
                "in": {"table": ["cohort_pairs", {"aggregate": {"over": ["subject", "session", "variant"]}}]}
            }))
    }

    fn settle(&self, params: &mut Params) -> Result<()> {
        params::settle(params)
    }

    fn run(&self, task: &Task) -> Result<Outputs> {
        let data = Data::new(task)?;
        let (from, to) = (data.column("from")?, data.column("to")?);
        let (names, diagonal): (_, bool) = (Names::new(&data, [from, to])?, task.param("diagonal")?);
        let shown = |row: usize| diagonal || names.of_row[row][0] != names.of_row[row][1];
        let value = Coordinate::of_column(&data, "value", data.column("value")?, &shown)?;
        let panels = Panels::by(&data, data.columns("row")?, data.columns_or("column", &["band"])?, 3)?;

        let mut page = Page::new(panels.grid.clone(), [0.0; 2]);
        let (mut grids, mut holes) = (Vec::new(), false);
        for rows in &panels.rows {
            data.one_row_each("cell", rows, &[value.column], |row| names.of_row[row])?;
            let mut present: Vec<usize> = rows.iter().flat_map(|&row| names.of_row[row]).collect();
            present.sort_unstable();
            present.dedup();
            let cell = |row: usize| names.of_row[row].map(|name| present.partition_point(|other| *other < name)).into();
            let values = rows.iter().filter(|&&row| shown(row)).map(|&row| (cell(row), value.values[row]));
            let grid = Cells::square(present.len(), values);
            holes |= grid.values().count() + if diagonal { 0 } else { present.len() } < present.len().pow(2);
            grids.push(grid);
            let labels: Vec<String> = present.iter().map(|&name| names.labels[name].clone()).collect();
            page.x.push(Axis::categories("", labels.clone()));
            page.y.push(Axis::categories("", labels).downward());
        }
        let most = page.x.iter().map(|axis| axis.categories.len()).max().unwrap_or(0) as f64;
        let room = [560.0, 190.0].get(panels.grid.columns - 1).copied().unwrap_or(130.0);
        let side = (most * 12.0).clamp(90.0, room);
        (page.panel, page.rigid) = ([side; 2], true);
        page.colors = panels.scales(|panel| grids[panel].values(), |extent| value.colors(extent));
        page.legends.extend(holes.then(Legend::missing));
        let mut averaged = false;
        let drawing = page.draw(task, |canvas, panel, frame| {
            averaged |= grids[panel].draw(canvas, frame, &page.colors[panel])?;
            Ok(())
        })?;
        let what = format!("{} for each pair, from the row to the column.", value.subject());
        let diagonal = if diagonal { "" } else { "The diagonal is left out." };
        Ok(drawing.captioned(&[&what, diagonal, cells::averaging_words(averaged), &panels.words()]))
    }
}
