//! Why a channel is bad.

use std::collections::BTreeSet;

use kymo_sdk::prelude::*;
use kymo_sdk::text;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Reason {
    Marked,
    Missing,
    Flat,
    Deviant,
    Noisy,
    Uncorrelated,
    Unpredictable,
}

impl Reason {
    pub fn name(self) -> &'static str {
        match self {
            Self::Marked => "marked",
            Self::Missing => "missing",
            Self::Flat => "flat",
            Self::Deviant => "deviant",
            Self::Noisy => "noisy",
            Self::Uncorrelated => "uncorrelated",
            Self::Unpredictable => "unpredictable",
        }
    }
}

/// Why each EEG channel is bad; nothing for a good one.
pub type Findings = Vec<BTreeSet<Reason>>;

/// The channels with nothing against them. Fails if there are fewer than `needed`.
pub fn good_channels(findings: &Findings, needed: usize) -> Result<Vec<usize>> {
    let good: Vec<usize> = (0..findings.len()).filter(|&channel| findings[channel].is_empty()).collect();
    if good.len() < needed {
        let reasons: BTreeSet<&Reason> = findings.iter().flatten().collect();
        let reasons = text::list(reasons.into_iter().map(|reason| reason.name()));
        let message =
            format!("only {} of {} EEG channels are good; the others are {reasons}", good.len(), findings.len());
        return Err(Error::exclusion(message).hint("look at this recording with `kymo inspect`"));
    }
    Ok(good)
}
