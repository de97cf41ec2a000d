mod limits;
mod measures;
mod rules;

use std::collections::{BTreeMap, BTreeSet};

use kymo_sdk::prelude::*;
use kymo_sdk::{Check, MICROVOLTS, QualityFigure, json, site_identity, text};

use crate::common::{findings_table, good_of_types, list_channels, types_param};
use crate::epoch::in_a_row;
use limits::{Limit, Settings};
use rules::Verdict;

/// In µV.
const TREND: f64 = 50.0;

pub struct RejectEpochs;

impl Node for RejectEpochs {
    fn declare(&self) -> Declaration {
        let (none, positive) = (|| Type::choice(["none"]), || Type::number().above(0.0));
        let limit =
            |name, summary| Param::new(name, Type::either([none(), positive(), Type::map(positive())]), summary);
        let z = |name, summary| {
            let parts = [
                Param::new("channel", positive(), "The limit for each channel."),
                Param::new("overall", positive(), "The limit for all channels pooled."),
            ];
            Param::new(name, Type::either([none(), positive(), Type::record(parts)]), summary).default(5)
        };
        let band = |name, summary, edges: [f64; 2]| {
            Param::new(name, Type::span().at_least(0.0), summary).unit("Hz").default(edges.to_vec())
        };
        Declaration::new("reject_epochs", "Drops epochs that hold artefacts.")
            .describe(
                "Three rules are on by default, and `none` switches one off. `trend`: a straight line fitted to a \
                 channel rises or falls too far over the epoch, and fits well. `probability`: the epoch's samples are \
                 improbable under the histogram (1000 bins) of all epochs. `kurtosis`: they are unusually peaked or \
                 flat. The last two are z-scores over the epochs, two-sided, for each channel and for all channels \
                 pooled. EEGLAB: `pop_rejtrend`, `pop_jointprob` and `pop_rejkurt`.",
            )
            .describe(
                "Three more apply when given a limit. `amplitude`: a sample lies beyond ± the limit. `band_power`: a \
                 channel has more power in `band`, as muscles give. `alpha_delta`: the power in `alpha` over that in \
                 `delta`, each summed over the group's channels, is below the limit, as in drowsiness. Power comes \
                 from one Hann-tapered periodogram of the epoch.",
            )
            .describe(
                "These three and `trend` take one limit, or one for each of some `groups`, where `others` stands for \
                 the channels in none of those: `groups: {front: [Fp1, Fp2]}, band_power: {front: 50, others: 25}`.",
            )
            .describe(
                "Epochs that touch a bad span or have missing samples are always dropped, and do not enter the \
                 z-scores. Channels that are marked bad, flat or mostly missing are not tested. A z-score finds only \
                 rare artefacts, and among n epochs it cannot exceed (n − 1)/√n. A recording that loses every epoch is \
                 excluded from the study.",
            )
            .describe(
                "With `seconds`, a continuous signal is judged in epochs of that length but stays continuous: the \
                 rejected ones, and what is left over after the last, become bad spans. So a filter that rings for \
                 longer than an epoch can follow, and then an `epoch` of the same length drops them.",
            )
            .input(Port::new("signal", Kind::Signal, "In epochs or, with `seconds`, continuous."))
            .output(Port::new("signal", Kind::Signal, "The epochs that were kept, or the signal with its bad spans.").cheap())
            .output(Port::new(
                "epochs",
                Kind::Table,
                "For each `epoch`, from 1: its `start`, `rejected` (1 or 0), the `reasons`, and the `channels` at fault.",
            ))
            .param(Param::new("seconds", positive(), "The length of the epochs in which to judge a continuous signal.").unit("s"))
            .param(limit("trend", "The largest change of the fitted line over an epoch.").unit("µV").default(TREND))
            .param(Param::new("trend_fit", Type::number().at_least(0.0).at_most(1.0), "The R² above which the line counts.").default(0.3))
            .param(z("probability", "The largest z of the joint log probability."))
            .param(z("kurtosis", "The largest z of the kurtosis."))
            .param(limit("amplitude", "The largest size of a sample.").unit("µV"))
            .param(limit("band_power", "The largest power in `band`.").unit("µV²"))
            .param(band("band", "The band of `band_power`.", [35.0, 45.0]))
            .param(limit("alpha_delta", "The smallest ratio of alpha to delta power."))
            .param(band("alpha", "The upper band of that ratio.", [8.0, 13.0]))
            .param(band("delta", "Its lower band.", [1.0, 4.0]))
            .param(Param::new("groups", Type::map(Type::list(Type::Text)), "Named lists of channels, for the limits."))
            .param(types_param("The types of channel to test."))
            .example(json!({"seconds": 2, "amplitude": 100}))
            .exempt(Check::Unit, "Its limits are in µV.")
            .methods("Epochs were rejected for {rules}.")
            .methods("They lasted {seconds} s, and were marked in the continuous signal.")
            .reference(
                "Delorme A, Sejnowski T, Makeig S (2007). Enhanced detection of artifacts in EEG data using \
                 higher-order statistics and independent component analysis. NeuroImage 34(4), 1443–1449.",
            )
    }

    fn settle(&self, params: &mut Params) -> Result<()> {
        params.parse::<Settings>()?.check()
    }

    fn run(&self, task: &Task) -> Result<Outputs> {
        let input = task.signal("signal")?;
        let cut = cut_if_continuous(task, input)?;
        let signal = cut.as_ref().unwrap_or(input);
        let (settings, tested): (Settings, _) = (task.params().parse()?, good_of_types(task, signal)?);
        let unit = &signal.channels()[tested[0]].unit;
        if unit != MICROVOLTS && matches!(settings.trend, Some(Limit::All(limit)) if limit == TREND) {
            task.warn(format!("the default `trend` is meant for µV, and the signal is in {unit}; give one, or `none`"));
        }
        let (verdicts, judged) = rules::judge(task, signal, &tested, &settings)?;
        let epochs = signal.ranges().map(|range| range.start).zip(signal.segments().iter().cloned());
        let kept: Vec<_> =
            epochs.zip(&verdicts).filter(|(_, verdict)| verdict.reasons.is_empty()).map(|(epoch, _)| epoch).collect();
        let rejected = verdicts.len() - kept.len();
        if kept.is_empty() {
            let error = Error::exclusion(format!("every epoch was rejected: {}", summarise(signal, &verdicts)));
            return Err(error.hint("high-pass the signal, mend bad channels with `prep`, or loosen that rule"));
        }
        if rejected > kept.len() {
            task.warn(format!(
                "{rejected} of {} epochs were rejected: {}",
                verdicts.len(),
                summarise(signal, &verdicts)
            ));
        }
        task.record("rules", settings.describe(judged));
        task.assess(QualityFigure::new("rejected_epochs", rejected).at_most((verdicts.len() / 2) as f64));
        task.assess(QualityFigure::new("kept_epochs", kept.len()));
        let result = match &cut {
            Some(epochs) => mark(input, epochs.segments(), &verdicts),
            None => signal.take_segments(kept, signal.epoch_offset())?,
        };
        Ok(Outputs::new("signal", result).with("epochs", table(signal, &verdicts)?))
    }
}

fn cut_if_continuous(task: &Task, signal: &Signal) -> Result<Option<Signal>> {
    match (task.param("seconds")?, signal.is_epoched()) {
        (None, true) => Ok(None),
        (Some(seconds), false) => signal.take_segments(in_a_row(signal, seconds, 0.0)?, Some(0.0)).map(Some),
        (None, false) => {
            Err(Error::new("the signal is not in epochs").hint("put `epoch` before `reject_epochs`, or give `seconds`"))
        }
        (Some(_), true) => Err(Error::new("the signal is in epochs already").hint("remove `seconds`").param("seconds")),
    }
}

/// The continuous signal, in which only the epochs that passed are still good.
fn mark(signal: &Signal, epochs: &[Segment], verdicts: &[Verdict]) -> Signal {
    let (mut marked, rate, length) = (signal.clone(), signal.rate(), epochs[0].length);
    for (epoch, _) in epochs.iter().zip(verdicts).filter(|(_, verdict)| !verdict.reasons.is_empty()) {
        marked.bad_spans.push(Event::new(epoch.start, length as f64 / rate, "rejected"));
    }
    for segment in signal.segments().iter().filter(|segment| !segment.length.is_multiple_of(length)) {
        let rest = (segment.length % length) as f64 / rate;
        marked.bad_spans.push(Event::new(segment.end(rate) - rest, rest, "untested"));
    }
    marked.bad_spans.sort_by(|a, b| a.onset.total_cmp(&b.onset));
    marked
}

fn table(signal: &Signal, verdicts: &[Verdict]) -> Result<Table> {
    let at_fault = |verdict: &Verdict| {
        let mut channels = Vec::from_iter(verdict.channels.iter().copied());
        channels.sort_by_cached_key(|&index| site_identity(&signal.channels()[index].name));
        list_channels(signal, channels)
    };
    findings_table(
        Column::numbers("epoch", (1..=verdicts.len()).map(|number| number as f64)),
        [
            Column::numbers("start", signal.segments().iter().map(|epoch| epoch.start)).with_unit("s"),
            Column::numbers("rejected", verdicts.iter().map(|verdict| f64::from(!verdict.reasons.is_empty()))),
            Column::text("reasons", verdicts.iter().map(|verdict| text::list(&verdict.reasons))),
            Column::text("channels", verdicts.iter().map(at_fault)),
        ],
    )
}

/// How often each rule struck, and the channels that were at fault most often.
fn summarise(signal: &Signal, verdicts: &[Verdict]) -> String {
    fn tally<'a, T: Ord>(sets: impl Iterator<Item = &'a BTreeSet<T>>) -> BTreeMap<&'a T, usize> {
        let mut counts = BTreeMap::new();
        sets.flatten().for_each(|item| *counts.entry(item).or_default() += 1);
        counts
    }
    let reasons = tally(verdicts.iter().map(|verdict| &verdict.reasons));
    let summary = text::list(reasons.iter().map(|(reason, count)| format!("{count} for `{reason}`")));
    let channels = tally(verdicts.iter().map(|verdict| &verdict.channels));
    let Some(most) = channels.values().max() else { return summary };
    let worst = channels.iter().filter(|(_, count)| *count == most).map(|(index, _)| **index);
    format!("{summary}; most often in {}", list_channels(signal, worst))
}
