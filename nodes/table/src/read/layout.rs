//! Finds the header among the rows, and squares the rest with it.

use std::collections::BTreeSet;

use kymo_sdk::{Error, Result, text};

use super::{Cell, Row, Sheet, brief, extras, number, plain, tidy};

/// How many rows the header is looked for in.
const SAMPLE: usize = 100;

/// In separated text (`counted`) every row should have as many cells as the header.
pub fn arrange(mut body: Vec<Row<'_>>, header: Option<usize>, counted: bool) -> Result<Sheet<Cell<'_>>> {
    let mut warnings = Vec::new();
    let place = match header {
        Some(line) => body.iter().position(|row| row.line == line).ok_or_else(|| {
            Error::new(format!("line {line} is empty")).hint("give the line with the column names").param("header")
        })?,
        None => find_header(&body[..body.len().min(SAMPLE)], &mut warnings)?,
    };
    let above: Vec<Row> = body.drain(..=place).collect();
    let head = &above[place];
    let width = head.cells.len();
    if let Some(row) = body.iter().find(|row| counted && row.extent() > width) {
        let (line, cells) = (row.line, row.extent());
        return Err(Error::new(format!(
            "line {line} has {cells} cells, but the header in line {} has {width}",
            head.line
        ))
        .hint("put quotation marks around a cell that holds the separator, or give `separator` or `header`"));
    }
    if header.is_none() {
        extras::remove(&mut body, head.extent(), &mut warnings);
    }
    let mut note = |lines: Vec<String>, what: &str| {
        warnings.extend((!lines.is_empty()).then(|| format!("{what}: line {}", text::list(lines))));
    };
    let repeats = body.extract_if(.., |row| width > 1 && row.cells == head.cells);
    note(repeats.map(|row| row.line.to_string()).collect(), "skipped repeats of the header");
    let named = head.extent();
    let short = body.iter().filter(|row| counted && row.cells.len() < named);
    note(short.map(|row| row.line.to_string()).collect(), "took the cells that short rows lack as missing");

    let mut is_used = Vec::new();
    for row in body.iter().chain([head]) {
        is_used.resize(is_used.len().max(row.cells.len()), false);
        is_used.iter_mut().zip(&row.cells).for_each(|(is_used, cell)| *is_used |= !cell.is_empty());
    }
    let used: Vec<usize> = (0..is_used.len()).filter(|&index| is_used[index]).collect();
    let present: usize = body.iter().map(|row| row.cells.len()).sum();
    if body.len().saturating_mul(used.len()) > 1_000_000 + 16 * present {
        return Err(Error::new(format!("its {} rows fill hardly any of its {} columns", body.len(), used.len()))
            .hint("remove what is not part of the table, or give `separator` or `header`"));
    }
    let names = names(head, &used, &mut warnings)?;
    for Row { cells, .. } in body.iter_mut().filter(|row| used.len() < is_used.len() || row.cells.len() < used.len()) {
        *cells = used.iter().map(|&index| cells.get_mut(index).map(std::mem::take).unwrap_or_default()).collect();
    }
    Ok(Sheet { names, rows: body.into_iter().map(|row| (row.line, row.cells)).collect(), warnings })
}

fn find_header(rows: &[Row], warnings: &mut Vec<String>) -> Result<usize> {
    if rows.is_empty() {
        return Err(Error::new("the file holds no table").hint("it needs at least a line with column names"));
    }
    let start = after_preamble(rows).unwrap_or(0);
    // A title has one cell. A header may have one too, but only above a single column or beside an unnamed one.
    let widest = rows[start..].iter().map(|row| row.filled().count()).max().unwrap_or(0);
    let is_title = |row: &Row| {
        let beside_unnamed = widest == 2 && row.extent() == 2 && row.cells[0].is_empty();
        row.is_comment() || (widest > 1 && row.filled().count() == 1 && !beside_unnamed)
    };
    let place = (start..rows.len()).find(|&place| !is_title(&rows[place])).unwrap_or(start);
    let head = &rows[place];
    if head.filled().all(number::is_number) {
        return Err(Error::new(format!("line {} has numbers where the column names should be", head.line))
            .hint(format!("add a line of names or, if these are the names, give `header: {}`", head.line)));
    }
    if place > 0 {
        let title = brief(rows[0].filled().next().unwrap_or_default());
        warnings.push(format!("took line {} as the header, and skipped what is above it (`{title}`)", head.line));
    }
    Ok(place)
}

/// Notes above a table may have several cells. The header is then a row of words that is fuller than they are, and
/// that follows an empty line or stands above numbers.
fn after_preamble(rows: &[Row]) -> Option<usize> {
    (1..rows.len()).find(|&place| {
        let (notes, head, body) = (&rows[..place], &rows[place], &rows[place + 1..]);
        let (width, set_apart) = (head.filled().count(), head.line > notes[place - 1].line + 1);
        let heads_numbers = |index: usize| !head.cells[index].is_empty() && extras::are_numbers(body, index);
        head.is_words()
            && notes.iter().all(|note| note.filled().count() < width)
            && (set_apart && notes.iter().all(|note| note.extent() < width) || (0..head.cells.len()).any(heads_numbers))
    })
}

fn names(head: &Row, used: &[usize], warnings: &mut Vec<String>) -> Result<Vec<String>> {
    let (mut names, mut seen, mut unnamed) = (Vec::new(), BTreeSet::new(), Vec::new());
    for &index in used {
        let words: Vec<&str> = head.cells.get(index).map_or("", |cell| plain(cell)).split_whitespace().collect();
        let mut name = tidy(&words.join(" ")).into_owned();
        if name.is_empty() {
            name = format!("column_{}", index + 1);
            unnamed.push(format!("`{name}`"));
        }
        if !seen.insert(name.clone()) {
            return Err(Error::new(format!("the header in line {} has `{}` twice", head.line, brief(&name)))
                .hint("rename one of the two or, if the names are in another line, give `header`"));
        }
        names.push(name);
    }
    if !unnamed.is_empty() {
        warnings.push(format!("columns without a name were called {}", text::list(unnamed)));
    }
    Ok(names)
}
