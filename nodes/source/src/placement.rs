//! Brings a recording's electrodes into the frame of a head, and onto its scalp.

use kymo_dsp::sites;
use kymo_dsp::spline::Sphere;
use kymo_sdk::prelude::*;
use kymo_sdk::text;

use crate::geometry::{Affine, Point, bounds, extent, mean};
use crate::mesh::Mesh;
use crate::sphere;

/// In MNI space the axes of the 10-05 system meet here, seen from the centre of the scalp's sphere,
/// and its vertical leans forward by `TILT` degrees.
const SYSTEM_ORIGIN: Point = Point([0.0, 4.0, -4.0]);
const TILT: f64 = 5.0;
/// The limits, in millimetres, within which positions count as being in the head's frame: for an electrode's distance
/// from the scalp, for the cap's offset from the head, and for the median distance of 10-05 sites from their places.
const FARTHEST: f64 = 25.0;
const OFF_CENTRE: f64 = 10.0;
const OFF_SITE: f64 = 35.0;
/// That median, after the cap was fitted to those places.
const OFF_SITE_FITTED: f64 = 15.0;
const FEWEST_SITES: usize = 6;
/// Across a cap, in millimetres.
const CAP_SIZES: std::ops::RangeInclusive<f64> = 35.0..=350.0;

pub fn param() -> Param {
    Param::new(
        "placement",
        Type::choice(["auto", "given", "fitted"]),
        "`given`: the positions are in the head's frame. `fitted`: they are in another, and are turned, scaled and \
         shifted to match the 10-05 sites among them. `auto` tells these apart, and recognises template positions.",
    )
    .default("auto")
}

#[derive(Clone, Copy)]
pub enum Scalp<'a> {
    Sphere,
    Mesh(&'a Mesh),
}

impl Scalp<'_> {
    fn nearest(self, point: Point) -> Point {
        match self {
            Self::Sphere => sphere::CENTRE + (point - sphere::CENTRE).unit() * sites::RADIUS,
            Self::Mesh(mesh) => mesh.nearest(point).point,
        }
    }

    /// Of the cranium, without face and neck.
    fn centre(self) -> Point {
        let Self::Mesh(mesh) = self else { return sphere::CENTRE };
        let (low, high) = bounds(&mesh.points);
        let floor = high.0[2] - 0.8 * (high - low).0[0];
        let cranium: Vec<Point> = mesh.points.iter().copied().filter(|point| point.0[2] >= floor).collect();
        fitted_centre(&cranium).unwrap_or_else(|| mean(&mesh.points))
    }

    /// Where a point of the template's sphere belongs on this scalp.
    fn site(self, centre: Point, Point([x, y, z]): Point) -> Point {
        let (sine, cosine) = TILT.to_radians().sin_cos();
        let (origin, direction) =
            (centre + SYSTEM_ORIGIN, Point([x, y * cosine + z * sine, z * cosine - y * sine]).unit());
        let reach = match self {
            Self::Sphere => {
                let along = SYSTEM_ORIGIN.dot(direction);
                Some((sites::RADIUS.powi(2) + along * along - SYSTEM_ORIGIN.dot(SYSTEM_ORIGIN)).sqrt() - along)
            }
            Self::Mesh(mesh) => mesh.hits(origin, direction).min_by(f64::total_cmp),
        };
        origin + direction * reach.unwrap_or(sites::RADIUS)
    }
}

fn fitted_centre(points: &[Point]) -> Option<Point> {
    Sphere::fit(&points.iter().map(|point| point.0).collect::<Vec<_>>()).map(|sphere| Point(sphere.centre))
}

/// For each channel its place on the scalp, and how far from the scalp it was once in the head's frame.
pub fn place(task: &Task, scalp: Scalp, channels: &[&Channel]) -> Result<(Vec<Point>, Vec<f64>)> {
    let given = positions(channels)?;
    let centre = scalp.centre();
    let site = |(index, channel): (usize, &&Channel)| {
        Some((index, scalp.site(centre, Point(sites::position(&channel.name)?))))
    };
    let cap = Cap { scalp, channels, sites: channels.iter().enumerate().filter_map(site).collect() };
    let (points, how) = match task.param::<String>("placement")?.as_str() {
        "given" => (given, GIVEN),
        "fitted" => (cap.fit(&given, "`placement` is `fitted`")?, FITTED),
        _ => {
            let ideal = is_ideal(&given);
            let points =
                if ideal { given.iter().map(|&point| scalp.site(centre, point)).collect() } else { given.clone() };
            match cap.misfit(&points) {
                None if ideal => (points, "placed by their directions in the 10-05 system"),
                None => (points, GIVEN),
                Some(misfit) => {
                    let fitted =
                        cap.fit(&given, &format!("the electrodes are not in the frame of the head ({misfit})"))?;
                    task.warn(
                        "the electrodes are not in the frame of the head, and were fitted to it by their 10-05 names; \
                         set `placement` to `fitted` to accept this, or to `given` if they are in its frame",
                    );
                    (fitted, FITTED)
                }
            }
        }
    };
    if let Some(strays) = cap.strays(&points) {
        return Err(Error::new(strays).hint("correct their positions with `montage`, or drop them with `pick`"));
    }
    task.record("placed", how);
    Ok(points.into_iter().map(|point| (scalp.nearest(point), scalp.nearest(point).distance(point))).collect())
}

const GIVEN: &str = "projected onto the scalp";
const FITTED: &str = "fitted to the head by their 10-05 sites and projected onto the scalp";

fn positions(channels: &[&Channel]) -> Result<Vec<Point>> {
    let unplaced =
        text::list(channels.iter().filter(|channel| channel.position.is_none()).map(|channel| &channel.name));
    if !unplaced.is_empty() {
        return Err(Error::new(format!("these EEG channels have no position: {unplaced}"))
            .hint("give them positions with `montage`, or drop them with `pick`"));
    }
    let points: Vec<Point> = channels.iter().filter_map(|channel| channel.position.map(Point)).collect();
    let size = extent(&points);
    if points.len() > 1 && !CAP_SIZES.contains(&size) {
        return Err(Error::new(format!(
            "the electrodes span {size:.3}, so the unit of their positions is not the millimetre"
        ))
        .hint("give `montage` the right `unit`"));
    }
    Ok(points)
}

/// Whether the points lie on one sphere about the origin, as templates do and no head does.
fn is_ideal(points: &[Point]) -> bool {
    let radius = points[0].length();
    radius > 0.0 && points.iter().all(|point| (point.length() - radius).abs() < 0.01 * radius)
}

struct Cap<'a> {
    scalp: Scalp<'a>,
    channels: &'a [&'a Channel],
    /// The channels that are named after a 10-05 site, each with that site's place on the scalp.
    sites: Vec<(usize, Point)>,
}

impl Cap<'_> {
    /// Why these positions are not in the head's frame.
    fn misfit(&self, points: &[Point]) -> Option<String> {
        let gaps = || points.iter().map(|&point| self.scalp.nearest(point).distance(point));
        let (close, projected): (Vec<Point>, Vec<Point>) = (points.iter().zip(gaps()))
            .filter(|&(_, gap)| gap <= FARTHEST)
            .map(|(&point, _)| (point, self.scalp.nearest(point)))
            .unzip();
        // A stray or two are wrong positions, which are named later, and no sign of another frame.
        if 10 * close.len() < 9 * points.len() {
            return self.strays(points);
        }
        let offset = fitted_centre(&close).zip(fitted_centre(&projected)).map(|(cap, head)| cap.distance(head));
        if let Some(offset) = offset.filter(|&offset| offset > OFF_CENTRE) {
            return Some(format!("the cap's centre is {offset:.0} mm from the head's"));
        }
        let distance = self.off_site(points).filter(|&distance| distance > OFF_SITE)?;
        Some(format!("the 10-05 sites lie about {distance:.0} mm from where they belong"))
    }

    fn strays(&self, points: &[Point]) -> Option<String> {
        let near = |point: Point| self.scalp.nearest(point).distance(point) <= FARTHEST;
        let strays = self.channels.iter().zip(points).filter(|&(_, &point)| !near(point));
        let names = text::list(strays.map(|(channel, _)| &channel.name));
        (!names.is_empty()).then(|| format!("over {FARTHEST} mm from the scalp: {names}"))
    }

    /// The median distance of the 10-05 sites from their places.
    fn off_site(&self, points: &[Point]) -> Option<f64> {
        let mut distances: Vec<f64> = self.sites.iter().map(|&(index, place)| points[index].distance(place)).collect();
        distances.sort_by(f64::total_cmp);
        // Caps that number their electrodes A1, C3 or F4 have a few such names by chance.
        distances.get(distances.len() / 2).copied().filter(|_| 2 * distances.len() >= points.len())
    }

    fn fit(&self, points: &[Point], cause: &str) -> Result<Vec<Point>> {
        let refuse = |reason: &str| {
            Error::new(format!("{cause}, {reason}")).hint(
                "give `montage` positions in the head's frame (MNI for a template head), with x toward the right ear, \
                 y toward the nose and z up",
            )
        };
        let (from, to): (Vec<Point>, Vec<Point>) =
            self.sites.iter().map(|&(index, place)| (points[index], place)).unzip();
        let map = Affine::similarity(&from, &to).filter(|_| from.len() >= FEWEST_SITES && fitted_centre(&to).is_some());
        let map = map.ok_or_else(|| refuse("and too few of them are named after 10-05 sites to fit them to it"))?;
        let mut distances: Vec<f64> = from.iter().zip(to).map(|(&from, to)| map.apply(from).distance(to)).collect();
        distances.sort_by(f64::total_cmp);
        if distances[distances.len() / 2] > OFF_SITE_FITTED {
            return Err(refuse("and no rotation brings them to the sites they are named after: they may be mirrored"));
        }
        Ok(points.iter().map(|&point| map.apply(point)).collect())
    }
}
