//! What each column is for.

use kymo_sdk::prelude::*;
use kymo_sdk::text;

use super::preamble::Preamble;
use super::times;
use crate::recording::labels;
use crate::sheet::is_missing;

/// In lower case, without spaces, `_` and `.`. Row numbers are no channel; a device's own counter stays one.
const ROW_NUMBERS: [&str; 5] = ["index", "sample", "samples", "sampleindex", "samplenumber"];
const COUNTERS: [&str; 5] = ["counter", "eegcounter", "samplecounter", "adcsequence", "packetcounter"];
/// Besides the labels that make a `stim` channel.
const MARKERS: [&str; 9] =
    ["event", "events", "eventid", "stimulus", "annotation", "annotations", "elements", "label", "comments"];

pub struct Heading {
    pub label: String,
    pub unit: Option<String>,
    pub role: Role,
    /// It counts the samples.
    pub counts: bool,
    pub numbers: usize,
    /// Cells that are neither a number nor missing, with their row and line. A column of channels keeps the first.
    pub words: Vec<(usize, usize, String)>,
    /// The rows at which a column of markers changes to a number other than 0.
    pub codes: Vec<(usize, String)>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    Channel,
    /// Codes or words.
    Markers,
    Time,
    Ignored,
}

impl Role {
    pub fn is_stored(self) -> bool {
        matches!(self, Self::Channel | Self::Markers)
    }
}

impl Heading {
    /// The row and label of each event of a column of markers that has words.
    pub fn marks(&self) -> impl Iterator<Item = (usize, &str)> {
        let words = self.words.iter().map(|(row, _, word)| (*row, word.as_str()));
        words.chain(self.codes.iter().map(|(row, code)| (*row, code.as_str())))
    }
}

pub fn headings(preamble: &Preamble, events_from: Option<&[String]>) -> Result<Vec<Heading>> {
    let Preamble { first, units, names_line: line, .. } = preamble;
    let filled = first.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1);
    let named = preamble.names.iter().filter(|name| !name.is_empty()).count();
    let names = if named == 1 && filled > 2 { &[][..] } else { &preamble.names };
    let is_markers = |label: &str| {
        events_from.unwrap_or_default().iter().any(|wanted| wanted.eq_ignore_ascii_case(label))
            || labels::read(label).kind == Some(ChannelType::Stim)
            || MARKERS.contains(&plain(label).as_str())
    };
    // Some programs end a row before an empty last column.
    let is_optional = |name: &String| is_markers(name) || name.is_empty();
    if !names.is_empty() && (names.len() < filled || !names.iter().skip(first.len()).all(is_optional)) {
        let (named, filled) = (text::count(named, "name"), text::count(filled, "cell"));
        return Err(Error::new(format!("line {line} has {named}, but the row below has {filled}"))
            .hint("give each column one name; with decimal commas, separate columns by tabs or semicolons"));
    }
    let (mut timed, mut counted) = (false, false);
    let heading = |index: usize| {
        let (label, unit) = split_unit(names.get(index).map_or("", String::as_str));
        let below =
            units.get(index).map(|unit| unit.trim_matches(['(', ')', '[', ']'])).filter(|unit| !unit.is_empty());
        let mut unit = unit.or(below).map(str::to_owned);
        // pandas leaves its row numbers without a name; spreadsheets add empty columns.
        let is_empty = index >= filled || first[index].is_empty();
        let nameless = label.is_empty() && (is_empty || (index == 0 && !names.is_empty()));
        let is_row_number = ROW_NUMBERS.contains(&plain(label).as_str());
        let role = match times::unit_of(label) {
            Some(own) if !std::mem::replace(&mut timed, true) => {
                unit = unit.take().or((!own.is_empty()).then_some(own));
                Role::Time
            }
            Some(_) => Role::Ignored,
            None if is_row_number || (nameless && (!names.is_empty() || index >= filled)) => Role::Ignored,
            None if is_markers(label) => Role::Markers,
            None => Role::Channel,
        };
        if role == Role::Channel && labels::read(label).kind != Some(ChannelType::Misc) {
            unit = unit.or(preamble.unit.clone());
        }
        let is_counter = is_row_number || COUNTERS.contains(&plain(label).as_str());
        let counts = is_counter && !std::mem::replace(&mut counted, true);
        Heading { label: label.to_owned(), unit, role, counts, numbers: 0, words: Vec::new(), codes: Vec::new() }
    };
    let width = first.len().max(names.iter().rposition(|name| !is_missing(name)).map_or(0, |last| last + 1));
    Ok((0..width).map(heading).collect())
}

fn plain(label: &str) -> String {
    label.to_lowercase().replace([' ', '_', '.'], "")
}

/// `Cz` and `mV` from `Cz (mV)` or `Cz [mV]`.
fn split_unit(heading: &str) -> (&str, Option<&str>) {
    match heading.strip_suffix([')', ']']).and_then(|rest| rest.rsplit_once(['(', '['])) {
        Some((label, unit)) if !label.trim().is_empty() => (label.trim(), Some(unit.trim())),
        _ => (heading, None),
    }
}
