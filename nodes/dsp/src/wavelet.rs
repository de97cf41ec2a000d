//! The stationary (undecimated) wavelet transform with Daubechies' db6.

use pulp::{Simd, WithSimd};

use crate::samples::all_zero;

const TAPS: usize = 12;
const SCALING: [f64; TAPS] = [
    0.11154074335010947,
    0.49462389039845306,
    0.7511339080210954,
    0.31525035170919763,
    -0.22626469396543983,
    -0.12976686756726194,
    0.09750160558732304,
    0.027522865530305727,
    -0.03158203931748603,
    0.0005538422011614961,
    0.004777257510945511,
    -0.0010773010853084796,
];
/// The taps about which the low-pass and the high-pass have their energy. Centring on them keeps each coefficient
/// near the samples that it describes.
const CENTRES: [isize; 2] = [2, 9];

/// The coefficients of one run of finite samples, which is mirrored at both ends.
pub struct Wavelets {
    length: usize,
    /// The details from fine to coarse, then the approximation. Each begins with one coefficient for each sample,
    /// and goes on round a circle through the mirror images.
    pub levels: Vec<Vec<f32>>,
}

impl Wavelets {
    pub fn new(samples: &[f32], details: usize) -> Self {
        let reach = (TAPS - 1) << details;
        let mut smooth = samples.to_vec();
        if samples.len() > 2 * reach {
            smooth.extend(samples.iter().rev().take(reach).chain(samples[..reach].iter().rev()));
        } else {
            smooth.extend(samples.iter().rev());
        }
        let mut levels = Vec::new();
        for level in 0..details {
            let [low, high] = [0, 1].map(|band| {
                let mut out = vec![0.0; smooth.len()];
                add_filtered(&smooth, band, 1 << level, 1.0, &mut out);
                out
            });
            smooth = low;
            levels.push(high);
        }
        levels.push(smooth);
        Self { length: samples.len(), levels }
    }

    /// The samples that the coefficients, changed or not, add up to.
    pub fn into_samples(mut self) -> Vec<f32> {
        let mut smooth = self.levels.pop().unwrap_or_default();
        for (level, detail) in self.levels.iter().enumerate().rev() {
            let mut finer = vec![0.0; smooth.len()];
            for (band, coefficients) in [&smooth, detail].into_iter().enumerate() {
                if !all_zero(coefficients) {
                    add_filtered(coefficients, band, -(1 << level), 0.5, &mut finer);
                }
            }
            smooth = finer;
        }
        smooth.truncate(self.length);
        smooth
    }
}

/// Adds the low (0) or high (1) band of a circular sequence to `out`, with the taps `spacing` apart.
fn add_filtered(input: &[f32], band: usize, spacing: isize, gain: f64, out: &mut [f32]) {
    let weights = std::array::from_fn(|tap| match band {
        0 => (gain * SCALING[tap]) as f32,
        _ => (gain * SCALING[TAPS - 1 - tap] * if tap % 2 == 0 { 1.0 } else { -1.0 }) as f32,
    });
    let mut done = 0;
    while done < input.len() {
        // As far as no tap has to wrap round.
        let inputs: [&[f32]; TAPS] = std::array::from_fn(|tap| {
            &input
                [(done as isize + (tap as isize - CENTRES[band]) * spacing).rem_euclid(input.len() as isize) as usize..]
        });
        let count = inputs.iter().fold(input.len() - done, |count, input| count.min(input.len()));
        crate::simd::arch().dispatch(WeightedSum { weights, inputs, out: &mut out[done..done + count] });
        done += count;
    }
}

struct WeightedSum<'a> {
    weights: [f32; TAPS],
    inputs: [&'a [f32]; TAPS],
    out: &'a mut [f32],
}

impl WithSimd for WeightedSum<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { weights, inputs, out } = self;
        let (vectors, rest) = S::as_mut_simd_f32s(out);
        let sources = inputs.map(|input| &S::as_simd_f32s(input).0[..vectors.len()]);
        for (index, sum) in vectors.iter_mut().enumerate() {
            macro_rules! taps {
                ($($tap:literal)*) => {
                    $(*sum = simd.mul_add_e_f32s(simd.splat_f32s(weights[$tap]), sources[$tap][index], *sum);)*
                };
            }
            taps!(0 1 2 3 4 5 6 7 8 9 10 11);
        }
        for (sum, index) in rest.iter_mut().zip(vectors.len() * S::F32_LANES..) {
            *sum += weights.iter().zip(inputs).map(|(weight, input)| weight * input[index]).sum::<f32>();
        }
    }
}
