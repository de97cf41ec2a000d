//! The three boundaries of a head, and what the boundary element method asks of them.

use std::collections::BTreeSet;
use std::ops::RangeInclusive;

use kymo_sdk::{Error, Result, text};

use crate::geometry::{Point, bounds, extent};
use crate::mesh::{self, Mesh};

/// The parameters that name them, from the inside out.
pub const NAMES: [&str; 3] = ["inner_skull", "outer_skull", "scalp"];
/// Memory grows with the square of this and time with its cube.
pub const MOST_VERTICES: usize = 6000;
/// From a newborn's brain to a scalp with its neck, in millimetres.
const HEAD_SIZES: RangeInclusive<f64> = 50.0..=400.0;

/// Closed, facing outward, and each strictly inside the next.
pub struct Shells(pub [Mesh; 3]);

impl Shells {
    pub fn new(mut meshes: [Mesh; 3]) -> Result<Self> {
        for (mesh, name) in meshes.iter_mut().zip(NAMES) {
            check_size(&mesh.points, name)?;
            check_closed(mesh, name).map_err(|error| error.param(name))?;
            mesh.face_outward();
        }
        for inner in 0..2 {
            let (name, outer_name) = (NAMES[inner], NAMES[inner + 1]);
            let (mesh, outer) = (&meshes[inner], &meshes[inner + 1]);
            if mesh.points == outer.points {
                let message = format!("`{name}` and `{outer_name}` are the same surface");
                return Err(Error::new(message).hint("give each its own file").param(name));
            }
            if let Some(place) = crossing(mesh, outer).or_else(|| crossing(outer, mesh)) {
                return Err(Error::new(format!("`{name}` and `{outer_name}` cross near {} mm", place.rounded()))
                    .hint("check that both are in one frame, and move them apart there")
                    .param(name));
            }
            if !outer.encloses(mesh.points[0]) {
                return Err(Error::new(format!("`{name}` lies outside `{outer_name}`"))
                    .hint("check that the files are not swapped, and that both are in one frame")
                    .param(name));
            }
        }
        Ok(Self(meshes))
    }
}

pub fn check_size(points: &[Point], name: &str) -> Result<()> {
    let size = extent(points);
    if HEAD_SIZES.contains(&size) {
        return Ok(());
    }
    Err(Error::new(format!("`{name}` measures {size:.3} across, so its unit is not the millimetre"))
        .hint("convert its coordinates to millimetres")
        .param(name))
}

fn check_closed(mesh: &Mesh, name: &str) -> Result<()> {
    let faulty = |fault: String| Err(Error::new(format!("`{name}` {fault}")).hint("repair the mesh, or make it anew"));
    if mesh.points.len() > MOST_VERTICES {
        let message = format!("`{name}` has {} vertices, and at most {MOST_VERTICES} are solved", mesh.points.len());
        return Err(Error::new(message).hint("decimate it; 2562 is usual, as MNE's `make_bem_model` gives"));
    }
    for &triangle in &mesh.triangles {
        let [a, b, c] = mesh.corners(triangle);
        if (b - a).cross(c - a).length() < 1e-6 {
            return faulty(format!("has a triangle without area near {} mm", a.rounded()));
        }
    }
    let mut sides = BTreeSet::new();
    if let Some((vertex, _)) = mesh.sides().find(|&side| !sides.insert(side)) {
        let place = mesh.points[vertex].rounded();
        return faulty(format!("has triangles that are doubled or face opposite ways near {place} mm"));
    }
    let rim: Vec<usize> = mesh.sides().filter(|&(a, b)| !sides.contains(&(b, a))).map(|side| side.0).collect();
    if let Some(&vertex) = rim.first() {
        let (edges, place) = (text::count(rim.len(), "edge"), mesh.points[vertex].rounded());
        return faulty(format!("is open: {edges} border a hole, one of them near {place} mm"));
    }
    let used: BTreeSet<usize> = sides.iter().map(|side| side.0).collect();
    if used.len() < mesh.points.len() || 2 * mesh.points.len() != mesh.triangles.len() + 4 {
        return faulty("is not one simple closed surface: it has loose vertices, several parts or tunnels".to_owned());
    }
    crossing(mesh, mesh).map_or(Ok(()), |place| faulty(format!("crosses itself near {} mm", place.rounded())))
}

/// A place where an edge of one mesh passes through a triangle of another, or of itself.
fn crossing(edges: &Mesh, faces: &Mesh) -> Option<Point> {
    let mut boxes: Vec<_> =
        faces.triangles.iter().map(|&triangle| (bounds(&faces.corners(triangle)), triangle)).collect();
    boxes.sort_by(|a, b| a.0.0.0[0].total_cmp(&b.0.0.0[0]));
    let widest = boxes.iter().map(|((low, high), _)| high.0[0] - low.0[0]).fold(0.0, f64::max);
    let before = |x: f64| boxes.partition_point(|((low, _), _)| low.0[0] <= x);
    edges.sides().filter(|(a, b)| a < b).find_map(|(a, b)| {
        let (from, to) = (edges.points[a], edges.points[b]);
        let (start, end) = bounds(&[from, to]);
        boxes[before(start.0[0] - widest)..before(end.0[0])].iter().find_map(|&((low, high), triangle)| {
            let apart = |axis: usize| high.0[axis] < start.0[axis] || end.0[axis] < low.0[axis];
            let joined = || std::ptr::eq(edges, faces) && (triangle.contains(&a) || triangle.contains(&b));
            if apart(1) || apart(2) || apart(0) || joined() {
                return None;
            }
            let [p, q, r] = faces.corners(triangle);
            // On a flat stretch an edge lies in the plane of its neighbours, where a hit is rounding noise.
            let pierces = (q - p).cross(r - p).unit().dot(to - from).abs() > 1e-6;
            let reach = mesh::hit([p, q, r], from, to - from).filter(|&reach| pierces && reach <= 1.0)?;
            Some(from + (to - from) * reach)
        })
    })
}
