//! The older format: one `.continuous` file for each channel.

use std::collections::BTreeMap;

use kymo_sdk::prelude::*;
use kymo_sdk::{Content, text};

use super::{choose, is_housekeeping, pulses, track};
use crate::formats::binary::{Cursor, field};
use crate::formats::stamps::Stamps;
use crate::formats::within;
use crate::recording::store::Encoding::{I16, I64};
use crate::recording::store::{Lane, Store};
use crate::recording::{Recording, cut_off, damaged};
use crate::sheet::number;

pub const HEADER_BYTES: u64 = 1024;
pub const PER_RECORD: usize = 1024;
/// A record is a sample number, a count and a recording number, then the samples, then the marker.
const BEFORE_SAMPLES: usize = 12;
pub const MARKER: [u8; 10] = [0, 1, 2, 3, 4, 5, 6, 7, 8, 255];
pub const RECORD_BYTES: usize = BEFORE_SAMPLES + 2 * PER_RECORD + MARKER.len();
const TTL: u8 = 3;

struct ChannelFile<'a> {
    content: &'a Content,
    name: String,
    rate: f64,
    gain: f64,
    /// After the header.
    bytes: usize,
}

pub fn open_one(content: &Content) -> Result<Recording> {
    Ok(join(vec![ChannelFile::read(content)?])?.0)
}

pub fn open(folder: &File, stream: Option<&str>) -> Result<Recording> {
    let mut streams = BTreeMap::<String, (Vec<ChannelFile>, [&str; 2])>::new();
    for (path, content) in folder.companions() {
        let Some(stem) = path.strip_suffix(".continuous") else { continue };
        let file = ChannelFile::read(content).map_err(within(path))?;
        let [before, after] = around_channel(stem, &file.name);
        streams.entry(format!("{before}{after}")).or_insert((Vec::new(), [before, after])).0.push(file);
    }
    let (stream, (files, [before, after])) = choose(streams, stream)?;
    let (mut recording, stamps) = join(files)?;

    let place = &before[..before.rfind('/').map_or(0, |slash| slash + 1)];
    let events = [format!("{stream}.events"), format!("{place}all_channels{after}.events")];
    if let Some(content) = events.iter().find_map(|name| folder.companion(name)) {
        let entries = content.range(HEADER_BYTES, u64::MAX)?;
        let edges = entries.as_chunks::<16>().0.iter().filter(|entry| entry[10] == TTL).map(|entry| {
            Ok((
                stamps.time(&recording, Cursor::little(entry).number(I64)?),
                usize::from(entry[13]) + 1,
                entry[12] != 0,
            ))
        });
        recording.events = pulses(edges.collect::<Result<Vec<_>>>()?);
    }
    if let Some(content) = folder.companion(&format!("{place}messages{after}.events")) {
        for line in content.bytes()?.split(|&byte| byte == b'\n').map(field) {
            let message =
                line.split_once([',', ' ']).and_then(|(sample, message)| Some((number(sample)?, message.trim())));
            let message = message.filter(|(_, message)| !is_housekeeping(message));
            let event = message.map(|(sample, message)| Event::new(stamps.time(&recording, sample), 0.0, message));
            recording.events.extend(event);
        }
    }
    Ok(recording)
}

/// The source and the experiment in a file's name: `100` and `_2` from `100_CH7_2`, also where it reads `100_7_2`.
fn around_channel<'a>(stem: &'a str, channel: &str) -> [&'a str; 2] {
    let name = stem.rfind('/').map_or(0, |slash| slash + 1);
    let is_experiment =
        |rest: &str| rest.is_empty() || rest.strip_prefix('_').is_some_and(|digits| digits.parse::<u32>().is_ok());
    let spelt = format!("_{channel}");
    match stem[name..]
        .match_indices(&spelt)
        .map(|(at, _)| name + at)
        .find(|at| is_experiment(&stem[at + spelt.len()..]))
    {
        Some(at) => [&stem[..at], &stem[at + spelt.len()..]],
        None => {
            let mut borders = stem[name..].match_indices('_').map(|(at, _)| name + at);
            let source = borders.next().unwrap_or(name);
            [
                &stem[..source],
                borders.next_back().map(|at| &stem[at..]).filter(|rest| is_experiment(rest)).unwrap_or(""),
            ]
        }
    }
}

fn join(mut files: Vec<ChannelFile>) -> Result<(Recording, Stamps)> {
    let rank = |file: &ChannelFile| (file.name.contains("ADC"), file.name.contains("AUX"));
    files.sort_by(|a, b| rank(a).cmp(&rank(b)).then_with(|| text::natural_order(&a.name, &b.name)));
    let shortest = files.iter().min_by_key(|file| file.bytes).unwrap_or(&files[0]);
    let (first, records) = (&files[0], shortest.bytes / RECORD_BYTES);
    if records == 0 {
        return Err(cut_off(&format!("within the first record of {}", shortest.name)));
    }
    let store = |file: &ChannelFile| Store::new(file.content, HEADER_BYTES, RECORD_BYTES, records);
    let mut stamps = Stamps::default();
    store(first).scan(0..RECORD_BYTES, |record, bytes| {
        if !bytes.ends_with(&MARKER) {
            return Err(damaged(format!("record {} of {} lacks its end marker", record + 1, first.name)));
        }
        stamps.push(record * PER_RECORD, Cursor::little(bytes).number(I64)?)
    })?;
    // A record that one file lost, or bytes that it gained, show in its last record.
    let ends = first.ends(records)?;
    for file in &files[1..] {
        if file.rate != first.rate || file.ends(records)? != ends {
            return Err(Error::new(format!("{} and {} do not cover the same samples", first.name, file.name))
                .hint("one is damaged or belongs to another recording; move it out of the folder"));
        }
    }
    let lane = |store, gain| Lane { store, gain, big_endian: true, ..Lane::new(I16, BEFORE_SAMPLES, PER_RECORD) };
    let tracks = files.iter().enumerate().map(|(index, file)| track(&file.name, "", lane(index, file.gain))).collect();
    let mut recording =
        Recording::new("Open Ephys", first.rate, records * PER_RECORD, files.iter().map(store).collect(), tracks)?;
    if files.iter().any(|file| file.bytes != records * RECORD_BYTES) {
        recording.warn(format!(
            "{} is truncated, so only {} were read",
            shortest.name,
            text::count(records, "whole record")
        ));
    }
    stamps.apply(&mut recording);
    Ok((recording, stamps))
}

impl<'a> ChannelFile<'a> {
    fn read(content: &'a Content) -> Result<Self> {
        let header = content.range(0, HEADER_BYTES)?;
        let header = field(Cursor::little(&header).take(HEADER_BYTES as usize)?);
        let entry = |key: &str| {
            let mut entries = header.split(';').filter_map(|entry| entry.split_once('='));
            let value = entries.find(|(own, _)| own.trim().strip_prefix("header.") == Some(key));
            value
                .map(|(_, value)| value.trim().trim_matches('\''))
                .ok_or_else(|| damaged(format!("the header has no {key}")))
        };
        let positive = |key: &str| {
            number(entry(key)?)
                .filter(|&value| value > 0.0)
                .ok_or_else(|| damaged(format!("the header's {key} is no positive number")))
        };
        let (rate, gain, name) = (positive("sampleRate")?, positive("bitVolts")?, entry("channel")?.to_owned());
        Ok(Self { content, name, rate, gain, bytes: (content.size()? - HEADER_BYTES) as usize })
    }

    /// The sample numbers of the first record and of the last among so many.
    fn ends(&self, records: usize) -> Result<[f64; 2]> {
        let stamp = |record: usize| {
            Cursor::little(&self.content.range(HEADER_BYTES + (record * RECORD_BYTES) as u64, 8)?).number(I64)
        };
        Ok([stamp(0)?, stamp(records - 1)?])
    }
}
