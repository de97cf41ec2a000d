//! Gaps from the running sample numbers that acquisition systems store.

use kymo_sdk::prelude::*;
use kymo_sdk::text;

use crate::recording::{Clock, Recording, damaged};

/// Each stored sample whose number is not one more than that of the sample before, with its number.
#[derive(Default)]
pub struct Stamps(Vec<(usize, f64)>);

impl Stamps {
    /// Takes note of the number of the stored sample at `index`. Indices must rise.
    pub fn push(&mut self, index: usize, number: f64) -> Result<()> {
        if self.0.last().is_none_or(|&(first, start)| start + (index - first) as f64 != number) {
            self.0.push((index, number));
        }
        if self.0.len() > 1000 + index / 256 {
            return Err(damaged("the sample numbers jump about too often for dropped samples"));
        }
        Ok(())
    }

    /// Makes a gap of each jump forward, and a break of each jump back.
    pub fn apply(&self, recording: &mut Recording) {
        let missing = self.0.windows(2).map(|pair| (pair[1].0, pair[1].1 - pair[0].1 - (pair[1].0 - pair[0].0) as f64));
        recording.pause(missing.map(|(index, samples)| (index, samples / recording.rate)).collect());
        recording.clock = Clock::Running;
        if recording.pieces.len() > 1 {
            let gaps = text::count(recording.pieces.len() - 1, "gap");
            recording.warn(format!("samples were dropped or the recording was paused, which leaves {gaps}"));
        }
    }

    /// The time of a sample number, once the stamps are applied. Where numbers repeat, their first turn counts.
    pub fn time(&self, recording: &Recording, number: f64) -> f64 {
        let mut runs =
            recording.pieces.iter().zip(&self.0).map(|(piece, &(_, start))| (&piece.segment, number - start));
        let holding = runs.clone().find(|(segment, ahead)| (0.0..segment.length as f64).contains(ahead));
        holding.or(runs.next()).map_or(0.0, |(segment, ahead)| segment.start + ahead / recording.rate)
    }
}
