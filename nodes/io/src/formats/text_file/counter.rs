//! The samples that a device's counter shows to be lost.

use std::collections::BTreeMap;

/// Samples lost before each row.
pub type Losses = BTreeMap<usize, f64>;

#[derive(Default)]
pub struct Count {
    pub lost: Losses,
    /// After how many samples it starts again, if it does. A loss of as many does not show.
    pub cycle: Option<f64>,
}

/// Empty if the column is no counter. One may step by 2, as an OpenBCI Daisy's does, or stay for two samples, as a
/// Ganglion's does.
pub fn count(counter: &[f64]) -> Count {
    let changes: Vec<(usize, f64)> =
        (1..counter.len()).map(|row| (row, counter[row] - counter[row - 1])).filter(|(_, step)| *step != 0.0).collect();
    let mut rises: Vec<f64> = changes.iter().map(|(_, step)| *step).filter(|step| *step > 0.0).collect();
    rises.sort_by(f64::total_cmp);
    let Some(&step) = rises.get(rises.len().saturating_sub(1) / 2) else { return Count::default() };
    let is_steady = 5 * rises.iter().filter(|rise| **rise == step).count() >= 4 * changes.len();
    if !is_steady || counter.iter().any(|value| value.fract() != 0.0) {
        return Count::default();
    }
    let per_step = (counter.len() as f64 / (changes.len() + 1) as f64).round();
    let (least, most) =
        counter.iter().fold((f64::MAX, f64::MIN), |(least, most), &own| (least.min(own), most.max(own)));
    let cycle = (rises.len() < changes.len()).then_some(most - least + step);
    let lost = changes.into_iter().filter_map(|(row, change)| {
        let change = if change < 0.0 { change + cycle? } else { change };
        Some((row, ((change / step).round() - 1.0) * per_step)).filter(|(_, lost)| *lost > 0.0)
    });
    Count { lost: lost.collect(), cycle: cycle.map(|cycle| cycle / step * per_step) }
}
