//! Numbers and lists as a finding words them.

use kymo_sdk::text;

/// `a, b and c`.
pub fn and(words: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    let words: Vec<_> = words.into_iter().collect();
    match &words[..] {
        [most @ .., last] if !most.is_empty() => format!("{} and {}", text::list(most), last.as_ref()),
        _ => text::list(words),
    }
}

/// Enough decimals, and at least two, for numbers that lie this far apart.
pub fn decimals(spread: f64) -> usize {
    if spread > 0.0 { (1.0 - spread.log10().floor()).clamp(2.0, 12.0) as usize } else { 2 }
}

/// With a true minus sign, and none on a zero.
pub fn signed(value: f64, decimals: usize) -> String {
    match format!("{:.decimals$}", value.abs()) {
        _ if value.is_nan() => "undefined".to_owned(),
        digits if value < 0.0 && digits.contains(|digit| ('1'..='9').contains(&digit)) => format!("−{digits}"),
        digits => digits,
    }
}

pub fn p_value(p: f64) -> String {
    match p {
        ..0.001 => "p < 0.001".to_owned(),
        ..0.1 => format!("p = {p:.3}"),
        _ => format!("p = {p:.2}"),
    }
}
