//! A recording of which nothing usable is left is out of the study. A workflow that cannot work is an error.

use kymo_clean::{Epoch, Ica, Laplacian, Prep, Reference, RejectEpochs, SelectEpochs};
use kymo_sdk::prelude::*;
use kymo_sdk::{Json, json};

use crate::scalp::{SPARSE, brain};
use crate::support::{attempt, run};

#[track_caller]
fn excludes(node: &dyn Node, params: Json, signal: &Signal) -> bool {
    attempt(node, params, signal).unwrap_err().is_exclusion
}

#[test]
fn no_clean_time() {
    let mut signal = brain(SPARSE, 128.0, 10);
    let mut epochs = run(&Epoch, json!({"seconds": 2}), &signal);
    assert!(excludes(&RejectEpochs, json!({"amplitude": 1}), &epochs));
    assert!(!excludes(&Epoch, json!({"seconds": 20}), &signal));
    for spoilt in [&mut signal, &mut epochs] {
        spoilt.bad_spans.push(Event::new(0.0, 10.0, "movement"));
    }
    assert!(excludes(&Epoch, json!({"seconds": 2}), &signal) && excludes(&SelectEpochs, json!({"count": 1}), &epochs));
    assert!(excludes(&Prep, json!({}), &signal) && excludes(&Ica, json!({}), &signal));
}

#[test]
fn too_few_good_channels() {
    let mut signal = brain(SPARSE, 128.0, 10);
    let lone = signal.take_channels(&[0]).unwrap();
    signal.channels_mut()[1..].iter_mut().for_each(|channel| channel.bad = true);
    for node in [&Prep as &dyn Node, &Reference, &Laplacian, &Ica] {
        assert!(excludes(node, json!({}), &signal) && !excludes(node, json!({}), &lone), "{}", node.declare().name);
    }
}

#[test]
fn too_few_epochs_exclude_only_when_asked_to() {
    let epochs = run(&Epoch, json!({"seconds": 2}), &brain(SPARSE, 128.0, 10));
    assert!(!excludes(&SelectEpochs, json!({"count": 6}), &epochs));
    let error = attempt(&SelectEpochs, json!({"count": 6, "too_few": "exclude"}), &epochs).unwrap_err();
    assert!(error.is_exclusion && error.message.contains("asks for 6, and the signal has only 5"), "{error}");
}
