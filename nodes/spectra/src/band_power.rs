use std::ops::Range;

use kymo_sdk::json;
use kymo_sdk::prelude::*;

use crate::grid::{Grid, NOTICEABLY, name_places};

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
                "A spectrum with negative densities, as the oscillatory part from `irasa` has, has no shares: its \
                 relative power is missing. A band that filtering has mostly removed is invalid, and one that has \
                 lost over a tenth of its bins earns a warning.",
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
            .param(Param::if_invalid())
            .example(json!({"bands": {"theta": [4, 8], "alpha": [8, 13]}}))
            .example(json!({"bands": {"alpha": [8, 13]}, "relative_to": [1, 30]}))
            .methods("Power was summed over the bands {bands} (Hz).")
            .methods("It was expressed relative to the power in {relative_to} Hz.")
    }

    fn columns(&self, outline: &Outline, _port: &str) -> Option<Vec<String>> {
        outline.columns_and("array", ["band"])
    }

    fn run(&self, task: &Task) -> Result<Outputs> {
        let array = task.array("array")?;
        let grid = Grid::new(array)?;
        let (axis, (names, bins)) = (grid.axis, grid.bands(task, "bands")?);
        let whole: Option<Span> = task.param("relative_to")?;
        let whole = whole.map(|span| grid.bins("`relative_to`", span, "relative_to")).transpose()?;
        for (name, bins) in names.iter().zip(&bins) {
            grid.check_unfiltered(task, &format!("the band `{name}`"), bins, "bands")?;
        }
        // Frequencies that a filter has emptied add little to a total, but then it is not the one that was asked for.
        if let Some((share, error)) =
            whole.as_ref().and_then(|whole| grid.filtered("`relative_to`", whole, "relative_to"))
            && share > NOTICEABLY
        {
            task.warn(format!("{}, so the shares are of that band only; narrow it, or filter less", error.message));
        }

        let (values, [empty, negative]) = sum_bands(array, axis, &bins, whole.as_ref(), grid.width);
        if !empty.is_empty() {
            let place = name_places(array, axis, &empty);
            task.warn(format!("relative power is missing where there is no power in `relative_to`{place}"));
        }
        if !negative.is_empty() {
            task.warn(
                "relative power is missing where a spectrum is negative, as the oscillatory part from `irasa` is; \
                 for that part, leave `relative_to` out",
            );
        }
        let mut dimensions = array.dimensions().to_vec();
        dimensions[axis] = Dimension::text("band", names);
        let unit = if whole.is_some() { String::new() } else { power_unit(&array.unit) };
        Ok(Outputs::new("array", Array::new(dimensions, values)?.with_unit(unit)))
    }
}

/// The unit of a density's sum over frequency.
pub fn power_unit(density: &str) -> String {
    match density.strip_suffix("/Hz") {
        Some(power) => power.to_owned(),
        None if density.is_empty() => String::new(),
        None => format!("{density}·Hz"),
    }
}

/// Also gives the index in `array` of the first bin of each spectrum that has no shares, for being empty or
/// negative.
fn sum_bands(
    array: &Array,
    axis: usize,
    bands: &[Range<usize>],
    whole: Option<&Range<usize>>,
    width: f64,
) -> (Vec<f64>, [Vec<usize>; 2]) {
    let stride = array.stride(axis);
    let block = (stride * array.shape()[axis]).max(1);
    let (mut values, mut undefined) = (Vec::new(), [Vec::new(), Vec::new()]);
    for (index, spectra) in array.values().chunks_exact(block).enumerate() {
        let powers = |bins: &Range<usize>| {
            let mut sums = vec![0.0; stride];
            for bin in spectra[bins.start * stride..bins.end * stride].chunks_exact(stride) {
                sums.iter_mut().zip(bin).for_each(|(sum, density)| *sum += density * width);
            }
            sums
        };
        let mut totals = whole.map_or_else(|| vec![1.0; stride], powers);
        for (inner, total) in totals.iter_mut().enumerate().filter(|_| whole.is_some()) {
            let mut used = bands.iter().chain(whole).flat_map(Range::clone);
            let is_negative = used.any(|bin| spectra[bin * stride + inner] < 0.0);
            if is_negative || *total == 0.0 {
                *total = f64::NAN;
                undefined[usize::from(is_negative)].push(index * block + inner);
            }
        }
        for bins in bands {
            values.extend(powers(bins).iter().zip(&totals).map(|(power, total)| power / total));
        }
    }
    (values, undefined)
}
