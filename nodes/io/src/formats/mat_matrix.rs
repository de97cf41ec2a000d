//! A MATLAB file in which one matrix is the recording.

use kymo_sdk::prelude::*;
use kymo_sdk::text;
use serde::Deserialize;

use super::matlab::{self, Mat, Numbers};
use super::{Hints, eeglab};
use crate::recording::store::Matrix;
use crate::recording::{MOST_CHANNELS, Recording, Track, damaged};

/// What people call the sampling rate, in lower case.
const RATES: [&str; 7] = ["fs", "srate", "sfreq", "fsample", "rate", "sampling_rate", "samplingrate"];

/// The dimension along which the channels follow each other.
#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum ChannelsIn {
    Rows,
    Columns,
}

/// A variable, or a field of one, by its name in MATLAB.
type Entry<'a> = (String, &'a Mat);

pub fn open(file: &File, hints: &Hints) -> Result<Recording> {
    let variables = matlab::load(file.content()?, |_| true)?;
    if hints.variable.is_none() && eeglab::is_dataset(&variables) {
        return eeglab::from_variables(file, &variables);
    }
    let mut entries = Vec::new();
    flatten("", &variables, &mut entries);
    let (name, numbers) = choose(&entries, hints.variable.as_deref())?;
    let Numbers { ref content, offset, encoding, big_endian, count, ref shape } = *numbers;
    let &[rows, columns] = &shape[..] else {
        let message = format!("`{name}` is {}, and not a matrix of channels and samples", dimensions(shape));
        return Err(
            Error::new(message).hint("save epochs as an EEGLAB .set, or as .npy of (epochs, channels, samples)")
        );
    };
    if rows.saturating_mul(columns) != count {
        return Err(damaged(format!("`{name}` is {}, but has {count} values", dimensions(shape))));
    }
    let orientation = orient(name, rows, columns, hints)?;
    let (channels, length) = if orientation == ChannelsIn::Rows { (rows, columns) } else { (columns, rows) };
    if channels > MOST_CHANNELS {
        let error = Error::new(format!("`{name}` would have {channels} channels of {length} samples"));
        return Err(error.hint("check `channels_in` and `variable`"));
    }
    let matrix = Matrix { content, offset, encoding, big_endian, channels, length };
    let (stores, lanes) = if orientation == ChannelsIn::Rows { matrix.multiplexed() } else { matrix.vectorized() };
    // MATLAB stores whole numbers in the smallest type that holds them, so that type's limits are no amplifier's.
    let tracks = lanes.into_iter().map(|lane| Track { rails: None, ..Track::new("", None, lane) }).collect();
    let mut recording = Recording::new("MATLAB", hints.rate.unwrap_or(1.0), length, stores, tracks)?;
    recording.rate_unknown = hints.rate.is_none();
    recording.warnings.extend(hints.rate.and_then(|rate| other_rate(&entries, rate)));
    Ok(recording)
}

/// Goes into every struct that has one element.
fn flatten<'a>(path: &str, value: &'a Mat, entries: &mut Vec<Entry<'a>>) {
    match value {
        Mat::Struct(fields) if path.is_empty() || fields.values().all(|values| values.len() == 1) => {
            for (name, values) in fields.iter().filter(|(name, _)| !name.is_empty()) {
                let first = values.first().unwrap_or(&Mat::Empty);
                flatten(format!("{path}.{name}").trim_start_matches('.'), first, entries);
            }
        }
        _ => entries.push((path.to_owned(), value)),
    }
}

/// Unasked, a matrix is taken only if nothing else in the file could hold the samples.
fn choose<'a>(entries: &'a [Entry], wanted: Option<&str>) -> Result<(&'a str, &'a Numbers)> {
    let large = entries.iter().filter(|(_, value)| !matches!(value, Mat::Number(_) | Mat::Text(_) | Mat::Empty));
    let large: Vec<&Entry> = large.collect();
    let chosen = match wanted {
        Some(wanted) => entries.iter().find(|(name, _)| name == wanted),
        None => large.first().copied().filter(|_| large.len() == 1),
    };
    if let Some((name, Mat::Numbers(numbers))) = chosen {
        return Ok((name, numbers));
    }
    let held = text::list(large.iter().map(|(name, value)| format!("`{name}` ({})", describe(value))));
    let held = if held.is_empty() { "no array".to_owned() } else { held };
    let size = |value: &Mat| if let Mat::Numbers(numbers) = value { numbers.count } else { 0 };
    let largest = large.iter().filter(|(_, value)| size(value) > 0).max_by_key(|(_, value)| size(value));
    let message = match (wanted, largest) {
        (Some(wanted), _) => format!("`{wanted}` is no matrix of real numbers in this file, which holds {held}"),
        (None, Some(_)) => format!("it is not clear which variable is the recording: the file holds {held}"),
        (None, None) => format!("there is no matrix of real numbers in this file, which holds {held}"),
    };
    let hint = match largest {
        Some((name, _)) => format!("name the one with the samples, as in `variable: {name}`"),
        None => "save the samples as one full matrix, as in `data = trials{1}; save('name.mat', 'data')`".to_owned(),
    };
    Err(Error::new(message).hint(hint).param("variable"))
}

fn dimensions(shape: &[usize]) -> String {
    shape.iter().map(usize::to_string).collect::<Vec<_>>().join(" × ")
}

fn describe(value: &Mat) -> String {
    match value {
        Mat::Numbers(numbers) => dimensions(&numbers.shape),
        Mat::Cell(_) => "a cell array".to_owned(),
        Mat::Struct(_) => "an array of structs".to_owned(),
        _ => "complex, sparse, logical or an object".to_owned(),
    }
}

fn orient(name: &str, rows: usize, columns: usize, hints: &Hints) -> Result<ChannelsIn> {
    let named = hints.names.as_ref().map(Vec::len).filter(|&count| count == rows || count == columns);
    match hints.channels_in {
        Some(given) => Ok(given),
        None if rows == columns => {
            Err(Error::new(format!("`{name}` is {rows} × {columns}, so its shape does not tell channels from samples"))
                .hint("give `channels_in: rows` or `channels_in: columns`")
                .param("channels_in"))
        }
        None if named.unwrap_or(rows.min(columns)) == rows => Ok(ChannelsIn::Rows),
        None => Ok(ChannelsIn::Columns),
    }
}

/// A warning, if a variable that is named like a rate contradicts the given one.
fn other_rate(entries: &[Entry], given: f64) -> Option<String> {
    let is_rate = |name: &str| name.rsplit('.').next().is_some_and(|last| RATES.contains(&&*last.to_lowercase()));
    let (name, stated) = entries
        .iter()
        .filter(|(name, _)| is_rate(name))
        .find_map(|(name, value)| Some((name, value.number().filter(|stated| (stated / given - 1.0).abs() > 1e-4)?)))?;
    let (given, stated) = (text::number(given), text::number(stated));
    Some(format!("`rate` is {given} Hz, but the file's `{name}` is {stated}; check which is right"))
}
