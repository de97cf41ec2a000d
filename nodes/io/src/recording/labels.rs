//! What a channel's label says: its usual name, its type and its site.

use std::collections::BTreeMap;

use kymo_dsp::sites;
use kymo_sdk::Channel;
use kymo_sdk::ChannelType::{self, Eeg, Lfp, Misc};

use super::sensors::type_of_name;

/// References that are the same for all channels, and so say nothing about one.
const COMMON_REFERENCES: [&str; 8] = ["ref", "le", "avg", "av", "ave", "car", "g2", "org"];
const EARS: [&str; 4] = ["A1", "A2", "M1", "M2"];

pub struct Reading {
    pub name: String,
    /// The type that the label spells out.
    pub kind: Option<ChannelType>,
    /// The site at which it measures.
    pub site: Option<&'static str>,
    /// It is named after places on the head, even if it has no one site.
    pub on_scalp: bool,
    /// The place that it is measured against, if it names one.
    pub reference: Option<String>,
    /// What it calls a reference that all channels share, such as `LE` or `AVG`.
    pub common_reference: Option<String>,
    is_ear: bool,
}

impl Reading {
    /// `ch7`, `EEG 7`, `EXG Channel 7`, `7` or nothing: it says that this is one of the amplifier's channels.
    pub fn is_plain_channel(&self) -> bool {
        let stem = self.name.trim_end_matches(|c: char| c.is_ascii_digit()).trim_end_matches([' ', '_', '-', '.', '#']);
        let stems = ["", "ch", "chan", "channel", "exg channel", "eeg", "electrode", "el"];
        self.kind == Some(Eeg) || stems.contains(&stem.to_lowercase().as_str())
    }

    /// Whether its place tells how the others would be named. Nearly any recording may have the ears, and `C17` may be
    /// one of a numbered cap.
    pub fn is_telling(&self) -> bool {
        !self.is_ear && (self.site.is_some() || series(&self.name).is_none())
    }

    /// `E1` or `E2` of a sleep recording, alone or against another electrode.
    pub fn is_sleep_eye(&self) -> bool {
        let upper = self.name.to_ascii_uppercase();
        let rest = upper.strip_prefix("E1").or(upper.strip_prefix("E2"));
        rest.is_some_and(|rest| !rest.starts_with(|c: char| c.is_ascii_digit()))
    }
}

/// Reads all labels of a recording together, since `C3` is no 10-20 site on a cap that also has `C31`.
pub fn read_all<'a>(labels: impl IntoIterator<Item = &'a str>) -> Vec<Reading> {
    let mut readings: Vec<Reading> = labels.into_iter().map(read).collect();
    let mut strangers = BTreeMap::<char, usize>::new();
    for reading in readings.iter().filter(|reading| reading.site.is_none()) {
        if let Some(letter) = series(&reading.name).filter(|letter| "ACFP".contains(*letter)) {
            *strangers.entry(letter).or_default() += 1;
        }
    }
    if strangers.values().any(|&count| count >= 4) {
        for reading in readings.iter_mut().filter(|reading| series(&reading.name).is_some()) {
            reading.site = None;
        }
    }
    readings
}

/// The letter of a name such as `A17`.
fn series(name: &str) -> Option<char> {
    match name.as_bytes() {
        [letter, digits @ ..] if !digits.is_empty() && digits.iter().all(u8::is_ascii_digit) => {
            Some(letter.to_ascii_uppercase().into())
        }
        _ => None,
    }
}

pub fn read(label: &str) -> Reading {
    let label = label.trim().trim_end_matches('.').trim_end();
    let (declared, rest) = split_type(label);
    let mut common_reference = None;
    let (active, reference) = match rest.rsplit_once('-').map(|(active, reference)| (active.trim(), reference.trim())) {
        Some((active, common)) if !active.is_empty() && COMMON_REFERENCES.contains(&&*common.to_lowercase()) => {
            common_reference = Some(common.to_uppercase());
            (active, None)
        }
        Some((active, reference)) if is_place(active) && is_place(reference) => (active, Some(reference)),
        _ => (rest, None),
    };
    let spelt = |name: &str| sites::canonical(name).unwrap_or(name).to_owned();
    let is_ear = |name: &str| EARS.contains(&spelt(name).as_str());
    let kind = match (declared, type_of_name(active)) {
        (None | Some(Eeg), _) if is_ear(active) && reference.is_some_and(is_ear) => Some(Misc),
        // Clinical systems put EEG before every label, also `EEG EKG1-REF`.
        (None | Some(Eeg), Some(named)) => Some(named),
        _ => declared,
    };
    let name = match (declared, reference) {
        // `EOG left` says more than `left`.
        (Some(declared), _) if !matches!(declared, Eeg | Lfp) && type_of_name(active) != kind => label.to_owned(),
        (_, Some(reference)) => format!("{}-{}", spelt(active), spelt(reference)),
        _ => spelt(active),
    };
    let (active, reference) = split_ear(active).filter(|_| reference.is_none()).unwrap_or((active, reference));
    let site = sites::canonical(active).filter(|_| reference.is_none_or(is_ear));
    Reading {
        name,
        kind,
        site,
        on_scalp: is_place(active),
        reference: reference.map(spelt),
        common_reference,
        is_ear: is_ear(active),
    }
}

/// `C3` and `M2` from `C3M2`, `C3_M2`, `C3:M2` or `C3/M2`.
fn split_ear(label: &str) -> Option<(&str, Option<&str>)> {
    let (active, ear) = label.split_at_checked(label.len().checked_sub(2)?)?;
    let active = active.trim_end_matches(['_', ':', '/', ' ']);
    let is_ear = EARS.iter().any(|known| known.eq_ignore_ascii_case(ear));
    (is_ear && sites::canonical(active).is_some()).then_some((active, Some(ear)))
}

/// Splits off the signal type with which EDF+ labels begin.
fn split_type(label: &str) -> (Option<ChannelType>, &str) {
    let Some((first, rest)) = label.split_once([' ', '_', ':', '.']).filter(|(_, rest)| !rest.trim().is_empty()) else {
        return (None, label);
    };
    match first.to_ascii_uppercase().as_str() {
        "EEG" if rest.trim().bytes().all(|byte| byte.is_ascii_digit()) => (Some(Eeg), label),
        "EEG" => (Some(Eeg), rest.trim()),
        // Mind Monitor, beside the band powers of the same sites.
        "RAW" if is_place(rest.trim()) => (Some(Eeg), rest.trim()),
        "LFP" | "SEEG" | "ECOG" | "DBS" => (Some(Lfp), label),
        "EOG" | "ECG" | "EKG" | "EMG" => (type_of_name(first), rest.trim()),
        _ => (None, label),
    }
}

/// A site, or a name of the same build that the template lacks, such as `T1` or `CB2`.
fn is_place(name: &str) -> bool {
    let upper = name.to_ascii_uppercase();
    let row = upper.trim_end_matches('H').trim_end_matches(|c: char| c.is_ascii_digit());
    let is_row = matches!(row, "T" | "FT" | "TP" | "CB" | "SP") || sites::canonical(&format!("{row}z")).is_some();
    sites::canonical(name).is_some() || (is_row && upper.contains(|c: char| c.is_ascii_digit()))
}

/// Finds labels by another file's spelling of them.
pub struct Index {
    exact: BTreeMap<String, Vec<usize>>,
    loose: BTreeMap<String, Vec<usize>>,
}

impl Index {
    pub fn new<'a>(labels: impl IntoIterator<Item = &'a str>) -> Self {
        let mut index = Self { exact: BTreeMap::new(), loose: BTreeMap::new() };
        for (at, label) in labels.into_iter().enumerate() {
            index.exact.entry(label.to_lowercase()).or_default().push(at);
            index.loose.entry(Self::loosely(label)).or_default().push(at);
        }
        index
    }

    /// The labels that are `name` in any case or, failing that, mean the same channel.
    pub fn find_all(&self, name: &str) -> &[usize] {
        self.exact.get(&name.to_lowercase()).or_else(|| self.loose.get(&Self::loosely(name))).map_or(&[], Vec::as_slice)
    }

    fn loosely(label: &str) -> String {
        let channel = Channel::new(read(label).name, Misc);
        ["T7", "T8", "P7", "P8"].into_iter().find(|new| channel.answers_to(new)).unwrap_or(&channel.name).to_lowercase()
    }
}
