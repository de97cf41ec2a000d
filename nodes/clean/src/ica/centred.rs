//! The good samples of some channels, joined end to end and less their means, without a copy of them.

use std::ops::Range;

use kymo_dsp::matrix::Matrix;
use kymo_dsp::product::{add_row_products, blocks_of, sum_blocks};
use rayon::prelude::*;

use super::model::mean_over;

/// Samples that are copied at a time.
const BLOCK: usize = 1000;

pub struct Centred<'a> {
    rows: Vec<&'a [f32]>,
    levels: Vec<f64>,
    /// Where the good samples lie in a row.
    ranges: Vec<Range<usize>>,
    /// Where each of those ranges lies once they are joined.
    pub runs: Vec<Range<usize>>,
}

impl<'a> Centred<'a> {
    pub fn new(rows: Vec<&'a [f32]>, ranges: Vec<Range<usize>>) -> Self {
        let levels = rows.par_iter().map(|row| mean_over(row, &ranges)).collect();
        let runs = ranges.iter().scan(0, |end, range| {
            *end += range.len();
            Some(*end - range.len()..*end)
        });
        Self { runs: runs.collect(), rows, levels, ranges }
    }

    fn length(&self) -> usize {
        self.runs.last().map_or(0, |run| run.end)
    }

    /// The parts of a row that make up a part of the joined samples.
    fn pieces(&self, joined: Range<usize>) -> impl Iterator<Item = Range<usize>> {
        let first = self.runs.partition_point(|run| run.end <= joined.start);
        let touched =
            self.runs[first..].iter().zip(&self.ranges[first..]).take_while(move |(run, _)| run.start < joined.end);
        touched.map(move |(run, range)| {
            range.start + joined.start.saturating_sub(run.start)..range.end - run.end.saturating_sub(joined.end)
        })
    }

    fn copy<T: From<f32>>(&self, pieces: &[Range<usize>]) -> Vec<Vec<T>> {
        let length = pieces.iter().map(Range::len).sum();
        let of_row = |(row, level): (&&[f32], &f64)| {
            let mut copy = Vec::with_capacity(length);
            for piece in pieces {
                copy.extend(row[piece.clone()].iter().map(|&sample| T::from((f64::from(sample) - level) as f32)));
            }
            copy
        };
        self.rows.iter().zip(&self.levels).map(of_row).collect()
    }

    /// Wholly in `f64`: products in `f32` would drown the small eigenvalues.
    pub fn covariance(&self) -> Matrix {
        let (count, length) = (self.rows.len(), self.length());
        let sums = sum_blocks(0..length, BLOCK, &|block| {
            let wide: Vec<Vec<f64>> = self.copy(&self.pieces(block.clone()).collect::<Vec<_>>());
            let wide: Vec<&[f64]> = wide.iter().map(Vec::as_slice).collect();
            let mut sums = vec![0.0; count * count];
            add_row_products(&wide, &wide, 0..block.len(), &mut sums);
            sums
        });
        Matrix::from_fn(count, count, |row, column| sums[row * count + column] / length as f64)
    }

    /// `weights` times the samples: all, or those at the indices that are `kept`.
    pub fn mixed(&self, weights: &Matrix, kept: Option<&[usize]>) -> Vec<Vec<f32>> {
        let (length, mixer) = (kept.map_or(self.length(), <[usize]>::len), weights.mixer::<f64>());
        let mut rows = vec![vec![0.0; length]; weights.rows()];
        let blocks = blocks_of(rows.iter_mut().map(Vec::as_mut_slice), BLOCK);
        blocks.into_par_iter().enumerate().for_each(|(index, mut outputs)| {
            let block = index * BLOCK..index * BLOCK + outputs[0].len();
            let pieces: Vec<Range<usize>> = match kept {
                Some(kept) => kept[block].iter().flat_map(|&at| self.pieces(at..at + 1)).collect(),
                None => self.pieces(block).collect(),
            };
            let inputs: Vec<Vec<f32>> = self.copy(&pieces);
            mixer.apply_at(&inputs.iter().map(Vec::as_slice).collect::<Vec<_>>(), 0, &mut outputs);
        });
        rows
    }
}
