//! Decides what goes into a pack and where, and writes it.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::io::{self, Seek, Write};
use std::path::{Component, Path, PathBuf};

use kymo_cache::Digest;
use kymo_runtime::{Lock, Plan, StudyFiles, Workflow, check_relative_path};
use kymo_sdk::{Error, Result};
use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipWriter};

use super::index::{FORMAT_VERSION, INDEX_FILE, Index, Listed, folder_of};
use super::metadata;

/// Not `results`, where the recipient's own run will write.
const RESULTS: &str = "packed-results";
const LARGEST_RESULT: u64 = 10_000_000;

pub struct Contents {
    /// Where on disk each file of the pack comes from.
    files: BTreeMap<String, PathBuf>,
    workflow: String,
    plugins: Vec<String>,
    /// The params that were absolute paths, with where their files lie now, seen from the workflow.
    moved: BTreeMap<String, String>,
    /// The stems of the results that are signals, unless those are wanted.
    withheld: BTreeSet<String>,
}

/// A path seen from the workflow's folder: so many levels up, then down these names.
type Route = (usize, Vec<String>);

fn route(relative: &Path) -> Option<Route> {
    let (mut up, mut names) = (0, Vec::new());
    for component in relative.components() {
        match component {
            Component::Normal(name) => names.push(name.to_str()?.to_owned()),
            Component::ParentDir => up += usize::from(names.pop().is_none()),
            Component::CurDir => {}
            Component::RootDir | Component::Prefix(_) => return None,
        }
    }
    Some((up, names))
}

fn stem(path: &str) -> &str {
    path.rsplit_once('.').map_or(path, |(stem, _)| stem)
}

impl Contents {
    /// Files keep their places relative to the workflow, so that its text needs no change.
    pub fn new(workflow: &Workflow, study_files: StudyFiles, with_data: bool) -> Result<Self> {
        let (mut routes, mut moved) = (Vec::new(), BTreeMap::new());
        let absolute: Vec<_> = workflow.text_params().filter(|(_, value)| Path::new(value).is_absolute()).collect();
        for path in study_files.code.iter().chain(study_files.data.iter().filter(|_| with_data)) {
            let by_param = absolute.iter().find_map(|&(name, value)| {
                // A param that names a file leads to its companions too.
                let names_file = Path::new(value).is_file();
                let root = if names_file { Path::new(value).parent()? } else { Path::new(value) };
                let (home, inner) = (Path::new("inputs").join(name), path.strip_prefix(root).ok()?);
                let place = format!("inputs/{name}/{}", Path::new(value).strip_prefix(root).ok()?.to_str()?);
                moved.insert(name.to_owned(), place.trim_end_matches('/').to_owned());
                route(&home.join(inner))
            });
            let found = by_param.or_else(|| route(path.strip_prefix(workflow.folder()).ok()?)).ok_or_else(|| {
                Error::new(format!("{} has no place in a pack, since it is named by an absolute path", path.display()))
                    .hint("name it relative to the workflow, or put its folder in a param")
            })?;
            routes.push((found, path));
        }
        // The pack starts as far above the workflow as any file lies.
        let height = routes.iter().map(|((up, _), _)| *up).max().unwrap_or(0);
        let folder = folder_of(&workflow.path).canonicalize()?;
        let above = route(folder.strip_prefix(folder.ancestors().nth(height).unwrap_or(&folder)).unwrap_or(&folder));
        let above = above.map(|(_, names)| names).filter(|names| names.len() == height);
        let above = above.unwrap_or_else(|| vec!["study".to_owned(); height]);
        let place = |(up, names): &Route| [&above[..height - up], names].concat().join("/");
        let mut files = BTreeMap::new();
        for (route, path) in routes {
            check_relative_path(&place(&route)).map_err(|_| {
                Error::new(format!("{} cannot go into a pack", path.display()))
                    .hint("give it and its folders names that are not hidden and hold no `:`")
            })?;
            files.insert(place(&route), path.clone());
        }
        let signals = study_files.signal_outputs.iter().filter(|_| !with_data);
        let withheld = signals.map(|path| stem(path).to_owned()).collect();
        Ok(Self { files, workflow: place(&(0, vec![workflow.file_name()])), plugins: Vec::new(), moved, withheld })
    }

    pub fn add_plugins(&mut self, paths: &[PathBuf]) {
        for path in paths {
            let place = format!("packed-plugins/{}", path.file_name().unwrap_or_default().to_string_lossy());
            self.plugins.push(place.clone());
            self.files.insert(place, path.clone());
        }
    }

    /// Returns those that are left out.
    pub fn add_results<'a>(
        &mut self,
        out: &Path,
        results: impl Iterator<Item = &'a String>,
        report: Option<&String>,
    ) -> Vec<&'a String> {
        let is_small = |path: &String| fs::metadata(out.join(path)).is_ok_and(|file| file.len() <= LARGEST_RESULT);
        // By stem, since the samples of a BrainVision recording lie in a companion.
        let wanted = |path: &&String| Some(*path) == report || (is_small(path) && !self.withheld.contains(stem(path)));
        let (packed, left_out): (Vec<_>, Vec<_>) = results.partition(wanted);
        self.files.extend(packed.into_iter().map(|path| (format!("{RESULTS}/{path}"), out.join(path))));
        left_out
    }

    /// Returns the size of the archive.
    pub fn write(&self, path: &Path, mut lock: Lock, plan: &Plan, license: &str) -> Result<u64> {
        lock.set.extend(self.moved.iter().map(|(name, place)| (name.clone(), Some(place.clone()))));
        let lock_file = format!("{}.lock", stem(&self.workflow));
        let names = self.files.keys().map(String::as_str).filter(|name| *name != lock_file);
        let names: Vec<&str> = names.chain([lock_file.as_str(), INDEX_FILE]).collect();
        let description = metadata::describe(plan, &self.workflow, &names, license);
        let made = [(lock_file.as_str(), lock.to_text()), (metadata::FILE_NAME, description)];
        let written = kymo_cache::replace_file_with(path, folder_of(path), |file| self.fill(file, &made));
        written.and_then(|()| Ok(fs::metadata(path)?.len())).map_err(|error: io::Error| {
            Error::new(format!("cannot write {}: {error}", path.display())).hint("name another file with --to")
        })
    }

    fn fill(&self, file: impl Write + Seek, made: &[(&str, String)]) -> io::Result<()> {
        let (mut archive, mut files) = (ZipWriter::new(file), BTreeMap::new());
        let options = SimpleFileOptions::default().compression_method(CompressionMethod::Deflated);
        for (name, path) in &self.files {
            let unreadable = |error: io::Error| io::Error::other(format!("cannot read {}: {error}", path.display()));
            let (blake3, mut source) = (Digest::of_file(path).map_err(unreadable)?, fs::File::open(path)?);
            archive.start_file(name, options.large_file(source.metadata()?.len() > u64::from(u32::MAX) / 2))?;
            files.insert(name.clone(), Listed { bytes: io::copy(&mut source, &mut archive)?, blake3 });
        }
        for (name, text) in made {
            archive.start_file(name, options)?;
            archive.write_all(text.as_bytes())?;
            files.insert((*name).to_owned(), Listed { bytes: text.len() as u64, blake3: Digest::of(text.as_bytes()) });
        }
        let (workflow, plugins) = (self.workflow.clone(), self.plugins.clone());
        archive.start_file(INDEX_FILE, options)?;
        serde_json::to_writer_pretty(&mut archive, &Index { kymo_pack: FORMAT_VERSION, workflow, plugins, files })?;
        Ok(archive.finish().map(drop)?)
    }
}
