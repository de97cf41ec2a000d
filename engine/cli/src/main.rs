//! The `kymo` command: the only place that brings the runtime and the nodes together.

mod arguments;
mod builtin;
mod commands;
mod console;
mod download;
mod findings;
mod interrupt;
mod memory;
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
use kymo_sdk::Error;

/// Why a command did not succeed.
enum Failure {
    /// Some of the work failed. There is no error if that has been reported already.
    Work(Option<Error>),
    /// The workflow or the command line is wrong, and nothing was done.
    Usage(Option<Error>),
    Interrupted,
}

type Outcome<T = ()> = Result<T, Failure>;

impl Failure {
    fn work(error: Error) -> Self {
        Self::Work(Some(error))
    }

    fn usage(error: Error) -> Self {
        Self::Usage(Some(error))
    }
}

fn main() -> ExitCode {
    let (status, error) = match commands::dispatch(arguments::Arguments::parse().command) {
        Ok(()) => (0, None),
        Err(Failure::Work(error)) => (1, error),
        Err(Failure::Usage(error)) => (2, error),
        Err(Failure::Interrupted) => (interrupt::EXIT_STATUS, None),
    };
    error.into_iter().for_each(|error| console::say(Diagnostic::error(error)));
    ExitCode::from(status)
}
