//! Ranks, and the distribution of Wilcoxon's signed-rank statistic.

use std::borrow::Cow;
use std::sync::OnceLock;

use statrs::function::erf::erfc;

/// The most differences for which p is exact.
pub const MOST_EXACT: usize = 50;

/// How far apart rounding may leave two numbers that should be equal, given the numbers that they came from.
pub fn rounding<'a>(values: impl IntoIterator<Item = &'a f64>) -> f64 {
    1e-12 * values.into_iter().fold(0.0_f64, |largest, value| largest.max(value.abs()))
}

/// Ranks from 1. Values within `tolerance` of each other share their mean rank.
pub fn ranks(values: &[f64], tolerance: f64) -> Vec<f64> {
    let mut order: Vec<usize> = (0..values.len()).collect();
    order.sort_by(|&a, &b| values[a].total_cmp(&values[b]));
    let (mut ranks, mut below) = (vec![0.0; values.len()], 0);
    for tied in order.chunk_by(|&a, &b| values[b] - values[a] <= tolerance) {
        tied.iter().for_each(|&index| ranks[index] = below as f64 + (tied.len() + 1) as f64 / 2.0);
        below += tied.len();
    }
    ranks
}

/// The ranks of the sizes of some differences, with their signs. A difference of zero has rank 0.
pub struct SignedRanks(pub Vec<f64>);

impl SignedRanks {
    /// `None` if every difference is zero.
    pub fn new(differences: &[f64], tolerance: f64) -> Option<Self> {
        let moved: Vec<usize> = (0..differences.len()).filter(|&index| differences[index].abs() > tolerance).collect();
        let sizes: Vec<f64> = moved.iter().map(|&index| differences[index].abs()).collect();
        let mut signed = vec![0.0; differences.len()];
        for (&index, rank) in moved.iter().zip(ranks(&sizes, tolerance)) {
            signed[index] = rank.copysign(differences[index]);
        }
        (!moved.is_empty()).then_some(Self(signed))
    }

    /// W₊ − W₋, which is a whole number.
    pub fn balance(&self) -> f64 {
        self.0.iter().sum()
    }

    /// W₊ + W₋.
    pub fn total(&self) -> f64 {
        self.0.iter().map(|rank| rank.abs()).sum()
    }

    pub fn p(&self) -> f64 {
        self.two_sided()(self.balance())
    }

    /// The smallest size of the balance whose p is below `threshold`. It exceeds the total if there is none.
    pub fn critical(&self, threshold: f64) -> f64 {
        let (p, mut low, mut high) = (self.two_sided(), 0.0, self.total() + 1.0);
        while high - low > 1.0 {
            let middle = f64::midpoint(low, high).floor();
            if p(middle) < threshold { high = middle } else { low = middle }
        }
        high
    }

    /// The chance of a balance at least as far from zero, if each sign is as likely as its opposite.
    fn two_sided(&self) -> impl Fn(f64) -> f64 {
        let mut doubled: Vec<usize> = self.0.iter().map(|rank| (2.0 * rank.abs()) as usize).collect();
        doubled.retain(|&rank| rank > 0);
        doubled.sort_unstable();
        let exact = (doubled.len() <= MOST_EXACT).then(|| shared_cumulative(&doubled));
        let (total, squares) = (self.total(), self.0.iter().map(|rank| rank * rank).sum::<f64>());
        move |balance: f64| match &exact {
            Some(at_most) => (2.0 * at_most[(total - balance.abs()) as usize]).min(1.0),
            None => erfc(balance.abs() / (2.0 * squares).sqrt()),
        }
    }
}

/// Without ties the distribution depends on the count alone, and is computed once.
fn shared_cumulative(doubled: &[usize]) -> Cow<'static, [f64]> {
    static UNTIED: [OnceLock<Vec<f64>>; MOST_EXACT + 1] = [const { OnceLock::new() }; MOST_EXACT + 1];
    if doubled.windows(2).any(|pair| pair[0] == pair[1]) {
        return cumulative(doubled).into();
    }
    UNTIED[doubled.len()].get_or_init(|| cumulative(doubled)).into()
}

/// For each sum up to half the total, the chance that a random subset of the ranks has at most that sum.
fn cumulative(ranks: &[usize]) -> Vec<f64> {
    let mut ways = vec![1_u64; ranks.iter().sum::<usize>() / 2 + 1];
    for &rank in ranks {
        for sum in (rank..ways.len()).rev() {
            ways[sum] += ways[sum - rank];
        }
    }
    ways.into_iter().map(|ways| ways as f64 / (1_u64 << ranks.len()) as f64).collect()
}
