use kymo_sdk::prelude::*;
use kymo_sdk::{Symmetry, json};
use rayon::prelude::*;

use super::patterns::{Targets, reach};
use super::symbols::{self, Symbols};
use crate::recording::{self, Recording};

pub struct ConditionalEntropy;

const FEATURES: [&str; 6] = [
    "minimum",
    "dimension_of_minimum",
    "dimensions_to_plateau",
    "at_dimension_2",
    "mean_minimum",
    "mean_at_dimension_2",
];
/// How close to 1 a curve stays on its plateau.
const PLATEAU: f64 = 0.01;

impl Node for ConditionalEntropy {
    fn declare(&self) -> Declaration {
        let summary = "Measures how unpredictable each channel stays given ever longer patterns of another.";
        let dimensions = Type::integer().at_least(2.0).at_most(1000.0);
        let lag = "How long before y(i) the pattern of u ends. 0 includes u(i), and with it volume conduction.";
        let declaration = Declaration::new("conditional_entropy", summary)
            .describe(
                "This is Porta's corrected conditional entropy of y (`to`) given u (`from`). At dimension L, over the \
                 N − L + 1 instants i that have L − 1 samples before them, it is H(y(i), u(i−1) … u(i−L+1)) − \
                 H(u(i−1) … u(i−L+1)) + s · H(y), divided by H(y), where s is the share of instants whose joint \
                 pattern occurs once. A curve starts at 1, dips where u predicts y, may overshoot, and returns to 1 \
                 when all patterns are unique. The diagonal is the regularity of a single channel, and is missing \
                 with `lag: 0`.",
            )
            .describe(
                "Four features describe the pointwise minimum of a pair's two curves: its `minimum`, the \
                 `dimension_of_minimum`, the `dimensions_to_plateau` from there until it stays within 0.01 of 1, and \
                 its value `at_dimension_2`. `mean_minimum` and `mean_at_dimension_2` are taken from each curve and \
                 averaged. A lower minimum means stronger coupling.",
            )
            .output(Port::new("array", Kind::Array, "The curves, with dimensions `from, to, dimension`."))
            .output(Port::new("features", Kind::Table, "`feature, from, to, value`, with each pair once."))
            .param(Param::new("max_dimension", dimensions, "The largest L.").default(20))
            .param(Param::new("lag", Type::integer().at_least(0.0), lag).unit("samples").default(1))
            .example(json!({"max_dimension": 4}))
            .methods(
                "Corrected conditional entropy (Porta et al., 1998, 1999) was computed for dimensions up to \
                 {max_dimension}, with a lag of {lag} in samples.",
            )
            .reference(
                "Porta A et al. (1998). Measuring regularity by means of a corrected conditional entropy in \
                 sympathetic outflow. Biological Cybernetics 78(1), 71–78.",
            )
            .reference(
                "Porta A et al. (1999). Conditional entropy approach for the evaluation of the coupling strength. \
                 Biological Cybernetics 81(2), 119–129.",
            );
        recording::declare(symbols::declare(declaration, 65536.0))
    }

    fn memory(&self, task: &Task) -> Option<u64> {
        recording::memory(task, 2.0 * task.param::<f64>("max_dimension").ok()? + 40.0, 1.0)
    }

    fn run(&self, task: &Task) -> Result<Outputs> {
        let recording = Recording::new(task)?;
        let (dimensions, lag): (usize, usize) = (task.param("max_dimension")?, task.param("lag")?);
        let (reach, count) = (reach(dimensions, lag), recording.rows.len());
        recording.require_run(lag + 1, "lag")?;
        recording.require_run(reach + 1, "max_dimension")?;
        recording::check_size(&[2 * dimensions + 40, recording.width(), recording.width()], "`pick` fewer channels")?;
        let symbols = Symbols::new(task, &recording, 2, reach)?;
        let targets = Targets::new(&symbols, lag);
        let given = |from| task.progress(from as f64 / count as f64).map(|()| targets.curves(from, dimensions));
        let curves: Vec<_> = (0..count).into_par_iter().map(given).collect::<Result<_>>()?;
        let value = |from: usize, to: usize, index: usize| match from == to && lag == 0 {
            true => f64::NAN,
            false => symbols.if_defined(from, to, || curves[from][index][to]),
        };

        let curve = |from, to| (0..dimensions).map(|index| value(from, to, index)).collect::<Vec<_>>();
        let of_pair = |from, to| features(&curve(from, to), &curve(to, from));
        let message = "`dimensions_to_plateau` is missing where the curve has not settled by `max_dimension`";
        recording.warn_of_pairs(task, message, |from, to| {
            let [minimum, _, to_plateau, ..] = of_pair(from, to);
            to_plateau.is_nan() && !minimum.is_nan()
        });
        let labels = Dimension::numbers("dimension", (1..=dimensions).map(|dimension| dimension as f64));
        let array = recording.array(None, Some(labels), |_, from, to, index| value(from, to, index))?;
        let features = recording.features(FEATURES, of_pair)?.with_symmetry(Symmetry::Symmetric);
        Ok(Outputs::new("array", array).with("features", features))
    }
}

/// In the order of [`FEATURES`].
fn features(forth: &[f64], back: &[f64]) -> [f64; 6] {
    let lower: Vec<f64> = forth.iter().zip(back).map(|(a, b)| a.min(*b)).collect();
    let least = |curve: &[f64]| curve.iter().copied().fold(f64::INFINITY, f64::min);
    let minimum = least(&lower);
    let Some(bottom) = lower.iter().position(|&value| value == minimum) else { return [f64::NAN; 6] };
    let settled = lower.iter().rposition(|value| (value - 1.0).abs() > PLATEAU).map_or(0, |last| last + 1);
    let to_plateau = if settled == lower.len() { f64::NAN } else { settled.saturating_sub(bottom) as f64 };
    [minimum, (bottom + 1) as f64, to_plateau, lower[1], least(forth).midpoint(least(back)), forth[1].midpoint(back[1])]
}
