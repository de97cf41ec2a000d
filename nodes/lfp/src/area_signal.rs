use kymo_dsp::matrix::Matrix;
use kymo_dsp::product::row_products;
use kymo_dsp::samples::mean;
use kymo_sdk::prelude::*;
use rayon::prelude::*;

use crate::areas::{self, Area, good_samples, nothing_good};
use crate::mark_artifacts::{mark, with_limits};

/// The least standard deviation of an average of z-scores that is more than rounding.
const LEAST_SPREAD: f64 = 1e-4;

pub struct AreaSignal;

impl Node for AreaSignal {
    fn declare(&self) -> Declaration {
        let polarity =
            "What decides a channel's sign: its weight in the area's first principal component, or its mean.";
        let declaration = Declaration::new("area_signal", "Combines the channels of each brain area into one signal.")
            .describe(
                "Each channel that is not marked bad is z-scored on its good samples, and the area's mean at each \
                 instant is subtracted. What is left differs in sign between channels, so some are flipped before \
                 all are averaged. Artefacts in the averages are marked as by `mark_artifacts`. Each average is then \
                 centred and scaled so that its largest good sample equals the mean of its channels' largest, in µV.",
            )
            .describe(
                "What all channels of an area share is removed, be it the reference or the brain. The sign of the \
                 result means nothing. Its size follows single samples, so it is less repeatable than a standard \
                 deviation. `polarity: mean` is the rule of Martínez Berríos; after z-scoring it is nearly arbitrary.",
            )
            .describe(
                "An area with one usable channel gives that channel, and one with none gives a bad channel of missing \
                 samples; both with a warning. An instant that any channel lacks is missing.",
            );
        let declaration = areas::declare(declaration)
            .output(Port::new("signal", Kind::Signal, "One channel for each area, under its name."))
            .param(
                Param::new("polarity", Type::choice(["principal_component", "mean"]), polarity)
                    .default("principal_component"),
            );
        with_limits(declaration)
            .methods("The channels of each area were z-scored, referred to their mean, aligned in sign and averaged.")
            .methods_for("polarity", ["principal_component"], "Signs followed the first principal component.")
            .methods_for("polarity", ["mean"], "Signs followed each channel's mean.")
            .methods("Artefacts were marked again, and each average was scaled to its channels' mean peak.")
            .reference("Martínez Berríos (2018). Universidad de Chile.")
    }

    fn run(&self, task: &Task) -> Result<Outputs> {
        let signal = task.signal("signal")?;
        let (areas, by_mean) = (areas::read(task, signal)?, task.param::<String>("polarity")? == "mean");
        areas::warn_of_unplaced(task, signal, &areas);
        if signal.good_ranges().is_empty() {
            return Err(nothing_good());
        } else if by_mean {
            task.warn("the mean of a z-scored channel is nearly 0, so `polarity: mean` gives nearly arbitrary signs");
        }
        let averages: Vec<_> = areas.par_iter().map(|area| average(task, signal, area, by_mean)).collect();
        let (mut channels, mut samples, mut faults) = (Vec::new(), Vec::new(), Vec::new());
        for (area, average) in areas.iter().zip(&averages) {
            let mut channel = Channel::new(&area.name, ChannelType::Lfp);
            channel.bad = average.is_err();
            channels.push(channel);
            match average {
                Ok(average) => samples.extend_from_slice(&average.samples),
                Err(fault) => {
                    faults.push(format!("`{}` has no signal: {fault}", area.name));
                    samples.resize(samples.len() + signal.length(), f32::NAN);
                }
            }
        }
        if faults.len() == areas.len() {
            return Err(Error::new(faults.join("; ")).hint("check the areas, `polarity`, and what was marked bad"));
        }
        faults.into_iter().for_each(|fault| task.warn(fault));

        let mut combined = signal.with_channels(channels, samples)?;
        combined.models.clear();
        mark(task, &mut combined, (0..areas.len()).collect())?;
        if combined.good_ranges().is_empty() {
            return Err(nothing_good());
        }
        for (index, average) in averages.iter().enumerate().filter_map(|(at, it)| Some((at, it.as_ref().ok()?))) {
            let peaks = average.members.iter().map(|&member| level_and_peak(&combined, signal.row(member)).1);
            let (level, peak) = level_and_peak(&combined, &average.samples);
            let scale = peaks.sum::<f64>() / average.members.len() as f64 / peak;
            let row = &mut combined.samples_mut()[index * signal.length()..][..signal.length()];
            row.iter_mut().for_each(|sample| *sample = ((f64::from(*sample) - level) * scale) as f32);
        }
        Ok(Outputs::new("signal", combined))
    }
}

struct Average {
    /// The channels that it is made of.
    members: Vec<usize>,
    /// Of mean 0, on any scale.
    samples: Vec<f32>,
}

/// Or why there is none.
fn average(task: &Task, signal: &Signal, area: &Area, by_mean: bool) -> Result<Average, &'static str> {
    let (mut members, mut rows) = (Vec::new(), Vec::new());
    for &channel in area.channels.iter().filter(|&&channel| !signal.channels()[channel].bad) {
        let (row, name) = (signal.row(channel), &signal.channels()[channel].name);
        let (level, spread) = level_and_spread(signal, row);
        if spread > 0.0 {
            members.push(channel);
            rows.push(row.iter().map(|&sample| ((f64::from(sample) - level) / spread) as f32).collect::<Vec<f32>>());
        } else {
            task.warn(format!("{name} is flat or missing, and was left out of `{}`", area.name));
        }
    }
    if rows.len() < 2 {
        let samples = rows.pop().ok_or("none of its channels is usable")?;
        task.warn(format!("`{}` has one usable channel, which keeps what it shares with other areas", area.name));
        return Ok(Average { members, samples });
    }
    let share = (rows.len() as f64).recip();
    let common = weighted_sum(&rows, &vec![share; rows.len()]);
    rows.iter_mut().for_each(|row| row.iter_mut().zip(&common).for_each(|(sample, common)| *sample -= common));
    let complete = |row: &[f32]| row.iter().copied().filter(|sample| sample.is_finite()).collect::<Vec<f32>>();
    let weights = if by_mean {
        rows.iter().map(|row| mean(&complete(row))).collect()
    } else {
        first_component(&rows.iter().map(|row| complete(&good_samples(signal, row))).collect::<Vec<_>>())
    };
    let samples = weighted_sum(&rows, &weights.iter().map(|&weight| share.copysign(weight)).collect::<Vec<_>>());
    if level_and_spread(signal, &samples).1 > LEAST_SPREAD {
        Ok(Average { members, samples })
    } else {
        Err("nothing is left once its channels' mean is removed")
    }
}

fn weighted_sum(rows: &[Vec<f32>], weights: &[f64]) -> Vec<f32> {
    let mut sums = vec![0.0; rows[0].len()];
    for (row, &weight) in rows.iter().zip(weights) {
        sums.iter_mut().zip(row).for_each(|(sum, sample)| *sum += weight as f32 * sample);
    }
    sums
}

/// Each row's weight in it, the largest being positive.
fn first_component(rows: &[Vec<f32>]) -> Vec<f64> {
    let rows: Vec<&[f32]> = rows.iter().map(Vec::as_slice).collect();
    let eigen = Matrix::from_rows(rows.len(), rows.len(), &row_products(&rows, &rows)).symmetric_eigen();
    (0..rows.len()).map(|row| eigen.as_ref().map_or(1.0, |(_, vectors)| vectors[(row, 0)])).collect()
}

/// The mean of a row's finite samples outside the bad spans of `signal`, and their distances from it.
fn deviations(signal: &Signal, row: &[f32]) -> (f64, impl ExactSizeIterator<Item = f64> + use<>) {
    let mut samples = good_samples(signal, row);
    samples.retain(|sample| sample.is_finite());
    let level = mean(&samples);
    (level, samples.into_iter().map(move |sample| (f64::from(sample) - level).abs()))
}

fn level_and_spread(signal: &Signal, row: &[f32]) -> (f64, f64) {
    let (level, deviations) = deviations(signal, row);
    let count = deviations.len() as f64;
    (level, (deviations.map(|deviation| deviation * deviation).sum::<f64>() / count).sqrt())
}

fn level_and_peak(signal: &Signal, row: &[f32]) -> (f64, f64) {
    let (level, deviations) = deviations(signal, row);
    (level, deviations.fold(0.0, f64::max))
}
