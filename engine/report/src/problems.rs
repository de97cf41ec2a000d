//! Failures and warnings.

use kymo_runtime::{Finished, Notice};
use kymo_sdk::text;

use crate::grid::Grid;
use crate::html;

pub fn section(run: &Finished, remarks: &[String]) -> String {
    let mut section = String::new();
    if !run.summary.failures.is_empty() {
        section += &(html::heading(&text::count(run.summary.failures.len(), "failure")) + &grid(&run.summary.failures));
    }
    let remarks = remarks.iter().map(|remark| Notice { message: remark.clone(), ..Notice::default() });
    let mut warnings: Vec<Notice> = remarks.chain(run.summary.warnings.iter().cloned()).collect();
    // Those about the whole cohort, such as who was left out, must not drown among those about single recordings.
    warnings.sort_by_key(|warning| warning.file.is_some());
    if !warnings.is_empty() {
        section += &(html::heading(&text::count(warnings.len(), "warning")) + &grid(&warnings));
    }
    if section.is_empty() { html::paragraph("Nothing failed, and no step warned.") } else { section }
}

fn grid(notices: &[Notice]) -> String {
    let row = |notice: &Notice| {
        let place: Vec<&str> = notice.step.iter().chain(&notice.node).map(String::as_str).collect();
        let who = [notice.file.clone().unwrap_or_default(), notice.keys.to_string()].join("\n");
        let hint = notice.hint.as_ref().map(|hint| format!("\nHint: {hint}")).unwrap_or_default();
        vec![place.join(": "), who.trim().to_owned(), format!("{}{hint}", notice.message)]
    };
    Grid::of_text(&["step", "for", "message"], notices.iter().map(row)).render()
}
