use kymo_sdk::prelude::*;

use crate::data::Data;
use crate::data::coordinate::Coordinate;
use crate::data::levels::Levels;
use crate::data::panels::Panels;
use crate::data::slots::Slots;
use crate::data::summary::quantile;
use crate::draw::canvas::{Canvas, Style};
use crate::draw::color::{GREY, INK, Rgb};
use crate::draw::key::Sample;
use crate::draw::page::{Frame, Page};
use crate::draw::path::{Path, Point, Rect};
use crate::params::{self, Shared};

pub struct PlotBox;

impl Node for PlotBox {
    fn declare(&self) -> Declaration {
        let pairs = "The columns that say which points belong together, such as `subject`. Lines join them: within a \
                     category if it has several, and else from one category to the next.";
        params::of_table("plot_box", "Draws box plots, with a point for each row.", "The values.")
            .describe(
                "A box spans the quartiles (by linear interpolation, as in NumPy) around the median. Whiskers reach \
                 the furthest values within 1.5 box lengths of it. Nothing is averaged, and the caption says what \
                 one point stands for. Matplotlib: `boxplot`.",
            )
            .param(params::column("x", "The column whose values each get a box."))
            .param(params::column("y", "The column of numbers.").default("value"))
            .param(params::color())
            .param(params::columns("pairs", pairs))
            .param(params::flag("points", true, "Draws every value, and not only those beyond the whiskers."))
            .label("x")
            .axis("y", "linear")
            .scaled_panels()
            .figure()
            .example(kymo_sdk::json!({"x": "session", "color": "variant", "column": "channel", "pairs": "subject"}))
    }

    fn settle(&self, params: &mut Params) -> Result<()> {
        params::settle(params)
    }

    fn run(&self, task: &Task) -> Result<Outputs> {
        let data = Data::new(task)?;
        let (slots, y) = (Slots::new(&data)?, Coordinate::numbers(&data, "y")?);
        let boxes = Boxes { slots, y, pairs: Levels::of(&data, "pairs")?, all_points: task.param("points")? };
        let Boxes { slots, y, pairs, .. } = &boxes;
        let panels = Panels::new(&data, 5)?;
        y.warn_of_hidden();
        for rows in panels.rows.iter().filter(|_| boxes.is_paired()) {
            data.one_row_each("point of a pair", rows, &[y.column], |row| (slots.key(row), pairs.of_row[row]))?;
        }
        let axis = slots.axis(&data)?;
        let slot = if panels.grid.columns > 2 { 26.0 } else { 42.0 };
        let roomy = (slot * slots.count() as f64).min(430.0 / slots.categories.count() as f64).max(9.0);
        let width = axis.comfortable_length(roomy).clamp(if panels.grid.columns == 1 { 120.0 } else { 64.0 }, 700.0);
        let mut page = Page::new(panels.grid.clone(), [width, panels.grid.chart_size()[1].max(120.0)]);
        page.x = vec![axis; panels.rows.len()];
        page.y = panels.scales(|panel| y.at(&panels.rows[panel]), |extent| y.axis(extent, 0.06));
        page.legends.extend(slots.colors.legend(|color| Sample::Patch(tinted(color))).filter(|_| slots.needs_legend()));
        let drawing = page.draw(task, |canvas, panel, frame| {
            canvas.marks(frame.rect, |canvas| boxes.draw(canvas, frame, &panels.rows[panel]))
        })?;

        let parts = "Boxes show the median and quartiles, and whiskers the furthest values within 1.5 box lengths.";
        let present = |rows: &Vec<usize>| rows.iter().copied().filter(|&row| !y.values[row].is_nan()).collect();
        let present: Vec<Vec<usize>> = panels.rows.iter().map(present).collect();
        let points = data.point_words(&present, &[y.column], |row| slots.key(row));
        let outliers = if boxes.all_points { "" } else { "Only points beyond the whiskers are drawn." };
        let lines = if boxes.is_paired() { format!("Lines join the same {}.", pairs.names()) } else { String::new() };
        Ok(drawing.captioned(&[&slots.words(y), parts, &points, outliers, &lines, &panels.words()]))
    }
}

fn tinted(color: Rgb) -> Style {
    Style::fill(color).opacity(0.18).outlined(color, 0.8)
}

struct Boxes<'a> {
    slots: Slots<'a>,
    y: Coordinate<'a>,
    pairs: Levels<'a>,
    all_points: bool,
}

impl Boxes<'_> {
    fn is_paired(&self) -> bool {
        !self.pairs.columns.is_empty()
    }

    fn draw(&self, canvas: &mut Canvas, frame: Frame, rows: &[usize]) {
        let (slots, values) = (&self.slots, &self.y.values);
        let mut rows: Vec<usize> = rows.iter().copied().filter(|&row| !values[row].is_nan()).collect();
        rows.sort_by(|&a, &b| slots.key(a).cmp(&slots.key(b)).then(values[a].total_cmp(&values[b])));
        let half = (0.42 * slots.width() * frame.rect.width / slots.categories.count() as f64).min(17.0);
        let (mut placed, mut dots, mut medians) = (Vec::new(), Vec::new(), Path::default());
        for rows in rows.chunk_by(|&a, &b| slots.key(a) == slots.key(b)) {
            let (category, level) = slots.key(rows[0]);
            let at = |aside: f64, value: f64| {
                let [x, y] = frame.at(category as f64 + slots.offset(rows[0]), value);
                [x + aside * half, y]
            };
            let sorted: Vec<f64> = self.y.at(rows).collect();
            let [lower, median, upper] = [0.25, 0.5, 0.75].map(|share| quantile(&sorted, share));
            let fences = lower - 1.5 * (upper - lower)..=upper + 1.5 * (upper - lower);
            let inside = || sorted.iter().copied().filter(|value| fences.contains(value));
            let color = slots.colors.color(level);
            for (edge, end) in [(lower, inside().fold(lower, f64::min)), (upper, inside().fold(upper, f64::max))] {
                let whisker = Path::default().line([at(0.0, edge), at(0.0, end)]).line([at(-0.4, end), at(0.4, end)]);
                canvas.path(&whisker, Style::stroke(color, 0.8));
            }
            canvas.rect(Rect::between(at(-1.0, lower), at(1.0, upper)), tinted(color));
            medians = medians.line([at(-1.0, median), at(1.0, median)]);

            let mut shown = Vec::new();
            for (rank, &row) in rows.iter().enumerate() {
                // Steps of the golden ratio keep neighbours apart. A pair keeps its step, so that its line is not skewed.
                let turn = if self.is_paired() { self.pairs.of_row[row] } else { rank };
                let point = at(1.3 * ((0.5 + 0.618_034 * turn as f64).fract() - 0.5), values[row]);
                placed.push((row, point));
                shown.extend((self.all_points || !fences.contains(&values[row])).then_some(point));
            }
            let (radius, style) = Style::dot(color, 3 * shown.len());
            dots.push((shown, (0.85 * radius).min(0.7 + half / 5.0), style));
        }
        if self.is_paired() {
            canvas.path(&self.joins(placed), Style::stroke(GREY, 0.5).opacity(0.6));
        }
        dots.into_iter().for_each(|(points, radius, style)| canvas.dots(points, radius, style));
        canvas.path(&medians, Style::stroke(INK, 1.3));
    }

    /// `placed` holds each row with its point, from left to right.
    fn joins(&self, mut placed: Vec<(usize, Point)>) -> Path {
        let pair = |row: usize| self.pairs.of_row[row];
        placed.sort_by_key(|(row, _)| pair(*row));
        let same_category = |a: usize, b: usize| self.slots.key(a).0 == self.slots.key(b).0;
        let within = placed.windows(2).any(|two| pair(two[0].0) == pair(two[1].0) && same_category(two[0].0, two[1].0));
        let lines = placed.chunk_by(|a, b| pair(a.0) == pair(b.0) && (!within || same_category(a.0, b.0)));
        lines.filter(|line| line.len() > 1).fold(Path::default(), |path, line| path.line(line.iter().map(|end| end.1)))
    }
}
