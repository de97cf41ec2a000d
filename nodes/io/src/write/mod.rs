//! Nodes that turn a value into a file.

mod brainvision;
mod edf;
mod edf_numbers;
mod npy;
mod open_ephys;

pub use brainvision::WriteBrainVision;
pub use edf::WriteEdf;
pub use npy::WriteNpy;
pub use open_ephys::WriteOpenEphys;
