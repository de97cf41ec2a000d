//! Dense matrices of `f64`. Only this module names nalgebra, so its generic code is compiled once.
//! Every operation gives the same bytes for any number of threads.

use std::ops::{Index, IndexMut};

use nalgebra::DMatrix;
use rayon::prelude::*;

/// Indexed by `(row, column)`.
#[derive(Clone, Debug, PartialEq)]
pub struct Matrix(DMatrix<f64>);

impl Matrix {
    pub fn from_fn(rows: usize, columns: usize, entry: impl FnMut(usize, usize) -> f64) -> Self {
        Self(DMatrix::from_fn(rows, columns, entry))
    }

    pub fn rows(&self) -> usize {
        self.0.nrows()
    }

    pub fn columns(&self) -> usize {
        self.0.ncols()
    }

    pub fn transposed(&self) -> Self {
        Self(self.0.transpose())
    }

    pub fn times(&self, right: &Self) -> Self {
        Self(&self.0 * &right.0)
    }

    /// The `x` of `self · x = right`, by elimination with row pivoting. `None` when a pivot is zero or `x` is not
    /// finite; a matrix that is only nearly singular is not noticed.
    pub fn solve(&self, right: &Self) -> Option<Self> {
        self.0.clone().lu().solve(&right.0).filter(|x| x.iter().all(|entry| entry.is_finite())).map(Self)
    }

    /// The eigenvalues of a symmetric matrix, largest first. `None` when it has an entry that is not finite.
    pub fn symmetric_eigenvalues(&self) -> Option<Vec<f64>> {
        let finite = self.0.iter().all(|entry| entry.is_finite());
        let mut values = finite.then(|| self.0.symmetric_eigenvalues())?.as_slice().to_vec();
        values.sort_by(|a, b| b.total_cmp(a));
        Some(values)
    }

    /// Mixes channels: `outputs[row] = Σ self[(row, column)] · inputs[column]`, summed in `f64`.
    /// All slices have one length. A missing sample in any input makes that instant missing in every output.
    pub fn mix(&self, inputs: &[&[f32]], outputs: &mut [&mut [f32]]) {
        const BLOCK: usize = 512;
        assert_eq!((outputs.len(), inputs.len()), self.0.shape());
        let mut blocks: Vec<Vec<&mut [f32]>> = Vec::new();
        for output in outputs {
            blocks.resize_with(output.len().div_ceil(BLOCK), Vec::new);
            blocks.iter_mut().zip(output.chunks_mut(BLOCK)).for_each(|(block, piece)| block.push(piece));
        }
        // Storage is by column, so with time running down the columns each channel is one contiguous copy.
        let weights = self.0.transpose();
        blocks.into_par_iter().enumerate().for_each(|(index, pieces)| {
            let length = pieces[0].len();
            let mut samples = Vec::with_capacity(length * inputs.len());
            for input in inputs {
                samples.extend(input[index * BLOCK..][..length].iter().map(|&sample| f64::from(sample)));
            }
            let mixed = DMatrix::from_vec(length, inputs.len(), samples) * &weights;
            for (piece, values) in pieces.into_iter().zip(mixed.as_slice().chunks_exact(length)) {
                piece.iter_mut().zip(values).for_each(|(sample, &value)| *sample = value as f32);
            }
        });
    }
}

impl Index<(usize, usize)> for Matrix {
    type Output = f64;

    fn index(&self, place: (usize, usize)) -> &f64 {
        &self.0[place]
    }
}

impl IndexMut<(usize, usize)> for Matrix {
    fn index_mut(&mut self, place: (usize, usize)) -> &mut f64 {
        &mut self.0[place]
    }
}
