mod clusters;
mod space;
mod test;

use std::collections::BTreeSet;

use kymo_sdk::prelude::*;
use kymo_sdk::{Finding, Role, json, text};

use crate::answer::{self, ALPHA};
use crate::design::{self, Design};
use crate::people::Observations;
use crate::prose::{and, p_value};
use crate::{correction, pairing};
use space::Axis;
use test::{Cluster, Method, Settings, Sides, Test};

const USUAL_AXES: [&str; 5] = ["channel", "frequency", "time", "from", "to"];

pub struct ClusterTest;

impl Node for ClusterTest {
    fn declare(&self) -> Declaration {
        let across = "The keys along which clusters grow; if unset, those of `channel`, `frequency`, `time`, `from` and \
                      `to` that the table has.";
        let method = "A cluster's strength: `mass` is its sum of t, and `extent` its number of points. `tfce` needs no \
                      threshold, and gives each point its own p.";
        let threshold = "The t that a point must pass; if unset, that of p = 0.05. Choose it before you look.";
        let reach = "Channels this close are neighbours; if unset, 1.5 times the median distance to the nearest.";
        let choice = |name: &str, choices: &[&str], summary: &str| {
            Param::new(name, Type::choice(choices.iter().copied()), summary).default(choices[0])
        };
        let node = Declaration::new(
            "cluster_test",
            "Compares two conditions over channels, frequencies, times or pairs at once.",
        )
        .describe(
            "Neighbouring points whose t passes the threshold with one sign form a cluster. Its p is the share of \
                 relabellings of the people whose strongest cluster is as strong. Channels are neighbours by position, \
                 numbers such as frequencies if they follow each other, and pairs if they share a node, which gives \
                 the network-based statistic. An undirected pair counts once. Somebody who lacks a point is left out and \
                 named, unless most recordings lack it: then the point is.",
        )
        .describe(
            "A significant cluster shows that the conditions differ. It does not show that they differ at each of \
                 its points, nor where the difference ends. In MNE: `permutation_cluster_test`.",
        )
        .input(Port::new("table", Kind::Table, "A long table with one value in each row."))
        .input(Port::new("positions", Kind::Table, "Names with `x, y, z`, in place of the 10-05 template.").optional())
        .output(Port::new(
            "table",
            Kind::Table,
            "For each point: `statistic, difference, cluster, p_corrected, n, across`.",
        ))
        .output(Port::new(
            "clusters",
            Kind::Table,
            "`cluster, size, mass, p_corrected, n, extent` (in words).",
        ));
        let node = design::declare_comparison(node)
            .param(Param::new("subjects", Type::Text, "The column that says who was measured.").required())
            .param(Param::new("paired", Type::Flag, "As for `permutation_test`; if unset, it follows from the design."))
            .param(Param::new("across", Type::list(Type::Text), across))
            .param(choice("method", &["mass", "extent", "tfce"], method))
            .param(Param::new("threshold", Type::number().above(0.0), threshold).only_for("method", ["mass", "extent"]))
            .param(choice("tail", &["both", "greater", "less"], "Whether to look for a above b, below it, or either."))
            .param(Param::new("reach", Type::number().above(0.0), reach).unit("mm"))
            .param(choice("variances", &["unequal", "equal"], "For independent groups: Welch's t, or Student's."))
            .param(choice("correction", &["fdr", "holm", "none"], "For the number of groups, such as bands, each with its own test."))
            .param(Param::new("permutations", Type::integer().at_least(100.0).at_most(1e5), "The most relabellings to use.").default(10_000))
            .param(Param::seed())
            .param(Param::new("value", Type::Text, "The column of values.").default("value"))
            .param(Param::new("by", Type::list(Type::Text), "The columns that get a test each; if unset, all other keys."))
            .param(Param::if_invalid().default("refuse"))
            .example(json!({"between": "session", "levels": [2, 1], "subjects": "subject", "permutations": 199, "reach": 140}))
            .example(json!({
                "in": {"table": ["cohort_pairs"]}, "between": "group", "levels": ["a", "b"], "subjects": "subject",
                "method": "tfce", "permutations": 199
            }))
            .methods(
                "The levels {levels} of {between} were compared for {design} by a cluster permutation test across {axes} \
                 ({relabellings} relabellings; tail: {tail}; Maris and Oostenveld, 2007).",
            )
            .methods_for("method", ["mass", "extent"], "Clusters of t beyond {cluster_threshold} were judged by their {method}.")
            .methods_for("method", ["tfce"], "The map of t was enhanced without a threshold (TFCE; E = 0.5, H = 2, steps of 0.1).")
            .methods("Channels within {neighbour_reach} mm were neighbours.")
            .reference(
                "Maris E, Oostenveld R (2007). Nonparametric statistical testing of EEG- and MEG-data. Journal of \
                 Neuroscience Methods 164(1):177–190.",
            );
        correction::cite(node)
    }

    fn settle(&self, params: &mut Params) -> Result<()> {
        design::settle_comparison(params)
    }

    fn check_columns(&self, outline: &Outline) -> Result<()> {
        design::check_named(outline, &["subjects", "between", "value", "across", "by"])
    }

    fn run(&self, task: &Task) -> Result<Outputs> {
        let settings: Settings = task.params().parse()?;
        let (subjects, between, across) =
            (design::column(task, "subjects")?, design::column(task, "between")?, across(task)?);
        let design = Design::new(task, [&[subjects, between], &across[..]].concat())?;
        let levels = design::compared_levels(task, between)?;
        let paired = settings.paired.map_or_else(|| pairing::from_design(task, subjects, between, &levels), Ok)?;
        let observations = Observations::review(&design, ("subjects", Some(subjects)), |rows| {
            levels
                .iter()
                .map(|level| rows.iter().copied().filter(|&row| between.text_at(row) == *level).collect())
                .collect()
        })?;
        let (sides, axes) = (Sides { subjects, between, levels, paired }, Axis::all(task, &across)?);
        let is_mirrored = space::mirrored(design.table, &across);
        let tests = design.each(|rows| {
            let rows: Vec<usize> = rows.iter().copied().filter(|&row| !is_mirrored[row]).collect();
            Test::new(&design, &rows, &sides, &axes, &settings)
        })?;
        design.require(
            &tests.iter().map(Option::is_some).collect::<Vec<_>>(),
            "two people with every point at each level",
        )?;
        let why = "a value is missing at some point";
        design.warn_left_out(
            why,
            &subjects.name,
            tests.iter().map(|test| test.as_ref().map_or(&[][..], |test| &test.left_out)),
        );
        let mut tests: Vec<(usize, Test)> =
            tests.into_iter().enumerate().filter_map(|(group, test)| Some((group, test?))).collect();
        correct(task, &mut tests)?;

        let each = || tests.iter().map(|(_, test)| test);
        let rare: Vec<usize> = each().flat_map(|test| &test.rare).copied().collect();
        if !rare.is_empty() {
            let places: BTreeSet<String> = rare.iter().map(|&row| design::describe(&across, row)).collect();
            let count = text::count(places.len(), "point");
            task.warn(format!("left out {count} that most recordings lack: {}", text::list(places)));
        }
        observations.call_roll(each().flat_map(|test| &test.analysed), each().flat_map(|test| &test.left_out), why);
        observations.conclude(sentence(&design, &sides, &across, &tests));
        if each().flat_map(|test| &test.clusters).any(|cluster| cluster.p < ALPHA) && settings.method != Method::Tfce {
            task.conclude(Finding::detail(
                "The test does not show that they differ at each point of a cluster, nor where the difference ends.",
            ));
        }
        answer::mention_floor(task, each().map(|test| test.relabellings.least_p()).fold(f64::INFINITY, f64::min));
        let listed = |words: fn(&Test) -> String| text::list(each().map(words).collect::<BTreeSet<_>>());
        task.record("design", if paired { "paired samples" } else { "independent groups" });
        task.record("axes", and(across.iter().map(|column| &column.name)));
        task.record("cluster_threshold", listed(|test| format!("{:.2}", test.threshold)));
        task.record(
            "relabellings",
            listed(
                |test| {
                    if test.relabellings.are_exact() { "all".to_owned() } else { test.relabellings.limit.to_string() }
                },
            ),
        );
        outputs(&design, &across, &tests)
    }
}

fn across<'a>(task: &'a Task) -> Result<Vec<&'a Column>> {
    let (table, mut across) = (task.table("table")?, design::columns(task, "across")?);
    if across.is_empty() {
        let mut taken = task.param::<Option<Vec<String>>>("by")?.unwrap_or_default();
        taken.push(task.param("between")?);
        across.extend(
            USUAL_AXES
                .iter()
                .filter(|name| taken.iter().all(|own| own != *name))
                .filter_map(|name| table.column(name).ok()),
        );
    }
    if across.is_empty() {
        let error = Error::new("the table has no channel, frequency, time or pair along which clusters could grow");
        return Err(error.hint("name such keys in `across`, or use `permutation_test`").param("across"));
    }
    Ok(across)
}

/// Each group's p allow for all its points already. Across groups, they rise by the factor of the group's smallest.
fn correct(task: &Task, tests: &mut [(usize, Test)]) -> Result<()> {
    let least: Vec<f64> =
        tests.iter().map(|(_, test)| test.points.iter().map(|point| point.p).fold(1.0, f64::min)).collect();
    correction::remark(task, &least);
    let corrected = correction::apply(&task.param::<String>("correction")?, &least);
    for ((_, test), (least, corrected)) in tests.iter_mut().zip(least.iter().zip(corrected)) {
        let all = test
            .points
            .iter_mut()
            .map(|point| &mut point.p)
            .chain(test.clusters.iter_mut().map(|cluster| &mut cluster.p));
        all.for_each(|p| *p = (*p * corrected / least).min(1.0));
    }
    Ok(())
}

/// "channel O1, O2; frequency 8 to 12".
fn extent(across: &[&Column], test: &Test, cluster: &Cluster) -> String {
    let rows: Vec<usize> = cluster.points.iter().map(|&point| test.points[point].row).collect();
    let along = |columns: &[&Column]| {
        let mut levels: Vec<_> = columns.iter().flat_map(|column| design::levels(column, &rows)).collect();
        levels.sort_by(|a, b| text::natural_order(a, b));
        levels.dedup();
        let name = if columns.len() > 1 { "pairs among" } else { &columns[0].name };
        match &levels[..] {
            [first, .., last] if matches!(columns[0].cells, Cells::Numbers(_)) => format!("{name} {first} to {last}"),
            _ => format!("{name} {}", text::list(levels)),
        }
    };
    let (ends, others): (Vec<&Column>, Vec<&Column>) =
        across.iter().partition(|column| ["from", "to"].contains(&&*column.name));
    others.chunks(1).chain(ends.chunks(2)).map(along).collect::<Vec<_>>().join("; ")
}

fn sentence(design: &Design, sides: &Sides, across: &[&Column], tests: &[(usize, Test)]) -> String {
    let [a, b] = &sides.levels;
    let claim = format!("`{}` differs between {} {a} and {b}", design.value.name, sides.between.name);
    let clusters =
        || tests.iter().flat_map(|(group, test)| test.clusters.iter().map(move |cluster| (*group, test, cluster)));
    let Some((group, test, best)) = clusters().min_by(|a, b| a.2.p.total_cmp(&b.2.p)) else {
        return format!("There is no evidence that {claim}: no cluster formed, n = {}.", tests[0].1.analysed.len());
    };
    let significant = clusters().filter(|(.., cluster)| cluster.p < ALPHA).count();
    let opening = match significant {
        0 => format!("There is no evidence that {claim}"),
        count => format!("There is evidence that {claim}, in {}", text::count(count, "cluster")),
    };
    let place = if design.groups().len() > 1 { format!(" at {}", design.label(group)) } else { String::new() };
    let (side, size) = (if best.mass > 0.0 { "higher" } else { "lower" }, text::count(best.points.len(), "point"));
    let (extent, p, n) = (extent(across, test, best), p_value(best.p), test.analysed.len());
    let level = format!("{} {a}", sides.between.name);
    format!(
        "{opening}. In the strongest cluster{place}, {level} is {side} at {size} ({extent}): corrected {p}, n = {n}."
    )
}

fn outputs(design: &Design, across: &[&Column], tests: &[(usize, Test)]) -> Result<Outputs> {
    let (mut points, mut clusters) = (Vec::new(), Vec::new());
    for (_, test) in tests {
        let mut numbers = vec![f64::NAN; test.points.len()];
        for (number, cluster) in (1..).map(f64::from).zip(&test.clusters) {
            cluster.points.iter().for_each(|&point| numbers[point] = number);
            clusters.push((test, number, cluster));
        }
        points.extend(test.points.iter().zip(numbers).map(|(point, number)| (test, number, point)));
    }
    let rows = || points.iter().map(|(.., point)| point.row);
    let axes = text::list(across.iter().map(|column| &column.name));
    let of_points = across.iter().map(|column| column.take(rows()).with_role(Role::Key)).chain([
        Column::numbers("statistic", points.iter().map(|(.., point)| point.t)),
        Column::numbers("difference", points.iter().map(|(.., point)| point.difference)).with_unit(&design.value.unit),
        Column::numbers("cluster", points.iter().map(|(_, number, _)| *number)),
        Column::numbers("p_corrected", points.iter().map(|(.., point)| point.p)),
        Column::numbers("n", points.iter().map(|(test, ..)| test.analysed.len() as f64)),
        // Nothing else in the table tells the keys within a test from those that have a test each.
        Column::text("across", rows().map(|_| &axes)),
    ]);
    let of_clusters = [
        Column::numbers("cluster", clusters.iter().map(|(_, number, _)| *number)).with_role(Role::Key),
        Column::numbers("size", clusters.iter().map(|(.., cluster)| cluster.points.len() as f64)),
        Column::numbers("mass", clusters.iter().map(|(.., cluster)| cluster.mass)),
        Column::numbers("p_corrected", clusters.iter().map(|(.., cluster)| cluster.p)),
        Column::numbers("n", clusters.iter().map(|(test, ..)| test.analysed.len() as f64)),
        Column::text("extent", clusters.iter().map(|(test, _, cluster)| extent(across, test, cluster))),
    ];
    let first_rows = clusters.iter().map(|(test, ..)| test.points[0].row);
    Ok(Outputs::new("table", design.table_at(rows(), of_points)?)
        .with("clusters", design.table_at(first_rows, of_clusters)?))
}
