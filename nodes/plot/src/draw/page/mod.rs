//! A figure: a grid of panels with axes, titles, legends and colour bars around them.

mod layout;

use kymo_sdk::prelude::*;

use super::axis::Axis;
use super::canvas::Canvas;
use super::color::ColorScale;
use super::key::Legend;
use super::path::{Point, Rect};
use super::scale::Scale;
use layout::Layout;

const POINTS_PER_MM: f64 = 72.0 / 25.4;
/// The shortest side that a panel may have.
const SMALLEST: f64 = 28.0;

/// Panels fill the grid row by row.
#[derive(Clone, Debug)]
pub struct Grid {
    pub columns: usize,
    /// One for each panel; may be empty text.
    pub titles: Vec<String>,
    /// One for each row, or none at all.
    pub row_titles: Vec<String>,
}

impl Grid {
    pub fn single() -> Self {
        Self { columns: 1, titles: vec![String::new()], row_titles: Vec::new() }
    }

    pub fn rows(&self) -> usize {
        self.titles.len().div_ceil(self.columns)
    }

    /// A good size for each of these panels when it has two axes.
    pub fn chart_size(&self) -> [f64; 2] {
        let width = [230.0, 175.0, 135.0].get(self.columns - 1).copied().unwrap_or(110.0);
        [width, if self.rows() > 2 { 90.0 } else { (width * 0.72_f64).max(105.0) }]
    }
}

/// `x`, `y` and `colors` hold one item for each panel, or none. Where all are equal, they are shown once.
pub struct Page {
    pub grid: Grid,
    /// Of one panel, unless the user gives the figure a size.
    pub panel: [f64; 2],
    /// The panel keeps the ratio of its sides.
    pub rigid: bool,
    pub x: Vec<Axis>,
    pub y: Vec<Axis>,
    pub right: Option<Axis>,
    pub colors: Vec<ColorScale>,
    pub legends: Vec<Legend>,
    /// Room that the node wants for itself, to the right of each panel and below it.
    pub reserved: [f64; 2],
}

/// Where one panel lies, and what its axes span.
#[derive(Clone, Copy, Debug)]
pub struct Frame {
    pub rect: Rect,
    pub x: Scale,
    pub y: Scale,
}

impl Frame {
    pub fn at(&self, x: f64, y: f64) -> Point {
        [self.rect.x + self.x.fraction(x) * self.rect.width, self.rect.bottom() - self.y.fraction(y) * self.rect.height]
    }

    /// The full height of the panel between two values of x.
    pub fn strip(&self, start: f64, stop: f64) -> Rect {
        Rect::between(self.at(start.max(self.x.low), self.y.low), self.at(stop.max(self.x.low), self.y.high))
    }
}

/// A figure that lacks only its caption.
pub struct Drawing {
    canvas: Canvas,
    view: Rect,
}

impl Drawing {
    /// The caption is the sentences that are not empty.
    pub fn captioned(self, sentences: &[&str]) -> Outputs {
        let sentences: Vec<&str> = sentences.iter().copied().filter(|sentence| !sentence.is_empty()).collect();
        let caption = super::font::clean(&sentences.join(" "));
        let svg = self.canvas.document(self.view, &caption);
        Outputs::new("figure", Figure::new(caption, svg))
    }
}

impl Page {
    pub fn new(grid: Grid, panel: [f64; 2]) -> Self {
        let (x, y, colors, legends) = Default::default();
        Self { grid, panel, rigid: false, x, y, right: None, colors, legends, reserved: [0.0; 2] }
    }

    /// Lays the figure out for the task's `title`, `width` and `height`, and has `fill` draw each panel.
    pub fn draw(&self, task: &Task, mut fill: impl FnMut(&mut Canvas, usize, Frame) -> Result<()>) -> Result<Drawing> {
        let title = task.param::<Option<String>>("title")?.unwrap_or_default();
        let asked = |name| Ok::<_, Error>(task.param::<Option<f64>>(name)?.map(|mm| mm * POINTS_PER_MM));
        let asked = [asked("width")?, asked("height")?];
        let layout = self.fit(&title, asked)?;
        let count = self.grid.titles.len();
        let mut canvas = Canvas::new(count);
        for index in 0..count {
            task.progress(index as f64 / count as f64)?;
            let scale = |axes: &[Axis]| axes.get(index).map_or(Scale::UNIT, |axis| axis.scale);
            fill(&mut canvas, index, Frame { rect: layout.rect(index), x: scale(&self.x), y: scale(&self.y) })?;
        }
        layout.draw(&mut canvas)?;
        let size = layout.size();
        let view = Rect::around(
            size.map(|side| side / 2.0),
            asked[0].unwrap_or(layout.titled_width()),
            asked[1].unwrap_or(size[1]),
        );
        Ok(Drawing { canvas, view })
    }

    /// Labels wrap and turn as panels change size, so the size that fills the figure is found by trying.
    fn fit<'a>(&'a self, title: &str, asked: [Option<f64>; 2]) -> Result<Layout<'a>> {
        let counts = [self.grid.columns as f64, self.grid.rows() as f64];
        let mut panel = self.panel;
        let mut tight = 0;
        for round in 0..24 {
            let layout = Layout::new(self, title, panel, asked[0]);
            let spare = [0, 1].map(|side| asked[side].map(|asked| asked - layout.size()[side]));
            match spare.iter().position(|spare| spare.is_some_and(|spare| spare < -0.01)) {
                Some(side) => tight = side,
                None if round >= 3 || asked == [None; 2] => return Ok(layout),
                None => {}
            }
            // Later rounds only shrink, so that two layouts cannot take turns for ever.
            let change = |spare: f64| if round < 3 { spare } else { spare.min(0.0) * f64::from(round - 2) };
            let growth = [0, 1].map(|side| spare[side].map(|spare| 1.0 + change(spare) / counts[side] / panel[side]));
            let together = growth.into_iter().flatten().fold(f64::INFINITY, f64::min);
            let together = together.max(SMALLEST / panel[0].min(panel[1]));
            let grown = |side: usize| if self.rigid { together } else { growth[side].unwrap_or(1.0) };
            panel = [0, 1].map(|side| (panel[side] * grown(side)).max(SMALLEST));
        }
        let name = ["width", "height"][tight];
        let message = format!("the panels and their labels do not fit in this `{name}`");
        Err(Error::new(message).hint("raise it, leave it out, or draw fewer panels").param(name))
    }
}
