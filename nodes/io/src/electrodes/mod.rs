//! Electrode positions from files and headers, brought into kymo's frame: millimetres, x right, y nose, z up.

pub mod caps;
mod files;

use kymo_dsp::sites;
use kymo_sdk::prelude::*;

pub use files::{read, table};

use crate::recording::{Recording, labels};

pub type Electrode = (String, [f64; 3]);

/// What is stated about a set of coordinates.
#[derive(Clone, Copy, Default)]
pub struct Frame {
    /// In one unit.
    pub millimetres: Option<f64>,
    pub nose: Option<Nose>,
}

/// The axis that points to the nose, as the quarter turns to the left that bring it onto y. z is always up.
#[derive(Clone, Copy, PartialEq)]
pub enum Nose {
    PlusY,
    PlusX,
    MinusY,
    MinusX,
}

impl Nose {
    const ALL: [Self; 4] = [Self::PlusY, Self::PlusX, Self::MinusY, Self::MinusX];
    pub const NAMES: [&str; 4] = ["+y", "+x", "-y", "-x"];

    pub fn parse(name: &str) -> Option<Self> {
        Self::NAMES.iter().position(|own| own.eq_ignore_ascii_case(name)).map(|index| Self::ALL[index])
    }

    pub fn turn(self, point: [f64; 3]) -> [f64; 3] {
        (0..self as usize).fold(point, |[x, y, z], _| [-y, x, z])
    }
}

pub fn millimetres_in(unit: &str) -> Option<f64> {
    [("mm", 1.0), ("cm", 10.0), ("m", 1000.0)]
        .into_iter()
        .find(|(name, _)| name.eq_ignore_ascii_case(unit.trim()))
        .map(|(_, factor)| factor)
}

/// From the degrees of BrainVision and BESA: `theta` from the vertex, negative on the left; `phi` from the x axis.
/// A radius of 1 stands for an idealised head, and 0 for no position.
pub fn from_angles(radius: f64, theta: f64, phi: f64) -> Option<[f64; 3]> {
    let ((across, up), (forward, right)) = (theta.to_radians().sin_cos(), phi.to_radians().sin_cos());
    let radius = if radius == 1.0 { sites::RADIUS } else { radius };
    (radius > 0.0).then(|| [across * right, across * forward, up].map(|coordinate| coordinate * radius))
}

/// Converts the coordinates. Files often misstate their frame or leave it out, so for electrodes on the scalp the
/// size of a head checks the unit, and the sites among the names check the axes. What the user has `given` is final.
pub fn standardise(
    electrodes: &mut [Electrode],
    stated: Frame,
    given: Frame,
    on_scalp: bool,
    warnings: &mut Vec<String>,
) -> Result<()> {
    let factor = match given.millimetres {
        None if on_scalp => scale(electrodes, stated.millimetres, warnings)?,
        given => given.or(stated.millimetres).ok_or_else(no_unit)?,
    };
    let nose = match given.nose {
        None if on_scalp => orientation(electrodes, stated.nose, warnings),
        given => given.or(stated.nose).unwrap_or(Nose::PlusY),
    };
    electrodes.iter_mut().for_each(|(_, point)| *point = nose.turn(*point).map(|coordinate| coordinate * factor));
    if electrodes.iter().flat_map(|(_, point)| point).any(|coordinate| coordinate.abs() > 1e6) {
        return Err(Error::new("an electrode lies more than a kilometre away"));
    }
    Ok(())
}

/// For positions that a recording's header holds. If they are unusable, the recording is read without them.
pub fn standardise_tracks(recording: &mut Recording, stated: Frame) {
    let placed: Vec<_> = recording.tracks.iter_mut().filter(|track| track.position.is_some()).collect();
    let mut electrodes: Vec<_> =
        placed.iter().filter_map(|track| Some((track.label.clone(), track.position?))).collect();
    if electrodes.is_empty() {
        return;
    }
    let outcome = standardise(&mut electrodes, stated, Frame::default(), true, &mut recording.warnings);
    placed
        .into_iter()
        .zip(electrodes)
        .for_each(|(track, (_, point))| track.position = outcome.is_ok().then_some(point));
    recording
        .warnings
        .extend(outcome.err().map(|error| format!("the header's positions were not used: {}", error.message)));
}

/// The position for each of some channel names.
pub fn assign(electrodes: &[Electrode], names: &[&str], warnings: &mut Vec<String>) -> Result<Vec<Option<[f64; 3]>>> {
    let index = labels::Index::new(electrodes.iter().map(|(name, _)| name.as_str()));
    let position = |name: &&str| {
        // A channel referred to an ear is at its own site.
        let found = Some(index.find_all(name)).filter(|found| !found.is_empty());
        let mut points = found
            .or_else(|| Some(index.find_all(labels::read(name).site?)))
            .unwrap_or_default()
            .iter()
            .map(|&at| electrodes[at].1);
        let first = points.next();
        if points.any(|other| Some(other) != first) {
            warnings.push(format!("`{name}` has two different positions, so neither was used"));
            return None;
        }
        first
    };
    let positions = names.iter().map(position).collect::<Vec<_>>();
    if positions.iter().all(Option::is_none) && names.iter().all(|name| index.find_all(name).is_empty()) {
        let (theirs, ours) = (
            kymo_sdk::text::list(electrodes.iter().take(5).map(|(name, _)| name)),
            kymo_sdk::text::list(names.iter().take(5)),
        );
        return Err(Error::new(format!("no electrode ({theirs}, …) has the name of a channel ({ours}, …)"))
            .hint("`names` of `read` renames channels"));
    }
    Ok(positions)
}

fn no_unit() -> Error {
    Error::new("the unit of the coordinates is unknown, and their size is not that of a head").hint("set `unit`")
}

fn scale(electrodes: &[Electrode], stated: Option<f64>, warnings: &mut Vec<String>) -> Result<f64> {
    let mut distances: Vec<f64> = electrodes.iter().map(|(_, [x, y, z])| x.hypot(*y).hypot(*z)).collect();
    distances.sort_by(f64::total_cmp);
    let radius = distances.get(distances.len() / 2).copied().unwrap_or(0.0);
    let (factor, name) = match radius {
        0.03..0.3 => (1000.0, "metres"),
        0.3..3.0 => (sites::RADIUS / radius, "points on a unit sphere"),
        3.0..30.0 => (10.0, "centimetres"),
        30.0..300.0 => (1.0, "millimetres"),
        _ => return Err(no_unit()),
    };
    if let Some(stated) = stated.filter(|&stated| stated != factor) {
        warnings.push(format!(
            "the stated unit would make the head {:.2} mm wide, so the coordinates were taken as {name}",
            2.0 * radius * stated
        ));
    }
    Ok(factor)
}

fn orientation(electrodes: &[Electrode], stated: Option<Nose>, warnings: &mut Vec<String>) -> Nose {
    let fit = Fit::new(electrodes);
    match (fit.filter(|fit| fit.proper.max(fit.mirrored) > 0.8), stated) {
        (Some(fit), _) if fit.mirrored > fit.proper + 0.1 => warnings.push(
            "the positions are a mirror image of the sites they are named after; check left and right".to_owned(),
        ),
        (Some(fit), _) if fit.proper > fit.mirrored + 0.1 => {
            if fit.nose != stated.unwrap_or(Nose::PlusY) {
                warnings.push(format!(
                    "the names of the electrodes show that the nose is toward {}, so the positions were turned",
                    Nose::NAMES[fit.nose as usize]
                ));
            }
            return fit.nose;
        }
        (None, _) if fit.is_some_and(|fit| fit.sites >= 8) => {
            warnings.push("the positions do not resemble the sites they are named after; is z up?".to_owned())
        }
        (_, None) => warnings.push(
            "nothing shows where the nose is, so it was taken to be toward +y; `montage` has `nose` for this"
                .to_owned(),
        ),
        (_, Some(_)) => {}
    }
    stated.unwrap_or(Nose::PlusY)
}

/// How well electrodes, seen from above, match the template after the best rotation: from 0 to 1.
#[derive(Clone, Copy)]
struct Fit {
    sites: usize,
    proper: f64,
    mirrored: f64,
    nose: Nose,
}

impl Fit {
    fn new(electrodes: &[Electrode]) -> Option<Self> {
        let readings = labels::read_all(electrodes.iter().map(|(name, _)| name.as_str()));
        let pairs = electrodes.iter().zip(readings).filter_map(|((name, [x, y, _]), reading)| {
            let [u, v, _] = sites::position(landmark(name).or(reading.site)?)?;
            Some([*x, *y, u, v])
        });
        let pairs: Vec<[f64; 4]> = pairs.collect();
        let mean: [f64; 4] =
            std::array::from_fn(|axis| pairs.iter().map(|pair| pair[axis]).sum::<f64>() / pairs.len() as f64);
        let sum = |a: usize, b: usize| pairs.iter().map(|pair| (pair[a] - mean[a]) * (pair[b] - mean[b])).sum::<f64>();
        let size = ((sum(0, 0) + sum(1, 1)) * (sum(2, 2) + sum(3, 3))).sqrt();
        let (cosine, sine) = (sum(0, 2) + sum(1, 3), sum(0, 3) - sum(1, 2));
        let turns = (sine.atan2(cosine) / std::f64::consts::FRAC_PI_2).round().rem_euclid(4.0);
        let mirrored = (sum(1, 3) - sum(0, 2)).hypot(sum(0, 3) + sum(1, 2)) / size;
        (pairs.len() >= 3).then(|| Self {
            sites: pairs.len(),
            proper: cosine.hypot(sine) / size,
            mirrored,
            nose: Nose::ALL[turns as usize],
        })
    }
}

fn landmark(name: &str) -> Option<&'static str> {
    match name.to_lowercase().as_str() {
        "nas" | "nasion" | "fidnz" => Some("Nz"),
        "lpa" | "fidt9" | "leftear" => Some("T9"),
        "rpa" | "fidt10" | "rightear" => Some("T10"),
        _ => None,
    }
}
