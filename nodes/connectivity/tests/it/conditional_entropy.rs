use std::collections::BTreeMap;

use kymo_connectivity::ConditionalEntropy;
use kymo_sdk::json;

use crate::support::{attempt, column, coupled, in_epochs, largest_difference, signal, values, white};

/// The entropy of some patterns, and the share of them that occur once.
fn entropy(patterns: impl Iterator<Item = Vec<usize>>) -> (f64, f64) {
    let mut counts = BTreeMap::new();
    patterns.for_each(|pattern| *counts.entry(pattern).or_insert(0.0) += 1.0);
    let total: f64 = counts.values().sum();
    let entropy = counts.values().map(|count| -count / total * (count / total).ln()).sum();
    (entropy, counts.values().filter(|&&count| count == 1.0).count() as f64 / total)
}

/// The definition, word for word.
fn brute_force(u: &[usize], y: &[usize], epoch: usize, dimension: usize, lag: usize) -> f64 {
    let first = if dimension == 1 { 0 } else { dimension - 1 + lag.saturating_sub(1) };
    let instants = || (0..y.len()).filter(|i| i % epoch >= first);
    let past = |i: usize| (0..dimension - 1).map(|back| u[i - lag - back]).collect::<Vec<_>>();
    let (joint, once) = entropy(instants().map(|i| [vec![y[i]], past(i)].concat()));
    let own = entropy(y.iter().map(|&level| vec![level])).0;
    (joint - entropy(instants().map(past)).0 + once * own) / own
}

#[test]
fn it_matches_brute_force() {
    let mut rows = coupled(3, 600);
    rows[2] = (0..600).map(|time| (20.0 * (f64::from(time) / 7.0).sin()).round()).collect();
    for (epoch, bins, lag) in [(600, 8, 1), (100, 3, 1), (100, 4, 0), (50, 2, 3), (600, 300, 1)] {
        let level = |row: &[f64], sample: f64| row.iter().filter(|&&other| other < sample).count() * bins / 600;
        let levels: Vec<Vec<usize>> = rows.iter().map(|row| row.iter().map(|&x| level(row, x)).collect()).collect();
        let expected = (0..9 * 12).map(|cell| match (cell / 36, cell / 12 % 3) {
            (from, to) if from == to && lag == 0 => f64::NAN,
            (from, to) => brute_force(&levels[from], &levels[to], epoch, cell % 12 + 1, lag),
        });
        let params = json!({"bins": bins, "lag": lag, "max_dimension": 12});
        let ours = values(&ConditionalEntropy, params, &in_epochs(&signal(50.0, &rows), epoch));
        assert!(largest_difference(&ours, &expected.collect::<Vec<_>>()) < 1e-11, "{epoch} {bins} {lag}");
    }
}

/// The curves from x to y and back, and the features.
fn analyse(rows: &[Vec<f64>]) -> (Vec<f64>, Vec<f64>, Vec<f64>) {
    let outcome = attempt(&ConditionalEntropy, json!({}), &signal(100.0, rows)).unwrap();
    let curves = outcome.array("array").values();
    (curves[20..40].to_vec(), curves[40..60].to_vec(), column(outcome.table("features")))
}

fn least(curve: &[f64]) -> f64 {
    curve.iter().copied().fold(f64::INFINITY, f64::min)
}

#[test]
fn independent_noise_stays_high_and_overshoots_before_its_plateau() {
    let (curve, _, features) = analyse(&white(2, 9000));
    assert!(features[0] > 0.95, "{features:?}");
    assert!(curve.iter().any(|&value| value > 1.02) && curve[0] == 1.0 && curve[19] == 1.0, "{curve:?}");
}

/// x(i) = f(x's past) and y(i) = (1 − k) f(y's past) + k x(i), where f also gets a draw of noise.
fn system(k: f64, f: impl Fn(&[f64], f64) -> f64) -> [Vec<f64>; 2] {
    let (noise, mut x, mut y) = (white(2, 10_000), vec![0.1; 9], vec![0.2; 9]);
    for (for_x, for_y) in noise[0].iter().zip(&noise[1]) {
        let driver = f(&x[x.len() - 9..], *for_x);
        x.push(driver);
        y.push((1.0 - k) * f(&y[y.len() - 9..], *for_y) + k * driver);
    }
    [x, y].map(|mut row| row.split_off(1009))
}

#[test]
fn the_minimum_falls_with_the_coupling_of_autoregressive_systems() {
    const WEIGHTS: [f64; 9] = [0.05, -0.05, 0.05, -0.05, 0.05, -0.1, 0.1, -0.6, 1.3];
    let ar = |past: &[f64], noise: f64| past.iter().zip(WEIGHTS).map(|(x, weight)| x * weight).sum::<f64>() + noise;
    let run = |k, lag| attempt(&ConditionalEntropy, json!({"lag": lag}), &signal(100.0, &system(k, ar))).unwrap();
    let [present, past] = [0, 1].map(|lag| [0.0, 0.25, 0.5, 1.0].map(|k| column(run(k, lag).table("features"))[0]));
    for minima in [&present[..], &past[..3]] {
        assert!(minima[0] > 0.95 && minima.is_sorted_by(|a, b| *a > b + 0.05), "{minima:?}");
    }
    // At k = 1, y is x. All is known given x(i), but from the past only as much as x knows of itself.
    assert!(present[3].abs() < 0.01);
    assert_eq!(past[3], least(&run(0.0, 1).array("array").values()[..20]));
}

#[test]
fn henon_maps_are_locked_by_a_coupling_of_a_half() {
    let henon = |past: &[f64], _| 1.0 - 1.4 * past[8] * past[8] + 0.3 * past[7];
    let [none, weak, half, full] = [0.0, 0.25, 0.5, 1.0].map(|k| analyse(&system(k, henon)).2[0]);
    assert!(none > 0.95 && weak < none - 0.05 && half < weak - 0.05, "{none} {weak} {half}");
    assert!((half - full).abs() < 1e-3, "{half} {full}");
}

#[test]
fn a_drive_shows_in_its_direction_only_and_the_features_describe_it() {
    let mut rows = white(2, 9000);
    (2..9000).for_each(|time| rows[1][time] += 3.0 * rows[0][time - 2]);
    let (forth, back, features) = analyse(&rows);
    assert!(forth[1] > 0.99 && forth[2] < 0.6 && least(&back) > 0.95, "{forth:?} {back:?}");
    let plateau = (0..20).find(|&first| (first..20).all(|at| (forth[at].min(back[at]) - 1.0).abs() <= 0.01)).unwrap();
    let bottom = forth.iter().position(|&value| value == least(&forth)).unwrap();
    let expected = [
        forth[bottom],
        (bottom + 1) as f64,
        (plateau - bottom) as f64,
        forth[1].min(back[1]),
        (forth[bottom] + least(&back)) / 2.0,
        (forth[1] + back[1]) / 2.0,
    ];
    assert!(largest_difference(&features, &expected) < 1e-15, "{features:?}");
    let early = attempt(&ConditionalEntropy, json!({"max_dimension": 4}), &signal(100.0, &rows)).unwrap();
    assert!(column(early.table("features"))[2].is_nan() && early.warned("not settled by `max_dimension`: R1–R2"));
}
