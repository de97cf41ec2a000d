//! The parameters: which rules are on, and with what limit for which channels.

use std::collections::BTreeMap;

use kymo_sdk::prelude::*;
use kymo_sdk::text;
use serde::Deserialize;

use crate::common::find_channels;

const OTHERS: &str = "others";

#[derive(Deserialize)]
pub struct Settings {
    pub trend: Option<Limit>,
    pub trend_fit: f64,
    pub probability: Limit,
    pub kurtosis: Limit,
    pub amplitude: Option<Limit>,
    pub band_power: Option<Limit>,
    pub band: Span,
    pub alpha_delta: Option<Limit>,
    pub alpha: Span,
    pub delta: Span,
    groups: Option<BTreeMap<String, Vec<String>>>,
}

#[derive(Deserialize)]
#[serde(untagged)]
pub enum Limit {
    All(f64),
    /// By group or, for a z-score, for `channel` and `overall`.
    Each(BTreeMap<String, Option<f64>>),
    Off(Off),
}

#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Off {
    None,
}

impl Limit {
    pub fn of(&self, part: &str) -> Option<f64> {
        match self {
            Self::All(limit) => Some(*limit),
            Self::Each(limits) => *limits.get(part)?,
            Self::Off(Off::None) => None,
        }
    }

    /// The fewest epochs among which a z-score can pass the lower of its limits: (n − 1)/√n must exceed it.
    pub fn fewest_epochs(&self) -> usize {
        let lowest = self.of("channel").into_iter().chain(self.of("overall")).reduce(f64::min);
        lowest.map_or(0, |z| (((z + z.hypot(2.0)) / 2.0).powi(2) as usize).saturating_add(1))
    }

    fn describe(&self, unit: &str) -> Option<String> {
        match self {
            Self::All(limit) => Some(format!("{limit}{unit}")),
            Self::Each(limits) => {
                let parts: Vec<String> =
                    limits.iter().filter_map(|(part, limit)| Some(format!("{}{unit} ({part})", (*limit)?))).collect();
                (!parts.is_empty()).then(|| parts.join(" or "))
            }
            Self::Off(_) => None,
        }
    }
}

impl Settings {
    pub fn check(&self) -> Result<()> {
        let known = || self.groups.iter().flat_map(BTreeMap::keys).map(String::as_str);
        if known().any(|name| name == OTHERS) {
            let error = Error::new("`others` stands for the channels in no group, and cannot be defined");
            return Err(error.hint("give the group another name").param("groups"));
        }
        let limits = [
            ("trend", &self.trend),
            ("amplitude", &self.amplitude),
            ("band_power", &self.band_power),
            ("alpha_delta", &self.alpha_delta),
        ];
        for (param, limit) in limits {
            if let Some(Limit::Each(limits)) = limit
                && let Some(name) = limits.keys().find(|name| *name != OTHERS && known().all(|known| known != *name))
            {
                return Err(Error::unknown("entry of `groups` called", name, known().chain([OTHERS])).param(param));
            }
        }
        Ok(())
    }

    /// A limit as groups of the `tested` channels, each with its value.
    pub fn spread(&self, limit: &Option<Limit>, signal: &Signal, tested: &[usize]) -> Result<Vec<(Vec<usize>, f64)>> {
        let Some(limit) = limit else { return Ok(Vec::new()) };
        let (mut groups, mut others) = (Vec::new(), tested.to_vec());
        for (name, names) in self.groups.iter().flatten().filter(|_| matches!(limit, Limit::Each(_))) {
            let Some(value) = limit.of(name) else { continue };
            let mut members = find_channels(signal, names, "groups")?;
            let untested = |index: &&usize| {
                tested.iter().all(|&other| signal.channels()[other].kind != signal.channels()[**index].kind)
            };
            if let Some(channel) = members.iter().find(untested).map(|&index| &signal.channels()[index]) {
                let error = Error::new(format!(
                    "group `{name}` has `{}`, but no {} channel is tested",
                    channel.name, channel.kind
                ));
                return Err(error.hint("add its type to `types`, or take it out of the group").param("groups"));
            }
            members.retain(|member| tested.contains(member));
            others.retain(|other| !members.contains(other));
            groups.push((members, value));
        }
        groups.extend(limit.of(OTHERS).map(|value| (others, value)));
        groups.retain(|(members, _)| !members.is_empty());
        Ok(groups)
    }

    /// The rules that could strike among so many epochs, for the methods text.
    pub fn describe(&self, epochs: usize) -> String {
        let in_reach = |limit: &&Limit| limit.fewest_epochs() <= epochs;
        let hertz = |band: Span| format!("{}–{} Hz", band.low, band.high);
        let rules = [
            (format!("a linear trend (R² > {}) of more than", self.trend_fit), self.trend.as_ref(), " µV"),
            ("a joint probability beyond z =".to_owned(), Some(&self.probability).filter(in_reach), ""),
            ("a kurtosis beyond z =".to_owned(), Some(&self.kurtosis).filter(in_reach), ""),
            ("an absolute amplitude above".to_owned(), self.amplitude.as_ref(), " µV"),
            (format!("power in {} above", hertz(self.band)), self.band_power.as_ref(), " µV²"),
            (
                format!("a ratio of {} to {} power below", hertz(self.alpha), hertz(self.delta)),
                self.alpha_delta.as_ref(),
                "",
            ),
        ];
        let on =
            rules.into_iter().filter_map(|(words, limit, unit)| Some(format!("{words} {}", limit?.describe(unit)?)));
        text::list(on.chain(["missing or marked samples".to_owned()]))
    }
}
