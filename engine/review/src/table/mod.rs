//! The table of marks: reading it as people save it, and changing single rows of it.

mod file;
mod read;
mod rewrite;

pub use file::TableFile;
pub use read::{Entry, ReadSheet, read_marks};
