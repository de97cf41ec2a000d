//! Nodes that select, filter and clean signals.

mod common;
mod crop;
mod epoch;
mod filter;
mod laplacian;
mod mark_bad;
mod pick;
mod reference;
mod resample;
mod select_epochs;

pub use crop::Crop;
pub use epoch::Epoch;
pub use filter::Filter;
pub use laplacian::Laplacian;
pub use mark_bad::MarkBad;
pub use pick::Pick;
pub use reference::Reference;
pub use resample::Resample;
pub use select_epochs::SelectEpochs;

pub fn family() -> kymo_sdk::Family {
    kymo_sdk::family!("clean", [Pick, Crop, MarkBad, Filter, Resample, Reference, Laplacian, Epoch, SelectEpochs])
}
