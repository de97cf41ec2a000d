//! The share of one core's peak arithmetic rate that the costliest kernels reach.

use std::hint::black_box;
use std::time::Instant;

use kymo_dsp::iir::{Band, Design, LANES, Shape};
use kymo_dsp::logcosh::Tiles;
use kymo_dsp::matrix::Matrix;
use kymo_dsp::product::multiply;
use pulp::{Simd, WithSimd};

/// Multiplies and adds in registers, with enough sums that none waits. Gives the number of operations.
struct Peak;

impl WithSimd for Peak {
    type Output = usize;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> usize {
        const ROUNDS: usize = 10_000_000;
        let (factor, mut sums) = black_box((simd.splat_f32s(0.5), [simd.splat_f32s(1.0); 12]));
        for _ in 0..ROUNDS {
            for sum in &mut sums {
                *sum = simd.mul_add_e_f32s(factor, factor, *sum);
            }
        }
        2 * ROUNDS * black_box(sums).len() * S::F32_LANES
    }
}

/// The best of some runs, in GFLOP/s, of work that gives its number of operations.
fn rate(mut work: impl FnMut() -> usize) -> f64 {
    let once = |_| {
        let start = Instant::now();
        work() as f64 / start.elapsed().as_secs_f64() / 1e9
    };
    (0..10).map(once).fold(0.0, f64::max)
}

fn samples(row: usize, length: usize) -> Vec<f32> {
    (0..length).map(|index| ((index + row * length) as f64).powi(2).sin() as f32).collect()
}

fn ica() -> f64 {
    let (count, length) = (55, 300_000);
    let tiles = Tiles::new(&Vec::from_iter((0..count).map(|row| samples(row, length))), 1);
    rate(|| {
        black_box(tiles.moments(&Matrix::identity(count), false));
        4 * count * count * length
    })
}

fn product() -> f64 {
    let size = 2562;
    let matrix = samples(0, size * size);
    rate(|| {
        black_box(multiply(&matrix, &matrix, size));
        2 * size.pow(3)
    })
}

fn butterworth() -> f64 {
    let filter = Design::by_order(Shape::Butterworth, Band::Lowpass(150.0), 15, 0.0, 30_000.0).build().unwrap();
    let mut rows = Vec::from_iter((0..LANES).map(|row| samples(row, 3_000_000)));
    rate(|| {
        filter.apply(&mut Vec::from_iter(rows.iter_mut().map(Vec::as_mut_slice)));
        // Five products and four sums in each section, forward and back.
        2 * 9 * filter.poles().div_ceil(2) * LANES * rows[0].len()
    })
}

fn main() {
    rayon::ThreadPoolBuilder::new().num_threads(1).use_current_thread().build_global().unwrap();
    let peak = rate(|| kymo_dsp::simd::arch().dispatch(Peak));
    println!("| Kernel | GFLOP/s | Peak | Share |\n|---|---|---|---|");
    for (name, reached, peak) in [
        ("An iteration of ICA, 55 × 300,000, `f32`; tanh is not counted", ica(), peak),
        ("The BEM's matrix product, 2562³, `f32`", product(), peak),
        ("Butterworth of order 15, forward and back, `f64`", butterworth(), peak / 2.0),
    ] {
        println!("| {name} | {reached:.0} | {peak:.0} | {:.0} % |", 100.0 * reached / peak);
    }
}
