use kymo_dsp::sites;
use kymo_io::WriteEdf;
use kymo_sdk::prelude::*;
use kymo_sdk::testing::{Outcome, Trial};
use kymo_sdk::{Random, json};

use crate::common::*;

/// Noise of about 20 µV in four channels, then trigger codes.
pub fn varied(rate: f64, segments: Vec<Segment>, epochs: Option<f64>) -> Signal {
    let named =
        [("Cz", "eeg"), ("Électrode très longue, 1", "lfp"), ("left", "eog"), ("Pz", "misc"), ("codes", "stim")];
    let mut channels = named.map(|(name, kind)| Channel::new(name, kind.parse().unwrap()));
    (channels[0].position, channels[1].position, channels[2].bad) =
        (sites::position("Cz"), Some([1.5, -2.0, 3.25]), true);
    let length: usize = segments.iter().map(|segment| segment.length).sum();
    let mut random = Random::new(1);
    let mut samples: Vec<f32> = (0..4 * length).map(|_| 20.0 * random.normal() as f32).collect();
    samples.extend((0..length).map(|index| if index % 50 == 3 { 65535.0 } else { 0.0 }));
    Signal::from_segments(rate, channels.into(), segments, epochs, samples).unwrap()
}

/// With a gap, marks on both sides of it, and a band.
pub fn marked() -> Signal {
    let mut signal = varied(100.0, vec![Segment::new(10.0, 250), Segment::new(20.5, 150)], None);
    signal.events = vec![Event::new(10.5, 0.0, "go, né"), Event::new(21.0, 0.25, "stop")];
    signal.bad_spans = vec![Event::new(21.5, 0.1, "blink")];
    (signal.highpass, signal.lowpass) = (Some(1.0), Some(30.0));
    signal
}

pub fn epoched() -> Signal {
    let epochs =
        vec![Segment::new(1.0, 51).labelled("a s b"), Segment::new(1.25, 51), Segment::new(7.0, 51).labelled("c")];
    let mut signal = varied(100.0, epochs, Some(-0.2));
    signal.events = vec![Event::new(1.45, 0.0, "both"), Event::new(7.2, 0.0, "c")];
    signal
}

#[track_caller]
pub fn assert_restored(signal: &Signal, back: &Signal, tolerance: f64) {
    assert_eq!((back.rate(), back.epoch_offset()), (signal.rate(), signal.epoch_offset()));
    assert_eq!((back.channels(), back.segments()), (signal.channels(), signal.segments()));
    assert_eq!((marks(&back.events), marks(&back.bad_spans)), (marks(&signal.events), marks(&signal.bad_spans)));
    assert_eq!((back.highpass, back.lowpass), (signal.highpass, signal.lowpass));
    close(back.samples(), &signal.samples().iter().map(|&sample| sample.into()).collect::<Vec<_>>(), tolerance);
    assert_eq!(back.row(4), signal.row(4));
}

pub fn write(signal: &Signal) -> Outcome {
    Trial::new(&WriteEdf).input("signal", signal.clone()).run().unwrap()
}

#[test]
fn gaps_epochs_marks_and_channels_come_back() {
    for signal in [marked(), epoched()] {
        let outcome = write(&signal);
        assert!(outcome.warnings.is_empty(), "{:?}", outcome.warnings);
        assert_restored(&signal, &read(outcome.file("file")), 0.002);
    }
}

#[test]
fn any_rate_and_length_come_back() {
    for rate in [0.5, 250.0, 256.0, 1000.0 / 3.0, 600.614_990_234_375, 30_000.0] {
        for length in [1, 1000, 10_007] {
            let signal = varied(rate, vec![Segment::new(0.0, length)], None);
            let outcome = write(&signal);
            let content = bytes(outcome.file("file"));
            assert_eq!(outcome.warned("padded"), String::from_utf8_lossy(&content).contains("BAD_ACQ_SKIP"));
            assert!(!(rate == 250.0 && length == 1000 && outcome.warned("padded")));
            assert_restored(&signal, &read(outcome.file("file")), 0.002);
        }
    }
}

#[test]
fn flat_tiny_huge_and_missing_values_come_back() {
    let rows = [[0.0; 4], [-3.7; 4], [1e-13, -2e-13, 0.0, 3e-13], [1e12, -1e12, 0.0, 5e11], [1.0, f32::NAN, -1.0, 0.5]];
    let channels = (0..5).map(|index| Channel::new(format!("e{index}"), ChannelType::Eeg)).collect();
    let outcome = write(&Signal::new(4.0, channels, rows.concat()).unwrap());
    assert!(outcome.warned("e4: EDF has no missing value") && outcome.warned("e3: the range"));
    let (back, _) = read_with(outcome.file("file"), json!({}));
    for (row, back) in rows.iter().zip(back.rows()) {
        let tolerance = 3e-5 * row.iter().fold(0.0_f32, |peak, sample| peak.max(sample.abs()));
        assert!(
            row.iter().zip(back).all(|(a, b)| (a - b).abs() <= tolerance || (a.is_nan() && b.is_nan())),
            "{back:?}"
        );
    }
}
