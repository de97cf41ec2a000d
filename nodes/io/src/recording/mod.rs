//! The description that every format's header is parsed into, and the way from it to a signal.

pub mod amplitude;
pub mod identify;
pub mod labels;
pub mod load;
mod pulses;
pub mod sensors;
pub mod store;
pub mod thinning;
pub mod triggers;
pub mod typing;
pub mod units;

use std::ops::Range;

use kymo_sdk::prelude::*;
use kymo_sdk::text;

use store::{Lane, Store};

/// Far above any amplifier. A header that claims more is damaged.
pub const MOST_CHANNELS: usize = 16_384;

/// All that is known of a recording before any sample is decoded.
pub struct Recording {
    pub format: String,
    /// Of the fastest track. Lengths and sample indices here count at this rate.
    pub rate: f64,
    /// The file holds no rate and none was given, so `rate` is a placeholder.
    pub rate_unknown: bool,
    pub stores: Vec<Store>,
    pub tracks: Vec<Track>,
    /// In the order in which they are stored.
    pub pieces: Vec<Piece>,
    pub epoch_offset: Option<f64>,
    /// Bad spans are among them, with labels that start with `BAD`.
    pub events: Vec<Event>,
    pub clock: Clock,
    pub highpass: Option<f64>,
    pub lowpass: Option<f64>,
    /// For voltages of which neither header nor label says more.
    pub default_type: ChannelType,
    /// The events already include those that trigger channels hold.
    pub triggers_listed: bool,
    /// Columns of words, whose cells are among the events.
    pub event_columns: Vec<String>,
    pub warnings: Vec<String>,
}

/// What the times of a format's events count.
#[derive(Clone, Copy, PartialEq)]
pub enum Clock {
    /// Time since the first sample, gaps included.
    Running,
    /// Stored samples, as if there were no gaps.
    Stored,
}

/// A segment, and the index of its first stored sample.
pub struct Piece {
    pub first: usize,
    pub segment: Segment,
}

/// A channel as the header has it.
pub struct Track {
    pub label: String,
    /// As written. `None` where the format has no place for one.
    pub unit: Option<String>,
    pub kind: Option<ChannelType>,
    pub position: Option<[f64; 3]>,
    pub bad: bool,
    /// The channel itself, where kymo wrote the file.
    pub original: Option<Channel>,
    pub lane: Lane,
    /// The stored numbers at which the amplifier saturates.
    pub rails: Option<[f64; 2]>,
    /// Told only to those who read this channel.
    pub remarks: Vec<String>,
}

impl Track {
    pub fn new(label: impl Into<String>, unit: Option<&str>, lane: Lane) -> Self {
        let (label, unit, rails) = (label.into(), unit.map(str::to_owned), lane.encoding.rails());
        Self { label, unit, kind: None, position: None, bad: false, original: None, lane, rails, remarks: Vec::new() }
    }
}

impl Recording {
    /// An unbroken recording of `length` samples.
    pub fn new(format: &str, rate: f64, length: usize, stores: Vec<Store>, tracks: Vec<Track>) -> Result<Self> {
        if !(1e-6..=1e9).contains(&rate) {
            return Err(damaged(format!("the sampling rate is given as {rate} Hz")));
        }
        channel_count(tracks.len() as f64)?;
        if length == 0 {
            return Err(cut_off("before its first sample"));
        }
        Ok(Self {
            format: format.to_owned(),
            rate,
            rate_unknown: false,
            stores,
            tracks,
            pieces: vec![Piece { first: 0, segment: Segment::new(0.0, length) }],
            epoch_offset: None,
            events: Vec::new(),
            clock: Clock::Stored,
            highpass: None,
            lowpass: None,
            default_type: ChannelType::Eeg,
            triggers_listed: false,
            event_columns: Vec::new(),
            warnings: Vec::new(),
        })
    }

    pub fn warn(&mut self, warning: impl Into<String>) {
        self.warnings.push(warning.into());
    }

    /// Stored samples of the fastest track.
    pub fn length(&self) -> usize {
        self.pieces.last().map_or(0, |piece| piece.first + piece.segment.length)
    }

    /// Samples per record of the fastest track.
    pub fn per_record(&self) -> usize {
        self.tracks.iter().map(|track| track.lane.per_record).max().unwrap_or(1)
    }

    /// Of a track with this many samples in a record.
    pub fn rate_of(&self, per_record: usize) -> f64 {
        if per_record == self.per_record() {
            return self.rate;
        }
        tidy(self.rate * per_record as f64 / self.per_record() as f64)
    }

    /// Starts a new segment at each stored sample listed, at the time and with the label paired with it.
    /// Entries that are out of order or past the end are passed over.
    pub fn split(&mut self, starts: impl IntoIterator<Item = (usize, f64, String)>) {
        for (first, start, label) in starts {
            let end = self.length();
            let Some(last) = self.pieces.last_mut().filter(|last| (last.first..end).contains(&first)) else { continue };
            last.segment.length = first - last.first;
            if last.segment.length == 0 {
                self.pieces.pop();
            }
            self.pieces.push(Piece { first, segment: Segment::new(start, end - first).labelled(label) });
        }
    }

    /// Starts a new segment at each stored sample listed, after a pause of so many seconds (0 if unknown).
    pub fn pause(&mut self, mut pauses: Vec<(usize, f64)>) {
        pauses.retain(|&(first, _)| first > 0);
        pauses.sort_by_key(|&(first, _)| first);
        let (rate, mut paused) = (self.rate, 0.0);
        self.split(pauses.into_iter().map(|(first, seconds)| {
            paused += if (0.0..1e9).contains(&seconds) { seconds } else { 0.0 };
            (first, first as f64 / rate + paused, String::new())
        }));
    }

    /// Makes a gap of a span on the events' clock. Does nothing, and says so, if that would leave no sample.
    pub fn leave_out(&mut self, span: Range<f64>) -> bool {
        let (rate, mut kept) = (self.rate, Vec::new());
        for Piece { first, segment } in &self.pieces {
            let start = if self.clock == Clock::Running { segment.start } else { *first as f64 / rate };
            let index = |time: f64| (((time - start) * rate).round() as usize).min(segment.length);
            let (from, to) = (index(span.start), index(span.end));
            let parts = if from < to { [0..from, to..segment.length] } else { [0..segment.length, 0..0] };
            kept.extend(parts.into_iter().filter(|part| !part.is_empty()).map(|part| Piece {
                first: first + part.start,
                segment: Segment::new(segment.start + part.start as f64 / rate, part.len()).labelled(&segment.label),
            }));
        }
        let any_left = !kept.is_empty();
        if any_left {
            self.pieces = kept;
        }
        any_left
    }

    /// Cuts the stored samples into epochs of one length, laid end to end on the clock and labelled by their events.
    pub fn cut_epochs(&mut self, length: usize, offset: f64) {
        let rate = self.rate;
        self.split((0..self.length()).step_by(length).map(|first| (first, first as f64 / rate, String::new())));
        self.make_epochs(offset);
        let mut events: Vec<&Event> = self.events.iter().filter(|event| bad_reason(&event.label).is_none()).collect();
        events.sort_by(|a, b| a.onset.total_cmp(&b.onset));
        for piece in &mut self.pieces {
            let zero = piece.segment.start - offset;
            let nearest = events.get(events.partition_point(|event| event.onset < zero - 0.5 / rate));
            let label = nearest.filter(|event| event.onset < zero + 0.5 / rate).map(|event| event.label.clone());
            piece.segment.label = label.unwrap_or_default();
        }
    }

    /// Declares the pieces to be epochs that start `offset` seconds after their event.
    pub fn make_epochs(&mut self, offset: f64) {
        self.epoch_offset = Some(offset);
        let length = self.pieces[0].segment.length;
        if self.pieces.pop_if(|last| last.segment.length < length).is_some() {
            self.warn("the last epoch is incomplete and was left out");
        }
    }

    /// The events and the bad spans, on the running clock and in the order of time.
    pub fn marks(&self) -> (Vec<Event>, Vec<Event>) {
        let (mut events, mut bad_spans) = (Vec::new(), Vec::new());
        for event in self.events.iter().filter(|event| event.onset.abs() < 1e12) {
            let duration = if (0.0..1e12).contains(&event.duration) { event.duration } else { 0.0 };
            let shift = self.shift_at(event.onset + 1e-3 / self.rate);
            match bad_reason(&event.label) {
                Some(reason) => {
                    let grown = self.shift_at(event.onset + (duration - 1e-3 / self.rate).max(0.0)) - shift;
                    bad_spans.push(Event::new(event.onset + shift, duration + grown.max(0.0), reason));
                }
                None => events.push(Event::new(event.onset + shift, duration, &event.label)),
            }
        }
        events.sort_by(|a, b| a.onset.total_cmp(&b.onset));
        bad_spans.sort_by(|a, b| a.onset.total_cmp(&b.onset));
        (events, bad_spans)
    }

    /// Retimes the events so that further ones can be added by the time since the first sample.
    pub fn use_running_clock(&mut self) {
        let (events, bad_spans) = self.marks();
        let bad =
            bad_spans.into_iter().map(|span| Event::new(span.onset, span.duration, format!("BAD_{}", span.label)));
        (self.events, self.clock) = (events.into_iter().chain(bad).collect(), Clock::Running);
    }

    /// How far the running clock is ahead of the events' own at one of their times.
    fn shift_at(&self, time: f64) -> f64 {
        if self.clock == Clock::Running {
            return 0.0;
        }
        let later = self.pieces.partition_point(|piece| piece.first as f64 / self.rate <= time);
        let piece = &self.pieces[later.saturating_sub(1)];
        piece.segment.start - piece.first as f64 / self.rate
    }
}

/// `blink` from `BAD_blink` or `Bad Interval/blink`.
pub fn bad_reason(label: &str) -> Option<&str> {
    let rest = strip_prefix_any_case(label, "bad").filter(|rest| !rest.starts_with(char::is_alphabetic))?;
    Some(strip_prefix_any_case(rest, " interval/").unwrap_or(rest).trim_start_matches(['_', ' ', '-', '/']))
}

pub fn strip_prefix_any_case<'a>(text: &'a str, prefix: &str) -> Option<&'a str> {
    text.split_at_checked(prefix.len()).filter(|(head, _)| head.eq_ignore_ascii_case(prefix)).map(|(_, rest)| rest)
}

/// Removes the rounding error of a division, so that 7 samples in 0.07 s are 100 Hz.
pub fn tidy(rate: f64) -> f64 {
    let round = (rate * 1e6).round() / 1e6;
    if (round - rate).abs() < 1e-13 * rate { round } else { rate }
}

pub fn channel_count(claimed: f64) -> Result<usize> {
    if claimed.fract() == 0.0 && (1.0..=MOST_CHANNELS as f64).contains(&claimed) {
        return Ok(claimed as usize);
    }
    let claimed = text::number(claimed);
    Err(damaged(format!("the number of channels is given as {claimed}, and must be from 1 to {MOST_CHANNELS}")))
}

pub fn damaged(fault: impl Into<String>) -> Error {
    Error::new(fault).hint("the file is damaged or not of this format; copy or export it again")
}

pub fn cut_off(place: &str) -> Error {
    Error::new(format!("the file is cut off {place}")).hint("it is truncated; copy or export it again")
}
