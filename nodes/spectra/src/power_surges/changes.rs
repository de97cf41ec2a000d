//! Change points in the spread of a sequence.

use kymo_sdk::Result;

/// The first index of each stretch but the first, for the split into at most `most + 1` stretches of at least
/// `shortest` values that has the least sum of length × log variance. `go_on` can end a long search.
pub fn in_spread(values: &[f64], most: usize, shortest: usize, go_on: impl Fn() -> Result<()>) -> Result<Vec<usize>> {
    let count = values.len();
    let width = (most + 1).min(count / shortest);
    // Keeps the logarithm finite where values repeat.
    let least_variance = 1e-12 * values.iter().map(|value| value * value).sum::<f64>() / count as f64;
    if width < 2 || least_variance == 0.0 {
        return Ok(Vec::new());
    }
    // For each end and number of stretches up to there: the least cost, and where the last stretch starts.
    let mut best = vec![(f64::INFINITY, 0); (count + 1) * (width + 1)];
    best[0].0 = 0.0;
    for end in shortest..=count {
        go_on()?;
        let (earlier, own) = best.split_at_mut(end * (width + 1));
        let (mut mean, mut squares) = (0.0, 0.0);
        for start in (0..end).rev() {
            let (length, deviation) = ((end - start) as f64, values[start] - mean);
            mean += deviation / length;
            squares += deviation * (values[start] - mean);
            if end - start < shortest {
                continue;
            }
            let cost = length * (squares / length).max(least_variance).ln();
            for (slot, before) in own[1..=width].iter_mut().zip(&earlier[start * (width + 1)..]) {
                if before.0 + cost < slot.0 {
                    *slot = (before.0 + cost, start);
                }
            }
        }
    }
    let at = |end: usize, stretches: usize| best[end * (width + 1) + stretches];
    let stretches = (1..=width).min_by(|&a, &b| at(count, a).0.total_cmp(&at(count, b).0)).unwrap_or(1);
    let (mut starts, mut end) = (Vec::new(), count);
    for left in (2..=stretches).rev() {
        end = at(end, left).1;
        starts.push(end);
    }
    starts.reverse();
    Ok(starts)
}
