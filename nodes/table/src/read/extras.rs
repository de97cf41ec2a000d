//! Rows that people put into a table although they are no data: units, totals and footnotes.

use super::number::{self, Decimal};
use super::{Row, brief, columns};

/// Removes them from the body of a table that is `width` cells wide.
pub fn remove(body: &mut Vec<Row>, width: usize, warnings: &mut Vec<String>) {
    let mut note = |row: &Row, what: &str| {
        let start = brief(row.filled().next().unwrap_or_default());
        warnings.push(format!("line {} (`{start}`) {what}; with `header` given, every row is data", row.line));
    };
    // Footnotes have one cell each, and an empty line above them.
    let lone = body.iter().rev().take_while(|row| row.extent() == 1 && row.is_words()).count();
    let apart = (body.len() - lone..body.len()).find(|&place| place > 0 && body[place].line > body[place - 1].line + 1);
    if let Some(place) = apart.filter(|_| width > 1 && lone < body.len()) {
        note(&body[place], "and what follows was skipped as a footnote");
        body.truncate(place);
    }
    if let [first, rest @ ..] = &body[..]
        && holds_units(first, rest)
    {
        note(&body.remove(0), "was skipped as a row of units");
    }
    if let [rest @ .., last] = &body[..]
        && rest.len() > 1
        && names_summary(last)
    {
        if sums_up(last, rest) {
            note(last, "was skipped as a summary of the rows above");
            body.pop();
        } else {
            note(last, "is named like a summary, but was kept as data");
        }
    }
}

/// Whether a column has numbers and nothing else but gaps.
pub fn are_numbers(rows: &[Row], index: usize) -> bool {
    let cells = || rows.iter().filter_map(|row| row.cells.get(index));
    let present = || cells().filter(|cell| !cell.is_empty() && !columns::marks_missing(cell, true));
    present().next().is_some() && present().all(|cell| number::is_number(cell))
}

/// Words or dashes above columns of numbers only, and nothing where the row's own label would be.
fn holds_units(row: &Row, below: &[Row]) -> bool {
    let bracketed = row.filled().all(|cell| cell.starts_with(['(', '[']) && cell.ends_with([')', ']']));
    let sample = &below[..below.len().min(100)];
    let over_numbers = row.cells.iter().enumerate().all(|(index, cell)| cell.is_empty() || are_numbers(sample, index));
    !row.filled().any(number::is_number) && (bracketed || row.cells[0].is_empty()) && over_numbers
}

fn names_summary(row: &Row) -> bool {
    let label = row.filled().next().map_or(String::new(), |cell| cell.trim_end_matches(':').to_lowercase());
    ["total", "totals", "grand total", "sum", "mean", "average"].contains(&label.as_str())
}

/// Whether each of its numbers is the sum or the mean of those above it, to three digits.
fn sums_up(row: &Row, above: &[Row]) -> bool {
    let fits = |index: usize, mark: Decimal| {
        let read = |row: &Row| number::parse(row.cells.get(index)?, mark);
        let (sum, count) = above.iter().filter_map(read).fold((0.0, 0.0), |(sum, count), x| (sum + x, count + 1.0));
        read(row).is_some_and(|own| [sum, sum / count].iter().any(|exact| (own - exact).abs() <= 5e-3 * exact.abs()))
    };
    let mut numbers = (0..row.cells.len()).filter(|&index| number::is_number(&row.cells[index])).take(100);
    numbers.all(|index| fits(index, Decimal::Point) || fits(index, Decimal::Comma))
}
