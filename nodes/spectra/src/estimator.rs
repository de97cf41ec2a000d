//! What `psd` and `spectrogram` share: their parameters, and spectra averaged over windows.

use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering};

use kymo_dsp::rate::whole_samples;
use kymo_dsp::samples::all_finite;
use kymo_dsp::spectrum::{Periodogram, bins_within};
use kymo_dsp::window::{dpss, hann};
use kymo_sdk::prelude::*;
use kymo_sdk::{ChannelChoice, Json, text};
use rayon::prelude::*;
use serde::Deserialize;

/// The length of a window when nothing else sets it.
pub const SECONDS: f64 = 2.0;

pub const TYPES_TAKEN: &str = "Only channels of type {types_taken} were measured.";

/// A channel may be flat for this share of the time without a warning. So many equal samples count as flat.
const FLAT_SHARE: f64 = 0.05;
const SHORTEST_FLAT: usize = 16;

/// The most numbers in a result or a set of tapers: 4 GB.
pub const MOST_VALUES: usize = 1 << 29;

#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Method {
    Welch,
    Multitaper,
}

/// Adds the input and the parameters, given that of the windows' length.
pub fn declare(declaration: Declaration, seconds: Param) -> Declaration {
    let multitaper = |name, kind, summary| Param::new(name, kind, summary).only_for("method", ["multitaper"]);
    declaration
        .describe(
            "Each window has its mean removed. `welch` applies a Hann taper. `multitaper` averages, with equal \
             weights, the spectra under the first `tapers` Slepian tapers (SciPy's `dpss`), which smooths over \
             ± `nw` / `seconds` Hz. MNE weights its tapers by their eigenvalues, so its values differ slightly. \
             Densities are one-sided, in µV²/Hz, at steps of 1 / `seconds` Hz.",
        )
        .describe(
            "Bad channels give missing values. A window with missing samples is left out for that channel, with a \
             warning.",
        )
        .input(Port::new("signal", Kind::Signal, "Continuous or in epochs."))
        .param(Param::new("method", Type::choice(["welch", "multitaper"]), "How windows are tapered.").default("welch"))
        .param(seconds.unit("s"))
        .param(
            Param::new(
                "overlap",
                Type::number().at_least(0.0),
                "The time that each window shares with the next; if unset, half its length, or 0 for `multitaper`.",
            )
            .unit("s"),
        )
        .param(multitaper("nw", Type::number().at_least(1.0).at_most(100.0), "Time × half-bandwidth.").default(2))
        .param(multitaper("tapers", Type::integer().at_least(1.0), "How many tapers; if unset, 2 × `nw` − 1."))
        .param(
            Param::new("frequencies", Type::span().at_least(0.0), "The frequencies to keep; if unset, all.").unit("Hz"),
        )
        .param(ChannelChoice::param())
        .methods_for("method", ["welch"], "Power spectra were estimated in Hann windows of {window_seconds} s.")
        .methods_for(
            "method",
            ["multitaper"],
            "Power spectra were estimated in windows of {window_seconds} s with {tapers} equally weighted Slepian \
             tapers (time–half-bandwidth product {nw}).",
        )
        .methods("The windows overlapped by {overlap_seconds} s.")
        .methods(TYPES_TAKEN)
        .reference_for(
            "method",
            ["welch"],
            "Welch PD (1967). The use of fast Fourier transform for the estimation of power spectra. IEEE \
             Transactions on Audio and Electroacoustics 15(2), 70–73.",
        )
        .reference_for(
            "method",
            ["multitaper"],
            "Thomson DJ (1982). Spectrum estimation and harmonic analysis. Proceedings of the IEEE 70(9), 1055–1096.",
        )
}

pub fn settle(params: &mut Params) -> Result<()> {
    if params.get::<Method>("method")? == Method::Welch {
        params.fill("seconds", SECONDS);
        params.fill("overlap", params.get::<f64>("seconds")? / 2.0);
    } else {
        let most = (2.0 * params.get::<f64>("nw")?).floor();
        params.fill("tapers", most - 1.0);
        params.fill("overlap", 0);
        if params.get::<f64>("tapers")? > most {
            let error = Error::new(format!("only the first {most} tapers keep their energy within the bandwidth"));
            return Err(error.hint("use at most 2 × `nw` tapers").param("tapers"));
        }
    }
    let overlap: f64 = params.get("overlap")?;
    if params.get::<Option<f64>>("seconds")?.is_some_and(|seconds| overlap >= seconds) {
        let error = Error::new("`overlap` must be less than `seconds`");
        return Err(error.hint("it is a time in seconds, not a percentage").param("overlap"));
    }
    Ok(())
}

/// The bytes of the tapers, of each thread's transform and, `over_time`, of a spectrum for each window.
pub fn memory(task: &Task, over_time: bool) -> Option<u64> {
    let signal = task.signal("signal").ok()?;
    let seconds = task.param::<Option<f64>>("seconds").ok()?;
    let longest = signal.segments().iter().map(|segment| segment.length).max()? as f64;
    let seconds = seconds.or((!signal.is_epoched()).then_some(SECONDS));
    let length = seconds.map_or(longest, |seconds| seconds * signal.rate()).min(longest);
    let step = (length - task.param::<f64>("overlap").ok()? * signal.rate()).max(1.0);
    let span = if signal.is_epoched() { longest } else { signal.length() as f64 };
    let times = if over_time { (span - length) / step + 1.0 } else { 1.0 };
    let result = signal.channels().len() as f64 * times * kept_bins(task, length, signal.rate())?;
    let work = length * (task.param::<Option<f64>>("tapers").ok()?.unwrap_or(1.0) + 16.0);
    // What is larger is refused, with a better remedy than more memory.
    (result <= MOST_VALUES as f64).then(|| (8.0 * (result + work + signal.length() as f64 / step)) as u64)
}

/// About how many bins of a window of this length the parameter `frequencies` keeps.
pub fn kept_bins(task: &Task, length: f64, rate: f64) -> Option<f64> {
    let span = task.param::<Option<Span>>("frequencies").ok()?;
    Some(span.map_or(0.5, |span| ((span.high - span.low) / rate).min(0.5)) * length + 1.0)
}

/// Spectra of one signal's windows.
pub struct Estimator<'a> {
    task: &'a Task<'a>,
    signal: &'a Signal,
    /// Samples in a window.
    pub length: usize,
    step: usize,
    periodogram: Periodogram,
    frequencies: Vec<f64>,
    /// The bins that the result keeps.
    bins: Range<usize>,
    /// The channels that it has.
    channels: Vec<usize>,
}

impl<'a> Estimator<'a> {
    pub fn new(task: &'a Task<'a>) -> Result<Self> {
        let signal = task.signal("signal")?;
        let (length, overlap) = window_and_overlap(task, signal)?;
        task.record("window_seconds", length as f64 / signal.rate());
        let fits_two = |(_, stretch): &(usize, Range<usize>)| stretch.len() >= 2 * length - overlap;
        let overlapped = overlap > 0 && signal.good_ranges().iter().any(fits_two);
        task.record("overlap_seconds", if overlapped { (overlap as f64 / signal.rate()).into() } else { Json::Null });
        let periodogram = Periodogram::new(tapers(task, length)?, signal.rate());
        let frequencies = periodogram.frequencies();
        let wanted: Option<Span> = task.param("frequencies")?;
        let bins = wanted.map_or(0..frequencies.len(), |span| bins_within(&frequencies, span.low, span.high));
        if bins.is_empty() {
            let (step, last) = (frequencies[1], frequencies[frequencies.len() - 1]);
            let error = Error::new(format!("`frequencies` holds no bin: they lie {step} Hz apart, up to {last} Hz"));
            return Err(error.hint("widen or move the span").param("frequencies"));
        }
        let channels = ChannelChoice::indices(task, signal)?;
        Ok(Self { task, signal, length, step: length - overlap, periodogram, frequencies, bins, channels })
    }

    /// The first samples of the windows that fit in a stretch.
    pub fn windows(&self, stretch: Range<usize>) -> impl Iterator<Item = usize> + use<> {
        (stretch.start..(stretch.end + 1).saturating_sub(self.length)).step_by(self.step)
    }

    pub fn no_good_window(&self) -> Error {
        let seconds = self.length as f64 / self.signal.rate();
        let error = Error::exclusion(format!("no window of {seconds} s is free of bad spans"));
        error.hint("lower `seconds`, or check what was marked bad").param("seconds")
    }

    /// For each set of windows, their mean spectrum. `sets` labels the sets, unless there is just one.
    pub fn estimate(&self, windows: &[Vec<usize>], sets: Option<Dimension>) -> Result<Array> {
        let per_channel = self.bins.len() * windows.len();
        let size = per_channel.saturating_mul(self.channels.len());
        if size > MOST_VALUES {
            let error = Error::new(format!("the result would take {:.0} GB of memory", size as f64 * 8e-9));
            return Err(error.hint("keep fewer `frequencies`, lower `overlap`, or `resample` first"));
        }
        let mut values = vec![f64::NAN; size];
        let done = AtomicUsize::new(0);
        let report = || {
            let done = done.fetch_add(1, Ordering::Relaxed);
            self.task.progress(done as f64 / (windows.len() * self.channels.len()) as f64)
        };
        let rows = values.par_chunks_mut(per_channel).zip(&self.channels);
        let complete = rows.map(|(out, &channel)| self.estimate_channel(channel, windows, out, &report));
        let complete: Vec<bool> = complete.collect::<Result<_>>()?;

        let channels = || self.channels.iter().map(|&index| &self.signal.channels()[index]);
        let bad = text::list(channels().filter(|channel| channel.bad).map(|channel| &channel.name));
        if !bad.is_empty() {
            self.task.warn(format!("the spectra of bad channels are missing: {bad}"));
        }
        if complete.contains(&false) {
            let names = text::list(channels().zip(complete).filter(|(_, complete)| !complete).map(|(it, _)| &it.name));
            self.task.warn(format!("samples are missing in {names}; windows that hold any were left out there"));
        }
        let mut dimensions = vec![
            Dimension::text("channel", channels().map(|channel| &channel.name)),
            Dimension::numbers("frequency", self.frequencies[self.bins.clone()].iter().copied()).with_unit("Hz"),
        ];
        dimensions.extend(sets);
        densities(self.task, self.signal, &self.channels, dimensions, values)
    }

    /// Tells whether every window could be used.
    fn estimate_channel(
        &self,
        channel: usize,
        windows: &[Vec<usize>],
        out: &mut [f64],
        report: &impl Fn() -> Result<()>,
    ) -> Result<bool> {
        if self.signal.channels()[channel].bad {
            return Ok(true);
        }
        let row = self.signal.row(channel);
        let (all_usable, mut complete) = (all_finite(row), true);
        let (mut periodogram, mut density) = (self.periodogram.clone(), vec![0.0; self.frequencies.len()]);
        for (set, firsts) in windows.iter().enumerate() {
            let stretches = firsts.iter().map(|&first| &row[first..first + self.length]).filter(|stretch| {
                let usable = all_usable || all_finite(stretch);
                complete &= usable;
                usable
            });
            periodogram.mean_density(stretches.take_while(|_| !self.task.cancelled()), &mut density);
            let slots = out[set..].iter_mut().step_by(windows.len());
            slots.zip(&density[self.bins.clone()]).for_each(|(slot, &value)| *slot = value);
            report()?;
        }
        Ok(complete)
    }
}

/// The spectra of these channels, with their unit and the band in which they mean something.
pub fn densities(
    task: &Task,
    signal: &Signal,
    channels: &[usize],
    dimensions: Vec<Dimension>,
    values: Vec<f64>,
) -> Result<Array> {
    warn_of_flat(task, signal, channels);
    let channels = || channels.iter().map(|&index| &signal.channels()[index]);
    let units: BTreeSet<&str> = channels().map(|channel| channel.unit.as_str()).collect();
    let unit = match Vec::from_iter(units)[..] {
        [unit] if unit.contains('/') => format!("({unit})²/Hz"),
        [unit] if !unit.is_empty() => format!("{unit}²/Hz"),
        _ => String::new(),
    };
    // Channels of several types differ in unit as a matter of course, and `types` deals with those.
    let clash = |one: &Channel| channels().find(|other| other.kind == one.kind && other.unit != one.unit);
    let mut brain = channels().filter(|channel| matches!(channel.kind, ChannelType::Eeg | ChannelType::Lfp));
    if let Some((one, other)) = brain.find_map(|one| Some((&one.name, &clash(one)?.name))) {
        task.warn(format!("`{one}` and `{other}` differ in unit, so do not average their spectra"));
    }
    Ok(Array::new(dimensions, values)?.with_unit(unit).with_passband(signal.passband()))
}

/// A dead electrode or a dropout has no power, which would pass for a measurement.
fn warn_of_flat(task: &Task, signal: &Signal, channels: &[usize]) {
    let (good, second) = (signal.good_ranges(), whole_samples(1.0, signal.rate()).max(SHORTEST_FLAT));
    let is_often_flat = |&&index: &&usize| {
        let pieces = || good.iter().flat_map(|(_, range)| signal.row(index)[range.clone()].chunks(second));
        let flat =
            pieces().filter(|piece| piece.len() >= SHORTEST_FLAT && piece.iter().all(|sample| *sample == piece[0]));
        flat.map(<[f32]>::len).sum::<usize>() as f64 > FLAT_SHARE * pieces().map(<[f32]>::len).sum::<usize>() as f64
    };
    let flat = channels.iter().filter(is_often_flat).map(|&index| &signal.channels()[index]);
    let names = text::list(flat.filter(|channel| !channel.bad).map(|channel| &channel.name));
    if !names.is_empty() {
        task.warn(format!("{names}: flat for much of the time, so the power is too low; mark that with `mark_bad`"));
    }
}

/// The middle of a window that lies `offset` samples after the time `start`. Rounded to the nanosecond, so that equal
/// times in different recordings are the same label.
pub fn middle(start: f64, offset: usize, length: usize, rate: f64) -> f64 {
    ((start + (offset as f64 + length as f64 / 2.0) / rate) * 1e9).round() / 1e9
}

/// In samples.
fn window_and_overlap(task: &Task, signal: &Signal) -> Result<(usize, usize)> {
    let rate = signal.rate();
    let longest = signal.segments().iter().map(|segment| segment.length).max().unwrap_or(0);
    let unset = if signal.is_epoched() { longest as f64 / rate } else { SECONDS };
    let seconds = task.param::<Option<f64>>("seconds")?.unwrap_or(unset);
    let mut length = whole_samples(seconds, rate);
    // Scaled to the rounded length and rounded down, so that half of an odd window is what SciPy takes it to be.
    let mut overlap = (task.param::<f64>("overlap")? / seconds * length as f64 + 1e-6) as usize;
    let refuse = |message: String, hint: &str, param: &str| Err(Error::new(message).hint(hint).param(param));
    if length > longest {
        let available = longest as f64 / rate;
        if !signal.is_epoched() {
            let message = format!("no window of {seconds} s fits: the longest unbroken stretch lasts {available} s");
            return refuse(message, "lower `seconds`", "seconds");
        }
        task.warn(format!("the epochs last {available} s, less than `seconds` ({seconds}), so each is one window"));
        (length, overlap) = (longest, 0);
    }
    if length < 2 {
        let message = format!("a window holds fewer than two samples at a rate of {rate} Hz");
        return refuse(message, "raise `seconds`", "seconds");
    }
    if overlap >= length {
        return refuse(format!("`overlap` covers the whole window of {seconds} s"), "lower it", "overlap");
    }
    Ok((length, overlap))
}

fn tapers(task: &Task, length: usize) -> Result<Vec<Vec<f64>>> {
    if task.param::<Method>("method")? == Method::Welch {
        return Ok(vec![hann(length)]);
    }
    let (nw, count): (f64, usize) = (task.param("nw")?, task.param("tapers")?);
    if 2.0 * nw >= length as f64 {
        let error = Error::new(format!("`nw` of {nw} smooths over the whole spectrum of a window of {length} samples"));
        return Err(error.hint("lower `nw`, or use longer windows").param("nw"));
    }
    if count * length > MOST_VALUES {
        let error = Error::new(format!("{count} tapers of {length} samples would take too much memory"));
        return Err(error.hint("lower `seconds` or `nw`").param("nw"));
    }
    Ok(dpss(length, nw, count))
}
