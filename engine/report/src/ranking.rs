//! The variants side by side, by how repeatable their results are.

use std::collections::BTreeMap;

use kymo_runtime::{Finished, FinishedTask};
use kymo_sdk::{Table, Value};

use crate::design_keys;
use crate::html::{self, escape, median};

const NODE: &str = "icc";
const MOST_VARIANTS: usize = 40;
const MOST_DOTS: usize = 200;
const WIDTH: f64 = 420.0;
const MARGIN: f64 = 14.0;

/// An ICC and the ends of its interval.
type Estimate = [f64; 3];

pub fn section(run: &Finished) -> String {
    let tasks: Vec<FinishedTask> = run.tasks().filter(|task| task.declaration().name == NODE).collect();
    let comparisons: String = tasks.chunk_by(|a, b| a.step == b.step).map(|tasks| comparison(run, tasks)).collect();
    if comparisons.is_empty() {
        return comparisons;
    }
    let legend = "Each dot is one intraclass correlation, such as that of one channel. The diamond is their median, and the \
                  bar runs between the medians of their lower and upper confidence limits, so it is the typical interval \
                  of one estimate. The order describes this cohort; whether variants truly differ takes a test.";
    comparisons + &html::note(legend)
}

fn comparison(run: &Finished, tasks: &[FinishedTask]) -> String {
    let design = design_keys(run);
    let (mut variants, mut without_result) = (BTreeMap::<String, Vec<Estimate>>::new(), 0);
    for task in tasks {
        let Some(Value::Table(table)) = run.value(task.id).as_deref().cloned() else {
            without_result += 1;
            continue;
        };
        let own: Vec<String> = task
            .keys
            .iter()
            .filter(|(key, _)| design.contains(key))
            .map(|(key, value)| format!("{key} = {value}"))
            .collect();
        // A design key that the step gathered is now a column.
        let gathered: Vec<_> = table.columns().iter().filter(|column| design.contains(column.name.as_str())).collect();
        for (row, estimate) in estimates(&table).into_iter().flatten().enumerate() {
            let more = gathered.iter().map(|column| format!("{} = {}", column.name, column.text_at(row)));
            variants.entry(own.iter().cloned().chain(more).collect::<Vec<_>>().join(", ")).or_default().push(estimate);
        }
    }
    let typical =
        |estimates: &[Estimate]| [0, 1, 2].map(|part| median(estimates.iter().map(|estimate| estimate[part])));
    let mut ranked: Vec<_> = variants.iter().map(|(name, estimates)| (name, typical(estimates), estimates)).collect();
    // `max` turns a missing median into the worst.
    ranked.sort_by(|a, b| b.1[0].max(f64::MIN).total_cmp(&a.1[0].max(f64::MIN)));
    let lowest = ranked
        .iter()
        .flat_map(|(_, typical, all)| all.iter().map(|estimate| estimate[0]).chain([typical[1]]))
        .fold(0.0, f64::min);
    let scale = Scale((lowest.max(-1.0) * 4.0).floor() / 4.0);

    let mut page = html::heading(tasks[0].step);
    if !ranked.is_empty() {
        page += &format!(
            "<div class=\"scroll\"><table class=\"ranking\"><thead><tr><th>rank</th><th>variant</th><th class=\"number\">median ICC</th>\
             <th class=\"number\">typical interval</th><th class=\"number\">estimates</th><th>{}</th></tr></thead><tbody>",
            scale.axis()
        );
        for (rank, (name, [icc, low, high], all)) in ranked.iter().take(MOST_VARIANTS).enumerate() {
            let defined = all.iter().filter(|estimate| !estimate[0].is_nan()).count();
            let count = if defined == all.len() { defined.to_string() } else { format!("{defined} of {}", all.len()) };
            let cells = [format!("{icc:.2}"), format!("{low:.2} to {high:.2}"), count];
            let cells: String =
                cells.iter().map(|cell| format!("<td class=\"number\">{}</td>", cell.replace("NaN", "–"))).collect();
            let name = escape(if name.is_empty() { "the only one" } else { name });
            page += &format!(
                "<tr><td>{}</td><td>{name}</td>{cells}<td>{}</td></tr>\n",
                rank + 1,
                scale.strip([*icc, *low, *high], all)
            );
        }
        page += "</tbody></table></div>\n";
    }
    if ranked.len() > MOST_VARIANTS {
        page += &html::note(&format!("These are the best {MOST_VARIANTS} of {} variants.", ranked.len()));
    }
    if without_result > 0 {
        let total = tasks.len();
        page += &html::note(&format!(
            "Left out: {without_result} of {total} results, which failed or have left the cache."
        ));
    }
    page
}

fn estimates(table: &Table) -> Option<impl Iterator<Item = Estimate>> {
    let [icc, low, high] =
        ["icc", "ci_low", "ci_high"].map(|name| table.column(name).and_then(|column| column.to_numbers()).ok());
    let columns = [icc?, low?, high?];
    Some((0..table.row_count()).map(move |row| columns.each_ref().map(|column| column[row])))
}

/// From this value to 1.
struct Scale(f64);

impl Scale {
    fn x(&self, value: f64) -> f64 {
        MARGIN + (WIDTH - 2.0 * MARGIN) * (value.clamp(self.0, 1.0) - self.0) / (1.0 - self.0)
    }

    fn ticks(&self) -> impl Iterator<Item = f64> {
        (-4..=4).map(|quarters| f64::from(quarters) / 4.0).filter(|&tick| tick >= self.0)
    }

    fn axis(&self) -> String {
        let labels: String =
            self.ticks().map(|tick| format!("<text x=\"{:.1}\" y=\"12\">{tick}</text>", self.x(tick))).collect();
        format!("<svg width=\"{WIDTH}\" height=\"15\" class=\"axis\">{labels}</svg>")
    }

    fn strip(&self, [icc, low, high]: Estimate, all: &[Estimate]) -> String {
        let mut marks: String =
            self.ticks().map(|tick| format!("<path class=\"rule\" d=\"M{:.1} 0v40\"/>", self.x(tick))).collect();
        let dots = all.iter().filter(|estimate| !estimate[0].is_nan()).step_by(all.len().div_ceil(MOST_DOTS));
        for (index, estimate) in dots.enumerate() {
            marks += &format!("<circle cx=\"{:.1}\" cy=\"{}\" r=\"2.5\"/>", self.x(estimate[0]), 6 + index * 5 % 13);
        }
        if ![icc, low, high].iter().any(|value| value.is_nan()) {
            marks += &format!("<path class=\"interval\" d=\"M{:.1} 30H{:.1}\"/>", self.x(low), self.x(high));
            marks += &format!("<path class=\"median\" d=\"M{:.1} 24l6 6-6 6-6-6z\"/>", self.x(icc));
        }
        format!("<svg width=\"{WIDTH}\" height=\"40\" class=\"strip\">{marks}</svg>")
    }
}
