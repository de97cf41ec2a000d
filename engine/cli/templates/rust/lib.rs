//! A kymo plugin. Replace the measure below with your own; `cargo doc -p kymo-sdk --open` shows what there is to use.

use kymo_sdk::prelude::*;

struct Amplitude;

impl Node for Amplitude {
    // kymo validates workflows, makes cache keys and writes `kymo nodes NODE_NAME` from this.
    fn declare(&self) -> Declaration {
        Declaration::new("NODE_NAME", "The root mean square of each channel.")
            .input(Port::new("signal", Kind::Signal, "Continuous or in epochs."))
            .output(Port::new("array", Kind::Array, "One value for each `channel`."))
            .param(Param::new("scale", Type::number().above(0.0), "What to multiply the result by.").default(1))
    }

    // The result may depend on the parameters and inputs alone.
    fn run(&self, task: &Task) -> Result<Outputs> {
        let (signal, scale) = (task.signal("signal")?, task.param::<f64>("scale")?);
        let good = signal.good_ranges();
        let mut values = Vec::new();
        for (channel, row) in signal.channels().iter().zip(signal.rows()) {
            task.progress(values.len() as f64 / signal.channels().len() as f64)?;
            let samples = || good.iter().flat_map(|(_, range)| &row[range.clone()]).map(|&sample| f64::from(sample));
            let mean_square = samples().map(|sample| sample * sample).sum::<f64>() / samples().count() as f64;
            if channel.bad || mean_square.is_nan() {
                task.warn(format!("{} has no usable samples, so its value is missing", channel.name));
                values.push(f64::NAN);
            } else {
                values.push(scale * mean_square.sqrt());
            }
        }
        let channels = Dimension::text("channel", signal.channels().iter().map(|channel| &channel.name));
        Ok(Outputs::new("array", Array::new(vec![channels], values)?))
    }
}

kymo_sdk::export_plugin!(Amplitude);
