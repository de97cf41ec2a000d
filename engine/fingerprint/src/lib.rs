//! Digests a crate's source while it is built, so that cached results never outlive the code that made them.

use std::path::{Path, PathBuf};
use std::{env, fs, io};

/// Call from `build.rs`. Sets `KYMO_SOURCE_DIGEST` for the crate: a digest of its `src` folder and of the source of
/// every kymo crate that it depends on. Those announce their own digest through Cargo's `links` metadata.
pub fn emit() -> io::Result<()> {
    let inherited = env::vars_os().filter_map(|(name, digest)| {
        let name = name.into_string().ok()?;
        (name.starts_with("DEP_KYMO_") && name.ends_with("_SOURCE")).then_some(digest.into_string().ok()?)
    });
    let digest = digest(Path::new("src"), inherited.collect())?;
    println!("cargo::rerun-if-changed=src");
    println!("cargo::rustc-env=KYMO_SOURCE_DIGEST={digest}");
    if env::var_os("CARGO_MANIFEST_LINKS").is_some() {
        println!("cargo::metadata=source={digest}");
    }
    Ok(())
}

fn digest(folder: &Path, mut inherited: Vec<String>) -> io::Result<String> {
    let mut files = Vec::new();
    list(folder, "", &mut files)?;
    files.sort();
    inherited.sort();
    let mut hasher = blake3::Hasher::new();
    for (name, path) in files {
        hasher.update(blake3::hash(name.as_bytes()).as_bytes());
        hasher.update(blake3::hash(&fs::read(path)?).as_bytes());
    }
    hasher.update(inherited.concat().as_bytes());
    Ok(hasher.finalize().to_hex()[..32].to_owned())
}

fn list(folder: &Path, prefix: &str, files: &mut Vec<(String, PathBuf)>) -> io::Result<()> {
    for entry in fs::read_dir(folder)? {
        let entry = entry?;
        let name = format!("{prefix}/{}", entry.file_name().to_string_lossy());
        if entry.path().is_dir() {
            list(&entry.path(), &name, files)?;
        } else {
            files.push((name, entry.path()));
        }
    }
    Ok(())
}
