//! MATLAB's file format of versions 5 to 7.

use std::io::Read;
use std::sync::Arc;

use flate2::bufread::ZlibDecoder;
use kymo_sdk::{Content, Result};

use super::{DEEPEST, Fields, Mat, Numbers, Wanted};
use crate::formats::binary::{Cursor, field};
use crate::recording::store::Encoding;
use crate::recording::{cut_off, damaged};

const MATRIX: usize = 14;
const COMPRESSED: usize = 15;
const UTF_8: usize = 16;
/// The class of `string`, `table` and other objects, which have no dimensions before their name.
const OPAQUE: usize = 17;

pub fn read(content: &Content, big_endian: bool, wanted: Wanted) -> Result<Mat> {
    let bytes = Arc::new(content.bytes()?.into_owned());
    let mut cursor = Cursor { rest: &bytes[128..], big_endian };
    let mut variables = Fields::new();
    while !cursor.rest.is_empty() {
        let (kind, body) = element(&mut cursor)?;
        let (name, value) = match kind {
            MATRIX => matrix(&bytes, body, 0, wanted)?,
            COMPRESSED => {
                let mut inflated = Vec::new();
                let outcome = ZlibDecoder::new(body.rest).read_to_end(&mut inflated);
                outcome.map_err(|error| damaged(format!("a variable cannot be unpacked: {error}")))?;
                let inflated = Arc::new(inflated);
                matrix(&inflated, element(&mut Cursor { rest: &inflated, big_endian })?.1, 0, wanted)?
            }
            _ => continue,
        };
        // What MATLAB keeps for its objects has no name.
        variables.extend((!name.is_empty() && wanted(&name)).then(|| (name, vec![value])));
    }
    Ok(Mat::Struct(variables))
}

/// The type and the body of the next data element.
fn element<'a>(cursor: &mut Cursor<'a>) -> Result<(usize, Cursor<'a>)> {
    let word = cursor.number(Encoding::U32)? as usize;
    // Up to four bytes fit into the tag itself, with their number in the upper half of its first word.
    let (kind, size, padded) = match word >> 16 {
        0 => {
            let size = cursor.number(Encoding::U32)? as usize;
            (word, size, if word == COMPRESSED { size } else { size.next_multiple_of(8) })
        }
        size => (word & 0xFFFF, size.min(4), 4),
    };
    let rest = cursor.rest.get(..size).ok_or_else(|| cut_off("within a variable"))?;
    cursor.take(padded.min(cursor.rest.len()))?;
    Ok((kind, Cursor { rest, ..*cursor }))
}

fn encoding(kind: usize) -> Result<Encoding> {
    Ok(match kind {
        1 => Encoding::I8,
        2 => Encoding::U8,
        3 => Encoding::I16,
        4 | 17 => Encoding::U16,
        5 => Encoding::I32,
        6 | 18 => Encoding::U32,
        7 => Encoding::F32,
        9 => Encoding::F64,
        12 => Encoding::I64,
        13 => Encoding::U64,
        _ => return Err(damaged(format!("a variable has the unknown data type {kind}"))),
    })
}

/// An array and its name. `body` lies within `bytes`.
fn matrix(bytes: &Arc<Vec<u8>>, mut body: Cursor, depth: usize, wanted: Wanted) -> Result<(String, Mat)> {
    if body.rest.is_empty() || depth > DEEPEST {
        return Ok((String::new(), Mat::Empty));
    }
    let flags = element(&mut body)?.1.number(Encoding::U32)? as usize;
    let (class, complex, logical) = (flags & 0xFF, flags & 0x800 != 0, flags & 0x200 != 0);
    let shape = if class == OPAQUE { Vec::new() } else { element(&mut body)?.1.numbers(Encoding::I32) };
    let name = field(element(&mut body)?.1.rest);
    let value = match class {
        _ if shape.contains(&0.0) || (depth == 0 && !wanted(&name)) => Mat::Empty,
        // Sparse arrays, function handles and objects are laid out differently.
        _ if complex || !matches!(class, 1 | 2 | 4 | 6..=15) => Mat::Other,
        1 => Mat::Cell(Box::new(matrix(bytes, element(&mut body)?.1, depth + 1, wanted)?.1)),
        2 => structure(bytes, body, depth, wanted)?,
        4 => match element(&mut body)? {
            (1 | 2 | UTF_8, text) => Mat::Text(field(text.rest)),
            (kind, text) => super::text_of(&text.numbers(encoding(kind)?)),
        },
        _ => {
            let (kind, mut values) = element(&mut body)?;
            let encoding = encoding(kind)?;
            match values.rest.len() / encoding.width() {
                1 => Mat::Number(values.number(encoding)?),
                _ if logical => Mat::Other,
                count => Mat::Numbers(Box::new(Numbers {
                    content: Content::Memory(bytes.clone()),
                    offset: (values.rest.as_ptr().addr() - bytes.as_ptr().addr()) as u64,
                    encoding,
                    big_endian: values.big_endian,
                    count,
                    shape: shape.iter().map(|&size| size as usize).collect(),
                })),
            }
        }
    };
    Ok((name, value))
}

fn structure(bytes: &Arc<Vec<u8>>, mut body: Cursor, depth: usize, wanted: Wanted) -> Result<Mat> {
    let width = (element(&mut body)?.1.number(Encoding::I32)? as usize).max(1);
    let names: Vec<_> = element(&mut body)?.1.rest.chunks(width).map(field).collect();
    let mut fields = Fields::new();
    for name in names.iter().cycle() {
        if body.rest.is_empty() {
            break;
        }
        let (_, value) = element(&mut body)?;
        if wanted(name) {
            fields.entry(name.clone()).or_default().push(matrix(bytes, value, depth + 1, wanted)?.1);
        }
    }
    Ok(Mat::Struct(fields))
}
