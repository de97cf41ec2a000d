use std::collections::BTreeSet;

use kymo_sdk::Roll;
use kymo_sdk::prelude::*;

use crate::design::{self, Design};
use crate::distribution::F;
use crate::moments::variance;

pub struct Icc;

#[derive(Clone, Copy, PartialEq)]
enum Form {
    OneWay,
    Consistency,
    Agreement,
}

/// Each name with its form, and whether it is for the mean of the repeats.
const FORMS: [(&str, Form, bool); 6] = [
    ("ICC(A,1)", Form::Agreement, false),
    ("ICC(A,k)", Form::Agreement, true),
    ("ICC(C,1)", Form::Consistency, false),
    ("ICC(C,k)", Form::Consistency, true),
    ("ICC(1,1)", Form::OneWay, false),
    ("ICC(1,k)", Form::OneWay, true),
];

impl Node for Icc {
    fn declare(&self) -> Declaration {
        let form = "`A` asks for absolute agreement, `C` forgives a shift common to all subjects, and `1` treats the \
                    repeats as unordered. After the comma, `1` is for one measurement and `k` for the mean of the \
                    repeats. Inside braces it needs quotes: `{form: \"ICC(C,1)\"}`.";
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
            .param(Param::new("form", Type::choice(FORMS.map(|form| form.0)), form).default("ICC(A,1)"))
            .param(design::confidence_param())
            .methods("Repeatability across {repeats} was measured as {form} (McGraw and Wong, 1996).")
            .reference(
                "McGraw KO, Wong SP (1996). Forming inferences about some intraclass correlation coefficients. \
                 Psychological Methods 1(1):30–46.",
            );
        design::declare(icc, "`icc, ci_low, ci_high, p, n`")
    }

    fn run(&self, task: &Task) -> Result<Outputs> {
        let (subjects, repeats) = (design::column(task, "subjects")?, design::column(task, "repeats")?);
        let design = Design::new(task, vec![subjects, repeats])?;
        let (name, confidence): (String, f64) = (task.param("form")?, task.param("confidence")?);
        let (_, form, of_mean) = FORMS.into_iter().find(|form| form.0 == name).unwrap_or(FORMS[0]);

        let results = design.each(|rows| {
            let grid = design.grid(rows, subjects, repeats, &design::levels(repeats, rows))?;
            let enough = grid.rows.len() > 1 && grid.rows[0].len() > 1;
            Ok((enough.then(|| Variances::of(&grid.rows).icc(form, of_mean, confidence)), grid))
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

/// The mean squares of a two-way analysis of variance, for `n` subjects and `k` repeats.
struct Variances {
    n: f64,
    k: f64,
    subjects: f64,
    repeats: f64,
    error: f64,
}

impl Variances {
    fn of(rows: &[Vec<f64>]) -> Self {
        let (n, k) = (rows.len() as f64, rows[0].len() as f64);
        // Measured from the first subject, so that equal subjects differ by exactly zero and not by rounding.
        let shifted: Vec<Vec<f64>> =
            rows.iter().map(|row| row.iter().zip(&rows[0]).map(|(a, b)| a - b).collect()).collect();
        let row_means: Vec<f64> = shifted.iter().map(|row| row.iter().sum::<f64>() / k).collect();
        let column_means: Vec<f64> =
            (0..rows[0].len()).map(|j| shifted.iter().map(|row| row[j]).sum::<f64>() / n).collect();
        let grand = row_means.iter().sum::<f64>() / n;
        let residuals = shifted.iter().zip(&row_means).flat_map(|(row, row_mean)| {
            row.iter().zip(&column_means).map(move |(value, column_mean)| value - row_mean - column_mean + grand)
        });
        let repeat_means: Vec<f64> =
            column_means.iter().zip(&rows[0]).map(|(mean, b)| mean + (b - rows[0][0])).collect();
        Self {
            n,
            k,
            subjects: k * variance(&row_means),
            repeats: n * variance(&repeat_means),
            error: residuals.map(|residual| residual * residual).sum::<f64>() / ((n - 1.0) * (k - 1.0)),
        }
    }

    /// The estimate, the two ends of its interval, and p.
    fn icc(&self, form: Form, of_mean: bool, confidence: f64) -> [f64; 4] {
        let Self { n, k, subjects, repeats, .. } = *self;
        let (error, error_freedom) = match form {
            Form::OneWay => ((repeats + (n - 1.0) * self.error) / n, n * (k - 1.0)),
            _ => (self.error, (n - 1.0) * (k - 1.0)),
        };
        let shift = if form == Form::Agreement { (repeats - error) / n } else { 0.0 };
        // The ends of the interval are the estimate with the subjects' mean square scaled by a quantile of F.
        let single = |subjects: f64| (subjects - error) / (subjects + (k - 1.0) * error + k * shift);
        let mean = |subjects: f64| (subjects - error) / (subjects + shift).max(0.0);
        let estimate = |subjects: f64| if of_mean { mean(subjects) } else { single(subjects) };
        let p = F(n - 1.0, error_freedom).above(subjects / error);
        let icc = estimate(subjects);
        if !icc.is_finite() {
            return [f64::NAN, f64::NAN, f64::NAN, p];
        }
        let freedom = if shift == 0.0 && error == 0.0 || form != Form::Agreement {
            error_freedom
        } else {
            // Satterthwaite's approximation, multiplied through by n(1 − ICC) to stay finite near 1.
            let rho = single(subjects);
            let (a, b) = (k * rho * repeats, (n * (1.0 - rho) + k * rho * (n - 1.0)) * error);
            (a + b).powi(2) / (a * a / (k - 1.0) + b * b / error_freedom)
        };
        let tail = (1.0 - confidence) / 2.0;
        let low = estimate(subjects / F(n - 1.0, freedom).critical(tail));
        [icc, low, estimate(subjects * F(freedom, n - 1.0).critical(tail)), p]
    }
}
