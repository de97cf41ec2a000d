//! `kymo verify` and `kymo diff`.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use kymo_runtime::{Comparison, History, Lock, PastRun, RunComparison, TableChanges, Verdict};
use kymo_sdk::{Error, json, text};

use super::lock::EXTENSION;
use super::{history, run};
use crate::arguments::{Diff, Judging, Resources, Run, Study};
use crate::console;
use crate::failure::{Failure, Outcome};
use crate::session::{Publish, Session};

/// Lines shown of one kind; `--json` has them all.
const MOST_LINES: usize = 200;
/// The same for tables, and for the cells of one.
const MOST_TABLES: usize = 12;
const MOST_CELLS: usize = 10;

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
    conclude(&comparison, &BTreeMap::new(), judging, ["verified: the study is the one in the lock", "not verified"])
}

/// An argument that is a number, and not the name of a file.
fn run_number(argument: &Path) -> Option<u64> {
    argument.to_str()?.parse().ok().filter(|_| !argument.is_file())
}

pub fn diff(arguments: &Diff) -> Outcome {
    let (before, after) = (arguments.before.as_deref(), arguments.after.as_deref());
    let workflow = before.into_iter().chain(after).find(|side| run_number(side).is_none());
    match before.zip(after).filter(|_| workflow.is_some()) {
        Some((before, after)) => {
            diff_locks(&side(before, workflow, arguments)?, &side(after, workflow, arguments)?, &arguments.judging)
        }
        None => {
            let history = history::open(workflow, arguments.out.as_deref())?;
            let (before, after) =
                choose_runs(&history, workflow, before.and_then(run_number), after.and_then(run_number))?;
            let describe = |run: &PastRun| format!("run {} ({}, {})", run.run, run.workflow_name(), run.time);
            console::say(format!("from {} to {}\n", describe(&before), describe(&after)));
            for found in [&before, &after].into_iter().filter(|run| run.lock.is_none()) {
                console::say(format!(
                    "run {} was found in the folder, so its inputs, parameters and kymo are not known\n",
                    found.run
                ));
            }
            let RunComparison { comparison, tables } =
                RunComparison::of(&history, &before, &after, arguments.judging.tolerance);
            conclude(&comparison, &tables, &arguments.judging, ["they agree", "they differ"])
        }
    }
}

/// A run that is not named is the last, or the one before it, of the same workflow.
fn choose_runs(
    history: &History,
    workflow: Option<&Path>,
    before: Option<u64>,
    after: Option<u64>,
) -> Outcome<(PastRun, PastRun)> {
    let named = |number: Option<u64>| number.map(|number| history.run(number)).transpose().map_err(Failure::usage);
    let (before, mut latest) = (named(before)?, history::runs(history, workflow)?.rev());
    // One that is gone may have been renamed or moved.
    let is_same = |older: &PastRun, newer: &PastRun| {
        older.workflow == newer.workflow || !history.out().join(&older.workflow).exists()
    };
    let after = named(after)?.or_else(|| latest.find(|run| before.as_ref().is_none_or(|before| is_same(before, run))));
    let before = before.or_else(|| latest.find(|run| after.as_ref().is_some_and(|after| is_same(run, after))));
    before.zip(after).ok_or_else(|| {
        let error = Error::new(format!("{} has no two runs of that workflow", history.out().display()));
        Failure::usage(error.hint("name two runs, workflows or locks; `kymo history` lists the runs"))
    })
}

fn diff_locks(before: &Lock, after: &Lock, judging: &Judging) -> Outcome {
    let comparison = Comparison::of(before, after, judging.tolerance);
    let whole = comparison.outputs.iter().all(|output| output.verdict != Verdict::Unknown);
    if !whole {
        console::say("to see how far the results moved, run both workflows first");
    }
    conclude(
        &comparison,
        &BTreeMap::new(),
        judging,
        [if whole { "they agree" } else { "they agree as far as computed" }, "they differ"],
    )
}

/// A run is looked for beside `workflow`.
fn side(file: &Path, workflow: Option<&Path>, arguments: &Diff) -> Outcome<Lock> {
    if let Some(number) = run_number(file) {
        let run = history::open(workflow, arguments.out.as_deref())?.run(number).map_err(Failure::usage)?;
        let unknown = Error::new(format!("run {number} was found in the folder, so its workflow is not known"));
        return run.lock.ok_or_else(|| Failure::usage(unknown.hint("compare it with another run")));
    }
    if is_lock(file) {
        return Lock::read(file).map_err(Failure::usage);
    }
    let (overrides, plugins) = (arguments.overrides.clone(), arguments.plugins.clone());
    let study = Study { file: file.to_owned(), overrides, plugins, ..Study::default() };
    let resources = Resources { cache: arguments.cache.clone(), out: arguments.out.clone(), ..Resources::default() };
    let arguments = Run { study, resources, ..Run::default() };
    let session = Session::open(&arguments)?;
    session.with_options(Publish::Nothing, |options| {
        Ok(kymo_runtime::lock_from_cache(&session.workflow, &session.plan, options.resources))
    })
}

fn conclude(
    comparison: &Comparison,
    tables: &BTreeMap<String, TableChanges>,
    judging: &Judging,
    [good, bad]: [&str; 2],
) -> Outcome {
    let agrees = comparison.agrees();
    if judging.json {
        let mut object = json!(comparison);
        (object["agrees"], object["tolerance"]) = (agrees.into(), judging.tolerance.into());
        if !tables.is_empty() {
            object["tables"] = json!(tables);
        }
        console::print_json(&object)?;
    } else {
        let tables = describe_tables(tables);
        console::print(describe(comparison, judging.tolerance) + &tables + if agrees { good } else { bad })?;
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

/// The largest first, which are those of the whole cohort.
fn describe_tables(tables: &BTreeMap<String, TableChanges>) -> String {
    let mut tables: Vec<_> = tables.iter().collect();
    tables.sort_by_key(|(_, changes)| std::cmp::Reverse(changes.compared));
    let more = tables.len().checked_sub(MOST_TABLES + 1);
    let more = more.map(|more| format!("--json has the cells of {}\n\n", text::count(more + 1, "more table")));
    tables.iter().take(MOST_TABLES).map(|(path, changes)| describe_table(path, changes)).chain(more).collect()
}

fn describe_table(path: &str, changes: &TableChanges) -> String {
    let TableChanges { new_columns, gone_columns, new_rows, gone_rows, moved, .. } = changes;
    let mut lines = Vec::new();
    for (what, names) in
        [("new column", new_columns), ("column gone", gone_columns), ("new row", new_rows), ("row gone", gone_rows)]
    {
        lines.extend(names.iter().take(MOST_CELLS).map(|name| format!("{what}: {name}")));
        lines.extend((names.len() > MOST_CELLS).then(|| format!("and {} more", names.len() - MOST_CELLS)));
    }
    let cell = |text: &str| if text.is_empty() { "missing".to_owned() } else { text.to_owned() };
    let rows = moved.iter().take(MOST_CELLS).map(|moved| {
        let by = |by: f64| if (0.01..1e6).contains(&by.abs()) { format!("{by:+.4}") } else { format!("{by:+.2e}") };
        let change = format!("{} → {}", cell(&moved.before), cell(&moved.after));
        vec![moved.row.clone(), moved.column.clone(), change, moved.difference.map(by).unwrap_or_default()]
    });
    lines.extend(console::columns(&rows.collect::<Vec<_>>()).lines().map(str::to_owned));
    lines.extend(
        (moved.len() > MOST_CELLS)
            .then(|| format!("and {} that moved less; --json lists them", moved.len() - MOST_CELLS)),
    );
    format!("{path}:\n{}\n", lines.iter().map(|line| format!("  {line}\n")).collect::<String>())
}
