//! Brings the file of a `url:` input into the cache.

use std::io::{self, Read};

use kymo_cache::Undelivered;
use kymo_sdk::{Error, File, Result};

use super::engine::{Engine, lock};
use super::storage_error;
use crate::inputs::Remote;

/// So that a server which never stops cannot fill the disk.
const LARGEST: u64 = 16 << 30;

/// Opens an address for reading. The error is the cause alone.
pub type Transfer = fn(&str) -> Result<Box<dyn Read>, String>;

struct Watched<'a> {
    source: Box<dyn Read>,
    engine: &'a Engine<'a>,
    left: u64,
}

impl Read for Watched<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.engine.is_stopped() {
            return Err(io::Error::other("cancelled"));
        }
        let count = self.source.read(buffer)?;
        let too_large = || io::Error::other(format!("it is larger than the limit of {} GiB", LARGEST >> 30));
        self.left = self.left.checked_sub(count as u64).ok_or_else(too_large)?;
        Ok(count)
    }
}

/// Each address is tried once in a run, however many tasks want it.
pub fn fetch(engine: &Engine, remote: &Remote) -> Result<File> {
    let mut downloads = lock(&engine.downloads);
    downloads.entry(remote.clone()).or_insert_with(|| download(engine, remote)).clone()
}

fn download(engine: &Engine, remote: &Remote) -> Result<File> {
    let (store, extension, url) = (engine.options.store, remote.extension(), remote.shown());
    if let Some(path) = store.download(remote.digest, &extension, &engine.pantry.stamps) {
        return Ok(File::open(&path)?);
    }
    engine.options.observer.tell(&format!("downloading {url}"));
    let failed = |cause: String| {
        Error::new(format!("cannot download {url}: {cause}"))
            .hint("check the address and the network and run again, or download it yourself and use `files:`")
    };
    let source = Watched { source: (engine.options.transfer)(&remote.url).map_err(failed)?, engine, left: LARGEST };
    match store.put_download(remote.digest, &extension, source) {
        Ok(path) => Ok(File::open(&path)?),
        Err(Undelivered::BrokenOff(error, bytes)) => Err(failed(format!("it broke off after {bytes} bytes: {error}"))),
        Err(Undelivered::Storage(error)) => Err(storage_error("the cache", store.root(), &error, "--cache")),
        Err(Undelivered::Mismatch(found)) => {
            Err(Error::new(format!("{url} is not the pinned file: its BLAKE3 is {found}"))
                .hint("run again in case it was cut short; change `blake3:` only if you know why the file is another"))
        }
    }
}
