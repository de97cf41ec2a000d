//! Nodes that read and write recordings.

mod electrodes;
mod formats;
mod inspect;
mod montage;
mod notes;
mod read;
mod recording;
mod sheet;
mod write;
mod xml;

pub use inspect::{Cohort, Entry, Gap, Glance, InspectOptions, InspectedChannel, Inspection, Listing, Member, inspect};
pub use montage::Montage;
pub use read::Read;
pub use write::{WriteBrainVision, WriteEdf, WriteNpy, WriteOpenEphys};

pub fn family() -> kymo_sdk::Family {
    kymo_sdk::family!("io", [Read, Montage, WriteBrainVision, WriteEdf, WriteNpy, WriteOpenEphys])
}
