//! Curves of y over x. Rows that fall on one point are averaged, and the caption says over what.

use kymo_sdk::prelude::*;
use kymo_sdk::{Dependence, Origins};

use super::coordinate::Coordinate;
use super::levels::Levels;
use super::panels::Panels;
use super::summary::{Spread, mean};
use super::{Data, and, how_many};
use crate::draw::axis::Axis;
use crate::draw::canvas::{Canvas, Style};
use crate::draw::color::{Rgb, WHITE};
use crate::draw::key::Sample;
use crate::draw::page::{Frame, Page};
use crate::draw::path::{Path, Point, thin};
use crate::draw::scale::{Extent, regular_step};
use crate::params;

/// Curves with no more points than this show each as a dot.
const MOST_DOTS: usize = 25;

pub fn params() -> [Param; 2] {
    let spread = "What is shown around a mean: the standard deviation, the standard error, the 95 % confidence \
                  interval (Student's t), the least and greatest value, or nothing.";
    let subjects = "The column of independent units. Rows are averaged within each first, and the spread is across \
                    them. `auto` is `subject`, `participant`, `animal` or the like, and unset is `subject`, where the \
                    table has several.";
    let subjects = params::column("subjects", subjects).in_format_2("auto");
    [Param::new("spread", Type::choice(Spread::NAMES), spread).default("sd"), subjects]
}

#[derive(Clone, Copy)]
struct Estimate {
    x: f64,
    y: f64,
    ends: [f64; 2],
}

pub struct Curve {
    pub level: usize,
    points: Vec<Estimate>,
}

pub struct Curves {
    pub by_panel: Vec<Vec<Curve>>,
    /// What was averaged, for the caption.
    pub words: String,
}

/// The columns that curves are made of.
pub struct Source<'a> {
    pub data: Data<'a>,
    pub x: Coordinate<'a>,
    pub y: Coordinate<'a>,
    pub colors: Levels<'a>,
    /// Columns with the ends of an interval around y, or none.
    pub interval: Vec<&'a Column>,
}

impl Source<'_> {
    /// `panels` holds the rows of each panel.
    pub fn curves(&self, panels: &[Vec<usize>]) -> Result<Curves> {
        let Self { data, x, y, colors, interval } = self;
        let named = match data.task.param::<Option<String>>("subjects")? {
            Some(name) => data.table.column(&name).ok().or_else(|| data.table.people().filter(|_| name == "auto")),
            None => data.table.column("subject").ok(),
        };
        let subjects = Levels::new(data, named.into_iter().collect())?;
        let spread: Spread = data.task.param("spread")?;
        let ends: Vec<Vec<f64>> =
            interval.iter().map(|end| data.numbers(end, y.log, &|_| true)).collect::<Result<_>>()?;
        let point = |row: usize| (colors.of_row[row], x.values[row]);
        let sort = |rows: &Vec<usize>| {
            let mut rows: Vec<usize> = rows.iter().copied().filter(|&row| !x.values[row].is_nan()).collect();
            let key = |row: usize| (point(row), subjects.of_row[row]);
            rows.sort_by(|&a, &b| key(a).partial_cmp(&key(b)).unwrap_or(std::cmp::Ordering::Equal));
            rows
        };
        let sorted: Vec<Vec<usize>> = panels.iter().map(sort).collect();
        let marks: Vec<&[usize]> =
            sorted.iter().flat_map(|rows| rows.chunk_by(|&a, &b| point(a) == point(b))).collect();
        let by_subject = marks.iter().any(|rows| subjects.of_row[rows[0]] != subjects.of_row[rows[rows.len() - 1]]);

        self.review(&marks, named.filter(|_| by_subject), spread);

        let (mut by_panel, mut counts, mut uneven) = (Vec::new(), Vec::new(), false);
        for rows in &sorted {
            if !ends.is_empty() {
                let key = |row: usize| (colors.of_row[row], x.values[row].to_bits());
                data.one_row_each("point with an `interval`", rows, &[&[y.column], &interval[..]].concat(), key)?;
            }
            let mut curves = Vec::new();
            for rows in rows.chunk_by(|&a, &b| colors.of_row[a] == colors.of_row[b]) {
                let (mut points, first) = (Vec::new(), counts.len());
                for rows in rows.chunk_by(|&a, &b| point(a) == point(b)) {
                    let units = self.units(rows, by_subject.then_some(&subjects));
                    let back = |value: f64| y.spacing().bend(value);
                    let ends = if let [low, high] = &ends[..] {
                        [low[rows[0]], high[rows[0]]]
                    } else {
                        spread.of(&units).map(back)
                    };
                    points.push(Estimate { x: x.values[rows[0]], y: back(mean(&units)), ends });
                    counts.extend((!units.is_empty()).then_some(units.len() as f64));
                }
                uneven |= counts[first..].iter().any(|&count| count != counts[first]);
                curves.push(Curve { level: colors.of_row[rows[0]], points: break_at_gaps(points) });
            }
            by_panel.push(curves);
        }
        if uneven {
            data.task
                .warn(format!("the means along a curve of `{}` rest on differing numbers of values", y.column.name));
        }
        let subject = named.filter(|_| by_subject).map(|column| column.name.as_str());
        Ok(Curves { by_panel, words: self.words(&marks, subject, spread, counts.into_iter().collect()) })
    }

    /// A standard error or a confidence interval needs independent `units`, or else rows.
    fn review(&self, marks: &[&[usize]], units: Option<&Column>, spread: Spread) {
        let (task, origins) = (self.data.task, Origins::of(self.data.table, units));
        let infers = matches!(spread, Spread::Sem | Spread::Ci) && self.interval.is_empty();
        let dependence = marks.iter().filter(|rows| rows.len() > 1).find_map(|rows| {
            let mut rows = rows.to_vec();
            rows.dedup_by_key(|row| units.map_or(Err(*row), |units| Ok(units.text_at(*row))));
            origins.dependence(&rows)
        });
        match dependence {
            Some(doubt @ Dependence::Repeated(people, _)) if infers => {
                task.warn(format!("{}, so the band is too narrow; give `subjects: {}`", doubt.describe(), people.name));
            }
            Some(doubt @ Dependence::Repeated(people, _)) if self.data.table.people() == Some(people) => {
                task.caution("subjects", format!("{}, and each counts by itself", doubt.describe()));
            }
            Some(doubt) if infers => {
                task.warn(format!("{}, so the band is too narrow; describe them with `spread: sd`", doubt.describe()));
            }
            _ => {}
        }
    }

    /// The values at one point that the spread is taken over, as logarithms on a log scale.
    fn units(&self, rows: &[usize], subjects: Option<&Levels>) -> Vec<f64> {
        let units = rows.chunk_by(|&a, &b| subjects.is_some_and(|subjects| subjects.of_row[a] == subjects.of_row[b]));
        let average = |rows: &[usize]| {
            let present = self.y.at(rows).filter(|value| !value.is_nan());
            mean(&present.map(|value| self.y.spacing().straighten(value)).collect::<Vec<_>>())
        };
        units.map(average).filter(|value| !value.is_nan()).collect()
    }

    fn words(&self, marks: &[&[usize]], subject: Option<&str>, spread: Spread, counts: Extent) -> String {
        if let [low, high] = self.interval[..] {
            return format!("Intervals run from {} to {}.", low.name, high.name);
        }
        if marks.iter().all(|rows| rows.len() == 1) || counts.low.is_nan() {
            return String::new();
        }
        let kind = if self.y.log { "geometric mean" } else { "mean" };
        let mut over = self.data.telling_apart(marks, &[self.y.column]);
        over.retain(|name| Some(*name) != subject);
        let n = how_many(counts);
        let mut words = match (subject, over.is_empty()) {
            (Some(subject), true) => format!("Each line is the {kind} over {subject} ({n})"),
            (Some(subject), false) => {
                format!("Each line is the {kind} over {subject} ({n}) of each one's {kind} over {}", and(&over))
            }
            (None, true) => format!("Each line is the {kind} of repeated rows ({n})"),
            (None, false) => format!("Each line is the {kind} over {} ({n})", and(&over)),
        };
        if let Some(spread) = spread.words() {
            words += &format!(", with {spread}{}", if self.y.log { " on the log scale" } else { "" });
        }
        words + "."
    }

    /// The axes and the legend for the curves of the main input. The x axis also covers a `second` set.
    pub fn page(&self, panels: &Panels, curves: &Curves, second: Option<&Curves>) -> Result<Page> {
        if self.data.task.params().json("subjects").is_some_and(|name| name != "auto") {
            self.data.column("subjects")?;
        }
        let mut page = Page::new(panels.grid.clone(), panels.grid.chart_size());
        let dotted = curves.by_panel.iter().flatten().any(Curve::is_dotted);
        let across = |panel: usize| {
            let all = second.into_iter().chain([curves]).flat_map(move |curves| &curves.by_panel[panel]);
            all.flat_map(|curve| &curve.points).map(|point| point.x)
        };
        page.x = panels.scales(across, |extent| self.x.axis(extent, if dotted { 0.05 } else { 0.0 }));
        page.y = panels.scales(|panel| self.heights(&curves.by_panel[panel]), |extent| self.y_axis(extent));
        page.panel[0] = page.panel[0].max(page.x[0].comfortable_length(7.0).min(450.0));
        page.legends.extend(self.colors.legend(|color| Sample::Line(Style::stroke(color, 1.5))));
        Ok(page)
    }

    /// Every height that the curves reach within the range of x.
    pub fn heights(&self, curves: &[Curve]) -> Vec<f64> {
        let shown = curves.iter().flat_map(|curve| &curve.points).filter(|point| self.x.shows(point.x));
        shown.flat_map(|point| [point.y, point.ends[0], point.ends[1]]).collect()
    }

    pub fn y_axis(&self, extent: Extent) -> Axis {
        self.y.axis(extent, 0.05)
    }

    /// The curves of one panel, with every spread under every line.
    pub fn draw(&self, canvas: &mut Canvas, frame: Frame, curves: &Curves, panel: usize) {
        let length = frame.rect.width * curves.by_panel.iter().map(Vec::len).sum::<usize>() as f64;
        let curves = &curves.by_panel[panel];
        for curve in curves {
            curve.draw_spread(canvas, frame, self.colors.color(curve.level), length);
        }
        for curve in curves {
            let color = self.colors.color(curve.level);
            let many = curves.len() > 8 || curve.points.len() > 1000;
            let dot = Style::fill(color).outlined(WHITE, 0.5);
            curve.draw_line(canvas, frame, Style::stroke(color, if many { 0.6 } else { 1.2 }), dot, length);
        }
    }
}

/// A line does not cross a stretch that an evenly sampled x skips.
fn break_at_gaps(points: Vec<Estimate>) -> Vec<Estimate> {
    let Some(step) = regular_step(&points.iter().map(|point| point.x).collect::<Vec<_>>()) else { return points };
    let runs = points.chunk_by(|a, b| b.x - a.x <= 1.5 * step).collect::<Vec<_>>();
    runs.join(&Estimate { x: f64::NAN, y: f64::NAN, ends: [f64::NAN; 2] })
}

impl Curve {
    fn is_dotted(&self) -> bool {
        self.points.len() <= MOST_DOTS
    }

    /// A band, which is a bar for a point without neighbours.
    pub fn draw_spread(&self, canvas: &mut Canvas, frame: Frame, color: Rgb, length: f64) {
        for run in self.points.split(|point| point.ends[0].is_nan() || point.ends[1].is_nan()) {
            let edge =
                |end: usize| -> Vec<Point> { run.iter().map(|point| frame.at(point.x, point.ends[end])).collect() };
            let outline = thin(&edge(0), length).into_iter().chain(thin(&edge(1), length).into_iter().rev());
            let style = if run.len() == 1 { Style::stroke(color, 1.0) } else { Style::fill(color).opacity(0.17) };
            canvas.path(&Path::default().polygon(outline), style);
        }
    }

    /// `length` is that of all the lines in the figure.
    pub fn draw_line(&self, canvas: &mut Canvas, frame: Frame, line: Style, dot: Style, length: f64) {
        let points: Vec<Point> = self.points.iter().map(|point| frame.at(point.x, point.y)).collect();
        canvas.path(&Path::default().trace(&points, length), line);
        if self.is_dotted() {
            canvas.dots(points, 2.3, dot);
        }
    }
}
