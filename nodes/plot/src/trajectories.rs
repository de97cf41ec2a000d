use kymo_sdk::json;
use kymo_sdk::prelude::*;

use crate::data::Data;
use crate::data::coordinate::Coordinate;
use crate::data::levels::Levels;
use crate::data::panels::Panels;
use crate::draw::canvas::Style;
use crate::draw::key::Sample;
use crate::draw::page::Page;
use crate::draw::path::Path;
use crate::params::{self, Shared};

pub struct PlotTrajectories;

/// A fitted mean in one panel: its colour's level, and its points as x, estimate and the two ends of the interval.
type Curve = (usize, Vec<[f64; 4]>);

impl Node for PlotTrajectories {
    fn declare(&self) -> Declaration {
        let summary = "Draws each person's values over time, with the fitted means of their groups.";
        params::of_table("plot_trajectories", summary, "One row for each visit, such as `residuals` of `linear_model`.")
            .describe(
                "Nothing is averaged: a thin line joins each person's visits. The means come from the port `curves` of \
                 `linear_model`. They are on the scale of its response, as is the column `observed` of its `residuals`.",
            )
            .input(Port::new("curves", Kind::Table, "`estimate, ci_low, ci_high` with the columns `x` and `color`.").optional())
            .param(params::column("x", "The column of times.").required())
            .param(params::column("y", "The column of values.").default("value"))
            .param(params::column("subjects", "The column that says who was measured.").default("subject"))
            .param(params::color())
            .label_and_range("x")
            .label_and_range("y")
            .scaled_panels()
            .figure()
            .example(json!({"x": "session", "color": "group", "row": "variant", "column": "channel"}))
    }

    fn settle(&self, params: &mut Params) -> Result<()> {
        params::settle(params)
    }

    fn run(&self, task: &Task) -> Result<Outputs> {
        let data = Data::new(task)?;
        let (x, y) = (Coordinate::numbers(&data, "x")?, Coordinate::numbers(&data, "y")?);
        let (people, colors) = (Levels::new(&data, vec![data.column("subjects")?])?, Levels::of(&data, "color")?);
        let panels = Panels::new(&data, 4)?;
        let line_of = |row: usize| (colors.of_row[row], people.of_row[row]);
        let mut visits = panels.rows.clone();
        for rows in &mut visits {
            rows.retain(|&row| !(x.values[row] + y.values[row]).is_nan());
            data.one_row_each("visit", rows, &[y.column], |row| (line_of(row), x.values[row].to_bits()))?;
            rows.sort_by(|&a, &b| line_of(a).cmp(&line_of(b)).then(x.values[a].total_cmp(&x.values[b])));
        }
        [&x, &y].into_iter().for_each(Coordinate::warn_of_hidden);
        let fitted = data.further("curves")?.map(|own| curves(&own, x.column, &colors, &panels)).transpose()?;
        let curves = |panel: usize| fitted.iter().flat_map(move |fitted| &fitted[panel]);

        let mut page = Page::new(panels.grid.clone(), panels.grid.chart_size());
        page.x = panels.scales(|panel| x.at(&visits[panel]), |extent| x.axis(extent, 0.04));
        let ends = |panel: usize| curves(panel).flat_map(|(_, points)| points).flat_map(|point| [point[2], point[3]]);
        page.y = panels.scales(|panel| y.at(&visits[panel]).chain(ends(panel)), |extent| y.axis(extent, 0.04));
        page.legends.extend(colors.legend(|color| Sample::Line(Style::stroke(color, 2.0))));
        let drawing = page.draw(task, |canvas, panel, frame| {
            canvas.marks(frame.rect, |canvas| {
                for own in visits[panel].chunk_by(|&a, &b| line_of(a) == line_of(b)) {
                    let points = || own.iter().map(|&row| frame.at(x.values[row], y.values[row]));
                    let color = colors.color(colors.of_row[own[0]]);
                    canvas.line(points(), Style::stroke(color, 0.6).opacity(0.4));
                    canvas.dots(points(), 1.2, Style::fill(color).opacity(0.6));
                }
                for (level, points) in curves(panel) {
                    let along = |part: usize| points.iter().map(move |point| frame.at(point[0], point[part]));
                    let color = colors.color(*level);
                    canvas.path(
                        &Path::default().polygon(along(2).chain(along(3).rev())),
                        Style::fill(color).opacity(0.18),
                    );
                    canvas.line(along(1), Style::stroke(color, 2.2));
                }
            })
        })?;
        let what =
            format!("{} against {}, with a thin line for each of {} people.", y.subject(), x.words(), people.count());
        let means =
            if fitted.is_some() { "Thick lines are the fitted means, within their confidence intervals." } else { "" };
        Ok(drawing.captioned(&[&what, means, &colors.color_words(), &panels.words()]))
    }
}

/// For each panel.
fn curves(fitted: &Data, x: &Column, colors: &Levels, panels: &Panels) -> Result<Vec<Vec<Curve>>> {
    let read = |name: &str| fitted.numbers(fitted.required("curves", name)?, false, &|_| false);
    let parts = [read(&x.name)?, read("estimate")?, read("ci_low")?, read("ci_high")?];
    let own: Vec<&Column> =
        colors.columns.iter().map(|column| fitted.required("curves", &column.name)).collect::<Result<_>>()?;
    let level_of = |row: usize| {
        let is_alike =
            |other: &usize| colors.columns.iter().zip(&own).all(|(main, own)| main.text_at(*other) == own.text_at(row));
        (0..colors.of_row.len()).find(is_alike).map(|other| colors.of_row[other])
    };
    let of_panel = |rows: Vec<usize>| {
        let point = |row: usize| Some((level_of(row)?, parts.each_ref().map(|part| part[row])));
        let mut points: Vec<_> =
            rows.into_iter().filter_map(point).filter(|(_, own)| own.iter().all(|part| !part.is_nan())).collect();
        points.sort_by(|a, b| a.0.cmp(&b.0).then(a.1[0].total_cmp(&b.1[0])));
        if points.windows(2).any(|pair| (pair[0].0, pair[0].1[0]) == (pair[1].0, pair[1].1[0])) {
            return Err(Error::new("the input `curves` has several curves for one colour and panel")
                .hint("name the columns that tell them apart in `color`, `column` or `row`"));
        }
        Ok(points
            .chunk_by(|a, b| a.0 == b.0)
            .map(|own| (own[0].0, own.iter().map(|point| point.1).collect()))
            .collect())
    };
    panels.matching(fitted.table, &panels.columns).into_iter().map(of_panel).collect()
}
