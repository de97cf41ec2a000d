use std::borrow::Cow;
use std::collections::BTreeMap;
use std::fs;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::{Component, Path, PathBuf};
use std::sync::Arc;

use crate::{Error, Result};

/// Folders nest no deeper than this, which also ends a loop of links.
const DEEPEST_FOLDER: usize = 32;

/// A file with its companions, or a folder with its members.
///
/// The cache key holds the extension, the content, and the names and content of the companions. It does not hold
/// the file's name, so that must not show in a result or a warning.
#[derive(Clone, Debug, PartialEq)]
pub struct File {
    pub(super) extension: String,
    pub(super) content: Option<Content>,
    pub(super) companions: BTreeMap<String, Content>,
}

/// The bytes of one file, wherever they are.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Content {
    Disk(PathBuf),
    Memory(Arc<Vec<u8>>),
}

impl File {
    /// A file in memory, as a node that writes a format gives it.
    pub fn new(extension: &str, bytes: Vec<u8>) -> Self {
        Self { content: Some(bytes.into()), ..Self::folder(extension) }
    }

    /// An empty folder.
    pub fn folder(extension: &str) -> Self {
        Self { extension: extension.to_lowercase(), content: None, companions: BTreeMap::new() }
    }

    /// The file or folder at `path`. A folder's members are all the files below it that are not hidden.
    pub fn open(path: &Path) -> io::Result<Self> {
        let mut file = Self::folder(&path.extension().unwrap_or_default().to_string_lossy());
        let metadata = fs::metadata(path)?;
        if metadata.is_dir() {
            file.add_members(path, "", 0)?;
        } else if metadata.is_file() {
            file.content = Some(Content::Disk(path.to_owned()));
        } else {
            return Err(io::Error::other("it is neither an ordinary file nor a folder"));
        }
        Ok(file)
    }

    fn add_members(&mut self, folder: &Path, prefix: &str, depth: usize) -> io::Result<()> {
        if depth > DEEPEST_FOLDER {
            return Err(io::Error::other(format!("its folders nest more than {DEEPEST_FOLDER} deep")));
        }
        for entry in fs::read_dir(folder)? {
            let entry = entry?;
            let (name, path) = (entry.file_name().to_string_lossy().into_owned(), entry.path());
            if name.starts_with('.') {
                continue;
            }
            let metadata = fs::metadata(&path)?;
            if metadata.is_dir() {
                self.add_members(&path, &format!("{prefix}{name}/"), depth + 1)?;
            } else if metadata.is_file() {
                self.companions.insert(format!("{prefix}{name}"), Content::Disk(path));
            }
        }
        Ok(())
    }

    /// Adds a companion or, to a folder, a member. For an output, name it `{stem}.eeg` to have it written beside the
    /// main file with that extension.
    pub fn with_companion(mut self, name: &str, content: impl Into<Content>) -> Self {
        self.companions.insert(name.to_owned(), content.into());
        self
    }

    /// Adds those of [`Node::companions`](crate::Node::companions) that exist beside the file on disk.
    pub fn with_siblings(mut self, names: &[String]) -> Self {
        let Some(Content::Disk(path)) = &self.content else { return self };
        let stem = path.file_stem().unwrap_or_default().to_string_lossy();
        for name in names {
            let actual = PathBuf::from(name.replace("{stem}", &stem));
            let beside = matches!(actual.components().collect::<Vec<_>>()[..], [Component::Normal(_)]);
            let sibling = path.with_file_name(actual);
            if beside && sibling.is_file() {
                self.companions.insert(name.clone(), Content::Disk(sibling));
            }
        }
        self
    }

    /// In lower case and without the dot; only the last one of `.nii.gz`.
    pub fn extension(&self) -> &str {
        &self.extension
    }

    pub fn is_folder(&self) -> bool {
        self.content.is_none()
    }

    pub fn content(&self) -> Result<&Content> {
        self.content.as_ref().ok_or_else(|| Error::new("this is a folder, not a file").hint("name a file inside it"))
    }

    /// A companion by the name it was asked for (`{stem}.eeg`), or a member by its path within the folder (`a/b.dat`).
    pub fn companion(&self, name: &str) -> Option<&Content> {
        self.companions.get(name)
    }

    /// Sorted by name.
    pub fn companions(&self) -> impl Iterator<Item = (&str, &Content)> {
        self.companions.iter().map(|(name, content)| (name.as_str(), content))
    }

    /// The same with everything in memory.
    pub(crate) fn loaded(&self) -> io::Result<Self> {
        let mut loaded = self.clone();
        for content in loaded.content.iter_mut().chain(loaded.companions.values_mut()) {
            if let Content::Disk(path) = content {
                *content = fs::read(path)?.into();
            }
        }
        Ok(loaded)
    }

    pub(super) fn validate(&self) -> Result<()> {
        let stays_inside = |name: &str| Path::new(name).components().all(|part| matches!(part, Component::Normal(_)));
        match self.companions.keys().find(|name| name.is_empty() || !stays_inside(name)) {
            Some(name) => Err(Error::new(format!("`{name}` is no name for a companion file"))),
            None => Ok(()),
        }
    }
}

impl From<Vec<u8>> for Content {
    fn from(bytes: Vec<u8>) -> Self {
        Self::Memory(Arc::new(bytes))
    }
}

impl Content {
    /// In bytes.
    pub fn size(&self) -> io::Result<u64> {
        match self {
            Self::Disk(path) => Ok(fs::metadata(path)?.len()),
            Self::Memory(bytes) => Ok(bytes.len() as u64),
        }
    }

    pub fn bytes(&self) -> io::Result<Cow<'_, [u8]>> {
        match self {
            Self::Disk(path) => fs::read(path).map(Cow::Owned),
            Self::Memory(bytes) => Ok(Cow::Borrowed(bytes)),
        }
    }

    /// Up to `length` bytes from `offset`; fewer where the file ends. Never allocates more than the file holds.
    pub fn range(&self, offset: u64, length: u64) -> io::Result<Cow<'_, [u8]>> {
        let size = self.size()?;
        let (offset, length) = (offset.min(size), length.min(size.saturating_sub(offset)));
        match self {
            Self::Disk(path) => {
                let mut file = fs::File::open(path)?;
                file.seek(SeekFrom::Start(offset))?;
                let mut bytes = Vec::with_capacity(length as usize);
                file.take(length).read_to_end(&mut bytes)?;
                Ok(Cow::Owned(bytes))
            }
            Self::Memory(bytes) => Ok(Cow::Borrowed(&bytes[offset as usize..][..length as usize])),
        }
    }
}
