use std::ops::Range;

use kymo_dsp::order::{NORMAL_MAD, median};
use kymo_dsp::samples::{finite_ranges, mean};
use kymo_dsp::wavelet::Wavelets;
use kymo_sdk::prelude::*;
use kymo_sdk::text;
use rayon::prelude::*;

use crate::common::Progress;
use crate::ica::model::{Decomposition, mean_over};

/// A level whose median is below this share of its mean size is silent most of the time, and has no background
/// against which an artefact could stand out.
const SILENT: f64 = 1e-3;

pub struct Wica;

impl Node for Wica {
    fn declare(&self) -> Declaration {
        Declaration::new("wica", "Removes large, brief artefacts from every independent component.")
            .describe(
                "Wavelet-enhanced ICA. Put `ica` first. Each component goes through a stationary wavelet transform \
                 (db6, mirrored at the ends of each segment or epoch). Coefficients larger than \
                 √(2 ln N) · median|c| / 0.6745 are artefact, where the median is that of their own level over all N \
                 good samples of the recording. The approximation counts as one more level. What the artefacts put \
                 on the channels is subtracted.",
            )
            .describe(
                "No component is dropped, so the rank and the brain activity within a blink's component stay. It \
                 removes whatever is rare and large: blinks and electrode pops, but also epileptic spikes, K-complexes \
                 and the peaks of a rhythm that comes in rare bursts. Steady artefacts, such as the mains or tense \
                 muscles, remain. Channels outside the decomposition are unchanged.",
            )
            .input(Port::new("signal", Kind::Signal, "Continuous or in epochs, after `ica`."))
            .output(Port::new("signal", Kind::Signal, "The cleaned signal."))
            .param(
                Param::new("threshold", Type::number().above(0.0), "Multiplies the threshold: higher removes less.")
                    .default(1),
            )
            .param(
                Param::new(
                    "lowest",
                    Type::number().at_least(0.01),
                    "The detail levels reach down to about this frequency.",
                )
                .unit("Hz")
                .default(1),
            )
            .methods(
                "Artefacts were removed by wavelet-enhanced ICA: in each component, the coefficients of a stationary \
                 db6 wavelet transform with {levels} levels that exceeded {threshold} times the universal threshold \
                 of their level were projected back and subtracted.",
            )
            .reference(
                "Castellanos NP, Makarov VA (2006). Recovering EEG brain signals: artifact suppression with wavelet \
                 enhanced independent component analysis. Journal of Neuroscience Methods 158(2), 300–312.",
            )
    }

    fn run(&self, task: &Task) -> Result<Outputs> {
        let signal = task.signal("signal")?;
        let decomposition = Decomposition::of(signal, "wica")?;
        let good = decomposition.good_ranges(signal)?;
        let levels = ((signal.rate() / task.param::<f64>("lowest")?).log2().round() - 1.0).clamp(1.0, 24.0) as usize;
        task.record("levels", levels);
        let factor = task.param("threshold")?;
        let mut courses = decomposition.sources(signal);
        let progress = Progress::new(task, decomposition.count());
        let isolate = |course: &mut [f32]| {
            let judged = keep_artefacts(course, signal, &good, levels, factor);
            progress.advance(1).map(|()| judged)
        };
        let judged = courses.par_chunks_mut(signal.length()).map(isolate).collect::<Result<Vec<bool>>>()?;
        let silent = text::list(decomposition.names().zip(judged).filter(|(_, judged)| !judged).map(|(name, _)| name));
        if !silent.is_empty() {
            task.warn(format!("not fully cleaned, being flat most of the time: {silent}; mark flat stretches bad"));
        }
        let artefacts = courses.chunks_exact(signal.length()).enumerate();
        let artefacts: Vec<_> = artefacts.filter(|(_, course)| course.iter().any(|&sample| sample != 0.0)).collect();
        let cleaned = decomposition.subtract(task, signal, &artefacts);
        task.record("removed_share", removed_share(signal, &cleaned, &decomposition.channels, &good));
        Ok(Outputs::new("signal", cleaned))
    }
}

/// Reduces a component to its artefacts. False if some level could not be judged.
fn keep_artefacts(course: &mut [f32], signal: &Signal, good: &[Range<usize>], levels: usize, factor: f64) -> bool {
    let mut runs: Vec<(Range<usize>, Wavelets)> = Vec::new();
    for segment in signal.ranges() {
        for part in finite_ranges(&course[segment.clone()]) {
            let run = segment.start + part.start..segment.start + part.end;
            runs.push((run.clone(), Wavelets::new(&course[run], levels)));
        }
    }
    let (mut sizes, mut judged) = (Vec::new(), true);
    for level in 0..=levels {
        sizes.clear();
        for range in good {
            let Some((run, wavelets)) = runs.get(runs.partition_point(|(run, _)| run.end < range.end)) else {
                continue;
            };
            let own =
                &wavelets.levels[level][range.start.saturating_sub(run.start)..range.end.saturating_sub(run.start)];
            sizes.extend(own.iter().map(|coefficient| coefficient.abs()));
        }
        let mut threshold = f32::INFINITY;
        let typical = median(&mut sizes);
        if typical > SILENT * mean(&sizes) {
            threshold = (factor * (2.0 * (sizes.len() as f64).ln()).sqrt() * typical / NORMAL_MAD) as f32;
        } else {
            judged = false;
        }
        for (_, wavelets) in &mut runs {
            let coefficients = wavelets.levels[level].iter_mut();
            coefficients.for_each(|value| *value = if value.abs() > threshold { *value } else { 0.0 });
        }
    }
    runs.into_iter().for_each(|(run, wavelets)| course[run].copy_from_slice(&wavelets.into_samples()));
    judged
}

/// The energy of what was subtracted, relative to the variance that there was.
fn removed_share(before: &Signal, after: &Signal, channels: &[usize], good: &[Range<usize>]) -> f64 {
    let energies = |&index: &usize| {
        let (old, new) = (before.row(index), after.row(index));
        let level = mean_over(old, good);
        good.iter().flat_map(|range| old[range.clone()].iter().zip(&new[range.clone()])).fold(
            [0.0; 2],
            |[removed, all], (&old, &new)| {
                [removed + f64::from(old - new).powi(2), all + (f64::from(old) - level).powi(2)]
            },
        )
    };
    let energies: Vec<[f64; 2]> = channels.par_iter().map(energies).collect();
    energies.iter().map(|energy| energy[0]).sum::<f64>() / energies.iter().map(|energy| energy[1]).sum::<f64>()
}
