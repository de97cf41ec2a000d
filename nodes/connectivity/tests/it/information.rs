use std::collections::BTreeMap;

use kymo_connectivity::{CrossCorrelation, MutualInformation, TransferEntropy};
use kymo_sdk::{Node, json};

use crate::support::{Case, attempt, column, coupled, in_epochs, largest_difference, signal, values, white};

#[test]
fn they_match_pyinform_scikit_learn_and_scipy() {
    let cases: BTreeMap<String, Case> =
        serde_json::from_str(include_str!("../../../../tests/reference/information.json")).unwrap();
    let mut tied = coupled(4, 600);
    tied.iter_mut().flatten().for_each(|sample| *sample = (*sample / 4.0).floor());
    assert_eq!(cases.len(), 9);
    for (name, case) in cases {
        let signal = in_epochs(&signal(50.0, &tied), case.epoch.unwrap());
        let ours = match name.split(' ').next() {
            Some("transfer_entropy") => column(attempt(&TransferEntropy, case.params, &signal).unwrap().table("pairs")),
            Some("mutual_information") => values(&MutualInformation, case.params, &signal),
            _ => values(&CrossCorrelation, case.params, &signal),
        };
        assert!(largest_difference(&ours, &case.values) < 1e-8, "{name}");
    }
}

/// x drives y after `delay` samples.
fn driven(delay: usize, gain: f64) -> Vec<Vec<f64>> {
    let mut rows = white(2, 9000);
    (delay..9000).for_each(|time| rows[1][time] += gain * rows[0][time - delay]);
    rows
}

#[test]
fn transfer_entropy_sees_a_drive_in_its_direction_and_at_its_delay_only() {
    let (signal, bias) = (signal(100.0, &driven(2, 1.0)), 8.0 * 49.0 / 18_000.0);
    let [early, right] = [1, 2].map(|delay| values(&TransferEntropy, json!({"delay": delay}), &signal));
    assert!(right[1] > 10.0 * bias, "{right:?}");
    assert!(
        [right[2], early[1], early[2]].iter().all(|value| (value / bias - 1.0).abs() < 0.25),
        "{right:?} {early:?}"
    );
}

#[test]
fn the_peak_lies_at_the_delay_and_keeps_its_sign() {
    let mut rows = driven(4, -1.0);
    rows.push(rows[0].clone());
    let features = |node: &dyn Node| {
        column(attempt(node, json!({"max_lag": 6}), &signal(100.0, &rows)).unwrap().table("features"))
    };
    let (correlation, information) = (features(&CrossCorrelation), features(&MutualInformation));
    assert_eq!((&correlation[3..], &information[3..]), (&[4.0, 0.0, -4.0][..], &[4.0, 0.0, -4.0][..]));
    assert!((correlation[0] + 0.5_f64.sqrt()).abs() < 0.02 && (information[1] - 8_f64.ln()).abs() < 1e-6);
}
