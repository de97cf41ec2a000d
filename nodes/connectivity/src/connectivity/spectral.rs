//! Estimates from the Fourier coefficients of epochs.

use std::ops::Range;

use kymo_dsp::fft::Complex64;
use kymo_dsp::rate::whole_samples;
use kymo_dsp::spectrum::{Periodogram, bins_within};
use kymo_dsp::window::{dpss, hann};
use kymo_sdk::prelude::*;
use kymo_sdk::text;
use rayon::prelude::*;

use super::panel::{Estimate, Panel, stride};
use super::{Average, Band, Measure, Taper, sum_parts};
use crate::recording::{Recording, check_size};

/// The length of the epochs of a continuous signal when nothing else sets it.
const SECONDS: f64 = 2.0;

struct Spectra<'a> {
    rows: &'a [&'a [f32]],
    epochs: Vec<Range<usize>>,
    periodogram: Periodogram,
    tapers: usize,
    /// The bins from the lowest band to the highest.
    kept: Range<usize>,
    /// Each band's bins, counted from the first that is kept.
    bands: Vec<Range<usize>>,
}

/// For each band, the sums of [`Panel::add`].
pub fn estimate(
    task: &Task,
    recording: &Recording,
    measure: Measure,
    average: Average,
    bands: &[Band],
) -> Result<Vec<f64>> {
    let spectra = Spectra::new(task, recording, average, bands)?;
    let (channels, tapers, epochs) = (recording.rows.len(), spectra.tapers, spectra.epochs.len());
    let size = channels * stride(channels);
    let estimate = match (measure, average) {
        (Measure::ImaginaryCoherency, Average::Frequencies) => Estimate::MeanSine,
        _ => measure.into(),
    };
    if average == Average::Epochs {
        let hint = "narrow the bands, lower `nw` or select fewer epochs";
        check_size(&[2 * epochs, spectra.kept.len(), tapers, channels], hint)?;
        let transform = |epoch| task.progress(0.0).map(|()| spectra.of(epoch));
        let all: Vec<Vec<Complex64>> = (0..epochs).into_par_iter().map(transform).collect::<Result<_>>()?;
        let bins = spectra.bands.iter().enumerate().flat_map(|(band, bins)| bins.clone().map(move |bin| (band, bin)));
        let bins: Vec<(usize, usize)> = bins.collect();
        return sum_parts(task, bins.len(), bands.len() * size, |part, sums| {
            let ((band, bin), mut panel) = (bins[part], Panel::new(channels, epochs, tapers));
            let terms = all.iter().flat_map(|epoch| epoch.chunks_exact(channels).skip(bin * tapers).take(tapers));
            let terms: Vec<&[Complex64]> = terms.collect();
            panel.fill(|term, channel| terms[term][channel]);
            panel.add(estimate, 1.0 / spectra.bands[band].len() as f64, &mut sums[band * size..][..size]);
        });
    }
    sum_parts(task, epochs, bands.len() * size, |epoch, sums| {
        let coefficients = spectra.of(epoch);
        for (bins, sums) in spectra.bands.iter().zip(sums.chunks_exact_mut(size)) {
            let (mut panel, bins_at_once) = match average {
                Average::Tapers => (Panel::new(channels, tapers, 1), 1),
                _ => (Panel::new(channels, bins.len(), tapers), bins.len()),
            };
            for bin in bins.clone().step_by(bins_at_once) {
                panel.fill(|term, channel| coefficients[(bin * tapers + term) * channels + channel]);
                panel.add(estimate, bins_at_once as f64 / (bins.len() * epochs) as f64, sums);
            }
        }
    })
}

impl<'a> Spectra<'a> {
    fn new(task: &Task, recording: &'a Recording, average: Average, bands: &[Band]) -> Result<Self> {
        let epochs = epochs(task, recording, average)?;
        let (length, rate) = (epochs[0].len(), recording.signal.rate());
        task.record("epochs", epochs.len());
        task.record("epoch_seconds", length as f64 / rate);
        let tapers = tapers(task, length, recording.rows.len())?;
        let (count, size) = (tapers.len(), if task.param("pad")? { length.next_power_of_two() } else { length });
        if size > length {
            task.record("padded_samples", size);
        }
        let periodogram = Periodogram::padded(tapers, rate, size);
        let frequencies = periodogram.frequencies();
        let bins = bands.iter().map(|band| {
            let bins = bins_within(&frequencies, band.span.low.max(frequencies[1]), band.span.high);
            let apart = format!("which lie {} Hz apart", text::number((frequencies[1] * 1e6).round() / 1e6));
            let fault = match bins.len() {
                0 => format!("holds none of the bins, {apart}"),
                1 if average == Average::Frequencies => format!("holds one observation: one of the bins, {apart}"),
                _ => return Ok(bins),
            };
            Err(band.error(&fault).hint("widen it, or use longer epochs"))
        });
        let bins: Vec<Range<usize>> = bins.collect::<Result<_>>()?;
        let kept = bins.iter().fold(bins[0].clone(), |all, bins| all.start.min(bins.start)..all.end.max(bins.end));
        let bands = bins.iter().map(|bins| bins.start - kept.start..bins.end - kept.start).collect();
        Ok(Self { rows: &recording.rows, epochs, periodogram, tapers: count, kept, bands })
    }

    /// One epoch's coefficients by bin, taper and channel.
    fn of(&self, epoch: usize) -> Vec<Complex64> {
        let (mut periodogram, per_bin) = (self.periodogram.clone(), self.tapers * self.rows.len());
        let mut coefficients = vec![Complex64::ZERO; self.kept.len() * per_bin];
        for (channel, row) in self.rows.iter().enumerate() {
            let mut place = channel;
            periodogram.transform(&row[self.epochs[epoch].clone()], |spectrum| {
                let bins = coefficients.chunks_exact_mut(per_bin).zip(&spectrum[self.kept.clone()]);
                bins.for_each(|(bin, value)| bin[place] = *value);
                place += self.rows.len();
            });
        }
        coefficients
    }
}

/// At least one, all of one length.
fn epochs(task: &Task, recording: &Recording, average: Average) -> Result<Vec<Range<usize>>> {
    let refuse = |message: String, hint: &str, param: &str| Err(Error::new(message).hint(hint).param(param));
    let (signal, stretches) = (recording.signal, &recording.stretches);
    let length = match task.param::<Option<f64>>("seconds")? {
        Some(seconds) => whole_samples(seconds, signal.rate()),
        None if signal.is_epoched() => signal.segments()[0].length,
        None if average != Average::Frequencies => whole_samples(SECONDS, signal.rate()),
        None if stretches.len() == 1 => stretches[0].len(),
        None => {
            let message = format!("gaps or bad spans break the signal into {} stretches", stretches.len());
            return refuse(message, "give `seconds`, or put `epoch` before this", "seconds");
        }
    };
    if length < 3 {
        return refuse(format!("an epoch has only {}", text::count(length, "sample")), "use longer epochs", "seconds");
    }
    let cut = |stretch: &Range<usize>| {
        let start = stretch.start;
        (0..stretch.len() / length).map(move |index| start + index * length..start + (index + 1) * length)
    };
    let epochs: Vec<Range<usize>> = stretches.iter().flat_map(cut).collect();
    if epochs.is_empty() {
        let [wanted, longest] = [length, recording.longest()].map(|samples| samples as f64 / signal.rate());
        let message = format!("no epoch of {wanted} s fits: the longest good stretch lasts {longest} s");
        let error = recording.too_short(length, message);
        return Err(error.hint("lower `seconds`, or check what was marked bad").param("seconds"));
    }
    let possible = signal.segments().len() * (signal.segments()[0].length / length);
    if signal.is_epoched() && epochs.len() < possible {
        task.warn(format!(
            "left out {} of {possible} epochs, for bad spans or missing samples",
            possible - epochs.len()
        ));
    }
    let epochs = recording.without_flat(task, epochs)?;
    if average == Average::Epochs && epochs.len() == 1 {
        let message = "`average: epochs` has one observation with a single epoch, so every pair would look coupled";
        let had_more = signal.segments().iter().map(|segment| segment.length / length).sum::<usize>() > 1;
        let error = if had_more { Error::exclusion(message) } else { Error::new(message) };
        return Err(error.hint("use more epochs, or average over `tapers`, `frequencies` or `time`").param("average"));
    }
    Ok(epochs)
}

fn tapers(task: &Task, length: usize, channels: usize) -> Result<Vec<Vec<f64>>> {
    match task.param("taper")? {
        Taper::None => Ok(vec![vec![1.0; length]]),
        Taper::Hann => Ok(vec![hann(length)]),
        Taper::Dpss => {
            let (nw, count): (f64, usize) = (task.param("nw")?, task.param("tapers")?);
            if length as f64 <= 2.0 * nw {
                let error = Error::new(format!("an epoch of {length} samples is too short for `nw` of {nw}"));
                return Err(error.hint("lower `nw`, or use longer epochs").param("nw"));
            }
            check_size(&[count, length, channels], "lower `nw`, or use shorter epochs")?;
            Ok(dpss(length, nw, count))
        }
    }
}
