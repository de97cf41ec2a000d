use kymo_io::Read;
use kymo_sdk::json;
use kymo_sdk::prelude::*;
use kymo_sdk::testing::Trial;

use crate::common::*;
use crate::edf::{Edf, trace};

/// Numbers of the size of EEG in µV, on an offset, under the unit given. The ECG is rightly in volts.
fn labelled_as(unit: &str, offset: i32) -> File {
    let with = |label, unit: &str, channel| {
        let mut trace = trace(label, 200, (0..1000).map(|at| offset + sample(at, channel) as i32));
        trace.unit = unit.into();
        trace
    };
    Edf::new(vec![with("Cz", unit, 0), with("Pz", unit, 1), with("EOG", unit, 2), with("ECG", "nV", 3)]).file()
}

#[test]
fn a_unit_that_makes_the_eeg_impossible_is_questioned() {
    read(&labelled_as("uV", 900));
    for (unit, words) in [("mV", "too much"), ("V", "too much"), ("nV", "too little")] {
        has(&read_with(&labelled_as(unit, 0), json!({})).1, &format!("{words}; is the unit right?"));
    }
}

#[test]
fn unit_overrules_the_file_in_format_2_and_only_an_impossible_unit_in_format_1() {
    let first_samples = |file: File, unit: &str, format: u32| {
        let outcome = Trial::new(&Read).format(format).params(json!({"unit": unit})).input("file", file).run().unwrap();
        (outcome.signal("signal").rows().map(|row| row[0]).collect::<Vec<_>>(), outcome.warnings.concat())
    };
    let right = vec![-20.0, -17.0, -14.0, -0.011];
    for format in [1, 2] {
        assert_eq!(first_samples(labelled_as("mV", 0), "uV", format), (right.clone(), String::new()));
    }
    let (kept, warning) = first_samples(labelled_as("uV", 0), "mV", 1);
    assert!(kept == right && warning.contains("`unit_overrules: always`"), "{warning}");
    let (overruled, warning) = first_samples(labelled_as("uV", 0), "mV", 2);
    assert!(overruled[0] == -20_000.0 && warning.contains("is the unit right?"), "{warning}");
}
