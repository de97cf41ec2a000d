//! The cleaning nodes on public recordings, against peers that `tests/reference/cleaning.py` runs.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::process::Command;

use kymo_clean::{Epoch, Filter, Ica, Prep, RejectEpochs, Wica};
use kymo_dsp::spectrum::{Periodogram, bins_within};
use kymo_dsp::window::hann;
use kymo_sdk::prelude::*;
use kymo_sdk::{Json, json};
use serde::de::DeserializeOwned;

use crate::scalp::{distance, electrode, entries, row_mut, with_blinks};
use crate::support::{attempt, run};

fn variable(name: &str) -> String {
    std::env::var(name).unwrap_or_else(|_| panic!("{name} is not set"))
}

/// Runs a command of a script, which may leave samples in the folder or find them there.
pub fn python<T: DeserializeOwned>(script: &str, command: &str, folder: &Path, request: Json) -> T {
    let script = &format!("{}/../../tests/reference/{script}.py", env!("CARGO_MANIFEST_DIR"));
    let mut python = Command::new(variable("KYMO_TEST_PYTHON"));
    python.env("OMP_NUM_THREADS", "1").args([script, command, &request.to_string()]).arg(folder);
    let output = python.output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    serde_json::from_slice(&std::fs::read(folder.join("answer.json")).unwrap()).unwrap()
}

/// The first seconds of the scalp channels of some recordings.
pub fn load(files: &[&str], seconds: usize) -> Vec<Signal> {
    let (folder, data) = (tempfile::tempdir().unwrap(), variable("KYMO_TEST_DATA"));
    let paths: Vec<String> = files.iter().map(|file| format!("{data}/{file}.edf")).collect();
    let headers: Vec<(f64, Vec<String>)> =
        python("cleaning", "load", folder.path(), json!({"paths": paths, "seconds": seconds}));
    let read = |(index, (rate, names)): (usize, (f64, Vec<String>))| {
        let samples = samples_left_in(folder.path(), index);
        let channels = names.iter().map(|name| electrode(kymo_dsp::sites::canonical(name).unwrap())).collect();
        Signal::new(rate, channels, samples).unwrap()
    };
    headers.into_iter().enumerate().map(read).collect()
}

pub fn samples_left_in(folder: &Path, index: usize) -> Vec<f32> {
    let bytes = std::fs::read(folder.join(format!("{index}.f32"))).unwrap();
    bytes.as_chunks().0.iter().map(|&bytes| f32::from_le_bytes(bytes)).collect()
}

fn ask<T: DeserializeOwned>(peer: &str, signal: &Signal, request: Json) -> T {
    ask_script("cleaning", peer, signal, request)
}

pub fn ask_script<T: DeserializeOwned>(script: &str, peer: &str, signal: &Signal, mut request: Json) -> T {
    let folder = tempfile::tempdir().unwrap();
    let bytes: Vec<u8> = signal.samples().iter().flat_map(|sample| sample.to_le_bytes()).collect();
    std::fs::write(folder.path().join("0.f32"), bytes).unwrap();
    request["channels"] = signal.channels().len().into();
    python(script, peer, folder.path(), request)
}

/// The mean number of channels on which a list of `a` and another list of `b` differ.
fn disagreement(a: &[BTreeSet<String>], b: &[BTreeSet<String>]) -> f64 {
    let pairs = a.iter().flat_map(|a| b.iter().map(move |b| (a, b))).filter(|(a, b)| !std::ptr::eq(*a, *b));
    let counts: Vec<usize> = pairs.map(|(a, b)| a.symmetric_difference(b).count()).collect();
    counts.iter().sum::<usize>() as f64 / counts.len() as f64
}

/// The same as `plant_faults` in the script.
fn plant_faults(signal: &mut Signal) -> [&'static str; 6] {
    row_mut(signal, "C3").fill(7.0);
    row_mut(signal, "P4")[1000] = f32::NAN;
    row_mut(signal, "FC2").iter_mut().for_each(|sample| *sample *= 10.0);
    // This adds the channel's own spectrum, mirrored into the high frequencies.
    row_mut(signal, "CP5").as_chunks_mut().0.iter_mut().for_each(|pair| *pair = [2.0 * pair[0], 0.0]);
    row_mut(signal, "F4").reverse();
    let elsewhere = row_mut(signal, "AF4").to_vec();
    row_mut(signal, "PO3").copy_from_slice(&elsewhere);
    ["C3", "P4", "FC2", "CP5", "F4", "PO3"]
}

#[test]
#[ignore = "needs KYMO_TEST_DATA and KYMO_TEST_PYTHON"]
fn prep_finds_planted_faults_and_agrees_with_pyprep() {
    let pyprep: BTreeMap<String, Vec<BTreeSet<String>>> =
        serde_json::from_str(include_str!("../../../../tests/reference/cleaning.json")).unwrap();
    let (files, mut between, mut within) = (Vec::from_iter(pyprep.keys().map(String::as_str)), 0.0, 0.0);
    for (mut signal, theirs) in load(&files, 40).into_iter().zip(pyprep.values()) {
        let faults = plant_faults(&mut signal);
        let find = |seed: u64| {
            let outcome = attempt(&Prep, json!({"seed": seed}), &signal).unwrap();
            let found = entries(outcome.table("channels"), "reasons");
            let bad: BTreeSet<String> = found.iter().map(|entry| entry.split(':').next().unwrap().to_owned()).collect();
            assert!(faults.iter().all(|&name| bad.contains(name)), "{found:?}");
            bad
        };
        let ours = [0, 1, 2].map(find);
        println!("kymo {ours:?}\npyprep {theirs:?}");
        between += disagreement(&ours, theirs) / files.len() as f64;
        within += disagreement(theirs, theirs) / files.len() as f64;
    }
    println!("kymo and pyprep differ on {between:.2} channels, and two seeds of pyprep on {within:.2}");
    assert!(between <= within + 1.0);
}

#[test]
#[ignore = "needs KYMO_TEST_DATA and KYMO_TEST_PYTHON"]
fn infomax_reaches_the_likelihood_of_python_picard() {
    for (file, seconds, components) in [("eegmat/Subject02_1", 30, 19), ("eegmmidb/S001R01", 60, 30)] {
        let signal = run(&Filter, json!({"highpass": 1}), &load(&[file], seconds)[0]);
        let outcome = attempt(&Ica, json!({"components": components}), &signal).unwrap();
        assert_eq!(outcome.recorded["converged"], true);
        let (ours, theirs): (f64, Vec<f64>) =
            ask("picard", &signal, json!({"maps": outcome.array("maps").values(), "seeds": 2}));
        println!("{file}: log likelihood per sample and component {ours:.6}; python-picard {theirs:.6?}");
        // The likelihood has several maxima. Their heights differ by far less than this, its sampling error.
        let error = (signal.length() as f64).sqrt().recip();
        assert!(ours > theirs.iter().copied().fold(f64::MIN, f64::max) - 0.02 * error);

        let quick = attempt(&Ica, json!({"components": components, "tolerance": "auto", "thin": true}), &signal);
        let (quick, _): (f64, Vec<f64>) =
            ask("picard", &signal, json!({"maps": quick.unwrap().array("maps").values(), "seeds": 0}));
        println!("{file}: stopping at the sampling error gives {quick:.6}");
        assert!(theirs.iter().all(|theirs| theirs - quick < 0.002));
    }
}

pub fn occipital_alpha(signal: &Signal) -> f64 {
    let length = 2 * signal.rate() as usize;
    let mut periodogram = Periodogram::new(vec![hann(length)], signal.rate());
    let (frequencies, mut density) = (periodogram.frequencies(), periodogram.frequencies());
    let rows = ["O1", "O2"].map(|name| signal.row(signal.find_channel(name).unwrap()));
    periodogram.mean_density(rows.iter().flat_map(|row| row.chunks_exact(length)), &mut density);
    density[bins_within(&frequencies, 8.0, 13.0)].iter().sum()
}

#[test]
#[ignore = "needs KYMO_TEST_DATA and KYMO_TEST_PYTHON"]
fn wica_removes_added_blinks_and_keeps_alpha() {
    [json!({}), json!({"tolerance": "auto", "thin": true})].into_iter().for_each(check_wica_after);
}

fn check_wica_after(ica: Json) {
    println!("after `ica: {ica}`");
    let files: Vec<String> = (2..=17).map(|person| format!("eegmat/Subject{person:02}_1")).collect();
    let mut misses = 0;
    for signal in load(&files.iter().map(String::as_str).collect::<Vec<_>>(), 60) {
        let highpass = |signal: &Signal| run(&Filter, json!({"highpass": 1}), signal);
        let (clean, dirty) = (highpass(&signal), run(&Ica, ica.clone(), &highpass(&with_blinks(&signal))));
        let figures = |params, signal: &Signal| {
            let cleaned = run(&Wica, params, signal);
            (distance(&cleaned, &clean) / distance(&dirty, &clean), occipital_alpha(&cleaned) / occipital_alpha(&clean))
        };
        let (error, alpha) = figures(json!({}), &dirty);
        let plain = figures(json!({"background": "all", "spare": "none"}), &dirty);
        println!(
            "error over the blinks' energy, and alpha kept: {error:.3}, {alpha:.3}; by the plain rule {plain:.3?}"
        );
        assert!((0.9..1.1).contains(&alpha));
        if error > 0.15 {
            // One person has large transients of their own, whose removal counts as error too.
            let own = figures(json!({}), &run(&Ica, ica.clone(), &clean)).0;
            println!("without added blinks, {own:.3} is removed");
            assert!(error - own <= 0.15);
            misses += 1;
        }
    }
    assert!(misses <= 1);
}

#[test]
#[ignore = "needs KYMO_TEST_DATA and KYMO_TEST_PYTHON"]
fn the_default_chain_spares_clean_recordings() {
    for signal in load(&["eegmat/Subject06_1", "eegmat/Subject07_1"], 120) {
        let prepared = attempt(&Prep, json!({}), &signal).unwrap();
        assert!(prepared.recorded["bad_channels"].as_u64().unwrap() <= 1);
        let before = run(&Filter, json!({"highpass": 1}), prepared.signal("signal"));
        let steps: [(&dyn Node, _); 5] = [
            (&Ica, json!({})),
            (&Wica, json!({})),
            (&Filter, json!({"lowpass": 30})),
            (&Epoch, json!({"seconds": 2})),
            (&RejectEpochs, json!({})),
        ];
        let after = steps.into_iter().fold(before.clone(), |signal, (node, params)| run(node, params, &signal));
        let alpha = occipital_alpha(&after) / occipital_alpha(&before);
        println!("{} of 60 epochs and {alpha:.3} of the alpha power are kept", after.segments().len());
        assert!(after.segments().len() >= 54 && (0.9..1.1).contains(&alpha));
    }
}
