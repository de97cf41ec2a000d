use std::f64::consts::TAU;

use kymo_clean::Filter;
use kymo_sdk::prelude::*;
use kymo_sdk::{Json, json};

use crate::support::*;

fn each_design() -> [Json; 3] {
    [
        json!({"highpass": 2, "lowpass": 30}),
        json!({"highpass": 2, "lowpass": 30, "design": "butterworth"}),
        json!({"highpass": 2, "lowpass": 30, "design": "chebyshev2", "transition": 1}),
    ]
}

#[test]
fn fir_matches_mne() {
    assert_matches_peer(&Filter, "fir");
}

#[test]
fn butterworth_matches_scipy() {
    assert_matches_peer(&Filter, "butterworth");
}

#[test]
fn chebyshev_matches_scipy() {
    assert_matches_peer(&Filter, "chebyshev2");
}

/// The factor by which a cosine comes through, far from the ends. A shift of phase would lower it.
fn gain(params: &Json, rate: f64, seconds: f64, frequency: f64) -> f64 {
    let wave: Vec<f32> =
        (0..(seconds * rate) as usize).map(|at| (TAU * frequency * at as f64 / rate).cos() as f32).collect();
    let filtered = run(&Filter, params.clone(), &Signal::new(rate, channels(&["Cz"]), wave.clone()).unwrap());
    let middle = wave.len() * 2 / 5..wave.len() * 3 / 5;
    let along = |samples: &[f32]| middle.clone().map(|at| f64::from(samples[at] * wave[at])).sum::<f64>();
    along(filtered.samples()) / along(&wave)
}

#[test]
fn fir_has_the_order_and_half_gain_points_of_its_definition() {
    let params = json!({"highpass": 1, "lowpass": 30, "transition": 1});
    for (frequency, expected) in [(0.5, 0.5), (1.0, 1.0), (30.0, 1.0), (30.5, 0.5), (31.0, 0.0)] {
        assert!((gain(&params, 1000.0, 20.0, frequency) - expected).abs() < 0.005, "{frequency} Hz");
    }
    let order =
        |params, rate| attempt(&Filter, params, &noise(rate, &["Cz"], 99)).unwrap().recorded["filter_order"].clone();
    assert_eq!(order(params, 1000.0), 3300);
    assert_eq!(order(json!({"lowpass": 30, "transition": 0.1}), 100.0), 3300);
    assert_eq!(order(json!({"lowpass": 30}), 160.0), 72);
}

#[test]
fn the_highest_orders_keep_their_accuracy() {
    let params = json!({"highpass": 5, "lowpass": 30, "design": "butterworth", "order": 200});
    for (frequency, expected) in [(4.5, 0.0), (5.0, 0.5), (17.0, 1.0), (30.0, 0.5), (31.0, 0.0)] {
        assert!((gain(&params, 100.0, 400.0, frequency) - expected).abs() < 1e-5, "{frequency} Hz");
    }
}

#[test]
fn channels_and_segments_do_not_affect_each_other() {
    let whole = noise(100.0, &["a", "b", "c", "d", "e", "f", "g", "h", "i", "j", "stim"], 3000);
    for params in each_design() {
        let together = run(&Filter, params.clone(), &with_gap(&whole, 1700));
        assert_eq!(together.row(10), whole.row(10));
        for channel in 0..10 {
            let single = whole.take_channels(&[channel]).unwrap();
            let alone = |first, length| run(&Filter, params.clone(), &piece(&single, first, length));
            assert_eq!(together.row(channel), [alone(0, 1700).samples(), alone(1700, 1300).samples()].concat());
        }
    }
}

#[test]
fn missing_samples_act_as_a_gap_in_their_channel() {
    let mut signal = noise(100.0, &["Cz", "Pz", "Oz"], 3000);
    signal.samples_mut()[1000..1010].fill(f32::NAN);
    signal.samples_mut()[1011] = f32::INFINITY;
    signal.samples_mut()[6000..].fill(f32::NAN);
    for params in each_design() {
        let outcome = attempt(&Filter, params.clone(), &signal).unwrap();
        let filtered = outcome.signal("signal");
        assert!(outcome.warned("missing in Cz, Oz"));
        assert!(filtered.samples().iter().zip(signal.samples()).all(|(new, old)| new.is_finite() == old.is_finite()));
        assert_eq!(&filtered.row(0)[1012..], run(&Filter, params, &piece(&signal, 1012, 1988)).row(0));
    }
}

#[test]
fn a_flat_channel_stays_flat_at_any_length() {
    for params in each_design() {
        for length in [1, 2, 50, 5000] {
            let flat = Signal::new(100.0, channels(&["Cz"]), vec![12345.678; length]).unwrap();
            let filtered = run(&Filter, params.clone(), &flat);
            assert!(filtered.samples().iter().all(|&sample| sample == filtered.samples()[0]), "{params}");
        }
    }
}

#[test]
fn warns_only_when_a_segment_is_shorter_than_the_filter() {
    for params in each_design() {
        let warnings = |signal| attempt(&Filter, params.clone(), &signal).unwrap().warnings;
        assert_eq!(warnings(noise(100.0, &["Cz"], 1000)), [""; 0]);
        assert!(warnings(with_gap(&noise(100.0, &["Cz"], 1000), 30))[0].contains("1 of the signal's 2 segments"));
    }
}

#[test]
fn the_known_band_only_narrows() {
    let once = run(&Filter, json!({"highpass": 2, "lowpass": 40}), &noise(100.0, &["Cz"], 1000));
    let twice = run(&Filter, json!({"highpass": 1, "lowpass": 30}), &once);
    assert_eq!((twice.highpass, twice.lowpass), (Some(2.0), Some(30.0)));
    assert!(attempt(&Filter, json!({"highpass": 35}), &twice).unwrap().warned("little is left"));
}

#[test]
fn refuses_what_cannot_work() {
    let cases = [
        (json!({}), "nothing to remove"),
        (json!({"lowpass": 50}), "sampled at 100 Hz"),
        (json!({"highpass": 70, "design": "butterworth"}), "sampled at 100 Hz"),
        (json!({"notch": [20, 50]}), "`notch` is 50 Hz"),
        (json!({"notch": 49.5}), "transition of the notch"),
        (json!({"notch": [20, 20.5]}), "runs into another"),
        (json!({"lowpass": 45, "transition": 10}), "ends at 55 Hz"),
        (json!({"highpass": 30, "lowpass": 1}), "leave nothing"),
        (json!({"highpass": 1, "transition": 2}), "does not fit below"),
        (json!({"highpass": 1e-300}), "taps"),
        (json!({"lowpass": 10, "transition": 1e-300}), "taps"),
        (json!({"highpass": 1e-9, "design": "butterworth"}), "cannot be computed accurately"),
        (json!({"lowpass": 30, "design": "chebyshev2"}), "needs `transition` or `order`"),
        (json!({"lowpass": 30, "design": "butterworth", "order": 2, "transition": 1}), "both set"),
        (json!({"lowpass": 30, "design": "butterworth", "transition": 0.001}), "the limit is 200"),
        (json!({"lowpass": 30, "design": "butterworth", "transition": {"notch": 1}}), "no default transition"),
        (json!({"lowpass": 30, "design": "chebyshev2", "transition": 1, "ripple": 30}), "no more than the pass band"),
    ];
    assert_refused(&Filter, &noise(100.0, &["Cz"], 1000), &cases);
}
