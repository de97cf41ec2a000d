use std::fs;
use std::io::{self, BufWriter, Write};
use std::path::Path;

use crate::Sharing;

/// How the names of files that are still being written begin.
pub const PARTIAL_PREFIX: &str = ".kymo-partial-";

/// Writes `pieces` to a new file in the folder `staging` and renames it to `path`, so that readers see the whole
/// file or none. Both must be on one file system. Missing folders are made.
pub fn replace_file(path: &Path, staging: &Path, pieces: &[impl AsRef<[u8]>]) -> io::Result<()> {
    Sharing::default().replace_file(path, staging, pieces)
}

/// The same for content that comes bit by bit. If `write` fails, nothing is published.
pub fn replace_file_with<E: From<io::Error>>(
    path: &Path,
    staging: &Path,
    write: impl FnOnce(&mut BufWriter<&fs::File>) -> Result<(), E>,
) -> Result<(), E> {
    Sharing::default().replace_file_with(path, staging, write)
}

impl Sharing {
    /// [`replace_file`] below a folder that is shared so.
    pub fn replace_file(self, path: &Path, staging: &Path, pieces: &[impl AsRef<[u8]>]) -> io::Result<()> {
        self.replace_file_with(path, staging, |writer| {
            pieces.iter().try_for_each(|piece| writer.write_all(piece.as_ref()))
        })
    }

    pub fn replace_file_with<E: From<io::Error>>(
        self,
        path: &Path,
        staging: &Path,
        write: impl FnOnce(&mut BufWriter<&fs::File>) -> Result<(), E>,
    ) -> Result<(), E> {
        let mut builder = tempfile::Builder::new();
        builder.prefix(PARTIAL_PREFIX).rand_bytes(12);
        // Temporary files are private by default, but a lab shares its cache and its results.
        #[cfg(unix)]
        builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o666));
        let partial = self.making_folder(staging, || builder.tempfile_in(staging))?;
        self.open(partial.path(), false);
        let mut writer = BufWriter::new(partial.as_file());
        write(&mut writer)?;
        writer.flush()?;
        drop(writer);
        let mut partial = partial.into_temp_path();
        self.making_folder(path.parent().unwrap_or(staging), || fs::rename(&partial, path))?;
        partial.disable_cleanup(true);
        Ok(())
    }

    /// The folder nearly always exists, so try first.
    fn making_folder<T>(self, folder: &Path, attempt: impl Fn() -> io::Result<T>) -> io::Result<T> {
        match attempt() {
            Err(error) if error.kind() == io::ErrorKind::NotFound => {
                self.create_folder(folder).and_then(|()| attempt())
            }
            other => other,
        }
    }
}
