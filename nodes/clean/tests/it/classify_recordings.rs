//! ICLabel with its published weights, which come from the mne-icalabel wheel, on public recordings.

use std::sync::LazyLock;

use kymo_clean::{ClassifyComponents, Epoch, Filter, Ica, Reference, RemoveComponents};
use kymo_sdk::json;
use kymo_sdk::prelude::*;
use kymo_sdk::testing::{Outcome, Trial};

use crate::classify_components::{largest_difference, probabilities};
use crate::recordings::{ask_script, load, occipital_alpha, python, samples_left_in};
use crate::scalp::{distance, electrode, with_blinks};
use crate::support::{attempt, run};

static WEIGHTS: LazyLock<String> =
    LazyLock::new(|| python("iclabel", "weights", tempfile::tempdir().unwrap().path(), json!({})));

fn classify(signal: &Signal) -> Outcome {
    let weights = File::open(WEIGHTS.as_ref()).unwrap();
    Trial::new(&ClassifyComponents).input("signal", signal.clone()).input("weights", weights).run().unwrap()
}

fn load_other_than_edf(file: &str) -> Signal {
    let folder = tempfile::tempdir().unwrap();
    let (rate, channels): (f64, Vec<_>) = python("iclabel", "load", folder.path(), json!({"file": file}));
    let channel = |(name, position): (String, Option<[f64; 3]>)| {
        let mut channel = electrode(&name);
        channel.position = position.or(channel.position);
        channel
    };
    Signal::new(rate, channels.into_iter().map(channel).collect(), samples_left_in(folder.path(), 0)).unwrap()
}

fn prepared(signal: &Signal) -> Signal {
    run(&Filter, json!({"highpass": 1}), &run(&Reference, json!({"to": "average"}), signal))
}

#[test]
#[ignore = "needs KYMO_TEST_DATA and KYMO_TEST_PYTHON"]
fn probabilities_match_mne_icalabel() {
    let files = ["erp/eeglab_data.set", "adhd/ADHD/v1p.mat", "eegmmidb/S001R01"];
    for (file, epoch_seconds) in files.into_iter().zip([None, Some(2), None]) {
        let raw = if file.contains('.') { load_other_than_edf(file) } else { load(&[file], 60).remove(0) };
        let decomposed = attempt(&Ica, json!({"tolerance": 1e-3}), &prepared(&raw)).unwrap();
        let whole = decomposed.signal("signal");
        let in_epochs = epoch_seconds.map(|seconds| run(&Epoch, json!({"seconds": seconds}), whole));
        for signal in std::iter::once(whole).chain(&in_epochs) {
            let request = json!({
                "rate": signal.rate(),
                "positions": signal.channels().iter().map(|channel| channel.position).collect::<Vec<_>>(),
                "epoch": signal.is_epoched().then(|| signal.segments()[0].length),
                "maps": decomposed.array("maps").values().iter().map(|&weight| weight as f32).collect::<Vec<_>>(),
            });
            let (ours, theirs): (_, Vec<f64>) = (classify(signal), ask_script("iclabel", "classify", signal, request));
            let difference = largest_difference(&probabilities(&ours), &theirs);
            println!("{file}: {} components differ by at most {difference:.1e}", theirs.len() / 7);
            assert!(difference < 0.02 && ours.warnings.is_empty(), "{:?}", ours.warnings);
            assert!(ours.recorded["origin"].as_str().unwrap().contains("MNE-ICALabel"));
        }
    }
}

#[test]
#[ignore = "needs KYMO_TEST_DATA and KYMO_TEST_PYTHON"]
fn removing_eye_components_takes_planted_blinks_and_leaves_alpha() {
    let files: Vec<String> = (2..18).map(|person| format!("eegmat/Subject{person:02}_1")).collect();
    let mut figures = Vec::new();
    for signal in load(&files.iter().map(String::as_str).collect::<Vec<_>>(), 60) {
        let (mut clean, dirty) = (prepared(&signal), prepared(&with_blinks(&signal)));
        let classified = classify(&run(&Ica, json!({"tolerance": 1e-3}), &dirty));
        let remove = |signal| run(&RemoveComponents, json!({"classes": {"eye": 0.8}}), signal);
        // The same components leave the recording without the blinks, so that its own eye movements count as no error.
        clean.models.clone_from(&classified.signal("signal").models);
        let (cleaned, blinks) = (remove(classified.signal("signal")), distance(&dirty, &clean));
        let (left, error) = (distance(&cleaned, &remove(&clean)) / blinks, distance(&cleaned, &clean) / blinks);
        let alpha = occipital_alpha(&cleaned) / occipital_alpha(&clean);
        println!(
            "{left:.3} of the blinks' energy is left, the whole error is {error:.3}, and {alpha:.3} of alpha is kept"
        );
        figures.push((left, alpha));
    }
    assert!(figures.iter().all(|(left, alpha)| *left <= 0.15 && (0.9..1.1).contains(alpha)));
}
