use kymo_connectivity::{ConditionalEntropy, Connectivity, CrossCorrelation, MutualInformation, TransferEntropy};
use kymo_sdk::prelude::*;
use kymo_sdk::{Json, json};

use crate::support::{attempt, in_epochs, largest_difference, signal, values, white};

fn every_node() -> Vec<(&'static dyn Node, Json)> {
    let mut nodes: Vec<(&dyn Node, Json)> = vec![
        (&ConditionalEntropy, json!({"max_dimension": 3})),
        (&TransferEntropy, json!({"bins": 3})),
        (&MutualInformation, json!({})),
        (&CrossCorrelation, json!({"max_lag": 2})),
    ];
    for average in ["epochs", "tapers", "frequencies", "time"] {
        nodes.push((&Connectivity, json!({"bands": {"a": [8, 13]}, "average": average})));
    }
    nodes
}

#[track_caller]
fn refuses(node: &dyn Node, params: Json, signal: &Signal, words: &str) {
    let error = attempt(node, params, signal).expect_err(words);
    assert!(error.message.contains(words) && error.hint.is_some(), "{error}");
}

#[test]
fn unusable_channels_are_missing_and_leave_the_others_alone() {
    let mut rows = white(6, 1000);
    (rows[0], rows[2]) = (vec![7.0; 1000], vec![f64::NAN; 1000]);
    let mut spoilt = in_epochs(&signal(100.0, &rows), 200);
    (spoilt.channels_mut()[3].bad, spoilt.channels_mut()[5].kind) = (true, ChannelType::Stim);
    for (node, params) in every_node() {
        let outcome = attempt(node, params.clone(), &spoilt).unwrap();
        assert!(outcome.warned("R1 (flat), R3 (mostly missing), R4 (marked bad)"), "{:?}", outcome.warnings);
        let array = outcome.array("array");
        assert_eq!(array.shape()[array.axis("to").unwrap()], 5);
        let defined = |values: &[f64]| values.iter().copied().filter(|value| !value.is_nan()).collect::<Vec<_>>();
        assert_eq!(defined(array.values()), defined(&values(node, params, &spoilt.take_channels(&[1, 4]).unwrap())));
    }
}

#[test]
fn bad_spans_and_missing_samples_never_enter_a_result() {
    let mut rows = white(3, 1000);
    let clean = in_epochs(&signal(100.0, &rows), 200);
    let clean =
        clean.take_segments([0, 600, 800].map(|first| (first, Segment::new(0.0, 200))).into(), Some(0.0)).unwrap();
    rows[0][200..400].fill(1e6);
    rows[1][400..600].fill(f64::NAN);
    let mut spoilt = in_epochs(&signal(100.0, &rows), 200);
    spoilt.bad_spans.push(Event::new(2.0, 2.0, "movement"));
    for (node, params) in every_node() {
        let outcome = attempt(node, params.clone(), &spoilt).unwrap();
        assert!(outcome.warned("samples are missing in R2"));
        assert_eq!(largest_difference(outcome.array("array").values(), &values(node, params, &clean)), 0.0);
    }
}

#[test]
fn a_flat_epoch_is_left_out_and_copies_have_no_wpli() {
    let mut rows = white(2, 1000);
    rows[1][800..].fill(0.0);
    rows.push(rows[0].clone());
    let run =
        |measure| attempt(&Connectivity, json!({"measure": measure, "bands": {"a": [8, 13]}}), &signal(100.0, &rows));
    let (wpli, pli) = (run("wpli").unwrap(), run("pli").unwrap());
    assert!(wpli.warned("1 of 5 epochs for all channels, since they are flat in R2") && wpli.warned("band: R1–R3"));
    assert!(wpli.array("array").values()[1] > 0.0 && wpli.array("array").values()[2].is_nan());
    assert_eq!(pli.array("array").values()[2], 0.0);
}

#[test]
fn connectivity_names_what_it_cannot_do() {
    let signal = in_epochs(&signal(100.0, &white(2, 400)), 200);
    let check = |mut params: Json, band: [f64; 2], signal: &Signal, words| {
        params["bands"] = json!({"a": band});
        refuses(&Connectivity, params, signal, words);
    };
    check(json!({}), [8.1, 8.4], &signal, "`a` (8.1 to 8.4 Hz) holds none of the bins, which lie 0.5 Hz apart");
    check(json!({}), [0.0, 0.5], &signal, "holds none");
    check(json!({}), [30.0, 60.0], &signal, "beyond 50 Hz");
    check(json!({"average": "frequencies"}), [8.0, 8.5], &signal, "one observation");
    check(json!({"average": "tapers", "taper": "hann"}), [8.0, 13.0], &signal, "one observation");
    check(json!({"average": "tapers", "nw": 1}), [8.0, 13.0], &signal, "one observation");
    check(json!({}), [8.0, 13.0], &in_epochs(&signal, 400), "one observation");
    check(json!({"average": "epochs", "measure": "correlation"}), [8.0, 13.0], &signal, "over time");
    check(json!({"average": "time"}), [1e-9, 13.0], &signal, "needs a filter");
    check(json!({"average": "time", "seconds": 1}), [8.0, 13.0], &signal, "is for spectra");
    check(json!({"seconds": 1e12}), [8.0, 13.0], &signal, "no epoch of");
    check(json!({"seconds": 0.001}), [8.0, 13.0], &signal, "only 0 samples");
    check(json!({"nw": 100}), [8.0, 13.0], &signal, "too short");
    check(json!({"tapers": 5}), [8.0, 13.0], &signal, "leak");
    check(json!({}), [8.0, 13.0], &signal.take_channels(&[0]).unwrap(), "only the channel R1");
    refuses(&Connectivity, json!({}), &signal, "needs `bands`");
}

#[test]
fn too_few_samples_are_refused_or_pointed_out() {
    let [tiny, short] = [7, 100].map(|length| signal(100.0, &white(2, length)));
    for (node, params) in [
        (&TransferEntropy as &dyn Node, json!({})),
        (&MutualInformation, json!({})),
        (&ConditionalEntropy, json!({"max_dimension": 2})),
    ] {
        refuses(node, params.clone(), &tiny, "too few samples for 8 bins");
        assert!(attempt(node, params, &short).unwrap().warned("too few samples for 8 bins"));
    }
    refuses(&ConditionalEntropy, json!({}), &in_epochs(&short, 10), "`max_dimension` needs 20 samples in a row");
    refuses(&ConditionalEntropy, json!({"lag": 1e15}), &short, "`lag` needs");
    refuses(&TransferEntropy, json!({"delay": 100}), &short, "`delay` needs 101");
    refuses(&CrossCorrelation, json!({"max_lag": 1e15}), &short, "`max_lag` needs");
    refuses(&TransferEntropy, json!({}), &signal(100.0, &[vec![1.0; 99], vec![2.0; 99]]), "R1 (flat), R2 (flat)");
}

#[test]
fn a_channel_that_ties_reduce_to_one_level_is_missing() {
    let mut rows = white(2, 1000);
    rows[1][10..].fill(9.0);
    for (node, params) in &every_node()[..3] {
        let outcome = attempt(*node, params.clone(), &signal(100.0, &rows)).unwrap();
        let array = outcome.array("array");
        assert!(
            outcome.warned("R2, where ties") && array.values()[array.stride(1)..].iter().all(|value| value.is_nan())
        );
    }
}
