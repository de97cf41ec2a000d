use std::borrow::Cow;
use std::collections::HashMap;

use kymo_sdk::prelude::*;
use kymo_sdk::{Group, Grouping, Role, Symmetry, json, text};

use crate::pairs::Ends;
use crate::{condition, labels};

pub struct Join;

impl Node for Join {
    fn declare(&self) -> Declaration {
        let by = "The columns that must agree. Without it, the keys that the tables share.";
        let keep = "`matched` drops the rows of the main table that have no partner. `all` keeps them, with missing \
                    cells.";
        let unmatched =
            "`expected` is for a `with` that lists some rows on purpose: those that it lacks get no warning.";
        let multiple = "Lets a row match several rows of `with`. It is then repeated, once for each.";
        Declaration::new("join", "Adds to each row the columns of its matching row in another table.")
            .describe(
                "`join: {in: {with: people}}` matches rows on the columns that both tables have. Cells are compared \
                 by their text: the key `1` matches the number 1, but `01` does not, and a missing cell matches \
                 nothing. `T3` matches `T7`, and an undirected pair matches in either order. The rows keep their \
                 order.",
            )
            .describe("Rows of either table that find no partner are named in a warning. In pandas this is `merge`.")
            .describe(
                "The added columns are attributes, so they split a later statistic only if its `by` names them. An \
                 attribute that both tables have must agree.",
            )
            .input(Port::new("table", Kind::Table, "The main table."))
            .input(Port::new("with", Kind::Table, "The table to take further columns from."))
            .output(Port::new("table", Kind::Table, "The columns of the main table, then the others of `with`."))
            .param(Param::new("by", Type::list(Type::Text), by))
            .param(Param::new("keep", Type::choice(["matched", "all"]), keep).default("matched"))
            .param(Param::new("unmatched", Type::choice(["warn", "expected"]), unmatched).default("warn"))
            .param(Param::new("multiple", Type::Flag, multiple).default(false))
            .param(Param::new("rename", Type::map(Type::Text), "Renames columns of `with` first, as `{old: new}`."))
            .param(labels::roles_param(
                "`carry` makes the added columns attributes. With `split` they keep their roles, and the tables are \
                 matched on every shared column that is not named like a result.",
            ))
            .example(json!({"in": {"with": ["people"]}}))
            .example(json!({
                "in": {"table": ["cohort_pairs"], "with": ["cohort_pairs", {"aggregate": {"over": "subject"}}]},
                "rename": {"value": "usual"}
            }))
    }

    fn columns(&self, outline: &Outline, _port: &str) -> Option<Vec<String>> {
        outline.columns_and("table", labels::with_new_names(outline, outline.columns("with")?))
    }

    fn run(&self, task: &Task) -> Result<Outputs> {
        let (table, with) = (task.table("table")?, &labels::renamed(task, task.table("with")?.clone())?);
        let (by, their_by) = key_columns(task, table, with)?;
        let others = with.columns().iter().filter(|column| !labels::holds(&their_by, column));
        let (shared, added): (Vec<&Column>, Vec<&Column>) = others.partition(|own| table.column(&own.name).is_ok());

        let partners = partners(&by, &their_by, undirected_ends(table, with, &by));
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
        let joined = table.take(&ours);
        for column in shared {
            check_agreement(&joined, column, &theirs, |row| labels::describe(&by, ours[row]))?;
        }
        let partnered = with.groups(&their_by);
        let is_repeated = table.groups(&by).len() < table.row_count();
        let by_site = by.iter().any(|key| key.names_sites());
        let mistaken = added.iter().filter(|own| own.role.is_none() && own.is_result() && own.name != "value");
        let mistaken = text::list(mistaken.map(|own| format!("`{}`", own.name)));
        if is_repeated && !mistaken.is_empty() {
            task.caution("attributes", format!("later steps will take {mistaken} for a result, and drop it"));
        }
        let mut columns = joined.into_columns();
        for column in added {
            let mut taken = labels::take_or_missing(column, &theirs);
            taken.role = role(task, column, &partnered, is_repeated, by_site);
            columns.push(taken);
        }
        Ok(Outputs::new("table", Table::new(columns)?))
    }
}

/// `partners` are the rows of `with` that match alike, and `is_repeated` says that several rows share theirs.
fn role(task: &Task, added: &Column, partners: &[Group], is_repeated: bool, by_site: bool) -> Option<Role> {
    if !Grouping::goes_by_keys(task) {
        return added.role;
    }
    let tells_apart = !added.is_constant_in(partners);
    // A typed age is neither in a unit nor given for each channel.
    let is_further_result = added.role() == Role::Measurement && !is_repeated && (by_site || !added.unit.is_empty());
    if tells_apart || is_further_result { added.role } else { Some(Role::Attribute) }
}

/// A column of both tables is no clash if it is an attribute in which they agree.
fn check_agreement(
    joined: &Table,
    theirs: &Column,
    rows: &[Option<usize>],
    who: impl Fn(usize) -> String,
) -> Result<()> {
    let (name, ours) = (&theirs.name, joined.column(&theirs.name)?);
    let differ = |(row, partner): (usize, &Option<usize>)| {
        let (own, other) = (ours.text_at(row), theirs.text_at((*partner)?));
        (own != other).then(|| format!(", which is `{own}` in one and `{other}` in the other for {}", who(row)))
    };
    let fault =
        if ours.role() == Role::Attribute { rows.iter().enumerate().find_map(differ) } else { Some(String::new()) };
    fault.map_or(Ok(()), |fault| {
        Err(Error::new(format!("both tables have a column `{name}`{fault}"))
            .hint(format!("give the second another name, as in `rename: {{{name}: other}}`, or add it to `by`")))
    })
}

/// The places of `from` and `to` in `by`, if the order of a pair means nothing.
fn undirected_ends(table: &Table, with: &Table, by: &[&Column]) -> Option<(usize, usize)> {
    let (ends, symmetric) = (Ends::of(table)?, Some(Symmetry::Symmetric));
    let place = |end: &Column| by.iter().position(|key| key.name == end.name);
    let is_undirected = with.symmetry().or(table.symmetry()) == symmetric;
    place(ends.from).zip(place(ends.to)).filter(|_| is_undirected)
}

fn key_columns<'a>(task: &Task, table: &'a Table, with: &'a Table) -> Result<(Vec<&'a Column>, Vec<&'a Column>)> {
    let mut by = labels::named(task, table, "by")?;
    if task.params().json("by").is_none() {
        by.extend(table.columns().iter().filter(|ours| !labels::is_statistic(ours) && with.column(&ours.name).is_ok()));
        let is_key = |ours: &&Column| {
            ours.role() == Role::Key || with.column(&ours.name).is_ok_and(|theirs| theirs.role() == Role::Key)
        };
        if Grouping::goes_by_keys(task) && by.iter().any(is_key) {
            by.retain(is_key);
        }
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

fn partners<'a>(ours: &[&'a Column], theirs: &[&'a Column], ends: Option<(usize, usize)>) -> Partners {
    let key = |columns: &[&'a Column], row| -> Vec<Cow<str>> { columns.iter().map(|c| c.text_at(row)).collect() };
    let (mut places, mut keys) = (HashMap::new(), Vec::<Vec<usize>>::new());
    for row in 0..theirs[0].len() {
        let place = *places.entry(key(theirs, row)).or_insert(keys.len());
        keys.resize_with(places.len(), Vec::new);
        keys[place].push(row);
    }
    places.retain(|key, _| key.iter().all(|cell| !cell.is_empty()));
    let aliases = aliases(ours, theirs);
    let place = |row: usize| {
        let mut key = key(ours, row);
        for (cell, _) in key.iter_mut().zip(ours).filter(|(_, column)| column.names_sites()) {
            aliases.get(&**cell).into_iter().for_each(|alias| *cell = alias.clone().into());
        }
        places.get(&key).copied().or_else(|| {
            let (from, to) = ends?;
            key.swap(from, to);
            places.get(&key).copied()
        })
    };
    Partners { rows: (0..ours[0].len()).map(place).collect(), keys }
}

/// What the second table calls the sites of the first.
fn aliases(ours: &[&Column], theirs: &[&Column]) -> HashMap<String, String> {
    let sites = |columns: &[&Column]| -> Vec<String> {
        columns.iter().filter(|column| column.names_sites()).flat_map(|column| condition::levels(column)).collect()
    };
    let (own, other) = (sites(ours), Column::text("channel", sites(theirs)));
    let renamed = own.iter().map(|name| (name.clone(), other.spelling_of(name)));
    renamed.filter(|(_, alias)| !own.contains(alias)).collect()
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
    if !alone[0].is_empty() && task.param::<String>("unmatched")? == "warn" {
        let fate = if kept { "kept with missing cells" } else { "dropped" };
        task.warn(format!("{} without a partner in `with`, {fate}: {}", rows(0), who(0)));
    }
    if !alone[1].is_empty() {
        task.warn(format!("{} of `with` matched nothing: {}", rows(1), who(1)));
    }
    Ok(())
}
