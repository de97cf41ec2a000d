//! The cells of an .xlsx workbook. They are streamed, since a grid would grow with the distance of a stray cell.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, Cursor, Read};

use calamine::{DataRef, ExcelDateTime, Reader, SheetType, SheetVisible, Xlsx};
use kymo_sdk::{Error, Result, text};

use super::{Cell, Row, number, trim};

type Workbook<'a> = Xlsx<Cursor<&'a [u8]>>;
/// The cells that are not empty, by column and row.
type Grid = BTreeMap<(u32, u32), String>;

/// Where the name begins in the header of a zip archive's member.
const NAME_OFFSET: usize = 30;
/// What a cell costs in memory, besides its text.
const CELL_BYTES: usize = 32;

/// The bytes that a workbook may still unfold to.
struct Allowance(usize);

impl Allowance {
    /// Real workbooks unpack to some tens of times their size.
    fn of(file: &[u8]) -> Self {
        Self(file.len().saturating_mul(200).saturating_add(8 << 20))
    }

    fn spend(&mut self, bytes: usize) -> Result<()> {
        self.0 = self.0.checked_sub(bytes).ok_or_else(|| {
            Error::new("the workbook unfolds to over 200 times its size").hint("save the table alone, as CSV")
        })?;
        Ok(())
    }
}

fn unreadable(cause: impl std::fmt::Display) -> Error {
    Error::new(format!("this is a damaged workbook, or no .xlsx at all ({cause})"))
        .hint("open it in a spreadsheet program and save it as .xlsx or CSV")
}

/// The rows of one worksheet, and warnings.
pub fn rows(bytes: &[u8], wanted: Option<&str>) -> Result<(Vec<Row<'static>>, Vec<String>)> {
    check_archive(bytes)?;
    let mut workbook = Xlsx::new(Cursor::new(bytes)).map_err(unreadable)?;
    let sheets = workbook.sheets_metadata().iter().filter(|sheet| sheet.typ == SheetType::WorkSheet);
    let offered = sheets.filter(|sheet| wanted.is_some() || sheet.visible == SheetVisible::Visible);
    let mut names: Vec<String> = offered.map(|sheet| sheet.name.clone()).collect();
    if let Some(wanted) = wanted {
        let found = names.iter().find(|name| trim(name).to_lowercase() == wanted.to_lowercase()).cloned();
        names = vec![found.ok_or_else(|| Error::unknown("worksheet", wanted, &names).param("worksheet"))?];
    }

    // A worksheet with one column is often a page of notes, so a later one with more is preferred.
    let (mut allowance, mut chosen) = (Allowance::of(bytes), None);
    for name in &names {
        let grid = cells(&mut workbook, name, &mut allowance)?;
        let Some((first, last)) = grid.keys().next().zip(grid.keys().next_back()) else { continue };
        if first.0 != last.0 {
            chosen = Some((name, grid));
            break;
        }
        chosen.get_or_insert((name, grid));
    }
    let Some((name, mut grid)) = chosen else { return Ok(Default::default()) };
    check_formulas(&mut workbook, name, &grid)?;
    grid.retain(|_, cell| !cell.is_empty());
    fill_merged(&mut workbook, name, &mut grid, &mut allowance)?;
    let others = text::list(names.iter().filter(|other| *other != name).map(|other| format!("`{other}`")));
    let warning = format!("read the worksheet `{name}` and not {others}; `read_table` takes a `worksheet`");
    Ok((into_rows(grid, &mut allowance)?, Vec::from_iter((names.len() > 1).then_some(warning))))
}

/// Unpacks everything once without keeping it. The sizes that an archive states cannot be trusted, and a checksum is
/// only compared at a member's very end, which the reader of cells does not reach.
fn check_archive(bytes: &[u8]) -> Result<()> {
    let mut archive = zip::ZipArchive::new(Cursor::new(bytes)).map_err(unreadable)?;
    let mut allowance = Allowance::of(bytes);
    for index in 0..archive.len() {
        let member = archive.by_index(index).map_err(unreadable)?;
        // No checksum covers a name, and without the member for styles a date would pass for a number.
        let own_header = bytes.get(member.header_start() as usize..).and_then(|header| header.get(NAME_OFFSET..));
        if !own_header.is_some_and(|name| name.starts_with(member.name_raw())) {
            return Err(unreadable("its list of contents disagrees with the contents"));
        }
        let mut member = member.take(allowance.0 as u64 + 1);
        allowance.spend(io::copy(&mut member, &mut io::sink()).map_err(unreadable)? as usize)?;
    }
    Ok(())
}

/// Every cell that has a value, even if that is empty text.
fn cells(workbook: &mut Workbook, name: &str, allowance: &mut Allowance) -> Result<Grid> {
    let mut reader = workbook.worksheet_cells_reader(name).map_err(unreadable)?;
    let mut grid = Grid::new();
    while let Some((cell, style)) = reader.next_cell_with_style_id().map_err(unreadable)? {
        let format = reader.styles().get(style).and_then(|style| style.number_format.as_ref());
        let Some(shown) = shown(cell.get_value(), format.map_or("", |format| &format.format_code)) else { continue };
        allowance.spend(CELL_BYTES + shown.len())?;
        let (row, column) = cell.get_position();
        grid.insert((column, row), shown);
    }
    Ok(grid)
}

fn shown(value: &DataRef, format: &str) -> Option<String> {
    let words = |words: &str| trim(words).replace(number::STORED, "");
    let stored = |number: f64| {
        // The format `000` shows 7 as the identifier 007.
        let padded = (2..=32).contains(&format.len()) && format.bytes().all(|byte| byte == b'0');
        match text::number(number) {
            digits if padded && digits.bytes().all(|byte| byte.is_ascii_digit()) => {
                format!("{digits:0>0$}", format.len())
            }
            digits => format!("{}{digits}", number::STORED),
        }
    };
    Some(match value {
        DataRef::Empty => return None,
        DataRef::Int(number) => stored(*number as f64),
        DataRef::Float(number) if number.is_nan() => String::new(),
        DataRef::Float(number) => stored(*number),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => words(text),
        DataRef::SharedString(text) => words(text),
        DataRef::Bool(flag) => flag.to_string().to_uppercase(),
        DataRef::DateTime(moment) => date(moment),
        DataRef::Error(error) => words(&error.to_string()),
    })
}

/// In ISO 8601, without the date or the time where there is none.
fn date(moment: &ExcelDateTime) -> String {
    let clock = |milliseconds: u64| {
        let (seconds, fraction) = (milliseconds / 1000, format!(".{:03}", milliseconds % 1000));
        format!(
            "{:02}:{:02}:{:02}{}",
            seconds / 3600,
            seconds / 60 % 60,
            seconds % 60,
            fraction.trim_end_matches(['0', '.'])
        )
    };
    let days = moment.as_f64();
    if moment.is_duration() || days < 1.0 {
        return format!("{}{}", if days < 0.0 { "-" } else { "" }, clock((days.abs() * 864e5).round() as u64));
    }
    let (year, month, day, hour, minute, second, millisecond) = moment.to_ymd_hms_milli();
    match ((u64::from(hour) * 60 + u64::from(minute)) * 60 + u64::from(second)) * 1000 + u64::from(millisecond) {
        0 => format!("{year:04}-{month:02}-{day:02}"),
        time => format!("{year:04}-{month:02}-{day:02} {}", clock(time)),
    }
}

/// A program that writes formulas without computing them leaves cells that would pass for missing.
fn check_formulas(workbook: &mut Workbook, name: &str, grid: &Grid) -> Result<()> {
    let mut reader = workbook.worksheet_cells_reader(name).map_err(unreadable)?;
    while let Some(cell) = reader.next_cell_with_formula_metadata().map_err(unreadable)? {
        let (row, column) = cell.pos;
        if cell.formula.is_some() && !grid.contains_key(&(column, row)) {
            let (row, column) = (u64::from(row) + 1, u64::from(column) + 1);
            return Err(Error::new(format!("the formula in row {row}, column {column}, has no stored result"))
                .hint("open the workbook in a spreadsheet program and save it again"));
        }
    }
    Ok(())
}

/// A cell that is merged downward holds for each of its rows.
fn fill_merged(workbook: &mut Workbook, name: &str, grid: &mut Grid, allowance: &mut Allowance) -> Result<()> {
    let filled: BTreeSet<u32> = grid.keys().map(|&(_, row)| row).collect();
    for merged in workbook.merge_cells_by_sheet_name(name).map_err(unreadable)? {
        let ((top, column), (bottom, right)) = (merged.start, merged.end);
        let Some(cell) = grid.get(&(column, top)).filter(|_| right == column && top < bottom).cloned() else {
            continue;
        };
        for &row in filled.range(top + 1..=bottom) {
            allowance.spend(CELL_BYTES + cell.len())?;
            grid.insert((column, row), cell.clone());
        }
    }
    Ok(())
}

/// Columns without any cell are closed up.
fn into_rows(grid: Grid, allowance: &mut Allowance) -> Result<Vec<Row<'static>>> {
    let columns = Vec::from_iter(grid.keys().map(|&(column, _)| column).collect::<BTreeSet<_>>());
    let mut rows: BTreeMap<u32, Vec<Cell>> = BTreeMap::new();
    for ((column, row), cell) in grid {
        let (cells, place) = (rows.entry(row).or_default(), columns.partition_point(|&other| other < column));
        allowance.spend(CELL_BYTES * (place - cells.len()))?;
        cells.resize(place, Cell::default());
        cells.push(cell.into());
    }
    Ok(rows.into_iter().map(|(row, cells)| Row { line: row as usize + 1, cells }).collect())
}
