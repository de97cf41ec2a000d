//! The rate and the gaps, from the times, the counter, and what the file and the user say.

use kymo_sdk::prelude::*;
use kymo_sdk::text;

use super::bursts;
use super::counter::{self, Count, Losses};
use super::times::Readable;

/// Times without a unit are seconds only if that gives at least this many Hz; they may be milliseconds otherwise.
const SLOWEST_UNSTATED: f64 = 50.0;
/// The rates at which devices are built to run, and the share by which their crystals and a computer's clock differ.
const NOMINAL: [u32; 33] = [
    50, 64, 100, 125, 128, 160, 200, 220, 240, 250, 256, 300, 400, 500, 512, 600, 1000, 1024, 1200, 2000, 2048, 2400,
    2500, 4000, 4096, 4800, 5000, 8000, 8192, 10_000, 16_000, 20_000, 30_000,
];
const DRIFT: f64 = 1e-3;

pub struct Timing {
    pub rate: Option<f64>,
    pub lost: Losses,
}

pub fn timing(
    times: Option<&Readable>,
    counter: &[f64],
    given: Option<f64>,
    stated: Option<f64>,
    warnings: &mut Vec<String>,
) -> Result<Timing> {
    let count = counter::count(counter);
    let mut timing = match times {
        Some(times) => match Steps::even(&times.values) {
            Some(steps) => steps.timing(times, given, stated)?,
            None => uneven(times, &count, given.or(stated), warnings),
        },
        None => Timing { rate: given.or(stated), lost: Losses::new() },
    };
    if let Some((rate, stated)) = timing.rate.zip(stated).filter(|(rate, stated)| (rate / stated - 1.0).abs() > DRIFT) {
        let source = if given.is_some() { "`rate`" } else { "its times" };
        warnings.push(format!("the file's title says {stated} Hz and {source} {rate} Hz, which was used"));
    }
    let source = if count.lost.is_empty() { "the times jump" } else { "the sample counter jumps" };
    // The counter is exact, but blind to a whole number of its cycles.
    for (row, lost) in count.lost {
        let by_times = timing.lost.get(&row).copied().unwrap_or(0.0);
        let cycles = count.cycle.map_or(0.0, |cycle| ((by_times - lost) / cycle).round().max(0.0) * cycle);
        timing.lost.insert(row, lost + cycles);
    }
    if !timing.lost.is_empty() {
        let (gaps, samples) = (text::count(timing.lost.len(), "gap"), timing.lost.values().sum::<f64>());
        warnings.push(format!("{source}, which leaves {gaps} of {samples} samples in all"));
    }
    Ok(timing)
}

/// The nominal rate within `share` of this one.
fn nominal(rate: f64, share: f64) -> Option<f64> {
    let distance = |nominal: &f64| (nominal / rate - 1.0).abs();
    NOMINAL
        .into_iter()
        .map(f64::from)
        .min_by(|a, b| distance(a).total_cmp(&distance(b)))
        .filter(|own| distance(own) <= share)
}

/// Of times that rise evenly, but for rounding and a few gaps.
struct Steps {
    mean: f64,
    /// Longer ones are gaps.
    longest: f64,
    /// The share by which the mean may be wrong.
    doubt: f64,
}

impl Steps {
    fn even(times: &[f64]) -> Option<Self> {
        let mut steps: Vec<f64> = times.windows(2).map(|pair| pair[1] - pair[0]).collect();
        steps.sort_by(f64::total_cmp);
        let usual = *steps.get(steps.len().checked_sub(1)? / 2)?;
        let longest = 1.5001 * usual;
        let even = &steps[..steps.partition_point(|&step| step <= longest)];
        let gaps = steps.len() - even.len();
        // A step of half the usual is rounding; a shorter one makes up for a sample that was late.
        if usual <= 0.0 || steps[0] < 0.45 * usual || gaps > 1 + steps.len() / 100 {
            return None;
        }
        let mean = even.iter().sum::<f64>() / even.len() as f64;
        // Times are rounded, so each unbroken run is uncertain by about the spread of the steps.
        let spread = (mean - even[0]).max(even[even.len() - 1] - mean);
        Some(Self { mean, longest, doubt: 1e-9 + 2.0 * spread / mean * (1 + gaps) as f64 / even.len() as f64 })
    }

    fn timing(&self, times: &Readable, given: Option<f64>, stated: Option<f64>) -> Result<Timing> {
        let fits = |rate: f64| {
            let fits_as = |seconds: f64| (rate * self.mean * seconds - 1.0).abs() < 0.01 + self.doubt;
            times.seconds.map_or_else(|| [1.0, 1e-3, 1e-6, 1e-9, 1.0 / rate].into_iter().any(fits_as), fits_as)
        };
        if let Some(rate) = given.filter(|&rate| !fits(rate)) {
            let step = text::number(format!("{:.3e}", self.mean).parse().unwrap_or(self.mean));
            return Err(Error::new(format!("`rate` is {rate} Hz, but the times in the file are {step} apart"))
                .hint("correct `rate`, or leave it out")
                .param("rate"));
        }
        let measured = Some(1.0 / (self.mean * times.seconds.unwrap_or(1.0)));
        let measured =
            measured.filter(|&rate| times.seconds.is_some() || rate > 0.999 * SLOWEST_UNSTATED).map(|rate| {
                let whole = Some(rate.round()).filter(|whole| (whole / rate - 1.0).abs() <= self.doubt);
                nominal(rate, DRIFT).or(whole).unwrap_or(rate)
            });
        let steps = (1..).zip(times.values.windows(2).map(|pair| pair[1] - pair[0]));
        let lost =
            steps.filter(|&(_, step)| step > self.longest).map(|(row, step)| (row, (step / self.mean - 1.0).round()));
        Ok(Timing { rate: given.or(stated.filter(|&rate| fits(rate))).or(measured).or(stated), lost: lost.collect() })
    }
}

fn uneven(times: &Readable, count: &Count, claimed: Option<f64>, warnings: &mut Vec<String>) -> Timing {
    let span = times.values[times.values.len() - 1] / times.values.len() as f64;
    let is_near = |seconds: &f64| claimed.is_some_and(|rate| (0.2..5.0).contains(&(rate * span * seconds)));
    let unit = times.seconds.or([1.0, 1e-3, 1e-6].into_iter().find(is_near));
    let unit = unit.or(Some(1.0).filter(|_| span * SLOWEST_UNSTATED < 1.0));
    let seconds = unit.map(|unit| times.values.iter().map(|time| time * unit).collect::<Vec<_>>());
    let goes_back = |seconds: &Vec<f64>| seconds.windows(2).any(|pair| pair[1] < pair[0] - 0.5);
    let Some(fit) = seconds.filter(|own| !goes_back(own)).and_then(|own| bursts::fit(&own, &count.lost, claimed))
    else {
        warnings.push("the times do not rise evenly, so they were passed over and show no gap".to_owned());
        return Timing { rate: claimed, lost: Losses::new() };
    };
    let (measured, shown) = (1.0 / fit.step, format!("{:.1} Hz", 1.0 / fit.step));
    let rate = claimed.or(nominal(measured, 3.0 * DRIFT).filter(|_| fit.doubt < 0.02));
    match (claimed, rate) {
        (Some(rate), _) if (measured / rate - 1.0).abs() > 0.01 + fit.doubt => warnings.push(format!(
            "the times make {shown}, and not {rate} Hz; either that rate is wrong, or samples were lost unseen"
        )),
        (None, Some(rate)) => warnings.push(format!(
            "the times come unevenly and make {shown}, which was taken as {rate} Hz; `rate` says it for certain"
        )),
        (None, None) => warnings.push(format!("the times come unevenly, and make about {shown}")),
        _ => {}
    }
    let mut lost = Losses::new();
    for (row, jump) in fit.jumps {
        let samples = (jump / fit.step).round();
        // A counter that runs in cycles would have shown any other loss, and shows its place better than a burst does.
        let Some(cycle) = count.cycle else {
            lost.insert(row, samples + count.lost.get(&row).unwrap_or(&0.0));
            continue;
        };
        let near = count.lost.range(row.saturating_sub(32)..row + 32).next();
        match near {
            Some((&row, counted)) => lost.insert(row, samples + counted),
            None if samples > cycle / 2.0 => lost.insert(row, samples),
            None => None,
        };
    }
    Timing { rate, lost }
}
