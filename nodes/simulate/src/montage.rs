//! The electrodes.

use kymo_dsp::sites;
use kymo_sdk::prelude::*;
use serde::Deserialize;

use crate::head::{self, Point};
use crate::plan::Plan;

pub const SETS: [&str; 4] = ["19", "32", "58", "64"];

pub const TEN_TWENTY: &str = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2";
const UP_TO_32: &str = "AF3 AF4 FC5 FC1 FC2 FC6 CP5 CP1 CP2 CP6 PO3 PO4 Oz";
const UP_TO_58: &str = "Fpz F5 F1 F2 F6 FT7 FC3 FCz FC4 FT8 C5 C1 C2 C6 TP7 CP3 CPz CP4 TP8 P5 P1 P2 P6 PO7 POz PO8";
const UP_TO_64: &str = "AF7 AFz AF8 P9 P10 Iz";

#[derive(Deserialize)]
#[serde(untagged)]
pub enum Cap {
    Standard(String),
    Sites(Vec<String>),
}

pub struct Electrode {
    pub channel: Channel,
    /// The points of the scalp whose potentials it adds up, each with its weight.
    contacts: Vec<(Point, f64)>,
}

impl Electrode {
    /// What it records of a potential over the scalp.
    pub fn pick_up(&self, potential: impl Fn(Point) -> f64) -> f64 {
        self.contacts.iter().map(|&(point, weight)| weight * potential(point)).sum()
    }
}

/// The direction of a site that a parameter names.
pub fn site(name: &str, param: &str) -> Result<Point> {
    sites::position(name).map(head::unit).ok_or_else(|| Error::unknown("10-05 site", name, sites::names()).param(param))
}

pub fn electrodes(plan: &Plan) -> Result<Vec<Electrode>> {
    let names: Vec<&str> = match &plan.channels {
        Cap::Sites(names) if names.len() == 1 && names[0].parse::<f64>().is_ok() => {
            return Err(Error::unknown("standard cap of size", &names[0], SETS).param("channels"));
        }
        Cap::Sites(names) => names.iter().map(|name| sites::canonical(name).unwrap_or(name)).collect(),
        Cap::Standard(size) => {
            let rings = SETS.iter().position(|set| set == size).unwrap_or_default() + 1;
            let cap =
                [TEN_TWENTY, UP_TO_32, UP_TO_58, UP_TO_64].into_iter().take(rings).flat_map(|ring| ring.split(' '));
            sites::names().filter(|name| cap.clone().any(|own| own == *name)).collect()
        }
    };
    let mut electrodes: Vec<Electrode> = Vec::new();
    for name in names {
        if electrodes.iter().any(|electrode| electrode.channel.answers_to(name)) {
            return Err(Error::new(format!("the site `{name}` is listed twice"))
                .hint("list it once")
                .param("channels"));
        }
        let mut channel = Channel::new(name, ChannelType::Eeg);
        channel.position = sites::position(name);
        electrodes.push(Electrode { channel, contacts: vec![(site(name, "channels")?, 1.0)] });
    }
    if plan.eog {
        // Each is the difference of two contacts: above and below the left eye, and beside the two eyes.
        let pairs =
            [("VEOG", [-0.35, 0.93, -0.1], [-0.35, 0.65, -0.7]), ("HEOG", [0.7, 0.6, -0.35], [-0.7, 0.6, -0.35])];
        electrodes.extend(pairs.map(|(name, plus, minus)| Electrode {
            channel: Channel::new(name, ChannelType::Eog),
            contacts: vec![(head::unit(plus), 1.0), (head::unit(minus), -1.0)],
        }));
    }
    Ok(electrodes)
}
