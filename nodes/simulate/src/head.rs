//! A uniformly conducting sphere of radius 1, with x toward the right ear, y toward the nose and z up.

pub type Point = [f64; 3];

pub fn dot(a: Point, b: Point) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

pub fn unit(point: Point) -> Point {
    point.map(|coordinate| coordinate / dot(point, point).sqrt())
}

/// A direction, turned aside by about `spread` radians.
pub fn scatter(direction: Point, spread: f64, mut normal: impl FnMut() -> f64) -> Point {
    unit(direction.map(|coordinate| coordinate + spread * normal()))
}

pub struct Dipole {
    place: Point,
    orientation: Point,
}

impl Dipole {
    pub fn new(direction: Point, radius: f64, orientation: Point) -> Self {
        Self { place: direction.map(|coordinate| coordinate * radius), orientation }
    }

    /// The exact potential at a point of the surface, up to a constant factor.
    pub fn potential(&self, at: Point) -> f64 {
        let offset = [0, 1, 2].map(|axis| at[axis] - self.place[axis]);
        let (distance, along) = (dot(offset, offset).sqrt(), dot(self.orientation, offset));
        2.0 * along / distance.powi(3) + (dot(self.orientation, at) + along / distance) / (distance + dot(at, offset))
    }
}
