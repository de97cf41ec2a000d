//! Who is in each cohort result, and who is not and why.

use kymo_runtime::{Finished, Flow};
use kymo_sdk::text;

use crate::grid::Grid;
use crate::html;

pub fn section(run: &Finished) -> String {
    let concludes = |flow: &&Flow| run.summary.findings.iter().any(|finding| flow.steps.contains(&finding.step));
    let (leading, others): (Vec<&Flow>, Vec<&Flow>) = run.summary.flows.iter().partition(concludes);
    let mut section: String = leading.into_iter().chain(others).map(flow).collect();
    let exclusions = &run.summary.exclusions;
    if !exclusions.is_empty() {
        let row = |notice: &kymo_runtime::Notice| {
            let step: Vec<&str> = notice.step.iter().chain(&notice.node).map(String::as_str).collect();
            vec![
                notice.file.clone().unwrap_or_default(),
                notice.keys.to_string(),
                step.join(": "),
                notice.message.clone(),
            ]
        };
        section += &html::heading(&text::count(exclusions.len(), "exclusion"));
        section += &Grid::of_text(&["recording", "for", "by", "reason"], exclusions.iter().map(row)).render();
    }
    section
}

fn flow(flow: &Flow) -> String {
    let mut part = html::heading(&format!("In {}", text::list(&flow.steps)));
    part += &html::paragraph(&format!("By {}: {}.", flow.key, flow.describe()));
    if !flow.lost.is_empty() {
        let rows = flow.lost.iter().map(|loss| {
            let fate = format!("{}{}", loss.fate.words(), if loss.in_part { " in part" } else { "" });
            vec![loss.who.clone(), fate, loss.reason.clone()]
        });
        part += &Grid::of_text(&[&flow.key, "fate", "reason"], rows).render();
    }
    part + &html::folded(&format!("The {} analysed", flow.analysed.len()), &html::paragraph(&flow.analysed.join(", ")))
}
