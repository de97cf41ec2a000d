use kymo_clean::{Laplacian, Reference};
use kymo_dsp::spline::{Point, Settings, Sphere, Spline};
use kymo_sdk::prelude::*;
use kymo_sdk::{Json, json};
use serde::Deserialize;

use crate::support::*;

/// What `tests/reference/splines.py` gave.
#[derive(Deserialize)]
struct Expected {
    positions: Vec<Point>,
    default: Vec<f64>,
    tuned: Vec<f64>,
    interpolation: Vec<f64>,
}

fn expected() -> Expected {
    serde_json::from_str(include_str!("../../../../tests/reference/splines.json")).unwrap()
}

/// An EEG channel at each position, and then an ECG.
fn cap(positions: &[Point], length: usize) -> Signal {
    let names: Vec<String> = (1..=positions.len()).map(|number| format!("E{number}")).collect();
    let mut signal = noise(100.0, &names.iter().map(String::as_str).chain(["ecg"]).collect::<Vec<_>>(), length);
    signal.channels_mut().iter_mut().zip(positions).for_each(|(channel, &position)| channel.position = Some(position));
    signal
}

#[test]
fn matches_mne() {
    let expected = expected();
    let signal = cap(&expected.positions, 1100);
    let tuned = json!({"stiffness": 3, "smoothing": 1e-4, "terms": 20, "sphere": {"y": 5, "z": 40, "radius": 90}});
    let cases: [(&dyn Node, Json, _); 3] = [
        (&Laplacian, json!({}), &expected.default),
        (&Reference, json!({"to": "laplacian"}), &expected.default),
        (&Laplacian, tuned, &expected.tuned),
    ];
    for (node, params, values) in cases {
        let result = run(node, params, &signal);
        assert_eq!((result.row(32), &*result.channels()[32].unit), (signal.row(32), "µV"));
        assert_eq!(result.channels()[0].unit, "µV/cm²");
        for (row, values) in result.rows().zip(values.chunks(3)) {
            for (at, value) in [0, 600, 1099].into_iter().zip(values) {
                assert!((f64::from(row[at]) - value).abs() < 1e-5, "{} is not {value}", row[at]);
            }
        }
    }
}

#[test]
fn interpolation_matches_mne() {
    let expected = expected();
    let (targets, sources) = expected.positions.split_at(4);
    let spline = Spline::new(sources, Sphere::fit(&expected.positions).unwrap(), Settings::default()).unwrap();
    let weights = spline.interpolation(targets);
    assert_eq!((weights.rows(), weights.columns(), expected.interpolation.len()), (4, 28, 4 * 28));
    for (index, value) in expected.interpolation.iter().enumerate() {
        assert!((weights[(index / 28, index % 28)] - value).abs() < 1e-8);
    }
}

#[test]
fn a_spherical_harmonic_is_multiplied_by_its_eigenvalue() {
    let positions: Vec<Point> = kymo_dsp::sites::names().filter_map(kymo_dsp::sites::position).collect();
    let mut signal = cap(&positions, 1);
    let harmonic = |[x, _, z]: Point| x * z / 100.0;
    signal.samples_mut().iter_mut().zip(&positions).for_each(|(sample, &at)| *sample = (harmonic(at) + 500.0) as f32);
    let result = run(&Laplacian, json!({"smoothing": 1e-9}), &signal);
    // Degree 2 on a head of 9.5 cm; the largest value is 3.
    for (&sample, &position) in result.samples().iter().zip(&positions).filter(|(_, position)| position[2] > 0.0) {
        assert!((f64::from(sample) - harmonic(position) * 6.0 / 9.5 / 9.5).abs() < 0.01);
    }
}

#[test]
fn bad_channels_do_not_enter() {
    let mut signal = cap(&expected().positions, 4);
    let params = json!({"sphere": {"z": 40, "radius": 90}});
    let without = run(&Laplacian, params.clone(), &signal.take_channels(&(2..33).collect::<Vec<_>>()).unwrap());
    signal.samples_mut()[..8].fill(f32::NAN);
    signal.channels_mut()[..2].iter_mut().for_each(|channel| channel.bad = true);
    signal.channels_mut()[0].position = None;
    let result = run(&Laplacian, params, &signal);
    assert_eq!(&result.samples()[8..], without.samples());
    assert!(result.row(0)[0].is_nan() && result.row(1)[0].is_finite() && result.channels()[1].bad);
}

#[test]
fn warns_of_missing_samples_and_of_a_head_in_the_wrong_unit() {
    let in_metres: Vec<Point> = expected().positions.iter().map(|point| point.map(|mm| mm / 1000.0)).collect();
    let mut signal = cap(&in_metres, 2);
    signal.samples_mut()[2] = f32::NAN;
    let outcome = attempt(&Laplacian, json!({}), &signal).unwrap();
    assert!(outcome.warned("missing in E2") && outcome.warned("unit of the positions"));
    assert!(outcome.signal("signal").row(9)[1].is_finite());
}

#[test]
fn refuses_what_cannot_work() {
    let positions = expected().positions;
    let flat: Vec<Point> = positions.iter().map(|&[x, y, _]| [x, y, 0.0]).collect();
    let (mut unplaced, mut empty) = (cap(&positions, 1), cap(&positions, 1));
    unplaced.channels_mut()[2].position = None;
    empty.samples_mut()[1] = f32::NAN;
    for (signal, words) in [
        (cap(&positions[..3], 1), "at least 4"),
        (cap(&flat, 1), "one plane"),
        (unplaced, "no position: E3"),
        (empty, "every sample is missing in E2"),
        (run(&Laplacian, json!({}), &cap(&positions, 1)), "already"),
    ] {
        assert_refused(&Laplacian, &signal, &[(json!({}), words)]);
    }
    let [x, y, z] = positions[0];
    let centred = json!({"sphere": {"x": x, "y": y, "z": z, "radius": 90}});
    assert_refused(&Laplacian, &cap(&positions, 1), &[(centred, "at the centre")]);
}
