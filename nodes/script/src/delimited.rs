//! A script's CSV, with the one fact that the `csv` crate drops: which cells stood in quotes.

use kymo_sdk::{Error, Result};

pub struct Cell {
    pub text: String,
    pub quoted: bool,
}

/// The header and the rows.
pub fn read(bytes: &[u8]) -> Result<(Vec<Cell>, Vec<Vec<Cell>>)> {
    let bytes = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(bytes);
    let mut rows = Vec::new();
    for record in csv::ReaderBuilder::new().has_headers(false).from_reader(bytes).into_records() {
        let record = record.map_err(|error| Error::new(error.to_string()))?;
        let mut at = record.position().map_or(0, |position| position.byte() as usize);
        at += bytes[at..].iter().take_while(|byte| matches!(byte, b'\r' | b'\n')).count();
        let cell = |text: &str| {
            let quoted = bytes.get(at) == Some(&b'"');
            at += text.len() + 1 + if quoted { 2 + text.matches('"').count() } else { 0 };
            Cell { text: text.to_owned(), quoted }
        };
        rows.push(record.iter().map(cell).collect());
    }
    let mut rows = rows.into_iter();
    Ok((rows.next().unwrap_or_default(), rows.collect()))
}
