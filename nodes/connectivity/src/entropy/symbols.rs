//! Quantisation by rank, and entropies from counts.

use std::ops::Range;

use kymo_sdk::prelude::*;
use kymo_sdk::text;
use rayon::prelude::*;

use crate::recording::Recording;

/// The usable samples of a recording as levels, one stretch after another.
pub struct Symbols {
    pub bins: usize,
    pub rows: Vec<Vec<u16>>,
    /// Where the stretches lie in `rows`.
    pub stretches: Vec<Range<usize>>,
    /// Whether a row has a single level, and so holds no information.
    pub constant: Vec<bool>,
    /// c ln c for every possible count c.
    pub weights: Vec<f64>,
}

pub fn declare(declaration: Declaration, most_bins: f64) -> Declaration {
    let bins = Type::integer().at_least(2.0).at_most(most_bins);
    declaration
        .describe(
            "Each channel is quantised by rank over all of its N usable samples: the level of a sample is \
             ⌊(number of smaller samples) · `bins` / N⌋, so equal samples share a level. Nothing spans the border of \
             an epoch, a gap or a bad span. The bias depends on N, so compare only results from equally many samples.",
        )
        .param(Param::new("bins", bins, "The number of levels.").default(8))
        .methods("Each channel's {samples} samples at {rate} Hz were quantised by rank into {bins} levels.")
}

impl Symbols {
    /// For a measure that counts combinations of `variables` levels which lie up to `reach` samples apart.
    pub fn new(task: &Task, recording: &Recording, variables: u32, reach: usize) -> Result<Self> {
        let (bins, length): (usize, _) = (task.param("bins")?, recording.length());
        let instants: usize = recording.stretches.iter().map(|stretch| stretch.len().saturating_sub(reach)).sum();
        let (samples, cells) = (text::count(instants, "usable sample"), bins.pow(variables));
        if instants < bins {
            let error = Error::new(format!("too few samples for {bins} bins: {samples}"));
            return Err(error.hint("lower `bins`, or use more or longer epochs").param("bins"));
        }
        if instants < 5 * cells {
            task.warn(format!(
                "too few samples for {bins} bins: {samples} for {cells} combinations of levels, so the values are \
                 mostly bias; lower `bins`, or use more of the recording"
            ));
        }
        task.record("samples", length);
        let rows = recording.rows.par_iter().map(|row| {
            quantise(&recording.stretches.iter().map(|s| &row[s.clone()]).collect::<Vec<_>>().concat(), bins)
        });
        let rows: Vec<Vec<u16>> = rows.collect();
        let constant: Vec<bool> = rows.iter().map(|row| row.iter().all(|&level| level == 0)).collect();
        if constant.contains(&true) {
            let names = text::list(recording.names.iter().zip(&constant).filter(|it| *it.1).map(|it| it.0));
            task.warn(format!("values are missing for the pairs with {names}, where ties leave a single level"));
        }
        let stretches = recording.stretches.iter().scan(0, |end, stretch| {
            *end += stretch.len();
            Some(*end - stretch.len()..*end)
        });
        let weights = (0..=length).map(|count| count as f64 * (count.max(1) as f64).ln()).collect();
        Ok(Self { bins, rows, stretches: stretches.collect(), constant, weights })
    }

    /// A channel's levels at the instants that are followed by `reach` more samples, taken `shift` samples later.
    pub fn shifted(&self, channel: usize, reach: usize, shift: usize) -> Vec<u16> {
        let long = self.stretches.iter().filter(|stretch| stretch.len() > reach);
        let pieces = long.map(|stretch| &self.rows[channel][stretch.start + shift..][..stretch.len() - reach]);
        pieces.collect::<Vec<_>>().concat()
    }

    /// How often each combination occurs of a code below `codes` and a level, which varies faster.
    pub fn count(&self, codes: usize, coded: &[u16], levels: &[u16]) -> Vec<usize> {
        let mut counts = vec![0; codes * self.bins];
        for (&code, &level) in coded.iter().zip(levels) {
            counts[usize::from(code) * self.bins + usize::from(level)] += 1;
        }
        counts
    }

    /// The mutual information in a table of [`count`](Self::count), times the number of its instants.
    pub fn shared(&self, counts: &[usize]) -> f64 {
        let (mut columns, mut sum) = (vec![0; self.bins], 0.0);
        for row in counts.chunks_exact(self.bins) {
            columns.iter_mut().zip(row).for_each(|(total, count)| *total += count);
            sum += self.weigh(row) - self.weights[row.iter().sum::<usize>()];
        }
        (sum + self.weights[columns.iter().sum::<usize>()] - self.weigh(&columns)).max(0.0)
    }

    pub fn entropy(&self, channel: usize) -> f64 {
        let (row, mut counts) = (&self.rows[channel], vec![0; self.bins]);
        row.iter().for_each(|&level| counts[usize::from(level)] += 1);
        (self.weights[row.len()] - self.weigh(&counts)) / row.len() as f64
    }

    fn weigh(&self, counts: &[usize]) -> f64 {
        counts.iter().map(|&count| self.weights[count]).sum()
    }

    pub fn if_defined(&self, from: usize, to: usize, value: impl FnOnce() -> f64) -> f64 {
        if self.constant[from] || self.constant[to] { f64::NAN } else { value() }
    }
}

fn quantise(samples: &[f32], bins: usize) -> Vec<u16> {
    let mut sorted = samples.to_vec();
    sorted.sort_unstable_by(f32::total_cmp);
    // A sample reaches a level when it exceeds the last of those that must be smaller.
    let edges: Vec<f32> = (1..bins).map(|level| sorted[(level * samples.len()).div_ceil(bins) - 1]).collect();
    samples.iter().map(|sample| edges.partition_point(|edge| edge < sample) as u16).collect()
}
