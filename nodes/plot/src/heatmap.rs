use kymo_sdk::prelude::*;

use crate::data::Data;
use crate::data::coordinate::Coordinate;
use crate::data::panels::Panels;
use crate::draw::axis::Axis;
use crate::draw::cells::{self, Cells};
use crate::draw::key::Legend;
use crate::draw::page::Page;
use crate::params::{self, Shared};

pub struct PlotHeatmap;

impl Node for PlotHeatmap {
    fn declare(&self) -> Declaration {
        let summary = "Draws a grid of coloured cells, such as a spectrogram.";
        params::of_table("plot_heatmap", summary, "One row for each cell.")
            .describe(
                "A column of numbers gives an axis of numbers, on which each cell reaches halfway to its neighbours. \
                 A column of text, a gathered key included, gives one equal cell for each value. Cells without a \
                 value are grey. Several rows for one cell are refused. For a spectrogram: \
                 `{row: channel, value_scale: log}`.",
            )
            .param(params::column("x", "The column along the x axis.").default("time"))
            .param(params::column("y", "The column along the y axis.").default("frequency"))
            .color_bar()
            .axis("x", "linear")
            .axis("y", "linear")
            .scaled_panels()
            .param(params::missing())
            .figure()
            .example(kymo_sdk::json!({
                "in": {"table": ["cohort", {"aggregate": {"over": ["subject", "variant"]}}]}, "x": "session", "y": "channel"
            }))
    }

    fn settle(&self, params: &mut Params) -> Result<()> {
        params::settle(params)
    }

    fn run(&self, task: &Task) -> Result<Outputs> {
        let data = Data::new(task)?;
        let (x, y, panels) = (along(&data, "x")?, along(&data, "y")?, Panels::new(&data, 3)?);
        let shown = |row: usize| x.shows(x.values[row]) && y.shows(y.values[row]);
        let value = Coordinate::of_column(&data, "value", data.column("value")?, &shown)?;
        let mut grids = Vec::new();
        for rows in &panels.rows {
            let rows: Vec<usize> =
                rows.iter().copied().filter(|&row| !(x.values[row] + y.values[row]).is_nan()).collect();
            let (across, up) = (centers(&x, &rows), centers(&y, &rows));
            let index = |centers: &[f64], value: f64| centers.partition_point(|center| *center < value);
            let cell = |row: usize| (index(&up, y.values[row]), index(&across, x.values[row]));
            data.one_row_each("cell", &rows, &[value.column], cell)?;
            let values = rows.iter().map(|&row| (cell(row), value.values[row]));
            grids.push(Cells::new(cells::edges(&across, x.log), cells::edges(&up, y.log), values));
        }

        let mut page = Page::new(panels.grid.clone(), panels.grid.chart_size());
        page.x = panels.scales(|panel| grids[panel].columns.concat(), |extent| x.axis(extent, 0.0));
        page.y = panels.scales(|panel| grids[panel].rows.concat(), |extent| y.axis(extent, 0.0).downward());
        page.panel = panel_size(&panels, &page.x[0], &page.y[0]);
        let visible = |panel: usize| panels.rows[panel].iter().filter(|&&row| shown(row)).map(|&row| value.values[row]);
        page.colors = panels.scales(visible, |extent| value.colors(extent));
        page.legends.extend(grids.iter().any(Cells::has_holes).then(Legend::missing));
        let mut averaged = false;
        let drawing = page.draw(task, |canvas, panel, frame| {
            averaged |= grids[panel].draw(canvas, frame, &page.colors[panel])?;
            Ok(())
        })?;
        let what = format!("{} by {} and {}.", value.subject(), x.words(), y.words());
        Ok(drawing.captioned(&[&what, cells::averaging_words(averaged), &panels.words()]))
    }
}

/// Keys such as `subject` may spell numbers without being quantities, so only a range or a log scale makes them so.
fn along<'a>(data: &Data<'a>, role: &'static str) -> Result<Coordinate<'a>> {
    let params = data.task.params();
    let scaled = params::is_log(params, role) || params.json(&format!("{role}_range")).is_some();
    let numbers = matches!(data.column(role)?.cells, kymo_sdk::Cells::Numbers(_));
    if numbers || scaled { Coordinate::either(data, role) } else { Coordinate::categories(data, role) }
}

/// The distinct places that these rows take, or every category.
fn centers(coordinate: &Coordinate, rows: &[usize]) -> Vec<f64> {
    let categories = (0..coordinate.categories.len()).map(|index| index as f64);
    let mut centers: Vec<f64> = coordinate.at(rows).chain(categories).collect();
    centers.sort_by(f64::total_cmp);
    centers.dedup();
    centers
}

fn panel_size(panels: &Panels, x: &Axis, y: &Axis) -> [f64; 2] {
    let [width, height] = panels.grid.chart_size();
    let most = 480.0 / panels.grid.columns as f64;
    let width = if x.categories.is_empty() { 1.2 * width } else { x.comfortable_length(14.0).min(most).max(60.0) };
    let rows = y.categories.len() as f64;
    [
        width,
        if y.categories.is_empty() { height } else { (rows * 12.0).min(560.0 / panels.grid.rows() as f64).max(60.0) },
    ]
}
