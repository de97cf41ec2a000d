//! Opens a pack, which may have come from anyone. Only ordinary, visible files are made, in a new folder: so no link,
//! no cache and no configuration.

use std::fs;
use std::io::{self, Read};
use std::path::Path;

use kymo_cache::{Digest, PARTIAL_PREFIX};
use kymo_runtime::check_relative_path;
use kymo_sdk::{Error, Json, Result};
use zip::ZipArchive;

use super::index::{FORMAT_VERSION, INDEX_FILE, Index, folder_of};

const LARGEST_INDEX: u64 = 256 << 20;
/// Recordings hardly compress. A pack may be this many times its own size when unpacked, or [`ALWAYS_ALLOWED`].
const MOST_GROWTH: u64 = 100;
const ALWAYS_ALLOWED: u64 = 1 << 30;

type Archive = ZipArchive<io::BufReader<fs::File>>;

pub fn is_pack(path: &Path) -> bool {
    open(path).is_ok()
}

fn faulty(path: &Path, fault: impl std::fmt::Display) -> Error {
    Error::new(format!("{} is not a whole kymo pack: {fault}", path.display()))
        .hint("ask its sender for the file that `kymo pack` wrote")
}

fn open(path: &Path) -> Result<(Archive, Index, Vec<u8>)> {
    let file = fs::File::open(path).map_err(|error| {
        Error::new(format!("cannot read {}: {error}", path.display())).hint(kymo_runtime::what_is_near(path))
    })?;
    let mut archive = ZipArchive::new(io::BufReader::new(file)).map_err(|error| faulty(path, error))?;
    let (entry, mut text) = (archive.by_name(INDEX_FILE), Vec::new());
    let entry = entry.map_err(|_| faulty(path, format!("it has no readable {INDEX_FILE}")))?;
    entry.take(LARGEST_INDEX).read_to_end(&mut text).map_err(|error| faulty(path, error))?;
    let index: Json = serde_json::from_slice(&text).map_err(|error| faulty(path, error))?;
    if let Some(version) = index["kymo_pack"].as_u64().filter(|&version| version != FORMAT_VERSION) {
        let message = format!("{}: this kymo reads packs of version {FORMAT_VERSION}, not {version}", path.display());
        return Err(Error::new(message).hint("update kymo"));
    }
    Ok((archive, serde_json::from_value(index).map_err(|error| faulty(path, error))?, text))
}

/// The folder appears whole or not at all.
pub fn unpack(path: &Path, folder: &Path) -> Result<Index> {
    let (mut archive, index, text) = open(path)?;
    if folder.symlink_metadata().is_ok() {
        return Err(Error::new(format!("{} is there already", folder.display())).hint("name a new folder"));
    }
    if let Some(name) = index.files.keys().find(|name| check_relative_path(name).is_err()) {
        return Err(faulty(path, format!("`{name}` is hidden or would lie outside the folder")));
    }
    if let Some(name) = index.plugins.iter().chain([&index.workflow]).find(|name| !index.files.contains_key(*name)) {
        return Err(faulty(path, format!("it lacks `{name}`")));
    }
    let total = index.files.values().fold(0, |total: u64, file| total.saturating_add(file.bytes));
    if total > ALWAYS_ALLOWED.max(fs::metadata(path)?.len().saturating_mul(MOST_GROWTH)) {
        let error = Error::new(format!("{} would unpack to {}", path.display(), crate::size::show(total)));
        return Err(error.hint("if that is to be expected, open it with any zip program"));
    }
    let unwritable = |error: io::Error| {
        Error::new(format!("cannot unpack {} into {}: {error}", path.display(), folder.display()))
            .hint("check that the archive is whole, and that there is room")
    };
    fs::create_dir_all(folder_of(folder)).map_err(unwritable)?;
    let scratch = tempfile::Builder::new().prefix(PARTIAL_PREFIX).tempdir_in(folder_of(folder)).map_err(unwritable)?;
    // Inside it, since a temporary folder is private.
    let staging = scratch.path().join("pack");
    for (name, listed) in &index.files {
        let entry = archive.by_name(name).map_err(|error| faulty(path, format!("`{name}`: {error}")))?;
        let target = staging.join(name);
        fs::create_dir_all(folder_of(&target)).map_err(unwritable)?;
        let mut file = fs::File::create_new(&target).map_err(unwritable)?;
        io::copy(&mut entry.take(listed.bytes), &mut file).map_err(unwritable)?;
        if Digest::of_file(&target).map_err(unwritable)? != listed.blake3 {
            return Err(faulty(path, format!("`{name}` is damaged")));
        }
    }
    fs::write(staging.join(INDEX_FILE), text).and_then(|()| fs::rename(&staging, folder)).map_err(unwritable)?;
    Ok(index)
}
