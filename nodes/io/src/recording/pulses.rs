//! Onsets on one trigger line, which may hold codes, analogue pulses, or only noise.

use kymo_dsp::order::{median, median_spread};

/// A pulse stands out by this many standard deviations of the noise, and by this share of the tallest.
const ABOVE_NOISE: f32 = 10.0;
const SMALLEST_SHARE: f32 = 0.15;
/// In seconds: from a quarter of a pulse's height to three quarters, and a flicker away and back.
const SLOWEST_RISE: f64 = 0.03;
const FLICKER: f64 = 0.005;

/// A stretch of equal samples.
struct Run {
    value: f32,
    length: usize,
}

/// The sample and code of each onset, or `None` if the line holds only noise.
pub fn onsets(samples: &[f32], rate: f64) -> Option<Vec<(usize, f32)>> {
    // A column of markers is empty between them.
    let samples: Vec<f32> = samples.iter().map(|&sample| if sample.is_finite() { sample } else { 0.0 }).collect();
    let runs: Vec<Run> = samples.chunk_by(|a, b| a == b).map(|run| Run { value: run[0], length: run.len() }).collect();
    let is_noisy = is_noisy(&runs, samples.len(), rate);
    if is_noisy || has_slopes(&runs) {
        return Some(analogue_pulses(&samples, rate, !is_noisy)).filter(|pulses| !pulses.is_empty());
    }
    let code = |index: usize| samples[index].round();
    let changes = (1..samples.len()).filter(|&index| code(index) != code(index - 1) && code(index) != 0.0);
    Some(changes.map(|index| (index, code(index))).collect())
}

fn count(runs: &[Run], width: usize, holds: impl Fn(&[Run]) -> bool) -> usize {
    runs.windows(width).filter(|runs| holds(runs)).count()
}

fn is_noisy(runs: &[Run], length: usize, rate: f64) -> bool {
    let brief = ((FLICKER * rate) as usize).max(4);
    let flickers = count(runs, 3, |runs| runs[0].value == runs[2].value && runs[0].length + runs[1].length <= brief);
    // Codes jump from where they rest. A drifting converter, far from zero, only ever visits the next level.
    let creeps = runs.len() > 20
        && runs.iter().all(|run| run.value.abs() > 16.0)
        && count(runs, 2, |runs| (runs[1].value - runs[0].value).abs() > 1.1) * 20 < runs.len()
        && runs.iter().any(|run| (run.value - runs[0].value).abs() > 1.5);
    runs.len() > 100 + length / 4 || (flickers >= 10 && flickers * 20 >= runs.len()) || creeps
}

/// Whether it often passes through values that are no codes.
fn has_slopes(runs: &[Run]) -> bool {
    let is_slope = |runs: &[Run]| {
        let is_between = (runs[1].value - runs[0].value) * (runs[2].value - runs[1].value) > 0.0;
        is_between && runs[1].length == 1 && (runs[1].value - runs[1].value.round()).abs() > 0.1
    };
    count(runs, 3, is_slope) * 5 > runs.len()
}

/// Pulses of like height share a code, which counts from 1 for the lowest.
fn analogue_pulses(samples: &[f32], rate: f64, is_smooth: bool) -> Vec<(usize, f32)> {
    let rest = median(&mut samples.to_vec()) as f32;
    let furthest =
        samples.iter().map(|sample| sample - rest).fold(0.0, |a: f32, b| if b.abs() > a.abs() { b } else { a });
    let heights: Vec<f32> = samples.iter().map(|sample| (sample - rest) * furthest.signum()).collect();
    let mut steps: Vec<f32> = samples.windows(2).map(|pair| pair[1] - pair[0]).collect();
    // A line that mostly stands still has no spread, but it flickers by its smallest step.
    let quantum = steps.iter().map(|step| step.abs()).filter(|size| *size > 0.0).fold(f32::MAX, f32::min);
    let quantum = if is_smooth { 0.0 } else { quantum };
    let noise = (median_spread(&mut steps) as f32 / std::f32::consts::SQRT_2).max(quantum);
    let threshold = (ABOVE_NOISE * noise).max(SMALLEST_SHARE * furthest.abs());
    if heights.iter().filter(|height| height.abs() < threshold / 2.0).count() * 5 < 2 * heights.len() {
        return Vec::new();
    }
    let (mut pulses, mut slow, mut start) = (Vec::new(), 0, 0);
    for stretch in heights.chunk_by(|a, b| (*a > threshold / 2.0) == (*b > threshold / 2.0)) {
        let peak = stretch.iter().copied().fold(0.0, f32::max);
        let reaches = |share: f32| stretch.iter().position(|height| *height >= share * peak).unwrap_or(0);
        if peak > threshold && start > 0 {
            let is_sharp = reaches(0.75) - reaches(0.25) <= ((SLOWEST_RISE * rate) as usize).max(2);
            if is_sharp { pulses.push((start + reaches(0.5), peak)) } else { slow += 1 }
        }
        start += stretch.len();
    }
    if slow >= pulses.len() {
        return Vec::new();
    }
    let mut peaks: Vec<f32> = pulses.iter().map(|(_, peak)| *peak).collect();
    peaks.sort_by(f32::total_cmp);
    let classes: Vec<f32> =
        peaks.chunk_by(|a, b| b - a < SMALLEST_SHARE * furthest.abs()).map(|class| class[0]).collect();
    pulses.into_iter().map(|(at, peak)| (at, classes.partition_point(|lowest| *lowest <= peak) as f32)).collect()
}
