use std::io;
use std::path::Path;

use kymo_cache::{Scratch, Store, Tally};
use kymo_sdk::{Error, text};

use crate::arguments::{CacheCommand, CacheLocation};
use crate::failure::{Failure, Outcome};
use crate::study::DEFAULT_CACHE;
use crate::{console, size};

pub fn cache(command: CacheCommand) -> Outcome {
    match command {
        CacheCommand::Stats(location) => stats(&location),
        CacheCommand::Gc { location, max_size } => collect(&location, max_size),
        CacheCommand::Verify(location) => verify(&location),
    }
}

fn with_store<T>(location: &CacheLocation, action: impl FnOnce(&Store) -> io::Result<T>) -> Outcome<T> {
    let folder = location.file.as_deref().and_then(|file| if file.is_dir() { Some(file) } else { file.parent() });
    let root = location.cache.clone().unwrap_or_else(|| folder.unwrap_or(Path::new("")).join(DEFAULT_CACHE));
    if !root.is_dir() {
        let error = Error::new(format!("there is no cache at {}", root.display()));
        return Err(Failure::usage(error.hint("name a workflow that has been run, or the cache itself with --cache")));
    }
    action(&Store::at(&root)).map_err(|error| {
        let error = Error::new(format!("cannot work on the cache {}: {error}", root.display()));
        Failure::work(error.hint("check that you may read and change it"))
    })
}

fn stats(location: &CacheLocation) -> Outcome {
    let statistics = with_store(location, Store::statistics)?;
    if location.json {
        return console::print_json(&statistics);
    }
    let row =
        |name: &str, tally: Tally| vec![name.to_owned(), size::show(tally.bytes), text::count(tally.files, "file")];
    console::print(console::columns(&[
        row("values", statistics.values),
        row("records", statistics.records),
        row("notes", statistics.notes),
        row("downloads", statistics.downloads),
        vec!["in all".to_owned(), size::show(statistics.bytes)],
    ]))
}

fn collect(location: &CacheLocation, max_size: Option<u64>) -> Outcome {
    let mut collected = with_store(location, |store| store.collect(max_size, &kymo_runtime::record_costs))?;
    collected.removed += Scratch::remove_abandoned(&std::env::temp_dir());
    if location.json {
        return console::print_json(&collected);
    }
    let (files, freed) = (text::count(collected.removed.files, "file"), size::show(collected.removed.bytes));
    let over = max_size.is_some_and(|max_size| collected.remaining_bytes > max_size);
    let reason = if over { ", all of it records and downloads, which are never dropped" } else { "" };
    console::print(format!("removed {files} ({freed}); {} remain{reason}", size::show(collected.remaining_bytes)))
}

fn verify(location: &CacheLocation) -> Outcome {
    let verified = with_store(location, Store::verify)?;
    if location.json {
        console::print_json(&verified)?;
    } else {
        let damaged: String = verified.damaged.iter().map(|path| format!("damaged: {}\n", path.display())).collect();
        console::print(format!(
            "{damaged}{} sound, {} damaged",
            text::count(verified.sound, "file"),
            verified.damaged.len()
        ))?;
    }
    if verified.damaged.is_empty() {
        return Ok(());
    }
    let error = Error::new("the cache was damaged; those files have been removed");
    Err(Failure::work(error.hint("the next run computes what it needs of them again; if this recurs, check the disk")))
}
