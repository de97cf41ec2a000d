//! Nodes for statistics.

mod correction;
mod design;
mod distribution;
mod effect;
mod icc;
mod moments;
mod permutation;
mod permutation_test;

pub use icc::Icc;
pub use permutation_test::PermutationTest;

pub fn family() -> kymo_sdk::Family {
    kymo_sdk::family!("stats", [Icc, PermutationTest])
}
