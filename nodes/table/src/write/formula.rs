//! Keeps text from being run as a formula when a spreadsheet opens the file.

use std::borrow::Cow;

/// Puts an apostrophe in front of risky text, and of text that only looks as if it had been given one.
pub fn protect(text: &str) -> Cow<'_, str> {
    if is_risky(text.trim_start_matches('\'')) { format!("'{text}").into() } else { text.into() }
}

/// Undoes [`protect`].
pub fn restore(cell: &str) -> &str {
    cell.strip_prefix('\'').filter(|rest| is_risky(rest.trim_start_matches('\''))).unwrap_or(cell)
}

fn is_risky(text: &str) -> bool {
    let negative_number = text.starts_with('-') && text.parse::<f64>().is_ok_and(f64::is_finite);
    !negative_number && text.trim_start().starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠'])
}
