//! Events from the codes of trigger channels, together with those that the file lists.

use std::collections::BTreeSet;
use std::ops::Range;

use kymo_sdk::prelude::*;

use super::Recording;
use super::store::{Lane, Request};

/// The events and the bad spans that touch `span`, and warnings.
pub fn all_marks(
    recording: &Recording,
    channels: &[Channel],
    span: &Range<f64>,
) -> Result<([Vec<Event>; 2], Vec<String>)> {
    let (mut events, bad_spans) = recording.marks();
    let identity = |event: &Event| ((event.onset * recording.rate).round() as i64, event.label.clone());
    let listed: BTreeSet<_> = events.iter().map(identity).collect();
    let mut warnings = Vec::new();
    let lines = recording.tracks.iter().zip(channels).filter(|(_, channel)| channel.kind == ChannelType::Stim);
    for (index, (track, channel)) in lines.enumerate().filter(|_| !recording.triggers_listed) {
        let prefix = if index == 0 { String::new() } else { format!("{}/", channel.name) };
        match changes(recording, track.lane, span, &prefix)? {
            Some(found) => events.extend(found.into_iter().filter(|event| !listed.contains(&identity(event)))),
            None => {
                warnings.push(format!("{}: gave no events, since it changes too often to hold codes", channel.name))
            }
        }
    }
    events.sort_by(|a, b| a.onset.total_cmp(&b.onset));
    let slack = 1e-6 / recording.rate;
    let touches = |mark: &Event| {
        mark.onset < span.end - slack
            && (mark.onset > span.start - slack || mark.onset + mark.duration > span.start + slack)
    };
    Ok(([events, bad_spans].map(|marks| marks.into_iter().filter(touches).collect()), warnings))
}

/// An event for each change to a code other than 0, or `None` when the lane is more like a waveform.
fn changes(recording: &Recording, lane: Lane, span: &Range<f64>, prefix: &str) -> Result<Option<Vec<Event>>> {
    let rate = recording.rate_of(lane.per_record);
    let mut events = Vec::new();
    for (piece, whole) in recording.pieces.iter().zip(recording.ranges(lane.per_record)) {
        let within = |time: f64, more: f64| (((time - piece.segment.start) * rate + more) as usize).min(whole.len());
        let (skip, end) = (within(span.start, -1.0), within(span.end, 1.0));
        if skip == end {
            continue;
        }
        let mut codes = vec![0.0; end - skip];
        recording.decode(vec![Request { lane, first: whole.start + skip, row: &mut codes }], &|_| Ok(()))?;
        let code = |index: usize| codes[index].round();
        let onsets = (1..codes.len()).filter(|&index| code(index) != code(index - 1) && code(index).abs() > 0.0);
        if onsets.clone().count() > 100 + codes.len() / 4 {
            return Ok(None);
        }
        let time = |index: usize| piece.segment.start + (skip + index) as f64 / rate;
        events.extend(onsets.map(|index| Event::new(time(index), 0.0, format!("{prefix}{}", code(index)))));
    }
    Ok(Some(events))
}
