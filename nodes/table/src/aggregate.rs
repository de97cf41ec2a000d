use std::collections::BTreeMap;

use kymo_sdk::prelude::*;
use kymo_sdk::{Dependence, Grouping, Origins, Role, json, text};
use serde::Deserialize;

use crate::condition::{self, Condition, Where};
use crate::labels;

pub struct Aggregate;

#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Function {
    Mean,
    Median,
    Sum,
    Min,
    Max,
    Sd,
    Sem,
    Count,
}

#[derive(Deserialize)]
#[serde(untagged)]
enum Set {
    AnyOf(Vec<Where>),
    All(serde::de::IgnoredAny),
}

/// The rows that become one row of the result.
struct Bundle<'a> {
    /// A row that has its labels.
    example: usize,
    set: &'a str,
    rows: Vec<usize>,
}

impl Node for Aggregate {
    fn declare(&self) -> Declaration {
        let names = || Type::list(Type::Text);
        let functions = Type::list(Type::choice(["mean", "median", "sum", "min", "max", "sd", "sem", "count"]));
        let function = "What to compute. `sd` divides by n − 1, `sem` is sd / √n, and `count` counts the cells that \
                        are not missing, in a column of any type.";
        let set = Type::either([Type::choice(["all"]), Type::list(Type::map(Condition::param_type()))]);
        let sets = "Named sets of rows, each reduced by itself. A set is `all`, conditions as in `select`'s `where`, \
                    or a list of such conditions of which one must hold.";
        let append = "Keeps the rows, and adds the results below them, with this label in the column of `over`.";
        Declaration::new("aggregate", "Reduces groups of rows to their mean, or to another summary.")
            .describe(
                "`aggregate: {over: channel}` averages over channels and keeps the other keys. `aggregate: {by: \
                 [group, band]}` keeps only those. With neither, the whole table becomes one row. Attributes stay \
                 where they are constant. Missing values are left out, with a warning.",
            )
            .describe(
                "With one function the result keeps the name of its column. With several, the columns are named after \
                 the functions or, for several values, like `memory_mean`.",
            )
            .describe(
                "`{over: channel, sets: {front: {channel: [F3, F4]}, back: {channel: [O1, O2]}, whole: all}}` gives a \
                 row for each set, named in the column `set`. Sets may overlap. A set with no rows in some group has \
                 a `count` of 0 there.",
            )
            .describe(
                "Every row counts alike. So average within each person first: `sem` over several rows of one person \
                 is invalid, and a mean to which people give unequal numbers of rows gets a warning.",
            )
            .input(Port::new("table", Kind::Table, "A long table."))
            .output(Port::new("table", Kind::Table, "One row for each group, in the order of first appearance."))
            .param(Param::new("over", names(), "The columns to reduce. Results such as `p` and `n` go too."))
            .param(Param::new("by", names(), "The columns to keep."))
            .param(Param::new("function", functions, function).default("mean"))
            .param(labels::value_param())
            .param(Param::new("sets", Type::map(set), sets))
            .param(Param::new("append", Type::Text, append))
            .param(Grouping::param())
            .param(Param::if_invalid())
            .methods("Values were reduced to their {function} over {over}.")
            .methods("Values were reduced to their {function} for each {kept}.")
            .methods("The values of all {pooled_rows} rows were reduced to their {function}.")
            .methods("This was done for each of the sets {set_names}.")
            .example(
                json!({"over": "subject", "function": ["mean", "median", "sum", "min", "max", "sd", "sem", "count"]}),
            )
            .example(json!({"over": "channel", "sets": {"left": {"channel": ["T7", "P7"]}, "whole": "all"}}))
            .example(json!({
                "in": {"table": ["cohort_pairs"]},
                "over": ["from", "to"],
                "sets": {"across": {"from": ["T7", "P7"], "to": ["T8", "Cz"]}}
            }))
    }

    fn settle(&self, params: &mut Params) -> Result<()> {
        if params.json("over").is_some() && params.json("by").is_some() {
            return Err(Error::new("`over` and `by` are both given")
                .hint("name either the columns to reduce (`over`) or those to keep (`by`)")
                .param("by"));
        }
        let count = |name| params.json(name).and_then(|list| list.as_array()).map_or(0, Vec::len);
        let is_plain = count("over") == 1 && count("function") == 1 && params.json("sets").is_none();
        if params.json("append").is_some() && !is_plain {
            return Err(Error::new("`append` needs one column in `over`, one `function` and no `sets`")
                .hint("write, for example, `{over: test, append: composite}`")
                .param("append"));
        }
        Ok(())
    }

    fn columns(&self, outline: &Outline, _port: &str) -> Option<Vec<String>> {
        let functions: Vec<String> = outline.params().get("function").ok()?;
        let own = outline.columns("table")?;
        let several = own.iter().flat_map(|value| functions.iter().map(move |name| format!("{value}_{name}")));
        let named = functions.iter().cloned().chain(several).filter(|_| functions.len() > 1);
        outline.columns_and("table", named.chain(outline.params().json("sets").map(|_| "set".to_owned())))
    }

    fn run(&self, task: &Task) -> Result<Outputs> {
        let table = task.table("table")?;
        let (over, values) = (labels::named(task, table, "over")?, labels::named(task, table, "value")?);
        let whole = over.is_empty() && task.params().json("by").is_none();
        let reduced = if whole { table.columns().iter().collect() } else { [&over[..], &values].concat() };
        let grouping = Grouping::new(task, table, &reduced)?;
        let by = &grouping.by;
        warn_of_splitting(task, table, &over, &grouping);
        let sets: Option<BTreeMap<String, Set>> = task.param("sets")?;
        let bundles = bundles(task, table, &grouping, sets.as_ref())?;
        let (functions, names): (Vec<Function>, Vec<String>) = (task.param("function")?, task.param("function")?);
        review(task, table, &values, &functions, &bundles)?;
        match (&over[..], &by[..]) {
            ([], []) => task.record("pooled_rows", table.row_count()),
            ([], _) => task.record("kept", text::list(by.iter().map(|column| &column.name))),
            _ => {}
        }

        let mut columns = Vec::new();
        if let Some(sets) = &sets {
            task.record("set_names", text::list(sets.keys()));
            columns.push(Column::text("set", bundles.iter().map(|bundle| bundle.set)).with_role(Role::Key));
        }
        for value in &values {
            for (&function, name) in functions.iter().zip(&names) {
                let mut column = reduce(task, value, function, &bundles)?;
                let undefined = bundles.iter().enumerate().filter(|(row, _)| column.text_at(*row).is_empty());
                let undefined: Vec<usize> = undefined.map(|(_, bundle)| bundle.example).collect();
                if !undefined.is_empty() {
                    let who = labels::describe_rows(table, by, &undefined);
                    task.warn(format!("the {name} of `{}` is missing, for want of values, for {who}", value.name));
                }
                match (functions.len(), values.len()) {
                    (1, _) => {}
                    (_, 1) => column.name.clone_from(name),
                    _ => column.name = format!("{}_{name}", value.name),
                }
                columns.push(column);
            }
        }
        // The one row that sums up an empty table has nowhere to take attributes from.
        let result = if table.row_count() == 0 && by.is_empty() {
            Table::new(columns)?
        } else {
            grouping.table(task, bundles.iter().map(|bundle| bundle.example), columns)?
        };
        let result = match task.param::<Option<String>>("append")? {
            Some(label) => appended(table, over[0], &label, &result)?,
            None => result,
        };
        Ok(Outputs::new("table", result))
    }
}

/// The rows of `table` and then those of `summary`, in the columns that the summary has kept.
fn appended(table: &Table, over: &Column, label: &str, summary: &Table) -> Result<Table> {
    let old = || (0..over.len()).map(|row| over.text_at(row));
    if old().any(|cell| cell == label) {
        let error = Error::new(format!("`{}` has `{label}` already", over.name));
        return Err(error.hint("append the results under another label").param("append"));
    }
    let labels = old().chain(std::iter::repeat_n(label.into(), summary.row_count()));
    let mut columns = Vec::new();
    for own in table.columns() {
        if own.name == over.name {
            columns.push(Column::text(&over.name, labels.clone()).with_role(Role::Key));
        } else if let Ok(added) = summary.column(&own.name) {
            let mut column = own.clone();
            column.cells.append(&added.cells);
            columns.push(column);
        }
    }
    Table::new(columns)
}

/// A key such as `age` that follows from `subject` leaves little or nothing to average over subjects.
fn warn_of_splitting(task: &Task, table: &Table, over: &[&Column], grouping: &Grouping) {
    if over.is_empty() || grouping.groups.iter().all(|group| group.rows.len() > 1) {
        return;
    }
    let quoted = |columns: &[&Column]| text::list(columns.iter().map(|column| format!("`{}`", column.name)));
    let count = |columns: &[&Column]| table.groups(columns).len();
    let reduced = count(over);
    let follows = |column: &&Column| count(&[column]) > 1 && count(&[over, &[column]].concat()) == reduced;
    let followers: Vec<&Column> = grouping.by.iter().copied().filter(follows).collect();
    let problem = if !followers.is_empty() {
        format!("{} varies with {} and splits the rows, so some groups have only one", quoted(&followers), quoted(over))
    } else if reduced > 1 && grouping.groups.len() == table.row_count() {
        format!("{} leave one row in every group, so nothing is reduced", quoted(&grouping.by))
    } else {
        return;
    };
    task.warn(format!("{problem}; to pool them, name the columns to keep with `by`"));
}

/// Every row counts alike, which suits neither several rows of one person nor a channel's pair with itself.
fn review(task: &Task, table: &Table, values: &[&Column], functions: &[Function], bundles: &[Bundle]) -> Result<()> {
    let present = |bundle: &Bundle| -> Vec<usize> {
        let has = |value: &&Column, row: usize| match &value.cells {
            Cells::Numbers(cells) => !cells[row].is_nan(),
            Cells::Text(cells) => !cells[row].is_empty(),
        };
        bundle.rows.iter().copied().filter(|&row| values.iter().any(|value| has(value, row))).collect()
    };
    let remedy = "reduce each person to one row first, with another `aggregate`";
    if functions.contains(&Function::Sem) {
        let origins = Origins::of(table, None);
        if let Some(dependence) = bundles.iter().find_map(|bundle| origins.dependence(&present(bundle))) {
            let remedy = if matches!(dependence, Dependence::Parts(_)) { "describe them with `sd`" } else { remedy };
            dependence.enforce(task, "`sem` is too small", remedy)?;
        }
    } else if let Some(people) = table.people().filter(|_| functions.iter().any(Function::is_centre)) {
        let is_uneven = |bundle: &Bundle| {
            let mut counts = BTreeMap::<_, usize>::new();
            present(bundle).into_iter().for_each(|row| *counts.entry(people.text_at(row)).or_default() += 1);
            counts.values().min() != counts.values().max()
        };
        if bundles.iter().any(is_uneven) {
            task.warn(format!("some of `{}` have more rows than others, and so count more; {remedy}", people.name));
        }
    }
    if let (Ok(from), Ok(to)) = (table.column("from"), table.column("to")) {
        let mixes = |bundle: &Bundle| {
            let rows = present(bundle);
            (1..rows.len()).contains(&rows.iter().filter(|&&row| from.text_at(row) == to.text_at(row)).count())
        };
        if bundles.iter().any(mixes) {
            task.warn("each channel's pair with itself is among the values; `select: {pairs: directed}` drops those");
        }
    }
    Ok(())
}

fn bundles<'a>(
    task: &Task,
    table: &Table,
    grouping: &Grouping,
    sets: Option<&'a BTreeMap<String, Set>>,
) -> Result<Vec<Bundle<'a>>> {
    let mut groups: Vec<Vec<usize>> = grouping.groups.iter().map(|group| group.rows.clone()).collect();
    if grouping.by.is_empty() && groups.is_empty() {
        groups.push(Vec::new());
    }
    let example = |rows: &[usize]| rows.first().copied().unwrap_or_default();
    let Some(sets) = sets else {
        return Ok(groups.into_iter().map(|rows| Bundle { example: example(&rows), set: "", rows }).collect());
    };
    labels::check_size(table.row_count(), sets.len())?;
    let mut members = Vec::new();
    for (name, set) in sets {
        let mut inside = vec![matches!(set, Set::All(_)); table.row_count()];
        if let Set::AnyOf(alternatives) = set {
            for conditions in alternatives {
                let passes = condition::test_all(task, table, conditions).map_err(|error| error.param("sets"))?;
                inside.iter_mut().zip(passes).for_each(|(any, this)| *any |= this);
            }
        }
        members.push((name.as_str(), inside));
    }
    let each = groups.iter().flat_map(|rows| members.iter().map(move |set| (rows, set)));
    let bundles = each.map(|(all, (set, inside))| {
        let rows = all.iter().copied().filter(|&row| inside[row]).collect();
        Bundle { example: example(all), set, rows }
    });
    Ok(bundles.collect())
}

fn reduce(task: &Task, value: &Column, function: Function, bundles: &[Bundle]) -> Result<Column> {
    if function == Function::Count {
        let count = |bundle: &Bundle| bundle.rows.iter().filter(|&&row| !value.text_at(row).is_empty()).count() as f64;
        return Ok(Column::numbers(&value.name, bundles.iter().map(count)));
    }
    let numbers = value.to_numbers()?;
    let mut missing = 0;
    let results = bundles.iter().map(|bundle| {
        let mut present: Vec<f64> = bundle.rows.iter().map(|&row| numbers[row]).filter(|x| !x.is_nan()).collect();
        missing += bundle.rows.len() - present.len();
        if present.is_empty() { f64::NAN } else { function.of(&mut present) }
    });
    let mut column = Column::numbers(&value.name, results).with_unit(&value.unit);
    column.symmetry = value.symmetry.filter(|_| function.is_centre() || function == Function::Sum);
    if missing > 0 {
        task.warn(format!("left out {} of `{}`", text::count(missing, "missing value"), value.name));
    }
    Ok(column)
}

impl Function {
    fn is_centre(&self) -> bool {
        matches!(self, Self::Mean | Self::Median)
    }

    fn of(self, numbers: &mut [f64]) -> f64 {
        let (count, sum) = (numbers.len() as f64, numbers.iter().sum::<f64>());
        let sd = || (numbers.iter().map(|number| (number - sum / count).powi(2)).sum::<f64>() / (count - 1.0)).sqrt();
        match self {
            Self::Count => count,
            Self::Sum => sum,
            Self::Mean => sum / count,
            Self::Sd => sd(),
            Self::Sem => sd() / count.sqrt(),
            Self::Min => numbers.iter().copied().fold(f64::INFINITY, f64::min),
            Self::Max => numbers.iter().copied().fold(f64::NEG_INFINITY, f64::max),
            Self::Median => {
                numbers.sort_by(f64::total_cmp);
                numbers[(numbers.len() - 1) / 2].midpoint(numbers[numbers.len() / 2])
            }
        }
    }
}
