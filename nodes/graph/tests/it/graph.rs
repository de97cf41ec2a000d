use std::collections::BTreeMap;
use std::process::Command;

use kymo_graph::Graph;
use kymo_sdk::prelude::*;
use kymo_sdk::testing::{Outcome, Trial};
use kymo_sdk::{Json, json};
use serde::Deserialize;

#[derive(Deserialize)]
struct Case {
    params: Json,
    below: Vec<f64>,
    measures: BTreeMap<String, Vec<Option<f64>>>,
}

/// Dimensions `band, from, to`, with one band `alpha` and nodes `N0`, `N1` and so on.
fn matrix(size: usize, weight: impl Fn(usize, usize) -> f64) -> Array {
    let end = |name| Dimension::text(name, (0..size).map(|node| format!("N{node}")));
    let values = (0..size * size).map(|cell| weight(cell / size, cell % size)).collect();
    Array::new(vec![Dimension::text("band", ["alpha"]), end("from"), end("to")], values).unwrap()
}

fn varied(a: usize, b: usize) -> f64 {
    ((a + 1) * (b + 1)) as f64 / 50.0
}

fn graph(input: impl Into<Value>, params: Json) -> Result<Outcome> {
    Trial::new(&Graph).params(params).input("table", input).run()
}

/// One measure's values, from whichever port has it.
fn read(outcome: &Outcome, measure: &str) -> Vec<f64> {
    let mut found = Vec::new();
    for table in ["table", "nodes"].map(|port| outcome.table(port)) {
        let (names, values) = (table.column("measure").unwrap(), table.column("value").unwrap().to_numbers().unwrap());
        found.extend((0..names.len()).filter(|&row| names.text_at(row) == measure).map(|row| values[row]));
    }
    found
}

fn assert_matches_peers(cases: BTreeMap<String, Case>) {
    assert!(cases.len() >= 6);
    for (name, case) in cases {
        let below = |a: usize, b: usize| if a == b { f64::NAN } else { case.below[a * (a - 1) / 2 + b] };
        let weights = matrix(case.measures["strength"].len(), |a, b| below(a.max(b), a.min(b)));
        let outcome = graph(weights, case.params).unwrap();
        for (measure, expected) in case.measures {
            let ours = read(&outcome, &measure);
            assert_eq!(ours.len(), expected.len());
            for (ours, expected) in ours.into_iter().zip(expected) {
                let agrees = match expected {
                    None => ours.is_nan() && outcome.warned("disconnected"),
                    // Both searches are heuristic, so ours may only be better.
                    Some(best) if measure == "modularity" => (-1e-10..0.01).contains(&(ours - best)),
                    Some(value) => (ours - value).abs() <= 1e-10 * value,
                };
                assert!(agrees, "{name}: {measure} is {ours}, not {expected:?}");
            }
        }
    }
}

#[test]
fn it_matches_bctpy_and_networkx() {
    assert_matches_peers(serde_json::from_str(include_str!("../../../../tests/reference/graph.json")).unwrap());
}

#[test]
#[ignore = "needs KYMO_TEST_DATA and KYMO_TEST_PYTHON"]
fn it_matches_them_on_the_coherence_of_real_eeg() {
    let [python, data] = ["KYMO_TEST_PYTHON", "KYMO_TEST_DATA"].map(|name| std::env::var(name).expect(name));
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/../../tests/reference/graph.py");
    let arguments = ["-B", script, &format!("{data}/eegmmidb/S001R02.edf")];
    let output = Command::new(python).args(arguments).env("OMP_NUM_THREADS", "1").output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    assert_matches_peers(serde_json::from_slice(&output.stdout).unwrap());
}

#[test]
fn separate_cliques_are_modules_of_a_disconnected_graph() {
    let outcome = graph(matrix(12, |a, b| f64::from(a % 3 == b % 3)), json!({})).unwrap();
    assert_eq!(read(&outcome, "module"), [1.0, 2.0, 3.0].repeat(4));
    assert!((read(&outcome, "modularity")[0] - 2.0 / 3.0).abs() < 1e-12);
    assert_eq!(read(&outcome, "efficiency"), [3.0 / 11.0]);
    assert!(read(&outcome, "path_length")[0].is_nan() && read(&outcome, "small_worldness")[0].is_nan());
    assert!(outcome.warned("disconnected") && outcome.warned("for band=alpha"));
}

#[test]
fn a_ring_with_shortcuts_is_a_small_world_and_random_weights_are_not() {
    let ring = |a: usize, b: usize| {
        f64::from(matches!(a.abs_diff(b), 1..=3 | 57..) || (a.abs_diff(b) == 30 && a.is_multiple_of(5)))
    };
    let outcome = graph(matrix(60, ring), json!({"surrogates": 200})).unwrap();
    // A random graph's clustering is its density, and its path length here about 2.4.
    let expected = read(&outcome, "mean_clustering")[0] / (186.0 / 1770.0) / (read(&outcome, "path_length")[0] / 2.4);
    let found = read(&outcome, "small_worldness")[0];
    assert!(found > 3.0 && (found / expected - 1.0).abs() < 0.05, "{found}, {expected}");
    let random = |a: usize, b: usize| kymo_sdk::Random::new((a.max(b) * 60 + a.min(b)) as u64).uniform();
    assert!((read(&graph(matrix(60, random), json!({})).unwrap(), "small_worldness")[0] - 1.0).abs() < 0.02);
}

#[test]
fn a_table_may_stack_networks_of_different_nodes_and_give_each_pair_once() {
    let full = matrix(6, varied).to_table().unwrap();
    let half = full.take(&(0..36).filter(|cell| cell / 6 < cell % 6).collect::<Vec<_>>());
    let parts = [("full", full), ("half", half), ("small", matrix(4, varied).to_table().unwrap())];
    let stacked = Table::stack(&["network".into()], parts.map(|(name, table)| Ok((vec![name.into()], table)))).unwrap();
    let outcome = graph(stacked.clone(), json!({})).unwrap();
    assert_eq!(outcome.table("nodes").names().collect::<Vec<_>>(), ["network", "band", "node", "measure", "value"]);
    let strengths = read(&outcome, "strength");
    assert_eq!((strengths.len(), &strengths[..6]), (16, &strengths[6..12]));
    assert!(graph(stacked, json!({"by": "band"})).unwrap_err().message.contains("more than one weight"));
}

#[test]
fn negative_and_directed_weights_need_a_choice() {
    let signed = || matrix(3, |a, b| if a + b == 1 { -0.5 } else { 0.25 });
    let error = graph(signed(), json!({})).unwrap_err();
    assert_eq!(error.message, "from N0 to N1 there is a negative weight (-5.000e-1) for band=alpha");
    let strengths = |input, params| read(&graph(input, params).unwrap(), "strength");
    assert_eq!(strengths(signed(), json!({"negative": "absolute", "normalize": "none"})), [0.75, 0.75, 0.5]);
    assert_eq!(strengths(signed(), json!({"negative": "zero", "normalize": "none"})), [0.25, 0.25, 0.5]);
    let directed = || matrix(3, |from, _| from as f64 / 4.0);
    assert!(graph(directed(), json!({})).unwrap_err().message.contains("from N0 to N1 differs"));
    assert_eq!(strengths(directed(), json!({"symmetrize": true, "normalize": "none"})), [0.375, 0.5, 0.625]);
    assert!(graph(matrix(3, |_, _| f64::INFINITY), json!({})).unwrap_err().message.contains("infinite"));
    assert!(graph(matrix(1, varied), json!({})).unwrap_err().message.contains("only node"));
}

#[test]
fn missing_and_equal_weights_are_explained() {
    let lacking = graph(matrix(6, |a, b| if a.max(b) == 5 { f64::NAN } else { varied(a, b) }), json!({})).unwrap();
    assert_eq!(lacking.table("table"), graph(matrix(5, varied), json!({})).unwrap().table("table"));
    assert!(read(&lacking, "strength")[5].is_nan() && lacking.warned("all weights of N5 are missing"));
    for (input, words) in [
        (matrix(4, |a, b| if a + b == 1 { f64::NAN } else { varied(a, b) }), "N0–N1 is missing"),
        (matrix(4, |_, _| f64::NAN), "all weights are missing"),
        (matrix(4, |_, _| 0.5), "all weights are equal"),
    ] {
        let outcome = graph(input, json!({})).unwrap();
        assert!(read(&outcome, "mean_strength")[0].is_nan() && outcome.warned(words), "{:?}", outcome.warnings);
    }
    let empty = graph(matrix(4, |_, _| 0.0), json!({"normalize": "none"})).unwrap();
    assert!(read(&empty, "efficiency") == [0.0] && read(&empty, "modularity")[0].is_nan() && empty.warned("no edges"));
    let tied = graph(matrix(4, |_, _| 0.5), json!({"normalize": "max", "density": 0.5})).unwrap();
    assert!(read(&tied, "mean_strength") == [3.0] && tied.warned("`density` is exceeded"));
}

/// The pairs of `varied` among six nodes that are above 0.13, which leaves N0 without any.
fn thresholded() -> Table {
    let all = matrix(6, varied).to_table().unwrap();
    all.take(&(0..36).filter(|cell| cell / 6 < cell % 6 && varied(cell / 6, cell % 6) > 0.13).collect::<Vec<_>>())
}

#[test]
fn a_node_without_a_row_counts_if_it_was_cut_or_is_listed() {
    let efficiency = |outcome: &Outcome| read(outcome, "efficiency")[0];
    let zeroed = matrix(6, |a, b| Some(varied(a, b)).filter(|&weight| weight > 0.13).unwrap_or(0.0));
    let right = efficiency(&graph(zeroed, json!({"normalize": "none"})).unwrap());
    let mut columns = thresholded().into_columns();
    columns[1].cut_nodes = ["N0", "N1", "N2"].map(String::from).into();
    let cut = graph(Table::new(columns).unwrap(), json!({"normalize": "none"})).unwrap();
    assert!((efficiency(&cut) - right).abs() < 1e-12 && cut.warned("left N0 without a pair"));
    let listed = graph(thresholded(), json!({"normalize": "none", "nodes": ["N0", "N1", "N2", "N3", "N4", "N5"]}));
    assert!((efficiency(&listed.unwrap()) - right).abs() < 1e-12);
    assert!(graph(thresholded(), json!({})).unwrap().warned("only if `nodes` lists it"));
    assert!(graph(thresholded(), json!({"nodes": ["N1", "N2"]})).unwrap_err().message.contains("does not list"));
}

#[test]
fn a_direction_that_has_no_row_has_no_weight() {
    let directed = matrix(3, |from, _| (from + 1) as f64 / 4.0).to_table().unwrap().take(&[1, 3, 6]);
    let outcome = graph(directed, json!({"symmetrize": true, "normalize": "none"})).unwrap();
    assert_eq!(read(&outcome, "strength"), [0.75, 0.375, 0.375]);
}

#[test]
fn weights_that_are_no_strengths_are_refused_in_format_2() {
    let refusal =
        |table: Table, params| Trial::new(&Graph).format(2).params(params).input("table", table).run().unwrap_err();
    let mut columns = thresholded().into_columns();
    columns[0] = Column::text("feature", vec!["lag_of_peak"; columns[1].len()]);
    assert!(refusal(Table::new(columns).unwrap(), json!({})).message.contains("a larger `lag_of_peak`"));
    let leads = matrix(3, |from, to| from as f64 - to as f64).to_table().unwrap().take(&[1, 2, 5]);
    let error = refusal(leads.with_symmetry(kymo_sdk::Symmetry::Antisymmetric), json!({"negative": "zero"}));
    assert!(error.message.contains("which channel leads"), "{error}");
}
