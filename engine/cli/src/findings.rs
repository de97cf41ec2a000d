//! The study's answer, with which a run ends.

use kymo_runtime::{Conclusion, Summary};
use kymo_sdk::{Weight, text};

use crate::console;

/// Past the findings of this many tasks, the terminal only says how many more there are.
const MOST_TASKS: usize = 8;

pub fn say(summary: &Summary) {
    let tasks: Vec<&[Conclusion]> =
        summary.findings.chunk_by(|a, b| (&a.step, &a.keys) == (&b.step, &b.keys)).collect();
    let flows = summary.leading_flows();
    for flow in flows.iter().filter(|flow| !tasks.is_empty() || !flow.lost.is_empty()) {
        console::say(format!("\n`{}` in {}: {}", flow.key, text::list(&flow.steps), flow.describe()));
    }
    for findings in tasks.iter().take(MOST_TASKS) {
        let keys = if findings[0].keys.is_empty() { String::new() } else { format!(" ({})", findings[0].keys) };
        console::say(format!("\n{}{keys}:", findings[0].step));
        for Conclusion { finding, .. } in *findings {
            let mark = if finding.weight == Weight::Caveat { "caution: " } else { "" };
            console::say(console::wrap(&format!("{mark}{}", finding.text), "  "));
        }
    }
    if tasks.len() > MOST_TASKS {
        console::say(format!(
            "\nthe report has the findings of {}",
            text::count(tasks.len() - MOST_TASKS, "more task")
        ));
    }
}
