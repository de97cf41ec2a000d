use kymo_sdk::prelude::*;
use kymo_sdk::{Role, json};

use crate::data::Data;
use crate::data::coordinate::Coordinate;
use crate::data::levels::Levels;
use crate::data::summary::mean;
use crate::draw::axis::Axis;
use crate::draw::canvas::Style;
use crate::draw::color::{self, GREY, INK, MISSING};
use crate::draw::page::{Grid, Page};
use crate::draw::scale::{Scale, readable};
use crate::params::{self, Shared};

/// More lines of options than this do not fit on a page.
const MOST_OPTIONS: usize = 60;

pub struct PlotMultiverse;

/// One option of one choice: a line of the lower panel.
struct Line {
    choice: usize,
    level: usize,
    label: String,
}

impl Node for PlotMultiverse {
    fn declare(&self) -> Declaration {
        let summary = "Draws a result for every combination of choices, above the options that gave it.";
        let choices = "The columns of the choices, from the top down; if unset, the keys that vary.";
        let interval = "The columns of its lower and upper end; if unset, `ci_low` and `ci_high` if they surround it.";
        params::of_table("plot_multiverse", summary, "One row for each combination, as `multiverse` gives them.")
            .describe(
                "This is a specification curve. The combinations are sorted by their result, so the dots of a choice \
                 that matters gather at one end, and those of one that does not are mixed. Each option is labelled \
                 with its mean result.",
            )
            .param(params::column("y", "The column of the result.").default("value"))
            .param(params::columns("choices", choices))
            .param(params::columns("interval", interval))
            .example(json!({"choices": ["subject", "session", "variant", "channel"]}))
            .label_and_range("y")
            .figure()
    }

    fn settle(&self, params: &mut Params) -> Result<()> {
        params::settle(params)
    }

    fn run(&self, task: &Task) -> Result<Outputs> {
        let data = Data::new(task)?;
        let (y, choices) = (Coordinate::numbers(&data, "y")?, choices(&data)?);
        let mut interval = data.columns("interval")?;
        if let ([], Ok(low), Ok(high)) = (&interval[..], data.table.column("ci_low"), data.table.column("ci_high")) {
            // They may belong to another column than the one that is drawn.
            let (lows, highs) = (low.to_numbers()?, high.to_numbers()?);
            let outside = |row: usize| y.values[row] < lows[row] || y.values[row] > highs[row];
            interval.extend([low, high].into_iter().filter(|_| !data.rows().any(outside)));
        }
        let ends: Vec<Vec<f64>> =
            interval.iter().map(|end| data.numbers(end, false, &|_| false)).collect::<Result<_>>()?;
        let options = |row: usize| choices.iter().map(|choice| choice.of_row[row]).collect::<Vec<_>>();
        let mut rows: Vec<usize> = data.rows().collect();
        data.one_row_each("combination", &rows, &[y.column], options).map_err(|error| {
            error.hint("add the column that tells them apart to `choices`, or keep one of its values with `select`")
        })?;
        y.warn_of_hidden();
        rows.retain(|&row| !y.values[row].is_nan());
        rows.sort_by(|&a, &b| y.values[a].total_cmp(&y.values[b]).then_with(|| options(a).cmp(&options(b))));
        let lines = lines(&choices, &y, &rows)?;

        let heights = y.at(&rows).chain(ends.iter().flat_map(|end| rows.iter().map(|&row| end[row])));
        let results = Axis { label: String::new(), ..y.axis(heights.collect(), 0.05) };
        let titles = vec![y.label.clone(), "Options, each with its mean result".to_owned()];
        let size = [(16.0 * rows.len() as f64).clamp(180.0, 420.0), (12.0 * lines.len() as f64).max(100.0)];
        let mut page = Page::new(Grid { columns: 1, titles, row_titles: Vec::new() }, size);
        let places = Scale { low: 0.5, high: rows.len().max(1) as f64 + 0.5, log: false };
        page.x = vec![Axis { whole: true, ..Axis::numbers("Combinations, by their result", places) }; 2];
        page.y = vec![results, Axis::categories("", lines.iter().map(|line| line.label.clone()).collect()).downward()];

        let radius = (0.45 * size[0] / rows.len() as f64).clamp(0.7, 2.6);
        let placed = || rows.iter().enumerate().map(|(place, &row)| (place as f64 + 1.0, row));
        let drawing = page.draw(task, |canvas, panel, frame| {
            let across = |height: f64| [places.low, places.high].map(|end| frame.at(end, height));
            canvas.marks(frame.rect, |canvas| {
                if panel == 0 {
                    canvas.line(across(0.0), Style::stroke(GREY, 0.6).dashed());
                    for (place, row) in placed().filter(|&(_, row)| ends.iter().all(|end| !end[row].is_nan())) {
                        canvas.line(ends.iter().map(|end| frame.at(place, end[row])), Style::stroke(GREY, 0.9));
                    }
                    return canvas.dots(placed().map(|(x, row)| frame.at(x, y.values[row])), radius, Style::fill(INK));
                }
                for (height, line) in (0..).map(f64::from).zip(&lines) {
                    canvas.line(across(height), Style::stroke(MISSING, 0.4));
                    let own = placed().filter(|&(_, row)| choices[line.choice].of_row[row] == line.level);
                    let style = Style::fill(color::of_group(line.choice, choices.len()));
                    canvas.dots(own.map(|(place, _)| frame.at(place, height)), radius, style);
                }
            })
        })?;
        let subject =
            format!("{} in each of {} combinations, above the options that make it.", y.subject(), rows.len());
        let intervals = match interval[..] {
            [low, high] => format!("Lines run from {} to {}.", low.name, high.name),
            _ => String::new(),
        };
        let missing = match data.rows().len() - rows.len() {
            0 => String::new(),
            count => format!("Another {count} had no result."),
        };
        Ok(drawing.captioned(&[&subject, &intervals, &missing]))
    }
}

fn choices<'a>(data: &Data<'a>) -> Result<Vec<Levels<'a>>> {
    let mut columns = data.columns("choices")?;
    if columns.is_empty() {
        let y = data.column("y")?;
        let keys = data.table.columns().iter().filter(|column| column.role() == Role::Key && column.name != y.name);
        columns.extend(keys.filter(|key| data.table.groups(&[key]).len() > 1));
    }
    if columns.is_empty() {
        let error = Error::new("no key of the table varies").hint("gather the keys of the choices with `over`");
        return Err(error.param("choices"));
    }
    columns.into_iter().map(|column| Levels::new(data, vec![column])).collect()
}

fn lines(choices: &[Levels], y: &Coordinate, rows: &[usize]) -> Result<Vec<Line>> {
    let mut lines = Vec::new();
    for (choice, levels) in choices.iter().enumerate() {
        let mut options: Vec<(usize, String, f64)> = Vec::new();
        for (level, option) in levels.labels().into_iter().enumerate() {
            let own: Vec<f64> =
                rows.iter().filter(|&&row| levels.of_row[row] == level).map(|&row| y.values[row]).collect();
            options.extend((!own.is_empty()).then(|| (level, option, mean(&own))));
        }
        options.sort_by(|a, b| b.2.total_cmp(&a.2));
        lines.extend(options.into_iter().map(|(level, option, mean)| Line {
            choice,
            level,
            label: format!("{}: {option} ({})", levels.names(), readable(mean, 3)),
        }));
    }
    if lines.len() > MOST_OPTIONS {
        let message = format!("the choices have {} options; the most is {MOST_OPTIONS}", lines.len());
        return Err(Error::new(message).hint("name only the choices of the analysis in `choices`").param("choices"));
    }
    Ok(lines)
}
