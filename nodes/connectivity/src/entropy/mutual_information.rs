use kymo_sdk::prelude::*;

use super::symbols::{self, Symbols};
use crate::lags;
use crate::recording::Recording;

pub struct MutualInformation;

impl Node for MutualInformation {
    fn declare(&self) -> Declaration {
        let summary = "Measures the information that every pair of channels shares, at a range of lags.";
        let declaration = Declaration::new("mutual_information", summary)
            .describe(
                "For x `from` at time t and y `to` at t + lag, the value is Σ p(x, y) ln[p(x, y) / (p(x) p(y))] in \
                 nats: scikit-learn's `mutual_info_score` of the levels. It sees any kind of dependence, volume \
                 conduction included. Independent white noise gives about (`bins` − 1)² / 2N.",
            )
            .methods("Mutual information was computed for each pair.")
            .methods("The lags reached {longest_lag} samples.");
        lags::declare(symbols::declare(declaration, 256.0), |max_lag| max_lag.default(0))
    }

    fn memory(&self, task: &Task) -> Option<u64> {
        lags::memory(task)
    }

    fn run(&self, task: &Task) -> Result<Outputs> {
        let recording = Recording::new(task)?;
        let (most, count) = (lags::max_lag(task, &recording)?, recording.rows.len());
        if most > 0 {
            task.record("longest_lag", most);
        }
        let symbols = Symbols::new(task, &recording, 2, most)?;
        lags::outputs(task, &recording, most, "nats", |lag| {
            let [early, late] = [0, lag]
                .map(|shift| (0..count).map(|channel| symbols.shifted(channel, lag, shift)).collect::<Vec<_>>());
            let information =
                |x: &[u16], y: &[u16]| symbols.shared(&symbols.count(symbols.bins, x, y)) / x.len() as f64;
            let pairs = (0..count * count).map(|pair| (pair / count, pair % count));
            pairs.map(|(from, to)| symbols.if_defined(from, to, || information(&early[from], &late[to]))).collect()
        })
    }
}
