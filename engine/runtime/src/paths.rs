//! Paths, and what to say when one cannot be used.

use std::path::{Path, PathBuf};
use std::{fs, io};

use kymo_sdk::{Error, Result, text};

/// The entries of a folder that are not hidden, in natural order.
pub fn listing(folder: &Path) -> std::io::Result<Vec<(String, PathBuf)>> {
    let mut entries = Vec::new();
    for entry in fs::read_dir(or_here(folder))? {
        let name = entry?.file_name();
        entries.push((name.to_string_lossy().into_owned(), folder.join(name)));
    }
    entries.retain(|(name, _)| !name.starts_with('.'));
    entries.sort_by(|(a, _), (b, _)| text::natural_order(a, b));
    Ok(entries)
}

/// The empty path means the working folder, but the system does not take it so.
pub fn or_here(folder: &Path) -> &Path {
    if folder.as_os_str().is_empty() { Path::new(".") } else { folder }
}

/// What the nearest existing folder on the way to `path` holds.
pub fn what_is_near(path: &Path) -> String {
    let nearest = path.ancestors().find_map(|folder| Some((folder, listing(folder).ok()?)));
    let Some((folder, entries)) = nearest else { return "check the path".to_owned() };
    let shown = std::path::absolute(or_here(folder)).unwrap_or_else(|_| folder.to_owned());
    if entries.is_empty() {
        return format!("the folder {} is empty", shown.display());
    }
    let names = entries.iter().map(|(name, path)| format!("{name}{}", if path.is_dir() { "/" } else { "" }));
    format!("the folder {} holds {}", shown.display(), text::list(names))
}

/// The path with links resolved as far as it exists.
pub fn real_path(path: &Path) -> PathBuf {
    let resolve =
        |existing: &Path| Some(or_here(existing).canonicalize().ok()?.join(path.strip_prefix(existing).ok()?));
    path.ancestors().find_map(resolve).unwrap_or_else(|| path.to_owned())
}

/// Refuses a path that could lead out of the output folder, or to a hidden file in it, on any system.
pub fn check_relative_path(path: &str) -> Result<()> {
    let fault = if path.starts_with('/') || path.contains([':', '\\']) || path.split('/').any(|name| name == "..") {
        "would leave the output folder"
    } else if path.split('/').any(|name| name.is_empty() || name.starts_with('.')) || path.contains(char::is_control) {
        "has an empty, hidden or unprintable name"
    } else {
        return Ok(());
    };
    let hint = "write a plain path below the output folder, without `..` or `:`; --out chooses the folder";
    Err(Error::new(format!("the output path `{path}` {fault}")).hint(hint))
}

/// The first link on the way to `path` that leads nowhere.
pub fn dangling_link(path: &Path) -> Option<&Path> {
    let is_lost = |link: &Path| link.metadata().is_err_and(|error| error.kind() != io::ErrorKind::PermissionDenied);
    path.ancestors().find(|link| link.is_symlink() && is_lost(link))
}

/// The error for a file that a workflow names and that is not there.
pub fn missing(path: &Path) -> Error {
    match path.metadata() {
        Err(error) if error.kind() == io::ErrorKind::PermissionDenied || dangling_link(path).is_some() => {
            unreadable(path, &error)
        }
        _ => Error::new(format!("there is no file {}", path.display())).hint(what_is_near(path)),
    }
}

pub fn unreadable(path: &Path, error: &io::Error) -> Error {
    let hint = match dangling_link(path).and_then(|link| Some((link, link.read_link().ok()?))) {
        Some((link, target)) => format!(
            "{} is a link to {}; fetch that (`datalad get`, `git annex get`) or restore it",
            if link == path { "it".to_owned() } else { link.display().to_string() },
            target.display()
        ),
        None => "check that it is there and that you may read it".to_owned(),
    };
    Error::new(format!("cannot read {}: {error}", path.display())).hint(hint)
}

pub fn storage_error(what: &str, folder: &Path, error: &io::Error, flag: &str) -> Error {
    use io::ErrorKind::{FileTooLarge, QuotaExceeded, StorageFull};
    let hint = match error.kind() {
        StorageFull | QuotaExceeded | FileTooLarge => "free some space (`kymo cache gc` helps)",
        _ => "make the folder writable",
    };
    Error::new(format!("cannot write to {what} {}: {error}", folder.display()))
        .hint(format!("{hint}, or choose another with {flag}; what had finished is kept"))
}
