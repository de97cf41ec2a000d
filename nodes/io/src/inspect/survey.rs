//! One pass through all samples, looking for what is odd.

use kymo_sdk::prelude::*;
use kymo_sdk::{MICROVOLTS, text};

use crate::recording::store::Request;
use crate::recording::{Recording, Track};

/// Of all channels together.
const SAMPLES_AT_ONCE: usize = 1 << 21;
/// The equal samples that make a tail flat.
const SHORTEST_TAIL: usize = 16;

#[derive(Clone)]
pub struct Survey {
    low: f32,
    high: f32,
    missing: usize,
    /// Samples at the amplifier's limit that follow one just like them.
    clipped: usize,
    last: f32,
    /// How many samples at the end equal `last`.
    tail: usize,
}

impl Survey {
    fn add(&mut self, samples: &[f32], track: &Track) {
        let [a, b] = track.rails.map_or([f32::NAN; 2], |rails| rails.map(|rail| track.lane.value(rail)));
        let (floor, ceiling) = (a.min(b), a.max(b));
        for &sample in samples {
            if sample.is_finite() {
                (self.low, self.high) = (self.low.min(sample), self.high.max(sample));
            } else {
                self.missing += 1;
            }
            let repeats = sample == self.last;
            self.clipped += usize::from(repeats && (sample <= floor || sample >= ceiling));
            (self.last, self.tail) = (sample, if repeats { self.tail + 1 } else { 1 });
        }
    }

    pub fn range(&self) -> Option<[f32; 2]> {
        (self.low <= self.high).then_some([self.low, self.high])
    }
}

/// One for each track.
pub fn survey(recording: &Recording) -> Result<Vec<Survey>> {
    let tracks = &recording.tracks;
    let blank = Survey { low: f32::MAX, high: f32::MIN, missing: 0, clipped: 0, last: f32::NAN, tail: 0 };
    let mut surveys = vec![blank; tracks.len()];
    let (fastest, length) = (recording.per_record(), recording.length());
    let step = (SAMPLES_AT_ONCE / tracks.len()).next_multiple_of(fastest);
    for from in (0..length).step_by(step) {
        let index = |sample: usize, track: &Track| (sample.min(length) * track.lane.per_record).div_ceil(fastest);
        let mut rows: Vec<_> =
            tracks.iter().map(|track| vec![0.0; index(from + step, track) - index(from, track)]).collect();
        let requests = tracks.iter().zip(&mut rows).map(|(track, row)| Request {
            lane: track.lane,
            first: index(from, track),
            row,
        });
        recording.decode(requests.collect(), &|_| Ok(()))?;
        surveys.iter_mut().zip(&rows).zip(tracks).for_each(|((survey, row), track)| survey.add(row, track));
    }
    Ok(surveys)
}

pub fn oddities(recording: &Recording, channels: &[Channel], surveys: &[Survey]) -> Vec<String> {
    let measuring = || {
        channels
            .iter()
            .zip(surveys)
            .filter(|(channel, _)| !matches!(channel.kind, ChannelType::Stim | ChannelType::Misc))
    };
    let is_brain = |channel: &Channel| matches!(channel.kind, ChannelType::Eeg | ChannelType::Lfp);
    let mut found = Vec::new();
    let mut report = |applies: &dyn Fn(&Channel, &Survey) -> bool, oddity: &str| {
        let affected = measuring().filter(|(channel, survey)| applies(channel, survey));
        let names = text::list(affected.map(|(channel, _)| &channel.name));
        found.extend((!names.is_empty()).then(|| format!("{names}: {oddity}")));
    };
    let spread = |survey: &Survey| survey.high - survey.low;
    report(&|_, survey| spread(survey) == 0.0, "flat throughout");
    report(&|_, survey| survey.missing > 0, "some samples are missing (NaN) or infinite");
    report(&|_, survey| survey.clipped >= 3 && spread(survey) > 0.0, "clipped at the limit of the stored range");
    report(
        &|channel, survey| is_brain(channel) && spread(survey) > 0.0 && spread(survey) < 0.1,
        "varies by less than 0.1 µV; is the unit right?",
    );
    report(&|channel, survey| is_brain(channel) && spread(survey) > 1e6, "varies by more than 1 V; is the unit right?");

    let live = channels.iter().zip(surveys).zip(&recording.tracks);
    let live = live.filter(|((channel, survey), _)| channel.unit == MICROVOLTS && spread(survey) > 0.0);
    let tail = live.map(|((_, survey), track)| survey.tail * recording.per_record() / track.lane.per_record).min();
    if let Some(tail) = tail.filter(|&tail| tail >= SHORTEST_TAIL) {
        let start = super::page::brief(recording.seconds() - tail as f64 / recording.rate);
        let remedy = if recording.rate_unknown { String::new() } else { format!("; `stop: {start}` leaves them out") };
        found.push(format!("the last {tail} samples are flat on every channel{remedy}"));
    }
    if recording.tracks.iter().any(|track| track.lane.per_record != recording.per_record()) {
        found.push("the channels differ in rate; `read` brings those it reads to the highest among them".to_owned());
    }
    found
}
