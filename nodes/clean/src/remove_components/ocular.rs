//! How much each component looks like the eyes.

use std::ops::Range;

use kymo_dsp::fft::Complex64;
use kymo_dsp::order::median;
use kymo_dsp::rate::nominal;
use kymo_dsp::spectrum::{Periodogram, bins_within};
use kymo_dsp::spline::{Point, Sphere};
use kymo_dsp::window::hann;
use kymo_sdk::Json;
use kymo_sdk::prelude::*;
use rayon::prelude::*;
use serde::Deserialize;

use crate::common::{complete_ranges, find_channels, is_flat, list_channels, of_type, rows};
use crate::ica::model::Decomposition;

/// Directions from the centre of the head: the forehead just above the nose, and the sites F7 and F8.
const FOREHEAD: Point = [0.0, 1.0, 0.0];
const TEMPLES: [Point; 2] = [[-0.809, 0.588, 0.0], [0.809, 0.588, 0.0]];
/// In degrees: how near an electrode must be to one of those to stand for it.
const NEAR: f64 = 27.0;
const WINDOW_SECONDS: f64 = 2.0;

#[derive(Clone, Copy, Deserialize)]
pub struct Evidence {
    pub correlation: f64,
    pub low_share: f64,
    /// NaN without positions.
    pub frontal_ratio: f64,
}

impl Evidence {
    pub const NONE: Self = Self { correlation: f64::NAN, low_share: f64::NAN, frontal_ratio: f64::NAN };

    pub fn reaches(self, least: Self) -> bool {
        let frontal = self.frontal_ratio.is_nan() || self.frontal_ratio >= least.frontal_ratio;
        self.correlation >= least.correlation && self.low_share >= least.low_share && frontal
    }
}

pub fn examine(
    task: &Task,
    signal: &Signal,
    decomposition: &Decomposition,
    sources: &[&[f32]],
) -> Result<Vec<Evidence>> {
    let layout = Layout::new(signal, decomposition);
    let eyes = eye_signals(task, signal, decomposition, &layout)?;
    if let Some(Span { low, high }) = signal.passband().filter(|band| band.low >= 5.0 || band.high < 10.0) {
        let error =
            Error::new(format!("the eyes cannot be told by their spectrum in the {low} to {high} Hz that are left"));
        task.object(error.hint("put `remove_components` before that filter"))?;
    }
    if !layout.has_both_parts() {
        task.record("frontal_ratio", Json::Null);
        task.warn("the components' maps were not tested: that needs placed electrodes near the eyes and elsewhere");
    }
    let needed: Vec<&[f32]> = eyes.iter().map(Vec::as_slice).chain([sources[0]]).collect();
    let spectra = Spectra::new(&complete_ranges(signal, &needed, 0), nominal(signal.rate()))?;
    let eyes: Vec<Vec<Complex64>> = eyes.iter().map(|eye| spectra.of(eye).0).collect();
    let examine = |(component, source): (usize, &&[f32])| {
        let (slow, low_share) = spectra.of(source);
        let correlation = eyes.iter().map(|eye| correlation(&slow, eye).abs()).fold(f64::NAN, f64::max);
        Evidence {
            correlation,
            low_share,
            frontal_ratio: layout.frontal_ratio(|place| decomposition.mixing[(place, component)]),
        }
    };
    Ok(sources.par_iter().enumerate().map(examine).collect())
}

/// The placed EEG electrodes, as places in the decomposition's list of channels.
struct Layout {
    forehead: Vec<usize>,
    /// The one nearest each temple.
    temples: [Option<usize>; 2],
    round_the_eyes: Vec<usize>,
    elsewhere: Vec<usize>,
}

impl Layout {
    fn new(signal: &Signal, decomposition: &Decomposition) -> Self {
        let channels = decomposition.channels.iter().map(|&index| &signal.channels()[index]).enumerate();
        let eeg = channels.filter(|(_, channel)| channel.kind == ChannelType::Eeg);
        let (places, points): (Vec<usize>, Vec<Point>) =
            eeg.filter_map(|(place, channel)| Some((place, channel.position?))).unzip();
        let centre = Sphere::fit(&points).map_or([0.0; 3], |sphere| sphere.centre);
        // From the nearest outward.
        let near = |target: Point| -> Vec<usize> {
            let angle = |point: &Point| {
                let [x, y, z] = [0, 1, 2].map(|axis| point[axis] - centre[axis]);
                ((x * target[0] + y * target[1] + z * target[2]) / x.hypot(y).hypot(z)).min(1.0).acos().to_degrees()
            };
            let mut found: Vec<(f64, usize)> =
                points.iter().map(angle).zip(places.iter().copied()).filter(|(angle, _)| *angle < NEAR).collect();
            found.sort_by(|a, b| a.0.total_cmp(&b.0));
            found.into_iter().map(|(_, place)| place).collect()
        };
        let (forehead, temples) = (near(FOREHEAD), TEMPLES.map(near));
        let (round_the_eyes, elsewhere) = places
            .iter()
            .partition(|place| [&forehead, &temples[0], &temples[1]].iter().any(|part| part.contains(place)));
        Self { forehead, temples: temples.map(|places| places.first().copied()), round_the_eyes, elsewhere }
    }

    fn has_both_parts(&self) -> bool {
        !self.round_the_eyes.is_empty() && self.elsewhere.len() > 1
    }

    fn frontal_ratio(&self, weight: impl Fn(usize) -> f64) -> f64 {
        if !self.has_both_parts() {
            return f64::NAN;
        }
        // Less its median, a map is the same on any reference.
        let mut all: Vec<f32> =
            self.round_the_eyes.iter().chain(&self.elsewhere).map(|&place| weight(place) as f32).collect();
        let level = median(&mut all);
        let power = |places: &[usize]| {
            places.iter().map(|&place| (weight(place) - level).powi(2)).sum::<f64>() / places.len() as f64
        };
        (power(&self.round_the_eyes) / power(&self.elsewhere).max(f64::MIN_POSITIVE)).sqrt()
    }
}

fn eye_signals(task: &Task, signal: &Signal, decomposition: &Decomposition, layout: &Layout) -> Result<Vec<Vec<f32>>> {
    let named: Option<Vec<String>> = task.param("eog")?;
    let candidates = match &named {
        Some(names) => find_channels(signal, names, "eog")?,
        None => of_type(signal, ChannelType::Eog),
    };
    let (broken, eog): (Vec<usize>, Vec<usize>) =
        candidates.into_iter().partition(|&index| signal.channels()[index].bad || is_flat(signal.row(index)));
    if !broken.is_empty() {
        task.warn(format!("not used as eye signals, being bad, flat or missing: {}", list_channels(signal, broken)));
    }
    if !eog.is_empty() {
        task.record("eye_signals", list_channels(signal, eog.iter().copied()));
        return Ok(eog.into_iter().map(|index| signal.row(index).to_vec()).collect());
    }
    let rows = rows(signal, &decomposition.channels);
    let mut eyes = Vec::new();
    if !layout.forehead.is_empty() {
        eyes.push((0..signal.length()).map(|at| layout.forehead.iter().map(|&place| rows[place][at]).sum()).collect());
    }
    if let [Some(left), Some(right)] = layout.temples {
        eyes.push(rows[left].iter().zip(rows[right]).map(|(left, right)| left - right).collect());
    }
    if eyes.is_empty() {
        let error = Error::new("there is no eye signal: no good EOG channel, and no placed electrode near the eyes");
        return Err(error.hint("name the channels nearest the eyes in `eog`, or give positions with `montage`"));
    }
    task.record("eye_signals", "the frontal channels");
    Ok(eyes)
}

struct Spectra {
    windows: Vec<Range<usize>>,
    periodogram: Periodogram,
}

impl Spectra {
    fn new(good: &[Range<usize>], rate: f64) -> Result<Self> {
        let length = good.iter().map(Range::len).max().unwrap_or(0).min((WINDOW_SECONDS * rate) as usize);
        if (length as f64) < (rate / 2.0).max(4.0) {
            let error = Error::new("no good stretch lasts 0.5 s, which finding ocular components needs");
            return Err(error.hint("put `remove_components` before `epoch`"));
        }
        let starts =
            good.iter().flat_map(|range| (range.start..(range.end + 1).saturating_sub(length)).step_by(length / 2));
        Ok(Self {
            windows: starts.map(|start| start..start + length).collect(),
            periodogram: Periodogram::new(vec![hann(length)], rate),
        })
    }

    /// The Fourier coefficients from 0.5 to 10 Hz of all windows, and the share of the power that is below 5 Hz.
    fn of(&self, row: &[f32]) -> (Vec<Complex64>, f64) {
        let (mut periodogram, frequencies) = (self.periodogram.clone(), self.periodogram.frequencies());
        let [low, slow, all] = [5.0, 10.0, 40.0].map(|edge| bins_within(&frequencies, 0.5, edge));
        let (mut coefficients, mut low_power, mut all_power) = (Vec::new(), 0.0, 0.0);
        for window in &self.windows {
            periodogram.transform(&row[window.clone()], |spectrum| {
                coefficients.extend(&spectrum[slow.clone()]);
                low_power += energy(&spectrum[low.clone()]);
                all_power += energy(&spectrum[all.clone()]);
            });
        }
        (coefficients, low_power / all_power)
    }
}

fn energy(coefficients: &[Complex64]) -> f64 {
    coefficients.iter().map(Complex64::norm_sqr).sum()
}

fn correlation(a: &[Complex64], b: &[Complex64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a * b.conj()).re).sum::<f64>() / (energy(a) * energy(b)).sqrt()
}
