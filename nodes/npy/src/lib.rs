//! The header of NumPy's .npy files.

pub const SIGNATURE: &[u8] = b"\x93NUMPY";

pub struct Header {
    /// NumPy's type string, such as `<f4`.
    pub dtype: String,
    pub fortran_order: bool,
    pub shape: Vec<usize>,
    /// Of the first value.
    pub offset: u64,
}

pub enum Fault {
    NotNpy,
    /// These are fewer bytes than the header has, which is at least this many.
    Short(u64),
    NoShape,
}

impl Header {
    /// From the first bytes of a file.
    pub fn parse(bytes: &[u8]) -> Result<Self, Fault> {
        if !bytes.starts_with(&SIGNATURE[..bytes.len().min(SIGNATURE.len())]) {
            return Err(Fault::NotNpy);
        }
        let (length, rest) = match *bytes {
            [_, _, _, _, _, _, 1, _, a, b, ..] => (u32::from_le_bytes([a, b, 0, 0]), &bytes[10..]),
            [_, _, _, _, _, _, _, _, a, b, c, d, ..] => (u32::from_le_bytes([a, b, c, d]), &bytes[12..]),
            _ => return Err(Fault::Short(12)),
        };
        let offset = (bytes.len() - rest.len()) as u64 + u64::from(length);
        let text = rest.get(..length as usize).ok_or(Fault::Short(offset))?;
        let text = String::from_utf8_lossy(text).replace('"', "'").replace(' ', "");
        let between = |from: &str, to: char| Some(text.split_once(from)?.1.split_once(to)?.0);
        let size = |size: &str| size.trim_end_matches('L').parse().ok();
        let shape = between("'shape':(", ')').and_then(|sizes| sizes.split_terminator(',').map(size).collect());
        Ok(Self {
            dtype: between("'descr':'", '\'').unwrap_or("record").to_owned(),
            fortran_order: text.contains("'fortran_order':True"),
            shape: shape.ok_or(Fault::NoShape)?,
            offset,
        })
    }
}

/// That of an array whose last dimension varies fastest.
pub fn header(dtype: &str, shape: &[usize]) -> Vec<u8> {
    let sizes: String = shape.iter().map(|size| format!("{size}, ")).collect();
    let text = format!("{{'descr': '{dtype}', 'fortran_order': False, 'shape': ({sizes}), }}");
    // The values start at a multiple of 64 bytes, after 10 bytes of signature, version and length.
    let width = (10 + text.len() + 1).next_multiple_of(64) - 11;
    [SIGNATURE, &[1, 0], &(width as u16 + 1).to_le_bytes(), format!("{text:width$}\n").as_bytes()].concat()
}
