//! Fitting rates and ranges into the eight characters that an EDF header gives each number.

use kymo_sdk::prelude::*;

/// The size of a data record that the standard asks writers to stay below.
const RECORD_BYTES: usize = 61_440;

/// The length of a data record.
pub struct Record {
    pub samples: usize,
    pub seconds: String,
}

/// Prefers a duration that gives the rate exactly, then one that leaves nothing to pad, then one near a second.
pub fn choose_record(rate: f64, length: usize, channels: usize) -> Result<Record> {
    let ideal = rate.min((RECORD_BYTES / 2 / channels) as f64).max(1.0);
    let candidates = (1..=(20.0 * ideal) as usize + 1000).filter_map(|samples| {
        let exact = samples as f64 / rate;
        let seconds = plain(exact)?;
        let error = (seconds.parse::<f64>().ok()? / exact - 1.0).abs();
        // Each record carries its time as text, which would outweigh a handful of samples.
        let sparse = samples * channels < 16 && length > 4096;
        let (padded, distance) = (!length.is_multiple_of(samples), (samples as f64 / ideal).ln());
        let oversized = distance > 0.0 && 2 * samples * channels > RECORD_BYTES;
        let rank = (if error < 1e-14 { 0.0 } else { error }, sparse || oversized, padded, distance.abs());
        Some((rank, Record { samples, seconds }))
    });
    let best = candidates.reduce(|best, other| if other.0 < best.0 { other } else { best });
    let best = best.filter(|((error, ..), _)| *error < 1e-6).map(|(_, record)| record);
    best.ok_or_else(|| {
        Error::new(format!("EDF cannot express a rate of {rate} Hz")).hint("write .vhdr, or `resample` first")
    })
}

/// With as many decimals as fit.
fn plain(value: f64) -> Option<String> {
    let whole = format!("{:.0}", value.trunc()).len();
    let text = format!("{value:.*}", 7_usize.saturating_sub(whole));
    let text = if text.contains('.') { text.trim_end_matches('0').trim_end_matches('.') } else { &text };
    (text.len() <= 8).then(|| text.to_owned())
}

/// The nearest number that fits and lies at `value` or beyond it in `direction` (1 or −1), with its text.
fn limit(value: f64, direction: f64) -> (f64, String) {
    let mut margin = 0.0;
    loop {
        let beyond = value + direction * margin;
        let scientific = || (0..4).rev().map(|digits| format!("{beyond:.digits$e}")).find(|text| text.len() <= 8);
        let text =
            plain(beyond).filter(|_| beyond == 0.0 || beyond.abs() >= 1e-3).or_else(scientific).unwrap_or_default();
        match text.parse::<f64>() {
            Ok(written) if (written - value) * direction >= 0.0 => return (written, text),
            _ => margin = (2.0 * margin).max(1e-8 * value.abs()),
        }
    }
}

/// How the samples of one channel become 16-bit numbers.
pub struct Scale {
    /// The physical minimum and maximum, then the digital ones.
    pub limits: [String; 4],
    pub step: f64,
    /// Some samples are not finite, and the lowest number is kept for them.
    pub missing: bool,
    low: f64,
    lowest: f64,
}

impl Scale {
    pub fn fit(row: &[f32], channel: &Channel) -> Result<Self> {
        let finite = || row.iter().filter(|sample| sample.is_finite());
        let (low, high) = finite().fold((f32::MAX, f32::MIN), |(low, high), &x| (low.min(x), high.max(x)));
        let (low, high) = if low > high { (0.0, 0.0) } else { (f64::from(low), f64::from(high)) };
        let missing = finite().count() < row.len();
        let lowest = if missing { -32767.0 } else { -32768.0 };
        let steps = 32767.0 - lowest;
        let codes = channel.kind == ChannelType::Stim;
        if codes && (high - low > steps || low < -9e6 || high > 9e6) {
            return Err(Error::new(format!("the codes of `{}` do not fit into the 16 bits of EDF", channel.name))
                .hint("leave it out with `pick`, or write .vhdr"));
        }
        // Steps of exactly one keep codes, and the value of a flat channel, as they are.
        let whole = codes || (low == high && low.fract() == 0.0 && low.abs() < 9e6);
        let (low, high) = match high - low {
            _ if whole => (low.floor(), low.floor() + steps),
            0.0 => (low, low + low.abs()),
            _ => (low, high),
        };
        let ((low, low_text), (high, high_text)) = (limit(low, -1.0), limit(high, 1.0));
        let limits = [low_text, high_text, lowest.to_string(), "32767".to_owned()];
        Ok(Self { limits, step: if whole { 0.0 } else { (high - low) / steps }, missing, low, lowest })
    }

    pub fn digital(&self, sample: f32) -> i16 {
        let steps = (f64::from(sample) - self.low) / if self.step > 0.0 { self.step } else { 1.0 };
        if sample.is_finite() { ((steps + 0.5) as i32 + self.lowest as i32).min(32767) as i16 } else { i16::MIN }
    }
}
