//! How large a workflow may be. Each limit is far above real use; `docs/workflows.md` lists them.

pub const WORKFLOW_BYTES: u64 = 1 << 20;
pub const CHAIN_FILES: usize = 100;
pub const NESTING: usize = 64;
/// Bytes of text that aliases, params or chains may expand to; a value counts for at least [`VALUE_BYTES`].
pub const EXPANDED_BYTES: usize = 16 << 20;
pub const VALUE_BYTES: usize = 32;
/// Links in all steps, with chains spliced in. It also bounds how deep recomputing a lost value can recurse.
pub const LINKS: usize = 5_000;
pub const STEPS: usize = 2_000;
pub const TASKS: usize = 1_000_000;
/// Files and folders looked at for one input.
pub const FOLDER_ENTRIES: usize = 2_000_000;
