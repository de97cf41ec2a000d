//! Rates that are measured from time stamps miss the one on the amplifier's label by a little. That must not decide
//! which side of an edge a bin or a sample lies on.

/// How far a clock may be from its label.
const TOLERANCE: f64 = 2e-4;
/// In samples.
const UNNOTICED: f64 = 0.1;

/// 250 for 249.999. A rate that is near no multiple of 0.5 Hz is its own.
pub fn nominal(rate: f64) -> f64 {
    let round = (2.0 * rate).round() / 2.0;
    if (rate - round).abs() <= TOLERANCE * round { round } else { rate }
}

/// The samples in a duration: those at the nominal rate, as long as the clock has not noticeably run off.
pub fn samples(seconds: f64, rate: f64) -> f64 {
    let (measured, meant) = (seconds * rate, seconds * nominal(rate));
    if (measured - meant).abs() < UNNOTICED { meant } else { measured }
}

/// That, rounded.
pub fn whole_samples(seconds: f64, rate: f64) -> usize {
    samples(seconds, rate).round() as usize
}

/// The rate that gives the bins of a transform their frequencies: the nominal one, unless they are round already.
pub fn of_bins(size: usize, rate: f64) -> f64 {
    let milliseconds = 1e3 * size as f64 / rate;
    if (milliseconds - milliseconds.round()).abs() < 1e-6 { rate } else { nominal(rate) }
}
