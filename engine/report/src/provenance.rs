//! What it takes to tell whether another run was the same one.

use std::collections::{BTreeMap, BTreeSet};
use std::env::consts::{ARCH, OS};

use kymo_cache::Digest;
use kymo_runtime::Finished;
use kymo_sdk::text;

use crate::grid::Grid;
use crate::html::{self, escape};

pub fn section(run: &Finished, sources: &[(String, String)]) -> String {
    let mut page = html::paragraph(&format!("kymo {} on {OS}, {ARCH}.", env!("CARGO_PKG_VERSION")));
    page.extend(sources.iter().map(|(name, text)| html::folded(name, &format!("<pre>{}</pre>", escape(text)))));

    let mut families = BTreeMap::<(&str, &str), BTreeSet<&str>>::new();
    for task in run.tasks() {
        families.entry((&task.node.family, &task.node.identity)).or_default().insert(&task.node.declaration.name);
    }
    let rows = families
        .iter()
        .map(|((family, identity), nodes)| vec![(*family).to_owned(), text::list(nodes), (*identity).to_owned()]);
    page += &html::folded(
        "The code of the nodes",
        &Grid::of_text(&["family or plugin", "nodes", "identity"], rows).render(),
    );

    let outputs = run.outputs().filter(|file| file.digest.is_some()).map(|file| (file.path.to_owned(), file.digest));
    page + &digests("input", run.inputs()) + &digests("output", outputs)
}

fn digests(noun: &str, files: impl Iterator<Item = (String, Option<Digest>)>) -> String {
    let mut files: Vec<_> = files.collect();
    files.sort_by(|a, b| text::natural_order(&a.0, &b.0));
    files.dedup();
    if files.is_empty() {
        return String::new();
    }
    let summary = format!("The digests of {}", text::count(files.len(), noun));
    let row = |(path, digest): (String, Option<Digest>)| {
        vec![path, digest.map(|digest| digest.to_string()).unwrap_or_default()]
    };
    html::folded(&summary, &Grid::of_text(&["file", "BLAKE3"], files.into_iter().map(row)).render())
}
