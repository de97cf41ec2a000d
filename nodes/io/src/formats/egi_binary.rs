//! EGI's simple binary files: instants of all channels, each followed by the state of every event code.

use kymo_sdk::prelude::*;
use kymo_sdk::{Content, MICROVOLTS};

use super::binary::{Cursor, field};
use super::truncated;
use crate::recording::store::Encoding::{self, F32, F64, I16, I32, U8, U16};
use crate::recording::store::{Lane, Store};
use crate::recording::{Recording, Track, channel_count, cut_off, damaged};

/// Before the samples of a segment: its category and its time.
const SEGMENT_BYTES: usize = 6;
/// Marks where the recording went on after a pause.
const RESUMED: &str = "epoc";

/// A version, and a month, day and time of day whose high bytes are zero.
pub fn has_signature(head: &[u8]) -> bool {
    matches!(head, [0, 0, 0, 2..=7, _, _, 0, 0..=12, 0, 0..=31, 0, _, 0, _, 0, _, ..])
}

pub fn open(content: &Content) -> Result<Recording> {
    let head = content.range(0, 1 << 20)?;
    let mut cursor = Cursor::big(&head);
    let version = cursor.number(I32)? as usize;
    let encoding = [I16, F32, F64][version / 2 - 1];
    cursor.take(16)?;
    let (rate, channels) = (cursor.number(U16)?, channel_count(cursor.number(U16)?)?);
    let (_gain, bits, range) = (cursor.number(U16)?, cursor.number(U16)?, cursor.number(U16)?);
    let is_segmented = version % 2 == 1;
    let (mut categories, mut segments) = (Vec::new(), 1);
    if is_segmented {
        for _ in 0..cursor.number(U16)? as usize {
            let length = cursor.number(U8)? as usize;
            categories.push(field(cursor.take(length)?));
        }
        segments = cursor.number(U16)? as usize;
    }
    let length = cursor.number(I32)? as usize;
    let codes = cursor.number(U16)? as usize;
    let codes: Vec<String> = cursor.take(4 * codes)?.chunks(4).map(field).collect();
    if bits > 64.0 || length * segments == 0 {
        return Err(damaged(format!("the header claims {} samples of {bits} bits", length * segments)));
    }

    let (start, frame) = (head.len() - cursor.rest.len(), (channels + codes.len()) * encoding.width());
    let data_bytes = content.size()? as usize - start;
    let (mut store, mut labels) = (Store::new(content, start as u64, frame, 0), Vec::new());
    if is_segmented {
        let stride = SEGMENT_BYTES + length * frame;
        for at in (0..segments.min(data_bytes / stride)).map(|index| (start + index * stride) as u64) {
            let category = Cursor::big(&content.range(at, 2)?).number(U16)? as usize;
            labels.push(categories.get(category.wrapping_sub(1)).cloned().unwrap_or_default());
            store.append(at + SEGMENT_BYTES as u64, length);
        }
    } else {
        store.append(start as u64, length.min(data_bytes / frame));
    }
    let held = store.records();
    if held == 0 {
        return Err(cut_off(if is_segmented { "within its first segment" } else { "before its first sample" }));
    }

    let gain = if bits > 0.0 && range > 0.0 { range / bits.exp2() } else { 1.0 };
    let track = |index: usize| {
        let lane = Lane { gain, big_endian: true, ..Lane::new(encoding, index * encoding.width(), 1) };
        Track { kind: Some(ChannelType::Eeg), ..Track::new(format!("E{}", index + 1), Some(MICROVOLTS), lane) }
    };
    let mut recording =
        Recording::new("EGI simple binary", rate, held, vec![store], (0..channels).map(track).collect())?;
    recording.events = events(&recording, channels, &codes, encoding, length)?;
    if is_segmented {
        recording.cut_epochs(length, 0.0);
        recording.pieces.iter_mut().zip(labels).for_each(|(piece, label)| piece.segment.label = label);
        recording.warn("the file does not say where in a segment its event lies, so times count from each segment's start; export as .mff to keep that");
    } else {
        let resumed = recording.events.iter().filter(|event| event.label == RESUMED);
        recording.pause(resumed.map(|event| ((event.onset * rate).round() as usize, 0.0)).collect());
    }
    if held < length * segments {
        recording.warn(truncated(held, length * segments));
    } else if data_bytes >= segments * (SEGMENT_BYTES * usize::from(is_segmented) + length * frame) + frame {
        recording.warn(format!("the file goes on after the {held} samples that its header claims; read only those"));
    }
    Ok(recording)
}

/// One event for each stretch in which a code is set, within segments of `length` samples.
fn events(
    recording: &Recording,
    channels: usize,
    codes: &[String],
    encoding: Encoding,
    length: usize,
) -> Result<Vec<Event>> {
    let (mut events, mut under_way) = (Vec::<Event>::new(), vec![None; codes.len()]);
    if codes.is_empty() {
        return Ok(events);
    }
    let (width, mut states) = (encoding.width(), vec![false; codes.len()]);
    recording.stores[0].scan(channels * width..(channels + codes.len()) * width, |sample, bytes| {
        encoding.decode(true, bytes, width, &mut states, |state| state != 0.0);
        for ((&is_set, code), under_way) in states.iter().zip(codes).zip(&mut under_way) {
            match *under_way {
                _ if !is_set => *under_way = None,
                Some((index, first)) if sample % length > 0 => {
                    let event: &mut Event = &mut events[index];
                    event.duration = (sample + 1 - first) as f64 / recording.rate;
                }
                _ => {
                    *under_way = Some((events.len(), sample));
                    events.push(Event::new(sample as f64 / recording.rate, 0.0, code));
                }
            }
        }
        Ok(())
    })?;
    Ok(events)
}
