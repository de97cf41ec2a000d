//! Conditions on cells, as `select`, `aggregate` and `baseline` take them.

use std::collections::{BTreeMap, BTreeSet};

use kymo_sdk::prelude::*;
use kymo_sdk::{Symmetry, text};
use serde::Deserialize;

use crate::pairs::Ends;

#[derive(Deserialize)]
#[serde(untagged)]
pub enum Condition {
    OneOf(Vec<String>),
    Limits {
        at_least: Option<f64>,
        above: Option<f64>,
        at_most: Option<f64>,
        below: Option<f64>,
        not: Option<Vec<String>>,
    },
}

/// Conditions by column, all of which must hold.
pub type Where = BTreeMap<String, Condition>;

impl Condition {
    pub fn param_type() -> Type {
        let limit = |name, summary| Param::new(name, Type::number(), summary);
        let limits = Type::record([
            limit("at_least", "The smallest number that passes."),
            limit("above", "Only larger numbers pass."),
            limit("at_most", "The largest number that passes."),
            limit("below", "Only smaller numbers pass."),
            Param::new("not", Type::list(Type::Text), "Values that do not pass."),
        ]);
        Type::either([Type::list(Type::Text), limits])
    }

    /// Whether each cell passes.
    pub fn test(&self, task: &Task, table: &Table, column: &Column) -> Result<Vec<bool>> {
        let (at_least, above, at_most, below, not) = match self {
            Self::OneOf(values) => return Ok(listed(task, table, column, values)),
            Self::Limits { at_least, above, at_most, below, not } => (at_least, above, at_most, below, not),
        };
        let barred = listed(task, table, column, not.as_deref().unwrap_or_default());
        let mut passes: Vec<bool> = barred.into_iter().map(|barred| !barred).collect();
        let comparisons = [f64::ge, f64::gt, f64::le, f64::lt];
        for (limit, compare) in [at_least, above, at_most, below].into_iter().zip(comparisons) {
            let Some(limit) = limit else { continue };
            passes.iter_mut().zip(&*column.to_numbers()?).for_each(|(pass, number)| *pass &= compare(number, limit));
        }
        Ok(passes)
    }
}

/// Whether each row meets all the conditions. An undirected pair that is listed once may meet those on `from` and `to`
/// either way round, since its order is only that of the channels in a file.
pub fn test_all(task: &Task, table: &Table, conditions: &Where) -> Result<Vec<bool>> {
    let on = |end: &str| conditions.iter().find(|(name, _)| name.eq_ignore_ascii_case(end)).map(|(_, own)| own);
    let both = Ends::of(table).zip(on("from").zip(on("to"))).filter(|_| table.symmetry().is_some());
    let is_end = |name: &str| ["from", "to"].iter().any(|end| end.eq_ignore_ascii_case(name));
    let mut passes = vec![true; table.row_count()];
    for (name, condition) in conditions.iter().filter(|(name, _)| both.is_none() || !is_end(name)) {
        passes.iter_mut().zip(condition.test(task, table, table.column(name)?)?).for_each(|(all, this)| *all &= this);
    }
    let Some((ends, (on_from, on_to))) = both else { return Ok(passes) };
    let meets = |from: &Column, to: &Column| -> Result<Vec<bool>> {
        let (from, to) = (on_from.test(task, table, from)?, on_to.test(task, table, to)?);
        Ok(from.into_iter().zip(to).map(|(from, to)| from && to).collect())
    };
    let (straight, turned, once) = (meets(ends.from, ends.to)?, meets(ends.to, ends.from)?, ends.listed_once());
    let (is_signed, mut missed) = (table.symmetry() != Some(Symmetry::Symmetric), None);
    for (row, pass) in passes.iter_mut().enumerate().filter(|(row, pass)| **pass && !straight[*row]) {
        *pass = turned[row] && once[row] && !is_signed;
        missed = missed.or((turned[row] && once[row] && is_signed).then_some(row));
    }
    if let Some((from, to)) = missed.map(|row| ends.at(row)) {
        task.warn(format!(
            "pairs such as {from}–{to} are left out, being listed only the other way round, with the opposite sign; \
             take them from the whole matrix"
        ));
    }
    Ok(passes)
}

/// The different cells of a column, in the order of first appearance.
pub fn levels(column: &Column) -> Vec<String> {
    let mut seen = BTreeSet::new();
    let cells = (0..column.len()).map(|row| column.text_at(row));
    cells.filter(|cell| seen.insert(cell.clone())).map(String::from).collect()
}

fn listed(task: &Task, table: &Table, column: &Column, values: &[String]) -> Vec<bool> {
    // Looking for an alias goes through all the cells.
    let sites = column.names_sites().then(|| Column::text(&column.name, levels(column)));
    let spelled = |value: &str| sites.as_ref().unwrap_or(column).spelling_of(value);
    let mut found: BTreeMap<String, bool> = values.iter().map(|value| (spelled(value), false)).collect();
    let listed = (0..column.len()).map(|row| found.get_mut(&*column.text_at(row)).map(|found| *found = true).is_some());
    let listed = listed.collect();
    // Where each pair is listed once, the last channel is never `from` and the first never `to`.
    let ends = ["from", "to"].into_iter().filter(|_| matches!(&*column.name, "from" | "to"));
    let ends: Vec<&Column> = ends.filter_map(|end| table.column(end).ok()).collect();
    let is_end = |value: &str| ends.iter().any(|end| levels(end).contains(&end.spelling_of(value)));
    for (value, _) in found.iter().filter(|(value, found)| !**found && !value.is_empty() && !is_end(value)) {
        task.warn(format!("column `{}` never has `{value}`; {}", column.name, text::suggest(value, levels(column))));
    }
    listed
}
