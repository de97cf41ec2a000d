//! `tests/e2e/lfp_biomarker.rs` compares the samples with those of `filter` and `resample`.

use kymo_sdk::prelude::*;
use kymo_sdk::{Json, json};

use crate::common::*;
use crate::npy::npy;
use crate::open_ephys::continuous;

#[test]
fn the_order_15_butterworth_filter_at_30_khz_matches_scipy() {
    let cases: Json = serde_json::from_str(include_str!("../../../../tests/reference/filtering.json")).unwrap();
    let case = &cases["butterworth 15 at 30 kHz"];
    let noise = (1000..91_000_u64).flat_map(|index| ((index.pow(3) % 65521) as f32 / 512.0 + 100.0).to_le_bytes());
    let file = File::new("npy", npy("<f4", "False", "90000,", noise));
    let (signal, _) = read_with(&file, json!({"rate": 30_000, "lowpass": 150, "order": 15}));
    let found: Vec<f32> = numbers(&case["at"]).iter().map(|&at| signal.samples()[at as usize]).collect();
    close(&found, &numbers(&case["values"]), 1e-4);
}

#[test]
fn gaps_and_events_keep_their_times() {
    let outcome = try_read(&continuous(), json!({"lowpass": 100, "resample": 256})).unwrap();
    let signal = outcome.signal("signal");
    assert_eq!((signal.rate(), signal.lowpass, segments(signal)), (256.0, Some(100.0), vec![(0.0, 256), (3.0, 256)]));
    assert_eq!(marks(&signal.events), [(0.5, 0.0, "light on"), (3.25, 0.25, "TTL 2")]);
    assert_eq!(outcome.recorded["sampling_rate"], 1024.0);
    close(signal.row(1), &[-5.0; 512], 1e-5);
}

#[test]
fn impossible_settings_name_the_rate() {
    refused(&continuous(), json!({"lowpass": 512}), "sampled at 1024 Hz cannot be low-passed at 512 Hz");
    refused(&continuous(), json!({"resample": 2000}), "cannot lower a rate of 1024 Hz to 2000 Hz");
    refused(&continuous(), json!({"order": 15}), "give `lowpass`");
}
