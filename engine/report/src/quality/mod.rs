//! The recordings, worst first, and then each step's quality figures.

mod figures;

use std::collections::{BTreeMap, BTreeSet, HashMap};

use kymo_runtime::{Finished, FinishedTask, State};
use kymo_sdk::{Kind, text};

use crate::grid::Grid;
use crate::html;
pub use figures::StepFigures;
use figures::{FEWEST_FOR_OUTLIERS, Mark, OUTLYING};

#[derive(Default)]
struct Recording<'a> {
    failed: bool,
    excluded: bool,
    warnings: usize,
    past_limits: BTreeSet<&'a str>,
    unusual: BTreeSet<&'a str>,
}

impl Recording<'_> {
    /// With its place among the states, the worst first.
    fn state(&self) -> (usize, &'static str) {
        let is_marked = !(self.past_limits.is_empty() && self.unusual.is_empty());
        let states = [(self.failed, "failed"), (self.excluded, "excluded"), (is_marked, "check")];
        states.iter().enumerate().find(|(_, state)| state.0).map_or((3, "ok"), |(place, state)| (place, state.1))
    }
}

pub fn section(run: &Finished) -> String {
    let (mut recordings, mut steps) = (HashMap::<String, Recording>::new(), BTreeMap::<_, StepFigures>::new());
    let choices = choice_keys(run);
    for task in run.tasks() {
        let first = run.task(task.first_of_chain);
        if first.declaration().outputs[0].kinds != [Kind::Signal] {
            continue;
        }
        let keys = |task: &FinishedTask, of_choices: bool| {
            let keys = task.keys.iter().filter(|(key, _)| choices.contains(key) == of_choices);
            keys.map(|(key, value)| format!("{key}={value}")).collect::<Vec<_>>().join(" ")
        };
        let name = run.origin(task.id).unwrap_or_else(|| format!("{} {}", first.step, keys(&first, false)));
        for figure in task.quality() {
            let place = run.plan.steps.nodes.iter().position(|step| step.name == task.step);
            steps.entry((place, task.step)).or_default().add(&name, &keys(&task, true), figure);
        }
        let recording = recordings.entry(name).or_default();
        recording.failed |= task.state == State::Failed;
        recording.excluded |= task.excludes();
        recording.warnings += task.warning_count();
    }
    if recordings.is_empty() {
        return String::new();
    }
    let (mut general, mut details) = (String::new(), String::new());
    for ((_, step), figures) in &steps {
        let marks = figures.marks();
        for alike in marks.chunk_by(|a, b| (a.variant, a.heading) == (b.variant, b.heading)) {
            let Mark { variant, heading, is_general: true, .. } = alike[0] else { continue };
            let (count, place) = (alike.len(), if variant.is_empty() { step } else { variant });
            let sentence = format!("For {place}, the {heading} is past its limits in most recordings ({count}).");
            general += &format!("<p class=\"caveat\">{}</p>\n", html::escape(&sentence));
        }
        for mark in marks.iter().filter(|mark| !mark.is_general) {
            let Some(own) = recordings.get_mut(mark.recording) else { continue };
            if mark.is_past_limit { &mut own.past_limits } else { &mut own.unusual }.insert(mark.heading);
        }
        details += &(html::heading(&format!("Measured in {step}")) + &figures.overview(&marks).render());
        details += &html::folded("Each recording's figures", &figures.grid(&marks).render());
    }
    if !steps.is_empty() {
        details += &html::note(&format!(
            "A figure without limits is unusual if it lies more than {OUTLYING} robust standard deviations from the \
             median of the recordings (given at least {FEWEST_FOR_OUTLIERS}). A mark excludes nothing."
        ));
    }
    general + &overview(&recordings) + &details
}

fn overview(recordings: &HashMap<String, Recording>) -> String {
    let mut rows: Vec<_> = recordings.iter().collect();
    let badness = |own: &Recording| (own.state().0, std::cmp::Reverse([own.past_limits.len(), own.unusual.len()]));
    rows.sort_by(|a, b| badness(a.1).cmp(&badness(b.1)).then_with(|| text::natural_order(a.0, b.0)));
    let mut grid = Grid::of_text(&["recording", "state", "past its limits", "unusual"], []);
    grid.columns.push(("warnings".to_owned(), true));
    for (index, (name, own)) in rows.iter().enumerate() {
        let (past, unusual, state) = (text::list(&own.past_limits), text::list(&own.unusual), own.state().1);
        grid.rows.push(vec![(*name).clone(), state.to_owned(), past, unusual, own.warnings.to_string()]);
        grid.flagged.extend((state != "ok").then_some((index, 1)));
    }
    let [failed, excluded, marked] = [0, 1, 2].map(|state| rows.iter().filter(|row| row.1.state().0 == state).count());
    let total = text::count(rows.len(), "recording");
    html::paragraph(&format!("{total}: {failed} failed, {excluded} excluded wholly or in part, {marked} to check."))
        + &grid.render()
}

/// The keys that `variants` and `sweep` add: choices of the analysis, as against properties of the data.
fn choice_keys<'a>(run: &Finished<'a>) -> BTreeSet<&'a str> {
    let steps = run.plan.steps.nodes.iter().enumerate();
    // A step that reads nothing makes the data, and what it sweeps are its subjects and sessions.
    let reads = |index: usize| run.plan.steps.edges.iter().any(|&(_, to, _)| to == index);
    steps.filter(|(index, _)| reads(*index)).flat_map(|(_, step)| &step.added_keys).map(String::as_str).collect()
}
