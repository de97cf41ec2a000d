//! Takes rows out of the table's text and appends others. Every other line stays as it was typed.

use kymo_marks::Mark;
use kymo_runtime::Sheet;
use kymo_sdk::{Error, Result, text};

use super::read::{COLUMNS, Entry};

pub fn empty_table(keys: &[String]) -> String {
    keys.iter().map(String::as_str).chain(COLUMNS).collect::<Vec<_>>().join(",") + "\n"
}

/// `names` are the sheet's headings, and `dropped` are indices into its rows. Lines end in `\n`.
pub fn rewrite(old: &str, sheet: &Sheet, names: &[String], dropped: &[usize], added: &[Entry]) -> Result<String> {
    let mut lines: Vec<Option<String>> = old.lines().map(|line| Some(line.to_owned())).collect();
    for (line, cells) in dropped.iter().map(|&row| &sheet.rows[row]) {
        let height = 1 + cells.iter().map(|cell| cell.matches('\n').count()).sum::<usize>();
        lines.iter_mut().skip(line - 1).take(height).for_each(|line| *line = None);
    }
    let separator = separator(old, sheet.rows.first().map_or(usize::MAX, |(line, _)| line - 1));
    for entry in added {
        let cells = cells(entry, separator == ';');
        if let Some((missing, _)) = cells.iter().find(|(name, _)| !names.iter().any(|own| own == name)) {
            return Err(Error::new(format!("it has no column `{missing}`")).hint("add one, and mark again"));
        }
        let cell = |name: &String| cells.iter().find(|(own, _)| own == name).map(|(_, cell)| quoted(cell, separator));
        let row: Vec<String> = names.iter().map(|name| cell(name).unwrap_or_default()).collect();
        lines.push(Some(row.join(&separator.to_string())));
    }
    Ok(lines.into_iter().flatten().map(|line| line + "\n").collect())
}

/// That of the header, which is among the first so many lines.
fn separator(old: &str, lines: usize) -> char {
    let count = |mark: char| old.lines().take(lines).map(|line| line.matches(mark).count()).max();
    ['|', '\t', ';', ','].into_iter().max_by_key(|&mark| count(mark)).unwrap_or(',')
}

/// Semicolons are the separator of countries that write a decimal comma.
fn cells(entry: &Entry, with_commas: bool) -> Vec<(&str, String)> {
    let time = |seconds: f64| text::number(seconds).replace('.', if with_commas { "," } else { "." });
    let mut cells: Vec<_> = entry.recording.iter().map(|(key, value)| (key.as_str(), value.clone())).collect();
    cells.push(("mark", entry.mark.kind().to_owned()));
    cells.extend(entry.analysis.clone().map(|analysis| ("analysis", analysis)));
    if let Some((number, decomposition)) = entry.mark.component() {
        cells.extend([("component", format!("IC{number}")), ("decomposition", decomposition.to_owned())]);
    }
    match &entry.mark {
        Mark::BadChannel { channel } => cells.push(("channel", channel.clone())),
        Mark::BadSpan { start, stop, .. } => cells.extend([("start", time(*start)), ("stop", time(*stop))]),
        _ => {}
    }
    if let Mark::BadSpan { reason: Some(reason), .. } | Mark::Exclude { reason: Some(reason) } = &entry.mark {
        cells.push(("reason", reason.clone()));
    }
    cells
}

/// An apostrophe keeps a spreadsheet from running text as a formula, and the reader takes it off again.
fn quoted(cell: &str, separator: char) -> String {
    let bare = cell.trim_start_matches('\'');
    let is_number = bare.starts_with('-') && bare.replace(',', ".").parse::<f64>().is_ok_and(f64::is_finite);
    let is_formula = !is_number && bare.trim_start().starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠']);
    let cell = if is_formula { format!("'{cell}") } else { cell.to_owned() };
    if cell.contains([separator, '"', '\n']) { format!("\"{}\"", cell.replace('"', "\"\"")) } else { cell }
}
