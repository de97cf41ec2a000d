//! Windows and tapers.

use std::f64::consts::TAU;
use std::sync::{Mutex, PoisonError};

/// The periodic Hann window, as spectra want it.
pub fn hann(length: usize) -> Vec<f64> {
    (0..length).map(|index| 0.5 - 0.5 * (TAU * index as f64 / length as f64).cos()).collect()
}

/// The symmetric Hamming window, as filters want it.
pub fn hamming(length: usize) -> Vec<f64> {
    symmetric(length, |place| 0.54 + 0.46 * (TAU / 2.0 * place).cos())
}

/// The symmetric Kaiser window.
pub fn kaiser(length: usize, beta: f64) -> Vec<f64> {
    let peak = bessel_i0(beta);
    symmetric(length, |place| bessel_i0(beta * (1.0 - place * place).sqrt()) / peak)
}

/// Samples a shape that is defined from −1 to 1.
fn symmetric(length: usize, shape: impl Fn(f64) -> f64) -> Vec<f64> {
    let half = (length as f64 - 1.0) / 2.0;
    (0..length).map(|index| shape((index as f64 - half) / half.max(0.5))).collect()
}

fn bessel_i0(x: f64) -> f64 {
    let (mut sum, mut term, mut k) = (1.0, 1.0, 1.0);
    while term > sum * f64::EPSILON {
        term *= x * x / (4.0 * k * k);
        sum += term;
        k += 1.0;
    }
    sum
}

/// The first `count` Slepian tapers of time–half-bandwidth product `nw`: symmetric, of unit energy, and each
/// beginning with a positive lobe. Needs `count ≤ length` and `nw < length / 2`.
pub fn dpss(length: usize, nw: f64, count: usize) -> Vec<Vec<f64>> {
    type Remembered = Option<((usize, f64, usize), Vec<Vec<f64>>)>;
    // The next recording of a study will want the same.
    static LAST: Mutex<Remembered> = Mutex::new(None);
    let (last, wanted) = (|| LAST.lock().unwrap_or_else(PoisonError::into_inner), (length, nw, count));
    let known = last().as_ref().filter(|(made_for, _)| *made_for == wanted).map(|(_, tapers)| tapers.clone());
    known.unwrap_or_else(|| {
        let tapers = slepian_sequences(length, nw, count);
        *last() = (length * count <= 1 << 17).then(|| (wanted, tapers.clone()));
        tapers
    })
}

fn slepian_sequences(length: usize, nw: f64, count: usize) -> Vec<Vec<f64>> {
    // They are the leading eigenvectors of this matrix (Slepian 1978), whose eigenvalues lie well apart.
    let size = length as f64;
    let cosine = (TAU * nw / size).cos();
    let matrix = Tridiagonal {
        diagonal: (0..length).map(|row| ((size - 1.0) / 2.0 - row as f64).powi(2) * cosine).collect(),
        beside: (0..=length).map(|row| row as f64 * (size - row as f64) / 2.0).collect(),
    };
    let taper = |rank: usize| {
        let mut taper = matrix.eigenvector(matrix.eigenvalue(rank, size * size));
        let norm = taper.iter().map(|value| value * value).sum::<f64>().sqrt();
        let lobe = taper.iter().find(|value| value.abs() > 0.5 * norm / size.sqrt());
        let scale = lobe.map_or(1.0, |value| value.signum()) / norm;
        taper.iter_mut().for_each(|value| *value *= scale);
        taper
    };
    (0..count).map(taper).collect()
}

/// A symmetric tridiagonal matrix. `beside[row]` couples `row` to the one before it, and is 0 at both ends.
struct Tridiagonal {
    diagonal: Vec<f64>,
    beside: Vec<f64>,
}

impl Tridiagonal {
    /// The pivots of Gaussian elimination on the matrix minus `shift`, given each row with its link to the last.
    fn pivots(&self, shift: f64, rows: impl Iterator<Item = (usize, usize)>) -> impl Iterator<Item = f64> {
        rows.scan(1.0, move |pivot: &mut f64, (row, link)| {
            *pivot = self.diagonal[row] - shift - self.beside[link].powi(2) / *pivot;
            if *pivot == 0.0 {
                *pivot = f64::EPSILON;
            }
            Some(*pivot)
        })
    }

    fn downward_pivots(&self, shift: f64) -> impl Iterator<Item = f64> {
        self.pivots(shift, (0..self.diagonal.len()).map(|row| (row, row)))
    }

    /// The eigenvalue that `rank` others exceed, by bisection: each positive pivot stands for one above the shift.
    fn eigenvalue(&self, rank: usize, bound: f64) -> f64 {
        let (mut low, mut high) = (-bound, bound);
        for _ in 0..60 {
            let middle = (low + high) / 2.0;
            if self.downward_pivots(middle).filter(|&pivot| pivot > 0.0).count() > rank {
                low = middle;
            } else {
                high = middle;
            }
        }
        low
    }

    /// By twisted factorisation: eliminates from both ends and grows the vector from the row where it is large.
    fn eigenvector(&self, eigenvalue: f64) -> Vec<f64> {
        let size = self.diagonal.len();
        let down: Vec<f64> = self.downward_pivots(eigenvalue).collect();
        let mut up: Vec<f64> = self.pivots(eigenvalue, (0..size).rev().map(|row| (row, row + 1))).collect();
        up.reverse();
        let residual = |row: usize| (down[row] + up[row] - (self.diagonal[row] - eigenvalue)).abs();
        let twist = (0..size).min_by(|&a, &b| residual(a).total_cmp(&residual(b))).unwrap_or(0);
        let mut vector = vec![1.0; size];
        for row in (0..twist).rev() {
            vector[row] = -self.beside[row + 1] * vector[row + 1] / down[row];
        }
        for row in twist + 1..size {
            vector[row] = -self.beside[row] * vector[row - 1] / up[row];
        }
        vector
    }
}
