//! The distribution of Spearman's correlation over all orders of one of its two sets of ranks.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, PoisonError};

/// The most observations for which p is exact.
pub const MOST_EXACT: usize = 9;

/// Twice the ranks, which makes those of ties whole, in ascending order.
type Pattern = Vec<usize>;

/// The distributions that a task has needed so far. Most of its groups have the same ties, or none.
#[derive(Default)]
pub struct Distributions(Mutex<BTreeMap<[Pattern; 2], Arc<[u32]>>>);

impl Distributions {
    /// The share of the orders whose correlation is at least as far from zero.
    pub fn p(&self, x: &[f64], y: &[f64]) -> f64 {
        let mut patterns = [x, y].map(|ranks| ranks.iter().map(|rank| (2.0 * rank) as usize).collect::<Pattern>());
        let observed: usize = patterns[0].iter().zip(&patterns[1]).map(|(x, y)| x * y).sum();
        patterns.iter_mut().for_each(|pattern| pattern.sort_unstable());
        let mut known = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let ways = known.entry(patterns).or_insert_with_key(|[x, y]| ways(x, y).into()).clone();
        drop(known);
        let centre = x.len() * (x.len() + 1).pow(2);
        let extreme = ways.iter().enumerate().filter(|(sum, _)| sum.abs_diff(centre) >= observed.abs_diff(centre));
        f64::from(extreme.map(|(_, ways)| ways).sum::<u32>()) / f64::from(ways.iter().sum::<u32>())
    }
}

/// No p is smaller than that of a perfect order, either way up.
pub fn least_p(count: usize) -> f64 {
    (3..=count).fold(1.0, |share, factor| share / factor as f64).max(f64::MIN_POSITIVE)
}

/// For each sum of products, the orders of `y` that give it. They are built up over the subsets of `y` that can take
/// the first places.
fn ways(x: &[usize], y: &[usize]) -> Vec<u32> {
    let largest: usize = x.iter().zip(y).map(|(x, y)| x * y).sum();
    let mut by_subset = vec![vec![0; largest + 1]; 1 << y.len()];
    by_subset[0][0] = 1;
    for subset in 1..by_subset.len() {
        let (smaller, own) = by_subset.split_at_mut(subset);
        for last in (0..y.len()).filter(|last| subset & (1 << last) != 0) {
            let product = x[subset.count_ones() as usize - 1] * y[last];
            own[0][product..].iter_mut().zip(&smaller[subset ^ (1 << last)]).for_each(|(ways, more)| *ways += more);
        }
    }
    by_subset.pop().unwrap_or_default()
}
