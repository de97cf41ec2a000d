//! A threshold on a table of pairs takes edges from a network, and must not take nodes.

use std::collections::BTreeSet;

use kymo_sdk::prelude::*;
use kymo_sdk::{Role, site_identity};

use crate::condition::{Condition, Where};

/// The [`Column::cut_nodes`] of what `conditions` leave of a table.
pub fn cut_nodes(task: &Task, table: &Table, conditions: &Where) -> Result<BTreeSet<String>> {
    let (Ok(from), Ok(to)) = (table.column("from"), table.column("to")) else { return Ok(BTreeSet::new()) };
    let mut nodes = from.cut_nodes.clone();
    let (mut chosen, mut cut) = (vec![true; table.row_count()], vec![false; table.row_count()]);
    for (name, condition) in conditions {
        let column = table.column(name)?;
        let (passes, is_end) = (condition.test(task, table, column)?, [&from.name, &to.name].contains(&&column.name));
        match (&column.cells, condition) {
            (Cells::Numbers(cells), _) if !is_end && column.role.is_none_or(|role| role == Role::Measurement) => {
                // A pair without a value is unknown, and not weak.
                (0..cells.len()).for_each(|row| cut[row] |= !passes[row] && !cells[row].is_nan());
                continue;
            }
            (_, Condition::OneOf(names)) if is_end => nodes.retain(|node| is_among(node, names)),
            (_, Condition::Limits { not: Some(names), .. }) if is_end => nodes.retain(|node| !is_among(node, names)),
            _ => {}
        }
        chosen.iter_mut().zip(passes).for_each(|(chosen, passes)| *chosen &= passes);
    }
    for row in (0..table.row_count()).filter(|&row| chosen[row] && cut[row]) {
        nodes.extend([from, to].map(|end| end.text_at(row).into_owned()));
    }
    Ok(nodes)
}

fn is_among(node: &str, names: &[String]) -> bool {
    names.iter().any(|name| site_identity(name) == site_identity(node))
}
