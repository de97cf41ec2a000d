//! The question whether the user trusts some code.

use kymo_cache::Digest;
use kymo_sdk::Result;

/// A plugin, or a script with the command that runs it.
#[derive(Clone, Debug)]
pub struct Code {
    /// For the user to decide by.
    pub description: String,
    pub digest: Digest,
}

/// Knows or asks what the user trusts.
pub trait Gate: Sync {
    /// The error says what was refused and how to allow it.
    fn allow(&self, code: &Code) -> Result<()>;
}
