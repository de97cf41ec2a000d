use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};

use kymo_sdk::prelude::*;
use kymo_sdk::{Check, Role, json};
use serde::Deserialize;

use crate::answer::Tests;
use crate::design::{self, Design};
use crate::differences::{self, Comparison, Differences};
use crate::distribution::binomial_at_least;
use crate::moments::mean;
use crate::permutation::{Relabellings, Scheme};
use crate::ranks::SignedRanks;
use crate::wilcoxon;

pub struct BinomialCriterion;

#[derive(Deserialize)]
struct Settings {
    threshold: f64,
    alpha: f64,
    direction: Vec<Direction>,
    permutations: usize,
    seed: u64,
}

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Direction {
    Either,
    Increase,
    Decrease,
    Majority,
}

/// The tests of one group.
struct Map<'a> {
    /// For each direction, the numbers of [`COLUMNS`].
    results: Vec<[f64; 6]>,
    subjects: Vec<Cow<'a, str>>,
    left_out: Vec<Cow<'a, str>>,
    all_flips: bool,
    enough: bool,
    untested: bool,
}

const COLUMNS: [&str; 6] = ["statistic", "criterion", "p", "p_permutation", "difference", "n"];

impl Node for BinomialCriterion {
    fn declare(&self) -> Declaration {
        let share = || Type::number().above(0.0).below(1.0);
        let direction = "Which significant tests to count, each in a row of its own. `majority` is the increases or \
                         the decreases, whichever are more.";
        let directions = Type::list(Type::choice(["either", "increase", "decrease", "majority"]));
        let permutations = Type::integer().at_least(100.0).at_most(1e6);
        let summary = "Asks whether a map holds more significant Wilcoxon tests than chance would give.";
        let node = Declaration::new("binomial_criterion", summary)
            .describe(
                "It takes the same table as `wilcoxon`, and makes that test for each pair of channels, or whatever \
                 else `across` names. `statistic` counts those of the `n` tests whose p is below `threshold`. \
                 `criterion` is the smallest count that independent tests reach with a chance below `alpha`: 25 of \
                 171, or 45 of 342. `p` is that chance for the count found.",
            )
            .describe(
                "Pairs that share a channel are not independent, so `p` is too small and the criterion is met too \
                 often. Rely on `p_permutation`: the share of sign flips, each of a subject's whole map, that give \
                 at least the same count. It is exact if there are at most `permutations` flips. Neither allows for \
                 the number of maps.",
            )
            .describe(
                "For one direction, the chance of each test is half the `threshold`; for `majority`, `p` is then \
                 doubled. `difference` is the mean difference of all tests that moved in the row's direction, \
                 significant or not.",
            );
        let node = differences::declare(node)
            .param(
                Param::new("across", Type::list(Type::Text), "The columns that tell the tests of one map apart.")
                    .default(vec!["from", "to"]),
            )
            .param(Param::new("threshold", share(), "A test counts if its p is below this.").default(0.1))
            .param(Param::new("alpha", share(), "The chance at which a count meets the criterion.").default(0.05))
            .param(Param::new("direction", directions, direction).default("either"))
            .param(Param::new("permutations", permutations, "The most sign flips to use.").default(10_000))
            .param(Param::seed())
            .methods(
                "In each map, the Wilcoxon tests (Wilcoxon, 1945) with p < {threshold} were counted. The count was \
                 compared with the binomial distribution, which assumes independent tests, and with the counts under \
                 {flips} sign flips of the subjects' maps, which do not.",
            )
            .reference(wilcoxon::REFERENCE)
            .example(json!({
                "in": {"table": ["cohort_pairs"]}, "subjects": "subject", "between": "session", "levels": [2, 1],
                "direction": ["either", "increase", "majority"], "threshold": 0.4, "permutations": 199
            }))
            .exempt(
                Check::Calibration,
                "`p` is the published criterion's, which takes pairs for independent. `p_permutation` is calibrated.",
            );
        design::declare(node, "`direction, statistic, criterion, p, p_permutation, difference, n`")
    }

    fn settle(&self, params: &mut Params) -> Result<()> {
        differences::settle(params)
    }

    fn run(&self, task: &Task) -> Result<Outputs> {
        let settings: Settings = task.params().parse()?;
        let (comparison, across) = (Comparison::new(task)?, design::columns(task, "across")?);
        let design = Design::new(task, [comparison.roles(), across.clone()].concat())?;
        let (table, mut test_of) = (task.table("table")?, vec![0; design.values.len()]);
        for (test, group) in table.groups(&across).iter().enumerate() {
            group.rows.iter().for_each(|&row| test_of[row] = test);
        }
        let maps = design.each(|rows| {
            let mut rows = rows.to_vec();
            rows.sort_by_key(|&row| test_of[row]);
            let tests = rows.chunk_by(|&a, &b| test_of[a] == test_of[b]);
            let tests = tests.map(|rows| Ok((rows[0], comparison.differences(&design, rows)?)));
            let (examples, tests): (Vec<usize>, Vec<Differences>) = tests.collect::<Result<_>>()?;
            check_pairs(&across, &examples, &tests)?;
            Ok(Map::of(&tests, &settings))
        })?;
        design.require(&maps.iter().map(|map| map.enough).collect::<Vec<_>>(), differences::NEED)?;
        let people: Vec<_> = maps.iter().map(|map| [&map.subjects[..], &map.left_out[..]]).collect();
        let observations = comparison.account(&design, &people)?;
        let flips = match [true, false].map(|all| maps.iter().any(|map| map.enough && map.all_flips == all)) {
            [_, false] => "all".to_owned(),
            [true, true] => format!("all, or else {} random,", settings.permutations),
            [false, true] => format!("{} random", settings.permutations),
        };
        task.record("flips", flips);
        design.warn_where(
            maps.iter().map(|map| map.enough && map.untested),
            "`n` leaves out tests whose differences are missing or all zero",
        );
        design.warn_where(
            maps.iter()
                .map(|map| map.results.iter().any(|&[count, .., difference, _]| difference.is_nan() && count == 0.0)),
            "`difference` is missing in a direction in which no test moved",
        );

        let names: Vec<String> = task.param("direction")?;
        let p: Vec<f64> = maps.iter().map(|map| map.results[0][3]).collect();
        let claim = format!("{} at more places of a map than sign flips give", comparison.claim(&design));
        let tests = Tests { claim, p: &p, corrected: &p, correction: "none" };
        observations.conclude(tests.answer(&design, |group| {
            let ([count, .., places], n) = (maps[group].results[0], maps[group].subjects.len());
            format!("{count} of {places} places (direction `{}`), n = {n}", names[0])
        }));
        comparison.mention_wrong_origin(&design);
        let directions = Column::text("direction", maps.iter().flat_map(|_| &names)).with_role(Role::Key);
        let numbers = COLUMNS.into_iter().enumerate().map(|(index, name)| {
            let column = Column::numbers(name, maps.iter().flat_map(|map| &map.results).map(|row| row[index]));
            if name == "difference" { column.with_unit(&design.value.unit) } else { column }
        });
        design.table_with(names.len(), [directions].into_iter().chain(numbers))
    }
}

/// A whole matrix would have its diagonal counted and, if the measure has no direction, every pair twice.
fn check_pairs(across: &[&Column], examples: &[usize], tests: &[Differences]) -> Result<()> {
    let named = |name: &str| across.iter().find(|column| column.name == name);
    let (Some(from), Some(to), 2) = (named("from"), named("to"), across.len()) else { return Ok(()) };
    let sizes: BTreeMap<_, f64> = (examples.iter().zip(tests))
        .filter(|(_, test)| test.ranks.is_some())
        .map(|(&row, test)| ((from.text_at(row), to.text_at(row)), test.mean.abs()))
        .collect();
    let mirrored = |((from, to), size): (&(Cow<str>, Cow<str>), &f64)| {
        sizes.get(&(to.clone(), from.clone())).is_some_and(|reverse| (size - reverse).abs() <= 1e-9 * size)
    };
    if sizes.keys().any(|(from, to)| from != to) && sizes.iter().all(mirrored) {
        return Err(Error::new("every pair is there in both directions with the same values, and would count twice")
            .hint("put `select: {pairs: undirected}` before it"));
    }
    match sizes.keys().find(|(from, to)| from == to) {
        Some((channel, _)) => Err(Error::new(format!("{channel} is paired with itself, which would count as a pair"))
            .hint("put `select: {pairs: directed}` before it")),
        None => Ok(()),
    }
}

impl<'a> Map<'a> {
    fn of(tests: &[Differences<'a>], settings: &Settings) -> Self {
        let tested: Vec<_> = tests.iter().filter_map(|test| Some((test, test.ranks.as_ref()?))).collect();
        let counts = counts(&tested, settings);
        let moved = |sign: f64| -> Vec<f64> {
            let moved = tested.iter().filter(|(_, ranks)| sign == 0.0 || ranks.balance() * sign > 0.0);
            moved.map(|(test, _)| test.mean).collect()
        };
        let result = |&direction: &Direction| {
            if tested.is_empty() {
                return [f64::NAN, f64::NAN, f64::NAN, f64::NAN, f64::NAN, 0.0];
            }
            let ([up, down], n) = (counts[0], tested.len());
            let chance = |count: usize| direction.chance(count, n, settings.threshold);
            let criterion = (0..=n).find(|&count| chance(count) < settings.alpha).unwrap_or(n + 1);
            let count = direction.count(counts[0]);
            let reaching = counts.iter().filter(|&&flipped| direction.count(flipped) >= count).count();
            let sign = match direction {
                Direction::Either => 0.0,
                Direction::Increase => 1.0,
                Direction::Decrease => -1.0,
                Direction::Majority if up == down => mean(&moved(0.0)).signum(),
                Direction::Majority => (up as f64 - down as f64).signum(),
            };
            let share = reaching as f64 / counts.len() as f64;
            [count as f64, criterion as f64, chance(count), share, mean(&moved(sign)), n as f64]
        };
        let left_out: BTreeSet<_> = tests.iter().flat_map(|test| &test.left_out).cloned().collect();
        let subjects: BTreeSet<_> = tested.iter().flat_map(|(test, _)| &test.subjects).cloned().collect();
        Self {
            all_flips: (subjects.len() as f64).exp2() <= settings.permutations as f64,
            subjects: subjects.into_iter().collect(),
            results: settings.direction.iter().map(result).collect(),
            left_out: left_out.into_iter().collect(),
            enough: tests.iter().any(Differences::are_enough),
            untested: tested.len() < tests.len(),
        }
    }
}

/// The significant increases and decreases under each sign flip, beginning with what was observed.
fn counts(tested: &[(&Differences, &SignedRanks)], settings: &Settings) -> Vec<[usize; 2]> {
    let mut by_subject: BTreeMap<&str, Vec<f64>> = BTreeMap::new();
    for (index, (test, ranks)) in tested.iter().enumerate() {
        for (subject, rank) in test.subjects.iter().zip(&ranks.0) {
            by_subject.entry(subject).or_insert_with(|| vec![0.0; tested.len()])[index] = *rank;
        }
    }
    let critical: Vec<f64> = tested.iter().map(|(_, ranks)| ranks.critical(settings.threshold)).collect();
    let mut balances: Vec<f64> = tested.iter().map(|(_, ranks)| ranks.balance()).collect();
    let mut current = vec![1.0; by_subject.len()];
    let scheme = Scheme::Signs { subjects: by_subject.len() };
    Relabellings { scheme, limit: settings.permutations, seed: settings.seed }.map(|signs| {
        // Sums of ranks are exact, so only the subjects whose sign changed need adding.
        for ((current, &sign), ranks) in current.iter_mut().zip(signs).zip(by_subject.values()) {
            if std::mem::replace(current, sign) != sign {
                balances.iter_mut().zip(ranks).for_each(|(balance, rank)| *balance += 2.0 * sign * rank);
            }
        }
        [1.0, -1.0].map(|way| balances.iter().zip(&critical).filter(|&(sum, least)| way * sum >= *least).count())
    })
}

impl Direction {
    fn count(self, [up, down]: [usize; 2]) -> usize {
        match self {
            Self::Either => up + down,
            Self::Increase => up,
            Self::Decrease => down,
            Self::Majority => up.max(down),
        }
    }

    /// The chance of at least this count among independent tests.
    fn chance(self, count: usize, tests: usize, threshold: f64) -> f64 {
        match self {
            Self::Either => binomial_at_least(count, tests, threshold),
            Self::Increase | Self::Decrease => binomial_at_least(count, tests, threshold / 2.0),
            Self::Majority => (2.0 * binomial_at_least(count, tests, threshold / 2.0)).min(1.0),
        }
    }
}
