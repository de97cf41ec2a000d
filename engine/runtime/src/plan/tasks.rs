//! A plan: the tasks, and what each of them reads.

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use kymo_sdk::{Content, Declaration, File, Kind, Params};
use petgraph::graph::{DiGraph, NodeIndex};
use serde::{Deserialize, Serialize};

use super::lineage::Lineage;
use super::marks::{MarkTable, MarkedLink};
use super::step_graph::StepGraph;
use crate::inputs::InputFile;
use crate::keys::{Keys, Text};
use crate::registry::Registered;

/// Tasks are numbered so that each comes after all that it needs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct TaskId(pub(crate) u32);

/// Where a task's input comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Source {
    /// By index into [`Plan::files`].
    File(usize),
    /// By index into the task's declared outputs.
    Port(TaskId, usize),
    /// By index into [`Plan::gathers`].
    Gather(usize),
    /// Stands in after a mistake, so that checking can go on. Never in a finished plan.
    Unknown,
}

/// Values stacked into one table, with `keys` as its first columns; or signals, which stay apart.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Gather {
    pub keys: Vec<Text>,
    /// Those of the `keys` that only describe the members.
    pub attributes: Vec<Text>,
    pub members: Vec<(Vec<Text>, Source)>,
    pub allow_missing: bool,
    pub of_signals: bool,
}

/// A node with its parameters, which many tasks share.
pub(crate) struct Call {
    pub node: Arc<Registered>,
    pub declaration: Arc<Declaration>,
    pub params: Params,
    /// Its parameters are all known and free of mistakes, as they are in every finished plan.
    pub is_settled: bool,
    /// The parameters that were left at a default which a later workflow format has changed.
    pub outdated: Vec<String>,
    /// File parameters, by index into [`Plan::files`].
    pub files: Vec<(Text, usize)>,
    /// The user's own programs that the parameters name.
    pub programs: Vec<PathBuf>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Owner {
    /// By index into the step graph's nodes.
    Step(usize),
    /// By index into [`Plan::outputs`].
    Output(usize),
}

/// A task's inputs by port: the main one first, and file parameters last.
pub(crate) type Connections = Vec<(Text, Source)>;

pub(crate) struct Task {
    pub owner: Owner,
    pub call: Arc<Call>,
    pub inputs: Connections,
    pub keys: Keys,
    /// How many earlier links of its chain use the same node.
    pub repeat: usize,
}

pub(crate) struct PlannedOutput {
    /// Below the output folder, with `/` between names.
    pub path: String,
    pub task: TaskId,
    /// The path as the workflow writes it, which several files share if it names keys.
    pub template: Text,
    /// `--only` has left out some of what goes into it.
    pub is_narrowed: bool,
}

/// The tasks that one variant of a step became.
pub struct PlannedChain {
    pub step: String,
    pub variant: Option<String>,
    /// For each link, one task for each combination of keys. Combinations may share a task.
    pub links: Vec<Vec<TaskId>>,
}

/// The part of a workflow to plan. The default is all of it.
#[derive(Clone, Debug, Default)]
pub struct Selection {
    /// These steps and what they need.
    pub steps: Vec<String>,
    /// Pairs of key and value. Several values for one key select any of them.
    pub only: Vec<(String, String)>,
}

impl Selection {
    pub fn is_everything(&self) -> bool {
        self.steps.is_empty() && self.only.is_empty()
    }
}

#[derive(Default)]
pub struct Plan {
    /// The workflow's `name:`, or else its file name.
    pub title: String,
    pub description: Option<String>,
    pub steps: StepGraph,
    /// In an order in which they could run.
    pub chains: Vec<PlannedChain>,
    pub(crate) workflow_name: String,
    /// The workflow's.
    pub(crate) folder: PathBuf,
    pub(crate) out: PathBuf,
    /// Only a selection of the workflow was planned.
    pub is_partial: bool,
    /// The selection is by `--only`.
    pub(crate) is_narrowed: bool,
    pub(crate) tasks: Vec<Task>,
    /// An edge leads from each task to each that needs it.
    pub(crate) graph: DiGraph<(), ()>,
    pub(crate) files: Vec<InputFile>,
    /// For the files of `inputs:`, by index, the input's name with the keys.
    pub(crate) roles: HashMap<usize, String>,
    /// For each input, the keys of all its files, before `where`.
    pub(crate) found: Vec<Vec<Keys>>,
    pub(crate) person_keys: &'static [&'static str],
    pub(crate) gathers: Vec<Gather>,
    pub(crate) outputs: Vec<PlannedOutput>,
    /// For each node of the step graph.
    pub(super) lineages: Arc<[Lineage]>,
    pub(super) marks: Option<Arc<MarkTable>>,
    pub(super) marked_links: Vec<(TaskId, MarkedLink)>,
    /// Sheets and the like, which were read to find the inputs.
    pub(crate) consulted: Vec<PathBuf>,
    /// The real paths of everything that the whole workflow reads.
    pub(crate) protected: HashSet<PathBuf>,
    /// Those of its input files that lie in the output folder, each with the nodes that may read it.
    pub(crate) read_in_out: Vec<(PathBuf, Arc<Call>)>,
}

impl Plan {
    /// The tasks of the steps; writing the outputs is not counted.
    pub fn task_count(&self) -> usize {
        self.tasks.len() - self.outputs.len()
    }

    pub fn output_paths(&self) -> impl ExactSizeIterator<Item = &str> {
        self.outputs.iter().map(|output| output.path.as_str())
    }

    /// The step or output that a task belongs to.
    pub fn owner_name(&self, id: TaskId) -> &str {
        match self.task(id).owner {
            Owner::Step(step) => &self.steps.nodes[step].name,
            Owner::Output(output) => &self.outputs[output].path,
        }
    }

    pub fn is_output(&self, id: TaskId) -> bool {
        matches!(self.task(id).owner, Owner::Output(_))
    }

    /// "clean: filter (subject=01 session=2)".
    pub fn label(&self, id: TaskId) -> String {
        let task = self.task(id);
        // An idle rerun makes two for each task, and formatting them was a seventh of its work.
        let mut label = String::with_capacity(128);
        label.extend([self.owner_name(id), ": ", &task.call.declaration.name]);
        if !task.keys.is_empty() {
            label.extend([" ("].into_iter().chain(task.keys.pieces()).chain([")"]));
        }
        label
    }

    /// The local files of one input, or of all, that a node reads: each once, with its name and the first reader's
    /// parameters.
    pub fn files_read_by(&self, node: &str, input: Option<&str>) -> Vec<(String, std::io::Result<File>, &Params)> {
        let mut seen = HashSet::new();
        let tasks = self.tasks.iter().filter(|task| task.call.declaration.name == node);
        let read = tasks.filter_map(|task| {
            let &(_, Source::File(index)) = task.inputs.first()? else { return None };
            let (role, found) = (self.roles.get(&index)?, &self.files[index]);
            let is_wanted = input.is_none_or(|input| role.split(' ').next() == Some(input));
            let path = found.path.as_ref().filter(|_| is_wanted && seen.insert(index))?;
            let attach =
                |file: File, (name, path): (&String, &PathBuf)| file.with_companion(name, Content::Disk(path.clone()));
            let file = File::open(path).map(|file| found.companions.iter().fold(file, attach));
            Some((self.shown(found.name()), file, &task.call.params))
        });
        read.collect()
    }

    pub(crate) fn task(&self, id: TaskId) -> &Task {
        &self.tasks[id.index()]
    }

    pub(crate) fn ids(&self) -> impl DoubleEndedIterator<Item = TaskId> + use<> {
        (0..self.tasks.len() as u32).map(TaskId)
    }

    pub(crate) fn dependents(&self, id: TaskId) -> impl Iterator<Item = TaskId> {
        self.graph.neighbors(NodeIndex::new(id.index())).map(|node| TaskId(node.index() as u32))
    }

    pub(crate) fn dependencies(&self, id: TaskId) -> impl Iterator<Item = TaskId> {
        let incoming = self.graph.neighbors_directed(NodeIndex::new(id.index()), petgraph::Incoming);
        incoming.map(|node| TaskId(node.index() as u32))
    }

    /// Whether some task may read this output. One that gathers is taken to read all.
    pub(crate) fn is_read(&self, id: TaskId, port: usize) -> bool {
        let mut sources = self.dependents(id).flat_map(|reader| &self.task(reader).inputs).map(|(_, source)| *source);
        sources.any(|source| match source {
            Source::Port(task, read) => (task, read) == (id, port),
            other => matches!(other, Source::Gather(_)),
        })
    }

    /// In ascending order.
    pub(crate) fn with_ancestors(&self, tasks: &[TaskId]) -> Vec<TaskId> {
        let (mut is_found, mut open) = (vec![false; self.tasks.len()], tasks.to_vec());
        while let Some(id) = open.pop() {
            if !std::mem::replace(&mut is_found[id.index()], true) {
                open.extend(self.dependencies(id));
            }
        }
        self.ids().filter(|id| is_found[id.index()]).collect()
    }

    /// The values of a key among the files of the inputs that a step goes back to.
    pub(crate) fn found_before<'a>(&'a self, step: usize, key: &'a str) -> impl Iterator<Item = &'a str> {
        let files = self.steps.upstream(step).into_iter().filter_map(|input| self.found.get(input)).flatten();
        files.filter_map(move |keys| Some(keys.iter().find(|(own, _)| *own == key)?.1))
    }

    /// Relative to the workflow, so that it is the same from wherever kymo is started.
    pub(crate) fn shown(&self, path: impl AsRef<Path>) -> String {
        path.as_ref().strip_prefix(&self.folder).unwrap_or(path.as_ref()).display().to_string()
    }

    pub(super) fn producers(&self, source: Source, found: &mut Vec<TaskId>) {
        match source {
            Source::Port(task, _) => found.push(task),
            Source::Gather(index) => {
                self.gathers[index].members.iter().for_each(|&(_, from)| self.producers(from, found))
            }
            Source::File(_) | Source::Unknown => {}
        }
    }

    /// The task that a task's main input goes back to, without passing a gather.
    pub(crate) fn first_of_chain(&self, mut id: TaskId) -> TaskId {
        while let Some(&(_, Source::Port(earlier, _))) = self.task(id).inputs.first() {
            id = earlier;
        }
        id
    }

    /// The file that the first task of its chain reads, if it reads one.
    pub(crate) fn origin(&self, id: TaskId) -> Option<&InputFile> {
        match self.task(self.first_of_chain(id)).inputs.first()?.1 {
            Source::File(file) => Some(&self.files[file]),
            _ => None,
        }
    }

    /// What a source may turn out to be.
    pub(crate) fn kinds(&self, source: Source) -> &[Kind] {
        match source {
            Source::File(_) => &[Kind::File],
            Source::Port(task, port) => &self.task(task).call.declaration.outputs[port].kinds,
            Source::Gather(index) if self.gathers[index].of_signals => &[Kind::Signal],
            Source::Gather(_) => &[Kind::Table],
            Source::Unknown => Kind::ALL,
        }
    }

    /// Whether writing to this real path would change an input.
    pub(crate) fn protects(&self, real: &Path) -> bool {
        real.ancestors().any(|path| self.protected.contains(path))
    }
}

impl TaskId {
    pub(crate) fn index(self) -> usize {
        self.0 as usize
    }
}
