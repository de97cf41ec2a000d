//! Spherical splines (Perrin et al. 1989): interpolation between electrodes, and the surface Laplacian.

use std::f64::consts::PI;

use crate::matrix::Matrix;

pub type Point = [f64; 3];

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Sphere {
    pub centre: Point,
    pub radius: f64,
}

impl Sphere {
    /// The least-squares sphere through some points. `None` when they lie in one plane, as three always do.
    pub fn fit(points: &[Point]) -> Option<Self> {
        let count = points.len() as f64;
        let mean = [0, 1, 2].map(|axis| points.iter().map(|point| point[axis]).sum::<f64>() / count);
        let centred = Matrix::from_fn(3, points.len(), |axis, index| points[index][axis] - mean[axis]);
        let scatter = centred.times(&centred.transposed());
        scatter.symmetric_eigenvalues().filter(|spread| spread[2] > 1e-6 * spread[0])?;
        // |p|² = 2 p·centre + constant is linear in the centre, and about the mean the constant drops out.
        let halved = Matrix::from_fn(points.len(), 1, |index, _| squared_distance(points[index], mean) / 2.0);
        let shift = scatter.solve(&centred.times(&halved))?;
        let centre = [0, 1, 2].map(|axis| mean[axis] + shift[(axis, 0)]);
        let radius = (points.iter().map(|&point| squared_distance(point, centre)).sum::<f64>() / count).sqrt();
        Some(Self { centre, radius })
    }

    fn direction(self, point: Point) -> Point {
        let distance = squared_distance(point, self.centre).sqrt();
        [0, 1, 2].map(|axis| (point[axis] - self.centre[axis]) / distance)
    }
}

fn squared_distance(a: Point, b: Point) -> f64 {
    (0..3).map(|axis| (a[axis] - b[axis]).powi(2)).sum()
}

/// The defaults are MNE's.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Settings {
    /// Perrin's m.
    pub stiffness: f64,
    /// Perrin's λ. Above 0, it keeps the fit defined even for electrodes in one place.
    pub smoothing: f64,
    /// Of the Legendre series.
    pub terms: usize,
}

impl Default for Settings {
    fn default() -> Self {
        Self { stiffness: 4.0, smoothing: 1e-5, terms: 50 }
    }
}

/// The spline through the values at some electrodes, as a linear function of those values.
pub struct Spline {
    sphere: Sphere,
    settings: Settings,
    directions: Vec<Point>,
    /// From the values to each electrode's coefficient and, in the last row, the constant.
    coefficients: Matrix,
}

impl Spline {
    /// `None` without electrodes, or when one lies at the sphere's centre.
    pub fn new(electrodes: &[Point], sphere: Sphere, settings: Settings) -> Option<Self> {
        let count = electrodes.len();
        let directions: Vec<Point> = electrodes.iter().map(|&point| sphere.direction(point)).collect();
        let kernel = Kernel::new(settings.stiffness, settings.terms);
        // The border makes the coefficients sum to zero.
        let system = Matrix::from_fn(count + 1, count + 1, |row, column| match (row < count, column < count) {
            (true, true) => {
                kernel.between(directions[row], directions[column]) + settings.smoothing * f64::from(row == column)
            }
            (row_inside, column_inside) => f64::from(row_inside || column_inside),
        });
        let values = Matrix::from_fn(count + 1, count, |row, column| f64::from(row == column));
        let coefficients = system.solve(&values).filter(|_| count > 0)?;
        Some(Self { sphere, settings, directions, coefficients })
    }

    /// The weights of the electrodes (columns) for the value at each target (rows).
    pub fn interpolation(&self, targets: &[Point]) -> Matrix {
        self.weights(targets, self.settings.stiffness, 1.0, 1.0)
    }

    /// The same for the negative surface Laplacian, per squared unit of the sphere's radius.
    pub fn laplacian(&self, targets: &[Point]) -> Matrix {
        // The Laplacian multiplies the term of degree n by −n(n + 1), which takes one off the stiffness.
        self.weights(targets, self.settings.stiffness - 1.0, self.sphere.radius.powi(-2), 0.0)
    }

    fn weights(&self, targets: &[Point], stiffness: f64, scale: f64, constant: f64) -> Matrix {
        let kernel = Kernel::new(stiffness, self.settings.terms);
        let basis = Matrix::from_fn(targets.len(), self.directions.len() + 1, |row, column| {
            let target = self.sphere.direction(targets[row]);
            self.directions.get(column).map_or(constant, |&electrode| scale * kernel.between(target, electrode))
        });
        basis.times(&self.coefficients)
    }
}

/// The factors of a series of Legendre polynomials, from degree 1 up.
struct Kernel(Vec<f64>);

impl Kernel {
    fn new(stiffness: f64, terms: usize) -> Self {
        let factor = |n: f64| (2.0 * n + 1.0) / (4.0 * PI * (n * (n + 1.0)).powf(stiffness));
        Self((1..=terms).map(|degree| factor(degree as f64)).collect())
    }

    fn between(&self, a: Point, b: Point) -> f64 {
        let cosine = (a[0] * b[0] + a[1] * b[1] + a[2] * b[2]).clamp(-1.0, 1.0);
        let (mut sum, mut previous, mut legendre, mut n) = (0.0, 1.0, cosine, 1.0);
        for factor in &self.0 {
            sum += factor * legendre;
            (previous, legendre) = (legendre, ((2.0 * n + 1.0) * cosine * legendre - n * previous) / (n + 1.0));
            n += 1.0;
        }
        sum
    }
}
