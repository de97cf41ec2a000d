//! Decodes the wanted channels and span of a recording, and nothing else.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering};

use kymo_dsp::rate::samples;
use kymo_dsp::resample::{Ratio, Resampler};
use kymo_sdk::prelude::*;
use kymo_sdk::{MICROVOLTS, text};
use rayon::prelude::*;
use serde::Deserialize;

use super::store::{Lane, Request};
use super::thinning::Thinning;
use super::{Recording, identify, tidy, triggers};

/// Times come from decimal text, so one that is meant to lie on a sample may miss it by this many samples.
const SLACK: f64 = 1e-6;
/// Samples on either side that the interpolation of a slower channel draws on.
const MARGIN: usize = 16;
/// How much larger than the stored samples interpolation may make a signal.
const MOST_GROWTH: usize = 32;

#[derive(Deserialize)]
pub struct Selection {
    channels: Option<Vec<String>>,
    types: Option<Vec<ChannelType>>,
    start: f64,
    stop: Option<f64>,
    events_from: Option<Vec<String>>,
}

/// The wanted part of one segment. Indices count stored samples at the rate of the result.
struct Part {
    segment: Segment,
    wanted: Range<usize>,
    whole: Range<usize>,
}

pub fn load(recording: &Recording, channels: &[Channel], selection: &Selection, task: &Task) -> Result<Signal> {
    let chosen = selection.choose(recording, channels)?;
    let picked = || chosen.iter().map(|&index| (&recording.tracks[index], &channels[index]));
    let per_record = picked().map(|(track, _)| track.lane.per_record).max().unwrap_or(1);
    let rate = recording.rate_of(per_record);
    let parts = selection.parts(recording, per_record, task)?;
    let length: usize = parts.iter().map(|part| part.wanted.len()).sum();
    let lanes: Vec<(Lane, &Channel)> = picked().map(|(track, channel)| (track.lane, channel)).collect();
    check_mixed_rates(&lanes, per_record, rate, task)?;
    identify::remarks(picked()).into_iter().for_each(|remark| task.warn(remark));
    task.record("sampling_rate", rate);

    let (total, decoded) = ((length * chosen.len()) as f64, AtomicUsize::new(0));
    let done = |more| task.progress((decoded.fetch_add(more, Ordering::Relaxed) + more) as f64 / total);
    let decode = |which: Range<usize>, part: usize, rows: &mut [&mut [f32]]| {
        decode_part(recording, &lanes[which], per_record, &parts[part], rows, &done)
    };
    let segments: Vec<Segment> = parts.iter().map(|part| part.segment.clone()).collect();
    let kept: Vec<Channel> = picked().map(|(_, channel)| channel.clone()).collect();
    let mut signal = match Thinning::new(task, rate, &segments)? {
        Some(thinning) => thinning.signal(kept, recording.epoch_offset, &decode)?,
        None => {
            let mut samples = vec![0.0; length * kept.len()];
            let mut rows: Vec<&mut [f32]> = samples.chunks_exact_mut(length).collect();
            for (part, segment) in segments.iter().enumerate() {
                decode(0..kept.len(), part, &mut split_fronts(&mut rows, segment.length))?;
            }
            Signal::from_segments(rate, kept, segments, recording.epoch_offset, samples)?
        }
    };
    let stated = recording.lowpass.filter(|&edge| edge < rate / 2.0);
    (signal.highpass, signal.lowpass) = (recording.highpass, stated.into_iter().chain(signal.lowpass).reduce(f64::min));
    let span = selection.span(recording);
    let sources = selection.event_sources(recording, channels)?;
    let (marks, warnings) = triggers::all_marks(recording, channels, sources.as_deref(), &span)?;
    warnings.into_iter().for_each(|warning| task.warn(warning));
    [signal.events, signal.bad_spans] = marks;
    Ok(signal)
}

/// Takes the first `length` samples off each row.
pub fn split_fronts<'a>(rows: &mut [&'a mut [f32]], length: usize) -> Vec<&'a mut [f32]> {
    rows.iter_mut().filter_map(|row| row.split_off_mut(..length)).collect()
}

impl Selection {
    fn choose(&self, recording: &Recording, channels: &[Channel]) -> Result<Vec<usize>> {
        let mut chosen = if self.channels.is_some() { Vec::new() } else { (0..channels.len()).collect() };
        for name in self.channels.iter().flatten() {
            let index = identify::find(&recording.tracks, channels, name).map_err(|error| error.param("channels"))?;
            if chosen.contains(&index) {
                return Err(Error::new(format!("`channels` names `{}` twice", channels[index].name)).param("channels"));
            }
            chosen.push(index);
        }
        let Some(types) = &self.types else { return Ok(chosen) };
        let present = ChannelType::ALL.iter().filter(|&&kind| chosen.iter().any(|&index| channels[index].kind == kind));
        let present = text::list(present.map(|kind| kind.name()));
        chosen.retain(|&index| types.contains(&channels[index].kind));
        if chosen.is_empty() {
            let wanted = text::list(types.iter().map(|kind| kind.name()));
            return Err(Error::new(format!("no channel is of type {wanted}; there are {present}"))
                .hint("`set_types` and `default_type` correct the types")
                .param("types"));
        }
        Ok(chosen)
    }

    fn event_sources(&self, recording: &Recording, channels: &[Channel]) -> Result<Option<Vec<usize>>> {
        let Some(names) = &self.events_from else { return Ok(None) };
        let names =
            names.iter().filter(|name| !recording.event_columns.iter().any(|own| own.eq_ignore_ascii_case(name)));
        let find = |name: &String| {
            identify::find(&recording.tracks, channels, name).map_err(|error| error.param("events_from"))
        };
        names.map(find).collect::<Result<_>>().map(Some)
    }

    /// On the recording's clock, and open where no limit was set.
    fn span(&self, recording: &Recording) -> Range<f64> {
        let origin = recording.pieces[0].segment.start;
        let start = if self.start > 0.0 { origin + self.start } else { f64::NEG_INFINITY };
        start..self.stop.map_or(f64::INFINITY, |stop| origin + stop)
    }

    fn parts(&self, recording: &Recording, per_record: usize, task: &Task) -> Result<Vec<Part>> {
        let (rate, span) = (recording.rate_of(per_record), self.span(recording));
        let mut parts = Vec::new();
        for (piece, whole) in recording.pieces.iter().zip(recording.ranges(per_record)) {
            let before =
                |time: f64| ((samples(time - piece.segment.start, rate) - SLACK).ceil() as usize).min(whole.len());
            let wanted = whole.start + before(span.start)..whole.start + before(span.end);
            if !wanted.is_empty() && (recording.epoch_offset.is_none() || wanted == whole) {
                let segment = Segment::new(piece.segment.start + before(span.start) as f64 / rate, wanted.len());
                parts.push(Part { segment: segment.labelled(&piece.segment.label), wanted, whole });
            }
        }
        let seconds = recording.seconds();
        if parts.is_empty() {
            let what = if recording.epoch_offset.is_some() { "whole epoch" } else { "sample" };
            return Err(Error::new(format!(
                "no {what} lies between `start` and `stop`; the recording lasts {seconds} s"
            ))
            .param("start"));
        }
        if self.stop.is_some_and(|stop| samples(stop, rate) - seconds * rate > 0.5) {
            task.warn(format!("`stop` is past the end of the recording, which lasts {seconds} s"));
        }
        Ok(parts)
    }
}

impl Recording {
    /// From the first sample to the end of the last, gaps included.
    pub fn seconds(&self) -> f64 {
        let end = self.pieces.iter().map(|piece| piece.segment.end(self.rate)).fold(f64::NEG_INFINITY, f64::max);
        tidy(end - self.pieces[0].segment.start)
    }

    /// Where each piece lies in a track with this many samples in a record.
    pub fn ranges(&self, per_record: usize) -> impl Iterator<Item = Range<usize>> {
        let fastest = self.per_record();
        let index = move |sample: usize| (sample * per_record).div_ceil(fastest);
        self.pieces.iter().map(move |piece| index(piece.first)..index(piece.first + piece.segment.length))
    }

    /// Serves the requests with one pass through each file.
    pub fn decode(&self, requests: Vec<Request>, done: &(dyn Fn(usize) -> Result<()> + Sync)) -> Result<()> {
        let mut by_store = BTreeMap::<usize, Vec<Request>>::new();
        requests.into_iter().for_each(|request| by_store.entry(request.lane.store).or_default().push(request));
        by_store.into_par_iter().try_for_each(|(store, mut requests)| self.stores[store].decode(&mut requests, done))
    }
}

fn check_mixed_rates(lanes: &[(Lane, &Channel)], per_record: usize, rate: f64, task: &Task) -> Result<()> {
    let names = |fast: bool| {
        let lanes = lanes.iter().filter(|(lane, _)| (lane.per_record == per_record) == fast);
        text::list(lanes.map(|(_, channel)| &channel.name))
    };
    let stored: usize = lanes.iter().map(|(lane, _)| lane.per_record).sum();
    if lanes.len() * per_record > MOST_GROWTH * stored {
        return Err(Error::new(format!("most channels are far slower than the {rate} Hz of {}", names(true)))
            .hint("read channels of like rates together, with `channels` or `types`"));
    }
    if lanes.len() * per_record > stored {
        task.warn(format!("{}: brought up to {rate} Hz, the rate of the fastest channel read", names(false)));
    }
    Ok(())
}

fn decode_part(
    recording: &Recording,
    lanes: &[(Lane, &Channel)],
    per_record: usize,
    part: &Part,
    rows: &mut [&mut [f32]],
    done: &(dyn Fn(usize) -> Result<()> + Sync),
) -> Result<()> {
    let mut slower: Vec<Option<Slower>> = lanes.iter().map(|(lane, _)| Slower::new(lane, per_record, part)).collect();
    let requests = lanes.iter().zip(&mut *rows).zip(&mut slower).map(|((&(lane, _), row), slower)| match slower {
        Some(slower) => Request { lane, first: slower.first, row: &mut slower.samples },
        None => Request { lane, first: part.wanted.start, row },
    });
    recording.decode(requests.collect(), done)?;
    for ((slower, row), (_, channel)) in slower.iter().zip(rows).zip(lanes) {
        slower.iter().for_each(|slower| slower.raise(part.wanted.start, row, channel.unit == MICROVOLTS));
        if channel.kind == ChannelType::Stim {
            row.iter_mut().for_each(|code| *code = code.round());
        }
    }
    Ok(())
}

/// The samples of a channel below the result's rate: those around the wanted part, and none across a gap.
struct Slower {
    up: usize,
    down: usize,
    first: usize,
    samples: Vec<f32>,
}

impl Slower {
    fn new(lane: &Lane, up: usize, part: &Part) -> Option<Self> {
        let down = Some(lane.per_record).filter(|&down| down != up)?;
        // At the start of a record both rates have a sample.
        let first = (part.wanted.start * down / up).saturating_sub(MARGIN) / down * down;
        let first = first.max(part.whole.start * down / up);
        let end = ((part.wanted.end * down).div_ceil(up) + MARGIN).min((part.whole.end * down).div_ceil(up));
        Some(Self { up, down, first, samples: vec![0.0; end - first] })
    }

    /// Fills `row`, which starts at index `from` of the faster rate. Codes and readings such as a sleep stage or a
    /// temperature jump, and interpolation would ring around each jump, so only voltages are interpolated.
    fn raise(&self, from: usize, row: &mut [f32], voltage: bool) {
        match Ratio::near(self.up as f64 / self.down as f64).filter(|_| voltage && self.samples.len() > 1) {
            Some(ratio) => {
                let skip = from - self.first * self.up / self.down;
                let mut raised = vec![0.0; skip + row.len()];
                Resampler::new(ratio).apply(&self.samples, &mut raised);
                row.copy_from_slice(&raised[skip..]);
            }
            None => {
                (from..).zip(row).for_each(|(at, slot)| *slot = self.samples[at * self.down / self.up - self.first])
            }
        }
    }
}
