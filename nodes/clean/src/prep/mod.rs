mod correlation;
mod criteria;
mod findings;
mod ransac;
mod repair;
mod settings;
mod survey;

use std::collections::BTreeSet;

use kymo_dsp::samples::all_finite;
use kymo_sdk::prelude::*;
use kymo_sdk::{QualityFigure, json, text};

use crate::common::{
    MOST_INTERPOLATED, check_comparable, check_one_reference, findings_table, list_channels, note_reference, of_type,
    rows, rows_mut,
};
use crate::filter::remove_mains;
use crate::ica::model::outdate;
use findings::{Findings, Reason};
use repair::Cap;
use settings::{FEWEST_CHANNELS, Settings};
use survey::Survey;

/// With fewer, the median and spread of the channels are too uncertain to single one out.
const ENOUGH_CHANNELS: usize = 8;

pub struct Prep;

impl Node for Prep {
    fn declare(&self) -> Declaration {
        let z = |name, summary| Param::new(name, Type::number().above(0.0), summary).default(5);
        let share = |name, summary| Param::new(name, Type::number().at_least(0.0).at_most(1.0), summary);
        Declaration::new("prep", "Finds bad EEG channels, interpolates them, and takes a robust average reference.")
            .describe(
                "The PREP pipeline. Put it first, on the continuous signal. It judges the EEG channels on a copy that \
                 is high-passed at 1 Hz, without the bad spans; the result itself is not high-passed. Other types of \
                 channel keep their reference.",
            )
            .describe(
                "A channel is bad when it is `marked` already, has `missing` samples that most others have not, is \
                 `flat` in more than `correlation_share` of the 1 s windows, is `deviant` in amplitude, is `noisy` \
                 above 50 Hz, is `uncorrelated` with the others (by the 98th percentile of its correlations, which up \
                 to 25 channels is the best one), or is `unpredictable`: unlike the median of its interpolations from \
                 random quarters of the good channels (RANSAC).",
            )
            .describe(
                "The search starts from the median of the channels as the reference and is repeated, with the bad \
                 channels interpolated in the average, until it finds no new ones. Those that are bad against this \
                 reference are replaced by spherical splines, and the average of all is subtracted. A bad channel \
                 without a position cannot be interpolated: it is marked bad and stays out of the average.",
            )
            .describe(
                "On a sparse cap, the average reference leaves many good channels uncorrelated in a few windows. So \
                 below 32 channels RANSAC is off and `confirm` is on: a channel counts as uncorrelated only if it also \
                 fails in more than a quarter of the windows on the recording's own reference. \
                 `confirm: false, ransac: true` gives the published pipeline on any cap.",
            )
            .describe(
                "Each interpolated channel lowers the rank by one, as does the reference. A recording reference that \
                 is stored as zeros counts as flat. Unlike pyprep's `PrepPipeline`, this has no test of the spectrum's \
                 shape, removes the mains by notch filters, and never calls a channel noisy whose amplitude above \
                 50 Hz is under a quarter of that below.",
            )
            .input(Port::new("signal", Kind::Signal, "Continuous, with at least 4 EEG channels."))
            .output(Port::new("signal", Kind::Signal, "On the average reference, with bad channels interpolated."))
            .output(Port::new("channels", Kind::Table, "For each EEG `channel`: `bad` (1 or 0) and the `reasons`."))
            .param(z("deviation", "The robust z of a channel's amplitude beyond which it is deviant."))
            .param(z("noise", "The robust z of its amplitude above 50 Hz, relative to that below, beyond which it is noisy."))
            .param(share("correlation", "The correlation with other channels that a 1 s window must reach.").default(0.4))
            .param(share("correlation_share", "The share of those windows that may fail.").default(0.01))
            .param(Param::new("confirm", Type::Flag, "Whether to confirm uncorrelated channels. If unset, below 32 channels."))
            .param(Param::new("ransac", Type::Flag, "Whether to look for unpredictable channels. If unset, from 32 channels up."))
            .param(share("ransac_correlation", "The correlation with its prediction that a window must reach.").default(0.75))
            .param(share("ransac_share", "The share of those windows that may fail.").default(0.4))
            .param(Param::new("ransac_seconds", Type::number().at_least(1.0), "Their length.").unit("s").default(5))
            .param(Param::new("ransac_draws", Type::integer().at_least(1.0).at_most(1000.0), "How many quarters are drawn.").default(50))
            .param(Param::new("mains", Type::number().at_least(10.0), "If set, it and its harmonics are removed first.").unit("Hz"))
            .param(
                Param::new(
                    "order",
                    Type::choice(["channels", "names"]),
                    "The order from which RANSAC draws. With `names`, that of the channels in the file does not matter.",
                )
                .default("channels")
                .in_format_2("names"),
            )
            .param(Param::if_invalid())
            .param(Param::seed())
            .example(json!({"mains": 50, "ransac": true, "ransac_draws": 10}))
            .methods("Mains noise was removed by notch filters at {mains_notches} Hz.")
            .methods(
                "Following the PREP pipeline, channels were taken as bad when flat or incomplete, deviant in amplitude \
                 (robust z > {deviation}), or correlated below {correlation} with the others in more \
                 than a share of {correlation_share} of 1 s windows.",
            )
            .methods("So were channels that were noisy above {noisy_above} Hz (z > {noise}).")
            .methods("A low correlation counted only if it also held on the recording's reference in {confirmed_in} of the windows.")
            .methods(
                "Also bad were channels that correlated below {ransac_correlation} with their RANSAC prediction from \
                 {ransac_draws} draws of {ransac_channels} channels in more than a share of {ransac_share} of \
                 {ransac_seconds} s windows.",
            )
            .methods("Bad channels were {repair}, and the signal was referenced to the average.")
            .reference(
                "Bigdely-Shamlo N, Mullen T, Kothe C, Su K-M, Robbins KA (2015). The PREP pipeline: standardized \
                 preprocessing for large-scale EEG analysis. Frontiers in Neuroinformatics 9, 16.",
            )
    }

    fn run(&self, task: &Task) -> Result<Outputs> {
        let input = task.signal("signal")?;
        let settings: Settings = task.params().parse()?;
        let eeg = choose_channels(input)?;
        check_one_reference(task, input, &eeg)?;
        if eeg.len() < ENOUGH_CHANNELS {
            task.warn(format!(
                "among under {ENOUGH_CHANNELS} channels a bad one can hardly be told or interpolated, and their average \
                 is no neutral reference; use `mark_bad` and `reject_epochs` instead"
            ));
        }
        let notched = settings.mains.map(|mains| remove_mains(task, input, mains)).transpose()?;
        let signal = notched.as_ref().unwrap_or(input);
        let cap = Cap::new(signal, &eeg);
        let (survey, unusable) = Survey::new(task, input, signal, &eeg)?;
        let findings = criteria::search(task, &settings, &cap, &survey, unusable)?;
        drop(survey);
        let mut repaired = repair(task, signal, &eeg, &cap, &findings)?;
        outdate(input, &mut repaired, "prep");
        Ok(Outputs::new("signal", repaired).with("channels", report(task, signal, &eeg, &findings)?))
    }
}

fn choose_channels(signal: &Signal) -> Result<Vec<usize>> {
    if signal.is_epoched() {
        return Err(Error::new("`prep` needs a continuous signal").hint("put it before `epoch`"));
    }
    if signal.rate() < 10.0 {
        return Err(Error::new("`prep` needs a sampling rate of at least 10 Hz").hint("put it before `resample`"));
    }
    let eeg = of_type(signal, ChannelType::Eeg);
    if eeg.len() < FEWEST_CHANNELS {
        let message = format!("`prep` needs at least {FEWEST_CHANNELS} EEG channels, not {}", eeg.len());
        return Err(Error::new(message).hint("put it before `pick`, or use `mark_bad` and `reference` instead"));
    }
    check_comparable(signal, &eeg).map(|()| eeg)
}

fn repair(task: &Task, signal: &Signal, eeg: &[usize], cap: &Cap, findings: &Findings) -> Result<Signal> {
    let plan = cap.repair(findings)?;
    let good: Vec<usize> = plan.good.iter().map(|&channel| eeg[channel]).collect();
    let mut result = signal.clone();
    plan.referenced().mix(&rows(signal, &good), &mut rows_mut(&mut result, eeg));
    for (channel, &index) in eeg.iter().enumerate() {
        let lost = plan.lost.contains(&channel);
        result.channels_mut()[index].bad = lost;
        result.channels_mut()[index].interpolated |= !lost && !plan.good.contains(&channel);
        if lost {
            // Its row holds minus the reference so far.
            let row = rows_mut(&mut result, &[index]).remove(0);
            row.iter_mut().zip(signal.row(index)).for_each(|(sample, own)| *sample += own);
        }
    }
    note_reference(&mut result, eeg, eeg, "the robust average");
    let placed = (0..eeg.len()).filter(|&channel| cap.is_placed(channel)).count();
    task.record(
        "repair",
        match (placed, plan.lost.len()) {
            (0, _) => "left out",
            (_, 0) => "interpolated by spherical splines",
            _ => "interpolated by spherical splines where they had a position",
        },
    );
    if !plan.lost.is_empty() {
        task.warn(format!(
            "marked bad but not interpolated, for lack of positions: {}; `montage` can give them",
            list_channels(signal, plan.lost.iter().map(|&channel| eeg[channel]))
        ));
    }
    let incomplete = list_channels(signal, good.into_iter().filter(|&index| !all_finite(signal.row(index))));
    if !incomplete.is_empty() {
        task.warn(format!("samples are missing in {incomplete}; they are now missing in every EEG channel"));
    }
    Ok(result)
}

fn report(task: &Task, signal: &Signal, eeg: &[usize], findings: &Findings) -> Result<Table> {
    let names = || eeg.iter().map(|&index| signal.channels()[index].name.as_str());
    let bad: Vec<&str> =
        names().zip(findings).filter(|(_, reasons)| !reasons.is_empty()).map(|(name, _)| name).collect();
    let most = (MOST_INTERPOLATED * eeg.len() as f64).floor();
    task.assess(QualityFigure::new("bad_channels", bad.len()).at_most(most));
    task.assess(QualityFigure::new("bad_channel_names", bad.join(", ")));
    if bad.len() as f64 > most {
        let all = text::count(eeg.len(), "EEG channel");
        task.warn(format!("{} of {all} are bad, too many to interpolate well; look at this recording", bad.len()));
    }
    let words = |reasons: &BTreeSet<Reason>| text::list(reasons.iter().map(|reason| reason.name()));
    findings_table(
        Column::text("channel", names()),
        [
            Column::numbers("bad", findings.iter().map(|reasons| f64::from(!reasons.is_empty()))),
            Column::text("reasons", findings.iter().map(words)),
        ],
    )
}
