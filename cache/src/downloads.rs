//! Files that came from elsewhere. They keep their extension, which tells a node their format.

use std::io::{self, Read, Write};
use std::path::PathBuf;

use crate::store::DOWNLOADS;
use crate::{Digest, Stamps, Store};

/// Why a download was not stored.
#[derive(Debug)]
pub enum Undelivered {
    /// After this many bytes.
    BrokenOff(io::Error, u64),
    /// What came has this digest.
    Mismatch(Digest),
    Storage(io::Error),
}

impl From<io::Error> for Undelivered {
    fn from(error: io::Error) -> Self {
        Self::Storage(error)
    }
}

fn place_of(digest: Digest, extension: &str) -> PathBuf {
    [DOWNLOADS, format!("{digest}.{extension}").trim_end_matches('.')].iter().collect()
}

impl Store {
    /// `None` if it is absent or damaged.
    pub fn download(&self, digest: Digest, extension: &str, stamps: &Stamps) -> Option<PathBuf> {
        let mut places = self.roots().map(|root| root.join(place_of(digest, extension)));
        places.find(|path| stamps.see(path).is_ok_and(|seen| seen.digest == digest))
    }

    /// Stores what `source` gives only if it has this digest.
    pub fn put_download(&self, digest: Digest, extension: &str, mut source: impl Read) -> Result<PathBuf, Undelivered> {
        let path = self.root().join(place_of(digest, extension));
        self.claim_folders()?;
        self.sharing().replace_file_with(&path, &self.staging(), |file| {
            let (mut hasher, mut buffer) = (blake3::Hasher::new(), vec![0; 1 << 16]);
            loop {
                match source.read(&mut buffer).map_err(|error| Undelivered::BrokenOff(error, hasher.count()))? {
                    0 => break,
                    count => {
                        hasher.update(&buffer[..count]);
                        file.write_all(&buffer[..count])?;
                    }
                }
            }
            let found = Digest(hasher.finalize().into());
            if found == digest { Ok(()) } else { Err(Undelivered::Mismatch(found)) }
        })?;
        Ok(path)
    }
}
