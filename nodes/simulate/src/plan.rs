//! What is to be simulated, where its chance comes from, and the record of what came out.

use std::collections::BTreeMap;

use kymo_sdk::Random;
use kymo_sdk::prelude::*;
use serde::Deserialize;

use crate::{artifacts, montage, sources};

/// 4 GB of samples, counting the sources that are held at one time.
const MOST_SAMPLES: f64 = 1e9;

/// The parameters of `simulate`.
#[derive(Deserialize)]
pub struct Plan {
    subject: String,
    session: String,
    pub channels: montage::Cap,
    pub eog: bool,
    pub rate: f64,
    pub seconds: f64,
    pub sources: usize,
    pub exponent: f64,
    pub background: f64,
    rhythms: Rhythms,
    #[serde(rename = "trait")]
    stable_share: f64,
    pub noise: f64,
    pub blinks: f64,
    pub blink_size: f64,
    pub saccades: f64,
    pub mains: f64,
    pub mains_size: f64,
    pub flat: Broken,
    pub noisy: Broken,
    seed: u64,
}

#[derive(Deserialize)]
#[serde(untagged)]
enum Rhythms {
    Named(BTreeMap<String, Rhythm>),
    None(serde::de::IgnoredAny),
}

#[derive(Deserialize)]
pub struct Rhythm {
    pub frequency: f64,
    pub width: f64,
    pub amplitude: f64,
    pub sites: Vec<String>,
}

#[derive(Deserialize)]
#[serde(untagged)]
pub enum Broken {
    Count(usize),
    Named(Vec<String>),
}

impl Plan {
    pub fn length(&self) -> usize {
        (self.seconds * self.rate).round() as usize
    }

    /// The bytes of the samples, and of the time courses that are held beside them.
    pub fn memory(task: &Task) -> Option<u64> {
        let plan: Self = task.params().parse().ok()?;
        Some(4 * (plan.length() * (montage::electrodes(&plan).ok()?.len() + 2 * sources::BATCH)) as u64)
    }

    pub fn rhythms(&self) -> impl Iterator<Item = (&String, &Rhythm)> {
        let named = if let Rhythms::Named(rhythms) = &self.rhythms { Some(rhythms) } else { None };
        named.into_iter().flatten()
    }

    pub fn scale_rhythms(&mut self, gain: f64) {
        if let Rhythms::Named(rhythms) = &mut self.rhythms {
            rhythms.values_mut().for_each(|rhythm| rhythm.amplitude *= gain);
        }
    }

    pub fn check(&self) -> Result<()> {
        let electrodes = montage::electrodes(self)?;
        if self.seconds * self.rate * (electrodes.len() + 2 * sources::BATCH) as f64 > MOST_SAMPLES {
            return Err(Error::new("a recording of this length, rate and number of channels needs over 4 GB")
                .hint("lower `seconds` or `rate`")
                .param("seconds"));
        }
        for (name, rhythm) in self.rhythms() {
            rhythm.sites.iter().try_for_each(|site| montage::site(site, "rhythms").map(drop))?;
            if rhythm.frequency >= self.rate / 2.0 {
                let message =
                    format!("`{name}` at {} Hz needs a rate above {} Hz", rhythm.frequency, 2.0 * rhythm.frequency);
                return Err(Error::new(message).hint("raise `rate`, or give other `rhythms`").param("rhythms"));
            }
        }
        artifacts::broken(self, &electrodes).map(drop)
    }

    /// Chance that is the same for everyone.
    pub fn of_cohort(&self, purpose: &str) -> Random {
        Random::stream(self.seed, purpose)
    }

    /// Chance that belongs to this recording alone.
    pub fn of_recording(&self, purpose: &str) -> Random {
        Random::stream(self.seed, &format!("{:?} {:?} {purpose}", self.subject, self.session))
    }

    /// Standard normal numbers of which the share `trait` of the variance belongs to the subject.
    pub fn personal(&self, purpose: &str) -> impl FnMut() -> f64 + use<> {
        let mut stable = Random::stream(self.seed, &format!("{:?} {purpose}", self.subject));
        let (mut passing, share) = (self.of_recording(&format!("state of {purpose}")), self.stable_share);
        move || share.sqrt() * stable.normal() + (1.0 - share).sqrt() * passing.normal()
    }
}

#[derive(Default)]
pub struct Truth(Vec<(&'static str, String, f64)>);

impl Truth {
    pub fn note(&mut self, measure: &'static str, name: &str, value: f64) {
        self.0.push((measure, name.to_owned(), value));
    }

    pub fn table(&self) -> Result<Table> {
        Table::new(vec![
            Column::text("measure", self.0.iter().map(|row| row.0)),
            Column::text("name", self.0.iter().map(|row| &row.1)),
            Column::numbers("value", self.0.iter().map(|row| row.2)),
        ])
    }
}
