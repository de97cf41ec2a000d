use kymo_sdk::prelude::*;
use kymo_sdk::{Finding, Grouping, Role, json, text};

use crate::moments::mean;
use crate::prose::{and, decimals, signed};

/// More groups than this get no sentences of their own.
const MOST_GROUPS: usize = 4;

pub struct Multiverse;

/// What changing one choice does, with all others held.
struct Influence<'a> {
    choice: &'a Column,
    mean_shift: f64,
    largest_shift: f64,
    /// The options with the highest and the lowest results.
    extremes: [String; 2],
}

impl Node for Multiverse {
    fn declare(&self) -> Declaration {
        let choices = "The columns of the choices: steps with `variants`, and swept keys.";
        let by = "The columns that get a summary each, or `none`. Without it, all other keys.";
        Declaration::new("multiverse", "Shows how a result moves across all combinations of choices.")
            .describe(
                "It takes one row for each combination, such as the output of `compare_reliability`, or a test's \
                 result gathered with `over`. A choice's *shift* is the absolute difference between two combinations \
                 that differ in that choice alone, so it counts even where its direction depends on the other choices.",
            )
            .describe(
                "The summary describes this cohort and is no test: all combinations share their people. It counts \
                 the combinations in which `p_corrected`, or else `p`, is below 0.05, if the table has such a column.",
            )
            .input(Port::new("table", Kind::Table, "One row for each combination of the choices."))
            .output(Port::new("table", Kind::Table, "The rows by rising value, with the most influential choice first."))
            .output(Port::new(
                "choices",
                Kind::Table,
                "`choice, mean_shift, largest_shift, rank`, and the options that give the `highest` and `lowest` results.",
            ))
            .param(Param::new("choices", Type::list(Type::Text), choices).required())
            .param(Param::new("value", Type::Text, "The column of the result, such as `icc` or `effect`.").default("value"))
            .param(Param::new("by", Type::list(Type::Text), by))
            .example(json!({"choices": ["variant", "session"]}))
            .methods("The analysis was repeated for {combinations} combinations of {choices} (Steegen et al., 2016).")
            .reference(
                "Steegen S, Tuerlinckx F, Gelman A, Vanpaemel W (2016). Increasing transparency through a multiverse \
                 analysis. Perspectives on Psychological Science 11(5):702–712.",
            )
    }

    fn run(&self, task: &Task) -> Result<Outputs> {
        let table = task.table("table")?;
        let value = table.column(&task.param::<String>("value")?).map_err(|error| error.param("value"))?;
        let (values, choices) = (value.to_numbers()?, choices(task, table)?);
        let grouping = Grouping::new(task, table, &[&choices[..], &[value]].concat())?;
        let keys = [&grouping.by[..], &choices].concat();
        if let Some(twice) = table.groups(&keys).iter().find(|cell| cell.rows.len() > 1) {
            return Err(Error::new(format!("there is more than one row for {}", describe(&keys, twice.rows[0])))
                .hint("add the column that tells them apart to `choices` or `by`"));
        }
        task.record("combinations", table.groups(&choices).len());

        let (mut order, mut influences) = (Vec::new(), Vec::new());
        for group in &grouping.groups {
            let mut rows = group.rows.clone();
            rows.sort_by(|&a, &b| text::natural_order(&describe(&choices, a), &describe(&choices, b)));
            let mut own: Vec<Influence> =
                choices.iter().map(|one| Influence::of(one, &choices, &values, &rows)).collect();
            own.sort_by(|a, b| b.mean_shift.max(0.0).total_cmp(&a.mean_shift.max(0.0)));
            rows.sort_by(|&a, &b| values[a].min(f64::MAX).total_cmp(&values[b].min(f64::MAX)));
            if grouping.groups.len() <= MOST_GROUPS {
                let group = (grouping.groups.len() > 1).then(|| format!("For {}: ", describe(&grouping.by, rows[0])));
                let say = |finding: Finding| {
                    let mut finding = finding;
                    finding.text.insert_str(0, group.as_deref().unwrap_or_default());
                    task.conclude(finding);
                };
                findings(table, value, &values, &rows, &own).into_iter().for_each(say);
            }
            influences.extend(own.into_iter().enumerate().map(|(place, influence)| (rows[0], place + 1, influence)));
            order.extend(rows);
        }

        let overall = |choice: &Column| -> f64 {
            let own = influences.iter().filter(|(.., influence)| influence.choice.name == choice.name);
            own.map(|(.., influence)| influence.mean_shift.max(0.0)).sum()
        };
        let mut leading = choices.clone();
        leading.sort_by(|a, b| overall(b).total_cmp(&overall(a)));
        if grouping.groups.len() > MOST_GROUPS {
            let (groups, first) = (grouping.groups.len(), &leading[0].name);
            task.conclude(Finding::answer(format!("Over {groups} groups, `{first}` moves `{}` most.", value.name)));
        }
        let leading = [&grouping.by[..], &leading].concat();
        let rest = table.columns().iter().filter(|column| leading.iter().all(|key| key.name != column.name));
        let sorted = leading.iter().copied().chain(rest).map(|column| column.take(order.iter().copied()));

        let each = || influences.iter().map(|(.., influence)| influence);
        let summary = [
            Column::text("choice", each().map(|own| &own.choice.name)).with_role(Role::Key),
            Column::numbers("mean_shift", each().map(|own| own.mean_shift)).with_unit(&value.unit),
            Column::numbers("largest_shift", each().map(|own| own.largest_shift)).with_unit(&value.unit),
            Column::numbers("rank", influences.iter().map(|(_, rank, _)| *rank as f64)),
            Column::text("highest", each().map(|own| &own.extremes[0])),
            Column::text("lowest", each().map(|own| &own.extremes[1])),
        ];
        let summary = grouping.table(task, influences.iter().map(|(row, ..)| *row), summary)?;
        Ok(Outputs::new("table", Table::new(sorted.collect())?).with("choices", summary))
    }
}

fn choices<'a>(task: &Task, table: &'a Table) -> Result<Vec<&'a Column>> {
    let mut choices: Vec<&Column> = Vec::new();
    for name in task.param::<Vec<String>>("choices")? {
        let column = table.column(&name).map_err(|error| {
            let spelling = error.hint.clone().unwrap_or_default();
            error.hint(format!("a key becomes a column only where `over` names it; otherwise, {spelling}"))
        });
        let column = column.map_err(|error| error.param("choices"))?;
        choices.extend(choices.iter().all(|other| other.name != column.name).then_some(column));
    }
    if table.row_count() == 0 || table.groups(&choices).len() < 2 {
        return Err(Error::new("the table has fewer than two combinations of the `choices`")
            .hint("give a step several `variants` or a `sweep`, and name its key")
            .param("choices"));
    }
    Ok(choices)
}

fn describe(columns: &[&Column], row: usize) -> String {
    columns.iter().map(|column| format!("{}={}", column.name, column.text_at(row))).collect::<Vec<_>>().join(" ")
}

impl<'a> Influence<'a> {
    fn of(choice: &'a Column, choices: &[&Column], values: &[f64], rows: &[usize]) -> Self {
        let others: Vec<&Column> = choices.iter().copied().filter(|other| other.name != choice.name).collect();
        let mut rows: Vec<usize> = rows.iter().copied().filter(|&row| values[row].is_finite()).collect();
        rows.sort_by_cached_key(|&row| describe(&others, row));
        let (mut shifts, mut leads) = (Vec::new(), std::collections::BTreeMap::<_, Vec<f64>>::new());
        for alike in rows.chunk_by(|&a, &b| others.iter().all(|other| other.text_at(a) == other.text_at(b))) {
            for (&a, &b) in alike.iter().flat_map(|a| alike.iter().map(move |b| (a, b))).filter(|(a, b)| a != b) {
                shifts.push((values[a] - values[b]).abs());
                leads.entry(choice.text_at(a)).or_default().push(values[a] - values[b]);
            }
        }
        let mut options: Vec<_> = leads.iter().map(|(option, leads)| (option.to_string(), mean(leads))).collect();
        options.sort_by(|a, b| b.1.total_cmp(&a.1));
        Self {
            choice,
            mean_shift: mean(&shifts),
            largest_shift: shifts.iter().copied().fold(f64::NAN, f64::max),
            extremes: [options.first(), options.last()].map(|end| end.map(|end| end.0.clone()).unwrap_or_default()),
        }
    }
}

/// `rows` are by rising value, with the missing ones last.
fn findings(table: &Table, value: &Column, values: &[f64], rows: &[usize], influences: &[Influence]) -> Vec<Finding> {
    let known: Vec<usize> = rows.iter().copied().filter(|&row| values[row].is_finite()).collect();
    let (name, mut findings) = (&value.name, Vec::new());
    if known.len() < rows.len() {
        let missing = rows.len() - known.len();
        findings.push(Finding::caveat(format!("`{name}` is missing in {missing} of {} combinations.", rows.len())));
    }
    let (Some(&lowest), Some(&highest)) = (known.first(), known.last()) else { return findings };
    let choices: Vec<&Column> = influences.iter().map(|influence| influence.choice).collect();
    let number = |number: f64| signed(number, decimals(values[highest] - values[lowest]));
    let end = |row: usize| format!("{} ({})", number(values[row]), describe(&choices, row));
    let mut answer =
        format!("Over {} combinations, `{name}` runs from {} to {}.", known.len(), end(lowest), end(highest));
    let moving: Vec<&Influence> = influences.iter().filter(|influence| !influence.mean_shift.is_nan()).collect();
    if let [first, rest @ ..] = &moving[..]
        && !rest.is_empty()
        && first.mean_shift > 0.0
    {
        let rest = and(rest.iter().map(|other| format!("{} for `{}`", number(other.mean_shift), other.choice.name)));
        let (choice, shift) = (&first.choice.name, number(first.mean_shift));
        answer += &format!(" `{choice}` moves it most: by {shift} on average, against {rest}.");
    }
    findings.push(Finding::answer(answer));
    let test =
        ["p_corrected", "p"].into_iter().find_map(|name| Some((name, table.column(name).ok()?.to_numbers().ok()?)));
    if let Some((test, p)) = test {
        let count = |holds: &dyn Fn(usize) -> bool| known.iter().filter(|&&row| holds(row)).count();
        let (above, below) = (count(&|row| values[row] > 0.0), count(&|row| values[row] < 0.0));
        let significant = count(&|row| p[row] < 0.05);
        findings.push(Finding::answer(format!(
            "It is above 0 in {above} and below in {below}, and `{test}` is under 0.05 in {significant} of {}.",
            known.len()
        )));
    }
    findings
}
