use kymo_runtime::{Diagnostics, Expectation, Forecast};
use kymo_sdk::{json, text};

use crate::arguments::Run;
use crate::failure::Outcome;
use crate::{console, study};

/// Reasons shown for one step; `--json` has them all.
const MOST_REASONS: usize = 12;

pub fn plan(arguments: &Run) -> Outcome {
    let mut diagnostics = Diagnostics::default();
    let plan = study::reported(arguments.try_plan(&mut diagnostics)?, &diagnostics)?.plan;
    let (outputs, tasks): (Vec<_>, Vec<_>) =
        kymo_runtime::forecast(&plan, &arguments.store()?).into_iter().partition(|forecast| forecast.is_output);
    if arguments.json {
        return console::print_json(&json!({"tasks": tasks, "outputs": outputs}));
    }
    let mut lines = Vec::new();
    for step in tasks.chunk_by(|a, b| a.step == b.step) {
        lines.push(format!("{}: {}", step[0].step, tally(step)));
        lines.extend(reasons(step));
    }
    let due: Vec<_> = outputs.iter().filter(|output| output.expected != Expectation::Cached).collect();
    lines.push(match (tasks.iter().all(|task| task.expected == Expectation::Cached), due.is_empty()) {
        (true, true) => "\nnothing to do".to_owned(),
        (_, true) => format!("\nin all: {}", tally(&tasks)),
        _ => format!(
            "\nin all: {}\noutputs that may change: {}",
            tally(&tasks),
            text::list(due.iter().map(|due| &due.step))
        ),
    });
    console::print(lines.join("\n"))
}

fn tally(tasks: &[Forecast]) -> String {
    use Expectation::{Cached, Compute, Fail, Wait};
    let counts = [(Fail, "will fail"), (Compute, "to compute"), (Wait, "waiting"), (Cached, "cached")]
        .map(|(expected, words)| (tasks.iter().filter(|task| task.expected == expected).count(), words));
    text::list(counts.iter().filter(|(count, _)| *count > 0).map(|(count, words)| format!("{count} {words}")))
}

/// One line for all tasks of a node that run for the same reason.
fn reasons(step: &[Forecast]) -> Vec<String> {
    let (mut groups, mut left_out) = (Vec::<(&Forecast, usize)>::new(), 0);
    for task in step.iter().filter(|task| task.expected != Expectation::Cached) {
        match groups.iter().position(|(first, _)| (&first.node, &first.reason) == (&task.node, &task.reason)) {
            Some(group) => groups[group].1 += 1,
            None if groups.len() < MOST_REASONS => groups.push((task, 1)),
            None => left_out += 1,
        }
    }
    let line = |(task, count): (&Forecast, usize)| match count {
        1 if task.keys.is_empty() => format!("  {}: {}", task.node, task.reason),
        1 => format!("  {} ({}): {}", task.node, task.keys, task.reason),
        _ => format!("  {} ({count} tasks): {}", task.node, task.reason),
    };
    groups.into_iter().map(line).chain((left_out > 0).then(|| format!("  and {left_out} more"))).collect()
}
