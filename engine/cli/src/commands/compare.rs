//! `kymo verify` and `kymo diff`.

use std::path::{Path, PathBuf};

use kymo_runtime::{Comparison, Lock, Verdict};
use kymo_sdk::{Error, json, text};

use super::lock::EXTENSION;
use super::run;
use crate::arguments::{Judging, Run};
use crate::session::{Publish, Session};
use crate::{Failure, Outcome, console};

/// Lines shown of one kind; `--json` has them all.
const MOST_LINES: usize = 200;

fn is_lock(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case(EXTENSION))
}

pub fn verify(mut arguments: Run, path: Option<PathBuf>, judging: &Judging) -> Outcome {
    let given = arguments.study.file.clone();
    let locked = Lock::read(&path.unwrap_or_else(|| given.with_extension(EXTENSION))).map_err(Failure::usage)?;
    if is_lock(&given) {
        arguments.study.file.set_file_name(Path::new(&locked.workflow).file_name().unwrap_or_default());
    }
    for (name, value) in &locked.set {
        match value {
            _ if arguments.study.overrides.iter().any(|(given, _)| given == name) => {}
            Some(value) => arguments.study.overrides.push((name.clone(), value.clone())),
            None => console::say(format!("the lock was made with a path for `{name}`; give yours with --set {name}=…")),
        }
    }
    arguments.study.seed = arguments.study.seed.or(locked.seed);
    let usual = arguments.store()?;
    // A colleague's folder may be read-only.
    let scratch = usual.scratch().or_else(|_| kymo_cache::Scratch::new(&std::env::temp_dir())).map_err(|error| {
        Failure::work(Error::new(format!("cannot make a folder to work in: {error}")).hint("name one with --cache"))
    })?;
    arguments.resources.read_cache.clear();
    let mut session = Session::open(&arguments)?;
    session.store = usual.distrusting(scratch.path());
    let (summary, now) = session.run_and_lock(Publish::Nothing)?;
    let Some(now) = now else { return run::conclude(&summary).and(Err(Failure::Work(None))) };

    let mut comparison = Comparison::of(&locked, &now, judging.tolerance);
    for output in comparison.outputs.iter_mut().filter(|output| output.verdict == Verdict::Unknown) {
        (output.verdict, output.detail) = (Verdict::Different, "it could not be computed".to_owned());
    }
    conclude(&comparison, judging, ["verified: the study is the one in the lock", "not verified"])
}

pub fn diff(before: &Run, after: &Run, judging: &Judging) -> Outcome {
    let comparison = Comparison::of(&side(before)?, &side(after)?, judging.tolerance);
    let whole = comparison.outputs.iter().all(|output| output.verdict != Verdict::Unknown);
    if !whole {
        console::say("to see how far the results moved, run both workflows first");
    }
    conclude(&comparison, judging, [if whole { "they agree" } else { "they agree as far as computed" }, "they differ"])
}

fn side(arguments: &Run) -> Outcome<Lock> {
    if is_lock(&arguments.study.file) {
        return Lock::read(&arguments.study.file).map_err(Failure::usage);
    }
    let session = Session::open(arguments)?;
    session.with_options(Publish::Nothing, |options| {
        Ok(kymo_runtime::lock_from_cache(&session.workflow, &session.plan, options))
    })
}

fn conclude(comparison: &Comparison, judging: &Judging, [good, bad]: [&str; 2]) -> Outcome {
    let agrees = comparison.agrees();
    if judging.json {
        let mut object = json!(comparison);
        (object["agrees"], object["tolerance"]) = (agrees.into(), judging.tolerance.into());
        console::print_json(&object)?;
    } else {
        console::print(describe(comparison, judging.tolerance) + if agrees { good } else { bad })?;
    }
    if agrees { Ok(()) } else { Err(Failure::Work(None)) }
}

fn describe(comparison: &Comparison, tolerance: f64) -> String {
    let section = |title: &str, lines: &[String]| {
        let more = lines.len().checked_sub(MOST_LINES + 1).map(|more| format!("and {} more", more + 1));
        let lines: String = lines.iter().take(MOST_LINES).chain(&more).map(|line| format!("  {line}\n")).collect();
        if lines.is_empty() { lines } else { format!("{title}\n{lines}\n") }
    };
    let mut text = section("the workflow differs:", &comparison.workflow)
        + &section("the inputs differ:", &comparison.inputs)
        + &section("the software differs:", &comparison.software)
        + &section("the first task that gave other bytes:", comparison.first_task.as_slice());
    let titles = [
        (Verdict::Identical, "identical".to_owned()),
        (Verdict::WithinTolerance, format!("equal within the tolerance of {tolerance:e}")),
        (Verdict::Unknown, "not compared".to_owned()),
        (Verdict::Different, "different".to_owned()),
    ];
    for (verdict, title) in titles {
        let outputs = comparison.outputs.iter().filter(|output| output.verdict == verdict);
        let rows: Vec<_> = outputs.map(|output| vec![output.path.clone(), output.detail.clone()]).collect();
        let lines: Vec<String> = console::columns(&rows).lines().map(str::to_owned).collect();
        text += &section(&format!("{title} ({}):", text::count(rows.len(), "output")), &lines);
    }
    text
}
