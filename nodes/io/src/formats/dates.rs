//! Dates in headers, of which only the differences are used.

/// Since some fixed day, from `YYYYMMDDhhmmssuuuuuu`.
pub fn microseconds(date: &str) -> Option<i64> {
    let part = |from: usize, to: usize| date.get(from..to)?.parse::<u32>().ok().map(i64::from);
    let (year, month) = (part(0, 4)?, part(4, 6).filter(|month| (1..=12).contains(month))?);
    // With the year starting in March, the leap day comes last.
    let (year, month) = if month > 2 { (year, month - 3) } else { (year - 1, month + 9) };
    let days = 365 * year + year / 4 - year / 100 + year / 400 + (153 * month + 2) / 5 + part(6, 8)?;
    Some((((days * 24 + part(8, 10)?) * 60 + part(10, 12)?) * 60 + part(12, 14)?) * 1_000_000 + part(14, 20)?)
}

/// Since the same day, from a date such as `2018-07-30T10:47:01.021673-04:00`.
pub fn iso_microseconds(date: &str) -> Option<i64> {
    let (whole, rest) = date.split_at_checked(19)?;
    let (fraction, zone) = rest.split_at(rest.find(['+', '-', 'Z']).unwrap_or(rest.len()));
    let digits = |text: &str| text.chars().filter(char::is_ascii_digit).collect::<String>();
    let local =
        microseconds(&format!("{}{:0<6}", Some(digits(whole)).filter(|all| all.len() == 14)?, digits(fraction)))?;
    let ahead = i64::from(format!("{:0<4}", digits(zone)).parse::<u16>().ok()?);
    let minutes = (ahead / 100 * 60 + ahead % 100) * if zone.starts_with('-') { -1 } else { 1 };
    Some(local - minutes * 60_000_000)
}
