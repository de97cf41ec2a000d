//! Which channels of a signal enter a measure.

use std::collections::BTreeSet;

use serde::Deserialize;

use crate::{ChannelType, Error, Param, Result, Signal, Task, Type, text};

/// The parameter `types`, which keeps an ECG out of a mean over channels.
#[derive(Deserialize)]
#[serde(untagged)]
pub enum ChannelChoice {
    Named(String),
    Listed(Vec<ChannelType>),
}

impl ChannelChoice {
    pub fn param() -> Param {
        let summary = "The channels to measure. `brain` is the EEG and LFP channels or, in a signal without any (such \
                       as source regions), `all`. That is every channel but stim channels.";
        let listed = Type::list(Type::choice(ChannelType::names().filter(|name| *name != "stim")));
        Param::new("types", Type::either([Type::choice(["brain", "all"]), listed]), summary)
            .default("all")
            .in_format_2("brain")
    }

    /// The indices of at least one channel, bad ones included. If channels are left out, the types that were taken are
    /// recorded as `types_taken`.
    pub fn indices(task: &Task, signal: &Signal) -> Result<Vec<usize>> {
        let channels = signal.channels();
        let present: BTreeSet<_> = channels.iter().map(|own| own.kind).filter(|&it| it != ChannelType::Stim).collect();
        let (brain, others): (BTreeSet<_>, BTreeSet<_>) =
            present.iter().partition(|kind| matches!(kind, ChannelType::Eeg | ChannelType::Lfp));
        let of = |kinds: &BTreeSet<ChannelType>| -> Vec<usize> {
            (0..channels.len()).filter(|&index| kinds.contains(&channels[index].kind)).collect()
        };
        let words = |kinds: &BTreeSet<ChannelType>| text::list(kinds.iter().map(|kind| kind.name()));
        let taken = match task.param("types")? {
            Self::Listed(listed) => present.iter().copied().filter(|kind| listed.contains(kind)).collect(),
            Self::Named(_) if brain.is_empty() || others.is_empty() => present.clone(),
            Self::Named(name) if name == "brain" => brain,
            Self::Named(_) => {
                let names = text::list(of(&others).into_iter().map(|index| &channels[index].name));
                task.caution("types", format!("channels that are not EEG or LFP are in the result too: {names}"));
                present.clone()
            }
        };
        if present.is_empty() {
            return Err(Error::new("the signal has only stim channels").hint("`pick` channels that hold voltages"));
        } else if taken.is_empty() {
            let error = Error::new(format!("no channel is of the chosen `types`; there are {}", words(&present)));
            return Err(error
                .hint("change `types`, or correct the channels' with `set_types` of `read`")
                .param("types"));
        } else if taken != present {
            task.record("types_taken", words(&taken));
        }
        Ok(of(&taken))
    }
}
