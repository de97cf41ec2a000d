use kymo_sdk::prelude::*;

use crate::data::Data;
use crate::data::coordinate::Coordinate;
use crate::data::panels::Panels;
use crate::data::slots::Slots;
use crate::data::summary::mean;
use crate::draw::axis::Axis;
use crate::draw::canvas::Style;
use crate::draw::color::{GREY, INK};
use crate::draw::key::{Legend, Sample};
use crate::draw::page::Page;
use crate::draw::path::{Path, Rect};
use crate::draw::scale::Extent;
use crate::params::{self, Shared};

pub struct PlotBars;

impl Node for PlotBars {
    fn declare(&self) -> Declaration {
        let sort = "Ranks the categories by their bars' mean over all colours and panels, the largest first.";
        params::of_table("plot_bars", "Draws a bar for each row of a table.", "One row for each bar.")
            .describe(
                "For rankings and counts. Bars start at 0. Several rows for one bar are refused: average them with \
                 `aggregate`, or show them with `plot_box`. A missing value is a ring in place of a bar.",
            )
            .param(params::column("x", "The column of categories.").required())
            .param(params::column("y", "The column of numbers.").default("value"))
            .param(params::color())
            .param(params::interval())
            .param(params::flag("sort", false, sort))
            .param(params::flag("horizontal", false, "Lays the bars on their side. `x` still names the categories."))
            .label("x")
            .label_and_range("y")
            .scaled_panels()
            .figure()
            .example(kymo_sdk::json!({
                "in": {"table": ["cohort", {"aggregate": {"over": ["subject", "session", "variant"]}}]}, "x": "channel"
            }))
    }

    fn settle(&self, params: &mut Params) -> Result<()> {
        params::settle(params)
    }

    fn run(&self, task: &Task) -> Result<Outputs> {
        let data = Data::new(task)?;
        let (mut slots, y, panels) = (Slots::new(&data)?, Coordinate::numbers(&data, "y")?, Panels::new(&data, 4)?);
        let (interval, horizontal): (_, bool) = (data.columns("interval")?, task.param("horizontal")?);
        let ends: Vec<Vec<f64>> =
            interval.iter().map(|end| data.numbers(end, false, &|_| true)).collect::<Result<_>>()?;
        for rows in &panels.rows {
            data.one_row_each("bar", rows, &[&[y.column], &interval[..]].concat(), |row| slots.key(row))?;
        }
        y.warn_of_hidden();
        if task.param("sort")? {
            let means = category_means(&slots, &y);
            slots.categories.sort_by_descending(&means);
        }
        let heights = |panel: usize| {
            let rows = &panels.rows[panel];
            y.at(rows).chain(ends.iter().flat_map(|end| rows.iter().map(|&row| end[row]))).chain([0.0])
        };
        let mut page = page(
            &panels,
            &slots,
            slots.axis(&data)?,
            panels.scales(heights, |extent| from_zero(&y, extent)),
            horizontal,
        );
        let ring = Style::stroke(GREY, 0.8);
        if y.values.iter().any(|value| value.is_nan()) {
            page.legends.push(Legend::new("", [(Sample::Dot(ring), "missing")]));
        }

        let drawing = page.draw(task, |canvas, panel, frame| {
            let at = |place: f64, value: f64| if horizontal { frame.at(value, place) } else { frame.at(place, value) };
            let (half, scale) = (0.46 * slots.width(), if horizontal { frame.x } else { frame.y });
            canvas.marks(frame.rect, |canvas| {
                for &row in &panels.rows[panel] {
                    let ((category, level), value) = (slots.key(row), y.values[row]);
                    let place = category as f64 + slots.offset(row);
                    if value.is_nan() {
                        canvas.dots([at(place, scale.value(scale.fraction(0.0).clamp(0.04, 0.96)))], 2.2, ring);
                        continue;
                    }
                    let bar = Rect::between(at(place - half, 0.0), at(place + half, value));
                    canvas.rect(bar, Style::fill(slots.colors.color(level)));
                    if let [low, high] = &ends[..]
                        && !(low[row] + high[row]).is_nan()
                    {
                        let cap = |end: f64| [at(place - half / 3.0, end), at(place + half / 3.0, end)];
                        let stem = Path::default().line([at(place, low[row]), at(place, high[row])]);
                        canvas.path(&stem.line(cap(low[row])).line(cap(high[row])), Style::stroke(INK, 0.8));
                    }
                }
                canvas.line([at(-0.5, 0.0), at(slots.categories.count() as f64, 0.0)], Style::stroke(INK, 0.6));
            })
        })?;
        let intervals = match interval[..] {
            [low, high] => format!("Lines run from {} to {}.", low.name, high.name),
            _ => String::new(),
        };
        Ok(drawing.captioned(&[&slots.words(&y), &intervals, &panels.words()]))
    }
}

fn category_means(slots: &Slots, y: &Coordinate) -> Vec<f64> {
    let mut values = vec![Vec::new(); slots.categories.count()];
    for (&category, &value) in slots.categories.of_row.iter().zip(&y.values).filter(|(_, value)| !value.is_nan()) {
        values[category].push(value);
    }
    values.iter().map(|values| mean(values)).collect()
}

/// With room beyond the longest bars, but none on the far side of 0.
fn from_zero(y: &Coordinate, Extent { low, high }: Extent) -> Axis {
    y.axis(Extent { low: 1.05 * low, high: if low == high { 1.0 } else { 1.05 * high } }, 0.0)
}

fn page(panels: &Panels, slots: &Slots, categories: Axis, numbers: Vec<Axis>, horizontal: bool) -> Page {
    let mut page = Page::new(panels.grid.clone(), panels.grid.chart_size());
    let (count, pitch) = (slots.categories.count() as f64, 7.0 + 7.0 * slots.count() as f64);
    if horizontal {
        page.panel = [page.panel[0].min(190.0), (count * pitch).clamp(45.0, 650.0)];
        (page.x, page.y) = (numbers, vec![categories.downward(); panels.rows.len()]);
    } else {
        page.panel[0] = categories.comfortable_length(pitch).clamp(80.0, 480.0);
        (page.x, page.y) = (vec![categories; panels.rows.len()], numbers);
    }
    page.legends
        .extend(slots.colors.legend(|color| Sample::Patch(Style::fill(color))).filter(|_| slots.needs_legend()));
    page
}
