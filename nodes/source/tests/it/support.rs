use std::path::Path;
use std::sync::LazyLock;

use kymo_dsp::sites;
use kymo_sdk::prelude::*;
use kymo_sdk::testing::{Outcome, Trial};
use kymo_sdk::{Json, json};
use kymo_source::{HeadModel, LeadField};
use serde::de::DeserializeOwned;

pub type Point = [f64; 3];

pub static REFERENCE: LazyLock<Json> =
    LazyLock::new(|| serde_json::from_str(include_str!("../../../../tests/reference/sources.json")).unwrap());
pub static SPHERE: LazyLock<Model> = LazyLock::new(|| model(Trial::new(&HeadModel)));
pub static SURFACES: LazyLock<Model> = LazyLock::new(|| model(surfaces()));
pub static IMPORTED: LazyLock<Model> =
    LazyLock::new(|| model(Trial::new(&HeadModel).input("forward", file("head-fwd.fif"))));

pub fn expected<T: DeserializeOwned>(pointer: &str) -> T {
    T::deserialize(REFERENCE.pointer(pointer).unwrap()).unwrap()
}

/// One of the files of `tests/reference/sources.py`.
pub fn bytes(name: &str) -> Vec<u8> {
    std::fs::read(Path::new(env!("CARGO_MANIFEST_DIR")).join("../../tests/reference/sources").join(name)).unwrap()
}

pub fn file(name: &str) -> File {
    File::new("", bytes(name))
}

pub fn shells() -> Trial<'static> {
    let add = |trial: Trial<'static>, name| trial.input(name, file(&format!("{name}.gii")));
    ["inner_skull", "outer_skull", "scalp"].into_iter().fold(Trial::new(&HeadModel), add)
}

pub fn surfaces() -> Trial<'static> {
    shells().input("cortex_left", file("lh.white")).input("cortex_right", file("rh.white"))
}

#[track_caller]
pub fn model(trial: Trial) -> Model {
    trial.run().unwrap().model("model").clone()
}

/// 1 µV at each electrode in turn.
pub fn impulses<'a>(electrodes: impl IntoIterator<Item = (&'a str, Point)>) -> Signal {
    let channel = |(name, position)| {
        let mut channel = Channel::new(name, ChannelType::Eeg);
        channel.position = Some(position);
        channel
    };
    let channels: Vec<Channel> = electrodes.into_iter().map(channel).collect();
    let size = channels.len();
    Signal::new(100.0, channels, (0..size * size).map(|index| f32::from(index % (size + 1) == 0)).collect()).unwrap()
}

/// Electrodes called `E1`, `E2` and so on.
pub fn numbered(positions: Vec<Point>) -> Signal {
    let names: Vec<String> = (1..=positions.len()).map(|number| format!("E{number}")).collect();
    impulses(names.iter().map(String::as_str).zip(positions))
}

/// The 10-10 sites above the equator, at their template positions.
pub fn template() -> Signal {
    let rows = ["Fp", "AF", "F", "FC", "C", "CP", "P", "PO", "O"];
    let names =
        rows.iter().flat_map(|row| ["7", "5", "3", "1", "z", "2", "4", "6", "8"].map(|end| format!("{row}{end}")));
    let names = names.filter_map(|name| sites::canonical(&name)).chain(["T7", "T8"]);
    impulses(names.map(|name| (name, sites::position(name).unwrap())))
}

pub fn lead_field(head: &Model, signal: Signal, placement: &str) -> Result<Outcome> {
    let trial = Trial::new(&LeadField).params(json!({"placement": placement}));
    trial.input("head", head.clone()).input("signal", signal).run()
}

pub fn numbers(table: &Table, column: &str) -> Vec<f64> {
    table.column(column).unwrap().to_numbers().unwrap().into_owned()
}

pub fn points(table: &Table) -> Vec<Point> {
    let [x, y, z] = ["x", "y", "z"].map(|axis| numbers(table, axis));
    (0..x.len()).map(|row| [x[row], y[row], z[row]]).collect()
}

pub fn distance(a: &[f64], b: &[f64]) -> f64 {
    assert_eq!(a.len(), b.len());
    a.iter().zip(b).map(|(a, b)| (a - b).powi(2)).sum::<f64>().sqrt()
}

pub fn relative_error(found: &[f64], expected: &[f64]) -> f64 {
    distance(found, expected) / distance(expected, &vec![0.0; expected.len()])
}

#[track_caller]
pub fn assert_error(outcome: Result<Outcome>, words: &str) {
    let error = outcome.err().unwrap_or_else(|| panic!("no error says `{words}`"));
    assert!(error.to_string().contains(words) && error.hint.is_some(), "{error}");
}
