//! The binary format: `structure.oebin` describes streams, each with a `continuous.dat` and arrays of events.

use std::collections::BTreeMap;

use kymo_sdk::Content;
use kymo_sdk::prelude::*;
use serde::Deserialize;

use super::{choose, is_housekeeping, pulses, track};
use crate::formats::binary::{Cursor, field};
use crate::formats::npy;
use crate::formats::stamps::Stamps;
use crate::formats::within;
use crate::recording::store::{Encoding, Lane, Matrix, Store};
use crate::recording::{Recording, channel_count, damaged};
use crate::sheet;

pub const STRUCTURE: &str = "structure.oebin";

#[derive(Deserialize)]
struct Structure {
    continuous: Vec<Stream>,
    #[serde(default)]
    events: Vec<EventSource>,
}

#[derive(Deserialize)]
struct Stream {
    folder_name: String,
    stream_name: Option<String>,
    sample_rate: f64,
    channels: Vec<StreamChannel>,
}

#[derive(Deserialize)]
struct StreamChannel {
    channel_name: String,
    bit_volts: f64,
    #[serde(default)]
    units: String,
}

#[derive(Deserialize)]
struct EventSource {
    folder_name: String,
    stream_name: Option<String>,
}

pub fn open(folder: &File, wanted: Option<&str>) -> Result<Recording> {
    let mut structures = Vec::new();
    for (path, content) in folder.companions() {
        let Some(root) = path.strip_suffix(STRUCTURE) else { continue };
        let parsed = serde_json::from_str::<Structure>(&sheet::decode(content, &mut Vec::new())?);
        structures.push((root, parsed.map_err(|error| damaged(format!("{path} cannot be read: {error}")))?));
    }
    let streams = structures.iter().flat_map(|(root, structure)| {
        structure.continuous.iter().map(move |stream| (format!("{root}{}", stream.folder()), (root, structure, stream)))
    });
    let (_, (root, structure, stream)) = choose(streams.collect::<BTreeMap<_, _>>(), wanted)?;

    let place = format!("{root}continuous/{}", stream.folder());
    let content = folder.companion(&format!("{place}/continuous.dat"));
    let content = content
        .ok_or_else(|| Error::new(format!("{place}/continuous.dat is missing")).hint("copy the whole recording"))?;
    let (channels, bytes) = (channel_count(stream.channels.len() as f64)?, content.size()? as usize);
    let length = bytes / (2 * channels);
    let (stores, lanes) =
        Matrix { content, offset: 0, encoding: Encoding::I16, big_endian: false, channels, length }.multiplexed();
    let tracks =
        stream.channels.iter().zip(lanes).map(|(channel, lane)| {
            track(&channel.channel_name, &channel.units, Lane { gain: channel.bit_volts, ..lane })
        });
    let mut recording = Recording::new("Open Ephys binary", stream.sample_rate, length, stores, tracks.collect())?;
    if !bytes.is_multiple_of(2 * channels) {
        recording.warn("continuous.dat is truncated: it ends within a sample, which was left out");
    }

    let Some(numbers) = Array::sample_numbers(folder, &place)? else {
        recording.warn("the stream has no sample numbers, so its gaps and events are unknown");
        return Ok(recording);
    };
    if numbers.count != length {
        recording.warn(format!(
            "continuous.dat has {length} samples but {} sample numbers, so one of them is truncated",
            numbers.count
        ));
    }
    let (mut stamps, width) = (Stamps::default(), numbers.encoding()?.width());
    let encoding = numbers.encoding()?;
    Store::new(numbers.content, numbers.header.offset, width, numbers.count.min(length))
        .scan(0..width, |index, bytes| stamps.push(index, Cursor::little(bytes).number(encoding)?))?;
    stamps.apply(&mut recording);
    // Each stream counts its own samples, so only its own events can be placed.
    let belongs = |source: &&EventSource| {
        let same_name = source.stream_name.is_some() && source.stream_name == stream.stream_name;
        let is_messages = source.folder_name.contains("Message") && (same_name || structure.continuous.len() == 1);
        is_messages || source.folder_name.starts_with(&format!("{}/", stream.folder()))
    };
    let places: std::collections::BTreeSet<_> = structure
        .events
        .iter()
        .filter(belongs)
        .map(|source| format!("{root}events/{}", source.folder_name.trim_end_matches('/')))
        .collect();
    for place in places {
        let events = events(folder, &place, |number| stamps.time(&recording, number))?;
        recording.events.extend(events);
    }
    Ok(recording)
}

impl Stream {
    fn folder(&self) -> &str {
        self.folder_name.trim_end_matches('/')
    }
}

fn events(folder: &File, place: &str, time: impl Fn(f64) -> f64) -> Result<Vec<Event>> {
    let Some(numbers) = Array::sample_numbers(folder, place)? else { return Ok(Vec::new()) };
    let times = numbers.numbers()?.into_iter().map(time);
    if let Some(states) = Array::find(folder, place, &["states", "channel_states"])? {
        return Ok(pulses(times.zip(states.numbers()?).map(|(time, state)| (time, state.abs() as usize, state > 0.0))));
    }
    let Some(texts) = Array::find(folder, place, &["text"])? else { return Ok(Vec::new()) };
    let bytes = texts.content.range(texts.header.offset, u64::MAX)?;
    let messages =
        times.zip(bytes.chunks_exact(texts.width).map(field)).filter(|(_, message)| !is_housekeeping(message));
    Ok(messages.map(|(time, message)| Event::new(time, 0.0, message)).collect())
}

/// A one-dimensional .npy file. Its length is taken from its size, as the GUI completes the header only on closing.
struct Array<'a> {
    content: &'a Content,
    header: kymo_npy::Header,
    width: usize,
    count: usize,
}

impl<'a> Array<'a> {
    fn find(folder: &'a File, place: &str, names: &[&str]) -> Result<Option<Self>> {
        let mut paths = names.iter().map(|name| format!("{place}/{name}.npy"));
        let Some((content, path)) = paths.find_map(|path| Some((folder.companion(&path)?, path))) else {
            return Ok(None);
        };
        let header = npy::read_header(content).map_err(within(&path))?;
        let width = header.dtype.get(2..).and_then(|width| width.parse().ok()).filter(|&width| width > 0);
        let width = width.ok_or_else(|| damaged(format!("{path} has the type `{}`", header.dtype)))?;
        Ok(Some(Self { content, width, count: (content.size()? - header.offset) as usize / width, header }))
    }

    /// Before version 0.6 they were called timestamps, a name that now holds seconds.
    fn sample_numbers(folder: &'a File, place: &str) -> Result<Option<Self>> {
        Ok(Self::find(folder, place, &["sample_numbers", "timestamps"])?
            .filter(|array| array.header.dtype.starts_with("<i")))
    }

    fn encoding(&self) -> Result<Encoding> {
        Ok(npy::encoding_of(&self.header)?.0)
    }

    fn numbers(&self) -> Result<Vec<f64>> {
        Ok(Cursor::little(&self.content.range(self.header.offset, u64::MAX)?).numbers(self.encoding()?))
    }
}
