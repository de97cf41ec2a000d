use kymo_sdk::prelude::*;
use kymo_sdk::{Grouping, json};

use crate::change::Change;
use crate::{condition, labels};

pub struct Contrast;

impl Node for Contrast {
    fn declare(&self) -> Declaration {
        Declaration::new("contrast", "Compares two conditions row by row, such as drug minus placebo.")
            .describe(
                "`contrast: {between: visit, levels: [2, 1]}` gives visit 2 minus visit 1 for each combination of the \
                 other keys. Rows of other levels are ignored. Where one of the two is lacking, the result is \
                 missing and a warning names the rows.",
            )
            .input(Port::new("table", Kind::Table, "A long table with both conditions."))
            .output(Port::new("table", Kind::Table, "The columns of `by`, and the contrast in place of the value."))
            .param(Param::new("between", Type::Text, "The column that holds the conditions.").required())
            .param(Param::new("levels", Type::list(Type::Text), "`[a, b]`: a is compared with b.").required())
            .param(Change::param())
            .param(labels::value_param())
            .param(labels::by_param())
            .param(Grouping::param())
            .param(Param::if_invalid())
            .methods("The levels {levels} of {between} were contrasted ({method}).")
            .example(json!({"between": "session", "levels": [2, 1]}))
            .example(json!({"between": "channel", "levels": ["T7", "T8"], "method": "ratio"}))
    }

    fn settle(&self, params: &mut Params) -> Result<()> {
        match &params.get::<Vec<String>>("levels")?[..] {
            [first, second] if first != second => Ok(()),
            _ => Err(Error::new("a contrast needs two different levels").hint("write `[a, b]`").param("levels")),
        }
    }

    fn columns(&self, outline: &Outline, _port: &str) -> Option<Vec<String>> {
        outline.columns("table")
    }

    fn run(&self, task: &Task) -> Result<Outputs> {
        let table = task.table("table")?;
        let (between, values) = (labels::named(task, table, "between")?[0], labels::named(task, table, "value")?);
        let grouping = Grouping::new(task, table, &[&values[..], &[between]].concat())?;
        let (by, pairs) = (&grouping.by, pair_rows(between, &task.param::<[String; 2]>("levels")?, &grouping)?);
        let complete = |pair: &&[Option<usize>; 2]| pair.iter().all(Option::is_some);
        if !pairs.iter().any(|pair| complete(&pair)) {
            return Err(labels::split_apart(between, by));
        }
        let lone: Vec<usize> = pairs.iter().filter(|pair| !complete(pair)).filter_map(|&[a, b]| a.or(b)).collect();
        if !lone.is_empty() {
            let who = labels::describe_rows(table, by, &lone);
            task.warn(format!("one level of `{}` is lacking, so the contrast is missing, for {who}", between.name));
        }

        let method: Change = task.param("method")?;
        let mut columns = Vec::new();
        for column in values {
            let numbers = column.to_numbers()?;
            let at = |row: Option<usize>| row.map_or(f64::NAN, |row| numbers[row]);
            columns.push(method.column(task, column, pairs.iter().map(|&[a, b]| (at(a), at(b))))?);
        }
        Ok(Outputs::new("table", grouping.table(task, pairs.iter().filter_map(|&[a, b]| a.or(b)), columns)?))
    }
}

/// The row of each level, for every group that has either.
fn pair_rows(between: &Column, levels: &[String; 2], grouping: &Grouping) -> Result<Vec<[Option<usize>; 2]>> {
    let levels = levels.each_ref().map(|level| between.spelling_of(level));
    if levels[0] == levels[1] {
        let error = Error::new(format!("both levels are `{}`", levels[0]));
        return Err(error.hint("name two different ones").param("levels"));
    }
    let known = condition::levels(between);
    if let Some(unknown) = levels.iter().find(|level| !known.contains(level)) {
        return Err(Error::unknown(&between.name, unknown, known).param("levels"));
    }
    let mut pairs = Vec::new();
    for group in &grouping.groups {
        let mut pair = [None; 2];
        for &row in &group.rows {
            let Some(side) = levels.iter().position(|level| *level == between.text_at(row)) else { continue };
            if pair[side].replace(row).is_some() {
                return Err(labels::ambiguous(&[&grouping.by[..], &[between]].concat(), row));
            }
        }
        pairs.extend(Some(pair).filter(|pair| *pair != [None; 2]));
    }
    Ok(pairs)
}
