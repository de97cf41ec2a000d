//! The table on disk, which other programs may write to as well.

use std::fs;
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};

use kymo_cache::Digest;
use kymo_runtime::MarkTable;
use kymo_sdk::{Error, File, Result, text};

use super::read::{self, Entry, ReadSheet};
use super::rewrite::{empty_table, rewrite};

pub struct TableFile<'a> {
    planned: &'a MarkTable,
    read_sheet: ReadSheet,
    /// What the `entries` were read from; `None` while there is no file.
    bytes: Option<Vec<u8>>,
    pub entries: Vec<Entry>,
}

impl<'a> TableFile<'a> {
    /// Without entries, until it is refreshed.
    pub fn new(planned: &'a MarkTable, read_sheet: ReadSheet) -> Self {
        Self { planned, read_sheet, bytes: None, entries: Vec::new() }
    }

    pub fn is_as_planned(&self) -> bool {
        self.bytes.as_deref().map(Digest::of) == self.planned.digest
    }

    /// Reads the file again, and says whether it has changed.
    pub fn refresh(&mut self) -> Result<bool> {
        let bytes = self.on_disk().map_err(|error| self.about(error.into()))?;
        if bytes == self.bytes {
            return Ok(false);
        }
        let entries = bytes.as_deref().map(|bytes| self.parse(bytes)).transpose().map_err(|error| self.about(error))?;
        (self.bytes, self.entries) = (bytes, entries.unwrap_or_default());
        Ok(true)
    }

    /// Drops the entries at these indices and appends others, unless the file has changed since it was read.
    pub fn change(&mut self, dropped: &[usize], added: &[Entry]) -> Result<()> {
        let kept = (0..self.entries.len()).filter(|index| !dropped.contains(index)).map(|index| &self.entries[index]);
        let entries: Vec<Entry> = kept.chain(added).cloned().collect();
        let saved = self.rewritten(dropped, added).and_then(|bytes| {
            // Whatever is odd about the file, or about the mark, shows here and not in a result.
            if self.parse(&bytes).ok().as_ref() != Some(&entries) {
                return Err(Error::new("it would not read back the same with this mark").hint(
                    "word the reason more plainly, or save the table again with nothing but its header and its rows",
                ));
            }
            self.save(&bytes).map(|()| bytes)
        });
        (self.bytes, self.entries) = (Some(saved.map_err(|error| self.about(error))?), entries);
        Ok(())
    }

    fn on_disk(&self) -> io::Result<Option<Vec<u8>>> {
        match fs::read(&self.planned.path) {
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
            read => read.map(Some),
        }
    }

    fn parse(&self, bytes: &[u8]) -> Result<Vec<Entry>> {
        read::entries(&(self.read_sheet)(&File::new("csv", bytes.to_vec()))?, &self.planned.key_values)
    }

    fn rewritten(&self, dropped: &[usize], added: &[Entry]) -> Result<Vec<u8>> {
        let old = self.bytes.clone().unwrap_or_else(|| empty_table(&self.planned.keys).into_bytes());
        let sheet = (self.read_sheet)(&File::new("csv", old.clone()))?;
        let names = read::headings(&sheet, &self.planned.key_values)?;
        let mut new = rewrite(&text::decode(&old, None)?.text, &sheet, &names, dropped, added)?;
        if old.contains(&b'\r') {
            new = new.replace('\n', "\r\n");
        }
        // Without this mark, Excel garbles every accent.
        if !new.is_ascii() {
            new.insert(0, '\u{feff}');
        }
        Ok(new.into_bytes())
    }

    fn save(&self, bytes: &[u8]) -> Result<()> {
        let path = &self.planned.path;
        if path.is_symlink() {
            return Err(Error::new("it is a link, so writing could reach any file").hint("put the table itself there"));
        }
        if let Some(lock) = office_lock(path) {
            let hint = format!("close it there and mark again; if it is not open, delete {}", lock.display());
            return Err(Error::new("it is open in a spreadsheet, which would save over this mark").hint(hint));
        }
        let unwritable = |error: io::Error| {
            Error::new(format!("cannot write it: {error}"))
                .hint("close it if it is open in Excel, check that you may write there, and mark again")
        };
        let staged = stage(path, bytes).map_err(unwritable)?;
        // As late as can be, since staging waits for the disk.
        if self.on_disk()? != self.bytes {
            return Err(Error::new("another program has just changed it").hint("mark again"));
        }
        staged.persist(path).map_err(|error| unwritable(error.error))
    }

    fn about(&self, mut error: Error) -> Error {
        error.message = format!("{}: {}", self.planned.path.display(), error.message);
        error
    }
}

/// The new content beside the file, safely on the disk and with the file's permissions.
fn stage(path: &Path, bytes: &[u8]) -> io::Result<tempfile::TempPath> {
    let mut builder = tempfile::Builder::new();
    #[cfg(unix)]
    builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o666));
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let mut staged = builder.prefix(".kymo-marks-").tempfile_in(folder)?;
    if let Ok(permissions) = fs::metadata(path).map(|file| file.permissions()) {
        if permissions.readonly() {
            return Err(ErrorKind::PermissionDenied.into());
        }
        // Some network drives have no permissions to set.
        let _ = staged.as_file().set_permissions(permissions);
    }
    staged.write_all(bytes)?;
    staged.as_file().sync_all()?;
    Ok(staged.into_temp_path())
}

/// The file by which LibreOffice or Microsoft Office says that it has this one open.
fn office_lock(path: &Path) -> Option<PathBuf> {
    let name = path.file_name()?.to_str()?;
    let locks = [format!(".~lock.{name}#"), format!("~${name}")];
    locks.into_iter().map(|lock| path.with_file_name(lock)).find(|lock| lock.exists())
}
