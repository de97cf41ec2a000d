//! Against MNE, neo and pyxdf, run at test time.

use std::path::{Path, PathBuf};

use kymo_dsp::sites;
use kymo_io::{InspectOptions, inspect};
use kymo_sdk::prelude::*;
use kymo_sdk::{Json, json};

use crate::common::*;
use crate::{montage, write_brainvision, write_edf, xdf};

const REFUSED: [(&str, &str); 2] =
    [("SC4001EC-Hypnogram.bdf", "annotations only"), ("ant_not_neuroscan/test-ref.cnt", "ANT Neuro")];

/// For each path, its parts as the peers read them.
fn ask_peers(scratch: &Path, paths: &[PathBuf]) -> Vec<Vec<Json>> {
    let arguments: Vec<&Path> = std::iter::once(scratch).chain(paths.iter().map(PathBuf::as_path)).collect();
    serde_json::from_value(python("recordings.py", &arguments)).unwrap()
}

fn samples(part: &Json) -> Vec<f64> {
    std::fs::read(part["samples"].as_str().unwrap())
        .unwrap()
        .as_chunks()
        .0
        .iter()
        .map(|&word| f64::from_le_bytes(word))
        .collect()
}

fn events(part: &Json) -> Vec<(f64, f64, String)> {
    serde_json::from_value(part["events"].clone()).unwrap_or_default()
}

/// With the sidecars that a `bids:` input would attach.
fn open(path: &Path) -> File {
    let described = path.file_stem().is_some_and(|stem| stem == "structure");
    let mut file = File::open(if described { path.parent().unwrap() } else { path }).unwrap();
    for entry in path.parent().unwrap().read_dir().unwrap().filter(|_| path.iter().any(|part| part == "bids")) {
        let sidecar = entry.unwrap().path();
        let suffix = sidecar.to_str().unwrap().rsplit('_').next().unwrap().replace("eeg.json", "recording.json");
        file = file.with_companion(&format!("bids:{suffix}"), std::fs::read(&sidecar).unwrap());
    }
    file
}

fn compare_recording(path: &Path, part: &Json) {
    let (signal, _) = read_with(&open(path), part.get("params").cloned().unwrap_or(json!({})));
    close(&[signal.rate()], &[part["rate"].as_f64().unwrap()], 1e-9);
    assert_eq!(signal.epoch_offset(), part["offset"].as_f64());
    let expected = samples(part);
    assert_eq!(signal.samples().len(), expected.len());
    for ((row, expected), channel) in signal.rows().zip(expected.chunks(signal.length())).zip(signal.channels()) {
        let peak = expected.iter().fold(0.0, |peak: f64, sample| peak.max(sample.abs()));
        close(row, expected, if channel.kind == ChannelType::Stim { 0.501 } else { 3e-7 * peak });
    }
    if path.ends_with("sub-01_ses-eeg_task-rest_eeg.vhdr") {
        assert_eq!(marks(&signal.events), [(0.0, 0.0, "start_experiment"), (0.2, 0.0, "show_stimulus")]);
        assert!(types(&signal).ends_with("eeg ecg eog eog misc misc"));
        close(&signal.channels()[0].position.unwrap(), &[-37.4127, 111.0214, 49.8709], 1e-3);
    } else {
        for (onset, _, label) in events(part).into_iter().filter(|event| event.2 != "boundary") {
            if label == "New Segment/" {
                assert!(segments(&signal).iter().any(|segment| segment.0 == onset));
                continue;
            }
            let mut ours = signal.events.iter().filter(|event| event.label == label.trim());
            assert!(
                ours.any(|event| (event.onset - onset).abs() < 2e-6),
                "no `{label}` at {onset} in {:?}",
                marks(&signal.events)
            );
        }
    }
    // Where the peer's list is known to be complete, kymo must have no further event within the samples.
    if part["all_events"] == true {
        let end = signal.segments().last().unwrap().end(signal.rate());
        assert_eq!(
            signal.events.iter().filter(|event| (0.0..end + 1e-9).contains(&event.onset)).count(),
            events(part).len()
        );
        assert_eq!(json!(names(&signal)), part["names"]);
    }
    if let Some(starts) = part.get("starts") {
        close(&signal.segments().iter().map(|segment| segment.start).collect::<Vec<_>>(), &numbers(starts), 1e-6);
    }
    if let Some(labels) = part.get("labels") {
        assert_eq!(&json!(segment_labels(&signal)), labels);
    }
    if path.ends_with("edfPlusD.edf") {
        assert_eq!(segments(&signal), [(0.0, 200), (2.0, 200), (4.0, 1200), (12.0, 200), (15.0, 200), (19.0, 200)]);
    }
    // Wherever positions come from, a site that is well to the right or front in the template is so here too.
    let placed = signal.channels().iter().filter(|_| signal.channels().len() < 130);
    for (ours, template) in placed.filter_map(|channel| channel.position.zip(sites::position(&channel.name))) {
        assert!(
            (0..2).all(|axis| template[axis].abs() < 60.0 || ours[axis] / template[axis] > 0.2),
            "{ours:?} is not near {template:?}"
        );
    }
}

fn compare_electrodes(path: &Path, part: &Json) {
    let theirs = part["electrodes"].as_object().unwrap();
    let names: Vec<&str> = theirs.keys().map(String::as_str).collect();
    let outcome = montage::place(File::open(path).unwrap(), &names, json!({})).unwrap();
    let ours: Vec<f64> =
        outcome.signal("signal").channels().iter().flat_map(|channel| channel.position.unwrap()).collect();
    let theirs: Vec<f64> = theirs.values().flat_map(numbers).collect();
    // MNE scales every head to one size.
    let radius = |points: &[f64]| (3.0 * points.iter().map(|x| x * x).sum::<f64>() / points.len() as f64).sqrt();
    assert!((80.0..135.0).contains(&radius(&ours)));
    close(&ours, &theirs.iter().map(|x| x * radius(&ours) / radius(&theirs)).collect::<Vec<_>>(), 0.01);
}

#[test]
#[ignore = "needs KYMO_TEST_DATA and KYMO_TEST_PYTHON"]
fn every_entry_of_the_manifest_is_read_right_or_refused_for_its_cause() {
    let root = test_data().join("formats");
    let manifest = std::fs::read_to_string(root.join("manifest.tsv")).unwrap();
    let mut paths: Vec<PathBuf> =
        manifest.lines().skip(1).map(|line| root.join(line.split('\t').next().unwrap())).collect();
    for (name, cause) in REFUSED {
        let path = paths.remove(paths.iter().position(|path| path.ends_with(name)).unwrap());
        refused(&open(&path), json!({}), cause);
    }
    let scratch = tempfile::tempdir().unwrap();
    let check = |path: &Path, part: &Json| {
        if part.get("electrodes").is_some() {
            return compare_electrodes(path, part);
        }
        compare_recording(path, part);
        let stream = part["params"]["stream"].as_str().map(str::to_owned);
        assert!(inspect(path, InspectOptions { stream, rate: None }).unwrap().samples > 0);
    };
    let answers = ask_peers(scratch.path(), &paths);
    let failed = paths.iter().zip(&answers).filter(|(path, parts)| {
        println!("{}", path.display());
        parts.is_empty() || std::panic::catch_unwind(|| parts.iter().for_each(|part| check(path, part))).is_err()
    });
    assert_eq!(failed.map(|(path, _)| path).collect::<Vec<_>>(), Vec::<&PathBuf>::new());
}

#[test]
#[ignore = "needs KYMO_TEST_PYTHON"]
fn clocks_are_set_right_as_pyxdf_does_it() {
    let scratch = tempfile::tempdir().unwrap();
    let files = [("drifting", xdf::drifting()), ("back", xdf::reset(3.0)), ("forward", xdf::reset(90_000.0))];
    let paths = files.map(|(stem, file)| save(&file, scratch.path(), stem));
    paths.iter().zip(ask_peers(scratch.path(), &paths)).for_each(|(path, parts)| compare_recording(path, &parts[0]));
}

#[test]
#[ignore = "needs KYMO_TEST_PYTHON"]
fn epochs_that_mne_saves_and_its_caps_are_as_it_has_them() {
    let scratch = tempfile::tempdir().unwrap();
    let made = python("mne_made.py", &[scratch.path()]);
    let paths: Vec<PathBuf> = serde_json::from_value(made["epochs"].clone()).unwrap();
    assert_eq!(paths.len(), 3);
    paths.iter().zip(ask_peers(scratch.path(), &paths)).for_each(|(path, parts)| compare_recording(path, &parts[0]));
    let caps = made["caps"].as_object().unwrap();
    assert_eq!(caps.len(), 10);
    for (cap, theirs) in caps {
        let theirs = theirs.as_object().unwrap();
        let outcome = montage::wear(cap, &theirs.keys().collect::<Vec<_>>()).unwrap();
        let ours: Vec<f64> =
            outcome.signal("signal").channels().iter().flat_map(|channel| channel.position.unwrap()).collect();
        // MNE cuts BioSemi's angles to whole degrees, and those of the larger caps have decimals.
        let is_cut = cap.starts_with("biosemi") && theirs.len() > 64;
        let tolerance = if is_cut { sites::RADIUS * 2.0_f64.sqrt().to_radians() } else { 0.051 };
        close(&ours, &theirs.values().flat_map(numbers).collect::<Vec<_>>(), tolerance);
    }
}

#[test]
#[ignore = "needs KYMO_TEST_PYTHON"]
fn mne_reads_what_kymo_writes() {
    let scratch = tempfile::tempdir().unwrap();
    let odd = write_edf::varied(256.0, vec![Segment::new(0.0, 1001)], None);
    let signals = [write_edf::marked(), write_edf::epoched(), odd];
    let written = signals.iter().zip(["marked", "overlapping", "odd"]).flat_map(|(signal, stem)| {
        [write_edf::write(signal), write_brainvision::write(signal, stem)]
            .map(|outcome| save(outcome.file("file"), scratch.path(), stem))
    });
    let answers = ask_peers(scratch.path(), &written.collect::<Vec<_>>());
    for (index, parts) in answers.iter().enumerate() {
        let (signal, part, is_edf) = (&signals[index / 2], &parts[0], index % 2 == 0);
        assert_eq!((part["rate"].as_f64(), &part["names"][0]), (Some(signal.rate()), &json!("Cz")));
        let expected = samples(part);
        let padding =
            events(part).iter().find(|event| event.2 == "BAD_ACQ_SKIP").map_or(0.0, |event| event.1 * signal.rate());
        assert_eq!(expected.len() / 5, signal.length() + padding.round() as usize);
        for (row, expected) in signal.rows().zip(expected.chunks(expected.len() / 5)) {
            close(row, &expected[..row.len()], if is_edf { 0.002 } else { 1e-9 });
        }
        if !is_edf {
            close(&numbers(&part["positions"][0])[..2], &[0.0, 0.0], 0.01);
        }
    }
    let heard = |part: &Json| {
        events(part)
            .into_iter()
            .map(|(onset, duration, label)| format!("{onset:.2} {duration:.2} {label}"))
            .collect::<Vec<_>>()
    };
    for mark in [
        "0.50 0.00 go, né",
        "2.50 0.00 BAD boundary",
        "2.50 0.00 EDGE segment at 20.5 s",
        "3.00 0.25 stop",
        "3.50 0.10 BAD_blink",
    ] {
        assert!(heard(&answers[0][0]).contains(&mark.to_owned()), "{mark}");
    }
    for mark in [
        "0.50 0.00 Comment/go, né",
        "2.50 0.01 New Segment/",
        "3.00 0.25 Comment/stop",
        "3.50 0.10 Bad Interval/BAD_blink",
    ] {
        assert!(heard(&answers[1][0]).contains(&mark.to_owned()), "{mark} {:?}", heard(&answers[1][0]));
    }
}
