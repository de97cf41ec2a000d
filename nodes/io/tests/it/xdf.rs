use kymo_sdk::prelude::*;
use kymo_sdk::{Random, json};

use crate::common::*;

const EEG: u32 = 1;
const MARKERS: u32 = 2;

#[derive(Clone)]
pub struct Xdf(Vec<u8>);

impl Xdf {
    fn new() -> Self {
        Self(b"XDF:".into()).chunk(1, b"<info><version>1.0</version></info>")
    }

    /// One channel at 100 Hz, and markers.
    fn usual() -> Self {
        Self::new()
            .stream(EEG, "amp", "EEG", 1, 100.0, "float32", "")
            .stream(MARKERS, "task", "Markers", 1, 0.0, "string", "")
    }

    fn chunk(mut self, tag: u8, body: &[u8]) -> Self {
        self.0.extend([&[4][..], &(body.len() as u32 + 2).to_le_bytes(), &[tag, 0], body].concat());
        self
    }

    fn of(self, tag: u8, id: u32, body: &[u8]) -> Self {
        self.chunk(tag, &[&id.to_le_bytes(), body].concat())
    }

    #[expect(clippy::too_many_arguments)]
    fn stream(self, id: u32, name: &str, content: &str, channels: usize, rate: f64, format: &str, desc: &str) -> Self {
        let info = format!(
            "<?xml version=\"1.0\"?><info><name>{name}</name><type>{content}</type><channel_count>{channels}</channel_count>\
             <nominal_srate>{rate}</nominal_srate><channel_format>{format}</channel_format><desc>{desc}</desc></info>"
        );
        self.of(2, id, info.as_bytes())
    }

    /// A stamp that is NaN is left out.
    fn samples(self, id: u32, samples: impl IntoIterator<Item = (f64, Vec<u8>)>) -> Self {
        let stamp = |stamp: f64| if stamp.is_nan() { vec![0] } else { [&[8][..], &stamp.to_le_bytes()].concat() };
        let samples: Vec<Vec<u8>> = samples.into_iter().map(|(time, values)| [stamp(time), values].concat()).collect();
        self.of(3, id, &[&[4][..], &(samples.len() as u32).to_le_bytes(), &samples.concat()].concat())
    }

    /// Each sample holds its number.
    fn eeg(self, numbers: impl IntoIterator<Item = usize>, mut stamp: impl FnMut(usize) -> f64) -> Self {
        self.samples(EEG, numbers.into_iter().map(|number| (stamp(number), (number as f32).to_le_bytes().into())))
    }

    /// Each marker holds the number of the sample that was taken with it.
    fn markers(self, numbers: &[usize], stamp: impl Fn(usize) -> f64) -> Self {
        let text = |number: usize| [&[1, number.to_string().len() as u8], number.to_string().as_bytes()].concat();
        self.samples(MARKERS, numbers.iter().map(|&number| (stamp(number), text(number))))
    }

    fn offsets(self, id: u32, offsets: impl IntoIterator<Item = [f64; 2]>) -> Self {
        offsets.into_iter().fold(self, |file, offset| file.of(4, id, offset.map(f64::to_le_bytes).as_flattened()))
    }

    fn boundary(self) -> Self {
        self.chunk(5, b"\x43\xA5\x46\xDC\xCB\xF5\x41\x0F\xB3\x0E\xD5\x46\x73\x83\xCB\xE4")
    }

    fn file(&self) -> File {
        File::new("xdf", self.0.clone())
    }
}

fn even(number: usize) -> f64 {
    5000.0 + number as f64 / 100.0
}

/// Every marker lies within `tolerance` samples of the one whose number it holds.
#[track_caller]
fn aligned(signal: &Signal, count: usize, tolerance: f64) {
    let times = signal
        .segments()
        .iter()
        .flat_map(|segment| (0..segment.length).map(|at| segment.start + at as f64 / signal.rate()));
    let samples: Vec<(f64, &f32)> = times.zip(signal.row(0)).collect();
    assert_eq!(signal.events.len(), count);
    for event in &signal.events {
        let (time, _) = samples.iter().find(|(_, number)| number.to_string() == event.label).unwrap();
        assert!((event.onset - time).abs() * signal.rate() <= tolerance, "{event:?} is not at {time}");
    }
}

pub fn small() -> File {
    let channel = |label, kind, unit, x| {
        format!(
            "<channel><label>{label}</label><type>{kind}</type><unit>{unit}</unit><location><X>{x}</X><Y>0</Y><Z>0</Z></location></channel>"
        )
    };
    let desc =
        format!("<channels>{}{}</channels>", channel("left", "EEG", "millivolts", -90), channel("eye", "EOG", "-6", 0));
    let stamps = [7.0, f64::NAN, f64::NAN, 7.3, f64::NAN];
    let samples =
        (0_i16..).zip(stamps).map(|(number, stamp)| (stamp, [number, -number].map(i16::to_le_bytes).concat()));
    Xdf::new()
        .stream(EEG, "amp", "EEG", 2, 10.0, "int16", &desc)
        .stream(MARKERS, "task", "Markers", 2, 0.0, "string", "")
        .stream(3, "port", "Markers", 1, 10.0, "int8", "")
        .stream(4, "head", "Accelerometer", 1, 5.0, "double64", "")
        .stream(5, "pulse", "HR", 1, 0.0, "int8", "")
        .samples(EEG, samples)
        .boundary()
        .samples(MARKERS, [(107.1, b"\x01\x02go\x01\x04left".into()), (107.2, b"\x01\0\x01\0".into())])
        .samples(3, [0, 0, 5, 5, 0].into_iter().zip(stamps).map(|(code, stamp)| (stamp, vec![code])))
        .samples(4, [(7.0, 9.5_f64.to_le_bytes().into())])
        .samples(5, [(7.0, vec![60])])
        .offsets(MARKERS, [[107.0, -100.0], [112.0, -100.0]])
        .of(6, EEG, b"<info><sample_count>5</sample_count></info>")
        .file()
}

#[test]
fn the_eeg_is_the_signal_and_marker_streams_are_its_events() {
    let signal = read(&small());
    assert_eq!((signal.rate(), names(&signal), types(&signal).as_str()), (10.0, vec!["left", "eye"], "eeg eog"));
    assert_eq!(signal.samples(), [0.0, 1000.0, 2000.0, 3000.0, 4000.0, 0.0, -1.0, -2.0, -3.0, -4.0]);
    assert_eq!(marks(&signal.events), [(0.1, 0.0, "go/left"), (0.2, 0.0, "5")]);
    assert_eq!(signal.channels()[0].position, Some([-90.0, 0.0, 0.0]));
}

#[test]
fn labels_decide_where_a_program_calls_every_channel_eeg() {
    let typed = |labels: &[&str]| {
        let channels = labels.iter().map(|label| format!("<channel><label>{label}</label><type>EEG</type></channel>"));
        let desc = format!("<channels>{}</channels>", channels.collect::<String>());
        let file = Xdf::new().stream(EEG, "Muse", "EEG", labels.len(), 256.0, "int8", &desc);
        types(&read_with(&file.samples(EEG, [(1.0, vec![9; labels.len()])]).file(), json!({})).0)
    };
    assert_eq!(typed(&["TP9", "AF7", "AF8", "TP10", "Right AUX"]), "eeg eeg eeg eeg misc");
    assert_eq!(typed(&["1", "2", "3"]), "eeg eeg eeg");
}

#[test]
fn a_stream_is_chosen_by_name_or_type() {
    for wanted in ["head", "hea", "accelerometer"] {
        let (signal, _) = read_with(&small(), json!({"stream": wanted}));
        assert_eq!((signal.samples(), types(&signal).as_str()), (&[9.5][..], "misc"));
    }
    refused(&small(), json!({"stream": "task"}), "is no signal");
    refused(&small(), json!({"stream": "x"}), "`head` (Accelerometer, 1 channel, 5 Hz, 1 sample)");

    let second = Xdf::usual().eeg(0..9, even).stream(7, "amp", "EEG", 1, 50.0, "int8", "");
    assert_eq!(read(&second.file()).length(), 9);
    let twins = second.samples(7, [(1.0, vec![4])]).file();
    refused(&twins, json!({}), "2 streams that could be meant");
    refused(&twins, json!({}), "`amp #1` (EEG, 1 channel, 100 Hz, 9 samples)");
    assert_eq!(read_with(&twins, json!({"stream": "#7"})).0.samples(), [4.0]);
    let without_eeg = Xdf::usual().stream(7, "head", "Gyro", 1, 50.0, "int8", "").samples(7, [(1.0, vec![4])]);
    refused(&without_eeg.file(), json!({}), "`amp` (EEG, 1 channel, 100 Hz, 0 samples) is no signal");
}

/// The amplifier runs 0.2% fast, its computer's clock drifts, its stamps jitter, and one offset is far off.
pub fn drifting() -> File {
    let (truth, mut random) = (|number: usize| 5000.0 + number as f64 / 100.2, Random::stream(1, "jitter"));
    let own = |time: f64| 20.0 + (time - 5000.0) * 1.0002;
    let measured = |index: usize| {
        let time = 5002.0 + 5.0 * index as f64;
        [own(time), time - own(time) + if index == 3 { 0.4 } else { 0.0 }]
    };
    let file = Xdf::usual().eeg(0..12_000, |number| own(truth(number)) + (random.below(2001) as f64 - 1000.0) * 1e-5);
    file.offsets(EEG, (0..24).map(measured)).markers(&[10, 6000, 11_990], truth).file()
}

#[test]
fn markers_stay_on_their_samples_at_the_nominal_rate() {
    let signal = read(&drifting());
    assert_eq!((signal.rate(), segments(&signal)), (100.0, vec![(0.0, 12_000)]));
    aligned(&signal, 3, 0.05);
}

/// After 60 s the sender is away for 10 s, and comes back with its clock at `restart`.
pub fn reset(restart: f64) -> File {
    let later = |number: usize| restart + (number - 7000) as f64 / 100.0;
    let offsets = |start: f64, ahead: f64| (0..12).map(move |index| [start + 2.0 + 5.0 * f64::from(index), ahead]);
    let file = Xdf::usual().eeg(0..6000, |number| even(number) - 4900.0).offsets(EEG, offsets(100.0, 4900.0));
    let file = file.eeg(7000..13_000, later).offsets(EEG, offsets(restart, even(7000) - restart));
    file.markers(&[5, 5999, 7000, 12_000], even).file()
}

/// A short file with a loss and a reset.
pub fn troubled() -> File {
    let file = Xdf::usual().offsets(EEG, [[4995.0, 0.0], [5000.0, 0.0]]).eeg((0..200).chain(210..420), even).boundary();
    let file = file.offsets(EEG, [[5.0, 5000.0], [10.0, 5000.0]]).eeg(500..550, |number| even(number) - 5000.0);
    file.markers(&[5, 520], even).file()
}

#[test]
fn a_reset_clock_is_made_up_for() {
    // Far back, into the times that it has shown before, and forward.
    for restart in [3.0, 95.0, 130.0, 90_000.0] {
        let (signal, warnings) = read_with(&reset(restart), json!({}));
        assert_eq!(segments(&signal), [(0.0, 6000), (70.0, 6000)], "{restart}");
        assert!(warnings.ends_with("leaves 1 gap") && warnings.lines().count() == 1, "{warnings}");
        aligned(&signal, 4, 1e-3);
    }
}

#[test]
fn a_reset_of_the_markers_clock_is_made_up_for_too() {
    let offsets = |start: f64, ahead: f64| (0..5).map(move |index| [start + 5.0 * f64::from(index), ahead]);
    let file = Xdf::usual().eeg(0..6000, even).offsets(MARKERS, offsets(100.0, 4900.0));
    let file = file.markers(&[500], |number| even(number) - 4900.0).offsets(MARKERS, offsets(100.0, 4930.0));
    aligned(&read(&file.markers(&[4500], |number| even(number) - 4930.0).file()), 2, 1e-3);
}

#[test]
fn lost_samples_are_gaps() {
    let kept = || (0..3000).filter(|number| *number != 500 && !(1500..1530).contains(number));
    let (signal, warnings) =
        read_with(&Xdf::usual().eeg(kept(), even).markers(&[499, 501, 2900], even).file(), json!({}));
    assert_eq!(segments(&signal), [(0.0, 500), (5.01, 999), (15.3, 1470)]);
    has(&warnings, "leaves 2 gaps");
    aligned(&signal, 3, 1e-3);
}

#[test]
fn losses_in_most_seconds_are_not_taken_for_a_lower_rate() {
    let mut random = Random::stream(0, "packets");
    let packets: Vec<usize> = (0..1200).filter(|_| random.below(100) >= 6).collect();
    let file = Xdf::usual().eeg(packets.iter().flat_map(|packet| 5 * packet..5 * packet + 5), even);
    let (signal, _) = read_with(&file.markers(&[5 * packets[1000]], even).file(), json!({}));
    assert_eq!((signal.rate(), signal.segments().len()), (100.0, packets.chunk_by(|a, b| a + 1 == *b).count()));
    aligned(&signal, 1, 1e-3);
}

#[test]
fn jitter_alone_makes_no_gap() {
    for (seed, rate, packet) in
        [(1, 100.0, 1), (2, 99.5, 8), (3, 100.5, 32), (4, 90.0, 20), (5, 99.9, 50), (6, 100.0, 100)]
    {
        // Each packet is late by a time with a long tail, and its stamps are dated back at the nominal rate.
        let mut random = Random::stream(seed, "delays");
        let delays: Vec<f64> =
            (0..60_000).map(|_| -0.01 * ((1 + random.below(1 << 20)) as f64 / 1048576.0).ln()).collect();
        let stamp = |number: usize| {
            (number / packet * packet) as f64 / rate + delays[number / packet] + (number % packet) as f64 / 100.0
        };
        assert_eq!(read_with(&Xdf::usual().eeg(0..60_000, stamp).file(), json!({})).0.segments().len(), 1, "{seed}");
    }
}

#[test]
fn bursts_and_stalls_are_no_gaps_but_a_loss_among_them_is() {
    for seed in 0..20 {
        let mut random = Random::stream(seed, "bursts");
        let delays: Vec<f64> = (0..600).map(|_| random.below(200) as f64 * 1e-4).collect();
        // Ten samples arrive at once, and those of 1.5 s are held up together.
        let arrival = |number: usize| {
            even(if (2000..2150).contains(&number) { 2149 } else { number / 10 * 10 + 9 }) + delays[number / 10]
        };
        let (signal, warnings) = read_with(&Xdf::usual().eeg(0..6000, arrival).file(), json!({}));
        assert_eq!((signal.rate(), segments(&signal)), (100.0, vec![(0.0, 6000)]), "{seed}: {warnings}");
        let (signal, _) = read_with(&Xdf::usual().eeg((0..4000).chain(4040..6000), arrival).file(), json!({}));
        assert_eq!(signal.segments().iter().map(|segment| segment.length).collect::<Vec<_>>(), [4000, 1960]);
        close(&[signal.segments()[1].start], &[40.4], 0.05);
    }
}

#[test]
fn a_rate_far_from_the_nominal_one_is_used_and_told() {
    let slow = |number: usize| 10.0 + number as f64 / 80.0;
    let file = Xdf::usual().eeg(0..2000, slow).markers(&[1900], slow).file();
    let (signal, warnings) = read_with(&file, json!({}));
    assert_eq!((signal.rate(), signal.segments().len()), (80.0, 1));
    has(&warnings, "claims 100 Hz, but its time stamps show 80 Hz");
    let (signal, warnings) = read_with(&file, json!({"rate": 100}));
    assert_eq!((signal.rate(), warnings.as_str()), (100.0, ""));
    aligned(&signal, 1, 1e-3);
    refused(&file, json!({"rate": 250}), "`rate` is 250 Hz");
}

#[test]
fn faulty_stamps_are_mended_or_told() {
    let wild = |number| if number == 300 || number == 600 { 9e8 } else { even(number) };
    let closed = Xdf::usual().eeg(0..601, wild).markers(&[400], even).of(
        6,
        EEG,
        b"<info><sample_count>600</sample_count></info>",
    );
    let signal = read(&closed.file());
    assert_eq!(segments(&signal), [(0.0, 600)]);
    aligned(&signal, 1, 1e-3);
    has(&read_with(&Xdf::usual().eeg(0..600, |number| even(number % 400)).file(), json!({})).1, "clock was set back");
    let wandering = |number: usize| even(number) + 0.2 * (number as f64 / 500.0).sin();
    has(&read_with(&Xdf::usual().eeg(0..9000, wandering).file(), json!({})).1, "stray up to 0.2");
}

#[test]
fn reading_goes_on_after_damage_at_the_next_boundary() {
    let front = Xdf::usual().eeg(0..200, even);
    let stamp = |number| if number < 410 { f64::NAN } else { even(number) };
    let mut file = front.clone().eeg(200..400, even).boundary().eeg(400..600, stamp).markers(&[500], even);
    file.0[front.0.len()] = 3;
    let (signal, warnings) = read_with(&file.file(), json!({}));
    assert_eq!(segments(&signal), [(0.0, 200), (4.1, 190)]);
    has(&warnings, &format!("in the chunk at byte {}: the file is truncated or damaged", front.0.len()));
    aligned(&signal, 1, 1e-3);

    let (signal, warnings) = read_with(&cut(&front.clone().eeg(200..400, even).file(), 5), json!({}));
    assert_eq!(segments(&signal), [(0.0, 200)]);
    has(&warnings, "truncated");
    refused(&cut(&front.file(), 5), json!({}), "truncated");
}
