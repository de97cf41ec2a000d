//! What a Neuroscan header does not say reliably: the width of a sample, and whether channels come in blocks.

use kymo_sdk::Content;
use kymo_sdk::prelude::*;

use super::binary::Cursor;
use crate::recording::store::Encoding;

/// The content is judged at this many places, by about this many bytes at each.
const PLACES: usize = 4;
const PLACE_BYTES: usize = 1 << 16;

/// The part of the file that holds the samples.
pub struct Samples<'a> {
    pub content: &'a Content,
    pub start: u64,
    pub bytes: usize,
    pub channels: usize,
    /// Samples per channel according to the header, or 0.
    pub claimed: usize,
    /// Of one channel before the next begins, according to the header.
    pub block_bytes: usize,
}

impl Samples<'_> {
    /// In bytes. The header's sample count and the content must not contradict each other, and one must be clear.
    pub fn width(&self) -> Result<usize> {
        let by_size = [2, 4].into_iter().find(|width| self.claimed * self.channels * width == self.bytes);
        match (by_size, self.width_by_content()?) {
            (Some(width), None) | (None, Some(width)) => Ok(width),
            (Some(a), Some(b)) if a == b => Ok(a),
            _ => Err(Error::new(
                "neither the sizes nor the content show for sure whether the samples have 16 or 32 bits",
            )
            .hint("set `sample_bits` to 16 or 32, as the acquisition software was set, and look at the result")
            .param("sample_bits")),
        }
    }

    /// Takes the bytes as 32-bit words and looks at how each changes over a moment. If they are true samples, the
    /// whole word moves little, or else its lower half is noise while the upper is not. If they are pairs of 16-bit
    /// samples, both halves move on their own, and neither is noise.
    fn width_by_content(&self) -> Result<Option<usize>> {
        let lag = self.channels * if self.is_blocked(4) { self.block_bytes / 4 } else { 1 };
        let (mut changes, mut small, mut low_noise, mut high_noise) = (0, 0, 0, 0);
        for words in self.excerpts(4 * lag, Encoding::I32)? {
            for (a, b) in words.iter().zip(words.iter().skip(lag)).filter(|(a, b)| a != b) {
                let leaps = |half: fn(i32) -> i16| usize::from(half(*a as i32).abs_diff(half(*b as i32)) > 1 << 14);
                changes += 1;
                small += usize::from((a - b).abs() < 32768.0);
                low_noise += leaps(|word| word as i16);
                high_noise += leaps(|word| (word >> 16) as i16);
            }
        }
        let [small, low_noise, high_noise] =
            [small, low_noise, high_noise].map(|count| count as f64 / f64::from(changes));
        Ok(if changes < 50 || high_noise > 0.02 {
            None
        } else if small > 0.99 || low_noise > 0.15 {
            Some(4)
        } else {
            (small < 0.7 && low_noise < 0.02).then_some(2)
        })
    }

    fn is_blocked(&self, width: usize) -> bool {
        self.block_bytes > width
            && self.block_bytes.is_multiple_of(width)
            && self.block_bytes * self.channels <= self.bytes
    }

    /// The samples of one channel before the next begins. Programs that rewrite a file keep a block size that no
    /// longer holds, so the header is overruled where single samples give a much smoother signal.
    pub fn per_block(&self, width: usize, warnings: &mut Vec<String>) -> Result<usize> {
        if !self.is_blocked(width) {
            return Ok(1);
        }
        let claimed = self.block_bytes / width;
        let excerpts =
            self.excerpts(self.block_bytes * self.channels, if width == 2 { Encoding::I16 } else { Encoding::I32 })?;
        let roughness = |per_block: usize| -> f64 {
            let next = |at: usize| {
                if (at + 1).is_multiple_of(per_block) { at + 1 + (self.channels - 1) * per_block } else { at + 1 }
            };
            let steps = excerpts.iter().flat_map(|numbers| {
                (0..numbers.len()).filter_map(move |at| Some(numbers.get(next(at))? - numbers[at]))
            });
            steps.map(f64::abs).sum()
        };
        if roughness(1) < 0.7 * roughness(claimed) {
            warnings.push("the header says that channels come in blocks, but the samples are plainly interleaved and were read so".to_owned());
            return Ok(1);
        }
        Ok(claimed)
    }

    /// Numbers from several places, each a multiple of `unit` bytes from the start.
    fn excerpts(&self, unit: usize, encoding: Encoding) -> Result<Vec<Vec<f64>>> {
        // Whatever the width, this much is samples.
        let sure = if self.claimed > 0 { self.bytes.min(2 * self.claimed * self.channels) } else { self.bytes };
        let length = PLACE_BYTES.max(2 * unit).next_multiple_of(unit);
        let starts = (0..sure).step_by(length.max(sure / PLACES / unit * unit)).take(PLACES);
        let excerpt = |from: usize| self.content.range(self.start + from as u64, length.min(sure - from) as u64);
        starts.map(|from| Ok(Cursor::little(&excerpt(from)?).numbers(encoding))).collect()
    }
}
