//! A plugin as a family of nodes, each of which forwards to a worker.

use std::borrow::Cow;
use std::collections::{BTreeMap, HashSet};
use std::env::consts::{DLL_PREFIX, DLL_SUFFIX};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use kymo_cache::Digest;
use kymo_sdk::host::{decode_parts, encode};
use kymo_sdk::{Declaration, Error, Family, File, Json, Node, Outputs, Params, Result, Task, Value, json};
use serde::de::DeserializeOwned;

use super::process::{Answer, Worker, new_token};
use super::wire::{self, Buffers, Failure, Operation, Request};
use crate::diagnostic::Diagnostics;
use crate::gate::{Code, Gate};
use crate::paths::what_is_near;
use crate::registry::Registry;
use crate::workflow::Workflow;

/// A plugin's file. Nothing of it runs until [`Library::family`] is called.
#[derive(Clone, Debug)]
pub struct Library {
    /// As the user wrote it.
    pub path: PathBuf,
    pub digest: Digest,
    pub(super) worker: Worker,
}

impl Library {
    /// `target/release/hjorth` also finds `libhjorth.so` or `hjorth.dll` there, so workflows stay portable.
    pub fn find(path: &Path, worker: &Worker) -> Result<Self> {
        let Some(path) = &Self::locate(path) else {
            let error = Error::new(format!("there is no plugin file {}", path.display()));
            return Err(error.hint(format!("build it first, or correct the path; {}", what_is_near(path))));
        };
        let digest = Digest::of_file(path).map_err(|error| {
            Error::new(format!("cannot read the plugin {}: {error}", path.display())).hint("allow reading it")
        })?;
        Ok(Self { path: path.to_owned(), digest, worker: worker.clone() })
    }

    /// The file itself or else, for a bare name, the one with this system's prefix and extension.
    pub fn locate(path: &Path) -> Option<PathBuf> {
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        let native = path.with_file_name(format!("{DLL_PREFIX}{name}{DLL_SUFFIX}"));
        [path.to_owned(), native].into_iter().find(|path| path.is_file())
    }

    /// Runs the plugin to learn its nodes.
    pub fn family(&self) -> Result<Family> {
        let library = Arc::new(self.clone());
        let node = |declaration| Box::new(PluginNode { library: library.clone(), declaration }) as Box<dyn Node>;
        let name = self.path.file_name().unwrap_or_default().to_string_lossy();
        Ok(Family::new(name, self.digest.to_string(), self.declarations()?.into_iter().map(node).collect()))
    }

    pub fn declarations(&self) -> Result<Vec<Declaration>> {
        let described = self.call(Operation::Describe, json!({}), &[], &|_| false).and_then(|answer| {
            let declarations: Vec<Declaration> = member(&answer, "nodes")?;
            declarations.iter().try_for_each(Declaration::validate).map_err(Failure::Fault)?;
            if declarations.is_empty() { Err(Failure::fault("it declares no nodes")) } else { Ok(declarations) }
        });
        described.map_err(|failure| self.blame(failure))
    }

    fn call(
        &self,
        operation: Operation,
        mut json: Json,
        inputs: &[(&str, &Value)],
        watch: &dyn Fn(Option<f64>) -> bool,
    ) -> Result<Answer, Failure> {
        let (mut headers, mut buffers) = (serde_json::Map::new(), Buffers::<Cow<[u8]>>::new());
        for (port, value) in inputs {
            let encoded = encode(value).map_err(Failure::Refused)?;
            headers.insert((*port).to_owned(), serde_json::from_str(&encoded.header).unwrap_or_default());
            buffers.insert((*port).to_owned(), encoded.buffers);
        }
        json["inputs"] = headers.into();
        // A bare name would be looked up among the system's libraries.
        let library = std::path::absolute(&self.path).unwrap_or_else(|_| self.path.clone());
        let (digest, token, sizes) = (self.digest, new_token(), wire::sizes(&buffers));
        self.worker.call(&Request { library, digest, token, operation, json, sizes }, &buffers, watch)
    }

    pub(super) fn settle(&self, node: &str, params: &mut Params) -> Result<(), Failure> {
        let answer = self.call(Operation::Settle, json!({"node": node, "params": params}), &[], &|_| false)?;
        let filled: BTreeMap<String, Json> = member(&answer, "params")?;
        let declared: Vec<String> = params.iter().map(|(name, _)| name.to_owned()).collect();
        filled
            .into_iter()
            .filter(|(name, _)| declared.contains(name))
            .for_each(|(name, value)| params.fill(&name, value));
        Ok(())
    }

    pub(super) fn run(&self, node: &str, task: &Task) -> Result<Outputs, Failure> {
        let watch =
            |fraction: Option<f64>| fraction.map_or(task.cancelled(), |fraction| task.progress(fraction).is_err());
        let inputs: Vec<_> = task.inputs().collect();
        let request = json!({"node": node, "params": task.params(), "absent": task.absent()});
        let answer = self.call(Operation::Run, request, &inputs, &watch)?;
        answer.reply.warnings.iter().for_each(|warning| task.warn(warning));
        member::<BTreeMap<String, Json>>(&answer, "recorded")?
            .into_iter()
            .for_each(|(name, value)| task.record(&name, value));
        member::<BTreeMap<String, String>>(&answer, "cautions")?
            .into_iter()
            .for_each(|(param, risk)| task.caution(&param, risk));
        member::<Vec<_>>(&answer, "findings")?.into_iter().for_each(|finding| task.conclude(finding));
        member::<Vec<_>>(&answer, "quality")?.into_iter().for_each(|figure| task.assess(figure));
        member::<Option<_>>(&answer, "roll")?.into_iter().for_each(|roll| task.call_roll(roll));
        if let Some(reason) = member::<Option<String>>(&answer, "excluded")? {
            return Err(Failure::Refused(Error::exclusion(reason)));
        }
        member::<BTreeMap<String, Json>>(&answer, "outputs")?.iter().try_fold(
            Outputs::default(),
            |outputs, (port, header)| {
                let buffers: Vec<&[u8]> = answer.buffers.get(port).into_iter().flatten().map(AsRef::as_ref).collect();
                let value = decode_parts(header.to_string().as_bytes(), &buffers);
                let malformed = |error: Error| format!("it gave a malformed result at `{port}`: {}", error.message);
                Ok(outputs.with(port, value.map_err(malformed).map_err(Failure::fault)?))
            },
        )
    }

    pub(super) fn blame(&self, failure: Failure) -> Error {
        let (separator, mut error) = match failure {
            // It is cached, so it must not name a path.
            Failure::Refused(error) if error.is_exclusion => return error,
            Failure::Refused(error) | Failure::Fault(error) => (":", error),
            Failure::Unusable(error) => ("", error),
        };
        error.message = format!("plugin {}{separator} {}", self.path.display(), error.message);
        error
    }
}

/// A member of the reply; empty if the plugin left it out.
fn member<T: DeserializeOwned + Default>(answer: &Answer, name: &str) -> Result<T, Failure> {
    let member = answer.reply.json.get(name).map_or_else(|| Ok(T::default()), T::deserialize);
    member.map_err(|error| Failure::fault(format!("it gave malformed `{name}`: {error}")))
}

struct PluginNode {
    library: Arc<Library>,
    declaration: Declaration,
}

impl Node for PluginNode {
    fn declare(&self) -> Declaration {
        self.declaration.clone()
    }

    fn settle(&self, params: &mut Params) -> Result<()> {
        self.library.settle(&self.declaration.name, params).map_err(|failure| self.library.blame(failure))
    }

    fn companions(&self, file: &File) -> Result<Vec<String>> {
        let (request, file) = (json!({"node": self.declaration.name}), Value::from(file.clone()));
        let answer = self.library.call(Operation::Companions, request, &[("file", &file)], &|_| false);
        answer.and_then(|answer| member(&answer, "companions")).map_err(|failure| self.library.blame(failure))
    }

    fn run(&self, task: &Task) -> Result<Outputs> {
        self.library.run(&self.declaration.name, task).map_err(|failure| self.library.blame(failure))
    }
}

/// Adds plugins to a registry, each once however often it is named.
pub struct Loader<'a> {
    registry: &'a mut Registry,
    worker: &'a Worker,
    loaded: HashSet<Digest>,
}

impl<'a> Loader<'a> {
    pub fn new(registry: &'a mut Registry, worker: &'a Worker) -> Self {
        Self { registry, worker, loaded: HashSet::new() }
    }

    /// For a plugin that the user chose, which needs no further trust.
    pub fn load_chosen(&mut self, path: &Path) -> Result<()> {
        self.load(&Library::find(path, self.worker)?)
    }

    /// Loads what the workflow names, as far as `gate` allows. Returns whether that was everything.
    pub fn load_named(&mut self, workflow: &Workflow, gate: &dyn Gate, diagnostics: &mut Diagnostics) -> bool {
        let before = diagnostics.error_count();
        for request in &workflow.plugins {
            let path = diagnostics.path(request.path.place, &request.path.text);
            let loaded = Library::find(&path, self.worker).and_then(|library| {
                let (description, digest) = (format!("the plugin {}", library.path.display()), library.digest);
                if request.pinned.is_some_and(|pinned| pinned != digest) {
                    let error = Error::new(format!("{description} is not the pinned file: its BLAKE3 is {digest}"));
                    return Err(error.hint("get the file that the workflow was written for, or change `blake3:`"));
                }
                if !self.loaded.contains(&digest) {
                    gate.allow(&Code { description, digest })?;
                }
                self.load(&library)
            });
            if let Err(error) = loaded {
                diagnostics.error(request.path.place, error);
            }
        }
        diagnostics.error_count() == before
    }

    fn load(&mut self, library: &Library) -> Result<()> {
        if self.loaded.insert(library.digest) { self.registry.add(library.family()?) } else { Ok(()) }
    }
}
