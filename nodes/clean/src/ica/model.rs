//! The decomposition that travels with a signal, and the checks that it still belongs to it.

use std::ops::Range;

use kymo_dsp::matrix::Matrix;
use kymo_dsp::product::blocks_of;
use kymo_dsp::samples::{all_finite, mean};
use kymo_sdk::Json;
use kymo_sdk::prelude::*;
use rayon::prelude::*;

use crate::common::{complete_ranges, list_channels, rows};

pub const NAME: &str = "ica";
const VERSION: u32 = 1;
/// Relative to the samples, differences below this are rounding.
const NEGLIGIBLE: f64 = 1e-4;
/// Instants that are cleaned at a time.
const BLOCK: usize = 1024;

pub struct Decomposition {
    /// Indices into the signal's channels.
    pub channels: Vec<usize>,
    /// Components × channels.
    pub unmixing: Matrix,
    /// Channels × components.
    pub mixing: Matrix,
}

impl Decomposition {
    pub fn count(&self) -> usize {
        self.unmixing.rows()
    }

    pub fn names(&self) -> impl Iterator<Item = String> {
        (1..=self.count()).map(|number| format!("IC{number}"))
    }

    fn labelled(&self, signal: &Signal, weights: &Matrix) -> Result<Array> {
        let channels = self.channels.iter().map(|&index| &signal.channels()[index].name);
        Array::new(
            vec![Dimension::text("component", self.names()), Dimension::text("channel", channels)],
            weights.to_rows(),
        )
    }

    pub fn maps(&self, signal: &Signal) -> Result<Array> {
        Ok(self.labelled(signal, &self.mixing.transposed())?.with_unit(&signal.channels()[self.channels[0]].unit))
    }

    pub fn attach(&self, signal: &mut Signal) -> Result<()> {
        let mut model = Model::new(NAME, VERSION);
        model.arrays.insert("unmixing".to_owned(), self.labelled(signal, &self.unmixing)?);
        model.arrays.insert("maps".to_owned(), self.maps(signal)?);
        model.settings.insert("common_mode".to_owned(), common_mode(&rows(signal, &self.channels)).into());
        signal.models.insert(NAME.to_owned(), model);
        Ok(())
    }

    /// The decomposition that `ica` attached, if it still describes the signal.
    pub fn of(signal: &Signal, user: &str) -> Result<Self> {
        let model = signal.models.get(NAME).filter(|model| model.version == VERSION).ok_or_else(|| {
            Error::new("the signal carries no decomposition").hint(format!("put `ica` before `{user}`"))
        })?;
        let misfit = |cause: String| {
            Error::new(format!("the decomposition no longer fits the signal: {cause} after `ica`"))
                .hint(format!("do that before `ica`, or after `{user}`"))
        };
        let (unmixing, maps) = (model.array("unmixing")?, model.array("maps")?);
        let names = &maps.dimensions()[maps.axis("channel")?];
        let mut channels = Vec::new();
        for name in (0..names.len()).map(|place| names.text_at(place)) {
            let index = signal.channels().iter().position(|channel| channel.name == name);
            let index = index.ok_or_else(|| misfit(format!("the channel `{name}` was dropped or renamed")))?;
            if signal.channels()[index].bad {
                return Err(misfit(format!("the channel `{name}` was marked bad")));
            }
            if signal.channels()[index].unit != maps.unit {
                return Err(misfit(format!("the unit of `{name}` changed, as by `laplacian`,")));
            }
            channels.push(index);
        }
        if let Some(node) = model.settings.get("outdated_by").and_then(Json::as_str) {
            return Err(misfit(format!("`{node}` mixed the channels anew")));
        }
        // A plugin leaves no such note, but going to or from the average reference shows in the samples.
        let before = model.settings.get("common_mode").and_then(Json::as_f64).unwrap_or(f64::NAN);
        let now = common_mode(&rows(signal, &channels));
        if before.min(now) < NEGLIGIBLE && before.max(now) > 100.0 * NEGLIGIBLE {
            return Err(misfit("the reference changed".to_owned()));
        }
        let matrix =
            |array: &Array| Matrix::from_rows(array.values().len() / channels.len(), channels.len(), array.values());
        Ok(Self { unmixing: matrix(unmixing), mixing: matrix(maps).transposed(), channels })
    }

    /// The good ranges in which the components are defined.
    pub fn good_ranges(&self, signal: &Signal) -> Result<Vec<Range<usize>>> {
        let ranges = complete_ranges(signal, &rows(signal, &self.channels), 0);
        if ranges.is_empty() {
            return Err(
                Error::exclusion("every sample is marked bad or missing").hint("check the bad spans and `crop`")
            );
        }
        Ok(ranges)
    }

    /// The components' time courses, row after row, with mean 0 over the good samples.
    pub fn sources(&self, signal: &Signal) -> Vec<f32> {
        let inputs = rows(signal, &self.channels);
        let mut sources = vec![0.0; self.count() * signal.length()];
        self.unmixing.mix(&inputs, &mut sources.chunks_exact_mut(signal.length()).collect::<Vec<_>>());
        let ranges = complete_ranges(signal, &inputs, 0);
        sources.par_chunks_mut(signal.length()).for_each(|row| {
            let level = mean_over(row, &ranges) as f32;
            row.iter_mut().for_each(|sample| *sample -= level);
        });
        sources
    }

    /// The signal less what the `chosen` components put on the channels. `courses` has a row for every component, and
    /// its memory becomes the result's.
    pub fn subtract(&self, task: &Task, signal: &Signal, mut courses: Vec<f32>, chosen: &[usize]) -> Result<Signal> {
        if chosen.is_empty() {
            return Ok(signal.clone());
        }
        let weights =
            Matrix::from_fn(self.channels.len(), chosen.len(), |row, column| self.mixing[(row, chosen[column])]);
        let mixer = weights.mixer::<f64>();
        courses.reserve_exact(signal.samples().len() - courses.len());
        courses.resize(signal.samples().len(), 0.0);
        let blocks = blocks_of(courses.chunks_exact_mut(signal.length()), BLOCK);
        blocks.into_par_iter().enumerate().for_each(|(index, mut block)| {
            let (first, width) = (index * BLOCK, block[0].len());
            let mut artefacts = vec![0.0; self.channels.len() * width];
            let inputs: Vec<&[f32]> = chosen.iter().map(|&component| &*block[component]).collect();
            mixer.apply_at(&inputs, 0, &mut artefacts.chunks_exact_mut(width).collect::<Vec<_>>());
            block.iter_mut().zip(signal.rows()).for_each(|(piece, row)| piece.copy_from_slice(&row[first..][..width]));
            for (&channel, artefacts) in self.channels.iter().zip(artefacts.chunks_exact(width)) {
                block[channel].iter_mut().zip(artefacts).for_each(|(sample, artefact)| *sample -= artefact);
            }
        });
        let incomplete =
            list_channels(signal, self.channels.iter().copied().filter(|&index| !all_finite(signal.row(index))));
        if !incomplete.is_empty() {
            task.warn(format!("samples are missing in {incomplete}; they are now missing in every decomposed channel"));
        }
        signal.with_channels(signal.channels().to_vec(), courses)
    }
}

/// Notes on the decomposition of `after`, if it has one, that `node` changed its channels.
pub fn outdate(before: &Signal, after: &mut Signal, node: &str) {
    let Some(names) = before.models.get(NAME).and_then(|model| model.array("maps").ok()?.dimensions().last()) else {
        return;
    };
    let changed = |name: &str| {
        let (old, new) = (before.row(before.find_channel(name).ok()?), after.row(after.find_channel(name).ok()?));
        let (mut size, mut change) = (0.0, 0.0);
        for (&old, &new) in old.iter().zip(new).filter(|(old, new)| old.is_finite() && new.is_finite()) {
            size += f64::from(old.abs());
            change += f64::from((new - old).abs());
        }
        Some(change > NEGLIGIBLE * size)
    };
    if (0..names.len()).any(|place| changed(&names.text_at(place)).unwrap_or(true)) {
        mark_outdated(after, node);
    }
}

pub fn mark_outdated(signal: &mut Signal, node: &str) {
    if let Some(model) = signal.models.get_mut(NAME) {
        model.settings.insert("outdated_by".to_owned(), node.into());
    }
}

/// Keeps what was found about the components with their decomposition, so that a new one drops it.
pub fn attach_array(signal: &mut Signal, name: &str, array: Array) {
    if let Some(model) = signal.models.get_mut(NAME) {
        model.arrays.insert(name.to_owned(), array);
    }
}

pub fn attached_array<'a>(signal: &'a Signal, name: &str) -> Option<&'a Array> {
    signal.models.get(NAME)?.arrays.get(name)
}

pub fn mean_over(row: &[f32], ranges: &[Range<usize>]) -> f64 {
    let sum: f64 = ranges.iter().map(|range| mean(&row[range.clone()]) * range.len() as f64).sum();
    sum / ranges.iter().map(Range::len).sum::<usize>() as f64
}

/// The size of the channels' mean relative to their own, at a sample of instants: 0 on the average reference.
fn common_mode(rows: &[&[f32]]) -> f64 {
    let (mut common, mut own) = (0.0, 0.0);
    for at in (0..rows[0].len()).step_by(rows[0].len().div_ceil(2000)) {
        let values = || rows.iter().map(|row| f64::from(row[at]));
        if values().all(f64::is_finite) {
            common += values().sum::<f64>().abs();
            own += values().map(f64::abs).sum::<f64>();
        }
    }
    common / own
}
