//! The dipoles whose strengths an inverse solution estimates.

use kymo_sdk::{Error, Result, Task};
use rayon::prelude::*;

use crate::geometry::Point;
use crate::mesh::Mesh;

/// A few sources outside the skull are a flaw of the meshes; more than this share mean that they do not belong together.
const MOST_OUTSIDE: f64 = 0.1;
/// The share of sources that may lie too near the skull without a warning. The template head has one in 8196.
const NEGLIGIBLE: f64 = 0.001;

#[derive(Clone, Copy)]
pub struct Dipole {
    pub position: Point,
    pub normal: Point,
    /// Counted through all parts of the cortex.
    pub vertex: usize,
}

#[derive(Default)]
pub struct Cortex {
    pub dipoles: Vec<Dipole>,
    /// The number of vertices of each surface that they were taken from, the left hemisphere first.
    pub parts: Vec<usize>,
}

impl Cortex {
    /// Puts a dipole at each vertex, or at vertices that are `spacing` apart along the edges.
    pub fn from_mesh(mut mesh: Mesh, spacing: Option<f64>) -> Self {
        mesh.face_outward();
        let normals = mesh.normals();
        let vertices = spacing.map_or_else(|| (0..mesh.points.len()).collect(), |spacing| thin(&mesh, spacing));
        let oriented = vertices.into_iter().filter(|&vertex| normals[vertex].is_finite());
        let dipoles = oriented.map(|vertex| Dipole { position: mesh.points[vertex], normal: normals[vertex], vertex });
        Self { dipoles: dipoles.collect(), parts: vec![mesh.points.len()] }
    }

    pub fn append(&mut self, more: Self) {
        let before: usize = self.parts.iter().sum();
        self.dipoles.extend(more.dipoles.into_iter().map(|dipole| Dipole { vertex: before + dipole.vertex, ..dipole }));
        self.parts.extend(more.parts);
    }

    pub fn positions(&self) -> Vec<Point> {
        self.dipoles.iter().map(|dipole| dipole.position).collect()
    }

    /// Drops the dipoles that are not at least `clearance` inside the skull.
    pub fn confine(&mut self, task: &Task, skull: &Mesh, clearance: f64) -> Result<()> {
        let depth = |dipole: &Dipole| {
            skull.encloses(dipole.position).then(|| skull.nearest(dipole.position).point.distance(dipole.position))
        };
        let depths: Vec<Option<f64>> = self.dipoles.par_iter().map(depth).collect();
        let (all, outside) = (depths.len(), depths.iter().filter(|depth| depth.is_none()).count());
        if outside as f64 > MOST_OUTSIDE * all as f64 {
            return Err(Error::new(format!("{outside} of the {all} sources lie outside `inner_skull`"))
                .hint("give a cortex of the same head, in the same frame as the skull"));
        }
        let mut kept = depths.iter().map(|depth| depth.is_some_and(|depth| depth >= clearance));
        self.dipoles.retain(|_| kept.next() == Some(true));
        if self.dipoles.is_empty() {
            let error = Error::new(format!("no source lies {clearance} mm or more inside `inner_skull`"));
            return Err(error.hint("lower `clearance`").param("clearance"));
        }
        if outside > 0 || (all - self.dipoles.len()) as f64 > NEGLIGIBLE * all as f64 {
            let near = all - outside - self.dipoles.len();
            task.warn(format!(
                "of {all} sources, {outside} outside the inner skull and {near} within {clearance} mm of it are left out"
            ));
        }
        Ok(())
    }
}

/// Takes the vertices in order, passing over those within `spacing` of one already taken.
fn thin(mesh: &Mesh, spacing: f64) -> Vec<usize> {
    let mut neighbours = vec![Vec::new(); mesh.points.len()];
    for (a, b) in mesh.sides() {
        neighbours[a].push(b);
        neighbours[b].push(a);
    }
    let (mut taken, mut distances) = (Vec::new(), vec![spacing; mesh.points.len()]);
    for start in 0..mesh.points.len() {
        if distances[start] < spacing {
            continue;
        }
        taken.push(start);
        distances[start] = 0.0;
        let mut front = std::collections::VecDeque::from([start]);
        while let Some(vertex) = front.pop_front() {
            for &next in &neighbours[vertex] {
                let distance = distances[vertex] + mesh.points[vertex].distance(mesh.points[next]);
                if distance < distances[next] {
                    distances[next] = distance;
                    front.push_back(next);
                }
            }
        }
    }
    taken
}
