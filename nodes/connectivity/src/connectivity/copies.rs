//! Pairs of which one channel is a multiple of the other. They have no lag, but rounding gives them a tiny one, which
//! the measures that divide by the lag's size would blow up.

use kymo_dsp::product::row_products;

use crate::recording::Recording;

/// The share of a channel's variance that rounding can leave unexplained by its copy, even beside a large offset.
const ROUNDING: f64 = 1e-8;
/// A first look at this many instants clears nearly all pairs.
const GLANCE: usize = 256;

/// By `from * channels + to`.
pub fn find(recording: &Recording) -> Vec<bool> {
    let (rows, count) = (&recording.rows, recording.rows.len());
    let glance = unexplained(recording, rows, recording.length().div_ceil(GLANCE));
    let mut copies = vec![false; count * count];
    for (from, to) in (0..count).flat_map(|from| (0..from).map(move |to| (from, to))) {
        let is_cleared = glance[from * count + to] > 100.0 * ROUNDING;
        let is_copy = !is_cleared && unexplained(recording, &[rows[from], rows[to]], 1)[1] < ROUNDING;
        (copies[from * count + to], copies[to * count + from]) = (is_copy, is_copy);
    }
    copies
}

/// 1 − r² of each row with each, over every `step`th usable sample.
fn unexplained(recording: &Recording, rows: &[&[f32]], step: usize) -> Vec<f64> {
    let instants: Vec<usize> = recording.stretches.iter().cloned().flatten().step_by(step).collect();
    let centred = |row: &&[f32]| {
        let samples = || instants.iter().map(|&at| f64::from(row[at]));
        let level = samples().sum::<f64>() / instants.len() as f64;
        samples().map(|sample| sample - level).collect()
    };
    let centred: Vec<Vec<f64>> = rows.iter().map(centred).collect();
    let centred: Vec<&[f64]> = centred.iter().map(Vec::as_slice).collect();
    let (products, count) = (row_products(&centred, &centred), rows.len());
    let own = |row: usize| products[row * (count + 1)];
    (0..count * count).map(|pair| 1.0 - products[pair].powi(2) / (own(pair / count) * own(pair % count))).collect()
}
