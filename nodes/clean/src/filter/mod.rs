mod stages;

use std::ops::Range;

use kymo_dsp::iir::LANES;
use kymo_dsp::rate::nominal;
use kymo_dsp::samples::finite_ranges;
use kymo_sdk::prelude::*;
use kymo_sdk::{Json, json, text};
use rayon::prelude::*;

use crate::common::{Progress, list_channels, tidy};
use stages::{ATTENUATION, Design, HIGHEST_IIR_ORDER, RIPPLE, Settings, Stage};

/// In seconds.
const SHORTEST_DROPOUT: f64 = 0.1;

pub struct Filter;

impl Node for Filter {
    fn declare(&self) -> Declaration {
        const RECURSIVE: [&str; 2] = ["butterworth", "chebyshev2"];
        let hertz = |name, summary| Param::new(name, Type::number().above(0.0), summary).unit("Hz");
        let decibels = |name, summary| {
            let kind = Type::number().at_least(0.001).at_most(200.0);
            Param::new(name, kind, summary).unit("dB").only_for("design", RECURSIVE)
        };
        let per_edge = Type::record([
            hertz("highpass", "Below `highpass`."),
            hertz("lowpass", "Above `lowpass`."),
            hertz("notch", "On each side of a notch."),
        ]);
        Declaration::new("filter", "Removes low, high or mains frequencies without shifting the phase.")
            .describe(
                "Filter before cutting epochs. Each stretch between gaps, and each epoch, is filtered on its own, \
                 with a warning if it is shorter than the filter. Missing samples stay missing and part their channel \
                 like a gap. Bad spans are filtered like the rest, so a large artefact rings beyond its span; but \
                 zeros within one, as a dropout leaves, part their channel too. Stim channels are left alone.",
            )
            .describe(
                "`design: fir` is a Hamming-windowed sinc. `highpass` and `lowpass` are the edges of the pass band, \
                 and the −6 dB points lie half a `transition` outside it. The default transition is a quarter of the \
                 edge's frequency and at least 2 Hz, as far as 0 Hz and the Nyquist frequency leave room. Each edge \
                 has the order 3.3 × rate / transition, rounded up to an even number. The ends of the signal are \
                 extended by point reflection.",
            )
            .describe(
                "This equals MNE's `raw.filter` followed by `raw.notch_filter`, with three exceptions. MNE rounds the \
                 order differently, so its filter can be two taps shorter. It pads epochs with their end value. And \
                 where a stretch is shorter than half the filter, it continues the reflection with zeros, while kymo \
                 holds the last value. MNE's `trans_bandwidth` of a notch is the sum of both sides.",
            )
            .describe(
                "`butterworth` and `chebyshev2` run second-order sections forward and back, which doubles every \
                 figure in dB; they equal SciPy's `sosfiltfilt`. With `order`, the frequencies mean what they do in \
                 SciPy's `butter` and `cheby2`: the −3 dB points of a Butterworth filter, but the edges of the **stop** \
                 band of a Chebyshev II filter, whose pass band is narrower. A band-pass filter has twice `order` \
                 poles. With `transition`, the frequencies are pass-band edges and the order is the lowest that meets \
                 `ripple` and `attenuation`, as from `buttord` and `cheb2ord`. A Chebyshev II stop band is only \
                 `attenuation` deep, so part of a large offset can survive its high-pass.",
            )
            .describe(
                "Notches are further filters of the same design. Each stops `notch_width` about its frequency and \
                 passes from 0.5 Hz outside that, or from `transition` outside if that is given. By `order`, a \
                 Butterworth notch has its −3 dB points at the outer pair of these edges and a Chebyshev II notch \
                 reaches `attenuation` at the inner pair.",
            )
            .input(Port::new("signal", Kind::Signal, "Best continuous."))
            .output(Port::new("signal", Kind::Signal, "The filtered signal.").cheap())
            .param(hertz("highpass", "Removes what is below this frequency."))
            .param(hertz("lowpass", "Removes what is above this frequency."))
            .param(
                Param::new("notch", Type::list(Type::number().above(0.0)), "Frequencies to remove, such as [50, 100].")
                    .unit("Hz"),
            )
            .param(hertz("notch_width", "The width of each notch's stop band; if unset, 1/200 of its frequency."))
            .param(
                Param::new("design", Type::choice(["fir", "butterworth", "chebyshev2"]), "The kind of filter.")
                    .default("fir"),
            )
            .param(
                Param::new(
                    "transition",
                    Type::either([Type::number().above(0.0), per_edge]),
                    "The width between pass band and stop band: one for all edges, or one for each.",
                )
                .unit("Hz"),
            )
            .param(
                Param::new(
                    "order",
                    Type::integer().at_least(1.0).at_most(HIGHEST_IIR_ORDER as f64),
                    "The order of one pass, instead of `transition`. With neither, a Butterworth filter has order 4.",
                )
                .only_for("design", RECURSIVE),
            )
            .param(decibels("ripple", "With `transition`: the loss at the pass-band edges, per pass.").default(RIPPLE))
            .param(
                decibels("attenuation", "With `transition` or Chebyshev II: the least stop-band loss, per pass.")
                    .default(ATTENUATION),
            )
            .example(json!({"highpass": 1, "lowpass": 30, "notch": 50}))
            .example(json!({"highpass": 1, "design": "butterworth"}))
            .methods("The signal was high-pass filtered at {highpass} Hz.")
            .methods("The signal was low-pass filtered at {lowpass} Hz.")
            .methods("Notch filters removed {notch} Hz.")
            .methods_for("design", ["fir"], "The filter was a zero-phase Hamming-windowed sinc of order {filter_order}.")
            .methods("The transition band of the high-pass was {highpass_transition} Hz wide.")
            .methods("The transition band of the low-pass was {lowpass_transition} Hz wide.")
            .methods_for("design", ["butterworth"], "A Butterworth filter with {poles} poles was run forward and back.")
            .methods_for(
                "design",
                ["chebyshev2"],
                "A Chebyshev type II filter with {poles} poles and {attenuation} dB of stop-band attenuation was run \
                 forward and back.",
            )
            .reference(
                "Widmann A, Schröger E, Maess B (2015). Digital filter design for electrophysiological data – a \
                 practical approach. Journal of Neuroscience Methods 250, 34–46.",
            )
    }

    fn settle(&self, params: &mut Params) -> Result<()> {
        if params.get::<Design>("design")? == Design::Butterworth && params.json("transition").is_none() {
            params.fill("order", 4);
        }
        params.parse::<Settings>()?.check()
    }

    fn run(&self, task: &Task) -> Result<Outputs> {
        let input = task.signal("signal")?;
        let settings: Settings = task.params().parse()?;
        let stages = settings.stages(task, input)?;
        let mut signal = input.clone();
        filter(task, input, &stages, signal.samples_mut())?;
        signal.highpass = input.highpass.into_iter().chain(settings.highpass).reduce(f64::max);
        signal.lowpass = input.lowpass.into_iter().chain(settings.lowpass).reduce(f64::min);
        if let Some((low, high)) = signal.highpass.zip(signal.lowpass).filter(|(low, high)| low >= high) {
            task.warn(format!("little is left: the signal is now high-passed at {low} Hz and low-passed at {high} Hz"));
        }
        Ok(Outputs::new("signal", signal))
    }
}

/// The signal after the default notches at `mains` and at each harmonic that has room below the Nyquist frequency.
pub(crate) fn remove_mains(task: &Task, input: &Signal, mains: f64) -> Result<Signal> {
    let harmonics = (1..=40).map(|multiple| f64::from(multiple) * mains);
    let notches: Vec<f64> =
        harmonics.take_while(|frequency| frequency * 1.01 + 1.0 < nominal(input.rate()) / 2.0).collect();
    task.record("mains_notches", if notches.is_empty() { Json::Null } else { notches.clone().into() });
    let mut signal = input.clone();
    if notches.is_empty() {
        task.warn(format!("the mains were not removed: {mains} Hz is too high for this sampling rate"));
    } else {
        filter(task, input, &Settings::notches_at(notches).stages(task, input)?, signal.samples_mut())?;
    }
    Ok(signal)
}

/// The samples after the default filter with these edges.
pub(crate) fn within_band(task: &Task, input: &Signal, highpass: Option<f64>, lowpass: Option<f64>) -> Result<Signal> {
    let mut signal = input.clone();
    filter(task, input, &Settings::band(highpass, lowpass).stages(task, input)?, signal.samples_mut())?;
    Ok(signal)
}

/// Runs the stages over `samples`, a copy of the signal's own.
fn filter(task: &Task, signal: &Signal, stages: &[Stage], samples: &mut [f32]) -> Result<()> {
    let mut runs = finite_runs(task, signal, samples);
    warn_if_short(task, signal, stages);
    // Runs of equal length share vectors.
    runs.sort_by_key(|run| run.len());
    let progress = Progress::new(task, runs.len() * stages.len());
    for stage in stages {
        let batch = if stage.is_recursive() { LANES } else { runs.len().div_ceil(64).max(1) };
        runs.par_chunks_mut(batch).try_for_each(|runs| {
            stage.apply(runs);
            progress.advance(runs.len())
        })?;
    }
    Ok(())
}

/// Cuts the channels that take filtering at gaps, epoch borders, dropouts and missing samples.
fn finite_runs<'a>(task: &Task, signal: &Signal, samples: &'a mut [f32]) -> Vec<&'a mut [f32]> {
    let (mut runs, mut incomplete, bad) = (Vec::new(), Vec::new(), bad_ranges(signal));
    let shortest = ((SHORTEST_DROPOUT * signal.rate()) as usize).max(8);
    for (channel, mut rest) in samples.chunks_exact_mut(signal.length()).enumerate() {
        if signal.channels()[channel].kind == ChannelType::Stim {
            continue;
        }
        let (mut passed, mut finite) = (0, 0);
        for segment in around_dropouts(signal, signal.row(channel), &bad, shortest) {
            for range in finite_ranges(&signal.row(channel)[segment.clone()]) {
                let run;
                (run, rest) = rest[segment.start + range.start - passed..].split_at_mut(range.len());
                (passed, finite) = (segment.start + range.end, finite + range.len());
                runs.push(run);
            }
        }
        if finite < signal.length() {
            incomplete.push(channel);
        }
    }
    if !incomplete.is_empty() {
        task.warn(format!(
            "samples are missing in {}; the stretches between them were filtered separately and are distorted near \
             their ends",
            list_channels(signal, incomplete)
        ));
    }
    runs
}

/// What lies between the good ranges.
fn bad_ranges(signal: &Signal) -> Vec<Range<usize>> {
    let good = signal.good_ranges().into_iter().map(|(_, range)| range);
    let (starts, ends): (Vec<usize>, Vec<usize>) = good.map(|range| (range.start, range.end)).unzip();
    let between = [0].into_iter().chain(ends).zip(starts.into_iter().chain([signal.length()]));
    between.map(|(start, end)| start..end).filter(|range| !range.is_empty()).collect()
}

/// The segments, cut further at both ends of each run of zeros that is marked bad. Beside an offset, those ends are
/// steps that would ring far into the good samples.
fn around_dropouts(signal: &Signal, row: &[f32], bad: &[Range<usize>], shortest: usize) -> Vec<Range<usize>> {
    let mut borders: Vec<usize> = signal.ranges().map(|segment| segment.start).chain([row.len()]).collect();
    for range in bad {
        let mut start = range.start;
        for run in row[range.clone()].chunk_by(|a, b| a == b) {
            borders.extend([start, start + run.len()].into_iter().filter(|_| run[0] == 0.0 && run.len() >= shortest));
            start += run.len();
        }
    }
    borders.sort_unstable();
    borders.dedup();
    borders.windows(2).map(|two| two[0]..two[1]).collect()
}

fn warn_if_short(task: &Task, signal: &Signal, stages: &[Stage]) {
    let length = stages.iter().map(|stage| stage.length).fold(0.0, f64::max);
    let short = signal.segments().iter().filter(|segment| (segment.length as f64) < length).count();
    if short > 0 {
        let (what, remedy) = match (signal.is_epoched(), signal.segments().len()) {
            (true, _) => ("an epoch".to_owned(), "filter before `epoch`"),
            (false, 1) => ("the signal".to_owned(), "filter before `crop`, or use a gentler filter"),
            (false, all) => {
                (format!("{short} of the signal's {}", text::count(all, "segment")), "use a gentler filter")
            }
        };
        let seconds = tidy((length / signal.rate() * 1000.0).round() / 1000.0);
        task.warn(format!("the filter lasts {seconds} s, longer than {what}, so distortion is likely; {remedy}"));
    }
}
