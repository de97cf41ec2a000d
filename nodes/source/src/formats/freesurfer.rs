//! FreeSurfer's surfaces and annotations.

use kymo_sdk::{Error, Result};

use super::damaged;
use super::numbers::{Cursor, INTEGER, Number};
use crate::mesh::Mesh;

pub const TRIANGLES: [u8; 3] = [0xFF, 0xFF, 0xFE];

/// `bytes` begin after [`TRIANGLES`].
pub fn surface(bytes: &[u8]) -> Result<Mesh> {
    // Two lines say who made it.
    let mut cursor = Cursor::big_endian(bytes.splitn(3, |&byte| byte == b'\n').nth(2).unwrap_or_default());
    let (vertices, triangles) = (cursor.count()?, cursor.count()?);
    Mesh::new(&cursor.numbers(Number::Single, 3 * vertices)?, &cursor.numbers(INTEGER, 3 * triangles)?)
}

pub struct Annotation {
    pub names: Vec<String>,
    /// For each vertex, an index into `names`.
    pub labels: Vec<Option<usize>>,
}

pub fn annotation(bytes: &[u8]) -> Result<Annotation> {
    let mut cursor = Cursor::big_endian(bytes);
    let vertices = cursor.count()?;
    let pairs = cursor.numbers(INTEGER, 2 * vertices)?;
    if cursor.rest.is_empty() || cursor.integer()? != 1 {
        return Err(Error::new("it has no colour table, so its regions have no names").hint("give an `.annot` file"));
    }
    let (names, colours) = colour_table(&mut cursor)?;
    let mut labels = vec![None; vertices];
    for &[vertex, colour] in pairs.as_chunks().0 {
        let label = labels.get_mut(vertex as usize).ok_or_else(|| damaged(format!("it has no vertex {vertex}")))?;
        *label = colours.iter().position(|&own| own == colour);
    }
    Ok(Annotation { names, labels })
}

fn colour_table(cursor: &mut Cursor) -> Result<(Vec<String>, Vec<f64>)> {
    let text = |cursor: &mut Cursor| {
        let size = cursor.count()?;
        Ok::<_, Error>(String::from_utf8_lossy(cursor.take(size)?).trim_end_matches('\0').to_owned())
    };
    // The first layout starts with the number of entries. The second starts with −2 and numbers each entry.
    let mut entries = cursor.integer()?;
    let numbered = entries < 0;
    if numbered {
        cursor.integer()?;
    }
    text(cursor)?;
    if numbered {
        entries = cursor.integer()?;
    }
    let entry = |_| {
        cursor.take(if numbered { 4 } else { 0 })?;
        let (name, colour) = (text(cursor)?, cursor.numbers(INTEGER, 4)?);
        Ok((name, colour[0] + 256.0 * colour[1] + 65536.0 * colour[2]))
    };
    (0..entries).map(entry).collect()
}
