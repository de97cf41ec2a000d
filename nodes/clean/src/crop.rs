use std::ops::Range;

use kymo_dsp::rate::samples;
use kymo_sdk::json;
use kymo_sdk::prelude::*;

use crate::common::{SLACK, tidy};

pub struct Crop;

impl Node for Crop {
    fn declare(&self) -> Declaration {
        Declaration::new("crop", "Keeps one span of time.")
            .describe(
                "`start` and `stop` count seconds from the first sample of the signal that arrives here, and time \
                 in gaps counts. The sample at `start` is kept and the one at `stop` is not, so spans that meet share \
                 nothing. A `stop` past the end keeps what there is, with a warning; a span without samples is an error.",
            )
            .describe(
                "`fraction` counts recorded samples instead, without the gaps: `[0, 0.5]` and `[0.5, 1]` are the two \
                 halves of a recording of any length.",
            )
            .describe(
                "Events and bad spans keep their times on the recording's clock, and those wholly outside the span \
                 are dropped. MNE: `raw.crop(tmin, tmax, include_tmax=False)`.",
            )
            .input(Port::new("signal", Kind::Signal, "A continuous signal."))
            .output(Port::new("signal", Kind::Signal, "The span.").cheap())
            .param(Param::new("start", Type::number().at_least(0.0), "Where the span begins.").unit("s").default(0))
            .param(Param::new("stop", Type::number().above(0.0), "Where it ends; if unset, with the signal.").unit("s"))
            .param(Param::new(
                "fraction",
                Type::span().at_least(0.0).at_most(1.0),
                "The span as shares of the signal's length, instead of `start` and `stop`.",
            ))
            .example(json!({"start": 10, "stop": 30}))
            .methods("The span from {start} s to {stop} s was analysed.")
            .methods("Of each recording's length, the fraction {fraction} was analysed.")
    }

    fn settle(&self, params: &mut Params) -> Result<()> {
        let (start, stop): (f64, Option<f64>) = (params.get("start")?, params.get("stop")?);
        if params.json("fraction").is_some() && (start > 0.0 || stop.is_some()) {
            let error = Error::new("the span is given both as a `fraction` and in seconds");
            return Err(error.hint("give either `fraction`, or `start` and `stop`").param("fraction"));
        }
        if let Some(stop) = stop.filter(|&stop| stop <= start) {
            let error = Error::new(format!("the span from {start} s to {stop} s is empty"));
            return Err(error.hint("`stop` is a time and not a duration: make it larger than `start`").param("stop"));
        }
        Ok(())
    }

    fn run(&self, task: &Task) -> Result<Outputs> {
        let signal = task.signal("signal")?;
        if signal.is_epoched() {
            let error = Error::new("`crop` takes a continuous signal, and this one is in epochs");
            return Err(error.hint("crop before `epoch`, or choose epochs with `select_epochs`"));
        }
        let kept = match task.param::<Option<Span>>("fraction")? {
            Some(fraction) => {
                let index = |share: f64| (share * signal.length() as f64 + SLACK) as usize;
                index(fraction.low)..index(fraction.high)
            }
            None => span_in_seconds(task, signal)?,
        };
        if kept.is_empty() {
            let error = Error::new("the span holds no samples");
            return Err(error.hint("it lies in a gap or between two samples: widen or move it"));
        }
        Ok(Outputs::new("signal", cut(signal, kept)?))
    }
}

fn span_in_seconds(task: &Task, signal: &Signal) -> Result<Range<usize>> {
    let (start, stop): (f64, Option<f64>) = (task.param("start")?, task.param("stop")?);
    let (segments, rate) = (signal.segments(), signal.rate());
    let origin = segments[0].start;
    let duration = segments[segments.len() - 1].end(rate) - origin;
    let samples_before = |time: f64| -> usize {
        let within = |segment: &Segment| (samples(time - (segment.start - origin), rate) - SLACK).ceil() as usize;
        segments.iter().map(|segment| within(segment).min(segment.length)).sum()
    };
    if (duration - start) * rate < SLACK {
        let error = Error::new(format!("`start` is {start} s, but the signal lasts only {} s", tidy(duration)));
        return Err(error.hint("`fraction` takes a share of a recording of any length").param("start"));
    }
    if let Some(stop) = stop.filter(|&stop| samples(stop, rate) - duration * rate > 0.5) {
        let (kept, asked) = (tidy(duration - start), tidy(stop - start));
        task.warn(format!(
            "`stop` is past the end of the signal, so only {kept} s of the {asked} s asked for are kept"
        ));
    }
    task.record("stop", stop.map_or(duration, |stop| stop.min(duration)));
    Ok(samples_before(start)..stop.map_or(signal.length(), samples_before))
}

fn cut(signal: &Signal, kept: Range<usize>) -> Result<Signal> {
    let rate = signal.rate();
    let piece = |(segment, range): (&Segment, Range<usize>)| {
        let (first, end) = (range.start.max(kept.start), range.end.min(kept.end));
        (first < end).then(|| (first, Segment::new(segment.start + (first - range.start) as f64 / rate, end - first)))
    };
    let pieces: Vec<_> = signal.segments().iter().zip(signal.ranges()).filter_map(piece).collect();
    let (start, end) = (pieces[0].1.start - SLACK / rate, pieces[pieces.len() - 1].1.end(rate) - SLACK / rate);
    let mut cropped = signal.take_segments(pieces, None)?;
    let inside = |mark: &Event| mark.onset < end && mark.onset + mark.duration >= start;
    cropped.events.retain(inside);
    cropped.bad_spans.retain(inside);
    Ok(cropped)
}
