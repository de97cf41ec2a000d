//! Each subject's difference, as `wilcoxon` and `binomial_criterion` take it from a table.

use std::borrow::Cow;

use kymo_sdk::prelude::*;

use crate::design::{self, Design};
use crate::moments::mean;
use crate::ranks::{SignedRanks, rounding};

pub const NEED: &str = "two subjects with a difference to test";

/// Which columns give the differences.
pub struct Comparison<'a> {
    pub subjects: &'a Column,
    between: Option<(&'a Column, [Cow<'a, str>; 2])>,
    against: f64,
}

/// The differences of one test.
pub struct Differences<'a> {
    pub subjects: Vec<Cow<'a, str>>,
    pub left_out: Vec<Cow<'a, str>>,
    /// Missing, like `ranks`, if there are too few.
    pub mean: f64,
    /// `None` too if all are zero.
    pub ranks: Option<SignedRanks>,
}

pub fn declare(declaration: Declaration) -> Declaration {
    let between = "The column that holds the two conditions. Without it, each value is a change already, as after \
                   `baseline` or `contrast`.";
    let against = "What the difference is if nothing happened. After a baseline by `ratio`, that is 1.";
    declaration
        .param(Param::new("subjects", Type::Text, "The column that says who was measured.").required())
        .param(Param::new("between", Type::Text, between))
        .param(Param::new("levels", Type::list(Type::Text), "With `between`, `[a, b]`: differences are a − b."))
        .param(Param::new("against", Type::number(), against).default(0))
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
            ranks: SignedRanks::new(&differences, rounding(grid.rows.iter().flatten())).filter(|_| enough),
            subjects: grid.subjects,
            left_out: grid.incomplete,
        })
    }

    /// Names whoever is not in a test, given those of each group who have a row but no difference.
    pub fn warn_left_out<'s>(&self, design: &Design<'a>, each: impl Iterator<Item = &'s [Cow<'s, str>]>) {
        let why = match &self.between {
            Some((between, [a, b])) => format!("the value for `{}` {a} or {b} is missing", between.name),
            None => "the value is missing".to_owned(),
        };
        design.warn_left_out(&why, &self.subjects.name, each);
        design.warn_absent(self.subjects);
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
