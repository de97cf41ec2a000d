//! The sidecars that a `bids:` input attaches to a recording.

use std::collections::{BTreeMap, BTreeSet};

use kymo_sdk::prelude::*;
use kymo_sdk::{Json, text};

use super::{event_table, within};
use crate::electrodes::{self, Frame, Nose};
use crate::recording::units::{self, Unit};
use crate::recording::{Recording, Track, labels, sensors};
use crate::sheet::{self, each_record};

pub fn apply(file: &File, recording: &mut Recording) -> Result<()> {
    let settings = merged(file, "recording.json").map_err(within("the recording's JSON sidecar"))?;
    describe(recording, &settings);
    let mut with = |name: &str, honour: &dyn Fn(&mut Recording, &str) -> Result<()>| {
        let Some(content) = file.companion(&format!("bids:{name}")) else { return Ok(()) };
        sheet::decode(content, &mut recording.warnings).and_then(|text| honour(recording, &text)).map_err(within(name))
    };
    with("channels.tsv", &channels)?;
    with("events.tsv", &event_table::of_bids)?;
    let system = merged(file, "coordsystem.json").map_err(within("coordsystem.json"))?;
    with("electrodes.tsv", &|recording, text| positions(recording, text, &system))
}

/// The keys of a JSON sidecar over all levels. Those with a number come from further up, and lose.
fn merged(file: &File, name: &str) -> Result<BTreeMap<String, Json>> {
    let names = (0..).map(|level| if level == 0 { format!("bids:{name}") } else { format!("bids:{name}.{level}") });
    let mut keys = BTreeMap::new();
    for content in names.map_while(|name| file.companion(&name)) {
        let mut further: BTreeMap<String, Json> = serde_json::from_str(&sheet::decode(content, &mut Vec::new())?)
            .map_err(|error| Error::new(error.to_string()).hint("correct the JSON"))?;
        further.append(&mut keys);
        keys = further;
    }
    Ok(keys)
}

fn describe(recording: &mut Recording, settings: &BTreeMap<String, Json>) {
    let number =
        |key: &str| settings.get(key).and_then(|value| value.as_f64().or_else(|| sheet::number(value.as_str()?)));
    let fits = |rate: f64| {
        recording.tracks.iter().any(|track| (recording.rate_of(track.lane.per_record) / rate - 1.0).abs() < 1e-4)
    };
    match number("SamplingFrequency") {
        Some(rate) if recording.rate_unknown || fits(rate) => {}
        Some(rate) => recording.warn(format!(
            "the sidecar says {rate} Hz and the recording itself {} Hz; the recording's rate was used",
            recording.rate
        )),
        None => {}
    }
    let epoch = number("EpochLength").map_or(0, |seconds| (seconds * recording.rate).round() as usize);
    match settings
        .get("RecordingType")
        .and_then(Json::as_str)
        .filter(|_| recording.pieces.len() == 1 && recording.epoch_offset.is_none())
    {
        Some("epoched") if recording.length().is_multiple_of(epoch) => recording.cut_epochs(epoch, 0.0),
        Some(kind @ ("epoched" | "discontinuous")) => {
            recording.warn(format!("the sidecar calls the recording {kind}, but nothing shows where it breaks"))
        }
        _ => {}
    }
}

fn labels_of(tracks: &[Track]) -> Vec<&str> {
    tracks.iter().map(|track| track.label.as_str()).collect()
}

fn channels(recording: &mut Recording, text: &str) -> Result<()> {
    let index = labels::Index::new(labels_of(&recording.tracks));
    let (mut listed, mut strangers) = (BTreeSet::new(), Vec::new());
    each_record(text, &["name"], |row| {
        let name = row.text("name").unwrap_or_default();
        let Some(found) = index.find_all(name).iter().find(|found| !listed.contains(*found)) else {
            strangers.push(name.to_owned());
            return Ok(());
        };
        listed.insert(*found);
        let track = &mut recording.tracks[*found];
        if let Some(kind) = row.text("type") {
            track.kind = Some(sensors::stated_type(kind).unwrap_or(ChannelType::Misc));
        }
        track.bad = match row.text("status").map(str::to_lowercase).as_deref() {
            None => track.bad,
            Some("good") => false,
            Some("bad") => true,
            Some(other) => {
                return Err(
                    Error::new(format!("line {}: the status is `{other}`", row.line)).hint("write good, bad or n/a")
                );
            }
        };
        match (row.text("units").map(|unit| (unit, units::parse(unit))), track.unit.as_deref().map(units::parse)) {
            (Some((unit, _)), None | Some(Unit::Unknown)) => track.unit = Some(unit.to_owned()),
            (Some((unit, Unit::Voltage(listed))), Some(Unit::Voltage(own)))
                if listed != own && track.kind != Some(ChannelType::Stim) =>
            {
                track
                    .remarks
                    .push(format!("channels.tsv says {unit}, but the recording has another unit, which was used"));
            }
            _ => {}
        }
        Ok(())
    })?;
    if !strangers.is_empty() {
        recording.warn(format!("channels.tsv lists channels that the recording lacks: {}", text::list(strangers)));
    }
    for (_, track) in recording.tracks.iter_mut().enumerate().filter(|(index, _)| !listed.contains(index)) {
        track.remarks.push("not listed in channels.tsv".to_owned());
    }
    Ok(())
}

fn positions(recording: &mut Recording, text: &str, system: &BTreeMap<String, Json>) -> Result<()> {
    let entry = |key: &str| {
        ["EEG", "iEEG"].iter().find_map(|kind| system.get(&format!("{kind}{key}"))?.as_str()).unwrap_or_default()
    };
    let nose = match entry("CoordinateSystem") {
        "" | "Other" => None,
        "Pixels" => {
            recording.warn("electrodes.tsv holds pixels of a picture, which give no positions");
            return Ok(());
        }
        "CTF" | "EEGLAB" | "EEGLAB-HJ" | "4DBti" | "KitYokogawa" => Some(Nose::PlusX),
        _ => Some(Nose::PlusY),
    };
    let mut electrodes = electrodes::table(text)?;
    if electrodes.is_empty() {
        return Ok(());
    }
    let on_scalp = !system.contains_key("iEEGCoordinateUnits");
    let frame = Frame { millimetres: electrodes::millimetres_in(entry("CoordinateUnits")), nose };
    let placed = electrodes::standardise(&mut electrodes, frame, Frame::default(), on_scalp, &mut recording.warnings)
        .and_then(|()| electrodes::assign(&electrodes, &labels_of(&recording.tracks), &mut recording.warnings));
    match placed {
        Ok(positions) => {
            recording.tracks.iter_mut().zip(positions).for_each(|(track, position)| track.position = position)
        }
        Err(error) => recording.warn(format!("electrodes.tsv was not used: {}", error.message)),
    }
    Ok(())
}
