//! Fields of binary headers.

use encoding_rs::WINDOWS_1252;
use kymo_sdk::Result;

use crate::recording::cut_off;
use crate::recording::store::Encoding;

/// A text field: UTF-8 or else Windows-1252, ended by a zero byte or padded with spaces.
pub fn field(bytes: &[u8]) -> String {
    let bytes = bytes.split(|&byte| byte == 0).next().unwrap_or_default();
    let decoded =
        std::str::from_utf8(bytes).map_or_else(|_| WINDOWS_1252.decode_without_bom_handling(bytes).0, Into::into);
    decoded.replace(char::is_control, " ").trim().to_owned()
}

/// Reads one field after another, and fails where the bytes end.
#[derive(Clone, Copy)]
pub struct Cursor<'a> {
    pub rest: &'a [u8],
    pub big_endian: bool,
}

impl<'a> Cursor<'a> {
    pub fn little(rest: &'a [u8]) -> Self {
        Self { rest, big_endian: false }
    }

    pub fn big(rest: &'a [u8]) -> Self {
        Self { rest, big_endian: true }
    }

    pub fn take(&mut self, length: usize) -> Result<&'a [u8]> {
        self.rest.split_off(..length).ok_or_else(|| cut_off("within its header"))
    }

    /// Exact up to 2⁵³.
    pub fn number(&mut self, encoding: Encoding) -> Result<f64> {
        let mut number = [0.0];
        encoding.decode(self.big_endian, self.take(encoding.width())?, encoding.width(), &mut number, |number| number);
        Ok(number[0])
    }

    /// The number so many bytes ahead.
    pub fn at(mut self, offset: usize, encoding: Encoding) -> Result<f64> {
        self.take(offset)?;
        self.number(encoding)
    }

    /// All that is left.
    pub fn numbers(self, encoding: Encoding) -> Vec<f64> {
        let mut numbers = vec![0.0; self.rest.len() / encoding.width()];
        encoding.decode(self.big_endian, self.rest, encoding.width(), &mut numbers, |number| number);
        numbers
    }
}
