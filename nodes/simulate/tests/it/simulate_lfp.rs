use kymo_sdk::prelude::*;
use kymo_sdk::testing::{Outcome, Trial};
use kymo_sdk::{Json, json};
use kymo_simulate::SimulateLfp;

fn simulate(mut params: Json) -> Outcome {
    (params["channels"], params["rate"]) = (6.into(), 2000.into());
    Trial::new(&SimulateLfp).params(params).run().unwrap()
}

fn power(row: &[f32]) -> f64 {
    row.iter().map(|&sample| f64::from(sample).powi(2)).sum::<f64>() / row.len() as f64
}

fn truth(outcome: &Outcome, measure: &str) -> (String, f64) {
    let [measures, names, values]: &[Column; 3] = outcome.table("truth").columns().try_into().unwrap();
    let row = (0..measures.len()).find(|&row| measures.text_at(row) == measure).unwrap();
    (names.text_at(row).into_owned(), values.to_numbers().unwrap()[row])
}

#[test]
fn severity_raises_the_power_of_the_first_two_areas_only() {
    let [healthy, ill, sham] = [(0, 1), (3, 1), (3, 0)].map(|(severity, effect)| {
        simulate(json!({"severity": severity, "effect": effect, "noisy": 0, "artifacts": 0}))
    });
    let gain = |row| power(ill.signal("signal").row(row)) - power(healthy.signal("signal").row(row));
    // Surges take half the time, and between them a tenth of the beta and four tenths of the 1/f power remain.
    let (beta, fractal) = (gain(0) / (1050.0 * 0.55), gain(2) / (2100.0 * 0.7));
    assert!((beta - 1.0).abs() < 0.2 && (fractal - 1.0).abs() < 0.2 && gain(4) == 0.0, "{beta} and {fractal}");
    assert!(sham.signal("signal") == healthy.signal("signal"));
}

#[test]
fn the_broken_channel_and_the_artefact_are_where_the_truth_says() {
    let outcome = simulate(json!({"seconds": 10}));
    let signal = outcome.signal("signal");
    let broken = signal.find_channel(&truth(&outcome, "noisy").0).unwrap();
    assert!((power(signal.row(broken)).sqrt() - 400.0).abs() < 10.0);
    let first = signal.row((broken + 1) % 6).iter().position(|sample| sample.abs() > 1000.0).unwrap();
    assert!((first as f64 / 2000.0 - truth(&outcome, "artifact_time").1).abs() < 0.01);
}

#[test]
fn only_the_listed_hemisphere_is_lesioned_and_rats_differ_in_which_that_is() {
    let mut firsts = std::collections::BTreeSet::new();
    for subject in 1..=5 {
        let [healthy, ill] = [0, 3].map(|severity| {
            simulate(json!({"subject": subject, "severity": severity, "both_hemispheres": true, "seconds": 2}))
        });
        let (listed, signal) = (&ill.table("areas").columns()[0], ill.signal("signal"));
        let first = signal.find_channel(&listed.text_at(0)).unwrap();
        let changed = (0..12).filter(|&row| signal.row(row) != healthy.signal("signal").row(row));
        let changed: Vec<usize> = changed.collect();
        assert!(changed.len() >= 3 && changed.iter().all(|row| (first..first + 4).contains(row)), "{changed:?}");
        firsts.insert(first);
    }
    assert_eq!(Vec::from_iter(firsts), [0, 6]);
}
