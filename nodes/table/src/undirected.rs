//! Keeping each pair of channels once.

use std::collections::{HashMap, HashSet};

use kymo_sdk::prelude::*;
use kymo_sdk::{Role, Symmetry};

use crate::pairs::Ends;
use crate::{condition, roles};

/// Drops from `rows` the second direction of each pair, and gives the table in which the others all have the first.
pub fn keep_once(task: &Task, table: &Table, rows: &mut Vec<usize>) -> Result<Table> {
    let ends = Ends::required(table)?;
    let mut ranks = HashMap::new();
    for (rank, name) in [ends.from, ends.to].into_iter().flat_map(condition::levels).enumerate() {
        ranks.entry(name).or_insert(rank);
    }
    let ranked = |row: usize| (ranks[&*ends.from.text_at(row)], ranks[&*ends.to.text_at(row)]);
    let present: HashSet<_> = rows.iter().map(|&row| ranked(row)).collect();
    // A pair that is listed in one direction only stays as it is, whichever that is.
    let is_second = |row: usize| matches!(ranked(row), (from, to) if from > to && present.contains(&(to, from)));
    let keys: Vec<&Column> = table.columns().iter().filter(|column| roles::is_sure_key(table, column)).collect();
    let opposites = ends.opposites(&keys, rows);
    rows.retain(|&row| !(is_second(row) && opposites.contains_key(&row)));
    let result = ends.turned(&rows.iter().copied().filter(|&row| is_second(row)).collect::<Vec<_>>())?;

    let values = table.column("value").and_then(Column::to_numbers).ok().filter(|_| !opposites.is_empty());
    let Some(values) = values.filter(|_| table.symmetry().is_none()) else { return Ok(result) };
    let holds = |sign: f64| {
        let differs = |a: f64, b: f64| (a - sign * b).abs() > 1e-6 * a.abs().max(b.abs());
        !opposites.iter().any(|(&row, &other)| differs(values[row], values[other]))
    };
    if holds(1.0) {
        return Ok(result.with_symmetry(Symmetry::Symmetric));
    } else if !holds(-1.0) {
        let error =
            Error::new("`value` differs between the two directions, so the order of the channels decides which stays");
        task.object(error.hint("use `pairs: directed`").param("pairs"))?;
    } else if table.columns().iter().filter(|column| column.role() == Role::Measurement).count() == 1 {
        return Ok(result.with_symmetry(Symmetry::Antisymmetric));
    }
    Ok(result)
}
