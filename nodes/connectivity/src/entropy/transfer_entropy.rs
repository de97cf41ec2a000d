use kymo_sdk::prelude::*;
use rayon::prelude::*;

use super::symbols::{self, Symbols};
use crate::recording::{self, Recording};

pub struct TransferEntropy;

impl Node for TransferEntropy {
    fn declare(&self) -> Declaration {
        let summary = "Measures how much each channel tells about the future of every other.";
        let delay = Param::new("delay", Type::integer().at_least(1.0), "How far ahead y₊ lies.");
        let declaration = Declaration::new("transfer_entropy", summary)
            .describe(
                "From x to y it is Σ p(y₊, y, x) ln[p(y₊ | y, x) / p(y₊ | y)] in nats, where x and y are taken at one \
                 time and y₊ `delay` samples later. With `delay: 1` it is pyinform's `transfer_entropy(x, y, k=1)` \
                 times ln 2.",
            )
            .describe(
                "Independent white noise gives about `bins` (`bins` − 1)² / 2N, not 0. One sample is seldom all of \
                 y's memory, so a shared source or volume conduction can also raise it: it shows prediction, not cause.",
            )
            .output(Port::new("array", Kind::Array, "Dimensions `from, to`. The diagonal is missing."))
            .output(Port::new("pairs", Kind::Table, "The same without the diagonal: `from, to, value`."))
            .param(delay.unit("samples").default(1))
            .methods("Transfer entropy (Schreiber, 2000) was computed with a delay of {delay} in samples.")
            .reference("Schreiber T (2000). Measuring information transfer. Physical Review Letters 85(2), 461–464.");
        recording::declare(symbols::declare(declaration, 64.0))
    }

    fn memory(&self, task: &Task) -> Option<u64> {
        recording::memory(task, 8.0, 1.0)
    }

    fn run(&self, task: &Task) -> Result<Outputs> {
        let (recording, delay): (_, usize) = (Recording::new(task)?, task.param("delay")?);
        recording.require_pairs()?;
        recording.require_run(delay + 1, "delay")?;
        recording::check_size(&[8, recording.width(), recording.width()], "`pick` fewer channels")?;
        let (symbols, count) = (Symbols::new(task, &recording, 3, delay)?, recording.rows.len());
        let present: Vec<Vec<u16>> = (0..count).map(|channel| symbols.shifted(channel, delay, 0)).collect();
        let into = (0..count).into_par_iter().map(|to| {
            task.progress(to as f64 / count as f64)?;
            let (bins, future) = (symbols.bins, symbols.shifted(to, delay, delay));
            let steps: Vec<u16> = present[to].iter().zip(future).map(|(now, next)| now * bins as u16 + next).collect();
            // The information that y₊ and x share at each level of y.
            let transfer = |from: usize| {
                let counts = symbols.count(bins * bins, &steps, &present[from]);
                counts.chunks_exact(bins * bins).map(|table| symbols.shared(table)).sum::<f64>() / steps.len() as f64
            };
            let value = |from| if from == to { f64::NAN } else { symbols.if_defined(from, to, || transfer(from)) };
            Ok((0..count).map(value).collect())
        });
        let into: Vec<Vec<f64>> = into.collect::<Result<_>>()?;
        let array = recording.array(None, None, |_, from, to, _| into[to][from])?.with_unit("nats");
        Ok(Outputs::new("pairs", recording::pairs(&array, usize::ne)?).with("array", array))
    }
}
