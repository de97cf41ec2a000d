//! Times of arrival, which come in bursts and jitter.
//!
//! A sample is never stamped before it was taken, so the true clock runs along the least delay. After a stall the
//! delay falls back as the device catches up; after a loss it stays.

use super::counter::Losses;

/// The least delay is taken over so many seconds, or bursts if those are longer.
const SECONDS: f64 = 2.0;
const BURSTS: f64 = 4.0;
/// In seconds. Radio links shift the least delay by less than this.
const JITTER: f64 = 0.02;

pub struct Fit {
    /// The seconds from one sample to the next, and the share by which that may be wrong.
    pub step: f64,
    pub doubt: f64,
    /// The seconds by which the clock jumps before some rows, beyond the losses that were known.
    pub jumps: Losses,
}

/// `times` are in seconds. `rate` is the one that is claimed, if any.
pub fn fit(times: &[f64], known: &Losses, rate: Option<f64>) -> Option<Fit> {
    let mut lost = 0.0;
    let place = |row: usize| {
        lost += known.get(&row).unwrap_or(&0.0);
        row as f64 + lost
    };
    let places: Vec<f64> = (0..times.len()).map(place).collect();
    let burst = burst(times)?;
    let long =
        times.windows(2).map(|pair| pair[1] - pair[0]).enumerate().filter(|(_, step)| *step > 8.0 * burst.max(JITTER));
    let mut step = slope(times, &places, &long.map(|(row, step)| (row + 1, step)).collect())?;
    step = rate.map(f64::recip).filter(|claimed| (claimed / step - 1.0).abs() < 0.25).unwrap_or(step);
    let mut jumps = Losses::new();
    for _ in 0..3 {
        jumps = find_jumps(times, &places, step, burst);
        step = slope(times, &places, &jumps)?;
    }
    let doubt = burst * (1 + jumps.len()) as f64 / (step * times.len() as f64);
    Some(Fit { step, doubt, jumps })
}

/// The step in which half of the time passes, the few longest aside.
fn burst(times: &[f64]) -> Option<f64> {
    let mut steps: Vec<f64> = times.windows(2).map(|pair| pair[1] - pair[0]).filter(|step| *step > 0.0).collect();
    steps.sort_by(f64::total_cmp);
    steps.truncate(steps.len() - (steps.len() / 8).min(3 + steps.len() / 500));
    let mut left = steps.iter().sum::<f64>() / 2.0;
    steps.into_iter().find(|step| {
        left -= step;
        left <= 0.0
    })
}

/// By least squares, with an intercept for each stretch between `breaks`.
fn slope(times: &[f64], places: &[f64], breaks: &Losses) -> Option<f64> {
    let (mut across, mut along, mut start) = (0.0, 0.0, 0);
    for end in breaks.keys().copied().chain([times.len()]) {
        let (times, places) = (&times[start..end], &places[start..end]);
        let [time, place] = [times, places].map(|values| values.iter().sum::<f64>() / values.len() as f64);
        across += times.iter().zip(places).map(|(own, at)| (own - time) * (at - place)).sum::<f64>();
        along += places.iter().map(|at| (at - place).powi(2)).sum::<f64>();
        start = end;
    }
    Some(across / along).filter(|step| (1e-9..1e6).contains(step))
}

fn find_jumps(times: &[f64], places: &[f64], step: f64, burst: f64) -> Losses {
    let delays: Vec<f64> = times.iter().zip(places).map(|(time, place)| time - place * step).collect();
    let reach = ((SECONDS.max(BURSTS * burst) / step) as usize).clamp(2, 20_000);
    let tolerance = (0.75 * burst).max(JITTER).max(1.5 * step);
    let least = |delays: &[f64]| delays.iter().copied().fold(f64::MAX, f64::min);
    let (mut jumps, mut start) = (Losses::new(), 0);
    let rows_in_burst = (burst / step).ceil() as usize + 1;
    // Too near the end, the device may not have caught up yet.
    for row in rows_in_burst..times.len().saturating_sub(rows_in_burst) {
        if delays[row] - delays[row - 1] < tolerance || row < start + rows_in_burst {
            continue;
        }
        let before = least(&delays[start.max(row.saturating_sub(reach))..row]);
        let rise = least(&delays[row..times.len().min(row + reach)]) - before;
        if rise > tolerance {
            jumps.insert(row, rise);
            start = row;
        }
    }
    jumps
}
