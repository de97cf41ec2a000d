mod artefacts;

use std::f64::consts::SQRT_2;
use std::ops::Range;

use kymo_dsp::order::quantile;
use kymo_dsp::rate::nominal;
use kymo_dsp::samples::all_zero;
use kymo_sdk::prelude::*;
use kymo_sdk::{QualityFigure, json, text};
use rayon::prelude::*;

use crate::classes;
use crate::common::{Progress, rows};
use crate::ica::model::{Decomposition, mean_over};
use crate::reviewed;
use artefacts::Rule;

/// A second in which the channels move less than this share of what they usually do holds no recording.
const DEAD: f64 = 0.01;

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
                "On its own, that rule misses frequent blinks, which raise the medians of the slow levels, and it cuts \
                 the peaks of an alpha rhythm that waxes and wanes. So the medians are taken again, at least 1 s away \
                 from what the first thresholds found (or down to 0.25 s, if under a tenth of the recording would be \
                 left), and the lower one counts. And in the levels within half an octave of `spare`, a coefficient is \
                 artefact only if, at the same time, a slower level exceeds its threshold by a quarter of that size. \
                 `background: all, spare: none` gives the plain rule.",
            )
            .describe(
                "No component is dropped, so the rank and the brain activity within a blink's component stay. It \
                 removes whatever is rare and large: blinks and electrode pops, but also epileptic spikes, K-complexes \
                 and the peaks of a rhythm outside `spare` that comes in rare bursts. Steady artefacts, such as the \
                 mains, tense muscles or ceaseless blinking, remain. Flat stretches do not enter the medians, and \
                 channels outside the decomposition are unchanged.",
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
            .param(
                Param::new("background", Type::choice(["quiet", "all"]), "Which samples give a level's median.")
                    .default("quiet"),
            )
            .param(
                Param::new(
                    "spare",
                    Type::either([Type::choice(["none"]), Type::span().at_least(0.0)]),
                    "The band of a rhythm whose bursts are no artefact.",
                )
                .unit("Hz")
                .default(vec![8, 13]),
            )
            .param(classes::param(
                "Cleans only components that reach any of these probabilities in `classify_components`.",
            ))
            .param(kymo_marks::component_param())
            .example(json!({"in": {"signal": ["eeg", {"ica": {"method": "sobi", "lags": 10, "components": 6}}]}}))
            .methods(
                "Artefacts were removed by wavelet-enhanced ICA: in each component, the coefficients of a stationary \
                 db6 wavelet transform with {levels} levels that exceeded {threshold} times the universal threshold \
                 of their level were projected back and subtracted.",
            )
            .methods("This was done only to components in which a class had at least this probability: {classes}.")
            .methods_for("background", ["quiet"], "The thresholds were refined on the stretches free of artefacts.")
            .methods("Levels around {spared} were changed only where a slower level also held an artefact.")
            .methods(reviewed::METHODS)
            .reference(
                "Castellanos NP, Makarov VA (2006). Recovering EEG brain signals: artifact suppression with wavelet \
                 enhanced independent component analysis. Journal of Neuroscience Methods 158(2), 300–312.",
            )
    }

    fn settle(&self, params: &mut Params) -> Result<()> {
        classes::check(params)
    }

    fn run(&self, task: &Task) -> Result<Outputs> {
        let signal = task.signal("signal")?;
        let decomposition = Decomposition::of(signal, "wica")?;
        let good = decomposition.good_ranges(signal)?;
        let rate = nominal(signal.rate());
        let details = ((rate / task.param::<f64>("lowest")?).log2().round() - 1.0).clamp(1.0, 24.0) as usize;
        task.record("levels", details);
        let rule = Rule {
            rate,
            segments: signal.ranges().collect(),
            good: live(&rows(signal, &decomposition.channels), &good, rate),
            details,
            factor: task.param("threshold")?,
            spared: spared_levels(task, rate, details)?,
            quiet_background: task.param::<String>("background")? == "quiet",
        };
        let chosen = classes::chosen(task, signal)?.inspect(|chosen| {
            task.assess(QualityFigure::new("cleaned_components", chosen.iter().filter(|&&chosen| chosen).count()));
        });
        let chosen = chosen.unwrap_or(vec![true; decomposition.count()]);
        let mut courses = decomposition.sources(signal);
        let progress = Progress::new(task, decomposition.count());
        let isolate = |(course, chosen): (&mut [f32], bool)| {
            if !chosen {
                course.fill(0.0);
            }
            let judged = !chosen || rule.keep_artefacts(course);
            progress.advance(1).map(|()| judged)
        };
        let judged = courses.par_chunks_mut(signal.length()).zip(chosen).map(isolate).collect::<Result<Vec<bool>>>()?;
        let silent = text::list(decomposition.names().zip(judged).filter(|(_, judged)| !judged).map(|(name, _)| name));
        if !silent.is_empty() {
            task.warn(format!("not cleaned, being flat most of the time: {silent}; mark flat stretches bad"));
        }
        reviewed::overrule_artefacts(task, signal, &decomposition, &mut courses)?;
        let has_artefacts = |&component: &usize| !all_zero(&courses[component * signal.length()..][..signal.length()]);
        let affected: Vec<usize> = (0..decomposition.count()).filter(has_artefacts).collect();
        let cleaned = decomposition.subtract(task, signal, courses, &affected)?;
        task.assess(QualityFigure::new(
            "removed_share",
            removed_share(signal, &cleaned, &decomposition.channels, &good),
        ));
        Ok(Outputs::new("signal", cleaned))
    }
}

fn spared_levels(task: &Task, rate: f64, details: usize) -> Result<Range<usize>> {
    if task.params().json("spare").is_some_and(|spare| spare == "none") {
        return Ok(0..0);
    }
    let Span { low, high } = task.param("spare")?;
    task.record("spared", format!("{low}–{high} Hz"));
    // The levels' filters are not sharp, so a rhythm also shows in a level that ends within half an octave of it.
    let (low, high) = (low / SQRT_2, high * SQRT_2);
    // Each level reaches from its top down to the next one's, and the approximation down to 0 Hz.
    let top = |level: usize| rate / 2f64.powi(level as i32 + 1);
    let first = (1..=details).filter(|&level| top(level) >= high).count();
    let end = (0..=details).filter(|&level| top(level) > low).count();
    if end > details {
        let message = format!(
            "`spare` reaches the slowest level, below {:.3} Hz, so nothing could be removed there",
            top(details)
        );
        return Err(Error::new(message).hint("raise `spare` or set it to `none`, or lower `lowest`").param("spare"));
    }
    Ok(first..end)
}

/// The good samples without the seconds in which the amplifier was off, which would pull every median down.
fn live(rows: &[&[f32]], good: &[Range<usize>], rate: f64) -> Vec<Range<usize>> {
    let length = (rate as usize).max(2);
    let cut = |range: &Range<usize>| {
        let end = range.end;
        range.clone().step_by(length).map(move |start| start..end.min(start + length))
    };
    let seconds: Vec<Range<usize>> = good.iter().flat_map(cut).collect();
    let movement = |second: &Range<usize>| {
        let few = |row: &&[f32]| {
            let samples = row[second.clone()].iter().step_by(length.div_ceil(31));
            samples.map(|sample| (sample - row[second.start]).abs()).fold(0.0, f32::max)
        };
        rows.iter().map(few).sum()
    };
    let movements: Vec<f32> = seconds.par_iter().map(movement).collect();
    let least = DEAD * quantile(&mut movements.clone(), 0.9);
    let lively = seconds.into_iter().zip(movements).filter(|(_, movement)| f64::from(*movement) >= least);
    lively.map(|(second, _)| second).collect()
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
