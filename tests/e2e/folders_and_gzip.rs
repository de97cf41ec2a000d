//! Inputs find recordings that are folders, and those with two extensions.

use std::io::Write;

use flate2::Compression;
use flate2::write::GzEncoder;

use crate::lab::{Lab, edf};

fn study(input: &str) -> Lab {
    let lab = Lab::new();
    let steps = "steps: {power: {in: eeg, do: [read, psd, band_power: {bands: {alpha: [8, 13]}}]}}";
    lab.write("study.yaml", format!("kymo: 1\ninputs: {{eeg: {input}}}\n{steps}\noutputs: {{power.csv: power}}\n"));
    lab
}

fn gzipped(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

/// One channel with 8 s of a sine at 100 Hz.
fn write_mff(lab: &Lab, folder: &str, amplitude: f32) {
    let samples = (0..800_u16).map(|index| (amplitude * (0.6 * f32::from(index)).sin()).to_bits());
    let words = [1, 28, 3200, 1, 0, 100 << 8 | 32, 0].into_iter().chain(samples);
    lab.write(&format!("{folder}/signal1.bin"), words.flat_map(u32::to_le_bytes).collect::<Vec<_>>());
    let epoch = "<beginTime>0</beginTime><endTime>8000000</endTime><firstBlock>1</firstBlock><lastBlock>1</lastBlock>";
    for (name, body) in [
        ("info", "<recordTime>2020-01-01T10:00:00.000000+00:00</recordTime>"),
        ("info1", "<generalInformation><fileDataType><EEG/></fileDataType></generalInformation>"),
        ("epochs", &format!("<epoch>{epoch}</epoch>")),
        ("sensorLayout", "<sensors><sensor><number>1</number><type>0</type></sensor></sensors>"),
    ] {
        lab.write(&format!("{folder}/{name}.xml"), format!("<root>{body}</root>"));
    }
}

#[test]
fn a_pattern_finds_mff_folders_and_sees_a_change_inside() {
    let lab = study("{files: 'data/{subject}.mff'}");
    write_mff(&lab, "data/a.mff", 10.0);
    write_mff(&lab, "data/b.mff", 20.0);
    lab.run("").computed("power 6");
    assert_eq!(lab.distinct("results/power.csv", "subject"), ["a", "b"]);
    write_mff(&lab, "data/b.mff", 30.0);
    lab.run("").computed("power 3");
}

#[test]
fn a_pattern_finds_gzipped_files() {
    let lab = study("{files: 'data/{subject}.edf'}");
    lab.write("data/a.edf", edf("a", 4));
    lab.run("");
    let plain = lab.read("results/power.csv");
    lab.write("packed/a.edf.gz", gzipped(&edf("a", 4)));
    lab.edit("study.yaml", "data/{subject}.edf", "packed/{subject}.edf.gz");
    lab.run("");
    assert_eq!(lab.read("results/power.csv"), plain);
}

#[test]
fn bids_takes_other_formats_unless_the_recording_is_there_in_one_of_its_own() {
    let lab = study("{bids: set}");
    let name =
        |subject: &str, extension: &str| format!("set/sub-{subject}/eeg/sub-{subject}_task-rest_eeg.{extension}");
    write_mff(&lab, &name("01", "mff"), 10.0);
    lab.write(&name("02", "edf.gz"), gzipped(&edf("02", 4)));
    lab.write(&name("03", "edf"), edf("03", 4));
    lab.write(&name("03", "xdf"), "what the EDF was converted from");
    lab.run("");
    assert_eq!(lab.distinct("results/power.csv", "subject"), ["01", "02", "03"]);
}
