//! A signal as the page draws it: an outline of the whole, and the samples of one window.

use kymo_sdk::{Event, Json, Signal, json};

use crate::naming::Naming;
use crate::request::Window;

const MOST_COLUMNS: usize = 8192;
const MOST_CHANNELS: usize = 1024;
const ACTIVITY_BINS: usize = 800;

/// The times of the first sample and of the end of the last.
pub fn extent(signal: &Signal) -> [f64; 2] {
    signal.segments().iter().fold([f64::INFINITY, f64::NEG_INFINITY], |[start, end], segment| {
        [start.min(segment.start), end.max(segment.end(signal.rate()))]
    })
}

pub fn outline(signal: &Signal, naming: &Naming) -> Json {
    let events = |events: &[Event]| -> Json {
        let event = |event: &Event| json!({"start": event.onset, "stop": event.onset + event.duration, "label": naming.text(&event.label)});
        events.iter().map(event).collect()
    };
    let channels = signal.channels().iter().map(|channel| {
        let (bad, interpolated) = (channel.bad, channel.interpolated);
        json!({"name": channel.name, "type": channel.kind, "unit": channel.unit, "bad": bad, "interpolated": interpolated})
    });
    let segments = signal.segments().iter().map(|own| json!({"start": own.start, "stop": own.end(signal.rate())}));
    json!({
        "rate": signal.rate(),
        "extent": extent(signal),
        "channels": channels.collect::<Json>(),
        "segments": segments.collect::<Json>(),
        "is_epoched": signal.is_epoched(),
        "events": events(&signal.events),
        "bad_spans": events(&signal.bad_spans),
        "activity": activity(signal),
    })
}

/// The good voltage channels' mean range in each of some equal stretches, so that artefacts show from afar.
fn activity(signal: &Signal) -> Vec<f32> {
    let [start, end] = extent(signal);
    let is_shown =
        |&index: &usize| !signal.channels()[index].bad && signal.channels()[index].unit == kymo_sdk::MICROVOLTS;
    let rows: Vec<&[f32]> = (0..signal.channels().len()).filter(is_shown).map(|index| signal.row(index)).collect();
    let count = ACTIVITY_BINS.min((2.0 * (end - start)).ceil() as usize).max(1);
    let (mut bins, width) = (vec![0.0f32; count], (end - start) / count as f64);
    let stride = ((width * signal.rate()).ceil() as usize).max(1);
    for (segment, range) in signal.segments().iter().zip(signal.ranges()) {
        for first in range.clone().step_by(stride) {
            let ranges = rows.iter().map(|row| extremes(&row[first..range.end.min(first + stride)]));
            let sum: f32 = ranges.map(|[a, b]| (a - b).abs()).filter(|range| range.is_finite()).sum();
            let from = (segment.start - start + (first - range.start) as f64 / signal.rate()) / width;
            let to = from + stride.min(range.end - first) as f64 / signal.rate() / width;
            let covered = bins.iter_mut().take((to.round() as usize).max(from as usize + 1)).skip(from as usize);
            covered.for_each(|bin| *bin = bin.max(sum / rows.len().max(1) as f32));
        }
    }
    bins
}

/// The lowest and the highest sample, in the order in which they come. Missing if all are.
fn extremes(samples: &[f32]) -> [f32; 2] {
    let (mut low, mut high) = ((0, f32::INFINITY), (0, f32::NEG_INFINITY));
    for (index, &sample) in samples.iter().enumerate() {
        if sample < low.1 {
            low = (index, sample);
        }
        if sample > high.1 {
            high = (index, sample);
        }
    }
    match low.1 <= high.1 {
        true if low.0 < high.0 => [low.1, high.1],
        true => [high.1, low.1],
        false => [f32::NAN; 2],
    }
}

/// The length of a JSON header as a `u32`, the header, and then each channel's points as `f32`; all little-endian.
///
/// The header lists the unbroken `pieces` of the window, each with the time of its first point, the `step` between
/// points and their `count`. Where a pixel holds several samples, the points are their extremes, so no spike is lost.
/// A channel that the signal lacks has only missing points.
pub fn window(signal: &Signal, window: &Window) -> Vec<u8> {
    let rate = signal.rate();
    let per_column = (window.seconds * rate / window.columns.clamp(1, MOST_COLUMNS) as f64).ceil() as usize;
    let (stride, points) = if per_column > 2 { (per_column.min(signal.length()), 2) } else { (1, 1) };
    let (mut ranges, mut pieces) = (Vec::new(), Vec::new());
    for (segment, range) in signal.segments().iter().zip(signal.ranges()) {
        let sample = |time: f64| ((time - segment.start) * rate).clamp(0.0, segment.length as f64);
        let (from, to) = (sample(window.start), sample(window.start + window.seconds));
        if from < to {
            // Counted from the segment's start, so that a trace keeps its shape while it scrolls.
            let (first, end) = (from as usize / stride * stride, segment.length.min(to as usize + 2));
            let (step, count) = (stride as f64 / points as f64 / rate, (end - first).div_ceil(stride) * points);
            pieces.push(json!({"start": segment.start + first as f64 / rate, "step": step, "count": count}));
            ranges.push(range.start + first..range.start + end);
        }
    }
    let mut header = json!({"pieces": pieces}).to_string().into_bytes();
    header.resize(header.len().next_multiple_of(4), b' ');
    let mut bytes = [&(header.len() as u32).to_le_bytes()[..], &header].concat();
    for name in window.channels.iter().take(MOST_CHANNELS) {
        let row = signal.find_channel(name).ok().map(|index| signal.row(index));
        for range in &ranges {
            for first in range.clone().step_by(stride) {
                let pair = row.map_or([f32::NAN; 2], |row| extremes(&row[first..range.end.min(first + stride)]));
                pair[..points].iter().for_each(|point| bytes.extend_from_slice(&point.to_le_bytes()));
            }
        }
    }
    bytes
}
