//! Simulated cohorts whose true ICCs are known, with correlated channels and with skewed values.

use kymo_sdk::{Random, json};
use rayon::prelude::*;

use super::{Values, long, texts, trial};
use crate::numbers;

const CHANNELS: usize = 6;
/// Between any two channels.
const CHANNEL_CORRELATION: f64 = 0.7;

#[derive(Clone, Copy, Debug)]
struct Design {
    people: usize,
    /// Of the normal values in each variant.
    iccs: [f64; 2],
    /// The values are exp(`skew` · normal), or normal at 0. At 0.5 their skewness is 1.75.
    skew: f64,
    /// The correlation of the two variants' errors, which come from the same recording.
    shared: f64,
}

/// The shares of cohorts with p < 0.05, and whose intervals held the true difference and the true ICCs.
#[derive(Debug)]
struct Rates {
    positive: f64,
    difference_covered: f64,
    icc_covered: f64,
}

fn field(random: &mut Random) -> Vec<f64> {
    let common = CHANNEL_CORRELATION.sqrt() * random.normal();
    (0..CHANNELS).map(|_| common + (1.0 - CHANNEL_CORRELATION).sqrt() * random.normal()).collect()
}

impl Design {
    fn truth(self) -> [f64; 2] {
        let square = self.skew * self.skew;
        self.iccs.map(|icc| if square == 0.0 { icc } else { (icc * square).exp_m1() / square.exp_m1() })
    }

    fn cohort(self, random: &mut Random) -> [Values; 2] {
        let mut variants = [Values::new(), Values::new()];
        for _ in 0..self.people {
            let (personal, shared) = (field(random), [field(random), field(random)]);
            for (values, icc) in variants.iter_mut().zip(self.iccs) {
                let visit = |shared: &Vec<f64>| {
                    let own = field(random);
                    let value = |channel: usize| {
                        let error = self.shared.sqrt() * shared[channel] + (1.0 - self.shared).sqrt() * own[channel];
                        let normal = icc.sqrt() * personal[channel] + (1.0 - icc).sqrt() * error;
                        if self.skew == 0.0 { normal } else { (self.skew * normal).exp() }
                    };
                    (0..CHANNELS).map(value).collect()
                };
                values.push(shared.iter().map(visit).collect());
            }
        }
        variants
    }

    fn rates(self, cohorts: u64) -> Rates {
        let one = |seed: u64| {
            let [a, b] = self.cohort(&mut Random::stream(seed, &format!("{self:?}")));
            let result = trial(long(&[("a", &a), ("b", &b)]), json!({})).run().unwrap();
            let (table, pairs, mut truth) = (result.table("table"), result.table("pairs"), self.truth());
            if texts(table, "clean")[0] == "b" {
                truth.reverse();
            }
            let holds = |table, row: usize, value: f64| {
                f64::from(numbers(table, "ci_low")[row] <= value && value <= numbers(table, "ci_high")[row])
            };
            let iccs = holds(table, 0, truth[0]).midpoint(holds(table, 1, truth[1]));
            [f64::from(numbers(pairs, "p")[0] < 0.05), holds(pairs, 0, truth[0] - truth[1]), iccs]
        };
        let all: Vec<[f64; 3]> = (0..cohorts).into_par_iter().map(one).collect();
        let [positive, difference_covered, icc_covered] =
            [0, 1, 2].map(|part| all.iter().map(|one| one[part]).sum::<f64>() / cohorts as f64);
        Rates { positive, difference_covered, icc_covered }
    }

    fn check(self, cohorts: u64) {
        let rates = self.rates(cohorts);
        println!("{self:?}: {rates:.3?}");
        assert!(self.iccs[0] != self.iccs[1] || (0.03..=0.07).contains(&rates.positive), "{self:?}: {rates:?}");
        for covered in [rates.difference_covered, rates.icc_covered] {
            assert!((0.92..=0.98).contains(&covered), "{self:?}: {rates:?}");
        }
    }
}

#[test]
fn tests_and_intervals_hold_their_level_with_12_and_60_people() {
    Design { people: 12, iccs: [0.7, 0.7], skew: 0.5, shared: 0.5 }.check(2000);
    Design { people: 12, iccs: [0.8, 0.5], skew: 0.0, shared: 0.5 }.check(1000);
    Design { people: 60, iccs: [0.7, 0.7], skew: 0.5, shared: 0.5 }.check(1000);
}

#[test]
#[ignore = "simulates 40,000 cohorts"]
fn they_hold_it_in_every_design_of_the_manual() {
    for people in [12, 60] {
        for skew in [0.0, 0.5] {
            for iccs in [[0.5, 0.5], [0.8, 0.8], [0.8, 0.7], [0.8, 0.4]] {
                Design { people, iccs, skew, shared: 0.5 }.check(2000);
            }
            Design { people, iccs: [0.9, 0.89], skew, shared: 0.98 }.check(2000);
        }
    }
}

#[test]
fn the_cohort_that_a_finding_asks_for_has_about_the_power_promised() {
    let design = Design { people: 25, iccs: [0.8, 0.7], skew: 0.0, shared: 0.5 };
    let asked = |seed: u64| {
        let [a, b] = design.cohort(&mut Random::new(seed));
        let result = trial(long(&[("a", &a), ("b", &b)]), json!({})).run().unwrap();
        let is_typical = (numbers(result.table("pairs"), "difference")[0] - 0.1).abs() < 0.01;
        let rest = result.findings[0].text.split("it would take about ").nth(1).filter(|_| is_typical)?;
        rest.split(' ').next()?.parse::<usize>().ok()
    };
    let mut asked: Vec<usize> = (0..200).filter_map(asked).collect();
    asked.sort();
    let power = Design { people: asked[asked.len() / 2], ..design }.rates(300).positive;
    assert!((0.7..0.9).contains(&power), "{power} with the median of {asked:?}");
}
