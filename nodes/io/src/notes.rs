//! What kymo adds to the files it writes, in places that other programs pass over, so that `read` restores a signal.
//!
//! Samples are written end to end and marks are timed accordingly, which every reader gets right. The true start of
//! each segment goes into a mark of its own.

use std::fmt::Write;

use kymo_dsp::sites;
use kymo_sdk::prelude::*;
use kymo_sdk::text;

use crate::recording::{Clock, Recording};

const SIGNATURE: &str = "kymo";
/// MNE does not filter across a mark that starts with `EDGE`,
const SEGMENT: &str = "EDGE segment at ";
/// and cuts no epoch across one that starts with `BAD`.
const GAP: &str = "BAD boundary";
/// What MNE puts between recordings that it has joined.
const JOIN: &str = "EDGE boundary";
/// MNE's label for samples that were not recorded.
pub const PADDING: &str = "BAD_ACQ_SKIP";

/// The words after the signature.
fn words(note: &str) -> Option<impl Iterator<Item = (&str, &str)>> {
    let mut words = note.split_whitespace();
    (words.next() == Some(SIGNATURE)).then(|| words.map(|word| word.split_once('=').unwrap_or((word, ""))))
}

fn finite(text: &str) -> Option<f64> {
    text.parse().ok().filter(|number: &f64| number.is_finite())
}

/// `kymo eeg bad at=1,2,3`, with the name only if it is not the `label`.
pub fn describe_channel(channel: &Channel, label: &str) -> String {
    let mut note = format!("{SIGNATURE} {}{}", channel.kind, if channel.bad { " bad" } else { "" });
    match channel.position {
        Some(position) if sites::position(&channel.name) == Some(position) => note.push_str(" at=site"),
        Some([x, y, z]) => note.push_str(&format!(" at={x:.2},{y:.2},{z:.2}")),
        None => {}
    }
    if channel.name != label {
        note.push_str(" name=");
        for byte in channel.name.bytes() {
            let plain = byte.is_ascii_graphic() && byte != b'%';
            let _ = if plain { note.write_char(byte.into()) } else { write!(note, "%{byte:02X}") };
        }
    }
    note
}

pub fn restore_channel(note: &str, label: &str) -> Option<Channel> {
    let mut words = words(note)?;
    let mut channel = Channel::new(label, words.next()?.0.parse().ok()?);
    let mut at = "";
    for (key, value) in words {
        match key {
            "bad" => channel.bad = true,
            "at" => at = value,
            "name" => channel.name = unescape(value)?,
            _ => {}
        }
    }
    let coordinates = at.split(',').filter_map(finite).collect::<Vec<_>>();
    channel.position = if at == "site" { sites::position(&channel.name) } else { coordinates.try_into().ok() };
    Some(channel)
}

fn unescape(text: &str) -> Option<String> {
    let mut parts = text.split('%');
    let mut bytes = parts.next()?.as_bytes().to_vec();
    for part in parts {
        let (code, rest) = part.split_at_checked(2)?;
        bytes.push(u8::from_str_radix(code, 16).ok()?);
        bytes.extend(rest.bytes());
    }
    String::from_utf8(bytes).ok()
}

/// `kymo rate=250 epochs=-0.2`.
pub fn describe_signal(signal: &Signal) -> String {
    let epochs = signal.epoch_offset().map(|offset| format!(" epochs={}", text::number(offset)));
    format!("{SIGNATURE} rate={}{}", text::number(signal.rate()), epochs.unwrap_or_default())
}

/// The segments, events and bad spans, timed as if the samples had no gaps. Marks that touch no sample are left out.
pub fn flatten_marks(signal: &Signal) -> Vec<Event> {
    let rate = signal.rate();
    let stored = || signal.segments().iter().zip(signal.ranges().map(|range| range.start as f64 / rate));
    let mut marks = Vec::new();
    if signal.is_epoched() || signal.segments() != [Segment::new(0.0, signal.length())] {
        for (segment, at) in stored() {
            let label = format!("{SEGMENT}{} s {}", text::number(segment.start), segment.label);
            marks.push(Event::new(at, 0.0, label.trim_end()));
            marks.extend((at > 0.0 && !signal.is_epoched()).then(|| Event::new(at, 0.0, GAP)));
        }
    }
    let slack = 1e-6 / rate;
    let holds = |segment: &Segment, time: f64| (segment.start - slack..segment.end(rate) - slack).contains(&time);
    let part = |mark: &Event, segment: &Segment, at: f64, label: &str| {
        let (from, to) = (mark.onset.max(segment.start), (mark.onset + mark.duration).min(segment.end(rate)));
        let touches = to - from > slack || holds(segment, mark.onset);
        touches.then(|| Event::new(at + from - segment.start, (to - from).max(0.0), label))
    };
    for event in &signal.events {
        let home = stored().find(|(segment, _)| holds(segment, event.onset));
        let whole = home.map(|(segment, at)| (at + event.onset - segment.start).max(at));
        let whole = whole.map(|onset| Event::new(onset, event.duration, &event.label));
        marks.extend(whole.or_else(|| stored().find_map(|(segment, at)| part(event, segment, at, &event.label))));
    }
    for span in &signal.bad_spans {
        let label = format!("BAD_{}", span.label);
        marks.extend(stored().filter_map(|(segment, at)| part(span, segment, at, &label)));
    }
    marks.sort_by(|a, b| a.onset.total_cmp(&b.onset));
    marks
}

/// Undoes [`describe_signal`] and [`flatten_marks`], if `note` is kymo's.
pub fn restore_signal(recording: &mut Recording, note: &str) {
    let Some(words) = words(note).filter(|_| recording.pieces.len() == 1) else { return };
    let words: Vec<_> = words.collect();
    let number = |name: &str| words.iter().find(|(key, _)| *key == name).and_then(|(_, value)| finite(value));
    // Another program may have resampled the file and kept the note.
    recording.rate = number("rate").filter(|rate| (rate / recording.rate - 1.0).abs() < 1e-5).unwrap_or(recording.rate);
    (recording.clock, recording.triggers_listed) = (Clock::Stored, true);
    let (rate, length) = (recording.rate, recording.length());
    let sample = |time: f64| (time * rate).round() as usize;

    let mut starts = Vec::new();
    let mut end = length;
    recording.events.retain(|event| {
        let segment = event.label.strip_prefix(SEGMENT).and_then(|rest| rest.split_once(" s"));
        if let Some((start, label)) = segment.and_then(|(start, label)| Some((finite(start)?, label.trim_start()))) {
            starts.push((sample(event.onset), start, label.to_owned()));
            return false;
        }
        let padding = words.contains(&("padded", "")) && event.label == PADDING;
        if padding && sample(event.onset + event.duration) >= length && sample(event.onset) > 0 {
            end = sample(event.onset).min(length);
            return false;
        }
        event.label != GAP
    });
    recording.pieces[0].segment.length = end;
    recording.split(starts);
    (recording.highpass, recording.lowpass) =
        (number("highpass").or(recording.highpass), number("lowpass").or(recording.lowpass));
    number("epochs").inspect(|&offset| recording.make_epochs(offset));
}

/// Breaks an unbroken recording where MNE has joined two.
pub fn split_at_joins(recording: &mut Recording) {
    let is_join = |event: &Event| event.label.trim_start_matches("Comment/") == JOIN;
    let joins: Vec<_> = recording.events.iter().filter(|event| is_join(event)).map(|event| event.onset).collect();
    if recording.pieces.len() == 1 && recording.epoch_offset.is_none() && !joins.is_empty() {
        recording.events.retain(|event| !is_join(event) && event.label.trim_start_matches("Comment/") != GAP);
        recording.pause(joins.iter().map(|onset| ((onset * recording.rate).round() as usize, 0.0)).collect());
    }
}

/// Turns the zeros that MNE stores for what was not recorded into gaps, so that no filter runs over them.
pub fn leave_out_skips(recording: &mut Recording) {
    let is_skip = |event: &Event| event.label.trim_start_matches("Comment/").eq_ignore_ascii_case(PADDING);
    if recording.epoch_offset.is_some() {
        return;
    }
    let mut events = std::mem::take(&mut recording.events);
    events.retain(|event| !(is_skip(event) && recording.leave_out(event.onset..event.onset + event.duration)));
    recording.events = events;
}

pub fn is_note(text: &str) -> bool {
    words(text).is_some_and(|mut words| words.any(|(key, _)| key == "rate"))
}
