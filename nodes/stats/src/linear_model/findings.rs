//! A sentence for each term.

use std::collections::BTreeSet;

use kymo_sdk::prelude::*;
use kymo_sdk::{Finding, text};

use super::fit::Fit;
use super::formula::{Formula, Term};
use super::frame::Source;
use crate::answer::ALPHA;
use crate::correction;
use crate::design::describe;
use crate::prose::{and, decimals, p_value, signed};

const MOST_TERMS: usize = 8;
/// With fewer, Satterthwaite's test of a covariate beside a random slope was seen to pass its level.
const FEWEST_FOR_SLOPES: usize = 20;

/// `by` are the columns that form the groups.
pub fn conclude(task: &Task, formula: &Formula, sources: &[Source], by: &[&Column], fits: &[Fit]) -> Result<()> {
    let (choice, response): (String, _) = (task.param("correction")?, formula.variables[0].name());
    for (place, &(index, _)) in fits[0].tests.iter().enumerate().rev().take(MOST_TERMS) {
        let (term, name) = (&formula.fixed[index], formula.term_name(&formula.fixed[index]));
        let p: Vec<f64> = fits.iter().map(|fit| fit.tests[place].1.p()).collect();
        let tested = || (0..p.len()).filter(|&group| !p[group].is_nan());
        let Some(best) = tested().min_by(|&a, &b| p[a].total_cmp(&p[b])) else {
            task.conclude(Finding::caveat(format!(
                "`{name}` cannot be tested, since the data cannot tell it from other terms."
            )));
            continue;
        };
        let corrected = correction::apply(&choice, &p);
        let significant = tested().filter(|&group| corrected[group] < ALPHA).count();
        let claim = format!(
            "There is {} that `{response}` depends on `{name}`",
            if significant > 0 { "evidence" } else { "no evidence" }
        );
        let wider: Vec<&Term> =
            formula.fixed.iter().filter(|other| other.len() > term.len() && other.is_superset(term)).collect();
        let zeros: Term = wider
            .iter()
            .flat_map(|other| other.difference(term))
            .copied()
            .filter(|&own| sources[own].is_numeric())
            .collect();
        let zeros = and(zeros.iter().map(|own| format!("`{}`", formula.term_name([own]))));
        let condition = if zeros.is_empty() { String::new() } else { format!(" where {zeros} is 0") };
        // Within an interaction a coefficient is that of the reference level, and the test is of the average.
        let numbers = numbers(&fits[best], place, wider.is_empty());
        let sentence = match fits.len() {
            1 => format!("{claim}{condition}: {numbers}."),
            _ => {
                let share = if significant > 0 { significant.to_string() } else { "any".to_owned() };
                let (how, after) = match choice.as_str() {
                    "none" => ("not corrected", String::new()),
                    _ => ("corrected", format!(", corrected {}", p_value(corrected[best]))),
                };
                let (count, place) = (tested().count(), describe(by, fits[best].rows[0]));
                format!(
                    "{claim}{condition} in {share} of {count} models (p < {ALPHA}, {how} for their number). The \
                     smallest p is at {place}: {numbers}{after}."
                )
            }
        };
        task.conclude(if wider.is_empty() { Finding::answer(sentence) } else { Finding::detail(sentence) });
    }
    for term in formula.random.iter().filter(|term| term.effects.iter().any(|effect| !effect.is_empty())) {
        let cells =
            |&row: &usize| term.grouping.iter().map(|&own| sources[own].column.text_at(row)).collect::<Vec<_>>();
        let count = fits[0].rows.iter().map(cells).collect::<BTreeSet<_>>().len();
        if count < FEWEST_FOR_SLOPES {
            let grouping = formula.term_name(&term.grouping);
            let text =
                format!("With only {count} values of `{grouping}` and a random slope, p can be somewhat too small.");
            task.conclude(Finding::caveat(text));
        }
    }
    shared_within(formula, sources, &fits[0].rows).into_iter().for_each(|text| task.conclude(Finding::caveat(text)));
    Ok(())
}

/// A predictor that changes within a person, who has several rows at one of its values, is tested as if those rows
/// were repeats of the change, unless it has a random effect too (Barr et al. 2013).
fn shared_within(formula: &Formula, sources: &[Source], rows: &[usize]) -> Option<String> {
    let people = formula.random.iter().filter_map(|term| term.grouping.first()).copied().next()?;
    let count = |variables: &[usize]| {
        let cells = |&row: &usize| variables.iter().map(|&own| sources[own].column.text_at(row)).collect::<Vec<_>>();
        rows.iter().map(cells).collect::<BTreeSet<_>>().len()
    };
    let is_random = |variable: usize| {
        let name = &sources[variable].column.name;
        let own = formula.random.iter().filter(|term| term.grouping.contains(&people));
        let mut variables = own.flat_map(|term| term.effects.iter().flatten().chain(&term.grouping));
        variables.any(|&other| sources[other].column.name == *name)
    };
    // A few equal values of a covariate are chance.
    let is_shared =
        |&variable: &usize| (count(&[people]) + 1..=2 * rows.len() / 3).contains(&count(&[people, variable]));
    let predictors: Term = formula.fixed.iter().flatten().copied().collect();
    let variable = predictors.into_iter().filter(|&own| !is_random(own)).find(is_shared)?;
    let [person, name] = [people, variable].map(|own| formula.term_name(&[own]));
    let term = if sources[variable].is_numeric() {
        format!("(1 + {name} | {person})")
    } else {
        format!("(1 | {person}:{name})")
    };
    Some(format!(
        "Each `{person}` has several rows at one `{name}`, and the model takes the effect of `{name}` to be the same in \
         all, so its p can be far too small. Add `{term}`, or average those rows first."
    ))
}

fn numbers(fit: &Fit, place: usize, with_coefficient: bool) -> String {
    let (term, test) = fit.tests[place];
    let own: Vec<_> = fit.coefficients.iter().filter(|coefficient| coefficient.term == term).collect();
    let effect = match own[..] {
        [only] if with_coefficient => {
            let digits = decimals(only.interval[1] - only.interval[0]);
            let [value, low, high] =
                [only.estimate.value, only.interval[0], only.interval[1]].map(|own| signed(own, digits));
            format!("`{}` is {value} [{low}, {high}]", only.name)
        }
        _ => format!("F({}, {:.1}) = {:.2}", test.freedom[0], test.freedom[1], test.statistic),
    };
    format!("{effect}, {}, {}", p_value(test.p()), text::count(fit.rows.len(), "row"))
}
