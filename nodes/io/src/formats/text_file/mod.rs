//! CSV and other text: a row for each sample, a column for each channel.

mod bursts;
mod clock;
mod columns;
mod counter;
mod preamble;
mod rows;
mod times;

use kymo_sdk::prelude::*;
use kymo_sdk::{Content, text};

use crate::recording::store::{Encoding, Matrix};
use crate::recording::{Recording, Track, labels};
use crate::sheet;
use columns::{Heading, Role};
use preamble::Preamble;
use rows::Rows;

/// `events_from` may name columns of words.
pub fn open(content: &Content, rate: Option<f64>, events_from: Option<&[String]>) -> Result<Recording> {
    let mut warnings = Vec::new();
    let text = sheet::decode(content, &mut warnings)?;
    let preamble = Preamble::of(&text, &mut warnings)?;
    let end_line = text.trim_end_matches(['\n', '\t', ' ', ',', ';']).lines().count();
    let mut rows = Rows::new(columns::headings(&preamble, events_from)?, preamble.first_line, end_line);
    sheet::each_row(&text, |line, cells| rows.add(line, cells))?;
    drop(text);
    rows.finish(&mut warnings)?;
    let Rows { columns, samples, times, counter, length, .. } = rows;

    let stored: Vec<&Heading> = columns.iter().filter(|column| column.role.is_stored()).collect();
    let content = &samples.into();
    let matrix =
        Matrix { content, offset: 0, encoding: Encoding::F32, big_endian: false, channels: stored.len(), length };
    let (stores, lanes) = matrix.multiplexed();
    let track = |(column, lane): (&&Heading, _)| {
        let mut track = Track::new(&column.label, column.unit.as_deref(), lane);
        track.kind = (column.role == Role::Markers).then_some(ChannelType::Stim);
        track
    };
    let tracks: Vec<Track> =
        stored.iter().zip(lanes).filter(|(column, _)| column.words.is_empty()).map(track).collect();
    if tracks.is_empty() || length == 0 {
        return Err(preamble::no_samples());
    }
    warnings.extend(oddities(&stored, length));

    let time_unit = columns.iter().find(|column| column.role == Role::Time).and_then(|column| column.unit.as_deref());
    let times = times.readable(time_unit, &mut warnings);
    let timing = clock::timing(times.as_ref(), &counter, rate, preamble.rate, &mut warnings)?;
    let mut recording = Recording::new("text", timing.rate.unwrap_or(1.0), length, stores, tracks)?;
    let is_wanted = |label: &str| events_from.is_none_or(|all| all.iter().any(|own| own.eq_ignore_ascii_case(label)));
    let worded = stored.iter().filter(|column| column.role == Role::Markers && !column.words.is_empty());
    for column in worded.filter(|column| is_wanted(&column.label)) {
        let events = column.marks().map(|(row, label)| Event::new(row as f64 / recording.rate, 0.0, label));
        recording.events.extend(events.collect::<Vec<_>>());
        recording.event_columns.push(column.label.clone());
    }
    recording.pause(timing.lost.into_iter().map(|(row, lost)| (row, lost / recording.rate)).collect());
    (recording.rate_unknown, recording.warnings) = (timing.rate.is_none(), warnings);
    Ok(recording)
}

fn oddities(stored: &[&Heading], length: usize) -> Vec<String> {
    let channels = || stored.iter().filter(|column| column.role == Role::Channel);
    let worded = text::list(channels().filter(|column| !column.words.is_empty()).map(|column| &column.label));
    // Sensors that are slower than the signal leave most of their cells empty.
    let is_signal = |label: &str| !matches!(labels::read(label).kind, Some(ChannelType::Misc | ChannelType::Stim));
    let signals = channels().filter(|column| column.words.is_empty() && is_signal(&column.label));
    let missing = signals.map(|column| length - column.numbers).sum();
    let mut warnings = Vec::new();
    if !worded.is_empty() {
        warnings.push(format!("passed over columns without numbers: {worded}"));
    }
    if missing > 0 {
        warnings.push(format!("{} without a value became missing (NaN)", text::count(missing, "cell")));
    }
    if stored.len() > length {
        warnings.push(format!("the file has more columns ({}) than rows ({length}); is it transposed?", stored.len()));
    }
    warnings
}
