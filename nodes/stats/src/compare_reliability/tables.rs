//! The three outputs.

use kymo_sdk::Role;
use kymo_sdk::prelude::*;

use super::comparison::{Comparison, Pair, Settings, Standing, Verdict};
use super::layout::Columns;

/// 1.96·√2: the change, in standard errors of measurement, that retest noise passes once in twenty.
const DETECTABLE: f64 = 1.96 * std::f64::consts::SQRT_2;

/// A variant that was set aside has no place.
struct Row<'a> {
    comparison: &'a Comparison<'a>,
    variant: usize,
    place: Option<(usize, Verdict)>,
}

pub fn variants(task: &Task, columns: &Columns, comparisons: &[Comparison], settings: &Settings) -> Result<Table> {
    let mut rows = Vec::new();
    for comparison in comparisons {
        let ranked = comparison.ranked.iter().zip(comparison.verdicts(settings.confidence).into_iter().enumerate());
        rows.extend(ranked.map(|(standing, place)| Row { comparison, variant: standing.variant, place: Some(place) }));
        let set_aside = comparison.sample.set_aside.iter().enumerate().filter(|(_, why)| why.is_some());
        rows.extend(set_aside.map(|(variant, _)| Row { comparison, variant, place: None }));
    }
    let numbers = |name: &str, of: &dyn Fn(&Row) -> f64| Column::numbers(name, rows.iter().map(of));
    let placed = |name: &str, of: &dyn Fn(&Comparison, usize) -> f64| {
        numbers(name, &|row| row.place.map_or(f64::NAN, |(place, _)| of(row.comparison, place)))
    };
    let measured = |name: &str, of: &dyn Fn(&Standing) -> f64| placed(name, &|all, place| of(&all.ranked[place]));
    let lost = |row: &Row| -> Vec<String> {
        let Comparison { sample, layout, .. } = row.comparison;
        sample.lost_to(row.variant).into_iter().map(|person| layout.people.name(person)).collect()
    };

    let mut results = variant_keys(columns, rows.iter().map(|row| (row.comparison, row.variant)));
    results.extend([
        measured("icc", &Standing::icc),
        measured("ci_low", &|standing| standing.interval[0]),
        measured("ci_high", &|standing| standing.interval[1]),
        measured("sem", &|standing| standing.figures.sem).with_unit(&columns.value.unit),
        measured("mdc", &|standing| DETECTABLE * standing.figures.sem).with_unit(&columns.value.unit),
        measured("discriminability", &|standing| standing.figures.discriminability),
        placed("n", &|all, _| all.sample.people.len() as f64),
        placed("rank", &|all, place| all.rank(place) as f64),
        numbers("best", &|row| f64::from(row.place.is_some_and(|(_, verdict)| verdict.is_best()))),
        Column::text("verdict", rows.iter().map(|row| row.place.map_or("set aside", |(_, verdict)| verdict.words()))),
    ]);
    if task.input("retained").is_some() {
        let retained = |row: &Row| row.comparison.retention.as_ref().map_or(f64::NAN, |all| all[row.variant].median);
        results.extend([numbers("retained", &retained), numbers("least_retained", &|_| settings.least_retained)]);
    }
    results.extend(columns.known.map(|_| measured("effect", &|standing| standing.effect)));
    results.extend(columns.seeds.map(|_| measured("seed_share", &|standing| standing.figures.seed_share)));
    results.push(numbers("lost", &|row| lost(row).len() as f64));
    results.push(Column::text("lost_people", rows.iter().map(|row| lost(row).join(", "))));
    columns.grouping.table(task, rows.iter().map(|row| row.comparison.row), results)
}

pub fn pairs(task: &Task, columns: &Columns, comparisons: &[Comparison]) -> Result<Table> {
    let rows: Vec<(&Comparison, &Pair)> =
        comparisons.iter().flat_map(|all| all.pairs.iter().map(move |pair| (all, pair))).collect();
    let numbers = |name: &str, of: fn(&Pair) -> f64| Column::numbers(name, rows.iter().map(|(_, pair)| of(pair)));
    let variant = |name: &str, place: fn(&Pair) -> usize| {
        Column::text(name, rows.iter().map(|(all, pair)| &all.ranked[place(pair)].name)).with_role(Role::Key)
    };
    let results = [
        variant("a", |pair| pair.a),
        variant("b", |pair| pair.b),
        numbers("difference", |pair| pair.difference.estimate),
        numbers("ci_low", |pair| pair.difference.interval[0]),
        numbers("ci_high", |pair| pair.difference.interval[1]),
        numbers("p", |pair| pair.difference.p),
        numbers("p_corrected", |pair| pair.p_corrected),
        Column::numbers("n", rows.iter().map(|(all, _)| all.sample.people.len() as f64)),
    ];
    columns.grouping.table(task, rows.iter().map(|(all, _)| all.row), results)
}

pub fn people(task: &Task, columns: &Columns, comparisons: &[Comparison]) -> Result<Table> {
    let mut rows = Vec::new();
    for all in comparisons {
        for person in 0..all.layout.people.count() {
            let gaps = all.sample.gaps.iter().enumerate();
            rows.extend(gaps.filter_map(|(variant, gaps)| Some((all, person, variant, gaps.get(&person)?))));
        }
    }
    let who = rows.iter().map(|(all, person, ..)| all.layout.people.name(*person));
    let mut results = vec![Column::text(&columns.subjects.name, who).with_role(Role::Key)];
    results.extend(variant_keys(columns, rows.iter().map(|&(all, _, variant, _)| (all, variant))));
    let analysed = rows.iter().map(|(all, person, ..)| f64::from(all.sample.people.contains(person)));
    results.extend([Column::text("reason", rows.iter().map(|(.., why)| why)), Column::numbers("analysed", analysed)]);
    columns.grouping.table(task, rows.iter().map(|(all, ..)| all.row), results)
}

fn variant_keys<'a>(columns: &Columns, rows: impl Iterator<Item = (&'a Comparison<'a>, usize)> + Clone) -> Vec<Column> {
    let key = |(index, column): (usize, &&Column)| {
        let cells = rows.clone().map(|(all, variant)| &all.layout.variants.cells[variant][index]);
        let key = match column.cells {
            Cells::Numbers(_) => Column::numbers(&column.name, cells.map(|cell| cell.parse().unwrap_or(f64::NAN))),
            Cells::Text(_) => Column::text(&column.name, cells),
        };
        key.with_unit(&column.unit).with_role(Role::Key)
    };
    columns.between.iter().enumerate().map(key).collect()
}
