//! Keeps the cache within its size, and the running tasks within the memory.

use std::sync::atomic::{AtomicU64, Ordering};

use kymo_cache::BULKY_BYTES;

use super::RunOptions;
use super::pantry::{Needed, Prepared};
use super::record::record_costs;

/// A task holds its input, its output and a few working copies, some of them in double precision.
const MEMORY_PER_INPUT_BYTE: u64 = 5;

/// The bulky bytes stored since the cache was last measured.
#[derive(Default)]
pub struct Budget(AtomicU64);

impl Budget {
    /// Measuring lists the whole cache, so during a run it waits until a tenth of the budget has been written.
    pub fn spend(&self, bytes: u64, options: &RunOptions) {
        if bytes > BULKY_BYTES && self.0.fetch_add(bytes, Ordering::Relaxed) + bytes > options.cache_size / 10 {
            self.enforce(options);
        }
    }

    pub fn enforce(&self, options: &RunOptions) {
        if self.0.swap(0, Ordering::Relaxed) > 0 && options.store.keeps_results() {
            // A cache that stays too large harms no result, and a full disk has its own message.
            let _ = options.store.collect(Some(options.cache_size), &record_costs);
        }
    }
}

/// What computing the task is expected to take. Nodes do not say, so it is judged by the inputs.
pub fn memory_for(prepared: &Prepared) -> u64 {
    prepared.inputs.iter().map(|(_, needed)| size(needed)).sum::<u64>().saturating_mul(MEMORY_PER_INPUT_BYTE)
}

fn size(needed: &Needed) -> u64 {
    match needed {
        Needed::File(file) => {
            let contents = file.content().into_iter().chain(file.companions().map(|(_, content)| content));
            contents.filter_map(|content| content.size().ok()).sum()
        }
        Needed::Download(_) => 0,
        Needed::Value { bytes, .. } => *bytes,
        Needed::Gathered { members, .. } => members.iter().map(|(_, member)| size(member)).sum(),
    }
}
