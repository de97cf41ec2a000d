//! One link becomes a task: its node is looked up, its parameters are resolved and its ports are connected.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::Arc;

use kymo_sdk::host::{self, Form, Place, Written};
use kymo_sdk::{Declaration, Error, Kind, Param, Port, Type, text};

use super::marks::{MARKS, MarkedLink};
use super::planner::Planner;
use super::programs;
use super::tasks::{Call, Connections, Owner, Source, Task, TaskId};
use crate::diagnostic::problem;
use crate::inputs::InputFile;
use crate::keys::{self, Text};
use crate::limits;
use crate::registry::{Registered, guarded};
use crate::workflow::template::{self, Substitution};
use crate::workflow::{Link, Remote, Step, Variant};

const SEED: &str = "seed";

/// What `${name}` can mean in one chain of tasks.
pub struct Scope<'a> {
    pub keys: &'a [Text],
    pub values: &'a [Text],
    /// The value of the key at an index, which keeps its type if it is swept.
    pub typed: &'a dyn Fn(usize, Place) -> Written,
    pub all_keys_known: bool,
}

/// A variant's links, ready to be expanded many times.
pub struct Chain<'a> {
    links: Vec<OpenLink<'a>>,
    /// What the step reads, if it has `in:`.
    input: Option<String>,
    /// The step is as its author wrote it, so a link without an input really has none.
    whole: bool,
}

struct OpenLink<'a> {
    link: &'a Link,
    node: Option<Arc<Registered>>,
    repeat: usize,
    /// Takes its seed from the key of that name, where there is one.
    follows_seed: bool,
    /// The names that its parameters refer to, and the call for each combination of their values.
    variables: BTreeSet<String>,
    calls: HashMap<Vec<Option<Text>>, Arc<Call>>,
}

/// The calls and tasks of one step, so that equal ones in different variants are the same one.
pub struct Interned {
    step: usize,
    calls: HashMap<String, Arc<Call>>,
    tasks: HashMap<(*const Call, Connections), TaskId>,
}

impl Interned {
    pub fn new(step: usize) -> Self {
        Self { step, calls: HashMap::new(), tasks: HashMap::new() }
    }
}

impl Chain<'_> {
    /// The first node needs an input and has none, so the keys that the author had in mind are unknown.
    pub fn lacks_input(&self) -> bool {
        let first = self.links.first().filter(|first| self.input.is_none() && first.link.inputs.is_empty());
        first.and_then(|first| first.node.as_ref()?.declaration.inputs.first()).is_some_and(|main| !main.optional)
    }

    pub fn is_complete(&self) -> bool {
        self.links.iter().all(|link| link.node.is_some())
    }
}

impl Planner<'_> {
    pub fn check_seed(&mut self) {
        if let Some(seed) = &self.workflow.seed {
            let given = [(SEED.to_owned(), seed.place, seed.clone())];
            let problems = host::resolve("a workflow", seed.place, &[Param::seed()], &given).errors;
            problems.into_iter().for_each(|problem| self.diagnostics.error(problem.place, problem.error));
        }
    }

    /// In format 1 a key called `seed` is like any other, so sweeping it without using it would show no randomness.
    pub fn check_swept_seed(&mut self, step: &Step) {
        let Some(sweep) = step.sweeps.iter().find(|sweep| sweep.key.text == SEED && self.workflow.format < 2) else {
            return;
        };
        let mut used = BTreeSet::new();
        let links = self.workflow.steps.iter().flat_map(|step| &step.variants).flat_map(|variant| &variant.chain);
        links.flat_map(|link| &link.params).for_each(|(_, _, value)| template::names(value, &mut used));
        if !used.contains(SEED) {
            let hint = "write `seed: \"${seed}\"` on the nodes that should take it; under `kymo: 2` they all do";
            self.diagnostics.warning(sweep.key.place, Error::new("no node uses the swept `seed`").hint(hint));
        }
    }

    pub fn look_up_chain<'a>(&mut self, step: &Step, variant: &'a Variant) -> Chain<'a> {
        let open = |(index, link): (usize, &'a Link)| {
            let node =
                self.registry.find(&link.node.text).map_err(|error| self.diagnostics.error(link.node.place, error));
            let mut variables = BTreeSet::new();
            link.params.iter().for_each(|(_, _, value)| template::names(value, &mut variables));
            let follows_seed = self.workflow.format >= 2
                && node.as_ref().is_ok_and(|node| lacks_seed(&node.declaration, &link.params));
            variables.extend(follows_seed.then(|| SEED.to_owned()));
            let repeat = variant.chain[..index].iter().filter(|earlier| earlier.node.text == link.node.text).count();
            OpenLink { link, node: node.ok().cloned(), repeat, follows_seed, variables, calls: HashMap::new() }
        };
        let links = variant.chain.iter().enumerate().map(open).collect();
        Chain { links, input: step.input.as_ref().map(|input| input.text()), whole: step.whole }
    }

    /// Adds the tasks for one combination of keys and returns their main outputs. `sources` has one entry for the
    /// step's input, if there is one, and then one for each further input of each link.
    pub fn add_chain(
        &mut self,
        chain: &mut Chain,
        sources: &[Source],
        scope: &Scope,
        interned: &mut Interned,
    ) -> Vec<Source> {
        let (first, mut further) = sources.split_at(usize::from(chain.input.is_some()));
        let mut fed = first.first().copied().zip(chain.input.as_deref());
        let mut outputs = Vec::new();
        for open in &mut chain.links {
            let (link, named);
            (link, (named, further)) = (open.link, further.split_at(open.link.inputs.len()));
            let marked = self.marked_link(open, scope, interned.step);
            let output = self.call_for(open, scope, marked.as_ref(), interned).map_or(Source::Unknown, |call| {
                let inputs = self.connect(link, &call, fed, named, chain.whole);
                let task = self.add_task(call, inputs, open.repeat, scope, interned);
                self.plan.marked_links.extend(marked.map(|marked| (task, marked)));
                Source::Port(task, 0)
            });
            fed = Some((output, &link.node.text));
            outputs.push(output);
        }
        outputs
    }

    fn add_task(
        &mut self,
        call: Arc<Call>,
        inputs: Connections,
        repeat: usize,
        scope: &Scope,
        interned: &mut Interned,
    ) -> TaskId {
        let (keys, next) = (self.telling_keys(scope.keys, scope.values), TaskId(self.plan.tasks.len() as u32));
        let id = *interned.tasks.entry((Arc::as_ptr(&call), inputs.clone())).or_insert(next);
        match self.plan.tasks.get_mut(id.index()) {
            // A task that several combinations share carries only the keys in which they agree.
            Some(shared) => shared.keys.0.retain(|pair| keys.0.contains(pair)),
            None => self.plan.tasks.push(Task { owner: Owner::Step(interned.step), call, inputs, keys, repeat }),
        }
        id
    }

    fn marked_link(&self, open: &OpenLink, scope: &Scope, step: usize) -> Option<MarkedLink> {
        let (table, node) = (self.plan.marks.as_ref()?, &open.node.as_ref()?.declaration);
        let name = || {
            let again = if open.repeat > 0 { format!(" #{}", open.repeat + 1) } else { String::new() };
            format!("{}: {}{again}", self.plan.steps.nodes[step].name, node.name)
        };
        table.link(node, open.link, name, &self.plan.lineages[step], || self.telling_keys(scope.keys, scope.values))
    }

    fn call_for(
        &mut self,
        open: &mut OpenLink,
        scope: &Scope,
        marked: Option<&MarkedLink>,
        interned: &mut Interned,
    ) -> Option<Arc<Call>> {
        let node = open.node.as_ref()?;
        let marks = marked.and_then(|link| self.plan.marks.as_ref()?.value(link, &node.declaration));
        let value = |name: &String| keys::position(scope.keys, name).map(|index| scope.values[index].clone());
        let values = open.variables.iter().map(value).chain(marks.iter().map(|marks| Some(marks.to_string().into())));
        let call = open.calls.entry(values.collect()).or_insert_with(|| {
            let (mut given, place) = (self.fill_in(open.link, scope), open.link.node.place);
            given.extend(marks.map(|marks| (MARKS.to_owned(), place, Written::from_json(&marks, place))));
            if let Some(index) = keys::position(scope.keys, SEED).filter(|_| open.follows_seed) {
                given.push((SEED.to_owned(), open.link.node.place, (scope.typed)(index, open.link.node.place)));
            }
            let call = self.make_call(node, open.link, given);
            let ports: Vec<&String> = call.declaration.inputs.iter().map(|port| &port.name).collect();
            let identity = format!("{:?}", (&call.declaration.name, &call.params, &call.files, ports));
            interned.calls.entry(identity).or_insert_with(|| Arc::new(call)).clone()
        });
        Some(call.clone())
    }

    /// The link's parameters with keys and sweep values put in.
    fn fill_in(&mut self, link: &Link, scope: &Scope) -> Vec<(String, Place, Written)> {
        let params = self.workflow.params.keys().map(String::as_str);
        let mut lookup = |name: &str, place: Place| match keys::position(scope.keys, name) {
            Some(index) => Ok(Some((scope.typed)(index, place))),
            None if !scope.all_keys_known => Ok(Some(Written { place, form: Form::Pending })),
            None => {
                let hint = text::suggest(name, scope.keys.iter().map(|key| &**key).chain(params.clone()));
                Err(problem(place, format!("there is no param, sweep value or key `{name}` here"), hint))
            }
        };
        let mut substitution =
            Substitution { lookup: &mut lookup, last: true, budget: &mut { limits::EXPANDED_BYTES } };
        let filled = link.params.iter().map(|(name, place, value)| {
            let value = self.diagnostics.take(substitution.apply(value));
            (name.clone(), *place, value.unwrap_or(Written { place: *place, form: Form::Pending }))
        });
        filled.collect()
    }

    /// After a mistake the call is a stand-in, whose ports still let the rest be checked.
    pub fn make_call(&mut self, node: &Arc<Registered>, link: &Link, mut given: Vec<(String, Place, Written)>) -> Call {
        let (declared, place) = (&node.declaration, link.node.place);
        if let Some(seed) = self.workflow.seed.as_ref().filter(|_| lacks_seed(declared, &given)) {
            given.push((SEED.to_owned(), seed.place, seed.clone()));
        }
        let file_ports = self.file_ports(declared, link, &mut given);
        let mut resolution = host::resolve(&declared.name, place, &declared.params_in_format(link.format), &given);
        let outdated = declared.params.iter().filter(|param| link.format < 2 && param.format_2_default.is_some());
        let outdated = outdated.filter(|param| !is_given(&param.name, &given));
        let outdated = outdated.map(|param| param.name.clone()).collect();
        let mut is_settled = resolution.errors.is_empty() && !given.iter().any(|(_, _, value)| is_pending(value));
        resolution.errors.into_iter().for_each(|problem| self.diagnostics.error(problem.place, problem.error));
        if is_settled {
            resolution.warnings.into_iter().for_each(|problem| self.diagnostics.warning(problem.place, problem.error));
            if let Err(error) = guarded(|| node.node.settle(&mut resolution.params)) {
                self.blame(&given, place, error);
                is_settled = false;
            }
        }

        let mut declaration = declared.clone();
        if !declared.any_inputs.is_empty() || declared.outputs_from.is_some() {
            let names = link.inputs.iter().map(|(port, _)| port.text.as_str());
            let names = names.filter(|name| file_ports.iter().all(|port| port.name != *name));
            match declared.with_link_ports(names, &resolution.params) {
                Ok(extended) => declaration = Arc::new(extended),
                Err(error) => self.diagnostics.error(place, error),
            }
        }
        for port in file_ports {
            resolution.files.remove(&port.name);
            Arc::make_mut(&mut declaration).inputs.push(port);
        }
        let programs = programs::named_by(declared, &resolution.params, &self.workflow.search_path);
        let mut files: Vec<_> = (resolution.files.iter())
            .map(|(name, paths)| (name.as_str().into(), self.add_file_param(declared, name, paths)))
            .collect();
        for param in declared.params.iter().filter(|param| !is_given(&param.name, &given)) {
            match param.download.as_ref().map(|download| Remote::of_param(&param.name, download)).transpose() {
                Ok(None) => {}
                Ok(remote) => {
                    // As for a path, so that the same bytes from either give the same key.
                    resolution.params.fill(&param.name, true);
                    files.push((
                        param.name.as_str().into(),
                        self.add_file(InputFile { remote, ..InputFile::default() }),
                    ));
                }
                Err(error) => self.diagnostics.error(place, error),
            }
        }
        Call { files, node: node.clone(), declaration, params: resolution.params, is_settled, outdated, programs }
    }

    /// Points at the parameter that the error names, or else at the node.
    pub fn blame(&mut self, params: &[(String, Place, Written)], node: Place, error: Error) {
        let culprit = params.iter().find(|(name, ..)| Some(name) == error.param.as_ref());
        self.diagnostics.error(culprit.map_or(node, |(_, _, value)| value.place), error);
    }

    /// The file parameters that the link names under `in:`. They become ports, and count as given.
    fn file_ports(&mut self, node: &Declaration, link: &Link, given: &mut Vec<(String, Place, Written)>) -> Vec<Port> {
        let mut ports = Vec::new();
        for (name, _) in link.inputs.iter().filter(|(name, _)| linkable_files(node).any(|own| own.name == name.text)) {
            if is_given(&name.text, given) {
                let error = Error::new(format!("`{}` is given both as a path and under `in`", name.text));
                self.diagnostics.error(name.place, error.hint("remove one of the two"));
            }
            given.retain(|(own, ..)| *own != name.text);
            given.push((name.text.clone(), name.place, Written::from_json(&"linked".into(), name.place)));
            ports.push(Port::new(&name.text, Kind::File, ""));
        }
        ports
    }

    fn add_file_param(&mut self, declaration: &Declaration, name: &str, paths: &[(String, Place)]) -> usize {
        let several = declaration.find_param(name).is_some_and(|param| param.kind == Type::Files);
        let mut file = InputFile::default();
        for (written, place) in paths {
            let path = self.diagnostics.path(*place, written);
            let member = path.file_name().unwrap_or_default().to_string_lossy().into_owned();
            if !path.exists() {
                self.diagnostics.error(*place, crate::paths::missing(&path));
            } else if !several {
                file.path = Some(path);
            } else if !path.is_file() || file.companions.insert(member, path).is_some() {
                let error = Error::new(format!("`{name}` takes files with different names, which `{written}` is not"));
                self.diagnostics.error(*place, error.hint("list each file once, and no folders"));
            }
        }
        self.add_file(file)
    }

    /// `fed` is what the chain hands to the main input, with the name of the node or step that it comes from.
    fn connect(
        &mut self,
        link: &Link,
        call: &Call,
        fed: Option<(Source, &str)>,
        named: &[Source],
        whole: bool,
    ) -> Connections {
        let (node, ports) = (&link.node, &call.declaration.inputs);
        let mut connected: BTreeMap<usize, Source> = BTreeMap::new();
        match (fed, call.node.declaration.inputs.first()) {
            (Some((source, from)), Some(main)) => {
                if whole {
                    self.check_kinds(source, from, &node.text, main, node.place);
                }
                connected.insert(0, source);
            }
            (Some((_, from)), None) => {
                let error = Error::new(format!("`{}` takes no input, but `{from}` feeds it", node.text));
                self.diagnostics.error(node.place, error.hint("make it the first link of a step without `in:`"));
            }
            (None, _) => {}
        }
        let mut misspelt = false;
        for ((name, reference), &source) in link.inputs.iter().zip(named) {
            let Some(index) = ports.iter().position(|port| port.name == name.text) else {
                let error = Error::new(format!("`{}` has no input port `{}`", node.text, name.text));
                self.diagnostics
                    .error(name.place, error.hint(text::suggest(&name.text, ports.iter().map(|port| &port.name))));
                misspelt = true;
                continue;
            };
            self.check_kinds(source, &reference.text(), &node.text, &ports[index], reference.place);
            if connected.insert(index, source).is_some() {
                let error =
                    Error::new(format!("`{}` is the main input of `{}`, which the chain feeds", name.text, node.text));
                self.diagnostics.error(name.place, error.hint("name it in the step's `in:` alone"));
            }
        }
        let open = ports.iter().enumerate().filter(|(index, port)| !port.optional && !connected.contains_key(index));
        for (index, port) in open.filter(|_| whole && !misspelt) {
            let error = Error::new(format!(
                "`{}` needs {} at its input `{}`",
                node.text,
                Kind::describe(&port.kinds),
                port.name
            ));
            let hint = match index {
                0 => "give the step `in:` with the name of an input or step".to_owned(),
                _ => format!("write `{}: {{in: {{{}: STEP}}}}`", node.text, port.name),
            };
            self.diagnostics.error(node.place, error.hint(hint));
        }
        let files = call.files.iter().map(|(name, file)| (name.clone(), Source::File(*file)));
        connected.into_iter().map(|(index, source)| (ports[index].name.as_str().into(), source)).chain(files).collect()
    }

    fn check_kinds(&mut self, source: Source, from: &str, node: &str, port: &Port, place: Place) {
        let given = self.plan.kinds(source);
        if given.iter().any(|&kind| port.takes(kind)) {
            return;
        }
        let bridges = self.registry.iter().map(|node| &node.declaration).filter(|bridge| {
            let takes = bridge.inputs.first().is_some_and(|main| given.iter().any(|&kind| main.takes(kind)));
            takes && matches!(bridge.outputs[0].kinds[..], [kind] if port.takes(kind)) && bridge.writes.is_empty()
        });
        let hint = match text::list(bridges.map(|bridge| format!("`{}`", bridge.name))) {
            bridges if bridges.is_empty() => {
                format!("check the order of the links; `kymo nodes {node}` shows its ports")
            }
            bridges => format!("check the order of the links, or put one of these in between: {bridges}"),
        };
        let (wanted, given) = (Kind::describe(&port.kinds), Kind::describe(given));
        self.diagnostics
            .error(place, Error::new(format!("`{node}` takes {wanted}, but `{from}` gives {given}")).hint(hint));
    }
}

/// The file parameters that an input may supply. Code is not among them, since it is trusted before anything runs.
pub(crate) fn linkable_files(node: &Declaration) -> impl Iterator<Item = &Param> {
    node.params.iter().filter(|param| param.kind == Type::File && !node.code.contains(&param.name))
}

fn is_given(param: &str, given: &[(String, Place, Written)]) -> bool {
    given.iter().any(|(name, _, value)| name == param && value.form != Form::Nothing)
}

fn lacks_seed(node: &Declaration, given: &[(String, Place, Written)]) -> bool {
    node.find_param(SEED).is_some() && !is_given(SEED, given)
}

fn is_pending(value: &Written) -> bool {
    match &value.form {
        Form::Pending => true,
        Form::List(items) => items.iter().any(is_pending),
        Form::Map(entries) => entries.iter().any(|(_, _, value)| is_pending(value)),
        _ => false,
    }
}
