use kymo_sdk::json;
use kymo_sdk::prelude::*;

use crate::common::*;
use crate::eeglab::Mat::{self, Numbers, Struct, Text};
use crate::eeglab::{dataset, embedded, matrix, version_7_3};

pub fn file(variables: &[(&str, Mat)]) -> File {
    let mut content = format!("{:124}\0\x01IM", "MATLAB 5.0 MAT-file").into_bytes();
    content.extend(variables.iter().flat_map(|(name, value)| matrix(name, value)));
    File::new("mat", content)
}

fn counting(rows: usize, columns: u32) -> Mat {
    Numbers(rows, (0..rows as u32 * columns).map(f64::from).collect())
}

#[test]
fn channels_lie_along_the_shorter_side_or_the_one_that_fits_the_names() {
    let samples = |matrix, params| read_with(&file(&[("v1p", matrix)]), params).0.samples().to_vec();
    let (by_rows, by_columns) = ([0.0, 2.0, 4.0, 1.0, 3.0, 5.0], [0.0, 1.0, 2.0, 3.0, 4.0, 5.0]);
    assert_eq!(samples(counting(2, 3), json!({"rate": 128})), by_rows);
    assert_eq!(samples(counting(3, 2), json!({"rate": 128})), by_columns);
    assert_eq!(samples(counting(2, 3), json!({"rate": 128, "names": ["Fz", "Cz", "Pz"]})), by_columns);
    assert_eq!(samples(counting(2, 2), json!({"rate": 128, "channels_in": "rows"})), [0.0, 2.0, 1.0, 3.0]);
    refused(&file(&[("data", counting(2, 2))]), json!({"rate": 128}), "`channels_in: rows`");
    refused(&file(&[("data", counting(2, 3))]), json!({}), "sampling rate");
}

#[test]
fn counts_are_scaled_to_microvolts() {
    let recording = file(&[("data", counting(3, 1))]);
    close(read_with(&recording, json!({"rate": 128, "scale": 0.1})).0.samples(), &[0.0, 0.1, 0.2], 1e-7);
    close(read_with(&recording, json!({"rate": 128, "scale": 0.5, "unit": "mV"})).0.samples(), &[0.0, 5e2, 1e3], 0.0);
}

#[test]
fn among_several_arrays_the_user_chooses() {
    let run = Struct(vec!["eeg", "fs", "note"], vec![counting(2, 4), Numbers(1, vec![256.0]), Text("rest")]);
    let recording = file(&[("labels", counting(1, 4)), ("run", run)]);
    refused(&recording, json!({"rate": 256}), "holds `labels` (1 × 4), `run.eeg` (2 × 4)");
    refused(&recording, json!({"rate": 256, "variable": "eeg"}), "`variable: run.eeg`");
    let (signal, warnings) = read_with(&recording, json!({"rate": 128, "variable": "run.eeg"}));
    assert_eq!((signal.channels().len(), signal.length()), (2, 4));
    has(&warnings, "the file's `run.fs` is 256");
    refused(&file(&[("note", Text("empty"))]), json!({"rate": 128}), "no matrix of real numbers");
}

#[test]
fn an_eeglab_dataset_is_one_under_any_extension() {
    for set in [dataset(embedded(), 1.0, false), version_7_3()] {
        let renamed = File::new("mat", bytes(&set));
        assert_eq!(read(&renamed), read(&set));
        assert_eq!(read_with(&renamed, json!({"rate": 2, "variable": "EEG.data"})).0.samples(), read(&set).samples());
    }
}
