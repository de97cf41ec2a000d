//! Brings the file of a `url:` input into the cache.

use std::collections::HashMap;
use std::io::{self, Read};
use std::sync::{Arc, Mutex, OnceLock};

use kymo_cache::{Stamps, Undelivered};
use kymo_sdk::{Error, File, Result};

use super::resources::Resources;
use crate::paths::storage_error;
use crate::sync::lock;
use crate::workflow::Remote;

/// So that a server which never stops cannot fill the disk.
const LARGEST: u64 = 16 << 30;

struct Watched<'a> {
    source: Box<dyn Read>,
    is_stopped: &'a dyn Fn() -> bool,
    left: u64,
}

impl Read for Watched<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if (self.is_stopped)() {
            return Err(io::Error::other("cancelled"));
        }
        let count = self.source.read(buffer)?;
        let too_large = || io::Error::other(format!("it is larger than the limit of {} GiB", LARGEST >> 30));
        self.left = self.left.checked_sub(count as u64).ok_or_else(too_large)?;
        Ok(count)
    }
}

/// Each address is tried once in a run, however many tasks want it. Only those tasks wait for it.
#[derive(Default)]
pub struct Downloads(Mutex<HashMap<Remote, Arc<OnceLock<Result<File>>>>>);

impl Downloads {
    pub fn fetch(
        &self,
        remote: &Remote,
        resources: &Resources,
        stamps: &Stamps,
        is_stopped: &dyn Fn() -> bool,
    ) -> Result<File> {
        let slot = lock(&self.0).entry(remote.clone()).or_default().clone();
        slot.get_or_init(|| download(remote, resources, stamps, is_stopped)).clone()
    }
}

fn download(remote: &Remote, resources: &Resources, stamps: &Stamps, is_stopped: &dyn Fn() -> bool) -> Result<File> {
    let (store, extension, url) = (resources.store, remote.extension(), remote.shown());
    if let Some(path) = store.download(remote.digest, &extension, stamps) {
        return Ok(File::open(&path)?);
    }
    resources.observer.tell(&format!("downloading {url}"));
    let own_copy = |param| format!("check the network and run again, or name a copy of the file in `{param}:`");
    let hint = |for_input: &str| remote.param.as_ref().map_or(for_input.to_owned(), own_copy);
    let failed = |cause: String| {
        Error::new(format!("cannot download {url}: {cause}"))
            .hint(hint("check the address and the network and run again, or download it yourself and use `files:`"))
    };
    let source = Watched { source: (resources.transfer)(&remote.url).map_err(failed)?, is_stopped, left: LARGEST };
    match store.put_download(remote.digest, &extension, source) {
        Ok(path) => Ok(File::open(&path)?),
        Err(Undelivered::BrokenOff(error, bytes)) => Err(failed(format!("it broke off after {bytes} bytes: {error}"))),
        Err(Undelivered::Storage(error)) => Err(storage_error("the cache", store.root(), &error, "--cache")),
        Err(Undelivered::Mismatch(found)) => Err(Error::new(format!(
            "{url} is not the pinned file: its BLAKE3 is {found}"
        ))
        .hint(hint("run again in case it was cut short; change `blake3:` only if you know why the file is another"))),
    }
}
