//! What a workflow lacks before marks can be made for it.

use std::collections::BTreeSet;

use kymo_marks::BAD_SPAN;
use kymo_runtime::{Plan, Recording, TaskId};

const NODE: &str = "apply_marks";

/// The links at which a recording's channels, spans and exclusion enter.
pub fn entrances(recording: &Recording) -> Vec<TaskId> {
    let links = recording.marked.iter().filter(|(_, link)| link.kinds.iter().any(|kind| kind == BAD_SPAN));
    links.map(|(task, _)| *task).collect::<BTreeSet<_>>().into_iter().collect()
}

/// The edits to make, one sentence each. None if every recording can be marked.
pub fn advice(plan: &Plan) -> Vec<String> {
    let mut edits = Vec::new();
    if plan.mark_table().is_none() {
        edits.push("add the line `marks: marks.csv` at the top of the workflow, below `kymo:`".to_owned());
    }
    let (recordings, mut seen) = (plan.recordings(), BTreeSet::new());
    let steps: BTreeSet<&str> = recordings.iter().flat_map(|own| &own.tasks).map(|task| task.step).collect();
    for recording in recordings.iter().filter(|recording| entrances(recording).is_empty()) {
        let first = &recording.tasks[0];
        // What is joined from other recordings has had their marks.
        let name = |node: usize| plan.steps.nodes[node].name.as_str();
        let is_joined =
            || plan.steps.edges.iter().any(|&(from, to, _)| name(to) == recording.origin && steps.contains(name(from)));
        if !seen.insert((recording.origin, first.step)) || is_joined() {
            continue;
        }
        let place = format!("in the step `{}`, right after `{}`", first.step, first.declaration.name);
        let idle = recording.tasks.iter().find(|task| task.declaration.name == NODE);
        edits.push(match idle {
            Some(idle) => format!("the `{NODE}` of `{}` leads to no output: put it {place}", idle.step),
            None => format!("{place}, add the link `{NODE}`"),
        });
    }
    edits
}
