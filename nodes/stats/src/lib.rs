//! Nodes for statistics.

mod binomial_criterion;
mod correction;
mod correlate;
mod design;
mod differences;
mod distribution;
mod effect;
mod icc;
mod moments;
mod permutation;
mod permutation_test;
mod ranks;
mod wilcoxon;

pub use binomial_criterion::BinomialCriterion;
pub use correlate::Correlate;
pub use icc::Icc;
pub use permutation_test::PermutationTest;
pub use wilcoxon::Wilcoxon;

pub fn family() -> kymo_sdk::Family {
    kymo_sdk::family!("stats", [Icc, PermutationTest, Wilcoxon, BinomialCriterion, Correlate])
}
