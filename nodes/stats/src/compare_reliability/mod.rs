mod comparison;
mod figures;
mod findings;
mod jackknife;
mod layout;
mod retention;
mod sample;
mod tables;

use std::collections::{BTreeMap, BTreeSet};

use kymo_sdk::prelude::*;
use kymo_sdk::{Roll, json, text};

use crate::reliability::{self, Form};
use crate::{correction, design};
use comparison::{Comparison, Settings};
use layout::{Columns, Layout};
use sample::Sample;

pub struct CompareReliability;

impl Node for CompareReliability {
    fn declare(&self) -> Declaration {
        let column = |name: &str, summary: &str| Param::new(name, Type::Text, summary);
        let columns = |name: &str, summary: &str| Param::new(name, Type::list(Type::Text), summary);
        let share = |name: &str, summary: &str| Param::new(name, Type::number().at_least(0.0).at_most(1.0), summary);
        let node = Declaration::new(
            "compare_reliability",
            "Tells which variant of an analysis is the most repeatable.",
        )
        .describe(
            "Each variant gets its ICC, averaged over `pool`, on the people who are complete in all variants; it \
                 takes at least four. Intervals and tests come from leaving out one person at a time, so channels \
                 that are alike add no false certainty. [Comparing variants](variants.md) has the method.",
        )
        .describe(
            "`best` is 1 unless the top variant beats this one, after `correction`. A variant that keeps too \
                 little of the signal is never best, and is ranked after the others whatever its ICC. One that \
                 loses too many people, or gives everybody the same value, is set aside and has no numbers.",
        )
        .describe(
            "`sem` is the standard error of measurement, as the root mean square over `pool`, and `mdc` the \
                 minimal detectable change, 1.96·√2·`sem`. `discriminability` is how often a recording is nearer to \
                 its owner's other recording than to somebody else's, by the Euclidean distance over `pool`.",
        )
        .input(Port::new("table", Kind::Table, "A long table with one value in each row."))
        .input(Port::new("retained", Kind::Table, "The port `retained` of `quality`.").optional())
        .output(Port::new(
            "table",
            Kind::Table,
            "For each variant, by rank: `icc, ci_low, ci_high, sem, mdc, discriminability, n, rank, best, \
                 verdict, lost, lost_people`, and where asked for `retained, least_retained, effect, seed_share`.",
        ))
        .output(Port::new("pairs", Kind::Table, "`a, b, difference, ci_low, ci_high, p, p_corrected, n`."))
        .output(Port::new("people", Kind::Table, "Who is incomplete in which variant, with `reason, analysed`."))
        .param(column("subjects", "The column that says who was measured.").required())
        .param(column("repeats", "The column that says which measurement it was.").required())
        .param(columns("between", "The columns of the choices. Each combination is a variant.").required())
        .param(columns("pool", "The keys over which the ICC is averaged, such as `channel`."))
        .param(Form::param())
        .param(column("known", "A column of two values that are known to differ. Adds Hedges' g as `effect`."))
        .param(column("seeds", "The column of a swept seed. Adds its share of the retest variance as `seed_share`."))
        .param(share("least_retained", "The median share of power that a variant must keep.").default(0.8))
        .param(share("most_lost", "The share of the people that one variant may lose.").default(0.2))
        .param(design::confidence_param())
        .param(
            Param::new("correction", Type::choice(["none", "fdr", "holm"]), "For the number of rows of `pairs`.")
                .default("holm"),
        )
        .param(column("value", "The column of values.").default("value"))
        .param(columns("by", "The columns that get a comparison each, or `none`. Without it, all other keys."))
        .example(json!({"subjects": "subject", "repeats": "session", "between": "variant", "pool": "channel"}))
        .methods(
            "The variants were compared on {people} people by the {form} across {repeats} (McGraw and Wong, \
                 1996). Intervals and tests came from a jackknife over people on Fisher's z scale, with \
                 Satterthwaite's degrees of freedom. Discriminability followed Bridgeford et al. (2021).",
        )
        .methods("The ICC was averaged over {pool}.")
        .methods("A variant had to keep a median of {required_share} of the power to count as best.")
        .reference(reliability::REFERENCE)
        .reference(
            "Bridgeford EW et al. (2021). Eliminating accidental deviations to minimize generalization error and \
                 maximize replicability. PLoS Computational Biology 17(9):e1009279.",
        );
        correction::cite(node)
    }

    fn run(&self, task: &Task) -> Result<Outputs> {
        let (columns, settings) = (Columns::new(task)?, Settings::of(task)?);
        let mut comparisons = compare_groups(task, &columns, &settings)?;
        let family = correct(task, &mut comparisons)?;
        if columns.subjects.names_sites() {
            task.warn("`subjects` names channels, which are not independent; name the people, and `pool` the channels");
        }
        comparisons.iter().for_each(|comparison| warn(task, &columns, comparison, comparisons.len()));
        call_roll(task, &columns, &comparisons);
        if task.input("retained").is_some() {
            task.record("required_share", settings.least_retained);
        }
        findings::conclude(task, &columns, &comparisons, &settings, family);
        Ok(Outputs::new("table", tables::variants(task, &columns, &comparisons, &settings)?)
            .with("pairs", tables::pairs(task, &columns, &comparisons)?)
            .with("people", tables::people(task, &columns, &comparisons)?))
    }
}

/// A group that cannot be compared is named, and the others go on.
fn compare_groups<'a>(task: &'a Task, columns: &'a Columns, settings: &Settings) -> Result<Vec<Comparison<'a>>> {
    let (groups, mut comparisons, mut refused) = (&columns.grouping.groups, Vec::new(), Vec::new());
    for (index, group) in groups.iter().enumerate() {
        task.progress(index as f64 / groups.len() as f64)?;
        let layout = Layout::new(task, columns, &group.rows)?;
        match Sample::new(columns, &layout, settings.most_lost) {
            Ok(sample) => comparisons.push(Comparison::new(task, columns, layout, sample, &group.rows)?),
            Err(error) => refused.push((layout::describe(&columns.grouping.by, group.rows[0]), error)),
        }
    }
    if comparisons.is_empty() {
        let (group, mut error) = refused.swap_remove(0);
        if groups.len() > 1 {
            error.message = format!("for {group}, as for each of the {} groups: {}", groups.len(), error.message);
            error.hint = error.hint.map(|hint| format!("list only the columns that should split in `by`; or {hint}"));
        }
        return Err(error);
    }
    refused.iter().for_each(|(group, error)| task.warn(format!("there is no result for {group}: {}", error.message)));
    Ok(comparisons)
}

/// Returns for how many tests it corrected.
fn correct(task: &Task, comparisons: &mut [Comparison]) -> Result<usize> {
    let p: Vec<f64> = comparisons.iter().flat_map(|all| &all.pairs).map(|pair| pair.difference.p).collect();
    correction::remark(task, &p);
    let corrected = match task.param::<String>("correction")?.as_str() {
        "holm" => correction::holm(&p),
        "fdr" => correction::false_discovery_rate(&p),
        _ => return Ok(0),
    };
    comparisons.iter_mut().flat_map(|all| &mut all.pairs).zip(corrected).for_each(|(pair, p)| pair.p_corrected = p);
    Ok(p.len())
}

fn warn(task: &Task, columns: &Columns, comparison: &Comparison, groups: usize) {
    let Comparison { layout, sample, ranked, group, .. } = comparison;
    // What holds in many groups is said once.
    let place = if group.is_empty() || groups > 4 { String::new() } else { format!(" for {group}") };
    for (why, measures) in &sample.dropped {
        let measures = text::list(measures.iter().map(|&measure| layout.measures.describe(measure)));
        task.warn(format!("left {measures} out of the pool{place}: {why}"));
    }
    for (variant, why) in sample.set_aside.iter().enumerate() {
        let (name, remedy) = (layout.variants.name(variant), "make it less strict, or take it out of the workflow");
        why.iter().for_each(|why| task.warn(format!("`{name}` is set aside{place}: {why}; {remedy}")));
    }
    let left_out = (0..layout.people.count()).filter(|person| !sample.people.contains(person));
    let left_out = text::list(left_out.filter(|&person| !layout.is_absent(person)).map(|who| layout.people.name(who)));
    if !left_out.is_empty() {
        task.warn(format!("left out {} {left_out}{place}: not complete in every variant", columns.subjects.name));
    }
    if ranked.iter().any(|standing| standing.figures.sem == 0.0) {
        let repeats = &columns.repeats.name;
        task.warn(format!("the values do not change with `{repeats}`{place}; check that the recordings are no copies"));
    }
}

fn call_roll(task: &Task, columns: &Columns, comparisons: &[Comparison]) {
    let (mut analysed, mut left_out) = (BTreeSet::new(), BTreeMap::new());
    for Comparison { layout, sample, .. } in comparisons {
        analysed.extend(sample.people.iter().map(|&person| layout.people.name(person)));
        for variant in sample.compared() {
            for (&person, why) in &sample.gaps[variant] {
                let why = if sample.able.contains(&person) {
                    format!("{}: {why}", layout.variants.describe(variant))
                } else {
                    why.clone()
                };
                left_out.entry(layout.people.name(person)).or_insert(why);
            }
        }
    }
    let counts = comparisons.iter().map(|comparison| comparison.sample.people.len());
    let (fewest, most) = (counts.clone().min().unwrap_or(0), counts.max().unwrap_or(0));
    task.record("people", if fewest == most { most.to_string() } else { format!("{fewest} to {most}") });
    let roll = Roll::new(&columns.subjects.name, analysed);
    task.call_roll(left_out.into_iter().fold(roll, |roll, (who, why)| roll.without(who, why)));
}
