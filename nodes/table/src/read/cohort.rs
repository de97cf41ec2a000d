//! Treats a typed table as `over` treats a gathered one: its columns get roles, and a site gets one name.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use kymo_sdk::prelude::*;
use kymo_sdk::{Grouping, Role, site_identity, text};

use crate::pairs::Ends;
use crate::{labels, roles};

pub fn interpret(task: &Task, table: Table) -> Result<Table> {
    let named = labels::named(task, &table, "keys")?;
    if let Some(group) = table.groups(&named).iter().find(|group| !named.is_empty() && group.rows.len() > 1) {
        let error = Error::new(format!("{} rows have {}", group.rows.len(), labels::describe(&named, group.rows[0])));
        return Err(error.hint("remove the repeats, or add the column that tells them apart to `keys`").param("keys"));
    }
    let keys = if named.is_empty() { roles::find_keys(&table) } else { named.clone() };
    warn_of_turned_pairs(task, &table, &keys);
    let (roles, renamed) = (roles::assign(&table, &keys, !named.is_empty()), modern_names(&table, &keys));
    let takes_roles = !named.is_empty() || Grouping::goes_by_keys(task);

    let (mut columns, mut mistaken) = (table.into_columns(), Vec::new());
    for (column, role) in columns.iter_mut().zip(roles) {
        if takes_roles {
            column.role = role;
        } else if column.is_result() && matches!(role, Some(Role::Key | Role::Attribute)) {
            mistaken.push(format!("`{}`", column.name));
        }
        if let (true, Cells::Text(cells)) = (column.names_sites(), &mut column.cells) {
            cells.iter_mut().for_each(|cell| *cell = renamed.get(&**cell).unwrap_or(cell).clone());
        }
    }
    if !mistaken.is_empty() {
        let names = text::list(mistaken);
        task.caution(
            "attributes",
            format!("{names} is named like a result, so later steps will pool over it and drop it"),
        );
    }
    Table::new(columns)
}

/// The new name for each old one, where the table has both and no recording does.
fn modern_names(table: &Table, keys: &[&Column]) -> BTreeMap<String, Arc<str>> {
    let sites: Vec<&Column> = table.columns().iter().filter(|column| column.names_sites()).collect();
    if sites.is_empty() {
        return BTreeMap::new();
    }
    let owners: Vec<&Column> = keys.iter().copied().filter(|key| !key.names_sites()).collect();
    let names = |rows: &[usize]| -> BTreeSet<_> {
        sites.iter().flat_map(|column| rows.iter().map(|&row| column.text_at(row))).collect()
    };
    let recordings: Vec<_> = table.groups(&owners).iter().map(|group| names(&group.rows)).collect();
    let all: BTreeSet<_> = recordings.iter().flatten().collect();
    let modern = |old: &str| {
        let site = Some(site_identity(old)).filter(|site| !site.eq_ignore_ascii_case(old))?;
        let new = all.iter().find(|name| name.eq_ignore_ascii_case(&site))?;
        let are_two = recordings.iter().any(|names| names.contains(old) && names.contains(*new));
        (!are_two).then(|| (old.to_owned(), Arc::from(&***new)))
    };
    all.iter().filter_map(|old| modern(old)).collect()
}

/// A file does not say whether its pairs have a direction, so they cannot be turned unasked.
fn warn_of_turned_pairs(task: &Task, table: &Table, keys: &[&Column]) {
    let Some(ends) = Ends::of(table).filter(|ends| ends.from.names_sites()) else { return };
    let (rows, once): (Vec<usize>, _) = ((0..table.row_count()).collect(), ends.listed_once());
    let turned = rows.iter().map(|&row| (once[row], ends.at(row))).find(|(once, (from, to))| !once && from != to);
    if let Some((_, (from, to))) = turned.filter(|_| ends.opposites(keys, &rows).is_empty()) {
        task.warn(format!(
            "some recordings have the pair {from}–{to} and others {to}–{from}; if they are the same, \
             `select: {{pairs: undirected}}` gives them one order"
        ));
    }
}
