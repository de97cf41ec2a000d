//! Puts a task's recipe together from the files on disk and the records of the tasks before it. Loads no value.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use kymo_cache::{Digest, RecordKey, Sighting, Stamps, Store};
use kymo_sdk::{Absentee, Content, Error, File, Kind, Result};

use super::recipe::{InputDigest, Recipe};
use super::record::{Record, Stored};
use crate::inputs::InputFile;
use crate::json::to_json;
use crate::keys::{Keys, Text};
use crate::paths::{listing, unreadable};
use crate::plan::{Call, Plan, Source, TaskId};
use crate::registry::guarded;
use crate::workflow::Remote;

const ENGINE_SOURCE: &str = env!("KYMO_SOURCE_DIGEST");

pub struct Preparer<'a> {
    plan: &'a Plan,
    store: &'a Store,
    stamps: Stamps,
    /// `kymo plan` only looks.
    may_write: bool,
}

/// An input of a task, described well enough to fetch it.
pub enum Needed {
    File(File),
    Download(Remote),
    Value { task: TaskId, port: usize, digest: Digest, bytes: u64, remade_from: Option<u64> },
    Gathered { keys: Vec<Text>, attributes: Vec<Text>, members: Vec<(Vec<Text>, Needed)> },
}

impl Needed {
    /// Its size, as far as that is known.
    pub fn bytes(&self) -> u64 {
        match self {
            Self::File(file) => {
                let contents = file.content().into_iter().chain(file.companions().map(|(_, content)| content));
                contents.filter_map(|content| content.size().ok()).sum()
            }
            Self::Download(_) => 0,
            Self::Value { bytes, .. } => *bytes,
            Self::Gathered { members, .. } => members.iter().map(|(_, member)| member.bytes()).sum(),
        }
    }
}

pub struct Prepared {
    pub recipe: Recipe,
    pub key: RecordKey,
    pub inputs: Vec<(Text, Needed)>,
    pub seen: Seen,
    /// Members that a gather with `allow_missing` did without.
    pub left_out: Vec<Keys>,
}

/// The files behind a recipe, as they were when it was made.
#[derive(Default)]
pub struct Seen(Vec<(PathBuf, Sighting)>);

pub enum Unprepared {
    /// This earlier task has no result.
    Upstream(TaskId),
    /// These members of a gather have none; the first for want of this task.
    Members(Vec<Keys>, TaskId),
    Unreadable(Error),
    /// What it needs was taken out of the study, by the task with this record.
    Excluded(Arc<Record>),
}

/// The result of an earlier task, or the record of the exclusion that came in its way.
pub type Results<'a> = &'a dyn Fn(TaskId) -> Option<Arc<Record>>;

struct Collector<'a> {
    call: &'a Call,
    results: Results<'a>,
    seen: Seen,
    left_out: Vec<Keys>,
    /// The input that is being collected.
    port: &'a str,
    absent: Vec<Absentee>,
}

impl<'a> Preparer<'a> {
    pub fn new(plan: &'a Plan, store: &'a Store, may_write: bool) -> Self {
        Self { plan, store, stamps: Stamps::load(store), may_write }
    }

    pub fn plan(&self) -> &'a Plan {
        self.plan
    }

    pub fn store(&self) -> &'a Store {
        self.store
    }

    pub fn stamps(&self) -> &Stamps {
        &self.stamps
    }

    /// Reads the file only if it may have changed since it was last seen.
    pub fn digest_of(&self, path: &Path) -> std::io::Result<Digest> {
        self.stamps.see(path).map(|seen| seen.digest)
    }

    pub fn programs(&self, call: &Call, seen: &mut Seen) -> Result<Vec<Digest>> {
        call.programs.iter().map(|path| self.see(path, seen)).collect()
    }

    /// The files beside `path` that the node of `call` would read with it.
    pub fn companions_of(&self, path: &Path, call: &Call) -> Vec<PathBuf> {
        let names = File::open(path).ok().filter(|file| !file.is_folder()).zip(self.digest_of(path).ok());
        let names = names.and_then(|(file, digest)| self.companion_names(&file, digest, call, &Seen::default()).ok());
        names.iter().flatten().filter_map(|name| beside(path, name)).collect()
    }

    pub fn prepare(&self, id: TaskId, results: Results) -> Result<Prepared, Unprepared> {
        let task = self.plan.task(id);
        let call = &*task.call;
        let mut collector =
            Collector { call, results, seen: Seen::default(), left_out: Vec::new(), port: "", absent: Vec::new() };
        let (mut digests, mut inputs, mut reshaped) = (BTreeMap::new(), Vec::new(), false);
        for (name, source) in &task.inputs {
            collector.port = name;
            let (input_digest, needed, kind) = self.collect(*source, &mut collector)?;
            let port = call.declaration.inputs.iter().find(|port| *port.name == **name);
            reshaped |= matches!(source, Source::Gather(_)) || port.is_some_and(|port| !port.kinds.contains(&kind));
            digests.insert(name.clone(), input_digest);
            match needed {
                Needed::Gathered { keys, attributes, members } if self.plan.kinds(*source) == [Kind::Signal] => {
                    inputs.extend(members.into_iter().map(|(values, member)| {
                        let mut who = Keys::new(&keys, &values);
                        who.0.retain(|(key, _)| !attributes.contains(key));
                        (format!("{name} {who}").into(), member)
                    }));
                }
                needed => inputs.push((name.clone(), needed)),
            }
        }
        let recipe = Recipe {
            node: call.declaration.name.clone(),
            code: call.node.identity.clone(),
            engine: reshaped.then(|| ENGINE_SOURCE.to_owned()),
            params: call.params.clone(),
            inputs: digests,
            programs: self.programs(call, &mut collector.seen).map_err(Unprepared::Unreadable)?,
            absent: collector.absent,
        };
        Ok(Prepared { key: recipe.key(), recipe, inputs, seen: collector.seen, left_out: collector.left_out })
    }

    fn collect(&self, source: Source, collector: &mut Collector) -> Result<(InputDigest, Needed, Kind), Unprepared> {
        match source {
            Source::File(file) => {
                let input = &self.plan.files[file];
                let opened = self.open(input, collector.call, &mut collector.seen);
                let (input_digest, file) = opened.map_err(Unprepared::Unreadable)?;
                Ok((input_digest, input.remote.clone().map_or(Needed::File(file), Needed::Download), Kind::File))
            }
            Source::Port(task, port) => {
                let record = (collector.results)(task).ok_or(Unprepared::Upstream(task))?;
                if record.excluded.is_some() {
                    return Err(Unprepared::Excluded(record));
                }
                let Stored { digest, kind, bytes, remade_from, .. } = record.outputs[port];
                Ok((InputDigest::Value(digest), Needed::Value { task, port, digest, bytes, remade_from }, kind))
            }
            Source::Gather(index) => {
                let gather = &self.plan.gathers[index];
                let (mut digests, mut members, mut missing, mut cause) = (Vec::new(), Vec::new(), Vec::new(), None);
                let (mut exclusion, port) = (None, collector.port);
                for (values, member) in &gather.members {
                    let pairs =
                        || gather.keys.iter().zip(values).map(|(key, value)| (key.to_string(), value.to_string()));
                    match self.collect(*member, collector) {
                        Ok((input_digest, needed, _)) => {
                            digests.push((values.clone(), input_digest));
                            members.push((values.clone(), needed));
                        }
                        Err(Unprepared::Upstream(task) | Unprepared::Members(_, task)) => {
                            let mut who = Keys::new(&gather.keys, values);
                            who.0.retain(|(key, _)| !gather.attributes.contains(key));
                            missing.push(who);
                            collector.absent.push(Absentee::new(port, pairs(), None));
                            cause.get_or_insert(task);
                        }
                        Err(Unprepared::Excluded(record)) => {
                            collector.absent.push(Absentee::new(port, pairs(), record.excluded.clone()));
                            exclusion.get_or_insert(record);
                        }
                        Err(unreadable) => return Err(unreadable),
                    }
                }
                match cause {
                    Some(task) if members.is_empty() => return Err(Unprepared::Upstream(task)),
                    Some(task) if !gather.allow_missing => return Err(Unprepared::Members(missing, task)),
                    _ => collector.left_out.append(&mut missing),
                }
                if let Some(record) = exclusion.filter(|_| members.is_empty()) {
                    return Err(Unprepared::Excluded(record));
                }
                let (keys, attributes) = (gather.keys.clone(), gather.attributes.clone());
                let input_digest =
                    InputDigest::Gathered { keys: keys.clone(), attributes: attributes.clone(), members: digests };
                Ok((input_digest, Needed::Gathered { keys, attributes, members }, Kind::Table))
            }
            Source::Unknown => unreachable!("a plan with a mistake is never handed out"),
        }
    }

    /// The file as the node of `call` gets it, and the digests of all that it can read through it. For a
    /// download, only the digest counts.
    pub fn open(&self, input: &InputFile, call: &Call, seen: &mut Seen) -> Result<(InputDigest, File)> {
        let (mut file, mut content) = (File::folder(""), None);
        if let Some(remote) = &input.remote {
            (file, content) = (File::folder(&remote.extension()), Some(remote.digest));
        }
        if let Some(path) = &input.path {
            file = File::open(path)
                .map_err(|error| unreadable(&unfetched_member(path, 0).unwrap_or(path.clone()), &error))?;
            if !file.is_folder() {
                let digest = self.see(path, seen)?;
                let names = self.companion_names(&file, digest, call, seen)?;
                (file, content) = (file.with_siblings(&names), Some(digest));
                // A companion that is a link to nothing is not absent: to go on without it would lose its markers.
                let absent =
                    names.iter().filter(|name| file.companion(name).is_none()).filter_map(|name| beside(path, name));
                absent
                    .filter(|link| link.is_symlink() && !link.is_dir())
                    .try_for_each(|link| self.see(&link, seen).map(drop))?;
            }
        }
        for (name, path) in &input.companions {
            file = file.with_companion(name, Content::Disk(path.clone()));
        }
        let mut companions = BTreeMap::new();
        for (name, companion) in file.companions() {
            if let Content::Disk(path) = companion {
                companions.insert(name.to_owned(), self.see(path, seen)?);
            }
        }
        Ok((InputDigest::File { extension: file.extension().to_owned(), content, companions }, file))
    }

    /// Asking the node means parsing a header, so the answer is kept.
    fn companion_names(&self, file: &File, content: Digest, call: &Call, seen: &Seen) -> Result<Vec<String>> {
        let question = ("companions", &call.declaration.name, &call.node.identity, file.extension(), content);
        let key = RecordKey(Digest::of(&to_json(&question)));
        if let Some(names) = self.store.record(key).and_then(|answer| serde_json::from_slice(&answer).ok()) {
            return Ok(names);
        }
        let names = guarded(|| call.node.node.companions(file))?;
        self.check_unchanged(seen)?;
        if self.may_write {
            // If the cache cannot be written, storing the task's result will say so.
            let _ = self.store.put_record(key, &to_json(&names));
        }
        Ok(names)
    }

    fn see(&self, path: &Path, seen: &mut Seen) -> Result<Digest> {
        let sighting = self.stamps.see(path).map_err(|error| unreadable(path, &error))?;
        seen.0.push((path.to_owned(), sighting));
        Ok(sighting.digest)
    }

    /// What was read from a file that changed meanwhile must not be stored under the file's old digest.
    pub fn check_unchanged(&self, seen: &Seen) -> Result<()> {
        match seen.0.iter().find(|(path, before)| self.stamps.see(path).ok() != Some(*before)) {
            Some((path, _)) => Err(Error::new(format!("{} changed while it was being read", path.display()))
                .hint("run again once it has been recorded or copied in full")),
            None => Ok(()),
        }
    }
}

/// Where the companion of this name would lie.
fn beside(path: &Path, name: &str) -> Option<PathBuf> {
    let name = name.replace("{stem}", &path.file_stem()?.to_string_lossy());
    (Path::new(&name).file_name()? == name.as_str()).then(|| path.with_file_name(name))
}

/// A file below a folder that cannot be reached, such as a link to nothing.
fn unfetched_member(folder: &Path, depth: usize) -> Option<PathBuf> {
    const DEEPEST: usize = 8;
    let mut members = listing(folder).ok().filter(|_| depth < DEEPEST)?.into_iter();
    members.find_map(|(_, path)| if path.exists() { unfetched_member(&path, depth + 1) } else { Some(path) })
}
