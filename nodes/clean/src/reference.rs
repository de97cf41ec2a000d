use std::collections::BTreeMap;

use kymo_dsp::samples::all_finite;
use kymo_dsp::spline::Settings;
use kymo_sdk::json;
use kymo_sdk::prelude::*;
use rayon::prelude::*;
use serde::Deserialize;

use crate::common::{
    check_comparable, check_one_reference, find_channels, list_channels, note_reference, of_type, shortage,
};
use crate::ica::model::outdate;
use crate::laplacian::surface_laplacian;

const BRAIN: [ChannelType; 2] = [ChannelType::Eeg, ChannelType::Lfp];

pub struct Reference;

#[derive(Deserialize)]
#[serde(untagged)]
enum Target {
    Scheme(Scheme),
    Channels(Vec<String>),
}

#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Scheme {
    Average,
    Bipolar,
    Laplacian,
}

impl Node for Reference {
    fn declare(&self) -> Declaration {
        let names = || Type::list(Type::Text);
        Declaration::new("reference", "Changes what the channels are measured against.")
            .describe(
                "`to: average` subtracts the mean of the good EEG channels from every EEG channel, and likewise for \
                 LFP channels. With `groups`, each group gets the mean of its own good channels instead. A list of \
                 channels, such as `to: [M1, M2]`, subtracts their mean from every EEG and LFP channel. Bad channels \
                 never enter a reference but are re-referenced with the rest. Other types are left alone.",
            )
            .describe(
                "`pairs: [[Fp1, F3], [F3, C3]]` makes the bipolar channels `Fp1-F3` and `F3-C3`. Each has the type of \
                 its first member, lies midway between the two, and is bad if either is. Channels in no pair follow \
                 them unchanged.",
            )
            .describe(
                "`to: laplacian` is the node `laplacian` with its defaults. Channels that are combined must share their \
                 present reference: after `groups` or `pairs`, or with labels such as `C3-A2` and `C4-A1`, they do not.",
            )
            .describe(
                "Where a channel of the reference has a missing sample, so has every channel that depends on it, with \
                 a warning. MNE: `set_eeg_reference` (which leaves bad channels on the old reference) and \
                 `set_bipolar_reference`.",
            )
            .input(Port::new("signal", Kind::Signal, "Continuous or in epochs."))
            .output(Port::new("signal", Kind::Signal, "The re-referenced signal.").cheap())
            .param(Param::new(
                "to",
                Type::either([Type::choice(["average", "bipolar", "laplacian"]), names()]),
                "A scheme, or the channels whose mean is the reference. If unset, `average`, or with `pairs`, `bipolar`.",
            ))
            .param(Param::new("groups", Type::map(names()), "Named lists of channels, each with its own average."))
            .param(Param::new("pairs", Type::list(names()), "For each bipolar channel: [this, minus that]."))
            .param(Param::if_invalid())
            .example(json!({}))
            .example(json!({"to": ["T7", "T8"]}))
            .methods("The signal was re-referenced to {reference}.")
    }

    fn settle(&self, params: &mut Params) -> Result<()> {
        let pairs: Option<Vec<Vec<String>>> = params.get("pairs")?;
        params.fill("to", if pairs.is_some() { "bipolar" } else { "average" });
        let target = params.get("to")?;
        let is = |wanted| matches!(target, Target::Scheme(scheme) if scheme == wanted);
        if params.json("groups").is_some() && !is(Scheme::Average) {
            return Err(Error::new("`groups` go only with `to: average`").hint("remove one of them").param("groups"));
        }
        if pairs.is_some() != is(Scheme::Bipolar) {
            let error = Error::new("`to: bipolar` and `pairs` go only with each other");
            return Err(error.hint("write `pairs: [[Fp1, F3], [F3, C3]]` and leave `to` out").param("to"));
        }
        if pairs.iter().flatten().any(|pair| pair.len() != 2) {
            let error = Error::new("each of the `pairs` must be two channels in brackets of their own");
            return Err(error.hint("write `pairs: [[Fp1, F3]]`, even for one pair").param("pairs"));
        }
        Ok(())
    }

    fn run(&self, task: &Task) -> Result<Outputs> {
        let signal = task.signal("signal")?;
        let (mut referenced, description) = match (task.param("to")?, task.param("groups")?) {
            (Target::Scheme(Scheme::Average), None) => {
                (to_averages(task, signal, &by_type(signal)?)?, "the common average".to_owned())
            }
            (Target::Scheme(Scheme::Average), Some(groups)) => {
                let groups = by_name(task, signal, groups)?;
                (to_averages(task, signal, &groups)?, "the average of each group of channels".to_owned())
            }
            (Target::Scheme(Scheme::Bipolar), _) => (bipolar(task, signal)?, "a bipolar montage".to_owned()),
            (Target::Scheme(Scheme::Laplacian), _) => {
                let description = "the spherical-spline surface Laplacian".to_owned();
                (surface_laplacian(task, signal, None, Settings::default())?, description)
            }
            (Target::Channels(names), _) => {
                let mean = if names.len() > 1 { "the mean of " } else { "" };
                (to_channels(task, signal, &names)?, format!("{mean}{}", names.join(", ")))
            }
        };
        task.record("reference", description);
        outdate(signal, &mut referenced, "reference");
        Ok(Outputs::new("signal", referenced))
    }
}

/// Channels that share a reference, with what to call them in a message.
type Group = (String, Vec<usize>);

fn by_type(signal: &Signal) -> Result<Vec<Group>> {
    let groups = BRAIN.into_iter().map(|kind| (format!("type {kind}"), of_type(signal, kind)));
    let groups: Vec<Group> = groups.filter(|(_, members)| !members.is_empty()).collect();
    if groups.is_empty() {
        let error = Error::new("the signal has no EEG or LFP channels to re-reference");
        return Err(error.hint("name the channels with `groups` or `pairs`"));
    }
    Ok(groups)
}

fn by_name(task: &Task, signal: &Signal, named: BTreeMap<String, Vec<String>>) -> Result<Vec<Group>> {
    let all: Vec<String> = named.values().flatten().cloned().collect();
    warn_of_leftovers(task, signal, &find_channels(signal, &all, "groups")?, "group");
    named.iter().map(|(name, names)| Ok((format!("group `{name}`"), find_channels(signal, names, "groups")?))).collect()
}

fn warn_of_leftovers(task: &Task, signal: &Signal, used: &[usize], what: &str) {
    let kinds = BRAIN.into_iter().filter(|&kind| used.iter().any(|&index| signal.channels()[index].kind == kind));
    let left: Vec<usize> = kinds.flat_map(|kind| of_type(signal, kind)).filter(|index| !used.contains(index)).collect();
    if !left.is_empty() {
        let names = list_channels(signal, left);
        task.warn(format!("in no {what}, and so still on the old reference: {names}; `pick` can drop them"));
    }
}

fn to_averages(task: &Task, signal: &Signal, groups: &[Group]) -> Result<Signal> {
    let mut referenced = signal.clone();
    for (name, members) in groups {
        let good: Vec<usize> = members.iter().copied().filter(|&index| !signal.channels()[index].bad).collect();
        if good.len() < 2 {
            let error = shortage(
                members.len() >= 2,
                format!("an average needs two good channels, and {name} has {}", good.len()),
            );
            return Err(error.hint("one channel minus itself is zero: choose another reference"));
        }
        subtract_mean(task, signal, &good, members, referenced.samples_mut())?;
        note_reference(&mut referenced, &good, members, &format!("the average of {name}"));
    }
    Ok(referenced)
}

fn to_channels(task: &Task, signal: &Signal, names: &[String]) -> Result<Signal> {
    let sources = find_channels(signal, names, "to").map_err(|error| {
        let hint = error.hint.clone().unwrap_or_default();
        error.hint(format!("`to` takes the name of a scheme, such as `average`, or of channels; {hint}"))
    })?;
    if let Some(bad) = sources.iter().map(|&index| &signal.channels()[index]).find(|channel| channel.bad) {
        let error = Error::new(format!("the reference channel `{}` is marked bad", bad.name));
        return Err(error.hint("choose another reference").param("to"));
    }
    let targets: Vec<usize> = by_type(signal)?.into_iter().flat_map(|(_, members)| members).collect();
    let mut referenced = signal.clone();
    subtract_mean(task, signal, &sources, &targets, referenced.samples_mut())?;
    note_reference(&mut referenced, &sources, &targets, &list_channels(signal, sources.iter().copied()));
    Ok(referenced)
}

/// Takes the mean of the signal's `sources` off the rows `targets` of `samples`.
fn subtract_mean(
    task: &Task,
    signal: &Signal,
    sources: &[usize],
    targets: &[usize],
    samples: &mut [f32],
) -> Result<()> {
    const BLOCK: usize = 4096;
    check_comparable(signal, &[sources, targets].concat())?;
    check_one_reference(task, signal, &[sources, targets].concat())?;
    let mut mean = vec![0.0; signal.length()];
    mean.par_chunks_mut(BLOCK).enumerate().for_each(|(block, sums)| {
        for &source in sources {
            let row = &signal.row(source)[block * BLOCK..];
            sums.iter_mut().zip(row).for_each(|(sum, &sample)| *sum += f64::from(sample));
        }
        sums.iter_mut().for_each(|sum| *sum /= sources.len() as f64);
    });
    let missing = mean.iter().filter(|value| !value.is_finite()).count();
    if missing > 0 {
        let names = list_channels(signal, sources.iter().copied().filter(|&index| !all_finite(signal.row(index))));
        let message = format!("the reference is undefined for {missing} samples, which are missing in {names}");
        if missing == mean.len() {
            return Err(Error::new(message).hint("mark those channels bad with `mark_bad`, or drop them with `pick`"));
        }
        task.warn(format!("{message}; they are now missing in every channel that uses it"));
    }
    let rows = samples.par_chunks_mut(signal.length()).enumerate().filter(|(index, _)| targets.contains(index));
    rows.for_each(|(_, row)| {
        row.iter_mut().zip(&mean).for_each(|(sample, mean)| *sample = (f64::from(*sample) - mean) as f32);
    });
    Ok(())
}

fn bipolar(task: &Task, signal: &Signal) -> Result<Signal> {
    let (mut channels, mut samples, mut used) = (Vec::<Channel>::new(), Vec::new(), Vec::new());
    for names in task.param::<Vec<Vec<String>>>("pairs")? {
        let pair = find_channels(signal, &names, "pairs")?;
        check_comparable(signal, &pair)?;
        check_one_reference(task, signal, &pair)?;
        let (plus, minus) = (&signal.channels()[pair[0]], &signal.channels()[pair[1]]);
        let mut channel = plus.clone();
        channel.name = format!("{}-{}", plus.name, minus.name);
        channel.bad |= minus.bad;
        channel.interpolated |= minus.interpolated;
        channel.reference = Some(minus.name.clone());
        channel.position =
            plus.position.zip(minus.position).map(|(a, b)| [0, 1, 2].map(|axis| (a[axis] + b[axis]) / 2.0));
        channels.push(channel);
        samples.extend(signal.row(pair[0]).iter().zip(signal.row(pair[1])).map(|(plus, minus)| plus - minus));
        used.extend(pair);
    }
    warn_of_leftovers(task, signal, &used, "pair");
    for index in (0..signal.channels().len()).filter(|index| !used.contains(index)) {
        channels.push(signal.channels()[index].clone());
        samples.extend_from_slice(signal.row(index));
    }
    signal.with_channels(channels, samples)
}
