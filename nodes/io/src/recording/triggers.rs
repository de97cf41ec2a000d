//! Events from the codes of trigger channels, together with those that the file lists.

use std::collections::BTreeSet;
use std::ops::Range;

use kymo_sdk::prelude::*;
use kymo_sdk::text;

use super::store::{Lane, Request};
use super::{Recording, pulses};

/// The events and the bad spans that touch `span`, and warnings. `sources` are the channels whose changes are events;
/// without them, the `stim` channels are.
pub fn all_marks(
    recording: &Recording,
    channels: &[Channel],
    sources: Option<&[usize]>,
    span: &Range<f64>,
) -> Result<([Vec<Event>; 2], Vec<String>)> {
    let (mut events, bad_spans) = recording.marks();
    let identity = |event: &Event| ((event.onset * recording.rate).round() as i64, event.label.clone());
    let listed: BTreeSet<_> = events.iter().map(identity).collect();
    let mut warnings = Vec::from_iter(outside(recording, &events));
    let stim =
        (0..channels.len()).filter(|&index| channels[index].kind == ChannelType::Stim && !recording.triggers_listed);
    for (place, index) in sources.map_or_else(|| stim.collect(), <[usize]>::to_vec).into_iter().enumerate() {
        let name = &channels[index].name;
        let prefix = if place == 0 { String::new() } else { format!("{name}/") };
        match changes(recording, recording.tracks[index].lane, span, &prefix)? {
            Some(found) => events.extend(found.into_iter().filter(|event| !listed.contains(&identity(event)))),
            None => warnings.push(format!(
                "{name}: gave no events, since it holds noise or a wave, and no codes or pulses; \
                 `set_types` can make it misc"
            )),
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

/// A warning about listed events that the recording does not reach.
fn outside(recording: &Recording, events: &[Event]) -> Option<String> {
    let (start, seconds) = (recording.pieces[0].segment.start, recording.seconds());
    // Systems mark their own start and stop just outside the samples.
    let is_outside = |event: &&Event| !(-1.0..seconds + 1.0).contains(&(event.onset - start));
    let stray: Vec<&Event> = events.iter().filter(is_outside).collect();
    let first = stray.first().filter(|_| !recording.rate_unknown)?;
    let cause = if first.onset < start { "before the start" } else { "beyond the end" };
    Some(format!(
        "{} of {} lie {cause} of the recording, which lasts {} s, such as `{}` at {} s; if they come from a table, \
         give its onsets in seconds from the first sample",
        stray.len(),
        text::count(events.len(), "event"),
        text::number((seconds * 1e3).round() / 1e3),
        first.label,
        text::number((first.onset * 1e3).round() / 1e3),
    ))
}

/// An event for each onset, or `None` when the lane holds nothing but noise.
fn changes(recording: &Recording, lane: Lane, span: &Range<f64>, prefix: &str) -> Result<Option<Vec<Event>>> {
    let rate = recording.rate_of(lane.per_record);
    let (mut events, mut is_noisy) = (Vec::new(), false);
    for (piece, whole) in recording.pieces.iter().zip(recording.ranges(lane.per_record)) {
        let within = |time: f64, more: f64| (((time - piece.segment.start) * rate + more) as usize).min(whole.len());
        let (skip, end) = (within(span.start, -1.0), within(span.end, 1.0));
        if skip == end {
            continue;
        }
        let mut codes = vec![0.0; end - skip];
        recording.decode(vec![Request { lane, first: whole.start + skip, row: &mut codes }], &|_| Ok(()))?;
        let time = |index: usize| piece.segment.start + (skip + index) as f64 / rate;
        let onsets = pulses::onsets(&codes, rate);
        is_noisy |= onsets.is_none();
        let onsets = onsets.into_iter().flatten();
        events.extend(onsets.map(|(index, code)| Event::new(time(index), 0.0, format!("{prefix}{code}"))));
    }
    Ok(Some(events).filter(|events| !(is_noisy && events.is_empty())))
}
