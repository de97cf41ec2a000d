//! A store of plain immutable files, named by digest and published by rename.
//!
//! It needs no locks, so several runs may share it, also over NFS. Everything read is verified first: damage is a
//! miss, never a result. That is also why nothing is synced to disk.

mod atomic;
mod digest;
mod downloads;
mod listing;
mod scratch;
mod sharing;
mod stamps;
mod store;
mod upkeep;

pub use atomic::{PARTIAL_PREFIX, replace_file, replace_file_with};
pub use digest::{Digest, RecordKey};
pub use downloads::Undelivered;
pub use listing::Tally;
pub use scratch::Scratch;
pub use sharing::Sharing;
pub use stamps::{Sighting, Stamps};
pub use store::Store;
pub use upkeep::{BULKY_BYTES, Collected, Costs, Statistics, Verified};
