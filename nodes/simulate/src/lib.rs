//! Nodes that simulate recordings.

mod artifacts;
mod brain;
mod head;
mod montage;
mod plan;
mod simulate;
mod simulate_coupling;
mod simulate_decline;
mod simulate_lfp;
mod simulate_visit;
mod sources;

pub use simulate::Simulate;
pub use simulate_coupling::SimulateCoupling;
pub use simulate_decline::SimulateDecline;
pub use simulate_lfp::SimulateLfp;
pub use simulate_visit::SimulateVisit;

pub fn family() -> kymo_sdk::Family {
    kymo_sdk::family!("simulate", [Simulate, SimulateCoupling, SimulateDecline, SimulateLfp, SimulateVisit])
}
