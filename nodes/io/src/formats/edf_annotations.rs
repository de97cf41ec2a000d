//! The annotation signals of EDF+: events, and the time at which each data record starts.

use std::ops::Range;

use kymo_sdk::prelude::*;
use kymo_sdk::text;

use super::binary::field;
use crate::recording::{Clock, Recording, damaged};
use crate::sheet::number;

const END_OF_TEXT: u8 = 0x14;
const BEFORE_DURATION: u8 = 0x15;

/// Reads the annotations at these `places` of each record. A record lasts `seconds`.
pub fn read(recording: &mut Recording, places: &[Range<usize>], seconds: f64, discontinuous: bool) -> Result<()> {
    let (Some(first), Some(last)) = (places.first(), places.last()) else {
        if discontinuous {
            return Err(damaged("the file says that it has pauses, but lacks the annotation signal that times them"));
        }
        return Ok(());
    };
    // A file that calls itself continuous is believed unless most of a record is missing.
    let tolerance = if discontinuous { 0.5 / recording.rate } else { 0.9 * seconds };
    let (mut events, mut unreadable) = (Vec::new(), 0);
    // The records that start a segment, and when.
    let mut starts: Vec<(usize, f64)> = Vec::new();
    recording.stores[0].scan(first.start..last.end, |record, bytes| {
        let mut stamp = None;
        let signals = places.iter().map(|place| &bytes[place.start - first.start..place.end - first.start]);
        let lists = signals.flat_map(|signal| signal.split(|&byte| byte == 0)).filter(|list| !list.is_empty());
        for (index, list) in lists.enumerate() {
            match parse(list, &mut events) {
                Some(onset) if index == 0 => stamp = Some(onset),
                Some(_) => {}
                None => unreadable += usize::from(!list.trim_ascii().is_empty()),
            }
        }
        let expected = starts.last().map(|&(first, start)| start + (record - first) as f64 * seconds);
        match (stamp, expected) {
            (None, _) if discontinuous => return Err(damaged(format!("data record {} has no time", record + 1))),
            (_, None) => starts.push((0, stamp.unwrap_or(0.0))),
            (Some(stamp), Some(expected)) if stamp > expected + tolerance => starts.push((record, stamp)),
            (Some(stamp), Some(expected)) if discontinuous && stamp < expected - tolerance => {
                return Err(damaged(format!("data record {} starts before the one before it ends", record + 1)));
            }
            _ => {}
        }
        Ok(())
    })?;

    if starts.len() > 1 && !discontinuous {
        let pauses = text::count(starts.len() - 1, "pause");
        recording.warn(format!("the file calls itself continuous, but the times of its records show {pauses}"));
    }
    if unreadable > 0 {
        recording.warn(format!("left out {} that could not be read", text::count(unreadable, "annotation")));
    }
    let (origin, per_record) = (starts[0].1, recording.per_record());
    events.iter_mut().for_each(|event| event.onset -= origin);
    (recording.events, recording.clock) = (events, Clock::Running);
    recording.split(starts.into_iter().map(|(record, start)| (record * per_record, start - origin, String::new())));
    Ok(())
}

/// Adds the events of one time-stamped annotation list, and gives its onset.
fn parse(list: &[u8], events: &mut Vec<Event>) -> Option<f64> {
    let mut parts = list.split(|&byte| byte == END_OF_TEXT);
    let mut times = parts.next()?.split(|&byte| byte == BEFORE_DURATION).map(|time| number(&field(time)));
    let onset = times.next()?.filter(|onset| onset.abs() < 1e12 && list.contains(&END_OF_TEXT))?;
    let duration = times.next().flatten().unwrap_or(0.0);
    events.extend(parts.map(field).filter(|label| !label.is_empty()).map(|label| Event::new(onset, duration, label)));
    Some(onset)
}
