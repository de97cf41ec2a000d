use kymo_sdk::json;
use kymo_sdk::prelude::*;

use crate::data::Data;
use crate::data::coordinate::Coordinate;
use crate::data::levels::Levels;
use crate::data::panels::Panels;
use crate::draw::axis::Axis;
use crate::draw::canvas::Style;
use crate::draw::color::{BLUE, GREY};
use crate::draw::page::Page;
use crate::params::{self, Shared};

pub struct PlotEstimates;

impl Node for PlotEstimates {
    fn declare(&self) -> Declaration {
        let model = json!({"formula": "value ~ group + age + (1 | subject)"});
        params::of_table(
            "plot_estimates",
            "Draws estimates with their intervals, one below the other.",
            "One row for each.",
        )
        .describe("This is a forest plot. An intercept usually dwarfs the other terms, so drop it with `select` first.")
        .param(params::columns("labels", "The columns that name each line.").default("term"))
        .param(params::column("x", "The column of estimates.").default("estimate"))
        .param(
            params::columns("interval", "The columns of the lower and upper end.")
                .default(json!(["ci_low", "ci_high"])),
        )
        .label_and_range("x")
        .scaled_panels()
        .figure()
        .example(json!({"in": {"table": ["cohort", {"linear_model": model}]}, "row": "variant", "column": "channel"}))
    }

    fn settle(&self, params: &mut Params) -> Result<()> {
        params::settle(params)
    }

    fn run(&self, task: &Task) -> Result<Outputs> {
        let data = Data::new(task)?;
        let (x, labels, panels) =
            (Coordinate::numbers(&data, "x")?, Levels::of(&data, "labels")?, Panels::new(&data, 4)?);
        let interval = data.columns("interval")?;
        let ends: Vec<Vec<f64>> =
            interval.iter().map(|end| data.numbers(end, false, &|_| true)).collect::<Result<_>>()?;
        for rows in &panels.rows {
            data.one_row_each("line", rows, &[&[x.column], &interval[..]].concat(), |row| labels.of_row[row])?;
        }
        x.warn_of_hidden();
        let height = (16.0 * labels.count() as f64).clamp(40.0, 650.0);
        let mut page = Page::new(panels.grid.clone(), [panels.grid.chart_size()[0].min(190.0), height]);
        let reach = |panel: usize| {
            let rows = &panels.rows[panel];
            x.at(rows).chain(ends.iter().flat_map(|end| rows.iter().map(|&row| end[row]))).chain([0.0])
        };
        page.x = panels.scales(reach, |extent| x.axis(extent, 0.06));
        page.y = vec![Axis::categories("", labels.labels()).downward(); panels.rows.len()];
        let drawing = page.draw(task, |canvas, panel, frame| {
            canvas.marks(frame.rect, |canvas| {
                canvas
                    .line([frame.y.low, frame.y.high].map(|end| frame.at(0.0, end)), Style::stroke(GREY, 0.6).dashed());
                for &row in &panels.rows[panel] {
                    let at = |value: f64| frame.at(value, labels.of_row[row] as f64);
                    canvas.line(ends.iter().map(|end| at(end[row])), Style::stroke(BLUE, 1.4));
                    canvas.dots([at(x.values[row])], 2.8, Style::fill(BLUE));
                }
            })
        })?;
        let names: Vec<&str> = interval.iter().map(|end| end.name.as_str()).collect();
        let what = format!("{} for each {}. Lines run from {}.", x.subject(), labels.names(), names.join(" to "));
        Ok(drawing.captioned(&[&what, &panels.words()]))
    }
}
