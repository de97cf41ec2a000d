//! `kymo inspect`: one recording, or the cohort of a folder or a workflow.

use std::path::{Path, PathBuf};

use kymo_io::{Cohort, InspectOptions, Listing, Member};
use kymo_runtime::Diagnostics;
use kymo_sdk::{Error, File, Params};

use crate::arguments::{Inspect, Run, Study};
use crate::failure::{Failure, Outcome};
use crate::{console, study};

pub fn inspect(arguments: &Inspect) -> Outcome {
    let path = &arguments.recording;
    if !path.exists() {
        let error = Error::new(format!("there is no file {}", path.display()));
        return Err(Failure::usage(error.hint(kymo_runtime::what_is_near(path))));
    }
    let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
    let members = if path.is_file() && (extension == "yaml" || extension == "yml") {
        Some(of_workflow(path, arguments.input.as_deref())?)
    } else if path.is_dir() && extension != "mff" && arguments.stream.is_none() {
        let listing = list(path)?;
        (!listing.is_one_recording()).then(|| members(path, &listing.recordings))
    } else {
        None
    };
    if let Some(members) = members {
        let cohort = Cohort::of(members, arguments.rate);
        return if arguments.json { console::print_json(&cohort) } else { console::print(cohort) };
    }
    let options = InspectOptions { rate: arguments.rate, stream: arguments.stream.clone() };
    let inspection = kymo_io::inspect(path, options).map_err(|error| about(path, error))?;
    if arguments.json { console::print_json(&inspection) } else { console::print(inspection) }
}

fn about(path: &Path, mut error: Error) -> Failure {
    error.message = format!("{}: {}", path.display(), error.message);
    Failure::work(error)
}

/// Fails if there is no recording.
pub fn list(folder: &Path) -> Outcome<Listing> {
    let listing = Listing::of(folder).map_err(Failure::work)?;
    if !listing.recordings.is_empty() {
        return Ok(listing);
    }
    // Its largest file is most likely a recording, and the refusal names the format.
    let largest = listing.others.iter().max_by_key(|file| file.metadata().map_or(0, |metadata| metadata.len()));
    Err(match largest.and_then(|file| Some((file, kymo_io::inspect(file, InspectOptions::default()).err()?))) {
        Some((file, error)) => about(file, error),
        None => about(folder, Error::new("the folder holds no recording").hint("name the folder that has the files")),
    })
}

pub fn members(folder: &Path, recordings: &[PathBuf]) -> Vec<Member> {
    let member = |path: &PathBuf| Member {
        name: path.strip_prefix(folder).unwrap_or(path).display().to_string(),
        file: File::open(path).map_err(Error::from),
        params: None,
    };
    recordings.iter().map(member).collect()
}

fn of_workflow(file: &Path, input: Option<&str>) -> Outcome<Vec<Member>> {
    let arguments = Run { study: Study { file: file.to_owned(), ..Study::default() }, ..Run::default() };
    let mut diagnostics = Diagnostics::default();
    let plan = study::reported(arguments.try_plan(&mut diagnostics)?, &diagnostics)?.plan;
    let inputs = || plan.steps.nodes.iter().filter(|node| node.is_input).map(|node| node.name.as_str());
    if let Some(input) = input.filter(|input| inputs().all(|known| known != *input)) {
        return Err(Failure::usage(Error::unknown("input", input, inputs())));
    }
    let member = |(name, file, params): (String, std::io::Result<File>, &Params)| Member {
        name,
        file: file.map_err(Error::from),
        params: Some(params.clone()),
    };
    let members: Vec<Member> = plan.files_read_by("read", input).into_iter().map(member).collect();
    if members.is_empty() {
        return Err(about(file, Error::new("no step runs `read` on its inputs").hint("name a recording or a folder")));
    }
    Ok(members)
}
