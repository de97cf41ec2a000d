use std::path::Path;
use std::time::Instant;

use kymo_runtime::{CohortChange, Counts, Member, Published, Summary};
use kymo_sdk::text;

use crate::arguments::Run;
use crate::failure::{Failure, Outcome};
use crate::session::{Publish, Session};
use crate::study::DEFAULT_OUT;
use crate::{console, findings, interrupt};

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
    summary.cohort.iter().for_each(|change| console::say(cohort_lines(change)));
    findings::say(summary);
}

fn cohort_lines(CohortChange { since_run, since, came, went }: &CohortChange) -> String {
    let names = |members: &[Member]| text::list(members.iter().map(|member| member.who.as_str()));
    let mut lines = format!("\nthe cohort has changed since run {since_run} of {}", since.date());
    if !came.is_empty() {
        lines += &format!("\n  came: {}", names(came));
    }
    if !went.is_empty() {
        lines += &format!("\n  went: {}", names(went));
        lines += &format!(
            "\nhint: if they belong to the study, put them back; `kymo history restore {since_run} DIR` gives the results with them"
        );
    }
    lines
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
    if let Some(report) = &published.report {
        line += &format!("\nstart with {}", out.join(report).display());
    }
    if let Some((before, now)) = published.replaced_run.zip(published.run) {
        let place = if out == Path::new(DEFAULT_OUT) { String::new() } else { format!(" --out {}", out.display()) };
        line += &format!(
            "\nthe earlier results are kept as run {before}; `kymo diff {before} {now}{place}` shows what moved"
        );
    }
    if !published.missing.is_empty() {
        line += &format!("\nnot written, because of the failures above: {}", text::list(&published.missing));
    }
    line
}
