//! A run whose tasks have all ended: what it found, and what a report may ask of it.

mod flow;
mod published;
mod summary;
mod view;

pub use flow::{Fate, Flow, Loss};
pub use published::{CohortChange, Member, Published};
pub use summary::{Assessment, Conclusion, Counts, Notice, Summary};
pub use view::{Finished, FinishedTask, OutputFile, Reporter};
