//! Embeds the SDK's source, so that `kymo plugin new` works without a checkout or a network.

use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::{env, fs, io};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let sdk = PathBuf::from(env::var("DEP_KYMO_SDK_FOLDER")?);
    let mut files = Vec::new();
    list(&sdk.join("src"), &mut files)?;
    list(&sdk.join("include"), &mut files)?;
    files.sort();
    let mut table = String::from("&[\n");
    for path in files {
        let name = path.strip_prefix(&sdk)?.to_string_lossy().replace('\\', "/");
        writeln!(table, "({name:?}, include_str!({path:?})),")?;
    }
    println!("cargo::rerun-if-changed=build.rs");
    Ok(fs::write(PathBuf::from(env::var("OUT_DIR")?).join("sdk_files.rs"), table + "]")?)
}

fn list(folder: &Path, files: &mut Vec<PathBuf>) -> io::Result<()> {
    for entry in fs::read_dir(folder)? {
        match entry?.path() {
            path if path.is_dir() => list(&path, files)?,
            path if path.extension().is_some_and(|extension| extension == "rs" || extension == "h") => files.push(path),
            _ => {}
        }
    }
    Ok(())
}
