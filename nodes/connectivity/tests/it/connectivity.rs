use std::collections::BTreeMap;
use std::process::Command;

use kymo_connectivity::Connectivity;
use kymo_sdk::prelude::*;
use kymo_sdk::{Json, json};
use serde::Deserialize;

use crate::support::{Case, attempt, column, coupled, in_epochs, largest_difference, signal, values, white};

fn assert_matches_mne(signal: &Signal, cases: BTreeMap<String, Case>) {
    let (count, epochs) = (signal.channels().len(), in_epochs(signal, 2 * signal.rate() as usize));
    assert_eq!(cases.len(), 46);
    for (name, case) in cases {
        let all = values(&Connectivity, case.params, &epochs);
        let below = (0..all.len()).filter(|cell| cell / count % count > cell % count).map(|cell| all[cell]);
        let difference = largest_difference(&below.collect::<Vec<_>>(), &case.values);
        let tolerance = match name.split(' ').next() {
            // mne-connectivity's own tapers, which are periodic and weighted.
            Some("stock") => 0.01,
            _ => 1e-6,
        };
        println!("{name}: {difference:e}");
        assert!(difference < tolerance, "{name}: {difference}");
    }
}

#[test]
fn every_measure_and_average_matches_mne_connectivity() {
    let cases = serde_json::from_str(include_str!("../../../../tests/reference/connectivity.json")).unwrap();
    assert_matches_mne(&signal(50.0, &coupled(10, 600)), cases);
}

#[test]
#[ignore = "needs KYMO_TEST_DATA and KYMO_TEST_PYTHON"]
fn real_eeg_matches_mne_connectivity() {
    #[derive(Deserialize)]
    struct Peer {
        rate: f64,
        rows: Vec<Vec<f64>>,
        cases: BTreeMap<String, Case>,
    }
    let [python, data] = ["KYMO_TEST_PYTHON", "KYMO_TEST_DATA"].map(|name| std::env::var(name).expect(name));
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/../../tests/reference/connectivity.py");
    let arguments = ["-B", script, &format!("{data}/eegmmidb/S001R02.edf")];
    let output = Command::new(python).args(arguments).env("OMP_NUM_THREADS", "1").output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let peer: Peer = serde_json::from_slice(&output.stdout).unwrap();
    assert_matches_mne(&signal(peer.rate, &peer.rows), peer.cases);
}

/// From the first of two channels to the second.
fn between(rows: &[Vec<f64>], measure: &str, average: &str) -> f64 {
    let params = json!({"measure": measure, "average": average, "bands": {"beta": [13, 30]}});
    values(&Connectivity, params, &signal(100.0, rows))[1]
}

#[test]
fn zero_lag_mixing_raises_coherence_but_not_the_lagged_measures() {
    let apart = white(2, 40_000);
    let mixed = [0, 1].map(|own| apart[own].iter().zip(&apart[1 - own]).map(|(a, b)| a + 0.6 * b).collect());
    for average in ["epochs", "tapers", "frequencies", "time"] {
        let rise = |measure| between(&mixed, measure, average).abs() - between(&apart, measure, average).abs();
        assert!(rise("coherence") > 0.4 && rise("plv") > 0.3, "{average}");
        for measure in ["pli", "wpli", "wpli_debiased", "imaginary_coherency"] {
            assert!(rise(measure) < 0.005, "{measure} over {average}: {}", rise(measure));
        }
    }
}

#[test]
fn a_delay_gives_full_pli_and_the_sign_of_the_leader() {
    let source = white(1, 10_001).remove(0);
    let (early, late) = (source[1..].to_vec(), source[..10_000].to_vec());
    for average in ["epochs", "tapers", "frequencies", "time"] {
        let of = |measure| between(&[early.clone(), late.clone()], measure, average);
        // Over time the phase of a wide band sometimes runs backward. For Gaussian noise its PLI follows from coherency.
        let pli =
            if average == "time" { of("imaginary_coherency") / (1.0 - of("correlation").powi(2)).sqrt() } else { 1.0 };
        assert!((of("pli") - pli).abs() < 0.02, "{average}: {} is not {pli}", of("pli"));
        assert!(of("imaginary_coherency") > 0.9, "{average}");
        assert!(between(&[late.clone(), early.clone()], "imaginary_coherency", average) < -0.9, "{average}");
    }
}

#[test]
fn the_port_pairs_has_each_pair_once_and_bands_follow_frequency() {
    let params = json!({"measure": "imaginary_coherency", "bands": {"alpha": [8, 13], "theta": [4, 8]}});
    let outcome = attempt(&Connectivity, params, &signal(50.0, &coupled(19, 400))).unwrap();
    let (pairs, all) = (outcome.table("pairs"), outcome.array("array").values());
    assert_eq!(pairs.row_count(), 2 * 171);
    assert_eq!(pairs.columns()[..3].iter().map(|column| column.text_at(1)).collect::<Vec<_>>(), ["theta", "R1", "R3"]);
    assert_eq!((column(pairs)[1], all[2 * 19]), (all[2], -all[2]));
    assert!(all[0].is_nan() && outcome.warnings.is_empty());
}

#[test]
fn a_continuous_signal_is_cut_or_taken_whole() {
    let whole = signal(50.0, &coupled(3, 600));
    let same = |params: Json, length| {
        let [continuous, cut] =
            [&whole, &in_epochs(&whole, length)].map(|it| values(&Connectivity, params.clone(), it));
        assert_eq!(largest_difference(&continuous, &cut), 0.0, "{params}");
    };
    same(json!({"bands": {"a": [8, 13]}}), 100);
    same(json!({"bands": {"a": [8, 13]}, "seconds": 1}), 200);
    same(json!({"bands": {"a": [8, 13]}, "average": "frequencies"}), 600);
    same(json!({"measure": "correlation"}), 600);
}

#[test]
fn without_bands_it_takes_what_filtering_has_left() {
    let mut signal = signal(50.0, &coupled(3, 600));
    (signal.highpass, signal.lowpass) = (Some(8.0), Some(13.0));
    let named = values(&Connectivity, json!({"bands": {"a": [8, 13]}}), &signal);
    let outcome = attempt(&Connectivity, json!({}), &signal).unwrap();
    assert_eq!(largest_difference(outcome.array("array").values(), &named), 0.0);
    assert_eq!(outcome.table("pairs").names().collect::<Vec<_>>(), ["from", "to", "value"]);
}

#[test]
fn the_number_of_threads_changes_no_bit() {
    let signal = signal(100.0, &white(11, 6000));
    for average in ["epochs", "tapers", "frequencies", "time"] {
        let [one, three] = [1, 3].map(|threads| {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            pool.install(|| values(&Connectivity, json!({"average": average, "bands": {"a": [4, 30]}}), &signal))
        });
        assert_eq!(largest_difference(&one, &three), 0.0);
    }
}
