//! Three concentric spheres, placed where a head is in MNI space.

use kymo_dsp::sites::RADIUS;
use rayon::prelude::*;

use crate::cortex::{Cortex, Dipole};
use crate::geometry::Point;
use crate::head::{Conductivities, POTENTIAL_SCALE};

pub const CENTRE: Point = Point([0.0, -19.0, 5.0]);
/// The outer and inner radius of the skull, as shares of the scalp's (Rush and Driscoll 1968).
const SKULL: [f64; 2] = [0.92, 0.87];
/// The sources lie on a grid with this step, up to `REACH` from the centre and no lower than the temporal lobes.
const STEP: f64 = 8.0;
const REACH: f64 = 76.0;
const FLOOR: f64 = -40.0;
/// A series ends when its terms have shrunk by this factor, which at `REACH` takes fewer than `MOST_TERMS`.
const PRECISION: f64 = 1e-6;
const MOST_TERMS: i32 = 80;

/// Radial dipoles. They fill the volume, so that medial and deep regions have sources too.
pub fn sources() -> Cortex {
    let half = (REACH / STEP).ceil() as i32;
    let steps = || (-half..half).map(|step| (f64::from(step) + 0.5) * STEP);
    let offsets = steps().flat_map(|x| steps().flat_map(move |y| steps().map(move |z| Point([x, y, z]))));
    let inside = offsets.filter(|&offset| offset.length() <= REACH && (CENTRE + offset).0[2] >= FLOOR);
    let dipole = |(vertex, offset): (usize, Point)| Dipole { position: CENTRE + offset, normal: offset.unit(), vertex };
    Cortex { dipoles: inside.enumerate().map(dipole).collect(), parts: Vec::new() }
}

/// The potential of each radial dipole (rows) at each electrode, in µV per nAm.
pub fn potentials(sigma: Conductivities, dipoles: &[Dipole], electrodes: &[Point]) -> Vec<f64> {
    let gains: Vec<f64> = (1..=MOST_TERMS).map(|degree| gain(sigma, degree)).collect();
    let directions: Vec<Point> = electrodes.iter().map(|&electrode| (electrode - CENTRE).unit()).collect();
    let mut potentials = vec![0.0; dipoles.len() * electrodes.len()];
    potentials.par_chunks_mut(electrodes.len()).zip(dipoles).for_each(|(sums, dipole)| {
        // For each electrode the cosine of its angle from the dipole, and the last two Legendre polynomials of it.
        let start = |direction: &Point| [direction.dot(dipole.normal), 1.0, direction.dot(dipole.normal)];
        let mut states: Vec<[f64; 3]> = directions.iter().map(start).collect();
        let (eccentricity, mut power) = (dipole.position.distance(CENTRE) / RADIUS, 1.0);
        for (gain, degree) in gains.iter().zip(1..) {
            let n = f64::from(degree);
            let (weight, rise, fall) = (gain * power, (2.0 * n + 1.0) / (n + 1.0), n / (n + 1.0));
            for (sum, [cosine, before, now]) in sums.iter_mut().zip(&mut states) {
                *sum += weight * *now;
                (*before, *now) = (*now, rise * *cosine * *now - fall * *before);
            }
            power *= eccentricity;
            if power < PRECISION {
                break;
            }
        }
    });
    potentials
}

/// The factor of one term of the series. It follows a potential of 1 on the scalp, through which no current leaves,
/// inward through the skull, and compares its decaying part there with the dipole's own.
fn gain(sigma: Conductivities, degree: i32) -> f64 {
    let n = f64::from(degree);
    let (mut growing, mut decaying, mut radius) = ((n + 1.0) / (2.0 * n + 1.0), n / (2.0 * n + 1.0), 1.0);
    for (inner, ratio) in SKULL.into_iter().zip([sigma.scalp / sigma.skull, sigma.skull / sigma.brain]) {
        growing *= (inner / radius).powi(degree);
        decaying /= (inner / radius).powi(degree + 1);
        let (potential, slope) = (growing + decaying, ratio * (n * growing - (n + 1.0) * decaying));
        decaying = (n * potential - slope) / (2.0 * n + 1.0);
        (growing, radius) = (potential - decaying, inner);
    }
    POTENTIAL_SCALE * n / (decaying * radius.powi(degree + 1) * sigma.brain * RADIUS * RADIUS)
}
