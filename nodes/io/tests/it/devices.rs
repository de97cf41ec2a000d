//! Simulated recordings, laid out as headsets and sleep laboratories export theirs.

use kymo_sdk::prelude::*;
use kymo_sdk::{Json, json};

use crate::common::*;
use crate::edf::labelled;

const ROWS: usize = 1024;

/// Checks that the EEG is the planted one and nothing else, and returns the whole signal and the warnings.
#[track_caller]
fn eeg_of(file: &File, params: Json, rate: f64, expected: &[&str]) -> (Signal, String) {
    let (signal, warnings) = read_with(file, params);
    let eeg = signal.channels().iter().zip(signal.rows()).filter(|(channel, _)| channel.kind == ChannelType::Eeg);
    let eeg: Vec<_> = eeg.collect();
    assert_eq!(eeg.iter().map(|(channel, _)| channel.name.as_str()).collect::<Vec<_>>(), expected);
    for (channel, (_, row)) in eeg.iter().enumerate() {
        close(row, &(0..ROWS).map(|at| f64::from(sample(at, channel))).collect::<Vec<_>>(), 1e-4);
    }
    assert_eq!((signal.rate(), segments(&signal)), (rate, vec![(0.0, ROWS)]), "{warnings}");
    (signal, warnings)
}

#[test]
fn of_an_emotiv_export_only_the_sites_are_eeg() {
    let labels =
        "COUNTER INTERPOLATED AF3 T7 Pz RAW_CQ GYROX GYROY MARKER SYNC TIME_STAMP_s TIME_STAMP_ms CQ_AF3 CQ_CMS";
    let line = |row| {
        format!("{},0,{},512,1650,1700,{},0,{},0,4,4", row % 129, cells(row, 3), u8::from(row == 64) * 9, row / 128)
    };
    let titled = format!("title:rest, recorded:01.01.20, sampling:128, labels:{labels}, chan:14, units:emotiv");
    for (head, params) in [(labels.replace(' ', ","), json!({"rate": 128})), (titled, json!({}))] {
        let (signal, warnings) = eeg_of(&export(&head, ROWS, line), params, 128.0, &["AF3", "T7", "Pz"]);
        assert_eq!((marks(&signal.events), warnings.as_str()), (vec![(0.5, 0.0, "9")], ""));
    }

    let head = "title:rest, headset type:EPOCX, sampling rate:eeg_128;mot_32;pow_8, version:2.2\n\
                Timestamp,OriginalTimestamp,EEG.Counter,EEG.Interpolated,EEG.AF3,EEG.F7,EEG.RawCq,EEG.BatteryPercent,\
                MarkerIndex,MarkerValueInt,EEG.MarkerHardware,CQ.AF3,EQ.Overall,MOT.AccX,POW.AF3.Alpha";
    let line = |row: usize| {
        let (time, marker) = (1.7e9 + row as f64 / 128.0, if row == 128 { "1,22" } else { "," });
        let slow = if row.is_multiple_of(16) { "0.5,2.5" } else { "," };
        format!("{time:.6},{time:.6},{},0,{},500,90,{marker},0,4,100,{slow}", row % 128, cells(row, 2))
    };
    let (signal, warnings) = eeg_of(&export(head, ROWS, line), json!({}), 128.0, &["AF3", "F7"]);
    assert_eq!((marks(&signal.events), warnings.as_str()), (vec![(1.0, 0.0, "22")], ""));
    assert!(signal.channels()[3].position.is_some() && signal.channels()[3].answers_to("EEG.AF3"));
}

#[test]
fn of_an_openbci_recording_the_exg_channels_are_eeg_at_the_rate_of_its_header() {
    let title = "%OpenBCI Raw EEG Data\n%Number of channels = 3\n%Sample Rate = 250.0 Hz";
    let arrival = |row: usize| (row / 10) as f64 * 0.04 + (row % 10) as f64 * 1e-5;
    let names = ["EXG Channel 0", "EXG Channel 1", "EXG Channel 2"];
    let columns = "Accel Channel 0, Not Used, Digital Channel 0 (D11), Analog Channel 0, Timestamp, Marker Channel";
    let head = format!("{title}\nSample Index, {}, {columns}, Timestamp (Formatted)", names.join(", "));
    let line = |row| {
        let (index, at) = (row % 256, arrival(row));
        format!(
            "{index}.0,{}, 0.01, 192.0, 0.0, 0.0, {:.12}E9, 0.0, 2023-11-14 22:13:{at:06.3}",
            cells(row, 3),
            1.7 + at / 1e9
        )
    };
    assert_eq!(eeg_of(&export(&head, ROWS, line), json!({}), 250.0, &names).1, "");

    let head = format!("{title}\n%First Column = SampleIndex\n%Last Column = Timestamp");
    let line = |row| {
        format!(
            "{},{}, 0.0, 0.1, 1.0, 22:13:{:06.3}, {}",
            row % 256,
            cells(row, 3),
            arrival(row),
            1_700_000_000_000 + 4 * row
        )
    };
    assert_eq!(eeg_of(&export(&head, ROWS, line), json!({}), 250.0, &names).1, "");
}

#[test]
fn in_a_mind_monitor_export_an_element_is_an_event_and_no_sample() {
    let head =
        "TimeStamp,Delta_TP9,Alpha_TP9,RAW_TP9,RAW_AF7,AUX_RIGHT,Accelerometer_X,HeadBandOn,HSI_TP9,Battery,Elements";
    let line = |row: usize| {
        // It passes midnight.
        let seconds = 58.0 + (row / 12 * 12) as f64 / 256.0 + (row % 12) as f64 * 4e-4;
        let minute = if seconds < 60.0 { "14 23:59" } else { "15 00:00" };
        let stamp = format!("2023-11-{minute}:{:06.3}", seconds % 60.0);
        let element = [(0, "connected"), (512, "blink")].into_iter().find(|(at, _)| *at == row);
        let element = element.map(|(_, name)| format!("{stamp},,,,,,,,,,/muse/{name}\n")).unwrap_or_default();
        format!("{element}{stamp},0.5,0.7,{},800,0.1,1,1.0,85.0", cells(row, 2))
    };
    let (signal, warnings) = eeg_of(&export(head, ROWS, line), json!({"rate": 256}), 256.0, &["TP9", "AF7"]);
    assert_eq!(marks(&signal.events), [(0.0, 0.0, "/muse/connected"), (2.0, 0.0, "/muse/blink")]);
    assert_eq!(warnings, "");
    has(&eeg_of(&export(head, ROWS, line), json!({}), 256.0, &["TP9", "AF7"]).1, "taken as 256 Hz");
}

#[test]
fn other_makers_titles_and_columns_are_understood() {
    let head = "# Mains_Frequency_(Hz) =,60,,\n# Sample_Frequency_(Hz) =,300,,\n# Sensor_Data_Units =,uV,,\n\
                Time,P3,C3,CM,X1,Trigger,Time_Offset,ADC_Status,ADC_Sequence,Event,Comments";
    let line = |row| format!("{:.4},{},5,6,0,0.0,3,{},0,", (row + 1) as f64 / 300.0, cells(row, 2), row % 256);
    let warnings = eeg_of(&export(head, ROWS, line), json!({}), 300.0, &["P3", "C3"]).1;
    assert_eq!(warnings, "X1: taken as misc, because the label is no scalp site; `set_types` says otherwise");

    let head = "EEG 1,EEG 2,Accelerometer X,Gyroscope X,Battery Level,Counter,Validation Indicator";
    let unicorn = export(head, ROWS, |row| format!("{},0.1,0.2,93.3,{},1", cells(row, 2), row + 1));
    assert_eq!(eeg_of(&unicorn, json!({"rate": 250}), 250.0, &["EEG 1", "EEG 2"]).1, "");
}

#[test]
fn titles_units_and_a_last_line_are_no_samples() {
    let line = |row| format!("{},{}", row as f64 / 250.0, cells(row, 2));
    for title in ["Recording\n2023-11-14 22:13:20", "Sampling rate,Channels\n250,2", "12\n\nRest, eyes closed"] {
        assert_eq!(eeg_of(&export(&format!("{title}\nTime,Cz,Pz"), ROWS, line), json!({}), 250.0, &["Cz", "Pz"]).1, "");
    }
    let stated = export("Sampling rate,Channels,\n0.25 kHz,2,\nCz,Pz", ROWS, |row| cells(row, 2));
    eeg_of(&stated, json!({}), 250.0, &["Cz", "Pz"]);

    let millivolts = |row| format!("'0:{:06.3}',{}", row as f64 / 250.0, f64::from(sample(row, 0)) / 1000.0);
    let physionet = export("'Elapsed time','Cz'\n'hh:mm:ss.mmm','mV'", ROWS, millivolts);
    assert_eq!(eeg_of(&physionet, json!({}), 250.0, &["Cz"]).1, "");

    for (last, words) in [("Total,3,4", "is no sample"), ("4.096,3", "is cut off")] {
        let ended = export("Time,Cz,Pz", ROWS + 1, |row| if row < ROWS { line(row) } else { last.to_owned() });
        has(&eeg_of(&ended, json!({}), 250.0, &["Cz", "Pz"]).1, words);
    }
}

#[test]
fn a_channel_without_a_place_is_eeg_only_if_the_others_have_none_either() {
    let numbered = |stem: &str, count: usize| (1..=count).map(|number| format!("{stem}{number},")).collect::<String>();
    for (labels, expected) in [
        (
            "C3-M2,C4M1,E1-M2,LOC,Chin,L Leg,Flow,Nasal Pres,Chest,Abdomen,Position,Gadget",
            "eeg eeg eog eog emg emg misc misc misc misc misc misc".to_owned(),
        ),
        ("EEG C3-REF,EEG C4-REF,EEG 26-REF,EEG PHOTIC-REF", "eeg eeg misc misc".to_owned()),
        ("left,right,M1,Battery", "eeg eeg eeg misc".to_owned()),
        (&format!("{}Cz,Gadget", numbered("ch", 4)), "eeg eeg eeg eeg eeg misc".to_owned()),
        (&format!("{}Cz,Gadget", numbered("E", 32)), "eeg ".repeat(33) + "misc"),
        (&format!("{}{}EXG1", numbered("A", 32), numbered("C", 32)), "eeg ".repeat(64) + "misc"),
        (&format!("{}C3,C4", numbered("X", 8)), "misc ".repeat(8) + "eeg eeg"),
    ] {
        let labels: Vec<&str> = labels.split(',').collect();
        assert_eq!(types(&read_with(&labelled(&labels), json!({})).0), expected, "{labels:?}");
    }
}
