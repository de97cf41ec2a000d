//! What an output folder remembers: every run that changed it, with the files that it published.

mod compare;
mod run;
mod store;
mod tables;

pub use compare::RunComparison;
pub use run::{FileKind, PastRun, RunFile};
pub use store::{History, Restored};
pub use tables::{Moved, TableChanges, is_delimited};
