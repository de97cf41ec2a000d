//! Who is in each cohort result, and who is not and why.

use kymo_runtime::{CohortChange, Finished, Flow, Member, Notice};
use kymo_sdk::text;

use crate::grid::Grid;
use crate::html;

pub fn section(run: &Finished) -> String {
    let concludes = |flow: &&Flow| run.summary.findings.iter().any(|finding| flow.steps.contains(&finding.step));
    let (leading, others): (Vec<&Flow>, Vec<&Flow>) = run.summary.flows.iter().partition(concludes);
    let mut section: String = leading.into_iter().chain(others).map(flow).collect();
    let exclusions = &run.summary.exclusions;
    if !exclusions.is_empty() {
        let row = |notice: &Notice| {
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

/// Who came and went since an earlier run, as the class and markup of status lines.
pub fn changes(change: &CohortChange) -> Vec<(&'static str, String)> {
    let (run, date) = (change.since_run, change.since.date());
    let line = |members: &[Member], verb: &str| {
        let (count, who) = (text::count(members.len(), "file"), text::list(members.iter().map(|member| &member.who)));
        (!members.is_empty()).then(|| html::escape(&format!("Since run {run} of {date}, {count} {verb}: {who}.")))
    };
    let way_back = format!(" <code>kymo history restore {run} FOLDER</code> gives the results with them.");
    let went = line(&change.went, "left the study").map(|line| ("bad", line + &way_back));
    went.into_iter().chain(line(&change.came, "joined the study").map(|line| ("good", line))).collect()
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
