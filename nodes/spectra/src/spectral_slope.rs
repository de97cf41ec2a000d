use std::borrow::Cow;
use std::ops::Range;

use kymo_sdk::prelude::*;
use kymo_sdk::{Check, json};

use crate::grid::{Grid, name_places};

pub struct SpectralSlope;

impl Node for SpectralSlope {
    fn declare(&self) -> Declaration {
        let component = "Which part of the result of `irasa` to fit. Other spectra have only one.";
        Declaration::new("spectral_slope", "Fits a straight line to a spectrum on logarithmic axes, in each band.")
            .describe(
                "Least squares of log₁₀ density on log₁₀ frequency, with every bin of the band counting the same. A \
                 spectrum that falls as 1/f² has the slope −2. The slope is missing where a density is missing or not \
                 above 0. A rhythm in the band tilts the line, so fit the fractal part of `irasa`. A band \
                 that reaches outside what filtering has left is invalid, since the line would follow the filter.",
            )
            .describe(
                "The dimension `band` takes the place of `frequency`, `component` goes, and all others stay. NumPy: \
                 `polyfit(log10(f), log10(psd), 1)`.",
            )
            .input(Port::new("array", Kind::Array, "Densities along an evenly spaced dimension `frequency`."))
            .output(Port::new("array", Kind::Array, "The slopes; from `psd` or `irasa`, dimensions `channel, band`."))
            .output(Port::new("intercept", Kind::Array, "The log₁₀ of each line's density at 1 Hz."))
            .param(
                Param::new("bands", Type::map(Type::span().above(0.0)), "Such as {low: [2, 20], high: [20, 40]}.")
                    .unit("Hz")
                    .required(),
            )
            .param(Param::new("component", Type::choice(["fractal", "mixed"]), component).default("fractal"))
            .param(Param::if_invalid())
            .example(json!({"bands": {"low": [2, 20]}}))
            .exempt(Check::Unit, "The intercept is a logarithm, so a larger unit adds to it.")
            .methods("Spectral slopes were fitted by least squares on logarithmic axes in the bands {bands} (Hz).")
            .methods("They were those of the {fitted_part} spectrum from IRASA.")
    }

    fn run(&self, task: &Task) -> Result<Outputs> {
        let mut array = Cow::Borrowed(task.array("array")?);
        if array.axis("component").is_ok() {
            let part: String = task.param("component")?;
            array = Cow::Owned(component(&array, &part)?);
            task.record("fitted_part", part);
        }
        let grid = Grid::new(&array)?;
        let (names, lines) = Line::for_bands(task, &grid, "bands")?;
        let stride = array.stride(grid.axis);
        let block = (stride * grid.frequencies().len()).max(1);
        let (mut slopes, mut intercepts, mut undefined) = (Vec::new(), Vec::new(), Vec::new());
        for (index, spectra) in array.values().chunks_exact(block).enumerate() {
            for (line, inner) in lines.iter().flat_map(|line| (0..stride).map(move |inner| (line, inner))) {
                let density = |bin: usize| spectra[bin * stride + inner];
                let (slope, intercept) = line.fit(density);
                if slope.is_nan() && line.bins.clone().any(|bin| !density(bin).is_nan()) {
                    undefined.push(index * block + inner);
                }
                slopes.push(slope);
                intercepts.push(intercept);
            }
        }
        if !undefined.is_empty() {
            let place = name_places(&array, grid.axis, &undefined);
            task.warn(format!("the slope is missing where a density in the band is missing or not above 0{place}"));
        }
        let mut dimensions = array.dimensions().to_vec();
        dimensions[grid.axis] = Dimension::text("band", names);
        let slopes = Array::new(dimensions.clone(), slopes)?;
        Ok(Outputs::new("array", slopes).with("intercept", Array::new(dimensions, intercepts)?))
    }
}

/// One part of the result of `irasa`, without the dimension `component`.
pub fn component(array: &Array, name: &str) -> Result<Array> {
    let axis = array.axis("component").map_err(|error| error.hint("put `irasa` before this"))?;
    let mut dimensions = array.dimensions().to_vec();
    let parts = dimensions.remove(axis);
    let labels = || (0..parts.len()).map(|part| parts.text_at(part));
    let part = labels().position(|label| label == name).ok_or_else(|| Error::unknown("component", name, labels()))?;
    let blocks: Vec<&[f64]> =
        array.values().chunks(array.stride(axis).max(1)).skip(part).step_by(parts.len()).collect();
    Ok(Array::new(dimensions, blocks.concat())?.with_unit(&array.unit).with_passband(array.passband))
}

/// The least-squares line through one band.
pub struct Line {
    bins: Range<usize>,
    /// The mean logarithm of the frequencies.
    centre: f64,
    /// What the logarithm of each density adds to the slope.
    weights: Vec<f64>,
}

impl Line {
    /// The names and lines of the bands in a parameter.
    pub fn for_bands(task: &Task, grid: &Grid, param: &str) -> Result<(Vec<String>, Vec<Self>)> {
        let (names, bins) = grid.bands(task, param)?;
        let line = |(name, bins): (&String, Range<usize>)| {
            if bins.len() < 2 {
                let error = Error::new(format!("the band `{name}` holds one bin, and a slope needs two"));
                return Err(error.hint("widen it, or estimate the spectrum in longer windows").param(param));
            }
            if let Some((_, error)) = grid.filtered(&format!("the band `{name}`"), &bins, param) {
                task.object(error.hint("its slope would be the filter's: narrow it, or filter less"))?;
            }
            let logs: Vec<f64> = grid.frequencies()[bins.clone()].iter().map(|frequency| frequency.log10()).collect();
            let centre = logs.iter().sum::<f64>() / logs.len() as f64;
            let spread: f64 = logs.iter().map(|log| (log - centre).powi(2)).sum();
            Ok(Self { bins, centre, weights: logs.iter().map(|log| (log - centre) / spread).collect() })
        };
        let lines = names.iter().zip(bins).map(line).collect::<Result<_>>()?;
        Ok((names, lines))
    }

    /// The slope and the intercept, or NaN.
    pub fn fit(&self, density: impl Fn(usize) -> f64) -> (f64, f64) {
        let (mut slope, mut sum) = (0.0, 0.0);
        for (bin, weight) in self.bins.clone().zip(&self.weights) {
            let log = density(bin).log10();
            (slope, sum) = (slope + weight * log, sum + log);
        }
        if sum.is_finite() { (slope, sum / self.bins.len() as f64 - slope * self.centre) } else { (f64::NAN, f64::NAN) }
    }
}
