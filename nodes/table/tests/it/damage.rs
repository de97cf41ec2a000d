//! Damaged files give a table or an error, and never a panic or an allocation out of proportion.

use kymo_sdk::prelude::*;
use kymo_sdk::{Random, json};
use kymo_table::read_sheet;

use crate::read;
use crate::workbook::{SCORES, members, zipped};

const ROUNDS: usize = 500;

fn mutate(original: &[u8], random: &mut Random) -> Vec<u8> {
    let pieces =
        ["\"", ",", ";", "\n", "\t", "'", "=", "−", "\u{feff}", "4294967295", "-1", "1e999", "<", "/>", "sep=", "#"];
    let mut bytes = original.to_vec();
    for _ in 0..=random.below(3) {
        let at = random.below(bytes.len() + 1);
        let end = (at + 1 + random.below(8)).min(bytes.len());
        match random.below(8) {
            0 => bytes.truncate(at),
            1 => drop(bytes.drain(at..end)),
            2 => bytes[at..end].fill(0xFF),
            3 | 4 => bytes[at..end].iter_mut().take(1).for_each(|byte| *byte ^= 1 << random.below(8)),
            _ => drop(bytes.splice(at..at, pieces[random.below(pieces.len())].bytes())),
        }
    }
    bytes
}

/// Reads many damaged files, of which some must get through and some must not.
fn survive(mut damaged: impl FnMut(&mut Random) -> Vec<u8>) {
    let mut random = Random::new(4);
    let mut tables = 0;
    for _ in 0..ROUNDS {
        let bytes = damaged(&mut random);
        if let Ok(sheet) = read_sheet(&File::new("csv", bytes.clone())) {
            assert!(sheet.rows.iter().all(|(_, cells)| cells.len() == sheet.names.len()));
        }
        let used = allocation_counter::measure(|| tables += usize::from(read(&bytes, json!({})).is_ok())).bytes_max;
        assert!(used > 0 && used < (1 << 18) + 100 * bytes.len() as u64, "{used} bytes for a file of {}", bytes.len());
    }
    assert!(0 < tables && tables < ROUNDS, "{tables}");
}

#[test]
fn damaged_text() {
    let text = "Scores\n\nid;name;score\n007;\"Zoë; \"\"Z\"\"\n\";1.234,5\n010;'=Al;NA\n";
    survive(|random| mutate(text.as_bytes(), random));
    let utf16: Vec<u8> = text.encode_utf16().flat_map(u16::to_be_bytes).collect();
    survive(|random| mutate(&utf16, random));
}

#[test]
fn a_damaged_archive_gives_the_original_table_or_none() {
    let whole = zipped(&members(SCORES, "control"));
    let original = read(&whole, json!({})).unwrap();
    survive(|random| {
        let mut bytes = whole[..4].to_vec();
        bytes.extend(mutate(&whole[4..], random));
        if let Ok(result) = read(&bytes, json!({})) {
            assert_eq!(result.table("table"), original.table("table"));
        }
        bytes
    });
}

#[test]
fn damaged_members_of_a_sound_archive() {
    survive(|random| {
        let mut members = members(SCORES, "control");
        let (_, bytes) = &mut members[[1, 2, 3, 4, 5, 5, 5][random.below(7)]];
        *bytes = mutate(bytes, random);
        zipped(&members)
    });
}
