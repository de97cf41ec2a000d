//! XDF, as LabRecorder writes it: several streams, each with a clock of its own. One becomes the signal, and those
//! that hold markers become its events.

mod chunks;
mod clock;
mod header;
mod line;
mod timeline;

use kymo_sdk::prelude::*;
use kymo_sdk::{Content, text};

use self::chunks::Stream;
use self::timeline::Timeline;
use super::binary::{Cursor, field};
use crate::electrodes::{self, Frame, Nose};
use crate::recording::store::Store;
use crate::recording::{Clock, Recording};

pub const SIGNATURE: &[u8] = b"XDF:";
/// Up to this share of difference the nominal rate is kept, so that the recordings of a cohort have one rate.
const RATE_TOLERANCE: f64 = 0.01;
/// Stamps that stray further from an even rate are worth a warning, in seconds.
const MOST_STRAY: f64 = 0.05;

pub fn open(content: &Content, wanted: Option<&str>, given_rate: Option<f64>) -> Result<Recording> {
    let file = content.bytes()?;
    let (streams, mut warnings) = chunks::read(&file)?;
    let stream = choose(&streams, wanted).map_err(|mut error| {
        warnings.iter().for_each(|damage| error.message += &format!(" ({damage})"));
        error
    })?;
    let header = &stream.header;
    let Some(encoding) = header.encoding.filter(|_| header.rate > 0.0 && !stream.stamps.is_empty()) else {
        return Err(Error::new(format!(
            "the stream {} is no signal with a sampling rate",
            describe(stream, &header.name)
        ))
        .hint("choose another with `stream`; markers are read with any")
        .param("stream"));
    };
    let mut stamps = clock::synchronised(&stream.stamps, &stream.offsets);
    timeline::mend_outliers(&mut stamps, header.rate);
    let mut timeline = Timeline::new(&stamps, header.rate, &stream.after_damage)?;
    // A sender that is closed while it is recorded may leave one more sample, with any stamp.
    if stream.claimed == Some(stamps.len() - 1) && timeline.pauses().any(|(first, _)| first == stamps.len() - 1) {
        stamps.pop();
        timeline = Timeline::new(&stamps, header.rate, &stream.after_damage)?;
    }

    let (length, frame) = (stamps.len(), encoding.width() * header.channel_count);
    let mut samples = Vec::with_capacity(length * frame);
    stream.values().take(length).for_each(|values| samples.extend_from_slice(values));
    let (tracks, unlabelled) = header.tracks(encoding);
    let rate = rate(header.rate, &timeline, length, given_rate, &mut warnings);
    let mut recording =
        Recording::new("XDF", rate, length, vec![Store::new(&samples.into(), 0, frame, length)], tracks)?;
    recording.warnings.extend(warnings.into_iter().chain(unlabelled));
    (recording.default_type, recording.clock) = (header.default_type(), Clock::Running);
    electrodes::standardise_tracks(&mut recording, Frame { millimetres: Some(1.0), nose: Some(Nose::PlusY) });
    recording.pause(timeline.pauses().collect());
    warn_of_timing(&timeline, &mut recording);
    for markers in streams.iter().filter(|other| other.header.holds_markers() && other.id != stream.id) {
        add_markers(markers, &timeline, &mut recording);
    }
    Ok(recording)
}

fn describe(stream: &Stream, name: &str) -> String {
    let header = &stream.header;
    let rate = if header.rate > 0.0 { format!("{} Hz", text::number(header.rate)) } else { "no rate".to_owned() };
    let facts = [
        header.content.clone(),
        text::count(header.channel_count, "channel"),
        rate,
        text::count(stream.stamps.len(), "sample"),
    ];
    format!("`{name}` ({})", text::list(facts.iter().filter(|fact| !fact.is_empty())))
}

/// The stream with the `wanted` name or type, or else with that in its name. By default, the EEG or the only signal.
fn choose<'a, 'file>(streams: &'a [Stream<'file>], wanted: Option<&str>) -> Result<&'a Stream<'file>> {
    let name = |stream: &Stream| {
        let twins = || streams.iter().filter(|other| other.id != stream.id && other.header.name == stream.header.name);
        match twins().next() {
            None => stream.header.name.clone(),
            _ if twins().all(|twin| twin.header.content != stream.header.content) => {
                format!("{} {}", stream.header.name, stream.header.content)
            }
            _ if twins().all(|twin| twin.header.source != stream.header.source) => {
                format!("{} {}", stream.header.name, stream.header.source)
            }
            _ => format!("{} #{}", stream.header.name, stream.id),
        }
    };
    let named: Vec<(&Stream, String)> = streams.iter().map(|stream| (stream, name(stream))).collect();
    let is_signal = |stream: &Stream| stream.header.rate > 0.0 && !stream.header.holds_markers();
    let closeness = |(stream, name): &(&Stream, String)| match wanted {
        Some(wanted) if name == wanted => Some(3),
        Some(wanted) if stream.header.content.eq_ignore_ascii_case(wanted) => Some(2),
        Some(wanted) => name.contains(wanted).then_some(usize::from(is_signal(stream))),
        None if stream.header.is_eeg() && !stream.header.holds_markers() => Some(1),
        None => is_signal(stream).then_some(0),
    };
    // An empty stream gives way to its like, but an empty EEG never to another kind of signal.
    let rank = |entry: &(&Stream, String)| Some((closeness(entry)?, !entry.0.stamps.is_empty()));
    let best = named.iter().filter_map(rank).max();
    let fitting: Vec<_> = named.iter().filter(|entry| best.is_some() && rank(entry) == best).collect();
    let all = text::list(named.iter().map(|(stream, name)| describe(stream, name)));
    let fault = match (&fitting[..], wanted) {
        ([(stream, _)], _) => return Ok(stream),
        _ if named.is_empty() => return Err(Error::new("the file holds no stream").hint("record or copy it again")),
        ([], None) => return Err(Error::new(format!("the file holds no signal, only {all}")).hint("name another file")),
        (_, None) => format!("the file holds {} streams that could be meant", fitting.len()),
        (_, Some(wanted)) => format!("`{wanted}` fits {} of the streams in the file", fitting.len()),
    };
    Err(Error::new(fault)
        .hint(format!("set `stream` to the name of one, a part of it, or its type: {all}"))
        .param("stream"))
}

/// The nominal rate, unless the stamps show another beyond doubt or the user has given one that either supports.
fn rate(nominal: f64, timeline: &Timeline, length: usize, given: Option<f64>, warnings: &mut Vec<String>) -> f64 {
    let effective = timeline.period.recip();
    let near = |a: f64, b: f64| (a / b - 1.0).abs() <= RATE_TOLERANCE;
    if let Some(given) = given.filter(|&given| near(given, nominal) || near(given, effective)) {
        return given;
    }
    if near(effective, nominal) || (length as f64 * (timeline.period - nominal.recip())).abs() < 2.0 * MOST_STRAY {
        return nominal;
    }
    let effective = format!("{effective:.4e}").parse().unwrap_or(effective);
    warnings.push(format!(
        "the stream claims {} Hz, but its time stamps show {} Hz, which was used; if instead samples were lost all along, set `rate` to the claimed one",
        text::number(nominal),
        text::number(effective)
    ));
    effective
}

fn warn_of_timing(timeline: &Timeline, recording: &mut Recording) {
    if timeline.stretches.len() > 1 {
        let gaps = text::count(timeline.stretches.len() - 1, "gap");
        recording
            .warn(format!("the time stamps show that samples were lost or the stream paused, which leaves {gaps}"));
    }
    if timeline.pauses().any(|(_, seconds)| seconds < -1.0) {
        recording.warn(
            "the stream's clock was set back, and no clock offsets make up for it, so later markers may be misplaced",
        );
    }
    if timeline.stray > MOST_STRAY.max(timeline.period) {
        recording.warn(format!(
            "the time stamps stray up to {:.2} s from an even rate, as when samples are lost unseen, so markers may be off by as much",
            timeline.stray
        ));
    }
}

/// Each marker is put on the samples that were taken with it, whatever their true rate.
fn add_markers(stream: &Stream, timeline: &Timeline, recording: &mut Recording) {
    let (is_sampled, mut before) = (stream.header.rate > 0.0 && stream.header.encoding.is_some(), String::new());
    for (time, mut values) in clock::synchronised(&stream.stamps, &stream.offsets).into_iter().zip(stream.values()) {
        let mut words: Vec<String> = match stream.header.encoding {
            Some(encoding) => Cursor::little(values).numbers(encoding).into_iter().map(text::number).collect(),
            None => std::iter::from_fn(|| chunks::string(&mut values)).map(field).collect(),
        };
        words.retain(|word| !word.is_empty());
        let label = words.join("/");
        // A line that is sampled all the time marks something where it changes to a code.
        let is_idle = is_sampled && (label == before || words.iter().all(|word| word == "0"));
        if !label.is_empty() && !is_idle {
            let (piece, samples, outside) = timeline.locate(time);
            let onset = recording.pieces[piece].segment.start + samples / recording.rate + outside;
            recording.events.push(Event::new((onset * 1e9).round() / 1e9, 0.0, &label));
        }
        before = label;
    }
}
