//! Which rows of a table belong together.

use crate::{Column, Error, Group, Param, Result, Role, Table, Task, Type, text};

/// The groups of rows for which a node works once each: those of its parameter `by` or, without it, of the keys that
/// it was not told about.
#[non_exhaustive]
pub struct Grouping<'a> {
    /// The columns that form the groups.
    pub by: Vec<&'a Column>,
    pub groups: Vec<Group>,
    /// Those of `by` that are no keys and yet tell groups apart.
    pub promoted: Vec<&'a Column>,
    /// `by`, and the attributes that are constant in every group.
    labels: Vec<&'a Column>,
}

impl<'a> Grouping<'a> {
    /// The parameter `attributes`. Only nodes that are older than column roles need it.
    pub fn param() -> Param {
        let summary = "With `carry` only keys form groups. With `split` so does a computed column that is not named \
                       like a result, such as `sd`.";
        Param::new("attributes", Type::choice(["split", "carry"]), summary).default("split").in_format_2("carry")
    }

    /// Whether the task's parameter `attributes` lets only keys form groups.
    pub fn goes_by_keys(task: &Task) -> bool {
        task.params().json("attributes").is_none_or(|choice| choice == "carry")
    }

    /// `told` are the columns that the node's other parameters name.
    pub fn new(task: &Task, table: &'a Table, told: &[&Column]) -> Result<Self> {
        let others = || table.columns().iter().filter(|column| !holds(told, column));
        let (named, by_keys) = (named_by(task, table, told)?, Self::goes_by_keys(task));
        let splits = |column: &&Column| match column.role() {
            Role::Key => true,
            Role::Attribute => false,
            Role::Measurement => !(by_keys || column.is_result()),
        };
        let by = named.clone().unwrap_or_else(|| others().filter(splits).collect());

        let (mut telling, rest): (Vec<&Column>, Vec<&Column>) = by.iter().partition(|by| by.role() == Role::Key);
        let mut groups = table.groups(&telling);
        let (lone_by_keys, mut promoted) = (lone(&groups), Vec::new());
        for column in rest {
            if !column.is_constant_in(&groups) {
                telling.push(column);
                promoted.push(column);
                groups = table.groups(&telling);
            }
        }
        if named.is_none() && lone(&groups) > lone_by_keys {
            let names = text::list(promoted.iter().map(|column| format!("`{}`", column.name)));
            task.caution("attributes", format!("the rows are split by {names} too, which leaves groups of one row"));
        }

        let carried = |column: &Column| column.role() == Role::Attribute && column.is_constant_in(&groups);
        let mut labels = named.unwrap_or_default();
        let further: Vec<&Column> =
            others().filter(|column| !holds(&labels, column) && (holds(&by, column) || carried(column))).collect();
        labels.extend(further);
        Ok(Self { by, groups, promoted, labels })
    }

    /// The columns that say what these rows of a result are about, given a row of the table for each.
    pub fn labels(&self, rows: impl IntoIterator<Item = usize>) -> Vec<Column> {
        let rows: Vec<usize> = rows.into_iter().collect();
        let label = |column: &&Column| {
            let taken = column.take(rows.iter().copied());
            if holds(&self.promoted, column) { taken.with_role(Role::Key) } else { taken }
        };
        self.labels.iter().map(label).collect()
    }

    /// Those [labels](Self::labels), then the `results`, which are measurements unless they have another role.
    pub fn table(
        &self,
        task: &Task,
        rows: impl IntoIterator<Item = usize>,
        results: impl IntoIterator<Item = Column>,
    ) -> Result<Table> {
        let mut results: Vec<Column> = results.into_iter().collect();
        results.iter_mut().for_each(|result| result.role = result.role.or(Some(Role::Measurement)));
        let mut columns = Vec::new();
        for label in self.labels(rows) {
            let name = &label.name;
            if results.iter().all(|result| result.name != *name) {
                columns.push(label);
                continue;
            }
            let clash = format!("the table has a column `{name}`, and so has the result");
            let remedy = format!("rename it first, as in `select: {{rename: {{{name}: other}}}}`");
            if holds(&self.by, &label) {
                return Err(Error::new(clash).hint(remedy));
            }
            task.warn(format!("{clash}; to keep the table's, {remedy}"));
        }
        columns.append(&mut results);
        Table::new(columns)
    }
}

fn holds(columns: &[&Column], column: &Column) -> bool {
    columns.iter().any(|other| other.name == column.name)
}

fn lone(groups: &[Group]) -> usize {
    groups.iter().filter(|group| group.rows.len() == 1).count()
}

fn named_by<'a>(task: &Task, table: &'a Table, told: &[&Column]) -> Result<Option<Vec<&'a Column>>> {
    if task.params().json("by").is_none() {
        return Ok(None);
    }
    let (names, mut by) = (task.param::<Vec<String>>("by")?, Vec::new());
    for name in names.iter().filter(|_| names != ["none"]) {
        let column = table.column(name).map_err(|error| error.param("by"))?;
        if holds(&by, column) {
            return Err(Error::new(format!("`by` names `{name}` twice")).hint("name it once").param("by"));
        }
        if holds(told, column) {
            let message = format!("column `{}` is named twice, by `by` and by another parameter", column.name);
            return Err(Error::new(message).hint("take it out of `by`").param("by"));
        }
        by.push(column);
    }
    Ok(Some(by))
}
