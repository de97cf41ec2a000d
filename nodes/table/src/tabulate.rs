use kymo_sdk::prelude::*;
use kymo_sdk::{ChannelChoice, json};

use crate::labels;

pub struct Tabulate;

impl Node for Tabulate {
    fn declare(&self) -> Declaration {
        Declaration::new("tabulate", "Turns the samples of a short signal into an array.")
            .describe(
                "Unlike a signal, an array can be gathered with `over`, so that `plot_lines` draws several recordings \
                 side by side. Put `crop` first. `time` is on the recording's clock. Samples in bad spans and of bad \
                 channels are missing.",
            )
            .input(Port::new("signal", Kind::Signal, "Continuous."))
            .output(Port::new("array", Kind::Array, "Dimensions `channel, time`."))
            .param(ChannelChoice::param())
            .example(json!({}))
    }

    fn run(&self, task: &Task) -> Result<Outputs> {
        let signal = task.signal("signal")?;
        if signal.is_epoched() {
            return Err(Error::new("the signal is in epochs").hint("put `tabulate` before `epoch`"));
        }
        let chosen = ChannelChoice::indices(task, signal)?;
        let channels = || chosen.iter().map(|&index| &signal.channels()[index]);
        let unit = &signal.channels()[chosen[0]].unit;
        if let Some(other) = channels().find(|channel| channel.unit != *unit) {
            let error = Error::new(format!("`{}` is in {}, and other channels in {unit}", other.name, other.unit));
            return Err(error.hint("choose channels of one unit with `types` or `pick`").param("types"));
        }
        labels::check_size(chosen.len() * signal.length(), 3)
            .map_err(|error| error.hint("keep less of the signal with `crop`, `pick` or `resample`"))?;
        let (good, mut values) = (signal.good_ranges(), vec![f64::NAN; chosen.len() * signal.length()]);
        for (row, &index) in values.chunks_mut(signal.length()).zip(&chosen) {
            let samples = good.iter().flat_map(|(_, range)| range.clone()).filter(|_| !signal.channels()[index].bad);
            samples.for_each(|at| row[at] = f64::from(signal.row(index)[at]));
        }
        let times = signal
            .segments()
            .iter()
            .flat_map(|segment| (0..segment.length).map(|sample| segment.start + sample as f64 / signal.rate()));
        let dimensions = vec![
            Dimension::text("channel", channels().map(|channel| &channel.name)),
            Dimension::numbers("time", times).with_unit("s"),
        ];
        Ok(Outputs::new("array", Array::new(dimensions, values)?.with_unit(unit)))
    }
}
