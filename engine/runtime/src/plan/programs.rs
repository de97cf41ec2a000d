//! The user's own programs on a node's command line, which decide its result as much as a script does.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};

use kymo_sdk::{Declaration, Json, Params};

/// The system's packages put their files here, which differ from one machine of a cluster to the next.
const SYSTEM_FOLDERS: [&str; 13] = [
    "/bin",
    "/sbin",
    "/lib",
    "/usr/bin",
    "/usr/sbin",
    "/usr/lib",
    "/usr/lib64",
    "/usr/libexec",
    "/usr/share",
    "/nix/store",
    "/snap",
    "/System",
    "C:\\Windows",
];

/// A parameter that is code and a list of words is a command line. Its program is found as the system would find it;
/// the node runs elsewhere, so an argument can reach a file only by an absolute path or, as after `nice`, by the search
/// path.
pub fn named_by(declaration: &Declaration, params: &Params, search_path: &OsStr) -> Vec<PathBuf> {
    let is_file_param =
        |name: &str| declaration.find_param(name).is_some_and(|param| param.kind == kymo_sdk::Type::Files);
    let lines =
        declaration.code.iter().filter(|name| !is_file_param(name)).filter_map(|name| params.json(name)?.as_array());
    let mut programs = Vec::new();
    for line in lines {
        let mut words = line.iter().filter_map(Json::as_str);
        programs.extend(words.next().and_then(|word| locate(word, search_path)));
        let arguments = words.flat_map(|word| [Some(word), word.split_once('=').map(|(_, value)| value)]).flatten();
        let reachable =
            arguments.filter(|word| Path::new(word).is_absolute() || !word.contains(std::path::is_separator));
        programs.extend(reachable.filter_map(|word| locate(word, search_path)));
    }
    programs.retain(|path| {
        path.canonicalize().is_ok_and(|real| !SYSTEM_FOLDERS.iter().any(|folder| real.starts_with(folder)))
    });
    programs
}

fn locate(word: &str, search_path: &OsStr) -> Option<PathBuf> {
    if word.contains(std::path::is_separator) {
        return Some(PathBuf::from(word)).filter(|path| path.is_file());
    }
    let name = format!("{word}{}", if word.contains('.') { "" } else { std::env::consts::EXE_SUFFIX });
    std::env::split_paths(search_path)
        .filter(|folder| folder.is_absolute())
        .map(|folder| folder.join(&name))
        .find(|path| is_runnable(path))
}

fn is_runnable(path: &Path) -> bool {
    #[cfg(unix)]
    return path
        .metadata()
        .is_ok_and(|file| file.is_file() && std::os::unix::fs::MetadataExt::mode(&file) & 0o111 != 0);
    #[cfg(not(unix))]
    path.is_file()
}
