mod changes;

use std::collections::BTreeMap;
use std::ops::Range;

use kymo_dsp::order::quantile;
use kymo_sdk::prelude::*;
use kymo_sdk::{Check, Role, json, text};
use rayon::prelude::*;

use crate::band_power::power_unit;
use crate::grid::Grid;
use crate::spectral_slope::{Line, component};

const COMPONENTS: [&str; 2] = ["oscillatory", "fractal"];
/// The mean power of each component inside its surges.
const POWERS: [&str; 2] = ["Po", "Psf"];
/// The search takes time as the square of this.
const MOST_TIMES: usize = 50_000;

pub struct PowerSurges;

impl Node for PowerSurges {
    fn declare(&self) -> Declaration {
        let band = |name, summary| Param::new(name, Type::span().at_least(0.0), summary).unit("Hz");
        let level = |name, default| Param::new(name, Type::number().at_least(0.0), "For that trace.").default(default);
        let floors = Type::record([level("oscillatory", 30), level("fractal", 70)]);
        let floor = "How far a surge's mean must lie above the percentile.";
        let slopes = "The bands in which the slope of the fractal part is a feature, by name.";
        let changes = Type::integer().at_least(1.0).at_most(200.0);
        let stretches = "Every stretch: `channel, component, start, stop, value`, and `surge` (1 or 0).";
        let summary = "For each `channel, component`: `threshold`, the number of `surges`, their `share` of the time, \
                       and `whole_trace` (1 if there was none).";
        Declaration::new("power_surges", "Finds surges of oscillatory and of fractal power, and describes them.")
            .describe(
                "Each of the two parts from `irasa` is summed over its band, which gives a trace of power over time. \
                 The trace is cut at up to `changes` points, where the spread of its second difference changes: the \
                 exact optimum of the sum of length × log variance, as from ruptures' `Dynp` with \
                 `model=\"normal\"`. A stretch is a surge when its mean exceeds the trace's `percentile` plus `floor`.",
            )
            .describe(
                "The features are means over the times inside surges: `Po` of oscillatory power inside its surges, \
                 and `Psf` of fractal power and each of the `slopes` inside the fractal ones. Without a surge the \
                 whole trace is used, with a warning. Missing times are left out, and their neighbours joined.",
            )
            .describe("The default floors suit field potentials of some tens of µV. Scale them to your signals.")
            .input(Port::new("array", Kind::Array, "The result of `irasa` with `step`."))
            .output(Port::new("array", Kind::Array, "Dimensions `channel, feature`."))
            .output(Port::new("traces", Kind::Array, "Power, with dimensions `channel, component, time`."))
            .output(Port::new("courses", Kind::Array, "The features at every time: `channel, feature, time`."))
            .output(Port::new("stretches", Kind::Table, stretches))
            .output(Port::new("summary", Kind::Table, summary))
            .param(band("oscillatory", "The band of the oscillatory trace.").default(json!([8, 30])))
            .param(band("fractal", "The band of the fractal trace.").default(json!([0.1, 100])))
            .param(
                Param::new("slopes", Type::map(Type::span().above(0.0)), slopes)
                    .unit("Hz")
                    .default(json!({"D2": [10, 20], "D3": [20, 30], "D4": [30, 40]})),
            )
            .param(Param::new("floor", floors, floor).unit("µV²").default(json!({"oscillatory": 30, "fractal": 70})))
            .param(
                Param::new("percentile", Type::number().at_least(0.0).at_most(100.0), "The trace's resting level.")
                    .default(30),
            )
            .param(Param::new("changes", changes, "The most change points in a trace.").default(30))
            .param(Param::new("shortest", Type::integer().at_least(2.0), "The fewest times in a stretch.").default(2))
            .param(Param::if_invalid())
            .example(json!({
                "in": {"array": ["lfp", {"irasa": {"seconds": 1, "step": 0.5, "factors": [1.2, 1.4, 1.6]}}]},
                "fractal": [2, 40],
            }))
            .exempt(Check::Unit, "Its floors are in µV².")
            .methods(
                "Oscillatory power in {oscillatory} Hz and fractal power in {fractal} Hz were each cut at up to \
                 {changes} change points in the spread of their second difference. Stretches whose mean exceeded \
                 percentile {percentile} of the trace by {floor} µV² were surges. The features were the means, inside \
                 surges, of the two powers and of the fractal slopes in {slopes} Hz.",
            )
            .reference(
                "Truong C, Oudre L, Vayatis N (2020). Selective review of offline change point detection methods. \
                 Signal Processing 167, 107299.",
            )
    }

    fn settle(&self, params: &mut Params) -> Result<()> {
        match params.get::<BTreeMap<String, Span>>("slopes")?.keys().find(|name| POWERS.contains(&name.as_str())) {
            Some(name) => Err(Error::new(format!("`{name}` names a power")).hint("rename that band").param("slopes")),
            None => Ok(()),
        }
    }

    fn run(&self, task: &Task) -> Result<Outputs> {
        let array = task.array("array")?;
        let (channels, time) = check_layout(array)?;
        let (grid, times) = (Grid::new(array)?, time.to_numbers()?);
        let parts = [component(array, COMPONENTS[0])?, component(array, COMPONENTS[1])?];
        let band = |name: &str| grid.bins(&format!("the band `{name}`"), task.param(name)?, name);
        let bands = [band(COMPONENTS[0])?, band(COMPONENTS[1])?];
        for (name, bins) in COMPONENTS.iter().zip(&bands) {
            grid.check_unfiltered(task, &format!("the band `{name}`"), bins, name)?;
        }
        let (slope_names, lines) = Line::for_bands(task, &grid, "slopes")?;
        let density = |channel: usize, part: usize, bin: usize, at: usize| {
            parts[part].values()[(channel * grid.frequencies().len() + bin) * times.len() + at]
        };
        let trace = |index: usize| {
            let (channel, part) = (index / 2, index % 2);
            let power = |at| bands[part].clone().map(|bin| density(channel, part, bin, at) * grid.width).sum();
            Trace::new(task, (0..times.len()).map(power).collect(), COMPONENTS[part])
        };
        let traces: Vec<Trace> = (0..2 * channels.len()).into_par_iter().map(trace).collect::<Result<_>>()?;

        let (mut features, mut courses) = (Vec::new(), Vec::new());
        for (channel, pair) in traces.as_chunks::<2>().0.iter().enumerate() {
            features.extend(pair.iter().map(|trace| trace.mean_in_surges(|at| trace.power[at])));
            courses.extend(pair.iter().flat_map(|trace| &trace.power));
            for line in &lines {
                let slopes: Vec<f64> =
                    (0..times.len()).map(|at| line.fit(|bin| density(channel, 1, bin, at)).0).collect();
                features.push(pair[1].mean_in_surges(|at| slopes[at]));
                courses.extend(slopes);
            }
        }
        let names = Dimension::text("feature", POWERS.into_iter().chain(slope_names.iter().map(String::as_str)));
        let undefined = features.chunks(names.len()).enumerate().filter(|(_, own)| own.iter().any(|it| it.is_nan()));
        let undefined = text::list(undefined.map(|(channel, _)| channels.text_at(channel)));
        if !undefined.is_empty() {
            task.warn(format!("features are missing for {undefined}, where the spectra are missing or zero"));
        }
        for (part, name) in COMPONENTS.iter().enumerate() {
            let calm = (0..channels.len()).filter(|channel| traces[2 * channel + part].is_calm());
            let calm = text::list(calm.map(|channel| channels.text_at(channel)));
            if !calm.is_empty() {
                task.warn(format!("no {name} surge in {calm}, so the features there describe the whole trace"));
            }
        }

        let unit_is_other = !array.unit.is_empty() && power_unit(&array.unit) != "µV²";
        if unit_is_other {
            task.warn(format!("`floor` was taken in {}, and its defaults are meant for µV²", power_unit(&array.unit)));
        }
        let (unit, powers) = (power_unit(&array.unit), traces.iter().flat_map(|trace| &trace.power).copied().collect());
        let dimensions = vec![channels.clone(), Dimension::text("component", COMPONENTS), time.clone()];
        Ok(Outputs::new("array", Array::new(vec![channels.clone(), names.clone()], features)?)
            .with("courses", Array::new(vec![channels.clone(), names, time.clone()], courses)?)
            .with("traces", Array::new(dimensions, powers)?.with_unit(&unit))
            .with("stretches", stretch_table(channels, &traces, &times, &unit)?)
            .with("summary", summary_table(channels, &traces, &unit)?))
    }
}

/// The dimensions `channel` and `time`.
fn check_layout(array: &Array) -> Result<(&Dimension, &Dimension)> {
    let names: Vec<&str> = array.dimensions().iter().map(|dimension| dimension.name.as_str()).collect();
    if names != ["channel", "component", "frequency", "time"] {
        let error =
            Error::new(format!("surges need fractal and oscillatory spectra over time, not {}", text::list(names)));
        return Err(error.hint("put `irasa: {step: 1}` before this"));
    }
    let time = &array.dimensions()[3];
    if !(2..=MOST_TIMES).contains(&time.len()) {
        let error = Error::new(format!("surges are sought in 2 to {MOST_TIMES} times, and there are {}", time.len()));
        return Err(error.hint("change the `step` of `irasa`, or the length of the signal"));
    }
    Ok((&array.dimensions()[0], time))
}

struct Trace {
    power: Vec<f64>,
    /// The times at which it is not missing.
    present: Vec<usize>,
    threshold: f64,
    stretches: Vec<Stretch>,
}

struct Stretch {
    /// Within the times that are present.
    range: Range<usize>,
    mean: f64,
    surge: bool,
}

impl Trace {
    fn new(task: &Task, power: Vec<f64>, component: &str) -> Result<Self> {
        let present: Vec<usize> = (0..power.len()).filter(|&at| power[at].is_finite()).collect();
        let values: Vec<f64> = present.iter().map(|&at| power[at]).collect();
        let mut sorted: Vec<f32> = values.iter().map(|&value| value as f32).collect();
        let floor = task.param::<BTreeMap<String, f64>>("floor")?[component];
        let threshold = quantile(&mut sorted, task.param::<f64>("percentile")? / 100.0) + floor;

        let bends: Vec<f64> = values.windows(3).map(|three| three[0] - 2.0 * three[1] + three[2]).collect();
        let go_on = || if task.cancelled() { task.progress(0.0) } else { Ok(()) };
        let cuts = changes::in_spread(&bends, task.param("changes")?, task.param("shortest")?, go_on)?;
        // A second difference belongs to the middle one of its three times.
        let borders: Vec<usize> = [0].into_iter().chain(cuts.iter().map(|cut| cut + 1)).chain([values.len()]).collect();
        let stretch = |range: Range<usize>| {
            let mean = values[range.clone()].iter().sum::<f64>() / range.len() as f64;
            Stretch { range, mean, surge: mean > threshold }
        };
        let ranges = borders.windows(2).map(|two| two[0]..two[1]).filter(|range| !range.is_empty());
        Ok(Self { stretches: ranges.map(stretch).collect(), power, present, threshold })
    }

    fn in_surges(&self) -> impl Iterator<Item = usize> {
        self.stretches.iter().filter(|it| it.surge).flat_map(|it| &self.present[it.range.clone()]).copied()
    }

    fn is_calm(&self) -> bool {
        !self.present.is_empty() && self.in_surges().next().is_none()
    }

    fn mean_in_surges(&self, value: impl Fn(usize) -> f64) -> f64 {
        let times = if self.is_calm() { self.present.clone() } else { self.in_surges().collect() };
        times.iter().map(|&at| value(at)).sum::<f64>() / times.len() as f64
    }
}

/// The columns `channel` and `component` for rows that belong to these traces.
fn labels(channels: &Dimension, traces: &[usize]) -> Vec<Column> {
    let components = Column::text("component", traces.iter().map(|index| COMPONENTS[index % 2]));
    [channels.take(traces.iter().map(|index| index / 2)), components].map(|key| key.with_role(Role::Key)).into()
}

fn stretch_table(channels: &Dimension, traces: &[Trace], times: &[f64], unit: &str) -> Result<Table> {
    let half_step = times.windows(2).map(|two| two[1] - two[0]).fold(f64::INFINITY, f64::min) / 2.0;
    let rows = || traces.iter().enumerate().flat_map(|(index, own)| own.stretches.iter().map(move |it| (index, it)));
    let time = |index: usize, place: usize| times[traces[index].present[place]];
    let mut columns = labels(channels, &rows().map(|(index, _)| index).collect::<Vec<_>>());
    let start = Column::numbers("start", rows().map(|(index, it)| time(index, it.range.start) - half_step));
    columns.push(start.with_unit("s").with_role(Role::Key));
    let results = [
        Column::numbers("stop", rows().map(|(index, it)| time(index, it.range.end - 1) + half_step)).with_unit("s"),
        Column::numbers("value", rows().map(|(_, it)| it.mean)).with_unit(unit),
        Column::numbers("surge", rows().map(|(_, it)| f64::from(it.surge))),
    ];
    columns.extend(results.map(|result| result.with_role(Role::Measurement)));
    Table::new(columns)
}

fn summary_table(channels: &Dimension, traces: &[Trace], unit: &str) -> Result<Table> {
    let column = |name: &str, value: &dyn Fn(&Trace) -> f64| {
        Column::numbers(name, traces.iter().map(|trace| if trace.present.is_empty() { f64::NAN } else { value(trace) }))
            .with_role(Role::Measurement)
    };
    let surges = |trace: &Trace| trace.stretches.chunk_by(|a, b| a.surge == b.surge).filter(|run| run[0].surge).count();
    let mut columns = labels(channels, &(0..traces.len()).collect::<Vec<_>>());
    columns.extend([
        column("threshold", &|trace| trace.threshold).with_unit(unit),
        column("surges", &|trace| surges(trace) as f64),
        column("share", &|trace| trace.in_surges().count() as f64 / trace.present.len() as f64),
        column("whole_trace", &|trace| f64::from(trace.is_calm())),
    ]);
    Table::new(columns)
}
