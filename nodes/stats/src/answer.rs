//! The sentence that sums up the tests of one task.

use kymo_sdk::Finding;
use kymo_sdk::prelude::*;

use crate::design::Design;
use crate::prose::{decimals, p_value, signed};

/// The level at which a sentence calls a test significant.
pub const ALPHA: f64 = 0.05;

/// One test for each group of a design.
pub struct Tests<'a> {
    /// What a small p speaks for: "`value` differs between a and b".
    pub claim: String,
    pub p: &'a [f64],
    pub corrected: &'a [f64],
    /// The choice of `correction` that gave those.
    pub correction: &'a str,
}

impl Tests<'_> {
    /// `effect` gives a group's effect and its number of observations, in words.
    pub fn answer(&self, design: &Design, effect: impl Fn(usize) -> String) -> String {
        let Self { claim, p, corrected, correction } = self;
        let tested: Vec<usize> = (0..p.len()).filter(|&group| !p[group].is_nan()).collect();
        let order = |&&a: &&usize, &&b: &&usize| corrected[a].total_cmp(&corrected[b]).then(p[a].total_cmp(&p[b]));
        let Some(&best) = tested.iter().min_by(order) else {
            return format!("Whether {claim} could not be tested.");
        };
        let (count, significant) = (tested.len(), tested.iter().filter(|&&group| corrected[group] < ALPHA).count());
        let opening = if significant > 0 { "There is evidence" } else { "There is no evidence" };
        let place = if p.len() > 1 { format!(" at {}", design.label(best)) } else { String::new() };
        let numbers = format!("{}, {}", effect(best), p_value(p[best]));
        if count == 1 {
            return format!("{opening} that {claim}{place}: {numbers}.");
        }
        let how = match *correction {
            "fdr" => "for the false discovery rate",
            "holm" => "by Holm's method",
            "max_statistic" => "by the maximum statistic",
            _ => {
                return format!(
                    "p is below {ALPHA} in {significant} of {count} tests of whether {claim}. They are not corrected for \
                     their number, so chance alone gives about {:.1}. The smallest p is{place}: {numbers}.",
                    ALPHA * count as f64
                );
            }
        };
        let share = if significant > 0 { significant.to_string() } else { "any".to_owned() };
        format!(
            "{opening} that {claim} in {share} of {count} tests (p < {ALPHA}, corrected {how}). The smallest p \
             is{place}: {numbers}, corrected {}.",
            p_value(corrected[best])
        )
    }
}

/// `least` is the smallest p that any of the tests could have given.
pub fn mention_floor(task: &Task, least: f64) {
    if (ALPHA..=1.0).contains(&least) {
        let text =
            format!("With so few observations, p cannot be below {} however large the effect.", signed(least, 2));
        task.conclude(Finding::caveat(text));
    }
}

/// `0.52 [0.10, 0.83]`, without the interval if there is none.
pub fn estimate(value: f64, low: f64, high: f64) -> String {
    let interval =
        if (low + high).is_nan() { String::new() } else { format!(" [{}, {}]", signed(low, 2), signed(high, 2)) };
    signed(value, 2) + &interval
}

/// With the unit of the values.
pub fn amount(value: f64, design: &Design) -> String {
    format!("{} {}", signed(value, decimals(value.abs())), design.value.unit).trim_end().to_owned()
}
