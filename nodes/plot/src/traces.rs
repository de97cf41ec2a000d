use std::collections::BTreeMap;

use kymo_sdk::prelude::*;
use kymo_sdk::text;

use crate::data::summary::quantile;
use crate::draw::axis::Axis;
use crate::draw::canvas::{Align, Canvas, Style};
use crate::draw::color::{GREY, INK, MISSING, ORANGE, Rgb, SKY};
use crate::draw::font::{Block, SMALL, largest};
use crate::draw::key::{Legend, Sample};
use crate::draw::page::{Frame, Grid, Page};
use crate::draw::path::{Path, Point};
use crate::draw::scale::{Extent, Scale, readable, round_up};
use crate::params::Shared;

const USUAL_SECONDS: f64 = 10.0;
/// The least and the most room above the first trace and below the last, in rows.
const HEADROOM: [f64; 2] = [1.3, 4.0];

pub struct PlotTraces;

impl Node for PlotTraces {
    fn declare(&self) -> Declaration {
        let time = |name, summary| Param::new(name, Type::number().at_least(-1e9).at_most(1e9), summary).unit("s");
        let channels = "The channels to draw, from the top; if unset, all but trigger channels.";
        let spacing = "The amplitude from one trace to the next, in the channels' unit. If unset, it follows the data \
                       for each type of channel.";
        Declaration::new("plot_traces", "Draws a stretch of a signal, optionally over what it was before cleaning.")
            .describe(
                "Each trace is centred on its median, with positive up. `before` is matched by channel name and by \
                 time on the recording's clock and has the same scale, so it may have another rate, or be continuous \
                 while the signal is in epochs. Dropped epochs and gaps stay empty, bad spans are shaded, and bad \
                 channels are grey. Where samples are denser than the page can show, the highest and lowest are \
                 kept, so no spike is lost. MNE: `Raw.plot`.",
            )
            .input(Port::new("signal", Kind::Signal, "Continuous or in epochs."))
            .input(Port::new("before", Kind::Signal, "The same recording earlier on, drawn underneath.").optional())
            .param(time("start", "The first time drawn, on the recording's clock; if unset, the signal's start."))
            .param(time("stop", "The end of what is drawn; if unset, 10 s after `start`."))
            .param(Param::new("channels", Type::list(Type::Text), channels))
            .param(Param::new("spacing", Type::number().at_least(1e-30).at_most(1e30), spacing))
            .figure()
            .example(kymo_sdk::json!({"stop": 5}))
    }

    fn settle(&self, params: &mut Params) -> Result<()> {
        match (params.get::<Option<f64>>("start")?, params.get::<Option<f64>>("stop")?) {
            (Some(start), Some(stop)) if stop <= start => {
                Err(Error::new("`stop` is not after `start`").hint("both are times, not lengths").param("stop"))
            }
            _ => Ok(()),
        }
    }

    fn run(&self, task: &Task) -> Result<Outputs> {
        let signal = task.signal("signal")?;
        let before = task.input("before").map(|_| task.signal("before")).transpose()?;
        let window = window(task, signal)?;
        let rows = rows(task, signal, before, window)?;
        let spacings = spacings(&rows, task.param("spacing")?);
        let is_shown = |span: &&Event| span.onset < window.high && span.onset + span.duration >= window.low;
        let bad_spans: Vec<&Event> = signal.bad_spans.iter().filter(is_shown).collect();

        let pitch = (300.0 / rows.len() as f64).clamp(9.0, 36.0);
        let [top, bottom] = reach(&rows, &spacings);
        let mut page = Page::new(Grid::single(), [380.0, (pitch * (bottom - top)).min(1200.0)]);
        let name = |row: &Row| format!("{}{}", row.channel.name, if row.channel.bad { " (bad)" } else { "" });
        let scale = Scale { low: bottom, high: top, log: false };
        page.x = vec![Axis::numbers("Time (s)", Scale::covering(window, false))];
        page.y = vec![Axis { scale, ..Axis::categories("", rows.iter().map(name).collect()) }];
        let bars = scale_bars(&rows, &spacings);
        page.reserved[0] = 9.0 + largest(bars.iter().map(|bar| bar.label.width()));
        let shade = Style::fill(SKY).opacity(0.25);
        let line = |color: Rgb| Sample::Line(Style::stroke(color, 1.2));
        let mut entries =
            if before.is_some() { vec![(line(ORANGE), "before"), (line(INK), "after")] } else { Vec::new() };
        entries.extend((!bad_spans.is_empty()).then_some((Sample::Patch(shade), "bad span")));
        page.legends.extend((!entries.is_empty()).then(|| Legend::new("", entries)));

        let drawing = page.draw(task, |canvas, _, frame| {
            canvas.clipped(&Path::default().rect(frame.rect), |canvas| {
                // A span without duration still marks a sample, and stays visible.
                let least = (window.high - window.low) / frame.rect.width;
                let strips =
                    bad_spans.iter().map(|span| frame.strip(span.onset, span.onset + span.duration.max(least)));
                canvas.path(&strips.fold(Path::default(), Path::rect), shade);
                draw_epoch_borders(canvas, frame, signal);
                draw_traces(canvas, frame, &rows, &spacings);
            });
            draw_scale_bars(canvas, frame, &bars);
            Ok(())
        })?;
        let [start, stop] = [window.low, window.high].map(|time| readable(time, 7));
        let what = format!(
            "{} from {start} to {stop} s, positive up, each centred on its median.",
            text::count(rows.len(), "channel")
        );
        let earlier = if before.is_some() { "Orange is before and black after, on the same scale." } else { "" };
        let epochs = if signal.is_epoched() { "Dashed lines are the borders of epochs." } else { "" };
        Ok(drawing.captioned(&[
            &what,
            earlier,
            epochs,
            if bad_spans.is_empty() { "" } else { "Bad spans are shaded." },
        ]))
    }
}

fn window(task: &Task, signal: &Signal) -> Result<Extent> {
    let ends = |segment: &Segment| [segment.start, segment.end(signal.rate())];
    let whole: Extent = signal.segments().iter().flat_map(ends).collect();
    let low = task.param::<Option<f64>>("start")?.unwrap_or(whole.low);
    let high = task.param::<Option<f64>>("stop")?.unwrap_or((low + USUAL_SECONDS).min(whole.high));
    if low >= whole.high || high <= whole.low {
        let [first, last] = [whole.low, whole.high].map(text::number);
        let error =
            Error::new(format!("the times to draw lie outside the signal, which runs from {first} to {last} s"));
        return Err(error.hint("set `start` and `stop` within it").param(if low >= whole.high {
            "start"
        } else {
            "stop"
        }));
    }
    Ok(Extent { low, high })
}

/// One channel of one signal within the window.
struct Trace<'a> {
    rate: f64,
    /// Unbroken runs of samples, each with the time of its first.
    runs: Vec<(f64, &'a [f32])>,
    /// The 2nd, 50th and 98th percentile; NaN if there is no sample.
    percentiles: [f64; 3],
}

impl<'a> Trace<'a> {
    fn new(signal: &'a Signal, channel: usize, window: Extent) -> Self {
        let rate = signal.rate();
        let mut segments: Vec<_> = signal.segments().iter().zip(signal.ranges()).collect();
        segments.sort_by(|a, b| a.0.start.total_cmp(&b.0.start));
        let (mut runs, mut from) = (Vec::new(), window.low);
        for (segment, range) in segments {
            let index =
                |time: f64| ((time - segment.start) * rate - 1e-6).ceil().clamp(0.0, segment.length as f64) as usize;
            if index(from) < index(window.high) {
                let samples = &signal.row(channel)[range][index(from)..index(window.high)];
                runs.push((segment.start + index(from) as f64 / rate, samples));
            }
            // Where epochs overlap, the earlier one is drawn.
            from = from.max(segment.end(rate));
        }
        let stride = runs.iter().map(|(_, run)| run.len()).sum::<usize>() / 20_000 + 1;
        let finite = runs.iter().flat_map(|(_, run)| *run).filter(|sample| sample.is_finite());
        let mut sorted: Vec<f64> = finite.step_by(stride).map(|&sample| f64::from(sample)).collect();
        sorted.sort_by(f64::total_cmp);
        let percentiles =
            [0.02, 0.5, 0.98].map(|share| if sorted.is_empty() { f64::NAN } else { quantile(&sorted, share) });
        Self { rate, runs, percentiles }
    }

    /// How many rows a sample lies above the median.
    fn rise(&self, sample: f32, spacing: f64) -> f64 {
        if sample.is_finite() { (f64::from(sample) - self.percentiles[1]) / spacing } else { f64::NAN }
    }

    fn path(&self, frame: Frame, row: usize, spacing: f64, length: f64) -> Path {
        self.runs.iter().fold(Path::default(), |path, (start, samples)| {
            let point = |(index, &sample): (usize, &f32)| {
                frame.at(start + index as f64 / self.rate, row as f64 - self.rise(sample, spacing))
            };
            path.trace(&samples.iter().enumerate().map(point).collect::<Vec<Point>>(), length)
        })
    }
}

struct Row<'a> {
    channel: &'a Channel,
    trace: Trace<'a>,
    before: Option<Trace<'a>>,
}

impl Row<'_> {
    fn traces(&self) -> impl Iterator<Item = &Trace<'_>> {
        self.before.iter().chain([&self.trace])
    }

    /// Channels that agree in this share a scale.
    fn kind(&self) -> (ChannelType, &str) {
        (self.channel.kind, &self.channel.unit)
    }
}

fn rows<'a>(task: &Task, signal: &'a Signal, before: Option<&'a Signal>, window: Extent) -> Result<Vec<Row<'a>>> {
    let find = |name: &String| signal.find_channel(name).map_err(|error| error.param("channels"));
    let indices: Vec<usize> = match task.param::<Option<Vec<String>>>("channels")? {
        Some(names) => names.iter().map(find).collect::<Result<_>>()?,
        None => {
            (0..signal.channels().len()).filter(|&index| signal.channels()[index].kind != ChannelType::Stim).collect()
        }
    };
    if indices.is_empty() {
        return Err(Error::new("the signal has only trigger channels").hint("name those to draw").param("channels"));
    }
    let row = |index: usize| {
        let channel = &signal.channels()[index];
        let earlier = |before: &'a Signal| {
            let own =
                before.find_channel(&channel.name).ok().filter(|&own| before.channels()[own].unit == channel.unit);
            own.map(|own| Trace::new(before, own, window)).filter(|trace| !trace.runs.is_empty())
        };
        Row { channel, trace: Trace::new(signal, index, window), before: before.and_then(earlier) }
    };
    let rows: Vec<Row> = indices.into_iter().map(row).collect();
    let unmatched: Vec<&String> = rows.iter().filter(|row| row.before.is_none()).map(|row| &row.channel.name).collect();
    if before.is_some() && !unmatched.is_empty() {
        task.warn(format!("`before` has nothing at these times and in the same unit for {}", text::list(unmatched)));
    }
    if rows[0].trace.runs.is_empty() {
        task.warn("the signal has no samples between `start` and `stop`");
    }
    let runs = rows.iter().flat_map(Row::traces).flat_map(|trace| &trace.runs);
    let missing = runs.flat_map(|(_, run)| *run).filter(|sample| !sample.is_finite()).count();
    if missing > 0 {
        task.warn(format!("the traces break at {}", text::count(missing, "missing sample")));
    }
    Ok(rows)
}

/// For each row, the amplitude from it to the next: a little more than a typical trace of its kind spans.
fn spacings(rows: &[Row], given: Option<f64>) -> Vec<f64> {
    let mut spans = BTreeMap::<_, Vec<f64>>::new();
    for row in rows {
        let trace = row.before.as_ref().filter(|_| row.trace.runs.is_empty()).unwrap_or(&row.trace);
        let span = trace.percentiles[2] - trace.percentiles[0];
        spans.entry(row.kind()).or_default().extend((span > 0.0).then_some(span));
    }
    spans.values_mut().for_each(|spans| spans.sort_by(f64::total_cmp));
    let typical = |spans: &[f64]| if spans.is_empty() { 1.0 } else { 1.5 * quantile(spans, 0.6) };
    rows.iter().map(|row| given.unwrap_or_else(|| typical(&spans[&row.kind()]))).collect()
}

/// The top and bottom of the panel, in rows, with room for blinks and the like in the outer channels.
fn reach(rows: &[Row], spacings: &[f64]) -> [f64; 2] {
    let places = rows.iter().zip(spacings).enumerate().flat_map(|(index, (row, spacing))| {
        row.traces().flat_map(move |trace| {
            let samples = trace.runs.iter().flat_map(|(_, run)| *run);
            samples.map(move |&sample| index as f64 - trace.rise(sample, *spacing))
        })
    });
    let (Extent { low, high }, last) = (places.collect(), rows.len() as f64 - 1.0);
    let [above, below] = [-low, high - last].map(|beyond| HEADROOM[1].min(HEADROOM[0].max(beyond + 0.2)));
    [-above, last + below]
}

fn draw_traces(canvas: &mut Canvas, frame: Frame, rows: &[Row], spacings: &[f64]) {
    let length = frame.rect.width * rows.iter().map(|row| row.traces().count() as f64).sum::<f64>();
    for (index, row) in rows.iter().enumerate() {
        if let Some(before) = &row.before {
            canvas.path(&before.path(frame, index, spacings[index], length), Style::stroke(ORANGE, 0.45));
        }
    }
    for (index, row) in rows.iter().enumerate() {
        let color = if row.channel.bad { GREY } else { INK };
        canvas.path(&row.trace.path(frame, index, spacings[index], length), Style::stroke(color, 0.55));
    }
}

fn draw_epoch_borders(canvas: &mut Canvas, frame: Frame, signal: &Signal) {
    let epochs = signal.segments().iter().filter(|_| signal.is_epoched());
    let times = epochs.flat_map(|epoch| [epoch.start, epoch.end(signal.rate())]).filter(|time| frame.x.contains(*time));
    let mut places: Vec<f64> = times.map(|time| frame.at(time, 0.0)[0]).collect();
    places.sort_by(f64::total_cmp);
    places.dedup_by(|a, b| *a - *b < 0.5);
    let lines =
        places.iter().fold(Path::default(), |path, &x| path.line([[x, frame.rect.y], [x, frame.rect.bottom()]]));
    canvas.path(&lines, Style::stroke(if places.len() > 30 { MISSING } else { GREY }, 0.4).dashed());
}

struct ScaleBar {
    row: usize,
    /// In rows.
    height: f64,
    label: Block,
}

/// One beside the last channel of each kind.
fn scale_bars(rows: &[Row], spacings: &[f64]) -> Vec<ScaleBar> {
    let lasts: BTreeMap<_, usize> = rows.iter().enumerate().map(|(index, row)| (row.kind(), index)).collect();
    let bar = |(&(kind, unit), &row): (&(ChannelType, &str), &usize)| {
        let (digit, exponent) = round_up(spacings[row] * if lasts.len() > 1 { 0.36 } else { 0.7 });
        let amplitude = digit * 10f64.powi(exponent);
        let whose = if lasts.len() > 1 { format!(", {}", kind.name().to_uppercase()) } else { String::new() };
        let label = format!("{}{whose}", format!("{} {unit}", readable(amplitude, 1)).trim());
        ScaleBar { row, height: amplitude / spacings[row], label: Block::wrap(&label, SMALL, 90.0, 1) }
    };
    let mut bars: Vec<ScaleBar> = lasts.iter().map(bar).collect();
    bars.sort_by_key(|bar| bar.row);
    bars
}

fn draw_scale_bars(canvas: &mut Canvas, frame: Frame, bars: &[ScaleBar]) {
    let (x, mut free) = (frame.rect.right() + 5.0, f64::INFINITY);
    for bar in bars.iter().rev() {
        let [top, bottom] = [-0.5, 0.5].map(|side| frame.at(frame.x.low, bar.row as f64 + side * bar.height)[1]);
        canvas.line([[x, top], [x, bottom]], Style::stroke(INK, 1.2));
        let y = ((top + bottom) / 2.0).min(free);
        canvas.text(&bar.label, [x + 4.0, y], Align::Start);
        free = y - bar.label.height();
    }
}
