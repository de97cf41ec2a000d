//! Reads chains of links, splicing in those that `use` names.

use std::collections::{BTreeMap, HashMap};
use std::path::PathBuf;
use std::rc::Rc;

use kymo_sdk::host::{Form, Place, Written};
use kymo_sdk::{Error, text};

use super::document::{Document, Overrides};
use super::fields::{self, Entry, Fields};
use super::model::{Link, Name};
use super::template;
use crate::diagnostic::Diagnostics;
use crate::limits;

/// The `chains:` of one file, whose format gives their defaults.
#[derive(Clone)]
pub struct Library {
    chains: Rc<[Entry]>,
    format: u32,
}

impl Library {
    pub fn of(document: &Document, diagnostics: &mut Diagnostics) -> Self {
        Self { chains: document.sections(diagnostics).entries("chains", diagnostics).into(), format: document.format }
    }
}

pub struct Chains<'a> {
    params: &'a BTreeMap<String, Written>,
    /// By real path; `None` for a file that could not be read.
    files: HashMap<PathBuf, Option<Library>>,
    /// The chains being spliced, outermost first, by name and place of definition.
    active: Vec<(String, Place)>,
    /// The same files as the workflow names them.
    named: Vec<PathBuf>,
    links: usize,
    bytes: usize,
}

impl<'a> Chains<'a> {
    pub fn new(params: &'a BTreeMap<String, Written>) -> Self {
        Self { params, files: HashMap::new(), active: Vec::new(), named: Vec::new(), links: 0, bytes: 0 }
    }

    pub fn files(&self) -> impl Iterator<Item = PathBuf> {
        self.named.iter().cloned()
    }

    /// Reads `chain`, in which `use` without a file refers to `library`.
    pub fn read(&mut self, chain: &Written, library: &Library, diagnostics: &mut Diagnostics) -> Vec<Link> {
        let mut links = Vec::new();
        for item in chain.items().iter().filter(|_| chain.form != Form::Nothing) {
            if !self.admit(item, diagnostics) {
                break;
            }
            match &item.form {
                Form::Text(text) => {
                    let node = Name { text: text.clone(), place: item.place };
                    links.push(Link { node, format: library.format, params: Vec::new(), inputs: Vec::new() });
                }
                Form::Map(entries) if entries.len() == 1 => match &entries[0] {
                    (node, _, target) if node == "use" => links.extend(self.splice(target, library, diagnostics)),
                    entry => links.push(link(entry, library.format, diagnostics)),
                },
                Form::Map(entries) if entries.len() > 1 => {
                    let (first, second) = (&entries[0].0, &entries[1].0);
                    let error = Error::new(format!("one link names both `{first}` and `{second}`")).hint(format!(
                        "start each node with its own dash, and indent parameters further than `{first}` or put them in braces"
                    ));
                    diagnostics.error(entries[1].1, error);
                }
                _ => {
                    let error = Error::new(format!("a link must name a node, but this is {}", item.describe()));
                    diagnostics.error(item.place, error.hint("write `- read` or `- filter: {lowpass: 30}`"));
                }
            }
        }
        links
    }

    /// Counts a link against the limits, and complains about the first one past them.
    fn admit(&mut self, link: &Written, diagnostics: &mut Diagnostics) -> bool {
        let within = |chains: &Self| chains.links <= limits::LINKS && chains.bytes <= limits::EXPANDED_BYTES;
        if !within(self) {
            diagnostics.note_repeated_error();
            return false;
        }
        self.links += 1;
        self.bytes += template::extent(link).0;
        if !within(self) {
            let (links, size) = (limits::LINKS, limits::EXPANDED_BYTES >> 20);
            let error = Error::new(format!("the chains expand past the limit of {links} links or {size} MiB"));
            diagnostics.error(link.place, error.hint("use `sweep:` in place of many similar chains"));
        }
        within(self)
    }

    fn splice(&mut self, target: &Written, library: &Library, diagnostics: &mut Diagnostics) -> Vec<Link> {
        let (file, chain) = match target.text() {
            Some(text) => (None, Some(Name { text: text.to_owned(), place: target.place })),
            None => {
                let fields = Fields::of("`use`", target, &["file", "chain"], diagnostics);
                (fields.name("file", diagnostics), fields.name("chain", diagnostics))
            }
        };
        let Some(chain) = chain else {
            let hint = "write `use: {file: cleaning.yaml, chain: full}`";
            diagnostics.error(target.place, Error::new("`use` needs the name of a `chain`").hint(hint));
            return Vec::new();
        };
        let other = file.map(|file| self.library(&file, diagnostics));
        let Some(library) = other.as_ref().map_or(Some(library), Option::as_ref) else {
            diagnostics.note_repeated_error();
            return Vec::new();
        };
        let Some((name, place, links)) = library.chains.iter().find(|(name, ..)| *name == chain.text) else {
            diagnostics
                .error(chain.place, Error::unknown("chain", &chain.text, library.chains.iter().map(|(name, ..)| name)));
            return Vec::new();
        };
        if self.active.iter().any(|(_, active)| active == place) || self.active.len() == limits::NESTING {
            let route = text::list(self.active.iter().map(|(name, _)| name).chain([name]));
            let message = format!("chains use each other in a cycle, or more than {} deep: {route}", limits::NESTING);
            diagnostics.error(chain.place, Error::new(message).hint("remove one `use`"));
            return Vec::new();
        }
        self.active.push((name.clone(), *place));
        let links = self.read(links, library, diagnostics);
        self.active.pop();
        links
    }

    fn library(&mut self, file: &Name, diagnostics: &mut Diagnostics) -> Option<Library> {
        let path = diagnostics.path(file.place, &file.text);
        let real = path.canonicalize().unwrap_or_else(|_| path.clone());
        if self.files.len() == limits::CHAIN_FILES && !self.files.contains_key(&real) {
            let error = Error::new(format!("chains come from more than the limit of {} files", limits::CHAIN_FILES));
            diagnostics.error(file.place, error.hint("put several chains in one file"));
            return None;
        }
        self.named.extend((!self.named.contains(&path)).then(|| path.clone()));
        let load = || {
            let document = Document::load(&path, Some(file.place), Overrides::Inherited(self.params), diagnostics)?;
            Some(Library::of(&document, diagnostics))
        };
        self.files.entry(real).or_insert_with(load).clone()
    }
}

fn link((node, place, settings): &Entry, format: u32, diagnostics: &mut Diagnostics) -> Link {
    let settings = fields::entries(&format!("the parameters of `{node}`"), settings, diagnostics);
    let mut link =
        Link { node: Name { text: node.clone(), place: *place }, format, params: Vec::new(), inputs: Vec::new() };
    for setting in settings {
        if setting.0 != "in" {
            link.params.push(setting.clone());
            continue;
        }
        for (port, place, source) in fields::entries("`in:` on a node", &setting.2, diagnostics) {
            let port = Name { text: port.clone(), place: *place };
            link.inputs.extend(diagnostics.take(fields::reference(source)).map(|source| (port, source)));
        }
    }
    link.inputs.sort_by(|(a, _), (b, _)| a.text.cmp(&b.text));
    link
}
