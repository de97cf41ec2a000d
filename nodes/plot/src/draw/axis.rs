//! Axes, and tick labels that never touch.

use super::canvas::{Align, Canvas, Style};
use super::color::INK;
use super::font::{self, Block, LEADING, SMALL, largest};
use super::path::{Path, Rect};
use super::scale::Scale;

const MARK: f64 = 3.0;
/// From the axis to its tick labels.
const OFFSET: f64 = MARK + 2.0;
/// The most room that a category's name gets.
const LONGEST: f64 = 120.0;
/// Crowded names shrink to this size before any is left out.
const TINY: f64 = 5.5;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Side {
    Bottom,
    Left,
    Right,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Axis {
    pub label: String,
    pub scale: Scale,
    /// Names for the values 0, 1, 2 and so on. Empty for an axis of numbers.
    pub categories: Vec<String>,
    /// Only whole numbers make sense on it.
    pub whole: bool,
}

impl Axis {
    pub fn numbers(label: &str, scale: Scale) -> Self {
        Self { label: label.to_owned(), scale, categories: Vec::new(), whole: false }
    }

    pub fn categories(label: &str, categories: Vec<String>) -> Self {
        let scale = Scale { low: -0.5, high: categories.len().max(1) as f64 - 0.5, log: false };
        Self { categories, ..Self::numbers(label, scale) }
    }

    /// For a vertical axis: categories read from the top down.
    pub fn downward(mut self) -> Self {
        if !self.categories.is_empty() {
            (self.scale.low, self.scale.high) = (self.scale.high, self.scale.low);
        }
        self
    }

    /// The ticks for an axis of this length.
    pub fn ruler(&self, side: Side, length: f64) -> Ruler {
        if self.categories.is_empty() { self.number_ruler(side, length) } else { self.category_ruler(side, length) }
    }

    fn number_ruler(&self, side: Side, length: f64) -> Ruler {
        let ruler = |intervals: usize| {
            let ticks = self.scale.ticks(intervals, self.whole).into_iter();
            let ticks = ticks.map(|(value, label)| (self.scale.fraction(value), Block::line(&label, SMALL)));
            Ruler { side, length, upright: false, ticks: ticks.collect() }
        };
        let wanted = (length / if side == Side::Bottom { 30.0 } else { 17.0 }).clamp(2.0, 12.0) as usize;
        let tries = (1..=wanted).rev().chain(wanted + 1..wanted + 6).map(ruler);
        let mut readable = tries.filter(|ruler| ruler.named().count() >= 2 && ruler.is_clear());
        readable.next().unwrap_or_else(|| {
            // No round step leaves room for all labels, so those after the first go until the rest are clear.
            let mut ruler = ruler(wanted + 2);
            while !ruler.is_clear() {
                let labels = ruler.ticks.iter_mut().map(|(_, label)| &mut label.lines);
                labels.filter(|lines| !lines.is_empty()).skip(1).take(1).for_each(Vec::clear);
            }
            ruler
        })
    }

    /// Wraps names; failing that turns them upright, then shrinks them, and at last names only every few.
    fn category_ruler(&self, side: Side, length: f64) -> Ruler {
        let pitch = length / (self.scale.high - self.scale.low).abs();
        let ruler = |upright: bool, stride: usize, label: &dyn Fn(&str) -> Block| {
            let names = self.categories.iter().enumerate().step_by(stride);
            let ticks = names.map(|(index, name)| (self.scale.fraction(index as f64), label(name))).collect();
            Ruler { side, length, upright, ticks }
        };
        if side == Side::Bottom && pitch > SMALL {
            let level = ruler(false, 1, &|name| Block::wrap(name, SMALL, pitch - 3.0, 4));
            if level.ticks.iter().all(|(_, label)| label.intact) {
                return level;
            }
        }
        let stride = (TINY * LEADING / pitch).ceil().max(1.0);
        let size = (stride * pitch / LEADING).min(SMALL);
        let lines = (pitch / (size * LEADING)).clamp(1.0, 3.0) as usize;
        ruler(side == Side::Bottom, stride as usize, &|name| Block::wrap(name, size, LONGEST, lines))
    }

    /// The length at which every category is named without being shrunk or turned, within reason.
    pub fn comfortable_length(&self, least_pitch: f64) -> f64 {
        let words = self.categories.iter().flat_map(|name| name.split_inclusive([' ', '_', '-', '/']));
        let word = largest(words.map(|word| font::width(word, SMALL)));
        let name = largest(self.categories.iter().map(|name| font::width(name, SMALL)));
        let count = self.categories.len() as f64;
        let level = count * (word.max(name / 2.5) + 6.0);
        (count * least_pitch).max(if level <= 400.0 { level } else { 0.0 })
    }
}

/// An axis laid out for one length.
pub struct Ruler {
    side: Side,
    length: f64,
    upright: bool,
    /// Each at a fraction of the length.
    ticks: Vec<(f64, Block)>,
}

impl Ruler {
    /// For each label: its place on the axis, and its size along the axis and away from it.
    fn named(&self) -> impl Iterator<Item = (f64, f64, f64)> {
        let level = self.side == Side::Bottom && !self.upright;
        self.ticks.iter().filter(|(_, label)| !label.lines.is_empty()).map(move |(fraction, label)| {
            let (along, away) = if level { (label.width(), label.height()) } else { (label.height(), label.width()) };
            (fraction * self.length, along, away)
        })
    }

    fn is_clear(&self) -> bool {
        let gap = if self.side == Side::Bottom { 5.0 } else { 1.0 };
        self.named().zip(self.named().skip(1)).all(|(a, b)| (b.0 - a.0).abs() >= (a.1 + b.1) / 2.0 + gap)
    }

    /// The room that it takes beside the panel.
    pub fn depth(&self) -> f64 {
        OFFSET + largest(self.named().map(|(_, _, away)| away))
    }

    /// How far labels reach past the start of the axis, and past its end.
    pub fn overhang(&self) -> [f64; 2] {
        let before = largest(self.named().map(|(place, along, _)| along / 2.0 - place));
        [before, largest(self.named().map(|(place, along, _)| place + along / 2.0 - self.length))]
    }

    pub fn draw(&self, canvas: &mut Canvas, rect: Rect, labelled: bool) {
        let at = |fraction: f64, away: f64| match self.side {
            Side::Bottom => [rect.x + fraction * rect.width, rect.bottom() + away],
            Side::Left => [rect.x - away, rect.bottom() - fraction * rect.height],
            Side::Right => [rect.right() + away, rect.bottom() - fraction * rect.height],
        };
        let mut path = Path::default().line([at(0.0, 0.0), at(1.0, 0.0)]);
        for (fraction, label) in &self.ticks {
            let mark = if label.lines.is_empty() { MARK / 2.0 } else { MARK };
            path = path.line([at(*fraction, 0.0), at(*fraction, mark)]);
            let (away, align) = match self.side {
                Side::Bottom if !self.upright => (OFFSET + label.height() / 2.0, Align::Middle),
                Side::Bottom | Side::Left => (OFFSET, Align::End),
                Side::Right => (OFFSET, Align::Start),
            };
            if labelled {
                canvas.write(label, at(*fraction, away), align, INK, self.upright);
            }
        }
        canvas.path(&path, Style::stroke(INK, 0.6));
    }
}
