use kymo_sdk::prelude::*;

use crate::estimator::{self, Estimator};

pub struct Psd;

impl Node for Psd {
    fn declare(&self) -> Declaration {
        let declaration = Declaration::new("psd", "Estimates the power spectral density of each channel.")
            .describe(
                "The result is the mean over windows, and so over epochs. Windows start afresh in each epoch and \
                 after each gap or bad span, and never touch one. The default equals SciPy's `welch` with \
                 `nperseg = 2 × rate`.",
            )
            .output(Port::new("array", Kind::Array, "Dimensions `channel, frequency`."));
        let summary = "The length of a window; if unset, 2 s, except that `multitaper` takes each epoch whole.";
        estimator::declare(declaration, Param::new("seconds", Type::number().above(0.0), summary))
            .methods("The spectra of all windows were averaged.")
    }

    fn settle(&self, params: &mut Params) -> Result<()> {
        estimator::settle(params)
    }

    fn memory(&self, task: &Task) -> Option<u64> {
        estimator::memory(task, false)
    }

    fn columns(&self, _outline: &Outline, _port: &str) -> Option<Vec<String>> {
        Some(["channel", "frequency", "value"].map(String::from).into())
    }

    fn run(&self, task: &Task) -> Result<Outputs> {
        let estimator = Estimator::new(task)?;
        let good = task.signal("signal")?.good_ranges();
        let windows: Vec<usize> = good.into_iter().flat_map(|(_, stretch)| estimator.windows(stretch)).collect();
        if windows.is_empty() {
            return Err(estimator.no_good_window());
        }
        task.record("windows", windows.len());
        Ok(Outputs::new("array", estimator.estimate(&[windows], None)?))
    }
}
