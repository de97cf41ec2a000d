//! Packs: a study in one zip archive, which is also a Workflow RO-Crate.

mod contents;
mod index;
mod metadata;
mod unpack;

pub use contents::Contents;
pub use index::folder_of;
pub use unpack::{is_pack, unpack};
