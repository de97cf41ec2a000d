use std::path::Path;
use std::time::Instant;

use kymo_report::Report;
use kymo_runtime::{Counts, Findings, Notice, Published, RunOptions, Summary};
use kymo_sdk::text;

use crate::arguments::Run;
use crate::progress::Progress;
use crate::trust::Trust;
use crate::{Failure, Outcome, console, interrupt, study};

/// Past this many different messages of one kind, the terminal shows only how many more there are.
const MOST_MESSAGES: usize = 40;

pub fn run(arguments: &Run) -> Outcome {
    let start = Instant::now();
    let summary = execute(arguments, true)?;
    console::say(step_table(&summary));
    if let Some(published) = &summary.outputs {
        console::say(results_line(published, &arguments.out()?, start));
    }
    conclude(&summary)
}

/// Runs the workflow and reports its warnings and failures, and all of it as JSON if that was asked for.
pub fn execute(arguments: &Run, with_report: bool) -> Outcome<Summary> {
    let (store, mut findings) = (arguments.store()?, Findings::default());
    arguments.out()?;
    let plan = study::reported(arguments.try_plan(&mut findings)?, &findings)?;
    interrupt::listen();
    let progress = Progress::new(&plan);
    let diagnostics = findings.diagnostics();
    // Not the folder, so that the report is the same from wherever kymo is started.
    let folder = arguments.study.folder();
    let source = |(name, text): (&str, &str)| {
        (Path::new(name).strip_prefix(folder).map_or(name.into(), |own| own.display().to_string()), text.to_owned())
    };
    let remarks = diagnostics.iter().map(|warning| warning.message.clone()).collect();
    let report = Report { sources: findings.sources().map(source).collect(), remarks };
    let options = RunOptions {
        reporter: with_report.then_some(&report),
        store: &store,
        jobs: arguments.jobs(),
        observer: &progress,
        gate: &Trust { granted: arguments.study.plugins.trust },
        sibling_exists: &|name| folder.join(name).is_file(),
    };
    let summary = kymo_runtime::run(&plan, &options);
    progress.finish();
    let mut summary = summary.map_err(Failure::usage)?;
    say_notices("warning", &summary.warnings);
    say_notices("error", &summary.failures);
    if arguments.json {
        let earlier = diagnostics.into_iter();
        summary
            .warnings
            .splice(..0, earlier.map(|found| Notice { message: found.message, hint: found.hint, ..Notice::default() }));
        console::print_json(&summary)?;
    }
    Ok(summary)
}

pub fn conclude(summary: &Summary) -> Outcome {
    if interrupt::happened() {
        console::say(interrupt::MESSAGE);
        return Err(Failure::Interrupted);
    }
    if summary.outputs.is_none() {
        console::say("the run stopped early, so the results are not up to date");
    }
    if summary.failures.is_empty() { Ok(()) } else { Err(Failure::Work(None)) }
}

/// One message for all tasks of a link that say the same.
fn say_notices(severity: &str, notices: &[Notice]) {
    let (mut groups, mut left_out) = (Vec::<Vec<&Notice>>::new(), 0);
    for notice in notices {
        let same = |other: &Notice| {
            (&other.step, &other.node, &other.message) == (&notice.step, &notice.node, &notice.message)
        };
        match groups.iter().position(|group| same(group[0])) {
            Some(group) => groups[group].push(notice),
            None if groups.len() < MOST_MESSAGES => groups.push(vec![notice]),
            None => left_out += 1,
        }
    }
    for group in groups {
        let Notice { step, node, message, hint, .. } = group[0];
        let place = step.iter().zip(node).map(|(step, node)| format!("{step}: {node}: ")).collect::<String>();
        let mut lines = vec![format!("{severity}: {place}{message}")];
        let who = |notice: &&Notice| match (&notice.file, notice.keys.is_empty()) {
            (Some(file), false) => Some(format!("{file} ({})", notice.keys)),
            (None, false) => Some(notice.keys.to_string()),
            (file, true) => file.clone(),
        };
        let shown = if severity == "error" { 20 } else { 3 };
        lines.extend(group.iter().filter_map(who).take(shown).map(|who| format!("  in {who}")));
        lines.extend((group.len() > shown).then(|| format!("  and {} more", group.len() - shown)));
        lines.extend(hint.iter().map(|hint| format!("hint: {hint}")));
        console::say(lines.join("\n") + "\n");
    }
    if left_out > 0 {
        console::say(format!("and {}; --json lists them all\n", text::count(left_out, &format!("more {severity}"))));
    }
}

fn step_table(summary: &Summary) -> String {
    let row = |name: &str, counts: &Counts| {
        let counts = [counts.computed, counts.cached, counts.failed, counts.skipped];
        [name.to_owned()].into_iter().chain(counts.map(|count| format!("{count:>8}"))).collect()
    };
    let mut rows = vec![["step", "computed", "  cached", "  failed", " skipped"].map(str::to_owned).to_vec()];
    rows.extend(summary.steps.iter().filter(|(_, counts)| counts.total() > 0).map(|(name, counts)| row(name, counts)));
    console::columns(&rows)
}

fn results_line(published: &Published, out: &Path, start: Instant) -> String {
    let lists = [("written", &published.written), ("unchanged", &published.unchanged), ("removed", &published.removed)];
    let counts =
        lists.iter().filter(|(_, paths)| !paths.is_empty()).map(|(verb, paths)| format!("{} {verb}", paths.len()));
    let mut line = format!("\nfinished in {:.1} s", start.elapsed().as_secs_f64());
    line += &format!("; results are in {} ({})", out.display(), text::list(counts));
    if published.written.iter().chain(&published.unchanged).any(|path| path == Report::FILE_NAME) {
        line += &format!("\nstart with {}", out.join(Report::FILE_NAME).display());
    }
    if !published.missing.is_empty() {
        line += &format!("\nnot written, because of the failures above: {}", text::list(&published.missing));
    }
    line
}
