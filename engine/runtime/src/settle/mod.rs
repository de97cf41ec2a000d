//! Turns one task into its record, from the cache or by computing it. When each task's turn comes is not decided here.

mod download;
mod eviction;
mod gathering;
mod held;
mod last_keys;
mod memory;
mod outcome;
mod prepare;
mod recipe;
mod record;
mod resources;
mod settler;
mod storing;
mod trust;

pub use last_keys::LastKeys;
pub use memory::Postponed;
pub use outcome::{Observer, Outcome, State, Values};
pub use prepare::{Prepared, Preparer, Seen, Unprepared};
pub use recipe::{InputDigest, param_changes};
pub use record::{Record, record_costs};
pub use resources::{Resources, Transfer};
pub use settler::Settler;
