//! The components of the decomposition that travels with a signal: their courses, maps, spectra and classes.

use std::f64::consts::FRAC_PI_2;

use kymo_dsp::matrix::Matrix;
use kymo_dsp::spectrum::{Periodogram, bins_within};
use kymo_dsp::spline::{Settings, Sphere, Spline};
use kymo_dsp::{sites, window};
use kymo_sdk::{Array, Channel, ChannelType, Error, Json, Model, Result, Signal, Table, json};

/// Points across a map.
const MAP_SIZE: usize = 24;
/// Enough stretches of two seconds for a smooth spectrum.
const MOST_STRETCHES: usize = 150;

pub struct Components<'a> {
    signal: &'a Signal,
    model: &'a Model,
    /// Components × channels.
    maps: &'a Array,
    /// Indices into the signal's channels.
    channels: Vec<usize>,
}

impl<'a> Components<'a> {
    pub fn of(signal: &'a Signal) -> Result<Self> {
        let none = || Error::new("the signal carries no decomposition here").hint("put `ica` before this link");
        let model = signal.models.get("ica").ok_or_else(none)?;
        let maps = model.array("maps")?;
        if maps.axis("channel")? != 1 || maps.shape().len() != 2 || model.array("unmixing")?.shape() != maps.shape() {
            return Err(none());
        }
        let names = &maps.dimensions()[1];
        let channels = (0..names.len()).map(|place| signal.find_channel(&names.text_at(place)));
        Ok(Self { signal, model, maps, channels: channels.collect::<Result<_>>()? })
    }

    pub fn name(&self) -> Result<String> {
        kymo_marks::decomposition_name(self.model)
    }

    pub fn count(&self) -> usize {
        self.maps.dimensions()[0].len()
    }

    fn weights(&self) -> impl Iterator<Item = &[f64]> {
        self.maps.values().chunks_exact(self.channels.len())
    }

    /// Each as large as what it puts on a typical channel.
    pub fn courses(&self) -> Result<Signal> {
        let (unmixing, width) = (self.model.array("unmixing")?.values(), self.channels.len());
        let size = |map: &[f64]| (map.iter().map(|weight| weight * weight).sum::<f64>() / width as f64).sqrt();
        let sizes: Vec<f64> = self.weights().map(size).collect();
        let scaled = Matrix::from_fn(self.count(), width, |row, column| sizes[row] * unmixing[row * width + column]);
        let inputs: Vec<&[f32]> = self.channels.iter().map(|&index| self.signal.row(index)).collect();
        let mut samples = vec![0.0; self.count() * self.signal.length()];
        scaled.mix(&inputs, &mut samples.chunks_exact_mut(self.signal.length()).collect::<Vec<_>>());
        let channels = (1..=self.count()).map(|number| Channel::new(format!("IC{number}"), ChannelType::Eeg));
        self.signal.with_channels(channels.collect(), samples)
    }

    /// `choices` is the table in which the link says what it has removed.
    pub fn cards(&self, courses: &Signal, choices: Option<&Table>) -> Result<Json> {
        let ((frequencies, spectra), painter) = (spectra(courses), self.painter());
        let removed = choices.and_then(|table| table.column("removed").and_then(|column| column.to_numbers()).ok());
        let cards = self.weights().zip(spectra).enumerate().map(|(index, (weights, spectrum))| {
            json!({
                "map": painter.as_ref().map(|(matrix, _)| paint(matrix, weights)),
                "spectrum": spectrum,
                "class": self.class(index),
                "removed": removed.as_ref().and_then(|removed| removed.get(index)).map(|&removed| removed == 1.0),
            })
        });
        Ok(json!({
            "decomposition": self.name()?,
            "cards": cards.collect::<Json>(),
            "frequencies": frequencies,
            "head": painter.map(|(_, reach)| FRAC_PI_2 / reach),
        }))
    }

    /// The likeliest class and its probability, if a classifier has left them.
    fn class(&self, component: usize) -> Option<Json> {
        let classes = self.model.arrays.get("classes")?;
        let names = classes.dimensions().get(1)?;
        let own = classes.values().chunks_exact(names.len().max(1)).nth(component)?;
        let judged = own.iter().enumerate().filter(|(_, probability)| !probability.is_nan());
        let (best, probability) = judged.max_by(|a, b| a.1.total_cmp(b.1))?;
        Some(json!({"name": names.text_at(best), "probability": probability}))
    }

    /// From the channels to the points of a map, row by row from the nose; and the angle from the top of the head
    /// to the map's rim. `None` unless all channels have positions.
    fn painter(&self) -> Option<(Matrix, f64)> {
        let channels = self.channels.iter().map(|&index| &self.signal.channels()[index]);
        let points = channels.map(|channel| channel.position.or_else(|| sites::position(&channel.name)));
        let points: Vec<[f64; 3]> = points.collect::<Option<_>>()?;
        let sphere = Sphere::fit(&points)?;
        let tilt = |point: &[f64; 3]| {
            let [x, y, z] = [0, 1, 2].map(|axis| point[axis] - sphere.centre[axis]);
            x.hypot(y).atan2(z)
        };
        let reach = points.iter().map(tilt).fold(FRAC_PI_2, f64::max);
        let target = |index: usize| {
            let across = |place: usize| reach * ((2 * place + 1) as f64 / MAP_SIZE as f64 - 1.0);
            let (x, y) = (across(index % MAP_SIZE), -across(index / MAP_SIZE));
            let (angle, tilt) = (y.atan2(x), x.hypot(y).min(reach));
            let direction = [tilt.sin() * angle.cos(), tilt.sin() * angle.sin(), tilt.cos()];
            [0, 1, 2].map(|axis| sphere.centre[axis] + sphere.radius * direction[axis])
        };
        let targets: Vec<[f64; 3]> = (0..MAP_SIZE * MAP_SIZE).map(target).collect();
        Some((Spline::new(&points, sphere, Settings::default())?.interpolation(&targets), reach))
    }
}

/// In hundredths of the largest weight.
fn paint(painter: &Matrix, weights: &[f64]) -> Vec<i8> {
    let largest = weights.iter().fold(0.0, |largest, weight| weight.abs().max(largest));
    let values = painter.times(&Matrix::from_rows(weights.len(), 1, weights)).to_rows();
    values.iter().map(|value| (100.0 * value / largest).clamp(-100.0, 100.0).round() as i8).collect()
}

/// The frequencies, and each course's density in dB over good stretches.
fn spectra(courses: &Signal) -> (Vec<f64>, Vec<Vec<f32>>) {
    let good = courses.good_ranges();
    let longest = good.iter().map(|(_, range)| range.len()).max().unwrap_or(0);
    let length = ((2.0 * courses.rate()) as usize).min(longest).max(8);
    let starts = good.iter().flat_map(|(_, range)| (0..range.len() / length).map(|index| range.start + index * length));
    let starts: Vec<usize> = starts.collect();
    let mut periodogram = Periodogram::new(vec![window::hann(length)], courses.rate());
    let frequencies = periodogram.frequencies();
    let shown = bins_within(&frequencies, 1.0, 65.0);
    let spectrum = |row: &[f32]| {
        let some = starts.iter().step_by(starts.len().div_ceil(MOST_STRETCHES).max(1));
        let stretches = some.map(|&start| &row[start..start + length]);
        let mut density = vec![0.0; frequencies.len()];
        periodogram.mean_density(stretches.filter(|stretch| kymo_dsp::samples::all_finite(stretch)), &mut density);
        density[shown.clone()].iter().map(|density| (10.0 * density.log10()) as f32).collect()
    };
    let spectra = courses.rows().map(spectrum).collect();
    (frequencies[shown].to_vec(), spectra)
}
