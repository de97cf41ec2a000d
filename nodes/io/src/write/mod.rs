//! Nodes that turn a value into a file.

mod edf;
mod edf_numbers;
mod npy;

pub use edf::WriteEdf;
pub use npy::WriteNpy;
