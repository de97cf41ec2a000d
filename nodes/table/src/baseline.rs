use std::collections::BTreeSet;

use kymo_sdk::prelude::*;
use kymo_sdk::{Group, Grouping, Role, json, text};

use crate::change::Change;
use crate::condition::{self, Condition};
use crate::labels;

pub struct Baseline;

impl Node for Baseline {
    fn declare(&self) -> Declaration {
        Declaration::new("baseline", "Expresses each value as its change from a baseline.")
            .describe(
                "`baseline: {along: minutes, at: 0}` subtracts from each row the row that has `minutes` 0 and agrees \
                 with it in the other keys, so each person, day and channel has its own baseline. When `at` \
                 matches several values, the baseline is the mean of those that are not missing.",
            )
            .describe(
                "Rows without a baseline become missing, and a warning names them. Results that no longer hold, such \
                 as `p` and `ci_low`, are dropped.",
            )
            .input(Port::new("table", Kind::Table, "A long table that includes the baseline's rows."))
            .output(Port::new("table", Kind::Table, "The same rows, with the change in place of the value."))
            .param(Param::new("along", Type::Text, "The column that marks the baseline, such as the time.").required())
            .param(
                Param::new("at", Condition::param_type(), "The baseline's value, several, or limits: `{below: 0}`.")
                    .required(),
            )
            .param(Change::param())
            .param(Param::new("keep", Type::Flag, "Keeps the baseline's own rows.").default(false))
            .param(labels::value_param())
            .param(labels::by_param())
            .param(Grouping::param())
            .param(Param::if_invalid())
            .methods_for("method", ["difference"], "The baseline was subtracted from each value.")
            .methods_for("method", ["ratio"], "Each value was divided by its baseline.")
            .methods_for("method", ["relative_change"], "Values were expressed as relative change from baseline.")
            .methods_for("method", ["decibels"], "Values were expressed in decibels relative to baseline.")
            .methods("The baseline was {baseline}.")
            .example(json!({"along": "session", "at": 1}))
            .example(json!({"along": "channel", "at": ["T7", "T8"], "method": "decibels"}))
    }

    fn columns(&self, outline: &Outline, _port: &str) -> Option<Vec<String>> {
        outline.columns("table")
    }

    fn run(&self, task: &Task) -> Result<Outputs> {
        let table = task.table("table")?;
        let (along, values) = (labels::named(task, table, "along")?[0], labels::named(task, table, "value")?);
        let Grouping { by, groups, .. } = Grouping::new(task, table, &[&values[..], &[along]].concat())?;
        let is_baseline = task.param::<Condition>("at")?.test(task, table, along)?;
        check(along, &by, &groups, &is_baseline)?;
        task.record("baseline", describe(along, &is_baseline));

        let (method, keep): (Change, bool) = (task.param("method")?, task.param("keep")?);
        let rows: Vec<usize> = (0..table.row_count()).filter(|&row| keep || !is_baseline[row]).collect();
        let mut columns = Vec::new();
        for column in table.columns() {
            if labels::holds(&values, column) {
                let numbers = column.to_numbers()?;
                let baselines = baselines(&numbers, &groups, &is_baseline);
                let lacking: Vec<usize> = rows.iter().copied().filter(|&row| baselines[row].is_nan()).collect();
                if !lacking.is_empty() {
                    let who = labels::describe_rows(table, &by, &lacking);
                    task.warn(format!("`{}` has no baseline, and is now missing, for {who}", column.name));
                }
                let pairs = rows.iter().map(|&row| (numbers[row], baselines[row]));
                columns.push(method.column(task, column, pairs)?.with_role(Role::Measurement));
            } else if !labels::is_statistic(column) || column.name == along.name || labels::holds(&by, column) {
                columns.push(column.take(rows.iter().copied()));
            }
        }
        Ok(Outputs::new("table", Table::new(columns)?))
    }
}

fn check(along: &Column, by: &[&Column], groups: &[Group], is_baseline: &[bool]) -> Result<()> {
    if !is_baseline.contains(&true) || !is_baseline.contains(&false) {
        let how_many = if is_baseline.contains(&true) { "every" } else { "no" };
        let hint = format!("`{}` has {}", along.name, text::list(condition::levels(along)));
        return Err(Error::new(format!("{how_many} row is a baseline")).hint(hint).param("at"));
    }
    for group in groups {
        let mut seen = BTreeSet::new();
        if let Some(&row) = group.rows.iter().find(|&&row| is_baseline[row] && !seen.insert(along.text_at(row))) {
            return Err(labels::ambiguous(&[by, &[along]].concat(), row));
        }
    }
    let mixed = |group: &Group| group.rows.iter().any(|&row| is_baseline[row] != is_baseline[group.rows[0]]);
    if groups.iter().any(mixed) { Ok(()) } else { Err(labels::split_apart(along, by)) }
}

/// For the methods text.
fn describe(along: &Column, is_baseline: &[bool]) -> String {
    let mut levels = condition::levels(&along.take((0..along.len()).filter(|&row| is_baseline[row])));
    levels.sort_by(|a, b| text::natural_order(a, b));
    match &levels[..] {
        [one] => format!("the value at {} {one}", along.name),
        [first, _, _, _, .., last] => {
            format!("the mean over {} values of {}, {first} to {last}", levels.len(), along.name)
        }
        few => format!("the mean over {} {}", along.name, text::list(few)),
    }
}

/// The baseline of each row.
fn baselines(numbers: &[f64], groups: &[Group], is_baseline: &[bool]) -> Vec<f64> {
    let mut baselines = vec![f64::NAN; numbers.len()];
    for group in groups {
        let own = || group.rows.iter().filter(|&&row| is_baseline[row] && !numbers[row].is_nan());
        let mean = own().map(|&row| numbers[row]).sum::<f64>() / own().count() as f64;
        group.rows.iter().for_each(|&row| baselines[row] = mean);
    }
    baselines
}
