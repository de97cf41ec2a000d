use std::f64::consts::TAU;

use kymo_clean::{Crop, Epoch, Filter, Ica, Laplacian, Pick, Prep, Quality, Reference, Resample, Wica};
use kymo_sdk::prelude::*;
use kymo_sdk::testing::{Outcome, Trial};
use kymo_sdk::{Json, json};

use crate::scalp::{SPARSE, add, brain, row_mut, with_blinks};
use crate::support::run;

fn judge(after: &Signal, before: &Signal, params: Json) -> Result<Outcome> {
    Trial::new(&Quality).params(params).input("signal", after.clone()).input("before", before.clone()).run()
}

fn rows(outcome: &Outcome, port: &str) -> Vec<(String, f64)> {
    let [names, values] = outcome.table(port).columns() else { panic!("`{port}` has not two columns") };
    values.to_numbers().unwrap().iter().enumerate().map(|(row, &value)| (names.text_at(row).into(), value)).collect()
}

fn measure(outcome: &Outcome, name: &str) -> f64 {
    rows(outcome, "table").into_iter().find(|(own, _)| own == name).unwrap().1
}

fn marked(outcome: &Outcome) -> Vec<&str> {
    outcome.quality.iter().filter(|figure| figure.is_outside_limits()).map(|figure| &*figure.name).collect()
}

#[track_caller]
fn assert_retains(outcome: &Outcome, share: f64, tolerance: f64) {
    let retained = rows(outcome, "retained");
    assert!(!retained.is_empty() && retained.iter().all(|(_, own)| (own - share).abs() < tolerance), "{retained:?}");
}

fn scaled(signal: &Signal, factor: f32) -> Signal {
    let mut scaled = signal.clone();
    scaled.samples_mut().iter_mut().for_each(|sample| *sample *= factor);
    scaled
}

#[test]
fn half_the_amplitude_is_a_quarter_of_the_power() {
    let before = brain(SPARSE, 128.0, 40);
    let outcome = judge(&scaled(&before, 0.5), &before, json!({})).unwrap();
    assert_retains(&outcome, 0.25, 1e-6);
    let bands: Vec<String> = rows(&outcome, "retained").into_iter().map(|(band, _)| band).collect();
    assert_eq!(bands, ["delta", "theta", "alpha", "beta"]);
    assert!((measure(&outcome, "removed_variance") - 0.75).abs() < 1e-6);
    assert_eq!((measure(&outcome, "seconds_kept"), marked(&outcome)), (40.0, vec!["retained_share"]));
}

#[test]
fn removing_just_the_artefacts_retains_everything() {
    // A frontal deflection in the middle of two windows in three.
    let (truth, mut before) = (brain(SPARSE, 128.0, 60), brain(SPARSE, 128.0, 60));
    let hit = |at: usize| f64::from(!(at / 256).is_multiple_of(3) && (100..150).contains(&(at % 256)));
    add(&mut before, &(0..truth.length()).map(hit).collect::<Vec<_>>(), |it| 200.0 * f64::from(it.name == "Fp1"));
    let outcome = judge(&truth, &before, json!({})).unwrap();
    assert_retains(&outcome, 1.0, 1e-6);
    assert!(measure(&outcome, "removed_variance") > 0.2 && marked(&outcome).is_empty());
}

#[test]
fn a_reference_a_filter_a_rate_and_cuts_are_no_loss() {
    let before = brain(SPARSE, 250.0, 50);
    let mut after = run(&Reference, json!({"to": ["T7", "T8"]}), &before);
    after = run(&Filter, json!({"highpass": 1, "lowpass": 20, "transition": 1}), &after);
    after = run(&Resample, json!({"rate": 100}), &run(&Crop, json!({"start": 7}), &after));
    after = run(&Pick, json!({"channels": ["O2", "T3", "Cz", "Fp1", "P4"]}), &after);
    after.bad_spans.push(Event::new(20.0, 1.0, "movement"));
    let outcome = judge(&run(&Epoch, json!({"seconds": 2, "overlap": 1}), &after), &before, json!({})).unwrap();
    assert_retains(&outcome, 1.0, 0.02);
    // The low-pass cuts through beta.
    assert_eq!((rows(&outcome, "retained").len(), measure(&outcome, "seconds_kept")), (3, 42.0));
    assert!(measure(&outcome, "removed_variance").abs() < 0.01 && outcome.warnings.is_empty());
}

#[test]
fn what_is_left_is_measured() {
    // Equal waves at 10 and 60 Hz, and in one second of twenty a plateau in one channel.
    let mut signal = scaled(&brain("O1 O2 Cz Fz", 200.0, 20), 0.0);
    for hertz in [10.0, 60.0] {
        let wave: Vec<f64> = (0..4000).map(|at| (TAU * hertz * f64::from(at) / 200.0).sin()).collect();
        add(&mut signal, &wave, |channel| if channel.name == "Cz" { 10.0 } else { 5.0 });
    }
    let mains = |params| measure(&judge(&signal, &signal, params).unwrap(), "residual_mains");
    assert!((mains(json!({})) - 0.5).abs() < 1e-6 && mains(json!({"mains": 50})) < 1e-6);
    row_mut(&mut signal, "Fz")[400..440].fill(300.0);
    assert_eq!(measure(&judge(&signal, &signal, json!({})).unwrap(), "high_amplitude_share"), 0.01);
}

#[test]
fn the_bundled_cleaning_keeps_the_brain_and_a_harsh_one_does_not() {
    let mut before = with_blinks(&brain(SPARSE, 128.0, 60));
    row_mut(&mut before, "C3").fill(0.0);
    let filtered = run(&Filter, json!({"highpass": 1}), &run(&Prep, json!({}), &before));
    let decomposed = run(&Ica, json!({}), &filtered);
    let after = |params| judge(&run(&Wica, params, &decomposed), &before, json!({})).unwrap();
    let (sound, harsh) = (after(json!({})), after(json!({"threshold": 0.4, "spare": "none"})));
    assert_retains(&sound, 1.0, 0.05);
    assert_eq!((measure(&sound, "interpolated_share"), marked(&sound)), (1.0 / 19.0, vec![]));
    assert_eq!(marked(&harsh), ["retained_share"]);
}

#[test]
fn signals_that_cannot_be_compared_are_refused() {
    let before = brain(SPARSE, 128.0, 10);
    let refusal = |after: &Signal, before: &Signal| judge(after, before, json!({})).unwrap_err();
    let bipolar = run(&Pick, json!({"channels": "O1-O2"}), &run(&Reference, json!({"pairs": [["O1", "O2"]]}), &before));
    let [early, late] = [[0.0, 0.5], [0.5, 1.0]].map(|half| run(&Crop, json!({"fraction": half}), &before));
    for (error, words) in [
        (refusal(&bipolar, &before), "none of the cleaned signal's channels"),
        (refusal(&run(&Laplacian, json!({}), &before), &before), "is in µV/cm² now"),
        (refusal(&early, &late), "no window of the cleaned signal"),
    ] {
        assert!(error.message.contains(words) && error.hint.is_some() && !error.is_exclusion, "{error}");
    }
    let mut spoilt = before.clone();
    spoilt.bad_spans.push(Event::new(0.0, 10.0, "movement"));
    assert!(refusal(&spoilt, &before).is_exclusion);
}
