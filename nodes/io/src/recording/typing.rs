//! The one rule that gives each channel its type.

use std::collections::BTreeMap;

use kymo_sdk::ChannelType::{self, Eeg, Eog, Misc};

use super::Track;
use super::labels::Reading;
use super::units::{self, Unit};

/// So many numbered labels are a cap, whatever their letters.
const SMALLEST_CAP: usize = 16;

/// Why a channel has its type. The first that holds decides.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Ground {
    Chosen,
    Stated,
    Named,
    NoVoltage,
    Default,
    Placed,
    Numbered,
    NonePlaced,
    Unplaced,
}

impl Ground {
    pub fn words(self) -> &'static str {
        match self {
            Self::Chosen => "`set_types` says so",
            Self::Stated => "the file says so",
            Self::Named => "its label says so",
            Self::NoVoltage => "its unit is no voltage",
            Self::Default => "the default type",
            Self::Placed => "a place on the head",
            Self::Numbered => "numbered, as most are",
            Self::NonePlaced => "no channel has a place",
            Self::Unplaced => "no place, as others have",
        }
    }
}

/// `default` is the user's `default_type` or, if it is not EEG, the format's.
pub fn decide(
    tracks: &[Track],
    readings: &[Reading],
    chosen: &BTreeMap<usize, ChannelType>,
    default: Option<ChannelType>,
) -> Vec<(ChannelType, Ground)> {
    let alone = |(track, reading): (&Track, &Reading)| {
        let is_placed = reading.on_scalp || track.position.is_some();
        match (track.kind.or(track.original.as_ref().map(|original| original.kind)), reading.kind) {
            (Some(kind), _) => (kind, Ground::Stated),
            // Clinical systems put `EEG` before every label, so beside placed channels it says little.
            (_, Some(kind)) if kind != Eeg || is_placed || default.is_some() => (kind, Ground::Named),
            (_, None) if matches!(track.unit.as_deref().map(units::parse), Some(Unit::Other)) => {
                (Misc, Ground::NoVoltage)
            }
            _ if is_placed && default.is_none() => (Eeg, Ground::Placed),
            _ => default.map_or((Misc, Ground::Unplaced), |kind| (kind, Ground::Default)),
        }
    };
    let mut types: Vec<_> = tracks.iter().zip(readings).map(alone).collect();
    let open: Vec<usize> = (0..types.len()).filter(|&index| types[index].1 == Ground::Unplaced).collect();
    let placed = types.iter().zip(readings).filter(|((kind, _), reading)| *kind == Eeg && reading.is_telling()).count();

    let has_digit = |index: &usize| readings[*index].name.contains(|letter: char| letter.is_ascii_digit());
    let is_cap = open.iter().filter(|index| has_digit(index)).count() >= SMALLEST_CAP;
    let is_numbered = |index: &usize| readings[*index].is_plain_channel() || (is_cap && has_digit(index));
    let numbered: Vec<usize> = open.iter().copied().filter(is_numbered).collect();
    for index in open {
        if numbered.len() > placed && numbered.binary_search(&index).is_ok() {
            types[index] = (Eeg, Ground::Numbered);
        } else if placed == 0 && numbered.len() < 2 {
            types[index] = (Eeg, Ground::NonePlaced);
        } else if readings[index].is_sleep_eye() {
            types[index] = (Eog, Ground::Named);
        }
    }
    chosen.iter().for_each(|(&index, &kind)| types[index] = (kind, Ground::Chosen));
    types
}
