//! The sites of the 10-05 system, computed on a sphere from their definition (Oostenveld and Praamstra 2001).
//!
//! The definition gives shares of distances over the scalp and leaves open where the sphere's equator lies. Here it
//! passes through Fpz, T7, Oz and T8, as it does for a sphere fitted to a real head. The nasion, the inion and the
//! ears therefore lie below it.

use std::collections::BTreeMap;
use std::sync::LazyLock;

/// Of the sphere, in millimetres.
pub const RADIUS: f64 = 95.0;

/// The rows from nasion to inion, 5 % apart.
const ROWS: [&str; 21] = [
    "N", "NFp", "Fp", "AFp", "AF", "AFF", "F", "FFC", "FC", "FCC", "C", "CCP", "CP", "CPP", "P", "PPO", "PO", "POO",
    "O", "OI", "I",
];
/// The degrees that 5 % of the way from nasion to inion, or from ear to ear, takes.
const STEP: f64 = 90.0 / 8.0;
/// The degrees between the ends of neighbouring rows on the equator.
const TURN: f64 = 180.0 / 20.0;
const OLD_NAMES: [(&str, &str); 4] = [("T3", "T7"), ("T4", "T8"), ("T5", "P7"), ("T6", "P8")];

type Point = [f64; 3];

struct Template {
    sites: Vec<(String, Point)>,
    by_lower_case: BTreeMap<String, usize>,
}

static TEMPLATE: LazyLock<Template> = LazyLock::new(|| {
    let sites = all_sites();
    let by_lower_case = sites.iter().enumerate().map(|(index, site)| (site.0.to_ascii_lowercase(), index)).collect();
    Template { sites, by_lower_case }
});

/// Where a site lies, in millimetres: x toward the right ear, y toward the nose, z up. Case does not matter.
pub fn position(name: &str) -> Option<[f64; 3]> {
    find(name).map(|(_, point)| point.map(|coordinate| coordinate * RADIUS))
}

/// A site's name in its usual spelling: `FP1` gives `Fp1`. T3, T4, T5 and T6 stay as they are.
pub fn canonical(name: &str) -> Option<&'static str> {
    find(name).map(|(name, _)| name.as_str())
}

/// Every name, row by row from the nasion; then the ear lobes, the mastoids, and the old names T3 to T6.
pub fn names() -> impl ExactSizeIterator<Item = &'static str> + Clone {
    TEMPLATE.sites.iter().map(|(name, _)| name.as_str())
}

fn find(name: &str) -> Option<&'static (String, Point)> {
    TEMPLATE.by_lower_case.get(&name.to_ascii_lowercase()).map(|&index| &TEMPLATE.sites[index])
}

fn all_sites() -> Vec<(String, Point)> {
    let mirrored = |[x, y, z]: Point| [-x, y, z];
    let mut sites = Vec::new();
    for (index, row) in ROWS.iter().enumerate() {
        let points = right_half(index);
        let name = |column: usize, side: usize| {
            // From column 7h outward a row lies over the temporal lobe, and its C becomes T.
            let letters = if column >= 7 { row.replace('C', "T") } else { (*row).to_owned() };
            format!("{letters}{}{}", column.div_ceil(2) * 2 - 1 + side, if column % 2 == 1 { "h" } else { "" })
        };
        sites.extend((1..points.len()).rev().map(|column| (name(column, 0), mirrored(points[column]))));
        sites.push((format!("{row}z"), [0.0, points[0][1], points[0][2]]));
        sites.extend((1..points.len()).map(|column| (name(column, 1), points[column])));
    }
    // The system does not define these. The lobe hangs below the pre-auricular point, the mastoid lies behind it.
    for (letter, point) in [('A', on_sphere(11.5 * STEP, 90.0)), ('M', on_sphere(11.0 * STEP, 12.0 * TURN))] {
        sites.extend([(format!("{letter}1"), mirrored(point)), (format!("{letter}2"), point)]);
    }
    for (old, new) in OLD_NAMES {
        let point = sites.iter().find(|site| site.0 == new).map(|site| site.1);
        sites.extend(point.map(|point| (old.to_owned(), point)));
    }
    sites
}

/// A row from the midline to its right end.
fn right_half(row: usize) -> Vec<Point> {
    let from_vertex = row.abs_diff(10) as f64 * STEP;
    let (midline, outward) = if row <= 10 { (0.0, TURN) } else { (180.0, -TURN) };
    if row.abs_diff(10) >= 8 {
        return (0..3).map(|column| on_sphere(from_vertex, midline + f64::from(column) * outward)).collect();
    }
    let azimuth = row as f64 * TURN;
    let (middle, end) = (on_sphere(from_vertex, midline), on_sphere(90.0, azimuth));
    let above_equator = (0..8).map(|column| along_contour(middle, end, f64::from(column) / 8.0));
    above_equator.chain((0..3).map(|below| on_sphere(90.0 + f64::from(below) * STEP, azimuth))).collect()
}

/// Both angles in degrees; the azimuth runs from the nose toward the right ear.
fn on_sphere(from_vertex: f64, azimuth: f64) -> Point {
    let ((across, up), (right, forward)) = (from_vertex.to_radians().sin_cos(), azimuth.to_radians().sin_cos());
    [across * right, across * forward, up]
}

/// The point at a `share` of the way from `middle` to `end`, on the circle through these and the mirror image of `end`.
fn along_contour(middle: Point, end: Point, share: f64) -> Point {
    // The circle's plane holds the x axis and this line from the middle of the chord up to `middle`.
    let (forward, up) = (middle[1] - end[1], middle[2] - end[2]);
    let height = forward.hypot(up);
    let radius = (end[0] * end[0] + height * height) / (2.0 * height);
    let (sine, cosine) = (share * end[0].atan2(radius - height)).sin_cos();
    let descent = radius * (1.0 - cosine) / height;
    [radius * sine, middle[1] - descent * forward, middle[2] - descent * up]
}
