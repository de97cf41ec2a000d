//! Neuroscan's continuous files.

use kymo_sdk::prelude::*;
use kymo_sdk::{Content, MICROVOLTS};

use super::binary::{Cursor, field};
use super::cnt_width::Samples;
use super::truncated;
use crate::recording::store::Encoding::{F32, I16, I32, U8, U16, U32};
use crate::recording::store::{Lane, Store};
use crate::recording::{Recording, Track, channel_count, cut_off, damaged};

const SETUP_BYTES: usize = 900;
const ELECTRODE_BYTES: usize = 75;

struct EventTable {
    position: u64,
    kind: u8,
    bytes: u64,
}

pub fn open(content: &Content, sample_bits: Option<usize>) -> Result<Recording> {
    let setup = content.range(0, SETUP_BYTES as u64)?;
    let setup = Cursor::little(Cursor::little(&setup).take(SETUP_BYTES)?);
    let channels = channel_count(setup.at(370, U16)?)?;
    let electrodes = content.range(SETUP_BYTES as u64, (channels * ELECTRODE_BYTES) as u64)?;
    let electrodes = Cursor::little(&electrodes).take(channels * ELECTRODE_BYTES)?;
    let start = (SETUP_BYTES + electrodes.len()) as u64;
    let table = EventTable::find(content, setup.at(886, U32)? as u64, start)?;
    let bytes = (table.as_ref().map_or(content.size()?, |table| table.position) - start) as usize;
    let (claimed, block_bytes) = (setup.at(864, I32)? as usize, setup.at(894, I32)? as usize);
    if bytes < 4 * channels {
        return Err(cut_off("before its first sample"));
    }

    let mut warnings = Vec::new();
    let samples = Samples { content, start, bytes, channels, claimed, block_bytes };
    let width = sample_bits.map_or_else(|| samples.width(), |bits| Ok(bits / 8))?;
    let per_record = samples.per_block(width, &mut warnings)?;
    let record_bytes = per_record * channels * width;
    let held = bytes / record_bytes * per_record;
    let length = if claimed > 0 { claimed.min(held) } else { held };
    if claimed > held {
        warnings.push(truncated(held, claimed));
    } else if held >= length + per_record {
        warnings.push(format!("read the {claimed} samples that the header claims, though there is room for {held}"));
    }
    let lane = |index: usize| Lane::new(if width == 2 { I16 } else { I32 }, index * per_record * width, per_record);
    let tracks = electrodes.chunks(ELECTRODE_BYTES).enumerate().map(|(index, electrode)| track(electrode, lane(index)));
    let store = Store::new(content, start, record_bytes, bytes / record_bytes);
    let format = format!("Neuroscan ({} bit)", 8 * width);
    let mut recording =
        Recording::new(&format, setup.at(376, U16)?, length, vec![store], tracks.collect::<Result<_>>()?)?;
    recording.warnings = warnings;
    match table {
        Some(table) => table.read(content, &mut recording, start, channels * width)?,
        None => recording.warn("the event table is missing, so the file is truncated and its events are unknown"),
    }
    Ok(recording)
}

fn track(electrode: &[u8], lane: Lane) -> Result<Track> {
    let (label, fields) = (field(&electrode[..10]), Cursor::little(electrode));
    let (baseline, sensitivity, calibration) = (fields.at(47, I16)?, fields.at(59, F32)?, fields.at(71, F32)?);
    let gain = sensitivity * calibration / 204.8;
    if !gain.is_normal() {
        return Err(damaged(format!("the header gives channel `{label}` no usable sensitivity")));
    }
    let track = Track::new(label, Some(MICROVOLTS), Lane { gain, shift: -baseline * gain, ..lane });
    Ok(Track { bad: electrode[14] != 0, ..track })
}

impl EventTable {
    /// The header has 32 bits for the position, which wraps round in larger files.
    fn find(content: &Content, position: u64, start: u64) -> Result<Option<Self>> {
        let size = content.size()?;
        for position in
            (0..=size >> 32).rev().map(|turns| position + (turns << 32)).filter(|&position| position >= start)
        {
            if let [kind @ 1..=3, a, b, c, d, _, _, _, _] = *content.range(position, 9)? {
                return Ok(Some(Self { position, kind, bytes: u32::from_le_bytes([a, b, c, d]).into() }));
            }
        }
        if (start..size.saturating_sub(9)).contains(&position) {
            return Err(damaged("there is no event table where the header says, so the end of the samples is unknown"));
        }
        Ok(None)
    }

    fn read(&self, content: &Content, recording: &mut Recording, start: u64, frame_bytes: usize) -> Result<()> {
        let entries = content.range(self.position + 9, self.bytes)?;
        if (entries.len() as u64) < self.bytes {
            recording.warn("the event table is truncated, so later events are missing");
        }
        if self.kind == 3 && !entries.is_empty() {
            let earlier = start.div_ceil(frame_bytes as u64);
            recording.warn(format!("the event table is of type 3, whose positions were counted from the first sample; MNE and EEGLAB put its events about {earlier} samples earlier, so check one against the signal"));
        }
        let (rate, mut pauses, mut rejected) = (recording.rate, Vec::new(), None);
        let (mut wraps, mut previous) = (0.0, 0.0);
        for entry in entries.chunks_exact(if self.kind == 1 { 8 } else { 19 }).map(Cursor::little) {
            let (stimulus, keyboard, flags, place) =
                (entry.at(0, U16)?, entry.at(2, U8)?, entry.rest[3], entry.at(4, U32)?);
            if self.position >> 32 > 0 && place + 2_f64.powi(31) < previous {
                wraps += 2_f64.powi(32);
            }
            previous = place;
            // Tables of type 3 count samples, the others bytes.
            let sample =
                if self.kind == 3 { place } else { ((place + wraps - start as f64) / frame_bytes as f64).floor() };
            let time = sample / rate;
            match flags >> 4 {
                0xC => rejected = rejected.or(Some(time)),
                0xD => {
                    recording.events.extend(rejected.take().map(|from| Event::new(from, time - from, "BAD_rejected")))
                }
                0xB | 0xE => pauses.push((sample as usize, 0.0)),
                _ => {}
            }
            let codes = [("", stimulus), ("keypad ", f64::from(flags & 0xF)), ("keyboard ", keyboard)];
            let codes = codes.into_iter().filter(|&(_, code)| code != 0.0);
            recording.events.extend(codes.map(|(source, code)| Event::new(time, 0.0, format!("{source}{code}"))));
        }
        let end = recording.length() as f64 / rate;
        recording.events.extend(rejected.map(|from| Event::new(from, end - from, "BAD_rejected")));
        recording.pause(pauses);
        Ok(())
    }
}
