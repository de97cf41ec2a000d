//! The quality figures of one step, with those that stand out marked.

use std::collections::BTreeMap;

use kymo_sdk::{Json, QualityFigure, text};

use crate::grid::Grid;
use crate::html::{self, median};

/// Iglewicz and Hoaglin's limit for the robust z-score.
pub const OUTLYING: f64 = 3.5;
pub const FEWEST_FOR_OUTLIERS: usize = 6;

#[derive(Default)]
pub struct StepFigures {
    headings: Vec<String>,
    /// By variant and recording, then by heading.
    cells: BTreeMap<String, BTreeMap<String, BTreeMap<usize, QualityFigure>>>,
}

/// A figure that is outside its limits or, if it has none, far from those of the other recordings.
pub struct Mark<'a> {
    pub recording: &'a str,
    pub variant: &'a str,
    pub heading: &'a str,
    pub is_past_limit: bool,
    /// Most recordings share it, so it tells of the variant and not of this one.
    pub is_general: bool,
}

impl StepFigures {
    pub fn add(&mut self, recording: &str, variant: &str, figure: QualityFigure) {
        let own = self.cells.entry(variant.to_owned()).or_default().entry(recording.to_owned()).or_default();
        let mut heading = figure.name.replace('_', " ");
        let place = |headings: &[String], heading: &str| headings.iter().position(|known| known == heading);
        // One chain may measure the same thing twice.
        while place(&self.headings, &heading).is_some_and(|column| own.contains_key(&column)) {
            heading += ", again";
        }
        let column = place(&self.headings, &heading).unwrap_or(self.headings.len());
        self.headings.extend((column == self.headings.len()).then_some(heading));
        own.insert(column, figure);
    }

    fn column(&self, variant: &str, column: usize) -> impl Iterator<Item = (&str, &QualityFigure)> {
        self.cells[variant].iter().filter_map(move |(recording, own)| Some((recording.as_str(), own.get(&column)?)))
    }

    fn numbers(&self, variant: &str, column: usize) -> Vec<f64> {
        self.column(variant, column).filter_map(|(_, figure)| figure.value.as_f64()).collect()
    }

    fn columns(&self) -> impl Iterator<Item = (&str, usize)> {
        (0..self.headings.len()).flat_map(|column| self.cells.keys().map(move |variant| (variant.as_str(), column)))
    }

    pub fn marks(&self) -> Vec<Mark<'_>> {
        let mut marks = Vec::new();
        for (variant, column) in self.columns() {
            let (usual, heading) = (usual_range(&self.numbers(variant, column)), &self.headings[column]);
            let count = self.column(variant, column).count();
            let past = self.column(variant, column).filter(|(_, figure)| figure.is_outside_limits()).count();
            let is_general = count >= FEWEST_FOR_OUTLIERS && 2 * past > count;
            for (recording, figure) in self.column(variant, column) {
                let is_free = figure.at_least.or(figure.at_most).is_none();
                let is_odd = figure.value.as_f64().zip(usual).is_some_and(|(own, [low, high])| own < low || own > high);
                let is_past_limit = figure.is_outside_limits();
                if is_past_limit || is_free && is_odd {
                    marks.push(Mark { recording, variant, heading, is_past_limit, is_general });
                }
            }
        }
        marks
    }

    /// A row for each figure and variant.
    pub fn overview(&self, marks: &[Mark]) -> Grid {
        let mut grid = Grid::of_text(&["figure", "for", "limits"], []);
        grid.columns.extend(["median", "lowest", "highest", "marked"].map(|name| (name.to_owned(), true)));
        for (variant, column) in self.columns() {
            let (heading, numbers) = (&self.headings[column], self.numbers(variant, column));
            let marked = marks.iter().filter(|mark| (mark.variant, mark.heading) == (variant, heading)).count();
            let Some((_, first)) = self.column(variant, column).find(|_| !numbers.is_empty() || marked > 0) else {
                continue;
            };
            let limits = [("at least", first.at_least), ("at most", first.at_most)].into_iter();
            let limits = limits.filter_map(|(words, limit)| Some(format!("{words} {}", html::number(limit?))));
            let is_shared =
                |figure: &QualityFigure| (figure.at_least, figure.at_most) == (first.at_least, first.at_most);
            let is_fixed = self.column(variant, column).all(|(_, figure)| is_shared(figure));
            let limits = if is_fixed { text::list(limits) } else { "each its own".to_owned() };
            let [lowest, highest] = [f64::min, f64::max].map(|pick| numbers.iter().copied().fold(f64::NAN, pick));
            let cells = [median(numbers), lowest, highest, marked as f64].map(html::number);
            grid.rows.push([heading.clone(), variant.to_owned(), limits].into_iter().chain(cells).collect());
        }
        grid
    }

    /// A row for each recording and variant.
    pub fn grid(&self, marks: &[Mark]) -> Grid {
        let rows = self.cells.iter().flat_map(|(variant, all)| all.iter().map(move |(name, own)| (name, variant, own)));
        let mut rows: Vec<_> = rows.collect();
        rows.sort_by(|a, b| text::natural_order(a.0, b.0));
        let mut grid = Grid::of_text(&["recording", "for"], []);
        for (column, heading) in self.headings.iter().enumerate() {
            let is_numeric = self.cells.keys().any(|variant| !self.numbers(variant, column).is_empty());
            grid.columns.push((heading.clone(), is_numeric));
        }
        let mut marked = BTreeMap::<_, Vec<&str>>::new();
        marks.iter().for_each(|mark| marked.entry((mark.recording, mark.variant)).or_default().push(mark.heading));
        for (index, (recording, variant, own)) in rows.into_iter().enumerate() {
            let cell = |column: usize| match own.get(&column).map(|figure| &figure.value) {
                Some(Json::Bool(flag)) => if *flag { "yes" } else { "no" }.to_owned(),
                Some(Json::String(text)) => text.clone(),
                other => other.and_then(Json::as_f64).map(html::number).unwrap_or_default(),
            };
            grid.rows.push(
                [recording.clone(), variant.clone()].into_iter().chain((0..self.headings.len()).map(cell)).collect(),
            );
            let marked = marked.get(&(recording.as_str(), variant.as_str())).into_iter().flatten();
            let columns = marked.filter_map(|heading| self.headings.iter().position(|known| known == heading));
            grid.flagged.extend(columns.map(|column| (index, 2 + column)));
        }
        grid
    }
}

/// `None` when there are too few numbers to tell.
fn usual_range(values: &[f64]) -> Option<[f64; 2]> {
    let centre = median(values.iter().copied());
    let deviations = || values.iter().map(|value| (value - centre).abs());
    // Counts are often equal in most recordings, which makes the median deviation zero.
    let spread = match median(deviations()) {
        0.0 => 1.2533 * deviations().sum::<f64>() / values.len() as f64,
        typical => 1.4826 * typical,
    };
    // A count cannot be told from its neighbour.
    let spread = if values.iter().all(|value| value.fract() == 0.0) { spread.max(0.5) } else { spread };
    (values.len() >= FEWEST_FOR_OUTLIERS).then_some([centre - OUTLYING * spread, centre + OUTLYING * spread])
}
