//! ICLabel with made-up weights, against what `tests/reference/iclabel.py` got from mne-icalabel with the same.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use kymo_clean::{ClassifyComponents, Epoch, Filter, Ica, RemoveComponents, Wica};
use kymo_sdk::prelude::*;
use kymo_sdk::testing::{Outcome, Trial};
use kymo_sdk::{Json, json};
use serde::Deserialize;

use crate::scalp::{SPARSE, brain, distance, entries, with_blinks};
use crate::support::{assert_refused, attempt, noise, piece, run, with_gap};

#[derive(Deserialize)]
struct Case {
    rate: f64,
    length: usize,
    epoch: Option<usize>,
    positions: Vec<[f64; 3]>,
    values: Vec<f64>,
}

static CASES: LazyLock<BTreeMap<String, Case>> =
    LazyLock::new(|| serde_json::from_str(include_str!("../../../../tests/reference/iclabel.json")).unwrap());

/// A field of a protocol buffer that holds bytes or a message.
fn field(number: u8, content: &[u8]) -> Vec<u8> {
    [&[number << 3 | 2], &varint(content.len())[..], content].concat()
}

fn varint(number: usize) -> Vec<u8> {
    if number < 128 { vec![number as u8] } else { [vec![number as u8 | 128], varint(number >> 7)].concat() }
}

/// An ONNX file with ICLabel's layers, for so many classes.
fn made_up_network(classes: usize) -> Vec<u8> {
    let mut layers = Vec::new();
    for (branch, [height, width], last) in [("img", [4, 4], 512), ("psds", [1, 3], 1), ("autocorr", [1, 3], 1)] {
        let sizes = [(1, 1, 128), (2, 128, 256), (3, 256, last)];
        layers
            .extend(sizes.map(|(number, from, to)| (format!("{branch}_conv.conv{number}"), [to, from, height, width])));
    }
    layers.push(("conv".to_owned(), [classes, 712, 4, 4]));
    let mut graph = Vec::new();
    for (number, (layer, shape)) in layers.iter().enumerate() {
        let gain = 6.0 / (shape[1..].iter().product::<usize>() as f64).sqrt();
        for (part, shape) in [("weight", &shape[..]), ("bias", &shape[..1])] {
            let indices = (0..shape.iter().product()).map(|index: usize| index + 1000 * (number + 1));
            let numbers =
                indices.map(|index| (((index * index % 65521 * index % 65521) as f64 / 65521.0 - 0.5) * gain) as f32);
            let dims = field(1, &shape.iter().flat_map(|&size| varint(size)).collect::<Vec<_>>());
            let data = field(9, &numbers.flat_map(f32::to_le_bytes).collect::<Vec<_>>());
            graph.extend(field(
                5,
                &[dims, vec![2 << 3, 1], field(8, format!("{layer}.{part}").as_bytes()), data].concat(),
            ));
        }
    }
    field(7, &graph)
}

static NETWORK: LazyLock<Vec<u8>> = LazyLock::new(|| made_up_network(7));

fn classify_with(weights: Vec<u8>, params: Json, signal: &Signal) -> Result<Outcome> {
    let trial = Trial::new(&ClassifyComponents).params(params).input("signal", signal.clone());
    trial.input("weights", File::new("onnx", weights)).run()
}

fn classify(signal: &Signal) -> Result<Outcome> {
    classify_with(NETWORK.clone(), json!({"retrained": true}), signal)
}

pub fn probabilities(outcome: &Outcome) -> Vec<f64> {
    outcome.table("components").column("value").unwrap().to_numbers().unwrap().to_vec()
}

/// NaN if any value is.
pub fn largest_difference(a: &[f64], b: &[f64]) -> f64 {
    assert_eq!(a.len(), b.len());
    a.iter().zip(b).map(|(a, b)| (a - b).abs()).max_by(f64::total_cmp).unwrap()
}

fn assert_same(a: &Signal, b: &Signal) {
    let [a, b] = [a, b].map(|signal| probabilities(&classify(signal).unwrap()));
    assert!(largest_difference(&a, &b) < 1e-5, "{a:?}\n{b:?}");
}

/// The script's two components on its cap, with their decomposition attached.
fn simulated(case: &Case) -> Signal {
    let centred =
        |signal: Signal| -> Vec<f64> { signal.samples().iter().map(|&sample| f64::from(sample) - 164.0).collect() };
    let (inputs, count) = (centred(noise(1.0, &["a", "b"], case.length)), case.positions.len());
    let filters = [([1.0, 0.0, 0.0], [1.8, -0.9]), ([1.0, -0.618034, 1.0], [0.5, 0.0])];
    let course = |(input, (forward, back)): (&[f64], ([f64; 3], [f64; 2]))| {
        let (input, mut output) = ([&[0.0; 2], input].concat(), vec![0.0; 2]);
        for (at, three) in input.windows(3).enumerate() {
            let fed = forward[0] * three[2] + forward[1] * three[1] + forward[2] * three[0];
            output.push(fed + back[0] * output[at + 1] + back[1] * output[at]);
        }
        output.split_off(2)
    };
    let courses: Vec<Vec<f64>> = inputs.chunks(case.length).zip(filters).map(course).collect();
    let maps: Vec<f64> = centred(noise(1.0, &["a", "b"], count)).iter().map(|weight| weight / 64.0).collect();
    let mixed = |index: usize| {
        (0..2).map(|own| maps[own * count + index / case.length] * courses[own][index % case.length]).sum::<f64>()
    };
    let mut channels: Vec<Channel> =
        (0..count).map(|index| Channel::new(format!("E{index}"), ChannelType::Eeg)).collect();
    channels.iter_mut().zip(&case.positions).for_each(|(channel, position)| channel.position = Some(*position));
    let labels = vec![
        Dimension::text("component", ["IC1", "IC2"]),
        Dimension::text("channel", channels.iter().map(|own| &own.name)),
    ];
    let mut signal =
        Signal::new(case.rate, channels, (0..count * case.length).map(|index| mixed(index) as f32).collect()).unwrap();

    let by_component = kymo_dsp::matrix::Matrix::from_rows(2, count, &maps);
    let unmixing = by_component.times(&by_component.transposed()).solve(&by_component).unwrap().to_rows();
    let mut model = Model::new("ica", 1);
    model.arrays.insert("unmixing".to_owned(), Array::new(labels.clone(), unmixing).unwrap());
    model.arrays.insert("maps".to_owned(), Array::new(labels, maps).unwrap().with_unit("µV"));
    signal.models.insert("ica".to_owned(), model);
    case.epoch.map_or(signal.clone(), |length| run(&Epoch, json!({"seconds": length as f64 / case.rate}), &signal))
}

#[test]
fn features_and_network_match_mne_icalabel() {
    assert_eq!(CASES.len(), 7);
    for (name, case) in CASES.iter() {
        let difference = largest_difference(&probabilities(&classify(&simulated(case)).unwrap()), &case.values);
        assert!(difference < 2e-5, "{name}: {difference}");
    }
}

#[test]
fn the_order_of_channels_a_clock_and_other_channels_change_nothing() {
    let signal = simulated(&CASES["notched at 50 Hz"]);
    assert_same(&signal, &signal.take_channels(&(0..19).rev().collect::<Vec<_>>()).unwrap());
    let (mut channels, mut samples) = (signal.channels().to_vec(), signal.samples().to_vec());
    channels.extend([Channel::new("ECG", ChannelType::Ecg), Channel::new("broken", ChannelType::Eeg)]);
    channels[20].bad = true;
    samples.resize(21 * signal.length(), f32::NAN);
    assert_same(&signal, &Signal::new(249.999, channels, samples).unwrap().inherit(&signal));
}

#[test]
fn bad_spans_are_left_out_like_gaps() {
    let signal = simulated(&CASES["under 200 Hz"]);
    // Around the first, the stretches are long enough for windows of 3 s; around the second, not.
    for (length, bad) in [(1500, 640..768), (700, 256..384)] {
        let mut marked = piece(&signal, 0, length);
        let pieces = vec![(0, Segment::new(0.0, bad.start)), (bad.end, Segment::new(100.0, length - bad.end))];
        let cut = marked.take_segments(pieces, None).unwrap();
        marked.samples_mut().chunks_mut(length).for_each(|row| row[bad.clone()].fill(5e4));
        marked.bad_spans.push(Event::new(bad.start as f64 / 128.0, 1.0, "pop"));
        assert_same(&marked, &cut);
    }
    let [whole, broken] = [&signal, &with_gap(&signal, 700)].map(|signal| probabilities(&classify(signal).unwrap()));
    assert!(largest_difference(&whole, &broken) > 1e-4);
}

#[test]
fn it_warns_of_what_the_network_was_not_trained_on() {
    let signal = simulated(&CASES["notched at 50 Hz"]);
    let outcome = classify(&signal).unwrap();
    assert!(outcome.warned("average reference") && outcome.warned("slower drifts") && outcome.warnings.len() == 2);
    let narrow = classify(&run(&Filter, json!({"highpass": 4, "lowpass": 30}), &signal)).unwrap();
    assert!(narrow.warned("at 4 Hz hides the eyes") && narrow.warned("at 30 Hz hides muscles"));
    assert!(classify(&simulated(&CASES["a low, odd rate"])).unwrap().warned("a rate of 111 Hz"));

    let of_copy = classify_with(NETWORK.clone(), json!({"retrained": true, "highpass": 1}), &signal).unwrap();
    let filtered = classify(&run(&Filter, json!({"highpass": 1}), &signal)).unwrap();
    assert_eq!(probabilities(&of_copy), probabilities(&filtered));
    assert!(of_copy.signal("signal").samples() == signal.samples() && !of_copy.warned("drifts"));
}

#[test]
fn a_flat_component_has_no_class() {
    let mut signal = simulated(&CASES["short"]);
    signal.samples_mut().fill(0.0);
    let outcome = classify(&signal).unwrap();
    assert!(probabilities(&outcome).iter().all(|value| value.is_nan()) && outcome.warned("most of the time: IC1, IC2"));
}

#[test]
fn unfit_weights_and_signals_are_refused_with_a_remedy() {
    let signal = simulated(&CASES["short"]);
    let mut infinite = NETWORK.clone();
    let end = infinite.len();
    infinite[end - 4..].copy_from_slice(&f32::INFINITY.to_le_bytes());
    for (weights, words) in [
        (Vec::new(), "no ONNX file"),
        (b"<!doctype html><title>Not found</title>".to_vec(), "no ONNX file"),
        (NETWORK[..5_000_000].to_vec(), "cut short"),
        (field(7, &[]), "another network than ICLabel: it lacks `img_conv.conv1.weight`"),
        (made_up_network(2), "another network than ICLabel: `conv.weight` is not [7, 712, 4, 4]"),
        (infinite, "damaged: `conv.bias`"),
        (NETWORK.clone(), "not those of the published ICLabel"),
    ] {
        let error = classify_with(weights, json!({}), &signal).unwrap_err();
        assert!(error.message.contains(words) && error.hint.as_ref().unwrap().contains("mne-icalabel"), "{error}");
    }

    let changed = |change: fn(&mut Channel)| {
        let mut signal = signal.clone();
        signal.channels_mut().iter_mut().for_each(change);
        signal
    };
    let mut marked = signal.clone();
    marked.bad_spans.extend((0..6).map(|step| Event::new(0.8 * f64::from(step), 0.1, "pop")));
    for (signal, words, is_exclusion) in [
        (changed(|own| own.position = own.position.filter(|_| own.name != "E3")), "none is known for E3", false),
        (changed(|own| own.position = Some([0.0, 0.0, 90.0])), "too few places", false),
        (changed(|own| own.kind = ChannelType::Lfp), "no EEG channel was decomposed", false),
        (run(&Epoch, json!({"seconds": 0.5}), &signal), "the 1 s that ICLabel needs", false),
        (marked, "the 1 s that ICLabel needs", true),
        (brain(SPARSE, 100.0, 2), "no decomposition", false),
    ] {
        let error = classify(&signal).unwrap_err();
        assert!(error.message.contains(words) && error.hint.is_some() && error.is_exclusion == is_exclusion, "{error}");
    }
}

#[test]
fn classes_choose_what_is_removed_or_cleaned() {
    let (raw, highpass) = (brain(SPARSE, 125.0, 60), |signal: &Signal| run(&Filter, json!({"highpass": 1}), signal));
    let (clean, mut dirty) = (highpass(&raw), run(&Ica, json!({"components": 11}), &highpass(&with_blinks(&raw))));
    for node in [&RemoveComponents as &dyn Node, &Wica] {
        let cases = [(json!({"classes": {"eye": 0.8}}), "have no classes"), (json!({"classes": {}}), "names no class")];
        assert_refused(node, &dirty, &cases);
    }
    // The blinks are the largest component. The second is made a doubtful muscle, and the rest brain.
    let mut values = [1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0].repeat(11);
    (values[0], values[2], values[7], values[8]) = (0.2, 0.8, 0.4, 0.6);
    let labels = [("component", 11), ("class", 7)]
        .map(|(name, count)| Dimension::text(name, (0..count).map(|at| at.to_string())));
    dirty
        .models
        .get_mut("ica")
        .unwrap()
        .arrays
        .insert("classes".to_owned(), Array::new(labels.into(), values).unwrap());

    for (classes, components) in
        [(json!({"eye": 0.8, "muscle": 0.8}), json!([1])), (json!({"muscle": 0.5}), json!([2]))]
    {
        let outcome = attempt(&RemoveComponents, json!({"classes": classes}), &dirty).unwrap();
        assert!(*outcome.signal("signal") == run(&RemoveComponents, json!({"components": components}), &dirty));
        assert_eq!(entries(outcome.table("components"), "class")[..3], ["IC1: eye", "IC2: muscle", "IC3: brain"]);
    }
    let left =
        |classes: Json| distance(&run(&Wica, json!({"classes": classes}), &dirty), &clean) / distance(&dirty, &clean);
    assert!(left(json!({"eye": 0.8})) < 0.1 && left(json!({"muscle": 0.5})) > 0.9);
    assert!(distance(&run(&Wica, json!({"classes": {"heart": 0.1}}), &dirty), &dirty) == 0.0);
    assert_refused(
        &Wica,
        &run(&Ica, json!({"components": 11}), &dirty),
        &[(json!({"classes": {"eye": 0.8}}), "no classes")],
    );
}
