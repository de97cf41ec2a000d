use kymo_sdk::prelude::*;
use kymo_sdk::{Random, json};

use crate::common::*;

pub struct Cnt {
    pub width: usize,
    pub claimed: i32,
    pub per_block: usize,
    pub table: u8,
    pub rows: [Vec<i32>; 2],
}

impl Cnt {
    /// Two slow waves with noise, 400 samples each, and no count in the header.
    pub fn new(width: usize, size: f64) -> Self {
        let mut random = Random::new(3);
        let mut row = |pace: f64| {
            (0..400).map(|at| (size * ((f64::from(at) * pace).sin() + 0.05 * random.normal())) as i32).collect()
        };
        Self { width, claimed: 0, per_block: 1, table: 2, rows: [row(0.05), row(0.11)] }
    }

    pub fn file(&self) -> File {
        let mut content = vec![0; 1050];
        put(&mut content, 0, b"Version 3.0");
        put(&mut content, 370, &[2, 0, 0, 0, 0, 0, 100, 0]);
        put(&mut content, 864, &self.claimed.to_le_bytes());
        put(&mut content, 886, &(1050 + 800 * self.width as i32).to_le_bytes());
        content[894] = if self.per_block > 1 { (self.per_block * self.width) as u8 } else { 1 };
        for (start, label) in [(900, b"CZ"), (975, b"PZ")] {
            put(&mut content, start, label);
            put(&mut content, start + 47, &[10, 0]);
            put(&mut content, start + 59, &102.4_f32.to_le_bytes());
            put(&mut content, start + 71, &1_f32.to_le_bytes());
        }
        for first in (0..400).step_by(self.per_block) {
            let block = self.rows.iter().flat_map(|row| &row[first..][..self.per_block]);
            block.for_each(|sample| content.extend(&sample.to_le_bytes()[..self.width]));
        }
        let size = if self.table == 1 { 8 } else { 19 };
        content.extend([self.table, 4 * size, 0, 0, 0, 0, 0, 0, 0]);
        for (stimulus, flags, sample) in [(7, 0, 50), (0, 0xC0, 100), (0, 0xD2, 150), (0, 0xE0, 300)] {
            let place: u32 = if self.table == 3 { sample } else { 1050 + sample * 2 * self.width as u32 };
            content.extend(&[&[stimulus, 0, 0, flags], &place.to_le_bytes(), &[0; 11][..]].concat()[..size.into()]);
        }
        File::new("cnt", content)
    }

    #[track_caller]
    fn check(&self, signal: &Signal) {
        let expected: Vec<f64> = self.rows.iter().flatten().map(|&sample| f64::from(sample - 10) / 2.0).collect();
        close(signal.samples(), &expected, 0.1);
    }
}

#[test]
fn the_content_shows_the_width_at_any_amplitude() {
    for (width, size) in [(2, 30.0), (2, 400.0), (2, 20_000.0), (4, 30.0), (4, 20_000.0), (4, 150_000.0), (4, 1e6)] {
        let cnt = Cnt::new(width, size);
        let (signal, warnings) = read_with(&cnt.file(), json!({}));
        cnt.check(&signal);
        assert_eq!(warnings.is_empty(), size < 1000.0, "{warnings}");
    }
}

#[test]
fn doubt_is_refused_until_the_user_settles_it() {
    let flat = Cnt::new(4, 0.0);
    refused(&flat.file(), json!({}), "16 or 32 bits");
    flat.check(&read_with(&flat.file(), json!({"sample_bits": 32})).0);
    flat.check(&read(&Cnt { claimed: 400, ..Cnt::new(4, 0.0) }.file()));
    // The count fits 16 bits, the content 32.
    refused(&Cnt { claimed: 800, ..Cnt::new(4, 400.0) }.file(), json!({}), "16 or 32 bits");
    refused(&text_file("cnt", "RIFF....CNT "), json!({}), "ANT Neuro");
}

#[test]
fn blocks_are_read_unless_the_samples_are_plainly_interleaved() {
    let blocked = Cnt { per_block: 8, ..Cnt::new(2, 400.0) };
    blocked.check(&read(&blocked.file()));
    let mut content = bytes(&Cnt::new(2, 400.0).file());
    content[894] = 16;
    let (signal, warnings) = read_with(&File::new("cnt", content), json!({}));
    blocked.check(&signal);
    has(&warnings, "plainly interleaved");
}

#[test]
fn all_three_event_tables_give_the_same_events() {
    for table in 1..=3 {
        let (signal, warnings) = read_with(&Cnt { table, ..Cnt::new(4, 400.0) }.file(), json!({}));
        assert_eq!(marks(&signal.events), [(0.5, 0.0, "7"), (1.5, 0.0, "keypad 2")]);
        assert_eq!(
            (marks(&signal.bad_spans), segments(&signal)),
            (vec![(1.0, 0.5, "rejected")], vec![(0.0, 300), (3.0, 100)])
        );
        assert_eq!(warnings.contains("type 3"), table == 3);
    }
    let cut = File::new("cnt", bytes(&Cnt::new(4, 400.0).file())[..3050].into());
    let (signal, warnings) = read_with(&cut, json!({}));
    assert_eq!(signal.length(), 250);
    has(&warnings, "truncated");
}
