//! One row for each recording, with what the cleaning found in it.

use std::collections::{BTreeMap, HashMap};

use kymo_runtime::{Finished, FinishedTask, State};
use kymo_sdk::{Json, Kind, text};

use crate::design_keys;
use crate::grid::Grid;
use crate::html::{self, median};

/// The recorded values that tell of a recording's quality, in the order of cleaning. A plugin may record them too.
const MEASURES: [&str; 8] = [
    "bad_channels",
    "bad_channel_names",
    "components",
    "converged",
    "removed_components",
    "removed_share",
    "rejected_epochs",
    "kept_epochs",
];
const MOST_COLUMNS: usize = 40;
/// Iglewicz and Hoaglin's limit for the robust z-score.
const OUTLYING: f64 = 3.5;
const FEWEST_FOR_OUTLIERS: usize = 6;
/// The name, the state and the number of warnings.
const FIXED_COLUMNS: usize = 3;

#[derive(Default)]
struct Recording {
    failed: bool,
    warnings: usize,
    /// By column.
    measures: BTreeMap<usize, Json>,
}

pub fn section(run: &Finished) -> String {
    let (headings, recordings) = collect(run);
    if recordings.is_empty() {
        return String::new();
    }
    let mut grid = Grid::of_text(&["recording", "state"], []);
    grid.columns.push(("warnings".to_owned(), true));
    let limits: Vec<_> = (0..headings.len()).map(|column| usual_range(&recordings, column)).collect();
    for (column, heading) in headings.iter().enumerate() {
        let numeric = recordings.values().any(|recording| recording.measures.get(&column).is_some_and(Json::is_number));
        grid.columns.push((heading.clone(), numeric));
    }
    let odd_columns = |recording: &Recording| -> Vec<usize> {
        let is_odd = |&(&column, value): &(&usize, &Json)| {
            let outside =
                value.as_f64().zip(limits[column]).is_some_and(|(value, (low, high))| value < low || value > high);
            outside || *value == false
        };
        recording.measures.iter().filter(is_odd).map(|(column, _)| FIXED_COLUMNS + column).collect()
    };
    let mut rows: Vec<_> =
        recordings.iter().map(|(name, recording)| (name, recording, odd_columns(recording))).collect();
    rows.sort_by(|a, b| {
        (!a.1.failed, a.2.is_empty()).cmp(&(!b.1.failed, b.2.is_empty())).then_with(|| text::natural_order(a.0, b.0))
    });
    for (index, (name, recording, odd)) in rows.iter().enumerate() {
        let state = if recording.failed {
            "failed"
        } else if odd.is_empty() {
            "ok"
        } else {
            "check"
        };
        let measures = (0..headings.len()).map(|column| match recording.measures.get(&column) {
            Some(Json::Bool(flag)) => if *flag { "yes" } else { "no" }.to_owned(),
            Some(Json::String(text)) => text.clone(),
            other => other.and_then(Json::as_f64).map(html::number).unwrap_or_default(),
        });
        grid.rows.push(
            [(*name).clone(), state.to_owned(), recording.warnings.to_string()].into_iter().chain(measures).collect(),
        );
        grid.flagged.extend(odd.iter().copied().chain((state != "ok").then_some(1)).map(|column| (index, column)));
    }
    let failed = rows.iter().filter(|(_, recording, _)| recording.failed).count();
    let odd = rows.iter().filter(|(_, recording, odd)| !recording.failed && !odd.is_empty()).count();
    let rule = format!(
        "Marked cells did not converge, or lie more than {OUTLYING} robust standard deviations from the median of the \
         recordings (given at least {FEWEST_FOR_OUTLIERS}). Marking excludes nothing."
    );
    html::paragraph(&format!("{}: {failed} failed, {odd} to check.", text::count(rows.len(), "recording")))
        + &grid.render()
        + &if headings.is_empty() { String::new() } else { html::note(&rule) }
}

/// The headings of the measures, and the recordings by name.
fn collect(run: &Finished) -> (Vec<String>, HashMap<String, Recording>) {
    let design = design_keys(run);
    let (mut headings, mut recordings) = (Vec::<String>::new(), HashMap::<String, Recording>::new());
    for task in run.tasks() {
        let first = run.task(task.first_of_chain);
        if first.declaration().outputs[0].kinds != [Kind::Signal] {
            continue;
        }
        let keys = |task: &FinishedTask, of_design: bool| -> Vec<String> {
            let keys = task.keys.iter().filter(|(key, _)| design.contains(key) == of_design);
            keys.map(|(key, value)| format!("{key}={value}")).collect()
        };
        let name = run.origin(task.id).unwrap_or_else(|| format!("{} {}", first.step, keys(&first, false).join(" ")));
        let recording = recordings.entry(name).or_default();
        recording.failed |= task.state == State::Failed;
        recording.warnings += task.warning_count();
        for (measure, value) in MEASURES.iter().filter_map(|&measure| Some((measure, task.recorded()?.get(measure)?))) {
            let variant = keys(&task, true);
            let place = if variant.is_empty() { task.step.to_owned() } else { variant.join(" ") };
            let mut heading = format!("{}\n{place}", measure.replace('_', " "));
            // One chain may measure the same thing twice.
            while headings
                .iter()
                .position(|known| *known == heading)
                .is_some_and(|at| recording.measures.contains_key(&at))
            {
                heading += ", again";
            }
            if !headings.contains(&heading) && headings.len() < MOST_COLUMNS {
                headings.push(heading.clone());
            }
            recording
                .measures
                .extend(headings.iter().position(|known| *known == heading).map(|column| (column, value.clone())));
        }
    }
    (headings, recordings)
}

/// `None` when there are too few numbers to tell.
fn usual_range(recordings: &HashMap<String, Recording>, column: usize) -> Option<(f64, f64)> {
    let mut values: Vec<f64> =
        recordings.values().filter_map(|recording| recording.measures.get(&column)?.as_f64()).collect();
    values.sort_by(f64::total_cmp);
    let centre = median(values.iter().copied());
    let deviations = || values.iter().map(|value| (value - centre).abs());
    // Counts are often equal in most recordings, which makes the median deviation zero.
    let spread = match median(deviations()) {
        0.0 => 1.2533 * deviations().sum::<f64>() / values.len() as f64,
        typical => 1.4826 * typical,
    };
    // A count cannot be told from its neighbour.
    let spread = if values.iter().all(|value| value.fract() == 0.0) { spread.max(0.5) } else { spread };
    (values.len() >= FEWEST_FOR_OUTLIERS).then_some((centre - OUTLYING * spread, centre + OUTLYING * spread))
}
