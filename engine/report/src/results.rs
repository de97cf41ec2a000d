//! The workflow's outputs: figures first, then tables, then the other files.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use kymo_runtime::{Finished, OutputFile};
use kymo_sdk::{Kind, Value, text};

use crate::grid::Grid;
use crate::html::{self, escape};

/// An output that names keys can be hundreds of files. So many of them are shown, and the rest are listed.
const MOST_FIGURES: usize = 12;
const MOST_UNFOLDED: usize = 4;
const MOST_TABLES: usize = 4;
/// Once the results take this much of the page, further ones are only listed.
const MOST_BYTES: usize = 12 << 20;

/// The figures but those `shown` already, and the tables with the list of the other files.
pub fn sections(run: &Finished, shown: &[&str]) -> (String, String) {
    let outputs = run.outputs().filter(|file| file.digest.is_some() && !shown.contains(&file.path));
    let outputs: Vec<OutputFile> = outputs.collect();
    let (mut figures, mut tables, mut listed) = (String::new(), String::new(), Vec::new());
    // The same figure or table may be written in several formats.
    let mut shown_stems: Vec<_> = shown.iter().map(|path| (stem(path), &[Kind::Figure][..])).collect();
    for files in outputs.chunk_by(|a, b| a.template == b.template) {
        let mut group = Vec::new();
        for (index, file) in files.iter().enumerate() {
            let stem = (stem(file.path), file.kinds);
            let fits = figures.len() + tables.len() + group.iter().map(String::len).sum::<usize>() < MOST_BYTES;
            let most = if file.kinds.contains(&Kind::Figure) { MOST_FIGURES } else { MOST_TABLES };
            let showable = file.kinds.iter().any(|kind| matches!(kind, Kind::Figure | Kind::Table | Kind::Array));
            match (showable && fits && index < most && !shown_stems.contains(&stem)).then(|| show(run, file)).flatten()
            {
                Some(Shown::Figure(figure)) => group.push(figure),
                Some(Shown::Table(table)) => tables += &table,
                None => {
                    listed.push(file);
                    continue;
                }
            }
            shown_stems.push(stem);
        }
        figures += &match &group[..] {
            [first, rest @ ..] if group.len() > MOST_UNFOLDED => {
                let more = format!("{} more like {}", rest.len(), files[0].path);
                format!("<div>{first}{}</div>", html::folded(&more, &rest.concat()))
            }
            few => few.concat(),
        };
    }
    if !listed.is_empty() {
        let files = Grid::of_text(
            &["file", "keys"],
            listed.iter().map(|file| vec![file.path.to_owned(), file.keys.to_string()]),
        );
        tables +=
            &html::folded(&format!("{} beside this page", text::count(listed.len(), "more file")), &files.render());
    }
    (if figures.is_empty() { figures } else { format!("<div class=\"figures\">{figures}</div>") }, tables)
}

fn stem(path: &str) -> &str {
    path.rsplit_once('.').map_or(path, |(stem, _)| stem)
}

pub fn figure(run: &Finished, file: &OutputFile) -> Option<String> {
    if let Shown::Figure(figure) = show(run, file)? { Some(figure) } else { None }
}

enum Shown {
    Figure(String),
    Table(String),
}

fn show(run: &Finished, file: &OutputFile) -> Option<Shown> {
    let figure = |format: &str, bytes: &[u8], caption: &str| {
        let (data, caption, path) = (STANDARD.encode(bytes), escape(caption), escape(file.path));
        let image = format!("<img src=\"data:image/{format};base64,{data}\" alt=\"{caption}\">");
        Shown::Figure(format!("<figure>{image}<figcaption><b>{path}</b> {caption}</figcaption></figure>\n"))
    };
    let table = |table| Shown::Table(html::heading(file.path) + &Grid::of_table(table).render());
    match run.source(file).as_deref() {
        Some(Value::Figure(drawn)) => Some(figure("svg+xml", drawn.svg.as_bytes(), &drawn.caption)),
        Some(Value::Table(own)) => Some(table(own)),
        Some(Value::Array(array)) => Some(table(&array.to_table().ok()?)),
        // The figure has left the cache, but its file has not.
        None if file.path.ends_with(".svg") => Some(figure("svg+xml", &run.bytes(file)?, "")),
        None if file.path.ends_with(".png") => Some(figure("png", &run.bytes(file)?, "")),
        _ => None,
    }
}
