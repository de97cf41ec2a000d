use std::collections::BTreeSet;

use kymo_sdk::Roll;
use kymo_sdk::prelude::*;

use crate::design::{self, Design};
use crate::reliability::{self, Form, Variances};

pub struct Icc;

impl Node for Icc {
    fn declare(&self) -> Declaration {
        let icc = Declaration::new("icc", "Measures repeatability as the intraclass correlation.")
            .describe(
                "The ICC is the share of the variance that lies between subjects. It needs at least two subjects with \
                 a value at each of at least two repeats. A subject who lacks one of its group's repeats is left out \
                 and named; two values for one subject and repeat are an error.",
            )
            .describe(
                "`p` is the one-sided F test of ICC > 0, and `n` the number of subjects used. The estimate can be \
                 negative. It is that of pingouin's `intraclass_corr`. ICC(A,1) is Shrout and Fleiss's ICC(2,1), and \
                 ICC(C,1) their ICC(3,1).",
            )
            .param(Param::new("subjects", Type::Text, "The column that says who was measured.").required())
            .param(Param::new("repeats", Type::Text, "The column that says which measurement it was.").required())
            .param(Form::param())
            .param(design::confidence_param())
            .methods("Repeatability across {repeats} was measured as {form} (McGraw and Wong, 1996).")
            .reference(reliability::REFERENCE);
        design::declare(icc, "`icc, ci_low, ci_high, p, n`")
    }

    fn run(&self, task: &Task) -> Result<Outputs> {
        let (subjects, repeats) = (design::column(task, "subjects")?, design::column(task, "repeats")?);
        let design = Design::new(task, vec![subjects, repeats])?;
        let (form, confidence): (Form, f64) = (Form::of(task)?, task.param("confidence")?);

        let results = design.each(|rows| {
            let grid = design.grid(rows, subjects, repeats, &design::levels(repeats, rows))?;
            let enough = grid.rows.len() > 1 && grid.rows[0].len() > 1;
            Ok((enough.then(|| Variances::of(&grid.rows).icc(form, confidence)), grid))
        })?;
        let enough: Vec<bool> = results.iter().map(|(icc, _)| icc.is_some()).collect();
        design.require(&enough, "two subjects with values at the same two or more repeats")?;
        let why = format!("no value for some `{}`", repeats.name);
        design.warn_left_out(&why, &subjects.name, results.iter().map(|(_, grid)| &grid.incomplete[..]));
        let analysed: BTreeSet<&str> = results.iter().flat_map(|(_, grid)| &grid.subjects).map(|who| &**who).collect();
        let incomplete = results.iter().flat_map(|(_, grid)| &grid.incomplete);
        task.call_roll(incomplete.fold(Roll::new(&subjects.name, analysed), |roll, who| roll.without(&**who, &why)));
        design.warn_where(
            results.iter().map(|(icc, _)| icc.is_some_and(|icc| icc.iter().any(|number| number.is_nan()))),
            "the subjects differ too little to define the ICC or its interval",
        );

        let columns = ["icc", "ci_low", "ci_high", "p"].into_iter().enumerate().map(|(index, name)| {
            Column::numbers(name, results.iter().map(|(icc, _)| icc.map_or(f64::NAN, |icc| icc[index])))
        });
        design.table(columns.chain([Column::numbers("n", results.iter().map(|(_, grid)| grid.subjects.len() as f64))]))
    }
}
