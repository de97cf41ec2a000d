use std::collections::BTreeMap;

use kymo_sdk::prelude::*;
use kymo_sdk::testing::{Outcome, Trial};
use kymo_sdk::{Json, Random, json};
use kymo_stats::PermutationTest;
use serde::Deserialize;

use crate::{assert_close, numbers};

/// Values by channel and subject.
#[derive(Deserialize)]
struct Case {
    a: Vec<Vec<f64>>,
    b: Vec<Vec<f64>>,
    paired: bool,
    expected: BTreeMap<String, Vec<f64>>,
}

impl Case {
    /// Pairs and independent groups, by Student's t.
    fn all() -> [Self; 2] {
        let [pairs, groups, _] = Self::with_welch();
        [pairs, groups]
    }

    fn with_welch() -> [Self; 3] {
        serde_json::from_str(include_str!("../../../../tests/reference/permutation_test.json")).unwrap()
    }

    fn new(a: Vec<Vec<f64>>, b: Vec<Vec<f64>>, paired: bool) -> Self {
        Self { a, b, paired, expected: BTreeMap::new() }
    }

    fn table(&self) -> Table {
        let mut parts = Vec::new();
        for (side, channels) in [("a", &self.a), ("b", &self.b)] {
            for (channel, values) in channels.iter().enumerate() {
                let names = (0..values.len()).map(|index| format!("{}{index}", if self.paired { "S" } else { side }));
                let part = Table::new(vec![Column::text("subject", names), Column::numbers("value", values.clone())]);
                parts.push(part.map(|part| (vec![side.to_owned(), channel.to_string()], part)));
            }
        }
        Table::stack(&["side".to_owned(), "channel".to_owned()], parts).unwrap()
    }

    fn run(&self, params: Json) -> Result<Outcome> {
        test(self.table(), params)
    }

    fn column(&self, params: Json, name: &str) -> Vec<f64> {
        numbers(self.run(params).unwrap().table("table"), name)
    }
}

fn test(table: Table, params: Json) -> Result<Outcome> {
    let mut all = json!({"between": "side", "levels": ["a", "b"], "subjects": "subject", "bootstraps": 200});
    all.as_object_mut().unwrap().extend(params.as_object().unwrap().clone());
    Trial::new(&PermutationTest).params(all).input("table", table).run()
}

#[test]
fn exact_tests_and_corrections_agree_with_scipy_and_pingouin() {
    for case in Case::all() {
        for correction in ["none", "fdr", "holm", "max_statistic"] {
            let result = case.run(json!({"correction": correction})).unwrap();
            let pairs = ["statistic", "p", "effect", "difference"].map(|name| (name, name));
            for (ours, theirs) in pairs.into_iter().chain([("p_corrected", correction)]) {
                for (actual, expected) in numbers(result.table("table"), ours).iter().zip(&case.expected[theirs]) {
                    assert_close(*actual, *expected, 1e-10, theirs);
                }
            }
            assert_eq!(result.recorded["relabellings"], "exact");
            assert_eq!(numbers(result.table("table"), "n")[0], if case.paired { 12.0 } else { 15.0 });
            assert!(result.warnings.is_empty());
        }
    }
}

#[test]
fn what_is_drawn_at_random_agrees_within_its_error() {
    for case in Case::all() {
        let result =
            case.run(json!({"permutations": 4000, "bootstraps": 100_000, "correction": "max_statistic"})).unwrap();
        assert_eq!(result.recorded["relabellings"], "4000 random relabellings");
        let pairs =
            |ours, theirs: &str| numbers(result.table("table"), ours).into_iter().zip(case.expected[theirs].clone());
        for (drawn, exact) in pairs("p", "p").chain(pairs("p_corrected", "max_statistic")) {
            assert!(
                (drawn - exact).abs() < 4.0 * (exact * (1.0 - exact) / 4000.0).sqrt() + 1.0 / 4001.0,
                "{drawn} {exact}"
            );
        }
        for (ours, theirs) in pairs("ci_low", "ci_low").chain(pairs("ci_high", "ci_high")) {
            assert!((ours - theirs).abs() < 0.04, "{ours} {theirs}");
        }
    }
}

#[test]
fn a_drawn_p_is_never_zero_and_chance_stays_at_chance() {
    let mut random = Random::new(3);
    let mut noise =
        |shift: f64| (0..1000).map(|_| (0..20).map(|_| shift + random.normal()).collect()).collect::<Vec<_>>();
    for paired in [false, true] {
        let p = Case::new(noise(0.0), noise(0.0), paired).column(json!({"permutations": 199}), "p");
        assert!((30..=70).contains(&p.iter().filter(|&&p| p <= 0.05).count()));
    }
    let apart = Case::new(noise(9.0)[..1].to_vec(), noise(0.0)[..1].to_vec(), false);
    assert_eq!(apart.column(json!({"permutations": 199}), "p"), [0.005]);
}

#[test]
fn the_order_of_rows_does_not_matter() {
    let [case, _] = Case::all();
    let one_channel = Case::new(case.a[..1].to_vec(), case.b[..1].to_vec(), true).table();
    let reversed = one_channel.take(&(0..24).rev().collect::<Vec<_>>());
    for params in [json!({"permutations": 100}), json!({"subjects": null, "by": "none"})] {
        let [forward, back] = [&one_channel, &reversed].map(|table| test(table.clone(), params.clone()).unwrap());
        assert_eq!(forward.table("table"), back.table("table"));
    }
}

#[test]
fn missing_values_are_left_out_by_name() {
    let [mut pairs, mut groups] = Case::all();
    pairs.a[3][11] = f64::NAN;
    let result = pairs.run(json!({"correction": "max_statistic"})).unwrap();
    assert!(result.warned("left out subject S11 for channel=3"));
    let alone = Case::new(vec![pairs.a[3][..11].to_vec()], vec![pairs.b[3][..11].to_vec()], true);
    let (p, corrected) = (numbers(result.table("table"), "p")[3], numbers(result.table("table"), "p_corrected")[3]);
    assert!(p == alone.column(json!({}), "p")[0] && p < corrected && corrected < 0.5);

    groups.b[0][2] = f64::NAN;
    assert!(groups.run(json!({})).unwrap().warned("left out subject b2 for channel=0"));
    assert!(groups.run(json!({"correction": "max_statistic"})).unwrap_err().to_string().contains("`holm`"));
}

#[test]
fn an_undefined_test_is_missing_and_not_counted() {
    let case = Case::new(vec![vec![0.1; 5], vec![2.0, 3.0, 5.0, 7.0, 8.0]], vec![vec![0.1; 5], vec![1.0; 5]], true);
    let result = case.run(json!({"correction": "holm"})).unwrap();
    let corrected = numbers(result.table("table"), "p_corrected");
    assert!(corrected[0].is_nan() && corrected[1] == 2.0 / 32.0 && result.warned("undefined for channel=0"));
    assert_eq!(case.column(json!({"paired": false}), "p")[1], 2.0 / 252.0);
}

#[test]
fn compares_two_sets_of_iccs_without_being_split_by_their_intervals() {
    let columns = vec![
        Column::text("side", ["a", "a", "a", "b", "b", "b"]),
        Column::text("channel", ["Fz", "Cz", "Pz"].repeat(2)),
        Column::numbers("icc", [0.9, 0.8, 0.95, 0.5, 0.6, 0.4]),
        Column::numbers("ci_low", [0.7, 0.6, 0.8, 0.1, 0.2, 0.0]),
    ];
    let result = test(Table::new(columns).unwrap(), json!({"value": "icc", "subjects": "channel"})).unwrap();
    assert_eq!(numbers(result.table("table"), "p"), [0.25]);
}

#[test]
fn impossible_comparisons_are_refused() {
    let [case, _] = Case::all();
    let refused = |params| case.run(params).unwrap_err();
    assert_eq!(refused(json!({"levels": ["a", "c"]})).message, "there is no side `c`");
    assert_eq!(refused(json!({"levels": ["a", "a"]})).param.unwrap(), "levels");
    assert_eq!(refused(json!({"subjects": null, "paired": true})).param.unwrap(), "paired");
    assert!(refused(json!({"subjects": null})).message.contains("`subject`"));
    assert!(refused(json!({"by": "none"})).message.contains("more than one value"));
}

#[test]
fn welchs_test_agrees_with_scipy() {
    let [.., case] = Case::with_welch();
    let result = case.run(json!({"variances": "unequal", "correction": "max_statistic"})).unwrap();
    for (ours, theirs) in [("statistic", "statistic"), ("p", "p"), ("p_corrected", "max_statistic")] {
        for (actual, expected) in numbers(result.table("table"), ours).iter().zip(&case.expected[theirs]) {
            assert_close(*actual, *expected, 1e-10, theirs);
        }
    }
    assert!(result.recorded["t_name"] == "Welch's t" && result.cautions.is_empty());
    assert!(case.run(json!({})).unwrap().cautions["variances"].contains("differ in size and in variance"));
}

#[test]
fn a_small_noisy_group_stays_at_chance_in_format_2() {
    let mut random = Random::new(5);
    let mut noise = |count, spread: f64| -> Vec<Vec<f64>> {
        (0..1000).map(|_| (0..count).map(|_| spread * random.normal()).collect()).collect()
    };
    let table = Case::new(noise(10, 4.0), noise(30, 1.0), false).table();
    let params =
        json!({"between": "side", "levels": ["a", "b"], "subjects": "subject", "permutations": 199, "bootstraps": 100});
    let [student, welch] = [1, 2].map(|format| {
        let result = Trial::new(&PermutationTest).format(format).params(params.clone()).input("table", table.clone());
        numbers(result.run().unwrap().table("table"), "p").iter().filter(|&&p| p <= 0.05).count()
    });
    assert!(student > 200 && (30..=80).contains(&welch), "{student} and {welch} of 1000");
}
