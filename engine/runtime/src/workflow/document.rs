//! One YAML file: its version checked and its params filled in.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::io::Read;
use std::path::Path;

use kymo_sdk::host::{Form, Place, Written};
use kymo_sdk::{Error, Param, Params, host, text};

use super::fields::{self, Fields};
use super::model::{FORMAT_VERSION, folder_of};
use super::template::{self, Substitution};
use super::yaml;
use crate::diagnostic::Diagnostics;
use crate::limits;

const SECTIONS: [&str; 11] =
    ["kymo", "name", "description", "seed", "marks", "params", "plugins", "inputs", "chains", "steps", "outputs"];

pub struct Document {
    root: Written,
    pub format: u32,
    pub params: BTreeMap<String, Written>,
}

/// Values that replace a file's own params.
#[derive(Clone, Copy)]
pub enum Overrides<'a> {
    /// From `--set`; each must be a param of the file.
    Arguments(&'a [(String, String)]),
    /// For a file of chains, the params of the workflow that uses it.
    Inherited(&'a BTreeMap<String, Written>),
}

impl Document {
    /// `named_at` is where another file asked for this one.
    pub fn load(
        path: &Path,
        named_at: Option<Place>,
        overrides: Overrides,
        diagnostics: &mut Diagnostics,
    ) -> Option<Self> {
        let decoded = read(path).map_err(|error| diagnostics.error(named_at, error)).ok()?;
        let non_ascii = decoded.text.find(|letter: char| !letter.is_ascii());
        let file = diagnostics.add_source(path.display().to_string(), folder_of(path), decoded.text);
        if let Some(offset) = non_ascii.filter(|_| decoded.guessed) {
            let warning = Error::new("the file is not UTF-8, so it was read as Windows-1252");
            let hint = "if letters look wrong, save it as UTF-8";
            diagnostics.warning(Place { file, offset: offset as u32, length: 1 }, warning.hint(hint));
        }
        let parsed = yaml::parse(diagnostics.text(file), file);
        let (root, duplicates) = diagnostics.take(parsed)?;
        duplicates.into_iter().for_each(|duplicate| diagnostics.error(duplicate.place, duplicate.error));
        let format = check_version(&root, named_at.is_none(), diagnostics)?;

        let mut params = BTreeMap::new();
        for entry in Fields::of("a workflow", &root, &SECTIONS, diagnostics).entries("params", diagnostics) {
            params.insert(fields::identifier("a param", entry, diagnostics).text, entry.2.clone());
        }
        match overrides {
            Overrides::Inherited(inherited) => params.extend(inherited.clone()),
            Overrides::Arguments(arguments) => {
                arguments.iter().for_each(|(name, value)| set(&mut params, name, value, folder_of(path), diagnostics));
            }
        }
        let mut budget = limits::EXPANDED_BYTES;
        let params = resolve_params(params, &mut budget, diagnostics)?;
        let root = diagnostics.take(fill(&root, &params, &mut budget))?;
        Some(Self { root, format, params })
    }

    pub fn place(&self) -> Place {
        self.root.place
    }

    pub fn sections(&self, diagnostics: &mut Diagnostics) -> Fields<'_> {
        Fields::of("a workflow", &self.root, &SECTIONS, diagnostics)
    }
}

/// A file that is one mapping of the `declared` fields. Without a path, their defaults.
pub fn read_settings(
    path: Option<&Path>,
    what: &str,
    declared: &[Param],
    diagnostics: &mut Diagnostics,
) -> Option<Params> {
    let mut root = Written { place: Place::default(), form: Form::Nothing };
    if let Some(path) = path {
        let decoded = read(path).map_err(|error| diagnostics.error(None, error)).ok()?;
        let file = diagnostics.add_source(path.display().to_string(), folder_of(path), decoded.text);
        let (parsed, duplicates) = diagnostics.take(yaml::parse(diagnostics.text(file), file))?;
        duplicates.into_iter().for_each(|duplicate| diagnostics.error(duplicate.place, duplicate.error));
        root = parsed;
    }
    let resolution = host::resolve(what, root.place, declared, fields::entries(what, &root, diagnostics));
    resolution.errors.into_iter().for_each(|problem| diagnostics.error(problem.place, problem.error));
    (diagnostics.error_count() == 0).then_some(resolution.params)
}

fn read(path: &Path) -> Result<text::Decoded, Error> {
    let unreadable = |error: std::io::Error| {
        Error::new(format!("cannot read {}: {error}", path.display())).hint(crate::paths::what_is_near(path))
    };
    let mut bytes = Vec::new();
    let file = fs::File::open(path).map_err(unreadable)?;
    file.take(limits::WORKFLOW_BYTES + 1).read_to_end(&mut bytes).map_err(unreadable)?;
    if bytes.len() as u64 > limits::WORKFLOW_BYTES {
        let message = format!("{} is larger than the limit of {} MiB", path.display(), limits::WORKFLOW_BYTES >> 20);
        return Err(Error::new(message).hint("check that it is the workflow; long lists of files belong in a `sheet:`"));
    }
    text::decode(&bytes, None).map_err(|mut error| {
        error.message = format!("{}: {}", path.display(), error.message);
        error
    })
}

/// The file's format. `None` when nothing else in it can be judged.
fn check_version(root: &Written, required: bool, diagnostics: &mut Diagnostics) -> Option<u32> {
    let start = format!("begin the file with the line `kymo: {FORMAT_VERSION}`");
    let Form::Map(entries) = &root.form else {
        diagnostics.error(root.place, Error::new("this is not a kymo workflow").hint(start));
        return None;
    };
    let Some((_, _, version)) = entries.iter().find(|(name, ..)| name == "kymo") else {
        if required {
            diagnostics.error(root.place, Error::new("the format version is missing").hint(start));
        }
        return Some(1);
    };
    let number = version.text().and_then(|text| text.parse().ok());
    (1..=FORMAT_VERSION).find(|&format| number == Some(f64::from(format))).or_else(|| {
        let message = format!("this kymo reads format versions 1 to {FORMAT_VERSION}, not {}", version.describe());
        let hint = format!("update kymo if the workflow is newer; otherwise write `kymo: {FORMAT_VERSION}`");
        diagnostics.error(version.place, Error::new(message).hint(hint));
        None
    })
}

fn set(params: &mut BTreeMap<String, Written>, name: &str, value: &str, folder: &Path, diagnostics: &mut Diagnostics) {
    if !params.contains_key(name) {
        let error = Error::new(format!("--set {name}: the workflow has no param `{name}`"));
        return diagnostics.error(None, error.hint(text::suggest(name, params.keys())));
    }
    let file = diagnostics.add_source(format!("--set {name}"), folder, value.to_owned());
    let verbatim =
        Written { place: Place { file, offset: 0, length: value.len() as u32 }, form: Form::Text(value.into()) };
    // A path may hold anything that YAML would trip over, so only a plain number, flag or bracketed value is parsed.
    let parsed = yaml::parse(value, file).ok().filter(|(parsed, duplicates)| match parsed.form {
        Form::List(_) | Form::Map(_) => value.starts_with(['[', '{']) && duplicates.is_empty(),
        Form::Nothing => value == "null",
        _ => parsed.text() == Some(value),
    });
    params.insert(name.to_owned(), parsed.map_or(verbatim, |(parsed, _)| parsed));
}

/// Fills params into each other, each after those it refers to.
fn resolve_params(
    written: BTreeMap<String, Written>,
    budget: &mut usize,
    diagnostics: &mut Diagnostics,
) -> Option<BTreeMap<String, Written>> {
    let mut graph = petgraph::graphmap::DiGraphMap::<&str, ()>::new();
    for (name, value) in &written {
        let mut used = BTreeSet::new();
        template::names(value, &mut used);
        graph.add_node(name);
        for (used, _) in used.iter().filter_map(|used| written.get_key_value(used)) {
            graph.add_edge(used, name, ());
        }
    }
    let order = petgraph::algo::toposort(&graph, None).map_err(|cycle| {
        let error = Error::new(format!("the param `{}` refers to itself in a cycle", cycle.node_id()));
        diagnostics.error(written[cycle.node_id()].place, error.hint("give one param of the cycle a plain value"));
    });
    let mut resolved = BTreeMap::new();
    for name in order.ok()? {
        let value = diagnostics.take(fill(&written[name], &resolved, budget))?;
        resolved.insert(name.to_owned(), value);
    }
    Some(resolved)
}

fn fill(
    value: &Written,
    params: &BTreeMap<String, Written>,
    budget: &mut usize,
) -> Result<Written, kymo_sdk::host::Problem> {
    Substitution { lookup: &mut |name, _| Ok(params.get(name).cloned()), last: false, budget }.apply(value)
}
