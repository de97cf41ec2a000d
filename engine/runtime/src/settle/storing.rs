//! Which values go into the cache. Those that do not still have their digest in the record.

use std::collections::BTreeMap;

use kymo_cache::{BULKY_BYTES, Digest};
use kymo_sdk::{Port, Result, Value};

use super::prepare::{Needed, Prepared};
use super::record::Stored;

/// A cheap value is stored all the same if making it again would pass over more than this many times its size: when
/// it is a small part of its source, or ends a long chain of cheap links.
const MOST_PASSES: u64 = 12;

/// What the record says of a value, given its stored form.
pub fn describe(port: &Port, value: &Value, pieces: &[impl AsRef<[u8]>], prepared: &Prepared) -> Result<Stored> {
    let mut parts = BTreeMap::new();
    if let Value::File(file) = value {
        for (name, content) in file.content().map(|content| ("", content)).into_iter().chain(file.companions()) {
            parts.insert(name.to_owned(), Digest::of(&content.bytes()?));
        }
    }
    let bytes: u64 = pieces.iter().map(|piece| piece.as_ref().len() as u64).sum();
    let passed = (port.cheap && bytes > BULKY_BYTES).then(|| passed_over(prepared)).flatten();
    let remade_from = passed.filter(|&passed| passed <= bytes.saturating_mul(MOST_PASSES));
    let digest = Digest::of_pieces(pieces);
    Ok(Stored { port: port.name.clone(), kind: value.kind(), digest, bytes, parts, remade_from })
}

pub fn is_worth_storing(port: &Port, stored: &Stored, is_read: impl Fn() -> bool) -> bool {
    stored.remade_from.is_none() && (!port.seldom_read || stored.bytes <= BULKY_BYTES || is_read())
}

/// `None` with a download, which may have to be fetched again.
fn passed_over(prepared: &Prepared) -> Option<u64> {
    let bytes = |needed: &Needed| match needed {
        Needed::Download(_) => None,
        Needed::Value { bytes, remade_from, .. } => Some(bytes + remade_from.unwrap_or(0)),
        other => Some(other.bytes()),
    };
    prepared.inputs.iter().map(|(_, needed)| bytes(needed)).sum()
}
