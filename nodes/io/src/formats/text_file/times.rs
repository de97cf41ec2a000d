//! A column of times, as numbers or as a clock shows them.

use kymo_sdk::text;

use crate::sheet::number;

const DAY: f64 = 86_400.0;
/// Seconds since 1970 have been above this since 1973, and no recording lasts as long.
const EPOCH: f64 = 1e8;

#[derive(Default)]
pub struct Times {
    values: Vec<f64>,
    /// Some were written as a clock's, and so are seconds.
    is_clock: bool,
    first_unreadable: Option<(usize, String)>,
}

/// With every value there.
pub struct Readable {
    pub values: Vec<f64>,
    /// The seconds in one of them, if that is known.
    pub seconds: Option<f64>,
}

/// For the name of a column of times, the unit that it holds, which may be empty.
pub fn unit_of(label: &str) -> Option<String> {
    let lower = label.to_lowercase();
    let words = ["elapsed time", "time stamp", "timestamps", "timestamp", "datetime", "times", "time", "t"];
    let rest = words.iter().find_map(|word| lower.strip_prefix(word));
    let unit = rest.unwrap_or(&lower).trim_start_matches([' ', '_', '/']);
    (seconds_in(unit).is_some() || (rest.is_some() && unit.is_empty())).then(|| unit.to_owned())
}

pub fn seconds_in(unit: &str) -> Option<f64> {
    match unit.to_lowercase().as_str() {
        "s" | "sec" | "secs" | "seconds" => Some(1.0),
        "ms" | "msec" | "milliseconds" => Some(1e-3),
        "us" | "µs" | "μs" | "microseconds" => Some(1e-6),
        _ => None,
    }
}

/// The seconds of the day in `22:13:20.004`, `13:20.004` or `2023-11-14T22:13:20.004Z`. The date is passed over.
pub fn clock(cell: &str) -> Option<f64> {
    let cell = cell.trim_start_matches('[');
    if !cell.starts_with(|first: char| first.is_ascii_digit()) {
        return None;
    }
    let time = cell.split([' ', 'T']).find(|part| part.contains(':'))?.split(['Z', '+', '-', ']']).next()?;
    time.split(':').try_fold(0.0, |seconds, part| Some(60.0 * seconds + number(part)?))
}

pub fn value(cell: &str) -> Option<f64> {
    number(cell).or_else(|| clock(cell))
}

impl Times {
    pub fn push(&mut self, line: usize, cell: &str) {
        let mut time = number(cell);
        if let Some(clock) = time.is_none().then(|| clock(cell)).flatten() {
            let last = self.values.iter().rev().take(16).find(|last| !last.is_nan()).copied().unwrap_or(clock);
            (time, self.is_clock) = (Some(clock + DAY * ((last - clock) / DAY).round().max(0.0)), true);
        }
        if time.is_none() && self.first_unreadable.is_none() {
            self.first_unreadable = Some((line, cell.to_owned()));
        }
        self.values.push(time.unwrap_or(f64::NAN));
    }

    /// Fills in a few times that cannot be read. `None` if there is no column, or too little of it.
    pub fn readable(self, unit: Option<&str>, warnings: &mut Vec<String>) -> Option<Readable> {
        let Self { mut values, is_clock, first_unreadable } = self;
        let known: Vec<usize> = (0..values.len()).filter(|&row| !values[row].is_nan()).collect();
        let is_usable = known.len() >= 2 && 2 * known.len() > values.len();
        if let Some((line, cell)) = first_unreadable {
            let fault = if cell.is_empty() { "a cell is empty".to_owned() } else { format!("`{cell}` is no time") };
            let outcome = match values.len() - known.len() {
                _ if !is_usable => "the column was passed over".to_owned(),
                count => format!("filled in {} from the neighbours", text::count(count, "such cell")),
            };
            warnings.push(format!("line {line}: among the times, {fault}; {outcome}"));
        }
        if !is_usable {
            return None;
        }
        for row in 0..values.len() {
            if values[row].is_nan() {
                let after = known.partition_point(|&known| known < row).clamp(1, known.len() - 1);
                let (a, b) = (known[after - 1], known[after]);
                values[row] = values[a] + (values[b] - values[a]) * (row as f64 - a as f64) / (b - a) as f64;
            }
        }
        let since_1970 =
            [1.0, 1e-3, 1e-6, 1e-9].into_iter().find(|unit| (5.0 * EPOCH..50.0 * EPOCH).contains(&(values[0] * unit)));
        let seconds = if is_clock { Some(1.0) } else { unit.and_then(seconds_in).or(since_1970) };
        let origin = values[0];
        values.iter_mut().for_each(|time| *time -= origin);
        Some(Readable { values, seconds })
    }
}
