//! From the cells of the table to marks. The columns are the format: a later one may add kinds of marks, which this
//! reader refuses, and never gives a column another meaning.

use std::collections::BTreeSet;

use kymo_marks::{BAD_CHANNEL, BAD_SPAN, EXCLUDE, INCLUDE, KEEP_COMPONENT, KINDS, Mark, REMOVE_COMPONENT};
use kymo_runtime::{Address, KeyValues, MarkRow, MarkRows, Sheet};
use kymo_sdk::{Error, File, Result, json, text};

/// They follow the keys. Further columns to the right of `mark` are the user's own.
pub const COLUMNS: [&str; 8] = ["mark", "channel", "start", "stop", "component", "reason", "analysis", "decomposition"];

pub type ReadSheet = fn(&File) -> Result<Sheet>;

#[derive(Clone, Debug, PartialEq)]
pub struct Entry {
    pub recording: Address,
    /// For a component, the link at which it was marked.
    pub analysis: Option<String>,
    pub mark: Mark,
}

/// For the runtime.
pub fn read_marks(read_sheet: ReadSheet, file: &File, keys: &KeyValues) -> Result<MarkRows> {
    let sheet = read_sheet(file)?;
    let acting = entries(&sheet, keys)?.into_iter().zip(&sheet.rows).filter(|(entry, _)| entry.mark != Mark::Include);
    let row = |(Entry { recording, analysis, mark }, (line, _)): (Entry, &(usize, _))| {
        let mut value = json!(mark);
        value.as_object_mut().into_iter().for_each(|members| members.retain(|_, member| !member.is_null()));
        MarkRow { line: *line, recording, analysis, value }
    };
    Ok(MarkRows { rows: acting.map(row).collect(), warnings: sheet.warnings })
}

/// One for each row of the sheet.
pub fn entries(sheet: &Sheet, keys: &KeyValues) -> Result<Vec<Entry>> {
    let names = headings(sheet, keys)?;
    let is_time = |column: &usize| ["start", "stop"].contains(&names[*column].as_str());
    let times: Vec<usize> = (0..names.len()).filter(is_time).collect();
    let has_commas = sheet.rows.iter().any(|(_, cells)| times.iter().any(|&column| cells[column].contains(',')));
    let entry = |(line, cells): &(usize, Vec<String>)| {
        Row { names: &names, cells, has_commas }.entry(keys).map_err(|mut error| {
            error.message = format!("line {line}: {}", error.message);
            error
        })
    };
    sheet.rows.iter().map(entry).collect()
}

/// The sheet's column names, spelt as the keys and [`COLUMNS`] are.
pub fn headings(sheet: &Sheet, keys: &KeyValues) -> Result<Vec<String>> {
    if let Some(key) = keys.keys().find(|key| COLUMNS.contains(&key.as_str())) {
        let error = Error::new(format!("the recordings' key `{key}` has the name of one of the table's own columns"));
        return Err(error.hint("give the key another name in the workflow"));
    }
    let known = || COLUMNS.into_iter().chain(keys.keys().map(String::as_str));
    let spelt = |name: &String| known().find(|known| known.to_lowercase() == name.replace(' ', "_").to_lowercase());
    let names: Vec<String> = sheet.names.iter().map(|name| spelt(name).unwrap_or(name).to_owned()).collect();
    let Some(mark) = names.iter().position(|name| name == "mark") else {
        let error = Error::new(format!("it has no column `mark`, only {}", text::list(&sheet.names)));
        return Err(error.hint("if it is another table, name a new file after `marks:`"));
    };
    if let Some(twice) = (0..names.len()).find(|&column| names[..column].contains(&names[column])) {
        return Err(Error::new(format!("it has two columns `{}`", names[twice])).hint("join them into one"));
    }
    // A key that the study no longer has would send the marks of one visit to another.
    if let Some(stray) = names[..mark].iter().find(|name| spelt(name).is_none()) {
        return Err(Error::new(format!("the column `{stray}` is no key of the recordings"))
            .hint("keys stand to the left of `mark`, and columns of your own to the right"));
    }
    Ok(names)
}

struct Row<'a> {
    names: &'a [String],
    cells: &'a [String],
    /// Some time in the table has a decimal comma.
    has_commas: bool,
}

impl Row<'_> {
    fn cell(&self, name: &str) -> Option<&str> {
        let cell = &self.cells[self.names.iter().position(|own| own == name)?];
        Some(cell.as_str()).filter(|cell| !cell.is_empty())
    }

    fn needed(&self, name: &str) -> Result<&str> {
        self.cell(name).ok_or_else(|| Error::new(format!("`{name}` is empty")).hint("fill it in, or delete the row"))
    }

    fn entry(&self, keys: &KeyValues) -> Result<Entry> {
        let mut recording = Address::new();
        for (key, values) in keys {
            if let Some(cell) = self.cell(key).filter(|cell| !is_blank(cell) || values.contains(*cell)) {
                recording.insert(key.clone(), spelling(key, cell, values)?);
            }
        }
        let kind = self.needed("mark")?.to_lowercase().replace([' ', '-'], "_");
        let reason = self.cell("reason").filter(|cell| !is_blank(cell)).map(str::to_owned);
        let (mark, used): (Mark, &[&str]) = match kind.as_str() {
            BAD_CHANNEL => (Mark::BadChannel { channel: self.needed("channel")?.to_owned() }, &["channel"]),
            BAD_SPAN => (self.span(reason)?, &["start", "stop"]),
            EXCLUDE => (Mark::Exclude { reason }, &[]),
            INCLUDE => (Mark::Include, &[]),
            REMOVE_COMPONENT | KEEP_COMPONENT => (self.component(&kind)?, &["component", "analysis", "decomposition"]),
            _ => return Err(Error::unknown("kind of mark", &kind, KINDS)),
        };
        let mut idle = COLUMNS.iter().filter(|name| !used.contains(name) && !["mark", "reason"].contains(name));
        if let Some(name) = idle.find(|name| self.cell(name).is_some_and(|cell| !is_blank(cell))) {
            return Err(Error::new(format!("`{kind}` takes no `{name}`"))
                .hint("empty that cell; a row is one mark, and a span holds for all channels"));
        }
        let analysis = mark.component().map(|_| self.needed("analysis")).transpose()?.map(str::to_owned);
        Ok(Entry { recording, analysis, mark })
    }

    fn span(&self, reason: Option<String>) -> Result<Mark> {
        let (start, stop) = (self.seconds("start")?, self.seconds("stop")?);
        if stop <= start {
            return Err(Error::new("the span does not end after it begins").hint("`stop` is a time, not a duration"));
        }
        Ok(Mark::BadSpan { start, stop, reason })
    }

    fn seconds(&self, name: &str) -> Result<f64> {
        let cell = self.needed(name)?;
        let may_group = |(whole, rest): (&str, &str)| whole.len() <= 3 && !whole.starts_with('0') && rest.len() == 3;
        if self.has_commas && cell.split_once([',', '.']).is_some_and(may_group) {
            let error = Error::new(format!("`{name}` is {cell}, which may be thousands or a decimal"));
            return Err(error.hint("write it with two decimals, and no mark between thousands"));
        }
        cell.replace(',', ".").parse().ok().filter(|time: &f64| time.is_finite()).ok_or_else(|| {
            Error::new(format!("`{name}` is `{cell}`, which is no time")).hint("write seconds, such as 12.5")
        })
    }

    fn component(&self, kind: &str) -> Result<Mark> {
        let cell = self.needed("component")?;
        let number = cell.to_uppercase().trim_start_matches("IC").trim().parse().ok().filter(|&number| number > 0);
        let component =
            number.ok_or_else(|| Error::new(format!("`{cell}` is no component")).hint("the first is IC1"))?;
        let decomposition = self.needed("decomposition")?.to_lowercase();
        Ok(match kind {
            REMOVE_COMPONENT => Mark::RemoveComponent { component, decomposition },
            _ => Mark::KeepComponent { component, decomposition },
        })
    }
}

/// What R, pandas and BIDS write for an empty cell.
fn is_blank(cell: &str) -> bool {
    ["na", "n/a", "nan"].iter().any(|blank| cell.eq_ignore_ascii_case(blank))
}

/// The key's value that a cell means. A spreadsheet saves `01` as `1` and pandas as `1.0`, which must lose no marks.
fn spelling(key: &str, cell: &str, values: &BTreeSet<String>) -> Result<String> {
    if values.contains(cell) {
        return Ok(cell.to_owned());
    }
    let plain = |text: &str| {
        let text = text.to_lowercase();
        let text = ["sub-", "ses-"].iter().find_map(|prefix| text.strip_prefix(prefix)).unwrap_or(&text);
        text.parse::<f64>().map_or_else(|_| text.to_owned(), |number| number.to_string())
    };
    let wanted = plain(cell);
    let alike: Vec<&String> = values.iter().filter(|value| plain(value) == wanted).collect();
    let is_digits = |text: &str| text.bytes().all(|byte| byte.is_ascii_digit());
    match alike[..] {
        [] => Ok(cell.to_owned()),
        [only] if is_digits(cell.strip_suffix(".0").unwrap_or(cell)) && is_digits(only) => Ok(only.clone()),
        _ => Err(Error::new(format!("no recording has `{cell}` as its `{key}`, but some have {}", text::list(alike)))
            .hint("spell it exactly as in the study")),
    }
}
