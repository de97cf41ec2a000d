//! The workflow's outputs: figures first, then tables, then the other files.

use std::collections::HashSet;

use kymo_runtime::{Finished, OutputFile};
use kymo_sdk::{Kind, Value, text};

use crate::grid::Grid;
use crate::html;
use crate::picture::Picture;
use crate::series;

/// An output that names keys can be hundreds of files. More figures than this become a series, and more tables are listed.
const MOST_OF_A_KIND: usize = 4;
/// Once the single results take this much of the page, further ones are only listed.
const MOST_BYTES: usize = 12 << 20;
/// The series share as much again.
const MOST_BYTES_OF_SERIES: usize = 12 << 20;

/// The figures but those `shown` already, and the tables with the list of the other files.
pub fn sections(run: &Finished, shown: &[&str]) -> (String, String) {
    let outputs = run.outputs().filter(|file| file.digest.is_some() && !shown.contains(&file.path));
    let outputs: Vec<OutputFile> = outputs.collect();
    let (mut figures, mut tables, mut listed) = (String::new(), String::new(), Vec::new());
    // The same figure or table may be written in several formats.
    let mut shown_stems: HashSet<_> = shown.iter().map(|path| (stem(path), &[Kind::Figure][..])).collect();
    let mut all_series = Vec::new();
    for files in outputs.chunk_by(|a, b| a.template == b.template) {
        let is_series = files.len() > MOST_OF_A_KIND && files.iter().all(is_drawing);
        if is_series && shown_stems.insert((stem(files[0].template), files[0].kinds)) {
            all_series.push(files);
            continue;
        }
        for (index, file) in files.iter().enumerate() {
            let stem = (stem(file.path), file.kinds);
            let fits = !is_series && index < MOST_OF_A_KIND && figures.len() + tables.len() < MOST_BYTES;
            let showable = file.kinds.iter().any(|kind| matches!(kind, Kind::Figure | Kind::Table | Kind::Array));
            match (showable && fits && !shown_stems.contains(&stem)).then(|| show(run, file)).flatten() {
                Some(Shown::Figure(picture)) => figures += &picture.render(file.path),
                Some(Shown::Table(table)) => tables += &table,
                None => {
                    listed.push(file);
                    continue;
                }
            }
            shown_stems.insert(stem);
        }
    }
    let mut room = MOST_BYTES_OF_SERIES;
    for (index, files) in all_series.iter().enumerate() {
        let share = room / (all_series.len() - index);
        let series = series::render(files, |file| picture(run, file), share);
        room = room.saturating_sub(series.len());
        figures += &series;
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

/// A script may give any kind of value, so the format decides too.
fn is_drawing(file: &OutputFile) -> bool {
    file.kinds == [Kind::Figure] || file.path.ends_with(".svg") || file.path.ends_with(".png")
}

pub fn figure(run: &Finished, file: &OutputFile) -> Option<String> {
    picture(run, file).map(|picture| picture.render(file.path))
}

fn picture(run: &Finished, file: &OutputFile) -> Option<Picture> {
    if let Shown::Figure(picture) = show(run, file)? { Some(picture) } else { None }
}

enum Shown {
    Figure(Picture),
    Table(String),
}

fn show(run: &Finished, file: &OutputFile) -> Option<Shown> {
    let figure = |media, bytes, caption: &str| Shown::Figure(Picture { media, bytes, caption: caption.to_owned() });
    let table = |table| Shown::Table(html::heading(file.path) + &Grid::of_table(table).render());
    match run.source(file).as_deref() {
        Some(Value::Figure(drawn)) => Some(figure("image/svg+xml", drawn.svg.clone().into(), &drawn.caption)),
        Some(Value::Table(own)) => Some(table(own)),
        Some(Value::Array(array)) => Some(table(&array.to_table().ok()?)),
        // The figure has left the cache, but its file has not.
        None if file.path.ends_with(".svg") => Some(figure("image/svg+xml", run.bytes(file)?, "")),
        None if file.path.ends_with(".png") => Some(figure("image/png", run.bytes(file)?, "")),
        _ => None,
    }
}
