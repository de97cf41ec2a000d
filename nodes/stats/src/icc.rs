use kymo_sdk::json;
use kymo_sdk::prelude::*;

use crate::answer;
use crate::design::{self, Design};
use crate::people::Observations;
use crate::prose::signed;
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
            .reference(reliability::REFERENCE)
            .example(json!({"in": {"table": ["unrelated"]}, "subjects": "subject", "repeats": "session"}));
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
        let observations = Observations::of_whole_groups(&design, "subjects", Some(subjects))?;
        let analysed = results.iter().filter(|(icc, _)| icc.is_some()).flat_map(|(_, grid)| &grid.subjects);
        observations.call_roll(analysed, results.iter().flat_map(|(_, grid)| &grid.incomplete), &why);
        let estimates = results.iter().filter_map(|(icc, grid)| Some(((*icc)?, grid.subjects.len())));
        let what = format!("{} of `{}` across `{}`", task.param::<String>("form")?, design.value.name, repeats.name);
        observations.conclude(sum_up(&what, estimates.filter(|(icc, _)| !icc[0].is_nan()).collect()));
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

/// Takes the numbers of each group that has an ICC, and how many subjects it has.
fn sum_up(what: &str, mut estimates: Vec<([f64; 4], usize)>) -> String {
    estimates.sort_by(|a, b| a.0[0].total_cmp(&b.0[0]));
    let (counts, last) = (estimates.iter().map(|(_, count)| count), estimates.len().saturating_sub(1));
    let n = match counts.clone().min().zip(counts.max()) {
        None => return format!("The {what} is undefined."),
        Some((least, most)) if least == most => format!("n = {least}"),
        Some((least, most)) => format!("n = {least} to {most}"),
    };
    if let [([icc, low, high, _], _)] = estimates[..] {
        return format!("The {what} is {}, {n}.", answer::estimate(icc, low, high));
    }
    let at = |place: usize| estimates[place].0[0];
    let [median, least, most] =
        [at(last / 2).midpoint(at(last.div_ceil(2))), at(0), at(last)].map(|icc| signed(icc, 2));
    format!("The {what} has a median of {median} over {} groups, and runs from {least} to {most}; {n}.", last + 1)
}
