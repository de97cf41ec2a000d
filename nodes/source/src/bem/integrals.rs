//! The solid angle that each vertex of a surface stands for, when the potential is linear on each triangle
//! (de Munck 1992).

use std::collections::BTreeMap;
use std::f64::consts::TAU;

use rayon::prelude::*;

use super::blocks::Block;
use crate::geometry::Point;
use crate::mesh::Mesh;

/// Below this, five terms of the series of atan and atanh are exact to 1e-11.
const SMALL: f64 = 0.1;

/// What does not depend on the point of view.
pub struct Integrals<'a> {
    mesh: &'a Mesh,
    edges: Vec<(usize, usize, f64)>,
    faces: Vec<Face>,
}

struct Face {
    corners: [usize; 3],
    /// Side k runs from corner k to the next.
    edges: [usize; 3],
    squared_sides: [f64; 3],
    normal: Point,
    twice_area: f64,
    /// The gradients of the functions that are 1 at the second or third corner and 0 at the others.
    slopes: [Point; 2],
    /// Each of those along the outward normal of each side.
    across: [Point; 2],
}

impl<'a> Integrals<'a> {
    pub fn new(mesh: &'a Mesh) -> Self {
        let (mut edges, mut known) = (Vec::new(), BTreeMap::new());
        let face = |&corners: &[usize; 3]| {
            let points = mesh.corners(corners);
            let sides = [0, 1, 2].map(|side| points[(side + 1) % 3] - points[side]);
            let (normal, twice_area) = (sides[0].cross(sides[1]).unit(), sides[0].cross(sides[1]).length());
            let slopes = [sides[2], sides[0]].map(|opposite| normal.cross(opposite) * twice_area.recip());
            let across = slopes.map(|slope| Point(sides.map(|side| slope.dot(side.cross(normal).unit()))));
            let edges = [0, 1, 2].map(|side| {
                let (a, b) = (corners[side], corners[(side + 1) % 3]);
                *known.entry((a.min(b), a.max(b))).or_insert_with(|| {
                    edges.push((a, b, sides[side].length()));
                    edges.len() - 1
                })
            });
            Face { corners, edges, squared_sides: sides.map(|side| side.dot(side)), normal, twice_area, slopes, across }
        };
        let faces = mesh.triangles.iter().map(face).collect();
        Self { mesh, edges, faces }
    }

    /// A row for each vertex of `viewer` and a column for each of this surface, in units of 2π.
    pub fn seen_from(&self, viewer: &Mesh) -> Block {
        let (columns, own) = (self.mesh.points.len(), std::ptr::eq(viewer, self.mesh));
        let mut values = vec![0.0; viewer.points.len() * columns];
        values.par_chunks_mut(columns).enumerate().for_each(|(vertex, row)| {
            let angles = self.angles(viewer.points[vertex], own.then_some(vertex));
            row.iter_mut().zip(angles).for_each(|(value, angle)| *value = (angle / TAU) as f32);
        });
        Block { columns, values }
    }

    /// `own` is the vertex that `from` is, if it is one.
    fn angles(&self, from: Point, own: Option<usize>) -> Vec<f64> {
        let distances: Vec<f64> = self.mesh.points.iter().map(|point| point.distance(from)).collect();
        // The integral of 1/distance along each edge.
        let line = |&(a, b, length): &(usize, usize, f64)| 2.0 * atanh(length / (distances[a] + distances[b]));
        let lines: Vec<f64> = self.edges.iter().map(line).collect();
        let (mut angles, mut around) = (vec![0.0; distances.len()], Vec::new());
        let own_vertex = own.unwrap_or(usize::MAX);
        for face in &self.faces {
            let [a, b, c] = face.corners;
            if a == own_vertex || b == own_vertex || c == own_vertex {
                around.extend(face.corners.into_iter().filter(|&corner| corner != own_vertex));
                continue;
            }
            let (offset, [ab, bc, ca]) = (self.mesh.points[a] - from, face.squared_sides);
            let (p, q, r, height) = (distances[a], distances[b], distances[c], offset.dot(face.normal));
            let products = (p * p + q * q - ab) * r + (q * q + r * r - bc) * p + (r * r + p * p - ca) * q;
            let whole = 2.0 * atan2(face.twice_area * height, p * q * r + 0.5 * products);
            let rim = Point([lines[face.edges[0]], lines[face.edges[1]], lines[face.edges[2]]]);
            let second = -face.slopes[0].dot(offset) * whole - height * face.across[0].dot(rim);
            let third = -face.slopes[1].dot(offset) * whole - height * face.across[1].dot(rim);
            angles[a] += whole - second - third;
            angles[b] += second;
            angles[c] += third;
        }
        if let Some(vertex) = own {
            // From a point on it a smooth surface fills 2π. What the flat triangles around the vertex hide of that
            // goes half to the vertex and half to its neighbours.
            let missing = TAU - angles.iter().sum::<f64>();
            angles[vertex] = missing / 2.0;
            around.iter().for_each(|&neighbour| angles[neighbour] += missing / (2 * around.len()) as f64);
        }
        angles
    }
}

/// x + s·x/3 + s²·x/5 + …, which is atanh for s = x² and atan for s = −x². Most triangles are far away, and for
/// them this is several times quicker than the library.
#[inline(always)]
fn series(x: f64, s: f64) -> f64 {
    x * (1.0 + s * (1.0 / 3.0 + s * (1.0 / 5.0 + s * (1.0 / 7.0 + s * (1.0 / 9.0)))))
}

#[inline(always)]
fn atanh(x: f64) -> f64 {
    if x < SMALL { series(x, x * x) } else { x.atanh() }
}

#[inline(always)]
fn atan2(y: f64, x: f64) -> f64 {
    let ratio = y / x;
    if y.abs() < SMALL * x { series(ratio, -ratio * ratio) } else { y.atan2(x) }
}
