//! Nodes that read and write recordings.

mod formats;
mod inspect;
mod notes;
mod read;
mod recording;
mod write;

pub use inspect::{Gap, InspectOptions, InspectedChannel, Inspection, inspect};
pub use read::Read;
pub use write::{WriteEdf, WriteNpy};

pub fn family() -> kymo_sdk::Family {
    kymo_sdk::family!("io", [Read, WriteEdf, WriteNpy])
}
