use kymo_sdk::prelude::*;
use kymo_sdk::{Dependence, Origins};

use crate::data::Data;
use crate::data::coordinate::Coordinate;
use crate::data::levels::Levels;
use crate::data::panels::Panels;
use crate::data::summary::Fit;
use crate::draw::canvas::{Canvas, Style};
use crate::draw::color::Rgb;
use crate::draw::key::Sample;
use crate::draw::page::{Frame, Page};
use crate::draw::path::Path;
use crate::draw::scale::readable;
use crate::params::{self, Shared};

/// A caption gives the numbers of no more fits than this.
const MOST_REPORTED: usize = 12;

pub struct PlotScatter;

impl Node for PlotScatter {
    fn declare(&self) -> Declaration {
        let fit = "`linear` adds a least-squares line with its 95 % confidence band, for each colour in each panel.";
        params::of_table("plot_scatter", "Draws a point for each row of a table.", "The points.")
            .describe(
                "Nothing is averaged. A line is fitted to all points, also those outside the ranges, and on a log \
                 axis to the logarithms. Its band needs independent points, and is left out if they are channels or \
                 several of one person. The caption gives Pearson's r; `correlate` tests it.",
            )
            .param(params::column("x", "The column along the x axis: numbers or categories.").required())
            .param(params::column("y", "The column along the y axis: numbers or categories.").default("value"))
            .param(params::color())
            .param(Param::new("fit", Type::choice(["none", "linear"]), fit).default("none"))
            .axis("x", "linear")
            .axis("y", "linear")
            .scaled_panels()
            .figure()
            .example(kymo_sdk::json!({
                "x": "age", "color": "channel", "row": "session", "column": "variant", "fit": "linear"
            }))
            .example(kymo_sdk::json!({"x": "age", "fit": "linear"}))
    }

    fn settle(&self, params: &mut Params) -> Result<()> {
        params::settle(params)
    }

    fn run(&self, task: &Task) -> Result<Outputs> {
        let data = Data::new(task)?;
        let (x, y) = (Coordinate::either(&data, "x")?, Coordinate::either(&data, "y")?);
        let (colors, panels) = (Levels::of(&data, "color")?, Panels::new(&data, 4)?);
        let fitted = task.param::<String>("fit")? == "linear";
        for coordinate in [&x, &y] {
            coordinate.warn_of_hidden();
            if fitted && !coordinate.categories.is_empty() {
                let message = format!("a line needs numbers, but column `{}` holds text", coordinate.column.name);
                return Err(Error::new(message).hint("remove `fit`").param("fit"));
            }
        }
        let clouds: Vec<Vec<Cloud>> = panels.rows.iter().map(|rows| clouds(rows, [&x, &y], &colors, fitted)).collect();
        if fitted && clouds.iter().flatten().any(|cloud| cloud.fit.is_none()) {
            task.warn("no line is fitted where all points have the same x");
        }
        let origins = Origins::of(data.table, None);
        let dependence = clouds.iter().flatten().filter(|_| fitted).find_map(|cloud| origins.dependence(&cloud.rows));
        let banded = dependence.is_none();
        let heights = |panel: usize| {
            // The band of a very few points is so wide that making room for it would squash them.
            let fits =
                clouds[panel].iter().filter_map(|cloud| cloud.fit.as_ref()).filter(|fit| banded && fit.count > 5);
            let ends = fits.flat_map(|fit| [fit.at(fit.span.low), fit.at(fit.span.high)]).flatten();
            y.at(&panels.rows[panel]).chain(ends.map(|end| y.spacing().bend(end)))
        };
        let mut page = Page::new(panels.grid.clone(), panels.grid.chart_size());
        page.x = panels.scales(|panel| x.at(&panels.rows[panel]), |extent| x.axis(extent, 0.07));
        page.y = panels.scales(heights, |extent| y.axis(extent, 0.06).downward());
        page.panel[0] = (page.panel[0].min(190.0)).max(page.x[0].comfortable_length(10.0).min(450.0));
        page.legends.extend(colors.legend(|color| Sample::Dot(Style::fill(color))));

        let (mut reports, names) = (Vec::new(), colors.titles());
        let drawing = page.draw(task, |canvas, panel, frame| {
            canvas.marks(frame.rect, |canvas| {
                for (level, fit) in clouds[panel].iter().filter_map(|cloud| Some((cloud.level, cloud.fit.as_ref()?))) {
                    draw_fit(canvas, frame, fit, colors.color(level), banded);
                    reports.push(report(fit, [&panels.titles[panel], &names[level]]));
                }
                for cloud in &clouds[panel] {
                    let (radius, style) = Style::dot(colors.color(cloud.level), panels.rows[panel].len());
                    canvas.dots(cloud.rows.iter().map(|&row| frame.at(x.values[row], y.values[row])), radius, style);
                }
            })
        })?;
        let what = format!("{} against {}.", y.subject(), x.words());
        let drawn: Vec<Vec<usize>> =
            clouds.iter().map(|clouds| clouds.iter().flat_map(|cloud| cloud.rows.clone()).collect()).collect();
        let points = data.point_words(&drawn, &[x.column, y.column], |row| colors.of_row[row]);
        let band = if banded { " with its 95 % confidence band" } else { "" };
        let mut fits = match reports.len() {
            0 => String::new(),
            1..=MOST_REPORTED => format!("Least-squares fit{band}: {}.", reports.join("; ")),
            _ => format!("Each line is a least-squares fit{band}."),
        };
        if let Some(dependence) = dependence.filter(|_| !reports.is_empty()) {
            let cause = match dependence {
                Dependence::Repeated(people, _) => format!("one {} has several", people.name),
                _ => "they come from the same recordings".to_owned(),
            };
            fits += &format!(" There is no confidence band, since the points are not independent: {cause}.");
        }
        Ok(drawing.captioned(&[&what, &points, &colors.color_words(), &panels.words(), &fits]))
    }
}

/// The points of one colour in one panel.
struct Cloud {
    level: usize,
    rows: Vec<usize>,
    fit: Option<Fit>,
}

fn clouds(rows: &[usize], axes: [&Coordinate; 2], colors: &Levels, fitted: bool) -> Vec<Cloud> {
    let mut rows = rows.to_vec();
    rows.retain(|&row| axes.iter().all(|axis| !axis.values[row].is_nan()));
    rows.sort_by_key(|&row| colors.of_row[row]);
    let cloud = |rows: &[usize]| {
        let [x, y] = axes.map(|axis| axis.at(rows).map(|value| axis.spacing().straighten(value)).collect::<Vec<_>>());
        Cloud { level: colors.of_row[rows[0]], rows: rows.to_vec(), fit: fitted.then(|| Fit::new(&x, &y)).flatten() }
    };
    rows.chunk_by(|&a, &b| colors.of_row[a] == colors.of_row[b]).map(cloud).collect()
}

fn draw_fit(canvas: &mut Canvas, frame: Frame, fit: &Fit, color: Rgb, banded: bool) {
    let frame = Frame { x: frame.x.straightened(), y: frame.y.straightened(), ..frame };
    let point = |step: u32, part: usize| {
        let x = fit.span.low + f64::from(step) / 40.0 * (fit.span.high - fit.span.low);
        frame.at(x, fit.at(x)[part])
    };
    if banded && fit.count > 2 {
        let outline = (0..=40).map(|step| point(step, 0)).chain((0..=40).rev().map(|step| point(step, 2)));
        canvas.path(&Path::default().polygon(outline), Style::fill(color).opacity(0.15));
    }
    canvas.line([point(0, 1), point(40, 1)], Style::stroke(color, 1.2));
}

fn report(fit: &Fit, names: [&str; 2]) -> String {
    let whose: String = names.iter().filter(|name| !name.is_empty()).map(|name| format!("{name}, ")).collect();
    let r = if fit.r.is_nan() { "r undefined".to_owned() } else { format!("r = {:.2}", fit.r).replace('-', "−") };
    format!("{whose}slope {}, {r}, n = {}", readable(fit.slope, 3), fit.count)
}
