use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::Error;

/// The unit of every voltage.
pub const MICROVOLTS: &str = "µV";

/// The four 10-20 sites that the 10-10 system renamed.
pub(super) const RENAMED_SITES: [(&str, &str); 4] = [("T3", "T7"), ("T4", "T8"), ("T5", "P7"), ("T6", "P8")];

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Channel {
    pub name: String,
    #[serde(rename = "type")]
    pub kind: ChannelType,
    /// [`MICROVOLTS`] for voltages; empty when there is none or it is unknown.
    #[serde(default)]
    pub unit: String,
    /// Millimetres; x toward the right ear, y toward the nose, z up.
    #[serde(default)]
    pub position: Option<[f64; 3]>,
    /// Marked as unusable. Its samples are kept, but must not enter a result.
    #[serde(default)]
    pub bad: bool,
    /// Its samples were estimated from other channels.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub interpolated: bool,
    /// What a node has referenced it to, in words; `None` while it is as recorded. Channels that agree in this
    /// share a reference.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reference: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum ChannelType {
    Eeg,
    Lfp,
    Eog,
    Ecg,
    Emg,
    /// Trigger codes: whole numbers that must not be filtered.
    Stim,
    Misc,
}

impl Channel {
    /// A good channel without a position, in microvolts if its type is a voltage.
    pub fn new(name: impl Into<String>, kind: ChannelType) -> Self {
        let unit = if matches!(kind, ChannelType::Stim | ChannelType::Misc) { "" } else { MICROVOLTS };
        Self {
            name: name.into(),
            kind,
            unit: unit.to_owned(),
            position: None,
            bad: false,
            interpolated: false,
            reference: None,
        }
    }

    /// Whether a user who writes `name` means this channel: case does not matter, and T3 is also T7. So is `EEG.T7`,
    /// which is what a headset's file calls it.
    pub fn answers_to(&self, name: &str) -> bool {
        let bare = ["EEG.", "RAW_"].iter().find_map(|prefix| name.strip_prefix(prefix));
        if bare.is_some_and(|bare| self.answers_to(bare)) {
            return true;
        }
        let same = |a: &str, b: &str| a.eq_ignore_ascii_case(b);
        let renamed = |old, new| same(&self.name, old) && same(name, new);
        same(&self.name, name) || RENAMED_SITES.iter().any(|&(old, new)| renamed(old, new) || renamed(new, old))
    }
}

impl ChannelType {
    pub const ALL: &[Self] = &[Self::Eeg, Self::Lfp, Self::Eog, Self::Ecg, Self::Emg, Self::Stim, Self::Misc];

    pub fn name(self) -> &'static str {
        match self {
            Self::Eeg => "eeg",
            Self::Lfp => "lfp",
            Self::Eog => "eog",
            Self::Ecg => "ecg",
            Self::Emg => "emg",
            Self::Stim => "stim",
            Self::Misc => "misc",
        }
    }

    pub fn names() -> impl Iterator<Item = &'static str> {
        Self::ALL.iter().map(|kind| kind.name())
    }
}

impl fmt::Display for ChannelType {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl FromStr for ChannelType {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        let found = Self::ALL.iter().find(|kind| kind.name().eq_ignore_ascii_case(name));
        found.copied().ok_or_else(|| Error::unknown("channel type", name, Self::names()))
    }
}
