//! Gzipped files, which are unpacked into memory. A node does not see a file's name, so the content tells the format.

use std::borrow::Cow;
use std::io::{ErrorKind, Read};

use flate2::bufread::GzDecoder;
use kymo_sdk::prelude::*;

use super::detect::{HEAD_BYTES, extension_for};
use crate::recording::{cut_off, damaged};

pub const SIGNATURE: &[u8] = b"\x1F\x8B\x08";
const MOST_BYTES: usize = 4_000_000_000;
/// Up to this size any ratio is allowed. Beyond it only constant samples pack better than [`MOST_RATIO`].
const ALWAYS_ALLOWED: usize = 64_000_000;
const MOST_RATIO: usize = 100;
const STEP: usize = 1 << 15;

fn is_packed(file: &File) -> Result<bool> {
    Ok(!file.is_folder() && *file.content()?.range(0, SIGNATURE.len() as u64)? == *SIGNATURE)
}

/// The file itself unless it is gzipped, and a warning if its end is missing.
pub fn unpack(file: &File) -> Result<(Cow<'_, File>, Option<String>)> {
    if !is_packed(file)? {
        return Ok((Cow::Borrowed(file), None));
    }
    let (mut bytes, whole) = inflate(&file.content()?.bytes()?)?;
    let extension = extension_for(&bytes[..bytes.len().min(HEAD_BYTES as usize)]);
    if !whole && extension == "txt" {
        // A number that has lost its last digits looks like any other.
        let end = bytes.iter().rposition(|&byte| byte == b'\n' || byte == b'\r').map_or(0, |last| last + 1);
        bytes.truncate(end + usize::from(bytes.get(end) == Some(&0) && end % 2 == 1));
    }
    if !whole && bytes.is_empty() {
        return Err(cut_off("before anything can be unpacked"));
    }
    let add = |whole: File, (name, content): (&str, &kymo_sdk::Content)| whole.with_companion(name, content.clone());
    let warning = "the gzipped file is truncated; read what it holds, which no checksum vouches for";
    Ok((Cow::Owned(file.companions().fold(File::new(extension, bytes), add)), (!whole).then(|| warning.to_owned())))
}

/// Enough of the file to tell its format.
pub fn unpack_start(file: &File) -> Result<Cow<'_, File>> {
    if !is_packed(file)? {
        return Ok(Cow::Borrowed(file));
    }
    let mut head = Vec::new();
    GzDecoder::new(&*file.content()?.range(0, 1 << 17)?).take(HEAD_BYTES).read_to_end(&mut head)?;
    Ok(Cow::Owned(File::new(extension_for(&head), head)))
}

/// All members one after another, and whether the last has its end.
fn inflate(packed: &[u8]) -> Result<(Vec<u8>, bool)> {
    let too_large =
        |fault: String| Error::new(fault).hint("if it is sound, unpack it with `gunzip` and name the result");
    let (mut bytes, mut rest) = (Vec::new(), packed);
    while rest.starts_with(&SIGNATURE[..rest.len().clamp(1, SIGNATURE.len())]) {
        let mut member = GzDecoder::new(rest);
        loop {
            bytes.try_reserve(STEP).map_err(|_| too_large("the unpacked file does not fit into memory".to_owned()))?;
            match member.by_ref().take(STEP as u64).read_to_end(&mut bytes) {
                Ok(0) => break,
                Ok(_) => {}
                Err(error) if error.kind() == ErrorKind::UnexpectedEof => return Ok((bytes, false)),
                Err(error) => return Err(damaged(format!("the gzipped file cannot be unpacked: {error}"))),
            }
            if bytes.len() > MOST_BYTES {
                return Err(too_large(format!(
                    "the file unpacks to more than the limit of {} MB",
                    MOST_BYTES / 1_000_000
                )));
            }
            if bytes.len() > ALWAYS_ALLOWED.max(MOST_RATIO * (packed.len() - member.get_ref().len())) {
                return Err(too_large(format!(
                    "the file unpacks to more than the limit of {MOST_RATIO} times its size"
                )));
            }
        }
        rest = member.into_inner();
    }
    if rest.iter().any(|&byte| byte != 0) {
        return Err(damaged("the gzipped file goes on with something that cannot be unpacked"));
    }
    Ok((bytes, true))
}
