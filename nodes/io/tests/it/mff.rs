use kymo_sdk::json;
use kymo_sdk::prelude::*;

use crate::common::*;

/// At 100 Hz. A channel's samples count up from 1000 times its number. A block as long as the last has no header.
fn signal(channels: u32, blocks: &[u32]) -> Vec<u8> {
    let (mut file, mut first) = (Vec::new(), 0);
    for (index, &length) in blocks.iter().enumerate() {
        let mut words = vec![0];
        if index == 0 || blocks[index - 1] != length {
            words = vec![1, 20 + 8 * channels, 4 * channels * length, channels];
            words.extend((0..channels).map(|channel| 4 * channel * length));
            words.extend((0..channels).map(|_| 100 << 8 | 32).chain([0]));
        }
        let row = |channel| (first..first + length).map(move |sample| ((1000 * channel + sample) as f32).to_bits());
        file.extend(words.into_iter().chain((1..=channels).flat_map(row)).flat_map(u32::to_le_bytes));
        first += length;
    }
    file
}

fn tags(pairs: &[(&str, &dyn std::fmt::Display)]) -> String {
    pairs.iter().map(|(tag, text)| format!("<{tag}>{text}</{tag}>")).collect()
}

fn with(folder: File, name: &str, body: &str) -> File {
    let text = format!("<?xml version=\"1.0\"?>\n<root xmlns=\"http://www.egi.com/mff\">{body}</root>");
    folder.with_companion(name, text.into_bytes())
}

/// The start and end in ms, and the first and last block.
fn epochs(stretches: &[[u64; 4]], ticks: u64) -> String {
    let epoch = |[begin, end, first, last]: &[u64; 4]| {
        let (begin, end) = (begin * ticks, end * ticks);
        tags(&[(
            "epoch",
            &tags(&[("beginTime", &begin), ("endTime", &end), ("firstBlock", first), ("lastBlock", last)]),
        )])
    };
    stretches.iter().map(epoch).collect()
}

fn net(blocks: &[u32], stretches: &[[u64; 4]]) -> File {
    let sensors =
        [("", 1, 0, [-9, 0, 0]), ("", 2, 0, [0, 9, 0]), ("VREF", 3, 1, [0, 0, 9]), ("Nasion", 4, 2, [0, 10, -2])];
    let sensors = sensors.map(|(name, number, kind, [x, y, z])| {
        tags(&[(
            "sensor",
            &tags(&[("name", &name), ("number", &number), ("type", &kind), ("x", &x), ("y", &y), ("z", &z)]),
        )])
    });
    let sensors = tags(&[("sensors", &sensors.concat())]);
    let info = "<generalInformation><fileDataType><EEG/></fileDataType></generalInformation><calibrations>\
        <calibration><type>ICAL</type><channels><ch n=\"1\">50</ch></channels></calibration>\
        <calibration><type>GCAL</type><channels><ch n=\"2\">0.5</ch></channels></calibration></calibrations>";
    let files = [
        ("info.xml", "<recordTime>2020-02-29T23:59:59.900000-05:00</recordTime>"),
        ("info1.xml", info),
        ("epochs.xml", &epochs(stretches, 1000)),
        ("sensorLayout.xml", &sensors),
        ("coordinates.xml", &tags(&[("sensorLayout", &sensors)])),
    ];
    let folder = File::folder("mff").with_companion("signal1.bin", signal(3, blocks));
    files.into_iter().fold(folder, |folder, (name, body)| with(folder, name, body))
}

const STRETCHES: [[u64; 4]; 2] = [[0, 100, 1, 3], [500, 550, 4, 5]];

pub fn paused() -> File {
    let event = |date: &str, code: &str| {
        tags(&[("event", &tags(&[("beginTime", &date), ("duration", &20000), ("code", &code)]))])
    };
    let folder = net(&[4, 4, 2, 2, 3], &STRETCHES).with_companion("signal2.bin", signal(2, &[4, 4, 2, 2, 3]));
    let body = "<sensors><sensor><name>Heart</name><unit>uV</unit><sensorType>ECG</sensorType></sensor>\
        <sensor><name>Pressure</name><unit>mbar</unit></sensor></sensors>";
    let files = [
        ("info2.xml", "<generalInformation><fileDataType><PNSData/></fileDataType></generalInformation>"),
        ("pnsSet.xml", body),
        ("Events_DIN.xml", &event("2020-02-29T23:59:59.931000-05:00", "DIN1")),
        ("Events_ECI.xml", &event("2020-03-01T06:30:00.420000+01:30", "resp")),
    ];
    files.into_iter().fold(folder, |folder, (name, body)| with(folder, name, body))
}

/// Three segments of 40 ms, whose events lie so many ms after their starts.
pub fn segmented(events: [u64; 3]) -> File {
    let segment = |index: usize, status: &str, bad: &str| {
        let begin = 1_000_000 + 200_000 * index as u64;
        let times = tags(&[("beginTime", &begin), ("evtBegin", &(begin + 1000 * events[index]))]);
        let bad = format!("<channels signalBin=\"1\" exclusion=\"badChannels\">{bad}</channels>");
        format!("<seg status=\"{status}\">{times}<channelStatus>{bad}</channelStatus></seg>")
    };
    let category = |name: &str, segments: String| tags(&[("cat", &tags(&[("name", &name), ("segments", &segments)]))]);
    let categories = category("rare", segment(1, "bad", ""))
        + &category("usual", segment(0, "good", "1 2") + &segment(2, "good", "2"));
    with(net(&[4; 3], &[[1000, 1040, 1, 1], [1200, 1240, 2, 2], [1400, 1440, 3, 3]]), "categories.xml", &categories)
}

fn counting(from: usize, length: usize) -> Vec<f32> {
    (from..from + length).map(|sample| sample as f32).collect()
}

#[test]
fn blocks_are_joined_pauses_are_gaps_and_events_keep_their_dates() {
    let signal = read(&paused());
    assert_eq!(names(&signal), ["E1", "E2", "VREF", "Heart", "Pressure"]);
    assert_eq!((types(&signal).as_str(), signal.channels()[4].unit.as_str()), ("eeg eeg eeg ecg misc", "mbar"));
    assert_eq!([signal.row(0), signal.row(2), signal.row(4)], [1000, 3000, 2000].map(|from| counting(from, 15)));
    assert_eq!(signal.row(1)[..2], [1000.0, 1000.5]);
    assert_eq!(segments(&signal), [(0.0, 10), (0.5, 5)]);
    assert_eq!(marks(&signal.events), [(0.03, 0.02, "DIN1"), (0.52, 0.02, "resp")]);
    assert_eq!((signal.channels()[0].position, signal.channels()[3].position), (Some([-90.0, 0.0, 0.0]), None));
}

#[test]
fn a_span_is_read_across_blocks_of_any_size() {
    let (signal, _) = read_with(&paused(), json!({"start": 0.03, "stop": 0.53, "channels": ["VREF"]}));
    assert_eq!(signal.row(0), counting(3003, 10));
    let long = net(&[9000, 9000], &[[0, 180_000, 1, 2]]);
    let (signal, _) = read_with(&long, json!({"start": 89, "stop": 91, "channels": ["VREF", "E1"]}));
    assert_eq!([signal.row(0), signal.row(1)], [counting(11_900, 200), counting(9900, 200)]);
}

#[test]
fn early_versions_count_nanoseconds() {
    let folder = with(paused(), "info.xml", "<recordTime>2020-02-29T23:59:59.900000000-05:00</recordTime>");
    refused(&folder, json!({}), "in epochs.xml: a stretch lasts");
    let signal = read(&with(folder, "epochs.xml", &epochs(&STRETCHES, 1_000_000)));
    assert_eq!((segments(&signal), marks(&signal.events)[1].0), (vec![(0.0, 10), (0.5, 5)], 0.52));
}

#[test]
fn segments_are_epochs_with_their_category_and_marks() {
    let (signal, warnings) = read_with(&segmented([10; 3]), json!({}));
    assert_eq!((signal.epoch_offset(), segments(&signal)), (Some(-0.01), vec![(0.0, 4), (0.2, 4), (0.4, 4)]));
    assert_eq!(
        (segment_labels(&signal), marks(&signal.bad_spans)),
        (vec!["usual", "rare", "usual"], vec![(0.2, 0.04, "segment")])
    );
    assert_eq!(signal.channels().iter().map(|channel| channel.bad).collect::<Vec<_>>(), [false, true, false]);
    has(&warnings, "E1: marked bad in some segments only");
    let (signal, warnings) = read_with(&segmented([10, 10, 20]), json!({}));
    assert_eq!(signal.epoch_offset(), None);
    has(&warnings, "not as epochs");
}

#[test]
fn short_physiology_is_completed_by_one_sample_or_left_out() {
    let (whole, warnings) = read_with(&paused().with_companion("signal2.bin", signal(2, &[4, 4, 2, 2, 2])), json!({}));
    assert_eq!(whole.row(4)[12..], [2012.0, 2013.0, 2013.0]);
    has(&warnings, "Heart, Pressure: the last sample is missing");
    assert_eq!(read(&paused().with_companion("signal2.bin", signal(3, &[15]))), read(&paused()));
    let (net, warnings) = read_with(&paused().with_companion("signal2.bin", signal(2, &[4, 4])), json!({}));
    assert_eq!((net.channels().len(), net.length()), (3, 15));
    has(&warnings, "the PNS channels were left out: signal2.bin has 8 samples");
}

#[test]
fn a_damaged_folder_gives_what_is_whole_or_names_the_file() {
    let content = signal(3, &[4, 4, 2, 2, 3]);
    for (samples, length, words) in
        [(content[..content.len() - 1].into(), 12, "cut off"), (signal(3, &[4, 4]), 8, "truncated")]
    {
        let (signal, warnings) = read_with(&paused().with_companion("signal1.bin", samples), json!({}));
        assert_eq!(signal.row(0), counting(1000, length));
        has(&warnings, words);
    }
    let (whole, warnings) = read_with(&with(paused(), "Events_DIN.xml", "<event>"), json!({}));
    assert_eq!(whole.events.len(), 1);
    has(&warnings, "in Events_DIN.xml: it is not valid XML");
    has(
        &read_with(&with(paused(), "epochs.xml", &epochs(&STRETCHES[..1], 1000)), json!({})).1,
        "ends before the samples",
    );
    refused(&paused().with_companion("signal1.bin", signal(4, &[15])), json!({}), "describes 3 channels");
    let (whole, warnings) = read_with(&with(paused(), "epochs.xml", &epochs(&[[0, 0, 1, 5]], 1000)), json!({}));
    assert_eq!(segments(&whole), [(0.0, 15)]);
    has(&warnings, "read all samples");
    refused(&File::folder("mff"), json!({}), "has no signal1.bin");
    refused(&File::new("bin", content), json!({}), "name the .mff folder");
}

#[test]
fn xml_past_its_limits_is_refused() {
    let many = |count: usize, each: &dyn Fn(usize) -> String| (0..count).map(each).collect::<String>();
    let past = [
        (" ".repeat(64_000_001), "more than 64 MB"),
        ("<a/>".repeat(4_000_001), "more than 4000000 tags"),
        (format!("<a{}/>", many(101, &|index| format!(" a{index}='>'"))), "more than 100 attributes"),
        (many(101, &|index| format!("<a xmlns:a{index}='b'>")), "more than 100 namespaces"),
    ];
    for (body, words) in past {
        refused(&with(paused(), "epochs.xml", &body), json!({}), words);
    }
    let entities = b"<!DOCTYPE a [<!ENTITY b \"c\">]><a>&b;</a>".to_vec();
    refused(&paused().with_companion("epochs.xml", entities), json!({}), "DTD");
    let deep = format!("{}{}{}", epochs(&STRETCHES, 1000), "<a>".repeat(100_000), "</a>".repeat(100_000));
    assert_eq!(read(&with(paused(), "epochs.xml", &deep)), read(&paused()));
}
