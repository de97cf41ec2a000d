mod analytic;
mod copies;
mod panel;
mod spectral;

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicUsize, Ordering};

use kymo_dsp::product::sum_blocks;
use kymo_dsp::rate::nominal;
use kymo_sdk::prelude::*;
use kymo_sdk::{Json, Symmetry, json};
use serde::Deserialize;

use crate::recording::{self, Recording};

pub struct Connectivity;

#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Measure {
    Coherence,
    ImaginaryCoherency,
    Plv,
    Pli,
    Wpli,
    WpliDebiased,
    Correlation,
    EnvelopeCorrelation,
}

#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Average {
    Epochs,
    Tapers,
    Frequencies,
    Time,
}

#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Taper {
    Dpss,
    Hann,
    None,
}

struct Band {
    name: String,
    span: Span,
}

const MEASURES: [&str; 8] =
    ["coherence", "imaginary_coherency", "plv", "pli", "wpli", "wpli_debiased", "correlation", "envelope_correlation"];
const SPECTRAL: [&str; 3] = ["epochs", "tapers", "frequencies"];

impl Node for Connectivity {
    fn declare(&self) -> Declaration {
        let dpss = |name, kind, summary| Param::new(name, kind, summary).only_for("taper", ["dpss"]);
        let average = "What E runs over; if unset, `epochs`, or `time` for the two correlations.";
        let bands = "Such as {theta: [4, 8], alpha: [8, 13]}. If unset, the band is what `filter` has left of the \
                     signal, `average: time` filters no further, and the results have no `band`.";
        let pad = "Pads the FFT with zeros to a power of two; if unset, only for `average: frequencies` with \
                   `taper: none`.";
        let seconds = "Cuts the signal into epochs of this length first. If unset, epochs stay whole and a continuous \
                       signal is cut every 2 s, except that `average: frequencies` takes it whole.";
        let orthogonalize = "Removes from each channel what is in phase with the other, and averages the sizes of the \
                             two correlations, as mne-connectivity does.";
        let declaration = Declaration::new("connectivity", "Measures the coupling of every pair of channels by band.")
            .describe(
                "With Z = X·Y* for X `from` and Y `to`: `coherence` is |E Z|² / (E|X|² E|Y|²), the square of \
                 mne-connectivity's `coh`. `imaginary_coherency` is Im E Z / √(E|X|² E|Y|²), positive when `from` \
                 leads. `plv` is |E Z/|Z||, `pli` |E sign Im Z|, `wpli` |E Im Z| / E|Im Z|, and `wpli_debiased` the \
                 debiased estimate of its square. `correlation` and `envelope_correlation` are Pearson's r of the \
                 band's signal and of its amplitude.",
            )
            .describe(
                "`average: epochs` takes E over epochs at each frequency and then the mean over the band, as \
                 `spectral_connectivity_epochs` with `faverage`. `tapers` takes it over the tapers of one epoch at \
                 each frequency, then the mean over the band and the epochs. `frequencies` takes it over the band's \
                 bins in one epoch, then the mean over epochs; there `imaginary_coherency` is E Im(Z/|Z|). `time` \
                 takes it over the samples of the analytic signal in one epoch, then the mean over epochs, or over \
                 all of a continuous signal. The fewer the observations, the higher the value without any coupling \
                 (for coherence, one over their number), so compare only results from equally many.",
            )
            .describe(
                "Spectra are of epochs with their mean removed, with the tapers of `psd`; MNE weights its Slepian \
                 tapers and has a symmetric Hann taper, so its values differ slightly. A band holds the bin at its \
                 lower edge but not the one at its upper edge, and never 0 Hz. For `time`, a band is the pass band of \
                 `filter`'s default design, applied to each epoch or stretch before the Hilbert transform; its first \
                 and last sample, which the filter's padding forces to zero, are then left out.",
            )
            .describe(
                "`wpli_debiased` is unbiased only over independent observations. So it is invalid over `time`, over \
                 epochs that overlap, and over `frequencies` unless `taper: none, pad: false`. A channel and a \
                 multiple of it have no lag: their `pli` is 0, and their wPLI and orthogonalised correlation are missing.",
            )
            .output(Port::new("array", Kind::Array, "Dimensions `band, from, to`. The diagonal is missing."))
            .output(Port::new("pairs", Kind::Table, "The same with each pair once: `band, from, to, value`."))
            .param(Param::new("measure", Type::choice(MEASURES), "What to compute.").default("coherence"))
            .param(Param::new("bands", Type::map(Type::span().at_least(0.0)), bands).unit("Hz"))
            .param(Param::new("average", Type::choice(SPECTRAL.into_iter().chain(["time"])), average))
            .param(Param::new("taper", Type::choice(["dpss", "hann", "none"]), "For spectra.").default("dpss"))
            .param(dpss("nw", Type::number().at_least(1.0).at_most(100.0), "Time × half-bandwidth.").default(2))
            .param(dpss("tapers", Type::integer().at_least(1.0), "How many tapers; if unset, 2 × `nw` − 1."))
            .param(Param::new("pad", Type::Flag, pad))
            .param(Param::new("seconds", Type::number().above(0.0), seconds).unit("s"))
            .param(
                Param::new("orthogonalize", Type::Flag, orthogonalize)
                    .default(true)
                    .only_for("measure", ["envelope_correlation"]),
            )
            .param(Param::if_invalid())
            .example(json!({"bands": {"theta": [4, 8], "alpha": [8, 13]}}))
            .example(json!({"bands": {"alpha": [8, 13]}, "measure": "imaginary_coherency"}))
            .example(json!({"bands": {"alpha": [8, 13]}, "measure": "wpli", "average": "tapers"}))
            .example(json!({"bands": {"alpha": [8, 13]}, "measure": "envelope_correlation"}))
            .methods("Coupling between pairs was measured as {measure}, with the expectation taken over {average}.")
            .methods("The bands were {bands} (Hz).")
            .methods("The band was that of the filter, {filtered_band} Hz.")
            .methods_for("average", SPECTRAL, "Cross-spectra came from epochs of {epoch_seconds} s (taper: {taper}).")
            .methods("There were {tapers} equally weighted Slepian tapers (time–half-bandwidth product {nw}).")
            .methods("Transforms were padded with zeros to {padded_samples} samples.")
            .methods("Each pair's signals were {orthogonalised} first.")
            .reference_for(
                "measure",
                ["imaginary_coherency"],
                "Nolte G et al. (2004). Identifying true brain interaction from EEG data using the imaginary part of \
                 coherency. Clinical Neurophysiology 115(10), 2292–2307.",
            )
            .reference_for(
                "measure",
                ["pli"],
                "Stam CJ, Nolte G, Daffertshofer A (2007). Phase lag index. Human Brain Mapping 28(11), 1178–1193.",
            )
            .reference_for(
                "measure",
                ["wpli", "wpli_debiased"],
                "Vinck M et al. (2011). An improved index of phase-synchronization for electrophysiological data in \
                 the presence of volume-conduction, noise and sample-size bias. NeuroImage 55(4), 1548–1565.",
            )
            .reference_for(
                "measure",
                ["envelope_correlation"],
                "Hipp JF et al. (2012). Large-scale cortical correlation structure of spontaneous oscillatory \
                 activity. Nature Neuroscience 15(6), 884–890.",
            );
        recording::declare(declaration)
    }

    fn settle(&self, params: &mut Params) -> Result<()> {
        let refuse = |message: &str, hint: &str, param: &str| Err(Error::new(message).hint(hint).param(param));
        let needs_time = matches!(params.get("measure")?, Measure::Correlation | Measure::EnvelopeCorrelation);
        params.fill("average", if needs_time { "time" } else { "epochs" });
        let (average, taper): (Average, Taper) = (params.get("average")?, params.get("taper")?);
        if average == Average::Time {
            return match ["seconds", "pad", "tapers"].into_iter().find(|name| params.json(name).is_some()) {
                Some(name) => {
                    refuse(&format!("`{name}` is for spectra, and `average: time` uses none"), "remove it", name)
                }
                None => Ok(()),
            };
        }
        if needs_time {
            return refuse("a correlation runs over time", "remove `average`, or set it to `time`", "average");
        }
        params.fill("pad", average == Average::Frequencies && taper == Taper::None);
        if taper == Taper::Dpss {
            let most = (2.0 * params.get::<f64>("nw")?).floor();
            params.fill("tapers", most - 1.0);
            if params.get::<f64>("tapers")? > most {
                return refuse(
                    "tapers beyond 2 × `nw` leak out of the bandwidth",
                    "use fewer, or raise `nw`",
                    "tapers",
                );
            }
        }
        if average == Average::Tapers && (taper != Taper::Dpss || params.get::<usize>("tapers")? < 2) {
            let message = "`average: tapers` has one observation with a single taper, so every pair would look coupled";
            return refuse(message, "use `taper: dpss` with two or more `tapers`, or `average: epochs`", "average");
        }
        Ok(())
    }

    fn memory(&self, task: &Task) -> Option<u64> {
        let (signal, bands) =
            (task.signal("signal").ok()?, task.param::<Option<BTreeMap<String, Span>>>("bands").ok()?);
        let spans: Vec<Span> =
            bands.map_or(signal.passband().into_iter().collect(), |bands| bands.into_values().collect());
        let whole = spans.iter().copied().reduce(|a, b| [a.low.min(b.low), a.high.max(b.high)].into());
        let share = whole.map_or(0.5, |span| ((span.high - span.low) / signal.rate()).min(0.5));
        let copies = match task.param("average").ok()? {
            Average::Epochs => 2.0 * share * task.param::<Option<f64>>("tapers").ok()?.unwrap_or(1.0),
            Average::Time if !signal.is_epoched() => 4.0,
            _ => 0.5,
        };
        recording::memory(task, 16.0 * spans.len().max(1) as f64, copies)
    }

    fn columns(&self, _outline: &Outline, _port: &str) -> Option<Vec<String>> {
        Some(["band", "from", "to", "value"].map(String::from).into())
    }

    fn run(&self, task: &Task) -> Result<Outputs> {
        let recording = Recording::new(task)?;
        recording.require_pairs()?;
        let (measure, named) = (task.param("measure")?, task.param::<Option<BTreeMap<String, Span>>>("bands")?);
        let is_named = named.is_some();
        let bands = match named {
            Some(named) => named_bands(task, recording.signal, named)?,
            None => vec![remaining_band(task, recording.signal)?],
        };
        recording::check_size(&[8 * bands.len(), recording.width(), recording.width()], "`pick` fewer channels")?;
        if task.param::<Average>("average")? == Average::Time || task.param::<Taper>("taper")? != Taper::Dpss {
            task.record("tapers", Json::Null);
        }
        if measure == Measure::WpliDebiased {
            check_independence(task, recording.signal)?;
        }
        let orthogonalize = measure == Measure::EnvelopeCorrelation && task.param("orthogonalize")?;
        if orthogonalize {
            task.record("orthogonalised", "orthogonalised");
        }
        let without_lag = match measure {
            Measure::Pli => Some(0.0),
            Measure::Wpli | Measure::WpliDebiased => Some(f64::NAN),
            _ => orthogonalize.then_some(f64::NAN),
        };
        let copies = without_lag.map(|value| (value, copies::find(&recording)));
        let triangles = match task.param("average")? {
            Average::Time => analytic::estimate(task, &recording, measure, &bands)?,
            average => spectral::estimate(task, &recording, measure, average, &bands)?,
        };
        let (count, mirror) = (recording.rows.len(), if measure == Measure::ImaginaryCoherency { -1.0 } else { 1.0 });
        let below = |band: usize, from: usize, to: usize| match &copies {
            Some((value, copies)) if copies[from * count + to] => *value,
            _ => triangles[(band * count + from) * panel::stride(count) + to],
        };
        let value = |band, from: usize, to: usize, _| match from.cmp(&to) {
            std::cmp::Ordering::Greater => below(band, from, to),
            std::cmp::Ordering::Less => mirror * below(band, to, from),
            std::cmp::Ordering::Equal => f64::NAN,
        };
        let undefined = |from, to| (0..bands.len()).any(|band| value(band, from, to, 0).is_nan());
        let message = "the measure is undefined for channels that are copies of each other or have nothing in a band";
        recording.warn_of_pairs(task, message, undefined);
        let labels = is_named.then(|| Dimension::text("band", bands.iter().map(|band| &band.name)));
        let symmetry = if mirror < 0.0 { Symmetry::Antisymmetric } else { Symmetry::Symmetric };
        let array = recording::undirected(&recording.array(labels, None, value)?, symmetry)?;
        Ok(Outputs::new("pairs", recording::pairs(&array, usize::lt)?).with("array", array))
    }
}

/// The debiased wPLI leaves out each observation's product with itself, and so not that with a neighbour like it.
fn check_independence(task: &Task, signal: &Signal) -> Result<()> {
    let overlap = |two: &[Segment]| (two[0].end(signal.rate()) - two[1].start) * signal.rate() > 0.5;
    let (observations, remedy) = match task.param("average")? {
        Average::Time => ("successive samples", "use `average: epochs`"),
        Average::Frequencies if task.param::<Taper>("taper")? != Taper::None || task.param("pad")? => {
            ("tapered or padded bins", "use `average: epochs`, or `taper: none, pad: false`")
        }
        Average::Epochs if signal.is_epoched() && signal.segments().windows(2).any(overlap) => {
            ("epochs that overlap", "cut them without `overlap`")
        }
        _ => return Ok(()),
    };
    let error =
        Error::new(format!("{observations} are not independent, so `wpli_debiased` is biased upward over them"));
    task.object(error.hint(remedy).param("measure"))
}

/// The band of a link without `bands`.
fn remaining_band(task: &Task, signal: &Signal) -> Result<Band> {
    let (name, nyquist) = ("left by filtering".to_owned(), nominal(signal.rate()) / 2.0);
    if task.param::<Average>("average")? == Average::Time {
        return Ok(Band { name, span: [0.0, nyquist].into() });
    }
    let Some((low, high)) = signal.highpass.zip(signal.lowpass).filter(|(low, high)| low < high) else {
        let error = Error::new("`connectivity` needs `bands`, since the signal has not been filtered to a band");
        return Err(error.hint("write, for example, `bands: {alpha: [8, 13]}`").param("bands"));
    };
    let span = Span { low, high: high.min(nyquist) };
    task.record("filtered_band", format!("{}–{}", span.low, span.high));
    Ok(Band { name, span })
}

/// In the order of frequency.
fn named_bands(task: &Task, signal: &Signal, named: BTreeMap<String, Span>) -> Result<Vec<Band>> {
    let nyquist = nominal(signal.rate()) / 2.0;
    let mut bands: Vec<Band> = named.into_iter().map(|(name, span)| Band { name, span }).collect();
    bands.sort_by(|a, b| a.span.low.total_cmp(&b.span.low).then(a.span.high.total_cmp(&b.span.high)));
    for band in &bands {
        if band.span.high > nyquist {
            return Err(band.error(&format!("reaches beyond {nyquist} Hz, half the sampling rate")).hint("narrow it"));
        }
        let Span { low, high } = band.span;
        if signal.lowpass.is_some_and(|edge| low >= edge) || signal.highpass.is_some_and(|edge| high <= edge) {
            let error = band.error("lies outside what filtering has left of the signal");
            task.object(error.hint("take it out of `bands`, or filter less"))?;
        }
    }
    Ok(bands)
}

impl Band {
    fn error(&self, fault: &str) -> Error {
        Error::new(format!("the band `{}` ({} to {} Hz) {fault}", self.name, self.span.low, self.span.high))
            .param("bands")
    }
}

/// Lets `add` add each of `count` parts to `size` sums: on all threads, in a fixed order.
fn sum_parts(task: &Task, count: usize, size: usize, add: impl Fn(usize, &mut [f64]) + Sync) -> Result<Vec<f64>> {
    let done = AtomicUsize::new(0);
    let sums = sum_blocks(0..count, count.div_ceil(8), &|parts| {
        let mut sums = vec![0.0; size];
        let report = || task.progress(done.fetch_add(1, Ordering::Relaxed) as f64 / count as f64);
        parts.take_while(|_| report().is_ok()).for_each(|part| add(part, &mut sums));
        sums
    });
    task.progress(1.0).map(|()| sums)
}
