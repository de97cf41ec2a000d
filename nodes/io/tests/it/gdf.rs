use kymo_sdk::json;
use kymo_sdk::prelude::*;

use crate::common::*;

/// Two records of 0.5 s: `Cz` as 16 bits of 0.5 mV from 1 mV at 8 Hz, and `Pz` as floats in µV.
pub fn recording(version: f64) -> File {
    let (second, extras) = (version > 1.9, usize::from(version > 2.1));
    let mut file = vec![0; 256 * (3 + extras)];
    put(&mut file, 0, format!("GDF {version:.2}").as_bytes());
    put(&mut file, 184, &(if second { 3 + extras as u64 } else { 768 }).to_le_bytes());
    put(&mut file, 236, &2_i64.to_le_bytes());
    put(&mut file, 244, &if version < 2.21 { [1, 0, 0, 0, 2, 0, 0, 0] } else { 0.5_f64.to_le_bytes() });
    file[252] = 2;
    let mut field = |offset: usize, both: [&[u8]; 2]| put(&mut file, 256 + 2 * offset, &both.concat());
    field(0, [b"Cz              ", b"Pz"]);
    for (offset, limits) in
        [(104, [-49.0_f64, -500.0]), (112, [51.0, 500.0]), (120, [-100.0, -500.0]), (128, [100.0, 500.0])]
    {
        let [a, b] =
            limits.map(|limit| if second || offset < 120 { limit.to_le_bytes() } else { (limit as i64).to_le_bytes() });
        field(offset, [&a, &b]);
    }
    if second {
        field(102, [&4274_u16.to_le_bytes(), &4275_u16.to_le_bytes()]);
        field(208, [&0.1_f32.to_le_bytes(); 2]);
    } else {
        field(96, [b"mV      ", b"uV"]);
    }
    field(216, [&4_u32.to_le_bytes(); 2]);
    field(220, [&3_u32.to_le_bytes(), &16_u32.to_le_bytes()]);
    if extras > 0 {
        put(&mut file, 768, b"\x03\x02\0\0ab\x01\x09\0\0\0go\0stop\0");
    }
    for record in [0_i16..4, 4..8] {
        file.extend(record.clone().flat_map(i16::to_le_bytes));
        file.extend(record.flat_map(|sample| (f32::from(sample) / 4.0).to_le_bytes()));
    }
    // The events are counted at 16 Hz, from 1.
    file.extend(if version < 1.94 { [3, 16, 0, 0, 3, 0, 0, 0] } else { [3, 3, 0, 0, 0, 0, 0x80, 0x41] });
    file.extend([3_u32, 9, 13].map(u32::to_le_bytes).as_flattened());
    file.extend([769_u16, 0x7FFE, 2, 0, 0, 0].map(u16::to_le_bytes).as_flattened());
    file.extend([4_u32, 0, 0].map(u32::to_le_bytes).as_flattened());
    File::new("gdf", file)
}

#[test]
fn every_version_gives_the_same_samples_and_events() {
    for version in [1.25, 1.92, 2.0, 2.2, 2.51] {
        let signal = read(&recording(version));
        assert_eq!((signal.rate(), names(&signal)), (8.0, vec!["Cz", "Pz"]));
        assert_eq!(signal.row(0), [1000.0, 1500.0, 2000.0, 2500.0, 3000.0, 3500.0, 4000.0, 4500.0]);
        assert_eq!(signal.row(1), [0.0, 0.25, 0.5, 0.75, 1.0, 1.25, 1.5, 1.75]);
        let last = if version > 2.1 { "stop" } else { "2" };
        assert_eq!(marks(&signal.events), [(0.125, 0.25, "769"), (0.5, 0.0, "32766"), (0.75, 0.0, last)]);
        assert_eq!((segments(&signal), signal.highpass), (vec![(0.0, 4), (0.5, 4)], (version > 1.9).then_some(0.1)));
    }
}

#[test]
fn a_truncated_file_says_that_its_events_are_lost() {
    let (signal, warnings) = read_with(&cut(&recording(2.2), 5), json!({}));
    assert_eq!((signal.length(), signal.events.len()), (8, 0));
    has(&warnings, "the table of events was not read");
    let (signal, warnings) = read_with(&cut(&recording(2.2), 50), json!({}));
    assert_eq!(signal.row(1), [0.0, 0.25, 0.5, 0.75]);
    has(&warnings, "truncated: its header claims 2 data records; read 1 whole record and no events");
    refused(&cut(&recording(2.2), 100), json!({}), "cut off within its header");
    assert_eq!(read(&cut(&recording(2.2), 44)).events, []);
}

#[test]
fn what_is_unknown_is_refused_by_name() {
    let mut content = bytes(&recording(2.2));
    content[256 + 2 * 220] = 18;
    refused(&File::new("gdf", content), json!({}), "`Cz` has GDF data type 18");
    refused(&recording(3.0), json!({}), "versions 1 and 2");
}
