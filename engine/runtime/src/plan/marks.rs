//! Deals the rows of the table of marks out to the links that take them. A row becomes part of a parameter of its
//! own recording's tasks, so no other task's key depends on it.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::io::ErrorKind;
use std::path::PathBuf;

use kymo_cache::Digest;
use kymo_sdk::host::Place;
use kymo_sdk::{Declaration, Error, File, Json, Type, text};

use super::lineage::Lineage;
use crate::diagnostic::Diagnostics;
use crate::inputs::{Address, Conventions, KeyValues, MarkRow};
use crate::keys::Keys;
use crate::paths::unreadable;
use crate::registry::Registry;
use crate::workflow::{Link, Name, Workflow};

/// Both the parameter of a node and the line of the workflow.
pub const MARKS: &str = "marks";
/// The column that tells apart the recordings of two inputs with the same keys.
const ORIGIN: &str = "from_input";

/// The table that the workflow's `marks:` names.
pub struct MarkTable {
    pub path: PathBuf,
    /// Of the bytes that the plan was made from. `None` if there is no such file yet.
    pub digest: Option<Digest>,
    pub key_values: KeyValues,
    /// The keys that a new table needs columns for.
    pub keys: Vec<String>,
    place: Place,
    rows: Vec<MarkRow>,
    by_recording: HashMap<Address, Vec<usize>>,
}

/// A link that takes marks, for one combination of keys.
#[derive(Clone)]
pub struct MarkedLink {
    /// What rows may call its recording. New rows use the first.
    pub addresses: Vec<Address>,
    /// What rows call it, if they are for it alone.
    pub analysis: String,
    pub kinds: Vec<String>,
    pub(super) origin: String,
    pub(super) recording: Keys,
}

/// The kinds of marks that a link takes from the table: those of its node, unless it is given marks of its own.
fn kinds_taken<'a>(node: &'a Declaration, link: &Link) -> Option<&'a [String]> {
    declared_kinds(node).filter(|_| link.params.iter().all(|(name, ..)| name != MARKS))
}

fn declared_kinds(node: &Declaration) -> Option<&[String]> {
    fn choices(kind: &Type) -> Option<&[String]> {
        match kind {
            Type::Either { options } => options.iter().find_map(choices),
            Type::List { item } => choices(item),
            Type::Record { fields } => match &fields.iter().find(|field| field.name == "mark")?.kind {
                Type::Choice { choices } => Some(choices),
                _ => None,
            },
            _ => None,
        }
    }
    choices(&node.find_param(MARKS)?.kind)
}

/// Those of a new table. Two origins need a column of their own only if their keys do not tell them apart.
fn key_columns(workflow: &Workflow, registry: &Registry, lineages: &[Lineage]) -> Vec<String> {
    let takes_marks =
        |link: &Link| registry.find(&link.node.text).is_ok_and(|node| kinds_taken(&node.declaration, link).is_some());
    let (mut columns, mut origins) = (Vec::new(), BTreeMap::<BTreeSet<&str>, BTreeSet<&str>>::new());
    for (step, lineage) in workflow.steps.iter().zip(&lineages[workflow.inputs.len()..]) {
        if step.variants.iter().flat_map(|variant| &variant.chain).any(takes_marks) {
            origins.entry(lineage.keys.iter().map(|key| &**key).collect()).or_default().insert(&lineage.origin);
            for key in lineage.keys.iter().map(|key| key.to_string()) {
                columns.extend(Some(key).filter(|key| !columns.contains(key)));
            }
        }
    }
    columns.extend(origins.values().any(|alike| alike.len() > 1).then(|| ORIGIN.to_owned()));
    columns
}

impl MarkTable {
    pub(super) fn open(
        name: &Name,
        workflow: &Workflow,
        registry: &Registry,
        lineages: &[Lineage],
        mut key_values: KeyValues,
    ) -> Self {
        key_values.insert(ORIGIN.to_owned(), lineages.iter().map(|lineage| lineage.origin.clone()).collect());
        Self {
            path: workflow.folder().join(&name.text),
            digest: None,
            key_values,
            keys: key_columns(workflow, registry, lineages),
            place: name.place,
            rows: Vec::new(),
            by_recording: HashMap::new(),
        }
    }

    pub(super) fn read(&mut self, conventions: &Conventions, diagnostics: &mut Diagnostics) {
        let bytes = match std::fs::read(&self.path) {
            Ok(bytes) => bytes,
            Err(error) if error.kind() == ErrorKind::NotFound && !self.path.is_symlink() => {
                let warning = Error::new("there is no such file yet, so no recording has marks")
                    .hint("`kymo review` writes it at the first mark; if there were marks, put the table back");
                return diagnostics.warning(self.place, self.about(warning));
            }
            Err(error) => return diagnostics.error(self.place, unreadable(&self.path, &error)),
        };
        self.digest = Some(Digest::of(&bytes));
        match (conventions.read_marks)(&File::new("csv", bytes), &self.key_values) {
            Ok(read) => {
                read.warnings
                    .into_iter()
                    .for_each(|text| diagnostics.warning(self.place, self.about(Error::new(text))));
                self.rows = read.rows;
            }
            Err(error) => diagnostics.error(self.place, self.about(error)),
        }
        for (index, row) in self.rows.iter().enumerate() {
            self.by_recording.entry(row.recording.clone()).or_default().push(index);
        }
    }

    fn about(&self, mut error: Error) -> Error {
        error.message = format!("{}: {}", self.path.display(), error.message);
        error
    }

    /// `name` says where the link stands, and `keys` are those of one of its tasks.
    pub(super) fn link(
        &self,
        node: &Declaration,
        link: &Link,
        name: impl FnOnce() -> String,
        lineage: &Lineage,
        keys: impl FnOnce() -> Keys,
    ) -> Option<MarkedLink> {
        let kinds = kinds_taken(node, link)?.to_vec();
        let (recording, mut choices) = lineage.split(&keys());
        choices.0.sort();
        let analysis = if choices.is_empty() { name() } else { format!("{} ({choices})", name()) };
        let short: Address = recording.iter().map(|(key, value)| (key.to_owned(), value.to_owned())).collect();
        let long = short.clone().into_iter().chain([(ORIGIN.to_owned(), lineage.origin.clone())]).collect();
        let addresses = if self.keys.iter().any(|key| key == ORIGIN) { vec![long] } else { vec![short, long] };
        Some(MarkedLink { addresses, analysis, kinds, origin: lineage.origin.clone(), recording })
    }

    fn rows_for<'a>(&'a self, link: &'a MarkedLink) -> impl Iterator<Item = usize> {
        let own = link.addresses.iter().filter_map(|address| self.by_recording.get(address)).flatten().copied();
        own.filter(|&index| is_for(&self.rows[index], link))
    }

    /// The link's parameter, in one order however the table is sorted. `None` if it can be left out.
    pub(super) fn value(&self, link: &MarkedLink, node: &Declaration) -> Option<Json> {
        let values = self.rows_for(link).map(|index| &self.rows[index].value);
        let sorted: BTreeMap<String, Json> = values.map(|value| (value.to_string(), value.clone())).collect();
        match sorted.is_empty() {
            true => node.find_param(MARKS)?.required.then(|| "none".into()),
            false => Some(sorted.into_values().collect()),
        }
    }

    /// No mark may do nothing in silence. `links` are those whose work reaches an output.
    pub(super) fn check_use(&self, links: &[&MarkedLink], registry: &Registry, diagnostics: &mut Diagnostics) {
        let used: BTreeSet<usize> = links.iter().flat_map(|link| self.rows_for(link)).collect();
        let mut strays = Vec::new();
        for row in (0..self.rows.len()).filter(|index| !used.contains(index)).map(|index| &self.rows[index]) {
            let has_its_keys =
                |link: &&MarkedLink| link.addresses.iter().any(|own| own.keys().eq(row.recording.keys()));
            let mut takers = links.iter().copied().filter(|link| is_for(row, link));
            let error = match takers.clone().next() {
                None => untaken(row, links, registry),
                Some(_) if takers.any(|link| has_its_keys(&link)) => {
                    strays.push(row);
                    continue;
                }
                Some(link) => {
                    let keys = text::list(link.addresses[0].keys().map(|key| format!("`{key}`")));
                    Error::new("the row does not say which recording it is for")
                        .hint(format!("fill in {keys} and no other key, in columns to the left of `mark`"))
                }
            };
            let error =
                Error::new(format!("line {}: {}", row.line, error.message)).hint(error.hint.unwrap_or_default());
            return diagnostics.error(self.place, self.about(error));
        }
        if !strays.is_empty() {
            self.report_strays(&strays, diagnostics);
        }
    }

    /// One recording may have left the study. If all have, the keys have more likely been respelt.
    fn report_strays(&self, strays: &[&MarkRow], diagnostics: &mut Diagnostics) {
        let name =
            |row: &MarkRow| row.recording.iter().map(|(key, value)| format!("{key}={value}")).collect::<Vec<_>>();
        let who: BTreeSet<String> = strays.iter().map(|row| name(row).join(" ")).collect();
        let lines = text::list(strays.iter().map(|row| row.line.to_string()));
        let error = Error::new(format!("the marks of {} reach no recording (line {lines})", text::list(who)));
        let error = self.about(error.hint("spell the keys as the study does, or delete the rows of those who left it"));
        let exists = |(key, value): (&String, &String)| self.key_values.get(key).is_some_and(|all| all.contains(value));
        if self.rows.iter().any(|row| row.recording.iter().all(exists)) {
            diagnostics.warning(self.place, error);
        } else {
            diagnostics.error(self.place, error);
        }
    }
}

fn is_for(row: &MarkRow, link: &MarkedLink) -> bool {
    takes(link, row) && row.analysis.as_ref().is_none_or(|analysis| *analysis == link.analysis)
}

fn takes(link: &MarkedLink, row: &MarkRow) -> bool {
    link.kinds.iter().any(|kind| row.value["mark"] == *kind)
}

/// Why no link is there for a row.
fn untaken(row: &MarkRow, links: &[&MarkedLink], registry: &Registry) -> Error {
    let others: BTreeSet<&String> = links.iter().filter(|link| takes(link, row)).map(|link| &link.analysis).collect();
    if let Some(analysis) = row.analysis.as_ref().filter(|_| !others.is_empty()) {
        let hint = format!("if it was renamed, rename it in the table too; {}", text::suggest(analysis, others));
        return Error::new(format!("the workflow has no analysis `{analysis}`")).hint(hint);
    }
    let kind = row.value["mark"].as_str().unwrap_or_default();
    let nodes = registry.iter().map(|node| &node.declaration);
    let nodes = nodes.filter(|node| declared_kinds(node).is_some_and(|kinds| kinds.iter().any(|own| own == kind)));
    let nodes: Vec<String> = nodes.map(|node| format!("`{}`", node.name)).collect();
    Error::new(format!("no link on the way to an output acts on `{kind}`"))
        .hint(format!("add {} to the step that the others read, or delete the row", nodes.join(" or ")))
}
