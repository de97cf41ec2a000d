use std::collections::BTreeMap;
use std::ops::Range;

use kymo_dsp::spectrum::bins_within;
use kymo_sdk::prelude::*;
use kymo_sdk::text;

pub struct BandPower;

impl Node for BandPower {
    fn declare(&self) -> Declaration {
        let band = || Type::span().at_least(0.0);
        Declaration::new("band_power", "Sums a spectrum over frequency bands.")
            .describe(
                "A band's power is the sum of its bins times their width. A band holds the bin at its lower edge but \
                 not the one at its upper edge, so bands that meet share nothing and their powers add up. With \
                 `relative_to` it is divided by the power in that span, and is missing where that is zero.",
            )
            .describe(
                "The dimension `band`, ordered by frequency, takes the place of `frequency`. All others stay, so a \
                 spectrogram gives power over time. A band that holds no bin or reaches beyond the spectrum is an \
                 error. NumPy: `psd[..., (f >= low) & (f < high)].sum(-1) * (f[1] - f[0])`.",
            )
            .input(Port::new("array", Kind::Array, "Densities along an evenly spaced dimension `frequency`."))
            .output(Port::new(
                "array",
                Kind::Array,
                "Power in µV², or a ratio; from `psd`, dimensions `channel, band`.",
            ))
            .param(
                Param::new("bands", Type::map(band()), "Such as {theta: [4, 8], alpha: [8, 13]}.")
                    .unit("Hz")
                    .required(),
            )
            .param(Param::new("relative_to", band(), "The span whose power counts as 1, such as [1, 30].").unit("Hz"))
            .methods("Power was summed over the bands {bands} (Hz).")
            .methods("It was expressed relative to the power in {relative_to} Hz.")
    }

    fn run(&self, task: &Task) -> Result<Outputs> {
        let array = task.array("array")?;
        let axis = array.axis("frequency").map_err(|error| error.hint("put `psd` or `spectrogram` before this"))?;
        let grid = Grid::new(array.dimensions()[axis].to_numbers()?.into_owned())?;
        let mut bands: Vec<(String, Span)> = task.param::<BTreeMap<_, _>>("bands")?.into_iter().collect();
        bands.sort_by(|(_, a), (_, b)| a.low.total_cmp(&b.low).then(a.high.total_cmp(&b.high)));
        let bins = bands.iter().map(|(name, span)| grid.bins(&format!("the band `{name}`"), *span, "bands"));
        let bins: Vec<Range<usize>> = bins.collect::<Result<_>>()?;
        let whole: Option<Span> = task.param("relative_to")?;
        let whole = whole.map(|span| grid.bins("`relative_to`", span, "relative_to")).transpose()?;

        let (values, undefined) = sum_bands(array, axis, &bins, whole.as_ref(), grid.width);
        if !undefined.is_empty() {
            let place = name_places(array, axis, &undefined);
            task.warn(format!("relative power is missing where there is no power in `relative_to`{place}"));
        }
        let mut dimensions = array.dimensions().to_vec();
        dimensions[axis] = Dimension::text("band", bands.iter().map(|(name, _)| name));
        let unit = match array.unit.strip_suffix("/Hz") {
            _ if whole.is_some() || array.unit.is_empty() => String::new(),
            Some(power) => power.to_owned(),
            None => format!("{}·Hz", array.unit),
        };
        Ok(Outputs::new("array", Array::new(dimensions, values)?.with_unit(unit)))
    }
}

/// Evenly spaced frequencies.
struct Grid {
    /// With one more at each end: the nearest bins that the spectrum lacks.
    extended: Vec<f64>,
    width: f64,
}

impl Grid {
    fn new(frequencies: Vec<f64>) -> Result<Self> {
        if let [first, .., last] = frequencies[..] {
            let width = (last - first) / (frequencies.len() - 1) as f64;
            if frequencies.windows(2).all(|pair| (pair[1] - pair[0] - width).abs() < 1e-3 * width) {
                return Ok(Self { extended: [&[first - width], &frequencies[..], &[last + width]].concat(), width });
            }
        }
        let error = Error::new("the frequencies do not rise in equal steps, so the bins have no width");
        Err(error.hint("give `band_power` a spectrum of at least two bins, as from `psd`"))
    }

    fn bins(&self, what: &str, span: Span, param: &str) -> Result<Range<usize>> {
        let bins = bins_within(&self.extended, span.low, span.high);
        let hertz = |value: f64| text::number((value * 1e6).round() / 1e6);
        let what = format!("{what} ({} to {} Hz)", span.low, span.high);
        if bins.start == 0 || bins.end == self.extended.len() {
            let (first, last) = (hertz(self.extended[1]), hertz(self.extended[self.extended.len() - 2]));
            let error = Error::new(format!("{what} reaches beyond the spectrum, which runs from {first} to {last} Hz"));
            return Err(error.hint("narrow it; a spectrum ends at half the sampling rate").param(param));
        }
        if bins.is_empty() {
            let error = Error::new(format!("{what} holds none of the bins, which lie {} Hz apart", hertz(self.width)));
            return Err(error.hint("widen it, or estimate the spectrum in longer windows").param(param));
        }
        Ok(bins.start - 1..bins.end - 1)
    }
}

/// Also gives the index in `array` of the first bin of each spectrum whose relative power is undefined.
fn sum_bands(
    array: &Array,
    axis: usize,
    bands: &[Range<usize>],
    whole: Option<&Range<usize>>,
    width: f64,
) -> (Vec<f64>, Vec<usize>) {
    let stride = array.stride(axis);
    let block = (stride * array.shape()[axis]).max(1);
    let (mut values, mut undefined) = (Vec::new(), Vec::new());
    for (index, spectra) in array.values().chunks_exact(block).enumerate() {
        let powers = |bins: &Range<usize>| {
            let mut sums = vec![0.0; stride];
            for bin in spectra[bins.start * stride..bins.end * stride].chunks_exact(stride) {
                sums.iter_mut().zip(bin).for_each(|(sum, density)| *sum += density * width);
            }
            sums
        };
        let mut totals = whole.map_or_else(|| vec![1.0; stride], powers);
        for (inner, total) in totals.iter_mut().enumerate().filter(|(_, total)| **total <= 0.0) {
            *total = f64::NAN;
            undefined.push(index * block + inner);
        }
        for bins in bands {
            values.extend(powers(bins).iter().zip(&totals).map(|(power, total)| power / total));
        }
    }
    (values, undefined)
}

/// Names values by their labels in the first dimension, which is usually `channel`.
fn name_places(array: &Array, frequency_axis: usize, indices: &[usize]) -> String {
    if frequency_axis == 0 {
        return String::new();
    }
    let dimension = &array.dimensions()[0];
    let mut labels: Vec<_> = indices.iter().map(|index| dimension.text_at(index / array.stride(0))).collect();
    labels.dedup();
    format!(": {} {}", dimension.name, text::list(labels))
}
