use std::io::Read;

use kymo_cache::Store;

use super::outcome::Observer;

/// Opens an address for reading. The error is the cause alone.
pub type Transfer = fn(&str) -> Result<Box<dyn Read>, String>;

/// What tasks are settled with. None of it changes a result.
#[derive(Clone, Copy)]
pub struct Resources<'a> {
    pub store: &'a Store,
    /// In bytes. Tasks wait for each other rather than pass it together.
    pub memory: u64,
    /// In bytes. Values are dropped from the store to stay below it.
    pub cache_size: u64,
    pub transfer: Transfer,
    pub observer: &'a dyn Observer,
}
