use std::fs;
use std::io;
use std::path::{Path, PathBuf};

use crate::{Digest, RecordKey, Scratch, Sharing};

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

    fn place_of(self, name: Digest) -> String {
        name.with_hex(|hex| [self.folder(), &hex[..2], hex].join("/"))
    }
}

/// A seal is a digest in hexadecimal and a line break.
const SEAL_LENGTH: usize = 65;
pub(crate) const DOWNLOADS: &str = "downloads-v1";
const STAGING: &str = "partial";

#[derive(Clone, Debug)]
pub struct Store {
    root: PathBuf,
    /// Other people's caches, which are read after this one and never changed.
    borrowed: Vec<PathBuf>,
    reach: Reach,
}

/// Whose results a store finds. Downloads prove themselves by their digest, so it finds everyone's.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Reach {
    Everyone,
    Own,
    Nobody,
}

impl Store {
    /// Touches nothing: the folder is made by the first write.
    pub fn at(root: impl Into<PathBuf>) -> Self {
        Self { root: root.into(), borrowed: Vec::new(), reach: Reach::Everyone }
    }

    /// Also finds the values, records and downloads of these stores.
    pub fn borrowing(self, borrowed: Vec<PathBuf>) -> Self {
        Self { borrowed, ..self }
    }

    /// Neither finds nor stores any result. Only downloads still go to the folder.
    pub fn forgetful(self) -> Self {
        Self { reach: Reach::Nobody, ..self }
    }

    /// A store at `root` that takes nothing from this one but downloads.
    pub fn distrusting(&self, root: impl Into<PathBuf>) -> Self {
        Self { root: root.into(), borrowed: self.roots().cloned().collect(), reach: Reach::Own }
    }

    pub fn keeps_results(&self) -> bool {
        self.reach != Reach::Nobody
    }

    pub fn root(&self) -> &Path {
        &self.root
    }

    /// Whether anything has ever been stored here.
    pub fn exists(&self) -> bool {
        self.root.join(Shelf::Records.folder()).is_dir()
    }

    /// Makes the folder and proves that it can be written to.
    pub fn prepare(&self) -> io::Result<()> {
        if self.keeps_results() {
            self.claim_folders()?;
        }
        // Only the staging folder and the shelves are ours: the root may be a folder that holds other things too.
        let tag = "Signature: 8a477f597d28d172789f06886806bc55\n# Made by kymo; backup tools may skip this folder.\n";
        let values = self.root.join(Shelf::Values.folder());
        self.put(&values.join("CACHEDIR.TAG"), &[tag])
    }

    /// Hides the store from git, since it holds participants' signals, and opens it to the group that shares its root.
    pub(crate) fn claim_folders(&self) -> io::Result<()> {
        let sharing = self.sharing();
        let folders = || Shelf::ALL.map(Shelf::folder).into_iter().chain([DOWNLOADS, STAGING]);
        // The root may have been opened after they were made.
        for folder in folders().map(|folder| self.root.join(folder)).filter(|_| sharing.is_shared()) {
            if folder.is_dir() && !folder.is_symlink() && !Sharing::of(&folder).is_shared() {
                let inner = crate::listing::children(&folder).unwrap_or_default().into_iter();
                let inner =
                    inner.filter(|(path, at)| at.is_dir() && path.file_name().is_some_and(|name| name.len() == 2));
                inner.map(|(path, _)| path).chain([folder]).for_each(|path| sharing.open(&path, true));
            }
        }
        let rules: String = folders().chain([".gitignore"]).map(|name| format!("/{name}\n")).collect();
        let ignore =
            |folder: &Path, rules: &str| sharing.replace_file(&folder.join(".gitignore"), &self.staging(), &[rules]);
        match fs::read(self.root.join(".gitignore")) {
            Ok(found) if found == rules.as_bytes() => Ok(()),
            Err(error) if error.kind() == io::ErrorKind::NotFound => ignore(&self.root, &rules),
            // That one is the user's own.
            _ => folders().try_for_each(|folder| ignore(&self.root.join(folder), "*\n")),
        }
    }

    /// A new folder inside the store, which the caller removes.
    pub fn new_folder(&self, prefix: &str) -> io::Result<PathBuf> {
        self.claim_folders()?;
        self.sharing().create_folder(&self.staging())?;
        let folder = tempfile::Builder::new().prefix(prefix).rand_bytes(10).tempdir_in(self.staging())?.keep();
        self.sharing().open(&folder, true);
        Ok(folder)
    }

    /// A place inside the store for another store that is soon thrown away.
    pub fn scratch(&self) -> io::Result<Scratch> {
        self.claim_folders()?;
        self.sharing().create_folder(&self.staging())?;
        Scratch::remove_abandoned(&self.staging());
        Scratch::new(&self.staging())
    }

    pub(crate) fn sharing(&self) -> Sharing {
        Sharing::of(&self.root)
    }

    fn put(&self, path: &Path, pieces: &[impl AsRef<[u8]>]) -> io::Result<()> {
        if self.keeps_results() { self.sharing().replace_file(path, &self.staging(), pieces) } else { Ok(()) }
    }

    pub(crate) fn staging(&self) -> PathBuf {
        self.root.join(STAGING)
    }

    pub(crate) fn path(&self, shelf: Shelf, name: Digest) -> PathBuf {
        self.root.join(shelf.place_of(name))
    }

    /// Its own folder first.
    pub fn roots(&self) -> impl Iterator<Item = &PathBuf> {
        std::iter::once(&self.root).chain(&self.borrowed)
    }

    /// Where a file may be found.
    fn places(&self, shelf: Shelf, name: Digest) -> impl Iterator<Item = PathBuf> {
        let roots = match (self.reach, shelf) {
            (Reach::Nobody, _) => 0,
            (Reach::Own, _) | (_, Shelf::Notes) => 1,
            (Reach::Everyone, _) => usize::MAX,
        };
        self.roots().take(roots).map(move |root| root.join(shelf.place_of(name)))
    }

    /// Stores the pieces as one value. Any earlier copy is replaced, which also heals a damaged one.
    pub fn put_value(&self, pieces: &[impl AsRef<[u8]>]) -> io::Result<Digest> {
        let digest = Digest::of_pieces(pieces);
        self.put_digested(digest, pieces).map(|()| digest)
    }

    /// The same for a caller that has the digest already. A wrong one only makes the value count as damaged.
    pub fn put_digested(&self, digest: Digest, pieces: &[impl AsRef<[u8]>]) -> io::Result<()> {
        self.put(&self.path(Shelf::Values, digest), pieces)
    }

    /// `None` if the value is absent or damaged.
    pub fn value(&self, digest: Digest) -> Option<Vec<u8>> {
        self.places(Shelf::Values, digest)
            .filter_map(|path| fs::read(path).ok())
            .find(|bytes| Digest::of(bytes) == digest)
    }

    /// Whether there is a file for the value. It is not read, so it may yet prove damaged.
    pub fn holds_value(&self, digest: Digest) -> bool {
        self.places(Shelf::Values, digest).any(|path| path.is_file())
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
        self.put(&self.path(shelf, name), &[seal(name, body).as_bytes(), body])
    }

    pub(crate) fn sealed(&self, shelf: Shelf, name: Digest) -> Option<Vec<u8>> {
        self.places(shelf, name).find_map(|path| {
            let bytes = fs::read(path).ok()?;
            let (found, body) = bytes.split_at_checked(SEAL_LENGTH)?;
            (found == seal(name, body).as_bytes()).then(|| body.to_vec())
        })
    }
}

/// Covers the name too, so that a sound file under the wrong name is damage as well.
fn seal(name: Digest, body: &[u8]) -> String {
    format!("{}\n", Digest::of_pieces(&[name.to_string().as_bytes(), body]))
}
