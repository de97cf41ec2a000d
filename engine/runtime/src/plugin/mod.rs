//! Nodes from shared libraries.
//!
//! A library is never opened in this process. Each call starts a worker process that opens it, so a crash fails one
//! task and nothing that a plugin leaves in memory can reach the next.

mod conformance;
mod library;
mod process;
mod session;
mod wire;
mod worker;

pub use conformance::{Verdict, check_repeatability};
pub use library::{Library, Loader};
pub use process::Worker;
pub use worker::serve;
