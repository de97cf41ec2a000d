//! Which columns say what a row is about, and which hold what was measured.

use kymo_sdk::prelude::*;
use kymo_sdk::{Grouping, Role, text};

/// No reshaping may make a table with more cells than this.
const MOST_CELLS: usize = 200_000_000;

pub fn holds(columns: &[&Column], column: &Column) -> bool {
    columns.iter().any(|other| other.name == column.name)
}

pub fn value_param() -> Param {
    Param::new("value", Type::list(Type::Text), "The column of numbers, or several.").default("value")
}

pub fn by_param() -> Param {
    let summary = "The columns that say which rows belong together, or `none`. Without it, the keys that no other \
                   parameter names.";
    Param::new("by", Type::list(Type::Text), summary)
}

/// The columns that a parameter names; none if it is unset.
pub fn named<'a>(task: &Task, table: &'a Table, param: &str) -> Result<Vec<&'a Column>> {
    let names: Vec<String> = match task.params().json(param).and_then(|json| json.as_str()) {
        Some(name) => vec![name.to_owned()],
        None => task.param::<Option<_>>(param)?.unwrap_or_default(),
    };
    if param == "by" && names == ["none"] {
        return Ok(Vec::new());
    }
    let mut columns = Vec::new();
    for name in &names {
        let column = table.column(name).map_err(|error| error.param(param))?;
        if holds(&columns, column) {
            return Err(Error::new(format!("`{param}` names `{name}` twice")).hint("name it once").param(param));
        }
        columns.push(column);
    }
    Ok(columns)
}

/// Whether it is a statistic's `p`, `n` or the like, and not a user's column of that name.
pub fn is_statistic(column: &Column) -> bool {
    column.is_result() && column.role() == Role::Measurement
}

/// The parameter `attributes`, for a node that gives columns their roles.
pub fn roles_param(summary: &str) -> Param {
    let mut param = Grouping::param();
    summary.clone_into(&mut param.summary);
    param
}

/// `subject=S03 channel=Cz`.
pub fn describe(columns: &[&Column], row: usize) -> String {
    let pairs: Vec<_> = columns.iter().map(|column| format!("{}={}", column.name, column.text_at(row))).collect();
    if pairs.is_empty() { "the table".to_owned() } else { pairs.join(" ") }
}

/// Names some rows briefly: a column is left out when the rows cover all its values, as they do the channels of a
/// missed visit.
pub fn describe_rows(table: &Table, columns: &[&Column], rows: &[usize]) -> String {
    let distinct = |columns: &[&Column]| {
        let mut seen = std::collections::BTreeSet::new();
        rows.iter().map(|&row| describe(columns, row)).filter(|label| seen.insert(label.clone())).collect::<Vec<_>>()
    };
    let telling = columns.iter().copied().filter(|column| distinct(&[column]).len() < table.groups(&[column]).len());
    let telling: Vec<&Column> = telling.collect();
    text::list(distinct(if telling.is_empty() { columns } else { &telling }))
}

/// For two rows where there may be one.
pub fn ambiguous(columns: &[&Column], row: usize) -> Error {
    Error::new(format!("there is more than one row for {}", describe(columns, row)))
        .hint("add the column that tells them apart to `by`, or reduce them first with `aggregate` or `select`")
}

/// For a table in which no two rows that should be compared belong together.
pub fn split_apart(along: &Column, by: &[&Column]) -> Error {
    let (along, by) = (&along.name, text::list(by.iter().map(|column| format!("`{}`", column.name))));
    Error::new(format!("the rows to compare along `{along}` never agree in {by}")).param("by").hint(format!(
        "a column that changes with `{along}`, such as a date, keeps them apart: list only the others in `by`"
    ))
}

pub fn check_size(rows: usize, columns: usize) -> Result<()> {
    if rows.saturating_mul(columns) <= MOST_CELLS {
        return Ok(());
    }
    Err(Error::new(format!("the result would have {rows} rows of {columns} columns, more than {MOST_CELLS} cells"))
        .hint("check the columns named, or reduce the table first with `select` or `aggregate`"))
}

/// The cells at these rows, and a missing cell for each `None`.
pub fn take_or_missing(column: &Column, rows: &[Option<usize>]) -> Column {
    let cells = match &column.cells {
        Cells::Numbers(all) => Cells::Numbers(rows.iter().map(|row| row.map_or(f64::NAN, |row| all[row])).collect()),
        Cells::Text(all) => {
            Cells::Text(rows.iter().map(|row| row.map(|row| all[row].clone()).unwrap_or_default()).collect())
        }
    };
    let mut taken = column.take([]);
    taken.cells = cells;
    taken
}

/// The table with the names that the parameter `rename` gives.
pub fn renamed(task: &Task, table: Table) -> Result<Table> {
    let renames: Option<std::collections::BTreeMap<String, String>> = task.param("rename")?;
    let mut names: Vec<String> = table.names().map(str::to_owned).collect();
    for (old, new) in renames.unwrap_or_default() {
        let old = &table.column(&old).map_err(|error| error.param("rename"))?.name;
        names.iter_mut().zip(table.names()).filter(|(_, own)| own == old).for_each(|(name, _)| name.clone_from(&new));
    }
    let mut columns = table.into_columns();
    columns.iter_mut().zip(names).for_each(|(column, name)| column.name = name);
    Table::new(columns).map_err(|error| error.param("rename"))
}

/// These names, with those that the parameter `rename` gives in place of the old ones.
pub fn with_new_names(outline: &Outline, mut names: Vec<String>) -> Vec<String> {
    let renames = outline.params().json("rename").and_then(|renames| renames.as_object()).into_iter().flatten();
    names.retain(|name| renames.clone().all(|(old, _)| old != name));
    names.extend(renames.filter_map(|(_, new)| new.as_str().map(str::to_owned)));
    names
}
