//! The one pass over the samples that an iteration of Infomax or FastICA needs.

use kymo_dsp::logcosh::{MULTIPLE, tanh_with_sums};
use kymo_dsp::matrix::Matrix;
use kymo_dsp::product::{add_row_products, sum_blocks};
use rayon::prelude::*;

/// Samples in a tile: few enough for it, its components and their tanh to stay in the second-level cache.
const TILE: usize = 31 * MULTIPLE;
/// Tiles in one thread's piece of work.
const BATCH: usize = 8;

/// Whitened samples, in tiles that hold a short piece of every row. The last is filled up with zeros.
pub struct Tiles {
    count: usize,
    length: usize,
    samples: Vec<f32>,
}

/// Means over time for the components y.
pub struct Moments {
    /// Of tanh(yᵢ)·yⱼ.
    pub score: Matrix,
    /// Of ln cosh yᵢ.
    pub contrast: Vec<f64>,
    /// Of tanh′(yᵢ).
    pub slope: Vec<f64>,
    /// Of tanh²(yᵢ)·yⱼ², if asked for.
    pub curvature: Option<Matrix>,
}

impl Tiles {
    /// Takes every `step`th sample.
    pub fn new(rows: &[Vec<f32>], step: usize) -> Self {
        let (count, length) = (rows.len(), rows[0].len().div_ceil(step));
        let mut samples = vec![0.0; length.next_multiple_of(TILE) * count];
        samples.par_chunks_mut(count * TILE).enumerate().for_each(|(index, tile)| {
            for (piece, row) in tile.chunks_exact_mut(TILE).zip(rows) {
                piece
                    .iter_mut()
                    .zip(row[index * TILE * step..].iter().step_by(step))
                    .for_each(|(to, &from)| *to = from);
            }
        });
        Self { count, length, samples }
    }

    /// The means of the sums that `batch` makes of each few tiles.
    fn means(&self, batch: impl Fn(std::slice::ChunksExact<f32>) -> Vec<f64> + Sync) -> Vec<f64> {
        let size = self.count * TILE;
        let sums =
            sum_blocks(0..self.samples.len(), BATCH * size, &|range| batch(self.samples[range].chunks_exact(size)));
        sums.into_iter().map(|sum| sum / self.length as f64).collect()
    }

    pub fn covariance(&self) -> Matrix {
        let means = self.means(|tiles| {
            let mut sums = vec![0.0; self.count * self.count];
            tiles.map(split).for_each(|rows| add_row_products(&rows, &rows, 0..TILE, &mut sums));
            sums
        });
        Matrix::from_rows(self.count, self.count, &means)
    }

    pub fn moments(&self, unmixing: &Matrix, with_curvature: bool) -> Moments {
        let (count, square, mixer) = (self.count, self.count * self.count, unmixing.mixer::<f32>());
        let means = self.means(|tiles| {
            let mut sums = vec![0.0; 2 * square + 2 * count];
            let (products, singles) = sums.split_at_mut(2 * square);
            let (mut components, mut tanh) = (vec![0.0; count * TILE], vec![0.0; count * TILE]);
            for tile in tiles {
                mixer.apply_at(&split(tile), 0, &mut components.chunks_exact_mut(TILE).collect::<Vec<_>>());
                for (row, (values, tanh)) in components.chunks_exact(TILE).zip(tanh.chunks_exact_mut(TILE)).enumerate()
                {
                    let [contrast, energy] = tanh_with_sums(values, tanh);
                    singles[row] += contrast;
                    singles[count + row] += energy;
                }
                add_row_products(&split(&tanh), &split(&components), 0..TILE, &mut products[..square]);
                if with_curvature {
                    for values in [&mut components, &mut tanh] {
                        values.iter_mut().for_each(|value| *value *= *value);
                    }
                    add_row_products(&split(&tanh), &split(&components), 0..TILE, &mut products[square..]);
                }
            }
            sums
        });
        let (products, singles) = means.split_at(2 * square);
        Moments {
            score: Matrix::from_rows(count, count, &products[..square]),
            contrast: singles[..count].to_vec(),
            slope: singles[count..].iter().map(|energy| 1.0 - energy).collect(),
            curvature: with_curvature.then(|| Matrix::from_rows(count, count, &products[square..])),
        }
    }
}

fn split(tile: &[f32]) -> Vec<&[f32]> {
    tile.chunks_exact(TILE).collect()
}
