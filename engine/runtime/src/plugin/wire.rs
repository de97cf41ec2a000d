//! What kymo and its worker say to each other over the worker's standard input and output.
//!
//! Each message is a line of JSON followed by raw buffers. A plugin may print too, so the worker's lines start with a
//! token, and the token follows the buffers once more to prove that nothing came in between.

use std::collections::BTreeMap;
use std::io::{self, Read, Write};
use std::path::PathBuf;

use kymo_cache::Digest;
use kymo_sdk::{Error, Json};
use serde::{Deserialize, Serialize};

/// The buffers of several values, by port.
pub type Buffers<B> = BTreeMap<String, Vec<B>>;

#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Operation {
    Describe,
    Run,
    Settle,
    Companions,
}

#[derive(Serialize, Deserialize)]
pub struct Request {
    pub library: PathBuf,
    pub digest: Digest,
    pub token: String,
    pub operation: Operation,
    pub json: Json,
    pub sizes: Buffers<usize>,
}

#[derive(Serialize, Deserialize)]
pub enum Event {
    Progress(f64),
    Done(Result<Reply, Failure>),
}

#[derive(Default, Serialize, Deserialize)]
pub struct Reply {
    pub json: Json,
    pub warnings: Vec<String>,
    pub sizes: Buffers<usize>,
}

#[derive(Serialize, Deserialize)]
pub enum Failure {
    /// The node found its input or parameters wrong.
    Refused(Error),
    /// The plugin is at fault.
    Fault(Error),
    /// The file cannot be used as a plugin at all.
    Unusable(Error),
}

impl Failure {
    pub fn fault(message: impl Into<String>) -> Self {
        Self::Fault(Error::new(message).hint("this is a fault of the plugin; tell its author"))
    }
}

/// Bytes that start at a multiple of eight, as `kymo.h` promises.
pub struct Aligned {
    words: Vec<u64>,
    size: usize,
}

impl AsRef<[u8]> for Aligned {
    fn as_ref(&self) -> &[u8] {
        &bytemuck::cast_slice(&self.words)[..self.size]
    }
}

pub fn sizes(buffers: &Buffers<impl AsRef<[u8]>>) -> Buffers<usize> {
    buffers.iter().map(|(port, own)| (port.clone(), own.iter().map(|buffer| buffer.as_ref().len()).collect())).collect()
}

pub fn write_buffers(to: &mut impl Write, buffers: &Buffers<impl AsRef<[u8]>>) -> io::Result<()> {
    buffers.values().flatten().try_for_each(|buffer| to.write_all(buffer.as_ref()))
}

pub fn read_buffers(from: &mut impl Read, sizes: &Buffers<usize>) -> io::Result<Buffers<Aligned>> {
    let mut read = |&size: &usize| {
        let mut words = Vec::new();
        words.try_reserve_exact(size.div_ceil(8))?;
        words.resize(size.div_ceil(8), 0u64);
        from.read_exact(&mut bytemuck::cast_slice_mut(&mut words)[..size]).map(|()| Aligned { words, size })
    };
    sizes.iter().map(|(port, own)| Ok((port.clone(), own.iter().map(&mut read).collect::<io::Result<_>>()?))).collect()
}
