//! The rate and the gaps that a text file's column of times shows.

use kymo_sdk::prelude::*;
use kymo_sdk::text;

/// Times without a unit are seconds only if that gives at least this many Hz; they may be milliseconds otherwise.
const SLOWEST_UNSTATED: f64 = 50.0;

pub struct Timing {
    pub rate: Option<f64>,
    pub pauses: Vec<(usize, f64)>,
}

/// For the name of a column of times, the unit that it holds, which may be empty.
pub fn unit_of(label: &str) -> Option<String> {
    let lower = label.to_lowercase();
    let rest = ["timestamps", "timestamp", "times", "time", "t"].iter().find_map(|word| lower.strip_prefix(word));
    let unit = rest.unwrap_or(&lower).trim_start_matches([' ', '_', '/']);
    (seconds_in(unit).is_some() || (rest.is_some() && unit.is_empty())).then(|| unit.to_owned())
}

pub fn seconds_in(unit: &str) -> Option<f64> {
    match unit.to_lowercase().as_str() {
        "s" | "sec" | "secs" | "seconds" => Some(1.0),
        "ms" | "msec" | "milliseconds" => Some(1e-3),
        "us" | "µs" | "μs" | "microseconds" => Some(1e-6),
        _ => None,
    }
}

pub fn timing(times: &[f64], unit: Option<&str>, given: Option<f64>, warnings: &mut Vec<String>) -> Result<Timing> {
    let steps = || times.windows(2).map(|pair| pair[1] - pair[0]);
    let mut sorted: Vec<f64> = steps().collect();
    sorted.sort_by(f64::total_cmp);
    let usual = sorted.get(sorted.len().saturating_sub(1) / 2).copied().unwrap_or(f64::NAN);
    let even = || steps().filter(|&step| step <= 1.5 * usual);
    let count = even().count();
    if count == 0
        || !steps().all(|step| step > 0.0 && step.is_finite())
        || sorted.len() - count > 1 + sorted.len() / 100
    {
        warnings.push("the times do not rise evenly, so they were passed over and no gap can be seen".to_owned());
        return Ok(Timing { rate: given, pauses: Vec::new() });
    }
    let step = even().sum::<f64>() / count as f64;
    // Times are rounded, so each unbroken run is uncertain by about the spread of the steps.
    let spread = even().fold(0.0, |spread: f64, other| spread.max((other - step).abs()));
    let doubt = 1e-9 + 2.0 * spread / step * (1 + sorted.len() - count) as f64 / count as f64;
    let stated = unit.and_then(seconds_in);
    let rate = match given {
        Some(rate) => {
            let fits = |seconds: f64| (rate * step * seconds - 1.0).abs() < 0.01 + doubt;
            if !stated.map_or_else(|| [1.0, 1e-3, 1e-6, 1e-9, 1.0 / rate].into_iter().any(fits), fits) {
                let step = text::number(format!("{step:.3e}").parse().unwrap_or(step));
                return Err(Error::new(format!("`rate` is {rate} Hz, but the times in the file are {step} apart"))
                    .hint("correct `rate`, or leave it out")
                    .param("rate"));
            }
            Some(rate)
        }
        None => {
            let rate = Some(1.0 / (step * stated.unwrap_or(1.0)))
                .filter(|&rate| stated.is_some() || rate > 0.999 * SLOWEST_UNSTATED);
            rate.map(|rate| if (rate.round() / rate - 1.0).abs() <= doubt { rate.round() } else { rate })
        }
    };
    let gaps = (1..).zip(steps()).filter(|&(_, other)| other > 1.5 * usual);
    let pauses: Vec<_> =
        gaps.map(|(index, other)| (index, (other / step - 1.0).round() / rate.unwrap_or(1.0))).collect();
    if !pauses.is_empty() {
        warnings.push(format!("the times jump, which leaves {}", text::count(pauses.len(), "gap")));
    }
    Ok(Timing { rate, pauses })
}
