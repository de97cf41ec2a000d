use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::unique_names;
use crate::{Channel, Error, Model, Result, Span};

/// Samples of several channels at one rate.
///
/// Each channel is one row of samples, and the rows are stored one after another. A row is cut into [`Segment`]s:
/// the unbroken stretches of a continuous signal (one, unless the recording has gaps), or the epochs.
/// Every time is in seconds on the recording's clock, which starts at its first sample, runs on during gaps and is
/// not reset by cropping.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Signal {
    rate: f64,
    channels: Vec<Channel>,
    segments: Vec<Segment>,
    #[serde(default)]
    epoch_offset: Option<f64>,
    /// Shared between clones until one of them changes them.
    #[serde(skip)]
    pub(super) samples: Arc<Vec<f32>>,
    #[serde(default)]
    pub events: Vec<Event>,
    /// Stretches that must not enter a result, each labelled with the reason.
    #[serde(default)]
    pub bad_spans: Vec<Event>,
    /// The lower edge, in Hz, of the band that filtering has left, if any is known.
    #[serde(default)]
    pub highpass: Option<f64>,
    /// The upper edge of that band.
    #[serde(default)]
    pub lowpass: Option<f64>,
    /// Fitted models that travel with the signal, such as its ICA decomposition.
    #[serde(skip)]
    pub models: BTreeMap<String, Model>,
}

/// An unbroken run of samples.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Segment {
    /// The time of its first sample.
    pub start: f64,
    /// Samples per channel.
    pub length: usize,
    /// For an epoch cut around an event, that event's label.
    #[serde(default)]
    pub label: String,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Event {
    pub onset: f64,
    #[serde(default)]
    pub duration: f64,
    #[serde(default)]
    pub label: String,
}

impl Segment {
    pub fn new(start: f64, length: usize) -> Self {
        Self { start, length, label: String::new() }
    }

    pub fn labelled(mut self, label: impl Into<String>) -> Self {
        self.label = label.into();
        self
    }

    /// The time just after its last sample.
    pub fn end(&self, rate: f64) -> f64 {
        self.start + self.length as f64 / rate
    }
}

impl Event {
    pub fn new(onset: f64, duration: f64, label: impl Into<String>) -> Self {
        Self { onset, duration, label: label.into() }
    }
}

impl Signal {
    /// An unbroken signal that starts at time 0. `samples` holds all of the first channel, then all of the second.
    pub fn new(rate: f64, channels: Vec<Channel>, samples: Vec<f32>) -> Result<Self> {
        let whole = Segment::new(0.0, samples.len() / channels.len().max(1));
        Self::from_segments(rate, channels, vec![whole], None, samples)
    }

    /// A continuous signal with gaps or, given an [`epoch_offset`](Self::epoch_offset), one in epochs.
    pub fn from_segments(
        rate: f64,
        channels: Vec<Channel>,
        segments: Vec<Segment>,
        epoch_offset: Option<f64>,
        samples: Vec<f32>,
    ) -> Result<Self> {
        let (events, bad_spans, models) = Default::default();
        let (highpass, lowpass, samples) = (None, None, Arc::new(samples));
        let signal =
            Self { rate, channels, segments, epoch_offset, samples, events, bad_spans, highpass, lowpass, models };
        signal.validate().map(|()| signal)
    }

    /// Takes over the events, bad spans, band and models of the signal that this one was made from.
    pub fn inherit(mut self, source: &Signal) -> Self {
        self.events.clone_from(&source.events);
        self.bad_spans.clone_from(&source.bad_spans);
        self.models.clone_from(&source.models);
        (self.highpass, self.lowpass) = (source.highpass, source.lowpass);
        self
    }

    /// Other channels and samples over the same times.
    pub fn with_channels(&self, channels: Vec<Channel>, samples: Vec<f32>) -> Result<Self> {
        Ok(Self::from_segments(self.rate, channels, self.segments.clone(), self.epoch_offset, samples)?.inherit(self))
    }

    /// The channels at these indices, in this order.
    pub fn take_channels(&self, indices: &[usize]) -> Result<Self> {
        if indices.iter().copied().eq(0..self.channels.len()) {
            return Ok(self.clone());
        }
        let rows: Vec<&[f32]> = indices.iter().map(|&index| self.row(index)).collect();
        self.with_channels(indices.iter().map(|&index| self.channels[index].clone()).collect(), rows.concat())
    }

    /// New segments, each copied from the rows starting at the sample index paired with it.
    pub fn take_segments(&self, pieces: Vec<(usize, Segment)>, epoch_offset: Option<f64>) -> Result<Self> {
        let length: usize = pieces.iter().map(|(_, segment)| segment.length).sum();
        let mut samples = Vec::with_capacity(length * self.channels.len());
        for row in self.rows() {
            for (first, segment) in &pieces {
                let piece = row.get(*first..first + segment.length);
                samples.extend_from_slice(piece.ok_or_else(|| Error::new("a segment lies outside the signal"))?);
            }
        }
        let segments = pieces.into_iter().map(|(_, segment)| segment).collect();
        Ok(Self::from_segments(self.rate, self.channels.clone(), segments, epoch_offset, samples)?.inherit(self))
    }

    /// Samples per second.
    pub fn rate(&self) -> f64 {
        self.rate
    }

    pub fn channels(&self) -> &[Channel] {
        &self.channels
    }

    pub fn channels_mut(&mut self) -> &mut [Channel] {
        &mut self.channels
    }

    /// The index of the channel that [answers to](Channel::answers_to) `name`, preferring an exact match.
    pub fn find_channel(&self, name: &str) -> Result<usize> {
        let exact = self.channels.iter().position(|channel| channel.name == name);
        exact
            .or_else(|| self.channels.iter().position(|channel| channel.answers_to(name)))
            .ok_or_else(|| Error::unknown("channel", name, self.channels.iter().map(|channel| &channel.name)))
    }

    /// Two of the channels at these indices that are known to have different references, if there are such.
    pub fn mixed_references(&self, indices: &[usize]) -> Option<[&Channel; 2]> {
        let mut channels = indices.iter().map(|&index| &self.channels[index]);
        let first = channels.next()?;
        channels.find(|other| other.reference != first.reference).map(|other| [first, other])
    }

    /// The frequencies that filtering has left, or `None` if no filter is known.
    pub fn passband(&self) -> Option<Span> {
        let band = Span { low: self.highpass.unwrap_or(0.0), high: self.lowpass.unwrap_or(self.rate / 2.0) };
        self.highpass.or(self.lowpass).map(|_| band)
    }

    pub fn segments(&self) -> &[Segment] {
        &self.segments
    }

    /// Where each segment lies within a row.
    pub fn ranges(&self) -> impl Iterator<Item = Range<usize>> + Clone {
        self.segments.iter().scan(0, |end, segment| {
            *end += segment.length;
            Some(*end - segment.length..*end)
        })
    }

    pub fn is_epoched(&self) -> bool {
        self.epoch_offset.is_some()
    }

    /// For epochs, the time of their first sample relative to the event they were cut around; 0 without events.
    pub fn epoch_offset(&self) -> Option<f64> {
        self.epoch_offset
    }

    /// Samples per channel, over all segments.
    pub fn length(&self) -> usize {
        self.samples.len() / self.channels.len()
    }

    pub fn samples(&self) -> &[f32] {
        &self.samples
    }

    /// The first call on a clone copies the samples.
    pub fn samples_mut(&mut self) -> &mut [f32] {
        Arc::make_mut(&mut self.samples).as_mut_slice()
    }

    pub fn row(&self, channel: usize) -> &[f32] {
        &self.samples[channel * self.length()..][..self.length()]
    }

    pub fn rows(&self) -> impl ExactSizeIterator<Item = &[f32]> {
        self.samples.chunks_exact(self.length())
    }

    /// The parts of a row that no bad span touches, split at gaps and epoch borders, each with its segment's index.
    /// A span marks every sample whose period it overlaps, so one without duration still marks a sample.
    pub fn good_ranges(&self) -> Vec<(usize, Range<usize>)> {
        // Times come from decimal text, so a border that is meant to lie on a sample may miss it by a hair.
        const SLACK: f64 = 1e-6;
        let mut spans: Vec<&Event> = self.bad_spans.iter().collect();
        spans.sort_by(|a, b| a.onset.total_cmp(&b.onset));
        let mut good = Vec::new();
        for (index, (segment, range)) in self.segments.iter().zip(self.ranges()).enumerate() {
            let within = |sample: f64| range.start + sample.clamp(0.0, segment.length as f64) as usize;
            let mut from = range.start;
            for span in &spans {
                let first = ((span.onset - segment.start) * self.rate + SLACK).floor();
                let end = ((span.onset + span.duration - segment.start) * self.rate - SLACK).ceil().max(first + 1.0);
                if within(first) > from {
                    good.push((index, from..within(first)));
                }
                from = from.max(within(end));
            }
            if from < range.end {
                good.push((index, from..range.end));
            }
        }
        good
    }

    /// A copy without the samples and models, which are stored apart from the rest.
    pub(super) fn description(&self) -> Self {
        Self {
            channels: self.channels.clone(),
            segments: self.segments.clone(),
            events: self.events.clone(),
            bad_spans: self.bad_spans.clone(),
            samples: Arc::default(),
            models: BTreeMap::new(),
            ..*self
        }
    }

    pub(super) fn validate(&self) -> Result<()> {
        let require = |holds: bool, fault: &str| if holds { Ok(()) } else { Err(Error::new(fault)) };
        require(self.rate.is_finite() && self.rate > 0.0, "the sampling rate is not a positive number")?;
        require(!self.channels.is_empty(), "the signal has no channels")?;
        unique_names("channel", self.channels.iter().map(|channel| channel.name.as_str()))?;
        let lengths = || self.segments.iter().map(|segment| segment.length);
        require(lengths().min().is_some_and(|length| length > 0), "the signal, or a segment of it, has no samples")?;
        let expected = lengths().fold(0, usize::saturating_add).saturating_mul(self.channels.len());
        if expected != self.samples.len() {
            let found = self.samples.len();
            return Err(Error::new(format!("its channels and segments call for {expected} samples, not {found}")));
        }
        let marks = || self.events.iter().chain(&self.bad_spans);
        let mut numbers = (self.segments.iter().map(|segment| segment.start))
            .chain(marks().flat_map(|event| [event.onset, event.duration]))
            .chain(self.channels.iter().filter_map(|channel| channel.position).flatten())
            .chain([self.epoch_offset, self.highpass, self.lowpass].into_iter().flatten());
        require(numbers.all(f64::is_finite), "a time, position or frequency is not a finite number")?;
        require(marks().all(|event| event.duration >= 0.0), "an event has a negative duration")?;
        if self.is_epoched() {
            require(lengths().min() == lengths().max(), "the epochs differ in length")?;
        } else {
            let ordered = self.segments.is_sorted_by(|a, b| a.start < b.start);
            require(ordered, "the segments of a continuous signal are not in the order of time")?;
        }
        self.models.values().try_for_each(Model::validate)
    }
}
