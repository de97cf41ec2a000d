//! The variables of a MATLAB file, as far as they matter to a recording.

mod v5;
mod v73;

use std::collections::BTreeMap;

use kymo_sdk::{Content, Result, text};

use crate::recording::store::Encoding;
use crate::recording::{cut_off, damaged};

/// `EEG.event.type` may be a cell, and nothing lies deeper.
const DEEPEST: usize = 4;

pub enum Mat {
    Number(f64),
    Text(String),
    Numbers(Box<Numbers>),
    /// Each field with its value in every element of a struct array.
    Struct(Fields),
    /// Only the first element is kept.
    Cell(Box<Mat>),
    Empty,
    /// Complex, sparse or logical, or an object.
    Other,
}

type Fields = BTreeMap<String, Vec<Mat>>;

/// Which variables and fields to read, by name and at any depth.
pub type Wanted = fn(&str) -> bool;

/// Real numbers, of which the first dimension varies fastest.
pub struct Numbers {
    pub content: Content,
    pub offset: u64,
    pub encoding: Encoding,
    pub big_endian: bool,
    pub count: usize,
    pub shape: Vec<usize>,
}

impl Mat {
    pub fn all(&self, field: &str) -> &[Mat] {
        if let Self::Struct(fields) = self { fields.get(field).map_or(&[], Vec::as_slice) } else { &[] }
    }

    pub fn nth(&self, field: &str, index: usize) -> &Mat {
        match self.all(field).get(index) {
            Some(Self::Cell(first)) => first,
            value => value.unwrap_or(&Self::Empty),
        }
    }

    pub fn get(&self, field: &str) -> &Mat {
        self.nth(field, 0)
    }

    pub fn number(&self) -> Option<f64> {
        match self {
            Self::Number(number) => Some(*number).filter(|number| number.is_finite()),
            Self::Cell(first) => first.number(),
            _ => None,
        }
    }

    pub fn text(&self) -> String {
        match self {
            Self::Text(text) => text.trim().to_owned(),
            Self::Cell(first) => first.text(),
            _ => self.number().map(text::number).unwrap_or_default(),
        }
    }
}

/// The file's variables, as the fields of one struct.
pub fn load(content: &Content, wanted: Wanted) -> Result<Mat> {
    let head = content.range(0, 128)?;
    match head.get(124..128) {
        Some(b"\0\x01IM") => v5::read(content, false, wanted),
        Some(b"\x01\0MI") => v5::read(content, true, wanted),
        Some(b"\0\x02IM" | b"\x02\0MI") => v73::read(content, wanted),
        None if head.starts_with(b"MATLAB") => Err(cut_off("within its header")),
        _ => Err(damaged("the file is not a MATLAB file of version 5 or later")
            .hint("copy it again, or save it with `save -v7` in MATLAB or Octave")),
    }
}

/// MATLAB's characters are UTF-16 code units.
fn text_of(codes: &[f64]) -> Mat {
    let units: Vec<u16> = codes.iter().map(|&code| code as u16).collect();
    Mat::Text(String::from_utf16_lossy(&units).replace(char::is_control, " "))
}
