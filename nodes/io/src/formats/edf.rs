//! EDF, EDF+ and their 24-bit form, BDF.

use kymo_sdk::prelude::*;
use kymo_sdk::{Content, text};

use super::binary::field;
use super::edf_annotations;
use crate::notes;
use crate::recording::store::{Encoding, Lane, Store};
use crate::recording::{Recording, Track, channel_count, cut_off, damaged, labels, tidy};
use crate::sheet::number;

const BDF: &[u8] = b"\xFFBIOSEMI";
/// Of the fields that describe a signal. Each is stored for all signals before the next.
pub const WIDTHS: [usize; 10] = [16, 80, 8, 8, 8, 8, 8, 80, 8, 32];

pub fn has_signature(head: &[u8]) -> bool {
    head.starts_with(BDF) || (head.starts_with(b"0       ") && !head.contains(&b'\n'))
}

struct SignalHeader {
    label: String,
    transducer: String,
    unit: String,
    /// The physical minimum and maximum, then the digital ones.
    limits: [String; 4],
    filters: String,
    per_record: usize,
}

pub fn open(content: &Content) -> Result<Recording> {
    let head = content.range(0, 256)?;
    let (name, encoding) = match head[0] {
        0xFF => ("BDF", Encoding::I24),
        b'0' => ("EDF", Encoding::I16),
        _ => return Err(damaged("the file does not begin as EDF or BDF does")),
    };
    if head.len() < 256 {
        return Err(cut_off(&format!("within its header, after {}", text::count(head.len(), "byte"))));
    }
    let count = channel_count(numeric(&field(&head[252..256]), "the number of signals")?)?;
    let header_bytes = 256 * (count + 1);
    let signals = signal_headers(&content.range(256, 256 * count as u64)?, count)?;

    let (mut tracks, mut annotations, mut record_bytes) = (Vec::new(), Vec::new(), 0);
    for signal in &signals {
        let place = record_bytes..record_bytes + signal.per_record * encoding.width();
        record_bytes = place.end;
        if matches!(signal.label.to_lowercase().as_str(), "edf annotations" | "bdf annotations") {
            annotations.push(place);
        } else if signal.per_record > 0 {
            tracks.push(track(signal, Lane::new(encoding, place.start, signal.per_record))?);
        }
    }
    let Some(fastest) = tracks.iter().map(|track| track.lane.per_record).max() else {
        return Err(Error::new("the file holds annotations only, and no signal")
            .hint("name the recording that these annotations belong to"));
    };
    let data_bytes = (content.size()? as usize).saturating_sub(header_bytes);
    let records = data_bytes / record_bytes;
    if records == 0 {
        return Err(cut_off(&format!(
            "within its first data record, of which it has {data_bytes} of {record_bytes} bytes"
        )));
    }
    let seconds = numeric(&field(&head[244..252]), "the duration of a data record")?;
    if seconds <= 0.0 {
        return Err(damaged(format!("the header says that a data record lasts {seconds} s")));
    }

    let variant = ["+C", "+D"].into_iter().find(|variant| head[195..].starts_with(variant.as_bytes())).unwrap_or("");
    let store = Store::new(content, header_bytes as u64, record_bytes, records);
    let (format, rate) = (format!("{name}{variant}"), tidy(fastest as f64 / seconds));
    let mut recording = Recording::new(&format, rate, records * fastest, vec![store], tracks)?;
    if number(&field(&head[184..192])) != Some(header_bytes as f64) {
        recording.warn(format!("the header misstates its own size, which is {header_bytes} bytes for {count} signals"));
    }
    recording.warnings.extend(count_warning(number(&field(&head[236..244])), records, seconds));
    (recording.highpass, recording.lowpass) = band(&signals, rate);
    edf_annotations::read(&mut recording, &annotations, seconds, variant == "+D")?;
    if let Some(note) = field(&head[88..168]).strip_prefix("Startdate X X X ") {
        notes::restore_signal(&mut recording, note);
    }
    Ok(recording)
}

fn numeric(text: &str, what: &str) -> Result<f64> {
    number(text).ok_or_else(|| damaged(format!("in the header, {what} is `{text}`, which is no number")))
}

fn signal_headers(bytes: &[u8], count: usize) -> Result<Vec<SignalHeader>> {
    if bytes.len() < 256 * count {
        let (held, needed) = (bytes.len() + 256, 256 * (count + 1));
        return Err(cut_off(&format!("within its header, of which it has {held} of {needed} bytes")));
    }
    let header = |index: usize| {
        let mut start = 0;
        let [label, transducer, unit, low, high, lowest, highest, filters, samples, _] = WIDTHS.map(|width| {
            start += width * count;
            field(&bytes[start - width * (count - index)..][..width])
        });
        let what = format!("the number of samples per record of `{label}`");
        let per_record = numeric(&samples, &what)?;
        if per_record.fract() != 0.0 || !(0.0..1e8).contains(&per_record) {
            return Err(damaged(format!("in the header, {what} is {samples}")));
        }
        let (limits, per_record) = ([low, high, lowest, highest], per_record as usize);
        Ok(SignalHeader { label, transducer, unit, limits, filters, per_record })
    };
    (0..count).map(header).collect()
}

fn track(signal: &SignalHeader, lane: Lane) -> Result<Track> {
    let mut track = Track::new(&signal.label, Some(&signal.unit), lane);
    track.original = notes::restore_channel(&signal.transducer, &signal.label);
    track.bad = track.original.as_ref().is_some_and(|original| original.bad);
    if lane.encoding == Encoding::I24 && signal.label.eq_ignore_ascii_case("status") {
        // The high byte holds the amplifier's state, and the limits in the header do not apply.
        (track.lane.encoding, track.kind) = (Encoding::U16, Some(ChannelType::Stim));
        return Ok(track);
    }
    let what = format!("a minimum or maximum of `{}`", signal.label);
    let [low, high, lowest, highest] = signal.limits.each_ref().map(|limit| numeric(limit, &what));
    let (low, high, lowest, highest) = (low?, high?, lowest?, highest?);
    let gain = (high - low) / (highest - lowest);
    if gain.is_normal() {
        (track.lane.gain, track.lane.shift) = (gain, low - lowest * gain);
    } else {
        track.bad = true;
        track.remarks.push("marked bad, because minimum and maximum are equal, which leaves no scale".to_owned());
    }
    // kymo fits the limits to the samples, so reaching them is no sign of clipping.
    track.rails = track.original.is_none().then_some([lowest.min(highest), lowest.max(highest)]);
    if track.original.is_some() && lowest == -32767.0 && lane.encoding == Encoding::I16 {
        track.lane.encoding = Encoding::I16OrMissing;
    }
    Ok(track)
}

fn count_warning(claimed: Option<f64>, records: usize, seconds: f64) -> Option<String> {
    let read = format!("{} ({} s)", text::count(records, "whole record"), text::number(tidy(records as f64 * seconds)));
    Some(match claimed.filter(|&claimed| claimed >= 0.0) {
        Some(claimed) if claimed == records as f64 => return None,
        Some(claimed) if claimed > records as f64 => {
            format!("the file is truncated: its header claims {claimed} data records; read the {read} that it holds")
        }
        Some(claimed) => format!("the header claims {claimed} data records; read the {read} that the file holds"),
        None => format!("the header has no count of data records, as when a recording is not closed; read {read}"),
    })
}

/// The filters on which all EEG signals agree, from fields such as `HP:0.5Hz LP:70Hz`.
fn band(signals: &[SignalHeader], rate: f64) -> (Option<f64>, Option<f64>) {
    let is_brain = |signal: &&SignalHeader| {
        let kind = notes::restore_channel(&signal.transducer, &signal.label).map(|channel| channel.kind);
        let kind = kind.or(labels::read(&signal.label).kind);
        !signal.label.ends_with("Annotations") && matches!(kind, None | Some(ChannelType::Eeg | ChannelType::Lfp))
    };
    let edge = |key: &str| {
        let stated = |signal: &SignalHeader| number(signal.filters.split_once(key)?.1.split_once("Hz")?.0);
        let mut edges = signals.iter().filter(is_brain).map(stated);
        let first = edges.next()??;
        (edges.all(|other| other == Some(first)) && first > 0.0 && first < rate / 2.0).then_some(first)
    };
    match (edge("HP:"), edge("LP:")) {
        (Some(highpass), Some(lowpass)) if highpass >= lowpass => (None, None),
        band => band,
    }
}
