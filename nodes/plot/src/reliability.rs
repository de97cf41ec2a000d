use kymo_sdk::prelude::*;
use kymo_sdk::{Role, json};

use crate::data::Data;
use crate::data::levels::Levels;
use crate::draw::axis::Axis;
use crate::draw::canvas::{Align, Canvas, Style};
use crate::draw::color::{BLUE, GREY, INK, MISSING, Rgb, SKY, VERMILION};
use crate::draw::font::{self, Block, SMALL};
use crate::draw::key::{Legend, Sample};
use crate::draw::page::{Frame, Grid, Page};
use crate::draw::path::{Point, Rect};
use crate::draw::scale::{Extent, Scale};
use crate::params::{self, Shared};

/// More rows than this do not fit on a page.
const MOST_VARIANTS: usize = 100;
/// The height of a row, and from its mark up to its label.
const PITCH: f64 = 27.0;
const ABOVE: f64 = 8.0;

pub struct PlotReliability;

#[derive(Clone, Copy)]
enum Panel {
    Icc,
    Retained,
    Lost,
}

struct Variants<'a> {
    names: Vec<String>,
    icc: [Vec<f64>; 3],
    best: Vec<f64>,
    verdict: &'a Column,
    /// With its limit.
    retained: Option<(Vec<f64>, f64)>,
    lost: Vec<f64>,
    lost_people: &'a Column,
}

impl Node for PlotReliability {
    fn declare(&self) -> Declaration {
        let summary =
            "Draws each variant's ICC and interval beside the signal that it kept and the people whom it lost.";
        let compared = json!({"subjects": "subject", "repeats": "session", "between": "variant", "pool": "channel"});
        params::of_table("plot_reliability", summary, "The main output of `compare_reliability`.")
            .describe(
                "The variants keep the table's order, and colour gives the verdict. The intervals are those of single \
                 variants: two may overlap and still differ, since both are of the same people.",
            )
            .example(json!({"in": {"table": ["cohort", {"compare_reliability": compared}]}}))
            .figure()
    }

    fn run(&self, task: &Task) -> Result<Outputs> {
        let variants = Variants::new(&Data::new(task)?)?;
        let count = variants.names.len();
        let mut panels = vec![(Panel::Icc, "ICC", variants.icc_axis())];
        panels.extend(variants.retained_axis().map(|axis| (Panel::Retained, "Share of power retained", axis)));
        panels.push((Panel::Lost, "People lost", variants.lost_axis()));

        let titles = panels.iter().map(|(_, title, _)| (*title).to_owned()).collect();
        let grid = Grid { columns: panels.len(), titles, row_titles: Vec::new() };
        let mut page = Page::new(grid, [135.0, PITCH * count.max(2) as f64]);
        page.x = panels.iter().map(|(.., axis)| axis.clone()).collect();
        page.y = vec![Axis::categories("", variants.names.clone()).downward(); panels.len()];
        let mut verdicts: Vec<(Rgb, String)> = Vec::new();
        for row in (0..count).filter(|&row| !variants.icc[0][row].is_nan()) {
            let verdict = (variants.color(row), variants.verdict.text_at(row).into_owned());
            verdicts.extend((!verdicts.contains(&verdict)).then_some(verdict));
        }
        let entries = verdicts.into_iter().map(|(color, words)| (Sample::Dot(Style::fill(color)), words));
        page.legends.push(Legend::new("", entries));

        let drawing = page.draw(task, |canvas, index, frame| {
            (0..count).for_each(|row| variants.draw(canvas, frame, panels[index].0, row));
            if let (Panel::Retained, Some((_, limit))) = (panels[index].0, &variants.retained) {
                let ends = [frame.y.low, frame.y.high].map(|end| frame.at(*limit, end));
                canvas.line(ends, Style::stroke(INK, 0.6).dashed());
            }
            Ok(())
        })?;
        let retained = variants.retained.as_ref().map(|_| {
            "The power retained is the median in quiet stretches; left of the dashed line, a variant cannot be best."
        });
        Ok(drawing.captioned(&[
            "Each variant's ICC with its confidence interval over people.",
            retained.unwrap_or_default(),
            "The people lost are complete in another variant.",
        ]))
    }
}

impl<'a> Variants<'a> {
    fn new(data: &Data<'a>) -> Result<Self> {
        let column = |name: &str| {
            data.required("table", name).map_err(|error| error.hint("connect the main output of `compare_reliability`"))
        };
        let numbers = |name: &str| data.numbers(column(name)?, false, &|_| false);
        let (verdict, lost_people) = (column("verdict")?, column("lost_people")?);
        if data.rows().len() > MOST_VARIANTS {
            return Err(Error::new(format!("there are {} rows; the most is {MOST_VARIANTS}", data.rows().len()))
                .hint("keep some with `select`, name keys in `pool`, or draw all with `plot_multiverse`"));
        }
        let keys = data.table.columns().iter().filter(|column| column.role() == Role::Key);
        let (varying, constant): (Vec<&Column>, Vec<_>) = keys.partition(|key| data.table.groups(&[key]).len() > 1);
        let levels = Levels::new(data, if varying.is_empty() { constant } else { varying })?;
        let titles = levels.titles();
        let retained = match data.table.column("retained") {
            Ok(_) => Some((numbers("retained")?, numbers("least_retained")?[0])),
            Err(_) => None,
        };
        Ok(Self {
            names: levels.of_row.iter().map(|&level| titles[level].clone()).collect(),
            icc: [numbers("icc")?, numbers("ci_low")?, numbers("ci_high")?],
            best: numbers("best")?,
            retained,
            lost: numbers("lost")?,
            verdict,
            lost_people,
        })
    }

    fn color(&self, row: usize) -> Rgb {
        match &self.retained {
            _ if self.verdict.text_at(row) == "best" => BLUE,
            _ if self.best[row] == 1.0 => SKY,
            Some((retained, limit)) if retained[row] < *limit => VERMILION,
            _ => GREY,
        }
    }

    fn icc_axis(&self) -> Axis {
        let Extent { low, .. } = self.icc.iter().flatten().copied().collect();
        Axis::numbers("", Scale { low: ((low - 0.01) * 10.0).floor().clamp(-10.0, 9.0) / 10.0, high: 1.0, log: false })
    }

    fn retained_axis(&self) -> Option<Axis> {
        let high = self.retained.as_ref()?.0.iter().copied().fold(1.0, f64::max);
        Some(Axis::numbers("", Scale { low: 0.0, high: 1.05 * high, log: false }))
    }

    fn lost_axis(&self) -> Axis {
        let high = self.lost.iter().copied().fold(4.0, f64::max);
        Axis { whole: true, ..Axis::numbers("", Scale { low: 0.0, high, log: false }) }
    }

    fn draw(&self, canvas: &mut Canvas, frame: Frame, panel: Panel, row: usize) {
        // The mark sits low in its row, to leave room for the label.
        let at = |value: f64| frame.at(value.clamp(frame.x.low, frame.x.high), row as f64 + 0.15);
        let mut bar = |value: f64, color: Rgb| {
            let ([left, y], [right, _]) = (at(0.0), at(value));
            canvas.rect(Rect::between([left, y - 2.5], [right, y + 2.5]), Style::fill(color));
        };
        let (words, place) = match panel {
            Panel::Icc if self.icc[0][row].is_nan() => (self.verdict.text_at(row).into_owned(), frame.x.low),
            Panel::Icc => {
                let [icc, low, high] = self.icc.each_ref().map(|column| column[row]);
                canvas.line([at(low), at(high)], Style::stroke(self.color(row), 1.4));
                canvas.dots([at(icc)], 3.0, Style::fill(self.color(row)));
                (format!("{icc:.2}").replace('-', "−"), icc)
            }
            Panel::Retained => match self.retained.as_ref().map(|(retained, _)| retained[row]) {
                Some(retained) if !retained.is_nan() => {
                    bar(retained, self.color(row));
                    (format!("{retained:.2}"), 0.0)
                }
                _ => ("not measured".to_owned(), 0.0),
            },
            Panel::Lost if self.lost[row] > 0.0 => {
                bar(self.lost[row], MISSING);
                (format!("{}: {}", self.lost[row], self.lost_people.text_at(row)), 0.0)
            }
            Panel::Lost => ("nobody".to_owned(), 0.0),
        };
        label(canvas, frame.rect, &words, at(place));
    }
}

/// Centred above a point, as far as the panel allows.
fn label(canvas: &mut Canvas, panel: Rect, words: &str, [x, y]: Point) {
    let block = Block::line(&font::shorten(words, SMALL, panel.width - 4.0), SMALL);
    let half = block.width() / 2.0;
    let x = x.min(panel.right() - half).max(panel.x + half + 3.0);
    canvas.text(&block, [x, y - ABOVE], Align::Middle);
}
