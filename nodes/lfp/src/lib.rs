//! Nodes for local field potentials from electrode arrays.

mod area_signal;
mod areas;
mod mark_artifacts;
mod mark_noisy;

pub use area_signal::AreaSignal;
pub use mark_artifacts::MarkArtifacts;
pub use mark_noisy::MarkNoisy;

pub fn family() -> kymo_sdk::Family {
    kymo_sdk::family!("lfp", [MarkNoisy, MarkArtifacts, AreaSignal])
}
