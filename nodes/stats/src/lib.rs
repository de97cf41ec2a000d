//! Nodes for statistics.

mod design;
mod distribution;
mod icc;

pub use icc::Icc;

pub fn family() -> kymo_sdk::Family {
    kymo_sdk::family!("stats", [Icc])
}
