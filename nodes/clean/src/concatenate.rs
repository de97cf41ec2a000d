use kymo_dsp::rate::nominal;
use kymo_sdk::prelude::*;
use kymo_sdk::{QualityFigure, text};

use crate::common::tidy;

/// In seconds. Any gap would do to keep filters and epochs within a run.
const GAP: f64 = 1.0;

pub struct Concatenate;

struct Run<'a> {
    keys: &'a str,
    signal: &'a Signal,
    /// Its row for each channel of the first run.
    rows: Vec<usize>,
}

impl Node for Concatenate {
    fn declare(&self) -> Declaration {
        Declaration::new("concatenate", "Joins the runs of a visit into one signal, with a gap between them.")
            .describe(
                "Make it the first link of a step with `over: [run]`. The runs follow in the natural order of their keys, \
                 each 1 s after the end of the last, with their events and bad spans. No filter, epoch or window spans a \
                 gap. Epochs of one length can be joined too. MNE: `concatenate_raws`, `concatenate_epochs`.",
            )
            .describe(
                "The runs need the same rate, and the same channels in any order, with the same types, units and \
                 references. Positions are the first run's. A channel that is bad in one run is bad in the whole, and \
                 decompositions are dropped. The runs' order is that of their keys, so `post` comes before `pre`.",
            )
            .input(Port::new("signal", Kind::Signal, "The runs, which `over` gathers.").gathering())
            .output(Port::new("signal", Kind::Signal, "All runs, on the first one's clock.").cheap())
            .methods("The runs of a recording ({runs}) were joined, and nothing was computed across their borders.")
    }

    fn run(&self, task: &Task) -> Result<Outputs> {
        let runs = runs(task)?;
        task.assess(QualityFigure::new("runs", runs.len()));
        for absent in task.absent() {
            let keys = absent.keys.iter().map(|(key, value)| format!("{key}={value}")).collect::<Vec<_>>().join(" ");
            task.warn(format!("joined without {keys}: {}", absent.excluded.as_deref().unwrap_or("it failed")));
        }
        let first = runs[0].signal;
        if runs.len() == 1 {
            return Ok(Outputs::new("signal", first.clone()));
        }
        let (rate, mut segments, mut events, mut bad_spans) = (first.rate(), Vec::new(), Vec::new(), Vec::new());
        let mut next = extent(first).low;
        for Run { signal, .. } in &runs {
            // Clocks differ by a hair, and a mark must stay on its sample.
            let (Span { low, high }, stretch) = (extent(signal), signal.rate() / rate);
            let moved = |time: f64| next + (time - low) * stretch;
            let segment = |own: &Segment| Segment::new(moved(own.start), own.length).labelled(&own.label);
            segments.extend(signal.segments().iter().map(segment));
            // A mark that reaches beyond its own run must not fall on another.
            let within = |mark: &Event| {
                let (onset, end) = (mark.onset.max(low), (mark.onset + mark.duration).min(high));
                (onset < high && (end > low || mark.onset >= low))
                    .then(|| Event::new(moved(onset), (end - onset) * stretch, &mark.label))
            };
            events.extend(signal.events.iter().filter(|event| event.onset >= low).filter_map(within));
            bad_spans.extend(signal.bad_spans.iter().filter_map(within));
            next = moved(high) + (GAP * rate).ceil() / rate;
        }
        let rows = (0..first.channels().len())
            .flat_map(|channel| runs.iter().map(move |run| run.signal.row(run.rows[channel])));
        let samples = rows.collect::<Vec<_>>().concat();
        let mut joined = Signal::from_segments(rate, channels(task, &runs), segments, first.epoch_offset(), samples)?;
        (joined.events, joined.bad_spans) = (events, bad_spans);
        joined.highpass = runs.iter().filter_map(|run| run.signal.highpass).reduce(f64::max);
        joined.lowpass = runs.iter().filter_map(|run| run.signal.lowpass).reduce(f64::min);
        if let Some(odd) =
            runs.iter().find(|run| (run.signal.highpass, run.signal.lowpass) != (first.highpass, first.lowpass))
        {
            task.warn(format!(
                "{} and {} were filtered differently; `filter` the whole to the band that they share",
                runs[0].keys, odd.keys
            ));
        }
        Ok(Outputs::new("signal", joined))
    }
}

fn runs<'a>(task: &'a Task) -> Result<Vec<Run<'a>>> {
    let mut runs: Vec<Run> = Vec::new();
    for (keys, value) in task.members("signal") {
        let Value::Signal(signal) = value else {
            let error = Error::new(format!("{keys} is {}, not a signal", value.kind().with_article()));
            return Err(error.hint("gather a step that gives signals"));
        };
        let rows = match runs.first() {
            Some(first) => matching_rows(first.signal, signal).map_err(|(difference, remedy)| {
                Error::new(format!("{} and {keys} cannot be joined: {difference}", first.keys)).hint(remedy)
            })?,
            None => (0..signal.channels().len()).collect(),
        };
        runs.push(Run { keys, signal, rows });
    }
    if runs.is_empty() {
        Err(Error::new("there is no run to join").hint("give the step `in:` and `over:`"))
    } else {
        Ok(runs)
    }
}

/// The row of `other` for each channel of `first`, or how the two differ and what to do.
fn matching_rows(first: &Signal, other: &Signal) -> Result<Vec<usize>, (String, &'static str)> {
    let rates = [first, other].map(|signal| nominal(signal.rate()));
    if (rates[0] / rates[1] - 1.0).abs() > 1e-4 {
        return Err((format!("their rates are {} and {} Hz", tidy(rates[0]), tidy(rates[1])), "`resample` them first"));
    }
    let [own, others] =
        [first, other].map(|signal| signal.epoch_offset().map(|offset| (offset, signal.segments()[0].length)));
    let alike = own.zip(others).is_some_and(|(a, b)| a.1 == b.1 && (a.0 - b.0).abs() * first.rate() < 0.5);
    if own != others && !alike {
        return Err(("they are not cut into the same kind of epochs".to_owned(), "put `epoch` after `concatenate`"));
    }
    let lacking = |a: &Signal, b: &Signal| {
        a.channels()
            .iter()
            .filter(|channel| b.find_channel(&channel.name).is_err())
            .map(|channel| channel.name.clone())
            .collect::<Vec<_>>()
    };
    let unshared = [lacking(first, other), lacking(other, first)].concat();
    let remedy = "give all runs the same channels with `pick` or `interpolate`";
    if !unshared.is_empty() {
        return Err((format!("only one of them has {}", text::list(unshared)), remedy));
    }
    let rows: Vec<usize> =
        first.channels().iter().filter_map(|channel| other.find_channel(&channel.name).ok()).collect();
    if rows.len() != other.channels().len() || (0..rows.len()).any(|row| !rows.contains(&row)) {
        return Err(("one of them has a site under two names".to_owned(), remedy));
    }
    for (a, b) in first.channels().iter().zip(rows.iter().map(|&row| &other.channels()[row])) {
        let differences =
            [("type", a.kind != b.kind), ("unit", a.unit != b.unit), ("reference", a.reference != b.reference)];
        if let Some((what, _)) = differences.into_iter().find(|(_, differs)| *differs) {
            return Err((format!("the {what} of `{}` differs", a.name), "read and reference all runs alike"));
        }
    }
    Ok(rows)
}

fn channels(task: &Task, runs: &[Run]) -> Vec<Channel> {
    let (mut channels, mut partly_bad) = (runs[0].signal.channels().to_vec(), Vec::new());
    for (index, channel) in channels.iter_mut().enumerate() {
        let own = || runs.iter().map(|run| &run.signal.channels()[run.rows[index]]);
        channel.bad = own().any(|own| own.bad);
        channel.interpolated = own().any(|own| own.interpolated);
        partly_bad.extend((channel.bad && !own().all(|own| own.bad)).then(|| channel.name.clone()));
    }
    if !partly_bad.is_empty() {
        let names = text::list(partly_bad);
        task.warn(format!(
            "bad in some runs, and so now in all: {names}; to keep the rest, `interpolate` each run first"
        ));
    }
    channels
}

/// From the first sample to the end of the last. Epochs need not be in the order of time.
fn extent(signal: &Signal) -> Span {
    let segments = || signal.segments().iter();
    let low = segments().map(|segment| segment.start).fold(f64::INFINITY, f64::min);
    Span { low, high: segments().map(|segment| segment.end(signal.rate())).fold(low, f64::max) }
}
