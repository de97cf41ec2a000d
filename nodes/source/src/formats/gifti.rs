//! GIFTI surfaces.

use kymo_sdk::{Error, Result, text};
use roxmltree::{Document, Node, ParsingOptions};

use super::numbers::{Cursor, Number};
use super::{damaged, inflate};
use crate::mesh::Mesh;

pub fn surface(bytes: &[u8]) -> Result<Mesh> {
    let text = text::decode(bytes, None)?.text;
    let options = ParsingOptions { allow_dtd: true, ..ParsingOptions::default() };
    let document =
        Document::parse_with_options(&text, options).map_err(|error| damaged(format!("its XML is faulty: {error}")))?;
    let array = |intent: &str| {
        let found = document.descendants().find(|node| node.attribute("Intent") == Some(intent));
        triples(found.ok_or_else(|| {
            Error::new(format!("this GIFTI file has no {intent} array")).hint("give a surface, such as a `.surf.gii`")
        })?)
    };
    Mesh::new(&array("NIFTI_INTENT_POINTSET")?, &array("NIFTI_INTENT_TRIANGLE")?)
}

/// An array of three columns, row after row.
fn triples(array: Node) -> Result<Vec<f64>> {
    let attribute = |name: &str| array.attribute(name).unwrap_or_default().trim();
    let unusable = |name: &str| {
        Error::new(format!("an array has {name}=\"{}\", which cannot be read as a surface", attribute(name)))
            .hint("save the surface again, with its data inside the file")
    };
    let rows: usize = attribute("Dim0").parse().map_err(|_| unusable("Dim0"))?;
    if attribute("Dim1") != "3" {
        return Err(unusable("Dim1"));
    }
    let number = match attribute("DataType") {
        "NIFTI_TYPE_INT32" => Number::Signed(4),
        "NIFTI_TYPE_UINT32" => Number::Unsigned(4),
        "NIFTI_TYPE_FLOAT32" => Number::Single,
        "NIFTI_TYPE_FLOAT64" => Number::Double,
        _ => return Err(unusable("DataType")),
    };
    let data = array.children().find(|node| node.has_tag_name("Data")).and_then(|node| node.text()).unwrap_or_default();
    let binary = |bytes: Vec<u8>| {
        Cursor { rest: &bytes, big_endian: attribute("Endian") == "BigEndian" }
            .numbers(number, bytes.len() / number.size())
    };
    let values: Vec<f64> = match attribute("Encoding") {
        "ASCII" => data.split_whitespace().map(|word| word.parse().unwrap_or(f64::NAN)).collect(),
        "Base64Binary" => binary(base64(data)?)?,
        "GZipBase64Binary" => binary(inflate(&base64(data)?)?)?,
        _ => return Err(unusable("Encoding")),
    };
    if values.len() != rows.saturating_mul(3) {
        return Err(damaged(format!("an array of {rows} rows of three holds {} numbers", values.len())));
    }
    if attribute("ArrayIndexingOrder") == "ColumnMajorOrder" {
        return Ok((0..values.len()).map(|index| values[index % 3 * rows + index / 3]).collect());
    }
    Ok(values)
}

fn base64(text: &str) -> Result<Vec<u8>> {
    let (mut bytes, mut bits, mut held) = (Vec::new(), 0_u32, 0);
    for letter in text.bytes().filter(|&letter| letter != b'=' && !letter.is_ascii_whitespace()) {
        let digit = match letter {
            b'A'..=b'Z' => letter - b'A',
            b'a'..=b'z' => letter - b'a' + 26,
            b'0'..=b'9' => letter - b'0' + 52,
            b'+' => 62,
            b'/' => 63,
            _ => return Err(damaged("an array's data are not valid Base64")),
        };
        (bits, held) = (bits << 6 | u32::from(digit), held + 6);
        if held >= 8 {
            held -= 8;
            bytes.push((bits >> held) as u8);
        }
    }
    Ok(bytes)
}
