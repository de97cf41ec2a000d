//! PREP's tests of a channel, and the search for a reference that no bad channel has spoilt.

use std::collections::BTreeSet;

use kymo_dsp::order::{median, median_spread, quantile, quartile_spread};
use kymo_sdk::prelude::*;
use rayon::prelude::*;

use super::correlation::{correlations, failing_shares};
use super::findings::{Findings, Reason, good_channels};
use super::ransac::Ransac;
use super::repair::Cap;
use super::settings::{DENSE_CAP, FEWEST_CHANNELS, Settings};
use super::survey::{Survey, median_of};

const MOST_ROUNDS: usize = 5;
/// The share of windows that must fail on the recording's own reference to confirm a channel as uncorrelated.
const CONFIRMING_SHARE: f64 = 0.25;
/// Where all channels are quiet above 50 Hz, as after a low-pass, a harmless difference has a large z.
const HARMLESS_NOISE: f32 = 0.25;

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

fn best_correlations(rows: &[&[f32]]) -> Vec<f64> {
    let best = |(own, all): (usize, &[f64])| {
        let mut sizes: Vec<f32> = all.iter().map(|correlation| correlation.abs() as f32).collect();
        sizes[own] = 0.0;
        quantile(&mut sizes, 0.98)
    };
    correlations(rows).chunks_exact(rows.len()).enumerate().map(best).collect()
}
