//! Interpolation and the average reference, as weights on the good channels. Indices count EEG channels only.

use kymo_dsp::matrix::Matrix;
use kymo_dsp::spline::{Point, Settings, Sphere, Spline};
use kymo_sdk::prelude::*;

use super::findings::{Findings, good_channels};
use crate::common::FEWEST_SOURCES;

pub struct Cap {
    pub names: Vec<String>,
    positions: Vec<Option<Point>>,
    sphere: Option<Sphere>,
}

pub struct Repair {
    pub good: Vec<usize>,
    /// The bad channels that cannot be interpolated.
    pub lost: Vec<usize>,
    /// From the good channels to all; zero for the lost ones.
    filled: Matrix,
    /// From the good channels to the average of all but the lost ones.
    average: Vec<f64>,
}

impl Cap {
    pub fn new(signal: &Signal, eeg: &[usize]) -> Self {
        let channels = eeg.iter().map(|&index| &signal.channels()[index]);
        let (names, positions): (_, Vec<_>) = channels.map(|channel| (channel.name.clone(), channel.position)).unzip();
        let placed: Vec<Point> = positions.iter().flatten().copied().collect();
        Self { names, positions, sphere: Sphere::fit(&placed) }
    }

    pub fn is_placed(&self, channel: usize) -> bool {
        self.sphere.is_some() && self.positions[channel].is_some()
    }

    /// The weights of placed sources (columns) for placed targets (rows).
    pub fn interpolation(&self, sources: &[usize], targets: &[usize]) -> Result<Matrix> {
        let points =
            |channels: &[usize]| channels.iter().filter_map(|&channel| self.positions[channel]).collect::<Vec<_>>();
        let spline = self.sphere.and_then(|sphere| Spline::new(&points(sources), sphere, Settings::default()));
        let weights = spline.map(|spline| spline.interpolation(&points(targets)));
        weights.filter(|weights| weights.to_rows().iter().all(|weight| weight.is_finite())).ok_or_else(|| {
            Error::new("an electrode lies at the centre of the head").hint("check the positions, or see `montage`")
        })
    }

    pub fn repair(&self, findings: &Findings) -> Result<Repair> {
        let (count, good) = (findings.len(), good_channels(findings, 2)?);
        let sources: Vec<usize> = good.iter().copied().filter(|&channel| self.is_placed(channel)).collect();
        let (targets, lost): (Vec<usize>, Vec<usize>) = (0..count)
            .filter(|channel| !good.contains(channel))
            .partition(|&channel| self.is_placed(channel) && sources.len() >= FEWEST_SOURCES);
        let mut filled = Matrix::from_fn(count, good.len(), |row, column| f64::from(row == good[column]));
        if !targets.is_empty() {
            let weights = self.interpolation(&sources, &targets)?;
            for (source, column) in (0..good.len()).filter(|&column| self.is_placed(good[column])).enumerate() {
                targets.iter().enumerate().for_each(|(target, &row)| filled[(row, column)] = weights[(target, source)]);
            }
        }
        let share = |column| (0..count).map(|row| filled[(row, column)]).sum::<f64>() / (count - lost.len()) as f64;
        let average = (0..good.len()).map(share).collect();
        Ok(Repair { good, lost, filled, average })
    }
}

impl Repair {
    /// The reference, from the rows of all channels.
    pub fn average(&self, rows: &[Vec<f32>]) -> Vec<f32> {
        let sources: Vec<&[f32]> = self.good.iter().map(|&channel| &rows[channel][..]).collect();
        let mut average = vec![0.0; rows[0].len()];
        Matrix::from_rows(1, sources.len(), &self.average).mixer::<f32>().apply(&sources, &mut [&mut average]);
        average
    }

    /// From the good channels to all, interpolated and on the average reference.
    pub fn referenced(&self) -> Matrix {
        Matrix::from_fn(self.filled.rows(), self.good.len(), |row, column| {
            self.filled[(row, column)] - self.average[column]
        })
    }
}
