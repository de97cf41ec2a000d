//! `kymo init FOLDER`: a first workflow for the recordings that a lab already has.

use std::collections::BTreeSet;
use std::path::{Component, Path, PathBuf};

use kymo_io::{Cohort, Listing};
use kymo_sdk::{Error, json, text};

use super::{inspect, project};
use crate::console;
use crate::failure::{Failure, Outcome};

const WORKFLOW: &str = "study.yaml";
const SHEET: &str = "recordings.csv";
const BANDS: [(&str, u32, u32); 4] = [("delta", 1, 4), ("theta", 4, 8), ("alpha", 8, 13), ("beta", 13, 30)];

pub fn start(data: &Path, folder: &Path, rate: Option<f64>) -> Outcome {
    let listing = inspect::list(data)?;
    let cohort = Cohort::of(inspect::members(data, &listing.recordings), None);
    console::say(&cohort);
    let is_usable = |entry: &&kymo_io::Entry| entry.glance.as_ref().is_some_and(|own| !own.channels.is_empty());
    let usable: Vec<String> =
        cohort.recordings.iter().filter(is_usable).map(|entry| entry.file.replace('\\', "/")).collect();
    if usable.is_empty() {
        let error = Error::new(format!("no recording in {} has EEG or LFP that can be read", data.display()));
        return Err(Failure::work(error.hint("`kymo inspect FILE` says what kymo makes of one")));
    }
    let is_rate_missing = cohort.glances().any(|own| own.rate.is_none());
    let rate = match rate.filter(|_| is_rate_missing) {
        None if is_rate_missing => {
            let error = Error::new("the recordings do not hold their sampling rate");
            return Err(Failure::usage(error.hint("give it in Hz, as in --rate 250")));
        }
        rate => rate.map(|rate| format!("rate: {rate}, ")).unwrap_or_default(),
    };
    let root = way_to(data, folder);
    let (mut files, is_whole) = (Vec::new(), usable.len() == listing.recordings.len());
    let input = if is_whole && is_bids(data, &usable) {
        "bids: ${data}".to_owned()
    } else if let Some(pattern) = pattern(&usable).filter(|_| is_whole && !has_lookalikes(&listing, &usable[0])) {
        format!("files: {}", json!(format!("${{data}}/{pattern}")))
    } else {
        files.push((SHEET.to_owned(), sheet(&root, &usable)));
        format!("sheet: {SHEET} # add columns such as subject and session to it")
    };
    let params = if files.is_empty() { format!("params:\n  data: {}\n", json!(root)) } else { String::new() };
    let bands = text::list(BANDS.map(|(name, low, high)| format!("{name}: [{low}, {high}]")));
    let workflow = format!(
        "kymo: 2\nname: Band power of each recording\n{params}inputs:\n  eeg:\n    {input}\nsteps:\n  raw:\n    in: eeg\n    \
         do: [read: {{{rate}types: [eeg, lfp]}}]\n  power: # nothing is cleaned yet; `kymo init test-retest` shows a cleaning\n    \
         in: raw\n    do:\n      - psd: {{frequencies: [1, 30]}}\n      - band_power: {{bands: {{{bands}}}}}\noutputs:\n  \
         band_power.csv: power\n"
    );
    files.push((WORKFLOW.to_owned(), workflow));
    project::create(folder, &files)?;
    if !is_whole {
        console::say(format!(
            "{SHEET} leaves out those that cannot be read or have no EEG; add them once they are mended"
        ));
    }
    let workflow = folder.join(WORKFLOW);
    console::say(format!("wrote {0}\nnext: kymo run {0}", workflow.display()));
    Ok(())
}

/// Relative if the recordings lie below the workflow's folder or beside it, so that the two can be moved together.
fn way_to(data: &Path, folder: &Path) -> String {
    let real = |path: &Path| path.canonicalize().or_else(|_| std::path::absolute(path)).unwrap_or(path.to_owned());
    let (data, folder) = (real(data), real(folder));
    let beside =
        || Some(Path::new("..").join(data.strip_prefix(folder.parent().filter(|up| up.parent().is_some())?).ok()?));
    let way: PathBuf = data.strip_prefix(&folder).ok().map(Path::to_owned).or_else(beside).unwrap_or(data.clone());
    let way: PathBuf = if way.as_os_str().is_empty() { [Component::CurDir].iter().collect() } else { way };
    way.to_string_lossy().replace('\\', "/").trim_end_matches('/').replace("${", "$${")
}

fn is_bids(data: &Path, recordings: &[String]) -> bool {
    data.join("dataset_description.json").exists() && recordings.iter().all(|path| path.starts_with("sub-"))
}

fn extension(name: &str) -> &str {
    let end = name.to_lowercase().strip_suffix(".gz").map_or(name.len(), |_| name.len() - 3);
    name[..end].rfind('.').filter(|&dot| !name[dot..].contains('/')).map_or("", |dot| &name[dot..])
}

/// Whether a pattern for the recordings might match other files too.
fn has_lookalikes(listing: &Listing, recording: &str) -> bool {
    listing.others.iter().any(|other| other.to_string_lossy().ends_with(extension(recording)))
}

/// A pattern in which each part of the paths that varies is a key. `None` if they are not built alike.
fn pattern(paths: &[String]) -> Option<String> {
    let end = extension(&paths[0]);
    let is_plain = |path: &String| extension(path) == end && !path.contains(['{', '}', '*', '$']);
    let stems: Vec<&str> =
        paths.iter().map(|path| is_plain(path).then(|| &path[..path.len() - end.len()])).collect::<Option<_>>()?;
    let split = |separators: &[char]| {
        let marks = |stem: &str| stem.matches(separators).collect::<String>();
        let parts = stems.iter().map(|stem| stem.split(separators).collect::<Vec<_>>());
        stems.iter().all(|stem| marks(stem) == marks(stems[0])).then(|| (parts.collect::<Vec<_>>(), marks(stems[0])))
    };
    let (parts, marks) = split(&['/', '_']).or_else(|| split(&['/']))?;
    let column = |place: usize| parts.iter().map(move |parts| parts[place]);
    let distinct = |places: &[usize]| {
        parts.iter().map(|own| places.iter().map(|&at| own[at]).collect::<Vec<_>>()).collect::<BTreeSet<_>>().len()
    };
    let varying: Vec<usize> =
        (0..parts[0].len()).filter(|&place| distinct(&[place]) > 1 || parts.len() == 1 && place == 0).collect();
    // A few folders that each hold people of their own are groups.
    let has_groups = matches!(varying[..], [first, second, ..]
        if distinct(&[first]) <= 3 && distinct(&[second]) == distinct(&[first, second]) && distinct(&[second]) >= 4 * distinct(&[first]));
    let mut names = ["group", "subject", "session", "run"].into_iter().skip(usize::from(!has_groups));
    let (mut pattern, mut keys) = (String::new(), Vec::<(usize, &str)>::new());
    for (place, first) in parts[0].iter().enumerate() {
        if varying.contains(&place) {
            let same = keys.iter().find(|(earlier, _)| column(*earlier).eq(column(place))).map(|(_, key)| *key);
            let key = same.or_else(|| names.next()).filter(|_| column(place).all(|part| !part.is_empty()))?;
            keys.push((place, key));
            pattern += &format!("{{{key}}}");
        } else {
            pattern += first;
        }
        pattern.extend(marks.chars().nth(place));
    }
    Some(pattern + end)
}

fn sheet(root: &str, paths: &[String]) -> String {
    let quoted = |cell: &str| format!("\"{}\"", cell.replace('"', "\"\""));
    let stem = |path: &'_ String| path[..path.len() - extension(path).len()].replace('/', "_");
    let are_distinct = paths.iter().map(stem).collect::<BTreeSet<_>>().len() == paths.len();
    let row = |path: &String| {
        let name = if are_distinct { stem(path) } else { path.replace(['/', '.'], "_") };
        format!("{},{}\n", quoted(&format!("{}/{path}", root.replace("$${", "${"))), quoted(&name))
    };
    "path,recording\n".to_owned() + &paths.iter().map(row).collect::<String>()
}
