//! Intan's RHD2000 files.

use kymo_sdk::prelude::*;
use kymo_sdk::{Content, MICROVOLTS};

use super::binary::Cursor;
use super::stamps::Stamps;
use crate::recording::store::Encoding::{F32, I16, I32, U16, U32};
use crate::recording::store::{Lane, Matrix, Store};
use crate::recording::{Recording, Track, cut_off, damaged};

const SIGNATURE: f64 = 0xC691_2702_u32 as f64;
/// Enough for the header of a system with 1024 channels.
const LONGEST_HEADER: u64 = 1 << 20;
const AMPLIFIER_MICROVOLTS: f64 = 0.195;
/// With "one file per signal type", these lie beside a header without samples.
const SEPARATE: [&str; 2] = ["amplifier.dat", "time.dat"];

struct Header {
    bytes: u64,
    rate: f64,
    per_block: usize,
    board_mode: f64,
    thermometers: usize,
    /// Of the enabled amplifiers, auxiliary inputs, supply voltages, analog inputs, digital inputs and digital outputs.
    names: [Vec<String>; 6],
}

pub fn companions(file: &File) -> Result<Vec<String>> {
    let header_only = Header::read(file.content()?)?.bytes == file.content()?.size()?;
    Ok(SEPARATE.iter().filter(|_| header_only).map(|&name| name.to_owned()).collect())
}

pub fn open(file: &File) -> Result<Recording> {
    let content = file.content()?;
    let header = Header::read(content)?;
    let bytes = (content.size()? - header.bytes) as usize;
    let (mut recording, stamps) =
        if bytes == 0 { separate(&header, file)? } else { attached(&header, content, bytes)? };
    stamps.apply(&mut recording);
    recording.default_type = ChannelType::Lfp;
    Ok(recording)
}

fn attached(header: &Header, content: &Content, bytes: usize) -> Result<(Recording, Stamps)> {
    let (tracks, block_bytes) = header.tracks();
    let blocks = bytes / block_bytes;
    if blocks == 0 {
        return Err(cut_off("within its first block of samples"));
    }
    if tracks.iter().all(|track| track.lane.per_record < header.per_block) {
        return Err(Error::new("the file has no amplifier, analog or digital channel"));
    }
    let store = Store::new(content, header.bytes, block_bytes, blocks);
    let stamps = sample_numbers(&store, header.per_block)?;
    let mut recording = Recording::new("Intan", header.rate, blocks * header.per_block, vec![store], tracks)?;
    if !bytes.is_multiple_of(block_bytes) {
        recording.warn("the file is truncated: it ends within a block of samples, which was left out");
    }
    Ok((recording, stamps))
}

fn separate(header: &Header, file: &File) -> Result<(Recording, Stamps)> {
    let ([Some(content), Some(times)], channels @ 1..) =
        (SEPARATE.map(|name| file.companion(name)), header.names[0].len())
    else {
        return Err(Error::new("the file has a header only, and amplifier.dat and time.dat are not beside it").hint(
            "kymo reads Intan's traditional format and \"one file per signal type\", but not \"one file per channel\"",
        ));
    };
    let (held, timed) = (content.size()? as usize / (2 * channels), times.size()? as usize / 4);
    let length = held.min(timed);
    let (stores, lanes) =
        Matrix { content, offset: 0, encoding: I16, big_endian: false, channels, length }.multiplexed();
    let track = |(name, lane)| Track::new(name, Some(MICROVOLTS), Lane { gain: AMPLIFIER_MICROVOLTS, ..lane });
    let mut recording =
        Recording::new("Intan", header.rate, length, stores, header.names[0].iter().zip(lanes).map(track).collect())?;
    if held != timed {
        recording
            .warn(format!("amplifier.dat has {held} samples and time.dat {timed}, so one is truncated; read {length}"));
    }
    if header.names[1..].iter().any(|names| !names.is_empty()) {
        recording.warn("of a recording with one file per signal type, only the amplifier channels are read");
    }
    Ok((recording, sample_numbers(&Store::new(times, 0, 4, length), 1)?))
}

/// Each record begins with the numbers of its samples.
fn sample_numbers(store: &Store, per_record: usize) -> Result<Stamps> {
    let (mut stamps, mut running, mut previous) = (Stamps::default(), 0.0, 0);
    store.scan(0..4 * per_record, |record, bytes| {
        (record * per_record..).zip(bytes.as_chunks().0).try_for_each(|(index, &word)| {
            // The counter wraps round after a day or so.
            let number = i32::from_le_bytes(word);
            (running, previous) = (running + f64::from(number.wrapping_sub(previous)), number);
            stamps.push(index, running)
        })
    })?;
    Ok(stamps)
}

impl Header {
    fn read(content: &Content) -> Result<Self> {
        let bytes = content.range(0, LONGEST_HEADER)?;
        let mut cursor = Cursor::little(&bytes);
        if cursor.number(U32)? != SIGNATURE {
            return Err(damaged("the file does not begin as Intan's .rhd does"));
        }
        let version = (cursor.number(I16)?, cursor.number(I16)?);
        let rate = cursor.number(F32)?;
        // Filter settings and impedance test frequencies, then three notes.
        cursor.take(36)?;
        (0..3).try_for_each(|_| string(&mut cursor).map(drop))?;
        let thermometers = if version >= (1.0, 1.0) { cursor.number(I16)? as usize } else { 0 };
        let board_mode = if version >= (1.0, 3.0) { cursor.number(I16)? } else { 0.0 };
        if version.0 >= 2.0 {
            string(&mut cursor)?;
        }
        let mut names: [Vec<String>; 6] = Default::default();
        for _ in 0..cursor.number(I16)? as usize {
            (0..2).try_for_each(|_| string(&mut cursor).map(drop))?;
            let group = Cursor::little(cursor.take(6)?);
            for _ in 0..if group.at(0, I16)? > 0.0 { group.at(2, I16)? as usize } else { 0 } {
                let (native, custom, channel) =
                    (string(&mut cursor)?, string(&mut cursor)?, Cursor::little(cursor.take(28)?));
                let (kind, enabled) = (channel.at(4, U16)?, channel.at(6, I16)? > 0.0);
                let names = names
                    .get_mut(kind as usize)
                    .ok_or_else(|| damaged(format!("a channel has the unknown signal type {kind}")))?;
                names.extend(enabled.then_some(if custom.is_empty() { native } else { custom }));
            }
        }
        if thermometers > names.iter().map(Vec::len).sum() {
            return Err(damaged(format!("the header claims {thermometers} temperature sensors")));
        }
        let per_block = if version.0 >= 2.0 { 128 } else { 60 };
        Ok(Self { bytes: (bytes.len() - cursor.rest.len()) as u64, rate, per_block, board_mode, thermometers, names })
    }

    /// With the bytes of one block.
    fn tracks(&self) -> (Vec<Track>, usize) {
        let [amplifiers, auxiliaries, supplies, analog, inputs, outputs] = &self.names;
        let thermometers = (1..=self.thermometers).map(|number| format!("TEMP{number}")).collect();
        // All digital lines share one word.
        let word =
            |lines: &[String], name: &str| lines.first().map(|_| name.to_owned()).into_iter().collect::<Vec<_>>();
        let (volts, zero) = match self.board_mode {
            1.0 => (152.59e-6, 32768.0),
            13.0 => (312.5e-6, 32768.0),
            _ => (50.354e-6, 0.0),
        };
        let (all, misc, stim) = (self.per_block, Some(ChannelType::Misc), Some(ChannelType::Stim));
        let groups = [
            (amplifiers, all, U16, AMPLIFIER_MICROVOLTS, 32768.0, MICROVOLTS, None),
            (auxiliaries, all / 4, U16, 37.4e-6, 0.0, "V", misc),
            (supplies, 1, U16, 74.8e-6, 0.0, "V", misc),
            (&thermometers, 1, I16, 0.01, 0.0, "°C", misc),
            (analog, all, U16, volts, zero, "V", misc),
            (&word(inputs, "DIGITAL-IN"), all, U16, 1.0, 0.0, "", stim),
            (&word(outputs, "DIGITAL-OUT"), all, U16, 1.0, 0.0, "", stim),
        ];
        let (mut tracks, mut offset) = (Vec::new(), I32.width() * all);
        for (names, per_record, encoding, gain, zero, unit, kind) in groups {
            for name in names {
                let lane = Lane { gain, shift: -zero * gain, ..Lane::new(encoding, offset, per_record) };
                tracks.push(Track { kind, ..Track::new(name, Some(unit), lane) });
                offset += 2 * per_record;
            }
        }
        (tracks, offset)
    }
}

/// As Qt stores it: a length in bytes, all ones for none, then UTF-16.
fn string(cursor: &mut Cursor) -> Result<String> {
    let length = Some(cursor.number(U32)? as u32).filter(|&length| length != u32::MAX).unwrap_or(0);
    let units: Vec<u16> =
        cursor.take(length as usize)?.as_chunks().0.iter().map(|&unit| u16::from_le_bytes(unit)).collect();
    Ok(String::from_utf16_lossy(&units).replace(char::is_control, " "))
}
