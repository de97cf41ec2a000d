//! Text on its way into the page.

use kymo_sdk::{Json, text};

pub fn escape(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len());
    for letter in text.chars() {
        match letter {
            '<' | '>' | '&' | '"' | '\'' => escaped += &format!("&#{};", letter as u32),
            _ => escaped.push(letter),
        }
    }
    escaped
}

/// Sets what stands between backticks apart, as the terminal's reader sees it.
pub fn with_names(text: &str) -> String {
    let parts: Vec<&str> = text.split('`').collect();
    if parts.len().is_multiple_of(2) {
        return escape(text);
    }
    let part = |(index, part): (usize, &&str)| match index % 2 {
        0 => escape(part),
        _ => format!("<b>{}</b>", escape(part)),
    };
    parts.iter().enumerate().map(part).collect()
}

pub fn paragraph(text: &str) -> String {
    format!("<p>{}</p>\n", escape(text))
}

pub fn note(text: &str) -> String {
    format!("<p class=\"note\">{}</p>\n", escape(text))
}

pub fn heading(text: &str) -> String {
    format!("<h3>{}</h3>\n", escape(text))
}

/// `body` is markup, hidden until the reader opens it.
pub fn folded(summary: &str, body: &str) -> String {
    format!("<details><summary>{}</summary>{body}</details>\n", escape(summary))
}

/// For the page's own scripts to read.
pub fn data(data: &Json) -> String {
    // No `<` may stand in a script element, or a text could end it.
    format!("<script type=\"application/json\">{}</script>", data.to_string().replace('<', "\\u003c"))
}

/// Four significant digits, which is what reading takes; the files have them all.
pub fn number(value: f64) -> String {
    let rounded = format!("{value:.3e}").parse().unwrap_or(value);
    text::number(if value.abs() >= 1000.0 { value.round() } else { rounded })
}

pub fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    let mut values: Vec<f64> = values.into_iter().filter(|value| !value.is_nan()).collect();
    values.sort_by(f64::total_cmp);
    if values.is_empty() { f64::NAN } else { values[(values.len() - 1) / 2].midpoint(values[values.len() / 2]) }
}
