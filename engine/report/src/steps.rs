//! The step graph: a row for each step, and in the margin an arc from each to those that read it.

use kymo_runtime::{Counts, Finished, StepNode};

use crate::html::{self, escape};

/// In pixels; `page.css` gives the rows this height.
const ROW: usize = 46;
const MARGIN: usize = 84;

pub fn section(run: &Finished) -> String {
    let graph = &run.plan.steps;
    let row_of = |node: usize| graph.order.iter().position(|&other| other == node).unwrap_or(0);
    let (x, y) = (MARGIN - 10, |row: usize| row * ROW + ROW / 2);
    let mut drawing = String::new();
    for (from, to, _) in &graph.edges {
        let (from, to) = (row_of(*from), row_of(*to));
        let reach = match to.saturating_sub(from) {
            0 | 1 => 0.0,
            rows => (26.0 * (rows as f64).sqrt()).min(x as f64 * 1.3),
        };
        drawing += &format!("<path d=\"M{x} {0}C{2:.0} {0} {2:.0} {1} {x} {1}\"/>", y(from), y(to), x as f64 - reach);
    }
    let mut rows = String::new();
    for (row, step) in graph.order.iter().map(|&node| &graph.nodes[node]).enumerate() {
        drawing += &format!(
            "<circle cx=\"{x}\" cy=\"{}\" r=\"5\" class=\"{}\"/>",
            y(row),
            if step.is_input { "input" } else { "step" }
        );
        let counts = run.summary.steps.iter().find(|(name, _)| *name == step.name).map(|(_, counts)| tally(counts));
        let (name, chains, counts) = (escape(&step.name), escape(&chains(step)), counts.unwrap_or_default());
        rows += &format!(
            "<li><div><b>{name}</b><small title=\"{chains}\">{chains}</small></div><span>{counts}</span></li>\n"
        );
    }
    let height = graph.nodes.len() * ROW;
    format!("<div class=\"steps\"><svg width=\"{MARGIN}\" height=\"{height}\">{drawing}</svg><ol>{rows}</ol></div>\n")
        + &html::note("Data flows downward. The counts are those of the run that last changed this page.")
}

fn chains(step: &StepNode) -> String {
    if step.is_input { "input files".to_owned() } else { step.describe_chains().collect::<Vec<_>>().join("  |  ") }
}

fn tally(counts: &Counts) -> String {
    let states = [
        ("computed", counts.computed),
        ("cached", counts.cached),
        ("failed", counts.failed),
        ("skipped", counts.skipped),
        ("excluded", counts.excluded),
    ];
    states
        .iter()
        .filter(|(_, count)| *count > 0)
        .map(|(state, count)| format!("<i class=\"{state}\">{count} {state}</i>"))
        .collect()
}
