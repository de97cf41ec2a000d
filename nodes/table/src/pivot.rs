use kymo_sdk::prelude::*;
use kymo_sdk::{Grouping, Role, json, text};

use crate::labels;

pub struct Pivot;

impl Node for Pivot {
    fn declare(&self) -> Declaration {
        let names = || Type::list(Type::Text);
        let value = "The column that is spread by `wide`, or made by `long`.";
        let columns = "Each `column` that was made or stacked; for `wide`, with the cells that its name came from.";
        Declaration::new("pivot", "Turns rows into columns, or columns into rows.")
            .describe(
                "`pivot: {wide: band}` makes one column for each band, filled from `value`, and one row for each \
                 combination of the other keys. Several columns give names such as `Cz_alpha`. Two rows for one \
                 cell are an error; a cell without a row is missing, with a warning.",
            )
            .describe(
                "`pivot: {long: [memory, fluency], into: test}` stacks those columns as `value`, and puts their names \
                 into `test`. In pandas these are `pivot` and `melt`.",
            )
            .input(Port::new("table", Kind::Table, "Any table."))
            .output(Port::new("table", Kind::Table, "The columns of `by`, then the new ones."))
            .output(Port::new("columns", Kind::Table, columns))
            .param(Param::new("wide", names(), "The columns whose cells become the names of new columns."))
            .param(Param::new("long", names(), "The columns to stack."))
            .param(Param::new("into", Type::Text, "With `long`, the column for the old names.").default("measure"))
            .param(Param::new("value", Type::Text, value).default("value"))
            .param(labels::by_param())
            .param(Grouping::param())
            .example(json!({"wide": ["channel", "session"]}))
            .example(json!({"in": {"table": ["features"]}, "long": ["theta", "alpha"]}))
    }

    fn settle(&self, params: &mut Params) -> Result<()> {
        if params.json("wide").is_some() == params.json("long").is_some() {
            return Err(Error::new("`pivot` needs either `wide` or `long`").hint("give one of the two").param("long"));
        }
        Ok(())
    }

    fn run(&self, task: &Task) -> Result<Outputs> {
        let table = task.table("table")?;
        let (result, columns) =
            if task.params().json("wide").is_some() { widen(task, table)? } else { lengthen(task, table)? };
        Ok(Outputs::new("table", result).with("columns", Table::new(columns)?))
    }
}

fn widen(task: &Task, table: &Table) -> Result<(Table, Vec<Column>)> {
    let (wide, value) = (labels::named(task, table, "wide")?, labels::named(task, table, "value")?[0]);
    let grouping = Grouping::new(task, table, &[&wide[..], &[value]].concat())?;
    let (by, lines, spread) = (&grouping.by, &grouping.groups, table.groups(&wide));
    labels::check_size(lines.len(), spread.len())?;
    let mut line_of = vec![0; table.row_count()];
    for (line, group) in lines.iter().enumerate() {
        group.rows.iter().for_each(|&row| line_of[row] = line);
    }
    let mut columns = Vec::new();
    for group in &spread {
        let mut rows = vec![None; lines.len()];
        if let Some(&row) = group.rows.iter().find(|&&row| rows[line_of[row]].replace(row).is_some()) {
            return Err(labels::ambiguous(&[&by[..], &wide].concat(), row));
        }
        let mut column = labels::take_or_missing(value, &rows).with_role(Role::Measurement);
        column.name = wide.iter().map(|column| column.text_at(group.rows[0])).collect::<Vec<_>>().join("_");
        columns.push(column);
    }
    let short: Vec<usize> = lines.iter().filter(|line| line.rows.len() < spread.len()).map(|l| l.rows[0]).collect();
    if !short.is_empty() {
        let (rows, who) = (text::count(short.len(), "row"), labels::describe_rows(table, by, &short));
        task.warn(format!("cells are missing in {rows}: {who}; if these rows belong together, give `by`"));
    }
    let parts = wide.iter().filter(|part| !part.name.eq_ignore_ascii_case("column"));
    let parts = parts.map(|part| part.take(spread.iter().map(|group| group.rows[0])).with_role(Role::Attribute));
    let made = std::iter::once(names_of(&columns)).chain(parts).collect();
    Ok((grouping.table(task, lines.iter().map(|line| line.rows[0]), columns)?, made))
}

fn names_of<'a>(columns: impl IntoIterator<Item = &'a Column>) -> Column {
    Column::text("column", columns.into_iter().map(|column| &column.name)).with_role(Role::Key)
}

fn lengthen(task: &Task, table: &Table) -> Result<(Table, Vec<Column>)> {
    let long = labels::named(task, table, "long")?;
    let by = kept(task, table, &long)?;
    let (height, width) = (table.row_count(), long.len());
    labels::check_size(height * width, by.len() + 2)?;
    let cells = || (0..height).flat_map(|row| (0..width).map(move |column| (row, column)));

    let mut stacked = Cells::Numbers(Vec::new());
    long.iter().for_each(|column| stacked.append(&column.cells));
    let stacked = stacked.take(cells().map(|(row, column)| column * height + row));
    let unit = if long.iter().all(|column| column.unit == long[0].unit) { &long[0].unit } else { "" };
    let names =
        Column::text(task.param::<String>("into")?, long.iter().map(|column| &column.name)).with_role(Role::Key);

    let mut columns: Vec<Column> = by.iter().map(|column| column.take(cells().map(|(row, _)| row))).collect();
    columns.push(names.take(cells().map(|(_, column)| column)));
    columns.push(Column::new(task.param::<String>("value")?, stacked).with_unit(unit).with_role(Role::Measurement));
    let stacked = Table::new(columns);
    let stacked = stacked.map_err(|error| error.hint("give the new columns other names with `into` and `value`"))?;
    Ok((stacked, vec![names_of(long)]))
}

/// The columns that are repeated beside the stacked ones.
fn kept(task: &Task, table: &Table, long: &[&Column]) -> Result<Vec<Column>> {
    if task.params().json("by").is_some() {
        return Ok(Grouping::new(task, table, long)?.labels(0..table.row_count()));
    }
    let mut others: Vec<Column> = table.columns().iter().filter(|own| !labels::holds(long, own)).cloned().collect();
    if Grouping::goes_by_keys(task) {
        // A measurement that is not stacked now describes several rows.
        others
            .iter_mut()
            .filter(|own| own.role() == Role::Measurement)
            .for_each(|own| own.role = Some(Role::Attribute));
        return Ok(others);
    }
    let lost = others.extract_if(.., |own| labels::is_statistic(own)).filter(|own| own.role.is_none());
    let lost = text::list(lost.map(|own| format!("`{}`", own.name)).collect::<Vec<_>>());
    if !lost.is_empty() {
        task.caution("attributes", format!("{lost} is taken for a result, and dropped"));
    }
    Ok(others)
}
