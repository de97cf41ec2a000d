use std::fs;
use std::io;
use std::path::{Path, PathBuf};

use crate::{Digest, RecordKey, replace_file};

/// A folder of the cache. The format version is part of its name, so that versions can live side by side.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Shelf {
    /// Named by the digest of their content.
    Values,
    /// Small and never collected.
    Records,
    /// The only files that are replaced. Losing one costs time or an explanation, never a result.
    Notes,
}

impl Shelf {
    pub(crate) const ALL: [Self; 3] = [Self::Values, Self::Records, Self::Notes];

    pub(crate) fn folder(self) -> &'static str {
        match self {
            Self::Values => "values-v1",
            Self::Records => "records-v1",
            Self::Notes => "notes-v1",
        }
    }
}

/// A seal is a digest in hexadecimal and a line break.
const SEAL_LENGTH: usize = 65;

#[derive(Clone, Debug)]
pub struct Store {
    root: PathBuf,
}

impl Store {
    /// Touches nothing: the folder is made by the first write.
    pub fn at(root: impl Into<PathBuf>) -> Self {
        Self { root: root.into() }
    }

    pub fn root(&self) -> &Path {
        &self.root
    }

    /// Makes the folder and proves that it can be written to.
    pub fn prepare(&self) -> io::Result<()> {
        // Only the staging folder and the shelves are ours: the root may be a folder that holds other things too.
        let tag = "Signature: 8a477f597d28d172789f06886806bc55\n# Made by kymo; backup tools may skip this folder.\n";
        let values = self.root.join(Shelf::Values.folder());
        replace_file(&values.join("CACHEDIR.TAG"), &self.staging(), &[tag])
    }

    pub(crate) fn staging(&self) -> PathBuf {
        self.root.join("partial")
    }

    pub(crate) fn path(&self, shelf: Shelf, name: Digest) -> PathBuf {
        let hex = name.to_string();
        self.root.join(format!("{}/{}/{hex}", shelf.folder(), &hex[..2]))
    }

    /// Stores the pieces as one value. Any earlier copy is replaced, which also heals a damaged one.
    pub fn put_value(&self, pieces: &[impl AsRef<[u8]>]) -> io::Result<Digest> {
        let digest = Digest::of_pieces(pieces);
        replace_file(&self.path(Shelf::Values, digest), &self.staging(), pieces).map(|()| digest)
    }

    /// `None` if the value is absent or damaged.
    pub fn value(&self, digest: Digest) -> Option<Vec<u8>> {
        fs::read(self.path(Shelf::Values, digest)).ok().filter(|bytes| Digest::of(bytes) == digest)
    }

    /// Whether there is a file for the value. It is not read, so it may yet prove damaged.
    pub fn holds_value(&self, digest: Digest) -> bool {
        self.path(Shelf::Values, digest).is_file()
    }

    pub fn put_record(&self, key: RecordKey, body: &[u8]) -> io::Result<()> {
        self.put_sealed(Shelf::Records, key.0, body)
    }

    /// `None` if the record is absent or damaged.
    pub fn record(&self, key: RecordKey) -> Option<Vec<u8>> {
        self.sealed(Shelf::Records, key.0)
    }

    pub fn put_note(&self, subject: &str, body: &[u8]) -> io::Result<()> {
        self.put_sealed(Shelf::Notes, Digest::of(subject.as_bytes()), body)
    }

    pub fn note(&self, subject: &str) -> Option<Vec<u8>> {
        self.sealed(Shelf::Notes, Digest::of(subject.as_bytes()))
    }

    fn put_sealed(&self, shelf: Shelf, name: Digest, body: &[u8]) -> io::Result<()> {
        replace_file(&self.path(shelf, name), &self.staging(), &[seal(name, body).as_bytes(), body])
    }

    pub(crate) fn sealed(&self, shelf: Shelf, name: Digest) -> Option<Vec<u8>> {
        let bytes = fs::read(self.path(shelf, name)).ok()?;
        let (found, body) = bytes.split_at_checked(SEAL_LENGTH)?;
        (found == seal(name, body).as_bytes()).then(|| body.to_vec())
    }
}

/// Covers the name too, so that a sound file under the wrong name is damage as well.
fn seal(name: Digest, body: &[u8]) -> String {
    format!("{}\n", Digest::of_pieces(&[name.to_string().as_bytes(), body]))
}
