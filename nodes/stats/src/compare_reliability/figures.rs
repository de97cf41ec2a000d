//! What is measured of one variant.

use std::collections::BTreeMap;

use super::jackknife::Jackknife;
use super::layout::Layout;
use super::sample::Sample;
use crate::effect::hedges_g;
use crate::moments::{mean, variance};
use crate::reliability::{Form, Variances};

pub struct Figures {
    /// The mean over measures and seeds.
    pub icc: Jackknife,
    pub sem: f64,
    pub discriminability: f64,
    /// The variance between the seeds of one recording, over the error variance. NaN with one seed.
    pub seed_share: f64,
}

impl Figures {
    pub fn new(layout: &Layout, sample: &Sample, variant: usize, form: Form) -> Self {
        let (seeds, people) = (layout.seeds.count(), sample.people.len());
        let grids_of = |seed: usize| -> Vec<Vec<Vec<f64>>> {
            sample.measures.iter().map(|&measure| layout.grid(variant, &sample.people, seed, measure)).collect()
        };
        let grids: Vec<_> = (0..seeds).map(grids_of).collect();
        let weight = 1.0 / (seeds * sample.measures.len()) as f64;
        let (mut icc, mut errors) = (Jackknife { whole: 0.0, without: vec![0.0; people] }, Vec::new());
        for grid in grids.iter().flatten() {
            let variances = Variances::of(grid);
            icc.whole += weight * defined(variances.estimate(form));
            errors.push(variances.error_variance(form));
            for (sum, without) in icc.without.iter_mut().zip(Variances::without_each(grid)) {
                *sum += weight * defined(without.estimate(form));
            }
        }
        let seed_share_of = |measure: usize| {
            let repeats = layout.repeats.count();
            let of_recording = |at: usize| {
                variance(&grids.iter().map(|grids| grids[measure][at / repeats][at % repeats]).collect::<Vec<_>>())
            };
            let random = mean(&(0..people * repeats).map(of_recording).collect::<Vec<_>>());
            let error = errors.iter().skip(measure).step_by(sample.measures.len()).sum::<f64>() / seeds as f64;
            if random == 0.0 { 0.0 } else { random / error / if form.of_mean { repeats as f64 } else { 1.0 } }
        };
        Self {
            icc,
            sem: mean(&errors).sqrt(),
            discriminability: mean(&grids.iter().map(|grids| discriminability(grids)).collect::<Vec<_>>()),
            seed_share: mean(&(0..sample.measures.len()).map(seed_share_of).collect::<Vec<_>>()),
        }
    }
}

/// The formula has no value where nothing of the variance lies between people, which is what 0 says.
fn defined(icc: f64) -> f64 {
    if icc.is_finite() { icc } else { 0.0 }
}

/// How often a recording is nearer to another of the same person than to one of somebody else. Ties count half.
fn discriminability(grids: &[Vec<Vec<f64>>]) -> f64 {
    let (people, repeats) = (grids[0].len(), grids[0][0].len());
    let vector = |at: usize| grids.iter().map(|grid| grid[at / repeats][at % repeats]).collect::<Vec<_>>();
    let vectors: Vec<Vec<f64>> = (0..people * repeats).map(vector).collect();
    let mut wins = 0.0;
    for (own, from) in vectors.iter().enumerate() {
        let distances: Vec<f64> =
            vectors.iter().map(|to| from.iter().zip(to).map(|(a, b)| (a - b) * (a - b)).sum()).collect();
        let (same, others): (Vec<usize>, Vec<usize>) =
            (0..vectors.len()).filter(|&at| at != own).partition(|&at| at / repeats == own / repeats);
        for within in same.into_iter().map(|at| distances[at]) {
            let win = |&at: &usize| if distances[at] == within { 0.5 } else { f64::from(distances[at] > within) };
            wins += others.iter().map(win).sum::<f64>();
        }
    }
    wins / (people * repeats * (repeats - 1) * (people - 1) * repeats) as f64
}

/// Hedges' g of the first side less the second, on each person's mean, averaged over the measures. For a row,
/// `place` gives its side and the measure whose other side it is held against.
pub fn known_effect(
    layout: &Layout,
    sample: &Sample,
    variant: usize,
    place: impl Fn(usize) -> Option<(usize, usize)>,
) -> f64 {
    let mut sides = BTreeMap::<usize, [Vec<f64>; 2]>::new();
    for &person in &sample.people {
        let mut own = BTreeMap::<_, Vec<f64>>::new();
        for (at, row) in layout.rows_of(variant, person).filter(|(at, _)| sample.measures.contains(&at[2])) {
            place(row)
                .into_iter()
                .for_each(|place| own.entry(place).or_default().push(layout.value(variant, person, at)));
        }
        own.iter().for_each(|(&(side, measure), values)| sides.entry(measure).or_default()[side].push(mean(values)));
    }
    mean(&sides.values().map(|[a, b]| hedges_g(a, b)).filter(|g| !g.is_nan()).collect::<Vec<_>>())
}
