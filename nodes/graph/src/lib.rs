//! Nodes for measures of networks.

mod graph;
mod measures;
mod modules;
mod paths;
mod preconditions;
mod square;
mod weights;

pub use graph::Graph;

pub fn family() -> kymo_sdk::Family {
    kymo_sdk::family!("graph", [Graph])
}
