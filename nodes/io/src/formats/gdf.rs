//! GDF 1 and 2, BioSig's format: data records as in EDF, between a binary header and a table of events.

use kymo_sdk::prelude::*;
use kymo_sdk::{Content, text};

use super::binary::{Cursor, field};
use crate::recording::store::Encoding::{self, F32, F64, I8, I16, I24, I32, I64, U8, U16, U32, U64};
use crate::recording::store::{Lane, Store};
use crate::recording::{Recording, Track, channel_count, cut_off, damaged, tidy};
use crate::sheet::number;

/// The recording goes on after a break.
const NEW_SEGMENT: f64 = 0x7FFE as f64;
/// No event, but a sample of a channel without a rate.
const SPARSE_SAMPLE: f64 = 0x7FFF as f64;
/// In a unit's code the lowest five bits are the decimal prefix.
const VOLT: u16 = 4256;

pub fn has_signature(head: &[u8]) -> bool {
    matches!(head, [b'G', b'D', b'F', b' ', b'0'..=b'9', b'.', ..])
}

/// The descriptions of the signals. Each field is stored for all signals before the next.
struct Signals<'a> {
    bytes: &'a [u8],
    count: usize,
    is_second: bool,
}

pub fn open(content: &Content) -> Result<Recording> {
    let head = content.range(0, 256)?;
    let version = head.get(4..8).filter(|_| has_signature(&head)).and_then(|version| number(&field(version)));
    let version = version.ok_or_else(|| damaged("the file does not begin as GDF does"))?;
    if version >= 3.0 {
        return Err(Error::new(format!("the file is GDF {version}, and kymo reads versions 1 and 2"))
            .hint("convert it with BioSig: `save2gdf -f=GDF2 OLD NEW`"));
    }
    let (fixed, is_second) = (Cursor::little(Cursor::little(&head).take(256)?), version >= 1.9);
    let count = channel_count(fixed.at(252, U16)?)?;
    let header_bytes = if is_second { 256.0 * fixed.at(184, U16)? } else { fixed.at(184, I64)? } as usize;
    if header_bytes < 256 * (count + 1) {
        return Err(damaged(format!("the header gives its size as {header_bytes} bytes, too few for {count} signals")));
    }
    let header = content.range(256, header_bytes as u64 - 256)?;
    let (described, extras) = Cursor::little(&header).take(header_bytes - 256)?.split_at(256 * count);
    let signals = Signals { bytes: described, count, is_second };

    let (mut tracks, mut sparse, mut record_bytes) = (Vec::new(), Vec::new(), 0);
    for index in 0..count {
        match signals.number(216, index, U32)? as usize {
            0 => sparse.push(signals.text(0, 16, index)),
            per_record => {
                let track = signals.track(index, record_bytes, per_record)?;
                record_bytes += per_record * track.lane.encoding.width();
                tracks.push(track);
            }
        }
    }
    let Some(fastest) = tracks.iter().map(|track| track.lane.per_record).max() else {
        return Err(Error::new("the file holds events only, and no signal")
            .hint("name the recording that these events belong to"));
    };
    let (claimed, held) = (fixed.at(236, I64)?, (content.size()? as usize - header_bytes) / record_bytes);
    let records = if claimed > 0.0 { held.min(claimed as usize) } else { held };
    let per_second =
        if version < 2.21 { fixed.at(248, U32)? / fixed.at(244, U32)? } else { fixed.at(244, F64)?.recip() };
    let store = Store::new(content, header_bytes as u64, record_bytes, records);
    let mut recording =
        Recording::new("GDF", tidy(fastest as f64 * per_second), records * fastest, vec![store], tracks)?;
    (recording.highpass, recording.lowpass) = signals.band(recording.rate);
    if !sparse.is_empty() {
        recording.warn(format!("{}: left out, for having no sampling rate", text::list(sparse)));
    }
    if records as f64 == claimed {
        let table = content.range((header_bytes + records * record_bytes) as u64, u64::MAX)?;
        match events(&table, version, recording.rate) {
            Ok(events) => add_events(&mut recording, events, &descriptions(extras)),
            Err(error) => recording.warn(format!("the table of events was not read, since {}", error.message)),
        }
    } else {
        let fault = match claimed > 0.0 {
            true => format!("the file is truncated: its header claims {claimed} data records"),
            false => "the header has no count of data records, as when a recording is not closed".to_owned(),
        };
        let read = text::count(records, "whole record");
        recording.warn(format!("{fault}; read {read} and no events, which are stored last"));
    }
    Ok(recording)
}

impl Signals<'_> {
    /// `offset` is where the field would start if there were one signal.
    fn number(&self, offset: usize, index: usize, encoding: Encoding) -> Result<f64> {
        Cursor::little(self.bytes).at(offset * self.count + index * encoding.width(), encoding)
    }

    fn text(&self, offset: usize, width: usize, index: usize) -> String {
        field(&self.bytes[offset * self.count + index * width..][..width])
    }

    fn unit(&self, index: usize) -> Result<String> {
        if !self.is_second {
            return Ok(self.text(96, 8, index));
        }
        let coded = match (self.number(102, index, U16)? as u16).wrapping_sub(VOLT) {
            0 => "V",
            18 => "mV",
            19 => "µV",
            20 => "nV",
            _ => return Ok(self.text(96, 6, index)),
        };
        Ok(coded.to_owned())
    }

    fn track(&self, index: usize, offset: usize, per_record: usize) -> Result<Track> {
        let (label, code) = (self.text(0, 16, index), self.number(220, index, U32)? as usize);
        let encoding = match code {
            1..=8 => [I8, U8, I16, U16, I32, U32, I64, U64][code - 1],
            16 => F32,
            17 => F64,
            279 => I24,
            _ => {
                return Err(Error::new(format!("`{label}` has GDF data type {code}, which kymo does not read"))
                    .hint("convert the file with BioSig: `save2gdf -f=BDF OLD NEW`"));
            }
        };
        let mut track = Track::new(label, Some(&self.unit(index)?), Lane::new(encoding, offset, per_record));
        let digital = if self.is_second { F64 } else { I64 };
        let (low, high) = (self.number(104, index, F64)?, self.number(112, index, F64)?);
        let (lowest, highest) = (self.number(120, index, digital)?, self.number(128, index, digital)?);
        let (gain, is_float) = ((high - low) / (highest - lowest), matches!(encoding, F32 | F64));
        if is_float && (low, high) == (lowest, highest) {
            return Ok(track);
        }
        if gain.is_normal() {
            (track.lane.gain, track.lane.shift) = (gain, low - lowest * gain);
        } else {
            track.bad = true;
            track.remarks.push("marked bad, because its minimum and maximum leave no scale".to_owned());
        }
        track.rails = (!is_float).then_some([lowest.min(highest), lowest.max(highest)]);
        Ok(track)
    }

    /// The filters on which all signals agree. Version 1 has only free text for them.
    fn band(&self, rate: f64) -> (Option<f64>, Option<f64>) {
        let edge = |offset| {
            let mut edges = (0..self.count).map(|index| self.number(offset, index, F32).ok());
            let first = edges.next()?.filter(|&first| self.is_second && first > 0.0 && first < rate / 2.0)?;
            edges.all(|other| other == Some(first)).then(|| (first as f32).to_string().parse().ok())?
        };
        match (edge(208), edge(204)) {
            (Some(highpass), Some(lowpass)) if highpass >= lowpass => (None, None),
            band => band,
        }
    }
}

/// The onset, duration and code of each event.
fn events(table: &[u8], version: f64, signal_rate: f64) -> Result<Vec<[f64; 3]>> {
    let Some(&mode) = table.first() else { return Ok(Vec::new()) };
    let incomplete = |_| cut_off("within it");
    let mut cursor = Cursor::little(table);
    let short = (cursor.number(U32).map_err(incomplete)? / 256.0).floor();
    let long = cursor.number(if version < 1.94 { U32 } else { F32 }).map_err(incomplete)?;
    let (rate, count) = if version < 1.94 { (short, long as usize) } else { (long, short as usize) };
    if count > 0 && !matches!(mode, 1 | 3 | 5 | 7) {
        return Err(damaged(format!("it has the unknown mode {mode}")));
    }
    let rate = if rate > 0.0 && rate as f32 != signal_rate as f32 { rate } else { signal_rate };
    let mut column = |encoding: Encoding| {
        cursor.take(count * encoding.width()).map(|bytes| Cursor::little(bytes).numbers(encoding)).map_err(incomplete)
    };
    let (positions, codes) = (column(U32)?, column(U16)?);
    // The channels that the events concern come before their durations.
    let lengths = if mode & 2 == 0 { vec![0.0; count] } else { column(U16).and_then(|_| column(U32))? };
    Ok((0..count).map(|at| [(positions[at] - 1.0) / rate, lengths[at] / rate, codes[at]]).collect())
}

/// The texts of the codes from 0 on, from the tagged entries that may follow the descriptions of the signals.
fn descriptions(mut extras: &[u8]) -> Vec<String> {
    while let [tag @ 1..=255, low, middle, high, rest @ ..] = extras {
        let Some((body, later)) = rest.split_at_checked(u32::from_le_bytes([*low, *middle, *high, 0]) as usize) else {
            break;
        };
        if *tag == 1 {
            return body.split(|&byte| byte == 0).take(256).map(field).collect();
        }
        extras = later;
    }
    Vec::new()
}

fn add_events(recording: &mut Recording, events: Vec<[f64; 3]>, descriptions: &[String]) {
    let breaks = events.iter().filter(|[.., code]| *code == NEW_SEGMENT);
    recording.pause(breaks.map(|[onset, ..]| ((onset * recording.rate).round() as usize, 0.0)).collect());
    for [onset, duration, code] in events.into_iter().filter(|[.., code]| *code != SPARSE_SAMPLE) {
        let described = descriptions.get(code as usize).filter(|text| !text.is_empty()).cloned();
        recording.events.push(Event::new(onset, duration, described.unwrap_or_else(|| code.to_string())));
    }
}
