use kymo_dsp::sites;
use kymo_sdk::json;
use kymo_sdk::prelude::*;

use crate::common::*;

#[derive(Clone)]
pub struct Trace {
    label: Vec<u8>,
    pub unit: Vec<u8>,
    limits: [&'static str; 4],
    per_record: usize,
    samples: Vec<i32>,
}

/// A signal whose physical values equal its digital ones.
pub fn trace(label: &str, per_record: usize, samples: impl IntoIterator<Item = i32>) -> Trace {
    let (limits, samples) = (["-1000", "1000", "-1000", "1000"], samples.into_iter().collect());
    Trace { label: label.into(), unit: b"uV".into(), limits, per_record, samples }
}

pub struct Edf {
    pub width: usize,
    pub variant: &'static str,
    pub claimed: Option<&'static str>,
    pub seconds: &'static str,
    pub traces: Vec<Trace>,
    /// For each record, or none.
    pub annotations: Vec<&'static [u8]>,
}

impl Edf {
    pub fn new(traces: Vec<Trace>) -> Self {
        Self { width: 2, variant: "", claimed: None, seconds: "1", traces, annotations: Vec::new() }
    }

    pub fn file(&self) -> File {
        let records = self.traces[0].samples.len() / self.traces[0].per_record;
        let mut all = self.traces.clone();
        all.extend(self.annotations.first().map(|_| trace("EDF Annotations", 60 / self.width, [])));
        let mut out = Vec::new();
        let mut put = |text: &[u8], width: usize| out.extend(text.iter().chain(&[b' '; 80]).take(width));
        put(if self.width == 2 { b"0" } else { b"\xFFBIOSEMI" }, 8);
        put(b"P-17 F 02-MAY-1951 Secret_Name", 80);
        put(b"Startdate 02-MAR-2002", 80);
        put(b"02.03.0210.00.00", 16);
        put((256 * (all.len() + 1)).to_string().as_bytes(), 8);
        put(self.variant.as_bytes(), 44);
        put(self.claimed.unwrap_or(&records.to_string()).as_bytes(), 8);
        put(self.seconds.as_bytes(), 8);
        put(all.len().to_string().as_bytes(), 4);
        all.iter().for_each(|trace| put(&trace.label, 16));
        all.iter().for_each(|_| put(b"", 80));
        all.iter().for_each(|trace| put(&trace.unit, 8));
        (0..4).for_each(|limit| all.iter().for_each(|trace| put(trace.limits[limit].as_bytes(), 8)));
        all.iter().for_each(|_| put(b"HP:0.1Hz LP:900Hz", 80));
        all.iter().for_each(|trace| put(trace.per_record.to_string().as_bytes(), 8));
        all.iter().for_each(|_| put(b"", 32));
        for record in 0..records {
            for trace in &self.traces {
                let samples = &trace.samples[record * trace.per_record..][..trace.per_record];
                samples.iter().for_each(|sample| out.extend(&sample.to_le_bytes()[..self.width]));
            }
            self.annotations.get(record).inspect(|text| out.extend(text.iter().chain(&[0; 60]).take(60)));
        }
        File::new("edf", out)
    }
}

pub fn labelled(labels: &[&str]) -> File {
    Edf::new(labels.iter().map(|label| trace(label, 2, [0, 0])).collect()).file()
}

/// Records of half a second at 0.25, 0.75 and 3.25 s.
pub fn paused() -> Edf {
    let annotations: Vec<&[u8]> = vec![
        b"+0.25\x14\x14\0+0.5\x150.25\x14go\x14caf\xE9\x14",
        b"+0.75\x14\x14\0+1\x150.1\x14BAD_blink\x14",
        b"+3.25\x14\x14stop\x14",
    ];
    Edf { variant: "EDF+D", seconds: "0.5", annotations, ..Edf::new(vec![trace("Cz", 4, 0..12), trace("Pz", 2, 0..6)]) }
}

#[test]
fn pauses_become_gaps_and_annotations_count_from_the_first_sample() {
    let (signal, warnings) = read_with(&paused().file(), json!({"channels": "Cz"}));
    assert_eq!((signal.rate(), warnings.as_str()), (8.0, ""));
    assert_eq!(segments(&signal), [(0.0, 8), (3.0, 4)]);
    assert_eq!(marks(&signal.events), [(0.25, 0.25, "go"), (0.25, 0.25, "café"), (3.0, 0.0, "stop")]);
    assert_eq!(marks(&signal.bad_spans), [(0.75, 0.1, "blink")]);
    assert_eq!((signal.highpass, signal.lowpass), (Some(0.1), None));
    assert!(!format!("{signal:?}").contains("Secret"));

    let (part, _) = read_with(&paused().file(), json!({"channels": "cz", "start": 0.75, "stop": 3.25}));
    assert_eq!((segments(&part), part.samples()), (vec![(0.75, 2), (3.0, 2)], &[6.0, 7.0, 8.0, 9.0][..]));
    assert_eq!(marks(&part.events), [(3.0, 0.0, "stop")]);
    refused(&paused().file(), json!({"start": 1.5, "stop": 2}), "no sample lies between");
    refused(&paused().file(), json!({"start": 2, "stop": 1}), "nothing to read");

    let (signal, warnings) = read_with(&Edf { variant: "EDF+C", ..paused() }.file(), json!({}));
    assert_eq!(segments(&signal), [(0.0, 8), (3.0, 4)]);
    has(&warnings, "calls itself continuous");
    let backwards = Edf { annotations: vec![b"+0\x14\x14", b"+0.5\x14\x14", b"+0.5\x14\x14"], ..paused() };
    refused(&backwards.file(), json!({}), "record 3 starts before");
}

#[test]
fn whole_records_are_read_whatever_the_count_says() {
    for (claimed, words) in [("-1", "no count"), ("99999999", "truncated"), ("2", "claims 2")] {
        let mut content = bytes(&Edf { claimed: Some(claimed), ..Edf::new(vec![trace("Cz", 2, 0..6)]) }.file());
        content.extend([9, 9]);
        let (signal, warnings) = read_with(&File::new("edf", content), json!({}));
        assert_eq!(signal.samples(), [0.0, 1.0, 2.0, 3.0, 4.0, 5.0]);
        has(&warnings, words);
    }
}

#[test]
fn a_file_cut_short_is_refused_for_that() {
    let whole = bytes(&Edf::new(vec![trace("Cz", 4, 0..8)]).file());
    for (length, words) in
        [(0, "empty"), (9, "within its header"), (400, "within its header"), (519, "first data record")]
    {
        refused(&File::new("edf", whole[..length].to_vec()), json!({}), words);
    }
}

#[test]
fn gains_and_units_give_microvolts() {
    let with = |label, unit: &[u8]| Trace { unit: unit.into(), ..trace(label, 2, [2, -4]) };
    let inverted = Trace { limits: ["100", "-100,0", "-1000", "1000"], ..with("Cz", b"uV") };
    let unscaled = Trace { limits: ["0", "0", "0", "0"], ..with("C3", b"uV") };
    let traces = vec![
        inverted,
        with("ECG", b"mV"),
        with("Pz", b"\xB5V"),
        with("Oz", b""),
        with("Fz", b"?V"),
        with("Belt", b"mmHg"),
        unscaled,
    ];
    let file = Edf::new(traces).file();
    let (signal, warnings) = read_with(&file, json!({}));
    close(&signal.samples()[..12], &[-0.2, 0.4, 2e3, -4e3, 2.0, -4.0, 2.0, -4.0, 2.0, -4.0, 2.0, -4.0], 1e-6);
    assert_eq!(types(&signal), "eeg ecg eeg eeg eeg misc eeg");
    assert_eq!((signal.channels()[5].unit.as_str(), signal.channels()[6].bad), ("mmHg", true));
    has(&warnings, "Oz: the unit is blank");
    has(&warnings, "Fz: the unit `?V`");
    let (signal, warnings) = read_with(&file, json!({"unit": "mV", "channels": ["Oz", "Pz"]}));
    assert_eq!((signal.samples(), warnings.as_str()), (&[2e3, -4e3, 2.0, -4.0][..], ""));
    refused(&file, json!({"rate": 100}), "the file says 2 Hz");
}

#[test]
fn labels_give_names_types_and_sites() {
    let labels = [
        "EEG Fp1-REF",
        "FP2",
        "Fcz.",
        "EEG T3",
        "C3-A2",
        "EEG Fpz-Cz",
        "EEG A2-A1",
        "ECG ECG",
        "EOG left",
        "EEG EKG1-REF",
        "X5",
        "T1",
    ];
    let (signal, warnings) = read_with(&labelled(&labels), json!({}));
    assert_eq!(
        names(&signal),
        ["Fp1", "Fp2", "FCz", "T3", "C3-A2", "Fpz-Cz", "A2-A1", "ECG", "EOG left", "EKG1", "X5", "T1"]
    );
    assert_eq!(types(&signal), "eeg eeg eeg eeg eeg eeg misc ecg eog ecg misc eeg");
    has(&warnings, "X5: taken as misc");
    let positions: Vec<_> = signal.channels()[3..7].iter().map(|channel| channel.position).collect();
    assert_eq!(positions, [sites::position("T7"), sites::position("C3"), None, None]);

    let params = json!({"channels": ["X5", "T7", "EEG Fp1-REF"], "types": ["emg", "eeg"], "set_types": {"X5": "emg"}});
    let (signal, warnings) = read_with(&labelled(&labels), params);
    assert_eq!(
        (names(&signal), types(&signal).as_str(), warnings.as_str()),
        (vec!["X5", "T3", "Fp1"], "emg eeg eeg", "")
    );
    refused(&labelled(&labels), json!({"channels": "Fp3"}), "did you mean");
    refused(&labelled(&labels), json!({"types": "lfp"}), "there are eeg, eog, ecg, misc");
}

#[test]
fn numbered_caps_get_no_template_positions() {
    let labels: Vec<String> = (1..=16).map(|number| format!("C{number}")).collect();
    let signal = read(&labelled(&labels.iter().map(String::as_str).collect::<Vec<_>>()));
    assert!(signal.channels().iter().all(|channel| channel.kind == ChannelType::Eeg && channel.position.is_none()));
}

#[test]
fn duplicate_and_latin_1_labels_stay_apart() {
    let latin = Trace { label: b"Sch\xE4del".into(), ..trace("", 1, [0]) };
    let others = ["F1", "F1", "F1_2", "O1-REF", "O1-LE", ""].map(|label| trace(label, 1, [0]));
    let (signal, warnings) = read_with(&Edf::new([&others[..], &[latin]].concat()).file(), json!({}));
    assert_eq!(names(&signal), ["F1", "F1_3", "F1_2", "O1-REF", "O1-LE", "ch6", "Schädel"]);
    has(&warnings, "F1_3: numbered");
}

#[test]
fn mixed_rates_have_no_seams() {
    let wave = |time: f64| 300.0 + 600.0 * (std::f64::consts::TAU * 3.3 * time).sin();
    let slow = trace("Pz", 40, (0..4000).map(|index| wave(f64::from(index) / 40.0).round() as i32));
    let stage = Trace { unit: b"stage".into(), ..trace("Sleep", 1, 0..100) };
    // More than one block of the decoder.
    let file = Edf::new(vec![trace("Cz", 1500, vec![0; 150_000]), slow, stage]).file();
    let (signal, warnings) = read_with(&file, json!({}));
    has(&warnings, "Pz, Sleep: brought up to 1500 Hz");
    let expected: Vec<f64> = (0..150_000).map(|index| wave(f64::from(index) / 1500.0)).collect();
    close(&signal.row(1)[400..149_600], &expected[400..149_600], 2.0);
    assert_eq!(signal.row(2)[2999..3001], [1.0, 2.0]);
    let (part, _) = read_with(&file, json!({"start": 50.1, "stop": 52}));
    close(part.row(1), &expected[75_150..78_000], 2.0);
    assert_eq!(read_with(&file, json!({"channels": "Pz"})).0.rate(), 40.0);
}

pub fn biosemi() -> Edf {
    let codes = [0, 0, 5, 5, 0, 0xFFFF].map(|code| code | 0x9C_0000);
    let limits = ["-262144", "262144", "-8388608", "8388608"];
    let traces = [trace("Cz", 3, [32, -32, 0, 0, 8_388_576, -8_388_608]), trace("Status", 3, codes)];
    Edf { width: 3, ..Edf::new(traces.map(|trace| Trace { limits, ..trace }).into()) }
}

#[test]
fn biosemi_status_is_its_low_16_bits() {
    let signal = read(&biosemi().file());
    assert_eq!(signal.row(0), [1.0, -1.0, 0.0, 0.0, 262_143.0, -262_144.0]);
    assert_eq!((signal.row(1), types(&signal).as_str()), (&[0.0, 0.0, 5.0, 5.0, 0.0, 65535.0][..], "eeg stim"));
    let (eeg, _) = read_with(&biosemi().file(), json!({"types": "eeg", "start": 2.0 / 3.0}));
    assert_eq!(marks(&eeg.events), [(0.666667, 0.0, "5"), (1.666667, 0.0, "65535")]);
}

#[test]
#[ignore = "needs KYMO_TEST_DATA"]
fn eegmat_has_19_eeg_channels() {
    let signal = read(&File::open(&test_data().join("eegmat/Subject05_2.edf")).unwrap());
    assert_eq!(types(&signal), format!("{}misc ecg", "eeg ".repeat(19)));
    assert!(signal.channels()[..19].iter().all(|channel| channel.position.is_some()));
    assert!(signal.row(20).iter().any(|&sample| sample.abs() > 100.0), "the ECG is still in mV");
}
