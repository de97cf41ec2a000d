use kymo_sdk::prelude::*;

use crate::data::Data;
use crate::data::coordinate::Coordinate;
use crate::data::curves::{self, Curves, Source};
use crate::data::levels::Levels;
use crate::data::panels::Panels;
use crate::draw::canvas::Style;
use crate::draw::color::{GREY, INK, WHITE};
use crate::draw::key::{Legend, Sample};
use crate::draw::page::Frame;
use crate::draw::path::Path;
use crate::params::{self, Shared};

pub struct PlotLines;

impl Node for PlotLines {
    fn declare(&self) -> Declaration {
        let right = "A second series for an axis on the right, with the column `x` and the column `right_y`.";
        let spans = "Stretches of x to shade, with the columns `start` and `stop`.";
        params::of_table("plot_lines", "Draws lines of one column against another.", "The points of the lines.")
            .describe(
                "Rows that share a panel, a colour and an x are averaged: first within each subject, then across \
                 subjects. The caption names what was averaged. On a log scale the mean is geometric. A line breaks \
                 at a missing value, and where an evenly sampled x has a gap.",
            )
            .describe(
                "The inputs `right` and `spans` are split into the same panels if they have those columns, and else \
                 appear in every panel. A span is drawn only in panels whose rows agree with it in every column of \
                 text that both tables have.",
            )
            .input(Port::new("right", Kind::Table, right).optional())
            .input(Port::new("spans", Kind::Table, spans).optional())
            .param(params::column("x", "The column along the x axis: numbers or categories.").required())
            .param(params::column("y", "The column of numbers along the y axis.").default("value"))
            .param(params::color())
            .with(curves::params())
            .param(params::interval())
            .axis("x", "linear")
            .axis("y", "linear")
            .param(params::column("right_y", "The column of the input `right` to draw.").default("value"))
            .label_and_range("right")
            .param(Param::new("spans_label", Type::Text, "What the legend calls the shaded spans."))
            .scaled_panels()
            .param(params::missing())
            .figure()
            .example(kymo_sdk::json!({"x": "session", "color": "group", "spread": "ci"}))
    }

    fn settle(&self, params: &mut Params) -> Result<()> {
        params::settle(params)
    }

    fn run(&self, task: &Task) -> Result<Outputs> {
        let data = Data::new(task)?;
        let (x, y) = (Coordinate::either(&data, "x")?, Coordinate::numbers(&data, "y")?);
        let source = Source { data, x, y, colors: Levels::of(&data, "color")?, interval: data.columns("interval")? };
        let panels = Panels::new(&data, 4)?;
        let curves = source.curves(&panels.rows)?;
        let right = data.further("right")?.map(|right| second_series(right, &source, &panels)).transpose()?;
        let spans = data.further("spans")?.map(|spans| shaded_spans(spans, &source, &panels)).transpose()?;

        let mut page = source.page(&panels, &curves, right.as_ref().map(|(_, curves)| curves))?;
        let (dashes, shade) = (Style::stroke(INK, 1.0).dashed(), Style::fill(GREY).opacity(0.2));
        let (mut entries, mut right_words, mut span_words) = (Vec::new(), String::new(), String::new());
        if let Some((second, curves)) = &right {
            page.right = Some(second.y_axis(curves.by_panel.iter().flat_map(|own| second.heights(own)).collect()));
            if source.colors.columns.is_empty() {
                entries.push((Sample::Line(Style::stroke(source.colors.color(0), 1.5)), source.y.subject()));
            }
            entries.push((Sample::Line(dashes), format!("{}, on the right axis", second.y.subject())));
            right_words = format!("Dashed, on the right axis: {}. {}", second.y.words(), curves.words);
        }
        if spans.is_some() {
            let label = task.param::<Option<String>>("spans_label")?;
            span_words = format!("Shaded: {}.", label.as_deref().unwrap_or("the given spans"));
            entries.extend(label.map(|label| (Sample::Patch(shade), label)));
        }
        page.legends.extend((!entries.is_empty()).then(|| Legend::new("", entries)));

        let drawing = page.draw(task, |canvas, panel, frame| {
            canvas.marks(frame.rect, |canvas| {
                let strips =
                    spans.iter().flat_map(|spans| &spans[panel]).map(|[start, stop]| frame.strip(*start, *stop));
                canvas.path(&strips.fold(Path::default(), Path::rect), shade);
                if let (Some((_, curves)), Some(axis)) = (&right, &page.right) {
                    let frame = Frame { y: axis.scale, ..frame };
                    for curve in &curves.by_panel[panel] {
                        curve.draw_spread(canvas, frame, GREY, frame.rect.width);
                        curve.draw_line(canvas, frame, dashes, Style::fill(WHITE).outlined(INK, 0.8), frame.rect.width);
                    }
                }
                source.draw(canvas, frame, &curves, panel);
            })
        })?;
        let what = format!("{} against {}.", source.y.subject(), source.x.words());
        let colors = source.colors.color_words();
        Ok(drawing.captioned(&[&what, &curves.words, &colors, right_words.trim(), &span_words, &panels.words()]))
    }
}

fn second_series<'a>(data: Data<'a>, main: &Source, panels: &Panels) -> Result<(Source<'a>, Curves)> {
    let x = Coordinate::like(&data, &main.x, data.required("right", &main.x.column.name)?)?;
    let y = data.required("right", &data.task.param::<String>("right_y")?).map_err(|error| error.param("right_y"))?;
    let y = Coordinate::of_column(&data, "right", y, &|_| true)?;
    let source = Source { data, x, y, colors: Levels::new(&data, Vec::new())?, interval: Vec::new() };
    let curves = source.curves(&matching(&data, "right", panels, &panels.columns))?;
    Ok((source, curves))
}

/// The start and stop of each span in each panel.
fn shaded_spans(data: Data, main: &Source, panels: &Panels) -> Result<Vec<Vec<[f64; 2]>>> {
    if !main.x.categories.is_empty() {
        let message = format!("spans need numbers along x, but column `{}` holds text", main.x.column.name);
        return Err(Error::new(message).hint("name a column of numbers, or disconnect `spans`").param("x"));
    }
    let read = |name| data.numbers(data.required("spans", name)?, false, &|_| true);
    let (starts, stops) = (read("start")?, read("stop")?);
    let texts = main.data.table.columns().iter().filter(|column| matches!(column.cells, Cells::Text(_)));
    let shared: Vec<&Column> = texts.chain(panels.columns.iter().copied()).collect();
    let ends = |rows: Vec<usize>| {
        rows.into_iter().map(|row| [starts[row], stops[row]]).filter(|[start, stop]| !(start + stop).is_nan()).collect()
    };
    Ok(matching(&data, "spans", panels, &shared).into_iter().map(ends).collect())
}

fn matching(data: &Data, port: &str, panels: &Panels, columns: &[&Column]) -> Vec<Vec<usize>> {
    let rows = panels.matching(data.table, columns);
    if data.table.row_count() > 0 && rows.iter().all(Vec::is_empty) {
        data.task.warn(format!("no row of `{port}` agrees with the table in the columns that they share"));
    }
    rows
}
