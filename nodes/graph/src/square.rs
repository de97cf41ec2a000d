//! A square matrix with a row and a column for each node.

use std::ops::{Index, IndexMut};

/// Rows are padded to a multiple of this, which is a whole number of vectors on every processor.
const LANES: usize = 8;

#[derive(Clone)]
pub struct Square {
    pub size: usize,
    pub stride: usize,
    pub entries: Vec<f64>,
}

impl Square {
    pub fn filled(size: usize, value: f64) -> Self {
        let stride = size.next_multiple_of(LANES);
        Self { size, stride, entries: vec![value; size * stride] }
    }

    /// A symmetric matrix with zeros on the diagonal, and these values in the order of [`pairs`].
    pub fn of_pairs(size: usize, values: impl IntoIterator<Item = f64>) -> Self {
        let (mut square, mut values) = (Self::filled(size, 0.0), values.into_iter());
        for row in 0..size {
            for (column, value) in (0..row).zip(&mut values) {
                square.entries[row * square.stride + column] = value;
                square.entries[column * square.stride + row] = value;
            }
        }
        square
    }

    /// The rows and columns of some nodes.
    pub fn among(&self, nodes: &[usize]) -> Self {
        let mut part = Self::filled(nodes.len(), 0.0);
        for (place, &node) in nodes.iter().enumerate() {
            let row = &self[node];
            part[place].iter_mut().zip(nodes).for_each(|(entry, &other)| *entry = row[other]);
        }
        part
    }

    pub fn rows(&self) -> impl Iterator<Item = &[f64]> {
        (0..self.size).map(|row| &self[row])
    }

    /// The entries below the diagonal, in the order of [`pairs`].
    pub fn below(&self) -> impl Iterator<Item = f64> {
        (0..self.size).flat_map(|row| self[row][..row].iter().copied())
    }
}

/// Each pair of different nodes once.
pub fn pairs(size: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..size).flat_map(|row| (0..row).map(move |column| (row, column)))
}

impl Index<usize> for Square {
    type Output = [f64];

    #[inline]
    fn index(&self, row: usize) -> &[f64] {
        &self.entries[row * self.stride..][..self.size]
    }
}

impl IndexMut<usize> for Square {
    #[inline]
    fn index_mut(&mut self, row: usize) -> &mut [f64] {
        &mut self.entries[row * self.stride..][..self.size]
    }
}
