mod bias;
mod separation;

use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering};

use kymo_dsp::rate::{self, whole_samples};
use kymo_dsp::samples::finite_ranges;
use kymo_dsp::spectrum::bins_within;
use kymo_sdk::prelude::*;
use kymo_sdk::{ChannelChoice, QualityFigure, text};
use rayon::prelude::*;

use crate::estimator::{MOST_VALUES, TYPES_TAKEN, densities, kept_bins, middle};
use separation::{FLAT_SHARE, Separator, Spectra};

const COMPONENTS: [&str; 3] = ["mixed", "fractal", "oscillatory"];
/// How many overlapping windows share one resampling of their samples.
const WINDOWS_AT_ONCE: usize = 32;

pub struct Irasa;

impl Node for Irasa {
    fn declare(&self) -> Declaration {
        let positive = |name, summary| Param::new(name, Type::number().above(0.0), summary).unit("s");
        let factors: Vec<f64> = (22..=38).map(|twentieths| f64::from(twentieths) / 20.0).collect();
        let frequencies = "The frequencies to keep; if unset, all that the filters and the sampling rate allow.";
        let unbiased = "With `step`: corrects `fractal` for the median of single windows, which is about 35 % low.";
        Declaration::new("irasa", "Splits each channel's spectrum into a fractal (1/f) and an oscillatory part.")
            .describe(
                "The signal is resampled by each factor h and by 1/h. That moves a rhythm's peak, and leaves the \
                 geometric mean of the two spectra of a power law unchanged. The median of these means is `fractal`. \
                 `mixed` is the ordinary spectrum, and `oscillatory` is `mixed` minus `fractal`, which can be negative.",
            )
            .describe(
                "The value at f draws on the spectrum from f / h to f × h. Where that leaves the band that filtering \
                 has kept, `fractal` is too low, and there is a warning. Where it passes the Nyquist frequency, the \
                 two parts are missing.",
            )
            .describe(
                "Without `step`, the spectra are Welch's: Hann windows of `seconds` that overlap by half, in each \
                 stretch that is free of gaps and bad spans and lasts `seconds` times the largest factor. YASA: \
                 `irasa` with `welch_kwargs={\"window\": \"hann\", \"average\": \"mean\"}`.",
            )
            .describe(
                "With `step`, each window of `seconds` is resampled and tapered whole, so a value describes that \
                 window alone. `time` is its middle on the recording's clock. A window that touches a bad span or a \
                 missing sample gives missing values. So do bad channels.",
            )
            .input(Port::new("signal", Kind::Signal, "Continuous or, without `step`, in long epochs."))
            .output(Port::new("array", Kind::Array, "Dimensions `channel, component, frequency`; with `step`, `time`."))
            .param(positive("seconds", "The length of a window.").default(4))
            .param(positive("step", "The time from one window to the next, for spectra over time."))
            .param(Param::new("frequencies", Type::span().at_least(0.0), frequencies).unit("Hz"))
            .param(
                Param::new("factors", Type::list(Type::number().at_least(1.001).at_most(10.0)), "The factors h.")
                    .default(factors),
            )
            .param(Param::new("unbiased", Type::Flag, unbiased).default(true))
            .param(
                Param::new(
                    "masked_limit",
                    Type::number().at_least(0.0).at_most(1.0),
                    "With `step`: the share of the times that bad spans may mask without a warning.",
                )
                .default(0),
            )
            .param(ChannelChoice::param())
            .methods(
                "Spectra were split into fractal and oscillatory parts by IRASA, in Hann windows of {seconds} s, with \
                 {factor_count} resampling factors up to {largest_factor}.",
            )
            .methods("One window began every {step} s.")
            .methods("The fractal part was divided by {median_bias}, the median's expected bias in single windows.")
            .methods(TYPES_TAKEN)
            .reference(
                "Wen H, Liu Z (2016). Separating fractal and oscillatory components in the power spectrum of \
                 neurophysiological signal. Brain Topography 29(1), 13–26.",
            )
    }

    fn settle(&self, params: &mut Params) -> Result<()> {
        if !(3..=200).contains(&params.get::<Vec<f64>>("factors")?.len()) {
            let error = Error::new("IRASA takes the median over 3 to 200 factors");
            return Err(error.hint("list each one, as in [1.1, 1.2, 1.3, 1.4, 1.5]").param("factors"));
        }
        Ok(())
    }

    fn memory(&self, task: &Task) -> Option<u64> {
        let (signal, step) = (task.signal("signal").ok()?, task.param::<Option<f64>>("step").ok()??);
        let bins = kept_bins(task, task.param::<f64>("seconds").ok()? * signal.rate(), signal.rate())?;
        let per_channel = COMPONENTS.len() as f64 * bins * signal.length() as f64 / (step * signal.rate()).max(1.0);
        let result = per_channel * signal.channels().len() as f64;
        // The spectra of the channels at work are held twice.
        let at_work = rayon::current_num_threads().min(signal.channels().len()) as f64 * per_channel;
        (result <= MOST_VALUES as f64).then_some((8.0 * (result + at_work)) as u64)
    }

    fn run(&self, task: &Task) -> Result<Outputs> {
        let plan = Plan::new(task)?;
        let (signal, channels) = (plan.signal, ChannelChoice::indices(task, plan.signal)?);
        let mut dimensions = vec![
            Dimension::text("channel", channels.iter().map(|&index| &signal.channels()[index].name)),
            Dimension::text("component", COMPONENTS),
            Dimension::numbers("frequency", plan.frequencies.iter().copied()).with_unit("Hz"),
        ];
        let values = match task.param::<Option<f64>>("step")? {
            None => plan.whole(&channels)?,
            Some(step) => {
                let (times, firsts) = plan.windows(step, channels.len())?;
                dimensions.push(Dimension::numbers("time", times).with_unit("s"));
                plan.over_time(&channels, &firsts)?
            }
        };
        let bad = channels.iter().map(|&index| &signal.channels()[index]).filter(|channel| channel.bad);
        let bad = text::list(bad.map(|channel| &channel.name));
        if !bad.is_empty() {
            task.warn(format!("the spectra of bad channels are missing: {bad}"));
        }
        Ok(Outputs::new("array", densities(task, signal, &channels, dimensions, values)?))
    }
}

struct Plan<'a> {
    task: &'a Task<'a>,
    signal: &'a Signal,
    /// Samples in a window.
    length: usize,
    frequencies: Vec<f64>,
    /// How many of them the sampling rate allows to be split.
    separable: usize,
    separator: Separator,
}

impl<'a> Plan<'a> {
    fn new(task: &'a Task<'a>) -> Result<Self> {
        let (signal, seconds, factors): (_, f64, Vec<f64>) =
            (task.signal("signal")?, task.param("seconds")?, task.param("factors")?);
        let length = whole_samples(seconds, signal.rate());
        let (rate, largest) = (rate::of_bins(length, signal.rate()), factors.iter().copied().fold(1.0, f64::max));
        if length < 16 || signal.ranges().all(|range| range.len() < length) {
            let longest = signal.ranges().map(|range| range.len()).max().unwrap_or(0) as f64 / rate;
            let error = Error::new(format!("a window of {seconds} s must hold 16 samples and fit in {longest} s"));
            return Err(error.hint("change `seconds`").param("seconds"));
        }
        task.record("factor_count", factors.len());
        task.record("largest_factor", largest);

        let all: Vec<f64> = (0..=length / 2).map(|bin| bin as f64 * rate / length as f64).collect();
        let top = signal.lowpass.unwrap_or(f64::INFINITY).min(FLAT_SHARE * rate / 2.0);
        let sound = Span { low: signal.highpass.unwrap_or(0.0) * largest, high: top / largest };
        let wanted = task.param::<Option<Span>>("frequencies")?.unwrap_or(sound);
        let bins = bins_within(&all, wanted.low.max(all[1]), wanted.high);
        let sound_words = format!("{:.1} to {:.1} Hz", sound.low, sound.high);
        if bins.is_empty() {
            let error = Error::new(format!("no frequency is left; filters and sampling rate allow {sound_words}"));
            return Err(error.hint("change `frequencies`, filter less, or lower `factors`").param("frequencies"));
        }
        let frequencies = all[bins.clone()].to_vec();
        if frequencies[0] < sound.low * (1.0 - 1e-6) || frequencies[bins.len() - 1] > sound.high {
            task.warn(format!(
                "resampling by {largest} reaches beyond the band that filtering and sampling have left, so the \
                 fractal part is too low or missing outside {sound_words}; narrow `frequencies`, or filter less"
            ));
        }
        let separable = frequencies.partition_point(|frequency| frequency * largest <= rate / 2.0);
        Ok(Self {
            task,
            signal,
            length,
            frequencies,
            separable,
            separator: Separator::new(&factors, length, bins, rate),
        })
    }

    /// The stretches of a channel that are free of gaps, bad spans and missing samples.
    fn usable(&self, channel: usize) -> Vec<Range<usize>> {
        if self.signal.channels()[channel].bad {
            return Vec::new();
        }
        let (row, good) = (self.signal.row(channel), self.signal.good_ranges());
        let finite = |(_, range): &(usize, Range<usize>)| {
            let start = range.start;
            finite_ranges(&row[range.clone()]).into_iter().map(move |part| start + part.start..start + part.end)
        };
        let usable: Vec<Range<usize>> = good.iter().flat_map(finite).collect();
        if !usable.iter().eq(good.iter().map(|(_, range)| range)) {
            let name = &self.signal.channels()[channel].name;
            self.task.warn(format!("samples are missing in {name}; windows that hold any were left out there"));
        }
        usable
    }

    fn whole(&self, channels: &[usize]) -> Result<Vec<f64>> {
        let (needed, good) = (self.separator.shortest_stretch(), self.signal.good_ranges());
        let seconds = |samples: usize| text::number((samples as f64 / self.signal.rate() * 100.0).round() / 100.0);
        let lengths = || good.iter().map(|(_, range)| range.len());
        let (all, short): (usize, usize) = (lengths().sum(), lengths().filter(|&length| length < needed).sum());
        if short == all {
            let (needed_samples, needed) = (needed, seconds(needed));
            let message =
                format!("no stretch of {needed} s (`seconds` × the largest factor) is free of gaps and bad spans");
            let would_fit = self.signal.ranges().any(|range| range.len() >= needed_samples);
            let error = if would_fit { Error::exclusion(message) } else { Error::new(message) };
            return Err(error.hint("lower `seconds`, or check what was marked bad").param("seconds"));
        } else if short > 0 {
            let [short, all, needed] = [short, all, needed].map(seconds);
            self.task
                .warn(format!("{short} of {all} good seconds lie in stretches under {needed} s and were left out"));
        }
        let (bins, done) = (self.frequencies.len(), AtomicUsize::new(0));
        let mut values = vec![f64::NAN; channels.len() * COMPONENTS.len() * bins];
        values.par_chunks_mut(COMPONENTS.len() * bins).zip(channels).try_for_each(|(out, &channel)| {
            let long = self.usable(channel).into_iter().filter(|range| range.len() >= needed);
            let stretches: Vec<&[f32]> = long.map(|range| &self.signal.row(channel)[range]).collect();
            if !stretches.is_empty() {
                self.put(&self.separator.whole(&stretches), 1.0, out, 1);
            }
            self.task.progress(done.fetch_add(1, Ordering::Relaxed) as f64 / channels.len() as f64)
        })?;
        Ok(values)
    }

    /// The time and first sample of each window.
    fn windows(&self, step: f64, channels: usize) -> Result<(Vec<f64>, Vec<usize>)> {
        let refuse = |message: &str, hint: &str| Err(Error::new(message).hint(hint).param("step"));
        let (rate, step) = (self.signal.rate(), whole_samples(step, self.signal.rate()));
        if self.signal.is_epoched() {
            return refuse(
                "spectra over time need a continuous signal",
                "put `irasa` before `epoch`, or remove `step`",
            );
        } else if step == 0 {
            return refuse("`step` is shorter than a sample", "raise it; it is in seconds");
        }
        let of_segment = |(segment, range): (&Segment, Range<usize>)| {
            let (start, offsets) = (segment.start, (0..(range.len() + 1).saturating_sub(self.length)).step_by(step));
            offsets.map(move |offset| (middle(start, offset, self.length, rate), range.start + offset))
        };
        let (times, firsts): (Vec<f64>, Vec<usize>) =
            self.signal.segments().iter().zip(self.signal.ranges()).flat_map(of_segment).unzip();
        if times.len().saturating_mul(COMPONENTS.len() * self.frequencies.len() * channels) > MOST_VALUES {
            return refuse("the result would take over 4 GB of memory", "raise `step`, or keep fewer `frequencies`");
        }
        let good: Vec<Range<usize>> = self.signal.good_ranges().into_iter().map(|(_, range)| range).collect();
        let masked = firsts.iter().filter(|&&first| !self.fits(&good, first)).count();
        if masked == firsts.len() {
            let error = Error::exclusion(format!("no window of {} s is free of bad spans", self.length as f64 / rate));
            return Err(error.hint("lower `seconds`, or check what was marked bad").param("seconds"));
        } else if masked as f64 > self.task.param::<f64>("masked_limit")? * firsts.len() as f64 {
            self.task.warn(format!("bad spans leave {masked} of the {} times missing", firsts.len()));
        }
        self.task.assess(QualityFigure::new("masked_times", masked));
        Ok((times, firsts))
    }

    fn fits(&self, stretches: &[Range<usize>], first: usize) -> bool {
        let nearest = stretches.get(stretches.partition_point(|range| range.end < first + self.length));
        nearest.is_some_and(|range| range.start <= first)
    }

    fn over_time(&self, channels: &[usize], firsts: &[usize]) -> Result<Vec<f64>> {
        let mut bias = 1.0;
        if self.task.param("unbiased")? {
            bias = bias::of_median(self.separator.factor_count());
            self.task.record("median_bias", (bias * 1e3).round() / 1e3);
        }
        let per_channel = COMPONENTS.len() * self.frequencies.len() * firsts.len();
        let (mut values, done) = (vec![f64::NAN; channels.len() * per_channel], AtomicUsize::new(0));
        values.par_chunks_mut(per_channel).zip(channels).try_for_each(|(out, &channel)| {
            let usable = self.usable(channel);
            let times: Vec<usize> = (0..firsts.len()).filter(|&time| self.fits(&usable, firsts[time])).collect();
            let overlapping = times.chunk_by(|&a, &b| firsts[b] < firsts[a] + self.length);
            let batches: Vec<&[usize]> = overlapping.flat_map(|run| run.chunks(WINDOWS_AT_ONCE)).collect();
            let separate = |batch: &&[usize]| {
                let done = done.fetch_add(batch.len(), Ordering::Relaxed);
                self.task.progress(done as f64 / (firsts.len() * channels.len()) as f64)?;
                let (start, end) = (firsts[batch[0]], firsts[batch[batch.len() - 1]] + self.length);
                let offsets: Vec<usize> = batch.iter().map(|&time| firsts[time] - start).collect();
                Ok(self.separator.each_window(&self.signal.row(channel)[start..end], &offsets))
            };
            let spectra: Vec<Vec<Spectra>> = batches.par_iter().map(separate).collect::<Result<_>>()?;
            for (&time, spectra) in times.iter().zip(spectra.iter().flatten()) {
                self.put(spectra, bias, &mut out[time..], firsts.len());
            }
            Ok::<_, Error>(())
        })?;
        Ok(values)
    }

    /// Writes the components one after another, with their bins `stride` apart.
    fn put(&self, spectra: &Spectra, bias: f64, out: &mut [f64], stride: usize) {
        for (bin, (&mixed, &fractal)) in spectra.mixed.iter().zip(&spectra.fractal).enumerate() {
            let fractal = if bin < self.separable { fractal / bias } else { f64::NAN };
            for (component, value) in [mixed, fractal, mixed - fractal].into_iter().enumerate() {
                out[(component * self.frequencies.len() + bin) * stride] = value;
            }
        }
    }
}
