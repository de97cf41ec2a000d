//! What a task is expected to take, and whether it can have that.

use kymo_sdk::{Error, Result};

use super::prepare::Prepared;

/// Unless its node says otherwise, a task holds its output and a few working copies besides its input.
pub const PER_INPUT_BYTE: u64 = 4;
/// kymo takes about this much itself, so a lower limit only makes tasks run one at a time.
const ALWAYS_ALLOWED: u64 = 64_000_000;

/// The task has to wait for memory, and is to be tried again.
pub struct Postponed;

/// Asks for so many bytes in all, and says whether they are granted.
pub type Reserve<'a> = &'a mut dyn FnMut(u64) -> bool;

pub fn input_bytes(prepared: &Prepared) -> u64 {
    prepared.inputs.iter().map(|(_, needed)| needed.bytes()).sum()
}

pub fn check_limit(bytes: u64, limit: u64) -> Result<()> {
    if bytes <= limit.max(ALWAYS_ALLOWED) {
        return Ok(());
    }
    let (needed, limit) = (bytes / 1_000_000, limit / 1_000_000);
    Err(Error::new(format!("it needs about {needed} MB of memory, and the limit is {limit} MB"))
        .hint("check its parameters for a slip; if they are right and the machine has room, raise --memory"))
}

/// An allocation that fails inside a node ends the process, so ask the system first. Untouched pages cost nothing.
pub fn check_system(bytes: u64) -> Result<()> {
    let mut trial = Vec::<u8>::new();
    if bytes <= ALWAYS_ALLOWED || usize::try_from(bytes).is_ok_and(|bytes| trial.try_reserve_exact(bytes).is_ok()) {
        std::hint::black_box(trial);
        return Ok(());
    }
    Err(Error::new(format!("it needs about {} MB of memory, which the system refuses", bytes / 1_000_000)).hint(
        "check its parameters for a slip; if they are right, lower --jobs, raise `ulimit` or use a larger machine",
    ))
}
