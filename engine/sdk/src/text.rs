//! Text as people write and read it: encodings, ordering, numbers, near misses.

use std::cmp::Ordering;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::{Error, Result};

/// The text of a file.
#[non_exhaustive]
pub struct Decoded {
    /// Without a byte-order mark, and with every line ending turned into `\n`.
    pub text: String,
    /// The bytes were not Unicode and were read as Windows-1252. That is a guess, so tell the user.
    pub guessed: bool,
}

/// Decodes UTF-8, UTF-16 or UTF-32. Anything else is read in the `encoding` named (`windows-1251`, `shift_jis`, …).
pub fn decode(bytes: &[u8], encoding: Option<&str>) -> Result<Decoded> {
    let named = encoding.map(|label| {
        Encoding::for_label(label.as_bytes()).ok_or_else(|| {
            Error::new(format!("there is no encoding `{label}`")).hint("use a name such as utf-8 or windows-1252")
        })
    });
    let named = named.transpose()?;
    let strictly = |encoding: &'static Encoding, bytes: &[u8]| {
        let text = encoding.decode_without_bom_handling_and_without_replacement(bytes);
        text.map(String::from).ok_or_else(|| not_valid(encoding.name()))
    };
    let mut guessed = false;
    let mut text = match (bytes, Encoding::for_bom(bytes)) {
        ([0xFF, 0xFE, 0, 0, rest @ ..], _) => utf32(rest, u32::from_le_bytes)?,
        ([0, 0, 0xFE, 0xFF, rest @ ..], _) => utf32(rest, u32::from_be_bytes)?,
        (_, Some((marked, skip))) => strictly(marked, &bytes[skip..])?,
        ([1..=255, 0, 1..=255, 0, ..], _) => strictly(UTF_16LE, bytes)?,
        ([0, 1..=255, 0, 1..=255, ..], _) => strictly(UTF_16BE, bytes)?,
        _ => match named {
            Some(named) => strictly(named, bytes)?,
            None => strictly(UTF_8, bytes).or_else(|_| {
                guessed = true;
                strictly(WINDOWS_1252, bytes)
            })?,
        },
    };
    if text.starts_with('\u{feff}') || text.contains('\r') {
        text = text.trim_start_matches('\u{feff}').replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n");
    }
    Ok(Decoded { text, guessed })
}

fn utf32(bytes: &[u8], word: fn([u8; 4]) -> u32) -> Result<String> {
    let (words, rest) = bytes.as_chunks::<4>();
    let text: Option<String> = words.iter().map(|bytes| char::from_u32(word(*bytes))).collect();
    text.filter(|_| rest.is_empty()).ok_or_else(|| not_valid("UTF-32"))
}

fn not_valid(encoding: &str) -> Error {
    Error::new(format!("the file is not valid {encoding} text")).hint("save it again as UTF-8")
}

/// Orders text as people do: `2` before `10`, `S2` before `S10`. Equal only for equal text, so `01` is not `1`.
pub fn natural_order(a: &str, b: &str) -> Ordering {
    // Whole decimals first, by value: digit runs alone would put 0.5 before 0.25 and -1 before -2.
    let value = |text: &str| {
        let plain = text.bytes().all(|byte| byte.is_ascii_digit() || byte == b'.' || byte == b'-');
        plain.then(|| text.parse::<f64>().ok()).flatten()
    };
    let order = match (value(a), value(b)) {
        (Some(a), Some(b)) => a.total_cmp(&b),
        (Some(_), None) => Ordering::Less,
        (None, Some(_)) => Ordering::Greater,
        (None, None) => runs(a).cmp(runs(b)),
    };
    order.then_with(|| a.cmp(b))
}

/// Stretches of digits and of other bytes, in a form whose plain order is the natural one.
fn runs(text: &str) -> impl Iterator<Item = (bool, usize, &[u8])> {
    text.as_bytes().chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit()).map(|run| {
        if run[0].is_ascii_digit() {
            let digits = &run[run.iter().take_while(|&&digit| digit == b'0').count()..];
            (false, digits.len(), digits)
        } else {
            (true, 0, run)
        }
    })
}

/// The shortest text that reads back as the same number. A missing number (NaN) is empty.
pub fn number(value: f64) -> String {
    match value.abs() {
        size if size.is_nan() => String::new(),
        0.0 => "0".to_owned(),
        1e-5..1e16 => value.to_string(),
        _ => format!("{value:e}"),
    }
}

/// `1 file`, `2 files`.
pub fn count(how_many: usize, noun: &str) -> String {
    format!("{how_many} {noun}{}", if how_many == 1 { "" } else { "s" })
}

/// `a, b, c`, cut short when there are very many.
pub fn list(items: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    let mut items = items.into_iter();
    let shown: Vec<String> = items.by_ref().take(24).map(|item| item.as_ref().to_owned()).collect();
    match items.count() {
        0 => shown.join(", "),
        more => format!("{} and {more} more", shown.join(", ")),
    }
}

/// A remedy for a name that is not among the known ones.
pub fn suggest(name: &str, known: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    let known: Vec<String> = known.into_iter().map(|known| known.as_ref().to_owned()).collect();
    let plain = |text: &str| text.chars().take(80).collect::<String>().to_lowercase().replace(['-', ' '], "_");
    let wanted = plain(name);
    let nearest = known.iter().map(|known| (strsim::osa_distance(&wanted, &plain(known)), known)).min();
    match nearest {
        Some((distance, nearest)) if distance <= wanted.chars().count().div_ceil(3) => {
            format!("did you mean `{nearest}`?")
        }
        Some(_) => format!("choose from {}", list(known.iter().map(|known| format!("`{known}`")))),
        None => "there are none to choose from here".to_owned(),
    }
}
