//! The arrays that scripts give.

use kymo_npy::Header;
use kymo_sdk::{Error, Result};

pub struct Numbers {
    pub shape: Vec<usize>,
    /// The last dimension varies fastest.
    pub values: Vec<f64>,
}

pub fn read(bytes: &[u8]) -> Result<Numbers> {
    let damaged = || Error::new("it is not a whole .npy file");
    let Header { dtype, fortran_order, shape, offset } = Header::parse(bytes).map_err(|_| damaged())?;
    let data = &bytes[offset as usize..];
    fn all<const N: usize>(data: &[u8], convert: impl Fn([u8; N]) -> f64) -> Vec<f64> {
        data.as_chunks().0.iter().map(|bytes| convert(*bytes)).collect()
    }
    let values = match dtype.as_str() {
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
    if !fortran_order {
        return Ok(Numbers { shape, values });
    }
    let stored_at =
        |index: usize| shape.iter().rev().fold((index, 0), |(rest, at), size| (rest / size, at * size + rest % size)).1;
    Ok(Numbers { values: (0..values.len()).map(|index| values[stored_at(index)]).collect(), shape })
}
