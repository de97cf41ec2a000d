//! Units as headers spell them.

/// The choices of the parameter `unit`.
pub const VOLTAGES: [&str; 5] = ["V", "mV", "µV", "uV", "nV"];

pub enum Unit {
    /// With the microvolts in one of it.
    Voltage(f64),
    /// Blank or garbled.
    Unknown,
    Other,
}

pub fn parse(written: &str) -> Unit {
    let lower = written.trim().to_lowercase();
    let prefix = ["volts", "volt", "v"].iter().find_map(|ending| lower.strip_suffix(ending));
    match prefix.map(str::trim) {
        Some("") => Unit::Voltage(1e6),
        Some("m" | "milli") => Unit::Voltage(1e3),
        // The micro sign, Greek mu, and Shift JIS mu read as Windows-1252.
        Some("u" | "µ" | "μ" | "ƒê" | "micro") => Unit::Voltage(1.0),
        Some("n" | "nano") => Unit::Voltage(1e-3),
        Some(_) => Unit::Unknown,
        None => {
            let garbled = |c: char| c == '?' || !(c.is_ascii_graphic() || " µμ°²ω".contains(c));
            let blank = matches!(lower.as_str(), "" | "-" | "n/a" | "na" | "none" | "unknown");
            if blank || lower.contains(garbled) { Unit::Unknown } else { Unit::Other }
        }
    }
}
