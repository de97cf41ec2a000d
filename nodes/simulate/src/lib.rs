//! Nodes that simulate recordings.

mod artifacts;
mod brain;
mod head;
mod montage;
mod plan;
mod simulate;
mod sources;

pub use simulate::Simulate;

pub fn family() -> kymo_sdk::Family {
    kymo_sdk::family!("simulate", [Simulate])
}
