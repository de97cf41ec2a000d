//! A column as places on an axis, or as colours.

use kymo_sdk::prelude::*;
use kymo_sdk::text;

use super::levels::{Levels, with_unit};
use super::{Data, heading, in_sentence};
use crate::draw::axis::Axis;
use crate::draw::color::{ColorScale, Palette};
use crate::draw::scale::{Extent, Scale};
use crate::params::{is_log, setting};

/// What the parameters of one role (`x`, `x_label`, `x_range`, `x_scale`) make of a column.
pub struct Coordinate<'a> {
    pub column: &'a Column,
    /// For each row: its number, or the index of its category. NaN if it cannot be drawn.
    pub values: Vec<f64>,
    pub categories: Vec<String>,
    pub label: String,
    pub log: bool,
    range: Option<Span>,
    role: &'static str,
    task: &'a Task<'a>,
}

impl<'a> Coordinate<'a> {
    fn new(data: &Data<'a>, role: &'static str, column: &'a Column) -> Result<Self> {
        let params = data.task.params();
        let (label, log) = (Self::label(data, role, column)?, is_log(params, role));
        let range = setting(params, &format!("{role}_range"))?;
        Ok(Self { column, values: Vec::new(), categories: Vec::new(), label, log, range, role, task: data.task })
    }

    pub fn label(data: &Data, role: &str, column: &Column) -> Result<String> {
        let given = setting(data.task.params(), &format!("{role}_label"))?;
        Ok(with_unit(given.unwrap_or_else(|| heading(&column.name)), &column.unit))
    }

    /// A column of another table, on the axis of `main`.
    pub fn like(data: &Data<'a>, main: &Coordinate, column: &'a Column) -> Result<Self> {
        let units = [&main.column.unit, &column.unit];
        if units[0] != units[1] && units.iter().all(|unit| !unit.is_empty()) {
            let message = format!("`{}` is in {} in one table and in {} in the other", column.name, units[0], units[1]);
            return Err(Error::new(message).hint("give both the same unit"));
        }
        if main.categories.is_empty() {
            return Self::of_column(data, main.role, column, &|_| true);
        }
        let place = |row: usize| {
            let name = column.text_at(row);
            let place = main.categories.iter().position(|known| *known == name);
            place
                .map(|place| place as f64)
                .ok_or_else(|| Error::unknown("category of the main table", &name, &main.categories))
        };
        Ok(Self { values: data.rows().map(place).collect::<Result<_>>()?, ..Self::new(data, main.role, column)? })
    }

    pub fn numbers(data: &Data<'a>, role: &'static str) -> Result<Self> {
        Self::of_column(data, role, data.column(role)?, &|_| true)
    }

    /// Numbers, with a warning only for missing ones among the `counted` rows.
    pub fn of_column(
        data: &Data<'a>,
        role: &'static str,
        column: &'a Column,
        counted: &dyn Fn(usize) -> bool,
    ) -> Result<Self> {
        let coordinate = Self::new(data, role, column)?;
        Ok(Self { values: data.numbers(column, coordinate.log, counted)?, ..coordinate })
    }

    pub fn categories(data: &Data<'a>, role: &'static str) -> Result<Self> {
        let coordinate = Self::new(data, role, data.column(role)?)?;
        if coordinate.log || coordinate.range.is_some() {
            let name = format!("{role}_{}", if coordinate.log { "scale" } else { "range" });
            let message = format!("`{name}` needs numbers, but column `{}` holds text", coordinate.column.name);
            return Err(Error::new(message).hint("remove it; `select` keeps some of the rows").param(name));
        }
        let levels = Levels::new(data, vec![coordinate.column])?;
        let values = levels.of_row.iter().map(|&level| level as f64).collect();
        Ok(Self { values, categories: levels.labels(), ..coordinate })
    }

    /// Numbers if the column spells numbers, and else categories.
    pub fn either(data: &Data<'a>, role: &'static str) -> Result<Self> {
        if data.column(role)?.to_numbers().is_ok() { Self::numbers(data, role) } else { Self::categories(data, role) }
    }

    /// Gives it a better label than the column's name, unless the user has given one.
    pub fn called(mut self, label: &str) -> Self {
        if self.task.params().json(&format!("{}_label", self.role)).is_none() {
            self.label = with_unit(label.to_owned(), &self.column.unit);
        }
        self
    }

    /// The label, for the middle of a sentence.
    pub fn words(&self) -> String {
        if self.label.is_empty() { self.column.name.clone() } else { in_sentence(&self.label) }
    }

    /// The label, for the start of one.
    pub fn subject(&self) -> String {
        if self.label.is_empty() { heading(&self.column.name) } else { self.label.clone() }
    }

    pub fn at<'b>(&'b self, rows: &'b [usize]) -> impl Iterator<Item = f64> + 'b {
        rows.iter().map(|&row| self.values[row])
    }

    /// A scale of its kind, for straightening values before there is an axis.
    pub fn spacing(&self) -> Scale {
        Scale { log: self.log, ..Scale::UNIT }
    }

    /// Whether a value is there and within the range asked for.
    pub fn shows(&self, value: f64) -> bool {
        !value.is_nan() && self.range.is_none_or(|range| (range.low..=range.high).contains(&value))
    }

    /// For marks that vanish without a trace outside the range.
    pub fn warn_of_hidden(&self) {
        let hidden = self.values.iter().filter(|value| !value.is_nan() && !self.shows(**value)).count();
        if hidden > 0 {
            self.task.warn(format!("`{}_range` cuts off {}", self.role, text::count(hidden, "value")));
        }
    }

    /// The range asked for or else the extent, with a share of `padding` at each end.
    fn scale(&self, extent: Extent, padding: f64) -> Scale {
        match self.range {
            Some(Span { low, high }) => Scale::covering(Extent { low, high }, self.log),
            None if padding > 0.0 => Scale::covering(extent, self.log).padded(padding),
            None => Scale::covering(extent, self.log),
        }
    }

    pub fn axis(&self, extent: Extent, padding: f64) -> Axis {
        if !self.categories.is_empty() {
            return Axis::categories(&self.label, self.categories.clone());
        }
        let scale = self.scale(extent, padding);
        let whole =
            scale.high - scale.low >= 1.0 && self.values.iter().all(|value| value.is_nan() || value.fract() == 0.0);
        Axis { whole, ..Axis::numbers(&self.label, scale) }
    }

    pub fn colors(&self, extent: Extent) -> ColorScale {
        let mut scale = self.scale(extent, 0.0);
        let two_sided = (-scale.low).min(scale.high) > 0.2 * (-scale.low).max(scale.high);
        let palette = match self.task.params().json("palette").and_then(|palette| palette.as_str()) {
            Some("diverging") => Palette::Diverging,
            Some("auto") if two_sided => Palette::Diverging,
            _ => Palette::Sequential,
        };
        if palette == Palette::Diverging && self.range.is_none() {
            let reach = if self.log { scale.high.max(1.0 / scale.low) } else { scale.high.max(-scale.low) };
            (scale.low, scale.high) = (if self.log { 1.0 / reach } else { -reach }, reach);
        }
        let exceeded = [extent.low, extent.high].map(|end| !end.is_nan() && !scale.contains(end));
        let exceeded = [exceeded[0] && extent.low < scale.low, exceeded[1] && extent.high > scale.high];
        ColorScale { label: self.label.clone(), scale, palette, exceeded }
    }
}
