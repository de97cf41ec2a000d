use std::path::PathBuf;
use std::process::Command;

use kymo_io::Read;
use kymo_sdk::prelude::*;
use kymo_sdk::testing::{Outcome, Trial};
use kymo_sdk::{Json, json};

pub fn try_read(file: &File, params: Json) -> Result<Outcome> {
    Trial::new(&Read).params(params).input("file", file.clone()).run()
}

/// With the warnings as one text.
#[track_caller]
pub fn read_with(file: &File, params: Json) -> (Signal, String) {
    let outcome = try_read(file, params).unwrap();
    (outcome.signal("signal").clone(), outcome.warnings.join("\n"))
}

/// Of a file that deserves no warning.
#[track_caller]
pub fn read(file: &File) -> Signal {
    let (signal, warnings) = read_with(file, json!({}));
    assert_eq!(warnings, "");
    signal
}

#[track_caller]
pub fn refused(file: &File, params: Json, words: &str) {
    has(&try_read(file, params).map(|_| ()).unwrap_err().to_string(), words);
}

#[track_caller]
pub fn has(text: &str, words: &str) {
    assert!(text.contains(words), "`{words}` is not in: {text}");
}

#[track_caller]
pub fn close<A: Copy + Into<f64>>(got: &[A], expected: &[f64], tolerance: f64) {
    assert_eq!(got.len(), expected.len());
    for (index, (&got, expected)) in got.iter().zip(expected).enumerate() {
        assert!((got.into() - expected).abs() <= tolerance, "at {index}: {} is not {expected}", got.into());
    }
}

pub fn names(signal: &Signal) -> Vec<&str> {
    signal.channels().iter().map(|channel| channel.name.as_str()).collect()
}

pub fn types(signal: &Signal) -> String {
    signal.channels().iter().map(|channel| channel.kind.name()).collect::<Vec<_>>().join(" ")
}

fn rounded(time: f64) -> f64 {
    (time * 1e6).round() / 1e6
}

/// The start and length of each segment.
pub fn segments(signal: &Signal) -> Vec<(f64, usize)> {
    signal.segments().iter().map(|segment| (rounded(segment.start), segment.length)).collect()
}

pub fn marks(marks: &[Event]) -> Vec<(f64, f64, &str)> {
    marks.iter().map(|mark| (rounded(mark.onset), rounded(mark.duration), mark.label.as_str())).collect()
}

pub fn bytes(file: &File) -> Vec<u8> {
    file.content().unwrap().bytes().unwrap().into_owned()
}

pub fn test_data() -> PathBuf {
    std::env::var_os("KYMO_TEST_DATA").expect("KYMO_TEST_DATA is not set").into()
}

/// Runs a script of `tests/reference` and parses what it prints.
pub fn python(script: &str, arguments: &[&std::path::Path]) -> Json {
    let python = std::env::var_os("KYMO_TEST_PYTHON").expect("KYMO_TEST_PYTHON is not set");
    let script = PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("../../tests/reference").join(script);
    let output = Command::new(python).arg(script).args(arguments).env("OMP_NUM_THREADS", "1").output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    serde_json::from_slice(&output.stdout).unwrap()
}

pub fn numbers(json: &Json) -> Vec<f64> {
    json.as_array().unwrap().iter().map(|number| number.as_f64().unwrap()).collect()
}

/// Writes a file with its companions into `folder`, as kymo writes an output, and gives its path.
pub fn save(file: &File, folder: &std::path::Path, stem: &str) -> PathBuf {
    for (name, content) in file.companions() {
        std::fs::write(folder.join(name.replace("{stem}", stem)), content.bytes().unwrap()).unwrap();
    }
    let path = folder.join(format!("{stem}.{}", file.extension()));
    std::fs::write(&path, bytes(file)).unwrap();
    path
}

pub fn text_file(extension: &str, text: &str) -> File {
    File::new(extension, text.into())
}

/// The `head`, and below it a line for each row.
pub fn export(head: &str, rows: usize, line: impl FnMut(usize) -> String) -> File {
    text_file("csv", &format!("{head}\n{}\n", (0..rows).map(line).collect::<Vec<_>>().join("\n")))
}

/// A simulated sample in µV that tells its row and its channel.
pub fn sample(row: usize, channel: usize) -> f32 {
    ((row * 7 + channel * 3) % 41) as f32 - 20.0
}

/// Those of one row, as cells.
pub fn cells(row: usize, channels: usize) -> String {
    (0..channels).map(|channel| sample(row, channel).to_string()).collect::<Vec<_>>().join(",")
}

/// Overwrites bytes from `offset` on.
pub fn put(target: &mut [u8], offset: usize, bytes: &[u8]) {
    target[offset..][..bytes.len()].copy_from_slice(bytes);
}

/// Without its last bytes.
pub fn cut(file: &File, missing: usize) -> File {
    let content = bytes(file);
    File::new(file.extension(), content[..content.len() - missing].into())
}

pub fn segment_labels(signal: &Signal) -> Vec<&str> {
    signal.segments().iter().map(|segment| segment.label.as_str()).collect()
}
