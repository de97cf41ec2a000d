//! The arrays that scripts get and give.

use kymo_sdk::{Error, Result};

pub struct Numbers {
    pub shape: Vec<usize>,
    /// The last dimension varies fastest.
    pub values: Vec<f64>,
}

pub fn header(dtype: &str, shape: &[usize]) -> Vec<u8> {
    let sizes: String = shape.iter().map(|size| format!("{size}, ")).collect();
    let text = format!("{{'descr': '{dtype}', 'fortran_order': False, 'shape': ({sizes}), }}");
    let width = (10 + text.len() + 1).next_multiple_of(64) - 11;
    [b"\x93NUMPY\x01\x00".as_slice(), &(width as u16 + 1).to_le_bytes(), format!("{text:width$}\n").as_bytes()].concat()
}

pub fn read(bytes: &[u8]) -> Result<Numbers> {
    let damaged = || Error::new("it is not a whole .npy file");
    let (length, rest) = match bytes.strip_prefix(b"\x93NUMPY") {
        Some([1, _, a, b, rest @ ..]) => (u32::from_le_bytes([*a, *b, 0, 0]), rest),
        Some([_, _, a, b, c, d, rest @ ..]) => (u32::from_le_bytes([*a, *b, *c, *d]), rest),
        _ => return Err(damaged()),
    };
    let (header, data) = rest.split_at_checked(length as usize).ok_or_else(damaged)?;
    let header = String::from_utf8_lossy(header).replace('"', "'").replace(' ', "");
    let between = |from: &str, to: char| Some(header.split_once(from)?.1.split_once(to)?.0);
    let shape =
        between("'shape':(", ')').and_then(|sizes| sizes.split_terminator(',').map(|size| size.parse().ok()).collect());
    let shape: Vec<usize> = shape.ok_or_else(damaged)?;
    fn all<const N: usize>(data: &[u8], convert: impl Fn([u8; N]) -> f64) -> Vec<f64> {
        data.as_chunks().0.iter().map(|bytes| convert(*bytes)).collect()
    }
    let values = match between("'descr':'", '\'').unwrap_or("records") {
        "<f8" => all(data, f64::from_le_bytes),
        "<f4" => all(data, |bytes| f32::from_le_bytes(bytes).into()),
        "<i8" => all(data, |bytes| i64::from_le_bytes(bytes) as f64),
        "<i4" => all(data, |bytes| i32::from_le_bytes(bytes).into()),
        "|b1" | "|u1" => all(data, |[byte]| byte.into()),
        other => return Err(Error::new(format!("its type is `{other}`")).hint("save it as float32 or float64")),
    };
    if values.len() != shape.iter().copied().fold(1, usize::saturating_mul) {
        return Err(damaged());
    }
    if !header.contains("'fortran_order':True") {
        return Ok(Numbers { shape, values });
    }
    let stored_at =
        |index: usize| shape.iter().rev().fold((index, 0), |(rest, at), size| (rest / size, at * size + rest % size)).1;
    Ok(Numbers { values: (0..values.len()).map(|index| values[stored_at(index)]).collect(), shape })
}
