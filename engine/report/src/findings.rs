//! The study's answer: each step's sentences, who is in them, and the figure that was drawn from them.

use kymo_runtime::{Conclusion, Finished, OutputFile};
use kymo_sdk::{Kind, Weight, text};

use crate::html::{self, escape};
use crate::results;

/// A step that runs many times shows the findings of so many tasks, and folds those of up to so many more.
const MOST_UNFOLDED: usize = 4;
const MOST_TASKS: usize = 200;

/// Also returns the paths of the figures that it shows.
pub fn section<'a>(run: &Finished<'a>) -> (String, Vec<&'a str>) {
    let (mut section, mut shown, mut last_flow) = (String::new(), Vec::new(), None);
    let steps: Vec<&[Conclusion]> = run.summary.findings.chunk_by(|a, b| a.step == b.step).collect();
    for findings in &steps {
        let step = &findings[0].step;
        if steps.len() > 1 {
            section += &html::heading(step);
        }
        let tasks: Vec<&[Conclusion]> = findings.chunk_by(|a, b| a.keys == b.keys).collect();
        let (first, rest) = tasks.split_at(tasks.len().min(MOST_UNFOLDED));
        section.extend(first.iter().map(|findings| sentences(findings)));
        if !rest.is_empty() {
            let body: String = rest.iter().take(MOST_TASKS).map(|findings| sentences(findings)).collect();
            let cut = if rest.len() > MOST_TASKS {
                html::note("The option --json of kymo run lists them all.")
            } else {
                String::new()
            };
            section += &html::folded(&format!("{} more", rest.len()), &(body + &cut));
        }
        let flow = run.summary.flows.iter().position(|flow| flow.steps.contains(step));
        if let Some(flow) = flow.filter(|_| flow != last_flow).map(|index| &run.summary.flows[index]) {
            let (key, counts) = (escape(&flow.key), escape(&flow.describe()));
            section += &format!("<p class=\"flow\"><a href=\"#people\">Who is in it</a> ({key}): {counts}.</p>\n");
        }
        last_flow = flow;
        if let Some((file, figure)) =
            figure_of(run, step).and_then(|file| Some((file.path, results::figure(run, &file)?)))
        {
            section += &figure;
            shown.push(file);
        }
    }
    if steps.is_empty() {
        let flows = run.summary.flows.iter().filter(|flow| !flow.lost.is_empty());
        section.extend(flows.map(|flow| {
            let place = format!("{} in {}", flow.key, text::list(&flow.steps));
            format!("<p class=\"flow\"><a href=\"#people\">{}</a>: {}.</p>\n", escape(&place), escape(&flow.describe()))
        }));
    }
    (section, shown)
}

/// Of one task.
fn sentences(findings: &[Conclusion]) -> String {
    let keys = &findings[0].keys;
    let heading = if keys.is_empty() { String::new() } else { html::note(&keys.to_string()) };
    let sentence = |Conclusion { finding, .. }: &Conclusion| {
        let class = match finding.weight {
            Weight::Answer => "answer",
            Weight::Caveat => "caveat",
            _ => "detail",
        };
        format!("<p class=\"{class}\">{}</p>\n", html::with_names(&finding.text))
    };
    heading + &findings.iter().map(sentence).collect::<String>()
}

/// The first figure that is one file for the whole study, and comes from this step or one that reads it.
fn figure_of<'a>(run: &Finished<'a>, step: &str) -> Option<OutputFile<'a>> {
    let steps = &run.plan.steps;
    let own = steps.nodes.iter().position(|node| node.name == step)?;
    let reads_it =
        |source: usize| source == own || steps.edges.iter().any(|&(from, to, _)| (from, to) == (own, source));
    let is_single = |file: &OutputFile| file.digest.is_some() && file.keys.is_empty() && file.kinds == [Kind::Figure];
    run.outputs().find(|file| is_single(file) && steps.source_of(file.template).is_some_and(reads_it))
}
