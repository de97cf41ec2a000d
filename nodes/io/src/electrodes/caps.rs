//! The positions of caps whose electrodes are numbered.

use std::collections::BTreeSet;

use kymo_sdk::prelude::*;
use kymo_sdk::text;

use super::from_angles;
use crate::recording::labels;

const TABLE: &str = include_str!("caps.txt");
/// BioSemi numbers its electrodes in bundles of this many, each with a letter.
const BUNDLE: usize = 32;

pub const NAMES: [&str; 10] = [
    "egi_hydrocel_32",
    "egi_hydrocel_64",
    "egi_hydrocel_128",
    "egi_hydrocel_256",
    "biosemi_16",
    "biosemi_32",
    "biosemi_64",
    "biosemi_128",
    "biosemi_160",
    "biosemi_256",
];

type Position = [f64; 3];

pub struct Cap {
    is_egi: bool,
    /// In the order of their numbers. EGI's reference is the last.
    positions: Vec<Position>,
    /// In the same order, where the cap has such names.
    sites: Vec<&'static str>,
}

impl Cap {
    pub fn named(name: &str) -> Result<Self> {
        let (_, section) = TABLE.split_once(&format!("[{name}]")).ok_or_else(|| Error::unknown("cap", name, NAMES))?;
        let mut cap = Self { is_egi: name.starts_with("egi"), positions: Vec::new(), sites: Vec::new() };
        for entry in section.split_whitespace().take_while(|entry| !entry.starts_with('[')) {
            let numbers: Vec<f64> = entry.split(',').map_while(|field| field.parse().ok()).collect();
            cap.sites.extend(entry.split(',').nth(numbers.len()));
            cap.positions.extend(match numbers[..] {
                [theta, phi] => from_angles(1.0, theta, phi),
                _ => numbers.try_into().ok(),
            });
        }
        Ok(cap)
    }

    fn size(&self) -> usize {
        self.positions.len() - usize::from(self.is_egi)
    }

    pub fn title(&self) -> String {
        let kind = if self.is_egi { "EGI HydroCel net" } else { "BioSemi cap" };
        format!("{}-channel {kind}", self.size())
    }

    /// The place that a label has in the maker's numbering, from 0. It may lie beyond this cap.
    fn index(&self, label: &str) -> Option<usize> {
        let label = label.to_ascii_uppercase();
        if self.is_egi && ["CZ", "VREF", "REF", "VERTEX REFERENCE"].contains(&label.as_str()) {
            return Some(self.size());
        }
        let (prefix, digits) = label.split_at(label.trim_end_matches(|c: char| c.is_ascii_digit()).len());
        let number = digits.parse::<usize>().ok()?.checked_sub(1)?;
        match (self.is_egi, prefix.trim().as_bytes()) {
            (true, b"" | b"E" | b"EEG" | b"EEG E") => Some(number),
            // ActiView puts the number of the box first.
            (false, [letter @ b'A'..=b'H'] | [b'1', b'-', letter @ b'A'..=b'H']) if number < BUNDLE => {
                Some(usize::from(letter - b'A') * BUNDLE + number)
            }
            _ => None,
        }
    }

    /// The position for each channel, of which the EEG channels come with their names, and a warning.
    pub fn place(&self, names: &[Option<&str>]) -> Result<(Vec<Option<Position>>, Option<String>)> {
        let eeg = || names.iter().flatten().copied();
        // `C3` and `A1` are names in both schemes, so a recording is taken to follow one.
        let sited = labels::read_all(eeg()).iter().filter(|reading| reading.site.is_some()).count();
        let by_site = 2 * sited > eeg().count() && eeg().any(|name| self.index(name).is_none());
        let sites = labels::Index::new(self.sites.iter().copied());
        let index = |name: &str| match by_site {
            true => sites.find_all(labels::read(name).site?).first().copied(),
            false => self.index(name),
        };
        let found: BTreeSet<usize> = eeg().filter_map(index).collect();
        if found.is_empty() {
            let (title, ours) = (self.title(), text::list(eeg().take(5)));
            return Err(Error::new(format!("no EEG channel ({ours}, …) is named as those of the {title} are"))
                .hint("leave `cap` out for 10-05 sites; `names` of `read` renames channels"));
        }
        let beyond =
            text::list(eeg().filter(|name| index(name).is_some_and(|index| index >= self.positions.len())).take(3));
        if !beyond.is_empty() {
            return Err(Error::new(format!("the {} has no electrodes with the numbers {beyond}", self.title()))
                .hint("choose the size that was worn, or leave out the channels that were not connected"));
        }
        // The same number lies elsewhere on each size of cap.
        let highest = found.iter().rfind(|&&index| index < self.size()).map_or(0, |index| index + 1);
        let warning = (!by_site && 8 * highest <= 7 * self.size())
            .then(|| format!("the channels reach only electrode {highest} of the {}; check its size", self.title()));
        Ok((names.iter().map(|name| Some(self.positions[index((*name)?)?])).collect(), warning))
    }
}
