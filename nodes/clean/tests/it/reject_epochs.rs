use std::f64::consts::TAU;

use kymo_clean::{Epoch, RejectEpochs};
use kymo_sdk::prelude::*;
use kymo_sdk::{Json, json};

use crate::scalp::{SPARSE, brain, entries, row_mut};
use crate::support::{assert_refused, attempt, channels, run, starts, with_gap};

fn epochs(count: usize) -> Signal {
    run(&Epoch, json!({"seconds": 2}), &brain(SPARSE, 100.0, 2 * count))
}

/// Changes one channel in the epoch of this number, given the time within it and the sample.
fn spoil(signal: &mut Signal, name: &str, epoch: usize, change: impl Fn(f64, f64) -> f64) {
    for (index, sample) in row_mut(signal, name)[200 * (epoch - 1)..][..200].iter_mut().enumerate() {
        *sample = change(index as f64 / 100.0, f64::from(*sample)) as f32;
    }
}

/// The rejections with the default rules switched off, unless `params` names them.
fn only(mut params: Json, signal: &Signal) -> Vec<String> {
    for rule in ["trend", "probability", "kurtosis"] {
        params.as_object_mut().unwrap().entry(rule).or_insert("none".into());
    }
    entries(attempt(&RejectEpochs, params, signal).unwrap().table("epochs"), "reasons")
}

#[test]
fn each_default_rule_finds_its_artefact() {
    let mut signal = epochs(100);
    // The kurtosis of a short epoch is skewed, so among 1900 clean ones z = 5 is reached about once.
    let chance = only(json!({"trend": 50, "probability": 5, "kurtosis": 5}), &signal);
    assert!(chance.len() == 1 && chance[0].ends_with("kurtosis"), "{chance:?}");
    let number: usize = chance[0].split(':').next().unwrap().parse().unwrap();
    signal.samples_mut().chunks_mut(20_000).for_each(|row| row.copy_within(..200, 200 * (number - 1)));
    spoil(&mut signal, "F3", 10, |time, sample| sample + 40.0 * (time - 1.0));
    spoil(&mut signal, "T7", 20, |_, sample| 4.0 * sample);
    spoil(&mut signal, "O1", 30, |time, sample| sample + if time == 1.0 { 120.0 } else { 0.0 });
    assert_eq!(only(json!({"trend": 50}), &signal), ["10: trend"]);
    assert!(only(json!({"probability": 5}), &signal).contains(&"20: probability".to_owned()));
    assert_eq!(only(json!({"kurtosis": {"channel": 5}}), &signal), ["30: kurtosis"]);
    let outcome = attempt(&RejectEpochs, json!({}), &signal).unwrap();
    assert_eq!(entries(outcome.table("epochs"), "channels"), ["10: F3", "20: T7", "30: O1"]);
    assert!(outcome.recorded["rejected_epochs"] == 3 && outcome.recorded["kept_epochs"] == 97);
    let kept = outcome.signal("signal");
    assert_eq!((starts(kept)[9], &kept.row(4)[1800..2000]), (20.0, &signal.row(4)[2000..2200]));
}

#[test]
fn pooling_finds_what_is_slight_in_each_channel() {
    let mut signal = epochs(100);
    SPARSE.split(' ').for_each(|name| spoil(&mut signal, name, 7, |_, sample| 1.35 * sample));
    assert_eq!(only(json!({"probability": {"overall": 5}}), &signal), ["7: probability"]);
}

#[test]
fn limits_are_exact_and_go_by_group() {
    let mut signal = Signal::new(100.0, channels(&["Fp1", "Cz", "eog"]), vec![0.0; 3 * 800]).unwrap();
    signal = run(&Epoch, json!({"seconds": 2}), &signal);
    // A sinusoid's power is half its squared amplitude.
    let wave =
        |hertz: f64, power: f64| move |time: f64, sample| sample + (2.0 * power).sqrt() * (TAU * hertz * time).cos();
    for (epoch, name) in (1..=4).flat_map(|epoch| [(epoch, "Fp1"), (epoch, "Cz")]) {
        spoil(&mut signal, name, epoch, wave(10.0, 8.0));
    }
    spoil(&mut signal, "Fp1", 1, wave(40.0, 32.0));
    spoil(&mut signal, "Cz", 2, wave(40.0, 32.0));
    spoil(&mut signal, "Cz", 3, wave(2.0, 4.0));
    spoil(&mut signal, "eog", 4, wave(40.0, 1e4));
    let groups = json!({"front": ["Fp1"]});
    for (params, expected) in [
        (json!({"band_power": 32.1}), &[][..]),
        (json!({"band_power": 31.9}), &["1: band_power", "2: band_power"]),
        (json!({"band_power": 1, "band": [20, 30]}), &[]),
        (json!({"band_power": {"front": 50, "others": 25}, "groups": groups}), &["2: band_power"]),
        (json!({"amplitude": 12.1}), &[]),
        (json!({"amplitude": {"front": 11.9}, "groups": groups}), &["1: amplitude"]),
        (json!({"amplitude": 100, "types": ["eeg", "eog"]}), &["4: amplitude"]),
        (json!({"alpha_delta": 3.9}), &[]),
        (json!({"alpha_delta": 4.1}), &["3: alpha_delta"]),
        (json!({"alpha_delta": {"front": 2.1}, "groups": groups}), &[]),
        (json!({"alpha_delta": {"front": 1, "others": 2.1}, "groups": groups}), &["3: alpha_delta"]),
    ] {
        assert_eq!(only(params.clone(), &signal), expected, "{params}");
    }
    spoil(&mut signal, "Cz", 4, |time, _| 30.0 * time);
    assert_eq!(only(json!({"trend": 59.9}), &signal), ["4: trend"]);
    assert!(only(json!({"trend": 60.1}), &signal).is_empty());
}

#[test]
fn copes_with_flat_missing_and_marked_samples() {
    let mut signal = epochs(40);
    row_mut(&mut signal, "Fz").fill(0.0);
    row_mut(&mut signal, "Pz").fill(f32::NAN);
    spoil(&mut signal, "C3", 2, |_, _| f64::NAN);
    spoil(&mut signal, "C4", 5, |_, _| 1.0);
    signal.bad_spans.push(Event::new(15.0, 0.1, "cough"));
    let outcome = attempt(&RejectEpochs, json!({"probability": "none"}), &signal).unwrap();
    assert_eq!(entries(outcome.table("epochs"), "reasons"), ["2: missing", "5: kurtosis", "8: bad_span"]);
    assert!(outcome.warned("flat: Fz") && outcome.warned("mostly missing: Pz"));
    assert!(
        attempt(&RejectEpochs, json!({}), &epochs(1)).unwrap().warned("among under 27 epochs, no z-score can reach")
    );
}

#[test]
fn a_continuous_signal_is_marked_so_that_the_same_epochs_remain() {
    let mut signal = brain(SPARSE, 100.0, 21);
    spoil(&mut signal, "F3", 3, |_, sample| sample + 500.0);
    let signal = with_gap(&signal, 1050);
    let marked = run(&RejectEpochs, json!({"seconds": 2, "amplitude": 150}), &signal);
    assert_eq!((marked.samples(), marked.segments()), (signal.samples(), signal.segments()));
    assert_eq!(marked.good_ranges(), [(0, 0..400), (0, 600..1000), (1, 1050..2050)]);
    let cut = |signal: &Signal| run(&Epoch, json!({"seconds": 2}), signal);
    let direct = run(&RejectEpochs, json!({"amplitude": 150}), &cut(&signal));
    assert_eq!((cut(&marked).samples(), starts(&cut(&marked))), (direct.samples(), starts(&direct)));
    assert_refused(&RejectEpochs, &signal, &[(json!({"seconds": 30}), "no epoch of 30 s fits")]);
    assert_refused(&RejectEpochs, &direct, &[(json!({"seconds": 2}), "in epochs already")]);
}

#[test]
fn refuses_with_the_cause() {
    let mut signal = epochs(5);
    row_mut(&mut signal, "C3").iter_mut().for_each(|sample| *sample += 500.0);
    let cases = [
        (json!({"amplitude": 150}), "every epoch was rejected: 5 for `amplitude`; most often in C3"),
        (json!({"amplitude": {"front": 150}}), "`front`"),
        (json!({"amplitude": {"front": 150}, "groups": {"front": "Fp9"}}), "no channel `Fp9`"),
        (json!({"groups": {"others": "Fp1"}}), "cannot be defined"),
        (json!({"band_power": 25, "band": [45, 60]}), "the signal ends at 50 Hz"),
        (json!({"band_power": 25, "band": [35.1, 35.2]}), "holds no frequency bin"),
    ];
    assert_refused(&RejectEpochs, &signal, &cases);
    assert_refused(&RejectEpochs, &brain(SPARSE, 100.0, 2), &[(json!({}), "not in epochs")]);
}
