//! A `signalN.bin`: blocks of samples, channel after channel. A block without a header is like the one before.

use kymo_sdk::Content;
use kymo_sdk::prelude::*;

use crate::formats::binary::Cursor;
use crate::recording::store::Encoding::{F32, U32};
use crate::recording::store::{Lane, Store};
use crate::recording::{channel_count, cut_off, damaged};

const WIDTH: usize = 4;

pub struct Blocks<'a> {
    content: &'a Content,
    pub channels: usize,
    pub rate: f64,
    /// Where the samples of each block begin, and how many a channel has.
    pub blocks: Vec<(u64, usize)>,
    /// What keeps the rest of the file from being read.
    pub fault: Option<Error>,
}

#[derive(Clone, Copy)]
struct Header {
    channels: usize,
    rate: f64,
    samples: usize,
}

impl<'a> Blocks<'a> {
    pub fn read(content: &'a Content) -> Result<Self> {
        let (mut blocks, mut fault, mut last, mut position, size) = (Vec::new(), None, None, 0, content.size()?);
        while position < size && fault.is_none() {
            match next_block(content, position, last, size) {
                Ok((header, start)) => {
                    blocks.push((start, header.samples));
                    (last, position) = (Some(header), start + (header.samples * header.channels * WIDTH) as u64);
                }
                Err(error) => fault = Some(error),
            }
        }
        match last {
            Some(Header { channels, rate, .. }) => Ok(Self { content, channels, rate, blocks, fault }),
            None => Err(fault.unwrap_or_else(|| cut_off("before its first sample"))),
        }
    }

    pub fn store(&self) -> Store {
        let mut store = Store::new(self.content, 0, self.channels * WIDTH, 0);
        self.blocks.iter().for_each(|&(offset, samples)| store.append_planes(offset, samples, samples));
        store
    }

    /// Makes the store one sample longer.
    pub fn repeat_last_sample(&self, store: &mut Store) {
        if let Some(&(offset, samples)) = self.blocks.last() {
            store.append_planes(offset + (samples.saturating_sub(1) * WIDTH) as u64, 1, samples);
        }
    }
}

pub fn lane(store: usize, channel: usize, gain: f64) -> Lane {
    Lane { store, gain, ..Lane::new(F32, channel * WIDTH, 1) }
}

/// With the offset of its samples.
fn next_block(content: &Content, position: u64, last: Option<Header>, size: u64) -> Result<(Header, u64)> {
    let ends_early = || cut_off(&format!("within the block of samples at byte {position}"));
    let unsound = |fault: &str| damaged(format!("the block at byte {position} {fault}"));
    let fixed = Cursor::little(&content.range(position, 16)?).numbers(U32);
    let (header, start) = match (&fixed[..], last) {
        (&[0.0, ..], Some(last)) => (last, position + 4),
        (&[1.0, header_bytes, block_bytes, channels], _) => {
            let channels = channel_count(channels)?;
            let table = Cursor::little(&content.range(position + 16, 8 * channels as u64)?).numbers(U32);
            let (offsets, forms) =
                table.split_at_checked(channels).filter(|(_, forms)| forms.len() == channels).ok_or_else(ends_early)?;
            let plane = block_bytes as usize / channels;
            // The low byte is the number of bits, and the others are the rate.
            if forms.iter().any(|&form| form != forms[0] || form % 256.0 != 32.0) {
                return Err(unsound("has channels of different rates, or samples that are not 32-bit"));
            }
            let is_even = offsets.iter().enumerate().all(|(index, &offset)| offset as usize == index * plane);
            if !is_even
                || !(block_bytes as usize).is_multiple_of(channels * WIDTH)
                || (header_bytes as usize) < 16 + 8 * channels
            {
                return Err(unsound("has sizes that do not fit its channels"));
            }
            (
                Header { channels, rate: (forms[0] / 256.0).floor(), samples: plane / WIDTH },
                position + header_bytes as u64,
            )
        }
        (&[] | &[1.0, ..], _) => return Err(ends_early()),
        _ => return Err(unsound("does not begin as a block does")),
    };
    if last.is_some_and(|last| (last.channels, last.rate) != (header.channels, header.rate)) {
        return Err(unsound("has other channels or another rate than those before"));
    }
    if start + (header.samples * header.channels * WIDTH) as u64 > size {
        return Err(ends_early());
    }
    Ok((header, start))
}
