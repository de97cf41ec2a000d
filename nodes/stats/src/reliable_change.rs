use std::collections::{BTreeMap, BTreeSet};

use kymo_sdk::prelude::*;
use kymo_sdk::{Role, json, text};

use crate::design::{self, Design, Grid};
use crate::distribution::F;
use crate::moments::{mean, variance};
use crate::people::Observations;

const FEWEST_IN_REFERENCE: usize = 4;

pub struct ReliableChange;

/// One person in one group.
struct Change {
    /// One of their rows.
    row: usize,
    is_reference: bool,
    change: f64,
    /// Of the others in the reference group: their mean change, its standard deviation, and their number.
    expected: f64,
    noise: f64,
    n: f64,
}

impl Node for ReliableChange {
    fn declare(&self) -> Declaration {
        let reference = "Who shows what retest noise is, by the value of a column: `{group: control}`.";
        let node = Declaration::new("reliable_change", "Tells whose change between two visits exceeds retest noise.")
            .describe(
                "`rci` is a person's `change`, less the reference group's mean change (`expected`), over √2·`sem`, \
                 which is the standard deviation of that group's changes. A member of the group is held against the \
                 others in it. It takes at least four of them.",
            )
            .describe(
                "`p` is two-sided, from Student's t for one case against a sample (Crawford and Howell 1998), so it \
                 allows for a small reference group, which the usual limit of 1.96 does not. It takes the changes to \
                 be normal, and is not corrected for the number of people or measures. `reliable` is 1 for a rise \
                 and −1 for a fall beyond `confidence`, and else 0.",
            )
            .param(Param::new("subjects", Type::Text, "The column that says who was measured.").required());
        let node = design::declare_comparison(node)
            .param(Param::new("reference", Type::map(Type::Text), reference).required())
            .param(design::confidence_param())
            .example(
                json!({"subjects": "subject", "between": "session", "levels": [2, 1], "reference": {"group": "a"}}),
            )
            .methods(
                "Each person's change between the levels {levels} of {between} was judged by the reliable change index \
                 (Jacobson and Truax, 1991), less the mean change of the reference group, with a t test for one case.",
            )
            .reference(
                "Jacobson NS, Truax P (1991). Clinical significance: a statistical approach to defining meaningful \
                 change in psychotherapy research. Journal of Consulting and Clinical Psychology 59(1):12–19.",
            );
        let mut node = design::declare(node, "for each person `change, expected, sem, rci, p, reliable, n`");
        // It is younger than format 2, so it has no older results to keep.
        node.params.retain(|param| param.name != "attributes");
        node
    }

    fn settle(&self, params: &mut Params) -> Result<()> {
        if params.get::<BTreeMap<String, String>>("reference")?.len() != 1 {
            return Err(Error::new("`reference` names one column").hint("write `{group: control}`").param("reference"));
        }
        design::settle_comparison(params)
    }

    fn check_columns(&self, outline: &Outline) -> Result<()> {
        design::check_named(outline, &["subjects", "between", "value", "by"])?;
        let reference: BTreeMap<String, String> = outline.params().get("reference")?;
        outline.require("table", reference.keys().map(String::as_str)).map_err(|error| error.param("reference"))
    }

    fn run(&self, task: &Task) -> Result<Outputs> {
        let (subjects, between) = (design::column(task, "subjects")?, design::column(task, "between")?);
        let (name, wanted) = task.param::<BTreeMap<String, String>>("reference")?.pop_first().unwrap_or_default();
        let cohort = task.table("table")?.column(&name).map_err(|error| error.param("reference"))?;
        let known = design::levels(cohort, &(0..cohort.len()).collect::<Vec<_>>());
        if known.iter().all(|level| **level != wanted) {
            return Err(Error::unknown(&cohort.name, &wanted, &known).param("reference"));
        }
        let design = Design::new(task, vec![subjects, between, cohort])?;
        if !cohort.is_constant_in(&design.table.groups(&[subjects])) {
            return Err(Error::new(format!("somebody has several values of `{}`", cohort.name))
                .hint("give each person one name and one group")
                .param("reference"));
        }
        let levels = design::compared_levels(task, between)?;
        let observations = Observations::of_whole_groups(&design, "subjects", Some(subjects))?;
        let groups = design.each(|rows| {
            let grid = design.grid(rows, subjects, between, &levels)?;
            let row_of: BTreeMap<_, _> = rows.iter().map(|&row| (subjects.text_at(row), row)).collect();
            let people = grid
                .subjects
                .iter()
                .map(|who| (row_of[who], cohort.text_at(row_of[who]) == wanted))
                .collect::<Vec<_>>();
            Ok((changes(&grid, &people), grid))
        })?;
        let need = format!("{FEWEST_IN_REFERENCE} people of the reference group whose changes differ");
        design.require(
            &groups.iter().map(|(changes, _)| changes.iter().any(|own| !own.index().is_nan())).collect::<Vec<_>>(),
            &need,
        )?;
        let why = format!("the value for `{}` {} or {} is missing", between.name, levels[0], levels[1]);
        design.warn_left_out(&why, &subjects.name, groups.iter().map(|(_, grid)| &grid.incomplete[..]));
        let grids = || groups.iter().map(|(_, grid)| grid);
        observations.call_roll(
            grids().flat_map(|grid| &grid.subjects),
            grids().flat_map(|grid| &grid.incomplete),
            &why,
        );

        let (all, alpha) = (|| groups.iter().flat_map(|(changes, _)| changes), 1.0 - task.param::<f64>("confidence")?);
        let verdict = |own: &Change| if own.p() < alpha { own.index().signum() } else { 0.0 * own.index() };
        let judged: Vec<&Change> = all().filter(|own| !own.index().is_nan()).collect();
        let others: Vec<&Change> = judged.iter().copied().filter(|own| !own.is_reference).collect();
        let told = if others.is_empty() { &judged } else { &others };
        let [rose, fell] = [1.0, -1.0].map(|side| told.iter().filter(|own| verdict(own) == side).count());
        let changed: BTreeSet<_> =
            told.iter().filter(|own| verdict(own) != 0.0).map(|own| subjects.text_at(own.row)).collect();
        let names =
            if groups.len() > 1 || changed.is_empty() { String::new() } else { format!(" ({})", text::list(changed)) };
        observations.conclude(format!(
            "Of {} changes in `{}` {} `{name}` {wanted}, {rose} rose and {fell} fell beyond retest noise{names}. Chance \
             alone gives {:.1}.",
            told.len(),
            design.value.name,
            if others.is_empty() { "within" } else { "outside" },
            alpha * told.len() as f64
        ));

        let (rows, unit) = (|| all().map(|own| own.row), &design.value.unit);
        let results = [
            subjects.take(rows()).with_role(Role::Key),
            cohort.take(rows()).with_role(Role::Attribute),
            Column::numbers("change", all().map(|own| own.change)).with_unit(unit),
            Column::numbers("expected", all().map(|own| own.expected)).with_unit(unit),
            Column::numbers("sem", all().map(|own| own.noise / std::f64::consts::SQRT_2)).with_unit(unit),
            Column::numbers("rci", all().map(Change::index)),
            Column::numbers("p", all().map(Change::p)),
            Column::numbers("reliable", all().map(verdict)),
            Column::numbers("n", all().map(|own| own.n)),
        ];
        Ok(Outputs::new("table", design.table_at(rows(), results)?))
    }
}

/// `people` has a row and whether they are of the reference group, for each subject of the grid.
fn changes(grid: &Grid, people: &[(usize, bool)]) -> Vec<Change> {
    let changes: Vec<f64> = grid.rows.iter().map(|row| row[0] - row[1]).collect();
    let is_enough = people.iter().filter(|(_, is_reference)| *is_reference).count() >= FEWEST_IN_REFERENCE;
    let of_one = |(own, &(row, is_reference)): (usize, &(usize, bool))| {
        let others: Vec<f64> =
            (0..people.len()).filter(|&at| at != own && people[at].1).map(|at| changes[at]).collect();
        let noise = Some(variance(&others).sqrt()).filter(|noise| is_enough && *noise > 0.0).unwrap_or(f64::NAN);
        Change { row, is_reference, change: changes[own], expected: mean(&others), noise, n: others.len() as f64 }
    };
    people.iter().enumerate().map(of_one).collect()
}

impl Change {
    fn index(&self) -> f64 {
        (self.change - self.expected) / self.noise
    }

    fn p(&self) -> f64 {
        F(1.0, self.n - 1.0).above(self.index().powi(2) * self.n / (self.n + 1.0))
    }
}
