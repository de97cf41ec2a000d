//! Holds the measures of each epoch against the limits.

use std::collections::BTreeSet;
use std::ops::Range;

use kymo_dsp::rate::nominal;
use kymo_dsp::samples::all_finite;
use kymo_dsp::spectrum::{Periodogram, bins_within};
use kymo_dsp::window::hann;
use kymo_sdk::prelude::*;
use rayon::prelude::*;

use super::limits::{Limit, Settings};
use super::measures::{improbabilities, kurtoses, outliers, trend};
use crate::common::tidy;

/// Why an epoch is rejected; no reasons for one that is kept.
#[derive(Clone, Default)]
pub struct Verdict {
    pub reasons: BTreeSet<&'static str>,
    pub channels: BTreeSet<usize>,
}

struct Jury<'a> {
    task: &'a Task<'a>,
    signal: &'a Signal,
    tested: &'a [usize],
    settings: &'a Settings,
    /// The epochs that are whole and complete, with their indices.
    epochs: Vec<(usize, Range<usize>)>,
    verdicts: Vec<Verdict>,
}

/// Also tells how many epochs were whole and complete, and so were held against the rules.
pub fn judge(task: &Task, signal: &Signal, tested: &[usize], settings: &Settings) -> Result<(Vec<Verdict>, usize)> {
    let mut jury = Jury::new(task, signal, tested, settings);
    if jury.epochs.is_empty() {
        return Ok((jury.verdicts, 0));
    }
    jury.by_channel("trend", &settings.trend, |samples, limit| {
        let (rise, fit) = trend(samples);
        rise.abs() > limit && fit > settings.trend_fit
    })?;
    jury.by_z("probability", &settings.probability, improbabilities)?;
    jury.by_z("kurtosis", &settings.kurtosis, kurtoses)?;
    jury.by_channel("amplitude", &settings.amplitude, |samples, limit| {
        samples.iter().any(|&sample| f64::from(sample.abs()) > limit)
    })?;
    jury.by_band_power()?;
    jury.by_alpha_delta()?;
    let z_rules = [("`probability`", &settings.probability), ("`kurtosis`", &settings.kurtosis)];
    let idle = z_rules.iter().filter(|(_, limit)| jury.epochs.len() < limit.fewest_epochs());
    // The same words for every short recording, so that a cohort gets one warning.
    if let Some(fewest) = idle.clone().map(|(_, limit)| limit.fewest_epochs()).min() {
        let rules = idle.map(|(rule, _)| *rule).collect::<Vec<_>>().join(" or ");
        task.warn(format!(
            "among under {fewest} epochs, no z-score can reach the limit of {rules}; lower it, or set it to `none` and \
             give `amplitude`"
        ));
    }
    Ok((jury.verdicts, jury.epochs.len()))
}

impl<'a> Jury<'a> {
    fn new(task: &'a Task<'a>, signal: &'a Signal, tested: &'a [usize], settings: &'a Settings) -> Self {
        let whole =
            signal.good_ranges().into_iter().filter(|(index, good)| good.len() == signal.segments()[*index].length);
        let whole: BTreeSet<usize> = whole.map(|(index, _)| index).collect();
        let screen = |(index, range): (usize, Range<usize>)| {
            let incomplete = |&channel: &usize| !all_finite(&signal.row(channel)[range.clone()]);
            let channels: BTreeSet<usize> = tested.iter().copied().filter(incomplete).collect();
            let reasons =
                [(!whole.contains(&index)).then_some("bad_span"), (!channels.is_empty()).then_some("missing")];
            Verdict { reasons: reasons.into_iter().flatten().collect(), channels }
        };
        let verdicts: Vec<Verdict> = signal.ranges().enumerate().map(screen).collect();
        let epochs = signal.ranges().enumerate().filter(|(index, _)| verdicts[*index].reasons.is_empty()).collect();
        Self { task, signal, tested, settings, epochs, verdicts }
    }

    fn pieces(&self, channel: usize) -> impl Iterator<Item = &'a [f32]> {
        self.epochs.iter().map(move |(_, range)| &self.signal.row(channel)[range.clone()])
    }

    fn convict(&mut self, reason: &'static str, channel: Option<usize>, guilty: Vec<bool>) {
        for ((index, _), _) in self.epochs.iter().zip(guilty).filter(|(_, guilty)| *guilty) {
            self.verdicts[*index].reasons.insert(reason);
            self.verdicts[*index].channels.extend(channel);
        }
    }

    /// Runs a test that gives a channel's verdict on every epoch, for each of some channels.
    fn each(
        &mut self,
        reason: &'static str,
        channels: &[usize],
        test: impl Fn(&Self, usize) -> Vec<bool> + Sync,
    ) -> Result<()> {
        self.task.progress(0.0)?;
        let results: Vec<Vec<bool>> = channels.par_iter().map(|&channel| test(self, channel)).collect();
        channels.iter().zip(results).for_each(|(&channel, guilty)| self.convict(reason, Some(channel), guilty));
        Ok(())
    }

    fn by_channel(
        &mut self,
        reason: &'static str,
        limit: &Option<Limit>,
        fails: impl Fn(&[f32], f64) -> bool + Sync,
    ) -> Result<()> {
        for (channels, limit) in self.settings.spread(limit, self.signal, self.tested)? {
            self.each(reason, &channels, |jury, channel| {
                jury.pieces(channel).map(|piece| fails(piece, limit)).collect()
            })?;
        }
        Ok(())
    }

    fn by_z(&mut self, reason: &'static str, limit: &Limit, measure: fn(&[Vec<&[f32]>]) -> Vec<f64>) -> Result<()> {
        let (single, overall) = (limit.of("channel"), limit.of("overall"));
        if let Some(limit) = single {
            self.each(reason, self.tested, |jury, channel| {
                outliers(&measure(&jury.pieces(channel).map(|piece| vec![piece]).collect::<Vec<_>>()), limit)
            })?;
        }
        if let Some(limit) = overall {
            let pool = |range: &Range<usize>| {
                self.tested.iter().map(|&channel| &self.signal.row(channel)[range.clone()]).collect()
            };
            let pooled: Vec<Vec<&[f32]>> = self.epochs.iter().map(|(_, range)| pool(range)).collect();
            self.convict(reason, None, outliers(&measure(&pooled), limit));
        }
        Ok(())
    }

    fn by_band_power(&mut self) -> Result<()> {
        for (channels, limit) in self.settings.spread(&self.settings.band_power, self.signal, self.tested)? {
            let band = Band::new(self.task, self.signal, "band", self.settings.band)?;
            self.each("band_power", &channels, |jury, channel| {
                band.powers(jury.pieces(channel)).into_iter().map(|power| power > limit).collect()
            })?;
        }
        Ok(())
    }

    fn by_alpha_delta(&mut self) -> Result<()> {
        for (channels, limit) in self.settings.spread(&self.settings.alpha_delta, self.signal, self.tested)? {
            let summed = |param, span| -> Result<Vec<f64>> {
                let band = Band::new(self.task, self.signal, param, span)?;
                let powers: Vec<Vec<f64>> =
                    channels.par_iter().map(|&channel| band.powers(self.pieces(channel))).collect();
                Ok((0..self.epochs.len()).map(|epoch| powers.iter().map(|powers| powers[epoch]).sum()).collect())
            };
            let (alpha, delta) = (summed("alpha", self.settings.alpha)?, summed("delta", self.settings.delta)?);
            self.convict(
                "alpha_delta",
                None,
                alpha.iter().zip(delta).map(|(&alpha, delta)| alpha <= limit * delta).collect(),
            );
        }
        Ok(())
    }
}

struct Band {
    periodogram: Periodogram,
    bins: Range<usize>,
    /// Of a bin, in Hz.
    width: f64,
}

impl Band {
    fn new(task: &Task, signal: &Signal, param: &str, Span { low, high }: Span) -> Result<Self> {
        let (length, nyquist) = (signal.segments()[0].length, nominal(signal.rate()) / 2.0);
        if high > nyquist {
            let error = Error::new(format!("`{param}` reaches {high} Hz, but the signal ends at {} Hz", tidy(nyquist)));
            return Err(error.hint("lower the band, or reject before `resample`").param(param));
        }
        let periodogram = Periodogram::new(vec![hann(length)], signal.rate());
        let (bins, width) = (bins_within(&periodogram.frequencies(), low, high), signal.rate() / length as f64);
        if bins.is_empty() || length < 2 {
            let error = Error::new(format!(
                "`{param}` holds no frequency bin; in these epochs they are {} Hz apart",
                tidy(width)
            ));
            return Err(error.hint("widen the band, or use longer epochs").param(param));
        }
        if signal.lowpass.is_some_and(|edge| edge <= low) || signal.highpass.is_some_and(|edge| edge >= high) {
            task.warn(format!(
                "a filter has removed `{param}`, {low}–{high} Hz, so its rule means little; reject before filtering"
            ));
        }
        Ok(Self { periodogram, bins, width })
    }

    fn powers<'a>(&self, epochs: impl Iterator<Item = &'a [f32]>) -> Vec<f64> {
        let (mut periodogram, mut density) = (self.periodogram.clone(), self.periodogram.frequencies());
        let power = |epoch| {
            periodogram.mean_density([epoch], &mut density);
            density[self.bins.clone()].iter().sum::<f64>() * self.width
        };
        epochs.map(power).collect()
    }
}
