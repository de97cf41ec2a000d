mod fastica;
mod infomax;
pub mod model;
mod sobi;
mod whiten;

use kymo_dsp::matrix::Matrix;
use kymo_sdk::prelude::*;
use kymo_sdk::{QualityFigure, Random, json, text};
use serde::Deserialize;

use crate::common::{good_of_types, types_param};
use model::Decomposition;
use whiten::Whitened;

/// With fewer, an artefact does not get a component to itself.
const ENOUGH_CHANNELS: usize = 8;

pub struct Ica;

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Method {
    Infomax,
    Fastica,
    Sobi,
}

/// When a solver stops.
#[derive(Clone, Copy, Deserialize)]
struct Limits {
    tolerance: f64,
    max_iterations: usize,
}

struct Solution {
    /// From the whitened channels to the components.
    unmixing: Matrix,
    iterations: usize,
    /// What is left of the measure that has to fall below the tolerance.
    residual: f64,
}

impl Node for Ica {
    fn declare(&self) -> Declaration {
        let count = |most: f64| Type::integer().at_least(1.0).at_most(most);
        Declaration::new("ica", "Decomposes the channels into independent components.")
            .describe(
                "High-pass the signal first, at about 1 Hz. The samples pass through unchanged, with the decomposition \
                 attached for `wica` and `remove_components`. Filtering, resampling and cutting may come in between; \
                 a new reference, or dropping one of its channels, may not.",
            )
            .describe(
                "The fit leaves out bad spans, instants with a missing sample, and channels that are marked bad, flat \
                 or mostly missing. There are as many components as the measured rank, which a reference and each \
                 interpolated channel lower. k components need k² samples at the very least, and should have 10·k².",
            )
            .describe(
                "`infomax` maximises the Infomax likelihood with Picard's preconditioned L-BFGS (MNE: `method=\"picard\"` \
                 with `ortho=False`). `fastica` is the symmetric fixed-point iteration with the log cosh contrast, \
                 damped when it stalls. `sobi` jointly diagonalises lagged covariances, and so separates sources by \
                 their spectra; no lag spans a gap or an epoch border.",
            )
            .describe(
                "Components are named IC1, IC2, … by falling variance on the channels. Each has variance 1, and the \
                 largest weight in its map is positive. The order of similar components, and the makeup of nearly \
                 Gaussian ones, can change with the `seed`.",
            )
            .input(Port::new("signal", Kind::Signal, "Continuous or in epochs."))
            .output(Port::new("signal", Kind::Signal, "The same signal, carrying the decomposition."))
            .output(Port::new("sources", Kind::Signal, "The time course of each component.").seldom_read())
            .output(Port::new("maps", Kind::Array, "The mixing weights, by `component` and `channel`."))
            .param(Param::new("method", Type::choice(["infomax", "fastica", "sobi"]), "How to separate.").default("infomax"))
            .param(
                Param::new("extended", Type::Flag, "Also finds sub-Gaussian sources, such as the mains.")
                    .default(true)
                    .only_for("method", ["infomax"]),
            )
            .param(
                Param::new("lags", count(1000.0), "Covariances are taken at every lag from 1 to this.")
                    .unit("samples")
                    .default(100)
                    .only_for("method", ["sobi"]),
            )
            .param(Param::new("components", Type::integer().at_least(2.0), "Keeps only this many principal components."))
            .param(types_param("The types of channel to decompose."))
            .param(
                Param::new(
                    "tolerance",
                    Type::number().at_least(1e-7).below(1.0),
                    "Where to stop: the largest relative gradient (`infomax`), 1 − cosine of the largest turn \
                     (`fastica`), or the sine of the largest rotation (`sobi`).",
                )
                .default(1e-4),
            )
            .param(Param::new("max_iterations", count(1e6), "Stops here, with a warning, at the latest.").default(1000))
            .param(Param::seed())
            .example(json!({}))
            .example(json!({"method": "fastica", "components": 6}))
            .example(json!({"method": "sobi", "lags": 10, "components": 6}))
            .methods_for("method", ["infomax"], "The signal was decomposed by Infomax ICA, solved with the Picard algorithm.")
            .methods("The {density} model of the sources was used.")
            .methods_for("method", ["fastica"], "The signal was decomposed by symmetric FastICA with the log cosh contrast.")
            .methods_for("method", ["sobi"], "The signal was decomposed by second-order blind identification over {lags} lags.")
            .methods("There were {components} components.")
            .reference_for(
                "method",
                ["infomax"],
                "Lee T-W, Girolami M, Sejnowski TJ (1999). Independent component analysis using an extended infomax \
                 algorithm for mixed subgaussian and supergaussian sources. Neural Computation 11(2), 417–441.",
            )
            .reference_for(
                "method",
                ["infomax"],
                "Ablin P, Cardoso J-F, Gramfort A (2018). Faster independent component analysis by preconditioning \
                 with Hessian approximations. IEEE Transactions on Signal Processing 66(15), 4040–4049.",
            )
            .reference_for(
                "method",
                ["fastica"],
                "Hyvärinen A (1999). Fast and robust fixed-point algorithms for independent component analysis. IEEE \
                 Transactions on Neural Networks 10(3), 626–634.",
            )
            .reference_for(
                "method",
                ["sobi"],
                "Belouchrani A, Abed-Meraim K, Cardoso J-F, Moulines E (1997). A blind source separation technique \
                 using second-order statistics. IEEE Transactions on Signal Processing 45(2), 434–444.",
            )
    }

    fn run(&self, task: &Task) -> Result<Outputs> {
        let signal = task.signal("signal")?;
        let channels = good_of_types(task, signal)?;
        let whitened = Whitened::new(task, signal, &channels)?;
        if channels.len() < ENOUGH_CHANNELS {
            task.warn(format!(
                "under {ENOUGH_CHANNELS} channels give too few components to part artefacts from the brain, so removing \
                 one removes both; use `reject_epochs` instead"
            ));
        }
        let limits: Limits = task.params().parse()?;
        let start = random_rotation(whitened.count(), task.param("seed")?)?;
        let solution = match task.param("method")? {
            Method::Infomax => infomax::solve(task, &whitened, start, task.param("extended")?, limits)?,
            Method::Fastica => fastica::solve(task, &whitened, start, limits)?,
            Method::Sobi => sobi::solve(task, &whitened, task.param("lags")?, limits)?,
        };
        report(task, &solution, limits);
        let (unmixing, mixing) = whitened.into_channel_space(&solution.unmixing).ok_or_else(breakdown)?;
        let decomposition = Decomposition { channels, unmixing, mixing };
        let mut carrier = signal.clone();
        decomposition.attach(&mut carrier)?;
        let names = decomposition.names().map(|name| Channel::new(name, ChannelType::Misc)).collect();
        let mut sources = signal.with_channels(names, decomposition.sources(signal))?;
        sources.models.clear();
        Ok(Outputs::new("signal", carrier).with("sources", sources).with("maps", decomposition.maps(signal)?))
    }
}

fn report(task: &Task, solution: &Solution, limits: Limits) {
    let converged = solution.residual < limits.tolerance;
    task.assess(QualityFigure::new("components", solution.unmixing.rows()));
    task.record("iterations", solution.iterations);
    task.assess(QualityFigure::new("converged", converged));
    if !converged {
        let remedy = if solution.iterations < limits.max_iterations { "tolerance" } else { "max_iterations" };
        task.warn(format!(
            "the decomposition did not converge in {} ({:.1e} against a tolerance of {:e}); raise `{remedy}`, \
             high-pass the signal first, or ask for fewer `components`",
            text::count(solution.iterations, "iteration"),
            solution.residual,
            limits.tolerance
        ));
    }
}

fn breakdown() -> Error {
    Error::new("the decomposition broke down: two components became the same")
        .hint("ask for fewer `components`, or mark extreme artefacts bad first")
}

fn random_rotation(size: usize, seed: u64) -> Result<Matrix> {
    let mut random = Random::new(seed);
    nearest_rotation(&Matrix::from_fn(size, size, |_, _| random.normal()))
}

/// `(M Mᵀ)^−½ M`
fn nearest_rotation(matrix: &Matrix) -> Result<Matrix> {
    let eigen = matrix.times(&matrix.transposed()).symmetric_eigen();
    let (values, vectors) = eigen.filter(|(values, _)| values[values.len() - 1] > 0.0).ok_or_else(breakdown)?;
    let scaled =
        Matrix::from_fn(values.len(), values.len(), |row, column| vectors[(row, column)] / values[column].sqrt());
    Ok(scaled.times(&vectors.transposed()).times(matrix))
}
