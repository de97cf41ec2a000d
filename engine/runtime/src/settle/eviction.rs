//! Keeps the cache within its size.

use std::sync::atomic::{AtomicU64, Ordering};

use kymo_cache::{BULKY_BYTES, Store};

use super::record::record_costs;

pub struct Eviction<'a> {
    store: &'a Store,
    cache_size: u64,
    /// The bulky bytes stored since the cache was last measured.
    unmeasured: AtomicU64,
}

impl<'a> Eviction<'a> {
    pub fn new(store: &'a Store, cache_size: u64) -> Self {
        Self { store, cache_size, unmeasured: 0.into() }
    }

    /// Measuring lists the whole cache, so during a run it waits until a tenth of its size has been written.
    pub fn note_stored(&self, bytes: u64) {
        if bytes > BULKY_BYTES && self.unmeasured.fetch_add(bytes, Ordering::Relaxed) + bytes > self.cache_size / 10 {
            self.enforce();
        }
    }

    pub fn enforce(&self) {
        if self.unmeasured.swap(0, Ordering::Relaxed) > 0 && self.store.keeps_results() {
            // A cache that stays too large harms no result, and a full disk has its own message.
            let _ = self.store.collect(Some(self.cache_size), &record_costs);
        }
    }
}
