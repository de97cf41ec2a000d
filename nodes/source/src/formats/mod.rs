//! The files that describe a head. Each format is recognised by its content.

mod fif;
pub mod freesurfer;
mod gifti;
pub mod nifti;
mod numbers;

use std::io::Read;

use kymo_sdk::{Error, Result, Task};

use crate::cortex::Cortex;
use crate::head::Head;
use crate::mesh::Mesh;
use fif::Fif;

/// In bytes. No surface or atlas is larger.
const MOST_UNPACKED: u64 = 1 << 30;

/// Parses the file of a parameter, unpacked if it is gzipped.
pub fn read<T>(task: &Task, param: &str, parse: impl FnOnce(&[u8]) -> Result<T>) -> Result<T> {
    let parsed = || {
        let bytes = task.file(param)?.content()?.bytes()?;
        if bytes.starts_with(&GZIP) { parse(&inflate(&bytes)?) } else { parse(&bytes) }
    };
    parsed().map_err(|mut error| {
        error.message = format!("`{param}`: {}", error.message);
        error.param(param)
    })
}

/// One of the three boundaries, counted from the inside.
pub fn boundary(bytes: &[u8], layer: usize) -> Result<Mesh> {
    if bytes.starts_with(&fif::MAGIC) { Fif::parse(bytes)?.boundary(layer) } else { surface(bytes) }
}

pub fn cortex(bytes: &[u8], spacing: Option<f64>) -> Result<Cortex> {
    if !bytes.starts_with(&fif::MAGIC) {
        return Ok(Cortex::from_mesh(surface(bytes)?, spacing));
    }
    match spacing {
        Some(_) => Err(Error::new("a FIF source space has its sources chosen already").hint("remove `spacing`")),
        None => Fif::parse(bytes)?.cortex(),
    }
}

pub fn forward(bytes: &[u8]) -> Result<Head<'static>> {
    if !bytes.starts_with(&fif::MAGIC) {
        return Err(Error::new("this is not a FIF file").hint("give a `-fwd.fif` from MNE's `write_forward_solution`"));
    }
    Fif::parse(bytes)?.forward()
}

fn surface(bytes: &[u8]) -> Result<Mesh> {
    if let Some(rest) = bytes.strip_prefix(&freesurfer::TRIANGLES) {
        freesurfer::surface(rest)
    } else if bytes.windows(6).take(2000).any(|window| window == b"<GIFTI") {
        gifti::surface(bytes)
    } else {
        Err(Error::new("this is not a GIFTI, FreeSurfer or FIF surface").hint("convert it to one of these"))
    }
}

const GZIP: [u8; 2] = [0x1F, 0x8B];

/// Unpacks a gzip or zlib stream.
fn inflate(bytes: &[u8]) -> Result<Vec<u8>> {
    let decoder: Box<dyn Read> = if bytes.starts_with(&GZIP) {
        Box::new(flate2::read::MultiGzDecoder::new(bytes))
    } else {
        Box::new(flate2::read::ZlibDecoder::new(bytes))
    };
    let mut unpacked = Vec::new();
    match decoder.take(MOST_UNPACKED).read_to_end(&mut unpacked) {
        Ok(size) if (size as u64) < MOST_UNPACKED => Ok(unpacked),
        Ok(_) => Err(Error::new("it unpacks to over 1 GB").hint("give a version of lower resolution")),
        Err(error) => Err(damaged(format!("it cannot be unpacked ({error})"))),
    }
}

fn damaged(fault: impl Into<String>) -> Error {
    Error::new(fault).hint("the file is damaged or cut short; copy or export it again")
}
