//! What `cross_correlation` and `mutual_information` share: a value for each pair at each lag.

use kymo_sdk::prelude::*;
use kymo_sdk::{Symmetry, json};
use rayon::prelude::*;

use crate::recording::{self, Recording};

pub fn declare(declaration: Declaration, max_lag: impl FnOnce(Param) -> Param) -> Declaration {
    let lags = Param::new("max_lag", Type::integer().at_least(0.0), "Lags run from minus this to plus this.");
    let array = "Dimensions `from, to, lag`, the lag in samples. The diagonal compares a channel with itself.";
    let features = "`feature, from, to, value` with each pair once: `peak`, the value of the largest size, and \
                    `lag_of_peak`, positive when `from` leads. Of equal peaks, that nearest to lag 0 counts.";
    recording::declare(declaration)
        .output(Port::new("array", Kind::Array, array))
        .output(Port::new("features", Kind::Table, features))
        .param(max_lag(lags.unit("samples")))
        .example(json!({"max_lag": 2}))
}

pub fn memory(task: &Task) -> Option<u64> {
    recording::memory(task, 3.0 * task.param::<f64>("max_lag").ok()? + 8.0, 1.0)
}

pub fn max_lag(task: &Task, recording: &Recording) -> Result<usize> {
    let most: usize = task.param("max_lag")?;
    recording.require_run(most + 2, "max_lag")?;
    recording::check_size(&[3 * most + 2, recording.width(), recording.width()], "lower `max_lag`")?;
    Ok(most)
}

/// `at_lag` gives the matrix `from, to` for `to` taken that many samples later.
pub fn outputs(
    task: &Task,
    recording: &Recording,
    most: usize,
    unit: &str,
    at_lag: impl Fn(usize) -> Vec<f64> + Sync,
) -> Result<Outputs> {
    let matrix = |lag| task.progress(lag as f64 / (most + 1) as f64).map(|()| at_lag(lag));
    let matrices: Vec<Vec<f64>> = (0..=most).into_par_iter().map(matrix).collect::<Result<_>>()?;
    let (count, most) = (recording.rows.len(), most as isize);
    let value = |from: usize, to: usize, lag: isize| {
        matrices[lag.unsigned_abs()][if (lag, from) < (0, to) { to * count + from } else { from * count + to }]
    };
    let lags = Dimension::numbers("lag", (-most..=most).map(|lag| lag as f64)).with_unit("samples");
    let array = recording.array(None, Some(lags), |_, from, to, index| value(from, to, index as isize - most))?;
    let features = recording.features(["peak", "lag_of_peak"], |from, to| {
        let higher = |best, lag| if value(from, to, lag).abs() > value(from, to, best).abs() { lag } else { best };
        let lag = (1..=most).flat_map(|lag| [lag, -lag]).fold(0, higher);
        let peak = value(from, to, lag);
        [peak, if peak.is_nan() { peak } else { lag as f64 }]
    })?;
    let features = features.with_symmetry(if most == 0 { Symmetry::Symmetric } else { Symmetry::Lagged });
    let message = "the value is undefined, since a channel is flat in the samples that are left";
    recording.warn_of_pairs(task, message, |from, to| value(from, to, 0).is_nan());
    Ok(Outputs::new("array", array.with_unit(unit)).with("features", features))
}
