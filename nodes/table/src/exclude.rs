use std::collections::BTreeMap;

use kymo_sdk::prelude::*;
use kymo_sdk::{Check, text};
use serde::Deserialize;

pub struct Exclude;

#[derive(Deserialize)]
struct Limits {
    below: Option<f64>,
    at_most: Option<f64>,
    above: Option<f64>,
    at_least: Option<f64>,
}

/// Whether a figure passes a limit.
type Passes = fn(&f64, &f64) -> bool;
/// One limit: its words, its number, and whether a figure passes it.
type Limit = (&'static str, f64, Passes);

impl Limits {
    fn each(&self) -> impl Iterator<Item = Limit> {
        let all: [(_, _, Passes); 4] = [
            ("below", self.below, f64::lt),
            ("at most", self.at_most, f64::le),
            ("above", self.above, f64::gt),
            ("at least", self.at_least, f64::ge),
        ];
        all.into_iter().filter_map(|(words, limit, excludes)| Some((words, limit?, excludes)))
    }
}

impl Node for Exclude {
    fn declare(&self) -> Declaration {
        let any = |summary| Port::new("value", Kind::Signal, summary).or(Kind::Array).or(Kind::Table);
        let limit = |name, summary| Param::new(name, Type::number(), summary);
        let limits = Type::record([
            limit("below", "Smaller figures exclude."),
            limit("at_most", "This figure and smaller ones exclude."),
            limit("above", "Larger figures exclude."),
            limit("at_least", "This figure and larger ones exclude."),
        ]);
        let figures = "The recording's figures: the columns `measure` and `value`, as `quality` gives them, or one row \
                       with a column for each.";
        Declaration::new("exclude", "Takes a recording out of the study if a quality figure passes a limit.")
            .describe(
                "`exclude: {in: {quality: checks}, when: {seconds_kept: {below: 30}, interpolated_share: {above: \
                 0.25}}}` excludes a recording that meets any one of the conditions, and hands any other on \
                 unchanged. The later steps go on without it, and the report names it with the reason. An exclusion \
                 is no failure, and needs no `allow_missing`.",
            )
            .describe(
                "Put it late in a recording's chain: a change of the limits then computes nothing but the cohort's \
                 steps again. A figure that is missing excludes nobody, and gets a warning. Fix the limits before \
                 you look at the results.",
            )
            .input(any("Anything of one recording."))
            .input(Port::new("quality", Kind::Table, figures))
            .output(any("The same, unless the recording is excluded."))
            .param(Param::new("when", Type::map(limits), "The limits of each figure named.").required())
            .methods("A recording was excluded if {rule}.")
            .exempt(Check::All, "It hands its input on as it is.")
    }

    fn settle(&self, params: &mut Params) -> Result<()> {
        let rules: BTreeMap<String, Limits> = params.get("when")?;
        match rules.iter().find(|(_, limits)| limits.each().next().is_none()) {
            Some((name, _)) => {
                Err(Error::new(format!("`{name}` has no limit")).hint("write `{below: 30}`").param("when"))
            }
            None => Ok(()),
        }
    }

    fn columns(&self, outline: &Outline, _port: &str) -> Option<Vec<String>> {
        outline.columns("value")
    }

    fn run(&self, task: &Task) -> Result<Outputs> {
        let (mut rules, mut reasons) = (Vec::new(), Vec::new());
        for (name, limits) in task.param::<BTreeMap<String, Limits>>("when")? {
            let figure = figure(task.table("quality")?, &name).map_err(|error| error.param("when"))?;
            if figure.is_nan() {
                task.warn(format!("`{name}` is missing, so its limit could not be applied"));
            }
            for (words, limit, excludes) in limits.each() {
                let (name, passed) = (name.replace('_', " "), format!("{words} {}", text::number(limit)));
                rules.push(format!("its {name} was {passed}"));
                reasons.extend(excludes(&figure, &limit).then(|| format!("{name} {}, {passed}", shown(figure, limit))));
            }
        }
        task.record("rule", rules.join(" or "));
        match task.input("value") {
            Some(value) if reasons.is_empty() => Ok(Outputs::new("value", value.clone())),
            _ => Err(Error::exclusion(reasons.join("; "))),
        }
    }
}

fn figure(table: &Table, name: &str) -> Result<f64> {
    let (column, rows): (_, Vec<usize>) = match (table.column("measure"), table.column("value")) {
        (Ok(measures), Ok(values)) => {
            let names = || (0..measures.len()).map(|row| measures.text_at(row));
            if !names().any(|own| own == name) {
                return Err(Error::unknown("quality figure", name, names()));
            }
            (values, (0..measures.len()).filter(|&row| measures.text_at(row) == name).collect())
        }
        _ => (table.column(name)?, (0..table.row_count()).collect()),
    };
    match rows[..] {
        [row] => Ok(column.to_numbers()?[row]),
        _ => Err(Error::new(format!("`quality` has {} for `{name}`, and not one", text::count(rows.len(), "row")))
            .hint("connect this recording's own figures, reduced to one each by `select` or `aggregate`")),
    }
}

/// Three digits, or as many more as it takes not to look like the limit.
fn shown(figure: f64, limit: f64) -> String {
    let rounded = (2..16).filter_map(|decimals| format!("{figure:.decimals$e}").parse::<f64>().ok());
    text::number(
        rounded.into_iter().find(|rounded| rounded.total_cmp(&limit) == figure.total_cmp(&limit)).unwrap_or(figure),
    )
}
