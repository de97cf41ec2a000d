//! The profiled REML criterion, by penalised least squares (Bates et al. 2015).
//!
//! The random effects are b = Λu with u ~ N(0, σ²I), and θ fills the lower triangles of Λ. The grouping with the most
//! effects is eliminated level by level, so the work grows linearly with the people. The other groupings are dense.

use super::coding::dot;

/// The random terms that share a grouping.
pub struct Factor {
    pub level_of: Vec<usize>,
    pub levels: usize,
    /// A column for each effect, with a value for each row.
    pub effects: Vec<Vec<f64>>,
    /// How many of the effects belong to each term. Only those of one term are correlated.
    pub terms: Vec<usize>,
}

/// The sums of products that the criterion needs.
pub struct Problem<'a> {
    /// The first is the one to eliminate.
    factors: &'a [Factor],
    rows: usize,
    fixed: usize,
    /// Of W: the effects of the other factors, the fixed columns and the response.
    width: usize,
    /// For each level of the first factor, ZᵀZ and ZᵀW.
    own: Vec<f64>,
    across: Vec<f64>,
    /// WᵀW.
    rest: Vec<f64>,
}

/// The Cholesky factor at one θ.
pub struct Solution {
    pub deviance: f64,
    pub variance: f64,
    /// Lower triangular, of what is left of WᵀW.
    factor: Vec<f64>,
}

impl Factor {
    pub fn parameters(&self) -> usize {
        self.terms.iter().map(|size| size * (size + 1) / 2).sum()
    }

    /// The row and column in Λ of each parameter.
    pub fn places(&self) -> impl Iterator<Item = (usize, usize)> {
        let starts = self.terms.iter().scan(0, |start, size| Some(std::mem::replace(start, *start + size)..*start));
        starts.flat_map(|term| term.clone().flat_map(move |column| (column..term.end).map(move |row| (row, column))))
    }

    /// By rows.
    pub fn lambda(&self, theta: &[f64]) -> Vec<f64> {
        let size = self.effects.len();
        let mut lambda = vec![0.0; size * size];
        self.places().zip(theta).for_each(|((row, column), value)| lambda[row * size + column] = *value);
        lambda
    }
}

/// In place, from the lower triangle. Returns the logarithm of the determinant of the first `counted` rows.
#[inline(always)]
fn cholesky(matrix: &mut [f64], size: usize, counted: usize) -> f64 {
    let (mut logarithm, mut product) = (0.0, 1.0);
    for row in 0..size {
        let (above, own) = matrix.split_at_mut(row * size);
        for column in 0..row {
            let other = &above[column * size..][..=column];
            own[column] = (own[column] - dot(&own[..column], other)) / other[column];
        }
        let pivot = own[row] - dot(&own[..row], &own[..row]);
        own[row] = pivot.sqrt();
        product *= if row < counted { pivot } else { 1.0 };
        if !(1e-100..1e100).contains(&product) {
            logarithm += std::mem::replace(&mut product, 1.0).ln();
        }
    }
    logarithm + product.ln()
}

/// Replaces `size` rows of `width` by Λᵀ times them.
#[inline(always)]
fn mix_rows(lambda: &[f64], size: usize, rows: &mut [f64], width: usize) {
    for row in 0..size {
        let (own, later) = rows[row * width..size * width].split_at_mut(width);
        own.iter_mut().for_each(|value| *value *= lambda[row * size + row]);
        for (other, values) in (row + 1..).zip(later.chunks_exact(width)) {
            own.iter_mut().zip(values).for_each(|(own, value)| *own += lambda[other * size + row] * value);
        }
    }
}

#[inline(always)]
fn transpose(matrix: &mut [f64], size: usize) {
    (0..size).for_each(|row| (0..row).for_each(|column| matrix.swap(row * size + column, column * size + row)));
}

impl<'a> Problem<'a> {
    pub fn new(factors: &'a [Factor], fixed: &[Vec<f64>], response: &[f64]) -> Self {
        let (size, levels) = factors.first().map_or((0, 0), |first| (first.effects.len(), first.levels));
        let dense: usize = factors.iter().skip(1).map(|factor| factor.levels * factor.effects.len()).sum();
        let width = dense + fixed.len() + 1;
        let (mut own, mut across) = (vec![0.0; levels * size * size], vec![0.0; levels * size * width]);
        let (mut rest, mut entries) = (vec![0.0; width * width], Vec::new());
        for (row, value) in response.iter().enumerate() {
            entries.clear();
            let mut start = 0;
            for factor in factors.iter().skip(1) {
                let first = start + factor.level_of[row] * factor.effects.len();
                entries.extend((first..).zip(factor.effects.iter().map(|effect| effect[row])));
                start += factor.levels * factor.effects.len();
            }
            entries.extend((dense..).zip(fixed.iter().map(|column| column[row]).chain([*value])));
            entries.iter().for_each(|(a, x)| entries.iter().for_each(|(b, y)| rest[a * width + b] += x * y));
            let Some(first) = factors.first() else { continue };
            for (at, effect) in (first.level_of[row] * size..).zip(&first.effects) {
                first
                    .effects
                    .iter()
                    .zip(&mut own[at * size..])
                    .for_each(|(other, sum)| *sum += effect[row] * other[row]);
                entries.iter().for_each(|(b, y)| across[at * width + b] += effect[row] * y);
            }
        }
        Self { factors, rows: response.len(), fixed: fixed.len(), width, own, across, rest }
    }

    /// Of the residual.
    pub fn freedom(&self) -> f64 {
        (self.rows - self.fixed) as f64
    }

    /// One for each factor.
    pub fn lambdas(&self, mut theta: &[f64]) -> Vec<Vec<f64>> {
        self.factors
            .iter()
            .map(|factor| factor.lambda(theta.split_off(..factor.parameters()).unwrap_or_default()))
            .collect()
    }

    /// Shows `visit` each level of the first factor: the Cholesky factor L of ΛᵀZᵀZΛ + I, and L⁻¹ΛᵀZᵀW. Returns the
    /// logarithm of the determinant of them all.
    fn eliminate(&self, lambdas: &[Vec<f64>], visit: impl FnMut(&[f64], &[f64])) -> f64 {
        let Some((first, lambda)) = self.factors.first().zip(lambdas.first()) else { return 0.0 };
        // With the usual sizes as constants, the compiler unrolls the small loops.
        match first.effects.len() {
            1 => self.eliminate_blocks(1, lambda, visit),
            2 => self.eliminate_blocks(2, lambda, visit),
            size => self.eliminate_blocks(size, lambda, visit),
        }
    }

    #[inline(always)]
    fn eliminate_blocks(&self, size: usize, lambda: &[f64], mut visit: impl FnMut(&[f64], &[f64])) -> f64 {
        let (width, mut logarithm) = (self.width, 0.0);
        let (mut block, mut rows) = (vec![0.0; size * size], vec![0.0; size * width]);
        for (own, across) in self.own.chunks_exact(size * size).zip(self.across.chunks_exact(size * width)) {
            block.copy_from_slice(own);
            mix_rows(lambda, size, &mut block, size);
            transpose(&mut block, size);
            mix_rows(lambda, size, &mut block, size);
            block.iter_mut().step_by(size + 1).for_each(|diagonal| *diagonal += 1.0);
            logarithm += cholesky(&mut block, size, size);
            rows.copy_from_slice(across);
            mix_rows(lambda, size, &mut rows, width);
            for row in 0..size {
                let (above, own) = rows[..(row + 1) * width].split_at_mut(row * width);
                for (weight, values) in block[row * size..].iter().zip(above.chunks_exact(width)) {
                    own.iter_mut().zip(values).for_each(|(own, value)| *own -= weight * value);
                }
                let inverse = block[row * size + row].recip();
                own.iter_mut().for_each(|value| *value *= inverse);
            }
            visit(&block, &rows);
        }
        logarithm
    }

    /// The first row in W of each level of the other factors, with the factor's index.
    fn dense_levels(&self) -> impl Iterator<Item = (usize, usize)> {
        let levels = (1..self.factors.len()).flat_map(|index| std::iter::repeat_n(index, self.factors[index].levels));
        levels
            .scan(0, |start, index| Some((std::mem::replace(start, *start + self.factors[index].effects.len()), index)))
    }

    pub fn solve(&self, theta: &[f64]) -> Solution {
        let (lambdas, width, mut left) = (self.lambdas(theta), self.width, self.rest.clone());
        let mut logarithm = self.eliminate(&lambdas, |_, rows| {
            for row in rows.chunks_exact(width) {
                for (weight, sums) in row.iter().zip(left.chunks_exact_mut(width)) {
                    sums.iter_mut().zip(row).for_each(|(sum, value)| *sum -= weight * value);
                }
            }
        });
        let dense = width - self.fixed - 1;
        for _ in 0..if dense > 0 { 2 } else { 0 } {
            for (start, index) in self.dense_levels() {
                mix_rows(&lambdas[index], self.factors[index].effects.len(), &mut left[start * width..], width);
            }
            transpose(&mut left, width);
        }
        left.iter_mut().step_by(width + 1).take(dense).for_each(|diagonal| *diagonal += 1.0);
        logarithm += cholesky(&mut left, width, width - 1);
        let variance = left[width * width - 1].powi(2) / self.freedom();
        Solution { deviance: logarithm + self.freedom() * variance.ln(), variance, factor: left }
    }

    /// The u of the other factors, then the fixed effects.
    fn back_substitute(&self, solution: &Solution) -> Vec<f64> {
        let (width, factor) = (self.width, &solution.factor);
        let mut unknowns = factor[(width - 1) * width..][..width - 1].to_vec();
        for row in (0..width - 1).rev() {
            unknowns[row] /= factor[row * width + row];
            (0..row).for_each(|column| unknowns[column] -= factor[row * width + column] * unknowns[row]);
        }
        unknowns
    }

    pub fn fixed_effects(&self, solution: &Solution) -> Vec<f64> {
        self.back_substitute(solution).split_off(self.width - 1 - self.fixed)
    }

    /// A vector whose square is the variance of this weighted sum of the fixed effects.
    pub fn spread(&self, solution: &Solution, weights: &[f64]) -> Vec<f64> {
        let (first, mut spread) = (self.width - 1 - self.fixed, Vec::new());
        for (row, weight) in (first..).zip(weights) {
            let own = &solution.factor[row * self.width..][first..=row];
            spread.push((weight * solution.variance.sqrt() - dot(own, &spread)) / own[row - first]);
        }
        spread
    }

    /// What the random effects add to each row.
    pub fn random_part(&self, theta: &[f64], solution: &Solution) -> Vec<f64> {
        let (lambdas, mut known) = (self.lambdas(theta), self.back_substitute(solution));
        let scaled =
            |lambda: &[f64], u: &[f64]| lambda.chunks_exact(u.len()).map(|row| dot(row, u)).collect::<Vec<_>>();
        let mut effects = vec![Vec::new(); self.factors.len()];
        for (start, index) in self.dense_levels() {
            let own = &mut known[start..][..self.factors[index].effects.len()];
            own.copy_from_slice(&scaled(&lambdas[index], own));
            effects[index].extend_from_slice(own);
        }
        self.eliminate(&lambdas, |block, rows| {
            let mut u: Vec<f64> =
                rows.chunks_exact(self.width).map(|row| row[self.width - 1] - dot(row, &known)).collect();
            for row in (0..u.len()).rev() {
                u[row] /= block[row * u.len() + row];
                (0..row).for_each(|column| u[column] -= block[row * u.len() + column] * u[row]);
            }
            effects[0].extend(scaled(&lambdas[0], &u));
        });
        let of_row = |row: usize, (factor, effects): (&Factor, &Vec<f64>)| {
            let own = &effects[factor.level_of[row] * factor.effects.len()..];
            factor.effects.iter().zip(own).map(|(column, effect)| column[row] * effect).sum::<f64>()
        };
        (0..self.rows).map(|row| self.factors.iter().zip(&effects).map(|own| of_row(row, own)).sum()).collect()
    }
}
