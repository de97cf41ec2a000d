//! Dense matrices of `f64`. Only this module names nalgebra, so its generic code is compiled once.
//! Every operation gives the same bytes for any number of threads.

use std::ops::{Index, IndexMut};

use nalgebra::DMatrix;

use crate::product::{Mixer, Real, multiply};

/// Indexed by `(row, column)`.
#[derive(Clone, Debug, PartialEq)]
pub struct Matrix(DMatrix<f64>);

impl Matrix {
    pub fn from_fn(rows: usize, columns: usize, entry: impl FnMut(usize, usize) -> f64) -> Self {
        Self(DMatrix::from_fn(rows, columns, entry))
    }

    /// From entries stored row after row.
    pub fn from_rows(rows: usize, columns: usize, entries: &[f64]) -> Self {
        Self(DMatrix::from_row_slice(rows, columns, entries))
    }

    pub fn identity(size: usize) -> Self {
        Self(DMatrix::identity(size, size))
    }

    /// The entries, row after row.
    pub fn to_rows(&self) -> Vec<f64> {
        self.0.transpose().data.into()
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
        assert_eq!(self.columns(), right.rows());
        if self.columns() == 0 {
            return Self(DMatrix::zeros(self.rows(), right.columns()));
        }
        // Storage is by column, which read by row is the transpose.
        let product = multiply(right.0.as_slice(), self.0.as_slice(), self.columns());
        Self(DMatrix::from_vec(self.rows(), right.columns(), product))
    }

    pub fn inverse(&self) -> Option<Self> {
        self.solve(&Self::identity(self.rows()))
    }

    /// The logarithm of the determinant's size; −∞ for a singular matrix.
    pub fn log_determinant(&self) -> f64 {
        self.0.clone().lu().u().diagonal().iter().map(|pivot| pivot.abs().ln()).sum()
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

    /// The eigenvalues of a symmetric matrix, largest first, and its unit eigenvectors as columns, each with its
    /// largest entry positive. `None` when it has an entry that is not finite.
    pub fn symmetric_eigen(&self) -> Option<(Vec<f64>, Self)> {
        let size = self.rows();
        let finite = self.0.iter().all(|entry| entry.is_finite());
        if size == 0 {
            return Some((Vec::new(), self.clone()));
        }
        let eigen = finite.then(|| self.0.clone().try_symmetric_eigen(f64::EPSILON, 100 * size))??;
        let mut order: Vec<usize> = (0..size).collect();
        order.sort_by(|&a, &b| eigen.eigenvalues[b].total_cmp(&eigen.eigenvalues[a]));
        let mut vectors = eigen.eigenvectors.select_columns(&order);
        for mut vector in vectors.column_iter_mut() {
            vector *= vector[vector.iamax()].signum();
        }
        Some((order.iter().map(|&index| eigen.eigenvalues[index]).collect(), Self(vectors)))
    }

    /// This matrix as the left factor of products that are summed in `T`.
    pub fn mixer<T: Real>(&self) -> Mixer<T> {
        Mixer::new(self.rows(), self.columns(), |row, column| T::round_from(self[(row, column)]))
    }

    /// Mixes channels: `outputs[row] = Σ self[(row, column)] · inputs[column]`, summed in `f64`.
    /// All slices have one length. A missing sample in any input makes that instant missing in every output.
    pub fn mix(&self, inputs: &[&[f32]], outputs: &mut [&mut [f32]]) {
        self.mixer::<f64>().apply(inputs, outputs);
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
