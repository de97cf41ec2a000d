//! The `kymo` command: the only place that brings the runtime and the nodes together.

#[cfg(all(target_os = "linux", target_env = "gnu"))]
mod allocator;
mod arguments;
mod builtin;
mod commands;
mod console;
mod download;
mod failure;
mod findings;
mod interrupt;
mod memory;
mod notices;
mod pack;
mod progress;
mod reference;
mod session;
mod size;
mod study;
mod trust;

use std::process::ExitCode;

use clap::Parser;
use kymo_runtime::Diagnostic;

use failure::Failure;

fn main() -> ExitCode {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    allocator::tune();
    let (status, error) = match commands::dispatch(arguments::Arguments::parse().command) {
        Ok(()) => (0, None),
        Err(Failure::Work(error)) => (1, error),
        Err(Failure::Usage(error)) => (2, error),
        Err(Failure::Interrupted) => (interrupt::EXIT_STATUS, None),
    };
    error.into_iter().for_each(|error| console::say(Diagnostic::error(error)));
    ExitCode::from(status)
}
