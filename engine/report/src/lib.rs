//! A finished run as one HTML page that needs nothing else: no other file and no network.

mod findings;
mod grid;
mod html;
mod methods;
mod people;
mod picture;
mod problems;
mod provenance;
mod quality;
mod results;
mod series;
mod steps;

use kymo_cache::Digest;
use kymo_runtime::{Finished, Reporter};
use kymo_sdk::text;

use html::escape;
pub use quality::StepFigures;

/// Figures are images and nothing may be fetched, so even markup that slipped through could reach nobody.
const POLICY: &str = "default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'unsafe-inline'";

/// What the page tells besides the run itself.
#[derive(Debug)]
pub struct Report {
    /// The name and text of the workflow, its files of chains and its `--set` arguments.
    pub sources: Vec<(String, String)>,
    /// Warnings about the workflow.
    pub remarks: Vec<String>,
}

impl Report {
    pub const FILE_NAME: &str = "report.html";
}

impl Reporter for Report {
    fn file_name(&self) -> &str {
        Self::FILE_NAME
    }

    fn identity(&self) -> Digest {
        Digest::of(format!("{} {} {self:?}", env!("CARGO_PKG_VERSION"), env!("KYMO_SOURCE_DIGEST")).as_bytes())
    }

    fn render(&self, run: &Finished) -> String {
        let (findings, shown) = findings::section(run);
        let (figures, tables) = results::sections(run, &shown);
        let sections = [
            ("findings", "Findings", findings),
            ("figures", "Figures", figures),
            ("tables", "Tables and files", tables),
            ("people", "People", people::section(run)),
            ("quality", "Quality", quality::section(run)),
            ("problems", "Warnings and failures", problems::section(run, &self.remarks)),
            ("steps", "Steps", steps::section(run)),
            ("methods", "Methods", methods::section(run)),
            ("provenance", "Provenance", provenance::section(run, &self.sources)),
        ];
        let shown = || sections.iter().filter(|(_, _, body)| !body.is_empty());
        let links: String = shown().map(|(id, heading, _)| format!("<a href=\"#{id}\">{heading}</a>")).collect();
        let body: String = shown()
            .map(|(id, heading, body)| format!("<section id=\"{id}\"><h2>{heading}</h2>\n{body}</section>\n"))
            .collect();
        let (title, description) =
            (escape(&run.plan.title), run.plan.description.as_deref().map(html::paragraph).unwrap_or_default());
        let page = format!(
            "<!doctype html>\n<html lang=\"en\"><head><meta charset=\"utf-8\">\n\
             <meta http-equiv=\"Content-Security-Policy\" content=\"{POLICY}\">\n\
             <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
             <link rel=\"icon\" href=\"data:,\"><title>{title}</title>\n<style>{}</style></head>\n\
             <body><header><h1>{title}</h1>{description}{}</header>\n<nav>{links}</nav>\n<main>{body}</main>\n\
             <script>{}{}</script></body></html>\n",
            include_str!("page.css"),
            status(run, self.remarks.len()),
            include_str!("page.js"),
            include_str!("series.js"),
        );
        let seal = seal(page.as_bytes());
        page + &seal
    }

    fn is_unedited(&self, page: &[u8]) -> bool {
        let (content, last_line) = page.split_at(page.len().saturating_sub(seal(b"").len()));
        last_line == seal(content).as_bytes()
    }
}

fn seal(content: &[u8]) -> String {
    format!("<!-- kymo {} -->\n", Digest::of(content))
}

/// What a reader must know before trusting any number below.
fn status(run: &Finished, remarks: usize) -> String {
    let (failures, warnings) = (run.summary.failures.len(), run.summary.warnings.len() + remarks);
    let see = |what: String| format!("<a href=\"#problems\">{what}</a>");
    let mut lines = Vec::new();
    if failures > 0 {
        let failures = see(text::count(failures, "failure"));
        lines.push(("bad", format!("This run had {failures}, so results are missing or leave recordings out.")));
    }
    let missing = text::list(run.outputs().filter(|file| file.digest.is_none()).map(|file| file.path));
    if !missing.is_empty() {
        lines.push(("bad", format!("Not written, because of failures: {}.", escape(&missing))));
    }
    if run.plan.is_partial {
        lines.push(("bad", "Only a selection of the workflow was run, and the results cover only that.".to_owned()));
    }
    if lines.is_empty() {
        let warnings = if warnings == 0 { "no warnings".to_owned() } else { see(text::count(warnings, "warning")) };
        lines.push(("good", format!("All {} finished, with {warnings}.", text::count(run.plan.task_count(), "task"))));
    }
    lines.extend(run.summary.cohort.iter().flat_map(people::changes));
    lines.iter().map(|(class, line)| format!("<p class=\"status {class}\">{line}</p>")).collect()
}
