//! The formula's variables, for the rows of one group that have them all.

use std::borrow::Cow;
use std::collections::BTreeMap;

use kymo_sdk::prelude::*;
use kymo_sdk::text;

use super::formula::{Formula, Transform, Variable};
use crate::moments::{mean, variance};

/// A variable over the whole table.
pub struct Source<'a> {
    pub column: &'a Column,
    /// `None` for a factor.
    numbers: Option<Cow<'a, [f64]>>,
    /// A factor's levels, its reference first, and the level of each row.
    levels: Vec<String>,
    level_of: Vec<Option<usize>>,
}

pub enum Values {
    Numbers(Vec<f64>, Scale),
    /// The level of each row, and the levels.
    Factor(Vec<usize>, Vec<String>),
}

/// From a column's numbers to a variable's.
#[derive(Clone, Copy)]
pub struct Scale {
    transform: Transform,
    /// Of the column.
    pub mean: f64,
    deviation: f64,
    pub range: [f64; 2],
}

pub struct Frame {
    /// Of the table.
    pub rows: Vec<usize>,
    pub variables: Vec<Values>,
}

impl<'a> Source<'a> {
    pub fn all(table: &'a Table, formula: &Formula, references: &BTreeMap<String, String>) -> Result<Vec<Self>> {
        let columns = formula.variables.iter().map(|variable| table.column(&variable.column).map_err(in_formula));
        let columns: Vec<&Column> = columns.collect::<Result<_>>()?;
        let source = |(index, (variable, column)): (usize, (&Variable, &'a Column))| {
            let reference = references.get(&variable.column).filter(|_| index > 0);
            let is_grouping = formula.random.iter().any(|term| term.grouping.contains(&index));
            let is_effect = formula.fixed.iter().any(|term| term.contains(&index));
            let numbers = match variable.transform {
                Transform::Factor => None,
                Transform::None if reference.is_some() || (is_grouping && !is_effect) => None,
                Transform::None if index > 0 => numbers_or_factor(column)?,
                _ => Some(column.to_numbers()?),
            };
            Self::new(table, column, numbers, reference)
        };
        formula.variables.iter().zip(columns).enumerate().map(source).collect()
    }

    fn new(
        table: &Table,
        column: &'a Column,
        numbers: Option<Cow<'a, [f64]>>,
        reference: Option<&String>,
    ) -> Result<Self> {
        if numbers.is_some() {
            return Ok(Self { column, numbers, levels: Vec::new(), level_of: Vec::new() });
        }
        let groups =
            table.groups(&[column]).into_iter().map(|own| (column.text_at(own.rows[0]).into_owned(), own.rows));
        let rows_of: BTreeMap<String, Vec<usize>> = groups.filter(|(level, _)| !is_missing(level)).collect();
        let mut levels: Vec<String> = rows_of.keys().cloned().collect();
        levels.sort_by(|a, b| text::natural_order(&a.to_lowercase(), &b.to_lowercase()));
        if let Some(reference) = reference {
            let place = levels.iter().position(|level| level == reference);
            let place = place.ok_or_else(|| Error::unknown(&column.name, reference, &levels).param("reference"))?;
            levels[..=place].rotate_right(1);
        }
        let mut level_of = vec![None; column.len()];
        for (place, level) in levels.iter().enumerate() {
            rows_of[level].iter().for_each(|&row| level_of[row] = Some(place));
        }
        Ok(Self { column, numbers, levels, level_of })
    }

    pub fn is_numeric(&self) -> bool {
        self.numbers.is_some()
    }

    pub fn has(&self, row: usize) -> bool {
        self.numbers.as_ref().map_or_else(|| self.level_of[row].is_some(), |numbers| !numbers[row].is_nan())
    }

    /// Orders rows without regard to the order of the table.
    fn sort_key(&self, row: usize) -> f64 {
        self.numbers.as_ref().map_or_else(|| self.level_of[row].unwrap_or(0) as f64, |numbers| numbers[row])
    }

    fn values(&self, variable: &Variable, rows: &[usize]) -> Result<Values> {
        let Some(numbers) = &self.numbers else {
            let mut present: Vec<usize> = rows.iter().filter_map(|&row| self.level_of[row]).collect();
            let of_rows = present.clone();
            present.sort_unstable();
            present.dedup();
            let places = of_rows.iter().map(|level| present.partition_point(|own| own < level)).collect();
            return Ok(Values::Factor(places, present.iter().map(|&level| self.levels[level].clone()).collect()));
        };
        let raw: Vec<f64> = rows.iter().map(|&row| numbers[row]).collect();
        let range = [f64::min, f64::max].map(|pick| raw.iter().copied().fold(f64::NAN, pick));
        let scale = Scale { transform: variable.transform, mean: mean(&raw), deviation: variance(&raw).sqrt(), range };
        let change = |value: f64| scale.apply(value);
        if let Some(at) = raw.iter().position(|&value| !change(value).is_finite()) {
            let (name, value) = (variable.name(), text::number(raw[at]));
            return Err(Error::new(format!(
                "`{name}` has no finite value where the column is {value}, in row {}",
                rows[at] + 1
            ))
            .hint("drop such rows with `select`, or leave the function out"));
        }
        Ok(Values::Numbers(raw.into_iter().map(change).collect(), scale))
    }
}

impl Scale {
    pub fn apply(self, value: f64) -> f64 {
        match self.transform {
            Transform::None | Transform::Factor => value,
            Transform::Log => value.ln(),
            Transform::Log10 => value.log10(),
            Transform::Sqrt => value.sqrt(),
            Transform::Scale => (value - self.mean) / self.deviation,
            Transform::Power(power) => value.powi(power),
        }
    }
}

/// For the error of an unknown column.
pub fn in_formula(error: Error) -> Error {
    let spelling = error.hint.clone().unwrap_or_default();
    let stop = if spelling.ends_with('?') { "" } else { "." };
    error.hint(format!("{spelling}{stop} A key becomes a column only where `over` names it")).param("formula")
}

/// Keys are text, so a column is numeric if all of it spells numbers. One slip must not make an age a factor.
fn numbers_or_factor(column: &Column) -> Result<Option<Cow<'_, [f64]>>> {
    let Cells::Text(cells) = &column.cells else { return column.to_numbers().map(Some) };
    let parse = |cell: &str| if is_missing(cell) { Some(f64::NAN) } else { cell.parse().ok() };
    let Some(word) = cells.iter().find(|cell| parse(cell).is_none()) else {
        return Ok(Some(cells.iter().filter_map(|cell| parse(cell)).collect()));
    };
    if cells.iter().any(|cell| parse(cell).is_some_and(|number| !number.is_nan())) {
        let name = &column.name;
        return Err(Error::new(format!("column `{name}` holds numbers, and also `{word}`"))
            .hint(format!("correct that cell, or write `factor({name})` if they are all names"))
            .param("formula"));
    }
    Ok(None)
}

/// A sheet's empty attribute is `n/a` where it stands for a key.
fn is_missing(cell: &str) -> bool {
    cell.is_empty() || cell == "n/a"
}

impl Frame {
    pub fn new(formula: &Formula, sources: &[Source], rows: &[usize]) -> Result<Self> {
        let mut rows: Vec<usize> =
            rows.iter().copied().filter(|&row| sources.iter().all(|source| source.has(row))).collect();
        if rows.is_empty() {
            return Err(Error::new("no row has all the variables of the formula").hint("check what `join` matched"));
        }
        rows.sort_by(|&a, &b| {
            let mut orders = sources.iter().rev().map(|source| source.sort_key(a).total_cmp(&source.sort_key(b)));
            orders.find(|order| order.is_ne()).unwrap_or(std::cmp::Ordering::Equal)
        });
        let variables = sources.iter().zip(&formula.variables).map(|(source, variable)| source.values(variable, &rows));
        Ok(Self { variables: variables.collect::<Result<_>>()?, rows })
    }

    pub fn response(&self) -> &[f64] {
        if let Values::Numbers(numbers, _) = &self.variables[0] { numbers } else { &[] }
    }

    /// None for a number.
    pub fn levels(&self, variable: usize) -> &[String] {
        if let Values::Factor(_, levels) = &self.variables[variable] { levels } else { &[] }
    }

    /// For each row, which combination of these variables it has; and how many there are.
    pub fn combinations(&self, variables: &[usize]) -> (Vec<usize>, usize) {
        let mut known = BTreeMap::new();
        let number = |row: usize| {
            let cell = |&variable: &usize| match &self.variables[variable] {
                Values::Numbers(numbers, _) => numbers[row].to_bits(),
                Values::Factor(places, _) => places[row] as u64,
            };
            let next = known.len();
            *known.entry(variables.iter().map(cell).collect::<Vec<_>>()).or_insert(next)
        };
        let of_rows = (0..self.rows.len()).map(number).collect();
        (of_rows, known.len())
    }
}
