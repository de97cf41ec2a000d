//! What a run was and what it gave, in a form that can be sent, compared and verified.

mod capture;
mod compare;
mod format;
mod sketch;

pub use compare::{Comparison, OutputVerdict, Verdict};
pub use format::Lock;
