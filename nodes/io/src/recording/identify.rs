//! From a header's tracks to channels with a name, type, unit and position.

use std::collections::{BTreeMap, BTreeSet};

use kymo_dsp::sites;
use kymo_sdk::prelude::*;
use kymo_sdk::{MICROVOLTS, text};
use serde::Deserialize;

use super::labels::{self, Reading};
use super::store::Lane;
use super::typing::{self, Ground};
use super::units::{self, Unit};
use super::{Recording, Track, amplitude};

/// What the user says of a recording's channels.
#[derive(Default, Deserialize)]
pub struct Corrections {
    pub names: Option<Vec<String>>,
    pub unit: Option<String>,
    pub unit_overrules: Overrule,
    pub scale: Option<f64>,
    pub default_type: Option<ChannelType>,
    pub set_types: Option<BTreeMap<String, ChannelType>>,
}

/// When `unit` replaces a unit that the file states.
#[derive(Clone, Copy, Default, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Overrule {
    #[default]
    IfImpossible,
    Always,
}

/// One channel for each track, with the ground for its type. The track's lane from now on gives values in the
/// channel's unit.
pub fn identify(recording: &mut Recording, corrections: &Corrections) -> Result<(Vec<Channel>, Vec<Ground>)> {
    rename(&mut recording.tracks, corrections.names.as_deref())?;
    let readings = labels::read_all(recording.tracks.iter().map(|track| track.label.as_str()));
    let mut channels: Vec<_> = unique_names(&mut recording.tracks, &readings)
        .into_iter()
        .map(|name| Channel::new(name, ChannelType::Misc))
        .collect();
    let mut chosen = BTreeMap::new();
    for (name, kind) in corrections.set_types.iter().flatten() {
        chosen.insert(find(&recording.tracks, &channels, name).map_err(|error| error.param("set_types"))?, *kind);
    }

    let default = corrections.default_type.or(Some(recording.default_type).filter(|kind| *kind != ChannelType::Eeg));
    let types = typing::decide(&recording.tracks, &readings, &chosen, default);
    channels.iter_mut().zip(&types).for_each(|(channel, (kind, _))| channel.kind = *kind);
    let overruled = overruled_unit(recording, &channels, corrections)?;
    // The template and a header's own positions are in different frames, so they are never mixed.
    let measured = recording.tracks.iter().any(|track| track.position.is_some());

    let mut unit_used = false;
    for (index, (track, channel)) in recording.tracks.iter_mut().zip(&mut channels).enumerate() {
        let reading = &readings[index];
        track.remarks.extend(
            match types[index].1 {
                Ground::Unplaced => {
                    Some("taken as misc, because the label is no scalp site; `set_types` says otherwise")
                }
                Ground::NoVoltage if reading.site.is_some() => Some("taken as misc, because the unit is no voltage"),
                _ => None,
            }
            .map(str::to_owned),
        );
        if overruled.is_some() && voltage_of(track) == overruled && channel.kind != ChannelType::Misc {
            track.unit = None;
        }
        unit_used |= convert(track, channel, corrections.unit.as_deref(), corrections.scale);
        channel.bad = track.bad;
        let template = reading.site.filter(|_| channel.kind == ChannelType::Eeg && !measured).and_then(sites::position);
        let own = track.original.as_ref().map_or(template, |original| original.position.filter(|_| !measured));
        channel.position = track.position.or(own);
    }
    note_references(&mut channels, &readings);
    for (param, given) in [("unit", corrections.unit.is_some()), ("scale", corrections.scale.is_some())] {
        if given && !unit_used {
            let remedy = if corrections.unit.is_some() { "`unit_overrules: always`" } else { "`unit`" };
            recording
                .warn(format!("`{param}` has no effect, since the file states its units; {remedy} overrules them"));
        }
    }
    Ok((channels, types.into_iter().map(|(_, ground)| ground).collect()))
}

/// Only where the labels name several: beside `C3-A1`, a plain `Cz` may well have the same one.
fn note_references(channels: &mut [Channel], readings: &[Reading]) {
    let eeg = channels.iter_mut().zip(readings).filter(|(channel, _)| channel.kind == ChannelType::Eeg);
    let eeg: Vec<(&mut Channel, &Reading)> = eeg.collect();
    if eeg.iter().filter_map(|(_, reading)| reading.reference.as_ref()).collect::<BTreeSet<_>>().len() > 1 {
        eeg.into_iter().for_each(|(channel, reading)| channel.reference.clone_from(&reading.reference));
    }
}

/// The index of the channel that has this name, or had it as its label.
pub fn find(tracks: &[Track], channels: &[Channel], name: &str) -> Result<usize> {
    (channels.iter().position(|channel| channel.name == name))
        .or_else(|| tracks.iter().position(|track| track.label == name))
        .or_else(|| channels.iter().position(|channel| channel.answers_to(name)))
        .ok_or_else(|| Error::unknown("channel", name, channels.iter().map(|channel| &channel.name)))
}

/// The remarks on some channels, with those that are alike told once.
pub fn remarks<'a>(of: impl IntoIterator<Item = (&'a Track, &'a Channel)>) -> Vec<String> {
    let mut names = BTreeMap::<&str, Vec<&str>>::new();
    for (track, channel) in of {
        track.remarks.iter().for_each(|remark| names.entry(remark).or_default().push(&channel.name));
    }
    names.into_iter().map(|(remark, names)| format!("{}: {remark}", text::list(names))).collect()
}

fn rename(tracks: &mut [Track], names: Option<&[String]>) -> Result<()> {
    let Some(names) = names else { return Ok(()) };
    if names.len() != tracks.len() {
        let (given, held) = (text::count(names.len(), "name"), text::count(tracks.len(), "channel"));
        return Err(Error::new(format!("`names` has {given}, but the file has {held}"))
            .hint("give one name for each channel; .npy is channels × samples, text is samples × channels")
            .param("names"));
    }
    for (track, name) in tracks.iter_mut().zip(names) {
        track.label.clone_from(name);
        track.original = None;
    }
    Ok(())
}

fn unique_names(tracks: &mut [Track], readings: &[Reading]) -> Vec<String> {
    let mut labels_of = BTreeMap::<&str, BTreeSet<String>>::new();
    for (track, reading) in tracks.iter().zip(readings) {
        labels_of.entry(&reading.name).or_default().insert(track.label.clone());
    }
    let wish = |(index, (track, reading)): (usize, (&Track, &Reading))| match &track.original {
        Some(original) if !original.name.is_empty() => original.name.clone(),
        _ if reading.name.is_empty() => format!("ch{}", index + 1),
        // `Fp1-REF` and `Fp1-LE` stay apart.
        _ if labels_of[reading.name.as_str()].len() > 1 => track.label.clone(),
        _ => reading.name.clone(),
    };
    let mut names: Vec<String> = tracks.iter().zip(readings).enumerate().map(wish).collect();
    let mut taken: BTreeSet<String> = names.iter().cloned().collect();
    let mut copies = BTreeMap::<String, usize>::new();
    for (name, track) in names.iter_mut().zip(tracks) {
        let copy = copies.entry(name.clone()).or_default();
        *copy += 1;
        if *copy > 1 {
            while !taken.insert(format!("{name}_{copy}")) {
                *copy += 1;
            }
            *name = format!("{name}_{copy}");
            track.remarks.push("numbered, because an earlier channel has the same label".to_owned());
        }
    }
    names
}

/// The microvolts in one of the unit that the file states.
fn voltage_of(track: &Track) -> Option<f64> {
    if let Unit::Voltage(factor) = units::parse(track.unit.as_deref()?) { Some(factor) } else { None }
}

/// The unit that the file states for most brain channels, if the user's `unit` is to replace it.
fn overruled_unit(recording: &Recording, channels: &[Channel], corrections: &Corrections) -> Result<Option<f64>> {
    let brain = recording
        .tracks
        .iter()
        .zip(channels)
        .filter(|(_, own)| matches!(own.kind, ChannelType::Eeg | ChannelType::Lfp));
    let mut stated: Vec<(f64, Lane)> = brain.filter_map(|(track, _)| Some((voltage_of(track)?, track.lane))).collect();
    stated.sort_by(|a, b| a.0.total_cmp(&b.0));
    let commonest = stated.chunk_by(|a, b| a.0 == b.0).max_by_key(|alike| alike.len());
    let Some(alike) = commonest.filter(|_| corrections.unit.is_some()) else { return Ok(None) };
    let (factor, lanes) = (alike[0].0, alike.iter().map(|(_, lane)| *lane).collect::<Vec<_>>());
    if corrections.unit_overrules == Overrule::Always {
        return Ok(Some(factor));
    }
    let size = amplitude::typical(recording, &lanes)?;
    Ok(size.is_some_and(|size| !amplitude::is_possible(size * factor, channels)).then_some(factor))
}

/// Sets the channel's unit and scales the lane to it. Tells whether the `given` unit was needed.
fn convert(track: &mut Track, channel: &mut Channel, given: Option<&str>, scale: Option<f64>) -> bool {
    let written = track.unit.clone().unwrap_or_default();
    let (factor, assumed) = match (channel.kind, units::parse(&written)) {
        (ChannelType::Stim, _) => return false,
        (_, Unit::Voltage(factor)) => (factor, false),
        (ChannelType::Misc, Unit::Unknown) => return false,
        (ChannelType::Misc, _) => {
            channel.unit = written;
            return false;
        }
        _ => match given.map(units::parse) {
            Some(Unit::Voltage(factor)) => (factor * scale.unwrap_or(1.0), true),
            _ => (scale.unwrap_or(1.0), true),
        },
    };
    if assumed && given.is_none() && scale.is_none() && track.unit.is_some() {
        let fault = if written.is_empty() { "is blank".to_owned() } else { format!("`{written}` is no known voltage") };
        track.remarks.push(format!("the unit {fault} and was taken as µV; set `unit` to the right one"));
    }
    track.lane.gain *= factor;
    track.lane.shift *= factor;
    channel.unit = MICROVOLTS.to_owned();
    assumed
}
