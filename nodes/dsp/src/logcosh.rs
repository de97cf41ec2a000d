//! The one pass over the samples that an iteration of Infomax or FastICA needs: means of ln cosh and its derivatives.
//!
//! A short tile of samples is unmixed, put through tanh and multiplied up while it is in the nearest caches. Vectors
//! run across the components, so both products are sums of outer products and nothing is ever transposed or repacked.

use std::f32::consts::{LN_2, LOG2_E};

use pulp::{Simd, WithSimd};
use rayon::prelude::*;

use crate::matrix::Matrix;
use crate::product::sum_blocks;

/// Samples are stored in groups of this many from each row. Every height of a block of registers divides it.
const GROUP: usize = 12;
/// Samples in a tile. A product of this many factors up to 2 does not overflow an `f32`.
const TILE: usize = 10 * GROUP;
/// Tiles in one thread's piece of work, whose products are summed in `f32`.
const BATCH: usize = 32;
/// Values in a cache line.
const LINE: usize = 16;

/// Whitened samples. The last tile is filled up with zeros, which add nothing to any sum.
pub struct Tiles {
    count: usize,
    length: usize,
    groups: Vec<[f32; GROUP]>,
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

#[derive(Clone, Copy, PartialEq)]
enum Wanted {
    Covariance,
    Score,
    Curvature,
}

impl Tiles {
    /// Takes every `step`th sample.
    pub fn new(rows: &[Vec<f32>], step: usize) -> Self {
        let (count, length) = (rows.len(), rows[0].len().div_ceil(step));
        let mut groups = vec![[0.0; GROUP]; length.next_multiple_of(TILE) / GROUP * count];
        groups.par_chunks_mut(count * TILE / GROUP).enumerate().for_each(|(index, tile)| {
            for (number, row) in rows.iter().enumerate() {
                let mut samples = row[index * TILE * step..].iter().step_by(step);
                for group in tile[number..].iter_mut().step_by(count) {
                    group.iter_mut().zip(&mut samples).for_each(|(to, &from)| *to = from);
                }
            }
        });
        Self { count, length, groups }
    }

    /// Samples in a row.
    pub fn length(&self) -> usize {
        self.length
    }

    /// The means of two square matrices and two rows, as [`Pass`] lays them out.
    fn means(&self, unmixing: &Matrix, wanted: Wanted) -> Vec<f64> {
        let weights: Vec<f32> = unmixing.transposed().to_rows().into_iter().map(|weight| weight as f32).collect();
        let sums = sum_blocks(0..self.groups.len(), self.count * BATCH * TILE / GROUP, &|range| {
            let pass = Pass { count: self.count, weights: &weights, groups: &self.groups[range], wanted };
            crate::simd::arch().dispatch(pass)
        });
        sums.into_iter().map(|sum| sum / self.length as f64).collect()
    }

    pub fn covariance(&self) -> Matrix {
        let means = self.means(&Matrix::identity(self.count), Wanted::Covariance);
        Matrix::from_rows(self.count, self.count, &means[..self.count * self.count])
    }

    pub fn moments(&self, unmixing: &Matrix, with_curvature: bool) -> Moments {
        let (count, square) = (self.count, self.count * self.count);
        let means = self.means(unmixing, if with_curvature { Wanted::Curvature } else { Wanted::Score });
        let (products, singles) = means.split_at(2 * square);
        Moments {
            score: Matrix::from_rows(count, count, &products[..square]),
            contrast: singles[..count].to_vec(),
            slope: singles[count..].iter().map(|energy| 1.0 - energy).collect(),
            curvature: with_curvature.then(|| Matrix::from_rows(count, count, &products[square..])),
        }
    }
}

/// Gives the sums of tanh(yᵢ)·yⱼ (or yᵢ·yⱼ), of its square, of ln cosh yᵢ and of tanh²(yᵢ).
struct Pass<'a> {
    count: usize,
    /// The transposed unmixing matrix, row after row.
    weights: &'a [f32],
    groups: &'a [[f32; GROUP]],
    wanted: Wanted,
}

impl WithSimd for Pass<'_> {
    type Output = Vec<f64>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Vec<f64> {
        let Self { count, groups, wanted, .. } = self;
        // Vectors in a row of a table. Those that are cut into blocks of whole groups have room for the last one.
        let (width, height) = (count.div_ceil(S::F32_LANES), count.next_multiple_of(GROUP));
        let (stride, tanh_width) = (width * S::F32_LANES, height.div_ceil(S::F32_LANES));
        let sizes = [count * width, height * width, height * width, TILE * width, TILE * tanh_width];
        let mut tables = sizes.map(|size| vec![0.0; size * S::F32_LANES + LINE]);
        let [weights, score, curvature, values, tanh] = tables.each_mut().map(|table| aligned::<S>(table));
        for (to, from) in floats_mut::<S>(weights).chunks_exact_mut(stride).zip(self.weights.chunks_exact(count)) {
            to[..count].copy_from_slice(from);
        }
        let mut singles = vec![[0.0, 0.0]; stride];
        for tile in groups.chunks_exact(count * TILE / GROUP) {
            for (group, out) in tile.chunks_exact(count).zip(values.chunks_exact_mut(GROUP * width)) {
                let left = Left { entries: group.as_flattened(), stride: GROUP, height: GROUP };
                multiply::<S, false>(simd, left, weights, width, out);
            }
            if wanted == Wanted::Covariance {
                let rows = tanh.chunks_exact_mut(tanh_width).zip(values.chunks_exact(width));
                rows.for_each(|(to, from)| to[..width].copy_from_slice(from));
            } else {
                activate(simd, values, tanh, &mut singles);
            }
            let left = Left { entries: floats::<S>(tanh), stride: tanh_width * S::F32_LANES, height: count };
            multiply::<S, true>(simd, left, values, width, score);
            if wanted == Wanted::Curvature {
                for table in [&mut *values, &mut *tanh] {
                    for vector in table {
                        *vector = simd.mul_f32s(*vector, *vector);
                    }
                }
                let left = Left { entries: floats::<S>(tanh), stride: tanh_width * S::F32_LANES, height: count };
                multiply::<S, true>(simd, left, values, width, curvature);
            }
        }
        let mut sums = Vec::with_capacity(2 * count * (count + 1));
        for row in
            [&*score, &*curvature].into_iter().flat_map(|table| floats::<S>(table).chunks_exact(stride).take(count))
        {
            sums.extend(row[..count].iter().map(|&sum| f64::from(sum)));
        }
        sums.extend((0..2).flat_map(|which| singles[..count].iter().map(move |sums| sums[which])));
        sums
    }
}

/// All but a line of the values, so that no vector straddles two lines.
#[inline(always)]
fn aligned<S: Simd>(values: &mut [f32]) -> &mut [S::f32s] {
    let (first, length) = (values.as_ptr().align_offset(4 * LINE).min(LINE), values.len() - LINE);
    S::as_mut_simd_f32s(&mut values[first..][..length]).0
}

#[inline(always)]
fn floats<S: Simd>(vectors: &[S::f32s]) -> &[f32] {
    bytemuck::cast_slice(vectors)
}

#[inline(always)]
fn floats_mut<S: Simd>(vectors: &mut [S::f32s]) -> &mut [f32] {
    bytemuck::cast_slice_mut(vectors)
}

/// The left factor of a product, column after column.
#[derive(Clone, Copy)]
struct Left<'a> {
    entries: &'a [f32],
    stride: usize,
    height: usize,
}

/// Writes or adds `left · right` to `out`. Both have `width` vectors in a row.
#[inline(always)]
fn multiply<S: Simd, const ADD: bool>(simd: S, left: Left, right: &[S::f32s], width: usize, out: &mut [S::f32s]) {
    // Twelve sums fill the registers.
    for pair in 0..width / 2 {
        strip::<S, ADD, 6, 2>(simd, left, right, width, 2 * pair, out);
    }
    if width % 2 == 1 {
        strip::<S, ADD, 12, 1>(simd, left, right, width, width - 1, out);
    }
}

/// The same for `WIDE` vectors from `first` on, in blocks of `HIGH` rows.
#[inline(always)]
fn strip<S: Simd, const ADD: bool, const HIGH: usize, const WIDE: usize>(
    simd: S,
    left: Left,
    right: &[S::f32s],
    width: usize,
    first: usize,
    out: &mut [S::f32s],
) {
    let terms = left.entries.chunks_exact(left.stride).zip(right.chunks_exact(width));
    for top in (0..left.height).step_by(HIGH) {
        let (rows, columns) = (top..top + HIGH, first..first + WIDE);
        assert!(rows.end <= left.stride && columns.end <= width);
        let mut sums = [[simd.splat_f32s(0.0); WIDE]; HIGH];
        for (factors, vectors) in terms.clone() {
            let (factors, vectors) = (&factors[rows.clone()], &vectors[columns.clone()]);
            for row in 0..HIGH {
                let factor = simd.splat_f32s(factors[row]);
                for column in 0..WIDE {
                    sums[row][column] = simd.mul_add_e_f32s(factor, vectors[column], sums[row][column]);
                }
            }
        }
        for (row, sums) in sums.into_iter().enumerate() {
            for (out, sum) in out[(top + row) * width + first..][..WIDE].iter_mut().zip(sums) {
                *out = if ADD { simd.add_f32s(*out, sum) } else { sum };
            }
        }
    }
}

/// Writes the tanh of a tile, to within 3e-7, and adds to each component's sums of ln cosh and of tanh².
#[inline(always)]
fn activate<S: Simd>(simd: S, values: &[S::f32s], tanh: &mut [S::f32s], singles: &mut [[f64; 2]]) {
    let (zero, one, sign) = (simd.splat_f32s(0.0), simd.splat_f32s(1.0), simd.splat_f32s(-0.0));
    let (width, tanh_width) = (values.len() / TILE, tanh.len() / TILE);
    // Two short loops overlap in the processor better than one long one.
    for (values, decays) in values.chunks_exact(width).zip(tanh.chunks_exact_mut(tanh_width)) {
        for (&value, decay) in values.iter().zip(decays) {
            *decay = power_of_two(simd, simd.mul_f32s(simd.abs_f32s(value), simd.splat_f32s(-2.0 * LOG2_E)));
        }
    }
    for (column, singles) in singles.chunks_exact_mut(S::F32_LANES).enumerate() {
        // ln cosh y = |y| + ln(1 + e^−2|y|) − ln 2. The logarithm is taken once, of the product over the tile.
        let (mut sizes, mut product, mut squares) = (zero, one, zero);
        for (values, outputs) in values.chunks_exact(width).zip(tanh.chunks_exact_mut(tanh_width)) {
            let (size, decay) = (simd.abs_f32s(values[column]), outputs[column]);
            let factor = simd.add_f32s(one, decay);
            let tanh = simd.div_f32s(simd.sub_f32s(one, decay), factor);
            outputs[column] = simd.or_f32s(tanh, simd.and_f32s(values[column], sign));
            sizes = simd.add_f32s(sizes, size);
            product = simd.mul_f32s(product, factor);
            squares = simd.mul_add_e_f32s(tanh, tanh, squares);
        }
        let totals = [sizes, product, squares];
        let total = |which: usize, lane: usize| f64::from(floats::<S>(&totals)[which * S::F32_LANES + lane]);
        for (lane, [contrast, energy]) in singles.iter_mut().enumerate() {
            *contrast += total(0, lane) + total(1, lane).ln() - TILE as f64 * std::f64::consts::LN_2;
            *energy += total(2, lane);
        }
    }
}

/// For exponents up to 0. Results too small to matter beside 1 are held at 2⁻⁶⁰.
#[inline(always)]
fn power_of_two<S: Simd>(simd: S, exponent: S::f32s) -> S::f32s {
    // Adding this rounds to a whole number, which then stands in the lowest bits.
    let rounder = simd.splat_f32s(12_582_912.0);
    let exponent = simd.max_f32s(exponent, simd.splat_f32s(-60.0));
    let rounded = simd.add_f32s(exponent, rounder);
    let rest = simd.sub_f32s(exponent, simd.sub_f32s(rounded, rounder));
    // Taylor's series of 2^rest, for a rest within ±½.
    const TERMS: [f32; 7] = {
        let (mut terms, mut degree) = ([1.0; 7], 1);
        while degree < 7 {
            terms[degree] = terms[degree - 1] * LN_2 / degree as f32;
            degree += 1;
        }
        terms
    };
    let mut series = simd.splat_f32s(TERMS[6]);
    macro_rules! horner {
        ($($degree:literal)*) => {$(series = simd.mul_add_e_f32s(series, rest, simd.splat_f32s(TERMS[$degree]));)*};
    }
    horner!(5 4 3 2 1 0);
    let scale = simd.wrapping_dyn_shl_u32s(simd.transmute_u32s_f32s(rounded), simd.splat_u32s(23));
    simd.transmute_f32s_u32s(simd.add_u32s(simd.transmute_u32s_f32s(series), scale))
}
