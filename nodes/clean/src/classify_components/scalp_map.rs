//! A component's weights as the image that ICLabel takes: EEGLAB's view of the head from above.

use std::f64::consts::PI;

use kymo_dsp::matrix::Matrix;
use kymo_dsp::spline::Point;

/// Of the image, whose rows run from the back to the front and whose columns from left to right.
pub const SIDE: usize = 32;
/// Of the head in the image. The equator lies there, unless electrodes near or below it make the view shrink.
const RADIUS: f64 = 0.5;
/// The room that is left round the outermost electrode.
const MARGIN: f64 = 1.02;
/// Electrodes that are nearer than this in the image are one.
const SAME_PLACE: f64 = 1e-5;

/// One image for each column of `weights`, which has a row for each electrode. Each is 0 outside the head and at most
/// 1 in size. `None` if the electrodes are in fewer than three places.
pub fn images(electrodes: &[Point], weights: &Matrix) -> Option<Vec<Vec<f64>>> {
    let flat = flatten(electrodes);
    let mut places: Vec<([f64; 2], Vec<usize>)> = Vec::new();
    for (electrode, &point) in flat.iter().enumerate() {
        match places.iter_mut().find(|(place, _)| distance(*place, point) < SAME_PLACE) {
            Some((_, there)) => there.push(electrode),
            None => places.push((point, vec![electrode])),
        }
    }
    let values = Matrix::from_fn(places.len(), weights.columns(), |place, component| {
        let there = &places[place].1;
        there.iter().map(|&electrode| weights[(electrode, component)]).sum::<f64>() / there.len() as f64
    });
    let system = Matrix::from_fn(places.len(), places.len(), |a, b| green(places[a].0, places[b].0));
    let strengths = system.solve(&values).filter(|_| places.len() >= 3)?;
    let basis = Matrix::from_fn(SIDE * SIDE, places.len(), |pixel, place| {
        let point = [pixel / SIDE, pixel % SIDE].map(|step| RADIUS * (2.0 * step as f64 / (SIDE - 1) as f64 - 1.0));
        if distance(point, [0.0; 2]) <= RADIUS { green(point, places[place].0) } else { 0.0 }
    });
    Some(basis.times(&strengths).transposed().to_rows().chunks(SIDE * SIDE).map(super::scaled_to_one).collect())
}

/// Forward and right, at a distance from the middle that follows the angle from the vertex.
fn flatten(electrodes: &[Point]) -> Vec<[f64; 2]> {
    let from_vertex = |[x, y, z]: &Point| x.hypot(*y).atan2(*z) / PI;
    let shown = (MARGIN * electrodes.iter().map(from_vertex).fold(0.0, f64::max)).clamp(RADIUS, 1.0);
    let place = |point: &Point| {
        let (right, forward) = point[0].atan2(point[1]).sin_cos();
        [forward, right].map(|part| part * from_vertex(point) * RADIUS / shown)
    };
    electrodes.iter().map(place).collect()
}

/// Green's function of the biharmonic spline (Sandwell 1987).
fn green(a: [f64; 2], b: [f64; 2]) -> f64 {
    let apart = distance(a, b);
    if apart > 0.0 { apart * apart * (apart.ln() - 1.0) } else { 0.0 }
}

fn distance(a: [f64; 2], b: [f64; 2]) -> f64 {
    (a[0] - b[0]).hypot(a[1] - b[1])
}
