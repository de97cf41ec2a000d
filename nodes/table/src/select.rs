use std::cmp::Ordering;

use kymo_sdk::prelude::*;
use kymo_sdk::{json, text};

use crate::condition::{self, Condition, Where};
use crate::pairs::Ends;
use crate::{cut_pairs, labels, undirected};

pub struct Select;

impl Node for Select {
    fn declare(&self) -> Declaration {
        let names = || Type::list(Type::Text);
        let pairs = "For a table with `from` and `to`: `directed` drops the rows in which they are the same, and \
                     `undirected` also keeps only one direction of each pair, that from the one listed first. That \
                     is invalid for a measure that differs between the two.";
        Declaration::new("select", "Keeps some rows and columns of a table, and sorts or renames them.")
            .describe(
                "`where: {channel: [O1, O2], p: {below: 0.05}}` keeps the rows that meet every condition. A condition \
                 is a value, a list of values, or any of `at_least`, `above`, `at_most`, `below` and `not`. A missing \
                 number meets no limit, and `{not: \"\"}` drops missing cells. A listed value that never occurs gets \
                 a warning.",
            )
            .describe(
                "`T3` finds `T7`. Where undirected pairs are listed once, conditions on both `from` and `to` find a \
                 pair in either order.",
            )
            .describe("Every parameter uses the names that the columns have before `rename`.")
            .input(Port::new("table", Kind::Table, "Any table."))
            .output(Port::new("table", Kind::Table, "What is kept."))
            .param(Param::new("where", Type::map(Condition::param_type()), "A condition for each column named."))
            .param(Param::new("pairs", Type::choice(["directed", "undirected"]), pairs))
            .param(Param::new("sort", names(), "Orders the rows by these columns, ascending, missing cells last."))
            .param(Param::new("first", Type::integer().at_least(1.0), "Keeps only so many rows, after sorting."))
            .param(Param::new("columns", names(), "The columns to keep, in this order."))
            .param(Param::new("exclude", names(), "The columns to drop."))
            .param(Param::new("rename", Type::map(Type::Text), "New names of columns, as `{old: new}`."))
            .param(Param::if_invalid())
            .example(json!({"where": {"channel": ["T7", "Cz"], "age": {"above": 50}}, "sort": "age"}))
            .example(json!({"in": {"table": ["cohort_pairs"]}, "where": {"from": "T7", "to": {"not": "Cz"}}}))
            .example(json!({"in": {"table": ["eeg", {"connectivity": {"bands": {"alpha": [8, 13]}}}]}, "pairs": "undirected"}))
    }

    fn settle(&self, params: &mut Params) -> Result<()> {
        if params.json("columns").is_some() && params.json("exclude").is_some() {
            return Err(Error::new("`columns` and `exclude` are both given").hint("give one of them").param("exclude"));
        }
        Ok(())
    }

    fn columns(&self, outline: &Outline, _port: &str) -> Option<Vec<String>> {
        Some(labels::with_new_names(outline, outline.columns("table")?))
    }

    fn run(&self, task: &Task) -> Result<Outputs> {
        let table = task.table("table")?;
        let conditions = task.param::<Option<Where>>("where")?.unwrap_or_default();
        let passes = condition::test_all(task, table, &conditions).map_err(|error| error.param("where"))?;
        let mut rows: Vec<usize> = (0..table.row_count()).filter(|&row| passes[row]).collect();
        warn_of_one_end(task, table, &conditions)?;
        let mut turned = None;
        if let Some(pairs) = task.param::<Option<String>>("pairs")? {
            let ends = Ends::required(table).map_err(|error| error.param("pairs"))?;
            rows.retain(|&row| ends.from.text_at(row) != ends.to.text_at(row));
            turned = (pairs == "undirected").then(|| undirected::keep_once(task, table, &mut rows)).transpose()?;
        }
        let table = turned.as_ref().unwrap_or(table);
        if rows.is_empty() && table.row_count() > 0 {
            task.warn("no row meets the conditions, so the table is empty");
        }
        for column in labels::named(task, table, "sort")?.into_iter().rev() {
            rows.sort_by(|&a, &b| order(&column.cells, a, b));
        }
        rows.truncate(task.param::<Option<usize>>("first")?.unwrap_or(usize::MAX));

        let mut columns = labels::named(task, table, "columns")?;
        if columns.is_empty() {
            let excluded = labels::named(task, table, "exclude")?;
            columns = table.columns().iter().filter(|column| !labels::holds(&excluded, column)).collect();
        }
        let mut kept: Vec<Column> = columns.iter().map(|column| column.take(rows.iter().copied())).collect();
        if let Some(from) = kept.iter_mut().find(|column| column.name.eq_ignore_ascii_case("from")) {
            from.cut_nodes = cut_pairs::cut_nodes(task, table, &conditions)?;
        }
        Ok(Outputs::new("table", labels::renamed(task, Table::new(kept)?)?))
    }
}

/// Which end of an undirected pair a channel is at depends on the order of the channels.
fn warn_of_one_end(task: &Task, table: &Table, conditions: &Where) -> Result<()> {
    let Some(ends) = Ends::of(table).filter(|_| table.symmetry().is_some()) else { return Ok(()) };
    let on = |end: &Column| conditions.iter().find(|(name, _)| name.eq_ignore_ascii_case(&end.name));
    let ((Some((name, condition)), None) | (None, Some((name, condition)))) = (on(ends.from), on(ends.to)) else {
        return Ok(());
    };
    let (first, second) = (condition.test(task, table, ends.from)?, condition.test(task, table, ends.to)?);
    if ends.listed_once().into_iter().enumerate().any(|(row, once)| once && first[row] != second[row]) {
        task.warn(format!(
            "each pair is listed once, so a condition on `{name}` alone depends on the order of the channels; give one \
             on both `from` and `to`"
        ));
    }
    Ok(())
}

fn order(cells: &Cells, a: usize, b: usize) -> Ordering {
    match cells {
        Cells::Numbers(all) => all[a].partial_cmp(&all[b]).unwrap_or_else(|| all[a].is_nan().cmp(&all[b].is_nan())),
        Cells::Text(all) => {
            all[a].is_empty().cmp(&all[b].is_empty()).then_with(|| text::natural_order(&all[a], &all[b]))
        }
    }
}
