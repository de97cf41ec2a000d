//! The state of one pass over a workflow, and the inputs with which it starts.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::rc::Rc;

use kymo_sdk::host::Place;
use kymo_sdk::{Error, Kind, text};

use super::attributes::Attributes;
use super::step_graph::Order;
use super::stream::{self, Known, Produced, Stream};
use super::tasks::{Gather, Plan, Selection, Source};
use crate::diagnostic::Diagnostics;
use crate::inputs::{Found, InputFile};
use crate::keys::{self, Keys, Text};
use crate::limits;
use crate::registry::Registry;
use crate::workflow::{Input, Reference, Workflow};

pub struct Planner<'a> {
    pub workflow: &'a Workflow,
    pub registry: &'a Registry,
    pub diagnostics: &'a mut Diagnostics,
    pub plan: Plan,
    /// Not empty in the second pass, in which finding nothing is no mistake.
    pub only: &'a [(String, String)],
    pub attributes: Attributes,
    pub order: &'a Order,
    pub produced: BTreeMap<usize, Produced>,
    file_ids: HashMap<InputFile, usize>,
    gather_ids: HashMap<Gather, usize>,
    /// Tasks and gathered members so far, each counted against [`limits::TASKS`].
    spent: [usize; 2],
}

impl<'a> Planner<'a> {
    /// `plan` has the steps and no tasks yet.
    pub fn new(
        workflow: &'a Workflow,
        registry: &'a Registry,
        order: &'a Order,
        plan: Plan,
        diagnostics: &'a mut Diagnostics,
    ) -> Self {
        let (attributes, produced, file_ids, gather_ids, spent) = Default::default();
        Self {
            workflow,
            registry,
            diagnostics,
            plan,
            only: &[],
            attributes,
            order,
            produced,
            file_ids,
            gather_ids,
            spent,
        }
    }

    pub fn expand_input(&mut self, input: &Input, found: &Found) -> Produced {
        let name = &input.name.text;
        let rows = found.files.iter().map(|(values, file)| {
            let keys = self.telling_keys(found.keys.as_deref().unwrap_or_default(), values);
            (
                values.clone(),
                self.add_input(file, if keys.is_empty() { name.clone() } else { format!("{name} ({keys})") }),
            )
        });
        let mut main =
            Stream { rows: rows.collect(), keys: found.keys.clone().unwrap_or_default(), known: Known::Rows };
        let before = self.diagnostics.error_count();
        for (index, key) in main.keys.iter().enumerate() {
            self.check_new_key(key, &main.keys[..index], input.name.place);
        }
        for filter in input.filters.iter().filter(|_| found.keys.is_some()) {
            if stream::check_key(&filter.key, &main.keys, self.diagnostics) && !main.rows.is_empty() {
                stream::check_values(filter, main.values(&filter.key.text).map(|value| &**value), self.diagnostics);
            }
        }
        main.select(|key, value| stream::passes(&input.filters, key, value));
        if main.rows.is_empty() {
            if !found.files.is_empty() && self.diagnostics.error_count() == before {
                let error = Error::new(format!("no file of `{}` fits all of its filters at once", input.name.text));
                self.diagnostics.error(input.name.place, error.hint("loosen one of them"));
            }
            main = Stream::stand_in(found.keys.clone(), Source::File(self.add_file(InputFile::default())));
        }
        main.select(|key, value| self.is_selected(key, value));
        let ports = found.ports.iter().map(|(name, file)| {
            let rows = vec![(Vec::new(), self.add_input(file, format!("{}.{name}", input.name.text)))];
            (name.clone(), Some(Rc::new(Stream { keys: Vec::new(), rows, known: Known::Rows })))
        });
        Produced { ports: ports.collect(), all_ports_known: main.known == Known::Rows, main: Rc::new(main) }
    }

    /// Without the attributes, which would only clutter messages.
    pub fn telling_keys(&self, names: &[Text], values: &[Text]) -> Keys {
        let mut keys = Keys::new(names, values);
        keys.0.retain(|(name, _)| !self.attributes.contains(name));
        keys
    }

    /// Whether `--only` lets a key have this value.
    pub fn is_selected(&self, key: &Text, value: &str) -> bool {
        let mut on_key = self.only.iter().filter(|(name, _)| keys::position(std::slice::from_ref(key), name).is_some());
        on_key.clone().next().is_none() || on_key.any(|(_, wanted)| wanted == value)
    }

    pub fn check_selection(&mut self, selection: &Selection) {
        let steps = || self.workflow.steps.iter().map(|step| &step.name.text);
        for step in selection.steps.iter().filter(|wanted| !steps().any(|step| step == *wanted)) {
            self.diagnostics.error(None, Error::unknown("step", step, steps()));
        }
        let streams = || self.produced.values().map(|produced| &produced.main);
        for (key, value) in selection.only.iter().filter(|_| streams().all(|stream| stream.known == Known::Rows)) {
            let occurring: BTreeSet<&str> = streams().flat_map(|stream| stream.values(key)).map(|v| &**v).collect();
            let all_keys: BTreeSet<&Text> = streams().flat_map(|stream| &stream.keys).collect();
            let mut error = match occurring.contains(value.as_str()) {
                true => continue,
                false if occurring.is_empty() => Error::unknown("key", key, all_keys),
                false => stream::never_has(key, value, &occurring),
            };
            error.message = format!("--only {key}={value}: {}", error.message);
            self.diagnostics.error(None, error);
        }
    }

    /// `${name}` must mean one thing.
    pub fn check_new_key(&mut self, key: &str, existing: &[Text], place: Place) {
        let clash = if self.workflow.params.contains_key(key) {
            "a param"
        } else if existing.iter().any(|existing| **existing == *key) {
            "a key that is there already"
        } else {
            return;
        };
        let error = Error::new(format!("the key `{key}` has the same name as {clash}"));
        self.diagnostics.error(place, error.hint("rename one of the two"));
    }

    pub fn resolve(&mut self, reference: &Reference) -> Rc<Stream> {
        let unknown = || Rc::new(Stream::stand_in(None, Source::Unknown));
        let Some(produced) = self.order.index.get(&reference.step).and_then(|index| self.produced.get(index)) else {
            return unknown();
        };
        let Some(port) = &reference.port else { return produced.main.clone() };
        match produced.ports.get(port) {
            Some(Some(stream)) => return stream.clone(),
            // The selection has removed every variant that has the port.
            _ if !self.only.is_empty() => return Rc::new(Stream { rows: Vec::new(), ..Stream::clone(&produced.main) }),
            _ if produced.all_ports_known => {
                let error = Error::new(format!("`{}` has no port `{port}`", reference.step));
                self.diagnostics.error(reference.place, error.hint(text::suggest(port, produced.ports.keys())));
            }
            _ => {}
        }
        unknown()
    }

    fn add_input(&mut self, file: &InputFile, role: String) -> Source {
        let index = self.add_file(file.clone());
        self.plan.roles.entry(index).or_insert(role);
        Source::File(index)
    }

    pub fn add_file(&mut self, file: InputFile) -> usize {
        *self.file_ids.entry(file).or_insert_with_key(|file| {
            self.plan.files.push(file.clone());
            self.plan.files.len() - 1
        })
    }

    /// Gathers the keys at the indices `over`.
    pub fn gather(&mut self, stream: &Stream, over: &[usize], allow_missing: bool, place: Place) -> Stream {
        if !self.spend(1, stream.rows.len().div_ceil(10), place) {
            return Stream::stand_in(None, Source::Unknown);
        }
        let of_signals = self.ungatherable(stream).is_some();
        stream.gather(over, allow_missing, |mut gather| {
            gather.attributes = gather.keys.iter().filter(|key| self.attributes.contains(key)).cloned().collect();
            gather.of_signals = of_signals;
            Source::Gather(*self.gather_ids.entry(gather).or_insert_with_key(|gather| {
                self.plan.gathers.push(gather.clone());
                self.plan.gathers.len() - 1
            }))
        })
    }

    /// What the stream holds that cannot become a table, if anything.
    pub fn ungatherable(&self, stream: &Stream) -> Option<String> {
        let mut kinds = stream.rows.iter().map(|&(_, source)| self.plan.kinds(source));
        kinds.find(|kinds| !kinds.contains(&Kind::Table) && !kinds.contains(&Kind::Array)).map(Kind::describe)
    }

    /// Whether there is room for so many more tasks. Only the first refusal is reported.
    pub fn admit_tasks(&mut self, count: usize, place: Place) -> bool {
        self.spend(0, count, place)
    }

    fn spend(&mut self, account: usize, count: usize, place: Place) -> bool {
        let within = |spent: &[usize]| spent.iter().all(|&spent| spent <= limits::TASKS);
        let was_within = within(&self.spent);
        self.spent[account] = self.spent[account].saturating_add(count);
        if was_within && !within(&self.spent) {
            let limit = [format!("{} tasks", limits::TASKS), format!("{} gathered values", 10 * limits::TASKS)];
            let error = Error::new(format!("here the workflow grows past the limit of {}", limit[account]));
            self.diagnostics
                .error(place, error.hint("sweep fewer values, or check that joined inputs share their keys"));
        }
        within(&self.spent)
    }
}
