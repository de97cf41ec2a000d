//! Matrix products on rows of `f32` or `f64`, with the processor's vector instructions chosen at run time.
//! The work is cut into blocks by the shapes alone, so the bytes are the same for any number of threads.

use std::ops::Range;

use bytemuck::Pod;
use pulp::{Simd, WithSimd};
use rayon::prelude::*;

/// Output rows that are held in registers together, two vectors of each.
const TILE: usize = 6;
/// Input rows and columns that are repacked at a time: they fit the second-level cache.
const DEPTH: usize = 256;
const WIDTH: usize = 128;
/// Terms of a dot product that are summed in their own type before the sum moves to `f64`.
const RUN: usize = 1024;

/// `f32` or `f64`.
pub trait Real: Pod + Into<f64> + Send + Sync {
    type Vector<S: Simd>: Pod;

    fn round_from(value: f64) -> Self;
    fn splat<S: Simd>(self, simd: S) -> Self::Vector<S>;
    fn mul_add<S: Simd>(simd: S, a: Self::Vector<S>, b: Self::Vector<S>, sum: Self::Vector<S>) -> Self::Vector<S>;
    fn total<S: Simd>(simd: S, vector: Self::Vector<S>) -> Self;
    fn vectors<S: Simd>(values: &[Self]) -> (&[Self::Vector<S>], &[Self]);
}

macro_rules! real {
    ($type:ty, $vector:ident, $splat:ident, $mul_add:ident, $total:ident, $vectors:ident) => {
        impl Real for $type {
            type Vector<S: Simd> = S::$vector;

            #[inline(always)]
            fn round_from(value: f64) -> Self {
                value as _
            }

            #[inline(always)]
            fn splat<S: Simd>(self, simd: S) -> S::$vector {
                simd.$splat(self)
            }

            #[inline(always)]
            fn mul_add<S: Simd>(simd: S, a: S::$vector, b: S::$vector, sum: S::$vector) -> S::$vector {
                simd.$mul_add(a, b, sum)
            }

            #[inline(always)]
            fn total<S: Simd>(simd: S, vector: S::$vector) -> Self {
                simd.$total(vector)
            }

            #[inline(always)]
            fn vectors<S: Simd>(values: &[Self]) -> (&[S::$vector], &[Self]) {
                S::$vectors(values)
            }
        }
    };
}

real!(f32, f32s, splat_f32s, mul_add_e_f32s, reduce_sum_f32s, as_simd_f32s);
real!(f64, f64s, splat_f64s, mul_add_e_f64s, reduce_sum_f64s, as_simd_f64s);

/// The left factor of a product, laid out for repeated use. Sums are taken in `T`.
pub struct Mixer<T> {
    rows: usize,
    columns: usize,
    tiles: Vec<[T; TILE]>,
}

impl<T: Real> Mixer<T> {
    pub fn new(rows: usize, columns: usize, entry: impl Fn(usize, usize) -> T) -> Self {
        let tile = |first: usize, column| {
            std::array::from_fn(|row| if first + row < rows { entry(first + row, column) } else { T::zeroed() })
        };
        let tiles = (0..rows).step_by(TILE).flat_map(|first| (0..columns).map(move |column| tile(first, column)));
        Self { rows, columns, tiles: tiles.collect() }
    }

    /// `outputs[row] = Σ entry(row, column) · inputs[column]` on all threads. All slices have one length.
    pub fn apply<V: Real>(&self, inputs: &[&[V]], outputs: &mut [&mut [V]]) {
        let width = WIDTH * (DEPTH * DEPTH / (self.rows * self.columns).max(1)).clamp(1, 32);
        blocks_of(outputs.iter_mut().map(|output| &mut **output), width)
            .into_par_iter()
            .enumerate()
            .for_each(|(index, mut pieces)| self.apply_at(inputs, index * width, &mut pieces));
    }

    /// The same on this thread, for as much of the inputs from index `first` on as the outputs hold.
    pub fn apply_at<V: Real>(&self, inputs: &[&[V]], first: usize, outputs: &mut [&mut [V]]) {
        assert_eq!((outputs.len(), inputs.len()), (self.rows, self.columns));
        if self.tiles.is_empty() {
            return outputs.iter_mut().for_each(|output| output.fill(V::zeroed()));
        }
        crate::simd::arch().dispatch(Mix { mixer: self, inputs, first, outputs });
    }
}

/// Cuts rows of one length into blocks of `width` columns, for threads to share.
pub fn blocks_of<'a, T>(rows: impl IntoIterator<Item = &'a mut [T]>, width: usize) -> Vec<Vec<&'a mut [T]>> {
    let mut blocks: Vec<Vec<&mut [T]>> = Vec::new();
    for row in rows {
        blocks.resize_with(row.len().div_ceil(width), Vec::new);
        blocks.iter_mut().zip(row.chunks_mut(width)).for_each(|(block, piece)| block.push(piece));
    }
    blocks
}

struct Mix<'a, 'b, T, V> {
    mixer: &'a Mixer<T>,
    inputs: &'a [&'a [V]],
    first: usize,
    outputs: &'a mut [&'b mut [V]],
}

impl<T: Real, V: Real> WithSimd for Mix<'_, '_, T, V> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { mixer, inputs, first, outputs } = self;
        let zero = [T::zeroed().splat(simd); 2];
        let lanes = size_of_val(&zero) / size_of::<T>();
        let length = outputs[0].len();
        let mut panels = vec![zero; inputs.len().min(DEPTH) * WIDTH / lanes];
        for start in (0..length).step_by(WIDTH) {
            let end = length.min(start + WIDTH);
            for (layer, inputs) in inputs.chunks(DEPTH).enumerate() {
                for (row, input) in inputs.iter().enumerate() {
                    let (mut rest, mut slot) = (&input[first + start..first + end], row);
                    while !rest.is_empty() {
                        panels[slot] = load::<T, S, V>(rest);
                        (rest, slot) = (&rest[lanes.min(rest.len())..], slot + inputs.len());
                    }
                }
                for (outputs, tiles) in outputs.chunks_mut(TILE).zip(mixer.tiles.chunks_exact(mixer.columns)) {
                    for (at, panel) in (start..end).step_by(lanes).zip(panels.chunks_exact(inputs.len())) {
                        let mut sums = [zero; TILE];
                        if layer > 0 {
                            for (output, sums) in outputs.iter().zip(&mut sums) {
                                *sums = load::<T, S, V>(&output[at..]);
                            }
                        }
                        let sums = mix_tile(simd, &tiles[layer * DEPTH..], panel, sums);
                        for (output, sums) in outputs.iter_mut().zip(&sums) {
                            store::<T, S, V>(sums, &mut output[at..]);
                        }
                    }
                }
            }
        }
    }
}

type Pair<T, S> = [<T as Real>::Vector<S>; 2];

/// The first values of a slice, filled up with zeros.
#[inline(always)]
fn load<T: Real, S: Simd, V: Real>(values: &[V]) -> Pair<T, S> {
    let lanes = size_of::<Pair<T, S>>() / size_of::<T>();
    if size_of::<T>() == size_of::<V>() && values.len() >= lanes {
        return bytemuck::pod_read_unaligned(bytemuck::cast_slice(&values[..lanes]));
    }
    let mut pair: Pair<T, S> = bytemuck::Zeroable::zeroed();
    convert::<V, T>(values, bytemuck::cast_slice_mut(&mut pair));
    pair
}

/// Overwrites the first values of a slice, as far as it reaches.
#[inline(always)]
fn store<T: Real, S: Simd, V: Real>(pair: &Pair<T, S>, values: &mut [V]) {
    let lanes = size_of::<Pair<T, S>>() / size_of::<T>();
    if size_of::<T>() == size_of::<V>() && values.len() >= lanes {
        values[..lanes].copy_from_slice(bytemuck::cast_slice(pair));
    } else {
        convert::<T, V>(bytemuck::cast_slice(pair), values);
    }
}

#[inline(always)]
fn convert<A: Real, B: Real>(from: &[A], to: &mut [B]) {
    for (to, &from) in to.iter_mut().zip(from) {
        *to = B::round_from(from.into());
    }
}

// The two inner loops are written out, so that their twelve sums stay in registers at every level of optimisation.

#[inline(always)]
fn mix_tile<T: Real, S: Simd>(
    simd: S,
    tiles: &[[T; TILE]],
    panel: &[Pair<T, S>],
    mut sums: [Pair<T, S>; TILE],
) -> [Pair<T, S>; TILE] {
    for (weights, &[left, right]) in tiles.iter().zip(panel) {
        macro_rules! rows {
            ($($row:literal)*) => {[$({
                let weight = weights[$row].splat(simd);
                [T::mul_add(simd, weight, left, sums[$row][0]), T::mul_add(simd, weight, right, sums[$row][1])]
            }),*]};
        }
        sums = rows!(0 1 2 3 4 5);
    }
    sums
}

#[inline(always)]
fn dot_tile<T: Real, S: Simd>(simd: S, left: [&[T]; 4], right: [&[T]; 3]) -> [[T; 3]; 4] {
    let count = T::vectors::<S>(left[0]).0.len();
    macro_rules! vectors {
        ($rows:ident $($row:literal)*) => {[$(&T::vectors::<S>($rows[$row]).0[..count]),*]};
    }
    let (left, right) = (vectors!(left 0 1 2 3), vectors!(right 0 1 2));
    let mut sums = [[T::zeroed().splat(simd); 3]; 4];
    let mut index = 0;
    while index < count {
        let (a, b, c) = (right[0][index], right[1][index], right[2][index]);
        macro_rules! rows {
            ($($row:literal)*) => {[$({
                let (value, [x, y, z]) = (left[$row][index], sums[$row]);
                [T::mul_add(simd, value, a, x), T::mul_add(simd, value, b, y), T::mul_add(simd, value, c, z)]
            }),*]};
        }
        sums = rows!(0 1 2 3);
        index += 1;
    }
    macro_rules! totals {
        ($($row:literal)*) => {
            [$([T::total(simd, sums[$row][0]), T::total(simd, sums[$row][1]), T::total(simd, sums[$row][2])]),*]
        };
    }
    totals!(0 1 2 3)
}

/// `left · right` for matrices stored row after row, where `left` has `inner` columns and `inner` is not 0.
pub fn multiply<T: Real>(left: &[T], right: &[T], inner: usize) -> Vec<T> {
    let (rows, columns) = (left.len() / inner, right.len() / inner);
    let mut product = vec![T::zeroed(); rows * columns];
    if columns > 0 {
        let inputs: Vec<&[T]> = right.chunks_exact(columns).collect();
        let mut outputs: Vec<&mut [T]> = product.chunks_exact_mut(columns).collect();
        Mixer::new(rows, inner, |row, column| left[row * inner + column]).apply(&inputs, &mut outputs);
    }
    product
}

/// `left · rightᵀ`, row after row: the dot product of each row of `left` with each of `right`, on all threads.
/// Passing the same slice twice halves the work.
pub fn row_products<T: Real>(left: &[&[T]], right: &[&[T]]) -> Vec<f64> {
    let length = left.first().map_or(0, |row| row.len());
    sum_blocks(0..length, 8 * RUN, &|range| {
        let mut sums = vec![0.0; left.len() * right.len()];
        add_row_products(left, right, range, &mut sums);
        sums
    })
}

/// Adds the [`row_products`] of a part of the rows to `sums`, on this thread.
pub fn add_row_products<T: Real>(left: &[&[T]], right: &[&[T]], range: Range<usize>, sums: &mut [f64]) {
    assert_eq!(sums.len(), left.len() * right.len());
    crate::simd::arch().dispatch(Dot { left, right, range, sums });
}

struct Dot<'a, T> {
    left: &'a [&'a [T]],
    right: &'a [&'a [T]],
    range: Range<usize>,
    sums: &'a mut [f64],
}

impl<T: Real> WithSimd for Dot<'_, T> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { left, right, range, sums } = self;
        let symmetric = std::ptr::eq(left, right);
        for start in range.clone().step_by(RUN) {
            let run = start..range.end.min(start + RUN);
            for top in (0..left.len()).step_by(4) {
                let rows = rows_from(left, top, &run);
                let tail = run.len() - T::vectors::<S>(rows[0]).1.len()..run.len();
                for side in (0..if symmetric { right.len().min(top + 4) } else { right.len() }).step_by(3) {
                    let columns = rows_from(right, side, &run);
                    let tile = dot_tile(simd, rows, columns);
                    for row in top..left.len().min(top + 4) {
                        for column in side..(side + 3).min(if symmetric { row + 1 } else { right.len() }) {
                            let mut sum: f64 = tile[row - top][column - side].into();
                            for index in tail.clone() {
                                sum += rows[row - top][index].into() * columns[column - side][index].into();
                            }
                            sums[row * right.len() + column] += sum;
                            if symmetric && column < row {
                                sums[column * right.len() + row] += sum;
                            }
                        }
                    }
                }
            }
        }
    }
}

/// A part of `N` rows; the last row stands in for those beyond it.
#[inline(always)]
fn rows_from<'a, T, const N: usize>(rows: &[&'a [T]], first: usize, run: &Range<usize>) -> [&'a [T]; N] {
    std::array::from_fn(|row| &rows[(first + row).min(rows.len() - 1)][run.clone()])
}

/// Adds up, entry by entry, what `part` gives for each block of a range: on all threads, in a fixed order.
pub fn sum_blocks(range: Range<usize>, block: usize, part: &(impl Fn(Range<usize>) -> Vec<f64> + Sync)) -> Vec<f64> {
    if range.len() <= block {
        return part(range);
    }
    let middle = range.start + range.len().div_ceil(block) / 2 * block;
    let (mut sums, more) =
        rayon::join(|| sum_blocks(range.start..middle, block, part), || sum_blocks(middle..range.end, block, part));
    sums.iter_mut().zip(more).for_each(|(sum, more)| *sum += more);
    sums
}
