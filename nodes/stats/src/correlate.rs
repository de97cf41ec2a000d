use std::borrow::Cow;
use std::collections::BTreeSet;

use kymo_sdk::prelude::*;
use kymo_sdk::{Finding, json};
use statrs::distribution::{ContinuousCDF, Normal};

use crate::answer::{self, Tests};
use crate::correction;
use crate::design::{self, Design};
use crate::distribution::F;
use crate::moments::{mean, scatter};
use crate::people::Observations;
use crate::ranks::{ranks, rounding};
use crate::spearman::{self, Distributions};

/// The names of columns along which neighbours resemble each other.
const TIMES: [&str; 9] = ["time", "seconds", "minutes", "hours", "days", "weeks", "months", "epoch", "trial"];

pub struct Correlate;

/// One group's complete observations.
#[derive(Default)]
struct Points<'a> {
    x: Vec<f64>,
    y: Vec<f64>,
    names: Vec<Cow<'a, str>>,
    left_out: Vec<Cow<'a, str>>,
}

impl Node for Correlate {
    fn declare(&self) -> Declaration {
        let across = "The column that tells the observations apart, such as `subject` or `minutes`. Without it, each \
                      row of a group is another observation.";
        let method = "`pearson` measures a straight-line relation, and `spearman` that of the ranks.";
        let ties = "With `rounded`, numbers that agree to 12 digits share a rank, as 0.1 + 0.2 and 0.3 should. SciPy's \
                    ties are `exact`.";
        let ties = Param::new("ties", Type::choice(["exact", "rounded"]), ties).default("exact").in_format_2("rounded");
        let node = Declaration::new("correlate", "Correlates the values with another column.")
            .describe(
                "`correlate: {x: score, across: subject}` correlates `value` with `score`; `join` brings the two into \
                 one table. It needs three observations. Those that lack either number are left out and named.",
            )
            .describe(
                "`p` is two-sided, from Student's t with n − 2 degrees of freedom, as in SciPy's `pearsonr` and \
                 `spearmanr`. For the ranks of up to nine observations it is exact instead, with ties too: the share \
                 of all orders whose |r| is as large. With more it is never below that of a perfect order, but the \
                 smallest values are too small.",
            )
            .describe(
                "The test assumes independent observations, which the points of one time course seldom are. The \
                 interval is Fisher's, with Bonett and Wright's variance for ranks. It needs four observations, and \
                 is missing for a perfect order of ranks.",
            )
            .param(Param::new("x", Type::Text, "The column of numbers to correlate the values with.").required())
            .param(Param::new("across", Type::Text, across))
            .param(Param::new("method", Type::choice(["pearson", "spearman"]), method).default("pearson"))
            .param(ties.only_for("method", ["spearman"]))
            .param(design::confidence_param())
            .methods_for("method", ["pearson"], "Pearson's correlation with {x} was tested two-sided.")
            .methods_for(
                "method",
                ["spearman"],
                "Spearman's rank correlation with {x} was tested two-sided, {p_source}.",
            )
            .example(json!({"x": "age", "across": "subject"}))
            .example(json!({"x": "age", "across": "subject", "method": "spearman"}))
            .example(json!({
                "in": {"table": ["cohort", {"select": {"where": {"group": "a"}}}]},
                "x": "age", "across": "subject", "method": "spearman"
            }));
        design::declare(correction::declare(node), "`r, ci_low, ci_high, p, p_corrected, n`")
    }

    fn run(&self, task: &Task) -> Result<Outputs> {
        let x = design::column(task, "x")?;
        let across = task.params().json("across").map(|_| design::column(task, "across")).transpose()?;
        // A trend over time has the same column in both parts.
        let further = Vec::from_iter(Some(x).filter(|x| across.is_none_or(|across| across.name != x.name)));
        let (design, x_values) = (Design::beside(task, Vec::from_iter(across), &further)?, x.to_numbers()?);
        let (by_rank, confidence) = (task.param::<String>("method")? == "spearman", task.param("confidence")?);

        let (observations, exact) =
            (Observations::of_whole_groups(&design, "across", across)?, Distributions::default());
        let rounds = task.param::<String>("ties")? == "rounded";
        let groups = design.each(|rows| {
            let points = Points::of(&design, &x_values, across, rows)?;
            Ok((points.correlation(by_rank.then_some((&exact, rounds)), confidence), points))
        })?;
        let splits_ties = |values: &Vec<f64>| ranks(values, 0.0) != ranks(values, rounding(values));
        if by_rank && !rounds && groups.iter().flat_map(|(_, points)| [&points.x, &points.y]).any(splits_ties) {
            task.caution("ties", "numbers that differ only by rounding get different ranks");
        }
        let enough: Vec<bool> = groups.iter().map(|(_, points)| points.x.len() > 2).collect();
        design.require(&enough, "three observations with both numbers")?;
        let why = format!("`{}` or `{}` is missing", x.name, design.value.name);
        let left_out = || groups.iter().map(|(_, points)| &points.left_out[..]);
        design.warn_left_out(&why, across.map_or("row", |across| &across.name), left_out());
        let used = || groups.iter().map(|(_, points)| &points.names).filter(|names| names.len() > 2);
        if across.zip(design.table.people()).is_some_and(|(across, people)| across.name == people.name) {
            observations.call_roll(used().flatten(), left_out().flatten(), &why);
        }
        let source = match [true, false].map(|few| used().any(|names| (names.len() <= spearman::MOST_EXACT) == few)) {
            [true, false] => "exactly",
            [true, true] => "exactly for up to nine observations and else by the t distribution",
            [false, _] => "by the t distribution",
        };
        task.record("p_source", source);
        design.warn_where(
            groups.iter().zip(&enough).map(|((numbers, _), &enough)| enough && numbers[0].is_nan()),
            &format!("`{}` or `{}` is constant, so the correlation is undefined", x.name, design.value.name),
        );

        let numbers = |index: usize| groups.iter().map(move |(numbers, _)| numbers[index]);
        let p: Vec<f64> = numbers(3).collect();
        let corrected = correction::column(task, &p)?;
        let claim = format!("`{}` is correlated with `{}`", design.value.name, x.name);
        let correction: String = task.param("correction")?;
        let tests = Tests { claim, p: &p, corrected: &corrected.to_numbers()?, correction: &correction };
        observations.conclude(tests.answer(&design, |group| {
            let ([r, low, high, _], points) = &groups[group];
            format!("r = {}, n = {}", answer::estimate(*r, *low, *high), points.x.len())
        }));
        if by_rank {
            answer::mention_floor(task, spearman::least_p(used().map(Vec::len).max().unwrap_or(0)));
        }
        if let Some(time) = across.filter(|across| TIMES.iter().any(|time| time.eq_ignore_ascii_case(&across.name))) {
            let text = format!("Neighbours along `{}` are seldom independent, so p may be too small.", time.name);
            task.conclude(Finding::caveat(text));
        }
        design.table([
            Column::numbers("r", numbers(0)),
            Column::numbers("ci_low", numbers(1)),
            Column::numbers("ci_high", numbers(2)),
            Column::numbers("p", p),
            corrected,
            Column::numbers("n", groups.iter().map(|(_, points)| points.x.len() as f64)),
        ])
    }
}

impl<'a> Points<'a> {
    fn of(design: &Design, x: &[f64], across: Option<&'a Column>, rows: &[usize]) -> Result<Self> {
        let (mut points, mut seen) = (Self::default(), BTreeSet::new());
        for &row in rows {
            let name = across.map_or_else(|| (row + 1).to_string().into(), |across| across.text_at(row));
            if !seen.insert(name.clone()) {
                return Err(design.ambiguous(row));
            }
            if x[row].is_nan() || design.values[row].is_nan() {
                points.left_out.push(name);
            } else {
                points.names.push(name);
                points.x.push(x[row]);
                points.y.push(design.values[row]);
            }
        }
        Ok(points)
    }

    /// r, the two ends of its interval, and p. With `of_ranks` they are Spearman's, and its flag rounds ties.
    fn correlation(&self, of_ranks: Option<(&Distributions, bool)>, confidence: f64) -> [f64; 4] {
        let constant = |values: &[f64]| {
            let tolerance = rounding(values);
            values.iter().all(|value| (value - values[0]).abs() <= tolerance)
        };
        if self.x.len() < 3 || constant(&self.x) || constant(&self.y) {
            return [f64::NAN; 4];
        }
        let by_rank = of_ranks.is_some();
        let [x, y] = [&self.x, &self.y].map(|values| match of_ranks {
            Some((_, rounds)) => ranks(values, if rounds { rounding(values) } else { 0.0 }),
            None => values.clone(),
        });
        let (n, mean_x, mean_y) = (x.len() as f64, mean(&x), mean(&y));
        let products: f64 = x.iter().zip(&y).map(|(x, y)| (x - mean_x) * (y - mean_y)).sum();
        let r = (products / (scatter(&x) * scatter(&y)).sqrt()).clamp(-1.0, 1.0);
        // Ranks in perfect order are common among a few people, and no proof that there is no other.
        let has_interval = n > 3.0 && !(by_rank && r.abs() == 1.0);
        let variance =
            if has_interval { (1.0 + if by_rank { r * r / 2.0 } else { 0.0 }) / (n - 3.0) } else { f64::NAN };
        let reach = Normal::standard().inverse_cdf((1.0 + confidence) / 2.0) * variance.sqrt();
        let by_t = F(1.0, n - 2.0).above((n - 2.0) * r * r / ((1.0 - r) * (1.0 + r)));
        let p = match of_ranks {
            Some((exact, _)) if x.len() <= spearman::MOST_EXACT => exact.p(&x, &y),
            Some(_) => by_t.max(spearman::least_p(x.len())),
            None => by_t,
        };
        [r, (r.atanh() - reach).tanh(), (r.atanh() + reach).tanh(), p]
    }
}
