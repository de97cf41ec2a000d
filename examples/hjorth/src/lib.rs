//! A plugin in Rust: Hjorth's three descriptors of a signal.

use kymo_sdk::prelude::*;

const MEASURES: [&str; 3] = ["activity", "mobility", "complexity"];

struct Hjorth;

impl Node for Hjorth {
    fn declare(&self) -> Declaration {
        Declaration::new("hjorth", "Hjorth's activity, mobility and complexity of each channel.")
            .describe(
                "Activity is the variance. Mobility is the standard deviation of the first difference over that of \
                 the signal, and complexity is the mobility of the first difference over that of the signal. Bad \
                 spans are left out, and no difference spans a gap or the border of an epoch.",
            )
            .input(Port::new("signal", Kind::Signal, "Continuous or in epochs."))
            .output(Port::new("array", Kind::Array, "Dimensions `channel, measure`."))
            .param(
                Param::new("mobility", Type::choice(["per_sample", "hertz"]), "In hertz it is a mean frequency.")
                    .default("per_sample"),
            )
            .methods("Hjorth's activity, mobility and complexity were computed for each channel.")
            .reference("Hjorth B (1970). EEG analysis based on time domain properties. Electroenceph Clin Neurophysiol 29:306–310.")
    }

    fn run(&self, task: &Task) -> Result<Outputs> {
        let signal = task.signal("signal")?;
        let in_hertz = task.param::<String>("mobility")? == "hertz";
        let scale = if in_hertz { signal.rate() / std::f64::consts::TAU } else { 1.0 };
        let good = signal.good_ranges();
        let mut values = Vec::new();
        for (index, (channel, row)) in signal.channels().iter().zip(signal.rows()).enumerate() {
            task.progress(index as f64 / signal.channels().len() as f64)?;
            let stretches: Vec<&[f32]> = good.iter().map(|(_, range)| &row[range.clone()]).collect();
            let [activity, mobility, complexity] = if channel.bad { [f64::NAN; 3] } else { hjorth(&stretches) };
            if complexity.is_nan() {
                task.warn(format!("{} is bad, flat or too short, so it has missing values", channel.name));
            }
            values.extend([activity, mobility * scale, complexity]);
        }
        let channels = Dimension::text("channel", signal.channels().iter().map(|channel| &channel.name));
        Ok(Outputs::new("array", Array::new(vec![channels, Dimension::text("measure", MEASURES)], values)?))
    }
}

fn hjorth(stretches: &[&[f32]]) -> [f64; 3] {
    // The variance of the differences that these weights take.
    let variance = |weights: &[f64]| {
        let windows = || stretches.iter().flat_map(|stretch| stretch.windows(weights.len()));
        let difference =
            |window: &[f32]| window.iter().zip(weights).map(|(&x, weight)| f64::from(x) * weight).sum::<f64>();
        let count = windows().count() as f64;
        let mean = windows().map(difference).sum::<f64>() / count;
        windows().map(|window| (difference(window) - mean).powi(2)).sum::<f64>() / count
    };
    let (activity, slope, curvature) = (variance(&[1.0]), variance(&[-1.0, 1.0]), variance(&[1.0, -2.0, 1.0]));
    let mobility = (slope / activity).sqrt();
    [activity, mobility, (curvature / slope).sqrt() / mobility]
}

kymo_sdk::export_plugin!(Hjorth);
