use std::path::Path;
use std::time::Instant;

use kymo_report::Report;
use kymo_runtime::{Counts, Notice, Published, Summary};
use kymo_sdk::text;

use crate::arguments::Run;
use crate::session::{Publish, Session};
use crate::{Failure, Outcome, console, findings, interrupt};

/// Past this many different messages of one kind, the terminal shows only how many more there are.
const MOST_MESSAGES: usize = 40;

pub fn run(arguments: &Run) -> Outcome {
    let start = Instant::now();
    let summary = Session::open(arguments)?.run(Publish::WithReport)?;
    say_summary(&summary, &arguments.out()?, start);
    conclude(&summary)
}

pub fn say_summary(summary: &Summary, out: &Path, start: Instant) {
    console::say(step_table(summary));
    if let Some(published) = &summary.outputs {
        console::say(results_line(published, out, start));
    }
    findings::say(summary);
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
pub fn say_notices(severity: &str, notices: &[Notice]) {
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
    let width = if summary.tasks.excluded > 0 { 6 } else { 5 };
    let row = |name: &str, counts: &Counts| {
        let counts = [counts.computed, counts.cached, counts.failed, counts.skipped, counts.excluded];
        [name.to_owned()].into_iter().chain(counts.map(|count| format!("{count:>8}"))).take(width).collect()
    };
    let headings = ["step", "computed", "  cached", "  failed", " skipped", "excluded"];
    let mut rows = vec![headings.map(str::to_owned)[..width].to_vec()];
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
