//! Measuring, checking and shrinking a store. All of it is safe while runs use the store.

use std::collections::HashMap;
use std::fs;
use std::io;
use std::path::{Path, PathBuf};
use std::time::Duration;

use serde::Serialize;

use crate::listing::{Tally, age_of, children};
use crate::store::{DOWNLOADS, Shelf};
use crate::{Digest, PARTIAL_PREFIX, Scratch, Stamps, Store};

/// Without a size to reach, collection drops the values larger than this.
pub const BULKY_BYTES: u64 = 64 << 10;
/// A partial file untouched for this long belongs to a run that was killed.
const ABANDONED_AFTER: Duration = Duration::from_secs(600);

/// The logs of lost cluster jobs may go after this long.
const FOLDER_ABANDONED_AFTER: Duration = Duration::from_secs(30 * 86_400);

/// From a record, its values and the milliseconds that it took to compute them.
pub type Costs<'a> = &'a dyn Fn(&[u8]) -> Option<(Vec<Digest>, u64)>;

#[derive(Debug, Serialize)]
pub struct Statistics {
    pub values: Tally,
    pub records: Tally,
    pub notes: Tally,
    pub downloads: Tally,
    pub bytes: u64,
}

#[derive(Debug, Serialize)]
pub struct Collected {
    pub removed: Tally,
    pub remaining_bytes: u64,
}

#[derive(Debug, Default, Serialize)]
pub struct Verified {
    pub sound: usize,
    pub damaged: Vec<PathBuf>,
}

struct Entry {
    name: Digest,
    bytes: u64,
    age: Duration,
}

impl Store {
    pub fn statistics(&self) -> io::Result<Statistics> {
        let tally = |shelf| -> io::Result<Tally> {
            let entries = self.entries(shelf)?;
            Ok(Tally { files: entries.len(), bytes: entries.iter().map(|entry| entry.bytes).sum() })
        };
        let (values, records, notes) = (tally(Shelf::Values)?, tally(Shelf::Records)?, tally(Shelf::Notes)?);
        let mut downloads = Tally::default();
        children(&self.root().join(DOWNLOADS))?.iter().for_each(|(_, file)| downloads.add(file.len()));
        let bytes = values.bytes + records.bytes + notes.bytes + downloads.bytes;
        Ok(Statistics { values, records, notes, downloads, bytes })
    }

    /// Drops values until the store fits `max_bytes`, or else all bulky ones. Records and downloads stay.
    pub fn collect(&self, max_bytes: Option<u64>, costs: Costs) -> io::Result<Collected> {
        let mut removed = Scratch::remove_abandoned(&self.staging());
        for (path, metadata) in children(&self.staging())? {
            let ours = path.file_name().is_some_and(|name| name.to_string_lossy().starts_with(PARTIAL_PREFIX));
            let age = age_of(&metadata);
            let our_folder = path.file_name().is_some_and(|name| name.to_string_lossy().starts_with("kymo-"));
            if our_folder && metadata.is_dir() && age > FOLDER_ABANDONED_AFTER {
                // It may be another user's.
                let _ = fs::remove_dir_all(&path);
            } else if ours && age > ABANDONED_AFTER {
                remove(&path)?;
                removed.add(metadata.len());
            }
        }
        let statistics = self.statistics()?;
        let (mut remaining_bytes, mut values) = (statistics.bytes, Vec::new());
        if max_bytes.is_none_or(|max_bytes| remaining_bytes > max_bytes) {
            values = self.least_worth_first(costs)?;
            // What another collection has removed meanwhile must not be made room for twice.
            remaining_bytes =
                statistics.bytes - statistics.values.bytes + values.iter().map(|value| value.bytes).sum::<u64>();
        }
        for value in values {
            if max_bytes.map_or(value.bytes <= BULKY_BYTES, |max_bytes| remaining_bytes <= max_bytes) {
                break;
            }
            remove(&self.path(Shelf::Values, value.name))?;
            removed.add(value.bytes);
            remaining_bytes = remaining_bytes.saturating_sub(value.bytes);
        }
        // Last, because it writes, and the disk may have been full.
        Stamps::prune(self)?;
        Ok(Collected { removed, remaining_bytes })
    }

    /// The bulky values by the computing time that each byte saves. Small ones come last whatever they took, since
    /// making one again may mean making all the bulky ones before it again.
    fn least_worth_first(&self, costs: Costs) -> io::Result<Vec<Entry>> {
        let mut milliseconds = HashMap::new();
        for record in self.entries(Shelf::Records)? {
            if let Some((values, took)) = self.sealed(Shelf::Records, record.name).and_then(|body| costs(&body)) {
                milliseconds.extend(values.into_iter().map(|value| (value, took)));
            }
        }
        let worth = |value: &Entry| match milliseconds.get(&value.name) {
            Some(took) => (took + 1) as f64 / value.bytes as f64,
            // A value is stored before its record, so a running task may be about to say what it cost.
            None if value.age <= ABANDONED_AFTER => f64::INFINITY,
            None => 0.0,
        };
        let small = |value: &Entry| value.bytes <= BULKY_BYTES;
        let mut values = self.entries(Shelf::Values)?;
        values.sort_by(|a, b| small(a).cmp(&small(b)).then(worth(a).total_cmp(&worth(b))).then(a.name.cmp(&b.name)));
        Ok(values)
    }

    /// Reads everything and removes what is damaged.
    pub fn verify(&self) -> io::Result<Verified> {
        let mut verified = Verified::default();
        for shelf in Shelf::ALL {
            for Entry { name, .. } in self.entries(shelf)? {
                let path = self.path(shelf, name);
                let sound = match (Digest::of_file(&path), shelf) {
                    (Err(error), _) if error.kind() == io::ErrorKind::NotFound => continue,
                    (Err(error), _) => return Err(error),
                    (Ok(digest), Shelf::Values) => digest == name,
                    (Ok(_), _) => self.sealed(shelf, name).is_some(),
                };
                if sound {
                    verified.sound += 1;
                } else {
                    remove(&path)?;
                    verified.damaged.push(path);
                }
            }
        }
        verified.damaged.sort();
        Ok(verified)
    }

    /// Only files that lie exactly where the store would put them, so that nothing else is ever removed.
    fn entries(&self, shelf: Shelf) -> io::Result<Vec<Entry>> {
        let mut entries = Vec::new();
        for (folder, _) in children(&self.root().join(shelf.folder()))?.iter().filter(|(_, kind)| kind.is_dir()) {
            entries.extend(children(folder)?.into_iter().filter_map(|(path, metadata)| {
                let name = path.file_name()?.to_str()?.parse().ok()?;
                let age = age_of(&metadata);
                (metadata.is_file() && path == self.path(shelf, name)).then_some(Entry {
                    name,
                    bytes: metadata.len(),
                    age,
                })
            }));
        }
        Ok(entries)
    }
}

fn remove(path: &Path) -> io::Result<()> {
    fs::remove_file(path).or_else(|error| if error.kind() == io::ErrorKind::NotFound { Ok(()) } else { Err(error) })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::RecordKey;

    #[test]
    fn a_value_without_a_record_goes_last_while_it_is_new_and_first_once_it_is_old() {
        let folder = tempfile::tempdir().unwrap();
        let store = Store::at(folder.path());
        let values @ [old, recorded, _] = [1, 2, 3].map(|byte| store.put_value(&[vec![byte; 100_000]]).unwrap());
        store.put_record(RecordKey(recorded), b"").unwrap();
        let file = fs::File::options().write(true).open(store.path(Shelf::Values, old)).unwrap();
        file.set_modified(std::time::SystemTime::now() - 2 * ABANDONED_AFTER).unwrap();
        for (budget, kept) in [(250_000, [false, true, true]), (150_000, [false, false, true])] {
            store.collect(Some(budget), &|_| Some((vec![recorded], 1000))).unwrap();
            assert_eq!(values.map(|value| store.holds_value(value)), kept);
        }
    }
}
