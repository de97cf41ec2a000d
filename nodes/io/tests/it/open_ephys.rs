use kymo_sdk::json;
use kymo_sdk::prelude::*;

use crate::common::*;
use crate::npy::npy;

/// A record for each stamp, with every sample at `value`.
fn channel(name: &str, stamps: &[i64], value: i16) -> Vec<u8> {
    let header = format!(
        "header.channel = '{name}';\nheader.channelType = 'Continuous';\nheader.sampleRate = 1024;\nheader.bitVolts = 0.5;"
    );
    let record = |stamp: &i64| {
        [&stamp.to_le_bytes()[..], &[0, 4, 0, 0], &value.to_be_bytes().repeat(1024), &[0, 1, 2, 3, 4, 5, 6, 7, 8, 255]]
            .concat()
    };
    format!("{header:1024}").bytes().chain(stamps.iter().flat_map(record)).collect()
}

const STAMPS: [i64; 2] = [5000, 5000 + 3 * 1024];

pub fn continuous() -> File {
    let edge = |sample: i64, rises: u8| [&sample.to_le_bytes()[..], &[0, 0, 3, 100, rises, 1, 0, 0]].concat();
    File::folder("")
        .with_companion("100_ADC1.continuous", channel("ADC1", &STAMPS, 1))
        .with_companion("100_CH10.continuous", channel("CH10", &STAMPS, -10))
        .with_companion("100_CH2.continuous", channel("CH2", &STAMPS, 2))
        .with_companion(
            "all_channels.events",
            [vec![b' '; 1024], edge(STAMPS[1] + 256, 1), edge(STAMPS[1] + 512, 0)].concat(),
        )
        .with_companion("messages.events", Vec::from("17 Software time: 1700000@1000Hz\n5512 light on\n"))
}

#[test]
fn channels_are_in_natural_order_and_dropped_samples_are_a_gap() {
    let (signal, warnings) = read_with(&continuous(), json!({}));
    assert_eq!((names(&signal), types(&signal).as_str()), (vec!["CH2", "CH10", "ADC1"], "lfp lfp misc"));
    assert_eq!(signal.samples(), [[1.0; 2048], [-5.0; 2048], [5e5; 2048]].concat());
    assert_eq!(segments(&signal), [(0.0, 1024), (3.0, 1024)]);
    assert_eq!(marks(&signal.events), [(0.5, 0.0, "light on"), (3.25, 0.25, "TTL 2")]);
    has(&warnings, "dropped");
    assert_eq!(read(&File::new("continuous", channel("CH1", &[0, 1024], 4))).samples(), [2.0; 2048]);
}

#[test]
fn experiments_and_unlike_channels_are_never_mixed() {
    for second in ["100_CH2_2.continuous", "100_2_2.continuous"] {
        let two = continuous().with_companion(second, channel("CH2", &[0], 8));
        refused(&two, json!({}), "`100`, `100_2`");
        assert_eq!(read_with(&two, json!({"stream": "100_2"})).0.samples(), [4.0; 1024]);
        assert_eq!(read_with(&two, json!({"stream": 100})).0.channels().len(), 3);
    }
    let with = |content| continuous().with_companion("100_CH3.continuous", content);
    refused(&with(channel("CH3", &[5000, 6024], 0)), json!({}), "do not cover the same samples");
    let (signal, warnings) = read_with(&with(channel("CH3", &STAMPS, 0)[..4000].into()), json!({}));
    assert_eq!(signal.length(), 1024);
    has(&warnings, "CH3 is truncated");
}

/// `numbers` and `states` are the names of two files that version 0.6 renamed.
pub fn binary(numbers: &str, states: &str) -> File {
    let channels =
        json!([{"channel_name": "CH1", "bit_volts": 0.5, "units": "uV"}, {"channel_name": "ADC1", "bit_volts": 0.001}]);
    let structure = json!({
        "continuous": [{"folder_name": "Board-100.0/", "sample_rate": 10, "channels": channels}],
        "events": [{"folder_name": "Board-100.0/TTL/"}, {"folder_name": "MessageCenter/"}],
    });
    let array = |values: &[i64]| {
        npy("<i8", "False", &format!("{},", values.len()), values.iter().flat_map(|value| value.to_le_bytes()))
    };
    let members = [
        ("structure.oebin".to_owned(), structure.to_string().into_bytes()),
        ("continuous/Board-100.0/continuous.dat".to_owned(), vec![2, 0, 1, 0, 4, 0, 2, 0, 6, 0, 3, 0]),
        (format!("continuous/Board-100.0/{numbers}.npy"), array(&[70, 71, 80])),
        (format!("events/Board-100.0/TTL/{numbers}.npy"), array(&[71, 80])),
        (format!("events/Board-100.0/TTL/{states}.npy"), array(&[3, -3])),
        (format!("events/MessageCenter/{numbers}.npy"), array(&[80])),
        ("events/MessageCenter/text.npy".to_owned(), npy("|S4", "False", "1,", *b"hi\0\0")),
    ];
    members.into_iter().fold(File::folder(""), |folder, (name, content)| {
        folder.with_companion(&format!("experiment1/recording1/{name}"), content)
    })
}

#[test]
fn binary_recordings_have_gaps_pulses_and_messages() {
    for folder in [binary("sample_numbers", "states"), binary("timestamps", "channel_states")] {
        let (signal, _) = read_with(&folder, json!({}));
        assert_eq!((signal.samples(), types(&signal).as_str()), (&[1.0, 2.0, 3.0, 1e3, 2e3, 3e3][..], "lfp misc"));
        assert_eq!(segments(&signal), [(0.0, 2), (1.0, 1)]);
        assert_eq!(marks(&signal.events), [(0.1, 0.9, "TTL 3"), (1.0, 0.0, "hi")]);
        refused(&folder, json!({"stream": "Probe"}), "experiment1/recording1/Board-100.0");
    }
    refused(&File::folder(""), json!({}), "no Open Ephys recording");
}
