//! The head from above, nose up, with the left ear on the left.

use std::f64::consts::FRAC_PI_2;

use kymo_dsp::sites;

use super::canvas::{Canvas, Style};
use super::color::INK;
use super::path::{Path, Point, Rect};

/// Flattens a 10-05 site so that distances from Cz are kept. Fpz is at `[0, 1]` and T8 at `[1, 0]`.
pub fn site(name: &str) -> Option<Point> {
    let [x, y, z] = sites::position(name)?;
    let from_vertex = x.hypot(y).atan2(z) / FRAC_PI_2;
    let (right, forward) = x.atan2(y).sin_cos();
    Some([from_vertex * right, from_vertex * forward])
}

/// The radius, in the units of [`site`], of an outline that holds these sites.
pub fn reach(sites: impl IntoIterator<Item = Point>) -> f64 {
    sites.into_iter().map(|[x, y]| x.hypot(y) + 0.06).fold(1.14, f64::max)
}

#[derive(Clone, Copy)]
pub struct Head {
    pub center: Point,
    pub radius: f64,
    reach: f64,
}

impl Head {
    /// Fills a square, ears and nose included.
    pub fn new(rect: Rect, reach: f64) -> Self {
        let ([x, y], radius) = (rect.center(), rect.width / 2.24);
        Self { center: [x, y + 0.06 * radius], radius, reach }
    }

    /// The length on the page of a distance between sites.
    pub fn length(self, distance: f64) -> f64 {
        distance / self.reach * self.radius
    }

    pub fn at(self, [x, y]: Point) -> Point {
        [self.center[0] + self.length(x), self.center[1] - self.length(y)]
    }

    pub fn scalp(self) -> Path {
        Path::default().circle(self.center, self.radius)
    }

    pub fn outline(self, canvas: &mut Canvas) {
        const NOSE: [Point; 3] = [[-0.15, 0.989], [0.0, 1.15], [0.15, 0.989]];
        const EAR: [Point; 6] = [[0.99, 0.14], [1.05, 0.17], [1.095, 0.07], [1.1, -0.1], [1.05, -0.21], [0.98, -0.19]];
        let at = |[x, y]: Point, side: f64| self.at([side * x * self.reach, y * self.reach]);
        let path = self.scalp().line(NOSE.map(|point| at(point, 1.0)));
        let path = [-1.0, 1.0].iter().fold(path, |path, &side| path.smooth(&EAR.map(|point| at(point, side))));
        canvas.path(&path, Style::stroke(INK, (self.radius / 50.0).clamp(0.6, 1.1)));
    }
}
