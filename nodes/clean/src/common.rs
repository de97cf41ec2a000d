//! What several nodes of this family need.

use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering};

use kymo_dsp::samples::{all_finite, finite_ranges};
use kymo_sdk::prelude::*;
use kymo_sdk::{Role, text};

/// In samples. Times come from decimal text, so one that is meant to lie on a sample may miss it by a hair.
pub const SLACK: f64 = 1e-6;

/// The share of a cap beyond which interpolation is no longer to be trusted.
pub const MOST_INTERPOLATED: f64 = 0.25;

/// A spline through fewer electrodes says little.
pub const FEWEST_SOURCES: usize = 4;

const MOST_SAMPLES: usize = 1 << 31;

/// Counts finished pieces of work from any thread.
pub struct Progress<'a> {
    task: &'a Task<'a>,
    done: AtomicUsize,
    total: usize,
}

impl<'a> Progress<'a> {
    pub fn new(task: &'a Task<'a>, total: usize) -> Self {
        Self { task, done: AtomicUsize::new(0), total }
    }

    /// Fails once the run is cancelled.
    pub fn advance(&self, pieces: usize) -> Result<()> {
        self.task.progress((self.done.fetch_add(pieces, Ordering::Relaxed) + pieces) as f64 / self.total as f64)
    }
}

/// A computed number for a message, without the digits that rounding added.
pub fn tidy(value: f64) -> String {
    text::number(format!("{value:.6e}").parse().unwrap_or(value))
}

/// The indices of the channels that the parameter `param` names, each at most once.
pub fn find_channels(signal: &Signal, names: &[String], param: &str) -> Result<Vec<usize>> {
    let mut indices = Vec::new();
    for name in names {
        let index = signal.find_channel(name).map_err(|error| error.param(param))?;
        if indices.contains(&index) {
            let message = format!("`{param}` names the channel `{}` twice", signal.channels()[index].name);
            return Err(Error::new(message).hint("remove one of the two").param(param));
        }
        indices.push(index);
    }
    Ok(indices)
}

/// The names of these channels, for a message.
pub fn list_channels(signal: &Signal, indices: impl IntoIterator<Item = usize>) -> String {
    text::list(indices.into_iter().map(|index| &signal.channels()[index].name))
}

/// Refuses a result that has grown beyond any use, before its memory is asked for.
pub fn limit_growth(source: &Signal, length: usize, param: &str) -> Result<()> {
    let samples = length.saturating_mul(source.channels().len());
    if samples > MOST_SAMPLES.max(2 * source.samples().len()) {
        let message = format!("the result would take {:.0} GB of memory", samples as f64 * 4e-9);
        return Err(Error::new(message).hint(format!("check `{param}`, or `crop` the signal first")).param(param));
    }
    Ok(())
}

/// The bytes of a signal this many times as long. `None` for one that [`limit_growth`] will refuse, with a better
/// remedy than more memory.
pub fn memory_of_growth(source: &Signal, factor: f64) -> Option<u64> {
    let samples = source.samples().len() as f64 * factor;
    (samples <= MOST_SAMPLES as f64).then_some((4.0 * samples) as u64)
}

pub fn of_type(signal: &Signal, kind: ChannelType) -> Vec<usize> {
    (0..signal.channels().len()).filter(|&index| signal.channels()[index].kind == kind).collect()
}

/// Refuses to mix channels whose numbers mean different things.
pub fn check_comparable(signal: &Signal, indices: &[usize]) -> Result<()> {
    let first = &signal.channels()[indices[0]];
    for channel in indices.iter().map(|&index| &signal.channels()[index]) {
        if channel.kind == ChannelType::Stim {
            let error = Error::new(format!("`{}` holds trigger codes, not voltages", channel.name));
            return Err(error.hint("leave it out of the reference"));
        }
        if channel.unit != first.unit {
            let unit =
                |channel: &Channel| if channel.unit.is_empty() { "no unit".into() } else { channel.unit.clone() };
            let message =
                format!("`{}` ({}) and `{}` ({}) differ in unit", first.name, unit(first), channel.name, unit(channel));
            return Err(Error::new(message).hint("give the `unit` when reading, or drop one of them with `pick`"));
        }
    }
    Ok(())
}

/// Objects to mixing channels that are measured against different things. No later reference undoes that.
pub fn check_one_reference(task: &Task, signal: &Signal, indices: &[usize]) -> Result<()> {
    if let Some([one, other]) = chained(indices.iter().map(|&index| signal.channels()[index].name.as_str())) {
        let error = Error::new(format!("the montage is bipolar: `{one}` and `{other}` have different references"));
        return task
            .object(error.hint("export it against one common electrode; `filter` and `mark_bad` work as it is"));
    }
    let Some([one, other]) = signal.mixed_references(indices) else { return Ok(()) };
    let against = |channel: &Channel| {
        format!("`{}` is against {}", channel.name, channel.reference.as_deref().unwrap_or("the recording's own"))
    };
    let error = Error::new(format!("the channels have different references: {}, and {}", against(one), against(other)));
    task.object(error.hint("start from a signal with one common reference, or `pick` the channels that share one"))
}

/// Two names such as `Fp1-F7` and `F7-T3`, of which one is measured against the other's electrode.
fn chained<'a>(names: impl Iterator<Item = &'a str>) -> Option<[&'a str; 2]> {
    let pairs: Vec<_> = names.filter_map(|name| Some((name, name.split_once('-')?))).collect();
    // `1-2` may be a shank and a contact.
    let mut lettered = pairs.iter().filter(|(_, (_, minus))| minus.contains(char::is_alphabetic));
    lettered.find_map(|(one, (_, minus))| {
        pairs.iter().find(|(_, (plus, own))| plus == minus && own != minus).map(|(other, _)| [*one, *other])
    })
}

/// A row for each of some things, with what was found about it.
pub fn findings_table(key: Column, results: impl IntoIterator<Item = Column>) -> Result<Table> {
    let results = results.into_iter().map(|result| result.with_role(Role::Measurement));
    Table::new([key.with_role(Role::Key)].into_iter().chain(results).collect())
}

/// Notes that `targets` were referenced to `name`, which was made of `sources`. That mends no difference between
/// the references that they had.
pub fn note_reference(signal: &mut Signal, sources: &[usize], targets: &[usize], name: &str) {
    let was_common = signal.mixed_references(&[sources, targets].concat()).is_none();
    for &index in targets {
        let reference = &mut signal.channels_mut()[index].reference;
        let earlier = reference.as_deref().unwrap_or("the recording's reference");
        *reference = Some(if was_common { name.to_owned() } else { format!("{earlier} and then {name}") });
    }
}

/// The parameter `types`, which [`good_of_types`] reads.
pub fn types_param(summary: &str) -> Param {
    let summary = format!("{summary} If unset, `eeg`, or `lfp` in a signal without EEG.");
    Param::new("types", Type::list(Type::choice(["eeg", "lfp", "eog", "ecg", "emg"])), &summary)
}

pub fn chosen_types(task: &Task, signal: &Signal) -> Result<Vec<ChannelType>> {
    let brain = if of_type(signal, ChannelType::Eeg).is_empty() { ChannelType::Lfp } else { ChannelType::Eeg };
    Ok(task.param::<Option<Vec<ChannelType>>>("types")?.unwrap_or(vec![brain]))
}

/// The channels of the chosen `types` that are not marked bad, flat or mostly missing. They share a unit.
pub fn good_of_types(task: &Task, signal: &Signal) -> Result<Vec<usize>> {
    let types = chosen_types(task, signal)?;
    let wanted = |channel: &Channel| types.contains(&channel.kind) && !channel.bad;
    let mut good: Vec<usize> =
        (0..signal.channels().len()).filter(|&index| wanted(&signal.channels()[index])).collect();
    let mut faults = Vec::new();
    for (fault, test) in [("mostly missing", &is_absent as &dyn Fn(&[f32]) -> bool), ("flat", &is_flat)] {
        let faulty: Vec<usize> = good.extract_if(.., |index| test(signal.row(*index))).collect();
        if !faulty.is_empty() {
            faults.push(format!("{fault}: {}", list_channels(signal, faulty)));
        }
    }
    if good.is_empty() {
        faults.insert(0, "the signal has no usable channel of the chosen types".to_owned());
        let has_such = signal.channels().iter().any(|channel| types.contains(&channel.kind));
        return Err(shortage(has_such, faults.join("; ")).hint("check `types`, and the channels with `kymo inspect`"));
    }
    for fault in faults {
        task.warn(format!("left out for being {fault}; `prep` can interpolate them, or `pick` can drop them"));
    }
    check_comparable(signal, &good).map(|()| good)
}

/// Too little to go on with. That is a verdict on the recording if it `had_enough` before its bad parts were left
/// out, and otherwise a mistake in the workflow.
pub fn shortage(had_enough: bool, message: impl Into<String>) -> Error {
    if had_enough { Error::exclusion(message) } else { Error::new(message) }
}

/// Whether most samples are missing.
pub fn is_absent(samples: &[f32]) -> bool {
    2 * finite_ranges(samples).iter().map(Range::len).sum::<usize>() < samples.len()
}

/// Whether all samples that are not missing are equal.
pub fn is_flat(samples: &[f32]) -> bool {
    let mut finite = samples.iter().filter(|sample| sample.is_finite());
    finite.next().is_none_or(|first| finite.all(|sample| sample == first))
}

/// The good ranges of the signal, less the instants at which more than `tolerated` of these rows are missing.
pub fn complete_ranges(signal: &Signal, rows: &[&[f32]], tolerated: usize) -> Vec<Range<usize>> {
    let good = signal.good_ranges().into_iter().map(|(_, range)| range);
    let incomplete: Vec<&[f32]> = rows.iter().copied().filter(|row| !all_finite(row)).collect();
    if incomplete.len() <= tolerated {
        return good.collect();
    }
    let mut complete: Vec<Range<usize>> = Vec::new();
    for range in good {
        let present = |&at: &usize| incomplete.iter().filter(|row| !row[at].is_finite()).count() <= tolerated;
        for at in range.clone().filter(present) {
            match complete.last_mut() {
                Some(last) if last.end == at && at > range.start => last.end += 1,
                _ => complete.push(at..at + 1),
            }
        }
    }
    complete
}

/// As many whole windows of `length` as fit in each range, one after another.
pub fn windows(ranges: &[Range<usize>], length: usize) -> Vec<Range<usize>> {
    let starts =
        ranges.iter().flat_map(|range| (0..range.len() / length).map(move |count| range.start + count * length));
    starts.map(|start| start..start + length).collect()
}

pub fn rows<'a>(signal: &'a Signal, indices: &[usize]) -> Vec<&'a [f32]> {
    indices.iter().map(|&index| signal.row(index)).collect()
}

/// The rows of different channels, in the order of `indices`.
pub fn rows_mut<'a>(signal: &'a mut Signal, indices: &[usize]) -> Vec<&'a mut [f32]> {
    let length = signal.length();
    let mut all: Vec<&mut [f32]> = signal.samples_mut().chunks_exact_mut(length).collect();
    indices.iter().map(|&index| std::mem::take(&mut all[index])).collect()
}
