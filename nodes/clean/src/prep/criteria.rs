//! PREP's tests of a channel, and the search for a reference that no bad channel has spoilt.

use std::collections::BTreeSet;
use std::ops::Range;

use kymo_dsp::order::{median, median_spread, quantile, quartile_spread};
use kymo_dsp::product::row_products;
use kymo_dsp::samples::mean;
use kymo_sdk::prelude::*;
use kymo_sdk::text;
use rayon::prelude::*;

use super::ransac::Ransac;
use super::repair::Cap;
use super::survey::{Survey, median_of};
use super::{DENSE_CAP, FEWEST_CHANNELS, Settings};

const MOST_ROUNDS: usize = 5;
/// The share of windows that must fail on the recording's own reference to confirm a channel as uncorrelated.
const CONFIRMING_SHARE: f64 = 0.25;
/// Where all channels are quiet above 50 Hz, as after a low-pass, a harmless difference has a large z.
const HARMLESS_NOISE: f32 = 0.25;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Reason {
    Marked,
    Missing,
    Flat,
    Deviant,
    Noisy,
    Uncorrelated,
    Unpredictable,
}

impl Reason {
    pub fn name(self) -> &'static str {
        match self {
            Self::Marked => "marked",
            Self::Missing => "missing",
            Self::Flat => "flat",
            Self::Deviant => "deviant",
            Self::Noisy => "noisy",
            Self::Uncorrelated => "uncorrelated",
            Self::Unpredictable => "unpredictable",
        }
    }
}

/// Why each EEG channel is bad; nothing for a good one.
pub type Findings = Vec<BTreeSet<Reason>>;

/// The channels with nothing against them. Fails if there are fewer than `needed`.
pub fn good_channels(findings: &Findings, needed: usize) -> Result<Vec<usize>> {
    let good: Vec<usize> = (0..findings.len()).filter(|&channel| findings[channel].is_empty()).collect();
    if good.len() < needed {
        let reasons: BTreeSet<&Reason> = findings.iter().flatten().collect();
        let reasons = text::list(reasons.into_iter().map(|reason| reason.name()));
        let message =
            format!("only {} of {} EEG channels are good; the others are {reasons}", good.len(), findings.len());
        return Err(Error::exclusion(message).hint("look at this recording with `kymo inspect`"));
    }
    Ok(good)
}

pub fn search(
    task: &Task,
    settings: &Settings,
    cap: &Cap,
    survey: &Survey,
    mut unusable: Findings,
) -> Result<Findings> {
    let usable = good_channels(&unusable, FEWEST_CHANNELS)?;
    let ransac = Ransac::new(task, settings, cap, survey, &usable);
    let mut exempt = vec![false; usable.len()];
    if settings.confirm.unwrap_or(unusable.len() < DENSE_CAP) {
        task.record("confirmed_in", "more than a quarter");
        exempt = lonely_shares(settings, survey, &usable).into_iter().map(|share| share <= CONFIRMING_SHARE).collect();
    }
    // A channel that is both noisy and alone on the recording's own reference holds no signal to speak of.
    let hopeless = BTreeSet::from([Reason::Noisy, Reason::Uncorrelated]);
    for (reasons, found) in unusable.iter_mut().zip(judge(settings, survey, &usable, &exempt)) {
        if found.is_superset(&hopeless) {
            *reasons = found;
        }
    }
    let trusted = good_channels(&unusable, 2)?;
    let examine = |survey: Survey| -> Result<Findings> {
        let mut findings = judge(settings, &survey, &usable, &exempt);
        if let Some(ransac) = &ransac {
            ransac.judge(&survey, &mut findings)?;
        }
        merge(&mut findings, &unusable);
        Ok(findings)
    };
    let mut suspects = examine(survey.against(|rows| median_of(rows, &trusted)))?;
    let mut round = 1;
    loop {
        task.progress(round as f64 / (MOST_ROUNDS + 1) as f64)?;
        let plan = cap.repair(&suspects)?;
        let findings = examine(survey.against(|rows| plan.average(rows)))?;
        let news = findings.iter().zip(&suspects).any(|(now, before)| !now.is_empty() && before.is_empty());
        if !news || round == MOST_ROUNDS {
            return Ok(findings);
        }
        merge(&mut suspects, &findings);
        round += 1;
    }
}

fn merge(findings: &mut Findings, more: &Findings) {
    findings.iter_mut().zip(more).for_each(|(reasons, more)| reasons.extend(more));
}

/// Every test but RANSAC. `exempt` says which of the usable channels cannot count as uncorrelated.
fn judge(settings: &Settings, survey: &Survey, usable: &[usize], exempt: &[bool]) -> Findings {
    let measure = |&channel: &usize| {
        let (mut slow, mut fast) =
            (survey.slow[channel].clone(), survey.fast.get(channel).cloned().unwrap_or_default());
        let mut whole = slow.clone();
        whole.iter_mut().zip(&fast).for_each(|(whole, fast)| *whole += fast);
        (quartile_spread(&mut whole) as f32, (median_spread(&mut fast) / median_spread(&mut slow)) as f32)
    };
    let (amplitudes, noises): (Vec<f32>, Vec<f32>) = usable.par_iter().map(measure).unzip();
    let (deviations, excesses) = (robust_z(&amplitudes, quartile_spread), robust_z(&noises, median_spread));
    let lonely = lonely_shares(settings, survey, usable);
    let mut findings = vec![BTreeSet::new(); survey.slow.len()];
    for (place, &channel) in usable.iter().enumerate() {
        let tests = [
            (Reason::Deviant, deviations[place].abs() > settings.deviation),
            (Reason::Noisy, excesses[place] > settings.noise && noises[place] > HARMLESS_NOISE),
            (Reason::Uncorrelated, lonely[place] > settings.correlation_share && !exempt[place]),
        ];
        findings[channel].extend(tests.into_iter().filter_map(|(reason, holds)| holds.then_some(reason)));
    }
    findings
}

fn lonely_shares(settings: &Settings, survey: &Survey, usable: &[usize]) -> Vec<f64> {
    failing_shares(&survey.windows(1.0), settings.correlation, |window| {
        best_correlations(&usable.iter().map(|&channel| &survey.slow[channel][window.clone()]).collect::<Vec<_>>())
    })
}

fn robust_z(values: &[f32], spread: fn(&mut [f32]) -> f64) -> Vec<f64> {
    let (centre, spread) = (median(&mut values.to_vec()), spread(&mut values.to_vec()));
    values.iter().map(|&value| (f64::from(value) - centre) / spread).collect()
}

/// For each channel, the share of one or more windows in which its correlation is below `least`.
pub fn failing_shares(
    windows: &[Range<usize>],
    least: f64,
    correlations: impl Fn(&Range<usize>) -> Vec<f64> + Sync + Send,
) -> Vec<f64> {
    let all: Vec<Vec<f64>> = windows.par_iter().map(correlations).collect();
    let failures = |channel: usize| all.iter().filter(|window| window[channel] < least).count();
    (0..all[0].len()).map(|channel| failures(channel) as f64 / all.len() as f64).collect()
}

/// Pearson's correlation of every row with every row; 0 where one is flat.
pub fn correlations(rows: &[&[f32]]) -> Vec<f64> {
    let (count, length) = (rows.len(), rows[0].len() as f64);
    let (products, means): (_, Vec<f64>) = (row_products(rows, rows), rows.iter().map(|row| mean(row)).collect());
    let covariance = |a: usize, b: usize| products[a * count + b] - length * means[a] * means[b];
    let scales: Vec<f64> =
        (0..count).map(|a| if covariance(a, a) > 0.0 { covariance(a, a).sqrt().recip() } else { 0.0 }).collect();
    (0..count)
        .flat_map(|a| (0..count).map(move |b| (a, b)))
        .map(|(a, b)| covariance(a, b) * scales[a] * scales[b])
        .collect()
}

fn best_correlations(rows: &[&[f32]]) -> Vec<f64> {
    let best = |(own, all): (usize, &[f64])| {
        let mut sizes: Vec<f32> = all.iter().map(|correlation| correlation.abs() as f32).collect();
        sizes[own] = 0.0;
        quantile(&mut sizes, 0.98)
    };
    correlations(rows).chunks_exact(rows.len()).enumerate().map(best).collect()
}
