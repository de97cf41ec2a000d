//! One module for each format. Each parses a header into a [`Recording`] and decodes no samples.

pub mod edf;
mod edf_annotations;
pub mod npy;

use encoding_rs::WINDOWS_1252;
use kymo_sdk::prelude::*;
use kymo_sdk::text;
use serde::Deserialize;

use crate::recording::Recording;

/// What the user says of a file that it may not say itself.
#[derive(Default, Deserialize)]
pub struct Hints {
    pub rate: Option<f64>,
}

/// Tells the format by the first bytes where it has a signature, and by the extension otherwise.
pub fn open(file: &File, hints: &Hints) -> Result<Recording> {
    let content = file.content()?;
    let head = content.range(0, 128)?;
    let recording = match (&*head, file.extension()) {
        ([], _) => return Err(Error::new("the file is empty").hint("copy or export it again")),
        (head, _) if head.starts_with(npy::SIGNATURE) => npy::open(content, hints.rate)?,
        (head, _) if edf::has_signature(head) => edf::open(content)?,
        (_, "edf" | "bdf") => edf::open(content)?,
        (_, "npy") => npy::open(content, hints.rate)?,
        (_, other) => {
            return Err(Error::new(format!("`.{other}` is no format of recordings that kymo reads"))
                .hint("export the recording as EDF"));
        }
    };
    match hints.rate {
        Some(rate) if (rate / recording.rate - 1.0).abs() > 1e-6 => {
            let (given, own) = (text::number(rate), text::number(recording.rate));
            Err(Error::new(format!("`rate` is {given} Hz, but the file says {own} Hz"))
                .hint("leave `rate` out; the node `resample` changes a rate")
                .param("rate"))
        }
        _ => Ok(recording),
    }
}

/// A text field of a binary header: UTF-8 or else Windows-1252, ended by a zero byte or padded with spaces.
fn field(bytes: &[u8]) -> String {
    let bytes = bytes.split(|&byte| byte == 0).next().unwrap_or_default();
    let decoded =
        std::str::from_utf8(bytes).map_or_else(|_| WINDOWS_1252.decode_without_bom_handling(bytes).0, Into::into);
    decoded.replace(char::is_control, " ").trim().to_owned()
}

/// A finite number, with a decimal point or comma.
pub fn number(text: &str) -> Option<f64> {
    let text = text.trim();
    let parsed = text.parse().or_else(|_| text.replace(',', ".").replace('−', "-").parse());
    parsed.ok().filter(|number: &f64| number.is_finite())
}
