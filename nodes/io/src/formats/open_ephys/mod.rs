//! The two formats of the Open Ephys GUI, each a folder.

mod binary;
pub mod continuous;

use std::collections::BTreeMap;

use kymo_sdk::prelude::*;
use kymo_sdk::{MICROVOLTS, text};

use crate::recording::store::Lane;
use crate::recording::{Recording, Track};

fn holds(folder: &File, ending: &str) -> bool {
    folder.companions().any(|(name, _)| name.ends_with(ending))
}

pub fn is_in(folder: &File) -> bool {
    holds(folder, binary::STRUCTURE) || holds(folder, ".continuous")
}

pub fn open(file: &File, stream: Option<&str>) -> Result<Recording> {
    let mut recording = if !file.is_folder() {
        continuous::open_one(file.content()?)?
    } else if holds(file, binary::STRUCTURE) {
        binary::open(file, stream)?
    } else {
        continuous::open(file, stream)?
    };
    recording.default_type = ChannelType::Lfp;
    Ok(recording)
}

/// The stream with the `wanted` name, or else the only one that has it in its name.
fn choose<T>(mut streams: BTreeMap<String, T>, wanted: Option<&str>) -> Result<(String, T)> {
    let names = text::list(streams.keys().map(|name| format!("`{name}`")));
    let exact = wanted.is_some_and(|wanted| streams.contains_key(wanted));
    streams.retain(|name, _| wanted.is_none_or(|wanted| if exact { name == wanted } else { name.contains(wanted) }));
    let count = streams.len();
    streams.pop_first().filter(|_| count == 1).ok_or_else(|| {
        let fault = match wanted {
            Some(wanted) => format!("`{wanted}` fits {count} of the streams in the folder"),
            None => format!("the folder holds {count} streams or recordings"),
        };
        Error::new(fault)
            .hint(format!("set `stream` to one of {names}, or to a part of it that no other has"))
            .param("stream")
    })
}

pub fn is_board_input(name: &str) -> bool {
    let upper = name.to_uppercase();
    upper.contains("ADC") || upper.contains("AUX") || upper.trim_end_matches(|c: char| c.is_ascii_digit()) == "AI"
}

/// Headstage channels are in microvolts. The board's other inputs are in volts, unless the file says otherwise.
fn track(name: &str, unit: &str, lane: Lane) -> Track {
    let (upper, is_input) = (name.to_uppercase(), is_board_input(name));
    let kind = if upper.ends_with("SYNC") { Some(ChannelType::Stim) } else { is_input.then_some(ChannelType::Misc) };
    let usual = if is_input { "V" } else { MICROVOLTS };
    Track { kind, ..Track::new(name, Some(if unit.is_empty() { usual } else { unit }), lane) }
}

/// An event for each rise of a digital line, lasting until it falls. Takes the time, the line and whether it rises.
fn pulses(edges: impl IntoIterator<Item = (f64, usize, bool)>) -> Vec<Event> {
    let (mut events, mut high) = (Vec::new(), BTreeMap::new());
    for (time, line, rises) in edges {
        if rises {
            high.insert(line, events.len());
            events.push(Event::new(time, 0.0, format!("TTL {line}")));
        } else if let Some(index) = high.remove(&line) {
            events[index].duration = time - events[index].onset;
        }
    }
    events
}

/// The GUI's own messages, which tell the date and nothing that happened.
fn is_housekeeping(message: &str) -> bool {
    let lower = message.to_lowercase();
    message.is_empty() || lower.starts_with("software time") || lower.contains("start time")
}
