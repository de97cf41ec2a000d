//! Corrected conditional entropy, from patterns that are refined one sample at a time.
//!
//! An instant whose pattern is unique adds nothing to the entropy, and stays unique in every longer pattern. So only
//! the instants that share a pattern are kept, and they serve all targets at once.

use super::symbols::Symbols;

pub struct Targets<'a> {
    symbols: &'a Symbols,
    lag: usize,
    /// The levels of all channels, instant after instant.
    levels: Vec<u16>,
    /// For each instant, the samples before it in its stretch.
    history: Vec<usize>,
    entropies: Vec<f64>,
}

/// Instants, one group with a common pattern after another.
struct Groups {
    instants: Vec<usize>,
    ends: Vec<usize>,
}

impl Groups {
    fn iter(&self) -> impl Iterator<Item = &[usize]> {
        self.ends.iter().scan(0, |start, &end| Some(&self.instants[std::mem::replace(start, end)..end]))
    }

    /// Splits each group by one more level. Drops the instants that have none, and those that end up alone.
    fn refined(&self, level: impl Fn(usize) -> Option<u16>) -> Self {
        let mut refined = Self { instants: Vec::with_capacity(self.instants.len()), ends: Vec::new() };
        let mut keyed = Vec::new();
        for group in self.iter() {
            keyed.clear();
            keyed.extend(group.iter().filter_map(|&instant| Some((level(instant)?, instant))));
            keyed.sort_unstable_by_key(|&(level, _)| level);
            for alike in keyed.chunk_by(|a, b| a.0 == b.0).filter(|alike| alike.len() > 1) {
                refined.instants.extend(alike.iter().map(|&(_, instant)| instant));
                refined.ends.push(refined.instants.len());
            }
        }
        refined
    }
}

/// The samples that an instant needs before it at this dimension.
pub fn reach(dimension: usize, lag: usize) -> usize {
    if dimension == 1 { 0 } else { dimension + lag.max(1) - 2 }
}

impl<'a> Targets<'a> {
    pub fn new(symbols: &'a Symbols, lag: usize) -> Self {
        let history: Vec<usize> = symbols.stretches.iter().flat_map(|stretch| 0..stretch.len()).collect();
        let levels = (0..history.len()).flat_map(|instant| symbols.rows.iter().map(move |row| row[instant])).collect();
        let entropies = (0..symbols.rows.len()).map(|channel| symbols.entropy(channel)).collect();
        Self { symbols, lag, levels, history, entropies }
    }

    /// For each dimension from 1 up, the value of each target given the patterns of `source`.
    pub fn curves(&self, source: usize, dimensions: usize) -> Vec<Vec<f64>> {
        let (row, targets) = (&self.symbols.rows[source], self.entropies.len());
        let mut groups = Groups { instants: (0..row.len()).collect(), ends: vec![row.len()] };
        let mut counts = vec![0; targets * self.symbols.bins];
        let mut curves = vec![vec![1.0; targets]; dimensions];
        // Given nothing, only the correction is left: a level that occurs once.
        for (value, (_, once)) in curves[0].iter_mut().zip(self.joint(&groups, &mut counts)) {
            *value += once as f64 / row.len() as f64;
        }
        for (dimension, values) in (1..).zip(&mut curves).skip(1) {
            let (reach, back) = (reach(dimension, self.lag), dimension + self.lag - 2);
            groups = groups.refined(|instant| (self.history[instant] >= reach).then(|| row[instant - back]));
            if groups.ends.is_empty() {
                break;
            }
            let instants: usize =
                self.symbols.stretches.iter().map(|stretch| stretch.len().saturating_sub(reach)).sum();
            let given: f64 = groups.iter().map(|group| self.symbols.weights[group.len()]).sum();
            let alone = instants - groups.instants.len();
            for ((value, joint), entropy) in
                values.iter_mut().zip(self.joint(&groups, &mut counts)).zip(&self.entropies)
            {
                *value = ((given - joint.0) / entropy + (alone + joint.1) as f64) / instants as f64;
            }
        }
        curves
    }

    /// For each target, Σ c ln c over the counts c of its joint patterns, and how many of those are 1.
    /// `counts` holds zeros before and after.
    fn joint(&self, groups: &Groups, counts: &mut [usize]) -> Vec<(f64, usize)> {
        let (targets, bins, weights) = (self.entropies.len(), self.symbols.bins, &self.symbols.weights[..]);
        let mut sums = vec![(0.0, 0); targets];
        for group in groups.iter() {
            for instant in group {
                for (target, &level) in self.levels[instant * targets..][..targets].iter().enumerate() {
                    counts[target * bins + usize::from(level)] += 1;
                }
            }
            let mut collect = |target: usize, level: usize| {
                let count = std::mem::take(&mut counts[target * bins + level]);
                sums[target].0 += weights[count];
                sums[target].1 += usize::from(count == 1);
            };
            if group.len() >= bins {
                (0..bins).for_each(|level| (0..targets).for_each(|target| collect(target, level)));
                continue;
            }
            for instant in group {
                let levels = self.levels[instant * targets..][..targets].iter();
                levels.enumerate().for_each(|(target, &level)| collect(target, level.into()));
            }
        }
        sums
    }
}
