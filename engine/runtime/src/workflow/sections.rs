//! Reads `plugins:`, `inputs:`, `steps:` and `outputs:`.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use kymo_cache::Digest;
use kymo_sdk::host::{Form, Place, Problem, Written};
use kymo_sdk::{Error, text};

use super::chains::{Chains, Library};
use super::document::{Document, Overrides};
use super::fields::{self, Entry, Fields};
use super::template::Substitution;
use super::{Input, Name, Origin, Output, PluginRequest, Step, Sweep, Variant, Workflow};
use crate::diagnostic::{Findings, problem};
use crate::inputs::Remote;
use crate::limits;

pub fn read(path: &Path, overrides: &[(String, String)], findings: &mut Findings) -> Option<Workflow> {
    let document = Document::load(path, None, Overrides::Arguments(overrides), findings)?;
    let sections = document.sections(findings);
    let library = &Library::of(&document, findings);
    let mut chains = Chains::new(&document.params);
    let (inputs, steps) = (sections.entries("inputs", findings), sections.entries("steps", findings));
    if inputs.len() + steps.len() > limits::STEPS {
        let error = Error::new(format!("there are more than the limit of {} steps and inputs", limits::STEPS));
        findings.error(document.place(), error.hint("use keys, `variants:` and `sweep:` in place of similar steps"));
        return None;
    }
    if steps.is_empty() && findings.error_count() == 0 {
        let hint = "add `steps:`, or run the workflow that uses this file's chains";
        findings.error(document.place(), Error::new("the workflow has no steps").hint(hint));
    }
    let reader = Reader { params: &document.params };
    let plugins = sections.get("plugins").map_or(&[][..], Written::items);
    let outputs = sections.entries("outputs", findings);
    let steps = steps.iter().map(|entry| reader.step(entry, &mut chains, library, findings)).collect();
    Some(Workflow {
        path: path.to_owned(),
        name: sections.name("name", findings).map(|name| name.text),
        description: sections.name("description", findings).map(|description| description.text),
        plugins: plugins.iter().filter_map(|plugin| reader.plugin(plugin, findings)).collect(),
        files: chains.files().chain([path.to_owned()]).collect(),
        overrides: overrides.to_vec(),
        given_seed: None,
        format: document.format,
        seed: findings.take(sections.get("seed").map(one_seed).transpose()).flatten(),
        inputs: inputs.iter().map(|entry| reader.input(entry, findings)).collect(),
        steps,
        outputs: outputs.iter().filter_map(|entry| reader.output(entry, findings)).collect(),
        params: document.params.clone(),
    })
}

fn one_seed(seed: &Written) -> Result<Written, Problem> {
    let vary = "to vary it, give the first step that draws random numbers `sweep: {seed: [1, 2, 3]}`";
    match seed.form {
        Form::List(_) => Err(problem(seed.place, "a workflow has one `seed`, not a list", vary)),
        _ => Ok(seed.clone()),
    }
}

fn pin(digest: &Name, tool: &str) -> Result<Digest, Problem> {
    let hint = format!("copy the 64 digits and letters that {tool} prints");
    digest.text.parse().map_err(|_| problem(digest.place, "this is not a BLAKE3 digest", hint))
}

fn remote(url: Option<Name>, digest: Option<Name>) -> Result<Option<Remote>, Problem> {
    match (url, digest) {
        (None, None) => Ok(None),
        (None, Some(digest)) => Err(problem(digest.place, "`blake3` pins a `url`, and there is none", "remove it")),
        (Some(url), None) => {
            let hint = "download the file once, and add `blake3:` with what `kymo digest FILE` prints";
            Err(problem(url.place, "a `url` needs the digest of its file", hint))
        }
        (Some(url), Some(digest)) => {
            let remote = Remote::new(&url.text, pin(&digest, "`kymo digest FILE`")?);
            remote.map(Some).map_err(|error| Problem { place: url.place, error })
        }
    }
}

struct Reader<'a> {
    params: &'a BTreeMap<String, Written>,
}

impl Reader<'_> {
    /// For places where `${…}` can only be a param: any that is left is a mistake.
    fn finished(&self, value: &Written, findings: &mut Findings) -> Option<Written> {
        let mut lookup = |name: &str, place: Place| {
            let hint =
                format!("{} (in a path, a key is {{{name}}}, without $)", text::suggest(name, self.params.keys()));
            Err(problem(place, format!("there is no param `{name}`"), hint))
        };
        findings.take(Substitution { lookup: &mut lookup, last: true, budget: &mut 0 }.apply(value))
    }

    fn path(&self, name: Name, findings: &mut Findings) -> Option<Name> {
        let finished = self.finished(&Written { place: name.place, form: Form::Text(name.text) }, findings)?;
        findings.take(fields::scalar("a path", &finished))
    }

    fn plugin(&self, plugin: &Written, findings: &mut Findings) -> Option<PluginRequest> {
        let plugin = self.finished(plugin, findings)?;
        if let Ok(path) = fields::scalar("a plugin", &plugin) {
            return Some(PluginRequest { path, pinned: None });
        }
        let fields = Fields::of("a plugin", &plugin, &["path", "blake3"], findings);
        let Some(path) = fields.name("path", findings) else {
            findings.error(plugin.place, Error::new("a plugin needs a `path:`").hint("name the library's file"));
            return None;
        };
        let pinned = fields.name("blake3", findings).map(|digest| pin(&digest, "`kymo plugin check`"));
        Some(PluginRequest { path, pinned: findings.take(pinned.transpose())? })
    }

    fn input(&self, entry: &Entry, findings: &mut Findings) -> Input {
        let name = fields::identifier("an input", entry, findings);
        let before = findings.error_count();
        let Some(value) = self.finished(&entry.2, findings) else {
            return Input { name, origin: None, filters: Vec::new() };
        };
        let how = "write `files: data/{subject}.edf`, `sheet: cohort.csv` or `bids: folder` under its name";
        if value.text().is_some() {
            findings
                .error(value.place, Error::new(format!("the input `{}` does not say its kind", name.text)).hint(how));
            return Input { name, origin: None, filters: Vec::new() };
        }
        let fields =
            Fields::of("an input", &value, &["files", "sheet", "keys", "bids", "url", "blake3", "where"], findings);
        let mut filters = fields.filters(findings);
        let bids = fields.get("bids").and_then(|bids| {
            let Form::Map(_) = bids.form else {
                return Some(Origin::Bids { root: fields.name("bids", findings)?, participants: Vec::new() });
            };
            let (own, entities) = Fields::with_others("`bids:`", bids, &["root", "participants"], findings);
            filters.extend(entities.map(|entity| fields::filter(entity, findings)));
            if own.get("root").is_none() {
                let hint = "write `bids: {root: folder, task: rest}`";
                findings.error(bids.place, Error::new("`bids:` needs a `root`").hint(hint));
            }
            Some(Origin::Bids { root: own.name("root", findings)?, participants: own.names("participants", findings) })
        });
        let pattern = fields.name("files", findings).map(Origin::Pattern);
        let url = remote(fields.name("url", findings), fields.name("blake3", findings));
        let url = findings.take(url).flatten().map(Origin::Url);
        let keys = fields.names("keys", findings);
        if let (Some(key), None) = (keys.first(), fields.get("sheet")) {
            let error = Error::new("`keys` names the columns of a `sheet`, and there is none");
            findings.error(key.place, error.hint("remove it; a pattern's keys are its {placeholders}"));
        }
        let sheet = fields.name("sheet", findings).map(|path| Origin::Sheet { path, keys });
        let mut origins: Vec<_> = [pattern, sheet, bids, url].into_iter().flatten().collect();
        if origins.len() != 1 && findings.error_count() == before {
            let error = Error::new(format!(
                "the input `{}` needs exactly one of `files`, `sheet`, `bids` and `url`",
                name.text
            ));
            findings.error(name.place, error.hint(how));
        }
        Input { name, origin: origins.pop().filter(|_| findings.error_count() == before), filters }
    }

    fn step(&self, entry: &Entry, chains: &mut Chains, library: &Library, findings: &mut Findings) -> Step {
        let before = findings.error_count();
        let name = fields::identifier("a step", entry, findings);
        let known = ["in", "do", "variants", "sweep", "over", "where", "allow_missing"];
        let fields = Fields::of("a step", &entry.2, &known, findings);
        let input = fields.get("in").and_then(|source| findings.take(fields::reference(source)));
        let mut variants = Vec::new();
        for (variant, place, chain) in fields.entries("variants", findings) {
            if variant.is_empty() {
                findings.error(*place, Error::new("a variant has no name").hint("name it, as in `minimal:`"));
            }
            variants.push(Variant { name: Some(variant.clone()), chain: chains.read(chain, library, findings) });
        }
        match (fields.get("do"), fields.get("variants")) {
            (Some(chain), Some(_)) => {
                let error = Error::new("a step has either `do:` or `variants:`");
                findings
                    .error(chain.place, error.hint("move the links that all variants share to a step of their own"));
            }
            (Some(chain), None) => variants.push(Variant { name: None, chain: chains.read(chain, library, findings) }),
            (None, None) => variants.push(Variant { name: None, chain: Vec::new() }),
            (None, Some(written)) if variants.is_empty() && findings.error_count() == before => {
                findings.error(written.place, Error::new("`variants:` is empty").hint("name at least one chain"));
            }
            (None, Some(_)) => {}
        }
        if input.is_none()
            && variants.iter().any(|variant| variant.chain.is_empty())
            && findings.error_count() == before
        {
            let error = Error::new(format!("the step `{}` has neither an input nor a node", name.text));
            findings.error(name.place, error.hint("give it `in:` and `do:`, indented under its name"));
        }
        let sweeps = fields.entries("sweep", findings);
        let mut sweeps: Vec<_> = sweeps.iter().filter_map(|sweep| self.sweep(sweep, findings)).collect();
        sweeps.sort_by(|a, b| a.key.text.cmp(&b.key.text));
        let (over, filters) = (fields.names("over", findings), fields.filters(findings));
        let allow_missing = fields.flag("allow_missing", findings);
        Step { name, input, variants, sweeps, over, filters, allow_missing, whole: findings.error_count() == before }
    }

    fn sweep(&self, entry: &Entry, findings: &mut Findings) -> Option<Sweep> {
        let key = fields::identifier("a key", entry, findings);
        let written = self.finished(&entry.2, findings)?;
        let mut values = Vec::new();
        if let Form::Map(named) = &written.form {
            values.extend(named.iter().map(|(text, _, value)| (text.clone(), value.clone())));
        } else if written.form != Form::Nothing {
            for value in written.items() {
                let parts: Option<Vec<&str>> = value.items().iter().map(Written::text).collect();
                let text =
                    if value.form == Form::Nothing { Some("none".to_owned()) } else { parts.map(|p| p.join("-")) };
                let text = text.filter(|text| !text.is_empty()).ok_or_else(|| {
                    let hint = format!("name each value: `{}: {{first: …, second: …}}`", key.text);
                    problem(value.place, format!("{} cannot be the value of a key", value.describe()), hint)
                });
                values.push((findings.take(text)?, value.clone()));
            }
        }
        let mut seen = BTreeSet::from([""]);
        if let Some((text, value)) = values.iter().find(|(text, _)| !seen.insert(text)) {
            let fault = if text.is_empty() { "a value without a name".to_owned() } else { format!("`{text}` twice") };
            findings.error(value.place, Error::new(format!("`{}` has {fault}", key.text)).hint("remove it"));
        }
        if values.is_empty() {
            let hint = format!("list them: `{}: [2, 3]`", key.text);
            findings.error(key.place, Error::new(format!("`{}` has no values to sweep", key.text)).hint(hint));
        }
        Some(Sweep { key, values })
    }

    fn output(&self, (path, place, source): &Entry, findings: &mut Findings) -> Option<Output> {
        let path = self.path(Name { text: path.clone(), place: *place }, findings)?;
        let Form::Map(_) = source.form else {
            return Some(Output {
                path,
                source: findings.take(fields::reference(source))?,
                allow_missing: false,
                params: Vec::new(),
            });
        };
        let finished = self.finished(source, findings)?;
        let (fields, params) = Fields::with_others("an output", &finished, &["in", "allow_missing"], findings);
        let Some(source) = fields.get("in") else {
            findings.error(finished.place, Error::new("the output needs `in:`").hint("write `{in: STEP, …}`"));
            return None;
        };
        let allow_missing = fields.flag("allow_missing", findings);
        Some(Output {
            path,
            source: findings.take(fields::reference(source))?,
            allow_missing,
            params: params.cloned().collect(),
        })
    }
}
