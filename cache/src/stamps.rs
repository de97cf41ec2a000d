//! Remembers the digests of files outside the cache, so that unchanged ones are not read again.

use std::collections::BTreeMap;
use std::fs;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use serde::{Deserialize, Serialize};

use crate::{Digest, Store};

const NOTE: &str = "stamps";

/// What the file system says about a file. Times are nanoseconds since 1970.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
struct Stamp {
    size: u64,
    modified: i64,
    /// Unlike `modified`, no program can set it. `None` where the platform does not tell.
    changed: Option<i64>,
    inode: u64,
}

impl Stamp {
    fn of(path: &Path) -> io::Result<Self> {
        let metadata = fs::metadata(path)?;
        if !metadata.is_file() {
            return Err(io::Error::other("it is not an ordinary file"));
        }
        #[cfg(unix)]
        let (changed, inode) = {
            use std::os::unix::fs::MetadataExt;
            (Some(metadata.ctime().saturating_mul(1_000_000_000).saturating_add(metadata.ctime_nsec())), metadata.ino())
        };
        #[cfg(not(unix))]
        let (changed, inode) = (None, 0);
        Ok(Self { size: metadata.len(), modified: nanoseconds(metadata.modified()?), changed, inode })
    }

    /// Whether any write after `moment` is sure to give another stamp. File systems keep time in ticks, so a second
    /// write within the tick of the first would not.
    fn is_settled_at(&self, moment: SystemTime) -> bool {
        self.changed.is_some_and(|changed| {
            let whole_seconds = changed % 1_000_000_000 == 0;
            let tick = if whole_seconds { Duration::from_secs(3) } else { Duration::from_millis(30) };
            changed < nanoseconds(moment - tick)
        })
    }
}

fn nanoseconds(time: SystemTime) -> i64 {
    time.duration_since(UNIX_EPOCH).map_or(0, |since| since.as_nanos() as i64)
}

/// A file as it was at one moment. Two are equal only if nothing wrote to it in between.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Sighting {
    pub digest: Digest,
    stamp: Stamp,
}

type Memo = BTreeMap<String, Sighting>;

pub struct Stamps {
    store: Store,
    working_folder: PathBuf,
    remembered: Memo,
    learned: Mutex<Memo>,
}

impl Stamps {
    pub fn load(store: &Store) -> Self {
        let working_folder = std::env::current_dir().unwrap_or_default();
        Self { store: store.clone(), working_folder, remembered: read(store), learned: Mutex::default() }
    }

    /// Reads the file only if it may have changed since it was last seen.
    pub fn see(&self, path: &Path) -> io::Result<Sighting> {
        let learned = || self.learned.lock().unwrap_or_else(PoisonError::into_inner);
        let name = self.working_folder.join(path).to_string_lossy().into_owned();
        let (moment, stamp) = (SystemTime::now(), Stamp::of(path)?);
        let known = learned().get(&name).or_else(|| self.remembered.get(&name)).copied();
        if let Some(known) = known.filter(|known| known.stamp == stamp) {
            return Ok(known);
        }
        let sighting = Sighting { digest: Digest::of_file(path)?, stamp };
        if stamp.is_settled_at(moment) && Stamp::of(path)? == stamp {
            learned().insert(name, sighting);
        }
        Ok(sighting)
    }

    /// Adds what was learned to whatever other runs have saved in the meantime.
    pub fn save(&self) -> io::Result<()> {
        let learned = self.learned.lock().unwrap_or_else(PoisonError::into_inner).clone();
        if learned.is_empty() {
            return Ok(());
        }
        let mut memo = read(&self.store);
        memo.extend(learned);
        self.store.put_note(NOTE, &serde_json::to_vec(&memo)?)
    }

    /// Drops the entries of files that have changed or gone.
    pub(crate) fn prune(store: &Store) -> io::Result<()> {
        let mut memo = read(store);
        let before = memo.len();
        memo.retain(|path, known| Stamp::of(Path::new(path)).is_ok_and(|stamp| stamp == known.stamp));
        if memo.len() < before { store.put_note(NOTE, &serde_json::to_vec(&memo)?) } else { Ok(()) }
    }
}

fn read(store: &Store) -> Memo {
    store.note(NOTE).and_then(|bytes| serde_json::from_slice(&bytes).ok()).unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_stamp_as_fresh_as_the_reading_is_distrusted() {
        let stamp = |changed| Stamp { size: 1, modified: 0, changed, inode: 1 };
        let at = |milliseconds| UNIX_EPOCH + Duration::from_millis(milliseconds);
        let (fine, coarse) = (stamp(Some(100_500_000_000)), stamp(Some(100_000_000_000)));
        assert!(!fine.is_settled_at(at(100_510)) && fine.is_settled_at(at(100_600)));
        assert!(!coarse.is_settled_at(at(102_000)) && coarse.is_settled_at(at(104_000)));
        assert!(!stamp(None).is_settled_at(at(999_000)));
    }

    #[test]
    fn a_remembered_digest_is_used_until_the_stamp_differs() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("recording");
        fs::write(&path, "one").unwrap();
        let mut stamps = Stamps::load(&Store::at(folder.path()));
        let planted = Sighting { digest: Digest::of(b"only the memo says this"), stamp: Stamp::of(&path).unwrap() };
        stamps.remembered.insert(path.to_string_lossy().into_owned(), planted);
        assert_eq!(stamps.see(&path).unwrap(), planted);
        fs::write(&path, "other").unwrap();
        assert_eq!(stamps.see(&path).unwrap().digest, Digest::of(b"other"));
    }
}
