use kymo_dsp::product::add_row_products;
use kymo_dsp::samples::mean;
use kymo_sdk::prelude::*;

use crate::lags;
use crate::recording::Recording;

pub struct CrossCorrelation;

impl Node for CrossCorrelation {
    fn declare(&self) -> Declaration {
        let declaration =
            Declaration::new("cross_correlation", "Correlates every pair of channels at a range of lags.")
                .describe(
                    "For x `from` and y `to`, each with the mean of every epoch or stretch removed, the value is \
                 Σ x(t) y(t + lag) / √(Σ x² Σ y²). The sums run over all epochs, and no product spans a border. \
                 Longer lags have fewer products, which shrinks them toward 0. SciPy: `correlate(y, x)` with that \
                 divisor.",
                )
                .methods(
                    "Normalised cross-correlations were computed at lags of up to {max_lag} samples at {rate} Hz.",
                );
        lags::declare(declaration, Param::required)
    }

    fn memory(&self, task: &Task) -> Option<u64> {
        lags::memory(task)
    }

    fn run(&self, task: &Task) -> Result<Outputs> {
        let recording = Recording::new(task)?;
        let (most, count) = (lags::max_lag(task, &recording)?, recording.rows.len());
        let centred = |samples: &[f32]| {
            let level = mean(samples);
            samples.iter().map(|&sample| f64::from(sample) - level).collect::<Vec<_>>()
        };
        let stretches: Vec<Vec<Vec<f64>>> = (recording.stretches.iter())
            .map(|stretch| recording.rows.iter().map(|row| centred(&row[stretch.clone()])).collect())
            .collect();
        let norm = |channel: usize| stretches.iter().flat_map(|rows| &rows[channel]).map(|x| x * x).sum::<f64>().sqrt();
        let norms: Vec<f64> = (0..count).map(norm).collect();
        lags::outputs(task, &recording, most, "", |lag| {
            let mut sums = vec![0.0; count * count];
            for rows in stretches.iter().filter(|rows| rows[0].len() > lag) {
                let [early, late] = [0, lag].map(|first| rows.iter().map(|row| &row[first..]).collect::<Vec<_>>());
                add_row_products(&early, &late, 0..late[0].len(), &mut sums);
            }
            sums.iter().enumerate().map(|(pair, sum)| sum / (norms[pair / count] * norms[pair % count])).collect()
        })
    }
}
