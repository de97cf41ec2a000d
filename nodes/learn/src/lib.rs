//! Nodes that learn from tables of features, and the files that carry models between workflows.

mod classifier;
mod examples;
mod model_file;
mod predict;
mod settings;
mod severity_index;
mod solver;
mod svm;

pub use model_file::{ReadModel, WriteModel};
pub use predict::Predict;
pub use severity_index::SeverityIndex;
pub use svm::Svm;

pub fn family() -> kymo_sdk::Family {
    kymo_sdk::family!("learn", [Svm, SeverityIndex, Predict, ReadModel, WriteModel])
}
