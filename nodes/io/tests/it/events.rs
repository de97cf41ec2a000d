//! Events from trigger lines, columns and tables.

use kymo_io::Read;
use kymo_sdk::prelude::*;
use kymo_sdk::testing::{Outcome, Trial};
use kymo_sdk::{Json, Random, json};

use crate::common::*;

const RATE: f64 = 500.0;

/// The sample and label of each event on a simulated line of 20 s, and the warnings.
fn on_line(mut level: impl FnMut(usize) -> f64) -> (Vec<(usize, String)>, String) {
    let file = export("Cz,Trigger", 10_000, |row| format!("{},{}", sample(row, 0), level(row)));
    let (signal, warnings) = read_with(&file, json!({"rate": RATE}));
    (signal.events.iter().map(|event| ((event.onset * RATE).round() as usize, event.label.clone())).collect(), warnings)
}

/// From 0 to 1 and back, through two samples, once in two seconds. It passes half at 500, 1500 and so on.
fn pulse(at: usize) -> f64 {
    [(499, 0.3), (500, 0.7), (549, 0.7), (550, 0.3)]
        .into_iter()
        .find(|(edge, _)| at % 1000 == *edge)
        .map_or(f64::from((500..550).contains(&(at % 1000))), |(_, share)| share)
}

#[test]
fn each_analogue_pulse_is_one_event() {
    let expected = |label: fn(usize) -> &'static str| (0..10).map(|n| (500 + 1000 * n, label(n).to_owned())).collect();
    let mut random = Random::new(1);
    for (rest, height, noise) in [(0.0, 5.0, 0.02), (0.0, 5.0, 0.0), (3300.0, -3300.0, 15.0), (0.02, 0.3, 0.002)] {
        let found = on_line(|at| rest + height * pulse(at) + noise * random.normal());
        assert_eq!(found, (expected(|_| "1"), String::new()), "{rest}, {height}, {noise}");
    }
    let two_heights = on_line(|at| [2.0, 5.0][at / 1000 % 2] * pulse(at) + 0.02 * random.normal());
    assert_eq!(two_heights.0, expected(|n| ["1", "2"][n % 2]));
}

#[test]
fn an_idle_analogue_line_gives_no_events() {
    let mut random = Random::new(2);
    let lines: [fn(usize, &mut Random) -> f64; 5] = [
        |at, random| 935.0 - (at / 2000) as f64 + f64::from(random.uniform() < 0.08),
        |at, random| 935.0 - (at / 2000) as f64 + f64::from(random.uniform() < 0.004),
        |_, random| (0.4 * random.normal()).round(),
        |at, random| 0.01 * at as f64 + 0.2 * random.normal(),
        |at, _| 40.0 * (at as f64 * std::f64::consts::TAU * 50.0 / RATE).sin(),
    ];
    for line in lines {
        let (events, warnings) = on_line(|at| line(at, &mut random));
        assert_eq!(events, []);
        has(&warnings, "Trigger: gave no events");
    }
}

#[test]
fn codes_are_no_noise_however_fast_or_small() {
    // Single samples at 25 Hz, and neighbouring codes on a line that rests far from zero.
    assert_eq!(on_line(|at| f64::from(at % 20 == 10)).0.len(), 500);
    let (events, _) = on_line(|at| 65_280.0 + if at % 100 < 90 { 0.0 } else { (1 + at / 100 % 3) as f64 });
    assert_eq!(events.iter().filter(|(_, label)| label != "65280").count(), 100);
}

#[test]
fn words_in_a_column_of_markers_are_events() {
    for idle in ["", "0", "-"] {
        let mark = |row| match row {
            250 => "eyes open",
            500..600 => "eyes closed",
            750 => "7",
            _ => idle,
        };
        let file = |name: &str| export(&format!("Cz,{name}"), 1000, |row| format!("{},{}", sample(row, 0), mark(row)));
        for (name, params) in
            [("Marker", json!({"rate": 250})), ("State", json!({"rate": 250, "events_from": "state"}))]
        {
            let (signal, warnings) = read_with(&file(name), params);
            assert_eq!(marks(&signal.events), [(1.0, 0.0, "eyes open"), (2.0, 0.0, "eyes closed"), (3.0, 0.0, "7")]);
            assert_eq!((names(&signal), warnings.as_str()), (vec!["Cz"], ""));
        }
    }
}

#[test]
fn events_from_names_the_one_channel_that_counts() {
    let file = export("Cz,Trigger,Photic", 500, |row| {
        format!("{},{},{}", sample(row, 0), u8::from(row == 100), 3 * u8::from(row == 200))
    });
    assert_eq!(marks(&read_with(&file, json!({"rate": 100, "events_from": "Photic"})).0.events), [(2.0, 0.0, "3")]);
    refused(&file, json!({"rate": 100, "events_from": "Fotic"}), "did you mean `Photic`?");
}

fn with_table(table: &str, params: Json) -> Result<Outcome> {
    // A second is lost after the second second.
    let time = |row: usize| row as f64 / 100.0 + f64::from(row >= 200);
    let file = export("time,Cz,Marker", 500, |row| format!("{},{},{}", time(row), sample(row, 0), u8::from(row == 50)));
    Trial::new(&Read).params(params).input("file", file).input("events", text_file("csv", table)).run()
}

#[test]
fn a_table_replaces_the_events_and_is_timed_by_the_clock() {
    for table in [
        "onset,duration,label\n1.5,0,go\n4,0.5,stop\n5,1,BAD_cough",
        "Log\nEvent;Time (ms);Duration (ms)\ngo;1500;\nstop;4000;500\nbad cough;5000;1000",
    ] {
        let outcome = with_table(table, json!({})).unwrap();
        assert_eq!(marks(&outcome.signal("signal").events), [(1.5, 0.0, "go"), (4.0, 0.5, "stop")]);
        assert_eq!(marks(&outcome.signal("signal").bad_spans), [(5.0, 1.0, "cough")]);
    }
    let late = with_table("onset,label\n1,go\n1500,go\n4000,go", json!({"stop": 2})).unwrap();
    assert!(late.warned("2 of 3 events lie beyond the end of the recording, which lasts 6 s, such as `go` at 1500 s"));
    for (table, words) in [
        ("when,label\n1,go", "put `onset` (seconds)"),
        ("sample,label\n1,go", "has gaps"),
        ("onset\n1\n6O", "line 3: `6O`"),
    ] {
        has(&with_table(table, json!({})).unwrap_err().to_string(), words);
    }
}

#[test]
#[ignore = "needs KYMO_TEST_DATA"]
fn the_idle_line_of_a_real_recording_adds_nothing_to_its_annotations() {
    let file = File::open(&test_data().join("formats/bdf/mne-testing-data/multiple_annotation_chans.bdf")).unwrap();
    assert_eq!(read_with(&file, json!({})).0.events.len(), 10);
}
