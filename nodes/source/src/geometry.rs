//! Points and directions. Lengths are millimetres; x runs toward the right ear, y toward the nose and z up.

use std::ops::{Add, Mul, Sub};

use kymo_dsp::matrix::Matrix;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Point(pub [f64; 3]);

impl Point {
    pub fn from_slice(values: &[f64]) -> Self {
        Self([values[0], values[1], values[2]])
    }

    #[inline(always)]
    pub fn dot(self, other: Self) -> f64 {
        self.0[0] * other.0[0] + self.0[1] * other.0[1] + self.0[2] * other.0[2]
    }

    #[inline(always)]
    pub fn cross(self, other: Self) -> Self {
        let ([a, b, c], [x, y, z]) = (self.0, other.0);
        Self([b * z - c * y, c * x - a * z, a * y - b * x])
    }

    #[inline(always)]
    pub fn length(self) -> f64 {
        self.dot(self).sqrt()
    }

    #[inline(always)]
    pub fn distance(self, other: Self) -> f64 {
        (self - other).length()
    }

    pub fn unit(self) -> Self {
        self * self.length().recip()
    }

    pub fn is_finite(self) -> bool {
        self.0.iter().all(|coordinate| coordinate.is_finite())
    }

    /// For a message.
    pub fn rounded(self) -> String {
        let [x, y, z] = self.0.map(|coordinate| coordinate.round() + 0.0);
        format!("({x}, {y}, {z})")
    }
}

impl Add for Point {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self([self.0[0] + other.0[0], self.0[1] + other.0[1], self.0[2] + other.0[2]])
    }
}

impl Sub for Point {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        Self([self.0[0] - other.0[0], self.0[1] - other.0[1], self.0[2] - other.0[2]])
    }
}

impl Mul<f64> for Point {
    type Output = Self;

    #[inline(always)]
    fn mul(self, factor: f64) -> Self {
        Self([self.0[0] * factor, self.0[1] * factor, self.0[2] * factor])
    }
}

pub fn mean(points: &[Point]) -> Point {
    points.iter().fold(Point::default(), |sum, &point| sum + point) * (points.len() as f64).recip()
}

/// The lowest and the highest corner of the box around some points.
pub fn bounds(points: &[Point]) -> (Point, Point) {
    let extreme = |start, pick: fn(f64, f64) -> f64| {
        Point([0, 1, 2].map(|axis| points.iter().map(|point| point.0[axis]).fold(start, pick)))
    };
    (extreme(f64::INFINITY, f64::min), extreme(f64::NEG_INFINITY, f64::max))
}

/// The longest side of that box.
pub fn extent(points: &[Point]) -> f64 {
    let (low, high) = bounds(points);
    (high - low).0.into_iter().fold(0.0, f64::max)
}

/// A linear map, by its rows, followed by a shift.
#[derive(Clone, Copy)]
pub struct Affine {
    pub rows: [Point; 3],
    pub shift: Point,
}

impl Affine {
    /// The rotation of a unit quaternion.
    pub fn rotation([a, b, c, d]: [f64; 4]) -> Self {
        let rows = [
            [a * a + b * b - c * c - d * d, 2.0 * (b * c - a * d), 2.0 * (b * d + a * c)],
            [2.0 * (b * c + a * d), a * a - b * b + c * c - d * d, 2.0 * (c * d - a * b)],
            [2.0 * (b * d - a * c), 2.0 * (c * d + a * b), a * a - b * b - c * c + d * d],
        ];
        Self { rows: rows.map(Point), shift: Point::default() }
    }

    /// The rotation, scaling and shift that bring `from` nearest to `to` (Horn 1987). It never mirrors.
    pub fn similarity(from: &[Point], to: &[Point]) -> Option<Self> {
        let (from_mean, to_mean) = (mean(from), mean(to));
        let pairs = || from.iter().zip(to).map(|(&from, &to)| (from - from_mean, to - to_mean));
        let [[xx, xy, xz], [yx, yy, yz], [zx, zy, zz]] =
            [0, 1, 2].map(|a| [0, 1, 2].map(|b| pairs().map(|(from, to)| from.0[a] * to.0[b]).sum::<f64>()));
        let form = [
            [xx + yy + zz, yz - zy, zx - xz, xy - yx],
            [yz - zy, xx - yy - zz, xy + yx, zx + xz],
            [zx - xz, xy + yx, yy - xx - zz, yz + zy],
            [xy - yx, zx + xz, yz + zy, zz - xx - yy],
        ];
        let (values, vectors) = Matrix::from_rows(4, 4, form.as_flattened()).symmetric_eigen()?;
        let scale = values[0] / pairs().map(|(from, _)| from.dot(from)).sum::<f64>();
        let mut map = Self::rotation([0, 1, 2, 3].map(|row| vectors[(row, 0)]));
        map.rows = map.rows.map(|row| row * scale);
        map.shift = to_mean - map.turn(from_mean);
        scale.is_finite().then_some(map)
    }

    /// Without the shift, as for a direction.
    pub fn turn(&self, point: Point) -> Point {
        Point(self.rows.map(|row| row.dot(point)))
    }

    pub fn apply(&self, point: Point) -> Point {
        self.turn(point) + self.shift
    }

    pub fn inverse(&self) -> Option<Self> {
        let inverse = Matrix::from_fn(3, 3, |row, column| self.rows[row].0[column]).inverse()?;
        let rows = [0, 1, 2].map(|row| Point([0, 1, 2].map(|column| inverse[(row, column)])));
        let shift = Point(rows.map(|row| -row.dot(self.shift)));
        shift.is_finite().then_some(Self { rows, shift })
    }
}
