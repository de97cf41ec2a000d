//! Nodes for statistics.

mod answer;
mod binomial_criterion;
mod cluster_test;
mod compare_reliability;
mod correction;
mod correlate;
mod design;
mod differences;
mod distribution;
mod effect;
mod icc;
mod linear_model;
mod moments;
mod multiverse;
mod pairing;
mod people;
mod permutation;
mod permutation_test;
mod prose;
mod ranks;
mod reliability;
mod reliable_change;
mod spearman;
mod wilcoxon;

pub use binomial_criterion::BinomialCriterion;
pub use cluster_test::ClusterTest;
pub use compare_reliability::CompareReliability;
pub use correlate::Correlate;
pub use icc::Icc;
pub use linear_model::LinearModel;
pub use multiverse::Multiverse;
pub use permutation_test::PermutationTest;
pub use reliable_change::ReliableChange;
pub use wilcoxon::Wilcoxon;

pub fn family() -> kymo_sdk::Family {
    kymo_sdk::family!(
        "stats",
        [
            Icc,
            CompareReliability,
            Multiverse,
            PermutationTest,
            Wilcoxon,
            BinomialCriterion,
            Correlate,
            LinearModel,
            ClusterTest,
            ReliableChange
        ]
    )
}
