//! What `kymo inspect` says about a recording.

mod cohort;
mod folder;
mod glance;
mod page;
mod survey;

use std::collections::BTreeMap;
use std::path::Path;

use kymo_sdk::prelude::*;
use serde::Serialize;

use crate::formats::{self, Hints};
use crate::recording::identify::{self, Corrections};
use crate::recording::{Recording, amplitude, tidy, triggers};
pub use cohort::{Cohort, Entry, Member};
pub use folder::Listing;
pub use glance::Glance;

#[derive(Clone, Debug, Default)]
pub struct InspectOptions {
    /// In Hz, for .npy and text.
    pub rate: Option<f64>,
    /// For Open Ephys recordings with several streams.
    pub stream: Option<String>,
}

/// A recording as `read` sees it. Times are in seconds from the first sample.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Inspection {
    pub format: String,
    /// Of the fastest channel. `None` when the file holds none and none was given.
    pub rate: Option<f64>,
    /// Per channel, at that rate.
    pub samples: usize,
    /// Of samples, so without the gaps.
    pub seconds: Option<f64>,
    /// How many, if the recording is cut into epochs.
    pub epochs: Option<usize>,
    pub channels: Vec<InspectedChannel>,
    pub events: Vec<Event>,
    pub bad_spans: Vec<Event>,
    pub gaps: Vec<Gap>,
    pub warnings: Vec<String>,
}

#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct InspectedChannel {
    #[serde(flatten)]
    pub channel: Channel,
    /// As the file has it.
    pub label: String,
    /// Why it has its type.
    pub why: &'static str,
    pub rate: Option<f64>,
    /// The least and the greatest finite sample.
    pub range: Option<[f32; 2]>,
}

/// A break in a recording. Its duration is 0 where the file does not tell it.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Gap {
    pub onset: f64,
    pub duration: f64,
}

/// Describes the recording at `path`. Goes through all its samples, a block at a time.
pub fn inspect(path: &Path, options: InspectOptions) -> Result<Inspection> {
    // These describe an Open Ephys recording, which is their folder.
    let describes = path.extension().is_some_and(|extension| extension == "oebin" || extension == "openephys");
    let file = File::open(&if describes && path.is_file() { path.with_file_name(".") } else { path.to_owned() })?;
    let file = file.clone().with_siblings(&formats::companions(&file));
    let mut recording =
        formats::open(&file, &Hints { rate: options.rate, stream: options.stream, ..Hints::default() })?;
    let (channels, grounds) = identify::identify(&mut recording, &Corrections::default())?;
    let ([events, bad_spans], of_triggers) = triggers::all_marks(&recording, &channels, None, &(f64::MIN..f64::MAX))?;
    let surveys = survey::survey(&recording)?;

    let timed = |value: f64| (!recording.rate_unknown).then_some(value);
    let mut warnings = [recording.warnings.clone(), of_triggers].concat();
    warnings.extend(
        recording.rate_unknown.then(|| "the file does not hold its sampling rate, so `read` needs `rate`".into()),
    );
    warnings.extend(identify::remarks(recording.tracks.iter().zip(&channels)));
    warnings.extend(amplitude::doubt(&recording, &channels)?);
    warnings.extend(survey::oddities(&recording, &channels, &surveys));
    let channels = channels.into_iter().zip(&recording.tracks).zip(surveys.iter().zip(grounds));
    let channels = channels.map(|((channel, track), (survey, ground))| {
        let rate = timed(recording.rate_of(track.lane.per_record));
        InspectedChannel { channel, label: track.label.clone(), why: ground.words(), rate, range: survey.range() }
    });
    Ok(Inspection {
        format: recording.format.clone(),
        rate: timed(recording.rate),
        samples: recording.length(),
        seconds: timed(tidy(recording.length() as f64 / recording.rate)),
        epochs: recording.epoch_offset.map(|_| recording.pieces.len()),
        channels: channels.collect(),
        events,
        bad_spans,
        gaps: gaps(&recording),
        warnings,
    })
}

fn gaps(recording: &Recording) -> Vec<Gap> {
    let pairs = recording.pieces.windows(2).filter(|_| recording.epoch_offset.is_none());
    let ends = pairs.map(|pair| (pair[0].segment.end(recording.rate), pair[1].segment.start));
    ends.map(|(onset, end)| Gap { onset, duration: (end - onset).max(0.0) }).collect()
}

/// How often each key occurs, in the order of the keys.
fn tally<Key: Ord>(keys: impl IntoIterator<Item = Key>) -> BTreeMap<Key, usize> {
    let mut counts = BTreeMap::new();
    keys.into_iter().for_each(|key| *counts.entry(key).or_default() += 1);
    counts
}
