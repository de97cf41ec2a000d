//! Numbers as they are spelled in different countries.

use serde::Deserialize;
use unicode_normalization::UnicodeNormalization;

/// Precedes a number that a workbook stores as such, and that no decimal mark may reinterpret. Text never holds it.
pub const STORED: char = '\0';

/// Signs and digits as East Asian keyboards type them.
const FULL_WIDTH: std::ops::RangeInclusive<char> = '＋'..='９';

#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Decimal {
    Point,
    Comma,
}

pub fn is_number(cell: &str) -> bool {
    parse(cell, Decimal::Point).or_else(|| parse(cell, Decimal::Comma)).is_some()
}

/// A whole number that is the same by either mark, and no identifier.
pub fn is_count(cell: &str) -> bool {
    (1..=15).contains(&cell.len()) && cell.bytes().all(|byte| byte.is_ascii_digit()) && !is_identifier(cell)
}

/// Digits that would lose something as a number: leading zeros, or their last places.
pub fn is_identifier(cell: &str) -> bool {
    let digits = cell.bytes().all(|byte| byte.is_ascii_digit());
    let exact = || cell.parse().is_ok_and(|number| kymo_sdk::text::number(number) == cell);
    digits && cell.len() > 1 && (cell.starts_with('0') || (cell.len() > 15 && !exact()))
}

/// Thousands may be set off by the other mark, a space or an apostrophe.
pub fn parse(cell: &str, decimal: Decimal) -> Option<f64> {
    if let Some(stored) = cell.strip_prefix(STORED) {
        return stored.parse().ok();
    }
    // Nearly every cell of a long table is this plain, and the general way allocates.
    let is_plain = |byte: u8| byte.is_ascii_digit() || byte == b'-' || (byte == b'.' && decimal == Decimal::Point);
    if cell.bytes().all(is_plain) {
        return cell.parse().ok().filter(|number: &f64| number.is_finite());
    }
    if cell.contains(|character| FULL_WIDTH.contains(&character)) {
        return parse(&cell.nfkc().collect::<String>(), decimal);
    }
    let (mark, other) = if decimal == Decimal::Point { ('.', ',') } else { (',', '.') };
    let (sign, unsigned) = match cell.strip_prefix(['-', '−', '–']) {
        Some(rest) => (-1.0, rest),
        None => (1.0, cell.strip_prefix('+').unwrap_or(cell)),
    };
    if unsigned.eq_ignore_ascii_case("inf") || unsigned.eq_ignore_ascii_case("infinity") {
        return Some(sign * f64::INFINITY);
    }
    if !unsigned.starts_with(|first: char| first.is_ascii_digit() || first == mark) {
        return None;
    }
    let (whole, tail) = unsigned.split_at(unsigned.find([mark, 'e', 'E']).unwrap_or(unsigned.len()));
    let groups: Vec<&str> = whole.split([other, ' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '’']).collect();
    if let [first, rest @ ..] = &groups[..]
        && !rest.is_empty()
    {
        let in_threes = first.len() <= 3 && !first.starts_with('0') && rest.iter().all(|group| group.len() == 3);
        if !in_threes || tail.contains(['e', 'E']) {
            return None;
        }
    }
    let number: f64 = (groups.concat() + &tail.replacen(mark, ".", 1).replace('−', "-")).parse().ok()?;
    number.is_finite().then_some(sign * number)
}
