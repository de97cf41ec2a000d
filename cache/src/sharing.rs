//! A folder that its owner has opened to a group stays open to it, whatever the umask of each member.

use std::fs;
use std::io;
use std::path::Path;

/// Who else may use what is made below a folder. The default leaves that to the umask.
#[derive(Clone, Copy, Debug, Default)]
pub struct Sharing(#[cfg_attr(not(unix), allow(dead_code))] Option<Group>);

#[derive(Clone, Copy, Debug)]
#[cfg_attr(not(unix), allow(dead_code))]
struct Group {
    id: u32,
    /// For folders.
    mode: u32,
}

impl Sharing {
    #[cfg(unix)]
    pub fn of(folder: &Path) -> Self {
        use std::os::unix::fs::MetadataExt;
        const GROUP_WRITES: u32 = 0o020;
        /// As `/tmp` is: open to all, but shared with nobody.
        const PUBLIC: u32 = 0o1002;
        let folder = if folder.as_os_str().is_empty() { Path::new(".") } else { folder };
        let shared =
            fs::metadata(folder).ok().filter(|at| at.mode() & GROUP_WRITES != 0 && at.mode() & PUBLIC != PUBLIC);
        // Without the sticky bit, since members replace each other's notes.
        Self(shared.map(|at| Group { id: at.gid(), mode: at.mode() & 0o2777 }))
    }

    #[cfg(not(unix))]
    pub fn of(_: &Path) -> Self {
        Self(None)
    }

    pub(crate) fn is_shared(self) -> bool {
        self.0.is_some()
    }

    /// Makes the folder and those above it that are missing.
    pub fn create_folder(self, folder: &Path) -> io::Result<()> {
        if folder.as_os_str().is_empty() || folder.is_dir() {
            return Ok(());
        }
        folder.parent().map_or(Ok(()), |parent| self.create_folder(parent))?;
        match fs::create_dir(folder) {
            Ok(()) => self.open(folder, true),
            Err(_) if folder.is_dir() => {}
            Err(error) => return Err(error),
        }
        Ok(())
    }

    /// Only the owner can, and not on every file system. Whoever is then refused gets an error of their own.
    #[cfg_attr(not(unix), allow(unused_variables))]
    pub fn open(self, path: &Path, is_folder: bool) {
        #[cfg(unix)]
        if let Some(Group { id, mode }) = self.0 {
            use std::os::unix::fs::{PermissionsExt, chown};
            let _ = chown(path, None, Some(id));
            let _ = fs::set_permissions(path, fs::Permissions::from_mode(if is_folder { mode } else { mode & 0o666 }));
        }
    }
}
