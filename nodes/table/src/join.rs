use std::borrow::Cow;
use std::collections::HashMap;

use kymo_sdk::prelude::*;
use kymo_sdk::text;

use crate::labels;

pub struct Join;

impl Node for Join {
    fn declare(&self) -> Declaration {
        let by = "The columns that must agree. Without it, all that the tables share, except results such as `value`.";
        let keep = "`matched` drops the rows of the main table that have no partner. `all` keeps them, with missing \
                    cells.";
        let multiple = "Lets a row match several rows of `with`. It is then repeated, once for each.";
        Declaration::new("join", "Adds to each row the columns of its matching row in another table.")
            .describe(
                "`join: {in: {with: people}}` matches rows on the columns that both tables have. Cells are compared \
                 by their text: the key `1` matches the number 1, but `01` does not, and a missing cell matches \
                 nothing. The rows keep their order.",
            )
            .describe("Rows of either table that find no partner are named in a warning. In pandas this is `merge`.")
            .input(Port::new("table", Kind::Table, "The main table."))
            .input(Port::new("with", Kind::Table, "The table to take further columns from."))
            .output(Port::new("table", Kind::Table, "The columns of the main table, then the others of `with`."))
            .param(Param::new("by", Type::list(Type::Text), by))
            .param(Param::new("keep", Type::choice(["matched", "all"]), keep).default("matched"))
            .param(Param::new("multiple", Type::Flag, multiple).default(false))
            .param(Param::new("rename", Type::map(Type::Text), "Renames columns of `with` first, as `{old: new}`."))
    }

    fn run(&self, task: &Task) -> Result<Outputs> {
        let (table, with) = (task.table("table")?, &labels::renamed(task, task.table("with")?.clone())?);
        let (by, their_by) = key_columns(task, table, with)?;
        let added: Vec<&Column> = with.columns().iter().filter(|column| !labels::holds(&their_by, column)).collect();
        if let Some(name) = added.iter().map(|column| &column.name).find(|name| table.column(name).is_ok()) {
            return Err(Error::new(format!("both tables have a column `{name}`"))
                .hint(format!("give the second another name, as in `rename: {{{name}: other}}`, or add it to `by`")));
        }

        let partners = partners(&by, &their_by);
        let matches = |row: usize| partners.rows[row].map_or(&[][..], |key| &partners.keys[key]);
        let all = 0..table.row_count();
        if let Some(row) = all.clone().find(|&row| matches(row).len() > 1)
            && !task.param::<bool>("multiple")?
        {
            return Err(Error::new(format!(
                "`with` has {} rows for {}",
                matches(row).len(),
                labels::describe(&by, row)
            ))
            .hint("remove the duplicates, match on more columns, or set `multiple: true` to repeat the row"));
        }
        labels::check_size(all.clone().map(|row| matches(row).len()).sum(), table.columns().len() + added.len())?;
        let keep_all = task.param::<String>("keep")? == "all";
        report_losses(task, [table, with], [&by, &their_by], &partners, keep_all)?;

        let (mut ours, mut theirs) = (Vec::new(), Vec::new());
        for row in all {
            theirs.extend(matches(row).iter().copied().map(Some));
            theirs.extend((keep_all && matches(row).is_empty()).then_some(None));
            ours.resize(theirs.len(), row);
        }
        let mut columns = table.take(&ours).into_columns();
        columns.extend(added.iter().map(|column| labels::take_or_missing(column, &theirs)));
        Ok(Outputs::new("table", Table::new(columns)?))
    }
}

fn key_columns<'a>(task: &Task, table: &'a Table, with: &'a Table) -> Result<(Vec<&'a Column>, Vec<&'a Column>)> {
    let mut by = labels::named(task, table, "by")?;
    if task.params().json("by").is_none() {
        by.extend(table.columns().iter().filter(|ours| !ours.is_result() && with.column(&ours.name).is_ok()));
    }
    if by.is_empty() {
        let (ours, theirs) = (text::list(table.names()), text::list(with.names()));
        return Err(Error::new(format!("there is no column to match on: one table has {ours}, the other {theirs}"))
            .hint("use `rename` to give a column of `with` the name that it has in the main table"));
    }
    let theirs = by.iter().map(|ours| with.column(&ours.name)).collect::<Result<_>>().map_err(|mut error| {
        error.message.push_str(" in `with`");
        error.param("by")
    })?;
    Ok((by, theirs))
}

struct Partners {
    /// For each distinct key of the second table, its rows there.
    keys: Vec<Vec<usize>>,
    /// For each row of the main table, its place in `keys`.
    rows: Vec<Option<usize>>,
}

fn partners<'a>(ours: &[&'a Column], theirs: &[&'a Column]) -> Partners {
    let key = |columns: &[&'a Column], row| -> Vec<Cow<str>> { columns.iter().map(|c| c.text_at(row)).collect() };
    let (mut places, mut keys) = (HashMap::new(), Vec::<Vec<usize>>::new());
    for row in 0..theirs[0].len() {
        let place = *places.entry(key(theirs, row)).or_insert(keys.len());
        keys.resize_with(places.len(), Vec::new);
        keys[place].push(row);
    }
    places.retain(|key, _| key.iter().all(|cell| !cell.is_empty()));
    Partners { keys, rows: (0..ours[0].len()).map(|row| places.get(&key(ours, row)).copied()).collect() }
}

fn report_losses(task: &Task, tables: [&Table; 2], by: [&[&Column]; 2], partners: &Partners, kept: bool) -> Result<()> {
    let mut used = vec![false; partners.keys.len()];
    partners.rows.iter().flatten().for_each(|&key| used[key] = true);
    let unused = partners.keys.iter().zip(&used).filter(|(_, used)| !**used).flat_map(|(rows, _)| rows);
    let lost = (0..partners.rows.len()).filter(|&row| partners.rows[row].is_none());
    let alone: [Vec<usize>; 2] = [lost.collect(), unused.copied().collect()];
    let who = |side: usize| labels::describe_rows(tables[side], by[side], &alone[side]);
    if !used.contains(&true) && alone.iter().all(|rows| !rows.is_empty()) {
        return Err(Error::new(format!("no row finds a partner: one table has {}; `with` has {}", who(0), who(1)))
            .hint("cells must agree in case and leading zeros; `by` chooses the columns to match on"));
    }
    let rows = |side: usize| text::count(alone[side].len(), "row");
    if !alone[0].is_empty() {
        let fate = if kept { "kept with missing cells" } else { "dropped" };
        task.warn(format!("{} without a partner in `with`, {fate}: {}", rows(0), who(0)));
    }
    if !alone[1].is_empty() {
        task.warn(format!("{} of `with` matched nothing: {}", rows(1), who(1)));
    }
    Ok(())
}
