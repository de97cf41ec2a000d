use std::f64::consts::TAU;

use kymo_clean::{Epoch, Prep, Reference};
use kymo_sdk::prelude::*;
use kymo_sdk::{Random, json};

use crate::scalp::{DENSE, SPARSE, add, brain, distance, energy, entries, rhythm, row_mut, with_blinks};
use crate::support::{assert_refused, attempt, piece, run};

/// Breaks six channels, each in its own way, and gives their names with the reason that must be found.
fn plant_faults(signal: &mut Signal) -> [(&'static str, &'static str); 6] {
    let (mut random, rate, length) = (Random::new(3), signal.rate(), signal.length());
    let size = (energy(signal) / signal.samples().len() as f64).sqrt();
    let only = |name: &'static str, size: f64| move |channel: &Channel| if channel.name == name { size } else { 0.0 };
    row_mut(signal, "C3").fill(7.0);
    row_mut(signal, "P4")[1000] = f32::NAN;
    row_mut(signal, "FC2").iter_mut().for_each(|sample| *sample *= 10.0);
    add(signal, &rhythm(&mut random, length, 70.0 / rate, 0.97), only("CP5", size));
    row_mut(signal, "F4").fill(0.0);
    add(signal, &rhythm(&mut random, length, 25.0 / rate, 0.7), only("F4", size));
    // An electrode in the wrong socket correlates well with some channels, but not with its neighbours.
    let elsewhere = row_mut(signal, "AF4").to_vec();
    row_mut(signal, "PO3").copy_from_slice(&elsewhere);
    [
        ("C3", "flat"),
        ("P4", "missing"),
        ("FC2", "deviant"),
        ("CP5", "noisy"),
        ("F4", "uncorrelated"),
        ("PO3", "unpredictable"),
    ]
}

#[test]
fn finds_each_planted_fault_and_restores_the_channels() {
    let clean = brain(DENSE, 250.0, 20);
    let mut broken = clean.clone();
    let faults = plant_faults(&mut broken);
    let outcome = attempt(&Prep, json!({}), &broken).unwrap();
    let found = entries(outcome.table("channels"), "reasons");
    assert_eq!(outcome.recorded["bad_channels"], 6, "{found:?}");
    assert_eq!(outcome.recorded["bad_channel_names"], "F4, C3, P4, FC2, CP5, PO3");
    for (name, reason) in faults {
        assert!(found.iter().any(|entry| entry.starts_with(name) && entry.contains(reason)), "{found:?}");
    }
    let truth = run(&Reference, json!({}), &clean);
    assert!(distance(outcome.signal("signal"), &truth) < 0.01 * energy(&truth));
}

#[test]
fn on_a_sparse_cap_only_a_lasting_loss_of_correlation_counts() {
    let mut signal = brain(SPARSE, 100.0, 60);
    let mut random = Random::new(9);
    for (name, length) in [("T7", 600), ("P4", 3000)] {
        row_mut(&mut signal, name)[..length].fill_with(|| 15.0 * random.normal() as f32);
    }
    let bad = |params| attempt(&Prep, params, &signal).unwrap().recorded["bad_channel_names"].clone();
    assert_eq!(bad(json!({})), "P4");
    assert_eq!(bad(json!({"confirm": false})), "T7, P4");
}

#[test]
fn a_clean_recording_only_gets_the_average_reference() {
    for (cap, rate) in [(SPARSE, 100.0), (SPARSE, 500.0), (DENSE, 160.0)] {
        let signal = with_blinks(&brain(cap, rate, 20));
        let outcome = attempt(&Prep, json!({}), &signal).unwrap();
        assert_eq!(entries(outcome.table("channels"), "reasons"), [""; 0]);
        assert!(outcome.warnings.is_empty(), "{:?}", outcome.warnings);
        assert!(distance(outcome.signal("signal"), &run(&Reference, json!({}), &signal)) < 1e-12 * energy(&signal));
    }
}

#[test]
fn bad_spans_and_lapses_of_the_whole_amplifier_blame_no_channel() {
    let mut signal = brain(SPARSE, 100.0, 30);
    for name in SPARSE.split(' ') {
        row_mut(&mut signal, name)[500..600].fill(f32::NAN);
        row_mut(&mut signal, name)[2800..].fill(0.0);
    }
    row_mut(&mut signal, "Cz")[1000..1300].fill(900.0);
    assert_eq!(entries(attempt(&Prep, json!({}), &signal).unwrap().table("channels"), "reasons"), ["Cz: flat"]);
    signal.bad_spans.push(Event::new(10.0, 3.0, "loose"));
    let outcome = attempt(&Prep, json!({}), &signal).unwrap();
    assert_eq!(outcome.recorded["bad_channels"], 0);
    assert_eq!(outcome.signal("signal").samples().iter().filter(|sample| sample.is_nan()).count(), 19 * 100);
}

#[test]
fn a_bad_channel_without_a_position_is_marked_and_left_out() {
    let mut signal = brain(DENSE, 100.0, 10);
    signal.channels_mut()[3].position = None;
    signal.channels_mut()[9].bad = true;
    row_mut(&mut signal, "F3").fill(0.0);
    let outcome = attempt(&Prep, json!({}), &signal).unwrap();
    assert_eq!(entries(outcome.table("channels"), "reasons"), ["F3: flat", "Cz: marked"]);
    assert!(outcome.warned("not interpolated, for lack of positions: F3"));
    let result = outcome.signal("signal");
    assert!(result.channels()[3].bad && !result.channels()[9].bad);
    assert!(distance(result, &run(&Reference, json!({}), result)) < 1e-12 * energy(result));
}

#[test]
fn says_why_ransac_cannot_run() {
    let dense = brain(DENSE, 100.0, 6);
    let mut unplaced = dense.clone();
    unplaced.channels_mut().iter_mut().for_each(|channel| channel.position = None);
    let few = dense.take_channels(&Vec::from_iter(0..12)).unwrap();
    for (signal, words) in [
        (&unplaced, "without a position on a head: Fp1, Fp2"),
        (&few, "needs 16 usable channels with positions, not 12"),
        (&piece(&dense, 0, 400), "no good stretch lasts"),
    ] {
        let outcome = attempt(&Prep, json!({"ransac": true}), signal).unwrap();
        assert!(outcome.warned(words) && !outcome.recorded.contains_key("ransac_channels"), "{:?}", outcome.warnings);
    }
}

#[test]
fn removes_the_mains_and_its_harmonics() {
    let clean = brain(SPARSE, 250.0, 30);
    let mut humming = clean.clone();
    let hum: Vec<f64> =
        (0..clean.length()).map(|at| (TAU * at as f64 / 5.0).sin() + (TAU * at as f64 / 2.5).sin()).collect();
    add(&mut humming, &hum, |channel| channel.position.unwrap()[0] / 5.0);
    let middle = |signal: &Signal, params| piece(&run(&Prep, params, signal), 1000, 5500);
    let truth = middle(&clean, json!({}));
    assert!(distance(&middle(&humming, json!({"mains": 50})), &truth) < 1e-3 * distance(&humming, &clean));
    assert!(attempt(&Prep, json!({"mains": 130}), &clean).unwrap().warned("too high for this sampling rate"));
}

#[test]
fn refuses_what_it_cannot_judge() {
    let signal = brain(SPARSE, 100.0, 4);
    let refused = |signal: &Signal, words| assert_refused(&Prep, signal, &[(json!({}), words)]);
    refused(&run(&Epoch, json!({"seconds": 2}), &signal), "continuous");
    refused(&signal.take_channels(&[0, 1, 2]).unwrap(), "at least 4 EEG channels, not 3");
    refused(&piece(&signal, 0, 50), "no whole second");
    let mut dead = signal.clone();
    dead.samples_mut()[800..].fill(0.0);
    refused(&dead, "only 2 of 19 EEG channels are good; the others are flat");
    dead.samples_mut().fill(f32::NAN);
    refused(&dead, "no whole second");
}
