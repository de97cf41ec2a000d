//! What several nodes of this family need.

use std::sync::atomic::{AtomicUsize, Ordering};

use kymo_sdk::prelude::*;
use kymo_sdk::text;

/// In samples. Times come from decimal text, so one that is meant to lie on a sample may miss it by a hair.
pub const SLACK: f64 = 1e-6;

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
    const MOST_SAMPLES: usize = 1 << 31;
    let samples = length.saturating_mul(source.channels().len());
    if samples > MOST_SAMPLES.max(2 * source.samples().len()) {
        let message = format!("the result would take {:.0} GB of memory", samples as f64 * 4e-9);
        return Err(Error::new(message).hint(format!("check `{param}`, or `crop` the signal first")).param(param));
    }
    Ok(())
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
