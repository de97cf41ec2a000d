use std::io::Write;

use flate2::Compression;
use flate2::write::GzEncoder;
use kymo_sdk::prelude::*;
use kymo_sdk::{Json, json};

use crate::common::*;
use crate::{bids, cnt, edf, eeglab, egi_binary, fif, gdf, intan, npy, xdf};

fn pack(bytes: &[u8], level: u32) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::new(level));
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

/// As a node gets `NAME.edf.gz`: without a trace of `edf`.
pub fn packed(file: &File) -> File {
    let main = File::new("gz", pack(&bytes(file), 6));
    file.companions().fold(main, |whole, (name, content)| whole.with_companion(name, content.clone()))
}

fn rows(count: usize) -> String {
    (0..count).fold("time,Fz,Cz\n".to_owned(), |text, row| format!("{text}{},{row}.125,-1234.5\n", row as f64 / 100.0))
}

#[test]
fn every_single_file_format_reads_the_same_when_gzipped() {
    let wide: Vec<u8> = format!("\u{feff}{}", rows(9)).encode_utf16().flat_map(u16::to_le_bytes).collect();
    let mut neuroscan = bytes(&cnt::Cnt::new(4, 400.0).file());
    put(&mut neuroscan, 0, b"Version 3.0");
    let rate = json!({"rate": 250});
    let files: [(File, &Json); 15] = [
        (edf::paused().file(), &json!({})),
        (edf::biosemi().file(), &json!({})),
        (bids::complete(), &json!({})),
        (text_file("csv", &rows(50)), &json!({})),
        (File::new("csv", wide), &json!({})),
        (fif::recording(), &json!({})),
        (fif::epochs(), &json!({})),
        (gdf::recording(1.25), &json!({})),
        (xdf::small(), &json!({})),
        (egi_binary::continuous(2), &json!({})),
        (intan::recording(3), &json!({})),
        (File::new("cnt", neuroscan), &json!({})),
        (eeglab::dataset(eeglab::embedded(), 2.0, false), &json!({})),
        (crate::mat_matrix::file(&[("data", eeglab::embedded())]), &rate),
        (File::new("npy", npy::npy("<i2", "False", "2, 12", 0..48)), &rate),
    ];
    for (file, params) in files {
        assert_eq!(read_with(&packed(&file), params.clone()), read_with(&file, params.clone()), "{}", file.extension());
    }
    assert_eq!(read(&File::new("xdfz", bytes(&packed(&xdf::small())))), read(&xdf::small()));
}

#[test]
fn a_gzipped_header_still_asks_for_its_samples() {
    let file = eeglab::separate();
    assert_eq!(kymo_io::Read.companions(&packed(&file)).unwrap(), kymo_io::Read.companions(&file).unwrap());
    assert_eq!(read_with(&packed(&file), json!({})), read_with(&file, json!({})));
}

#[test]
fn members_are_joined_and_padding_is_passed_over() {
    let text = rows(20);
    let (front, back) = text.as_bytes().split_at(101);
    let file = File::new("gz", [pack(front, 6), pack(back, 6), vec![0; 9]].concat());
    assert_eq!(read(&file), read(&text_file("csv", &text)));
}

#[test]
fn a_truncated_file_gives_whole_rows_only() {
    // Not compressed, so that each cut falls on another character.
    let whole = pack(rows(40).as_bytes(), 0);
    for end in whole.len() - 60..whole.len() {
        let (signal, warnings) = read_with(&File::new("gz", whole[..end].into()), json!({}));
        has(&warnings, "the gzipped file is truncated");
        assert!(signal.length() >= 36 && signal.row(1).iter().all(|&sample| sample == -1234.5));
    }
    refused(&File::new("gz", whole[..12].into()), json!({}), "cut off");
}

#[test]
fn a_changed_byte_is_refused() {
    let mut content = pack(rows(40).as_bytes(), 0);
    let at = content.len() - 12;
    content[at] = b'9';
    refused(&File::new("gz", content), json!({}), "cannot be unpacked");
    refused(&File::new("gz", [pack(rows(9).as_bytes(), 6), b"more".into()].concat()), json!({}), "goes on with");
}

#[test]
fn a_bomb_is_refused_long_before_it_is_unpacked() {
    let bomb = File::new("gz", pack(&vec![b'0'; 1 << 22], 6).repeat(1000));
    let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
    let used =
        pool.install(|| allocation_counter::measure(|| refused(&bomb, json!({}), "limit of 100 times its size")));
    assert!((64_000_000..250_000_000).contains(&used.bytes_max), "{}", used.bytes_max);
}

#[test]
fn what_is_no_recording_inside_is_named() {
    let mut tar = vec![0; 1024];
    put(&mut tar, 257, b"ustar\x0000");
    refused(&packed(&File::new("tar", tar)), json!({}), "tar archive");
    refused(&packed(&packed(&text_file("csv", &rows(9)))), json!({}), "gzipped twice");
    refused(&packed(&text_file("lay", "[FileInfo]\nFile=a.dat")), json!({}), "Persyst");
    refused(&packed(&File::new("x", vec![1, 2, 3])), json!({}), "no format of recordings");
    refused(&text_file("gz", &rows(9)), json!({}), "take `.gz` off");
}
