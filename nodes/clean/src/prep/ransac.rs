//! Predicts each channel from random subsets of the others, so that a patch of bad channels cannot vouch for itself.

use std::ops::Range;

use kymo_dsp::order::{COLUMNS, Medians};
use kymo_dsp::product::Mixer;
use kymo_sdk::prelude::*;
use kymo_sdk::{Random, site_identity, text};

use super::correlation::{correlations, failing_shares};
use super::findings::{Findings, Reason};
use super::repair::Cap;
use super::settings::{DENSE_CAP, Order, Settings};
use super::survey::Survey;
use crate::common::FEWEST_SOURCES;

pub struct Ransac<'a> {
    task: &'a Task<'a>,
    settings: &'a Settings,
    cap: &'a Cap,
    placed: Vec<usize>,
    /// How many channels each draw has.
    size: usize,
    windows: Vec<Range<usize>>,
}

impl<'a> Ransac<'a> {
    /// `None` when it is not wanted or, with a warning, cannot be done.
    pub fn new(
        task: &'a Task<'a>,
        settings: &'a Settings,
        cap: &'a Cap,
        survey: &Survey,
        usable: &[usize],
    ) -> Option<Self> {
        if !settings.ransac.unwrap_or(cap.names.len() >= DENSE_CAP) {
            return None;
        }
        let (mut placed, unplaced): (Vec<usize>, Vec<usize>) =
            usable.iter().partition(|&&channel| cap.is_placed(channel));
        if settings.order == Order::Names {
            placed.sort_by_cached_key(|&channel| site_identity(&cap.names[channel]));
        }
        if !unplaced.is_empty() {
            let names = text::list(unplaced.iter().map(|&channel| &cap.names[channel]));
            task.warn(format!("RANSAC cannot test channels without a position on a head: {names}; see `montage`"));
        }
        let windows = survey.windows(settings.ransac_seconds);
        let needed = 4 * FEWEST_SOURCES;
        if placed.len() < needed {
            task.warn(format!(
                "RANSAC was skipped: it needs {needed} usable channels with positions, not {}",
                placed.len()
            ));
            return None;
        }
        if windows.is_empty() {
            task.warn(format!(
                "RANSAC was skipped: no good stretch lasts `ransac_seconds`, {} s",
                settings.ransac_seconds
            ));
            return None;
        }
        let size = (placed.len() as f64 / 4.0).round_ties_even() as usize;
        task.record("ransac_channels", size);
        Some(Self { task, settings, cap, placed, size, windows })
    }

    /// Adds to the findings of the other tests.
    pub fn judge(&self, survey: &Survey, findings: &mut Findings) -> Result<()> {
        let plausible = |&channel: &usize| findings[channel].iter().all(|&reason| reason == Reason::Noisy);
        let channels: Vec<usize> = self.placed.iter().copied().filter(plausible).collect();
        if channels.len() <= self.size {
            self.task.warn("RANSAC was skipped: too few channels passed the other tests");
            return Ok(());
        }
        let mut random = Random::new(self.settings.seed);
        let draw = |_| {
            // Shuffling all keeps the draws alike from round to round, though the plausible channels differ.
            let mut sources = self.placed.clone();
            random.shuffle(&mut sources);
            sources.retain(|source| channels.contains(source));
            sources.truncate(self.size);
            let mixer = self.cap.interpolation(&sources, &channels)?.mixer();
            Ok((sources.iter().map(|&source| &survey.slow[source][..]).collect(), mixer))
        };
        let draws = (0..self.settings.ransac_draws).map(draw).collect::<Result<Vec<Draw>>>()?;
        let medians = Medians::new(draws.len());
        let shares = failing_shares(&self.windows, self.settings.ransac_correlation, |window| {
            let predictions = predict(&draws, &medians, channels.len(), window);
            let pairs = channels.iter().zip(predictions.chunks_exact(window.len()));
            pairs
                .map(|(&channel, predicted)| correlations(&[&survey.slow[channel][window.clone()], predicted])[1])
                .collect()
        });
        for (&channel, share) in channels.iter().zip(shares) {
            if share > self.settings.ransac_share {
                findings[channel].insert(Reason::Unpredictable);
            }
        }
        Ok(())
    }
}

/// The rows of some channels, and the weights that predict all channels from them.
type Draw<'a> = (Vec<&'a [f32]>, Mixer<f32>);

/// The median prediction of each of `count` channels, row after row.
fn predict(draws: &[Draw], medians: &Medians, count: usize, window: &Range<usize>) -> Vec<f32> {
    let mut predictions = vec![0.0; count * window.len()];
    let mut block = vec![[0.0; COLUMNS]; count * draws.len()];
    for start in (0..window.len()).step_by(COLUMNS) {
        let width = COLUMNS.min(window.len() - start);
        for (index, (sources, mixer)) in draws.iter().enumerate() {
            let mut outputs: Vec<_> =
                block.chunks_exact_mut(draws.len()).map(|rows| &mut rows[index][..width]).collect();
            mixer.apply_at(sources, window.start + start, &mut outputs);
        }
        for (rows, out) in block.chunks_exact_mut(draws.len()).zip(predictions.chunks_exact_mut(window.len())) {
            medians.take(rows, &mut out[start..start + width]);
        }
    }
    predictions
}
