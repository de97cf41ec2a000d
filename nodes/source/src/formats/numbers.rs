//! Binary numbers, read without trusting any count.

use kymo_sdk::Result;

use super::damaged;

#[derive(Clone, Copy)]
pub enum Number {
    Unsigned(usize),
    Signed(usize),
    Single,
    Double,
}

pub const INTEGER: Number = Number::Signed(4);

impl Number {
    /// In bytes.
    pub fn size(self) -> usize {
        match self {
            Self::Unsigned(size) | Self::Signed(size) => size,
            Self::Single => 4,
            Self::Double => 8,
        }
    }

    /// `bytes` has the size of one.
    pub fn decode(self, bytes: &[u8], big_endian: bool) -> f64 {
        let push = |bits: u64, &byte: &u8| bits << 8 | u64::from(byte);
        let bits = if big_endian { bytes.iter().fold(0, push) } else { bytes.iter().rev().fold(0, push) };
        match self {
            Self::Unsigned(_) => bits as f64,
            Self::Signed(size) => ((bits << (64 - 8 * size)) as i64 >> (64 - 8 * size)) as f64,
            Self::Single => f32::from_bits(bits as u32).into(),
            Self::Double => f64::from_bits(bits),
        }
    }
}

pub struct Cursor<'a> {
    pub rest: &'a [u8],
    pub big_endian: bool,
}

impl<'a> Cursor<'a> {
    pub fn big_endian(rest: &'a [u8]) -> Self {
        Self { rest, big_endian: true }
    }

    pub fn take(&mut self, size: usize) -> Result<&'a [u8]> {
        self.rest.split_off(..size).ok_or_else(|| damaged("it ends before its data do"))
    }

    pub fn numbers(&mut self, number: Number, count: usize) -> Result<Vec<f64>> {
        let bytes = self.take(count.saturating_mul(number.size()))?;
        Ok(bytes.chunks_exact(number.size()).map(|bytes| number.decode(bytes, self.big_endian)).collect())
    }

    pub fn integer(&mut self) -> Result<i64> {
        Ok(INTEGER.decode(self.take(4)?, self.big_endian) as i64)
    }

    pub fn count(&mut self) -> Result<usize> {
        usize::try_from(self.integer()?).map_err(|_| damaged("it states a negative size"))
    }
}
