//! One step becomes one chain of tasks for each combination of its inputs' keys, variants and sweep values.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::rc::Rc;

use kymo_sdk::host::{Form, Written};
use kymo_sdk::{Error, Kind, text};

use super::columns;
use super::links::{Chain, Interned, Scope};
use super::planner::Planner;
use super::stream::{self, Known, PENDING, Produced, Stream};
use super::tasks::{PlannedChain, Source};
use crate::keys::{self, Joined, Keys, Text};
use crate::limits;
use crate::workflow::{Reference, Step, Variant};

/// The streams that a step reads, by the text of the reference.
type Inputs = BTreeMap<String, Rc<Stream>>;

/// One combination of a step's sweep values, each with its text as a key.
type SweepPoint<'a> = Vec<&'a (String, Written)>;

impl Planner<'_> {
    pub fn expand_step(&mut self, index: usize, step: &Step) -> Produced {
        let before = self.diagnostics.error_count();
        let inputs = self.read_inputs(step);
        let mut known = inputs.values().map(|stream| stream.known).min().unwrap_or(Known::Rows);
        if !step.whole {
            known = Known::Nothing;
        } else if self.diagnostics.error_count() > before {
            known = known.min(Known::Keys);
        }
        let added: Vec<Text> = step.added_keys().map(|key| key.text.as_str().into()).collect();
        let read_ports = self.workflow.references().filter(|read| read.step == step.name.text);
        let read_ports = read_ports.filter_map(|read| read.port.clone()).collect();
        let mut built = Built { known, all_ports_known: step.whole, read_ports, ..Built::default() };
        let mut interned = Interned::new(index);
        self.check_swept_seed(step);
        for variant in &step.variants {
            let chain = self.look_up_chain(step, variant);
            built.all_ports_known &= chain.is_complete();
            if chain.lacks_input() {
                built.known = Known::Nothing;
            }
            let references = step.input.iter().chain(variant.references());
            let joined = self.join(step, references, &inputs, &mut built.known);
            let keys: Vec<Text> = joined.keys.iter().chain(&added).cloned().collect();
            self.agree_on_keys(step, &keys, &mut built);
            self.expand_variant(step, variant, chain, (&joined, &keys), &mut interned, &mut built);
        }
        built.finish(self.only.is_empty())
    }

    /// Resolves what the step reads and applies `where` and `over`.
    fn read_inputs(&mut self, step: &Step) -> Inputs {
        let mut inputs: Inputs = step.references().map(|read| (read.text(), self.resolve(read))).collect();
        let known = inputs.values().map(|stream| stream.known).min().unwrap_or(Known::Rows);
        let incoming: BTreeSet<Text> = inputs.values().flat_map(|stream| stream.keys.clone()).collect();
        let mut keys: Vec<Text> = incoming.into_iter().collect();
        if known >= Known::Keys {
            step.over.iter().for_each(|key| _ = stream::check_key(key, &keys, self.diagnostics));
        }
        for key in step.added_keys() {
            self.check_new_key(&key.text, &keys, key.place);
            keys.push(key.text.as_str().into());
        }
        for filter in step.filters.iter().filter(|_| known >= Known::Keys && step.whole && self.only.is_empty()) {
            if stream::check_key(&filter.key, &keys, self.diagnostics) && known == Known::Rows {
                let key = &filter.key.text;
                let read = inputs.values().flat_map(|stream| stream.values(key)).map(|value| &**value);
                let variants =
                    step.variants.iter().filter(|_| *key == step.name.text).filter_map(|v| v.name.as_deref());
                let sweeps = step.sweeps.iter().filter(|sweep| sweep.key.text == *key).flat_map(|sweep| &sweep.values);
                stream::check_values(
                    filter,
                    read.chain(variants).chain(sweeps.map(|(text, _)| &**text)),
                    self.diagnostics,
                );
            }
        }
        if step.allow_missing && step.over.is_empty() {
            let warning = Error::new("`allow_missing` has no effect on a step without `over`");
            self.diagnostics.warning(step.name.place, warning.hint("put it on the step or output that gathers"));
        }

        for (name, stream) in &mut inputs {
            if !step.filters.is_empty() {
                Rc::make_mut(stream).select(|key, value| stream::passes(&step.filters, key, value));
            }
            let mut over: Vec<usize> = Vec::new();
            for key in step.over.iter().filter_map(|key| keys::position(&stream.keys, &key.text)) {
                over.extend(Some(key).filter(|key| !over.contains(key)));
            }
            if over.is_empty() {
                continue;
            }
            if let Some(warning) = self.attributes.warn_of_splitting(stream, &over).filter(|_| self.only.is_empty()) {
                self.diagnostics.warning(step.over[0].place, warning);
            }
            over.append(&mut self.attributes.carried(stream, &over));
            if let Some(kinds) = self.ungatherable(stream).filter(|_| !self.joins_signals(step, name, stream)) {
                let error = Error::new(format!("`over` gathers tables and arrays, but `{name}` gives {kinds}"));
                let hint = "first compute a table or array from each in a step of its own, then gather that; or begin \
                            the step with a node that joins signals";
                self.diagnostics.error(step.over[0].place, error.hint(hint));
                *stream = Rc::new(Stream::stand_in(None, Source::Unknown));
            } else {
                *stream = Rc::new(self.gather(stream, &over, step.allow_missing, step.over[0].place));
            }
        }
        inputs
    }

    /// Whether the stream holds signals and goes only to first links that take several at once.
    fn joins_signals(&self, step: &Step, name: &str, stream: &Stream) -> bool {
        let begins_so = |variant: &Variant| {
            let first = variant.chain.first().and_then(|link| self.registry.find(&link.node.text).ok());
            first.and_then(|node| node.declaration.inputs.first()).is_some_and(|main| main.gathers)
                && variant.references().all(|further| further.text() != name)
        };
        step.variants.iter().all(begins_so)
            && stream.rows.iter().all(|&(_, source)| self.plan.kinds(source).contains(&Kind::Signal))
    }

    /// The combinations that exist, each with one source for each reference.
    fn join<'a>(
        &mut self,
        step: &Step,
        references: impl Iterator<Item = &'a Reference>,
        inputs: &Inputs,
        known: &mut Known,
    ) -> Combinations {
        let names: Vec<String> = references.map(Reference::text).collect();
        let streams: Vec<&Stream> = names.iter().map(|name| &*inputs[name]).collect();
        let joined = streams.iter().filter(|_| *known == Known::Rows).try_fold(Joined::unit(), |joined, stream| {
            joined.join(&stream.keys, stream.rows.iter().map(|(row, _)| &row[..]), limits::TASKS)
        });
        match joined {
            Some(joined) if *known == Known::Rows && (!joined.rows.is_empty() || !self.only.is_empty()) => {
                self.warn_of_unmatched(step, &names, &streams, &joined);
                let sources =
                    |origins: Vec<usize>| origins.iter().zip(&streams).map(|(&row, from)| from.rows[row].1).collect();
                let rows = joined.rows.into_iter().map(|(values, origins)| (values, sources(origins))).collect();
                return Combinations { keys: joined.keys, rows };
            }
            Some(_) if *known == Known::Rows => {
                let example = |(name, stream): (&String, &&Stream)| match stream.rows.first() {
                    Some((row, _)) => format!("`{name}` has {}", Keys::new(&stream.keys, row)),
                    None => format!("`where` leaves nothing of `{name}`"),
                };
                let examples: BTreeSet<String> = names.iter().zip(&streams).map(example).collect();
                let error = Error::new(format!("no combination of keys is left for `{}` to run on", step.name.text));
                let hint = format!("key values must agree as text; for example, {}", text::list(examples));
                self.diagnostics.error(step.name.place, error.hint(hint));
            }
            Some(_) => {}
            None => _ = self.admit_tasks(usize::MAX, step.name.place),
        }
        *known = Known::Keys.min(*known);
        let mut keys: Vec<Text> = Vec::new();
        for key in streams.iter().flat_map(|stream| &stream.keys) {
            keys.extend(Some(key.clone()).filter(|key| !keys.contains(key)));
        }
        let sources = streams.iter().map(|stream| stream.rows.first().map_or(Source::Unknown, |row| row.1));
        Combinations { rows: vec![(vec![PENDING.into(); keys.len()], sources.collect())], keys }
    }

    /// A recording that drops out for want of a partner may be a missed visit, or a misspelt name.
    fn warn_of_unmatched(&mut self, step: &Step, names: &[String], streams: &[&Stream], joined: &Joined) {
        let ([main, _, ..], true) = (streams, self.only.is_empty()) else { return };
        let matched: BTreeSet<usize> = joined.rows.iter().map(|(_, origins)| origins[0]).collect();
        let unmatched = (0..main.rows.len()).filter(|row| !matched.contains(row));
        let unmatched = text::list(unmatched.map(|row| Keys::new(&main.keys, &main.rows[row].0).to_string()));
        if matched.len() < main.rows.len() {
            let others = text::list(names[1..].iter().map(|name| format!("`{name}`")));
            let message = format!("`{}` leaves out what has no partner in {others}: {unmatched}", step.name.text);
            self.diagnostics
                .warning(step.name.place, Error::new(message).hint("if that is intended, say so with `where:`"));
        }
    }

    fn agree_on_keys(&mut self, step: &Step, keys: &[Text], built: &mut Built) {
        let first = built.keys.get_or_insert_with(|| keys.to_vec());
        let odd = keys.iter().find(|key| !first.contains(key)).or_else(|| first.iter().find(|key| !keys.contains(key)));
        if let Some(odd) = odd.filter(|_| built.known >= Known::Keys) {
            let error =
                Error::new(format!("only some variants of `{}` read an input with the key `{odd}`", step.name.text));
            let hint = format!("put that variant in a step of its own, or gather the key with `over: [{odd}]`");
            self.diagnostics.error(step.name.place, error.hint(hint));
            built.known = Known::Nothing;
        }
    }

    fn expand_variant(
        &mut self,
        step: &Step,
        variant: &Variant,
        mut chain: Chain,
        (joined, keys): (&Combinations, &[Text]),
        interned: &mut Interned,
        built: &mut Built,
    ) {
        let wanted = |key: &str, value: &str| {
            let key = Text::from(key);
            stream::passes(&step.filters, &key, value) && self.is_selected(&key, value)
        };
        if variant.name.as_ref().is_some_and(|name| !wanted(&step.name.text, name)) {
            return;
        }
        let mut axes: Vec<Vec<_>> = (step.sweeps.iter())
            .map(|sweep| sweep.values.iter().filter(|(text, _)| wanted(&sweep.key.text, text)).collect())
            .collect();
        let chains = axes.iter().map(Vec::len).fold(joined.rows.len(), usize::saturating_mul);
        let mut rows = &joined.rows[..];
        if !self.admit_tasks(chains.saturating_mul(variant.chain.len().max(1)), step.name.place) {
            axes.iter_mut().for_each(|axis| axis.truncate(1));
            rows = &rows[..rows.len().min(1)];
            built.known = built.known.min(Known::Keys);
        }
        let points = axes.iter().fold(vec![SweepPoint::new()], |points, axis| {
            let extended =
                points.iter().flat_map(|point| axis.iter().map(move |value| [&point[..], &[*value]].concat()));
            extended.take(if rows.is_empty() { 0 } else { usize::MAX }).collect()
        });

        let own_keys = built.keys.clone().unwrap_or_default();
        let reorder: Vec<Option<usize>> = own_keys.iter().map(|own| keys.iter().position(|key| key == own)).collect();
        let mut tasks = vec![Vec::new(); variant.chain.len()];
        for (values, sources) in rows {
            for point in &points {
                let added = variant.name.iter().chain(point.iter().map(|(text, _)| text));
                let values: Vec<Text> = values.iter().cloned().chain(added.map(|text| text.as_str().into())).collect();
                let typed = |index: usize, place| match (index + point.len()).checked_sub(keys.len()) {
                    Some(sweep) => point[sweep].1.clone(),
                    None if *values[index] == *PENDING => Written { place, form: Form::Pending },
                    None => Written { place, form: Form::Text(values[index].to_string()) },
                };
                let scope = Scope { keys, values: &values, typed: &typed, all_keys_known: built.known >= Known::Keys };
                let mut links = self.add_chain(&mut chain, sources, &scope, interned);
                for (tasks, link) in tasks.iter_mut().zip(&links) {
                    tasks.extend(if let Source::Port(task, _) = link { Some(*task) } else { None });
                }
                // Links may be missing, so nothing is known of what the step gives.
                links.extend((!step.whole).then_some(Source::Unknown));
                let row = reorder.iter().map(|index| index.map_or(PENDING.into(), |index| values[index].clone()));
                built.add(row.collect(), &links, sources, self);
            }
        }
        for (link, tasks) in variant.chain.iter().zip(&tasks).filter(|_| built.known == Known::Rows) {
            for error in columns::mistakes(&self.plan, tasks) {
                self.blame(&link.params, link.node.place, error);
            }
        }
        self.plan.chains.push(PlannedChain {
            step: step.name.text.clone(),
            variant: variant.name.clone(),
            links: tasks,
        });
    }
}

struct Combinations {
    keys: Vec<Text>,
    rows: Vec<(Vec<Text>, Vec<Source>)>,
}

type Rows = Vec<(Vec<Text>, Source)>;

/// A step's streams while they grow.
#[derive(Default)]
struct Built {
    keys: Option<Vec<Text>>,
    known: Known,
    all_ports_known: bool,
    /// The ports that something reads; only those get rows.
    read_ports: BTreeSet<String>,
    main: Rows,
    ports: HashMap<String, Rows>,
}

impl Built {
    /// `links` are the main outputs of the chain's links; with none, the step passes its input on.
    fn add(&mut self, row: Vec<Text>, links: &[Source], sources: &[Source], planner: &Planner) {
        let mut supplied: Vec<&str> = Vec::new();
        for link in links.iter().rev() {
            let Source::Port(task, _) = *link else { continue };
            for (index, port) in planner.plan.task(task).call.declaration.outputs.iter().enumerate() {
                if !self.ports.contains_key(&port.name) {
                    self.ports.insert(port.name.clone(), Vec::new());
                }
                if self.read_ports.contains(&port.name) && !supplied.contains(&port.name.as_str()) {
                    supplied.push(&port.name);
                    self.ports.entry(port.name.clone()).or_default().push((row.clone(), Source::Port(task, index)));
                }
            }
        }
        self.main.push((row, links.last().or(sources.first()).copied().unwrap_or(Source::Unknown)));
    }

    fn finish(self, must_have_rows: bool) -> Produced {
        let stream = |mut rows: Rows| {
            if rows.is_empty() && must_have_rows {
                return Rc::new(Stream::stand_in(
                    self.keys.clone().filter(|_| self.known >= Known::Keys),
                    Source::Unknown,
                ));
            }
            rows.sort_by(|(a, _), (b, _)| keys::order(a, b));
            Rc::new(Stream { keys: self.keys.clone().unwrap_or_default(), rows, known: self.known })
        };
        let all_ports_known = self.all_ports_known && !self.main.is_empty();
        let port = |(name, rows): (String, Rows)| (self.read_ports.contains(&name).then(|| stream(rows)), name);
        let ports = self.ports.into_iter().map(port).map(|(stream, name)| (name, stream)).collect();
        Produced { main: stream(self.main), ports, all_ports_known }
    }
}
