use kymo_sdk::prelude::*;

use crate::estimator::{self, Estimator, SECONDS};

pub struct Spectrogram;

impl Node for Spectrogram {
    fn declare(&self) -> Declaration {
        let declaration = Declaration::new("spectrogram", "Estimates power spectral density over time.")
            .describe(
                "`time` is the middle of each window. For a continuous signal it is on the recording's clock; windows \
                 start afresh after a gap, and one that touches a bad span gives missing values. For epochs it counts \
                 from the event, or else from the epoch's start, and the result is the mean over the epochs that are \
                 good at that time. SciPy: `spectrogram` with `window=\"hann\"` and half a window of overlap.",
            )
            .output(Port::new("array", Kind::Array, "Dimensions `channel, frequency, time`."));
        let seconds = Param::new("seconds", Type::number().above(0.0), "The length of a window.").default(SECONDS);
        estimator::declare(declaration, seconds)
    }

    fn settle(&self, params: &mut Params) -> Result<()> {
        estimator::settle(params)
    }

    fn memory(&self, task: &Task) -> Option<u64> {
        estimator::memory(task, true)
    }

    fn run(&self, task: &Task) -> Result<Outputs> {
        let estimator = Estimator::new(task)?;
        let (times, windows) = windows_by_time(task.signal("signal")?, &estimator);
        let empty = windows.iter().filter(|firsts| firsts.is_empty()).count();
        if empty == windows.len() {
            return Err(estimator.no_good_window());
        } else if empty > 0 {
            task.warn(format!("bad spans leave {empty} of the {} times missing", windows.len()));
        }
        let time = Dimension::numbers("time", times).with_unit("s");
        Ok(Outputs::new("array", estimator.estimate(&windows, Some(time))?))
    }
}

/// Each time, and the first samples of the good windows that are centred on it.
fn windows_by_time(signal: &Signal, estimator: &Estimator) -> (Vec<f64>, Vec<Vec<usize>>) {
    let good = signal.good_ranges();
    let is_good = |first: &usize| {
        let nearest = good.get(good.partition_point(|(_, range)| range.end < first + estimator.length));
        nearest.is_some_and(|(_, range)| range.start <= *first)
    };
    let time = |start: f64, offset: usize| estimator::middle(start, offset, estimator.length, signal.rate());
    if let Some(start) = signal.epoch_offset() {
        let across_epochs = |offset| signal.ranges().map(|epoch| epoch.start + offset).filter(is_good).collect();
        let offsets = estimator.windows(0..signal.segments()[0].length);
        return offsets.map(|offset| (time(start, offset), across_epochs(offset))).unzip();
    }
    let windows = signal.segments().iter().zip(signal.ranges()).flat_map(|(segment, range)| {
        estimator.windows(range.clone()).map(move |first| (time(segment.start, first - range.start), first))
    });
    windows.map(|(time, first)| (time, Some(first).into_iter().filter(is_good).collect())).unzip()
}
