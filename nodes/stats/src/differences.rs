//! Each subject's difference, as `wilcoxon` and `binomial_criterion` take it from a table.

use std::borrow::Cow;

use kymo_sdk::Finding;
use kymo_sdk::prelude::*;

use crate::design::{self, Design};
use crate::moments::mean;
use crate::pairing;
use crate::people::Observations;
use crate::ranks::{SignedRanks, rounding};

/// So many changes are not all above 0 by chance.
const TELLING_COUNT: usize = 40;

pub const NEED: &str = "two subjects with a difference to test";

/// Which columns give the differences.
pub struct Comparison<'a> {
    pub subjects: &'a Column,
    between: Option<(&'a Column, [Cow<'a, str>; 2])>,
    against: f64,
    tests_unchanged: bool,
}

/// The differences of one test.
pub struct Differences<'a> {
    pub subjects: Vec<Cow<'a, str>>,
    pub left_out: Vec<Cow<'a, str>>,
    /// Missing, like `ranks`, if there are too few.
    pub mean: f64,
    /// `None` too if all are zero, unless `unchanged` is `tested`.
    pub ranks: Option<SignedRanks>,
}

pub fn declare(declaration: Declaration) -> Declaration {
    let between = "The column that holds the two conditions. Without it, each value is a change already, as after \
                   `baseline` or `contrast`.";
    let against = "What the difference is if nothing happened. After a baseline by `ratio`, that is 1.";
    let unchanged = "A test whose differences are all zero. `tested` gives it p = 1 and no warning, which suits whole \
                     numbers that often stay the same.";
    declaration
        .param(Param::new("subjects", Type::Text, "The column that says who was measured.").required())
        .param(Param::new("between", Type::Text, between))
        .param(Param::new("levels", Type::list(Type::Text), "With `between`, `[a, b]`: differences are a − b."))
        .param(Param::new("against", Type::number(), against).default(0))
        .param(Param::new("unchanged", Type::choice(["missing", "tested"]), unchanged).default("missing"))
}

pub fn settle(params: &Params) -> Result<()> {
    let lacks = |given: &str, other: &str| {
        let hint = "write both, as in `between: treatment, levels: [drug, placebo]`";
        Err(Error::new(format!("`{given}` needs `{other}`")).hint(hint).param(given))
    };
    match (params.json("between"), params.json("levels")) {
        (Some(_), Some(_)) => design::settle_comparison(params),
        (Some(_), None) => lacks("between", "levels"),
        (None, Some(_)) => lacks("levels", "between"),
        (None, None) => Ok(()),
    }
}

impl<'a> Comparison<'a> {
    pub fn new(task: &'a Task) -> Result<Self> {
        let between = task.params().json("between").map(|_| design::column(task, "between")).transpose()?;
        let between = between.map(|column| design::compared_levels(task, column).map(|levels| (column, levels)));
        Ok(Self {
            subjects: design::column(task, "subjects")?,
            between: between.transpose()?,
            against: task.param("against")?,
            tests_unchanged: task.param::<String>("unchanged")? == "tested",
        })
    }

    pub fn roles(&self) -> Vec<&'a Column> {
        [self.subjects].into_iter().chain(self.between.as_ref().map(|(column, _)| *column)).collect()
    }

    pub fn differences(&self, design: &Design<'a>, rows: &[usize]) -> Result<Differences<'a>> {
        let grid = match &self.between {
            Some((between, levels)) => design.grid(rows, self.subjects, between, levels)?,
            None => design.single(rows, self.subjects)?,
        };
        let difference = |row: &Vec<f64>| row[0] - row.get(1).unwrap_or(&0.0) - self.against;
        let differences: Vec<f64> = grid.rows.iter().map(difference).collect();
        let enough = differences.len() > 1;
        Ok(Differences {
            mean: if enough { mean(&differences) } else { f64::NAN },
            ranks: SignedRanks::new(&differences, rounding(grid.rows.iter().flatten()))
                .or_else(|| self.tests_unchanged.then(|| SignedRanks(vec![0.0; differences.len()])))
                .filter(|_| enough),
            subjects: grid.subjects,
            left_out: grid.incomplete,
        })
    }

    /// Names whoever is not in a test, given for each group those who are and those who have a row but no difference.
    pub fn account<'s>(&self, design: &'a Design<'a>, each: &'s [[&'s [Cow<'s, str>]; 2]]) -> Result<Observations<'a>> {
        let observations = Observations::of_whole_groups(design, "subjects", Some(self.subjects))?;
        let why = match &self.between {
            Some((between, [a, b])) => {
                pairing::warn_if_lasting(
                    design.task,
                    self.subjects,
                    between,
                    "use `permutation_test` with `paired: false`",
                );
                format!("the value for `{}` {a} or {b} is missing", between.name)
            }
            None => "the value is missing".to_owned(),
        };
        design.warn_left_out(&why, &self.subjects.name, each.iter().map(|[_, left_out]| *left_out));
        let analysed = each.iter().map(|[tested, _]| *tested).filter(|tested| tested.len() > 1);
        observations.call_roll(analysed.flatten(), each.iter().flat_map(|[_, left_out]| *left_out), &why);
        Ok(observations)
    }

    /// What a small p speaks for.
    pub fn claim(&self, design: &Design) -> String {
        let (value, against) = (&design.value.name, kymo_sdk::text::number(self.against));
        match &self.between {
            Some((between, [a, b])) if self.against == 0.0 => {
                format!("`{value}` differs between {} {a} and {b}", between.name)
            }
            Some((between, [a, b])) => format!("`{value}` at {} {a} minus {b} differs from {against}", between.name),
            None => format!("`{value}` differs from {against}"),
        }
    }

    /// Ratios, or values that are no changes, always differ from 0.
    pub fn mention_wrong_origin(&self, design: &Design) {
        let values = || design.values.iter().filter(|value| !value.is_nan());
        if self.between.is_none()
            && self.against == 0.0
            && values().count() >= TELLING_COUNT
            && values().all(|v| *v > 0.0)
        {
            let text =
                "Every value is above 0. If they are ratios, give `against: 1`; if they are no changes, `between`.";
            design.task.conclude(Finding::caveat(text));
        }
    }
}

impl Differences<'_> {
    pub fn are_enough(&self) -> bool {
        self.subjects.len() > 1
    }

    pub fn are_all_zero(&self) -> bool {
        self.are_enough() && self.ranks.is_none()
    }
}
