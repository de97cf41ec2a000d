//! Brings the output folder up to date once all tasks have ended: in one step, and losing nothing.

mod cohort;
mod commit;
mod entry;
mod folder;
mod manifest;
mod publisher;
mod wanted;

pub use commit::finish_interrupted;
pub use publisher::{Publishing, publish};
pub use wanted::is_in_place;
