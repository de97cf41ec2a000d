//! ICLabel's network (Pion-Tonachini et al. 2019): three branches of three convolutions, and one that joins them.

use kymo_dsp::product::Mixer;
use kymo_sdk::Result;

use super::course::POINTS;
use super::scalp_map::SIDE;
use super::weights::Weights;
use crate::classes::{CLASSES, Probabilities};

/// The slope of the rectifier below 0.
const LEAK: f32 = 0.2;
/// The features are scaled to just under 1.
const HEADROOM: f64 = 0.99;
/// The side of the maps that the scalp's branch ends with.
const LAST_SIDE: usize = SIDE / 8;
/// A map is judged as it is, negated, mirrored, and both: neither its sign nor its side says anything of its class.
const VIEWS: usize = 4;

pub struct Network {
    scalp: [Convolution; 3],
    spectrum: [Convolution; 3],
    autocorrelation: [Convolution; 3],
    joint: Convolution,
}

/// Each of these is along rows and along columns.
#[derive(Clone, Copy)]
struct Geometry {
    kernel: [usize; 2],
    stride: [usize; 2],
    padding: [usize; 2],
}

struct Convolution {
    geometry: Geometry,
    /// The product of two `f32` is exact in `f64`, so the sums are the same with and without fused multiply-add.
    weights: Mixer<f64>,
    biases: Vec<f32>,
}

/// Indexed by channel, view, row and column.
struct Maps {
    views: usize,
    size: [usize; 2],
    values: Vec<f32>,
}

impl Network {
    pub fn new(weights: &mut Weights) -> Result<Self> {
        let halving = Geometry { kernel: [4, 4], stride: [2, 2], padding: [1, 1] };
        let along = Geometry { kernel: [1, 3], stride: [1, 1], padding: [0, 1] };
        let whole = Geometry { kernel: [LAST_SIDE; 2], stride: [1, 1], padding: [0, 0] };
        let mut branch = |name: &str, geometry, channels: [usize; 4]| -> Result<_> {
            let mut layer = |number: usize| {
                Convolution::new(
                    weights,
                    &format!("{name}.conv{number}"),
                    geometry,
                    channels[number - 1],
                    channels[number],
                )
            };
            Ok([layer(1)?, layer(2)?, layer(3)?])
        };
        Ok(Self {
            scalp: branch("img_conv", halving, [1, 128, 256, 512])?,
            spectrum: branch("psds_conv", along, [1, 128, 256, 1])?,
            autocorrelation: branch("autocorr_conv", along, [1, 128, 256, 1])?,
            joint: Convolution::new(weights, "conv", whole, 512 + 2 * POINTS, CLASSES.len())?,
        })
    }

    pub fn classify(&self, map: &[f64], spectrum: &[f64], autocorrelation: &[f64]) -> Probabilities {
        let mirrored: Vec<f64> = map.chunks(SIDE).flat_map(|row| row.iter().rev()).copied().collect();
        let views = [map, &mirrored].into_iter().flat_map(|map| map.iter().copied().chain(map.iter().map(|own| -own)));
        let mut joined = through(&self.scalp, VIEWS, [SIDE; 2], views);
        for (branch, curve) in [(&self.spectrum, spectrum), (&self.autocorrelation, autocorrelation)] {
            // Each point of a curve becomes a channel that is the same everywhere.
            let points = through(branch, 1, [1, POINTS], curve.iter().copied()).values;
            joined.values.extend(points.into_iter().flat_map(|point| [point; VIEWS * LAST_SIDE * LAST_SIDE]));
        }
        let scores = self.joint.apply(&joined).values;
        let views: [Probabilities; VIEWS] =
            std::array::from_fn(|view| softmax(std::array::from_fn(|class| scores[class * VIEWS + view].into())));
        std::array::from_fn(|class| views.iter().map(|view| view[class]).sum::<f64>() / VIEWS as f64)
    }
}

fn through(branch: &[Convolution], views: usize, size: [usize; 2], feature: impl Iterator<Item = f64>) -> Maps {
    let input = Maps { views, size, values: feature.map(|value| (HEADROOM * value) as f32).collect() };
    branch.iter().fold(input, |maps, layer| {
        let mut maps = layer.apply(&maps);
        maps.values.iter_mut().for_each(|value| *value *= if *value < 0.0 { LEAK } else { 1.0 });
        maps
    })
}

fn softmax(scores: Probabilities) -> Probabilities {
    let top = scores.into_iter().fold(f64::NEG_INFINITY, f64::max);
    let odds = scores.map(|score| (score - top).exp());
    odds.map(|own| own / odds.iter().sum::<f64>())
}

impl Convolution {
    fn new(file: &mut Weights, name: &str, geometry: Geometry, inputs: usize, outputs: usize) -> Result<Self> {
        let [height, width] = geometry.kernel;
        let weights = file.take(&format!("{name}.weight"), &[outputs, inputs, height, width])?;
        let terms = inputs * height * width;
        let weights = Mixer::new(outputs, terms, |output, term| f64::from(weights[output * terms + term]));
        Ok(Self { geometry, weights, biases: file.take(&format!("{name}.bias"), &[outputs])? })
    }

    /// As one matrix product, with a row for each channel and place in the kernel and a column for each output pixel.
    fn apply(&self, input: &Maps) -> Maps {
        let Geometry { kernel, stride, padding } = self.geometry;
        let size = [0, 1].map(|axis| (input.size[axis] + 2 * padding[axis] - kernel[axis]) / stride[axis] + 1);
        let pixels = input.views * size[0] * size[1];
        // Where each place in the kernel lies in a channel of the input, for each output pixel; nowhere in the padding.
        let source = |index: usize| {
            let (place, pixel) = (index / pixels, index % pixels);
            let (view, to) = (pixel / (size[0] * size[1]), [pixel / size[1] % size[0], pixel % size[1]]);
            let offset = [place / kernel[1], place % kernel[1]];
            let [row, column] = [0, 1].map(|axis| {
                (to[axis] * stride[axis] + offset[axis]).checked_sub(padding[axis]).filter(|&at| at < input.size[axis])
            });
            Some((view * input.size[0] + row?) * input.size[1] + column?)
        };
        let sources: Vec<Option<usize>> = (0..kernel[0] * kernel[1] * pixels).map(source).collect();
        let mut patches = Vec::new();
        for channel in input.values.chunks_exact(input.views * input.size[0] * input.size[1]) {
            patches.extend(sources.iter().map(|source| source.map_or(0.0, |at| channel[at])));
        }
        let mut values = vec![0.0; self.biases.len() * pixels];
        let mut outputs: Vec<&mut [f32]> = values.chunks_exact_mut(pixels).collect();
        self.weights.apply_at(&patches.chunks_exact(pixels).collect::<Vec<_>>(), 0, &mut outputs);
        for (output, bias) in outputs.into_iter().zip(&self.biases) {
            output.iter_mut().for_each(|value| *value += bias);
        }
        Maps { views: input.views, size, values }
    }
}
