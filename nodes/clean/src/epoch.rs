use std::collections::BTreeSet;
use std::ops::Range;

use kymo_dsp::rate::{samples, whole_samples};
use kymo_dsp::samples::mean;
use kymo_sdk::prelude::*;
use kymo_sdk::{Json, json, text};

use crate::common::{SLACK, limit_growth, memory_of_growth, tidy};

pub struct Epoch;

/// An epoch, with the index in a row of its first sample.
type Piece = (usize, Segment);

impl Node for Epoch {
    fn declare(&self) -> Declaration {
        Declaration::new("epoch", "Cuts a signal into epochs, one after another or around events.")
            .describe(
                "With `seconds`, epochs follow each other from the first sample, and start afresh after each gap; what \
                 is left over is dropped. Epochs that arrive are cut into shorter ones in the same way. \
                 MNE: `make_fixed_length_epochs`.",
            )
            .describe(
                "With `events` and `window`, there is one epoch for each event with one of those labels, aligned to \
                 the sample nearest its onset and labelled like it. `baseline` subtracts each channel's mean over that \
                 part of the epoch, except in stim channels. Both spans leave out the sample at their end, which \
                 MNE's `Epochs` includes.",
            )
            .describe(
                "Lengths are rounded to whole samples. An epoch that touches a bad span, a gap or an end of the signal \
                 is dropped, and a recording with none left is excluded from the study.",
            )
            .input(Port::new("signal", Kind::Signal, "Usually continuous, and already filtered."))
            .output(Port::new("signal", Kind::Signal, "The epochs, in the order of time.").cheap())
            .param(Param::new("seconds", Type::number().above(0.0), "The length of each epoch.").unit("s"))
            .param(
                Param::new("overlap", Type::number().at_least(0.0), "The time that each shares with the next.")
                    .unit("s")
                    .default(0),
            )
            .param(Param::new("events", Type::list(Type::Text), "The labels of the events, instead of `seconds`."))
            .param(Param::new("window", Type::span(), "The span around each event, such as [-0.2, 0.8].").unit("s"))
            .param(Param::new("baseline", Type::span(), "The part of `window` whose mean is subtracted.").unit("s"))
            .example(json!({"seconds": 2, "overlap": 0.5}))
            .methods("The signal was cut into epochs of {seconds} s.")
            .methods("They overlapped by {overlap} s.")
            .methods("Epochs spanning {window} s were cut around the events {events}.")
            .methods("The mean over {baseline} s was subtracted from each epoch.")
    }

    fn settle(&self, params: &mut Params) -> Result<()> {
        let refuse = |param: &str, message: &str, hint: &str| Err(Error::new(message).hint(hint).param(param));
        let (overlap, window): (f64, Option<Span>) = (params.get("overlap")?, params.get("window")?);
        let baseline: Option<Span> = params.get("baseline")?;
        let either = "give `seconds` for epochs that follow each other, or `events` and `window`";
        match (params.get::<Option<f64>>("seconds")?, params.json("events").is_some(), window) {
            (Some(seconds), false, None) if overlap >= seconds => {
                refuse("overlap", "`overlap` must be less than `seconds`", "it is a time in seconds, not a percentage")
            }
            (Some(_), false, None) if baseline.is_some() => refuse("baseline", "`baseline` needs `events`", either),
            (Some(_), false, None) => Ok(()),
            (Some(_), ..) => refuse("seconds", "`seconds` does not go with `events` or `window`", either),
            (None, true, Some(_)) if overlap > 0.0 => refuse("overlap", "`overlap` does not go with `events`", either),
            (None, true, Some(window)) if baseline.is_some_and(|it| it.low < window.low || it.high > window.high) => {
                refuse("baseline", "`baseline` reaches outside `window`", "both count seconds from the event")
            }
            (None, true, Some(_)) => Ok(()),
            (None, ..) => Err(Error::new("`epoch` is not told where to cut").hint(either)),
        }
    }

    fn memory(&self, task: &Task) -> Option<u64> {
        let signal = task.signal("signal").ok()?;
        let factor = match task.param::<Option<Span>>("window").ok()? {
            Some(window) => {
                let labels: Vec<String> = task.param("events").ok()?;
                let count = signal.events.iter().filter(|event| labels.contains(&event.label)).count();
                count as f64 * ((window.high - window.low) * signal.rate() / signal.length() as f64).min(1.0)
            }
            None => {
                let (seconds, overlap): (f64, f64) = (task.param("seconds").ok()?, task.param("overlap").ok()?);
                let whole = signal.length() as f64 / signal.rate();
                ((whole - overlap) / (seconds - overlap)).max(0.0) * seconds / whole
            }
        };
        memory_of_growth(signal, factor)
    }

    fn run(&self, task: &Task) -> Result<Outputs> {
        let signal = task.signal("signal")?;
        let (mut pieces, offset) = match task.param("window")? {
            Some(window) => around_events(task, signal, window)?,
            None => (in_a_row(signal, task.param("seconds")?, task.param("overlap")?)?, 0.0),
        };
        let (candidates, good) = (pieces.len(), signal.good_ranges());
        pieces.retain(|(first, epoch)| lies_within(&good, *first..first + epoch.length));
        if pieces.is_empty() {
            let error = Error::exclusion(format!("every epoch touches a bad span ({candidates} in all)"));
            return Err(error.hint("cut shorter epochs, or check what was marked bad"));
        }
        if task.params().json("seconds").is_some() {
            task.record("seconds", pieces[0].1.length as f64 / signal.rate());
        }
        if task.param::<f64>("overlap")? == 0.0 || candidates == signal.segments().len() {
            task.record("overlap", Json::Null);
        }
        task.record("epochs", pieces.len());
        task.record("epochs_in_bad_spans", candidates - pieces.len());
        let mut epochs = signal.take_segments(pieces, Some(offset))?;
        if let Some(baseline) = task.param("baseline")? {
            subtract_baseline(task, &mut epochs, baseline, offset)?;
        }
        Ok(Outputs::new("signal", epochs))
    }
}

fn lies_within(good: &[(usize, Range<usize>)], samples: Range<usize>) -> bool {
    let nearest = good.get(good.partition_point(|(_, range)| range.end < samples.end));
    nearest.is_some_and(|(_, range)| range.start <= samples.start)
}

fn no_samples(param: &str, rate: f64) -> Error {
    let message = format!("`{param}` leaves less than one sample at a rate of {} Hz", tidy(rate));
    Error::new(message).hint("times are in seconds").param(param)
}

pub(crate) fn in_a_row(signal: &Signal, seconds: f64, overlap: f64) -> Result<Vec<Piece>> {
    let rate = signal.rate();
    let length = whole_samples(seconds, rate);
    let longest = signal.segments().iter().map(|segment| segment.length).max().unwrap_or(0);
    if length > longest {
        let longest = tidy(longest as f64 / rate);
        let message = format!("no epoch of {seconds} s fits: the longest unbroken stretch lasts {longest} s");
        return Err(Error::new(message).hint("cut shorter epochs").param("seconds"));
    }
    let step = length.saturating_sub(whole_samples(overlap, rate));
    if step == 0 {
        return Err(no_samples(if length == 0 { "seconds" } else { "overlap" }, rate));
    }
    let offsets = |segment: &Segment| (0..(segment.length + 1).saturating_sub(length)).step_by(step);
    let count: usize = signal.segments().iter().map(|segment| offsets(segment).len()).sum();
    limit_growth(signal, count.saturating_mul(length), "overlap")?;
    let mut pieces = Vec::with_capacity(count);
    for (segment, range) in signal.segments().iter().zip(signal.ranges()) {
        let epoch = |offset: usize| Segment::new(segment.start + offset as f64 / rate, length).labelled(&segment.label);
        pieces.extend(offsets(segment).map(|offset| (range.start + offset, epoch(offset))));
    }
    Ok(pieces)
}

/// Also gives the time of an epoch's first sample relative to its event.
fn around_events(task: &Task, signal: &Signal, window: Span) -> Result<(Vec<Piece>, f64)> {
    if signal.is_epoched() {
        let error = Error::new("the signal is in epochs already");
        return Err(error.hint("cut around events in the continuous signal, or choose epochs with `select_epochs`"));
    }
    let rate = signal.rate();
    let (lead, end) = (samples(window.low, rate).round(), samples(window.high, rate).round());
    let length = (end - lead) as usize;
    if length == 0 {
        return Err(no_samples("window", rate));
    }
    let events = chosen_events(task, signal)?;
    let place = |event: &&Event| {
        signal.segments().iter().zip(signal.ranges()).find_map(|(segment, range)| {
            let first = ((event.onset - segment.start) * rate).round() + lead;
            (first >= 0.0 && first + length as f64 <= segment.length as f64).then(|| {
                (
                    range.start + first as usize,
                    Segment::new(segment.start + first / rate, length).labelled(&event.label),
                )
            })
        })
    };
    let pieces: Vec<Piece> = events.iter().filter_map(place).collect();
    let lost = events.len() - pieces.len();
    let message = format!(
        "the window reaches a gap or an end of the signal for {lost} of {}",
        text::count(events.len(), "event")
    );
    if pieces.is_empty() {
        return Err(Error::new(message).hint("shorten `window`, which is in seconds").param("window"));
    } else if lost > 0 {
        task.warn(format!("{message}; those have no epoch"));
    }
    limit_growth(signal, pieces.len().saturating_mul(length), "window")?;
    Ok((pieces, lead / rate))
}

fn chosen_events<'a>(task: &Task, signal: &'a Signal) -> Result<Vec<&'a Event>> {
    let labels: Vec<String> = task.param("events")?;
    let present: BTreeSet<&String> = signal.events.iter().map(|event| &event.label).collect();
    let mut events: Vec<&Event> = signal.events.iter().filter(|event| labels.contains(&event.label)).collect();
    for label in labels.iter().filter(|label| !present.contains(label)) {
        if events.is_empty() {
            return Err(Error::unknown("event", label, &present).param("events"));
        }
        task.warn(format!("there is no event `{label}`; {}", text::suggest(label, &present)));
    }
    task.record("events", labels.iter().filter(|label| present.contains(label)).cloned().collect::<Vec<_>>());
    events.sort_by(|a, b| a.onset.total_cmp(&b.onset).then_with(|| a.label.cmp(&b.label)));
    let listed = events.len();
    events.dedup_by(|a, b| a.onset == b.onset && a.label == b.label);
    if events.len() < listed {
        let repeats = text::count(listed - events.len(), "event");
        task.warn(format!("left out {repeats} with the same time and label as another"));
    }
    Ok(events)
}

fn subtract_baseline(task: &Task, epochs: &mut Signal, baseline: Span, offset: f64) -> Result<()> {
    let (rate, length, row_length) = (epochs.rate(), epochs.segments()[0].length, epochs.length());
    let index = |time: f64| ((samples(time, rate) - (offset * rate).round() - SLACK).ceil() as usize).min(length);
    let part = index(baseline.low)..index(baseline.high);
    if part.is_empty() {
        return Err(no_samples("baseline", rate));
    }
    let channels = epochs.channels().to_vec();
    let mut undefined = Vec::new();
    for (channel, row) in channels.iter().zip(epochs.samples_mut().chunks_exact_mut(row_length)) {
        for epoch in row.chunks_exact_mut(length).filter(|_| channel.kind != ChannelType::Stim) {
            let level = mean(&epoch[part.clone()]);
            epoch.iter_mut().for_each(|sample| *sample = (f64::from(*sample) - level) as f32);
            if !level.is_finite() && undefined.last() != Some(&&channel.name) {
                undefined.push(&channel.name);
            }
        }
    }
    if !undefined.is_empty() {
        let names = text::list(undefined);
        task.warn(format!("samples are missing in baselines of {names}, so those epochs are wholly missing there"));
    }
    Ok(())
}
