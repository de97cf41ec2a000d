//! The two users of a decomposition: `wica` and `remove_components`.

use std::f64::consts::{PI, TAU};

use kymo_clean::{Epoch, Filter, Ica, Laplacian, Pick, Prep, Reference, RemoveComponents, Wica};
use kymo_sdk::prelude::*;
use kymo_sdk::{Random, json};

use crate::scalp::{SPARSE, add, blinks, brain, distance, energy, rhythm, with_blinks};
use crate::support::{assert_refused, attempt, run};

#[test]
fn wica_removes_blinks_from_continuous_signals_and_epochs() {
    let (raw, highpass) = (brain(SPARSE, 125.0, 60), |signal: &Signal| run(&Filter, json!({"highpass": 1}), signal));
    let (clean, dirty) = (highpass(&raw), run(&Ica, json!({"components": 11}), &highpass(&with_blinks(&raw))));
    let cut = |signal| run(&Epoch, json!({"seconds": 4}), signal);
    for (clean, dirty) in [(&clean, &dirty), (&cut(&clean), &cut(&dirty))] {
        let outcome = attempt(&Wica, json!({}), dirty).unwrap();
        let left = distance(outcome.signal("signal"), clean) / distance(dirty, clean);
        assert!(left < 0.05, "{left}");
        let share = distance(outcome.signal("signal"), dirty) / energy(dirty);
        assert!((outcome.recorded["removed_share"].as_f64().unwrap() / share - 1.0).abs() < 0.1);
        assert_eq!(outcome.recorded["levels"], 6);
    }
}

#[test]
fn neither_harms_a_clean_signal() {
    let clean = run(&Ica, json!({"method": "sobi"}), &brain(SPARSE, 125.0, 60));
    assert!(distance(&run(&Wica, json!({}), &clean), &clean) < 1e-3 * energy(&clean));
    for params in [json!({}), json!({"ocular": false})] {
        assert!(run(&RemoveComponents, params, &clean) == clean);
    }
}

#[test]
fn wica_does_not_take_what_is_left_between_flat_stretches_for_artefact() {
    for live in [11_000, 4000, 1000] {
        let mut signal = brain(SPARSE, 100.0, 200).take_channels(&[0, 9, 17]).unwrap();
        signal.samples_mut().chunks_mut(20_000).for_each(|row| row[live..].fill(0.0));
        let outcome = attempt(&Wica, json!({"spare": "none"}), &run(&Ica, json!({}), &signal)).unwrap();
        assert_eq!(outcome.warned("flat most of the time: IC1, IC2, IC3"), live == 1000);
        assert!(distance(outcome.signal("signal"), &signal) < 0.01 * energy(&signal), "{live}");
    }
}

#[test]
fn wica_spares_bursts_of_alpha_and_finds_frequent_blinks_unlike_the_plain_rule() {
    let mut clean = brain(SPARSE, 200.0, 60);
    let burst = |at: usize| {
        let (time, within) = (at as f64 / 200.0, (at % 3000) as f64 / 400.0);
        (TAU * 10.0 * time).sin() * (PI * within.min(1.0)).sin().powi(2)
    };
    add(&mut clean, &Vec::from_iter((0..12_000).map(burst)), |channel| 150.0 * f64::from(channel.name == "O1"));
    let decompose = |signal: &Signal| run(&Ica, json!({"components": 12}), signal);
    let harm = |params| distance(&run(&Wica, params, &decompose(&clean)), &clean) / energy(&clean);
    let (spared, plain) = (harm(json!({})), harm(json!({"spare": "none"})));
    assert!(spared < 1e-3 && plain > 0.05, "{spared} and {plain}");

    let highpass = |signal: &Signal| run(&Filter, json!({"highpass": 1}), signal);
    let (dirty, clean) = (decompose(&highpass(&with_blinks(&clean))), highpass(&clean));
    let left = |params| distance(&run(&Wica, params, &dirty), &clean) / distance(&dirty, &clean);
    let (refined, plain) = (left(json!({})), left(json!({"background": "all"})));
    assert!(refined < 0.05 && plain > 2.0 * refined, "{refined} and {plain}");
    assert_refused(&Wica, &dirty, &[(json!({"spare": [0.5, 4]}), "reaches the slowest level")]);
}

#[test]
fn finds_blinks_and_glances_with_and_without_eog() {
    let clean = brain(SPARSE, 100.0, 120);
    let (mut dirty, mut random) = (with_blinks(&clean), Random::new(8));
    let glances = rhythm(&mut random, clean.length(), 0.005, 0.97);
    let side = |channel: &Channel| channel.position.map_or(0.0, |[x, y, _]| x / 95.0 * (2.5 * (y / 95.0 - 0.6)).exp());
    add(&mut dirty, &glances, |channel| 30.0 * side(channel));
    let eog =
        [blinks(&clean), glances].concat().into_iter().map(|value| (200.0 * value + 5.0 * random.normal()) as f32);
    let channels = [dirty.channels(), &["VEOG", "HEOG"].map(|name| Channel::new(name, ChannelType::Eog))].concat();
    let with_eog = dirty.with_channels(channels, dirty.samples().iter().copied().chain(eog).collect()).unwrap();
    for (signal, types, eyes) in [
        (&dirty, json!(["eeg"]), "the frontal channels"),
        (&with_eog, json!(["eeg"]), "VEOG, HEOG"),
        (&with_eog, json!(["eeg", "eog"]), "VEOG, HEOG"),
    ] {
        let decomposed = run(&Ica, json!({"method": "sobi", "types": types}), signal);
        let outcome = attempt(&RemoveComponents, json!({}), &decomposed).unwrap();
        assert_eq!(outcome.recorded["removed_components"], 2, "{types} {:?}", outcome.table("components"));
        assert_eq!(outcome.recorded["eye_signals"], eyes);
        let left = distance(outcome.signal("signal"), &clean) / distance(&dirty, &clean);
        assert!(left < 0.02, "{types}: {left}");
    }
}

#[test]
fn removes_listed_components_by_their_maps() {
    let signal = brain(SPARSE, 100.0, 40);
    let fit = attempt(&Ica, json!({"method": "sobi", "components": 5}), &signal).unwrap();
    let mut restored = run(&RemoveComponents, json!({"components": [2, 5]}), fit.signal("signal"));
    for component in [1, 4] {
        let course: Vec<f64> = fit.signal("sources").row(component).iter().map(|&sample| sample.into()).collect();
        let map = &fit.array("maps").values()[19 * component..];
        add(&mut restored, &course, |channel| map[signal.find_channel(&channel.name).unwrap()]);
    }
    assert!(restored.samples().iter().zip(signal.samples()).all(|(a, b)| (a - b).abs() < 1e-4));
    assert_refused(&RemoveComponents, fit.signal("signal"), &[(json!({"components": 6}), "there is no IC6")]);
    let mut unplaced = fit.signal("signal").clone();
    unplaced.channels_mut().iter_mut().for_each(|channel| channel.position = None);
    assert_refused(&RemoveComponents, &unplaced, &[(json!({}), "there is no eye signal")]);
    assert!(attempt(&RemoveComponents, json!({"eog": "Fp1"}), &unplaced).unwrap().warned("maps were not tested"));
}

#[test]
fn a_decomposition_that_no_longer_fits_is_refused() {
    let signal = with_blinks(&brain(SPARSE, 100.0, 40));
    let decompose = |signal: &Signal| run(&Ica, json!({"method": "sobi", "components": 6}), signal);
    let decomposed = decompose(&signal);
    let mut marked = decomposed.clone();
    marked.channels_mut()[2].bad = true;
    let averaged = run(&Reference, json!({}), &signal);
    let cases = [
        (signal.clone(), "carries no decomposition"),
        (run(&Pick, json!({"exclude": "Cz"}), &decomposed), "`Cz` was dropped"),
        (marked, "`F7` was marked bad"),
        (run(&Reference, json!({"to": ["T7", "T8"]}), &decomposed), "`reference` mixed the channels anew"),
        (run(&Prep, json!({}), &decomposed), "`prep` mixed the channels anew"),
        (run(&Laplacian, json!({}), &decomposed), "the unit of `Fp1` changed"),
        (averaged.clone().inherit(&decomposed), "the reference changed"),
    ];
    for (signal, words) in &cases {
        assert_refused(&Wica, signal, &[(json!({}), words)]);
        assert_refused(&RemoveComponents, signal, &[(json!({}), words)]);
    }

    // Another order of channels, a filter and the same reference again all leave it valid.
    let decomposed = decompose(&averaged);
    let remove = |signal: &Signal| run(&RemoveComponents, json!({"components": 1}), signal);
    let change = |signal: &Signal| {
        let reversed = signal.take_channels(&Vec::from_iter((0..19).rev())).unwrap();
        run(&Reference, json!({}), &run(&Filter, json!({"lowpass": 20}), &reversed))
    };
    assert!(distance(&remove(&change(&decomposed)), &change(&remove(&decomposed))) < 1e-10 * energy(&signal));
}
