use kymo_dsp::order::median;
use kymo_dsp::rate::nominal;
use kymo_sdk::prelude::*;
use kymo_sdk::{ChannelChoice, MICROVOLTS, QualityFigure, Role, json, text};
use rayon::prelude::*;

use crate::areas::{good_samples, nothing_good};

/// The median of |x| for normal noise, in standard deviations, rounded as in the published rule.
const NORMAL_MEDIAN: f64 = 0.675;

pub struct MarkArtifacts;

impl Node for MarkArtifacts {
    fn declare(&self) -> Declaration {
        let declaration = Declaration::new("mark_artifacts", "Marks the time around very large samples as bad.")
            .describe(
                "A sample is an artefact when its size exceeds `threshold` × median|x| / 0.675, with the median taken \
                 over its own channel outside earlier bad spans. The span from `before` it to `after` it is marked for \
                 all channels, and no sample changes. Only voltages of the chosen `types` that are not marked bad are \
                 searched.",
            )
            .describe(
                "High-pass filter first, since an offset raises the limit. Run `mark_noisy` first too, or one \
                 crackling channel can mask the whole recording.",
            )
            .input(Port::new("signal", Kind::Signal, "High-pass filtered."))
            .output(Port::new("signal", Kind::Signal, "The same samples, with further bad spans.").cheap())
            .output(Port::new("spans", Kind::Table, "The new spans: `start, stop`."));
        with_limits(declaration)
            .param(ChannelChoice::param())
            .example(json!({"threshold": 6}))
            .methods(
                "Samples beyond {threshold} × median|x| / 0.675 were artefacts, and the time from {before} s before to \
                 {after} s after them was left out.",
            )
            .reference(
                "Quian Quiroga R, Nadasdy Z, Ben-Shaul Y (2004). Unsupervised spike detection and sorting with \
                 wavelets and superparamagnetic clustering. Neural Computation 16(8), 1661–1687.",
            )
    }

    fn run(&self, task: &Task) -> Result<Outputs> {
        let mut signal = task.signal("signal")?.clone();
        let channels = ChannelChoice::indices(task, &signal)?;
        let spans = mark(task, &mut signal, channels)?;
        let table = Table::new(vec![
            Column::numbers("start", spans.iter().map(|span| span.onset)).with_unit("s").with_role(Role::Key),
            Column::numbers("stop", spans.iter().map(|span| span.onset + span.duration))
                .with_unit("s")
                .with_role(Role::Measurement),
        ])?;
        Ok(Outputs::new("signal", signal).with("spans", table))
    }
}

/// Adds the parameters that [`mark`] takes.
pub fn with_limits(declaration: Declaration) -> Declaration {
    let margin = |name, summary| Param::new(name, Type::number().at_least(0.0).at_most(1e6), summary).unit("s");
    let threshold = "The size of an artefact, in robust standard deviations.";
    declaration
        .param(Param::new("threshold", Type::number().above(0.0), threshold).default(15))
        .param(margin("before", "The time marked before an artefact.").default(0.5))
        .param(margin("after", "The time marked after it.").default(2.2))
}

/// Adds bad spans around the artefacts in these channels, and returns them.
pub fn mark(task: &Task, signal: &mut Signal, mut channels: Vec<usize>) -> Result<Vec<Event>> {
    let (threshold, before, after): (f64, f64, f64) =
        (task.param("threshold")?, task.param("before")?, task.param("after")?);
    let (good, rate) = (signal.good_ranges(), signal.rate());
    let [before, after] = [before, after].map(|margin| margin * (nominal(rate) / rate));
    channels.retain(|&index| signal.channels()[index].unit == MICROVOLTS && !signal.channels()[index].bad);
    if good.is_empty() {
        return Err(nothing_good());
    } else if channels.is_empty() {
        return Err(Error::new("the signal has no voltage that is not marked bad").hint("check it with `kymo inspect`"));
    }
    let firsts: Vec<usize> = signal.ranges().map(|range| range.start).collect();
    let search = |&channel: &usize| {
        let (row, mut spans) = (signal.row(channel), Vec::new());
        let limit = (threshold * noise_level(task, signal, channel)) as f32;
        for (segment, range) in &good {
            for (at, _) in range.clone().zip(&row[range.clone()]).filter(|(_, sample)| sample.abs() > limit) {
                let time = signal.segments()[*segment].start + (at - firsts[*segment]) as f64 / rate;
                join(&mut spans, [time - before, time + 1.0 / rate + after]);
            }
        }
        spans
    };
    let mut found: Vec<[f64; 2]> = channels.par_iter().flat_map_iter(search).collect();
    found.sort_by(|a, b| a[0].total_cmp(&b[0]));
    let mut merged = Vec::new();
    found.into_iter().for_each(|span| join(&mut merged, span));
    let spans: Vec<Event> = merged.iter().map(|[start, stop]| Event::new(*start, stop - start, "artifact")).collect();

    signal.bad_spans.extend_from_slice(&spans);
    signal.bad_spans.sort_by(|a, b| a.onset.total_cmp(&b.onset));
    let left: usize = signal.good_ranges().iter().map(|(_, range)| range.len()).sum();
    let share = 1.0 - left as f64 / signal.length() as f64;
    task.record("artifacts", spans.len());
    task.assess(QualityFigure::new("bad_share", (share * 1e4).round() / 1e4).at_most(0.5));
    if share > 0.5 && !spans.is_empty() {
        task.warn(format!(
            "after {}, bad spans cover {:.0} % of the signal; look for a noisy channel, or raise `threshold`",
            text::count(spans.len(), "artefact"),
            100.0 * share
        ));
    }
    Ok(spans)
}

/// The standard deviation that the median size of a channel's good samples implies. Infinite for a flat channel.
fn noise_level(task: &Task, signal: &Signal, channel: usize) -> f64 {
    let (name, mut samples) = (&signal.channels()[channel].name, good_samples(signal, signal.row(channel)));
    samples.retain(|sample| sample.is_finite());
    let positive = samples.iter().filter(|&&sample| sample > 0.0).count() as f64 / samples.len() as f64;
    samples.iter_mut().for_each(|sample| *sample = sample.abs());
    let level = median(&mut samples) / NORMAL_MEDIAN;
    if level.is_nan() || level == 0.0 {
        task.warn(format!("{name} is mostly zero or missing, so it was not searched for artefacts"));
        return f64::INFINITY;
    }
    if !(0.15..=0.85).contains(&positive) {
        task.warn(format!("{name} has an offset, which hides artefacts; high-pass `filter` first"));
    }
    level
}

/// Adds a span to the list, or to its last one if that reaches its start.
fn join(spans: &mut Vec<[f64; 2]>, [start, stop]: [f64; 2]) {
    match spans.last_mut() {
        Some(last) if last[0] <= start && start <= last[1] + 1e-9 => last[1] = last[1].max(stop),
        _ => spans.push([start, stop]),
    }
}
