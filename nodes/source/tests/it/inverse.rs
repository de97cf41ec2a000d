use kymo_sdk::prelude::*;
use kymo_sdk::testing::Trial;
use kymo_sdk::{Json, json};
use kymo_source::{HeadModel, Inverse, Regions};

use crate::regions::annotated;
use crate::support::*;

fn cap() -> Signal {
    numbered(expected("/electrodes"))
}

fn inverse(head: &Model, signal: Signal) -> Trial<'static> {
    Trial::new(&Inverse).input("head", head.clone()).input("regions", model(annotated(head))).input("signal", signal)
}

#[track_caller]
fn samples(trial: Trial) -> Vec<f64> {
    trial.run().unwrap().signal("signal").samples().iter().map(|&sample| sample.into()).collect()
}

/// The correlated noise of `tests/reference/sources.py`.
fn noise() -> Signal {
    let sample = |row: usize, time: usize| ((1000 * row + time).pow(3) % 65521) as f32 / 512.0 + 100.0;
    let samples = (0..20 * 200).map(|index| (1..=index / 200 + 1).map(|row| sample(row, index % 200)).sum());
    Signal::new(100.0, cap().channels().to_vec(), samples.collect()).unwrap()
}

#[test]
fn every_method_matches_mne() {
    let cases: Vec<(&String, &Json)> =
        REFERENCE.as_object().unwrap().iter().filter(|case| case.0.starts_with("inverse")).collect();
    assert_eq!(cases.len(), 11);
    for (name, case) in cases {
        for (head, tolerance) in [(&*IMPORTED, 2e-5), (&*SURFACES, 1e-4)] {
            let trial = inverse(head, cap()).params(case["params"].clone());
            let trial = if case["noise"] == true { trial.input("noise", noise()) } else { trial };
            let error = relative_error(&samples(trial), &expected::<Vec<f64>>(&format!("/{name}/values")));
            assert!(error < tolerance, "{name}: {error}");
        }
    }
}

#[test]
fn sloreta_and_eloreta_find_a_lone_source_exactly() {
    let field = lead_field(&SPHERE, template(), "auto").unwrap();
    let (gain, planted) = (field.array("array"), [3, 700, 1501, 2222, 3000]);
    let rows = gain.values().chunks(gain.stride(0)).flat_map(|row| planted.map(|source| row[source] as f32));
    let signal = Signal::new(100.0, template().channels().to_vec(), rows.collect()).unwrap();
    for method in ["sloreta", "eloreta"] {
        let trial = Trial::new(&Inverse).input("head", SPHERE.clone()).input("signal", signal.clone());
        let estimate = samples(trial.params(json!({"method": method})));
        let peak =
            |time: usize| (0..gain.stride(0)).max_by(|a, b| estimate[5 * a + time].total_cmp(&estimate[5 * b + time]));
        assert_eq!([0, 1, 2, 3, 4].map(peak), planted.map(Some), "{method}");
    }
}

#[test]
fn the_reference_bad_channels_and_other_types_have_no_influence() {
    let kept: Vec<usize> = (2..20).collect();
    let plain = samples(inverse(&SURFACES, noise().take_channels(&kept).unwrap()));
    let (mut signal, reference) = (noise(), noise().row(5).to_vec());
    signal.samples_mut().iter_mut().zip(reference.iter().cycle()).for_each(|(sample, reference)| *sample -= reference);
    signal.samples_mut()[..400].fill(f32::NAN);
    (signal.channels_mut()[0].bad, signal.channels_mut()[1].kind) = (true, ChannelType::Ecg);
    assert!(relative_error(&samples(inverse(&SURFACES, signal)), &plain) < 1e-6);
}

#[test]
fn the_result_keeps_the_times_and_has_regions_for_channels() {
    let mut signal =
        noise().take_segments(vec![(0, Segment::new(0.0, 50)), (100, Segment::new(1.0, 50))], Some(0.0)).unwrap();
    signal.bad_spans.push(Event::new(0.1, 0.1, "cough"));
    signal.samples_mut()[7] = f32::NAN;
    let outcome = inverse(&SURFACES, signal.clone()).run().unwrap();
    let result = outcome.signal("signal");
    assert_eq!(
        (result.segments(), &result.bad_spans, result.is_epoched()),
        (signal.segments(), &signal.bad_spans, true)
    );
    assert_eq!((&*result.channels()[3].name, &*result.channels()[3].unit), ("back_R", "nAm"));
    assert!(outcome.warned("E1: missing samples"));
    assert!(result.rows().all(|row| row.iter().enumerate().all(|(time, sample)| sample.is_nan() == (time == 7))));
}

#[test]
fn unsuitable_inputs_are_refused() {
    let attempt = |signal: Signal| inverse(&SURFACES, signal);
    assert_error(attempt(cap().take_channels(&[0, 9, 18]).unwrap()).run(), "from 3 good EEG channels");
    let mut laplacian = cap();
    laplacian.channels_mut()[0].unit = "µV/cm²".to_owned();
    assert_error(attempt(laplacian).run(), "not a potential");
    let renamed = |names: [&str; 2]| {
        let mut signal = cap();
        signal.channels_mut().iter_mut().zip(names).for_each(|(channel, name)| channel.name = name.to_owned());
        attempt(signal).run()
    };
    assert_error(renamed(["Fp1-F3", "F3-C3"]), "`Fp1-F3` and `F3-C3` have different references");
    assert!(renamed(["Fp1-A1", "F3-A1"]).is_ok() && renamed(["EEG-1", "EEG-2"]).is_ok());
    let foreign = model(Trial::new(&Regions).input("head", model(Trial::new(&HeadModel))));
    assert_error(attempt(cap()).input("regions", foreign.clone()).run(), "another head");
    assert_error(attempt(cap()).input("head", foreign).run(), "ends with `head_model`");
    assert_error(attempt(cap()).input("noise", noise().take_channels(&[0]).unwrap()).run(), "no good channel `E2`");
    assert_error(attempt(cap()).input("noise", cap()).run(), "fewer good samples");
    let mut flat = noise();
    flat.samples_mut().fill(1.0);
    assert_error(attempt(cap()).input("noise", flat).run(), "singular");
}

#[test]
fn channels_on_different_references_are_refused_in_format_2() {
    let mut halves = cap();
    halves.channels_mut()[10..].iter_mut().for_each(|channel| channel.reference = Some("their average".into()));
    let error = inverse(&IMPORTED, halves.clone()).format(2).run().unwrap_err();
    assert!(error.message.contains("different references") && error.hint.is_some(), "{error}");
    assert!(inverse(&IMPORTED, halves.clone()).run().unwrap().cautions.contains_key("if_invalid"));
    halves.channels_mut()[..10].iter_mut().for_each(|channel| channel.bad = true);
    inverse(&IMPORTED, halves).format(2).run().unwrap();
}
