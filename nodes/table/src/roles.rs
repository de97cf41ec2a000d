//! Which columns of a typed table are keys, attributes and measurements.

use kymo_sdk::prelude::*;
use kymo_sdk::{Group, Role};

use crate::labels;

/// These are keys even where they happen to follow from others, as in a table of the few significant results.
const USUAL_KEYS: &str = "session visit channel electrode from to node band frequency feature measure";

fn is_usual_key(column: &Column, people: Option<&Column>) -> bool {
    USUAL_KEYS.split(' ').any(|name| name.eq_ignore_ascii_case(&column.name))
        || people.is_some_and(|people| people.name == column.name)
}

/// Numbers without a role count as keys, but are as often a score.
pub fn is_sure_key(table: &Table, column: &Column) -> bool {
    match column.role {
        Some(role) => role == Role::Key,
        None => matches!(column.cells, Cells::Text(_)) || is_usual_key(column, table.people()),
    }
}

fn is_whole(column: &Column) -> bool {
    matches!(&column.cells, Cells::Numbers(cells) if cells.iter().all(|cell| cell.fract() == 0.0))
}

/// The columns that it takes to tell the rows apart, as far as any can.
pub fn find_keys(table: &Table) -> Vec<&Column> {
    let (count, rows, people) = (|keys: &[&Column]| table.groups(keys).len(), table.row_count(), table.people());
    let (mut keys, others): (Vec<&Column>, Vec<&Column>) =
        table.columns().iter().partition(|column| is_usual_key(column, people));
    let usual = keys.len();
    // A table's first column tends to identify its rows, and so do columns whose values recur.
    let rank = |column: &Column| {
        let (is_text, recurs) = (matches!(column.cells, Cells::Text(_)), 2 * count(&[column]) <= rows);
        match () {
            () if column.is_result() => (column.name != "value" && is_whole(column) && recurs).then_some(3),
            () if column.name == table.columns()[0].name && (is_text || is_whole(column)) => Some(0),
            () if recurs => Some(1),
            () => is_text.then_some(2),
        }
    };
    let mut candidates: Vec<(u8, &Column)> = others.into_iter().filter_map(|own| Some((rank(own)?, own))).collect();
    candidates.sort_by_key(|(rank, _)| *rank);
    let mut told_apart = count(&keys);
    for (_, column) in candidates {
        let more = if told_apart < rows { count(&[&keys[..], &[column]].concat()) } else { rows };
        if more > told_apart && (more == rows || !column.is_result()) {
            keys.push(column);
            told_apart = more;
        }
    }
    for index in (usual..keys.len()).rev() {
        if count(&[&keys[..index], &keys[index + 1..]].concat()) == told_apart {
            keys.remove(index);
        }
    }
    keys
}

/// A role for each column, or `None` where the cells leave it open. `named` keys are the user's own word.
pub fn assign(table: &Table, keys: &[&Column], named: bool) -> Vec<Option<Role>> {
    let (members, rows, people) = (table.groups(keys), table.row_count(), table.people());
    let fewer = (0..keys.len()).map(|index| table.groups(&[&keys[..index], &keys[index + 1..]].concat()));
    // Among mostly single rows, a column is constant by accident.
    let wider: Vec<Vec<Group>> = fewer.chain([members.clone()]).filter(|groups| 3 * groups.len() <= 2 * rows).collect();
    let role = |column: &Column| {
        let is_text = matches!(column.cells, Cells::Text(_));
        if labels::holds(keys, column) {
            // Where nobody is named, numbers that tell the rows apart may as well be scores.
            let is_sure = named || (people.is_some() && members.len() == rows);
            (is_sure || is_text || column.is_result() || is_usual_key(column, people)).then_some(Role::Key)
        } else if column.name == "value" {
            Some(Role::Measurement)
        } else if rows < 2 && !named {
            None
        } else if is_text || wider.iter().any(|groups| column.is_constant_in(groups)) {
            Some(Role::Attribute)
        } else {
            (members.len() == rows || !is_whole(column)).then_some(Role::Measurement)
        }
    };
    table.columns().iter().map(role).collect()
}
