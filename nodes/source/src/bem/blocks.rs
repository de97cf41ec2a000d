//! Large dense matrices, and elimination by blocks so that nearly all the work is matrix products.

use kymo_dsp::matrix::Matrix;
use kymo_dsp::product::multiply;

/// Up to this size a block is inverted directly, with pivoting and in `f64`.
const SMALL: usize = 48;

/// Stored row after row. Single precision doubles the speed, and its error stays far below that of the meshes.
#[derive(Clone)]
pub struct Block {
    pub columns: usize,
    pub values: Vec<f32>,
}

impl Block {
    pub fn rows(&self) -> std::slice::ChunksExact<'_, f32> {
        self.values.chunks_exact(self.columns)
    }

    pub fn times(&self, right: &Self) -> Self {
        Self { columns: right.columns, values: multiply(&self.values, &right.values, self.columns) }
    }

    pub fn minus(mut self, other: &Self) -> Self {
        self.values.iter_mut().zip(&other.values).for_each(|(value, other)| *value -= other);
        self
    }

    pub fn scaled(mut self, factor: f64) -> Self {
        self.values.iter_mut().for_each(|value| *value *= factor as f32);
        self
    }

    /// Blocks of equal height, side by side.
    pub fn join(blocks: &[Self]) -> Self {
        let mut values = Vec::with_capacity(blocks.iter().map(|block| block.values.len()).sum());
        for row in 0..blocks[0].rows().len() {
            for block in blocks {
                values.extend_from_slice(&block.values[row * block.columns..][..block.columns]);
            }
        }
        Self { columns: blocks.iter().map(|block| block.columns).sum(), values }
    }

    /// There is no pivoting between blocks, which suits a matrix whose diagonal dominates; check the result.
    pub fn inverse(&self) -> Option<Self> {
        let size = self.columns;
        if size <= SMALL {
            let inverse =
                Matrix::from_fn(size, size, |row, column| self.values[row * size + column].into()).inverse()?;
            return Some(Self { columns: size, values: inverse.to_rows().into_iter().map(|x| x as f32).collect() });
        }
        let (first, second) = (0..size / 2, size / 2..size);
        let part = |rows: &std::ops::Range<usize>, columns: &std::ops::Range<usize>| {
            let pieces: Vec<&[f32]> = rows.clone().map(|row| &self.values[row * size..][columns.clone()]).collect();
            Self { columns: columns.len(), values: pieces.concat() }
        };
        let (pivot, beside) = (part(&first, &first).inverse()?, part(&first, &second));
        let (lower, upper) = (part(&second, &first).times(&pivot), pivot.times(&beside));
        let bottom_right = part(&second, &second).minus(&lower.times(&beside)).inverse()?;
        let (bottom_left, top_right) =
            (bottom_right.times(&lower).scaled(-1.0), upper.times(&bottom_right).scaled(-1.0));
        let mut inverse = Self::join(&[pivot.minus(&upper.times(&bottom_left)), top_right]);
        inverse.values.extend(Self::join(&[bottom_left, bottom_right]).values);
        Some(inverse)
    }
}
