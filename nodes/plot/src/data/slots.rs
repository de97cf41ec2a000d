//! Places side by side for boxes and bars: one for each category, divided among its colours.

use std::collections::BTreeSet;

use kymo_sdk::prelude::*;

use super::Data;
use super::coordinate::Coordinate;
use super::levels::Levels;
use crate::draw::axis::Axis;

/// The share of a category's room that its slots take.
const FILLED: f64 = 0.8;

pub struct Slots<'a> {
    pub categories: Levels<'a>,
    pub colors: Levels<'a>,
    /// Some category has several colours.
    divided: bool,
}

impl<'a> Slots<'a> {
    /// From the parameters `x` and `color`. Without `x`, the colours are the categories.
    pub fn new(data: &Data<'a>) -> Result<Self> {
        let colors = Levels::of(data, "color")?;
        let categories = Levels::new(data, data.optional("x")?.map_or(colors.columns.clone(), |column| vec![column]))?;
        let used: BTreeSet<_> = categories.of_row.iter().zip(&colors.of_row).collect();
        Ok(Self { divided: used.len() > categories.count(), categories, colors })
    }

    pub fn axis(&self, data: &Data) -> Result<Axis> {
        let label = match self.categories.columns[..] {
            [column] => Coordinate::label(data, "x", column)?,
            _ => data.task.param::<Option<String>>("x_label")?.unwrap_or_default(),
        };
        Ok(Axis::categories(&label, self.categories.labels()))
    }

    /// The slots in each category.
    pub fn count(&self) -> usize {
        if self.divided { self.colors.count() } else { 1 }
    }

    /// Of one slot, where that of a category is 1.
    pub fn width(&self) -> f64 {
        FILLED / self.count() as f64
    }

    /// A row's category and colour.
    pub fn key(&self, row: usize) -> (usize, usize) {
        (self.categories.of_row[row], self.colors.of_row[row])
    }

    /// From the middle of a row's category to the middle of its slot.
    pub fn offset(&self, row: usize) -> f64 {
        if self.divided { (self.colors.of_row[row] as f64 + 0.5) * self.width() - FILLED / 2.0 } else { 0.0 }
    }

    /// Whether colour says something that the axis does not.
    pub fn needs_legend(&self) -> bool {
        let on_axis = |column: &&Column| self.categories.columns.iter().any(|own| own.name == column.name);
        !self.colors.columns.iter().all(on_axis)
    }

    /// `y by x`, for the caption.
    pub fn words(&self, y: &Coordinate) -> String {
        let by =
            if self.categories.columns.is_empty() { String::new() } else { format!(" by {}", self.categories.names()) };
        let colors = if self.needs_legend() { format!(" {}", self.colors.color_words()) } else { String::new() };
        format!("{}{by}.{colors}", y.subject())
    }
}
