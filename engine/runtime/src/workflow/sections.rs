//! Reads `plugins:`, `inputs:`, `steps:` and `outputs:`.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use kymo_cache::Digest;
use kymo_sdk::host::{Form, Place, Problem, Written};
use kymo_sdk::{Error, text};

use super::chains::{Chains, Library};
use super::document::{Document, Overrides};
use super::fields::{self, Entry, Fields};
use super::model::{Input, Name, Origin, Output, PluginRequest, Step, Sweep, Variant, Workflow};
use super::remote::Remote;
use super::template::Substitution;
use crate::diagnostic::{Diagnostics, problem};
use crate::limits;

impl Workflow {
    /// Reads the file with the `--set` overrides. Gives what could be understood, even beside mistakes.
    pub fn load(path: &Path, overrides: &[(String, String)], diagnostics: &mut Diagnostics) -> Option<Self> {
        read(path, overrides, diagnostics)
    }
}

fn read(path: &Path, overrides: &[(String, String)], diagnostics: &mut Diagnostics) -> Option<Workflow> {
    let document = Document::load(path, None, Overrides::Arguments(overrides), diagnostics)?;
    let sections = document.sections(diagnostics);
    let library = &Library::of(&document, diagnostics);
    let mut chains = Chains::new(&document.params);
    let (inputs, steps) = (sections.entries("inputs", diagnostics), sections.entries("steps", diagnostics));
    if inputs.len() + steps.len() > limits::STEPS {
        let error = Error::new(format!("there are more than the limit of {} steps and inputs", limits::STEPS));
        diagnostics.error(document.place(), error.hint("use keys, `variants:` and `sweep:` in place of similar steps"));
        return None;
    }
    if steps.is_empty() && diagnostics.error_count() == 0 {
        let hint = "add `steps:`, or run the workflow that uses this file's chains";
        diagnostics.error(document.place(), Error::new("the workflow has no steps").hint(hint));
    }
    let reader = Reader { params: &document.params };
    let plugins = sections.get("plugins").map_or(&[][..], Written::items);
    let outputs = sections.entries("outputs", diagnostics);
    let steps = steps.iter().map(|entry| reader.step(entry, &mut chains, library, diagnostics)).collect();
    let files: Vec<_> = chains.files().chain([path.to_owned()]).collect();
    let text_of =
        |file: &Path| Some(diagnostics.sources().find(|(name, _)| **name == file.display().to_string())?.1.to_owned());
    let texts = files.iter().filter_map(|file| Some((file.clone(), text_of(file)?))).collect();
    Some(Workflow {
        path: path.to_owned(),
        name: sections.name("name", diagnostics).map(|name| name.text),
        description: sections.name("description", diagnostics).map(|description| description.text),
        plugins: plugins.iter().filter_map(|plugin| reader.plugin(plugin, diagnostics)).collect(),
        files,
        texts,
        search_path: std::env::var_os("PATH").unwrap_or_default(),
        overrides: overrides.to_vec(),
        given_seed: None,
        format: document.format,
        seed: diagnostics.take(sections.get("seed").map(one_seed).transpose()).flatten(),
        marks: sections.name("marks", diagnostics).and_then(|name| reader.marks(name, diagnostics)),
        inputs: inputs.iter().map(|entry| reader.input(entry, diagnostics)).collect(),
        steps,
        outputs: outputs.iter().filter_map(|entry| reader.output(entry, diagnostics)).collect(),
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
    fn finished(&self, value: &Written, diagnostics: &mut Diagnostics) -> Option<Written> {
        let mut lookup = |name: &str, place: Place| {
            let hint =
                format!("{} (in a path, a key is {{{name}}}, without $)", text::suggest(name, self.params.keys()));
            Err(problem(place, format!("there is no param `{name}`"), hint))
        };
        diagnostics.take(Substitution { lookup: &mut lookup, last: true, budget: &mut 0 }.apply(value))
    }

    fn path(&self, name: Name, diagnostics: &mut Diagnostics) -> Option<Name> {
        let finished = self.finished(&Written { place: name.place, form: Form::Text(name.text) }, diagnostics)?;
        diagnostics.take(fields::scalar("a path", &finished))
    }

    /// `kymo review` writes this file, so a stranger's workflow must not be able to aim it anywhere else.
    fn marks(&self, name: Name, diagnostics: &mut Diagnostics) -> Option<Name> {
        let name = self.path(name, diagnostics)?;
        if name.text.contains(['/', '\\', ':']) || name.text.starts_with('.') || !name.text.ends_with(".csv") {
            let error = Error::new(format!("`{}` is not the name of a .csv file beside the workflow", name.text));
            diagnostics.error(name.place, error.hint("write `marks: marks.csv`"));
            return None;
        }
        Some(name)
    }

    fn plugin(&self, plugin: &Written, diagnostics: &mut Diagnostics) -> Option<PluginRequest> {
        let plugin = self.finished(plugin, diagnostics)?;
        if let Ok(path) = fields::scalar("a plugin", &plugin) {
            return Some(PluginRequest { path, pinned: None });
        }
        let fields = Fields::of("a plugin", &plugin, &["path", "blake3"], diagnostics);
        let Some(path) = fields.name("path", diagnostics) else {
            diagnostics.error(plugin.place, Error::new("a plugin needs a `path:`").hint("name the library's file"));
            return None;
        };
        let pinned = fields.name("blake3", diagnostics).map(|digest| pin(&digest, "`kymo plugin check`"));
        Some(PluginRequest { path, pinned: diagnostics.take(pinned.transpose())? })
    }

    fn input(&self, entry: &Entry, diagnostics: &mut Diagnostics) -> Input {
        let name = fields::identifier("an input", entry, diagnostics);
        let before = diagnostics.error_count();
        let Some(value) = self.finished(&entry.2, diagnostics) else {
            return Input { name, defaults: Vec::new(), origin: None, filters: Vec::new() };
        };
        let how = "write `files: data/{subject}.edf`, `sheet: cohort.csv` or `bids: folder` under its name";
        if value.text().is_some() {
            diagnostics
                .error(value.place, Error::new(format!("the input `{}` does not say its kind", name.text)).hint(how));
            return Input { name, defaults: Vec::new(), origin: None, filters: Vec::new() };
        }
        let fields = Fields::of(
            "an input",
            &value,
            &["files", "sheet", "keys", "bids", "url", "blake3", "defaults", "where"],
            diagnostics,
        );
        let mut filters = fields.filters(diagnostics);
        let bids = fields.get("bids").and_then(|bids| {
            let Form::Map(_) = bids.form else {
                return Some(Origin::Bids { root: fields.name("bids", diagnostics)?, participants: Vec::new() });
            };
            let (own, entities) = Fields::with_others("`bids:`", bids, &["root", "participants"], diagnostics);
            filters.extend(entities.map(|entity| fields::filter(entity, diagnostics)));
            if own.get("root").is_none() {
                let hint = "write `bids: {root: folder, task: rest}`";
                diagnostics.error(bids.place, Error::new("`bids:` needs a `root`").hint(hint));
            }
            Some(Origin::Bids {
                root: own.name("root", diagnostics)?,
                participants: own.names("participants", diagnostics),
            })
        });
        let pattern = fields.name("files", diagnostics).map(Origin::Pattern);
        let url = remote(fields.name("url", diagnostics), fields.name("blake3", diagnostics));
        let url = diagnostics.take(url).flatten().map(Origin::Url);
        let keys = fields.names("keys", diagnostics);
        if let (Some(key), None) = (keys.first(), fields.get("sheet")) {
            let error = Error::new("`keys` names the columns of a `sheet`, and there is none");
            diagnostics.error(key.place, error.hint("remove it; a pattern's keys are its {placeholders}"));
        }
        let sheet = fields.name("sheet", diagnostics).map(|path| Origin::Sheet { path, keys });
        let mut origins: Vec<_> = [pattern, sheet, bids, url].into_iter().flatten().collect();
        if origins.len() != 1 && diagnostics.error_count() == before {
            let error = Error::new(format!(
                "the input `{}` needs exactly one of `files`, `sheet`, `bids` and `url`",
                name.text
            ));
            diagnostics.error(name.place, error.hint(how));
        }
        let mut defaults = Vec::new();
        for entry in fields.entries("defaults", diagnostics) {
            let key = fields::identifier("a key", entry, diagnostics);
            match diagnostics.take(fields::scalar("a default", &entry.2)) {
                Some(value) if value.text.is_empty() => {
                    diagnostics.error(value.place, Error::new("a default is empty").hint("give it a value, such as 1"));
                }
                value => defaults.extend(value.map(|value| (key, value))),
            }
        }
        Input { name, defaults, origin: origins.pop().filter(|_| diagnostics.error_count() == before), filters }
    }

    fn step(&self, entry: &Entry, chains: &mut Chains, library: &Library, diagnostics: &mut Diagnostics) -> Step {
        let before = diagnostics.error_count();
        let name = fields::identifier("a step", entry, diagnostics);
        let known = ["in", "do", "variants", "sweep", "over", "where", "allow_missing"];
        let fields = Fields::of("a step", &entry.2, &known, diagnostics);
        let input = fields.get("in").and_then(|source| diagnostics.take(fields::reference(source)));
        let mut variants = Vec::new();
        for (variant, place, chain) in fields.entries("variants", diagnostics) {
            if variant.is_empty() {
                diagnostics.error(*place, Error::new("a variant has no name").hint("name it, as in `minimal:`"));
            }
            variants.push(Variant { name: Some(variant.clone()), chain: chains.read(chain, library, diagnostics) });
        }
        match (fields.get("do"), fields.get("variants")) {
            (Some(chain), Some(_)) => {
                let error = Error::new("a step has either `do:` or `variants:`");
                diagnostics
                    .error(chain.place, error.hint("move the links that all variants share to a step of their own"));
            }
            (Some(chain), None) => {
                variants.push(Variant { name: None, chain: chains.read(chain, library, diagnostics) })
            }
            (None, None) => variants.push(Variant { name: None, chain: Vec::new() }),
            (None, Some(written)) if variants.is_empty() && diagnostics.error_count() == before => {
                diagnostics.error(written.place, Error::new("`variants:` is empty").hint("name at least one chain"));
            }
            (None, Some(_)) => {}
        }
        if input.is_none()
            && variants.iter().any(|variant| variant.chain.is_empty())
            && diagnostics.error_count() == before
        {
            let error = Error::new(format!("the step `{}` has neither an input nor a node", name.text));
            diagnostics.error(name.place, error.hint("give it `in:` and `do:`, indented under its name"));
        }
        let sweeps = fields.entries("sweep", diagnostics);
        let mut sweeps: Vec<_> = sweeps.iter().filter_map(|sweep| self.sweep(sweep, diagnostics)).collect();
        sweeps.sort_by(|a, b| a.key.text.cmp(&b.key.text));
        let (over, filters) = (fields.names("over", diagnostics), fields.filters(diagnostics));
        let allow_missing = fields.flag("allow_missing", diagnostics);
        Step { name, input, variants, sweeps, over, filters, allow_missing, whole: diagnostics.error_count() == before }
    }

    fn sweep(&self, entry: &Entry, diagnostics: &mut Diagnostics) -> Option<Sweep> {
        let key = fields::identifier("a key", entry, diagnostics);
        let written = self.finished(&entry.2, diagnostics)?;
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
                values.push((diagnostics.take(text)?, value.clone()));
            }
        }
        let mut seen = BTreeSet::from([""]);
        if let Some((text, value)) = values.iter().find(|(text, _)| !seen.insert(text)) {
            let fault = if text.is_empty() { "a value without a name".to_owned() } else { format!("`{text}` twice") };
            diagnostics.error(value.place, Error::new(format!("`{}` has {fault}", key.text)).hint("remove it"));
        }
        if values.is_empty() {
            let hint = format!("list them: `{}: [2, 3]`", key.text);
            diagnostics.error(key.place, Error::new(format!("`{}` has no values to sweep", key.text)).hint(hint));
        }
        Some(Sweep { key, values })
    }

    fn output(&self, (path, place, source): &Entry, diagnostics: &mut Diagnostics) -> Option<Output> {
        let path = self.path(Name { text: path.clone(), place: *place }, diagnostics)?;
        let Form::Map(_) = source.form else {
            return Some(Output {
                path,
                source: diagnostics.take(fields::reference(source))?,
                allow_missing: false,
                params: Vec::new(),
            });
        };
        let finished = self.finished(source, diagnostics)?;
        let (fields, params) = Fields::with_others("an output", &finished, &["in", "allow_missing"], diagnostics);
        let Some(source) = fields.get("in") else {
            diagnostics.error(finished.place, Error::new("the output needs `in:`").hint("write `{in: STEP, …}`"));
            return None;
        };
        let allow_missing = fields.flag("allow_missing", diagnostics);
        Some(Output {
            path,
            source: diagnostics.take(fields::reference(source))?,
            allow_missing,
            params: params.cloned().collect(),
        })
    }
}
