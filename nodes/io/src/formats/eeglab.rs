//! EEGLAB's .set, a MATLAB file, with its samples inside or in a .fdt beside it.

use kymo_sdk::prelude::*;
use kymo_sdk::{Content, MICROVOLTS};

use super::matlab::{self, Mat, Numbers};
use super::{Named, truncated};
use crate::electrodes::{self, Frame, Nose};
use crate::recording::store::{Encoding, Matrix};
use crate::recording::{Recording, Track, channel_count, damaged, labels, sensors};

/// The variables and fields that are read, at any depth. The rest of a .set can be large, and names the subject.
const WANTED: [&str; 18] = [
    "EEG", "nbchan", "pnts", "trials", "srate", "xmin", "data", "chanlocs", "chaninfo", "nosedir", "event", "labels",
    "type", "X", "Y", "Z", "latency", "duration",
];

fn load(content: &Content) -> Result<Mat> {
    matlab::load(content, |name| WANTED.contains(&name))
}

/// Since 2021 the fields of `EEG` are saved as variables of their own.
fn dataset(variables: &Mat) -> &Mat {
    variables.all("EEG").first().unwrap_or(variables)
}

/// Whether these variables are those of one EEGLAB dataset, whatever their file is called.
pub fn is_dataset(variables: &Mat) -> bool {
    ["nbchan", "pnts", "srate", "data"].iter().all(|field| dataset(variables).all(field).len() == 1)
}

pub fn companions(file: &File) -> Result<Vec<String>> {
    let variables = load(file.content()?)?;
    Ok(match dataset(&variables).get("data") {
        Mat::Text(name) => Named::new(name, "fdt").candidates(),
        _ => Vec::new(),
    })
}

pub fn open(file: &File) -> Result<Recording> {
    from_variables(file, &load(file.content()?)?)
}

pub fn from_variables(file: &File, variables: &Mat) -> Result<Recording> {
    let set = dataset(variables);
    let number = |field| {
        set.get(field).number().ok_or_else(|| {
            Error::new(format!("the file has no `{field}`, so it is no EEGLAB dataset"))
                .hint("save it with `pop_saveset`")
        })
    };
    let (channels, points) = (channel_count(number("nbchan")?)?, number("pnts")? as usize);
    let trials = number("trials").map_or(1, |trials| (trials as usize).max(1));
    let mut warnings = Vec::new();
    let (matrix, vectorized) = samples(set.get("data"), file, channels, points.saturating_mul(trials), &mut warnings)?;
    let (stores, lanes) = if vectorized { matrix.vectorized() } else { matrix.multiplexed() };

    let locations = set.get("chanlocs");
    let described = locations.all("labels").len();
    if described > 0 && described != channels {
        return Err(damaged(format!("the dataset has {channels} channels, but describes {described}")));
    }
    let tracks = lanes.into_iter().enumerate().map(|(index, lane)| {
        let mut track = Track::new(locations.nth("labels", index).text(), Some(MICROVOLTS), lane);
        // Importers call every channel EEG, so the label may know better.
        track.kind = sensors::stated_type(&locations.nth("type", index).text())
            .filter(|&kind| kind != ChannelType::Eeg || labels::read(&track.label).kind.is_none());
        if let [Some(x), Some(y), Some(z)] = ["X", "Y", "Z"].map(|axis| locations.nth(axis, index).number()) {
            track.position = Some([x, y, z]).filter(|&position| position != [0.0; 3]);
        }
        track
    });
    let mut recording = Recording::new("EEGLAB", number("srate")?, matrix.length, stores, tracks.collect())?;
    recording.warnings = warnings;
    let nose = Nose::parse(&set.get("chaninfo").get("nosedir").text()).unwrap_or(Nose::PlusX);
    electrodes::standardise_tracks(&mut recording, Frame { millimetres: None, nose: Some(nose) });

    let pauses = events(set.get("event"), &mut recording);
    let offset = number("xmin").unwrap_or(0.0);
    // A single epoch differs from continuous data only in starting before its event.
    if trials > 1 || offset < 0.0 {
        recording.cut_epochs(points, offset);
    } else {
        recording.pause(pauses);
    }
    Ok(recording)
}

/// With whether they are stored channel after channel.
fn samples<'a>(
    data: &'a Mat,
    file: &'a File,
    channels: usize,
    claimed: usize,
    warnings: &mut Vec<String>,
) -> Result<(Matrix<'a>, bool)> {
    let misfit = |count: usize| {
        damaged(format!(
            "the dataset has {channels} channels of {claimed} samples, which does not fit its {count} values"
        ))
    };
    match data {
        Mat::Numbers(numbers) => {
            let Numbers { ref content, offset, encoding, big_endian, count, ref shape } = **numbers;
            if count != channels.saturating_mul(claimed) || (shape.first() != Some(&channels) && channels > 1) {
                return Err(misfit(count));
            }
            Ok((Matrix { content, offset, encoding, big_endian, channels, length: claimed }, false))
        }
        Mat::Text(name) => {
            let content = Named::new(name, "fdt").require(file, warnings)?;
            let (count, vectorized) = (content.size()? as usize / 4, name.ends_with(".dat"));
            let length = count / channels;
            if length > claimed || (length < claimed && vectorized) {
                return Err(misfit(count));
            }
            warnings.extend((length < claimed).then(|| truncated(length, claimed)));
            Ok((
                Matrix { content, offset: 0, encoding: Encoding::F32, big_endian: false, channels, length },
                vectorized,
            ))
        }
        _ => Err(damaged("the dataset has no samples")),
    }
}

/// Adds the events, and gives the boundaries: places where samples were cut out or recordings joined.
fn events(events: &Mat, recording: &mut Recording) -> Vec<(usize, f64)> {
    let mut pauses = Vec::new();
    for (index, latency) in events.all("latency").iter().enumerate() {
        let Some(sample) = latency.number().map(|latency| latency - 1.0) else { continue };
        let seconds = events.nth("duration", index).number().unwrap_or(0.0) / recording.rate;
        match events.nth("type", index).text() {
            label if label == "boundary" || label == "-99" => pauses.push((sample.ceil() as usize, seconds)),
            label => recording.events.push(Event::new(sample / recording.rate, seconds, label)),
        }
    }
    pauses
}
