//! FIF with raw data, as Neuromag systems and MNE write it, or with MNE's epochs.

use std::collections::BTreeMap;

use kymo_fif::{block, names, tag};
use kymo_sdk::Content;
use kymo_sdk::prelude::*;

use super::binary::{Cursor, field};
use crate::recording::store::Encoding::{self, F32, F64, I16, I32};
use crate::recording::store::{Lane, Store};
use crate::recording::{Clock, Recording, Track, channel_count, cut_off, damaged};

/// Set in the data type of a tag that holds an array. Its dimensions follow its numbers.
const ARRAY: i32 = 1 << 30;

#[derive(Default)]
struct Contents {
    rate: f64,
    highpass: f64,
    lowpass: f64,
    first_sample: f64,
    last_sample: f64,
    tracks: Vec<Track>,
    /// Of each track: a further factor, for raw data only.
    ranges: Vec<f64>,
    long_names: Vec<String>,
    bad: Vec<String>,
    buffers: Vec<Buffer>,
    /// Buffers left out since the last one.
    skipped: f64,
    onsets: Vec<f64>,
    ends: Vec<f64>,
    labels: Vec<String>,
    /// Epoch after epoch, and in each channel after channel.
    epochs: Option<Buffer>,
    /// Of each epoch: the sample, the code before and the code.
    epoch_events: Vec<f64>,
    /// As `left:1;right:2`.
    event_names: String,
    split: bool,
    truncated: bool,
}

struct Buffer {
    offset: u64,
    bytes: usize,
    data_type: i32,
    /// Buffers of its size that were left out before it.
    skipped: f64,
}

pub fn open(content: &Content) -> Result<Recording> {
    let mut contents = Contents::read(content)?;
    let mut recording = match (contents.buffers.first().map(|buffer| buffer.data_type), contents.epochs.take()) {
        (Some(data_type), _) => raw(content, &mut contents, data_type)?,
        (None, Some(array)) => epochs(content, &mut contents, &array)?,
        _ if contents.truncated => return Err(cut_off("before its first sample")),
        _ => {
            return Err(Error::new("the FIF file holds neither raw data nor epochs")
                .hint("kymo reads what MNE saves as raw.fif and -epo.fif, and no averages"));
        }
    };
    [recording.highpass, recording.lowpass] =
        [contents.highpass, contents.lowpass].map(|edge| (edge > 0.0 && edge < contents.rate / 2.0).then_some(edge));
    if contents.split {
        recording.warn("the recording is split over several files, and only this part was read");
    }
    Ok(recording)
}

fn raw(content: &Content, contents: &mut Contents, data_type: i32) -> Result<Recording> {
    let encoding = sample_encoding(data_type)?;
    let frame = channel_count(contents.tracks.len() as f64)? * encoding.width();
    let (mut store, mut pauses) = (Store::new(content, 0, frame, 0), Vec::new());
    for buffer in &contents.buffers {
        if buffer.data_type != data_type || !buffer.bytes.is_multiple_of(frame) {
            return Err(damaged("a buffer of samples does not fit the list of channels"));
        }
        let skipped = buffer.skipped * (buffer.bytes / frame) as f64;
        match store.records() {
            0 => contents.first_sample += skipped,
            stored => pauses.extend((skipped > 0.0).then_some((stored, skipped / contents.rate))),
        }
        store.append(buffer.offset, buffer.bytes / frame);
    }
    let mut tracks = contents.take_tracks(encoding, 1);
    tracks.iter_mut().zip(&contents.ranges).for_each(|(track, range)| track.lane.gain *= range);
    let mut recording = Recording::new("FIF", contents.rate, store.records(), vec![store], tracks)?;
    recording.pause(pauses);
    (recording.events, recording.clock) = (contents.events(), Clock::Running);
    if contents.truncated {
        recording.warn("the file is truncated; read the whole buffers of samples that it holds");
    }
    Ok(recording)
}

fn epochs(content: &Content, contents: &mut Contents, array: &Buffer) -> Result<Recording> {
    let encoding = sample_encoding(array.data_type & !ARRAY)?;
    let length = (contents.last_sample - contents.first_sample + 1.0) as usize;
    let epoch_bytes = length.saturating_mul(channel_count(contents.tracks.len() as f64)? * encoding.width());
    let events = contents.epoch_events.as_chunks::<3>().0.to_vec();
    if length == 0 || events.len().saturating_mul(epoch_bytes).saturating_add(16) != array.bytes {
        return Err(damaged("the samples do not fit the lists of epochs and channels"));
    }
    if events.is_empty() {
        return Err(Error::new("the file holds no epoch").hint("all were dropped before it was saved"));
    }
    let held = events.len().min((content.size()? - array.offset) as usize / epoch_bytes);
    let (store, tracks) =
        (Store::new(content, array.offset, epoch_bytes, held), contents.take_tracks(encoding, length));
    let mut recording = Recording::new("FIF", contents.rate, held * length, vec![store], tracks)?;
    let names = contents.event_names.split(';').filter_map(|entry| entry.rsplit_once(':'));
    let names: BTreeMap<&str, &str> = names.map(|(name, code)| (code, name)).collect();
    let (rate, offset) = (contents.rate, contents.first_sample / contents.rate);
    recording.cut_epochs(length, offset);
    for (piece, [_, _, code]) in recording.pieces.iter_mut().zip(events) {
        let code = code.to_string();
        piece.segment.label = names.get(code.as_str()).map_or(code, |&name| name.to_owned());
        // An event outside its epoch would fall into the next.
        if (0.0..length as f64).contains(&-contents.first_sample) {
            recording.events.push(Event::new(piece.first as f64 / rate - offset, 0.0, &piece.segment.label));
        }
    }
    if contents.truncated {
        recording.warn("the file is truncated; read the whole epochs that it holds");
    }
    Ok(recording)
}

fn sample_encoding(data_type: i32) -> Result<Encoding> {
    encoding(data_type)
        .ok_or_else(|| Error::new(format!("the samples have FIF data type {data_type}, which kymo does not read")))
}

fn encoding(data_type: i32) -> Option<Encoding> {
    [(2, I16), (16, I16), (3, I32), (4, F32), (5, F64)]
        .into_iter()
        .find(|&(code, _)| code == data_type)
        .map(|(_, encoding)| encoding)
}

impl Contents {
    fn read(content: &Content) -> Result<Self> {
        let (mut contents, mut blocks, mut position, size) = (Self::default(), Vec::new(), 0, content.size()?);
        while let Some(head) = content.range(position, 16)?.first_chunk::<16>() {
            let [kind, data_type, bytes, next] =
                std::array::from_fn(|index| i32::from_be_bytes(head.as_chunks().0[index]));
            if position == 0 && kind != tag::FILE_ID {
                return Err(damaged("the file does not begin as FIF does"));
            }
            let bytes =
                u64::try_from(bytes).map_err(|_| damaged(format!("the tag at byte {position} has a negative size")))?;
            let (offset, end) = (position + 16, position + 16 + bytes);
            let is_epochs = (blocks.last(), kind) == (Some(&block::EPOCHS), tag::EPOCHS);
            if is_epochs {
                contents.epochs = Some(Buffer { offset, bytes: bytes as usize, data_type, skipped: 0.0 });
            }
            if end > size {
                break;
            }
            let body = || content.range(offset, bytes);
            match (blocks.last().copied().unwrap_or(0), kind) {
                _ if is_epochs => {}
                (_, tag::BLOCK_START) => blocks.push(Cursor::big(&body()?).number(I32)? as i32),
                (_, tag::BLOCK_END) => drop(blocks.pop()),
                (block::RAW | block::CONTINUOUS | block::SHIELDED_RAW, tag::BUFFER) => {
                    let skipped = std::mem::take(&mut contents.skipped);
                    contents.buffers.push(Buffer { offset, bytes: bytes as usize, data_type, skipped });
                }
                (block, _) => contents.note(block, kind, encoding(data_type).unwrap_or(I32), &body()?)?,
            }
            position = match u64::try_from(next) {
                Ok(0) => end,
                Ok(next) if next >= end => next,
                Ok(_) => return Err(damaged(format!("the tag at byte {position} points backward"))),
                Err(_) => break,
            };
        }
        contents.truncated = !blocks.is_empty() || position == 0;
        Ok(contents)
    }

    fn note(&mut self, block: i32, kind: i32, encoding: Encoding, body: &[u8]) -> Result<()> {
        let number = || Cursor::big(body).number(encoding);
        match (block, kind) {
            (block::MEASUREMENT_INFO, tag::RATE) => self.rate = number()?,
            (block::MEASUREMENT_INFO, tag::HIGHPASS) => self.highpass = number()?,
            (block::MEASUREMENT_INFO, tag::LOWPASS) => self.lowpass = number()?,
            (block::MEASUREMENT_INFO, tag::CHANNEL) => {
                self.tracks.push(track(body)?);
                self.ranges.push(Cursor::big(body).at(12, F32)?);
            }
            (block::CHANNEL, tag::LONG_NAME) => self.long_names.push(field(body)),
            (block::BAD_CHANNELS, tag::NAMES) => self.bad = names(&field(body)),
            (block::RAW | block::CONTINUOUS | block::SHIELDED_RAW, tag::FIRST_SAMPLE) => self.first_sample = number()?,
            (block::RAW | block::CONTINUOUS | block::SHIELDED_RAW, tag::SKIP) => self.skipped += number()?,
            (block::EPOCHS, tag::FIRST_SAMPLE) => self.first_sample = Cursor::big(body).number(I32)?,
            (block::EPOCHS, tag::LAST_SAMPLE) => self.last_sample = Cursor::big(body).number(I32)?,
            (block::EVENTS, tag::EVENTS) => self.epoch_events = Cursor::big(body).numbers(I32),
            (block::EVENTS, tag::COMMENT) => self.event_names = field(body),
            (block::ANNOTATIONS, tag::ONSETS) => self.onsets = Cursor::big(body).numbers(encoding),
            (block::ANNOTATIONS, tag::ENDS) => self.ends = Cursor::big(body).numbers(encoding),
            (block::ANNOTATIONS, tag::COMMENT) => self.labels = names(&field(body)),
            (block::REFERENCE, tag::ROLE) => self.split |= matches!(number()?, 1.0 | 2.0),
            _ => {}
        }
        Ok(())
    }

    /// With lanes for records that hold `per_record` samples of each channel in turn.
    fn take_tracks(&mut self, encoding: Encoding, per_record: usize) -> Vec<Track> {
        let mut tracks = std::mem::take(&mut self.tracks);
        let renamed = self.long_names.len() == tracks.len();
        for (index, track) in tracks.iter_mut().enumerate() {
            let lane = Lane::new(encoding, index * per_record * encoding.width(), per_record);
            track.lane = Lane { gain: track.lane.gain, big_endian: true, ..lane };
            track.bad = self.bad.contains(&track.label);
            if renamed {
                track.label.clone_from(&self.long_names[index]);
                track.bad |= self.bad.contains(&track.label);
            }
        }
        tracks
    }

    fn events(&self) -> Vec<Event> {
        // Times are stored in single precision, so one that rounds to the time of a sample is that time.
        let time = |stored: f64| {
            let nearest = (stored * self.rate).round();
            let exact = (nearest / self.rate - stored).abs() <= stored.abs() * f64::from(f32::EPSILON);
            (if exact { nearest } else { stored * self.rate } - self.first_sample) / self.rate
        };
        let spans = self.onsets.iter().zip(&self.ends).zip(&self.labels);
        spans.map(|((&onset, &end), label)| Event::new(time(onset), time(end) - time(onset), label)).collect()
    }
}

/// Of its lane, only the gain is known yet.
fn track(body: &[u8]) -> Result<Track> {
    let info = Cursor::big(Cursor::big(body).take(96)?);
    let kind = match info.at(8, I32)? as i32 {
        2 => ChannelType::Eeg,
        3 => ChannelType::Stim,
        202 => ChannelType::Eog,
        302 => ChannelType::Emg,
        402 => ChannelType::Ecg,
        802 | 803 | 902 => ChannelType::Lfp,
        _ => ChannelType::Misc,
    };
    let unit = match info.at(72, I32)? as i32 {
        107 => "V",
        110 => "S",
        112 => "T",
        114 => "°C",
        201 => "T/m",
        _ if kind == ChannelType::Misc => "",
        _ => "V",
    };
    let lane = Lane { gain: info.at(16, F32)?, ..Lane::new(F32, 0, 1) };
    let position = [info.at(24, F32)?, info.at(28, F32)?, info.at(32, F32)?].map(|metres| metres * 1e3);
    let placed = matches!(kind, ChannelType::Eeg | ChannelType::Lfp)
        && position.iter().all(|x| x.is_finite())
        && position != [0.0; 3];
    Ok(Track {
        kind: Some(kind),
        position: placed.then_some(position),
        ..Track::new(field(&info.rest[80..]), Some(unit), lane)
    })
}
