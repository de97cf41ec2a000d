//! The contrast function of independent component analysis, ln cosh, and its derivative, tanh.

use std::f32::consts::{LN_2, LOG2_E};

use pulp::{Simd, WithSimd};

/// The number of values must be a multiple of this, so that whole vectors cover them. Zeros add nothing to the sums.
pub const MULTIPLE: usize = 16;

/// Writes the tanh of each value, to within 3e-7, and gives the sums of ln cosh and of tanh².
pub fn tanh_with_sums(values: &[f32], tanh: &mut [f32]) -> [f64; 2] {
    assert!(values.len().is_multiple_of(MULTIPLE) && values.len() == tanh.len());
    crate::simd::arch().dispatch(Contrast { values, tanh })
}

struct Contrast<'a> {
    values: &'a [f32],
    tanh: &'a mut [f32],
}

impl WithSimd for Contrast<'_> {
    type Output = [f64; 2];

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> [f64; 2] {
        // ln cosh y = |y| + ln(1 + e^−2|y|) − ln 2. The logarithm is taken once, of a product of factors up to 2,
        // and this many of those in each lane overflow neither the lane nor the product of all lanes.
        const FACTORS: usize = 63;
        let (zero, one, sign) = (simd.splat_f32s(0.0), simd.splat_f32s(1.0), simd.splat_f32s(-0.0));
        let (mut contrast, mut energy) = (-std::f64::consts::LN_2 * self.values.len() as f64, 0.0);
        let outputs = S::as_mut_simd_f32s(self.tanh).0.chunks_mut(FACTORS);
        for (values, outputs) in S::as_simd_f32s(self.values).0.chunks(FACTORS).zip(outputs) {
            let (mut sizes, mut product, mut squares) = (zero, one, zero);
            for (&value, output) in values.iter().zip(outputs) {
                let size = simd.abs_f32s(value);
                let decay = power_of_two(simd, simd.mul_f32s(size, simd.splat_f32s(-2.0 * LOG2_E)));
                let factor = simd.add_f32s(one, decay);
                let tanh = simd.div_f32s(simd.sub_f32s(one, decay), factor);
                *output = simd.or_f32s(tanh, simd.and_f32s(value, sign));
                sizes = simd.add_f32s(sizes, size);
                product = simd.mul_f32s(product, factor);
                squares = simd.mul_add_e_f32s(tanh, tanh, squares);
            }
            let mut whole = 1.0;
            for (&size, &factor) in lanes::<S>(&sizes).iter().zip(lanes::<S>(&product)) {
                contrast += f64::from(size);
                whole *= f64::from(factor);
            }
            contrast += whole.ln();
            energy += f64::from(simd.reduce_sum_f32s(squares));
        }
        [contrast, energy]
    }
}

#[inline(always)]
fn lanes<S: Simd>(vector: &S::f32s) -> &[f32] {
    bytemuck::cast_slice(std::slice::from_ref(vector))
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
