//! Where samples lie in a file, and how to decode them a block at a time.
//!
//! Every format is a series of equal records, in each of which a channel has some samples at equal distances: an EDF
//! data record, one instant of a multiplexed file, one number of a file that holds channel after channel. Where blocks
//! of any length each hold channel after channel, a record is one instant whose numbers lie apart.

use std::borrow::Cow;
use std::ops::Range;

use kymo_dsp::simd::vectorised;
use kymo_sdk::{Content, Error, Result};

/// Small enough to stay in the processor's cache while each channel is picked out of it.
const BLOCK_BYTES: usize = 1 << 18;

/// The records of one file.
pub struct Store {
    content: Content,
    record_bytes: usize,
    runs: Vec<Run>,
}

/// Records that follow each other without anything between.
struct Run {
    offset: u64,
    records: Range<usize>,
    /// Where the run holds channel after channel: the samples from the start of one to the start of the next.
    plane: Option<usize>,
}

/// The samples of one channel within a [`Store`].
#[derive(Clone, Copy)]
pub struct Lane {
    pub store: usize,
    /// Of its first sample within a record, in bytes.
    pub offset: usize,
    pub per_record: usize,
    /// Bytes from one sample of a record to the next.
    pub stride: usize,
    pub encoding: Encoding,
    pub big_endian: bool,
    /// A value is the stored number times `gain`, plus `shift`.
    pub gain: f64,
    pub shift: f64,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Encoding {
    I8,
    U8,
    I16,
    /// The lowest number stands for a missing sample.
    I16OrMissing,
    U16,
    I24,
    I32,
    U32,
    I64,
    U64,
    F32,
    F64,
}

impl Encoding {
    pub fn integer(width: usize, signed: bool) -> Option<Self> {
        let all = if signed {
            [Self::I8, Self::I16, Self::I32, Self::I64]
        } else {
            [Self::U8, Self::U16, Self::U32, Self::U64]
        };
        all.into_iter().find(|encoding| encoding.width() == width)
    }

    pub fn width(self) -> usize {
        match self {
            Self::I8 | Self::U8 => 1,
            Self::I16 | Self::I16OrMissing | Self::U16 => 2,
            Self::I24 => 3,
            Self::I32 | Self::U32 | Self::F32 => 4,
            Self::I64 | Self::U64 | Self::F64 => 8,
        }
    }

    pub fn rails(self) -> Option<[f64; 2]> {
        match self {
            Self::I16 => Some([-32767.0, 32767.0]),
            Self::U16 => Some([0.0, 65535.0]),
            _ => None,
        }
    }

    /// Calls `put` for each slot, with the next of the numbers that lie `stride` apart in `bytes`.
    pub fn decode<T>(self, big_endian: bool, bytes: &[u8], stride: usize, slots: &mut [T], put: impl Fn(f64) -> T) {
        macro_rules! each {
            ($width:literal, $number:expr) => {
                if big_endian {
                    fill(bytes, stride, slots, move |mut word: [u8; $width]| {
                        word.reverse();
                        put($number(word) as f64)
                    })
                } else {
                    fill(bytes, stride, slots, move |word: [u8; $width]| put($number(word) as f64))
                }
            };
        }
        let or_missing = |word| Some(i16::from_le_bytes(word)).filter(|&n| n != i16::MIN).map_or(f32::NAN, f32::from);
        let three_bytes = |[low, middle, high]: [u8; 3]| i32::from_le_bytes([0, low, middle, high]) >> 8;
        match self {
            Self::I8 => each!(1, i8::from_le_bytes),
            Self::U8 => each!(1, u8::from_le_bytes),
            Self::I16 => each!(2, i16::from_le_bytes),
            Self::I16OrMissing => each!(2, or_missing),
            Self::U16 => each!(2, u16::from_le_bytes),
            Self::I24 => each!(3, three_bytes),
            Self::I32 => each!(4, i32::from_le_bytes),
            Self::U32 => each!(4, u32::from_le_bytes),
            Self::I64 => each!(8, i64::from_le_bytes),
            Self::U64 => each!(8, u64::from_le_bytes),
            Self::F32 => each!(4, f32::from_le_bytes),
            Self::F64 => each!(8, f64::from_le_bytes),
        }
    }
}

fn fill<const WIDTH: usize, T>(bytes: &[u8], stride: usize, slots: &mut [T], value: impl Fn([u8; WIDTH]) -> T) {
    if stride == WIDTH {
        // Apart from the general case so that the compiler can use vector instructions.
        let pairs = slots.iter_mut().zip(bytes.as_chunks::<WIDTH>().0);
        vectorised(
            #[inline(always)]
            move || pairs.for_each(|(slot, word)| *slot = value(*word)),
        );
    } else {
        let words = bytes.chunks(stride).filter_map(<[u8]>::first_chunk::<WIDTH>);
        slots.iter_mut().zip(words).for_each(|(slot, word)| *slot = value(*word));
    }
}

impl Lane {
    /// `per_record` little-endian numbers side by side, from `offset` in each record of the first store.
    pub fn new(encoding: Encoding, offset: usize, per_record: usize) -> Self {
        let stride = encoding.width();
        Self { store: 0, offset, per_record, stride, encoding, big_endian: false, gain: 1.0, shift: 0.0 }
    }

    pub fn value(&self, stored: f64) -> f32 {
        (stored * self.gain + self.shift) as f32
    }

    /// Fills `row` with samples from the one at index `first` on, counted from the start of `block`.
    fn decode(&self, block: &[u8], record_bytes: usize, first: usize, mut row: &mut [f32]) {
        let (mut record, mut within) = (first / self.per_record, first % self.per_record);
        let (stride, at_once) =
            if self.per_record == 1 { (record_bytes, row.len()) } else { (self.stride, self.per_record) };
        while !row.is_empty() {
            let (now, rest) = row.split_at_mut((at_once - within).min(row.len()));
            let bytes = &block[record * record_bytes + self.offset + within * stride..];
            let lane = *self;
            self.encoding.decode(self.big_endian, bytes, stride, now, move |stored| lane.value(stored));
            (row, record, within) = (rest, record + 1, 0);
        }
    }
}

/// A stretch of one lane to decode: as many samples as `row` takes, from index `first` on.
pub struct Request<'a> {
    pub lane: Lane,
    pub first: usize,
    pub row: &'a mut [f32],
}

impl Store {
    pub fn new(content: &Content, offset: u64, record_bytes: usize, records: usize) -> Self {
        Self { content: content.clone(), record_bytes, runs: vec![Run { offset, records: 0..records, plane: None }] }
    }

    /// Adds records that lie elsewhere in the file.
    pub fn append(&mut self, offset: u64, records: usize) {
        self.runs.push(Run { offset, records: self.records()..self.records() + records, plane: None });
    }

    /// Adds instants from a block that holds `plane` samples of one channel, then of the next. All runs of the store
    /// must be such, and its lanes must have one sample in a record.
    pub fn append_planes(&mut self, offset: u64, records: usize, plane: usize) {
        self.runs.push(Run { offset, records: self.records()..self.records() + records, plane: Some(plane) });
    }

    pub fn records(&self) -> usize {
        self.runs.last().map_or(0, |run| run.records.end)
    }

    /// Where the first of `wanted` lies, and how many of them to read at once.
    fn next_block(&self, wanted: &Range<usize>) -> Result<(u64, usize)> {
        let index = self.runs.partition_point(|run| run.records.end <= wanted.start);
        let run = self.runs.get(index).ok_or_else(shrank)?;
        let count = (run.records.end.min(wanted.end) - wanted.start).min(BLOCK_BYTES.div_ceil(self.record_bytes));
        Ok((run.offset + (wanted.start - run.records.start) as u64 * self.record_bytes as u64, count))
    }

    fn read(&self, offset: u64, length: usize) -> Result<Cow<'_, [u8]>> {
        let bytes = self.content.range(offset, length as u64)?;
        if bytes.len() == length { Ok(bytes) } else { Err(shrank()) }
    }

    /// Shows `visit` the same `part` of every record, with the record's index.
    pub fn scan(&self, part: Range<usize>, mut visit: impl FnMut(usize, &[u8]) -> Result<()>) -> Result<()> {
        let mut left = 0..self.records();
        while !left.is_empty() {
            let (offset, count) = self.next_block(&left)?;
            // Skipping beats reading once there is much to skip.
            let count = if self.record_bytes - part.len() > 1 << 15 { 1 } else { count };
            let block = self.read(offset + part.start as u64, (count - 1) * self.record_bytes + part.len())?;
            (0..count).try_for_each(|at| visit(left.start + at, &block[at * self.record_bytes..][..part.len()]))?;
            left.start += count;
        }
        Ok(())
    }

    /// Serves requests that cover about the same records in one pass. `done` hears how many samples a block gave.
    pub fn decode(&self, requests: &mut [Request], done: &dyn Fn(usize) -> Result<()>) -> Result<()> {
        let start = requests.iter().map(|request| request.first / request.lane.per_record).min();
        let end = requests.iter().map(|request| (request.first + request.row.len()).div_ceil(request.lane.per_record));
        let mut left = start.unwrap_or(0)..end.max().unwrap_or(0);
        if self.runs.last().is_some_and(|run| run.plane.is_some()) {
            return self.decode_planes(left, requests, done);
        }
        while !left.is_empty() {
            let (offset, count) = self.next_block(&left)?;
            let block = self.read(offset, count * self.record_bytes)?;
            let mut decoded = 0;
            for Request { lane, first, row } in &mut *requests {
                let held = left.start * lane.per_record..(left.start + count) * lane.per_record;
                let (from, to) = (held.start.max(*first), held.end.min(*first + row.len()));
                if from < to {
                    lane.decode(&block, self.record_bytes, from - held.start, &mut row[from - *first..to - *first]);
                    decoded += to - from;
                }
            }
            done(decoded)?;
            left.start += count;
        }
        Ok(())
    }

    fn decode_planes(
        &self,
        wanted: Range<usize>,
        requests: &mut [Request],
        done: &dyn Fn(usize) -> Result<()>,
    ) -> Result<()> {
        let runs = &self.runs[self.runs.partition_point(|run| run.records.end <= wanted.start)..];
        for run in runs.iter().take_while(|run| run.records.start < wanted.end) {
            let plane = run.plane.unwrap_or(0);
            // One read of a small block beats one for each channel.
            let bytes = Some(plane * self.record_bytes).filter(|&bytes| bytes <= BLOCK_BYTES * requests.len() / 16);
            let block = bytes.map(|bytes| self.content.range(run.offset, bytes as u64)).transpose()?;
            let mut decoded = 0;
            for Request { lane, first, row } in &mut *requests {
                let (from, to) = (run.records.start.max(*first), run.records.end.min(*first + row.len()));
                if from < to {
                    let start = lane.offset * plane + (from - run.records.start) * lane.stride;
                    let length = (to - from) * lane.stride;
                    let bytes = match &block {
                        Some(block) => Cow::Borrowed(block.get(start..start + length).ok_or_else(shrank)?),
                        None => self.read(run.offset + start as u64, length)?,
                    };
                    Lane { offset: 0, ..*lane }.decode(&bytes, lane.stride, 0, &mut row[from - *first..to - *first]);
                    decoded += to - from;
                }
            }
            done(decoded)?;
        }
        Ok(())
    }
}

fn shrank() -> Error {
    Error::new("the file became shorter while it was read").hint("run again once nothing writes to it")
}

/// A matrix of numbers that starts at `offset` in a file.
pub struct Matrix<'a> {
    pub content: &'a Content,
    pub offset: u64,
    pub encoding: Encoding,
    pub big_endian: bool,
    pub channels: usize,
    pub length: usize,
}

impl Matrix<'_> {
    /// Stored instant after instant.
    pub fn multiplexed(&self) -> (Vec<Store>, Vec<Lane>) {
        let width = self.encoding.width();
        let store = Store::new(self.content, self.offset, width * self.channels, self.length);
        (vec![store], (0..self.channels).map(|channel| self.lane(0, channel * width)).collect())
    }

    /// Stored channel after channel.
    pub fn vectorized(&self) -> (Vec<Store>, Vec<Lane>) {
        let width = self.encoding.width();
        let start = |channel: usize| self.offset + channel as u64 * (self.length * width) as u64;
        let store = |channel| Store::new(self.content, start(channel), width, self.length);
        (0..self.channels).map(|channel| (store(channel), self.lane(channel, 0))).unzip()
    }

    fn lane(&self, store: usize, offset: usize) -> Lane {
        Lane { store, big_endian: self.big_endian, ..Lane::new(self.encoding, offset, 1) }
    }
}
