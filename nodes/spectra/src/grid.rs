//! The frequency axis of a spectrum, and bands on it.

use std::collections::BTreeMap;
use std::ops::Range;

use kymo_dsp::spectrum::bins_within;
use kymo_sdk::prelude::*;
use kymo_sdk::text;

/// Evenly spaced frequencies.
pub struct Grid {
    pub axis: usize,
    /// With one more at each end: the nearest bins that the spectrum lacks.
    extended: Vec<f64>,
    pub width: f64,
    passband: Option<Span>,
}

/// How much of a band filters may have taken before its power is objected to, and before it is remarked on.
const MOSTLY: f64 = 0.5;
pub const NOTICEABLY: f64 = 0.1;

impl Grid {
    pub fn new(array: &Array) -> Result<Self> {
        let axis = array.axis("frequency").map_err(|error| error.hint("put `psd` or `spectrogram` before this"))?;
        let frequencies = array.dimensions()[axis].to_numbers()?;
        if !matches!(&*array.dimensions()[axis].unit, "" | "Hz") || array.unit.starts_with("dB") {
            let (values, labels) = (&array.unit, &array.dimensions()[axis].unit);
            let error = Error::new(format!("the spectrum is in `{values}` over `{labels}`, and not a density over Hz"));
            return Err(error.hint("give it as `psd` does, and take logarithms afterwards"));
        }
        if let [first, .., last] = frequencies[..] {
            let width = (last - first) / (frequencies.len() - 1) as f64;
            if frequencies.windows(2).all(|pair| (pair[1] - pair[0] - width).abs() < 1e-3 * width) {
                return Ok(Self {
                    axis,
                    extended: [&[first - width], &frequencies[..], &[last + width]].concat(),
                    width,
                    passband: array.passband,
                });
            }
        }
        let error = Error::new("the frequencies do not rise in equal steps, so the bins have no width");
        Err(error.hint("give it a spectrum of at least two bins, as from `psd`"))
    }

    pub fn frequencies(&self) -> &[f64] {
        &self.extended[1..self.extended.len() - 1]
    }

    /// The share of these bins that lies where a filter has acted, with a message about it.
    pub fn filtered(&self, what: &str, bins: &Range<usize>, param: &str) -> Option<(f64, Error)> {
        let Span { low, high } = self.passband?;
        // A filter's edge still belongs to its pass band.
        let within = bins_within(&self.frequencies()[bins.clone()], low, high + 1e-2 * self.width).len();
        let error = Error::new(format!("{what} reaches outside the {low} to {high} Hz that filtering has left"));
        let error =
            error.hint("narrow it, or filter less; a filter that the file's header states counts too").param(param);
        (within < bins.len()).then(|| (1.0 - within as f64 / bins.len() as f64, error))
    }

    /// For bins whose power is summed.
    pub fn check_unfiltered(&self, task: &Task, what: &str, bins: &Range<usize>, param: &str) -> Result<()> {
        match self.filtered(what, bins, param) {
            Some((share, error)) if share > MOSTLY => task.object(error)?,
            Some((share, error)) if share > NOTICEABLY => {
                task.warn(format!("{}, so its power is too low; narrow it, or filter less", error.message));
            }
            _ => {}
        }
        Ok(())
    }

    /// The names and bins of the bands in a parameter, ordered by frequency.
    pub fn bands(&self, task: &Task, param: &str) -> Result<(Vec<String>, Vec<Range<usize>>)> {
        let mut bands: Vec<(String, Span)> = task.param::<BTreeMap<_, _>>(param)?.into_iter().collect();
        bands.sort_by(|(_, a), (_, b)| a.low.total_cmp(&b.low).then(a.high.total_cmp(&b.high)));
        let with_bins = |(name, span)| self.bins(&format!("the band `{name}`"), span, param).map(|bins| (name, bins));
        bands.into_iter().map(with_bins).collect()
    }

    pub fn bins(&self, what: &str, span: Span, param: &str) -> Result<Range<usize>> {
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

/// Names values by their labels in the first dimension, which is usually `channel`.
pub fn name_places(array: &Array, frequency_axis: usize, indices: &[usize]) -> String {
    if frequency_axis == 0 {
        return String::new();
    }
    let dimension = &array.dimensions()[0];
    let mut labels: Vec<_> = indices.iter().map(|index| dimension.text_at(index / array.stride(0))).collect();
    labels.dedup();
    format!(": {} {}", dimension.name, text::list(labels))
}
