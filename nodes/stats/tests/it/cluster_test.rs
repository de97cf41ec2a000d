//! Expected values from `tests/reference/cluster_test.py`.

use kymo_sdk::prelude::*;
use kymo_sdk::testing::{Outcome, Trial};
use kymo_sdk::{Json, Random, json};
use kymo_stats::ClusterTest;
use serde::Deserialize;

use crate::{assert_close, numbers};

/// By person and point.
type Maps = Vec<Vec<f64>>;

#[derive(Deserialize)]
struct Reference {
    maps: [Maps; 2],
    paired: Vec<[f64; 3]>,
    groups: Vec<[f64; 3]>,
    enhanced: Vec<f64>,
    networks: [Maps; 2],
    components: Vec<[f64; 2]>,
}

fn reference() -> Reference {
    serde_json::from_str(include_str!("../../../../tests/reference/cluster_test.json")).unwrap()
}

fn long(sides: [&[Vec<f64>]; 2], keys: impl Fn(&[usize]) -> [Column; 2]) -> Table {
    let cells = (0..2).flat_map(|side| {
        (0..sides[side].len()).flat_map(move |who| (0..sides[0][0].len()).map(move |at| (side, who, at)))
    });
    let cells: Vec<_> = cells.collect();
    let own = [
        Column::text("state", cells.iter().map(|cell| ["a", "b"][cell.0])),
        Column::text("subject", cells.iter().map(|cell| format!("S{}", cell.1))),
        Column::numbers("value", cells.iter().map(|&(side, who, at)| sides[side][who][at])),
    ];
    Table::new(own.into_iter().chain(keys(&cells.iter().map(|cell| cell.2).collect::<Vec<_>>())).collect()).unwrap()
}

/// Over two rows of three channels, and five frequencies.
fn spectra(sides: [&[Vec<f64>]; 2], more: Json) -> Result<Outcome> {
    let keys = |points: &[usize]| {
        let channels = Column::text("channel", points.iter().map(|at| format!("E{}", at / 5)));
        [channels, Column::numbers("frequency", points.iter().map(|at| (8 + at % 5) as f64))]
    };
    let along = |name: &str, place: fn(u32) -> u32| Column::numbers(name, (0..6).map(|at| 40.0 * f64::from(place(at))));
    let names = Column::text("channel", (0..6).map(|at| format!("E{at}")));
    let positions =
        Table::new(vec![names, along("x", |at| at % 3), along("y", |at| at / 3), along("z", |_| 0)]).unwrap();
    trial(long(sides, keys), more).input("positions", positions).run()
}

fn trial(table: Table, mut params: Json) -> Trial<'static> {
    (params["between"], params["levels"], params["subjects"]) = (json!("state"), json!(["a", "b"]), json!("subject"));
    Trial::new(&ClusterTest).params(params).input("table", table)
}

/// Within four standard errors of the difference of two estimates from so many relabellings.
#[track_caller]
fn assert_same_p(found: f64, expected: f64, relabellings: f64) {
    assert!(
        (found - expected).abs() <= 4.0 * (2.0 * expected * (1.0 - expected) / relabellings).sqrt() + 1e-12,
        "{found} is not {expected}"
    );
}

#[track_caller]
fn assert_clusters(result: &Outcome, expected: &[[f64; 3]], relabellings: f64) {
    let [mass, size, p] = ["mass", "size", "p_corrected"].map(|name| numbers(result.table("clusters"), name));
    let mut found: Vec<[f64; 3]> = (0..mass.len()).map(|row| [mass[row], size[row], p[row]]).collect();
    found.sort_by(|a, b| a[0].total_cmp(&b[0]));
    assert_eq!(found.len(), expected.len());
    for (found, expected) in found.iter().zip(expected) {
        assert_close(found[0], expected[0], 1e-9, "the mass");
        assert_eq!(found[1], expected[1]);
        assert_same_p(found[2], expected[2], relabellings);
    }
}

#[test]
fn clusters_over_channels_and_frequencies_agree_with_mne() {
    let Reference { maps: [a, b], paired, groups, enhanced, .. } = reference();
    let result = spectra([&a, &b], json!({"reach": 45})).unwrap();
    // Both go through all relabellings.
    assert_clusters(&result, &paired, f64::INFINITY);
    assert!(
        result.found("There is evidence that `value` differs between state a and b")
            && result.found("a is higher at 5 points (channel E0, E1"),
        "{result:?}"
    );
    assert_clusters(
        &spectra([&a, &b[..7]], json!({"reach": 45, "paired": false, "tail": "greater"})).unwrap(),
        &groups,
        1e4,
    );
    let result = spectra([&a, &b], json!({"reach": 45, "method": "tfce"})).unwrap();
    let largest = numbers(result.table("table"), "p_corrected")
        .iter()
        .zip(enhanced)
        .map(|(a, b)| (a - b).abs())
        .fold(0.0, f64::max);
    assert!(largest < 1e-12, "{largest}");
}

#[test]
fn the_network_based_statistic_agrees_with_bctpy() {
    let Reference { networks: [x, y], components, .. } = reference();
    let pairs: Vec<[usize; 2]> = (0..7).flat_map(|a| (a + 1..7).map(move |b| [a, b])).collect();
    let keys = |points: &[usize]| {
        [0, 1].map(|end| Column::text(["from", "to"][end], points.iter().map(|&at| format!("R{}", pairs[at][end]))))
    };
    let params =
        json!({"paired": false, "method": "extent", "threshold": 1.8, "tail": "greater", "variances": "equal"});
    let result = trial(long([&x, &y], keys), params).run().unwrap();
    let [sizes, p] = ["size", "p_corrected"].map(|name| numbers(result.table("clusters"), name));
    assert_eq!(sizes, components.iter().rev().map(|own| own[0]).collect::<Vec<_>>());
    p.iter().zip(components.iter().rev()).for_each(|(found, expected)| assert_same_p(*found, expected[1], 5000.0));
}

#[test]
fn an_undirected_pair_counts_once_however_often_it_is_listed() {
    let networks = reference().networks;
    let pairs: Vec<[usize; 2]> = (0..7).flat_map(|a| (a + 1..7).map(move |b| [a, b])).collect();
    let keys = |points: &[usize]| {
        let node = |at: usize, end: usize| format!("R{}", pairs[at % 21][(end + at / 21) % 2]);
        [0, 1].map(|end| Column::text(["from", "to"][end], points.iter().map(|&at| node(at, end))))
    };
    let sizes = |table| {
        let params = json!({"paired": false, "threshold": 1.8, "permutations": 199});
        numbers(trial(table, params).run().unwrap().table("clusters"), "size")
    };
    let [x, y] = networks.each_ref().map(|maps| maps.iter().map(|map| map.repeat(2)).collect::<Maps>());
    let (once, both) = (sizes(long([&networks[0], &networks[1]], keys)), long([&x, &y], keys));
    assert_eq!(sizes(both.clone().with_symmetry(kymo_sdk::Symmetry::Symmetric)), once);
    assert_eq!(sizes(both)[0], 2.0 * once[0], "directed pairs are two");
}

#[test]
fn without_an_effect_some_cluster_is_significant_in_one_study_of_twenty() {
    for (more, people) in [(json!({}), 12), (json!({"paired": false}), 20), (json!({"method": "tfce"}), 12)] {
        let is_positive = |seed: u64| {
            let mut random = Random::new(seed);
            let mut map = |_| {
                let shared = random.normal();
                (0..30).map(|_| (0.4 * (shared + random.normal())).exp()).collect()
            };
            let [a, b]: [Maps; 2] = [12, people].map(|count| (0..count).map(&mut map).collect());
            let mut params = more.clone();
            (params["permutations"], params["seed"]) = (json!(199), json!(seed));
            numbers(spectra([&a, &b], params).unwrap().table("table"), "p_corrected").iter().any(|p| *p <= 0.05)
        };
        let rate = (0..800).filter(|seed| is_positive(*seed)).count() as f64 / 800.0;
        println!("{more}: {rate}");
        assert!((0.03..=0.07).contains(&rate), "{rate} for {more}");
    }
}

#[test]
fn who_lacks_a_point_is_named_and_a_channel_needs_a_position() {
    let [mut a, b] = reference().maps;
    a[3][7] = f64::NAN;
    let result = spectra([&a, &b], json!({})).unwrap();
    assert!(result.warned("left out subject S3") && numbers(result.table("table"), "n")[0] == 9.0);
    let mut sides = [a.clone(), b.clone()];
    sides.iter_mut().flatten().skip(1).for_each(|map| map[7] = f64::NAN);
    let result = spectra([&sides[0], &sides[1]], json!({})).unwrap();
    assert!(result.warned("left out 1 point that most recordings lack: channel=E"), "{:?}", result.warnings);
    assert_eq!(numbers(result.table("table"), "n"), vec![10.0; b[0].len() - 1]);
    let keys = |points: &[usize]| {
        [
            Column::text("channel", points.iter().map(|at| format!("X{at}"))),
            Column::text("band", points.iter().map(|_| "alpha")),
        ]
    };
    assert!(trial(long([&b, &b], keys), json!({})).run().unwrap_err().to_string().contains("`in: {positions: STEP}`"));
}
