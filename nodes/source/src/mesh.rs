//! Surfaces made of triangles.

use kymo_sdk::{Error, Result};

use crate::geometry::{Point, mean};

pub struct Mesh {
    pub points: Vec<Point>,
    pub triangles: Vec<[usize; 3]>,
}

/// A place on a mesh.
pub struct Spot {
    pub point: Point,
    /// The corners of its triangle, each with its share in it.
    pub corners: [(usize, f64); 3],
}

impl Mesh {
    /// From the numbers of a file: three coordinates for each vertex, and three vertex indices for each triangle.
    pub fn new(coordinates: &[f64], indices: &[f64]) -> Result<Self> {
        let damaged = |fault: String| Error::new(fault).hint("export the surface again");
        let ((points, odd_points), (corners, odd_corners)) = (coordinates.as_chunks::<3>(), indices.as_chunks::<3>());
        if points.is_empty() || corners.is_empty() || !odd_points.is_empty() || !odd_corners.is_empty() {
            return Err(damaged("the file holds no surface of vertices and triangles".to_owned()));
        }
        let points: Vec<Point> = points.iter().copied().map(Point).collect();
        if let Some(vertex) = points.iter().position(|point| !point.is_finite()) {
            return Err(damaged(format!("vertex {vertex} has a coordinate that is not a number")));
        }
        if let Some(index) = indices.iter().find(|index| !(0.0..points.len() as f64).contains(index)) {
            return Err(damaged(format!("a triangle uses vertex {index}, but there are only {}", points.len())));
        }
        Ok(Self { points, triangles: corners.iter().map(|corners| corners.map(|index| index as usize)).collect() })
    }

    #[inline(always)]
    pub fn corners(&self, [a, b, c]: [usize; 3]) -> [Point; 3] {
        [self.points[a], self.points[b], self.points[c]]
    }

    /// Each side of each triangle, in the sense in which the triangle runs.
    pub fn sides(&self) -> impl Iterator<Item = (usize, usize)> {
        self.triangles.iter().flat_map(|&[a, b, c]| [(a, b), (b, c), (c, a)])
    }

    /// Orders the corners so that they run anticlockwise as seen from outside. They must all run the same way.
    pub fn face_outward(&mut self) {
        let centre = mean(&self.points);
        let volume = |&triangle: &[usize; 3]| {
            let [a, b, c] = self.corners(triangle).map(|corner| corner - centre);
            a.dot(b.cross(c))
        };
        if self.triangles.iter().map(volume).sum::<f64>() < 0.0 {
            self.triangles.iter_mut().for_each(|triangle| triangle.swap(1, 2));
        }
    }

    /// At each vertex the mean direction of its triangles' normals; not finite where it has none.
    pub fn normals(&self) -> Vec<Point> {
        let mut sums = vec![Point::default(); self.points.len()];
        for &triangle in &self.triangles {
            let [a, b, c] = self.corners(triangle);
            let normal = (b - a).cross(c - a).unit();
            triangle.iter().filter(|_| normal.is_finite()).for_each(|&vertex| sums[vertex] = sums[vertex] + normal);
        }
        sums.into_iter().map(Point::unit).collect()
    }

    /// The multiples of `direction` at which a ray meets the surface.
    pub fn hits(&self, origin: Point, direction: Point) -> impl Iterator<Item = f64> {
        self.triangles.iter().filter_map(move |&triangle| hit(self.corners(triangle), origin, direction))
    }

    /// For a closed surface.
    pub fn encloses(&self, point: Point) -> bool {
        // No mesh is aligned with this direction, so the ray does not run through an edge and count twice.
        self.hits(point, Point([0.282_137_9, 0.413_759_3, 0.865_571_7])).count() % 2 == 1
    }

    pub fn nearest(&self, point: Point) -> Spot {
        let distances: Vec<f64> = self.points.iter().map(|vertex| vertex.distance(point)).collect();
        let least = distances.iter().copied().fold(f64::INFINITY, f64::min);
        let mut best = (f64::INFINITY, Spot { point, corners: [(0, 0.0); 3] });
        for &triangle in &self.triangles {
            let [a, b, c] = self.corners(triangle);
            let gap = distances[triangle[0]] - least;
            if gap * gap > (b - a).dot(b - a).max((c - a).dot(c - a)) {
                continue;
            }
            let shares = nearest_shares([a, b, c], point);
            let place = a * shares[0] + b * shares[1] + c * shares[2];
            if place.distance(point) < best.0 {
                let corners = [0, 1, 2].map(|corner| (triangle[corner], shares[corner]));
                best = (place.distance(point), Spot { point: place, corners });
            }
        }
        best.1
    }
}

/// The multiple of `direction` at which a ray meets a triangle.
#[inline(always)]
pub fn hit([a, b, c]: [Point; 3], origin: Point, direction: Point) -> Option<f64> {
    // A ray through an edge must not slip between its two triangles.
    const INSIDE: std::ops::RangeInclusive<f64> = -1e-10..=1.0 + 1e-10;
    let (first, second, offset) = (b - a, c - a, origin - a);
    let across = direction.cross(second);
    let scale = first.dot(across).recip();
    let u = offset.dot(across) * scale;
    if !INSIDE.contains(&u) {
        return None;
    }
    let along = offset.cross(first);
    let (v, reach) = (direction.dot(along) * scale, second.dot(along) * scale);
    (INSIDE.contains(&v) && INSIDE.contains(&(u + v)) && reach > 0.0).then_some(reach)
}

/// The shares of its corners in the point of a triangle that is nearest to `point`.
fn nearest_shares(corners: [Point; 3], point: Point) -> [f64; 3] {
    let normal = (corners[1] - corners[0]).cross(corners[2] - corners[0]);
    let others = |corner: usize| ((corner + 1) % 3, (corner + 2) % 3);
    let shares = [0, 1, 2].map(others).map(|(a, b)| (corners[a] - point).cross(corners[b] - point).dot(normal));
    if shares.iter().all(|&share| share >= 0.0) {
        return shares.map(|share| share / normal.dot(normal));
    }
    let on_side = |(a, b): (usize, usize)| {
        let side = corners[b] - corners[a];
        let along = ((point - corners[a]).dot(side) / side.dot(side)).clamp(0.0, 1.0);
        let mut shares = [0.0; 3];
        (shares[a], shares[b]) = (1.0 - along, along);
        ((corners[a] + side * along).distance(point), shares)
    };
    let [first, rest @ ..] = [0, 1, 2].map(others).map(on_side);
    rest.into_iter().fold(first, |best, side| if side.0 < best.0 { side } else { best }).1
}
