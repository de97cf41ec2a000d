//! BrainVision: a header (.vhdr), markers (.vmrk) and samples (.eeg).

mod ini;
mod markers;

use kymo_sdk::prelude::*;
use kymo_sdk::{Content, MICROVOLTS, text};

use super::{Named, truncated, within};
use crate::electrodes::{self, Frame, Nose};
use crate::notes;
use crate::recording::store::{Encoding, Lane, Matrix, Store};
use crate::recording::{Recording, Track, channel_count, cut_off, damaged, tidy};
use crate::sheet::{self, number};
use ini::{Ini, fields};

const COMMON: &str = "common infos";
const BINARY: &str = "binary infos";
const ASCII: &str = "ascii infos";

fn named_files(header: &Ini) -> [Named; 2] {
    [("DataFile", "eeg"), ("MarkerFile", "vmrk")]
        .map(|(key, usual)| Named::new(header.text(COMMON, key).unwrap_or_default(), usual))
}

pub fn companions(file: &File) -> Result<Vec<String>> {
    let text = sheet::decode(file.content()?, &mut Vec::new())?;
    Ok(named_files(&Ini::parse(&text, "")).iter().flat_map(Named::candidates).collect())
}

pub fn open(file: &File) -> Result<Recording> {
    let mut warnings = Vec::new();
    let text = sheet::decode(file.content()?, &mut warnings)?;
    let header = Ini::parse(&text, "");
    let channels = channel_count(header.required(COMMON, "NumberOfChannels")?)?;
    let rate = tidy(1e6 / header.required(COMMON, "SamplingInterval")?);
    if !matches!(header.word(COMMON, "DataType").as_str(), "" | "TIMEDOMAIN") {
        return Err(Error::new(format!(
            "the file holds {} data, not samples in time",
            header.word(COMMON, "DataType")
        ))
        .hint("export the raw data"));
    }
    let [data, marks] = named_files(&header);
    let data = data.require(file, &mut warnings)?;
    // V-Amp stores one channel more than it lists.
    let stored = channels + usize::from(file.extension() == "ahdr");
    let (stores, lanes, length) = samples(&header, data, stored, &mut warnings)?;
    let tracks = (1..=channels).zip(lanes).map(|(number, lane)| track(&header, number, lane)).collect::<Result<_>>()?;
    let mut recording = Recording::new("BrainVision", rate, length, stores, tracks)?;

    let note = header.comment.iter().find(|line| notes::is_note(line));
    let segmented = matches!(header.word(COMMON, "SegmentationType").as_str(), "MARKERBASED" | "FIXTIME");
    let epoch_length = header
        .number(COMMON, "SegmentDataPoints")?
        .map(|points| points as usize)
        .filter(|&points| segmented && points > 0);
    let marks = marks.find(file, &mut warnings)?.map(|marks| sheet::decode(marks, &mut warnings));
    let marks = marks.transpose().map_err(within("the marker file"))?;
    if marks.as_ref().is_none_or(|marks| marks.trim().is_empty()) {
        warnings.push("there is no marker file, or it is empty, so events and pauses are unknown".to_owned());
    }
    recording.warnings = warnings;
    markers::read(&mut recording, &marks.unwrap_or_default(), epoch_length, note.is_some());
    match note {
        Some(note) => restore(&mut recording, &header, note),
        None => electrodes::standardise_tracks(&mut recording, Frame { millimetres: None, nose: Some(Nose::PlusY) }),
    }
    Ok(recording)
}

fn restore(recording: &mut Recording, header: &Ini, note: &str) {
    notes::restore_signal(recording, note);
    for (key, note) in header.comment.iter().filter_map(|line| line.strip_prefix("Ch")?.split_once(':')) {
        if let Some(track) =
            key.parse::<usize>().ok().and_then(|number| recording.tracks.get_mut(number.checked_sub(1)?))
        {
            (track.original, track.position) = (notes::restore_channel(note, &track.label), None);
            track.bad = track.original.as_ref().is_some_and(|original| original.bad);
        }
    }
}

fn track(header: &Ini, index: usize, lane: Lane) -> Result<Track> {
    let key = format!("Ch{index}");
    let entry = header
        .text("channel infos", &key)
        .ok_or_else(|| damaged(format!("the header does not describe channel {index}")))?;
    let [label, _, resolution, unit] = fields(entry);
    // Digits where the unit belongs are the rest of a resolution with a decimal comma.
    let gain = if resolution.is_empty() {
        Some(1.0)
    } else {
        number(&resolution).filter(|&gain| gain != 0.0 && number(&unit).is_none())
    };
    let gain = gain.ok_or_else(|| damaged(format!("in the header, `{key}={entry}` has no usable resolution")))?;
    let mut track = Track::new(label, Some(if unit.is_empty() { MICROVOLTS } else { &unit }), Lane { gain, ..lane });
    let angles = header.text("coordinates", &key).map(|entry| fields(entry).map(|field| number(&field)));
    if let Some([Some(radius), Some(theta), Some(phi)]) = angles {
        track.position = electrodes::from_angles(radius, theta, phi);
    }
    Ok(track)
}

fn samples(
    header: &Ini,
    data: &Content,
    channels: usize,
    warnings: &mut Vec<String>,
) -> Result<(Vec<Store>, Vec<Lane>, usize)> {
    let unsupported = |key: &str, value: &str| {
        Error::new(format!("kymo does not read the {key} `{value}`"))
            .hint("export the recording as binary IEEE_FLOAT_32")
    };
    let vectorized = match header.word(COMMON, "DataOrientation").as_str() {
        "VECTORIZED" => true,
        "MULTIPLEXED" | "" => false,
        other => return Err(unsupported("DataOrientation", other)),
    };
    let (content, encoding, offset, trailer) =
        match (header.word(COMMON, "DataFormat").as_str(), header.word(BINARY, "BinaryFormat")) {
            ("ASCII", _) => {
                (&ascii(header, data, channels, vectorized).map_err(within("the data file"))?, Encoding::F32, 0, 0)
            }
            ("BINARY" | "", format) => {
                let encoding = match format.as_str() {
                    "INT_16" => Encoding::I16,
                    "UINT_16" => Encoding::U16,
                    "INT_32" => Encoding::I32,
                    "IEEE_FLOAT_32" => Encoding::F32,
                    "" => return Err(damaged("the header has no BinaryFormat")),
                    other => return Err(unsupported("BinaryFormat", other)),
                };
                let bytes = |key| header.number(BINARY, key).map(|bytes| bytes.unwrap_or(0.0) as u64);
                (data, encoding, bytes("DataOffset")?, bytes("TrailerSize")?)
            }
            (other, _) => return Err(unsupported("DataFormat", other)),
        };
    let (bytes, frame) =
        (content.size()?.saturating_sub(offset).saturating_sub(trailer) as usize, channels * encoding.width());
    let held = bytes / frame;
    let claimed = header.number(COMMON, "DataPoints")?.map(|points| points as usize).filter(|&points| points > 0);
    if held == 0 {
        return Err(within("the data file")(cut_off("before its first sample")));
    }
    if vectorized && claimed.map_or(bytes % frame != 0, |claimed| claimed != held) {
        return Err(damaged(format!(
            "the data file stores channel after channel, but its {bytes} bytes do not fit the header, so their borders are unknown"
        )));
    }
    warnings.extend(match claimed {
        Some(claimed) if claimed > held => Some(truncated(held, claimed)),
        Some(claimed) if claimed < held => {
            Some(format!("the header claims {claimed} samples; read the {held} that the data file holds"))
        }
        _ => (bytes % frame != 0).then(|| {
            format!("the data file ends within a sample, so it is truncated or has other than {channels} channels")
        }),
    });
    let big_endian = header.word(BINARY, "UseBigEndianOrder") == "YES" && encoding != Encoding::F32;
    let matrix = Matrix { content, offset, encoding, big_endian, channels, length: held };
    let (stores, lanes) = if vectorized { matrix.vectorized() } else { matrix.multiplexed() };
    Ok((stores, lanes, held))
}

/// The numbers of a text data file as `f32`, in the order in which they are written.
fn ascii(header: &Ini, data: &Content, channels: usize, vectorized: bool) -> Result<Content> {
    let skip = |key| header.number(ASCII, key).map(|count| count.unwrap_or(0.0) as usize);
    let (lines, columns) = (skip("SkipLines")?, skip("SkipColumns")?);
    let decimal_comma = header.text(ASCII, "DecimalSymbol") == Some(",");
    let text = sheet::decode(data, &mut Vec::new())?;
    let (mut bytes, mut rows, mut width) = (Vec::new(), 0, (!vectorized).then_some(channels));
    for (line, content) in (1..).zip(text.lines()).skip(lines).filter(|(_, content)| !content.trim().is_empty()) {
        let cells = content.split(|c: char| c.is_whitespace() || c == ';' || (c == ',' && !decimal_comma));
        let before = bytes.len();
        for cell in cells.filter(|cell| !cell.is_empty()).skip(columns) {
            let value = number(cell).or(sheet::is_missing(cell).then_some(f64::NAN));
            bytes.extend(
                (value.ok_or_else(|| damaged(format!("line {line}: `{cell}` is no number")))? as f32).to_le_bytes(),
            );
        }
        let count = (bytes.len() - before) / 4;
        let expected = *width.get_or_insert(count);
        if count != expected {
            return Err(damaged(format!("line {line} has {} instead of {expected}", text::count(count, "number"))));
        }
        rows += 1;
    }
    if vectorized && rows != channels {
        return Err(damaged(format!("there are {} for {channels} channels", text::count(rows, "line"))));
    }
    Ok(bytes.into())
}
