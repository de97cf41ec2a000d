use std::borrow::Cow;
use std::collections::BTreeSet;

use kymo_sdk::json;
use kymo_sdk::prelude::*;
use serde::Deserialize;

use crate::answer::{self, Tests};
use crate::design::{self, Design};
use crate::moments::mean;
use crate::people::Observations;
use crate::permutation::{self, Relabellings, Sample, Scheme};
use crate::{correction, effect, pairing};

pub struct PermutationTest;

#[derive(Deserialize)]
struct Settings {
    subjects: Option<String>,
    paired: Option<bool>,
    variances: String,
    correction: Correction,
    permutations: usize,
    bootstraps: usize,
    confidence: f64,
    seed: u64,
}

#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Correction {
    None,
    Fdr,
    Holm,
    MaxStatistic,
}

/// One group's values at the two levels.
#[derive(Default)]
struct Sides<'a> {
    values: [Vec<f64>; 2],
    /// Who they belong to. For pairs, the two lists are the same.
    subjects: [Vec<Cow<'a, str>>; 2],
    left_out: Vec<Cow<'a, str>>,
}

impl Node for PermutationTest {
    fn declare(&self) -> Declaration {
        let draws =
            |name, summary| Param::new(name, Type::integer().at_least(100.0).at_most(1e6), summary).default(10_000);
        let paired = "Whether the same subjects were measured at both levels. Without it, the test is paired if every \
                      name occurs at both, and not if none does. Names that fit in part are invalid, and paired if \
                      that is allowed. Set it to false if each group numbers its subjects from 1.";
        let variances = "For independent groups: `unequal` takes Welch's t, and `equal` Student's, whose p is too small \
                         if the smaller group varies more.";
        let correction = "How `p_corrected` allows for the number of groups: `fdr` is Benjamini and Hochberg's false \
                          discovery rate, while `holm` and `max_statistic` limit the chance of any false positive. \
                          The last is the stronger for correlated groups, such as channels.";
        let test = Declaration::new("permutation_test", "Compares two conditions by permutation, with Hedges' g.")
            .describe(
                "`statistic` is t for the `difference` a − b of the means. `p` is two-sided: the share of \
                 relabellings whose |t| is at least as large. Paired differences change sign; independent subjects \
                 change group. If there are at most `permutations` relabellings, all are used and p is exact. \
                 Otherwise that many are drawn and the observed one is added, so p is never 0. This is SciPy's \
                 `permutation_test` of |t| with `alternative=\"greater\"`.",
            )
            .describe(
                "`effect` is Hedges' g: the difference over the pooled standard deviation of the two conditions, \
                 times 1 − 3 / (4(n₁ + n₂) − 9), for pairs too, as in pingouin's `compute_effsize`. Its interval is \
                 the bias-corrected and accelerated bootstrap's, which is rough below about ten subjects. `n` \
                 counts the pairs, or the subjects of both groups. Subjects who lack a value are left out and \
                 named.",
            )
            .describe(
                "The test assumes independent subjects. Channels used as `subjects` are not, so their p is too small. \
                 To compare the ICCs of two pipelines, use `compare_reliability`.",
            );
        let test = design::declare_comparison(test)
            .param(Param::new(
                "subjects",
                Type::Text,
                "The column that says who was measured. Without it, each row is another subject.",
            ))
            .param(Param::new("paired", Type::Flag, paired))
            .param(
                Param::new("variances", Type::choice(["equal", "unequal"]), variances)
                    .default("equal")
                    .in_format_2("unequal"),
            )
            .param(
                Param::new("correction", Type::choice(["none", "fdr", "holm", "max_statistic"]), correction)
                    .default("none")
                    .in_format_2("fdr"),
            )
            .param(draws("permutations", "The most relabellings to use."))
            .param(draws("bootstraps", "The number of resamples for the interval of g."))
            .param(design::confidence_param())
            .param(Param::seed())
            .methods(
                "The levels {levels} of {between} were compared by a two-sided permutation test of {t_name} for \
                 {design} ({relabellings}), with Hedges' g and its BCa interval from {bootstraps} bootstrap resamples.",
            )
            .methods_for(
                "correction",
                ["max_statistic"],
                "P-values were corrected for {test_count} tests by the maximum statistic (Nichols and Holmes, 2002).",
            )
            .reference(
                "Hedges LV (1981). Distribution theory for Glass's estimator of effect size and related \
                 estimators. Journal of Educational Statistics 6(2):107–128.",
            )
            .reference(
                "Efron B (1987). Better bootstrap confidence intervals. Journal of the American Statistical \
                 Association 82(397):171–185.",
            )
            .reference_for(
                "correction",
                ["max_statistic"],
                "Nichols TE, Holmes AP (2002). Nonparametric permutation tests for functional neuroimaging: a \
                 primer with examples. Human Brain Mapping 15(1):1–25.",
            )
            .example(json!({
                "between": "session", "levels": [2, 1], "subjects": "subject", "permutations": 199, "bootstraps": 100
            }))
            .example(json!({
                "between": "group", "levels": ["a", "b"], "subjects": "subject", "correction": "max_statistic",
                "permutations": 199, "bootstraps": 100
            }));
        design::declare(correction::cite(test), "`statistic, p, p_corrected, effect, ci_low, ci_high, difference, n`")
    }

    fn settle(&self, params: &mut Params) -> Result<()> {
        design::settle_comparison(params)?;
        let settings: Settings = params.parse()?;
        let needs = [
            ("paired", settings.paired == Some(true)),
            ("correction", settings.correction == Correction::MaxStatistic),
        ];
        match needs.into_iter().find(|(_, needs)| *needs && settings.subjects.is_none()) {
            Some((param, _)) => Err(Error::new(format!("this choice of `{param}` needs `subjects`"))
                .hint("name the column that says who was measured")
                .param(param)),
            None => Ok(()),
        }
    }

    fn run(&self, task: &Task) -> Result<Outputs> {
        let settings: Settings = task.params().parse()?;
        let between = design::column(task, "between")?;
        let subjects = settings.subjects.as_ref().map(|_| design::column(task, "subjects")).transpose()?;
        let design = Design::new(task, subjects.into_iter().chain([between]).collect())?;
        let levels = design::compared_levels(task, between)?;
        let paired = match (settings.paired, subjects) {
            (None, Some(subjects)) => pairing::from_design(task, subjects, between, &levels)?,
            (paired, _) => paired.unwrap_or(false),
        };
        let welch = !paired && settings.variances == "unequal";
        task.record("design", if paired { "paired samples" } else { "independent groups" });
        task.record("t_name", if welch { "Welch's t" } else { "Student's t" });
        // Where each level is said to have its own people, their names may recur at the other.
        let samples: Vec<&[Cow<str>]> = levels.chunks(if settings.paired == Some(false) { 1 } else { 2 }).collect();
        let observations = Observations::review(&design, ("subjects", subjects), |rows| {
            let at =
                |own: &[Cow<str>]| rows.iter().copied().filter(|&row| own.contains(&between.text_at(row))).collect();
            samples.iter().map(|own| at(own)).collect()
        })?;

        let groups = design.each(|rows| {
            let sides = Sides::of(&design, rows, subjects, between, &levels, paired)?;
            let ([a, b], enough) = (&sides.values, sides.are_enough());
            let sample = enough.then(|| if welch { Sample::welch(a, b) } else { Sample::new(a, b, paired) }).flatten();
            let mut numbers = [f64::NAN; 6];
            if let Some(sample) = &sample {
                let [low, high] =
                    effect::interval([a, b], paired, settings.confidence, settings.bootstraps, settings.seed);
                let p = sample.p(settings.relabellings(sample.scheme));
                numbers = [sample.t, p, effect::hedges_g(a, b), low, high, f64::NAN];
            }
            numbers[5] = if enough { mean(a) - mean(b) } else { f64::NAN };
            Ok(Tested { sides, sample, numbers })
        })?;
        let why =
            if paired { "the test is `paired`, and one of the two values is missing" } else { "the value is missing" };
        report(&design, &groups, subjects, paired, why, &settings)?;
        let analysed = groups.iter().filter(|group| group.sides.are_enough()).flat_map(|group| &group.sides.subjects);
        observations.call_roll(analysed.flatten(), groups.iter().flat_map(|group| &group.sides.left_out), why);
        if !paired && !welch && groups.iter().any(Tested::needs_welch) {
            task.caution("variances", "the groups differ in size and in variance, so Student's t gives a wrong p");
        }

        let numbers = |index: usize| groups.iter().map(move |group| group.numbers[index]);
        let p: Vec<f64> = numbers(1).collect();
        correction::remark(task, &p);
        let corrected = match settings.correction {
            Correction::None => p.clone(),
            Correction::Fdr => correction::false_discovery_rate(&p),
            Correction::Holm => correction::holm(&p),
            Correction::MaxStatistic => by_maximum(task, &groups, paired, &settings)?,
        };
        let count =
            |group: &Tested| group.sides.values[..if paired { 1 } else { 2 }].iter().map(Vec::len).sum::<usize>();
        let claim = format!("`{}` differs between {} {} and {}", design.value.name, between.name, levels[0], levels[1]);
        let tests = Tests { claim, p: &p, corrected: &corrected, correction: &task.param::<String>("correction")? };
        observations.conclude(tests.answer(&design, |group| {
            let ([_, _, g, low, high, difference], n) = (groups[group].numbers, count(&groups[group]));
            format!(
                "difference {}, g = {}, n = {n}",
                answer::amount(difference, &design),
                answer::estimate(g, low, high)
            )
        }));
        let floors = groups.iter().flat_map(|group| &group.sample).map(|it| settings.relabellings(it.scheme).least_p());
        answer::mention_floor(task, floors.fold(f64::INFINITY, f64::min));
        design.table([
            Column::numbers("statistic", numbers(0)),
            Column::numbers("p", p),
            Column::numbers("p_corrected", corrected),
            Column::numbers("effect", numbers(2)),
            Column::numbers("ci_low", numbers(3)),
            Column::numbers("ci_high", numbers(4)),
            Column::numbers("difference", numbers(5)).with_unit(&design.value.unit),
            Column::numbers("n", groups.iter().map(|group| count(group) as f64)),
        ])
    }
}

struct Tested<'a> {
    sides: Sides<'a>,
    sample: Option<Sample>,
    /// t, p, g, the two ends of its interval, and the difference.
    numbers: [f64; 6],
}

impl Tested<'_> {
    /// Whether Welch's t is more than a tenth away from Student's.
    fn needs_welch(&self) -> bool {
        let [a, b] = &self.sides.values;
        let ratio = self.sample.as_ref().and_then(|student| Some(Sample::welch(a, b)?.t / student.t));
        ratio.is_some_and(|ratio| ratio.ln().abs() > 0.1)
    }
}

impl Settings {
    fn relabellings(&self, scheme: Scheme) -> Relabellings {
        Relabellings { scheme, limit: self.permutations, seed: self.seed }
    }
}

impl<'a> Sides<'a> {
    fn of(
        design: &Design<'a>,
        rows: &[usize],
        subjects: Option<&'a Column>,
        between: &Column,
        levels: &[Cow<str>; 2],
        paired: bool,
    ) -> Result<Self> {
        let mut sides = Self::default();
        for side in 0..2 {
            let Some(subjects) = subjects else {
                let own = rows.iter().copied().filter(|&row| between.text_at(row) == levels[side]);
                let (missing, present): (Vec<usize>, Vec<usize>) = own.partition(|&row| design.values[row].is_nan());
                sides.values[side] = present.iter().map(|&row| design.values[row]).collect();
                // Sorted, so that the order of the rows cannot change which are drawn.
                sides.values[side].sort_by(f64::total_cmp);
                sides.left_out.extend(missing.iter().map(|row| Cow::from((row + 1).to_string())));
                continue;
            };
            let (needed, place) = if paired { (&levels[..], side) } else { (&levels[side..=side], 0) };
            let grid = design.grid(rows, subjects, between, needed)?;
            sides.values[side] = grid.rows.iter().map(|row| row[place]).collect();
            sides.subjects[side] = grid.subjects;
            sides.left_out.extend(grid.incomplete);
        }
        sides.left_out.sort();
        sides.left_out.dedup();
        Ok(sides)
    }

    fn are_enough(&self) -> bool {
        self.values.iter().all(|side| side.len() > 1)
    }
}

fn report(
    design: &Design,
    groups: &[Tested],
    subjects: Option<&Column>,
    paired: bool,
    why: &str,
    settings: &Settings,
) -> Result<()> {
    let enough: Vec<bool> = groups.iter().map(|group| group.sides.are_enough()).collect();
    design.require(
        &enough,
        if paired { "two subjects with values at both levels" } else { "two values at each level" },
    )?;
    let left_out = groups.iter().map(|group| &group.sides.left_out[..]);
    design.warn_left_out(why, subjects.map_or("row", |subjects| &subjects.name), left_out);
    let flat = groups.iter().map(|group| group.sides.are_enough() && group.sample.is_none());
    design.warn_where(flat, "the two levels have the very same values, so the test is undefined");
    let no_effect =
        groups.iter().map(|group| group.sample.is_some() && group.numbers.iter().any(|number| number.is_nan()));
    design.warn_where(no_effect, "there are too few different values to define Hedges' g or its interval");

    let exact: BTreeSet<bool> = groups
        .iter()
        .flat_map(|group| &group.sample)
        .map(|sample| settings.relabellings(sample.scheme).are_exact())
        .collect();
    let drawn = format!("{} random relabellings", settings.permutations);
    let relabellings = match (exact.contains(&true), exact.contains(&false)) {
        (_, false) => "exact".to_owned(),
        (false, true) => drawn,
        (true, true) => format!("exact, or else {drawn}"),
    };
    design.task.record("relabellings", relabellings);
    Ok(())
}

/// Relabels every group alike, and compares each |t| with the largest of all groups.
fn by_maximum(task: &Task, groups: &[Tested], paired: bool, settings: &Settings) -> Result<Vec<f64>> {
    let tested: Vec<(&Sides, &Sample)> =
        groups.iter().filter_map(|group| Some((&group.sides, group.sample.as_ref()?))).collect();
    let mut corrected: Vec<f64> = groups.iter().map(|group| group.numbers[1]).collect();
    let Some((first, _)) = tested.first() else { return Ok(corrected) };
    let aligned: Vec<Sample>;
    let samples: Vec<&Sample> = if paired {
        let everyone = Vec::from_iter(tested.iter().flat_map(|(sides, _)| &sides.subjects[0]).collect::<BTreeSet<_>>());
        let place = |subject| everyone.partition_point(|other| *other < subject);
        aligned = tested
            .iter()
            .map(|(sides, sample)| sample.among(everyone.len(), sides.subjects[0].iter().map(place)))
            .collect();
        aligned.iter().collect()
    } else if tested.iter().all(|(sides, _)| sides.subjects == first.subjects) {
        tested.iter().map(|(_, sample)| *sample).collect()
    } else {
        return Err(Error::new("`max_statistic` needs the same independent subjects in every group, and these differ")
            .hint("use `holm`, or drop the subjects with missing values by `select`")
            .param("correction"));
    };
    let maxima = permutation::maxima(task, &samples, settings.relabellings(samples[0].scheme))?;
    for (p, sample) in corrected.iter_mut().filter(|p| !p.is_nan()).zip(samples) {
        *p = p.max(sample.share_reaching(&maxima));
    }
    Ok(corrected)
}
