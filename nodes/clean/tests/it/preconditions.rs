//! What the cleaning nodes assume of their input, and what they record for the methods text.

use kymo_clean::{
    Crop, Epoch, Filter, Ica, Laplacian, MarkBad, Pick, Prep, Reference, RejectEpochs, RemoveComponents, Resample,
};
use kymo_sdk::prelude::*;
use kymo_sdk::testing::{Outcome, Trial};
use kymo_sdk::{Json, json};

use crate::scalp::{DENSE, SPARSE, brain, entries, row_mut, with_blinks};
use crate::support::{attempt, noise, piece, run};

fn in_format_2(node: &dyn Node, params: Json, signal: &Signal) -> Result<Outcome> {
    Trial::new(node).format(2).params(params).input("signal", signal.clone()).run()
}

#[test]
fn channels_on_different_references_are_not_combined() {
    let whole = brain(SPARSE, 128.0, 10);
    let names: Vec<&str> = SPARSE.split(' ').collect();
    let halves = run(&Reference, json!({"groups": {"front": names[..10], "back": names[10..]}}), &whole);
    for (node, params) in [
        (&Reference as &dyn Node, json!({})),
        (&Reference, json!({"to": ["Cz"]})),
        (&Reference, json!({"pairs": [["Fz", "Pz"]]})),
        (&Laplacian, json!({})),
        (&Prep, json!({})),
    ] {
        let error = in_format_2(node, params.clone(), &halves).unwrap_err();
        assert!(error.message.contains("different references") && error.hint.is_some(), "{params}: {error}");
        assert!(attempt(node, params.clone(), &halves).unwrap().cautions.contains_key("if_invalid"));
        in_format_2(node, params, &run(&Reference, json!({"to": ["T7", "T8"]}), &whole)).unwrap();
    }
    in_format_2(&Reference, json!({"pairs": [["Fz", "Fp1"]]}), &halves).unwrap();
}

#[test]
fn a_filter_stops_at_a_marked_dropout() {
    let mut signal = noise(100.0, &["Cz"], 3000);
    signal.samples_mut().iter_mut().for_each(|sample| *sample += 5000.0);
    signal.samples_mut()[1000..1200].fill(0.0);
    signal.bad_spans.push(Event::new(9.9, 2.2, "dropout"));
    for params in [json!({"highpass": 0.5}), json!({"highpass": 0.5, "design": "butterworth"})] {
        let (whole, alone) = (run(&Filter, params.clone(), &signal), run(&Filter, params, &piece(&signal, 1200, 1800)));
        assert!(whole.samples()[1200..].iter().zip(alone.samples()).all(|(a, b)| (a - b).abs() < 1e-3));
    }
}

#[test]
fn marks_of_another_visit_are_objected_to() {
    let signal = noise(100.0, &["Fz", "Cz"], 100);
    let mark = |extra: Column, rows: Json| {
        let columns =
            vec![Column::text("subject", ["a", "a", "b"]), extra, Column::text("channel", ["Fz", "Cz", "Fz"])];
        let trial = Trial::new(&MarkBad).format(2).params(json!({"rows": rows})).input("signal", signal.clone());
        trial.input("table", Table::new(columns).unwrap()).run()
    };
    let sessions = || Column::numbers("Session", [1.0, 2.0, 1.0]);
    // The rows of `b` agree, but they would be applied to the second visit too.
    for subject in ["a", "b"] {
        let error = mark(sessions(), json!({"subject": subject})).unwrap_err();
        assert!(error.message.contains("whatever their `Session`"), "{error}");
    }
    let own = mark(sessions(), json!({"subject": "a", "session": 2})).unwrap();
    assert_eq!(own.signal("signal").channels().iter().map(|channel| channel.bad).collect::<Vec<_>>(), [false, true]);
    let other = |name| mark(Column::text(name, ["x", "y", "z"]), json!({"subject": "a"})).unwrap().warnings;
    assert!(other("wave")[0].contains("whatever their `wave`") && other("comment").is_empty());
}

#[test]
fn a_clock_that_is_slightly_off_changes_no_cut_and_no_verdict() {
    let exact = with_blinks(&brain(SPARSE, 250.0, 20));
    for rate in [249.999, 250.001] {
        let off = Signal::new(rate, exact.channels().to_vec(), exact.samples().to_vec()).unwrap();
        for (node, params) in [
            (&Crop as &dyn Node, json!({"start": 10, "stop": 20})),
            (&Epoch, json!({"seconds": 0.25, "overlap": 0.05})),
            (&Prep, json!({})),
        ] {
            let outcome = attempt(node, params.clone(), &off).unwrap();
            assert!(
                outcome.warnings.is_empty()
                    && outcome.signal("signal").samples() == run(node, params, &exact).samples()
            );
        }
        let good = |signal| run(&MarkBad, json!({"spans": [[4, 6]]}), signal).good_ranges();
        assert_eq!(good(&off), good(&exact));
        let order =
            |signal| attempt(&Filter, json!({"highpass": 0.5}), signal).unwrap().recorded["filter_order"].clone();
        assert_eq!(order(&off), order(&exact));
    }
}

#[test]
fn ransac_does_not_follow_the_order_of_channels_in_format_2() {
    let mut signal = brain(DENSE, 128.0, 20);
    row_mut(&mut signal, "C3").reverse();
    let reversed = signal.take_channels(&(0..signal.channels().len()).rev().collect::<Vec<_>>()).unwrap();
    // With few draws and a strict limit, the verdicts hang on the draws.
    let params = json!({"ransac_draws": 2, "ransac_correlation": 0.9});
    let [forth, mut back] = [signal, reversed]
        .map(|it| entries(in_format_2(&Prep, params.clone(), &it).unwrap().table("channels"), "reasons"));
    back.reverse();
    assert!(forth.len() > 1 && forth == back, "{forth:?} and {back:?}");
}

#[test]
fn steps_that_need_more_channels_or_a_wider_band_say_so() {
    let headband = brain("AF7 AF8 TP9 TP10 Fz", 128.0, 20);
    let headset = with_blinks(&brain("AF3 F7 F3 FC5 T7 P7 O1 O2 P8 T8 FC6 F4 F8 AF4", 128.0, 30));
    for node in [&Prep as &dyn Node, &Ica] {
        assert!(attempt(node, json!({}), &headband).unwrap().warned("under 8 channels"));
        assert_eq!(attempt(node, json!({}), &headset).unwrap().warnings, [""; 0]);
    }
    assert!(attempt(&Laplacian, json!({}), &headset).unwrap().warned("too sparse"));
    let alpha = run(&Filter, json!({"highpass": 8, "lowpass": 13}), &run(&Ica, json!({}), &headset));
    assert!(in_format_2(&RemoveComponents, json!({}), &alpha).unwrap_err().message.contains("8 to 13 Hz"));
}

#[test]
fn what_did_not_happen_is_recorded_as_unset() {
    let signal = brain(SPARSE, 100.0, 20);
    let recorded = |node: &dyn Node, params, name: &str| attempt(node, params, &signal).unwrap().recorded[name].clone();
    assert_eq!(recorded(&Resample, json!({"rate": 100}), "rate"), Json::Null);
    assert_eq!(recorded(&Epoch, json!({"seconds": 15, "overlap": 1}), "overlap"), Json::Null);
    assert_eq!(recorded(&Crop, json!({"stop": 60}), "stop"), 20.0);
    assert_eq!(recorded(&Pick, json!({"exclude": ["Cz", "ECG"]}), "exclude"), json!(["Cz"]));
    assert_eq!(recorded(&MarkBad, json!({"spans": [[30, 40]]}), "listed_spans"), Json::Null);
    assert_eq!(recorded(&Prep, json!({"mains": 50}), "mains_notches"), Json::Null);
    assert_eq!(recorded(&Prep, json!({}), "noisy_above"), Json::Null);
    let rules = recorded(&RejectEpochs, json!({"seconds": 2, "kurtosis": 2.8}), "rules").to_string();
    assert!(rules.contains("kurtosis") && !rules.contains("probability"), "{rules}");
}

#[test]
fn a_bipolar_montage_is_known_by_its_names() {
    let chain = noise(128.0, &["LA1-LA2", "LA2-LA3", "LA3-LA4", "LB1-LB2"], 1280);
    for node in [&Prep as &dyn Node, &Reference, &Laplacian] {
        assert!(in_format_2(node, json!({}), &chain).unwrap_err().message.contains("the montage is bipolar"));
    }
    for names in [["C3-A1", "C4-A1", "A1-A1"], ["1-1", "1-2", "2-1"]] {
        in_format_2(&Reference, json!({}), &noise(128.0, &names, 128)).unwrap();
    }
}

#[test]
fn marks_are_not_lost_to_a_blank_or_otherwise_spelt_key() {
    let mark = |subjects: [&str; 2], key: &str| {
        let table = Table::new(vec![Column::text("subject", subjects), Column::text("channel", ["Fz", "Cz"])]).unwrap();
        let trial = Trial::new(&MarkBad).format(2).params(json!({"rows": {"subject": key}})).input("table", table);
        trial.input("signal", noise(100.0, &["Fz", "Cz"], 100)).run()
    };
    assert!(mark(["01", ""], "01").unwrap_err().message.contains("row 2 of the table has no `subject`"));
    assert!(mark(["sub-01", "sub-02"], "01").unwrap_err().message.contains("some have `sub-01`"));
    assert!(mark(["S1", "S2"], "s01").unwrap_err().message.contains("some have `S1`"));
    assert!(mark(["S1", "S2"], "P1").unwrap().warnings.is_empty());
}
