mod coding;
mod findings;
mod fit;
mod formula;
mod frame;
mod hypotheses;
mod inference;
mod newton;
mod random;
mod reml;
mod tables;

use std::collections::{BTreeMap, BTreeSet};

use kymo_sdk::prelude::*;
use kymo_sdk::{Dependence, Finding, Grouping, Origins, Role, Roll, json, text};
use rayon::prelude::*;

use crate::correction;
use crate::design::{self, describe};
use fit::Fit;
use formula::Formula;
use frame::Source;
use tables::Tables;

const VISITS: [&str; 4] = ["session", "visit", "run", "half"];

pub struct LinearModel;

impl Node for LinearModel {
    fn declare(&self) -> Declaration {
        let table = |name: &str, columns: &str| Port::new(name, Kind::Table, columns);
        let formula = "As in R and lme4, such as `value ~ group * months + age + (1 + months | subject)`.";
        let reference = "The level that the others are compared with, by column, such as `{group: control}`; if unset, \
                         the first by name. It makes a column of numbers a factor.";
        let by = "The columns that get a model each, or `none`. Without it, the keys that have nothing to do with the \
                  formula, such as `channel` and `band`.";
        let correction = "How `p_corrected` allows for the number of models, within each term.";
        let node = Declaration::new("linear_model", "Fits a linear or mixed model, written as a formula.")
            .describe(
                "It takes any number of visits, at any times, with some missed. Without a random term the fit is by \
                 least squares, and several rows of one person are refused. With one it is by REML, with \
                 Satterthwaite's degrees of freedom. A row that lacks a variable is left out and counted.",
            )
            .describe(
                "A column that holds only numbers is a number, even a key such as `session`; write `factor(session)` \
                 to compare its values. [Change over time](change.md) has the rest of the syntax, and how to read the \
                 outputs. In R: `lmerTest::lmer` or `lm`, `anova` of type III, and `emmeans`.",
            )
            .input(table("table", "A long table with one observation in each row."))
            .output(table("table", "`term, estimate, se, df, statistic, p, p_corrected, ci_low, ci_high, n` (rows)."))
            .output(table("anova", "Type III tests: `term, df_term, df, statistic, p, p_corrected`."))
            .output(table("means", "Marginal means, slopes and their differences: `term, kind, level, estimate`, …"))
            .output(table("variance", "`grouping, term, with, variance, sd, correlation`."))
            .output(table("residuals", "The rows used, with `observed, fitted_fixed, fitted, residual`."))
            .output(table("curves", "With `along`: the fitted means over its range, as `estimate, ci_low, ci_high`."))
            .param(Param::new("formula", Type::Text, formula).required())
            .param(Param::new("reference", Type::map(Type::Text), reference))
            .param(Param::new("along", Type::Text, "A numeric predictor, such as `months`, for the port `curves`."))
            .param(design::confidence_param())
            .param(Param::new("correction", Type::choice(["none", "fdr", "holm"]), correction).default("fdr"))
            .param(Param::new("by", Type::list(Type::Text), by))
            .param(Param::if_invalid().default("refuse"))
            .example(json!({"formula": "scale(value) ~ group * factor(session) + scale(age) + (1 | subject)", "along": "age"}))
            .methods("The model {formula} was fitted by {fitting}, with treatment contrasts and type III tests.")
            .methods("{numeric_predictors} entered it as numbers.")
            .reference(
                "Kuznetsova A, Brockhoff PB, Christensen RHB (2017). lmerTest package: tests in linear mixed effects \
                 models. Journal of Statistical Software 82(13):1–26.",
            );
        correction::cite(node)
    }

    fn settle(&self, params: &mut Params) -> Result<()> {
        let formula = Formula::parse(&params.get::<String>("formula")?)?;
        let predictors = || formula.variables[1..].iter().map(|variable| &variable.column);
        let references = params.get::<Option<BTreeMap<String, String>>>("reference")?.unwrap_or_default();
        let named = references.into_keys().map(|name| ("reference", name));
        let mut named = named.chain(params.get::<Option<String>>("along")?.map(|name| ("along", name)));
        match named.find(|(_, name)| predictors().all(|own| own != name)) {
            Some((param, name)) => Err(Error::unknown("predictor", &name, predictors()).param(param)),
            None => Ok(()),
        }
    }

    fn check_columns(&self, outline: &Outline) -> Result<()> {
        let formula = Formula::parse(&outline.params().get::<String>("formula")?)?;
        outline.require("table", formula.variables.iter().map(|own| &*own.column)).map_err(frame::in_formula)?;
        design::check_named(outline, &["by"])
    }

    fn run(&self, task: &Task) -> Result<Outputs> {
        let (table, formula) = (task.table("table")?, Formula::parse(&task.param::<String>("formula")?)?);
        if table.row_count() == 0 {
            return Err(Error::new("the table has no rows").hint("check the steps that select them"));
        }
        let references = task.param::<Option<BTreeMap<String, String>>>("reference")?.unwrap_or_default();
        let sources = Source::all(table, &formula, &references)?;
        let along: Option<String> = task.param("along")?;
        let curve_factors = curve_factors(&formula, &sources, along.as_deref())?;
        let grouping = Grouping::new(task, table, &told(task, table, &formula, &sources))?;
        check_independence(task, table, &formula, &sources, &grouping)?;
        let fits = fit_groups(task, &formula, &sources, &grouping)?;
        warn(task, &sources, &grouping, &fits);
        call_roll(task, table, &formula, &sources, &fits);

        let is_mixed = !formula.random.is_empty();
        task.record("fitting", if is_mixed { "REML with Satterthwaite's degrees of freedom" } else { "least squares" });
        let numeric = text::list(
            sources[1..].iter().filter(|own| own.is_numeric()).map(|own| &own.column.name).collect::<BTreeSet<_>>(),
        );
        if !numeric.is_empty() {
            task.record("numeric_predictors", numeric);
        }
        if fits.len() > 1 {
            task.record("test_count", fits.len());
        }
        findings::conclude(task, &formula, &sources, &grouping.by, &fits)?;
        let tables = Tables { task, table, formula: &formula, grouping: &grouping, fits: &fits };
        Ok(Outputs::new("table", tables.coefficients()?)
            .with("anova", tables.anova()?)
            .with("means", tables.means()?)
            .with("variance", tables.variance()?)
            .with("residuals", tables.residuals()?)
            .with("curves", tables.curves(along.as_deref(), &curve_factors)?))
    }
}

/// The columns that get a curve for each of their values.
fn curve_factors<'a>(formula: &'a Formula, sources: &[Source], along: Option<&str>) -> Result<Vec<&'a str>> {
    let Some(along) = along else { return Ok(Vec::new()) };
    let [own, factors] = hypotheses::curve_variables(formula, along, |variable| !sources[variable].is_numeric());
    if own.is_empty() {
        let numeric = (1..sources.len()).filter(|&at| sources[at].is_numeric()).map(|at| &formula.variables[at].column);
        return Err(Error::unknown("numeric predictor", along, numeric).param("along"));
    }
    Ok(factors.into_iter().map(|factor| formula.variables[factor].column.as_str()).collect())
}

/// The columns that do not split the rows: the formula's, the people, and the keys that a predictor describes, as
/// `months` describes `session`. With a random term, visits are its repeats even if nothing describes them.
fn told<'a>(task: &Task, table: &'a Table, formula: &Formula, sources: &[Source<'a>]) -> Vec<&'a Column> {
    let mut told: Vec<&Column> = sources.iter().map(|source| source.column).collect();
    if task.params().json("by").is_some() {
        return told;
    }
    let keys: Vec<&Column> = table.columns().iter().filter(|column| column.role() == Role::Key).collect();
    let described = told[1..].iter().copied().filter(|column| column.role() != Role::Measurement).collect::<Vec<_>>();
    let is_free = |column: &Column| told.iter().all(|own| own.name != column.name);
    let observed = keys.iter().copied().filter(|key| is_free(key)).filter(|key| {
        // A predictor that is itself a key tells nothing by being constant within its own values.
        described.iter().any(|predictor| {
            let others = keys.iter().copied().filter(|other| other.name != key.name && other.name != predictor.name);
            let others: Vec<&Column> = others.collect();
            !predictor.is_constant_in(&table.groups(&others))
                && predictor.is_constant_in(&table.groups(&[&others[..], &[key]].concat()))
        })
    });
    let visits = keys.iter().copied().filter(|key| !formula.random.is_empty() && VISITS.contains(&&*key.name));
    let observed: Vec<&Column> = observed.chain(visits).chain(table.people()).collect();
    told.extend(observed);
    told
}

fn check_independence(
    task: &Task,
    table: &Table,
    formula: &Formula,
    sources: &[Source],
    grouping: &Grouping,
) -> Result<()> {
    let is_modelled =
        |people: &Column| sources.iter().any(|source| source.column.name == people.name && !source.is_numeric());
    let is_open = |doubt: &Dependence| match doubt {
        Dependence::Repeated(people, _) => {
            !is_modelled(people) && (formula.random.is_empty() || table.people().is_some())
        }
        _ => true,
    };
    let complete =
        |rows: &[usize]| rows.iter().copied().filter(|&row| sources.iter().all(|own| own.has(row))).collect::<Vec<_>>();
    if table.people().is_some_and(is_modelled) {
        return Ok(());
    }
    let origins = Origins::of(table, None);
    let Some(doubt) =
        grouping.groups.iter().find_map(|group| origins.dependence(&complete(&group.rows)).filter(is_open))
    else {
        return Ok(());
    };
    let remedy = match doubt {
        Dependence::Repeated(people, _) => format!("add `+ (1 | {})` to the formula", people.name),
        _ => "model people, or read the result as a description".to_owned(),
    };
    doubt.enforce(task, "p is too small and intervals are too narrow", &remedy)?;
    task.conclude(Finding::caveat(format!("This is no valid test: {}.", doubt.describe())));
    Ok(())
}

/// " for channel=Cz, channel=Pz", or nothing if it is so in all groups.
fn within(grouping: &Grouping, rows: &[usize]) -> String {
    if rows.len() == grouping.groups.len() {
        return String::new();
    }
    format!(" for {}", text::list(rows.iter().map(|&row| describe(&grouping.by, row))))
}

/// A group that cannot be fitted is named, and the others go on.
fn fit_groups(task: &Task, formula: &Formula, sources: &[Source], grouping: &Grouping) -> Result<Vec<Fit>> {
    let (confidence, along): (f64, Option<String>) = (task.param("confidence")?, task.param("along")?);
    let fit = |group: &kymo_sdk::Group| {
        (!task.cancelled()).then(|| Fit::new(formula, sources, &group.rows, confidence, along.as_deref()))
    };
    let outcomes: Vec<_> = grouping.groups.par_iter().map(fit).collect();
    task.progress(1.0)?;
    let (mut fits, mut refused) = (Vec::new(), BTreeMap::<String, (Error, Vec<usize>)>::new());
    for (group, outcome) in grouping.groups.iter().zip(outcomes.into_iter().flatten()) {
        match outcome {
            Ok(fit) => fits.push(fit),
            Err(error) => refused.entry(error.message.clone()).or_insert((error, Vec::new())).1.push(group.rows[0]),
        }
    }
    if let Some((_, (mut error, _))) =
        refused.first_entry().filter(|_| fits.is_empty()).map(|first| first.remove_entry())
    {
        if grouping.groups.len() > 1 {
            let keys = text::list(grouping.by.iter().map(|column| format!("`{}`", column.name)));
            error.message = format!("with a model for each {keys}, {}", error.message);
            error.hint = error.hint.map(|hint| format!("list only the columns that should split in `by`; or {hint}"));
        }
        return Err(error);
    }
    for (cause, (error, rows)) in refused {
        task.warn(format!(
            "there is no result{}: {cause}; {}",
            within(grouping, &rows),
            error.hint.unwrap_or_default()
        ));
    }
    Ok(fits)
}

fn warn(task: &Task, sources: &[Source], grouping: &Grouping, fits: &[Fit]) {
    let singular: Vec<usize> = fits.iter().filter(|fit| fit.is_singular).map(|fit| fit.rows[0]).collect();
    if !singular.is_empty() {
        task.warn(format!(
            "the fit is singular{}: a random effect has no variance, or follows from another; the estimates stand, but \
             a simpler random term may do",
            within(grouping, &singular)
        ));
    }
    let mut aliased = BTreeMap::<String, Vec<usize>>::new();
    for fit in fits {
        let names = text::list(
            fit.coefficients.iter().filter(|own| own.estimate.value.is_nan()).map(|own| format!("`{}`", own.name)),
        );
        aliased.entry(names).or_default().push(fit.rows[0]);
    }
    for (names, rows) in aliased.iter().filter(|(names, _)| !names.is_empty()) {
        task.warn(format!(
            "the design is rank-deficient{}: {names} cannot be told from the terms before, and is left out; look for an \
             empty cell or a predictor that follows from others",
            within(grouping, rows)
        ));
    }
    let total = sources[0].column.len();
    let mut lacking = BTreeMap::<&str, usize>::new();
    for source in (0..total).filter_map(|row| sources.iter().find(|source| !source.has(row))) {
        *lacking.entry(&source.column.name).or_default() += 1;
    }
    lacking
        .iter()
        .for_each(|(name, count)| task.warn(format!("left out {count} of {total} rows, which have no `{name}`")));
}

fn call_roll(task: &Task, table: &Table, formula: &Formula, sources: &[Source], fits: &[Fit]) {
    let grouped =
        formula.random.first().and_then(|term| term.grouping.last()).map(|&variable| sources[variable].column);
    let Some(people) = table.people().or(grouped) else { return };
    let mut is_used = vec![false; people.len()];
    fits.iter().flat_map(|fit| &fit.rows).for_each(|&row| is_used[row] = true);
    let analysed = table.groups(&[people]).into_iter().filter(|own| own.rows.iter().any(|&row| is_used[row]));
    let analysed: BTreeSet<_> = analysed.map(|own| people.text_at(own.rows[0])).collect();
    let unused = (0..people.len()).filter(|&row| !is_used[row] && !people.text_at(row).is_empty());
    task.call_roll(unused.fold(Roll::new(&people.name, analysed), |roll, row| {
        let lacking = sources.iter().find(|source| !source.has(row));
        roll.without(
            people.text_at(row),
            lacking.map_or("a model could not be fitted".to_owned(), |own| format!("no `{}`", own.column.name)),
        )
    }));
}
