//! No damaged file may cause a panic, a hang, or an allocation out of proportion to its size.

use kymo_sdk::prelude::*;
use kymo_sdk::{Random, json};

use crate::common::*;
use crate::{
    bids, brainvision, cnt, edf, eeglab, egi_binary, fif, gdf, gzip, intan, mff, montage, npy, open_ephys, text,
    write_brainvision, write_edf, xdf,
};

/// For each file. `KYMO_TEST_ROUNDS` asks for a longer search.
fn rounds() -> usize {
    std::env::var("KYMO_TEST_ROUNDS").map_or(400, |rounds| rounds.parse().unwrap())
}

fn damage(content: &mut Vec<u8>, random: &mut Random) {
    const WORDS: [&[u8]; 14] = [
        b"99999999",
        b"-1",
        b"0",
        b"1e300",
        b"1e-300",
        b"nan",
        b"\n",
        b"\"",
        b",",
        b"\xFF\xFF\xFF\x7F",
        b"\x7F\xFF\xFF\xFF",
        b"\xFF\xFF\xFF\xFF",
        b"\0\0\0\0",
        b"\xC3\xA9",
    ];
    for _ in 0..=random.below(3) {
        // Half of the blows fall on numbers written as text, or on bytes that are in use.
        let telling = |byte: u8, digits: bool| if digits { byte.is_ascii_digit() } else { byte != 0 && byte != b' ' };
        let (aim, mut at) = (random.below(4), random.below(content.len()));
        if aim < 2 {
            at += content[at..].iter().position(|&byte| telling(byte, aim == 0)).unwrap_or(0);
        }
        let word = WORDS[random.below(WORDS.len())];
        match random.below(8) {
            _ if content.is_empty() => {}
            0 => content.truncate(at),
            1 => drop(content.splice(at..at, word.iter().copied())),
            2 | 3 => content[at] ^= 1 << random.below(8),
            4 => content[at] = random.bits() as u8,
            _ => content[at..].iter_mut().zip(word).for_each(|(byte, new)| *byte = *new),
        }
    }
}

/// The file with one of its parts damaged, and its size.
fn damaged(file: &File, random: &mut Random) -> (File, u64) {
    let main = file.content().ok().map(|content| ("", content));
    let mut parts: Vec<_> = main
        .into_iter()
        .chain(file.companions())
        .map(|(name, content)| (name, content.bytes().unwrap().into_owned()))
        .collect();
    let victim = random.below(parts.len());
    damage(&mut parts[victim].1, random);
    let size = parts.iter().map(|(_, content)| content.len() as u64).sum();
    let add = |whole: File, (name, content): (&str, Vec<u8>)| match name {
        "" => File::new(file.extension(), content),
        _ => whole.with_companion(name, content),
    };
    (parts.into_iter().fold(File::folder(""), add), size)
}

fn endures(files: &[File], attempt: impl Fn(&File) -> Result<()> + Sync) {
    // Allocations are counted by thread, so all work is kept on one.
    let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
    for (index, file) in files.iter().enumerate() {
        attempt(file).unwrap();
        let mut refusals = 0;
        for round in 0..rounds() {
            let (file, size) = damaged(file, &mut Random::stream(round as u64, &index.to_string()));
            let mut outcome = Ok(());
            let used = pool.install(|| allocation_counter::measure(|| outcome = attempt(&file))).bytes_max;
            assert!(
                used > 0 && used < (1 << 18) + 100 * size,
                "file {index}, round {round}: {used} bytes for a file of {size}"
            );
            if let Err(error) = outcome {
                assert!(!error.message.contains("malformed result"), "file {index}, round {round}: {error}");
                refusals += 1;
            }
        }
        assert!(refusals > 0, "file {index} took no harm");
    }
}

fn reading(params: kymo_sdk::Json) -> impl Fn(&File) -> Result<()> + Sync {
    move |file| try_read(file, params.clone()).map(drop)
}

#[test]
fn edf_and_bdf() {
    let written =
        [write_edf::marked(), write_edf::epoched()].map(|signal| write_edf::write(&signal).file("file").clone());
    endures(
        &[&[edf::paused().file(), edf::biosemi().file(), bids::complete()], &written[..]].concat(),
        reading(json!({})),
    );
    endures(&[edf::paused().file()], reading(json!({"start": 0.3, "stop": 3.2})));
}

#[test]
fn brainvision_and_eeglab() {
    let ascii = brainvision::recording(brainvision::ASCII, brainvision::ASCII_DATA.into(), "Mk1=S,1,1,1,0");
    let written = write_brainvision::write(&write_edf::epoched(), "a").file("file").clone();
    endures(&[brainvision::paused(), ascii, written], reading(json!({})));
    let embedded = |trials, flat| eeglab::dataset(eeglab::embedded(), trials, flat);
    endures(
        &[embedded(2.0, false), embedded(1.0, true), eeglab::separate(), eeglab::version_7_3()],
        reading(json!({})),
    );
}

#[test]
fn other_binary_formats() {
    let blocked = cnt::Cnt { per_block: 8, claimed: 400, ..cnt::Cnt::new(2, 400.0) };
    let files =
        [cnt::Cnt::new(4, 400.0).file(), blocked.file(), fif::recording(), intan::recording(1), intan::recording(3)];
    endures(&files, reading(json!({})));
    endures(&[open_ephys::continuous(), open_ephys::binary("sample_numbers", "states")], reading(json!({})));
}

#[test]
fn egi() {
    endures(&[mff::paused(), mff::segmented([10; 3])], reading(json!({})));
    endures(&[egi_binary::continuous(2), egi_binary::continuous(4), egi_binary::segmented(7)], reading(json!({})));
}

#[test]
fn gdf_xdf_and_epochs() {
    endures(
        &[gdf::recording(1.25), gdf::recording(2.51), xdf::small(), xdf::troubled(), fif::epochs()],
        reading(json!({})),
    );
}

#[test]
fn gzipped() {
    endures(
        &[edf::paused().file(), xdf::small(), text_file("csv", text::TIMED)].each_ref().map(gzip::packed),
        reading(json!({})),
    );
}

#[test]
fn arrays_and_text() {
    let arrays = [("False", "2, 12"), ("True", "2, 3, 4")]
        .map(|(order, shape)| File::new("npy", npy::npy("<i2", order, shape, 0..48)));
    endures(&arrays, reading(json!({"rate": 250})));
    endures(&[crate::mat_matrix::file(&[("data", eeglab::embedded())])], reading(json!({"rate": 250})));
    endures(&[text_file("csv", text::TIMED)], reading(json!({})));
    endures(&[text_file("txt", "title\n\"a\";b\nuV;mV\n1,5;2\n3;4,25\n")], reading(json!({"rate": 250})));
}

#[test]
fn electrode_files() {
    endures(&montage::files(), |file| montage::place(file.clone(), &montage::SITES, json!({})).map(drop));
}
