//! Sizes in bytes, as people write them.

const PREFIXES: [&str; 5] = ["", "k", "M", "G", "T"];

/// `500MB`, `1.5G` (powers of 1000), `2GiB` (of 1024) or plain bytes.
pub fn parse(text: &str) -> Result<u64, String> {
    let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let unit = unit.strip_suffix(['b', 'B']).unwrap_or(unit);
    let (prefix, base) = unit.strip_suffix(['i', 'I']).map_or((unit, 1000f64), |prefix| (prefix, 1024.0));
    let power = PREFIXES.iter().position(|known| known.eq_ignore_ascii_case(prefix));
    match (number.trim().parse::<f64>(), power) {
        (Ok(number), Some(power)) if number >= 0.0 => Ok((number * base.powi(power as i32)) as u64),
        _ => Err("write a size such as 500MB, 20GB or 2GiB".to_owned()),
    }
}

pub fn show(bytes: u64) -> String {
    match (bytes.max(1).ilog10() as usize / 3).min(PREFIXES.len() - 1) {
        0 => format!("{bytes} B"),
        power => format!("{:.1} {}B", bytes as f64 / 1000f64.powi(power as i32), PREFIXES[power]),
    }
}
