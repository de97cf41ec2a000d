//! How each recording has fared, and so in which order they deserve a look.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use kymo_report::StepFigures;
use kymo_runtime::{Browser, Recording};
use kymo_sdk::QualityFigure;
use serde::Serialize;

/// The worst first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum State {
    Failed,
    Excluded,
    Check,
    Ok,
}

#[derive(Default)]
pub struct Standing {
    has_failed: bool,
    is_excluded: bool,
    /// Each with its step and variant.
    figures: Vec<(String, String, QualityFigure)>,
    pub past_limits: BTreeSet<String>,
    pub unusual: BTreeSet<String>,
}

/// By the recordings' codes.
#[derive(Default)]
pub struct Roster {
    pub standings: BTreeMap<String, Standing>,
}

impl Standing {
    /// Of a recording whose tasks have been settled.
    pub fn of(recording: &Recording, browser: &Browser) -> Self {
        let mut standing = Self::default();
        for task in &recording.tasks {
            let report = browser.report(task.id);
            standing.has_failed |= report.error.is_some();
            standing.is_excluded |= report.exclusion.is_some();
            let placed = |figure| (task.step.to_owned(), task.choices.to_string(), figure);
            standing.figures.extend(report.quality.into_iter().map(placed));
        }
        standing
    }

    pub fn state(&self) -> State {
        let stands_out = !(self.past_limits.is_empty() && self.unusual.is_empty());
        let states =
            [(self.has_failed, State::Failed), (self.is_excluded, State::Excluded), (stands_out, State::Check)];
        states.into_iter().find(|(holds, _)| *holds).map_or(State::Ok, |(_, state)| state)
    }

    /// Sorts as the report does, and then by how much of their limits the figures use up.
    pub fn badness(&self) -> (State, Reverse<[u64; 3]>) {
        let strain = |(_, _, figure): &(_, _, QualityFigure)| {
            let value = figure.value.as_f64()?;
            let shares = [figure.at_most.map(|limit| value / limit), figure.at_least.map(|limit| limit / value)];
            shares.into_iter().flatten().filter(|share| share.is_finite()).reduce(f64::max)
        };
        let strain: f64 = self.figures.iter().filter_map(strain).sum();
        (self.state(), Reverse([self.past_limits.len() as u64, self.unusual.len() as u64, (strain * 1e6) as u64]))
    }
}

impl Roster {
    /// Finds the figures that stand out, by the report's rule.
    pub fn compare(&mut self) {
        let mut steps = BTreeMap::<String, StepFigures>::new();
        for (code, standing) in &mut self.standings {
            (standing.past_limits, standing.unusual) = Default::default();
            for (step, variant, figure) in &standing.figures {
                steps.entry(step.clone()).or_default().add(code, variant, figure.clone());
            }
        }
        for mark in steps.values().flat_map(StepFigures::marks).filter(|mark| !mark.is_general) {
            let Some(own) = self.standings.get_mut(mark.recording) else { continue };
            if mark.is_past_limit { &mut own.past_limits } else { &mut own.unusual }.insert(mark.heading.to_owned());
        }
    }
}
